//! Arguments, progress and exit status.

mod allowed;
mod emit;
mod litmus;
mod machine;
mod output;
mod predict;
mod report;
mod terminal;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// How a command ended, when it was not stopped by bad input.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Status {
    Done = 0,
    CheckFailed = 1,
    BadInput = 2,
    Interrupted = 130,
}

#[derive(Parser)]
#[command(name = "racemeter", version, about)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Show what the model predicts, without running anything
    Predict(predict::Args),
    /// List the machine code that would run
    Emit(emit::Args),
    /// Run .litmus tests on this machine
    Litmus(litmus::Args),
    /// List the final states that a memory model allows, as a herd7 log
    Allowed(allowed::Args),
    /// Merge and show stored results
    Report(report::Args),
    /// Show what was detected, and whether this machine is fit to measure on
    Machine(machine::Args),
}

/// Runs the command line.
pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Predict(args) => predict::run(args),
        Command::Emit(args) => emit::run(args),
        Command::Litmus(args) => litmus::run(args),
        Command::Allowed(args) => allowed::run(args),
        Command::Report(args) => report::run(args),
        Command::Machine(args) => machine::run(args),
    };
    let status = outcome.unwrap_or_else(|error| {
        terminal::error(format_args!("{error:#}"));
        Status::BadInput
    });
    ExitCode::from(status as u8)
}
