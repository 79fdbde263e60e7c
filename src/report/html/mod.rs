//! One page that needs no network and no script.

mod checks;
mod histogram;
mod opening;
mod plots;
mod suite;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::Report;
use super::block::Block;
use super::escape::{line, lines};
use super::grid::Grid;
use super::plot;
use super::sections::{self, findings, offered, overview, rates, relaxations, survey, window};
use crate::results::Run;
use crate::vocabulary::Schedule;

/// On a narrow screen, a table with more columns than this shows each row as a card.
const MAX_NARROW_COLUMNS: usize = 3;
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
                style { (PreEscaped(plot::STYLE)) (PreEscaped(STYLE)) (suite::machine_labels(report)) }
            }
            body { main { (content(report)) } }
        }
    };
    page.into_string() + "\n"
}

/// A part of the page, and its line in the contents.
struct Section {
    id: &'static str,
    title: &'static str,
    markup: Markup,
}

fn content(report: &Report) -> Markup {
    let machines = overview::machines(report);
    let mut sections = sections_of(report, &machines);
    sections.retain(|section| !section.markup.0.is_empty());
    html! {
        h1 { "racemeter report" }
        (opening::section(report, &machines, &sections))
        @for section in &sections { "\n" (section.markup) }
    }
}

fn sections_of(report: &Report, machines: &[overview::Machine]) -> Vec<Section> {
    let section = |id, title, markup| Section { id, title, markup };
    let of_blocks = |id, title, content: &[Block]| {
        let markup = html! { @if !content.is_empty() { section id=(id) { (blocks(content)) } } };
        section(id, title, markup)
    };
    let schedule = |schedule: Schedule, title, below: &[Block]| {
        section(schedule.name(), title, plots::schedule(report, schedule, below))
    };
    let suite = suite::Suite::of(report);
    let verdicts = rates::verdicts_by_machine(&report.runs).map(Block::Table);
    let baseline = report.baseline.map(sections::checks::baseline).unwrap_or_default();
    vec![
        section("checks", "Checks", checks::section(report, &suite)),
        of_blocks("baseline", "Baseline", &baseline),
        of_blocks("relaxations", "Relaxations", &relaxations::section(machines)),
        of_blocks("survey", "Survey", &surveys(report)),
        section("reordering", "Depth of reordering", plots::reordering(report)),
        of_blocks("increments", "Lost increments", &increments(report)),
        schedule(Schedule::Offered, "Offered schedule", &offers(report)),
        schedule(Schedule::Calibrated, "Calibrated schedule", verdicts.as_slice()),
        section("offsets", "Loss against offset", plots::offsets(report)),
        schedule(Schedule::Paced, "Paced control", &[]),
        schedule(Schedule::Free, "Free schedule", &[]),
        section("model", "The model", plots::model(report)),
        section("litmus", "Litmus tests", suite.section()),
        section("machines", "Machines and figures", machines_and_figures(report)),
    ]
}

/// The findings of each survey. Its tests are with the other litmus tests.
fn surveys(report: &Report) -> Vec<Block> {
    let mut blocks = Vec::new();
    for run in &report.runs {
        if let [_heading, findings @ ..] = &survey::section(run)[..] {
            blocks.push(Block::Title(format!("Survey of {}", run.name)));
            blocks.extend_from_slice(findings);
            blocks.extend(sections::litmus::caveats(run));
        }
    }
    blocks
}

/// What the sections of rates measure, and what each run found.
fn increments(report: &Report) -> Vec<Block> {
    let found: Vec<_> = report.runs.iter().filter_map(findings::finding).collect();
    if found.is_empty() {
        return Vec::new();
    }
    let title = Block::Title("Lost increments".into());
    vec![title, Block::text(rates::WHAT_IS_MEASURED), Block::List(found)]
}

fn machines_and_figures(report: &Report) -> Markup {
    html! {
        section #machines {
            h2 { "Machines and figures" }
            @for (index, run) in report.runs.iter().enumerate() {
                div id={ "run-" (index) } { (figures(run)) }
            }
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
    let has_cards = grid.columns.len() > MAX_NARROW_COLUMNS;
    html! {
        div.scroll { table.cards[has_cards] {
            thead { tr {
                @for column in &grid.columns {
                    th.figure[column.is_figure] { (line(&column.heading)) }
                }
            } }
            tbody {
                @for row in &grid.rows { tr {
                    @for (cell, column) in row.iter().zip(&grid.columns) {
                        @let label = has_cards.then(|| line(&column.heading));
                        td.figure[column.is_figure] data-label=[label] { (line(cell)) }
                    }
                } }
            }
        } }
    }
}
