//! How much of the chain fits in a core's out-of-order window.
//!
//! One thread runs an increment behind some steps of bare arithmetic, with no access among them, so no
//! memory model has a say. Another's store lands just after that thread starts. The increment is lost
//! only if its load overtook the whole chain.

use crate::model::Draw;

/// The lengths that are tried, up to the first that covers every chain.
const STEPS: [u32; 15] = [0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 192, 260];

/// The lengths of chain to try, with the trials and losses of each.
#[derive(Debug, Clone)]
pub struct Overtaking(Vec<(u32, u64, u64)>);

impl Overtaking {
    pub fn up_to(longest: f64) -> Self {
        let count = STEPS.iter().take_while(|steps| f64::from(**steps) < longest).count() + 1;
        Self(STEPS.iter().take(count).map(|steps| (*steps, 0, 0)).collect())
    }

    pub fn lengths(&self) -> impl ExactSizeIterator<Item = u32> + use<'_> {
        self.0.iter().map(|length| length.0)
    }

    pub fn count(&mut self, length: usize, lost: bool) {
        self.0[length].1 += 1;
        self.0[length].2 += u64::from(lost);
    }

    /// The most steps that a load overtook in at least half of its trials, as it did all fewer.
    pub fn steps(&self) -> u32 {
        let overtaken = self.0.iter().take_while(|(_, trials, lost)| 2 * lost >= *trials.max(&1));
        overtaken.last().map_or(0, |length| length.0)
    }

    /// By what part the chance that nothing is lost would grow for each thread, when a load can start
    /// no earlier than this core lets it. That chance halves with each step of a window.
    pub fn effect_on(&self, draws: &[Draw]) -> f64 {
        let (mut offered, mut possible) = (0.0, 0.0);
        let threads = || draws.iter().flat_map(|draw| &draw.threads);
        let shortest = threads().map(|thread| thread.store.steps()).fold(f64::MAX, f64::min);
        for thread in threads() {
            let window = thread.store.steps();
            let late = (thread.chain().steps() - f64::from(self.steps())).clamp(0.0, window);
            offered += (shortest - window).exp2();
            possible += (shortest - window + late).exp2();
        }
        possible / offered - 1.0
    }
}
