//! The step, chosen from the latency and the cores' speed as they are now.
//!
//! A window has half a step to spare at each end. That must cover the scatter of the starts, and of the
//! time that a store takes to reach another core. Yet a long step overfills the out-of-order window.

use crate::harness::Nanos;
use crate::model::Step;

/// The shortest step, by itself and as a part of the time that a barrier takes.
const SHORTEST: Nanos = Nanos(120.0);
const OF_A_BARRIER: f64 = 0.5;
/// A barrier invalidates a line and then fetches it, there and back. A store has arrived once the
/// invalidation has, which is about this part of it.
const ARRIVAL: f64 = 1.0 / 3.0;
/// The roots that a step may have. Code is compiled for each as it is needed.
const ROOTS: [u32; 13] = [8, 12, 16, 24, 32, 40, 48, 56, 72, 96, 128, 192, 272];
/// The step that is tried first.
pub const FIRST_STEP: Step = Step { roots: 24, early: 6 };
/// A new step has this much in hand, so that a small drift does not change it again.
const HEADROOM: f64 = 1.05;
/// A core whose speed changed by more than this in a round did not keep to its step.
const DRIFT: f64 = 0.05;

/// The machine at one moment.
#[derive(Debug, Clone, PartialEq)]
pub struct Pace {
    pub latency: Nanos,
    /// How long a step takes on each thread's core.
    pub steps: Vec<Nanos>,
}

impl Pace {
    pub fn step(&self) -> Nanos {
        Nanos(self.steps.iter().map(|step| step.0).sum::<f64>() / self.steps.len() as f64)
    }

    fn needed(&self) -> f64 {
        (OF_A_BARRIER * self.latency.0).max(SHORTEST.0)
    }

    /// Whether `step`, with which this pace was measured, serves, or is the best that there is.
    pub fn suits(&self, step: Step) -> bool {
        let arrival = ARRIVAL * self.latency.0 / self.step().0;
        let serves = self.step().0 >= self.needed() && (arrival - step.early_steps()).abs() <= 0.2;
        serves || self.choose(step) == step
    }

    /// The shortest step that would serve, where this pace was measured with `step`.
    pub fn choose(&self, step: Step) -> Step {
        let root = self.step().0 / f64::from(step.roots);
        let long_enough = |roots: &u32| f64::from(*roots) * root >= HEADROOM * self.needed();
        let roots = ROOTS.into_iter().find(long_enough).unwrap_or(ROOTS[ROOTS.len() - 1]);
        let quarters = 4.0 * ARRIVAL * self.latency.0 / (f64::from(roots) * root);
        Step { roots, early: (quarters.round() as u32).min(2) * roots / 4 }
    }

    pub fn is_like(&self, other: &Self) -> bool {
        self.steps.iter().zip(&other.steps).all(|(a, b)| (a.0 / b.0 - 1.0).abs() <= DRIFT)
    }
}
