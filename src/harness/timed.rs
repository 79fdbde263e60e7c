//! Single trials whose threads start at chosen offsets: the harness of `window`, `calibrated` and
//! `offered`.
//!
//! Before each trial a thread rehearses its code on dummy memory and puts the caches in the chosen
//! state. The threads then agree on a time, and each waits for its own offset from it. Whether a trial
//! is discarded is settled by clock readings taken before the race, so it cannot depend on the outcome.

use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU32, fence};

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;
use smallvec::SmallVec;

use super::dispatch::{self, Dispatcher};
use super::kernels::{Entry, Kernels};
use super::lines::Lines;
use super::team::{Abandoned, Ending, Member};
use super::timer::{Moment, Nanos, Timer};
use super::{Monitor, SetupError};
use crate::codegen::{Frame, Gap, Layout};
use crate::machine::{self, Clock, CpuId, LINE};
use crate::program::Program;
use crate::vocabulary::CacheState;

/// Trials between two visits to the leader. Each has a line of its own for `x`.
const BLOCK: usize = 256;

/// A start may be this much later than is usual in its block, beyond the clock's own grain.
const LATE: Nanos = Nanos(40.0);

/// Bounds on the time between the last thread being ready and the first start.
const LEAD: [f64; 2] = [200.0, 100_000.0];

/// Barriers in one timing of the latency.
const BARRIERS: u32 = 24;

/// One race.
#[derive(Debug, Clone, PartialEq)]
pub struct Trial {
    /// Which of the harness's sets of programs, and which program in it.
    pub set: usize,
    pub program: usize,
    /// The thread that holds `x` in the `owned` cache state.
    pub owner: usize,
    /// When each thread starts, from zero; `None` sits the trial out.
    pub starts: SmallVec<[Option<Nanos>; 4]>,
}

/// What became of a trial.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Outcome {
    /// `x` afterwards, or `None` when a thread started late.
    pub value: Option<u32>,
    /// How long after the first racer the second really started.
    pub offset: Nanos,
    /// The most that any racer started later than is usual.
    pub lateness: Nanos,
}

/// Something that races threads. Tests of the statistics put a simulated machine here.
pub trait Harness {
    /// One outcome for each trial, or `None` when the threads have stopped.
    fn race(&mut self, trials: &[Trial]) -> Option<Vec<Outcome>>;
}

/// A harness that can also say how fast the machine is now.
pub trait Gauge: Harness {
    /// Times a barrier, and one program on dummy memory. `None` when the threads have stopped.
    fn read(&mut self, set: usize, program: usize) -> Option<Reading>;
}

/// How fast the machine is.
#[derive(Debug, Clone, PartialEq)]
pub struct Reading {
    /// The time for the threads to exchange cache lines at a barrier.
    pub latency: Nanos,
    /// How long each thread takes over the program.
    pub durations: Vec<Nanos>,
}

/// Where the lines are when a trial starts.
#[derive(Debug, Clone, Copy)]
pub struct Caches {
    pub x: CacheState,
    pub prefix: CacheState,
}

/// Compiled increments and their memory.
pub struct Track {
    sets: Vec<Set>,
    layout: Layout,
    caches: Caches,
    clock: Clock,
    threads: usize,
    prefix: usize,
    area_lines: usize,
    xs: Lines,
    /// For each thread: two prefixes used in turn, then a dummy `x` and prefix.
    scratch: Lines,
}

/// The programs of one ordering.
struct Set {
    /// The part of each that runs before the wait, if they have one.
    ahead: Option<Ahead>,
    timed: Kernels,
}

/// The parts of a set's programs that run before the wait. Sets may share them.
#[derive(Clone)]
pub struct Ahead(Arc<Kernels>);

enum Job {
    Race(Block),
    Read { set: usize, program: usize },
}

#[derive(Default)]
struct Report {
    starts: Vec<Start>,
    latency: Nanos,
    duration: Nanos,
}

struct Block {
    trials: Vec<Trial>,
    /// The line of each trial's `x`, shuffled against the prefetcher.
    lines: Vec<usize>,
    lead: Nanos,
}

