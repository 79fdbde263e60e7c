//! Bad flags, bad configs, and runs that are cut short.

mod common;

use std::fs;
use std::path::Path;
use std::process::{Child, Stdio};
use std::time::Duration;

use common::{Finished, command, run, run_on, take_turn};
use serde_json::{Value, json};

const SMALL: &str = "--schedule free --ordering relaxed --prefix 0 --oversubscribe";

fn with_config(bytes: impl AsRef<[u8]>, line: &str) -> Finished {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("my.toml");
    fs::write(&path, bytes).unwrap();
    run_on(line, &[&path])
}

#[test]
fn bad_flags_are_refused_with_their_cause() {
    for (line, cause) in [
        ("--trials 0", "at least 1"),
        ("--time 0s", "more than zero"),
        ("--store-prob 1.5", "between 0 and 1"),
        ("--swap-prob -0.1", "between 0 and 1"),
        ("--threads 1", "from 2 to 1024"),
        ("--threads 1024", "--oversubscribe"),
        ("--prefix 257", "from 0 to 256"),
        ("--cpus 0,0", "twice"),
        ("--cpus 0,1000", "may use"),
        ("--ordering relaxd", "did you mean `relaxed`"),
        ("--shard 3/2", "shard"),
        ("--resume", "--out"),
        ("window --schedule free", "leave out --schedule"),
        ("run nowhere.toml", "nowhere.toml"),
        ("prdict", "predict"),
    ] {
        run(line).refused_with(cause);
    }
}

#[test]
fn a_bad_config_is_refused_with_its_place() {
    for (text, cause) in [
        ("# ok\ntreads = 2", "my.toml:2:1: unknown key `treads` (did you mean `threads`?)"),
        (
            "store-prob = [0.5, 2]",
            "my.toml:1:14: `store-prob`: invalid value `0.5,2`: a probability",
        ),
        ("threads = []", "my.toml:1:11: `threads`: an empty list"),
        ("trials = 0", "at least 1"),
        ("x_cache = 'warm'\nX-Cache = 'warm'", "my.toml:2:1: `x-cache` is set twice"),
        ("time = \u{201C}2s\u{201D}", "U+201C"),
        ("out = 'a.json'", "give it as the flag --out"),
        ("\n\ntime = 2s", "my.toml:3:8"),
    ] {
        with_config(text, "run").refused_with(cause);
    }
}

#[test]
fn flags_override_a_config_however_it_was_saved() {
    let _turn = take_turn();
    let text = "Schedule = 'FREE'\r\nordering\t= ['cas']\r\nprefix\u{A0}= 3\r\ntime = '1h'\r\nseed = 0x10\r\noversubscribe = true\r\n\
                [swap_prob]\r\nstore-load = 0.25\r\n";
    let utf16: Vec<u8> =
        format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let record = with_config(utf16, "--prefix 1 --trials 100 --format json").json();
    let row = &record["rows"][0];
    let found = json!([
        record["seed"],
        row["ordering"],
        row["prefix"],
        row["trials"],
        row["swap_prob"]["store_load"]
    ]);
    assert_eq!(found, json!([16, "cas", 1, 100, 0.25]));
}

#[test]
fn every_example_config_runs() {
    let _turn = take_turn();
    let configs = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/configs")).unwrap();
    let check = |config: std::io::Result<fs::DirEntry>| {
        let record = run_on(
            &format!("run {SMALL} --threads 2 --trials 64 --format json"),
            &[&config.unwrap().path()],
        )
        .json();
        assert_eq!(record["rows"][0]["trials"], 64);
    };
    assert_eq!(configs.map(check).count(), 5);
}

