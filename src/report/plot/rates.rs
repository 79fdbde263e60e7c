//! Measured rates and their intervals, against a line for each model.

use std::cmp::Ordering;

use maud::{Markup, html};

use super::chart::{self, Chart, Key, LINE, RIGHT, Sample, Scale, X_AXIS_HEIGHT, px};
use crate::report::figures::{self, interval, rate};
use crate::report::marks::{Mark, Sweep, marked};
use crate::report::{Report, escape};
use crate::results::{Prediction, Record, Row, Run, groups};
use crate::vocabulary::Schedule;

const LEFT: f64 = 104.0;
const ROW: f64 = 13.0;

/// A row, and the run that it belongs to. A run keeps its colour and shape in every chart.
#[derive(Clone, Copy)]
pub struct Dot<'a> {
    pub series: usize,
    pub name: &'a str,
    pub record: &'a Record,
    pub row: &'a Row,
}

impl Dot<'_> {
    /// The marker on a bar between `ends`, with the figures as its tooltip.
    pub fn draw(&self, centre: [f64; 2], [[x1, y1], [x2, y2]]: [[f64; 2]; 2]) -> Markup {
        let Self { name, row, series, record } = *self;
        let text =
            format!("{name}, {}: {} ({})", row.subject(), rate(row.rate), interval(row.ci95));
        let is_no_finding = row.fitted || row.is_unjudged_offer() || record.missed_fit(row);
        html! {
            g.measured {
                title { (escape::line(&text)) }
                line class={ "curve " (chart::colour(series)) } x1=(x1) x2=(x2) y1=(y1) y2=(y2) {}
                (chart::marker(series, centre, is_no_finding))
            }
        }
    }
}

/// The runs that have rates, each with the number that picks its colour and shape.
pub fn series<'a>(report: &'a Report) -> impl Iterator<Item = (usize, &'a Run<'a>)> {
    report
        .runs
        .iter()
        .filter(|run| !run.rows().is_empty() || run.reordering().is_some())
        .enumerate()
}

/// Every row of `schedule` that has trials.
pub fn dots<'a>(report: &'a Report, schedule: Schedule) -> Vec<Dot<'a>> {
    let dots = series(report).flat_map(|(series, run)| {
        run.rows().into_iter().map(move |(record, row)| Dot {
            series,
            name: &run.name,
            record,
            row,
        })
    });
    dots.filter(|dot| dot.row.schedule == schedule && dot.row.trials > 0).collect()
}

/// A legend entry for each run among `dots`, with the marks that any of its rows has.
pub fn keys(dots: &[Dot]) -> Vec<Key> {
    let key = |run: Vec<&Dot>| {
        let mut marks: Vec<_> = run.iter().flat_map(|it| Mark::of_row(it.record, it.row)).collect();
        marks.retain(|mark| *mark != Mark::Fitted);
        marks.sort();
        marks.dedup();
        Key { series: run[0].series, sample: Sample::Marker, name: marked(run[0].name, &marks) }
    };
    groups(dots, |a, b| a.series == b.series).into_iter().map(key).collect()
}

/// A chart for each setting, with every machine that ran it.
pub fn charts(report: &Report, schedule: Schedule) -> Vec<Chart> {
    let mut dots = dots(report, schedule);
    // Their zeros would squeeze the rates that matter into a corner.
    dots.retain(|dot| schedule == Schedule::Free || !dot.row.ordering.is_correct());
    let sweep = Sweep::over(dots.iter().map(|dot| &dot.row.setting));
    let points = groups(dots, |a, b| a.row.setting == b.row.setting);
    points.iter().map(|dots| draw(dots, &sweep)).collect()
}

