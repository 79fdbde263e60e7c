//! The order of the sections in a terminal and in Markdown.

use super::Report;
use super::block::{self, Block};
use super::sections::{self, answer, brief, checks, findings, litmus, rates, window};
use crate::results::{Command, LitmusResult, Run};

/// A job summary may hold 1 MiB. Past this many tests, only failing ones are spelt out.
const MAX_DETAILED_TESTS: usize = 100;

/// A terminal is read from the bottom, so the checks come last.
pub fn table(report: &Report) -> String {
    let mut blocks = Vec::new();
    let is_brief = |run: &Run| !report.full && brief::suits(run);
    for run in &report.runs {
        let mut introduction = sections::introduction(run, report.with_warnings);
        introduction.splice(1..1, answer::answer(run).map(Block::Text));
        blocks.extend(introduction);
        blocks.extend(if is_brief(run) { brief::section(run) } else { tables(run, |_| true) });
        blocks.extend(rates::skipped(run));
    }
    if report.runs.iter().any(is_brief) {
        let checks = report.failures().is_empty().then(|| findings::checks_made(report) + " ");
        blocks.push(Block::Text(checks.unwrap_or_default() + brief::THE_REST));
    }
    if let runs @ [_, _, ..] = &report.litmus_runs()[..] {
        blocks.extend(litmus::by_machine(runs));
    }
    blocks.extend(report.baseline.into_iter().flat_map(checks::baseline));
    blocks.extend(checks::coverage(report));
    blocks.extend(checks::failures(report));
    block::terminal(&blocks)
}

pub fn markdown(report: &Report) -> String {
    let mut blocks = opening(report);
    blocks.extend(report.baseline.into_iter().flat_map(checks::baseline));
    if let runs @ [_, ..] = &report.litmus_runs()[..] {
        blocks.extend(litmus::by_machine(runs));
    }
    let tests: usize = report.records.iter().map(|record| record.litmus.len()).sum();
    for run in &report.runs {
        blocks.extend(sections::introduction(run, true));
        blocks.extend(tables(run, |test| {
            tests <= MAX_DETAILED_TESTS || test.forbidden_states().next().is_some()
        }));
        blocks.extend(rates::skipped(run));
    }
    format!("# racemeter report\n\n{}", block::markdown(&blocks))
}

/// What failed, what was found and what is missing.
pub fn opening(report: &Report) -> Vec<Block> {
    let mut blocks = checks::failures(report);
    blocks.extend(findings::findings(report).into_iter().map(Block::Text));
    blocks.extend(checks::coverage(report));
    blocks
}

fn tables(run: &Run, is_shown: impl Fn(&LitmusResult) -> bool) -> Vec<Block> {
    match run.command() {
        Command::Run => rates::section(run),
        Command::Window => window::section(run, true),
        Command::Litmus => litmus::section(run, is_shown),
        Command::Survey => sections::survey::section(run),
    }
}
