//! Which pairs of accesses a machine was seen to swap.

use crate::figures::{and_list, compact, counted};
use crate::report::block::Block;
use crate::report::grid::{Grid, left, right};
use crate::report::marks::{Mark, marked};
use crate::results::{AccessPair, Record, Reordering, Run};

pub const HEADING: &str = "What this machine reorders";
pub const MEANING: &str = "Two-thread tests look for an access that passes an earlier one to \
    another location. The depth is the most accesses that one was seen to pass. A swap that was \
    not seen may still be possible.";

pub fn section(run: &Run) -> Vec<Block> {
    let Some((record, reordering)) = run.reordering() else { return Vec::new() };
    let mut blocks = vec![Block::heading(HEADING)];
    blocks.extend(super::marks_alert(&marks(record, reordering)));
    let mut grid = Grid::new([left("pair"), left("swap"), right("trials")]);
    for pair in &reordering.pairs {
        grid.push([name(pair), outcome(pair), compact(pair.trials as f64)]);
    }
    blocks.push(Block::Table(grid));
    blocks
}

/// The table is stored whole or not at all, so an interruption takes nothing from it.
pub fn marks(record: &Record, reordering: &Reordering) -> Vec<Mark> {
    let mut marks = Mark::of(record, Some(&reordering.seating));
    marks.retain(|mark| *mark != Mark::Interrupted);
    marks
}

pub fn name(pair: &AccessPair) -> String {
    format!("{} passes {}", pair.later, pair.earlier)
}

pub fn outcome(pair: &AccessPair) -> String {
    match pair {
        AccessPair { trials: 0, .. } => "not tested".into(),
        AccessPair { seen: false, .. } => "not seen".into(),
        _ if is_lower_bound(pair) => format!("seen, depth {} or more", pair.depth),
        _ => format!("seen, depth {}", pair.depth),
    }
}

fn is_lower_bound(pair: &AccessPair) -> bool {
    pair.depth >= pair.depth_tried
}

/// The table in one sentence.
pub fn sentence(run: &Run) -> Option<String> {
    let (record, reordering @ Reordering { model, pairs, .. }) = run.reordering()?;
    let swaps = pairs.iter().filter(|pair| pair.seen).map(|pair| {
        let reach = if is_lower_bound(pair) { "at least" } else { "up to" };
        let passed = counted(pair.depth, &format!("earlier {}", pair.earlier));
        format!("a {} pass {reach} {passed}", pair.later)
    });
    let untested = pairs.iter().filter(|pair| pair.trials == 0).count();
    let seen = match and_list(swaps) {
        none if none.is_empty() => "saw no two accesses swap".into(),
        all if pairs.iter().all(|pair| pair.seen) => format!("saw {all}"),
        some => format!("saw {some}, and no other swap"),
    };
    let gap = match untested {
        0 => String::new(),
        _ => format!(", with {} untested", counted(untested, "pair")),
    };
    Some(format!(
        "On {}, racemeter {seen}{gap}: the strongest model that fits is {}.",
        marked(&run.name, &marks(record, reordering)),
        model.label()
    ))
}
