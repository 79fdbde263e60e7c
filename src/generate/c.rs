//! Generated tests in C.

use super::edge::{Annotation, Dependency, Fence, Rmw};
use super::language::Repertoire;
use crate::litmus::Dialect;

pub const REPERTOIRE: Repertoire = Repertoire {
    dialect: Dialect::C,
    fences: &[
        Fence { name: "FenceSc", instruction: "seq_cst" },
        Fence { name: "FenceAR", instruction: "acq_rel" },
        Fence { name: "FenceAcq", instruction: "acquire" },
        Fence { name: "FenceRel", instruction: "release" },
        Fence { name: "FenceCon", instruction: "consume" },
        Fence { name: "FenceRlx", instruction: "relaxed" },
    ],
    dependencies: &[Dependency::Addr, Dependency::Data, Dependency::Ctrl],
    updates: &[Rmw::Exchange],
    annotations: &[
        Annotation::Rlx,
        Annotation::Acq,
        Annotation::Rel,
        Annotation::AcqRel,
        Annotation::Sc,
        Annotation::Con,
    ],
    mixes_sizes: false,
};
