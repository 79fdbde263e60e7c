//! Puts the targets that were seen down to edges of their cycles.

use super::Relaxation;
use crate::results::LitmusResult;

pub fn among(tests: &[&LitmusResult]) -> (Vec<Relaxation>, usize) {
    (Vec::new(), tests.iter().filter(|test| test.targets > 0).count())
}