#[derive(Clone, Copy, Default)]
struct Start {
    delay: Nanos,
    saw_edge: bool,
}

impl Track {
    /// Each set holds generated programs, split where their threads are to wait.
    pub fn new<S: Iterator<Item = (Option<Program>, Program)> + Clone>(
        sets: impl IntoIterator<Item = S>,
        threads: usize,
        prefix: usize,
        caches: Caches,
    ) -> Result<Self, SetupError> {
        let mut track = Self::empty(threads, prefix, caches)?;
        for programs in sets {
            let mut parts = programs.clone().map_while(|(ahead, _)| ahead).peekable();
            let ahead = parts.peek().is_some().then(|| track.load_ahead(parts)).transpose()?;
            track.add(ahead, programs.map(|(_, timed)| timed))?;
        }
        Ok(track)
    }

    pub fn empty(threads: usize, prefix: usize, caches: Caches) -> Result<Self, SetupError> {
        let layout = Layout {
            offsets: [0].into_iter().chain((0..prefix).map(|line| (line * LINE) as u32)).collect(),
            outputs: vec![Vec::new(); threads],
            output_rows: 1,
            gaps: false,
        };
        Ok(Self {
            sets: Vec::new(),
            layout,
            caches,
            clock: Clock::detect(),
            threads,
            prefix,
            area_lines: area_lines(prefix),
            xs: Lines::new(BLOCK)?,
            scratch: Lines::new(threads * 3 * area_lines(prefix))?,
        })
    }

    /// Adds a set of programs of one shape, `x` and then the prefix, and returns its number.
    pub fn add(
        &mut self,
        ahead: Option<Ahead>,
        timed: impl Iterator<Item = Program>,
    ) -> Result<usize, SetupError> {
        let timed = Kernels::load(timed, &self.layout)?;
        self.sets.push(Set { ahead, timed });
        Ok(self.sets.len() - 1)
    }

    pub fn load_ahead(&self, parts: impl Iterator<Item = Program>) -> Result<Ahead, SetupError> {
        Ok(Ahead(Arc::new(Kernels::load(parts, &self.layout)?)))
    }

    /// Starts the threads and lends them to `experiment`, which runs on the first.
    pub fn run<R: Send>(
        &self,
        cpus: &[CpuId],
        monitor: &Monitor,
        experiment: impl Fn(&mut dyn Gauge) -> R + Sync,
    ) -> (Option<R>, Ending) {
        assert_eq!(cpus.len(), self.threads);
        let sharing = super::team::shares_cpus(cpus);
        let work = |member: &mut Member, job: &Job| match *job {
            Job::Race(ref block) => {
                Ok(Report { starts: self.run_block(member, block)?, ..Report::default() })
            }
            Job::Read { set, program } => self.read(member, &self.sets[set], program),
        };
        dispatch::run(cpus, monitor, &work, |dispatcher| {
            let rng = Xoshiro256PlusPlus::seed_from_u64(0);
            experiment(&mut Leader {
                track: self,
                dispatcher,
                rng,
                lead: Nanos(3.0 * LEAD[0]),
                sharing,
            })
        })
    }

    fn scratch_line(&self, thread: usize, area: usize) -> usize {
        (thread * 3 + area) * self.area_lines
    }

    fn dummy_frame(&self, member: &Member) -> Frame {
        let dummy = self.scratch_line(member.index, 2);
        Frame {
            trials: 1,
            shared: self.scratch.address(dummy),
            trial_stride: 0,
            private: self.scratch.address(dummy + 1),
            output: std::ptr::null_mut(),
            pause: 0,
            stop: member.stop_loops(),
            gaps: [Gap::NONE; Frame::GAP_COUNT],
        }
    }

