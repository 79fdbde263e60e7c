//! Drives the litmus7 that is on `PATH`, and tunes it as an expert would.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::common::{median, timed};

const ALWAYS: &str = "-a 2 -affinity incr1 -mem direct";
/// Flags that need a compile of their own.
pub const BUILDS: [&str; 3] = ["-barrier userfence", "-barrier user", "-barrier none"];
const STRIDES: [u32; 6] = [1, 4, 8, 16, 31, 64];
const SIZES: [u32; 3] = [1_000, 10_000, 100_000];

pub fn is_installed() -> bool {
    Command::new("litmus7").arg("-version").output().is_ok()
}

/// Tests compiled with one choice of flags.
pub struct Build {
    folder: TempDir,
    flags: &'static str,
}

impl Build {
    pub fn new(flags: &'static str, tests: &[PathBuf]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let words = ALWAYS.split(' ').chain(flags.split(' ')).chain(["-stride", "1", "-o"]);
        timed(Command::new("litmus7").args(words).arg(folder.path()).args(tests));
        timed(Command::new("make").args(["-j2", "-C"]).arg(folder.path()));
        Self { folder, flags }
    }
}

/// A build with the flags that its tests take when they run.
#[derive(Clone, Copy)]
pub struct Setup<'a> {
    build: &'a Build,
    stride: u32,
    size: u32,
}

impl<'a> Setup<'a> {
    pub fn flags(&self) -> String {
        format!("{} -stride {} -s {}", self.build.flags, self.stride, self.size)
    }

    /// The output and seconds of the compiled test alone.
    fn log(&self, test: &Path, repeats: u32) -> (String, f64) {
        let program =
            self.build.folder.path().join(test.file_name().unwrap()).with_extension("exe");
        let flags = format!("-st {} -s {} -r {repeats}", self.stride, self.size);
        timed(Command::new(program).args(flags.split(' ')))
    }

    /// The states in its histogram, and the seconds.
    pub fn states(&self, test: &Path, repeats: u32) -> (BTreeSet<String>, f64) {
        let (log, seconds) = self.log(test, repeats);
        let histogram = log.lines().skip_while(|line| !line.starts_with("Histogram")).skip(1);
        (histogram.map_while(|line| Some(line.split_once('>')?.1.into())).collect(), seconds)
    }

    pub fn seconds_a_repeat(&self, test: &Path) -> f64 {
        let repeats = 200_000 / self.size;
        self.log(test, repeats).1 / f64::from(repeats)
    }

    /// Its targets, and the seconds.
    fn run(&self, test: &Path, repeats: u32) -> (f64, f64) {
        let (log, seconds) = self.log(test, repeats);
        let observation = log.lines().find(|line| line.starts_with("Observation")).unwrap();
        (observation.split(' ').nth(3).unwrap().parse().unwrap(), seconds)
    }

    /// The same, for a run of about `seconds`.
    pub fn run_for(&self, test: &Path, seconds: f64) -> (f64, f64) {
        self.run(test, (seconds / self.seconds_a_repeat(test)).ceil() as u32)
    }

    fn rate(&self, test: &Path, seconds: f64) -> f64 {
        let (targets, seconds) = self.run_for(test, seconds);
        targets / seconds
    }

    /// The setup with the most targets a second: all are tried once, and the best few three times more.
    pub fn best(builds: &'a [Build], test: &Path) -> Self {
        let with_stride = |build| {
            STRIDES
                .into_iter()
                .flat_map(move |stride| SIZES.map(|size| Self { build, stride, size }))
        };
        let mut tried: Vec<_> = builds
            .iter()
            .flat_map(with_stride)
            .map(|setup| (setup.rate(test, 0.05), setup))
            .collect();
        tried.sort_by(|a, b| b.0.total_cmp(&a.0));
        let again =
            |(_, setup): &(f64, Self)| (median(&[(); 3].map(|()| setup.rate(test, 0.1))), *setup);
        tried[..5].iter().map(again).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1
    }
}

/// Seconds for litmus7 to compile and run tests at a million trials each.
pub fn end_to_end(tests: &[PathBuf]) -> f64 {
    let flags = format!("{ALWAYS} {} -stride 16 -s 10k -r 100", BUILDS[0]);
    let folder = tempfile::tempdir().unwrap();
    timed(Command::new("litmus7").current_dir(&folder).args(flags.split(' ')).args(tests)).1
}
