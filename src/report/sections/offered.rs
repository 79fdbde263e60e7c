//! Offered rows: whether the hardware, given a model's swaps to take, loses as that model does.

use super::Place;
use super::verdict::{target, verdict};
use crate::figures::{self, compact, count, interval, rate, rounded};
use crate::report::block::Block;
use crate::report::grid::{Grid, left, right};
use crate::report::marks::Sweep;
use crate::results::{Estimate, Offer, OfferOutcome, Record, Row, Run, groups};
use crate::vocabulary::{MemoryModel, Schedule};

pub const HEADING: &str = "The experiment: offered schedule";
pub const MEANING: &str = "Code stays in program order, and slow accesses offer the core a model's \
    swaps. Imposed: the swap chance s and the threads' shifts. Found: which swaps the core takes. \
    Nothing is fitted. A held load must wait, so it should give SC's value.";

/// Past two threads nearly every trial loses, and the models differ in the few that do not.
pub fn shows_safe(row: &Row) -> bool {
    row.setting.inputs.threads > 2
}

/// The share of trials that lost an increment or, by [`shows_safe`], that lost nothing.
pub fn measured(row: &Row) -> Estimate {
    let [low, high] = row.ci95;
    match shows_safe(row) {
        true => Estimate { value: 1.0 - row.rate, ci95: [1.0 - high, 1.0 - low] },
        false => Estimate { value: row.rate, ci95: row.ci95 },
    }
}

/// What `model` gives for [`measured`].
pub fn predicted(record: &Record, row: &Row, model: MemoryModel) -> Option<String> {
    let predictions = record.predictions_for(&row.setting.inputs);
    let prediction = predictions.into_iter().find(|prediction| prediction.model == model)?;
    Some(match shows_safe(row) {
        true => figures::predicted_safe(prediction),
        false => figures::predicted(prediction),
    })
}

/// Short enough for four to a line.
fn word(outcome: OfferOutcome) -> &'static str {
    match outcome {
        OfferOutcome::Reproduced => "matches",
        OfferOutcome::Differs => "differs",
        OfferOutcome::TooNoisy => "noisy",
        OfferOutcome::ChainTooLong => "too long",
        OfferOutcome::ReferenceMissed => "mistimed",
        OfferOutcome::Withheld => "withheld",
    }
}

/// What the outcome of `offers`, which all have the same one, does and does not show.
fn explanation(offers: &[&Offer]) -> String {
    let Offer { outcome, steps_overtaken, steps_tried, .. } = offers[0];
    match outcome {
        OfferOutcome::Reproduced => format!(
            "A row that matches reproduces the model's value to within {}.",
            rate(offers.iter().map(|offer| offer.tolerance).fold(0.0, f64::max))
        ),
        OfferOutcome::Differs => {
            "A row that differs is a finding, not a failure: a core may decline swaps.".into()
        }
        OfferOutcome::TooNoisy => "A noisy row needs more --time, or a quieter machine.".into(),
        OfferOutcome::ChainTooLong => format!(
            "Where the chain of slow steps is too long, the swaps were not really on offer: a \
             load overtook {steps_overtaken} of {steps_tried} steps. That shows a small \
             out-of-order window, not a strong core."
        ),
        OfferOutcome::ReferenceMissed => "A row is mistimed, and has no verdict, when its held \
            reference missed SC's value."
            .into(),
        OfferOutcome::Withheld => "Verdicts are withheld under emulation, on shared CPUs and \
            with an unfit clock."
            .into(),
    }
}

fn explanations(rows: &[&Row]) -> Option<Block> {
    let mut offers = groups(rows.iter().flat_map(|row| &row.offer), |a, b| a.outcome == b.outcome);
    offers.sort_by_key(|alike| alike[0].outcome);
    let sentences: Vec<_> = offers.iter().map(|alike| explanation(alike)).collect();
    (!sentences.is_empty()).then(|| Block::Text(sentences.join(" ")))
}

fn heading_of_figure(row: &Row) -> &'static str {
    if shows_safe(row) { "none lost" } else { "lost" }
}

fn name(row: &Row) -> &'static str {
    if row.is_held() { "held" } else { row.ordering.name() }
}

