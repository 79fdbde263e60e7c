//! The `litmus` command.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use md5::{Digest, Md5};

use super::flags::{CommonFlags, JobFlags, TuningFlags};
use super::job::{Identity, Job};
use super::output::{Format, Formats, OutputArgs, SuiteDetail};
use super::{Status, terminal};
use crate::experiment::config::DEFAULT_SEED;
use crate::experiment::suite::{Event, Outcome, Suite, SuiteConfig, starvation_warning};
use crate::experiment::sweep::add_warnings;
use crate::harness::batch::Fixed;
use crate::harness::{Monitor, host_target};
use crate::litmus::{self, Expectations, Source};
use crate::machine::Topology;
use crate::report::figures::counted;
use crate::results::{Command, LitmusStatus, LitmusVerdict, Record};
use crate::units::parse_time;
use crate::vocabulary::Placement;

/// Saving after each of many short tests would take time from their races.
const BETWEEN_CHECKPOINTS: Duration = Duration::from_millis(500);
const PROGRESS_STEPS: u64 = 1000;

#[derive(clap::Args)]
pub struct Args {
    /// .litmus files, folders, @lists, names of built-in tests, or - for standard input [default: the built-in suite]
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// List the tests, and run none
    #[arg(long, conflicts_with_all = ["out", "format"])]
    list: bool,
    #[command(flatten)]
    common: CommonFlags,
    /// One budget for the suite, over all shards, spent where allowed states are still unseen
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    total_time: Option<Duration>,
    /// Skip a test with more threads than CPUs, instead of folding it onto them
    #[arg(long)]
    no_fold: bool,
    /// A herd7 log or a kinds file; a state that it or the host's model forbids is status 1
    #[arg(long, value_name = "LOG")]
    expect: Option<PathBuf>,
    /// Give verdicts under an emulator too, so that a forbidden state is status 1
    #[arg(long)]
    judge_emulator: bool,
    /// distinct-cores, same-core, same-cache, across-caches or across-sockets
    #[arg(long, default_value_t = Placement::DistinctCores)]
    placement: Placement,
    /// The most tests or copies to run at once [default: as many as there are cores for]
    #[arg(long, value_name = "N")]
    instances: Option<std::num::NonZeroUsize>,
    #[command(flatten)]
    tuning: TuningFlags,
    /// The most loop turns that a thread idles before each access, at random
    #[arg(long, value_name = "TURNS")]
    gaps: Option<u16>,
    #[command(flatten)]
    job: JobFlags,
    #[command(flatten)]
    output: OutputArgs<Args>,
    #[command(flatten)]
    detail: SuiteDetail,
}

impl Formats for Args {
    const OFFERED: &[Format] = &[
        Format::Table,
        Format::Json,
        Format::Csv,
        Format::Markdown,
        Format::Html,
        Format::Junit,
        Format::Litmus7,
    ];
}

type Found = Result<Source, litmus::Error>;

