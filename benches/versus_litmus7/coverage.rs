//! How many of the allowed states and targets are seen, and how soon.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::PAIRS;
use crate::common::{litmus_files, median, racemeter, spread, timed};
use crate::peer::{BUILDS, Build, Setup};

/// Every so many tests of relax-2 make the sample.
const SAMPLE_STEP: usize = 36;
/// A test that has not shown every state after this many seconds counts as having taken them.
const CAP: f64 = 1.024;
/// Both tools are run afresh for this many seconds, then twice as many, and so on.
const FIRST_RUN: f64 = 0.001;

/// The tests of a run on two CPUs, and the seconds from start to exit.
fn run(flags: &str, paths: &[PathBuf]) -> (Vec<Value>, f64) {
    let (json, seconds) =
        timed(racemeter(&format!("litmus --format json --cpus 0,1 {flags}")).args(paths));
    let record: Value = serde_json::from_str(&json).unwrap();
    (record["litmus"].as_array().unwrap().clone(), seconds)
}

fn allowed(test: &Value) -> usize {
    test["coverage"]["allowed"].as_u64().unwrap() as usize
}

fn unseen(test: &Value) -> usize {
    test["coverage"]["unseen"].as_array().unwrap().len()
}

/// The tests in `folder` whose target x86-TSO allows.
pub fn with_allowed_targets(folder: &Path) -> Vec<PathBuf> {
    let is_allowed =
        |test: &PathBuf| !timed(racemeter("allowed --model tso").arg(test)).0.contains(" Never ");
    litmus_files(folder).into_iter().filter(is_allowed).collect()
}

pub fn folded_targets(folders: &[PathBuf]) {
    let tests: Vec<_> = folders.iter().flat_map(|folder| with_allowed_targets(folder)).collect();
    println!("of {} allowed targets of three and four threads, seen on two CPUs:", tests.len());
    for time in ["100ms", "20ms"] {
        let seen = [(); PAIRS].map(|()| {
            let (results, _) = run(&format!("--time {time}"), &tests);
            results.iter().filter(|test| test["targets"] != 0).count() as f64
        });
        println!("  at {time} a test: {}", spread(&seen));
    }
}

pub fn states(folder: &Path) {
    println!("allowed states seen, with one budget for the suite:");
    for total in ["15s", "5s"] {
        let runs = [(); PAIRS].map(|()| {
            let (tests, seconds) = run(&format!("--total-time {total}"), &[folder.into()]);
            let sum = |part: fn(&Value) -> usize| tests.iter().map(part).sum::<usize>();
            (sum(allowed), (sum(allowed) - sum(unseen)) as f64, seconds)
        });
        let (seen, seconds) = (spread(&runs.map(|it| it.1)), spread(&runs.map(|it| it.2)));
        println!("  in {total}: {seen} of {}, in {seconds} s", runs[0].0);
    }
}

/// The seconds that `run` takes, in doubling runs, to show `allowed` states between them.
fn time_to_see(allowed: usize, mut run: impl FnMut(f64) -> (BTreeSet<String>, f64)) -> f64 {
    let (mut seen, mut spent, mut next) = (BTreeSet::new(), 0.0, FIRST_RUN);
    while seen.len() < allowed && spent < CAP {
        let (states, seconds) = run(next.min(CAP - spent));
        seen.extend(states);
        (spent, next) = (spent + seconds, 2.0 * next);
    }
    spent.min(CAP)
}

pub fn time_to_see_all(folder: &Path) {
    let tests: Vec<_> = litmus_files(folder).into_iter().step_by(SAMPLE_STEP).collect();
    let counts: Vec<_> = run("--trials 1", &tests).0.iter().map(allowed).collect();
    let sample = || tests.iter().zip(counts.iter().copied());
    let mut seed = 0;
    let mut ours = || {
        let of_test = |(test, allowed): (&PathBuf, usize)| {
            time_to_see(allowed, |seconds| {
                seed += 1;
                let flags = format!("--seed {seed} --time {}ms", (seconds * 1e3).ceil());
                let (results, seconds) = run(&flags, std::slice::from_ref(test));
                let states = results[0]["states"].as_array().unwrap();
                (states.iter().map(|it| it["state"].to_string()).collect(), seconds)
            })
        };
        sample().map(of_test).collect::<Vec<_>>()
    };
    let theirs = |setup: &Setup| {
        let of_test = |(test, allowed): (&PathBuf, usize)| {
            let pace = setup.seconds_a_repeat(test);
            time_to_see(allowed, |seconds| setup.states(test, (seconds / pace).ceil() as u32))
        };
        sample().map(of_test).collect::<Vec<_>>()
    };
    let total = |times: &[f64]| times.iter().sum::<f64>();

    // One setup serves the whole sample, so it is the soonest of those that are best at a rare target.
    let builds = BUILDS.map(|flags| Build::new(flags, &tests));
    let rare = with_allowed_targets(folder).into_iter().find(|test| tests.contains(test)).unwrap();
    let candidates = builds.iter().map(|build| Setup::best(std::slice::from_ref(build), &rare));
    let tried = candidates.map(|setup| (total(&theirs(&setup)), setup));
    let setup = tried.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1;

    let pairs = [(); PAIRS].map(|()| [ours(), theirs(&setup)]);
    println!(
        "time to see all {} allowed states of {} tests, at most {CAP} s each: ratio {}",
        counts.iter().sum::<usize>(),
        tests.len(),
        spread(&pairs.each_ref().map(|[ours, theirs]| total(theirs) / total(ours)))
    );
    for (side, tool) in
        ["racemeter".into(), format!("litmus7 with {}", setup.flags())].iter().enumerate()
    {
        let over =
            |figure: &dyn Fn(&[f64]) -> f64| spread(&pairs.each_ref().map(|it| figure(&it[side])));
        println!(
            "  {tool}: {} s in all, {} ms for the median test, {} tests at the cap",
            over(&total),
            over(&|times| 1e3 * median(times)),
            over(&|times| times.iter().filter(|time| **time >= CAP).count() as f64)
        );
    }
}
