//! Which pairs of accesses this machine was seen to reorder.

use serde::{Deserialize, Serialize};

use super::Seating;
use crate::vocabulary::{Access, MemoryModel};

/// The paper's table of four pairs, as measured.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Reordering {
    /// The strongest of the paper's models that allows every swap that was seen.
    pub model: MemoryModel,
    pub pairs: Vec<AccessPair>,
    #[serde(flatten)]
    pub seating: Seating,
}

/// Two accesses of one thread to different locations, in program order.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct AccessPair {
    pub earlier: Access,
    pub later: Access,
    /// Whether the later was seen to pass the earlier.
    pub seen: bool,
    /// The most accesses of the earlier kind that it was seen to pass; 0 if none.
    /// Only the farthest of them is watched.
    pub depth: usize,
    /// The most that were tried. A depth that equals it is only a lower bound.
    pub depth_tried: usize,
    /// Trials with nothing between the two.
    pub trials: u64,
}
