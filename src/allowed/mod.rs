//! Every final state that SC, TSO, PSO or WO allows.
//!
//! All four are one machine. There is one memory, so a store reaches all other threads at once.
//! Each thread issues its instructions into a window, and an access leaves the window when the
//! model lets it pass everything before it. Every dialect is first lowered to the same few steps.

mod aarch64;
mod code;
mod explore;
mod flags;
mod memory;
mod order;
mod portable;
mod power;
mod thread;
mod x86;

#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

use crate::program::{Program, Value};
use crate::vocabulary::MemoryModel;
use memory::Placement;

/// Why a test's states cannot be listed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("past the limit of {} explored states", explore::MOST_STATES)]
    TooManyStates,
    #[error("the explored states are past the limit of {} MiB", explore::MOST_BYTES >> 20)]
    TooLarge,
    #[error("P{thread} has a loop that can run ahead without end")]
    EndlessLoop { thread: usize },
    #[error("P{thread} can access memory outside the test's locations")]
    Stray { thread: usize },
    #[error("P{thread} can make an unaligned access")]
    Unaligned { thread: usize },
    #[error("P{thread} uses a result that the architecture leaves undefined")]
    Undefined { thread: usize },
    #[error("the final state depends on where the locations lie in memory")]
    DependsOnAddresses,
}

/// The final states that pass the filter, each in the order of [`Program::observed`].
///
/// An execution that spins for ever has no final state.
pub fn final_states(
    program: &Program,
    model: MemoryModel,
) -> Result<BTreeSet<Vec<Value>>, Refusal> {
    let first = explore::explore(program, model, Placement::Ascending)?;
    // Addresses are plain numbers here. If their bits can reach a result, it shows when they move.
    if first.saw_address_as_data {
        let second = explore::explore(program, model, Placement::Descending)?;
        if second.states != first.states {
            return Err(Refusal::DependsOnAddresses);
        }
    }
    Ok(first.states)
}