fn draw(dots: &[Dot], sweep: &Sweep) -> Chart {
    let Dot { record, row: Row { schedule, setting, .. }, .. } = dots[0];
    let mut predictions = record.predictions_for(&setting.inputs);
    predictions.sort_by(|a, b| a.p_lost.total_cmp(&b.p_lost));
    // Rows with no verdict can lie far off, and would squeeze the others into a corner.
    let has_verdict = dots.iter().any(|dot| !dot.row.is_unjudged_offer());
    let in_scale = dots.iter().filter(|dot| !has_verdict || !dot.row.is_unjudged_offer());
    let ends = in_scale.flat_map(|dot| [dot.row.rate, dot.row.ci95[0], dot.row.ci95[1]]);
    let [low, high] = chart::extent(ends.chain(predictions.iter().map(|it| it.p_lost)));
    let scale = Scale::new([low.max(0.0), high.min(1.0)], [LEFT + 8.0, RIGHT]);

    let top = predictions.len() as f64 * LINE + 6.0;
    let (bottom, rows) = rows(dots, &scale, top);
    let (height, legend) = chart::legend(bottom + X_AXIS_HEIGHT, &keys(dots));
    let body = html! {
        (chart::x_axis(&scale, [top, bottom], "share of trials that lost an increment"))
        (model_lines(&predictions, &scale, [top, bottom]))
        (rows)
        (legend)
    };
    let (name, caption) = match schedule {
        Schedule::Offered => (
            "Offered rates",
            "Each row names the model whose swaps were on offer, and a tick marks the value that \
             would reproduce it, or SC's for a held row. Nothing is fitted. Hollow points have no \
             verdict.",
        ),
        Schedule::Calibrated if dots.iter().any(|dot| dot.record.missed_fit(dot.row)) => (
            "Calibrated rates",
            "The offsets are fitted to fenced. Where that fit missed, the points are hollow and \
             are no finding.",
        ),
        Schedule::Calibrated => (
            "Calibrated rates",
            "The offsets are fitted to fenced; the finding is how the others differ from it.",
        ),
        Schedule::Paced => ("Control", "Reordered in software, so each point belongs on its line."),
        Schedule::Free => ("Free rates", "These are not expected to meet the models' lines."),
    };
    Chart {
        title: format!("{name}: {}", sweep.title(setting)),
        caption: format!("Bars are 95% intervals. {caption}"),
        height,
        body,
    }
}

/// The lines rise from left to right, so that none crosses the label of the next.
fn model_lines(predictions: &[&Prediction], scale: &Scale, [top, bottom]: [f64; 2]) -> Markup {
    html! {
        @for (tier, prediction) in predictions.iter().enumerate() {
            @let x = scale.at(prediction.p_lost);
            @let y = top - 4.0 - tier as f64 * LINE;
            line.model x1=(x) x2=(x) y1=(y - 9.0) y2=(bottom) {}
            text x=(px(x - 4.0)) y=(y) text-anchor="end" {
                (prediction.model.label()) " " tspan.soft { (figures::predicted(prediction)) }
            }
        }
    }
}

/// A band for each ordering, with a line in it for each machine. Also gives the lower edge.
fn rows(dots: &[Dot], scale: &Scale, top: f64) -> (f64, Markup) {
    let mut bands = groups(dots, |a, b| a.row.subject() == b.row.subject());
    bands.sort_by_key(|band| (band[0].row.model, band[0].row.ordering, band[0].row.held));
    let (mut edge, mut drawn) = (top, Vec::new());
    for band in bands {
        // An offered point has some twenty bands, so they stand closer.
        let margin = if band[0].row.schedule == Schedule::Offered { 9.0 } else { ROW };
        let height = (band.len() - 1) as f64 * ROW + 2.0 * margin;
        let fitted = if band.iter().any(|dot| dot.row.fitted) { " (fitted)" } else { "" };
        drawn.push(html! {
            line.rule x1=(LEFT + 8.0) x2=(RIGHT) y1=(edge + height) y2=(edge + height) {}
            text x=(LEFT) y=(edge + height / 2.0 + 4.0) text-anchor="end" {
                (band[0].row.subject()) (fitted)
            }
            @if let Some(x) = band[0].row.offer.map(|offer| scale.at(offer.expected)) {
                line.target x1=(x) x2=(x) y1=(edge + 2.0) y2=(edge + height - 2.0) {}
            }
            @for (index, dot) in band.iter().enumerate() {
                (on_scale(dot, scale, edge + margin + index as f64 * ROW))
            }
        });
        edge += height;
    }
    (edge, html! { @for band in drawn { (band) } })
}

/// A rate that is off the scale stands at its end, with its figure.
fn on_scale(dot: &Dot, scale: &Scale, y: f64) -> Markup {
    let (value, at) = (dot.row.rate, |rate| [scale.at(rate), y]);
    let note = match scale.place_of(value) {
        Ordering::Less => Some((8.0, "start", format!("← {}", rate(value)))),
        Ordering::Equal => None,
        Ordering::Greater => Some((-8.0, "end", format!("{} →", rate(value)))),
    };
    html! {
        (dot.draw(at(value), dot.row.ci95.map(at)))
        @if let Some((gap, anchor, text)) = note {
            text.soft x=(px(scale.at(value) + gap)) y=(y + 4.0) text-anchor=(anchor) { (text) }
        }
    }
}
