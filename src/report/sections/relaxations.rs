//! The grid of relaxations by machine.

use super::overview::Machine;
use super::reordering;
use crate::report::block::Block;
use crate::report::figures::compact;
use crate::report::grid::{Grid, left};
use crate::report::marks::marked;
use crate::results::Run;

const MEANING: &str = "A relaxation is a way in which accesses take effect out of program order. \
    The depth is the most accesses that one was seen to pass. One that was not seen may still be \
    possible.";

/// What one run says of one relaxation.
struct Sighting {
    relaxation: String,
    outcome: String,
}

/// Empty unless some machine was tested for a relaxation.
pub fn section(machines: &[Machine]) -> Vec<Block> {
    let of = |machine: &Machine| machine.each().flat_map(sightings).collect::<Vec<_>>();
    let mut columns: Vec<_> = machines.iter().map(|it| (it.name(), of(it))).collect();
    columns.retain(|(_, sightings)| !sightings.is_empty());
    let names = columns.iter().map(|(name, _)| left(*name));
    let mut grid = Grid::new([left("relaxation")].into_iter().chain(names));
    let all = columns.iter().flat_map(|(_, sightings)| sightings);
    for relaxation in super::without_repeats(all.map(|it| it.relaxation.clone())) {
        let cells = columns.iter().map(|(_, sightings)| {
            let own = sightings.iter().find(|it| it.relaxation == relaxation);
            own.map_or("not tested".into(), |it| it.outcome.clone())
        });
        grid.push([relaxation.clone()].into_iter().chain(cells));
    }
    if grid.rows.is_empty() {
        return Vec::new();
    }
    vec![Block::Title("Relaxations by machine".into()), Block::Table(grid), Block::text(MEANING)]
}

fn sightings(run: &Run) -> Vec<Sighting> {
    let Some((record, table)) = run.reordering() else { return Vec::new() };
    let sightings = table.pairs.iter().map(|pair| {
        let mut outcome = reordering::outcome(pair);
        if !pair.seen && pair.trials > 0 {
            outcome += &format!(" in {} trials", compact(pair.trials as f64));
        }
        let outcome = marked(&outcome, &reordering::marks(record, table));
        Sighting { relaxation: reordering::name(pair), outcome }
    });
    sightings.collect()
}