    fn read(&self, member: &mut Member, set: &Set, program: usize) -> Result<Report, Abandoned> {
        let (entry, frame) = (set.timed.entry(program, member.index), self.dummy_frame(member));
        let barriers = if member.shares_cpus() { 1 } else { BARRIERS };
        let latency = self.time(|| (0..barriers).try_for_each(|_| member.meet()))?;
        // SAFETY: as in `fire`.
        let duration = self.time(|| unsafe { entry.call(&frame, member) })?;
        Ok(Report { starts: Vec::new(), latency: Nanos(latency.0 / f64::from(barriers)), duration })
    }

    /// The median of a few timings, so that an interrupt does not show.
    fn time(&self, mut work: impl FnMut() -> Result<(), Abandoned>) -> Result<Nanos, Abandoned> {
        let mut times = [0.0; 7];
        for time in &mut times {
            let start = self.clock.now_ordered();
            work()?;
            *time = self.clock.to_ns(self.clock.now_ordered() - start) - self.clock.read_cost_ns();
        }
        Ok(Nanos(crate::stats::median(times).unwrap_or(0.0)))
    }

    fn run_block(&self, member: &mut Member, block: &Block) -> Result<Vec<Start>, Abandoned> {
        let timer = Timer::measure(self.clock);
        let (me, rehearsal) = (member.index, self.dummy_frame(member));
        let mut starts = vec![Start::default(); block.trials.len()];
        for (turn, (trial, line)) in block.trials.iter().zip(&block.lines).enumerate() {
            let set = &self.sets[trial.set];
            let entry = set.timed.entry(trial.program, me);
            let race = Frame {
                shared: self.xs.address(*line),
                private: self.scratch.address(self.scratch_line(me, turn % 2)),
                ..rehearsal
            };
            self.fire(
                &timer,
                Moment { base: timer.now(), after: Nanos(0.0) },
                entry,
                &rehearsal,
                member,
            )?;
            self.prepare(me, turn, self.xs.word(*line), trial);
            if let Some(Ahead(ahead)) = &set.ahead {
                // SAFETY: as in `fire`.
                unsafe { ahead.entry(trial.program, me).call(&race, member)? };
            }
            let base = member.agree_on_latest(timer.now())?;
            if self.caches.x == CacheState::Warm {
                // The first load of a modified line may move it instead of sharing it.
                black_box(self.xs.word(*line).load(Relaxed));
            }
            if let Some(offset) = trial.starts[me] {
                starts[turn] = self.fire(
                    &timer,
                    Moment { base, after: Nanos(block.lead.0 + offset.0) },
                    entry,
                    &race,
                    member,
                )?;
            }
        }
        Ok(starts)
    }

    /// Never inlined, so that the rehearsal trains the very branches that the race takes.
    #[inline(never)]
    fn fire(
        &self,
        timer: &Timer,
        moment: Moment,
        entry: Entry,
        frame: &Frame,
        member: &Member,
    ) -> Result<Start, Abandoned> {
        let (started, saw_edge) = timer.wait_until(moment);
        // SAFETY: the frame leads to one line for `x` and `prefix` lines, as in the layout, which has
        // no outputs. Rust touches those lines only through atomics.
        unsafe { entry.call(frame, member)? };
        Ok(Start { delay: timer.between(moment, started), saw_edge })
    }

    fn prepare(&self, me: usize, turn: usize, x: &AtomicU32, trial: &Trial) {
        // A neighbour may still be in the last trial, which is why two prefixes take turns.
        let whose =
            if self.caches.prefix == CacheState::Owned { (me + 1) % self.threads } else { me };
        let first = self.scratch_line(whose, turn % 2);
        for word in (first..first + self.prefix).map(|line| self.scratch.word(line)) {
            word.store(0, Relaxed);
            if self.caches.prefix == CacheState::Flushed {
                machine::flush(word);
            }
        }
        match self.caches.x {
            CacheState::Warm => _ = black_box(x.load(Relaxed)),
            CacheState::Flushed => machine::flush(x),
            CacheState::Owned if trial.owner == me => x.store(0, Relaxed),
            CacheState::Owned => {}
        }
        if self.caches.x == CacheState::Flushed || self.caches.prefix == CacheState::Flushed {
            machine::finish_accesses();
        }
        fence(SeqCst);
    }
}

