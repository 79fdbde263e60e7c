//! Generated tests in x86-64 assembly.

use super::edge::{Annotation, Fence, Rmw};
use super::language::Repertoire;
use crate::litmus::Dialect;

pub const REPERTOIRE: Repertoire = Repertoire {
    dialect: Dialect::X86_64,
    fences: &[
        Fence { name: "MFence", instruction: "mfence" },
        Fence { name: "SFence", instruction: "sfence" },
        Fence { name: "LFence", instruction: "lfence" },
    ],
    dependencies: &[],
    updates: &[Rmw::Exchange],
    annotations: &[Annotation::Atomic],
    mixes_sizes: true,
};
