//! What a test asks about its final state.

use super::{LocationId, RegisterId, Value};

/// One part of a final state.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Observable {
    Register {
        thread: usize,
        register: RegisterId,
    },
    /// `element` is 0 unless the location is an array.
    Memory {
        location: LocationId,
        element: usize,
    },
}

/// A statement about one final state.
#[derive(Debug, Clone, PartialEq)]
pub enum Proposition {
    Constant(bool),
    Is(Observable, Value),
    Not(Box<Proposition>),
    All(Vec<Proposition>),
    Any(Vec<Proposition>),
}

impl Proposition {
    /// Whether this is true of the state that `value_of` reads.
    pub fn holds(&self, value_of: &impl Fn(Observable) -> Value) -> bool {
        match self {
            Self::Constant(truth) => *truth,
            Self::Is(observable, value) => value_of(*observable) == *value,
            Self::Not(inner) => !inner.holds(value_of),
            Self::All(parts) => parts.iter().all(|part| part.holds(value_of)),
            Self::Any(parts) => parts.iter().any(|part| part.holds(value_of)),
        }
    }
}

/// Of how many executions a proposition is claimed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Quantifier {
    Exists,
    NotExists,
    ForAll,
}

/// A test's claim. A test without one has `forall (true)`.
#[derive(Debug, Clone, PartialEq)]
pub struct Condition {
    pub quantifier: Quantifier,
    pub proposition: Proposition,
}
