//! racemeter with no flags against a tuned litmus7, in turn, on x86-64.
//!
//! racemeter's whole process is timed. For litmus7 only the compiled test is, except in `suite`.
//! Name parts to run only those: `startup`, `rates`, and with `RACEMETER_CORPUS` set, `suite`, `rare`,
//! `folded`, `states` and `soonest`. `startup`, `folded` and `states` need no litmus7.

#[path = "../common/mod.rs"]
mod common;
mod coverage;
mod peer;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use common::{litmus_files, median, racemeter, spread, timed};
use peer::{BUILDS, Build, Setup};

const PAIRS: usize = 5;

/// Name, rows of code and target.
const TESTS: [(&str, &str, &str); 5] = [
    ("SB", "movq $1,(x) | movq $1,(y); movq (y),%rax | movq (x),%rax;", "0:rax=0 /\\ 1:rax=0"),
    (
        "SB+mfence+po",
        "movq $1,(x) | movq $1,(y); mfence | movq (x),%rax; movq (y),%rax | ;",
        "0:rax=0 /\\ 1:rax=0",
    ),
    ("R", "movq $1,(x) | movq $2,(y); movq $1,(y) | movq (x),%rax;", "y=2 /\\ 1:rax=0"),
    (
        "R+mfence+po",
        "movq $1,(x) | movq $2,(y); mfence | movq (x),%rax; movq $1,(y) | ;",
        "y=2 /\\ 1:rax=0",
    ),
    (
        "increment",
        "movq (x),%rax | movq (x),%rax; addq $1,%rax | addq $1,%rax; movq %rax,(x) | movq %rax,(x);",
        "x=1",
    ),
];

fn main() {
    let named: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let wanted = |part: &str| named.is_empty() || named.iter().any(|name| name == part);
    if !cfg!(target_arch = "x86_64") {
        return println!("skipped: these tests are for x86-64");
    }
    let folder = tempfile::tempdir().unwrap();
    let tests = TESTS.map(|(name, code, target)| {
        let path = folder.path().join(format!("{name}.litmus"));
        let memory = "uint64_t x; uint64_t y; uint64_t 0:rax; uint64_t 1:rax;";
        fs::write(
            &path,
            format!(
                "X86_64 {name}\n{{ {memory} }}\nP0 | P1;\n{}exists ({target})\n",
                code.replace(';', ";\n")
            ),
        )
        .unwrap();
        path
    });
    if wanted("startup") {
        startup(&tests[0]);
    }
    let corpus = std::env::var_os("RACEMETER_CORPUS");
    let corpus = corpus.map(|corpus| fs::canonicalize(corpus).unwrap().join("x86_64"));
    if let Some(corpus) = &corpus {
        if wanted("folded") {
            coverage::folded_targets(&["basic-3", "basic-4"].map(|name| corpus.join(name)));
        }
        if wanted("states") {
            coverage::states(&corpus.join("relax-2"));
        }
    } else {
        println!("skipped all but `startup` and `rates`: RACEMETER_CORPUS is not set");
    }
    if !peer::is_installed() {
        return println!("skipped the comparisons: litmus7 is not on PATH");
    }
    if wanted("rates") {
        rates(&tests);
    }
    let Some(corpus) = corpus else { return };
    if wanted("suite") {
        suite(&corpus.join("basic-2"));
    }
    if wanted("rare") {
        rare(&corpus.join("relax-2"));
    }
    if wanted("soonest") {
        coverage::time_to_see_all(&corpus.join("relax-2"));
    }
}

