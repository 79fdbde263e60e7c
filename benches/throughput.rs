//! Trials a second under the `free` schedule with an empty prefix, start-up and search included.

mod common;

use std::process::ExitCode;

use common::{median, racemeter, spread, timed};

const GOAL: f64 = 20.0;

fn main() -> ExitCode {
    let line = "run --schedule free --ordering relaxed --prefix 0 --time 1s --format json";
    let (mut trials, mut lost) = (Vec::new(), Vec::new());
    for _ in 0..7 {
        let (json, seconds) = timed(&mut racemeter(line));
        let record: serde_json::Value = serde_json::from_str(&json).unwrap();
        let millions_a_second = |field| record["rows"][0][field].as_f64().unwrap() / seconds / 1e6;
        trials.push(millions_a_second("trials"));
        lost.push(millions_a_second("lost"));
    }
    println!("racemeter {line}");
    println!("million trials a second           {}, goal {GOAL}", spread(&trials));
    println!("million lost increments a second  {}", spread(&lost));
    if median(&trials) >= GOAL { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
