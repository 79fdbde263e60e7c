//! Timing whole processes, and summing up repeated measurements.

// Each benchmark uses its own part of this.
#![allow(dead_code)]

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

pub fn racemeter(line: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_racemeter"));
    command.args(line.split_whitespace());
    command
}

/// Standard output, and the seconds from start to exit.
pub fn timed(command: &mut Command) -> (String, f64) {
    let start = Instant::now();
    let output = command
        .stdin(Stdio::null())
        .output()
        .unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let seconds = start.elapsed().as_secs_f64();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    (String::from_utf8_lossy(&output.stdout).into_owned(), seconds)
}

pub fn litmus_files(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> =
        paths.filter(|path| path.extension().is_some_and(|end| end == "litmus")).collect();
    files.sort();
    files
}

pub fn median(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    (sorted[(sorted.len() - 1) / 2] + sorted[sorted.len() / 2]) / 2.0
}

/// The median, with the least and the most.
pub fn spread(values: &[f64]) -> String {
    let least = values.iter().copied().fold(f64::INFINITY, f64::min);
    format!(
        "{:.1} ({least:.1} to {:.1})",
        median(values),
        values.iter().copied().fold(0.0, f64::max)
    )
}