#[test]
fn a_point_that_needs_more_cpus_is_skipped_with_its_prediction() {
    let Some(_turn) = common::take_two_cpus() else { return };
    let record = run(
        "--schedule free --ordering cas --prefix 0 --threads 2,1024 --trials 100 --format json",
    )
    .json();
    assert_eq!(
        (&record["rows"][0]["threads"], &record["skipped"][0]["threads"]),
        (&2.into(), &1024.into())
    );
    assert_eq!(record["predictions"][4]["threads"], 1024);
}

#[cfg(target_os = "linux")]
#[test]
fn a_narrow_affinity_mask_is_too_few_cpus() {
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let allowed = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:")).unwrap();
    let first = allowed.trim().split([',', '-']).next().unwrap();
    let inner = command();
    let output = std::process::Command::new("taskset")
        .args(["-c", first])
        .arg(inner.get_program())
        .args(inner.get_args())
        .output();
    Finished::from(output.unwrap()).refused_with("2 threads need 2 CPUs");
}

fn spawn(line: &str, out: &Path) -> Child {
    command()
        .args(line.split_whitespace())
        .arg("--out")
        .arg(out)
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap()
}

/// The stored record, as soon as `points` are finished in it.
fn await_points(child: &mut Child, out: &Path, points: usize) -> Value {
    loop {
        assert!(child.try_wait().unwrap().is_none(), "the run ended first");
        let record = fs::read(out)
            .ok()
            .map(|bytes| serde_json::from_slice::<Value>(&bytes).expect("always whole"));
        match record {
            Some(record) if record["finished"].as_array().unwrap().len() >= points => {
                return record;
            }
            _ => std::thread::sleep(Duration::from_millis(10)),
        }
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_shows_what_was_measured() {
    let _turn = take_turn();
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("out.json");
    let mut child = spawn(&format!("{SMALL} --work 0,1,2,3,4,5,6,7,8,9 --time 5s"), &out);
    await_points(&mut child, &out, 1);
    assert!(
        std::process::Command::new("kill")
            .args(["-INT", &child.id().to_string()])
            .status()
            .unwrap()
            .success()
    );
    let finished = Finished::from(child.wait_with_output().unwrap());
    assert_eq!(finished.status, Some(130), "{finished:?}");
    assert!(
        finished.stdout.contains("relaxed")
            && finished.stdout.to_lowercase().contains("interrupted"),
        "{finished:?}"
    );
}

#[test]
fn finished_points_survive_a_kill_and_resume_does_the_rest() {
    let _turn = take_turn();
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("out.json");
    let line = format!("{SMALL} --work 0,1,2,3,4,5 --time 1.8s");
    let mut child = spawn(&line, &out);
    let before = await_points(&mut child, &out, 1);
    child.kill().unwrap();
    child.wait().unwrap();

    run_on(&format!("{line} --out"), &[&out]).refused_with("exists");
    run_on(&format!("{line} --seed 9 --resume --out"), &[&out])
        .refused_with("differ from this run in seed (stored: 1; now: 9)");
    run_on(&format!("{line} --resume --out"), &[&out]).success();
    let after: Value = serde_json::from_slice(&fs::read(&out).unwrap()).unwrap();
    assert_eq!(after["rows"][0], before["rows"][0]);
    let work: Vec<_> =
        after["rows"].as_array().unwrap().iter().map(|row| row["work"].as_u64().unwrap()).collect();
    assert_eq!(work, [0, 1, 2, 3, 4, 5]);
}

#[test]
fn a_closed_pipe_is_no_panic() {
    let _turn = take_turn();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut command = command();
    command
        .args(SMALL.split(' '))
        .args(["--trials", "100"])
        .stderr(writer.try_clone().unwrap())
        .stdout(writer);
    assert_eq!(command.status().unwrap().code(), Some(0));
}

#[test]
fn completions_and_the_man_page_know_every_command() {
    for text in [run("completions bash").success(), run("man").success().replace("\\-", "-")] {
        assert!(
            ["--store-prob", "--simulate", "--expect", "--baseline"]
                .iter()
                .all(|flag| text.contains(flag))
        );
    }
}
