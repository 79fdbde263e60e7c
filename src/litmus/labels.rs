//! Labels as values. Each place in the code whose address is taken has a location.

use std::collections::BTreeMap;

use super::cursor::{Cursor, Word};
use super::error::{Fault, Parsed};
use super::symbols::Symbols;
use super::{initial, limit};
use crate::program::aarch64::INSTRUCTION_BYTES;
use crate::program::{IntType, Location, LocationId, Purpose, Value, Width};

/// How far apart herd7 has the threads' code. It prints a place without a label as such a number.
const THREAD_SPACING: usize = 10_000;

/// An instruction of a thread, or its end.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Place {
    pub thread: usize,
    pub index: usize,
}

impl Place {
    /// Before a thread's start it wraps round, and so lies past the end.
    pub fn after(self, instructions: i64) -> Self {
        Self { index: self.index.wrapping_add_signed(instructions as isize), ..self }
    }
}

#[derive(Default)]
pub struct Labels {
    /// `None` until the code has been read. The names of one place are sorted.
    names: Option<Vec<(Place, String)>>,
    /// The thread, name and location of each that was named before then, and where.
    early: Vec<(usize, String, LocationId, usize)>,
    locations: BTreeMap<Place, LocationId>,
    places: BTreeMap<LocationId, Place>,
}

impl Labels {
    pub fn is_unused(&self) -> bool {
        self.locations.is_empty()
    }

    pub fn locations(&self) -> Vec<(Place, LocationId)> {
        self.locations.clone().into_iter().collect()
    }

    pub fn location_at(&self, place: Place) -> Option<LocationId> {
        self.locations.get(&place).copied()
    }

    pub fn place_of(&self, location: LocationId) -> Option<Place> {
        self.places.get(&location).copied()
    }

    pub fn names(&self, place: Place) -> Vec<String> {
        let all = self.names.as_deref().unwrap_or_default();
        let from_here = all[all.partition_point(|(it, _)| *it < place)..].iter();
        from_here.take_while(|(it, _)| *it == place).map(|(_, name)| name.clone()).collect()
    }

    pub fn find(&self, thread: usize, name: Word) -> Parsed<Place> {
        let mut all = self.names.iter().flatten();
        let found = all.find(|(place, known)| place.thread == thread && known == name.text);
        let missing =
            || Fault::syntax(name.at, format!("P{thread} has no label `{:.30}`", name.text));
        found.map(|(place, _)| *place).ok_or_else(missing)
    }
}

/// Reads `P0:L0`, `0:L0` or `label:"P0:L0"`, if one comes next, as a thread and a name.
pub fn read<'a>(cursor: &mut Cursor<'a>) -> Parsed<Option<(usize, Word<'a>)>> {
    let mut quoted = cursor.quoted_after("label")?;
    let is_quoted = quoted.is_some();
    let cursor = quoted.as_mut().unwrap_or(cursor);
    let mut ahead = *cursor;
    let thread = match initial::thread_prefix(&mut ahead) {
        Some(thread) => thread,
        None if is_quoted => return Err(cursor.expected("a thread and a label, as in `P0:L0`")),
        None => return Ok(None),
    };
    *cursor = ahead;
    Ok(Some((thread, cursor.expect_label()?)))
}

/// Reads a label as a value, if one comes next.
pub fn value(cursor: &mut Cursor, symbols: &mut Symbols) -> Parsed<Option<Value>> {
    let Some((thread, name)) = read(cursor)? else { return Ok(None) };
    let location = if symbols.labels.names.is_some() {
        location(symbols, symbols.labels.find(thread, name)?, name.at)?
    } else {
        let text = &format!("P{thread}:{}", name.text);
        let location = symbols.location(Word { text, ..name })?;
        symbols.labels.early.push((thread, name.text.to_owned(), location, name.at));
        location
    };
    Ok(Some(Value::Address { location, offset: 0 }))
}

/// Learns where the labels stand, and settles those that the initial state named.
pub fn place(symbols: &mut Symbols, mut names: Vec<(Place, String)>) -> Parsed<()> {
    names.sort();
    symbols.labels.names = Some(names);
    for (thread, text, early, at) in std::mem::take(&mut symbols.labels.early) {
        let place = symbols.labels.find(thread, Word { text: &text, at })?;
        // One instruction may have several labels.
        let location = location(symbols, place, at)?;
        if location != early {
            symbols.redirect(early, location);
        }
    }
    Ok(())
}

/// The location that stands for `place`. It is named for the first label there.
pub fn location(symbols: &mut Symbols, place: Place, at: usize) -> Parsed<LocationId> {
    if let Some(location) = symbols.labels.location_at(place) {
        return Ok(location);
    }
    let in_thread = symbols.labels.locations.keys().filter(|it| it.thread == place.thread);
    if in_thread.count() == limit::LABELS_AS_VALUES {
        let things = "return points and labels used as values in a thread";
        return Err(Fault::limit(at, limit::LABELS_AS_VALUES, things));
    }
    let text = &match symbols.labels.names(place).first() {
        Some(name) => format!("P{}:{name}", place.thread),
        None => {
            // A thread that is longer than the spacing would reach the next one's numbers.
            let offset = place.index * INSTRUCTION_BYTES as usize;
            let number = (place.thread + 1) * THREAD_SPACING + offset;
            if offset < THREAD_SPACING {
                number.to_string()
            } else {
                format!("P{}:+{offset}", place.thread)
            }
        }
    };
    let location = symbols.location(Word { text, at })?;
    symbols.offer_type(location, IntType::unsigned(Width::W32));
    symbols.location_mut(location).purpose = Purpose::Instruction;
    symbols.labels.locations.insert(place, location);
    symbols.labels.places.insert(location, place);
    Ok(location)
}

/// How a state shows the address of a label's location.
pub fn print(location: &Location) -> String {
    match &location.name {
        name if name.contains(':') => format!("label:\"{name}\""),
        number => number.clone(),
    }
}
