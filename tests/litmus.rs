//! Litmus tests on real threads.

mod common;

use std::fs;

use common::{Finished, run, run_on, take_turn, take_two_cpus};
use serde_json::{Value, json};

const STORE_BUFFERING: &str = "C SB\n{}\n\
    P0(atomic_int* x, atomic_int* y) { atomic_store_explicit(x, 1, memory_order_relaxed); int r0 = atomic_load_explicit(y, memory_order_relaxed); }\n\
    P1(atomic_int* x, atomic_int* y) { atomic_store_explicit(y, 1, memory_order_relaxed); int r0 = atomic_load_explicit(x, memory_order_relaxed); }\n\
    exists (0:r0=0 /\\ 1:r0=0)";

/// Runs the files in their order, with `expect` as the file for `--expect` unless it is empty.
fn litmus(line: &str, files: &[&str], expect: &str) -> Finished {
    let folder = tempfile::tempdir().unwrap();
    for (number, text) in files.iter().enumerate() {
        fs::write(folder.path().join(format!("{number}.litmus")), text).unwrap();
    }
    let expectations = folder.path().join("expect.txt");
    fs::write(&expectations, expect).unwrap();
    let line = format!("litmus --format json {line}");
    if expect.is_empty() {
        run_on(&line, &[folder.path()])
    } else {
        run_on(&(line + " --expect"), &[&expectations, folder.path()])
    }
}

fn tests(finished: &Finished) -> Vec<Value> {
    let record: Value =
        serde_json::from_str(&finished.stdout).unwrap_or_else(|_| panic!("{finished:?}"));
    record["litmus"].as_array().unwrap().clone()
}

fn states(test: &Value) -> Value {
    test["states"]
        .as_array()
        .unwrap()
        .iter()
        .map(|state| json!([state["state"], state["count"]]))
        .collect()
}

#[test]
fn every_trial_starts_fresh_and_is_counted_once_under_every_tuning() {
    let _turn = take_turn();
    // The search tries everything on a test with one state. The first fits a key, the others do not.
    let adders = |start: i64| {
        format!(
            "C add\n{{ x={start}; y=2; }}\n\
             P0(atomic_int* x, atomic_int* y) {{ atomic_fetch_add(x, 1); int r0 = atomic_fetch_add(y, 1); }}\n\
             P1(atomic_int* x) {{ atomic_fetch_add(x, 2); }}\nlocations [0:r0; y]\nforall (x={})",
            start + 3
        )
    };
    let finished =
        litmus("--trials 200003 --oversubscribe", &[&adders(1), &adders(70_000), &adders(-9)], "");
    let expected = [4, 70_003, -6].map(|x| json!([[format!("0:r0=2; [x]={x}; [y]=3;"), 200_003]]));
    assert_eq!(tests(&finished).iter().map(states).collect::<Vec<_>>(), expected);
}

#[test]
fn spare_cpus_run_copies_that_share_the_trials() {
    let Some(_turn) = take_two_cpus() else { return };
    let pointer = "C pointer\n{ int x=5; int *p=x; }\nP0(int** p) { int* r0 = *p; int r1 = *r0; }\nlocations [p]\nforall (0:r0=x /\\ 0:r1=5)";
    let test = &tests(&litmus("--trials 10001 --instances 2", &[pointer], ""))[0];
    assert_eq!(states(test), json!([["0:r0=x; 0:r1=5; [p]=x;", 10_001]]));
    let machine = run("litmus --trials 1 --oversubscribe --shard 1/99 --format json").json();
    assert!(
        test["instances"] == 2 || machine["warnings"].to_string().contains("sibling"),
        "{test}"
    );
}

#[test]
fn store_buffering_is_found_and_put_down_to_tso() {
    let Some(_turn) = take_two_cpus() else { return };
    let test = &tests(&litmus("--trials 2M", &[STORE_BUFFERING], ""))[0];
    let target =
        test["states"].as_array().unwrap().iter().find(|state| state["satisfies"] == true).unwrap();
    assert_eq!((&target["model"], &target["count"]), (&"tso".into(), &test["targets"]));
}

