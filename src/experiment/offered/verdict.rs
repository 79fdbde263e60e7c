//! Whether an offered row gave the model's value.

use crate::results::{OfferOutcome, Prediction};

/// A row reproduces a value within this, or within [`PART`] of the chance that nothing is lost for
/// each thread past the first, whichever is less. With many threads only that chance tells models apart.
const TOLERANCE: f64 = 0.005;
const PART: f64 = 0.04;
/// A chain fits while it adds no more than this part to that chance, for each thread.
pub const CHAIN_EFFECT: f64 = 0.015;

pub fn tolerance(prediction: &Prediction) -> f64 {
    let others = (prediction.inputs.threads - 1).max(1) as f64;
    TOLERANCE.min(PART * others * prediction.p_safe)
}

/// A rate is reproduced only if its interval is narrow enough for a real miss to have shown.
pub fn compare(rate: f64, [low, high]: [f64; 2], prediction: &Prediction) -> OfferOutcome {
    let (expected, tolerance) = (prediction.p_lost, tolerance(prediction));
    if high < expected - tolerance || low > expected + tolerance {
        OfferOutcome::Differs
    } else if (rate - expected).abs() <= tolerance && (high - low) / 2.0 <= 2.0 * tolerance {
        OfferOutcome::Reproduced
    } else {
        OfferOutcome::TooNoisy
    }
}
