//! The short table of a run that left the choice of schedules to racemeter.

use super::{answer, offered, rates, verdict};
use crate::figures::rate;
use crate::report::block::Block;
use crate::report::grid::{Grid, left, right};
use crate::report::marks::{Mark, Sweep, marked};
use crate::results::Run;
use crate::vocabulary::Schedule;

pub const THE_REST: &str = "For the rest, add --full.";

/// Whoever names schedules wants their rows, and without the offered one there is no summary.
pub fn suits(run: &Run) -> bool {
    let asked = run.records[0].config["schedule"].as_array();
    let was_asked = |it: &Schedule| asked.is_some_and(|all| all.contains(&it.name().into()));
    Schedule::ALL.iter().all(was_asked)
        && (run.skips(Schedule::Offered) || !run.rows_of(Schedule::Offered).is_empty())
}

/// What follows the answer, which has already said all that the table of reordering does.
pub fn section(run: &Run) -> Vec<Block> {
    let mut blocks = offered::summary(run);
    if !blocks.is_empty() {
        blocks.splice(..0, [Block::heading(offered::HEADING), Block::text(offered::MEANING)]);
    }
    blocks.extend(calibrated(run));
    blocks
}

/// A line for each calibrated point, unless the opening has told of the only one.
fn calibrated(run: &Run) -> Vec<Block> {
    let rows = rates::findings_of_calibrated(run);
    if rows.len() <= usize::from(answer::answer(run).is_some()) {
        return Vec::new();
    }
    let sweep = Sweep::of_rows(rows.iter().map(|(_, row)| *row));
    let mut grid = Grid::new([left("setting"), left("ordering"), right("lost"), left("verdict")]);
    for (record, row) in rows {
        grid.push([
            marked(&sweep.title(&row.setting), &Mark::of_row(record, row)),
            row.ordering.to_string(),
            rate(row.rate),
            verdict::verdict(record, row),
        ]);
    }
    vec![Block::heading("Calibrated schedule, with offsets fitted to fenced"), Block::Table(grid)]
}
