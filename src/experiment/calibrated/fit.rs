//! The length of a step, fitted so that two `fenced` threads lose as often as SC predicts.
//!
//! A window with sharp edges does that when it is as many steps wide as SC's. Jitter softens the edges
//! and lowers the rate, the more so the narrower the window, so the step is then shortened to make up.

use crate::harness::Nanos;
use crate::stats::{self, Ratio};

/// The step stays between this part of the sharp window's and all of it.
const SHORTEST: f64 = 0.5;
/// How much of itself the step changes by, for each unit that the rate is off.
const GAIN: f64 = 2.0;
/// Many steps fit a sharp window equally well. Aiming a little low picks the longest, the true one.
const UNDERSHOOT: f64 = 0.003;
const FARTHEST: i32 = 7;
/// A fit has missed when its rate is this far from SC's, beyond chance. A short run, whose step is
/// still settling, stays within it.
const MISS: f64 = 0.05;

pub struct Fit {
    /// Of the sharp window's step. Each round corrects it for the next.
    part: f64,
}

/// Signed offsets in steps, each as often as two threads under the shift law are that far apart.
pub fn offsets() -> impl Iterator<Item = f64> {
    let often =
        |steps: i32| std::iter::repeat_n(f64::from(steps), 1 << (FARTHEST - steps.abs()).max(0));
    // One more at each end stands for all that lie beyond.
    (-FARTHEST - 1..=FARTHEST + 1).flat_map(often)
}

impl Fit {
    pub fn new() -> Self {
        Self { part: 1.0 }
    }

    /// `sharp` is the step at which the window's area spans as many steps as SC's.
    pub fn step(&self, sharp: Nanos) -> Nanos {
        Nanos(self.part * sharp.0)
    }

    pub fn learn(&mut self, shortfall: f64) {
        self.part = (self.part * (GAIN * (UNDERSHOOT - shortfall)).exp()).clamp(SHORTEST, 1.0);
    }
}

/// SC's loss rate less the one seen, from each trial's offset in steps and whether it was lost.
pub fn shortfall(outcomes: &[(f64, bool)], sc_width: f64) -> f64 {
    let short =
        |&(steps, lost): &(f64, bool)| f64::from(steps.abs() < sc_width / 2.0) - f64::from(lost);
    Ratio::mean(outcomes.iter().map(short)).map_or(0.0, |mean| mean.value)
}

/// Whether `fenced`, having lost `lost` of `trials`, is too far from SC's rate to stand for SC.
///
/// The spread between rounds is no excuse: it is itself a sign that the fit did not hold.
pub fn missed(lost: u64, trials: u64, sc_rate: f64) -> bool {
    let [low, high] = stats::wilson(lost, trials);
    !(low - MISS..=high + MISS).contains(&sc_rate)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_offsets_follow_the_shift_law() {
        let within = |steps: f64| offsets().filter(|offset| offset.abs() <= steps).count();
        assert_eq!([0.0, 1.0, 2.0, 99.0].map(within), [128, 256, 320, 384]);
    }

    #[test]
    fn a_fit_misses_on_either_side_but_not_by_chance() {
        let counts = [(7, 10_000), (9_500, 10_000), (8_300, 10_000), (1, 2)];
        let misses = counts.map(|(lost, trials)| missed(lost, trials, 5.0 / 6.0));
        assert_eq!(misses, [true, true, false, false]);
    }
}