pub fn run(args: Args) -> anyhow::Result<Status> {
    if args.list {
        return super::list::run(&args.paths, args.job.shard);
    }
    host_target()?;
    let config = SuiteConfig {
        trials: args.common.trials,
        time: args.common.time,
        total_time: args.total_time,
        cpus: args.common.cpus,
        placement: args.placement,
        oversubscribe: args.common.oversubscribe.unwrap_or(false),
        fold: !args.no_fold,
        instances: args.instances.map(usize::from),
        fixed: args.tuning.over(Fixed { gaps: args.gaps, ..Fixed::default() }),
    };
    let topology = Topology::detect();
    topology.usable(config.cpus.as_ref())?;
    let expectations = args.expect.as_deref().map(Expectations::read).transpose()?;
    let sources = litmus::discover(&args.paths);
    if let [Err(error)] = &sources[..] {
        anyhow::bail!("{error}");
    }

    let interrupt = terminal::interrupt_flag()?;
    let seed = args.common.seed.unwrap_or(DEFAULT_SEED);
    let mut stored_config = serde_json::to_value(&config)?;
    stored_config["tests"] = fingerprint(&sources).into();
    stored_config["expect"] = args.expect.as_deref().map(file_name).into();
    if args.judge_emulator {
        stored_config["judge_emulator"] = true.into();
    }
    let identity = Identity {
        command: Command::Litmus,
        config: stored_config,
        seed,
        label: args.common.label,
        size: sources.len(),
    };
    let mut job = Job::begin(identity, &args.job, &args.output.showing(args.detail))?;
    let suite = Suite {
        config: &config,
        topology: &topology,
        expectations: expectations.as_ref(),
        seed,
        withhold_verdicts: job.record.withholds_verdicts(),
        emulated: job.record.machine.emulated,
        size: sources.len(),
        read: &|place| match &sources[place] {
            Ok(source) => (source.origin(), source.load()),
            Err(error) => (String::new(), Err(error.clone())),
        },
    };
    let outdated = suite.drop_outdated(&mut job.record);
    if !outdated.is_empty() {
        terminal::note(format_args!(
            "running {} again: edited since, or invalid or starved then",
            counted(outdated.len(), "stored test")
        ));
    }
    job.pending.extend(outdated);
    job.pending.sort_unstable();
    let monitor = Monitor::new(interrupt, |_| {});
    run_pending(&suite, &mut job, &monitor);

    job.record.litmus.sort_by_key(|test| test.point);
    job.record.finished.sort_unstable();
    let complaint = complaint(&job.record);
    let status = job.finish(match complaint {
        _ if monitor.interrupted() => Status::Interrupted,
        Some(_) => Status::BadInput,
        None => Status::Done,
    })?;
    complaint
        .filter(|_| status == Status::BadInput)
        .inspect(|complaint| terminal::error(complaint));
    Ok(status)
}

fn run_pending(suite: &Suite, job: &mut Job, monitor: &Monitor) {
    let pending = std::mem::take(&mut job.pending);
    let bar = terminal::progress_bar(PROGRESS_STEPS);
    let (started, total) = (Instant::now(), suite.time_for(pending.len()));
    let mut next_checkpoint = started;
    // Where the record holds each test that has had an outcome.
    let mut filed = HashMap::new();
    suite.run(&pending, monitor, |event| match event {
        Event::Racing(name) => bar.set_message(crate::report::escape::line(name).to_string()),
        Event::Warning(warning) => add_warnings(&mut job.record, [warning]),
        Event::Outcome(outcome) => {
            let Outcome { result, warnings, complaint, finished } = *outcome;
            complaint.inspect(|complaint| bar.suspend(|| terminal::error(complaint)));
            let record = &mut job.record;
            let index = *filed.entry(result.point).or_insert(record.litmus.len());
            if let Some(earlier) = record.litmus.get_mut(index) {
                *earlier = result;
            } else {
                record.finished.extend(finished.then_some(result.point));
                record.litmus.push(result);
            }
            add_warnings(record, warnings);
            let now = Instant::now();
            if now >= next_checkpoint {
                job.checkpoint(&bar);
                next_checkpoint = now + BETWEEN_CHECKPOINTS;
            }
            let visited = filed.len() as f64 / pending.len() as f64;
            let done =
                total.map_or(visited, |it| visited.min((now - started).div_duration_f64(it)));
            bar.set_position((done * PROGRESS_STEPS as f64) as u64);
        }
    });
    let starvation = starvation_warning(&job.record);
    add_warnings(&mut job.record, starvation);
    job.show_warnings(&bar);
    bar.finish_and_clear();
}

/// Why a suite in which no check failed is still no success.
fn complaint(record: &Record) -> Option<String> {
    let tests = &record.litmus;
    if let Some(faults) = record.faulty_tests() {
        Some(faults)
    } else if tests.iter().all(|test| test.status != LitmusStatus::Ran) {
        // A shard that was dealt no test has no reason to give, and has done its part.
        tests.iter().find_map(|test| Some(format!("no test ran: {}", test.reason.as_ref()?)))
    } else if tests.iter().all(|test| test.verdict == LitmusVerdict::Undecided) {
        record.starved_tests().map(|starved| format!("no test got a verdict: {starved}"))
    } else {
        None
    }
}

/// Stands for the list of tests, wherever a machine keeps them.
fn fingerprint(sources: &[Found]) -> String {
    let mut digest = Md5::new();
    for source in sources {
        digest.update(
            source
                .as_ref()
                .map_or_else(|_| String::new(), |source| file_name(Path::new(&source.origin()))),
        );
        digest.update("\n");
    }
    format!("{} files, {:x}", sources.len(), digest.finalize())
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}
