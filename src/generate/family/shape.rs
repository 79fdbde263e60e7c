//! Shapes: cycles of program order, communication and updates between plain accesses.

use rand::Rng;
use rand::seq::{IndexedRandom, SliceRandom};

use super::sequences::sequences;
use crate::generate::edge::{Communication, Edge, Location, Reach, Relation, Rmw};
use crate::vocabulary::Access::{Load, Store};

/// A final state shows the order of no more.
const MOST_STORES_TO_A_LOCATION: usize = 2;

/// The edge that stands for `edge` in a shape.
pub fn outline(edge: Edge) -> Edge {
    let relation = match edge.relation {
        Relation::Fenced(_, location) | Relation::Dependency(_, location) => Relation::Po(location),
        Relation::Rmw(_) => Relation::Rmw(Rmw::Exchange),
        other => other,
    };
    Edge { relation, ..edge.plain() }
}

/// Every shape of `length` edges from `edges` with `is_wanted` true of each edge and the next, in
/// one rotation each.
pub fn all(
    edges: Vec<Edge>,
    length: usize,
    threads: usize,
    is_wanted: fn(Edge, Edge) -> bool,
) -> impl Iterator<Item = Vec<Edge>> {
    let can_leave_thread = count_threads(&edges) > 0;
    // The least rotation starts with the least edge, which prunes the search early.
    let fits = move |prefix: &[Edge]| match *prefix {
        [.., before, last] => {
            may_follow(before, last, length)
                && is_wanted(before, last)
                && last >= prefix[0]
                && count_threads(prefix) <= threads
                && most_stores_in_a_row(prefix.iter()) <= MOST_STORES_TO_A_LOCATION
        }
        _ => can_leave_thread,
    };
    sequences(vec![edges; length], fits).filter(move |shape| {
        is_whole(shape, threads)
            && is_wanted(shape[length - 1], shape[0])
            && (1..length).all(|turn| shape.iter().le(shape[turn..].iter().chain(&shape[..turn])))
    })
}

/// One try at a shape of `length` edges from `edges`, with each number of threads as likely.
pub fn draw(
    edges: &[Edge],
    length: usize,
    threads: usize,
    rng: &mut impl Rng,
) -> Option<Vec<Edge>> {
    let externals = rng.random_range(2..=threads.min(length - 1).max(2));
    let mut is_external: Vec<_> = (0..length).map(|place| place < externals).collect();
    is_external.shuffle(rng);
    let mut access = if rng.random() { Load } else { Store };
    let mut shape: Vec<Edge> = Vec::with_capacity(length);
    for is_external in is_external {
        let weight = |edge: &Edge| {
            let fits = edge.is_external() == is_external
                && edge.source.access == access
                && shape.last().is_none_or(|&before| may_follow(before, *edge, length));
            // Order between locations is what memory models differ on.
            u32::from(fits) * if edge.changes_location() { 3 } else { 1 }
        };
        let edge = *edges.choose_weighted(rng, weight).ok()?;
        access = edge.target.access;
        shape.push(edge);
    }
    is_whole(&shape, threads).then_some(shape)
}

/// Each edge with the next, round the cycle.
pub fn pairs(edges: &[Edge]) -> impl Iterator<Item = (Edge, Edge)> {
    edges.iter().copied().zip(edges.iter().copied().cycle().skip(1))
}

fn count_threads(edges: &[Edge]) -> usize {
    edges.iter().filter(|edge| edge.is_external()).count()
}

/// Two communications in a row amount to one, unless the second is `Rf`. CoWR, which is `Fre Coe
/// PosWR`, is kept as one of the usual tests of coherence.
fn may_follow(before: Edge, after: Edge, length: usize) -> bool {
    let external = |kind| Edge::communication(kind, Reach::External);
    let is_co_wr =
        length == 3 && [before, after] == [Communication::Fr, Communication::Co].map(external);
    before.target.access == after.source.access
        && match (before.relation, after.relation) {
            (Relation::Communication(..), Relation::Communication(kind, _)) => {
                kind == Communication::Rf || is_co_wr
            }
            _ => true,
        }
}

/// The rules that only a whole shape can be held to.
fn is_whole(shape: &[Edge], most_threads: usize) -> bool {
    let threads = count_threads(shape);
    let changes = shape.iter().filter(|edge| edge.changes_location()).count();
    let is_one_thread_enough = matches!(shape, [one, other] if [one, other].iter().any(|edge| {
        edge.relation == Relation::Po(Location::Same)
    }));
    may_follow(shape[shape.len() - 1], shape[0], shape.len())
        && (if is_one_thread_enough { 1 } else { 2 }..=most_threads).contains(&threads)
        && changes != 1
        && most_stores_to_a_location(shape) <= MOST_STORES_TO_A_LOCATION
}

fn most_stores_to_a_location(shape: &[Edge]) -> usize {
    let start = shape.iter().position(|edge| edge.changes_location()).unwrap_or(0);
    most_stores_in_a_row(shape[start..].iter().chain(&shape[..start]))
}

/// The most stores that `edges` lead to with no change of location between them.
fn most_stores_in_a_row<'a>(edges: impl Iterator<Item = &'a Edge>) -> usize {
    let counts = edges.scan(0, |stores, edge| {
        let earlier = if edge.changes_location() { 0 } else { *stores };
        *stores = earlier + usize::from(edge.target.access == Store);
        Some(*stores)
    });
    counts.max().unwrap_or(0)
}
