//! `allowed --model arch` against herd7, in turn. Whole processes are timed.
//!
//! Name parts to run only those: `folders`, which needs `RACEMETER_CORPUS`, and `rings`. Each folder
//! gives an evenly spaced sample, or with `all` every test. The worst test is always of the sample.

mod common;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use common::{litmus_files, median, racemeter};

const SAMPLE: usize = 20;
/// Our time is short enough for noise to matter, so it is the median of so many runs.
const OUR_RUNS: usize = 3;
const RINGS: [usize; 3] = [8, 9, 12];

/// One process of either tool.
#[derive(Clone, Copy)]
struct Timing {
    listed: usize,
    seconds: f64,
}

impl Timing {
    /// Either tool may refuse some of the tests, so the listings count and the exit status does not.
    fn of(command: &mut Command) -> Self {
        let start = Instant::now();
        let output = command.stdin(Stdio::null()).output().unwrap();
        let seconds = start.elapsed().as_secs_f64();
        let log = String::from_utf8_lossy(&output.stdout);
        Self { listed: log.lines().filter(|line| line.starts_with("States ")).count(), seconds }
    }

    fn ours(model: &str, tests: &[PathBuf]) -> Self {
        let runs =
            [(); OUR_RUNS].map(|()| Self::of(racemeter("allowed --model").arg(model).args(tests)));
        Self { seconds: median(&runs.map(|run| run.seconds)), ..runs[0] }
    }

    fn herd(flags: &[&str], tests: &[PathBuf]) -> Self {
        Self::of(Command::new("herd7").args(flags).args(tests))
    }
}

fn main() {
    let mut named: Vec<_> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let all = named.extract_if(.., |word| word == "all").count() > 0;
    let wanted = |part: &str| named.is_empty() || named.iter().any(|name| name == part);
    if Command::new("herd7").arg("-version").output().is_err() {
        return println!("skipped: herd7 is not on PATH");
    }
    match std::env::var_os("RACEMETER_CORPUS") {
        _ if !wanted("folders") => {}
        None => println!("skipped `folders`: RACEMETER_CORPUS is not set"),
        Some(corpus) => {
            for folder in logged_folders(corpus.as_ref()) {
                print!("{}: ", folder.strip_prefix(&corpus).unwrap().display());
                compare_folder(&folder, all);
            }
        }
    }
    if wanted("rings") {
        RINGS.into_iter().for_each(compare_ring);
    }
}

fn logged_folders(root: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(root).unwrap().map(|entry| entry.unwrap().path());
    let mut folders: Vec<_> =
        paths.filter(|path| path.is_dir()).flat_map(|path| logged_folders(&path)).collect();
    folders.extend(root.join("herd-arch.log").exists().then(|| root.to_owned()));
    folders.sort();
    folders
}

fn compare(ours: Timing, herd: Timing) -> String {
    let times =
        format!("racemeter {:.1} ms, herd7 {:.1} ms", 1e3 * ours.seconds, 1e3 * herd.seconds);
    if ours.listed == 0 || ours.listed < herd.listed || herd.listed == 0 {
        return format!(
            "no ratio, as racemeter listed {} and herd7 {} ({times})",
            ours.listed, herd.listed
        );
    }
    format!("ratio {:.1} ({times})", herd.seconds / ours.seconds)
}

fn compare_folder(folder: &Path, all: bool) {
    let files = litmus_files(folder);
    let size = SAMPLE.min(files.len());
    let sample: Vec<_> = (0..size).map(|place| files[place * files.len() / size].clone()).collect();
    if Timing::ours("arch", &sample).listed == 0 {
        return println!("skipped, as racemeter lists none of these tests");
    }
    let flags: &[&str] =
        if folder.ends_with("aarch64-mixed") { &["-variant", "mixed"] } else { &[] };
    let both = |tests: &[PathBuf]| (Timing::ours("arch", tests), Timing::herd(flags, tests));
    let tests = if all { &files } else { &sample };
    let (ours, herd) = both(tests);
    println!("{} of {} tests, {}", tests.len(), files.len(), compare(ours, herd));
    if folder.ends_with("c11") {
        println!("  herd7 lists these under RC11, and racemeter as compiled for this machine");
    }

    let singles = sample.iter().map(|test| (test, both(std::slice::from_ref(test))));
    // A test that only herd7 lists is the worst of all.
    let merit = |(ours, herd): (Timing, Timing)| ours.listed as f64 * herd.seconds / ours.seconds;
    let worst = (singles.filter(|(_, (_, herd))| herd.listed > 0))
        .min_by(|a, b| merit(a.1).total_cmp(&merit(b.1)));
    if let Some((test, (ours, herd))) = worst {
        println!(
            "  worst of {size}: {}, {}",
            test.file_stem().unwrap().display(),
            compare(ours, herd)
        );
    }
}

/// Each thread stores to its own location and loads its neighbour's.
fn ring(threads: usize) -> String {
    let each = |joiner, cell: &dyn Fn(usize) -> String| {
        (0..threads).map(cell).collect::<Vec<_>>().join(joiner)
    };
    format!(
        "X86_64 SB{threads}\n{{ }}\n{};\n{};\n{};\nexists ({})\n",
        each(" | ", &|thread| format!("P{thread}")),
        each(" | ", &|thread| format!("movl $1,(x{thread})")),
        each(" | ", &|thread| format!("movl (x{}),%eax", (thread + 1) % threads)),
        each(" /\\ ", &|thread| format!("{thread}:rax=0")),
    )
}

fn compare_ring(threads: usize) {
    let folder = tempfile::tempdir().unwrap();
    let test = [folder.path().join("ring.litmus")];
    fs::write(&test[0], ring(threads)).unwrap();
    let herd = Timing::herd(&[], &test);
    println!("store-buffering ring of {threads} threads");
    for model in ["arch", "tso"] {
        println!("  --model {model}: {}", compare(Timing::ours(model, &test), herd));
    }
}
