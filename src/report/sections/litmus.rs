//! Litmus tests: the states of each, and the suite at a glance.

use std::collections::BTreeMap;

use super::point_marks;
use crate::report::block::Block;
use crate::report::figures::{and_list, compact, count, counted, rate, rounded};
use crate::report::grid::{Grid, left, right};
use crate::report::marks::{Mark, marked};
use crate::results::{
    Coverage, ExpectEntry, LitmusResult, LitmusStatus, LitmusVerdict, Quantifier, Record, Run,
    SeenState, groups,
};

/// The JSON record has the rest.
const MAX_UNSEEN: usize = 32;

pub const MEANING: &str = "Each test's final states, with how many trials ended in each. \"model\" \
    is the strongest that allows the state: SC reorders nothing, TSO and PSO more, WO most. The \
    target is the outcome that the test asks about. Verdicts are by the architecture's own model.";

pub const SEARCHED: &str = "Counts were taken under a search for the settings that show the target \
    most, so they belong to no one setting.";

/// Every test that `is_shown`, and then the counts of all.
pub fn section(run: &Run, is_shown: impl Fn(&LitmusResult) -> bool) -> Vec<Block> {
    let tests = run.tests();
    let mut blocks = Vec::new();
    if tests.iter().any(|(_, test)| is_shown(test) && !test.states.is_empty()) {
        blocks.push(Block::text(MEANING));
    }
    for (record, test) in tests.iter().filter(|(_, test)| is_shown(test)) {
        if !test.states.is_empty() || test.status == LitmusStatus::Ran {
            blocks.push(Block::Heading(title(record, test)));
            blocks.extend(details(record, test));
        }
        if let ([_], Some(flags)) = (&tests[..], best_flags(test)) {
            blocks.push(Block::Text(flags));
        }
    }
    blocks.extend(summary(run));
    blocks
}

pub fn title(record: &Record, test: &LitmusResult) -> String {
    marked(&test.name, &marks(record, test))
}

fn marks(record: &Record, test: &LitmusResult) -> Vec<Mark> {
    let mut marks = point_marks(record, test.point, test.seating.as_ref());
    marks.extend(test.starved.then_some(Mark::Starved));
    marks
}

pub fn condition(test: &LitmusResult) -> String {
    format!("{} ({})", test.quantifier, test.condition)
}

pub fn details(record: &Record, test: &LitmusResult) -> Vec<Block> {
    let mut blocks = vec![Block::Subheading(condition(test))];
    blocks.extend(Some(states(test)).filter(|grid| !grid.rows.is_empty()).map(Block::Table));
    blocks.push(Block::Text(outcome(record, test)));
    blocks.extend(alert(record, test).map(Block::Alert));
    blocks
}

/// The name of the strongest model that allows `state`.
pub fn model_of(test: &LitmusResult, state: &SeenState) -> String {
    let fallback = if test.enumeration_note.is_some() { "?" } else { "none" };
    state.model.map_or(fallback.into(), |model| model.label())
}

pub fn remarks(test: &LitmusResult, state: &SeenState) -> String {
    let target = test.is_target(state).then_some("target");
    let forbidden = state.forbidden_by.map(|_| "FORBIDDEN");
    target.into_iter().chain(forbidden).collect::<Vec<_>>().join(", ")
}

fn states(test: &LitmusResult) -> Grid {
    let mut grid = Grid::new([right("count"), left("state"), left("model"), left("")]);
    for state in &test.states {
        let SeenState { state: text, count: trials, .. } = state;
        grid.push([count(*trials), text.clone(), model_of(test, state), remarks(test, state)]);
    }
    for (state, model) in unseen(test) {
        grid.push(["never".into(), state, model]);
    }
    grid
}

/// Allowed states that were never seen, each with its model.
pub fn unseen(test: &LitmusResult) -> Vec<(String, String)> {
    let listed = test.unseen.iter().take(MAX_UNSEEN).map(|it| (it.state.clone(), it.model.label()));
    let rest = test.unseen.len().checked_sub(MAX_UNSEEN).filter(|rest| *rest > 0);
    listed.chain(rest.map(|rest| (counted(rest, "more allowed state"), String::new()))).collect()
}

