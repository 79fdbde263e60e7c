//! The rounds of `offered`.
//!
//! A round reads the machine's pace, races every row's trials in one shuffle, and reads the pace again.
//! Those two readings alone decide whether it counts, and when the step changes.

use std::collections::BTreeMap;
use std::time::Instant;

use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;
use smallvec::smallvec;

use super::overtaking::Overtaking;
use super::step::Pace;
use crate::experiment::point::tally;
use crate::harness::timed::{Gauge, Trial};
use crate::harness::{Budget, Monitor, Nanos};
use crate::model::{self, Draw, HalfSteps, Step};
use crate::results::Round;
use crate::vocabulary::{MemoryModel, Variant};

/// A row's trials in one round. Relaxed rows are the ones held against the model, so they get most.
const RELAXED_TRIALS: u64 = 160;
const ORDERED_TRIALS: u64 = 32;
const CORRECT_TRIALS: u64 = 4;
/// Even a short run has this many rounds, to give its intervals samples.
const FEWEST_ROUNDS: u64 = 12;
/// A step that is longer than it need be is kept for so many rounds, in case the latency returns.
const ROUNDS_TOO_LONG: usize = 4;
/// The run gives up after so many rounds in a row that yield nothing.
const PATIENCE: usize = 400;
/// The steps of bare chain by which a step is timed.
pub const TIMED_STEPS: u32 = 12;

/// One row's programs, and its trials so far.
pub struct Series {
    pub variant: Variant,
    pub model: MemoryModel,
    pub held: bool,
    pub draws: Vec<Draw>,
    pub rounds: Vec<Round>,
    pub histogram: Vec<u64>,
    pub trials: u64,
    /// Trials that were started, which take the draws in turn.
    pub started: usize,
    /// Trials of rounds that did not count.
    pub set_aside: u64,
}

impl Series {
    fn share(&self, budget: Budget) -> u64 {
        let share = match (budget.trials, self.variant) {
            (Some(trials), _) => trials.div_ceil(FEWEST_ROUNDS).min(RELAXED_TRIALS),
            (None, Variant::Relaxed) => RELAXED_TRIALS,
            (None, variant) if variant.is_correct() => CORRECT_TRIALS,
            (None, _) => ORDERED_TRIALS,
        };
        share.min(budget.trials_left(self.trials))
    }
}

/// Where a harness has the code for one length of step.
#[derive(Debug, Clone)]
pub struct Sets {
    pub step: Step,
    /// One for each series.
    pub series: Vec<usize>,
    /// Increments behind a bare chain: first of [`TIMED_STEPS`], then of each length to overtake, where
    /// only the first thread has the chain.
    pub bare: usize,
    /// When the store of an increment is ready, behind no chain.
    pub shortest: HalfSteps,
}

/// What was seen while the step had one length.
pub struct AtStep {
    pub overtaking: Overtaking,
    pub rounds: usize,
}

/// Why [`Runner::run`] returned.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pause {
    Finished,
    GaveUp,
    Needs(Step),
}

enum Purpose {
    Count(usize),
    Overtake(usize),
}

pub struct Runner {
    pub series: Vec<Series>,
    pub at_step: BTreeMap<Step, AtStep>,
    /// Of each round that counted.
    pub latencies: Vec<f64>,
    /// Where nothing will be judged, no round is set aside.
    pub counts_all: bool,
    pub untried: Overtaking,
    pub rng: Xoshiro256PlusPlus,
    pub budget: Budget,
    pub started: Instant,
    pub barren: usize,
}

impl Runner {
    /// Runs rounds until the budget is spent or the step must change.
    pub fn run(&mut self, harness: &mut dyn Gauge, sets: &Sets, monitor: &Monitor) -> Pause {
        let (mut too_long, rounds_before) = (0, self.latencies.len());
        let Some(mut pace) = read(harness, sets) else { return Pause::Finished };
        loop {
            self.barren += 1;
            if self.barren > PATIENCE {
                return Pause::GaveUp;
            }
            let fewest = self.series.iter().map(|series| series.trials).min().unwrap_or(0);
            let spent = self.budget.spent(fewest, self.started.elapsed());
            // One round gives no interval, however small the budget.
            let needs_more = self.latencies.len() < 2 && !monitor.interrupted();
            if !monitor.proceed(spent) && !needs_more {
                return Pause::Finished;
            }
            let wanted = pace.choose(sets.step);
            too_long = if wanted.roots < sets.step.roots { too_long + 1 } else { 0 };
            let may_change = !self.counts_all || self.latencies.len() > rounds_before;
            if may_change && (!pace.suits(sets.step) || too_long > ROUNDS_TOO_LONG) {
                return Pause::Needs(wanted);
            }
            let Some(after) = self.round(harness, sets, &pace) else { return Pause::Finished };
            pace = after;
        }
    }

