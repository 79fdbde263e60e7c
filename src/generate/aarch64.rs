//! Generated tests in AArch64 assembly.

use super::edge::{Annotation, Dependency, Fence, Rmw};
use super::language::Repertoire;
use crate::litmus::Dialect;

pub const REPERTOIRE: Repertoire = Repertoire {
    dialect: Dialect::AArch64,
    fences: &[
        Fence { name: "DMB.SY", instruction: "DMB SY" },
        Fence { name: "DMB.LD", instruction: "DMB LD" },
        Fence { name: "DMB.ST", instruction: "DMB ST" },
        Fence { name: "ISB", instruction: "ISB" },
        Fence { name: "DSB.SY", instruction: "DSB SY" },
        Fence { name: "DSB.LD", instruction: "DSB LD" },
        Fence { name: "DSB.ST", instruction: "DSB ST" },
        Fence { name: "DMB.ISH", instruction: "DMB ISH" },
        Fence { name: "DMB.ISHLD", instruction: "DMB ISHLD" },
        Fence { name: "DMB.ISHST", instruction: "DMB ISHST" },
        Fence { name: "DSB.ISH", instruction: "DSB ISH" },
        Fence { name: "DSB.ISHLD", instruction: "DSB ISHLD" },
        Fence { name: "DSB.ISHST", instruction: "DSB ISHST" },
    ],
    dependencies: &[Dependency::Addr, Dependency::Data, Dependency::Ctrl, Dependency::CtrlIsb],
    updates: &[Rmw::LxSx, Rmw::Swp, Rmw::Cas, Rmw::LdAdd, Rmw::StAdd],
    annotations: &[
        Annotation::Acquire,
        Annotation::AcquirePc,
        Annotation::Release,
        Annotation::Exclusive,
        Annotation::ExclusiveAcquire,
        Annotation::ExclusiveRelease,
        Annotation::ExclusiveAcquireRelease,
    ],
    mixes_sizes: true,
};
