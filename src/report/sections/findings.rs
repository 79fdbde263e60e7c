//! The few sentences that a page opens with.

use super::{answer, checks, litmus, rates};
use crate::report::Report;
use crate::report::figures::{and_list, counted, percent, rounded};
use crate::report::marks::{Mark, marked};
use crate::results::{
    Command, ControlOutcome, LitmusResult, LitmusStatus, LitmusVerdict, Record, Row, Run, Verdict,
};
use crate::vocabulary::Schedule;

/// More runs than this would bury the opening; each still has its own section.
const MAX_RUNS: usize = 6;

/// A paragraph for each run, and one on the checks.
pub fn findings(report: &Report) -> Vec<String> {
    let mut runs: Vec<_> = report.runs.iter().collect();
    runs.sort_by_key(|run| run.command());
    let mut paragraphs: Vec<_> = runs.into_iter().take(MAX_RUNS).map(finding).collect();
    if report.runs.len() > MAX_RUNS {
        paragraphs.push(format!("Below: {}.", counted(report.runs.len() - MAX_RUNS, "more run")));
    }
    if report.failures().is_empty() {
        paragraphs.push(gate(report));
    }
    paragraphs
}

fn finding(run: &Run) -> String {
    let finding = match run.command() {
        Command::Run => answer::answer(run).or_else(|| increments(run)),
        Command::Window => widths(run),
        Command::Litmus | Command::Survey => suite(run),
    };
    let finding = finding.unwrap_or_else(|| format!("On {}, nothing was measured.", run.name));
    match super::warnings(run).len() {
        0 => finding,
        warnings => {
            format!("{finding} The run gave {}, shown below.", counted(warnings, "warning"))
        }
    }
}

fn increments(run: &Run) -> Option<String> {
    let rows = run.rows();
    let measured = rows.iter().filter(|(_, row)| row.trials > 0);
    let (record, row) = *measured.min_by_key(|(_, row)| {
        (row.schedule, row.ordering.is_correct(), row.fitted, row.point, row.ordering)
    })?;
    if record.missed_fit(row) {
        let miss = rates::missed_fit(record, row);
        let text = format!("On {}, calibrated point {} has no result. {miss}", run.name, row.point);
        return Some(text + &other_verdicts(&rows));
    }
    let mut text = format!(
        "On {}, {} {} lost an increment in {} of {} trials",
        marked(&run.name, &Mark::of(record, Some(&row.seating))),
        counted(row.setting.inputs.threads, "thread"),
        match row.model.filter(|_| row.schedule == Schedule::Paced) {
            Some(model) => format!("running programs reordered in software as {}", model.label()),
            None => format!("with {} ordering", row.ordering),
        },
        percent(row.rate),
        row.schedule
    );
    text += &match row.schedule {
        Schedule::Offered => ".".into(),
        Schedule::Calibrated => against_models(record, row),
        Schedule::Paced => ", which is a control and says nothing of the hardware.".into(),
        Schedule::Free => format!(
            "{}; a free rate is not comparable with the models.",
            if row.searched { ", under a search" } else { "" }
        ),
    };
    Some(text + &other_verdicts(&rows))
}

fn against_models(record: &Record, row: &Row) -> String {
    let predictions = record.predictions_for(&row.setting.inputs);
    let ends = [predictions.first(), predictions.last()].map(|prediction| {
        prediction.map(|it| format!("{} predicts {}", it.model.label(), percent(it.p_lost)))
    });
    let models = match ends {
        [Some(strongest), Some(weakest)] => format!(", where {strongest} and {weakest}"),
        _ => String::new(),
    };
    let window = row.comparison.as_ref().map_or(String::new(), |comparison| {
        let ratio = rounded(comparison.area_ratio.value);
        format!(" Its window had {ratio} times the area of fully fenced code's.")
    });
    format!("{models}.{window} Against the models: {}.", rates::verdict(record, row))
}

fn other_verdicts(rows: &[(&Record, &Row)]) -> String {
    let verdicts: Vec<_> = rows.iter().filter_map(|(_, row)| row.comparison.as_ref()).collect();
    let counts = [
        (Verdict::Agrees, "agreed with a model"),
        (Verdict::NoModel, "agreed with none"),
        (Verdict::TooNoisy, "could not tell"),
        (Verdict::Withheld, "gave no verdict"),
    ]
    .map(|(verdict, words)| (verdicts.iter().filter(|it| it.verdict == verdict).count(), words));
    match verdicts.len() {
        0 | 1 => String::new(),
        all => format!(" Of all {all} comparisons, {}.", spell_out(&counts)),
    }
}

