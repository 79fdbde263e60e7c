//! Many trials to a barrier, under settings that are searched for: `litmus` and the `free` schedule.

mod arena;
mod board;
mod director;
mod search;
mod tally;
mod tuning;
mod worker;

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;
use crossbeam_utils::atomic::AtomicCell;

pub use arena::MAX_ROWS as MAX_BATCH;
pub use tuning::{Arrangement, Each, Fixed, Home, LineState, MAX_STRESS, MAX_STRIDE};

use self::arena::{Arena, Shape};
use self::board::{Board, Columns};
use self::director::Director;
use self::tally::Recent;
use self::tuning::Space;
use self::worker::{Slice, Worker};
use super::kernels::Kernels;
use super::lines::Lines;
use super::team::{self, Abandoned, Ending};
use super::{Budget, Monitor, SetupError, host_target};
use crate::codegen;
use crate::machine::{CpuId, LINE};
use crate::program::{Program, Value};
use crate::results::TuningTally;

/// Programs that differ only in their code, compiled for each arrangement. Chunks run them in turn.
pub struct Test {
    /// The first, which stands for all.
    program: Program,
    kernels: Vec<Kernels>,
}

/// What a team counted.
#[derive(Debug, Clone, Default)]
pub struct Counts {
    /// By final state, in the order of `Program::observed`.
    pub states: BTreeMap<Vec<Value>, u64>,
    pub filtered: u64,
    /// Targets and trials of consecutive stretches.
    pub rounds: Vec<(u64, u64)>,
    /// Best first.
    pub tunings: Vec<TuningTally>,
    /// How many of the programs ran, from the first.
    pub programs: usize,
    pub elapsed: Duration,
    pub ending: Ending,
}

impl Counts {
    /// Adds what another instance of the same test counted meanwhile.
    pub fn beside(mut self, other: Self) -> Self {
        for (state, count) in other.states {
            *self.states.entry(state).or_default() += count;
        }
        self.filtered += other.filtered;
        self.tunings.extend(other.tunings);
        self.tunings.sort_by_key(|tuning| std::cmp::Reverse((tuning.targets, tuning.trials)));
        self.tunings.truncate(search::REMEMBERED);
        self.elapsed = self.elapsed.max(other.elapsed);
        self.ending.pin_refused = self.ending.pin_refused.or(other.ending.pin_refused);
        self.ending.fault = self.ending.fault.or(other.ending.fault);
        self
    }
}

/// What the threads of one team share.
struct Rig<'a> {
    test: &'a Test,
    arena: Arena,
    columns: Columns,
    board: Board,
    private: Lines,
    stress: Lines,
    /// Whether each thread's values fitted the keys of this chunk.
    fitted: Vec<AtomicBool>,
    slice: CachePadded<AtomicCell<Option<Slice>>>,
    recent: Vec<CachePadded<AtomicCell<Recent>>>,
}

impl Test {
    /// `others` have the locations and the condition of `program`.
    pub fn load(
        program: Program,
        others: impl Iterator<Item = Program> + Clone,
    ) -> Result<Self, SetupError> {
        let shape = Shape::of(&program)?;
        let arrangements = Arrangement::ALL.iter().take(shape.locations().max(1));
        let load = |arrangement: &Arrangement| {
            let programs = std::iter::once(program.clone()).chain(others.clone());
            Kernels::load(programs, &shape.layout(*arrangement, &program))
        };
        Ok(Self { kernels: arrangements.map(load).collect::<Result<_, _>>()?, program })
    }

    fn kernels(&self, arrangement: Arrangement) -> &Kernels {
        self.kernels.get(arrangement as usize).unwrap_or(&self.kernels[0])
    }

    /// Each thread's code, as it runs with the locations apart.
    pub fn listings(&self) -> Result<Vec<String>, SetupError> {
        let layout = Shape::of(&self.program)?.layout(Arrangement::Apart, &self.program);
        let listing = |thread| {
            Ok(codegen::listing(&codegen::compile(&self.program, thread, &layout, host_target()?)?))
        };
        (0..self.program.threads.len()).map(listing).collect()
    }

    /// Runs one instance, with a thread on each of `cpus`.
    pub fn run(
        &self,
        cpus: &[CpuId],
        fixed: Fixed,
        budget: Budget,
        seed: u64,
        monitor: &Monitor,
    ) -> Result<Counts, SetupError> {
        assert_eq!(cpus.len(), self.program.threads.len());
        let rig = Rig::new(self)?;
        let started = Instant::now();
        let (results, ending) = team::run(cpus, monitor, |member| {
            let mut director = (member.index == 0).then(|| {
                let space = Space { shape: &rig.arena.shape, fixed };
                Director::new(space, self.kernels[0].programs(), budget, seed, monitor)
            });
            let mut worker = Worker::new(&rig, member);
            while rig.run_slice(&mut worker, director.as_mut()) == Ok(true) {}
            (worker.tally.into_counts(), director.map(Director::finish))
        });
        let (tallies, summaries): (Vec<_>, Vec<_>) = results.into_iter().unzip();
        let summary = summaries.into_iter().flatten().next().unwrap_or_default();
        let mut counts = Counts { elapsed: started.elapsed(), ending, ..summary };
        for (state, count) in tallies.into_iter().flatten() {
            *state.map_or(&mut counts.filtered, |state| counts.states.entry(state).or_default()) +=
                count;
        }
        Ok(counts)
    }
}

impl<'a> Rig<'a> {
    fn new(test: &'a Test) -> Result<Self, SetupError> {
        let shape = Shape::of(&test.program)?;
        let (columns, threads) = (Columns::of(&test.program, &shape), shape.threads);
        Ok(Self {
            test,
            board: Board::new(columns.all.len(), threads)?,
            columns,
            private: Lines::new(threads * shape.private_bytes() / LINE)?,
            stress: Lines::new(MAX_STRESS.into())?,
            arena: Arena::new(shape)?,
            fitted: (0..threads).map(|_| AtomicBool::new(true)).collect(),
            slice: CachePadded::default(),
            recent: (0..threads).map(|_| CachePadded::default()).collect(),
        })
    }

    /// Runs the slice that the director chooses, or says that it has chosen to stop.
    fn run_slice(
        &self,
        worker: &mut Worker,
        mut director: Option<&mut Director>,
    ) -> Result<bool, Abandoned> {
        if let Some(director) = &mut director {
            self.slice.store(director.next());
        }
        worker.member.meet()?;
        let Some(slice) = self.slice.load() else { return Ok(false) };
        let racing_since = worker.run(&slice)?;
        self.recent[worker.member.index].store(worker.tally.take_recent());
        worker.member.meet()?;
        if let Some(director) = director {
            director.learn(&slice, racing_since, self.recent.iter().map(|recent| recent.load()));
        }
        Ok(true)
    }
}
