//! herd7's memory has no sizes, so its tests store addresses in an `int` that a pointer leads to.

use rustc_hash::FxHashSet;

use crate::litmus::symbols::{Column, Symbols};
use crate::program::{Address, Body, IntType, LocationId, Op, Value};

/// Widens each variable that only a pointer in memory leads to, if all that any thread reaches
/// through a computed address is pointers. No narrower access can then meet the variable.
pub fn widen(bodies: &[Body], symbols: &mut Symbols) {
    let ops = bodies.iter().flat_map(|body| match body {
        Body::Portable(ops) => &ops[..],
        _ => &[],
    });
    let (mut named, mut follows_pointers) = (FxHashSet::default(), false);
    for access in ops.filter_map(Op::access) {
        match access {
            (Address::Location(location), _) => _ = named.insert(location),
            (Address::Register(_), IntType::U64) => follows_pointers = true,
            (Address::Register(_), _) => return,
        }
    }
    let locations = symbols.locations();
    let pointees = locations.iter().flat_map(|it| &it.initial).filter_map(|value| match *value {
        Value::Address { location, offset: 0 } => Some(location),
        _ => None,
    });
    let may_widen = |id: &LocationId| {
        follows_pointers && !named.contains(id) && locations[id.0].initial.len() == 1
    };
    for location in pointees.filter(may_widen).collect::<Vec<_>>() {
        symbols.hold_pointer(Column::Whole(location));
    }
}
