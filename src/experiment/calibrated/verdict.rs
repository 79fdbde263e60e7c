//! An ordering against `fenced`, and which models that agrees with.

use super::series::Series;
use crate::results::{Comparison, Estimate, PredictedContrast, Prediction, Verdict};
use crate::stats::Ratio;

/// Two figures are tested for each model, so each gets more than the 95% that is printed.
const CONFIDENCE: f64 = 0.99;
/// What the method cannot resolve however long it runs: real windows have soft edges.
const DIFFERENCE_MARGIN: f64 = 0.005;
const RATIO_MARGIN: f64 = 0.02;
/// An area ratio known less well than this cannot tell the models apart.
const NOISY_RATIO: f64 = 0.1;

/// Of a figure that cannot be negative.
pub fn estimate(ratio: Ratio) -> Estimate {
    Estimate { value: ratio.value, ci95: ratio.interval(0.95).map(|end| end.max(0.0)) }
}

/// How much the window's soft edges moved the rate of `fenced`, before the fit made up for them.
///
/// Another ordering's edges may be softer or sharper by as much with no reordering at all, so this is an
/// uncertainty of its rate, and of its area ratio, that more rounds do not shrink.
pub fn blur(fenced: &Series) -> f64 {
    Ratio::mean(fenced.blurs.iter().copied()).map_or(0.0, |mean| mean.value.abs())
}

pub fn widen([low, high]: [f64; 2], by: f64) -> [f64; 2] {
    [low - by, high + by]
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
    let (sc, blur) = (predictions.first()?, blur(fenced));
    let contrast = |prediction: &Prediction| PredictedContrast {
        model: prediction.model,
        difference: sc.p_safe - prediction.p_safe,
        area_ratio: prediction.collision_width / sc.collision_width,
    };
    let predicted: Vec<_> = predictions.iter().map(contrast).collect();

    let allows = |measured: Ratio, margin: f64, value: f64| {
        let [low, high] = widen(measured.interval(CONFIDENCE), margin);
        (low..=high).contains(&value)
    };
    let agrees = |model: &&PredictedContrast| {
        allows(difference, DIFFERENCE_MARGIN + blur, model.difference)
            && allows(area_ratio, RATIO_MARGIN + blur, model.area_ratio)
    };
    let agreeing: Vec<_> = predicted.iter().filter(agrees).map(|contrast| contrast.model).collect();
    let models_differ = predicted.iter().any(|model| model.area_ratio > 1.0 + 2.0 * RATIO_MARGIN);
    let excludes_none = models_differ && agreeing.len() == predicted.len();
    let (verdict, agrees_with) = if agreeing.is_empty() {
        (Verdict::NoModel, Vec::new())
    } else if excludes_none || area_ratio.interval(CONFIDENCE)[1] - area_ratio.value > NOISY_RATIO {
        (Verdict::TooNoisy, Vec::new())
    } else {
        (Verdict::Agrees, agreeing)
    };
    Some(Comparison {
        difference: Estimate {
            value: difference.value,
            ci95: widen(difference.interval(0.95), blur).map(|end| end.clamp(-1.0, 1.0)),
        },
        area_ratio: Estimate {
            value: area_ratio.value,
            ci95: widen(area_ratio.interval(0.95), blur).map(|end| end.max(0.0)),
        },
        predicted,
        verdict,
        agrees_with,
    })
}
