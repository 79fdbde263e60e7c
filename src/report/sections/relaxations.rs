//! The grid of relaxations by machine.

use super::overview::Machine;
use super::reordering;
use crate::figures::compact;
use crate::report::block::Block;
use crate::report::grid::{Grid, left};
use crate::report::marks::{Mark, marked};
use crate::results::{Command, Run};

const MEANING: &str = "A relaxation is a way in which accesses take effect out of program order. \
    The depth is the most accesses that one was seen to pass. One that was not seen may still be \
    possible.";
const OF_SURVEYS: &str = " A survey's rows go by diy7's names for edges. They count the trials of \
    folded tests too, and leave out what is forbidden and was seen nowhere.";

/// What one run says of one relaxation.
struct Sighting {
    relaxation: String,
    outcome: String,
    /// Whether it is worth a row, whatever other machines say.
    is_notable: bool,
}

/// Empty unless some machine was tested for a relaxation.
pub fn section(machines: &[Machine]) -> Vec<Block> {
    let of = |machine: &Machine| {
        let pairs = machine.each().flat_map(of_pairs);
        pairs.chain(machine.each().flat_map(of_survey)).collect::<Vec<_>>()
    };
    let mut columns: Vec<_> = machines.iter().map(|it| (it.name(), of(it))).collect();
    columns.retain(|(_, sightings)| !sightings.is_empty());
    let names = columns.iter().map(|(name, _)| left(*name));
    let mut grid = Grid::new([left("relaxation")].into_iter().chain(names));
    let all = columns.iter().flat_map(|(_, sightings)| sightings).filter(|it| it.is_notable);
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
    let has_survey =
        machines.iter().flat_map(Machine::each).any(|it| it.command() == Command::Survey);
    let meaning = [MEANING, if has_survey { OF_SURVEYS } else { "" }].concat();
    vec![Block::Title("Relaxations by machine".into()), Block::Table(grid), Block::Text(meaning)]
}

fn of_pairs(run: &Run) -> Vec<Sighting> {
    let Some((record, table)) = run.reordering() else { return Vec::new() };
    let sightings = table.pairs.iter().map(|pair| {
        let mut outcome = reordering::outcome(pair);
        if !pair.seen && pair.trials > 0 {
            outcome += &format!(" in {} trials", compact(pair.trials as f64));
        }
        let outcome = marked(&outcome, &reordering::marks(record, table));
        Sighting { relaxation: reordering::name(pair), outcome, is_notable: true }
    });
    sightings.collect()
}

/// Those that were seen come first.
fn of_survey(run: &Run) -> Vec<Sighting> {
    let mut relaxations = run.survey().map(|it| it.relaxations).unwrap_or_default();
    relaxations.sort_by_key(|it| (!it.seen, it.allowed));
    let marks = Mark::of(run.records[0], None);
    let sightings = relaxations.into_iter().map(|it| {
        let trials = compact(it.trials as f64);
        let outcome = match (it.seen, it.allowed) {
            (true, true) => format!("seen in {} of {trials} trials", compact(it.sightings as f64)),
            (true, false) => format!("FORBIDDEN, and seen in {}", it.example),
            (false, true) => format!("not seen in {trials} trials"),
            (false, false) => format!("forbidden, and not seen in {trials} trials"),
        };
        Sighting {
            relaxation: format!("{}: {}", it.name, it.meaning),
            outcome: marked(&outcome, &marks),
            is_notable: it.seen || it.allowed,
        }
    });
    sightings.collect()
}
