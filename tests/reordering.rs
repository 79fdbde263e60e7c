//! The measured table of what this machine reorders, through `run`.

mod common;

use common::{run, run_on, take_turn, take_two_cpus};
use serde_json::{Value, json};

const BRIEF: &str = "run --schedule offered --ordering relaxed --model sc --format json";

fn warns(record: &Value) -> bool {
    let warnings = record["warnings"].as_array().unwrap();
    warnings.iter().any(|warning| warning["code"] == "reordering-not-measured")
}

/// Other work on the machine can keep the threads apart, which the run must then say.
fn measured(line: &str) -> Value {
    let tries = std::iter::repeat_with(|| run(line).json()).take(5);
    tries
        .inspect(|record| assert_eq!(record["reordering"].is_null(), warns(record), "{record}"))
        .find(|record| !warns(record))
        .expect("in five runs the threads never ran side by side")
}

#[test]
fn a_load_passes_several_stores_and_x86_swaps_nothing_else() {
    let Some(_turn) = take_two_cpus() else { return };
    let reordering = &measured(&format!("{BRIEF} --trials 300"))["reordering"];
    let pairs = reordering["pairs"].as_array().unwrap();
    let kinds: Vec<_> = pairs.iter().map(|pair| json!([pair["earlier"], pair["later"]])).collect();
    assert_eq!(
        json!(kinds),
        json!([["store", "store"], ["store", "load"], ["load", "store"], ["load", "load"]])
    );
    for pair in pairs {
        let count = |field: &str| pair[field].as_u64().unwrap();
        assert_eq!(pair["seen"], count("depth") > 0, "{pair}");
        assert!(count("depth") <= count("depth_tried") && count("trials") > 0, "{pair}");
    }
    if cfg!(target_arch = "x86_64") && !common::emulated() {
        let seen: Vec<_> = pairs.iter().map(|pair| pair["seen"] == true).collect();
        assert_eq!(seen, [false, true, false, false], "{reordering}");
        assert_eq!(reordering["model"], "tso");
        assert!(pairs[1]["depth"].as_u64().unwrap() > 1, "{reordering}");
    }
}

#[test]
fn one_cpu_gives_a_warning_and_no_model() {
    let _turn = take_turn();
    let paced = run("run --schedule paced --oversubscribe --trials 10 --format json").json();
    assert!(paced["reordering"].is_null() && !warns(&paced), "only `offered` brings the table");
    let cpu = &paced["rows"][0]["cpus"][0];
    let line = format!(
        "run --schedule offered,paced --format json --time 200ms --oversubscribe --cpus {cpu}"
    );
    let record = run(&line).json();
    assert!(record["reordering"].is_null() && warns(&record), "{record}");
}

#[test]
fn only_the_shard_with_the_first_offered_point_measures() {
    let Some(_turn) = take_two_cpus() else { return };
    let line = |shard| format!("{BRIEF} --prefix 2,4 --trials 100 --shard {shard}/2");
    measured(&line(1));
    let second = run(&line(2)).json();
    assert!(second["reordering"].is_null() && !warns(&second), "{second}");
}

#[test]
fn resuming_keeps_a_stored_table_and_measures_a_missing_one() {
    let Some(_turn) = take_two_cpus() else { return };
    let line = format!("{BRIEF} --trials 100");
    let mut unfinished = measured(&line);
    unfinished["finished"] = json!([]);
    unfinished["reordering"]["pairs"][0]["trials"] = json!(7);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.json");
    let resume = |stored: &Value| -> Value {
        std::fs::write(&path, stored.to_string()).unwrap();
        run_on(&format!("{line} --resume --out"), &[&path]).success();
        serde_json::from_str(&std::fs::read_to_string(&path).unwrap()).unwrap()
    };
    assert_eq!(resume(&unfinished)["reordering"], unfinished["reordering"]);
    unfinished["reordering"] = Value::Null;
    let resumed = resume(&unfinished);
    assert_ne!(resumed["reordering"].is_object(), warns(&resumed), "{resumed}");
}
