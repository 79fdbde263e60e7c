//! The `predict` command, as a user runs it.

mod common;

use common::{run, run_on};
use serde_json::Value;

fn predictions(flags: &str) -> Vec<Value> {
    run(&format!("predict --format json {flags}")).json()["predictions"].as_array().unwrap().clone()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn the_default_is_the_papers_two_threads() {
    let found = predictions("");
    let expected =
        [("sc", 1.0 / 6.0), ("tso", 0.1343133451), ("pso", 0.1478538214), ("wo", 7.0 / 54.0)];
    assert_eq!(found.len(), expected.len());
    for (found, (model, p_safe)) in found.iter().zip(expected) {
        assert_eq!((&found["model"], &found["threads"]), (&model.into(), &2.into()));
        assert!((number(&found["p_safe"]) - p_safe).abs() < 1e-10, "{found}");
        assert!((number(&found["p_lost"]) + p_safe - 1.0).abs() < 1e-10, "{found}");
        assert!((number(&found["log2_p_safe"]) - p_safe.log2()).abs() < 1e-8, "{found}");
        let window: f64 = found["window"].as_array().unwrap().iter().map(number).sum();
        assert!((window - 1.0).abs() < 1e-12, "{found}");
        assert_eq!((&found["exact"], found.get("simulated")), (&true.into(), None));
    }
}

#[test]
fn flags_reach_the_model() {
    for (flags, p_safe) in [
        ("--model tso --threads 3 --store-prob 0.3 --swap-prob 0.7", 2.377316240e-3),
        ("--model PSO --overlap lock-step --prefix endless", 0.2957076428),
        ("--model pso --swap-prob store-store=0", 0.1343133451),
        ("--model wo --prefix 0", 1.0 / 6.0),
    ] {
        let found = number(&predictions(flags)[0]["p_safe"]);
        assert!((found / p_safe - 1.0).abs() < 1e-8, "{flags}: {found}");
    }
}

#[test]
fn lists_take_ranges_and_drop_repeats() {
    let found = predictions("--model sc,sc --threads 8,2-4,3");
    assert_eq!(found.iter().map(|found| &found["threads"]).collect::<Vec<_>>(), [8, 2, 3, 4]);
}

#[test]
fn a_simulation_is_seeded_and_shown_beside_the_exact_value() {
    let simulate =
        |seed| predictions(&format!("--model tso --simulate 20k --seed {seed}")).remove(0);
    let found = simulate(1);
    let simulated = &found["simulated"];
    assert_eq!(simulated["trials"], 20_000);
    let [low, high] = [0, 1].map(|end| number(&simulated["ci95"][end]));
    assert!(high - low < 0.01 && (low..high).contains(&number(&found["p_lost"])), "{found}");
    assert_eq!(found, simulate(1));
    assert_ne!(simulated["window"], simulate(2)["simulated"]["window"]);
}

#[test]
fn the_table_labels_estimates_and_fits_a_terminal() {
    let table =
        run("predict --model sc,wo --threads 2,1024 --swap-prob store-load=0.6 --simulate 1k")
            .success();
    let line = |start| table.lines().find(|line| line.trim().starts_with(start)).unwrap();
    assert!(line("1024  SC").contains("1.43734e-470685") && line("1024  SC").ends_with("exact"));
    assert!(line("1024  WO").contains("estimate ±"), "{table}");
    assert!(table.lines().all(|line| line.chars().count() <= 80), "{table}");
}

#[test]
fn files_take_the_format_of_their_extension() {
    let folder = tempfile::tempdir().unwrap();
    let written = |name| {
        let path = folder.path().join(name);
        assert_eq!(run_on("predict --model sc --out", &[&path]).success(), "");
        std::fs::read_to_string(path).unwrap()
    };
    assert!(written("a.md").contains("| 2 | SC | 0.83333333 |"));
    let csv = written("a.csv");
    let mut reader = csv::Reader::from_reader(csv.as_bytes());
    let row: std::collections::HashMap<String, String> =
        reader.deserialize().next().unwrap().unwrap();
    assert!((row["log2_p_safe"].parse::<f64>().unwrap() + 6f64.log2()).abs() < 1e-12, "{csv}");
    assert_eq!([&row["prefix"], &row["window"], &row["simulated_trials"]], ["endless", "1.0", ""]);
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    for (flags, words) in [
        ("--store-prob 1.5", "between 0 and 1"),
        ("--swap-prob -0.1", "between 0 and 1"),
        ("--swap-prob nan", "between 0 and 1"),
        ("--threads 0", "from 1 to 1024"),
        ("--threads 2-1025", "from 1 to 1024"),
        ("--prefix 5000", "0 to 4096"),
        ("--model tos", "unknown model `tos`"),
        ("--simulate 0", "at least 1"),
        ("--swap-prob 1", "cannot predict TSO"),
        ("--swap-prob 1 --simulate 10", "give the prefix a length"),
    ] {
        run(&format!("predict {flags}")).refused_with(words);
    }
}
