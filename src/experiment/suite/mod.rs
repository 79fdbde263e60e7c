//! Runs litmus tests, as many at once as the CPUs allow.

mod judge;
mod models;

use std::panic::resume_unwind;
use std::thread;
use std::time::Duration;

use serde::Serialize;

use super::config::as_seconds;
use super::point::{pin_warning, seating};
use crate::codegen::CompileError::{NeedsLse, NeedsRcpc, OtherArchitecture};
use crate::harness::batch::{self, Counts, Fixed, LineState};
use crate::harness::{Budget, Fault, Monitor, SetupError, host_target};
use crate::litmus::{self, ErrorKind, Expectations, Source, Test};
use crate::machine::{CpuList, SeatRequest, Seats, Topology, check_flush};
use crate::results::{LitmusResult, LitmusStatus, LitmusVerdict, Warning};
use crate::vocabulary::Placement;
use models::Answers;

/// What a test gets when there is no budget.
const USUAL_TIME: Duration = Duration::from_millis(200);

/// The settings of a suite. Trials and time are for each test.
#[derive(Debug, Clone, Serialize)]
pub struct SuiteConfig {
    pub trials: Option<u64>,
    #[serde(rename = "seconds", serialize_with = "as_seconds")]
    pub time: Option<Duration>,
    pub cpus: Option<CpuList>,
    pub placement: Placement,
    pub oversubscribe: bool,
    /// The most tests, or copies of one, that run at once.
    pub instances: Option<usize>,
    #[serde(flatten)]
    pub fixed: Fixed,
}

pub struct Suite<'a> {
    pub config: &'a SuiteConfig,
    pub topology: &'a Topology,
    pub expectations: Option<&'a Expectations>,
    pub seed: u64,
    /// Under an emulator that is not itself being tested.
    pub withhold_verdicts: bool,
}

/// A test that can run here.
pub struct Ready {
    test: Test,
    compiled: batch::Test,
    /// Disjoint sets of CPUs, each enough for the test.
    teams: Vec<Seats>,
    result: LitmusResult,
}

/// What became of a test.
pub struct Outcome {
    pub result: LitmusResult,
    pub warnings: Vec<Warning>,
    /// For a file that was refused: the reason, with the line that it is about.
    pub complaint: Option<String>,
    /// Not so when it was interrupted.
    pub finished: bool,
}

impl Ready {
    /// Whether there are CPUs for this test beside those of `wave`.
    pub fn fits_beside(&self, wave: &[Self]) -> bool {
        wave.first().is_none_or(|first| first.teams == self.teams && wave.len() < self.teams.len())
    }

    pub fn fills(wave: &[Self]) -> bool {
        wave.first().is_some_and(|first| wave.len() == first.teams.len())
    }

    /// The first team, which the others are like.
    pub fn seats(&self) -> &Seats {
        &self.teams[0]
    }

    pub fn name(&self) -> &str {
        &self.result.name
    }
}

