//! The `machine` command.

mod common;

use common::{Finished, emulated, run, run_on, take_turn};
use serde_json::Value;

/// Other work may make the machine unfit, so the status is held to the verdict and not to 0.
fn survey(finished: Finished) -> Value {
    let survey: Value = serde_json::from_str(&finished.stdout).expect(&finished.stderr);
    assert_eq!(finished.status, Some(if survey["fitness"] == "unfit" { 2 } else { 0 }));
    survey
}

fn check<'a>(survey: &'a Value, code: &str) -> &'a Value {
    let checks = survey["checks"].as_array().unwrap();
    checks.iter().find(|check| check["code"] == code).unwrap_or(&Value::Null)
}

fn last_cpu() -> Value {
    let survey = survey(run("machine --format json"));
    survey["cpus"].as_array().unwrap().last().unwrap()["id"].clone()
}

#[test]
fn emulation_is_detected_exactly_when_it_is_there() {
    let _turn = take_turn();
    // The binary must find out for itself.
    let mut command = common::command();
    command.args(["machine", "--format", "json"]).env_clear();
    command.envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
    let survey = survey(command.output().unwrap().into());
    assert_eq!(survey["machine"]["emulated"], emulated());
    assert_eq!(survey["machine"]["emulator"].as_str(), emulated().then_some("qemu-user"));
    assert_eq!(check(&survey, "emulated")["status"] == "fine", !emulated());
    // qemu accepts a flush and evicts nothing.
    if emulated() || cfg!(target_arch = "x86_64") {
        assert_eq!(survey["memory"]["can_flush"], !emulated());
    }
}

#[test]
fn every_check_that_is_not_fine_has_a_warning() {
    let _turn = take_turn();
    let survey = survey(run(&format!("machine --format json --cpus {}", last_cpu())));
    let codes = |list: &str| {
        let items = survey[list].as_array().unwrap().iter();
        items.filter(|item| item["status"] != "fine").map(|item| &item["code"]).collect::<Vec<_>>()
    };
    assert_eq!(codes("checks"), codes("warnings"));
    assert_eq!(check(&survey, "oversubscribed")["status"], "doubtful");
    assert_ne!(survey["fitness"], "fine");
}

#[test]
fn the_table_fits_a_terminal_and_ends_with_a_verdict() {
    let _turn = take_turn();
    let table = run("machine").stdout;
    assert!(table.lines().all(|line| line.chars().count() <= 80), "{table}");
    for word in ["distinct-cores", "across-sockets", "coarse-clock", "sibling-threads", "busy"] {
        assert!(table.contains(word), "no {word} in {table}");
    }
    let verdict = table.rsplit("\n\n").next().unwrap();
    assert!(verdict.contains("to measure on") || verdict.contains("no verdict"), "{table}");
}

#[cfg(target_os = "linux")]
#[test]
fn taskset_narrows_the_cpus_and_the_placements() {
    let _turn = take_turn();
    let (cpu, binary) = (last_cpu(), common::command());
    let mut taskset = std::process::Command::new("taskset");
    taskset.args(["-c", &cpu.to_string()]).arg(binary.get_program()).args(binary.get_args());
    let survey = survey(taskset.args(["machine", "--format", "json"]).output().unwrap().into());
    assert_eq!((&survey["machine"]["cpus"], &survey["cpus"][0]["id"]), (&1.into(), &cpu));
    assert!(survey["placements"].as_array().unwrap().iter().all(|each| each["cpus"].is_null()));
}

#[cfg(target_os = "linux")]
#[test]
fn rivals_on_a_cpu_are_named_as_a_busy_machine() {
    use std::sync::atomic::{AtomicBool, Ordering};

    let _turn = take_turn();
    let id = last_cpu().as_u64().unwrap() as usize;
    let done = AtomicBool::new(false);
    let output = std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| {
                assert!(core_affinity::set_for_current(core_affinity::CoreId { id }));
                while !done.load(Ordering::Relaxed) {
                    std::hint::spin_loop();
                }
            });
        }
        let line = ["machine", "--format", "json", "--cpus", &id.to_string()];
        let output = common::command().args(line).output();
        done.store(true, Ordering::Relaxed);
        output
    });
    let survey = survey(output.unwrap().into());
    assert_ne!(check(&survey, "busy")["status"], "fine", "{survey}");
}

#[test]
fn bad_cpu_lists_are_refused() {
    run("machine --cpus 0,0").refused_with("CPU 0 is named twice");
    run("machine --cpus 8000").refused_with("CPU 8000 is not among those");
    run("machine --cpus 0-4000000000").refused_with("past the limit");
    run("machine --cpus all").refused_with("write a list such as 0,2-3");
}

#[test]
fn out_takes_its_format_from_the_extension() {
    let _turn = take_turn();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("machine.json");
    let finished = run_on("machine --out", &[&path]);
    assert_eq!(finished.stdout, "");
    let survey = survey(Finished { stdout: std::fs::read_to_string(path).unwrap(), ..finished });
    assert!(survey["clock"]["hz"].as_f64().unwrap() > 1e6);
}
