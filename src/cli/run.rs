//! The `run` and `window` commands.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::bail;

use super::flags::JobFlags;
use super::job::{Identity, Job};
use super::output::{Format, Formats, OutputArgs};
use super::settings::Settings;
use super::{Status, config_file, terminal};
use crate::experiment::config::{Config, DEFAULT_SEED};
use crate::experiment::plan::{plan, usual_time};
use crate::experiment::sweep::Sweep;
use crate::harness::Monitor;
use crate::machine::Topology;
use crate::results::Command;
use crate::vocabulary::Schedule;

/// What `window` spends on each point when there is no budget.
const WINDOW_TIME: Duration = Duration::from_secs(4);

#[derive(clap::Args)]
pub struct Args {
    /// A TOML file whose keys are the flags below; flags override it
    config: Option<PathBuf>,
    #[command(flatten)]
    settings: Settings,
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
        Format::Svg,
        Format::Junit,
    ];
}

pub fn run(command: Command, args: Args) -> anyhow::Result<Status> {
    let file = args.config.as_deref().map(config_file::read).transpose()?;
    let (mut config, mut seed, mut label) = (Config::default(), DEFAULT_SEED, None);
    for settings in file.iter().chain([&args.settings]) {
        settings.apply(&mut config);
        seed = settings.common.seed.unwrap_or(seed);
        label = settings.common.label.clone().or(label);
    }
    if command == Command::Window {
        if args.settings.names_a_schedule() && !config.schedule.contains(&Schedule::Calibrated) {
            bail!("`window` sets the start offsets itself; leave out --schedule");
        }
        config.schedule = vec![Schedule::Calibrated];
    }
    let mut stops = plan(&config, seed, &Topology::detect())?;
    if command == Command::Window && config.trials.is_none() && config.time.is_none() {
        stops.iter_mut().for_each(|stop| stop.budget.time = Some(WINDOW_TIME));
    }

    let interrupt = terminal::interrupt_flag()?;
    let identity = Identity {
        command,
        config: serde_json::to_value(&config)?,
        seed,
        label,
        size: stops.len(),
    };
    let mut job = Job::begin(identity, &args.job, &args.output)?;
    let pending: Vec<_> = job.pending.iter().map(|place| &stops[*place]).collect();
    let weight = |schedule| usual_time(schedule).as_millis() as u64;
    let bar = terminal::progress_bar(pending.iter().map(|stop| weight(stop.point.schedule)).sum());
    let (mut sweep, mut done) = (Sweep::new(&config), 0);
    for stop in &pending {
        let share = weight(stop.point.schedule);
        let monitor = Monitor::new(interrupt.clone(), |spent| {
            bar.set_position(done + (spent * share as f64) as u64)
        });
        if monitor.interrupted() {
            break;
        }
        let activity =
            if command == Command::Window { "window" } else { stop.point.schedule.name() };
        bar.set_message(format!("{activity}, {} threads", stop.point.threads()));
        sweep.visit(stop, &mut job.record, &monitor)?;
        job.checkpoint(&bar);
        drop(monitor);
        done += share;
    }
    bar.finish_and_clear();

    let record = &job.record;
    let measured = !record.rows.is_empty() || !record.windows.is_empty();
    if measured || pending.iter().all(|stop| stop.seats.is_err()) || !record.is_complete() {
        return job.finish(Status::Done);
    }
    let status = job.finish(Status::BadInput);
    terminal::error("nothing could be measured on this machine");
    status
}