/// How often the target was seen, and what that is worth.
pub fn outcome(record: &Record, test: &LitmusResult) -> String {
    let trials = format!("{} trials ({} s)", count(test.trials), rounded(test.seconds));
    let mut text = match (test.targets, test.ruled_out) {
        _ if test.trials == 0 => "No trial was counted.".into(),
        _ if !has_target(test) => format!("The test names no target. It ran {trials}."),
        (0, Some(bound)) => format!(
            "Target never seen in {trials}, which rules out a rate above {} at 95% confidence.",
            rate(bound)
        ),
        (0, None) if hides_target(test) => format!(
            "Target never seen in {trials}, but no folding is known to be able to show it, so this \
             says less than a full run."
        ),
        (0, None) => format!("Target never seen in {trials}."),
        (seen, _) => format!("Target seen in {} of {trials}.", count(seen)),
    };
    if test.filtered > 0 {
        text += &format!(" The filter left out {} trials.", count(test.filtered));
    }
    if let (Some(note), None) = (&test.enumeration_note, &test.outside_model) {
        text += &format!(" Allowed states are unknown {}.", note.trim_end_matches('.'));
    }
    for sentence in [coverage(test), folding(test), why_no_verdict(test)].into_iter().flatten() {
        text += &format!(" {sentence}");
    }
    match test.verdict {
        LitmusVerdict::Passed if test.given_up.is_some() || test.outside_model.is_some() => {
            text + " Passed by --expect alone."
        }
        LitmusVerdict::Passed => text + " Passed: no forbidden state.",
        LitmusVerdict::Undecided if !record.withholds_verdicts() => text + " No verdict.",
        _ => text,
    }
}

fn has_target(test: &LitmusResult) -> bool {
    (test.quantifier, &*test.condition) != (Quantifier::ForAll, "true")
}

fn hides_target(test: &LitmusResult) -> bool {
    has_target(test) && test.folding.as_ref().is_some_and(|it| !it.reaches_target)
}

fn coverage(test: &LitmusResult) -> Option<String> {
    let (model, coverage) = (test.judged_by?.label(), test.coverage.as_ref()?);
    let allowed = counted(coverage.allowed, "state");
    Some(format!("Saw {} of the {allowed} that {model} allows.", coverage.seen()))
}

/// How the test was folded, and which allowed states that puts out of reach.
pub fn folding(test: &LitmusResult) -> Option<String> {
    let (folding, cpus) = (test.folding.as_ref()?, test.seating.as_ref()?.cpus.len());
    let reach = match folding.unreachable.as_deref() {
        None => "Which allowed states no folding can reach is unknown.".into(),
        Some([]) => "Every allowed state is within reach of a folding.".into(),
        Some(states) => {
            let listed = states.iter().take(MAX_UNSEEN).map(|state| format!("{{{state}}}"));
            let rest = states.len().saturating_sub(MAX_UNSEEN);
            let listed = listed.chain((rest > 0).then(|| format!("{rest} more")));
            let states = counted(states.len(), "allowed state");
            format!("No folding can reach {states}: {}.", and_list(listed))
        }
    };
    Some(format!("Its {} threads were folded onto {cpus} CPUs. {reach}", folding.threads))
}

/// What each listing is the code of.
pub fn listing_title(test: &LitmusResult, index: usize) -> String {
    let first = test.folding.as_ref().and_then(|it| it.foldings.first());
    first.and_then(|name| name.split(" | ").nth(index)).map_or(format!("P{index}"), str::to_owned)
}

