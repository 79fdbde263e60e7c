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
    Same(Observable, Observable),
    Not(Box<Proposition>),
    All(Vec<Proposition>),
    Any(Vec<Proposition>),
}

impl Proposition {
    /// The conjunction of `parts`, or the only one.
    pub fn all(parts: impl Iterator<Item = Self>) -> Self {
        let mut parts: Vec<_> = parts.collect();
        if parts.len() == 1 { parts.remove(0) } else { Self::All(parts) }
    }

    /// Whether this is true of the state that `value_of` reads.
    pub fn holds(&self, value_of: &impl Fn(Observable) -> Value) -> bool {
        match self {
            Self::Constant(truth) => *truth,
            Self::Is(observable, value) => value_of(*observable) == *value,
            Self::Same(left, right) => value_of(*left) == value_of(*right),
            Self::Not(inner) => !inner.holds(value_of),
            Self::All(parts) => parts.iter().all(|part| part.holds(value_of)),
            Self::Any(parts) => parts.iter().any(|part| part.holds(value_of)),
        }
    }

    /// Whether this is true where `parts` have `values`. They include every part that it names.
    pub fn holds_in(&self, parts: &[Observable], values: &[Value]) -> bool {
        self.holds(&|wanted| {
            let index = parts.iter().position(|part| *part == wanted);
            values[index.expect("a state has every part that its proposition names")]
        })
    }

    /// The same statement, of the parts that `rename` gives.
    pub fn renamed(&self, rename: &impl Fn(Observable) -> Observable) -> Self {
        let each = |parts: &[Self]| parts.iter().map(|part| part.renamed(rename)).collect();
        match self {
            Self::Constant(truth) => Self::Constant(*truth),
            Self::Is(observable, value) => Self::Is(rename(*observable), *value),
            Self::Same(left, right) => Self::Same(rename(*left), rename(*right)),
            Self::Not(inner) => Self::Not(Box::new(inner.renamed(rename))),
            Self::All(parts) => Self::All(each(parts)),
            Self::Any(parts) => Self::Any(each(parts)),
        }
    }

    pub fn for_each_observable(&self, visit: &mut impl FnMut(Observable)) {
        match self {
            Self::Constant(_) => {}
            Self::Is(observable, _) => visit(*observable),
            Self::Same(left, right) => [*left, *right].into_iter().for_each(visit),
            Self::Not(inner) => inner.for_each_observable(visit),
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().for_each(|part| part.for_each_observable(visit));
            }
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

impl Quantifier {
    /// Whether the claim stands, given whether some states match its proposition and some do not.
    pub const fn is_met(self, some_match: bool, some_differ: bool) -> bool {
        match self {
            Self::Exists => some_match,
            Self::NotExists => !some_match,
            Self::ForAll => !some_differ,
        }
    }
}

/// A test's claim. A test without one has `forall (true)`.
#[derive(Debug, Clone, PartialEq)]
pub struct Condition {
    pub quantifier: Quantifier,
    pub proposition: Proposition,
}

impl Default for Condition {
    fn default() -> Self {
        Self { quantifier: Quantifier::ForAll, proposition: Proposition::Constant(true) }
    }
}
