//! The rounds of `calibrated` and `window`.
//!
//! A round scans every ordering's window, fits the step to that of `fenced`, and then races every
//! ordering at offsets from the model's shift law. The orderings take turns trial by trial, on the
//! same programs and offsets, so that whatever the machine does meanwhile happens to all of them.

use std::time::Instant;

use hdrhistogram::Histogram;
use rand::Rng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;
use smallvec::smallvec;

use super::scan::Scan;
use crate::experiment::point::tally;
use crate::harness::timed::{Outcome, Rig, Trial};
use crate::harness::{Budget, Monitor, Nanos};
use crate::model;
use crate::results::Round;
use crate::vocabulary::Variant;

const SCANS_OF_A_BIN: usize = 6;
const SHIFTED_TRIALS: u64 = 600;
/// Even a short run has this many rounds, to give its intervals samples.
const FEWEST_ROUNDS: u64 = 12;
/// A scan reaches at least the first figure, and is widened up to the second.
const REACH: [Nanos; 2] = [Nanos(700.0), Nanos(200_000.0)];
/// A scan reaches this many times as far as the window, which may grow during the run.
const ROOM_TO_GROW: f64 = 3.0;
/// The run gives up after so many rounds in a row that yield nothing.
const PATIENCE: usize = 100;

/// What to measure.
pub struct Design<'a> {
    /// In the order of the rig's sets.
    pub variants: &'a [Variant],
    pub threads: usize,
    pub programs: usize,
    /// The collision width of SC in steps, which `fenced` is taken to have. `None` only scans.
    pub sc_width: Option<f64>,
}

/// Everything that was seen of one ordering. The lists have an entry for each round.
pub struct Series {
    pub variant: Variant,
    pub scan: Scan,
    pub scan_discarded: u64,
    pub widths: Vec<Nanos>,
    pub areas: Vec<Nanos>,
    pub rounds: Vec<Round>,
    pub histogram: Vec<u64>,
    pub programs_run: Vec<bool>,
    pub offsets: Histogram<u64>,
    pub offset_errors: Histogram<u64>,
    pub lateness: Histogram<u64>,
    /// Towards the budget.
    trials: u64,
}

struct Runner<'a> {
    design: &'a Design<'a>,
    rig: &'a mut dyn Rig,
    rng: Xoshiro256PlusPlus,
    series: Vec<Series>,
}

/// Runs rounds until the budget is spent, and says whether it gave up before that.
pub fn run(
    design: &Design,
    rig: &mut dyn Rig,
    rng: Xoshiro256PlusPlus,
    budget: Budget,
    monitor: &Monitor,
) -> (Vec<Series>, bool) {
    let started = Instant::now();
    let mut runner = Runner { design, rig, rng, series: Vec::new() };
    let Some(reach) = runner.find_reach(monitor) else { return (runner.series, false) };
    runner.start_series(reach);
    let mut barren = 0;
    while barren < PATIENCE {
        let before = runner.fewest_trials();
        if runner.round(reach, budget).is_none() {
            break;
        }
        barren = if runner.fewest_trials() > before { 0 } else { barren + 1 };
        let spent = budget.spent(runner.fewest_trials(), started.elapsed());
        // One round gives no interval, however small the budget.
        let needs_more = runner.series[0].areas.len() < 2 && barren < 10 && !monitor.interrupted();
        if !monitor.proceed(spent) && !needs_more {
            break;
        }
    }
    (runner.series, barren >= PATIENCE)
}