fn startup(test: &Path) {
    let millis: Vec<_> =
        (0..21).map(|_| 1e3 * timed(racemeter("litmus --trials 10k").arg(test)).1).collect();
    println!("start to result, SB at 10k trials: {} ms", spread(&millis));
    for trials in ["10M", "100M"] {
        let run = racemeter(&format!("litmus --trials {trials}"));
        let output = Command::new("time")
            .args(["-f", "%M"])
            .arg(run.get_program())
            .args(run.get_args())
            .arg(test)
            .output();
        match output
            .ok()
            .and_then(|output| String::from_utf8_lossy(&output.stderr).trim().parse::<f64>().ok())
        {
            Some(kib) => println!("peak memory at {trials} trials: {:.1} MiB", kib / 1024.0),
            None => println!("skipped peak memory: it needs GNU time"),
        }
    }
}

/// Each test's targets, and the seconds for all.
fn our_targets(time: &str, tests: &[PathBuf]) -> (Vec<f64>, f64) {
    let (json, seconds) =
        timed(racemeter("litmus --format json --instances 1 --time").arg(time).args(tests));
    let record: serde_json::Value = serde_json::from_str(&json).unwrap();
    (
        record["litmus"]
            .as_array()
            .unwrap()
            .iter()
            .map(|test| test["targets"].as_f64().unwrap())
            .collect(),
        seconds,
    )
}

fn rates(tests: &[PathBuf]) {
    println!("million targets a second, median (least to most) of {PAIRS} pairs");
    let builds = BUILDS.map(|flags| Build::new(flags, tests));
    let mut log_sum = 0.0;
    for test in tests {
        let setup = Setup::best(&builds, test);
        let (mut ours, mut theirs, mut ratios) = (Vec::new(), Vec::new(), Vec::new());
        for _ in 0..PAIRS {
            let (targets, seconds) = our_targets("500ms", std::slice::from_ref(test));
            let (peer_targets, peer_seconds) = setup.run_for(test, 0.5);
            ours.push(targets[0] / seconds / 1e6);
            theirs.push(peer_targets / peer_seconds / 1e6);
            ratios.push(targets[0] / seconds / (peer_targets / peer_seconds));
        }
        log_sum += median(&ratios).ln();
        println!("{}: ratio {}", test.file_stem().unwrap().display(), spread(&ratios));
        println!(
            "  racemeter {}; litmus7 {} with {}",
            spread(&ours),
            spread(&theirs),
            setup.flags()
        );
    }
    println!("geometric mean of the ratios: {:.1}", (log_sum / tests.len() as f64).exp());
}

fn suite(folder: &Path) {
    let tests = litmus_files(folder);
    let pairs = [(); PAIRS].map(|()| {
        (timed(racemeter("litmus --trials 1M").args(&tests)).1, peer::end_to_end(&tests))
    });
    println!(
        "{} tests at 1M trials, end to end: ratio {}",
        tests.len(),
        spread(&pairs.map(|(ours, theirs)| theirs / ours))
    );
    println!(
        "  racemeter {} ms; litmus7 {} s",
        spread(&pairs.map(|pair| 1e3 * pair.0)),
        spread(&pairs.map(|pair| pair.1))
    );
}

fn rare(folder: &Path) {
    let tests = coverage::with_allowed_targets(folder);
    // One setup serves the whole suite, so it is the best of a few by the count of tests seen.
    let builds = [BUILDS[0], BUILDS[2]].map(|flags| Build::new(flags, &tests));
    let seen_by =
        |setup: &Setup| tests.iter().filter(|test| setup.run_for(test, 0.1).0 > 0.0).count() as f64;
    let candidates = builds.iter().map(|build| Setup::best(std::slice::from_ref(build), &tests[0]));
    let setup = candidates.max_by_key(|setup| seen_by(setup) as usize).unwrap();
    let seen_by_us =
        || our_targets("100ms", &tests).0.iter().filter(|targets| **targets > 0.0).count() as f64;
    let pairs = [(); PAIRS].map(|()| (seen_by_us(), seen_by(&setup)));
    println!("of {} allowed targets, seen at 100 ms each:", tests.len());
    println!(
        "  racemeter {}; litmus7 {} with {}",
        spread(&pairs.map(|pair| pair.0)),
        spread(&pairs.map(|pair| pair.1)),
        setup.flags()
    );
}