fn suite(run: &Run) -> Option<String> {
    let tests = run.tests();
    let having =
        |is: fn(&Record, &LitmusResult) -> bool| tests.iter().filter(|it| is(it.0, it.1)).count();
    let ran = Some(having(|_, test| test.status == LitmusStatus::Ran)).filter(|ran| *ran > 0)?;
    let counts = [
        (having(|_, test| test.targets > 0), "showed the outcome asked about"),
        (having(|_, test| test.verdict == LitmusVerdict::Forbidden), "showed a forbidden one"),
        (having(litmus::is_excused), "showed a forbidden one that only the emulator answers for"),
        (having(|_, test| test.given_up.is_some()), "had the model's verdict given up"),
        (having(|_, test| test.outside_model.is_some()), "lay outside the model"),
        (having(|_, test| test.starved), "starved for CPU time"),
        (having(|_, test| test.status == LitmusStatus::Invalid), "could not be read"),
        (having(|_, test| test.status == LitmusStatus::Stopped), "had to be stopped"),
    ];
    let rest = match spell_out(&counts) {
        none if none.is_empty() => "none showed the outcome asked about".into(),
        some => some,
    };
    let tests = counted(tests.len(), "litmus test");
    let opening = format!("On {}, {ran} of {tests} ran; {rest}.", run.name);
    let sentences = [
        Some(opening),
        litmus::suite_coverage(run),
        litmus::suite_folding(run),
        litmus::suite_expect(run),
    ];
    Some(sentences.into_iter().flatten().collect::<Vec<_>>().join(" "))
}

/// `2 agreed and 1 did not`, leaving out what has a count of zero.
fn spell_out(counts: &[(usize, &str)]) -> String {
    let some = counts.iter().filter(|(count, _)| *count > 0);
    and_list(some.map(|(count, words)| format!("{count} {words}")))
}

fn widths(run: &Run) -> Option<String> {
    let curves = run.windows();
    let (record, first) = curves.first()?;
    let racy = curves.iter().filter(|(_, it)| it.point == first.point && !it.ordering.is_correct());
    let widths =
        racy.map(|(_, it)| format!("{} ns for {}", rounded(it.width_ns.value), it.ordering));
    let name = marked(&run.name, &Mark::of(record, Some(&first.seating)));
    Some(match and_list(widths) {
        widths if widths.is_empty() => format!("On {name}, only correct increments were scanned."),
        widths => format!("On {name}, the window in which an increment is lost was {widths}."),
    })
}

/// Which checks were made, given that none failed.
pub fn checks_made(report: &Report) -> String {
    let rows: Vec<_> = report.records.iter().flat_map(|record| &record.rows).collect();
    let controls = |outcome| {
        rows.iter().filter(|row| row.control.is_some_and(|it| it.outcome == outcome)).count()
    };
    let mut text = String::from("No check failed.");
    if let passed @ 1.. = controls(ControlOutcome::Passed) {
        text += &format!(" The harness gave the known answer in {}.", counted(passed, "control"));
    }
    if let disturbed @ 1.. = controls(ControlOutcome::Disturbed) {
        text += &format!(" A disturbed machine left {} unjudged.", counted(disturbed, "control"));
    }
    if rows.iter().any(|row| row.ordering.is_correct() && row.trials > 0) {
        text += " The correct increments lost nothing.";
    }
    text
}

fn gate(report: &Report) -> String {
    let text = checks_made(report);
    let unjudged = report.litmus_runs().into_iter().filter(|run| litmus::no_pass(run).is_some());
    let text = match and_list(unjudged.map(|run| &run.name)) {
        none if none.is_empty() => text,
        names => {
            format!("{text} But no litmus test got a verdict on {names}, which is not a pass.")
        }
    };
    match report.baseline {
        Some(baseline) if baseline.compared.is_empty() => {
            format!("{text} But {}.", checks::NOTHING_COMPARED)
        }
        Some(baseline) => format!("{text} {}", checks::baseline_summary(baseline)),
        None => text,
    }
}
