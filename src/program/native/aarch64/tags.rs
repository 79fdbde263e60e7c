//! The Memory Tagging Extension.
//!
//! A pointer's tag is in the top byte of its [`Value::Address`](crate::program::Value) offset, as it
//! is in that of the pointer itself.

use super::{Indexing, Reg};
use crate::program::{Ranged, RegisterId, Rename, Renaming};

/// The bytes that share one allocation tag.
pub const GRANULE: usize = 16;
/// The lowest bit of a pointer's tag.
pub const TAG_SHIFT: u32 = 56;

/// A tagged offset as its tag and the bytes that it counts.
pub const fn split(offset: i64) -> (i64, i64) {
    let bytes = offset << (64 - TAG_SHIFT) >> (64 - TAG_SHIFT);
    (offset.wrapping_sub(bytes) >> TAG_SHIFT, bytes)
}

pub const fn join(tag: i64, bytes: i64) -> i64 {
    bytes.wrapping_add(tag << TAG_SHIFT)
}

/// Offsets count granules.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Instruction {
    /// `LDG`, which changes only the tag of `into`. With `takes_address`, an `ADD` first gives
    /// `into` the address.
    Load { into: Reg, takes_address: bool, base: RegisterId, offset: Ranged<-256, 255> },
    /// `STG`, `STZG`, `ST2G` or `STZ2G`, with the tag of `source`.
    Store {
        zeroes: bool,
        two_granules: bool,
        source: RegisterId,
        base: RegisterId,
        offset: Ranged<-256, 255>,
        indexing: Indexing,
    },
}

impl Rename for Instruction {
    fn rename(&mut self, to: &Renaming) {
        match self {
            Self::Load { into, base, .. } => to.apply([into, base]),
            Self::Store { source, base, .. } => to.apply([source, base]),
        }
    }
}
