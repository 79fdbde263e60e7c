//! The one page of findings that ends a survey.

use crate::figures::{compact, count, counted};
use crate::report::block::Block;
use crate::report::grid::{Grid, left, right};
use crate::results::{Counterexample, Explanation, Relaxation, Run, Survey};

/// Rows of one table, so that the findings stay a page. The record has every relaxation.
const MAX_ROWS: usize = 12;

/// Empty unless `run` is a survey.
pub fn section(run: &Run) -> Vec<Block> {
    let Some(survey) = run.survey() else { return Vec::new() };
    let mut blocks = vec![Block::heading("Findings"), Block::Text(extent(&survey))];
    if survey.not_reached > 0 {
        blocks.push(Block::Alert(format!(
            "The time ran out with the {} not reached. --resume runs them.",
            counted(survey.not_reached, "longest test")
        )));
    }
    blocks.extend(seen(&survey));
    blocks.extend(never_seen(&survey));
    blocks.push(Block::Subheading("Models".into()));
    blocks.push(Block::Text(explanation(&survey.explanation)));
    let authority = run.tests().iter().find_map(|(_, test)| test.judged_by);
    let model = authority.map_or("the architecture's model", |it| it.label());
    match &survey.smallest_failure {
        Some(failure) => blocks.extend(counterexample(failure, survey.failed, model)),
        None if survey.judged == 0 => blocks.push(Block::Alert("No test got a verdict.".into())),
        None => blocks.push(Block::Text(format!(
            "No state that {model} forbids was seen in the {} that it judged.",
            counted(survey.judged, "test")
        ))),
    }
    blocks
}

fn extent(survey: &Survey) -> String {
    let mut text = format!(
        "{} ran {} trials, and showed {} of the {} that the model allows them.",
        counted(survey.tests, "generated test"),
        compact(survey.trials as f64),
        count(survey.states_seen as u64),
        counted(survey.states_allowed, "state"),
    );
    if survey.states_unreachable > 0 {
        text +=
            &format!(" Of the rest, {} need more CPUs.", count(survey.states_unreachable as u64));
    }
    if let unjudged @ 1.. = survey.tests.saturating_sub(survey.judged) {
        text += &format!(" {} got no verdict.", counted(unjudged, "test"));
    }
    text
}

fn seen(survey: &Survey) -> Vec<Block> {
    let mut seen: Vec<_> = survey.relaxations.iter().filter(|it| it.seen).collect();
    seen.sort_by_key(|it| it.allowed);
    let mut blocks = vec![Block::Subheading(format!("Relaxations seen: {}", seen.len()))];
    blocks.extend(table(&seen, "times", |it| it.sightings));
    if survey.unattributed > 0 {
        blocks.push(Block::Text(format!(
            "{} showed a target that the evidence puts down to no one relaxation.",
            counted(survey.unattributed, "test")
        )));
    }
    blocks
}

fn never_seen(survey: &Survey) -> Vec<Block> {
    let unseen: Vec<_> = survey.relaxations.iter().filter(|it| it.allowed && !it.seen).collect();
    let mut blocks = vec![Block::Subheading(format!("Allowed but never seen: {}", unseen.len()))];
    blocks.extend(table(&unseen, "trials", |it| it.trials));
    blocks
}

fn table(all: &[&Relaxation], figure: &str, value: fn(&Relaxation) -> u64) -> Vec<Block> {
    if all.is_empty() {
        return vec![Block::text("None.")];
    }
    let (shown, rest) = all.split_at(all.len().min(MAX_ROWS));
    let mut grid =
        Grid::new([left("edges"), left("meaning"), right(figure), left("simplest test")]);
    for it in shown {
        let meaning = format!("{}{}", if it.allowed { "" } else { "FORBIDDEN: " }, it.meaning);
        grid.push([it.name.clone(), meaning, compact(value(it) as f64), it.example.clone()]);
    }
    let mut blocks = vec![Block::Table(grid)];
    if let Some(least) = rest.iter().map(|it| value(it)).min() {
        blocks.push(Block::Text(format!(
            "The JSON has {} more ({figure}: at least {} each).",
            rest.len(),
            compact(least as f64)
        )));
    }
    blocks
}

pub fn explanation(explanation: &Explanation) -> String {
    match explanation {
        Explanation::Model { model, test } => format!(
            "The strongest of the paper's models that explains all that was seen is {}{}.",
            model.label(),
            test.as_ref()
                .map_or(String::new(), |test| format!("; {test} rules out a stronger one"))
        ),
        Explanation::NoModel { test } => {
            format!("None of the paper's models explains all that was seen: see {test}.")
        }
        Explanation::Unknown { tests, at_least } => format!(
            "Which of the paper's models explains all that was seen is unknown, since they gave no \
             answer on {}. The others need {}.",
            counted(*tests, "test"),
            at_least.label()
        ),
        Explanation::NothingRan => "No state was seen, so no model was put to the test.".into(),
    }
}

fn counterexample(failure: &Counterexample, failed: usize, model: &str) -> Vec<Block> {
    let Counterexample { test, summary, source, file, command } = failure;
    vec![
        Block::Alert(format!(
            "{} showed a state that {model} forbids. The smallest is {test}: {summary}.",
            counted(failed, "test")
        )),
        Block::Drawing(source.trim_end().into()),
        Block::Text(match file {
            Some(file) => format!("It was written to {file}. To repeat it:"),
            None => format!("To repeat it, save that as {test}.litmus and run:"),
        }),
        Block::Drawing(command.clone()),
    ]
}
