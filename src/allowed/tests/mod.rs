//! The machine, tested through `.litmus` text.

mod aarch64;
mod architectures;
mod engines;
mod instructions;
mod models;
mod reference;
mod riscv;

use super::{Refusal, final_states};
use crate::litmus::{Test, parse};
use crate::vocabulary::MemoryModel;

#[track_caller]
fn test(text: &str) -> Test {
    parse(text, "t").unwrap_or_else(|error| panic!("{error}"))
}

/// The final states, as a log prints them.
#[track_caller]
fn states(text: &str, model: MemoryModel) -> Result<Vec<String>, Refusal> {
    let test = test(text);
    Ok(final_states(&test.program, model)?.iter().map(|state| test.format_state(state)).collect())
}
