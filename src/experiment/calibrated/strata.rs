//! Rounds sorted by whether the threads could be lined up within the window.
//!
//! A hypervisor may put two virtual CPUs on one core for a while, and the window is then narrower than
//! any timing. Such rounds are set aside if enough others remain. They are told by trials that no row
//! counts, so the choice favours no outcome.

use super::series::Series;

/// A round is blurred when soft edges cost `fenced` more than this of its rate.
pub const MUCH_BLUR: f64 = 0.2;
/// So many sharp rounds stand alone, however many were blurred.
const ENOUGH_ROUNDS: usize = 30;

/// Each stratum has a series for each ordering. Those of the correct increments hold every round in both,
/// since no loss of theirs may be set aside.
#[derive(Default)]
pub struct Strata {
    pub sharp: Vec<Series>,
    pub blurred: Vec<Series>,
}

fn fewest_trials(stratum: &[Series]) -> u64 {
    stratum.iter().map(|series| series.trials).min().unwrap_or(0)
}

fn rounds(stratum: &[Series]) -> usize {
    stratum.iter().map(|series| series.areas.len()).min().unwrap_or(0)
}

impl Strata {
    /// One ordering's series in each stratum.
    pub fn both(&mut self, set: usize) -> [&mut Series; 2] {
        [&mut self.sharp[set], &mut self.blurred[set]]
    }

    /// The series that take one ordering's part of a round.
    pub fn taking(&mut self, set: usize, blur: f64) -> impl Iterator<Item = &mut Series> {
        let strata = self.both(set).into_iter().zip([blur <= MUCH_BLUR, blur > MUCH_BLUR]);
        strata
            .filter(|(series, fits)| *fits || series.variant.is_correct())
            .map(|(series, _)| series)
    }

    /// The trials of every ordering in the fuller stratum.
    pub fn trials(&self) -> u64 {
        fewest_trials(&self.sharp).max(fewest_trials(&self.blurred))
    }

    /// Grows whichever stratum a round goes to.
    pub fn progress(&self) -> u64 {
        fewest_trials(&self.sharp) + fewest_trials(&self.blurred)
    }

    pub fn rounds(&self) -> usize {
        rounds(&self.sharp).max(rounds(&self.blurred))
    }

    /// The stratum to report. The other's trials count as discarded.
    pub fn choose(self, wanted_trials: Option<u64>) -> Vec<Series> {
        let filled = |stratum: &[Series]| {
            wanted_trials.is_some_and(|wanted| fewest_trials(stratum) >= wanted)
        };
        let sharp_serves = filled(&self.sharp)
            || (!filled(&self.blurred)
                && rounds(&self.sharp) >= rounds(&self.blurred).min(ENOUGH_ROUNDS));
        let (mut kept, other) =
            if sharp_serves { (self.sharp, self.blurred) } else { (self.blurred, self.sharp) };
        for (series, other) in
            kept.iter_mut().zip(other).filter(|(series, _)| !series.variant.is_correct())
        {
            series.set_aside =
                other.rounds.iter().map(|round| round.trials + round.discarded).sum();
        }
        kept
    }
}
