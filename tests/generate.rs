//! The `generate` command.

mod common;

use std::fs;
use std::path::Path;

use common::{run, run_on};

const LANGUAGES: [&str; 5] = ["x86_64", "aarch64", "ppc64le", "riscv64", "c"];
const SB: &str = "generate --arch x86_64 --cycle PodWR Fre PodWR Fre";

fn listed(folder: &Path) -> Vec<String> {
    fs::read_to_string(folder.join("@all")).unwrap().lines().map(str::to_owned).collect()
}

/// Whether each test's target is seen `Never`, `Sometimes` or `Always` under `model`.
fn observations(model: &str, path: &Path) -> Vec<String> {
    let log = run_on(&format!("allowed --model {model}"), &[path]).success();
    let lines = log.lines().filter(|line| line.starts_with("Observation "));
    lines.map(|line| line.split(' ').nth(2).unwrap().to_owned()).collect()
}

#[test]
fn one_cycle_gives_one_test_under_its_usual_name() {
    let test = run(SB).success();
    assert!(test.starts_with("X86_64 SB\n") && test.contains("\nCycle=PodWR Fre PodWR Fre\n"));
    assert!(run(&format!("{SB} --name mine")).success().starts_with("X86_64 mine\n"));
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("sb.litmus");
    assert_eq!(run_on(&format!("{SB} --out"), &[&path]).success(), "");
    assert_eq!(fs::read_to_string(&path).unwrap(), test);
    assert_eq!(observations("sc", &path), ["Never"]);
    assert_eq!(observations("arch", &path), ["Sometimes"]);
    run_on(&format!("{SB} --out"), &[&path]).refused_with("--force");
    run_on(&format!("{SB} --force --out"), &[&path]).success();
}

#[test]
fn sequential_consistency_forbids_the_tests_of_a_family() {
    for language in LANGUAGES {
        let folder = tempfile::tempdir().unwrap();
        let line = format!("generate --arch {language} --count 1500 --out");
        run_on(&line, &[folder.path()]).success();
        let files = listed(folder.path());
        assert_eq!(files.len(), 1500);
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1501);
        let tenth = folder.path().join("@tenth");
        fs::write(&tenth, files.into_iter().step_by(10).collect::<Vec<_>>().join("\n")).unwrap();
        assert_eq!(observations("sc", &tenth), ["Never"; 150], "{language}");
    }
}

#[test]
fn a_family_can_be_bounded_and_written_whole() {
    let folder = tempfile::tempdir().unwrap();
    let line =
        "generate --arch x86_64 --only fre,PodWR,MFenced*R --threads 2 --edges 4 --all --out";
    assert!(run_on(line, &[folder.path()]).stderr.contains("3 X86_64 tests, the whole family"));
    assert_eq!(listed(folder.path()), ["SB.litmus", "SB+mfence+po.litmus", "SB+mfences.litmus"]);
    let verdicts = observations("arch", &folder.path().join("@all"));
    assert_eq!(verdicts, ["Sometimes", "Sometimes", "Never"]);
}

#[test]
fn a_family_replaces_nothing_without_force() {
    let folder = tempfile::tempdir().unwrap();
    let own = folder.path().join("MP.litmus");
    fs::write(&own, "mine").unwrap();
    run_on("generate --arch x86_64 --out", &[folder.path()]).refused_with("MP.litmus exists");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    assert_eq!(fs::read_to_string(&own).unwrap(), "mine");
    run_on("generate --arch x86_64 --force --out", &[folder.path()]).success();
    assert!(fs::read_to_string(&own).unwrap().starts_with("X86_64 MP\n"));
    assert_eq!(listed(folder.path()).len(), 200);
}

#[test]
fn bad_input_is_refused_and_writes_nothing() {
    let parent = tempfile::tempdir().unwrap();
    let out = parent.path().join("out");
    for (flags, words) in [
        ("--count 1M", "limit of 100000 files"),
        ("--count 0", "at least 1"),
        ("--all", "limit of 100000 files"),
        ("--threads 5", "1..=4"),
        ("--edges 13", "2..=12"),
        ("--only Rfe,Syncd**", "no edge or annotation `Syncd**`"),
        ("--only Pod**", "close no cycle"),
        ("--name SB", "--cycle"),
        ("--cycle PodWR Fre PodWR Fre --count 3", "cannot be used with"),
        ("--cycle PodWR Fre PodWR Fre --name a\"b", "one word"),
        ("--cycle PodWR Rfe", "PodWR"),
    ] {
        run_on(&format!("generate --arch x86_64 {flags} --out"), &[&out]).refused_with(words);
        assert!(!out.exists(), "{flags}");
    }
    run("generate --arch mips").refused_with("riscv64, c");
    run("generate --arch c").refused_with("--out FOLDER");
    run_on("generate --arch c --out", &[&out.with_extension("litmus")]).refused_with("--cycle");
}
