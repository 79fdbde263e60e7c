//! Where a test's labels stand, and the location of each place whose address is taken.

use std::collections::BTreeMap;

use crate::litmus::cursor::Word;
use crate::litmus::error::{Fault, Parsed};
use crate::program::LocationId;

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
    pub names: Option<Vec<(Place, String)>>,
    /// The thread, name and location of each that was named before then, and where.
    pub early: Vec<(usize, String, LocationId, usize)>,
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

    pub fn add(&mut self, place: Place, location: LocationId) {
        self.locations.insert(place, location);
        self.places.insert(location, place);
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