/// An unused page follows each area, so that no prefetcher runs on into another thread's lines.
fn area_lines(prefix: usize) -> usize {
    let page = machine::page_size() / LINE;
    (prefix + 1).next_multiple_of(page) + page
}

struct Leader<'a, 'dispatcher, 'team> {
    track: &'a Track,
    dispatcher: &'a mut Dispatcher<'dispatcher, 'team, Job, Report>,
    rng: Xoshiro256PlusPlus,
    lead: Nanos,
    /// Threads that share a CPU cannot be punctual, so none is discarded for it.
    sharing: bool,
}

impl Harness for Leader<'_, '_, '_> {
    fn race(&mut self, trials: &[Trial]) -> Option<Vec<Outcome>> {
        let mut outcomes = Vec::with_capacity(trials.len());
        for trials in trials.chunks(BLOCK) {
            let mut lines: Vec<usize> = (0..BLOCK).collect();
            lines.iter().for_each(|line| self.track.xs.word(*line).store(0, Relaxed));
            lines.shuffle(&mut self.rng);
            let block = Block { trials: trials.to_vec(), lines: lines.clone(), lead: self.lead };
            let reports = self.dispatcher.perform(Job::Race(block)).ok()?;
            let starts: Vec<_> = reports.into_iter().map(|report| report.starts).collect();
            self.adapt_lead(trials, &starts);
            outcomes.extend(self.judge(trials, &lines, &starts));
        }
        Some(outcomes)
    }
}

impl Gauge for Leader<'_, '_, '_> {
    fn read(&mut self, set: usize, program: usize) -> Option<Reading> {
        let reports = self.dispatcher.perform(Job::Read { set, program }).ok()?;
        Some(Reading {
            latency: Nanos(reports.iter().fold(0.0, |most, report| report.latency.0.max(most))),
            durations: reports.iter().map(|report| report.duration).collect(),
        })
    }
}

impl Leader<'_, '_, '_> {
    fn adapt_lead(&mut self, trials: &[Trial], starts: &[Vec<Start>]) {
        let missed = (0..trials.len())
            .filter(|turn| racers(trials, starts, *turn).any(|(_, start)| !start.saw_edge));
        let factor = if !self.sharing && missed.count() * 50 > trials.len() { 1.2 } else { 0.99 };
        self.lead = Nanos((self.lead.0 * factor).clamp(LEAD[0], LEAD[1]));
    }

    fn judge(&self, trials: &[Trial], lines: &[usize], starts: &[Vec<Start>]) -> Vec<Outcome> {
        // Leaving the wait takes every thread the same short while, which moves no offset.
        let punctual = starts.iter().flatten().filter(|start| start.saw_edge);
        let usual = crate::stats::median(punctual.map(|start| start.delay.0)).unwrap_or(0.0);
        let clock = self.track.clock;
        let allowed = LATE.0 + 2.0 * (clock.resolution_ns() + clock.read_cost_ns());
        let outcome = |turn: usize| {
            let racers = || racers(trials, starts, turn);
            let lateness =
                racers().fold(0.0, |most, (_, start)| f64::max(most, start.delay.0 - usual));
            let on_time =
                self.sharing || (lateness <= allowed && racers().all(|(_, start)| start.saw_edge));
            let mut times = racers().map(|(offset, start)| offset.0 + start.delay.0);
            let first = times.next().unwrap_or(0.0);
            Outcome {
                value: on_time.then(|| self.track.xs.word(lines[turn]).load(Relaxed)),
                offset: Nanos(times.next().unwrap_or(first) - first),
                lateness: Nanos(lateness),
            }
        };
        (0..trials.len()).map(outcome).collect()
    }
}

/// The asked-for offset and the actual start of each thread that took part.
fn racers<'a>(
    trials: &'a [Trial],
    starts: &'a [Vec<Start>],
    turn: usize,
) -> impl Iterator<Item = (Nanos, Start)> + 'a {
    trials[turn]
        .starts
        .iter()
        .zip(starts)
        .filter_map(move |(offset, starts)| Some(((*offset)?, starts[turn])))
}