/// States seen out of states allowed, over the tests of a run whose allowed states are known.
pub fn suite_coverage(run: &Run) -> Option<String> {
    let tests = run.tests();
    let listed: Vec<_> = tests.iter().filter_map(|(_, test)| test.coverage.as_ref()).collect();
    let sum = |part: fn(&Coverage) -> usize| {
        listed.iter().copied().map(part).fold(0, usize::saturating_add)
    };
    let allowed = counted(sum(|it| it.allowed), "allowed state");
    let mut text = format!("Saw {} of {allowed}", count(sum(Coverage::seen) as u64));
    let unreachable: usize = tests.iter().map(|(_, test)| test.unreachable().len()).sum();
    if unreachable > 0 {
        text += &format!("; no folding can reach {} of them", count(unreachable as u64));
    }
    let unlisted = tests.iter().filter(|(_, it)| it.trials > 0 && it.coverage.is_none()).count();
    if unlisted > 0 {
        text += &format!(
            "; that leaves out {} whose states were not listed",
            counted(unlisted, "test")
        );
    }
    (!listed.is_empty()).then(|| text + ".")
}

/// How many tests were folded, and for how many that hides the target.
pub fn suite_folding(run: &Run) -> Option<String> {
    let tests = run.tests();
    let folded = tests.iter().filter(|(_, test)| test.folding.is_some()).count();
    let mut text = format!("{} ran folded: {}.", counted(folded, "test"), Mark::Folded.meaning());
    let hidden = tests.iter().filter(|(_, test)| hides_target(test)).count();
    if hidden > 0 {
        text += &format!(
            " For {hidden} of them no folding is known to be able to show the target, so they say \
             less than a full run."
        );
    }
    (folded > 0).then_some(text)
}

/// What kept the host's model from passing a test that ran.
pub fn why_no_verdict(test: &LitmusResult) -> Option<String> {
    let reasons: Vec<_> =
        [starvation(test), outside_model(test), given_up(test)].into_iter().flatten().collect();
    (!reasons.is_empty()).then(|| reasons.join(" "))
}

fn starvation(test: &LitmusResult) -> Option<String> {
    let share = 100.0 * test.side_by_side.filter(|_| test.starved)?;
    Some(format!("It was starved: its threads ran side by side for only {share:.0}% of the time."))
}

fn outside_model(test: &LitmusResult) -> Option<String> {
    let (model, what) = (test.judged_by?.label(), test.outside_model.as_ref()?);
    Some(format!("The {model} model does not cover {what}, so it gives no verdict."))
}

/// How many tests the `--expect` file did not judge, and why.
pub fn suite_expect(run: &Run) -> Option<String> {
    let entries: Vec<_> = run.tests().iter().filter_map(|(_, test)| test.expect_entry()).collect();
    let having = |entry| entries.iter().filter(|it| **it == entry).count();
    let causes = [
        (ExpectEntry::Missing, "no entry"),
        (ExpectEntry::ForbidsNothing, "an entry that forbids nothing"),
        (ExpectEntry::Misfit, "an entry that does not fit"),
    ];
    let causes = causes.iter().filter(|(entry, _)| having(*entry) > 0);
    let causes = and_list(causes.map(|(entry, cause)| format!("{} with {cause}", having(*entry))));
    let tests = counted(entries.len(), "test");
    match entries.len() - having(ExpectEntry::Applied) {
        _ if entries.is_empty() => None,
        0 => Some(format!("The --expect file judged {tests}, and left none unjudged.")),
        left => Some(format!("The --expect file left {left} of {tests} unjudged: {causes}.")),
    }
}

/// Says so if tests were tried and none got a verdict.
pub fn no_pass(run: &Run) -> Option<String> {
    let tests = run.tests();
    (!tests.is_empty() && tests.iter().all(|(_, test)| test.verdict == LitmusVerdict::Undecided))
        .then(|| "No test got a verdict, which is not a pass.".into())
}

fn given_up(test: &LitmusResult) -> Option<String> {
    let (model, reason) = (test.judged_by?.label(), test.given_up.as_ref()?);
    Some(format!("The verdict of {model} was given up: {reason}."))
}

