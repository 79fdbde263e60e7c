//! The `litmus` command.

use std::path::{Path, PathBuf};

use indicatif::ProgressBar;
use md5::{Digest, Md5};

use super::flags::{CommonFlags, JobFlags, TuningFlags};
use super::job::{Identity, Job};
use super::output::{Format, Formats, OutputArgs};
use super::{Status, terminal};
use crate::experiment::conditions::standing_warnings;
use crate::experiment::config::DEFAULT_SEED;
use crate::experiment::suite::{Outcome, Ready, Suite, SuiteConfig};
use crate::experiment::sweep::add_warnings;
use crate::harness::batch::Fixed;
use crate::harness::{Monitor, host_target};
use crate::litmus::{self, Expectations, Source};
use crate::machine::Topology;
use crate::results::{Command, LitmusStatus, Record};
use crate::vocabulary::Placement;

#[derive(clap::Args)]
pub struct Args {
    /// .litmus files, folders and @lists [default: the built-in suite]
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    common: CommonFlags,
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
    host_target()?;
    let config = SuiteConfig {
        trials: args.common.trials,
        time: args.common.time,
        cpus: args.common.cpus,
        placement: args.placement,
        oversubscribe: args.common.oversubscribe.unwrap_or(false),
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
    let mut job = Job::begin(identity, &args.job, &args.output)?;
    let suite = Suite {
        config: &config,
        topology: &topology,
        expectations: expectations.as_ref(),
        seed,
        withhold_verdicts: job.record.withholds_verdicts(),
    };
    run_pending(&suite, &sources, &mut job, &Monitor::new(interrupt, |_| {}));

    job.record.litmus.sort_by_key(|test| test.point);
    let complaint = complaint(&job.record);
    let status = job.finish(if complaint.is_some() { Status::BadInput } else { Status::Done })?;
    complaint
        .filter(|_| status == Status::BadInput)
        .inspect(|complaint| terminal::error(complaint));
    Ok(status)
}

fn run_pending(suite: &Suite, sources: &[Found], job: &mut Job, monitor: &Monitor) {
    let pending = std::mem::take(&mut job.pending);
    let bar = terminal::progress_bar(pending.len() as u64);
    let mut seatings = Vec::new();
    let mut run_wave = |wave: &mut Vec<Ready>, job: &mut Job| {
        if let Some(first) = wave.first().filter(|_| !monitor.interrupted()) {
            if !seatings.contains(first.seats()) {
                add_warnings(&mut job.record, standing_warnings(first.seats()));
                seatings.push(first.seats().clone());
            }
            bar.set_message(crate::report::escape::line(first.name()).to_string());
            suite
                .run(std::mem::take(wave), monitor)
                .into_iter()
                .for_each(|outcome| file(outcome, job, &bar));
        }
    };
    let mut wave = Vec::new();
    for place in pending.into_iter().take_while(|_| !monitor.interrupted()) {
        match suite.prepare(place, &sources[place]) {
            Ok(ready) => {
                if !ready.fits_beside(&wave) {
                    run_wave(&mut wave, job);
                }
                wave.push(ready);
            }
            Err(outcome) => file(*outcome, job, &bar),
        }
        if Ready::fills(&wave) {
            run_wave(&mut wave, job);
        }
    }
    run_wave(&mut wave, job);
    bar.finish_and_clear();
}

fn file(outcome: Outcome, job: &mut Job, bar: &ProgressBar) {
    if let Some(complaint) = outcome.complaint {
        bar.suspend(|| terminal::error(complaint));
    }
    if outcome.finished {
        job.record.finished.push(outcome.result.point);
    }
    job.record.litmus.push(outcome.result);
    add_warnings(&mut job.record, outcome.warnings);
    job.checkpoint(bar);
    bar.inc(1);
}

/// Why a suite in which no check failed is still no success.
fn complaint(record: &Record) -> Option<String> {
    let count = |status| record.litmus.iter().filter(|test| test.status == status).count();
    let (invalid, stopped) = (count(LitmusStatus::Invalid), count(LitmusStatus::Stopped));
    if invalid + stopped > 0 {
        Some(format!(
            "of {} tests, {invalid} could not be read and {stopped} had to be stopped",
            record.litmus.len()
        ))
    } else if count(LitmusStatus::Ran) == 0 {
        let reason = record.litmus.iter().find_map(|test| test.reason.as_deref());
        Some(format!("no test ran: {}", reason.unwrap_or("this shard has none")))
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
