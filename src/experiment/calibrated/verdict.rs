//! An ordering against `fenced`, and which models that agrees with.

use super::rounds::Series;
use crate::results::{Comparison, Estimate, PredictedContrast, Prediction, Verdict};
use crate::stats::Ratio;

/// Two figures are tested for each model, so each gets more than the 95% that is printed.
const CONFIDENCE: f64 = 0.99;
/// What the method cannot resolve however long it runs: real windows have soft edges.
const DIFFERENCE_MARGIN: f64 = 0.005;
const RATIO_MARGIN: f64 = 0.02;
/// An area ratio known less well than this cannot tell the models apart.
const NOISY_RATIO: f64 = 0.1;

pub fn estimate(ratio: Ratio) -> Estimate {
    Estimate { value: ratio.value, ci95: ratio.interval(0.95) }
}

/// `predictions` start with SC. `None` without two rounds that both orderings ran in.
pub fn compare(series: &Series, fenced: &Series, predictions: &[Prediction]) -> Option<Comparison> {
    let difference = Ratio::of(series.rounds.iter().zip(&fenced.rounds).map(|(round, fenced)| {
        let rate = |round: &crate::results::Round| round.lost as f64 / round.trials.max(1) as f64;
        let weight = round.trials.min(fenced.trials) as f64;
        (weight * (rate(round) - rate(fenced)), weight)
    }))?;
    let area_ratio =
        Ratio::of(series.areas.iter().zip(&fenced.areas).map(|(area, fenced)| (area.0, fenced.0)))?;
    let sc = predictions.first()?;
    let contrast = |prediction: &Prediction| PredictedContrast {
        model: prediction.model,
        difference: sc.p_safe - prediction.p_safe,
        area_ratio: prediction.collision_width / sc.collision_width,
    };
    let predicted: Vec<_> = predictions.iter().map(contrast).collect();

    let allows = |measured: Ratio, margin: f64, value: f64| {
        let [low, high] = measured.interval(CONFIDENCE);
        (low - margin..=high + margin).contains(&value)
    };
    let agrees = |model: &&PredictedContrast| {
        allows(difference, DIFFERENCE_MARGIN, model.difference)
            && allows(area_ratio, RATIO_MARGIN, model.area_ratio)
    };
    let agreeing: Vec<_> = predicted.iter().filter(agrees).map(|contrast| contrast.model).collect();
    let (verdict, agrees_with) = if agreeing.is_empty() {
        (Verdict::NoModel, Vec::new())
    } else if area_ratio.interval(CONFIDENCE)[1] - area_ratio.value > NOISY_RATIO {
        (Verdict::TooNoisy, Vec::new())
    } else {
        (Verdict::Agrees, agreeing)
    };
    Some(Comparison {
        difference: estimate(difference),
        area_ratio: estimate(area_ratio),
        predicted,
        verdict,
        agrees_with,
    })
}
