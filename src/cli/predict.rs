//! The `predict` command.

use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Context;
use indicatif::ProgressBar;

use super::flags::thread_counts;
use super::output::{Format, Formats, OutputArgs};
use super::{Status, terminal};
use crate::experiment::predictions::predict_record;
use crate::model::{Parameters, Prefix, Probability, Simulation, SwapProb};
use crate::report::predictions::{self, Entry, Simulated};
use crate::stats::wilson;
use crate::units::parse_count;
use crate::vocabulary::{MemoryModel, Overlap};

/// Races between two updates of the progress bar.
const RACES_PER_UPDATE: u64 = 4096;

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct Args {
    /// Memory models
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "sc,tso,pso,wo")]
    model: Vec<MemoryModel>,
    /// Thread counts, such as 2,4-8, up to 1024
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "2")]
    #[arg(value_parser = thread_counts(1))]
    threads: Vec<RangeInclusive<usize>>,
    /// The chance that an access before the increment is a store
    #[arg(long, value_name = "P", default_value_t)]
    store_prob: Probability,
    /// The chance of each allowed swap: a number, or a list such as store-load=0.7,store-store=0.2
    /// (the other pairs are load-load and load-store)
    #[arg(long, value_name = "S", default_value_t)]
    swap_prob: SwapProb,
    /// Accesses before the increment: 0 to 4096, or endless
    #[arg(long, value_name = "N", default_value_t)]
    prefix: Prefix,
    /// When two windows collide: published or lock-step
    #[arg(long, value_name = "RULE", default_value_t)]
    overlap: Overlap,
    /// Also carry out the model's random processes this many times, such as 1M
    #[arg(long, value_name = "TRIALS", value_parser = parse_count)]
    simulate: Option<u64>,
    /// The seed for --simulate
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    output: OutputArgs<Args>,
}

impl Formats for Args {
    const OFFERED: &[Format] = &[Format::Table, Format::Json, Format::Csv, Format::Markdown];
}

/// One answer to work out.
struct Job {
    model: MemoryModel,
    threads: usize,
    simulation: Option<Simulation>,
}

pub fn run(args: Args) -> anyhow::Result<Status> {
    let output = args.output.open()?;
    let Args { store_prob, swap_prob, prefix, overlap, .. } = args;
    let parameters = Parameters { store_prob, swap_prob, prefix, overlap };
    let jobs = plan(&args, &parameters)?;
    let trials = args.simulate.unwrap_or(0);
    let interrupted = terminal::interrupt_flag()?;
    let progress = terminal::progress_bar((trials + 1).saturating_mul(jobs.len() as u64));
    let mut entries = Vec::new();
    for Job { model, threads, simulation } in jobs {
        let prediction = predict_record(model, threads, &parameters)
            .with_context(|| format!("cannot predict {} for {threads} threads", model.label()))?;
        progress.inc(1);
        let simulated = simulation.map(|mut simulation| {
            simulate(&mut simulation, trials, &progress, &interrupted);
            summarise(&simulation, args.seed)
        });
        entries.push(Entry { prediction, simulated });
        if interrupted.load(Ordering::Relaxed) {
            break;
        }
    }
    drop(progress);
    let text = predictions::render(&entries, output.format)?;
    output.write(&text)?;
    if interrupted.load(Ordering::Relaxed) {
        terminal::warn("interrupted; these are the results so far");
        return Ok(Status::Interrupted);
    }
    Ok(Status::Done)
}

/// Each model at each thread count, once, with its simulation checked before any work starts.
fn plan(args: &Args, parameters: &Parameters) -> anyhow::Result<Vec<Job>> {
    let mut jobs: Vec<Job> = Vec::new();
    for threads in args.threads.iter().cloned().flatten() {
        for &model in &args.model {
            if jobs.iter().any(|job| (job.model, job.threads) == (model, threads)) {
                continue;
            }
            let simulation = (args.simulate)
                .map(|_| Simulation::new(model, threads, parameters, args.seed))
                .transpose()
                .with_context(|| format!("cannot simulate {}", model.label()))?;
            jobs.push(Job { model, threads, simulation });
        }
    }
    Ok(jobs)
}

/// Runs at least one race, so that there is a rate to show.
fn simulate(simulation: &mut Simulation, trials: u64, progress: &ProgressBar, stop: &AtomicBool) {
    for trial in 1..=trials {
        simulation.race();
        if trial % RACES_PER_UPDATE == 0 {
            progress.inc(RACES_PER_UPDATE);
        }
        if stop.load(Ordering::Relaxed) {
            break;
        }
    }
}

fn summarise(simulation: &Simulation, seed: u64) -> Simulated {
    let Simulation { prefix, trials, lost, .. } = *simulation;
    let share = |count: u64| count as f64 / trials as f64;
    Simulated {
        seed,
        prefix,
        trials,
        lost,
        p_lost: share(lost),
        ci95: wilson(lost, trials),
        p_safe: share(trials - lost),
        window: simulation.growths.iter().copied().map(share).collect(),
    }
}
