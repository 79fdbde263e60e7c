//! Thinning a list by lot, so that a sum over the survivors is an unbiased estimate of the whole.

use rand::Rng;

pub(super) struct Thinned {
    /// For each survivor, the logarithm of what its weight must be multiplied by.
    pub ln_boosts: Vec<Option<f64>>,
    /// The sum of all stakes, and of those that went by lot.
    pub ln_stakes: f64,
    pub ln_by_lot: f64,
}

/// Keeps about `width` entries at most: all with large stakes, and the others with a chance in
/// proportion to theirs. Stakes under `ln_least` go by lot even when there is room.
pub(super) fn thin(ln_stakes: &[f64], width: usize, ln_least: f64, rng: &mut impl Rng) -> Thinned {
    let ln_unit = ln_stakes.iter().copied().fold(ln_least, f64::max);
    let stakes: Vec<_> = ln_stakes.iter().map(|ln_stake| (ln_stake - ln_unit).exp()).collect();
    let least = (ln_least - ln_unit).exp().max(f64::MIN_POSITIVE);
    let threshold = threshold(&stakes, width).max(least);
    let mut by_lot = 0.0;
    // One draw spreads the survivors evenly over the list, which beats a draw for each.
    let mut credit: f64 = rng.random();
    let ln_boost = |&stake: &f64| {
        if stake >= threshold {
            return Some(0.0);
        }
        by_lot += stake;
        credit += stake / threshold;
        (credit >= 1.0).then(|| {
            credit -= 1.0;
            (threshold / stake).ln()
        })
    };
    Thinned {
        ln_boosts: stakes.iter().map(ln_boost).collect(),
        ln_stakes: ln_unit + stakes.iter().sum::<f64>().ln(),
        ln_by_lot: ln_unit + by_lot.ln(),
    }
}

/// The stake at which `width` entries are expected to survive.
fn threshold(stakes: &[f64], width: usize) -> f64 {
    if stakes.len() <= width {
        return 0.0;
    }
    let mut sorted = stakes.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let (surplus, candidates) = sorted.split_at(stakes.len() - width);
    let mut by_lot: f64 = surplus.iter().sum();
    for (places, stake) in candidates.iter().enumerate() {
        if by_lot < stake * places as f64 {
            return by_lot / places as f64;
        }
        by_lot += stake;
    }
    by_lot / width as f64
}
