//! Generated tests in POWER assembly.

use super::edge::{Annotation, Dependency, Fence, Rmw};
use super::language::Repertoire;
use crate::litmus::Dialect;

pub const REPERTOIRE: Repertoire = Repertoire {
    dialect: Dialect::Ppc,
    fences: &[
        Fence { name: "Sync", instruction: "sync" },
        Fence { name: "LwSync", instruction: "lwsync" },
        Fence { name: "Eieio", instruction: "eieio" },
        Fence { name: "ISync", instruction: "isync" },
    ],
    dependencies: &[Dependency::Addr, Dependency::Data, Dependency::Ctrl, Dependency::CtrlIsync],
    updates: &[Rmw::Exchange],
    annotations: &[Annotation::Atomic, Annotation::Reserve],
    mixes_sizes: true,
};
