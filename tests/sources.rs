//! The ways to name a test beside a path.

mod common;

use std::io::Write;
use std::process::Stdio;

#[test]
fn built_in_tests_are_listed_and_found_by_name_in_any_letter_case() {
    let all = common::run("litmus --list").success();
    assert!(all.lines().any(|line| line == "IRIW\tC\t4\tbuilt-in/IRIW.litmus"), "{all}");
    let named = common::run("litmus --list 2+2w sb built-in/SB.litmus").success();
    assert_eq!(named, "2+2W\tC\t2\tbuilt-in/2+2W.litmus\nSB\tC\t2\tbuilt-in/SB.litmus\n");
    let second = common::run("litmus --list MP SB --shard 2/2").success();
    assert!(second.starts_with("SB\t") && second.lines().count() == 1, "{second}");
    assert!(common::run("allowed SB --model tso").success().contains("Sometimes 1 3"));
    assert!(common::run("emit SB --arch aarch64").success().contains("ldr"));
    common::run("litmus SBB").refused_with("no such file or built-in test");
}

#[test]
fn a_dash_is_standard_input() {
    let piped = |line: &str, text: &str| -> common::Finished {
        let mut command = common::command();
        command.args(line.split(' ')).stdin(Stdio::piped());
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdin.take().unwrap().write_all(text.as_bytes()).unwrap();
        child.wait_with_output().unwrap().into()
    };
    let test = "\u{FEFF}C one\r\n{}\r\nP0(int *x) { *x = 1; }\r\nforall x=1\r\n";
    let _turn = common::take_turn();
    let record = piped("litmus - - --trials 50 --format json", test).json();
    let [only] = &record["litmus"].as_array().unwrap()[..] else { panic!("{record}") };
    assert!(only["origin"] == "(standard input)" && only["trials"] == 50, "{only}");
    assert!(piped("allowed -", test).success().contains("Always 1 0"));
    assert!(piped("emit - --arch x86_64", test).success().contains("mov"));
    piped("litmus -", "C one\n{ x=; }").refused_with("(standard input):2:5");
}