#[test]
fn a_filter_leaves_trials_out() {
    let _turn = take_turn();
    let filtered =
        STORE_BUFFERING.replace("exists (0:r0=0 /\\ 1:r0=0)", "filter (0:r0=7)\nexists (1:r0=0)");
    let test = &tests(&litmus("--trials 5k --oversubscribe", &[&filtered], ""))[0];
    assert_eq!(
        json!([test["trials"], test["filtered"], test["ruled_out"]]),
        json!([0, 5000, null])
    );
}

#[test]
fn a_state_that_is_not_expected_fails_the_run_on_silicon() {
    let _turn = take_turn();
    let store = "C one\n{}\nP0(int* x) { *x = 1; }\nexists (x=1)";
    for (expect, fails) in [
        ("one Allowed", false),
        ("one Forbidden", true),
        ("Test one Allowed\nStates 1\n[x]=2;\nNo\n", true),
    ] {
        let finished = litmus("--trials 100", &[store], expect);
        assert_eq!(finished.status, Some(i32::from(fails && !common::emulated())), "{finished:?}");
        assert_eq!(tests(&finished)[0]["states"][0]["forbidden_by"] == "expect", fails);
    }
}

#[test]
fn the_suite_goes_on_past_tests_that_cannot_run() {
    let _turn = take_turn();
    let looping = "C loop\n{}\nP0(atomic_int* x) { while (atomic_load(x) == 0) {} }\nexists (x=0)";
    let straying = "C stray\n{ int *p=64; }\nP0(int** p) { int* r0 = *p; *r0 = 1; }\nexists (p=0)";
    let foreign = "RISCV other\n{}\nP0;\nnop;\nexists (x=0)";
    let files =
        [looping, straying, "C broken\n{}\nP0(int* x) { *x = ; }", foreign, STORE_BUFFERING];
    let finished = litmus("--trials 1k --oversubscribe", &files, "");
    let statuses: Vec<_> = tests(&finished).iter().map(|test| test["status"].clone()).collect();
    assert_eq!(statuses, ["stopped", "stopped", "invalid", "skipped", "ran"]);
    finished.refused_with("2.litmus:3:19");
    litmus("", &[foreign], "").refused_with("no test ran");
}

#[test]
fn the_built_in_suite_shows_nothing_forbidden() {
    let _turn = take_turn();
    let finished = run("litmus --trials 5k --oversubscribe --format json");
    assert_eq!(finished.status, Some(0), "{}", finished.stderr);
    let tests = tests(&finished);
    assert!(
        tests.len() >= 20
            && tests.iter().all(|test| test["status"] == "ran" && test["trials"] == 5000)
    );
}

#[test]
fn the_corpus_shows_no_state_outside_its_architectures_model() {
    let Some(corpus) = common::corpus() else { return };
    let _turn = take_turn();
    let native: &[&str] = match std::env::consts::ARCH {
        "x86_64" => &[
            "x86",
            "x86_64/basic-2",
            "x86_64/basic-3",
            "x86_64/basic-4",
            "x86_64/catalogue",
            "x86_64/coherence",
            "x86_64/relax-2",
        ],
        "aarch64" => &["aarch64"],
        _ => &["ppc"],
    };
    for folder in native.iter().chain(&["c11"]).map(|folder| corpus.join(folder)) {
        let finished = run_on(
            "litmus --trials 2k --oversubscribe --format json --expect",
            &[&folder.join("herd-arch.log"), &folder],
        );
        assert_eq!(finished.status, Some(0), "{}", finished.stderr);
        for test in tests(&finished) {
            assert_eq!(test["status"], "ran", "{test}");
            // qemu lets LDAR pass an earlier STLR.
            let code = test["listings"].to_string().to_lowercase();
            let emulators_fault =
                common::emulated() && code.contains("stlr") && code.contains("ldar");
            let states = test["states"].as_array().unwrap();
            assert!(
                emulators_fault || states.iter().all(|state| state["forbidden_by"].is_null()),
                "{test}"
            );
        }
    }
}
