//! The `allowed` command.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::Serialize;

use super::output::{Format, Formats, OutputArgs};
use super::{Status, terminal};
use crate::allowed::final_states;
use crate::litmus::{self, ErrorKind, Source, Test};
use crate::program::Value;
use crate::vocabulary::MemoryModel;

#[derive(clap::Args)]
pub struct Args {
    /// .litmus files, folders and @lists [default: the built-in suite]
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The memory model: sc, tso, pso or wo
    #[arg(long, default_value = "sc")]
    model: MemoryModel,
    #[command(flatten)]
    output: OutputArgs<Args>,
}

impl Formats for Args {
    const OFFERED: &[Format] = &[Format::Herd7, Format::Json];
}

#[derive(Serialize)]
struct Listing {
    model: MemoryModel,
    tests: Vec<Listed>,
    /// Tests for an architecture without a back end.
    skipped: Vec<String>,
    errors: Vec<String>,
}

#[derive(Serialize)]
struct Listed {
    name: String,
    file: String,
    dialect: &'static str,
    condition: String,
    /// herd7's `Ok` or `No`.
    condition_holds: bool,
    states: Vec<ListedState>,
    #[serde(skip)]
    log: String,
}

#[derive(Serialize)]
struct ListedState {
    state: String,
    matches_condition: bool,
}

pub fn run(args: Args) -> anyhow::Result<Status> {
    let output = args.output.open()?;
    let mut listing =
        Listing { model: args.model, tests: Vec::new(), skipped: Vec::new(), errors: Vec::new() };
    for source in litmus::discover(&args.paths) {
        match source.and_then(|source| Ok((source.load()?, source))) {
            Ok((test, source)) => listing.add(&test, &source),
            Err(error) if error.kind == ErrorKind::ForeignArchitecture => {
                terminal::note(format_args!("skipped: {}", error.summary));
                listing.skipped.push(error.summary);
            }
            Err(error) => {
                terminal::error(&error);
                listing.errors.push(error.summary);
            }
        }
    }
    let text = match output.format {
        Format::Json => serde_json::to_string_pretty(&listing)? + "\n",
        _ => listing.tests.iter().map(|test| test.log.as_str()).collect(),
    };
    if !text.is_empty() {
        output.write(&text)?;
    }
    let Listing { model, tests, skipped, errors } = listing;
    let (listed, skipped, failed) = (tests.len(), skipped.len(), errors.len());
    terminal::note(format_args!(
        "{listed} listed under {}, {skipped} skipped, {failed} with errors",
        model.label()
    ));
    Ok(if listed > 0 && failed == 0 { Status::Done } else { Status::BadInput })
}

impl Listing {
    fn add(&mut self, test: &Test, source: &Source) {
        match final_states(&test.program, self.model) {
            Ok(states) => self.tests.push(Listed::new(test, source, &states)),
            Err(refusal) => {
                let message = format!("{}: {refusal}", source.origin());
                terminal::error(&message);
                self.errors.push(message);
            }
        }
    }
}

impl Listed {
    fn new(test: &Test, source: &Source, allowed: &BTreeSet<Vec<Value>>) -> Self {
        let listed = |state: &Vec<Value>| ListedState {
            state: test.format_state(state),
            matches_condition: test.program.matches(state),
        };
        let states: Vec<_> = allowed.iter().map(listed).collect();
        let some = |matching| states.iter().any(|state| state.matches_condition == matching);
        Self {
            name: test.program.name.clone(),
            file: source.origin(),
            dialect: test.dialect.name(),
            condition: test.condition.clone(),
            condition_holds: test.program.condition.quantifier.is_met(some(true), some(false)),
            log: test.herd_log(allowed),
            states,
        }
    }
}