impl Runner<'_> {
    fn start_series(&mut self, reach: Nanos) {
        let nanoseconds = || Histogram::new(2).expect("two digits are within the crate's range");
        let series = |variant: &Variant| Series {
            variant: *variant,
            scan: Scan::new(reach),
            scan_discarded: 0,
            widths: Vec::new(),
            areas: Vec::new(),
            rounds: Vec::new(),
            histogram: vec![0; self.design.threads + 1],
            programs_run: vec![false; self.design.programs],
            offsets: nanoseconds(),
            offset_errors: nanoseconds(),
            lateness: nanoseconds(),
            trials: 0,
        };
        self.series = self.design.variants.iter().map(series).collect();
    }

    fn fewest_trials(&self) -> u64 {
        self.series.iter().map(|series| series.trials).min().unwrap_or(0)
    }

    /// Widens the scan until it covers every window. This also warms up; its trials are not counted.
    fn find_reach(&mut self, monitor: &Monitor) -> Option<Nanos> {
        let mut reach = REACH[0];
        loop {
            self.start_series(reach);
            let widest = self.scan(reach)?.iter().map(|scan| scan.extent().0).fold(0.0, f64::max);
            if ROOM_TO_GROW * widest <= reach.0 || reach >= REACH[1] || monitor.interrupted() {
                return Some(reach);
            }
            reach = Nanos(2.0 * reach.0);
        }
    }

    /// `None` when the threads have stopped.
    fn round(&mut self, reach: Nanos, budget: Budget) -> Option<()> {
        let scans = self.scan(reach)?;
        let scanned = |(series, _): &(&Series, &Scan)| self.scans(series.variant);
        if !self.series.iter().zip(&scans).filter(scanned).all(|(_, scan)| scan.is_complete()) {
            return Some(());
        }
        if let Some(sc_width) = self.design.sc_width {
            let fenced =
                self.design.variants.iter().position(|variant| *variant == Variant::Fenced)?;
            let step = Nanos(scans[fenced].area().0 / sc_width);
            if step.0 == 0.0 {
                return Some(());
            }
            self.shift(step, &scans, budget)?;
        }
        for (series, scan) in self.series.iter_mut().zip(&scans) {
            series.scan.absorb(scan);
            series.areas.push(scan.area());
            series.widths.push(scan.width());
            if self.design.sc_width.is_none() {
                series.trials += scan.to_bins().iter().map(|bin| bin.trials).sum::<u64>();
            }
        }
        Some(())
    }

    /// A correct increment has no window to compare, so `calibrated` spends no time on its scan.
    fn scans(&self, variant: Variant) -> bool {
        self.design.sc_width.is_none() || !variant.is_correct()
    }

    fn scan(&mut self, reach: Nanos) -> Option<Vec<Scan>> {
        let mut scans = vec![Scan::new(reach); self.series.len()];
        let sets: Vec<_> =
            (0..scans.len()).filter(|set| self.scans(self.design.variants[*set])).collect();
        let mut draws: Vec<_> = (0..scans[0].bins())
            .flat_map(|bin| (0..SCANS_OF_A_BIN).map(move |part| (bin, part)))
            .collect();
        draws.shuffle(&mut self.rng);
        let (mut trials, mut asked) = (Vec::new(), Vec::new());
        for (bin, part) in draws {
            let span = scans[0].span(bin);
            let within = (part as f64 + self.rng.random::<f64>()) / SCANS_OF_A_BIN as f64;
            let offset = span.start + within * (span.end - span.start);
            let trial = self.pair_at(offset);
            self.deal(&trial, &sets, &mut trials);
            asked.resize(trials.len(), (bin, offset));
        }
        for ((trial, (bin, offset)), outcome) in
            trials.iter().zip(asked).zip(self.rig.race(&trials)?)
        {
            self.series[trial.set].note_timing(offset, &outcome);
            match outcome.value {
                Some(value) => scans[trial.set].count(bin, value != 2),
                None => self.series[trial.set].scan_discarded += 1,
            }
        }
        Some(scans)
    }

    /// A trial of any two threads, the later-numbered one `offset` nanoseconds behind.
    fn pair_at(&mut self, offset: f64) -> Trial {
        let pair = rand::seq::index::sample(&mut self.rng, self.design.threads, 2);
        let (first, second) = (pair.index(0).min(pair.index(1)), pair.index(0).max(pair.index(1)));
        let mut starts = smallvec![None; self.design.threads];
        starts[first] = Some(Nanos((-offset).max(0.0)));
        starts[second] = Some(Nanos(offset.max(0.0)));
        Trial {
            set: 0,
            program: self.rng.random_range(0..self.design.programs),
            owner: pair.index(0),
            starts,
        }
    }

    /// A trial of all threads, each earlier by a number of steps from the shift law.
    fn all_shifted(&mut self, step: Nanos) -> Trial {
        let shifts: Vec<_> =
            (0..self.design.threads).map(|_| model::shift(&mut self.rng)).collect();
        let earliest = shifts.iter().copied().max().unwrap_or(0);
        Trial {
            set: 0,
            program: self.rng.random_range(0..self.design.programs),
            owner: self.rng.random_range(0..self.design.threads),
            starts: shifts
                .iter()
                .map(|shift| Some(Nanos(f64::from(earliest - shift) * step.0)))
                .collect(),
        }
    }

    /// Adds `trial` once for each of `sets`, in an order that favours none.
    fn deal(&mut self, trial: &Trial, sets: &[usize], trials: &mut Vec<Trial>) {
        let first = trials.len();
        trials.extend(sets.iter().map(|set| Trial { set: *set, ..trial.clone() }));
        trials[first..].shuffle(&mut self.rng);
    }

    fn shift(&mut self, step: Nanos, scans: &[Scan], budget: Budget) -> Option<()> {
        let in_a_round = budget
            .trials
            .map_or(SHIFTED_TRIALS, |trials| trials.div_ceil(FEWEST_ROUNDS).min(SHIFTED_TRIALS));
        let wanted: Vec<_> =
            self.series.iter().map(|series| budget.trials_left(series.trials)).collect();
        let mut trials = Vec::new();
        for draw in 0..in_a_round {
            let trial = self.all_shifted(step);
            let sets: Vec<_> = (0..wanted.len()).filter(|set| draw < wanted[*set]).collect();
            self.deal(&trial, &sets, &mut trials);
        }
        let outcomes = self.rig.race(&trials)?;
        let empty = |(variant, scan): (&Variant, &Scan)| Round {
            step_ns: Some(step.0),
            area_ns: self.scans(*variant).then(|| scan.area().0),
            ..Round::default()
        };
        let mut rounds: Vec<_> = self.design.variants.iter().zip(scans).map(empty).collect();
        for (trial, outcome) in trials.iter().zip(outcomes) {
            let (series, round) = (&mut self.series[trial.set], &mut rounds[trial.set]);
            let Some(value) = outcome.value else {
                round.discarded += 1;
                continue;
            };
            round.trials += 1;
            round.lost += u64::from(tally(&mut series.histogram, value.into(), 1));
            series.programs_run[trial.program] = true;
        }
        for (series, round) in self.series.iter_mut().zip(rounds) {
            series.trials += round.trials;
            series.rounds.push(round);
        }
        Some(())
    }
}

impl Series {
    fn note_timing(&mut self, asked: f64, outcome: &Outcome) {
        // These histograms grow as needed, so recording cannot fail for any real duration.
        let _ = self.lateness.record(outcome.lateness.0.round() as u64);
        if outcome.value.is_some() {
            let _ = self.offsets.record(outcome.offset.0.abs().round() as u64);
            let _ = self.offset_errors.record((outcome.offset.0 - asked).abs().round() as u64);
        }
    }
}