/// Every figure of one point's rows.
pub fn details(record: &Record, rows: &[&Row]) -> Vec<Block> {
    let mut rows = rows.to_vec();
    rows.sort_by_key(|row| (row.model, row.ordering, row.held));
    let names = || ["offer", "ordering"].map(left).into_iter();
    let figures = [heading_of_figure(rows[0]), "95% interval", "predicted"].map(right);
    let mut rates = Grid::new(names().chain(figures).chain([left("verdict")]));
    let mut counts = Grid::new(names().chain(["trials", "discarded", "step, ns"].map(right)));
    for row in &rows {
        let names = [row.model.map_or(String::new(), MemoryModel::label), name(row).into()];
        let Estimate { value, ci95 } = measured(row);
        let figures =
            if row.trials > 0 { [rate(value), interval(ci95)] } else { Default::default() };
        let expected = row.offer.and(target(row)).and_then(|model| predicted(record, row, model));
        let judgement = [expected.unwrap_or_default(), verdict(record, row)];
        rates.push(names.iter().cloned().chain(figures).chain(judgement));
        counts.push(names.into_iter().chain([
            compact(row.trials as f64),
            figures::discarded(row.discarded, row.trials),
            row.step_ns.map_or(String::new(), rounded),
        ]));
    }
    let mut blocks = vec![Block::Table(rates)];
    blocks.extend(explanations(&rows));
    blocks.push(Block::Table(counts.without_empty_columns()));
    blocks
}

/// Each offered point of `run` as one small table, of orderings against the models offered.
pub fn summary(run: &Run) -> Vec<Block> {
    let rows = run.rows_of(Schedule::Offered);
    let sweep = Sweep::of_rows(rows.iter().map(|(_, row)| *row));
    let mut blocks = Vec::new();
    for point in rows.chunk_by(|a, b| a.1.point == b.1.point) {
        let (record, Row { point: number, setting, seating, .. }) = point[0];
        let place = Place { record, point: *number, setting, seating };
        let rows: Vec<_> = point.iter().map(|(_, row)| *row).collect();
        blocks.extend(place.heading(run, &sweep));
        blocks.push(Block::Table(matrix(record, &rows)));
        let reaches = rows.iter().filter(|row| row.offer.is_some() && row.trials > 0);
        let reach = reaches.flat_map(|row| row.ci95.map(|end| (end - row.rate).abs()));
        let intervals = (reach.reduce(f64::max))
            .map_or(String::new(), |reach| format!(" The 95% intervals reach ±{}.", rate(reach)));
        let conditions = place.conditions(&rows);
        blocks.push(Block::Text(format!("Ran with {}, {conditions}.{intervals}", sweep.shared())));
    }
    blocks.extend(explanations(&rows.iter().map(|(_, row)| *row).collect::<Vec<_>>()));
    blocks
}

fn matrix(record: &Record, rows: &[&Row]) -> Grid {
    let offered = |model: &&MemoryModel| rows.iter().any(|row| row.model == Some(**model));
    let models: Vec<_> = MemoryModel::ALL.iter().filter(offered).copied().collect();
    let headings = models.iter().map(|model| left(format!("{} offered", model.label())));
    let mut grid = Grid::new([left(heading_of_figure(rows[0]))].into_iter().chain(headings));
    let values = models.iter().map(|model| predicted(record, rows[0], *model).unwrap_or_default());
    grid.push(["predicted".into()].into_iter().chain(values));
    let mut lines = groups(rows, |a, b| name(a) == name(b));
    lines.sort_by_key(|line| (line[0].ordering, line[0].held));
    for line in lines {
        let cells = models.iter().map(|model| {
            line.iter().find(|row| row.model == Some(*model)).map_or(String::new(), |row| cell(row))
        });
        grid.push([name(line[0]).into()].into_iter().chain(cells));
    }
    grid
}

fn cell(row: &Row) -> String {
    let figure = rate(measured(row).value);
    match row.offer {
        _ if row.failure().is_some() => format!("FAILED: lost {}", count(row.lost)),
        _ if row.trials == 0 => "no trials".into(),
        Some(offer) => format!("{figure} {}", word(offer.outcome)),
        None => figure,
    }
}
