//! One page that needs no network and no script.

mod litmus;
mod plots;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::block::Block;
use super::escape::{line, lines};
use super::grid::Grid;
use super::plot;
use super::sections::{self, checks, offered, rates, window};
use super::{Report, document};
use crate::results::Run;
use crate::vocabulary::Schedule;

const STYLE: &str = include_str!("page.css");
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";

pub fn render(report: &Report) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                link rel="icon" href="data:,";
                title { "racemeter report" }
                style { (PreEscaped(plot::STYLE)) (PreEscaped(STYLE)) }
            }
            body { main { (content(report)) } }
        }
    };
    page.into_string() + "\n"
}

fn content(report: &Report) -> Markup {
    let cautions = sections::without_repeats(report.runs.iter().flat_map(|run| {
        sections::cautions(run).into_iter().map(|caution| format!("{}: {caution}", run.name))
    }));
    let verdicts = rates::verdicts_by_machine(&report.runs).map(Block::Table);
    let has_rates = report.records.iter().any(|record| !record.rows.is_empty());
    html! {
        h1 { "racemeter report" }
        section #findings {
            (blocks(&document::opening(report)))
            @for caution in cautions { p.alert { (line(&caution)) } }
            @if has_rates { p.soft { (rates::WHAT_IS_MEASURED) } }
        }
        (plots::reordering(report))
        (plots::schedule(report, Schedule::Offered, &offers(report)))
        (plots::schedule(report, Schedule::Calibrated, verdicts.as_slice()))
        (plots::offsets(report))
        (plots::schedule(report, Schedule::Paced, &[]))
        (plots::schedule(report, Schedule::Free, &[]))
        (plots::model(report))
        (litmus::section(&report.litmus_runs()))
        @if let Some(baseline) = report.baseline {
            section #baseline { (blocks(&checks::baseline(baseline))) }
        }
        section #machines {
            h2 { "Machines and figures" }
            @for run in &report.runs { (figures(run)) }
        }
    }
}

/// The offered rows of each run, under its name.
fn offers(report: &Report) -> Vec<Block> {
    let summaries = report.runs.iter().map(|run| (run, offered::summary(run)));
    (summaries.filter(|(_, summary)| !summary.is_empty()))
        .flat_map(|(run, summary)| [vec![Block::heading(&run.name)], summary].concat())
        .collect()
}

/// The tables of one run. Its warnings stay in sight while they are folded.
fn figures(run: &Run) -> Markup {
    let mut introduction = sections::introduction(run, true);
    introduction[0] = Block::Heading(sections::title(run));
    let tables = [rates::section(run), window::section(run, false)].concat();
    let versions = run.records.iter().map(|it| format!("{} by version {}", it.started, it.version));
    html! {
        (blocks(&introduction))
        p.soft { "Started " (line(&versions.collect::<Vec<_>>().join(", "))) "." }
        (blocks(&rates::skipped(run)))
        @if !tables.is_empty() {
            details.figures { summary { "All figures" } (blocks(&tables)) }
        }
    }
}

fn blocks(blocks: &[Block]) -> Markup {
    html! {
        @for block in blocks {
            @match block {
                Block::Title(text) => h2 { (line(text)) },
                Block::Heading(text) => h3 { (line(text)) },
                Block::Subheading(text) => h4 { (line(text)) },
                Block::Text(text) => p { (line(text)) },
                Block::Alert(text) => p.alert { (line(text)) },
                Block::List(items) => ul { @for item in items { li { (line(item)) } } },
                Block::Table(grid) => (table(grid)),
                Block::Drawing(text) => pre { (lines(text)) },
            }
            "\n"
        }
    }
}

fn table(grid: &Grid) -> Markup {
    html! {
        div.scroll { table {
            thead { tr {
                @for column in &grid.columns {
                    th.figure[column.is_figure] { (line(&column.heading)) }
                }
            } }
            tbody {
                @for row in &grid.rows { tr {
                    @for (cell, column) in row.iter().zip(&grid.columns) {
                        td.figure[column.is_figure] { (line(cell)) }
                    }
                } }
            }
        } }
    }
}