impl Suite<'_> {
    /// Reads and compiles the test at `place`, or says why it will not run.
    pub fn prepare(
        &self,
        place: usize,
        source: &Result<Source, litmus::Error>,
    ) -> Result<Ready, Box<Outcome>> {
        let origin = source.as_ref().map_or_else(|_| String::new(), Source::origin);
        let test = match source.as_ref().map_err(Clone::clone).and_then(Source::load) {
            Ok(test) => test,
            Err(error) => return Err(unread(place, origin, &error)),
        };
        let result = judge::describe(place, origin, &test);
        let skip = |reason: String| refusal(result.clone(), LitmusStatus::Skipped, reason);
        let config = self.config;
        let compiled = batch::Test::load(test.program.clone(), std::iter::empty()).map_err(
            |error| match error {
                SetupError::Compile(error @ (OtherArchitecture { .. } | NeedsLse | NeedsRcpc)) => {
                    skip(error.to_string())
                }
                error => refusal(
                    result.clone(),
                    LitmusStatus::Invalid,
                    format!("{}: {error}", result.origin),
                ),
            },
        )?;
        let threads = test.program.threads.len();
        let request = SeatRequest {
            threads,
            cpus: config.cpus.as_ref(),
            placement: config.placement,
            oversubscribe: config.oversubscribe,
        };
        let mut teams = self.topology.teams(&request).map_err(|error| skip(error.to_string()))?;
        teams.truncate(config.instances.unwrap_or(usize::MAX));
        if config.fixed.lines == Some(LineState::Flushed) {
            check_flush().map_err(|error| skip(error.to_string()))?;
        }
        Ok(Ready { test, compiled, teams, result })
    }

    /// Runs tests that fit beside each other. Teams that are left over run further copies.
    pub fn run(&self, wave: Vec<Ready>, monitor: &Monitor) -> Vec<Outcome> {
        let time = self.config.time.or(self.config.trials.is_none().then_some(USUAL_TIME));
        let tests = wave.len();
        let copies = |(turn, ready): (usize, &Ready)| {
            let teams = ready
                .teams
                .iter()
                .skip(turn)
                .step_by(tests)
                .take(self.config.trials.unwrap_or(u64::MAX) as usize);
            let teams: Vec<_> = teams.cloned().collect();
            let count = teams.len() as u64;
            let share = move |copy: u64| Budget {
                trials: self.config.trials.map(|trials| (trials + copy) / count),
                time,
            };
            (0..).zip(teams).map(move |(copy, seats)| (turn, seats, share(copy), self.seed + copy))
        };
        let instances: Vec<_> = wave.iter().enumerate().flat_map(copies).collect();
        let run = |(turn, seats, budget, seed): &(usize, Seats, Budget, u64)| {
            let ready = &wave[*turn];
            let program = &ready.test.program;
            let allowed = host_target().ok().and_then(|target| {
                let code = crate::codegen::machine_code(program, target).ok()?;
                let deadline = Some(std::time::Instant::now() + Duration::from_millis(50));
                let query = crate::allowed::Query { deadline, ..Default::default() };
                Some(crate::allowed::under_architecture(&code, target.arch, &query).states)
            });
            let missing = allowed.into_iter().flatten().map(|it| (it, Vec::new())).collect();
            let hunt = batch::Hunt { missing, ..Default::default() };
            ready.compiled.hunt(&seats.cpus, self.config.fixed, *budget, *seed, monitor, &hunt)
        };
        let counts = side_by_side(&instances, run);
        let mut by_test: Vec<Vec<_>> = wave.iter().map(|_| Vec::new()).collect();
        for ((turn, seats, ..), counts) in instances.into_iter().zip(counts) {
            by_test[turn].push(counts.map(|counts| (seats, counts)));
        }
        let conclude = |(ready, instances): (Ready, Vec<_>)| {
            let outcome = instances
                .into_iter()
                .collect::<Result<_, _>>()
                .and_then(|instances| self.conclude(&ready, instances, monitor));
            let outcome = outcome.unwrap_or_else(|error| {
                *refusal(ready.result, LitmusStatus::Stopped, error.to_string())
            });
            Outcome { finished: !monitor.interrupted(), ..outcome }
        };
        side_by_side(wave.into_iter().zip(by_test), conclude)
    }

    fn conclude(
        &self,
        ready: &Ready,
        instances: Vec<(Seats, Counts)>,
        monitor: &Monitor,
    ) -> Result<Outcome, SetupError> {
        let (seats, copies) = (instances[0].0.clone(), instances.len());
        let counts = instances
            .into_iter()
            .map(|(_, counts)| counts)
            .reduce(Counts::beside)
            .unwrap_or_default();
        let fault = counts.ending.fault.as_ref().filter(|fault| **fault != Fault::Interrupted);
        let mut result = LitmusResult {
            status: if fault.is_some() { LitmusStatus::Stopped } else { LitmusStatus::Ran },
            reason: fault.map(Fault::to_string),
            seating: Some(seating(&seats, &counts.ending)),
            instances: copies,
            filtered: counts.filtered,
            seconds: counts.elapsed.as_secs_f64(),
            searched: self.config.fixed.leaves_a_search(),
            tunings: counts.tunings,
            listings: ready.compiled.listings()?,
            ..ready.result.clone()
        };
        let mut warnings = Vec::from_iter(pin_warning(&counts.ending));
        let expected = self
            .expectations
            .and_then(|expectations| judge::look_up(expectations, &ready.test, &mut warnings));
        let seen = counts.states.keys().cloned().collect();
        let answers =
            Answers::seek(&ready.test.program, host_target()?, seen, monitor.interrupt_flag());
        judge::explain(&mut result, &ready.test, &counts.states, answers, expected.as_ref());
        if self.withhold_verdicts {
            result.verdict = LitmusVerdict::Undecided;
        }
        // An interrupted test is run again by `--resume`, which would keep the warning.
        warnings.extend(judge::given_up_warning(&result).filter(|_| !monitor.interrupted()));
        Ok(Outcome { result, warnings, complaint: None, finished: true })
    }
}

/// Does the first job on this thread, and each other on one of its own.
fn side_by_side<T: Send, R: Send>(
    jobs: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let (mut jobs, work) = (jobs.into_iter(), &work);
    let first = jobs.next();
    thread::scope(|scope| {
        let others: Vec<_> = jobs.map(|job| scope.spawn(move || work(job))).collect();
        let others = others
            .into_iter()
            .map(|other| other.join().unwrap_or_else(|panic| resume_unwind(panic)));
        first.map(work).into_iter().chain(others).collect()
    })
}

fn unread(place: usize, origin: String, error: &litmus::Error) -> Box<Outcome> {
    let name = std::path::Path::new(&origin)
        .file_stem()
        .map_or("(not found)".into(), |stem| stem.to_string_lossy().into_owned());
    let result = LitmusResult { point: place, name, origin, ..LitmusResult::default() };
    if error.kind == ErrorKind::ForeignArchitecture {
        return refusal(result, LitmusStatus::Skipped, error.summary.clone());
    }
    let mut outcome = refusal(result, LitmusStatus::Invalid, error.summary.clone());
    outcome.complaint = Some(error.to_string());
    outcome
}

fn refusal(result: LitmusResult, status: LitmusStatus, reason: String) -> Box<Outcome> {
    let complaint = (status == LitmusStatus::Invalid).then(|| reason.clone());
    let result = LitmusResult { status, reason: Some(reason), ..result };
    Box::new(Outcome { result, warnings: Vec::new(), complaint, finished: true })
}