    /// Returns the pace afterwards, or `None` when the threads have stopped.
    fn round(&mut self, harness: &mut dyn Gauge, sets: &Sets, pace: &Pace) -> Option<Pace> {
        let mut trials = self.overtaking_trials(sets, pace);
        for index in 0..self.series.len() {
            for _ in 0..self.series[index].share(self.budget) {
                trials.push((Purpose::Count(index), self.shifted(index, sets, pace)));
            }
        }
        trials.shuffle(&mut self.rng);
        let (purposes, trials): (Vec<_>, Vec<_>) = trials.into_iter().unzip();
        let outcomes = harness.race(&trials)?;
        let after = read(harness, sets)?;
        let counts = self.counts_all || (after.suits(sets.step) && after.is_like(pace));

        let fresh = || AtStep { overtaking: self.untried.clone(), rounds: 0 };
        let at_step = self.at_step.entry(sets.step).or_insert_with(fresh);
        let empty = Round { step_ns: Some(pace.step().0), ..Round::default() };
        let mut rounds = vec![empty; self.series.len()];
        for (purpose, outcome) in purposes.into_iter().zip(outcomes) {
            match (purpose, outcome.value) {
                (Purpose::Overtake(length), Some(value)) if counts => {
                    at_step.overtaking.count(length, value != 2);
                }
                (Purpose::Overtake(_), _) => {}
                // No loss of a correct increment may be set aside.
                (Purpose::Count(index), _)
                    if !counts && !self.series[index].variant.is_correct() =>
                {
                    self.series[index].set_aside += 1;
                }
                (Purpose::Count(index), None) => rounds[index].discarded += 1,
                (Purpose::Count(index), Some(value)) => {
                    let series = &mut self.series[index];
                    series.trials += 1;
                    rounds[index].trials += 1;
                    rounds[index].lost += u64::from(tally(&mut series.histogram, value.into(), 1));
                }
            }
        }
        if counts && rounds.iter().any(|round| round.trials > 0) {
            self.barren = 0;
            at_step.rounds += 1;
            self.latencies.push(pace.latency.0);
        }
        for (series, round) in self.series.iter_mut().zip(rounds) {
            series.rounds.extend((round.trials + round.discarded > 0).then_some(round));
        }
        Some(after)
    }

    /// A trial in which the critical stores are aligned, and each thread is then shifted earlier.
    fn shifted(&mut self, index: usize, sets: &Sets, pace: &Pace) -> Trial {
        let series = &mut self.series[index];
        let program = series.started % series.draws.len();
        series.started += 1;
        let threads = series.draws[program].threads.iter().zip(&pace.steps);
        let leads: Vec<_> = threads
            .map(|(thread, own_step)| {
                let shift = f64::from(model::shift(&mut self.rng));
                shift * pace.step().0 + thread.store.steps() * own_step.0
            })
            .collect();
        let longest = leads.iter().copied().fold(0.0, f64::max);
        let starts = leads.iter().map(|lead| Some(Nanos(longest - lead))).collect();
        Trial { set: sets.series[index], program, owner: 0, starts }
    }

    /// The second thread's store arrives half a step after the first thread starts.
    fn overtaking_trials(&self, sets: &Sets, pace: &Pace) -> Vec<(Purpose, Trial)> {
        let [_, second, ..] = pace.steps[..] else { return Vec::new() };
        let mut starts = smallvec![None; pace.steps.len()];
        starts[0] = Some(Nanos((sets.shortest.steps() - 0.5) * second.0));
        starts[1] = Some(Nanos(0.0));
        let trial = |length| Trial {
            set: sets.bare,
            program: length + 1,
            owner: 0,
            starts: starts.clone(),
        };
        (0..self.untried.lengths().len())
            .flat_map(|length| [length; 2])
            .map(|length| (Purpose::Overtake(length), trial(length)))
            .collect()
    }
}

fn read(harness: &mut dyn Gauge, sets: &Sets) -> Option<Pace> {
    let reading = harness.read(sets.bare, 0)?;
    let steps = f64::from(TIMED_STEPS) + sets.shortest.steps() - sets.step.early_steps();
    // A clock too coarse to see the chain reads no time at all.
    let step = |duration: &Nanos| Nanos(duration.0.max(1.0) / steps);
    Some(Pace { latency: reading.latency, steps: reading.durations.iter().map(step).collect() })
}