pub fn alert(record: &Record, test: &LitmusResult) -> Option<String> {
    if test.verdict == LitmusVerdict::Forbidden {
        let place = if record.machine.emulated { " under emulation" } else { "" };
        Some(format!("FAILED{place}: {}.", test.forbidden_summary()))
    } else if is_excused(record, test) {
        Some(format!(
            "Seen under emulation: {}. That is no verdict on hardware.",
            test.forbidden_summary()
        ))
    } else {
        let misfit = test.misfit().map(|error| format!("--expect was not applied: {error}"));
        (test.status != LitmusStatus::Ran).then(|| why_not(test)).or(misfit)
    }
}

/// Whether a forbidden state was seen that only the emulator answers for.
pub fn is_excused(record: &Record, test: &LitmusResult) -> bool {
    record.withholds_verdicts() && test.forbidden_states().next().is_some()
}

pub fn why_not(test: &LitmusResult) -> String {
    format!("{}: {}", test.status, test.reason.as_deref().unwrap_or("no reason was stored"))
}

pub fn best_flags(test: &LitmusResult) -> Option<String> {
    let best = test.tunings.first()?;
    let flags: Vec<_> =
        best.flags.iter().map(|(name, value)| format!("--{name}={value}")).collect();
    let what = if test.searched { "Best settings found" } else { "Settings" };
    let folding = best.folding.as_ref().map_or(String::new(), |it| format!(", folded as {it}"));
    Some(format!("{what}: {}{folding}", flags.join(" ")))
}

fn names(tests: &[&LitmusResult]) -> String {
    and_list(tests.iter().map(|test| &test.name))
}

fn summary(run: &Run) -> Vec<Block> {
    let tests = run.tests();
    let mut blocks = vec![Block::heading("Summary")];
    let left_out = tests.iter().map(|(_, test)| *test).filter(|it| it.status != LitmusStatus::Ran);
    let mut items: Vec<_> = groups(left_out, |a, b| (a.status, &a.reason) == (b.status, &b.reason))
        .iter()
        .map(|alike| format!("{} {}", names(alike), why_not(alike[0])))
        .collect();
    let hits: Vec<_> = tests.iter().map(|(_, test)| *test).filter(|it| it.targets > 0).collect();
    if tests.len() > 1 && !hits.is_empty() {
        items.insert(0, format!("{} showed the target", names(&hits)));
    }
    let mut name = |words: &str, is: fn(&LitmusResult) -> bool| {
        let some: Vec<_> = tests.iter().map(|(_, test)| *test).filter(|it| is(it)).collect();
        items.extend((!some.is_empty()).then(|| format!("{words} {}", names(&some))));
    };
    name("the model's verdict was given up on", |test| test.given_up.is_some());
    name("the model does not cover", |test| test.outside_model.is_some());
    name("other work starved", |test| test.starved);
    name("the --expect entry does not fit", |test| test.misfit().is_some());
    if !items.is_empty() {
        blocks.push(Block::List(items));
    }
    if tests.iter().any(|(_, test)| test.searched) {
        blocks.push(Block::text(SEARCHED));
    }
    if tests.iter().any(|(_, test)| lacks_verdict(test) && test.trials > 0 && !test.starved) {
        if run.records[0].withholds_verdicts() {
            blocks
                .push(Block::text("For a verdict on the emulator itself, give --judge-emulator."));
        } else if run.records[0].config["expect"].is_null() {
            blocks.push(Block::text("For a verdict, give --expect a herd7 log or a kinds file."));
        }
    }
    blocks.extend(
        [suite_folding(run), suite_coverage(run), suite_expect(run)]
            .into_iter()
            .flatten()
            .map(Block::Text),
    );
    blocks.push(Block::Text(tally(run)));
    blocks.extend(no_pass(run).map(Block::Alert));
    blocks
}

fn lacks_verdict(test: &LitmusResult) -> bool {
    test.verdict == LitmusVerdict::Undecided && test.status == LitmusStatus::Ran
}

