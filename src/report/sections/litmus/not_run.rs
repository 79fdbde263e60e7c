//! Tests that were skipped, invalid or stopped, counted by reason.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::figures::count;
use crate::results::{LitmusResult, LitmusStatus, Run};

/// Tests whose reasons differ at most in file and place.
pub struct Reason {
    /// `12 skipped: it needs 4 CPUs`
    pub heading: String,
    /// The name of each or, where there is something to mend, its file and place.
    pub tests: Vec<String>,
}

/// Faults before skips, and then the commonest first.
pub fn reasons(run: &Run) -> Vec<Reason> {
    let mut groups: BTreeMap<_, Vec<String>> = BTreeMap::new();
    for (_, test) in run.tests().into_iter().filter(|(_, it)| it.status != LitmusStatus::Ran) {
        let (place, cause) = place_and_cause(test);
        let place = place.filter(|_| test.status != LitmusStatus::Skipped);
        let label = match place {
            Some(place) if place.contains(&test.name) => place.into(),
            Some(place) => format!("{} at {place}", test.name),
            None => test.name.clone(),
        };
        groups.entry((test.status, cause)).or_default().push(label);
    }
    let mut groups: Vec<_> = groups.into_iter().collect();
    groups.sort_by_key(|((status, _), tests)| Reverse((*status, tests.len())));
    (groups.into_iter())
        .map(|((status, cause), tests)| Reason {
            heading: format!("{} {status}: {cause}", count(tests.len() as u64)),
            tests,
        })
        .collect()
}

/// Splits `FILE:LINE:COLUMN: cause` or `FILE: cause`.
fn place_and_cause(test: &LitmusResult) -> (Option<&str>, &str) {
    let reason = test.reason.as_deref().unwrap_or("no reason was stored");
    let is_place = |text: &str| {
        text == test.origin
            || text.rsplit_once(':').is_some_and(|(_, number)| number.parse::<u32>().is_ok())
    };
    match reason.match_indices(": ").find(|(at, _)| is_place(&reason[..*at])) {
        Some((at, colon)) => (Some(&reason[..at]), &reason[at + colon.len()..]),
        None => (None, reason),
    }
}