/// The count of each verdict and each status.
fn tally(run: &Run) -> String {
    let tests = run.tests();
    if run.records.iter().all(|record| record.planned == 0) {
        return "This shard has no tests: the suite has fewer tests than shards.".into();
    }
    let having = |is: &dyn Fn(&LitmusResult) -> bool| tests.iter().filter(|it| is(it.1)).count();
    let statuses = (LitmusStatus::ALL.iter())
        .map(|&status| format!("{} {status}", having(&|test| test.status == status)));
    let statuses = statuses.collect::<Vec<_>>().join(", ");
    let mut text = format!("{}: {statuses}.", counted(tests.len(), "test"));
    if having(&|test| test.status == LitmusStatus::Ran || test.trials > 0) == 0 {
        return text + " Nothing ran.";
    }
    text += &format!(
        " {} showed the target. {} passed, {} showed a forbidden outcome, {} had no verdict",
        having(&|test| test.targets > 0),
        having(&|test| test.verdict == LitmusVerdict::Passed),
        having(&|test| test.verdict == LitmusVerdict::Forbidden),
        having(&lacks_verdict),
    );
    match tests.iter().filter(|(record, test)| is_excused(record, test)).count() {
        0 => text + ".",
        excused => text + &format!(" ({excused} with a forbidden state under emulation)."),
    }
}

/// One test, on each of several runs.
pub struct Across<'a> {
    pub name: String,
    pub results: Vec<Option<(&'a Record, &'a LitmusResult)>>,
}

/// Lines up the tests of `runs`. Tests are the same only when their source is.
pub fn across<'a>(runs: &[&Run<'a>]) -> Vec<Across<'a>> {
    let mut lines: Vec<Across> = Vec::new();
    let mut by_source: BTreeMap<(&str, &str), Vec<usize>> = BTreeMap::new();
    let mut namesakes: BTreeMap<&str, usize> = BTreeMap::new();
    for (column, run) in runs.iter().enumerate() {
        for entry @ (_, test) in run.tests() {
            let known = by_source.entry((&test.name, &test.digest)).or_default();
            let vacant = known.iter().copied().find(|&line| lines[line].results[column].is_none());
            let line = vacant.unwrap_or_else(|| {
                let name = match namesakes.entry(&test.name).and_modify(|n| *n += 1).or_insert(1) {
                    1 => test.name.clone(),
                    _ => format!("{} ({})", test.name, test.origin),
                };
                known.push(lines.len());
                lines.push(Across { name, results: vec![None; runs.len()] });
                lines.len() - 1
            });
            lines[line].results[column] = Some(entry);
        }
    }
    lines
}

/// A few words for one cell of the table of tests by machine.
pub fn glance(record: &Record, test: &LitmusResult) -> String {
    let seen = format!("{} of {}", compact(test.targets as f64), compact(test.trials as f64));
    let text = match test.status {
        _ if test.verdict == LitmusVerdict::Forbidden => format!("FORBIDDEN: {seen}"),
        _ if is_excused(record, test) => format!("{seen}, forbidden but emulated"),
        LitmusStatus::Ran if test.given_up.is_some() => format!("{seen}, verdict given up"),
        LitmusStatus::Ran if test.outside_model.is_some() => format!("{seen}, outside the model"),
        LitmusStatus::Ran => seen,
        status => status.to_string(),
    };
    let mut marks = marks(record, test);
    marks.retain(|mark| *mark != Mark::Emulated);
    marked(&text, &marks)
}

pub const GLANCE_MEANING: &str = "Trials that showed the target, out of all trials.";

pub fn by_machine(runs: &[&Run]) -> Vec<Block> {
    let mut blocks =
        vec![Block::Title("Litmus tests by machine".into()), Block::text(GLANCE_MEANING)];
    // More columns than this do not fit a terminal.
    for runs in runs.chunks(4) {
        let machines = runs.iter().map(|run| right(&run.name));
        let mut grid = Grid::new([left("test")].into_iter().chain(machines));
        for Across { name, results } in across(runs) {
            let cells = results.iter().map(|it| it.map_or("-".into(), |it| glance(it.0, it.1)));
            grid.push([name].into_iter().chain(cells));
        }
        blocks.push(Block::Table(grid));
    }
    blocks
}
