//! Neon, SVE and SME code, run on AArch64 and held to the model.

#![cfg(target_arch = "aarch64")]

mod common;

use serde_json::Value;

const NEON: &str = include_str!("data/instructions/neon.txt");
const SCALABLE: &str = include_str!("data/instructions/scalable.txt");

/// Without FEAT_SME_FA64, what is illegal in streaming mode traps, as it does on most silicon.
const STRICT_CPU: &str = "max,sme_fa64=off";

/// What a command says of the tests as one suite, in JSON. `cpu` is for the emulator.
fn ask(line: &str, cpu: &str, tests: &[String]) -> Value {
    let folder = tempfile::tempdir().unwrap();
    for (index, text) in tests.iter().enumerate() {
        std::fs::write(folder.path().join(format!("{index:03}.litmus")), text).unwrap();
    }
    let mut command = common::command();
    command.args(line.split(' ')).args(["--format", "json"]).arg(folder.path());
    let finished = common::Finished::from(command.env("QEMU_CPU", cpu).output().unwrap());
    serde_json::from_str(&finished.stdout).expect(&finished.stderr)
}

/// Runs the tests, and gives their results in order.
fn run(cpu: &str, tests: &[String]) -> Vec<Value> {
    let _turn = common::take_turn();
    let results = ask("litmus --trials 20", cpu, tests)["litmus"].as_array().unwrap().clone();
    assert_eq!(results.len(), tests.len());
    results
}

/// The emulator has every feature and length, and silicon need not.
fn is_beyond_this_cpu(result: &Value) -> bool {
    let is_beyond = result["status"] == "skipped" && !common::emulated();
    if is_beyond {
        eprintln!("skipped: {}", result["reason"]);
    }
    is_beyond
}

/// Each test must show only what the model allows, which for one thread is one state. A run's own
/// verdict would depend on the time that the model takes under emulation.
fn assert_all_pass(tests: &[String]) {
    let allowed = ask("allowed --model arch", STRICT_CPU, tests);
    let mut failed = Vec::new();
    for (index, result) in run(STRICT_CPU, tests).iter().enumerate() {
        let allowed = allowed["tests"][index]["states"].as_array().expect(&tests[index]);
        let is_allowed = |seen: &Value| allowed.iter().any(|it| it["state"] == seen["state"]);
        let passes =
            result["trials"] == 20 && result["states"].as_array().unwrap().iter().all(is_allowed);
        if !passes && !is_beyond_this_cpu(result) {
            failed.push(format!(
                "{}\n{}\n{}\n{allowed:?}",
                tests[index], result["reason"], result["states"]
            ));
        }
    }
    assert!(failed.is_empty(), "{}", failed.join("\n\n"));
}

/// Numbers in which few bytes are alike.
fn words(first: i64, count: i64) -> String {
    let all = (first..first + count).map(|n| n.wrapping_mul(0x5851_F42D_4C95_7F2D).to_string());
    all.collect::<Vec<_>>().join(",")
}

/// The instructions of a table's rows. An access comes twice: the second time its address is loaded,
/// so that it takes a guard.
fn rows(table: &str, offset: usize) -> impl Iterator<Item = String> {
    let lines = table.lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    lines.map(|line| line.split(" =").next().unwrap()).flat_map(move |code| {
        let guarded =
            code.contains("[x4").then(|| format!("ldr x4, [x10]; add x4, x4, #{offset}; {code}"));
        [format!("add x4, x9, #{offset}; {code}")].into_iter().chain(guarded)
    })
}

#[test]
fn neon_instructions_compute_what_the_model_does() {
    let vectors: String = (16..20).map(|n| format!("0:V{n}.2D={{{}}};", words(2 * n, 2))).collect();
    let (array, first, second) = (words(1, 24), words(50, 1), words(51, 1));
    let test = |code| {
        format!(
            "AArch64 t\n{{ int64_t a[24]={{{array}}}; int64_t *p=a; {vectors} int64_t 0:X0={first};
             int64_t 0:X1={second}; 0:X5=2; 0:X9=a; 0:X10=p; }}\nP0; {code}; sub x4, x4, x9;
             locations [a; 0:X0; 0:X1; 0:X4; 0:V16.2D; 0:V17.2D; 0:V18.2D; 0:V19.2D]"
        )
    };
    assert_all_pass(&rows(NEON, 64).map(test).collect::<Vec<_>>());
}

/// At 256 bits: runs `code` on known vectors, and then shows them, `p1` and the flags.
fn surrounded(before: &str, code: &str, after: &str) -> String {
    let (array, first, second) = (words(1, 32), words(50, 1), words(51, 1));
    format!(
        "AArch64 t\nVariant=sve:256\n{{ int64_t a[32]={{{array}}}; int64_t *p=a; int64_t z[16]; int64_t t[4];
         int64_t 0:X0={first}; int64_t 0:X1={second}; 0:X5=2; 0:X12=5; 0:X9=a; 0:X10=p; 0:X11=z; 0:X13=t; }}
         P0; {before}; ptrue p0.b; ptrue p1.h, vl3; index z16.d, x0, x1; index z17.d, x1, x0;
         add z18.d, z16.d, z17.d; add z19.d, z18.d, z17.d; {code}; mrs x6, nzcv; ptrue p0.b;
         st4d {{z16.d, z17.d, z18.d, z19.d}}, p0, [x11]; index z20.b, #1, #1; uaddv d20, p1, z20.b; {after};
         locations [a; z; t; 0:X0; 0:X6; 0:V20.1D]"
    )
}

#[test]
fn sve_instructions_compute_what_the_model_does() {
    let (table, _) = SCALABLE.split_once("# SME.").unwrap();
    assert_all_pass(
        &rows(table, 96).map(|code| surrounded("nop", &code, "nop")).collect::<Vec<_>>(),
    );
}

#[test]
fn sme_instructions_compute_what_the_model_does() {
    // Each row gets other bytes, and afterwards the rows are summed with weights that differ.
    let each_row = |label, code: fn(String) -> String| {
        let tiles: String = (0..8).map(|tile| code(format!("za{tile}h.d[w14, 0]"))).collect();
        format!("mov w14, #4; {label}:; {tiles} sub w14, w14, #1; cbnz w14, {label}")
    };
    let fill = each_row("F", |row| format!("add z20.d, z20.d, z22.d; mova {row}, p0/m, z20.d;"));
    let fill = format!("smstart; ptrue p0.b; index z22.d, x1, x0; {fill}");
    let sum = each_row("S", |row| {
        format!("mova z22.d, p0/m, {row}; add z23.d, z23.d, z22.d; add z21.d, z21.d, z23.d;")
    });
    let sum = format!("{sum}; st1d {{z21.d}}, p0, [x13]");
    let table = SCALABLE.split_once("# SME.").unwrap().1.split_once('\n').unwrap().1;
    assert_all_pass(
        &rows(table, 96).map(|code| surrounded(&fill, &code, &sum)).collect::<Vec<_>>(),
    );
}

/// `n` is in `X3` when `code` starts.
fn counted(variant: &str, n: i64, code: &str) -> String {
    format!(
        "AArch64 t\nVariant={variant}\n{{ int x[3]={{1,2,3}}; int64_t q[2]; int64_t n={n}; 0:X0=x; 0:X1=q; 0:X2=n; }}
         P0; LDR X3,[X2]; {code};\nlocations [x; q; 0:X4; 0:V0.4S]"
    )
}

#[test]
fn a_guard_stops_exactly_the_active_lanes_that_are_outside() {
    let first_n = "WHILELT P0.S,XZR,X3";
    let at_n = "PTRUE P0.S,VL2; INDEX Z1.S,W3,#1";
    let cases = [
        ("sve:512", format!("{first_n}; LD1W {{Z0.S}},P0/Z,[X0]"), 3, 4),
        ("sve:2048", "WHILELT P0.B,XZR,X3; ST1B {Z0.B},P0,[X0]".into(), 12, 256),
        ("sve", format!("{first_n}; ST2W {{Z0.S,Z1.S}},P0,[X0]"), 1, 2),
        ("sve", format!("{first_n}; ST1W {{Z0.S}},P0,[X0,#-1,MUL VL]"), 0, 1),
        ("sve", "PTRUE P0.S,VL2; LD1W {Z0.S},P0/Z,[X0,X3,LSL #2]".into(), 1, -1),
        ("sve", format!("{at_n}; LD1W {{Z0.S}},P0/Z,[X0,Z1.S,SXTW #2]"), 1, 2),
        ("sve", format!("{at_n}; ST1W {{Z1.S}},P0,[X0,Z1.S,UXTW #2]"), 0, -1),
        (
            "sve:256",
            "PTRUE P0.D,VL3; INDEX Z1.D,#0,X3; ST1W {Z1.D},P0,[X0,Z1.D]".into(),
            4,
            i64::MIN,
        ),
        ("sme", format!("SMSTART; {first_n}; ST1W {{ZA0V.S[W12,0]}},P0,[X0]"), 3, 4),
        ("sme:512", "SMSTART; WHILELT P0.D,XZR,X3; LD1Q {ZA0H.Q[W12,0]},P0/Z,[X1]".into(), 2, 3),
    ];
    // Each stray comes before a test that would trap if streaming mode were left on.
    let pairs = cases.iter().flat_map(|(variant, code, inside, outside)| {
        [
            counted(variant, *outside, code),
            counted(variant, *inside, &format!("MOVI V0.4S,#1; {code}")),
        ]
    });
    let tests: Vec<_> = pairs.collect();
    for (pair, test) in run(STRICT_CPU, &tests).chunks(2).zip(tests.chunks(2)) {
        if !is_beyond_this_cpu(&pair[0]) {
            let strayed = pair[0]["reason"].as_str().is_some_and(|it| it.contains("outside"));
            assert!(strayed && pair[1]["status"] == "ran", "{}\n{pair:?}", test[0]);
        }
    }
}

#[test]
fn each_trial_starts_afresh_at_the_tests_own_length() {
    let lengths = ["sve", "sve:384", "sve:2048", "sve"].map(|it| counted(it, 0, "CNTB X4"));
    let streaming = ["sme:512", "sme"].map(|it| counted(it, 0, "SMSTART SM; CNTB X4"));
    let every_vector: String = (0..31).map(|n| format!("MOV Z{n}.B,#{n};")).collect();
    let leftovers = [
        "ST1W {Z0.S},P0,[X0]; PTRUE P0.S; MOV Z0.S,#9",
        "PTRUE P0.S; UADDV D0,P0,Z1.S; MOV Z1.S,#9",
        "MOVI V1.4S,#1; SMSTART; PTRUE P0.S; MOV Z1.S,#1; ADDHA ZA0.S,P0/M,P0/M,Z1.S; MOVA Z0.S,P0/M,ZA0H.S[W12,0]",
        &(every_vector + "ADD Z0.B,Z8.B,Z30.B"),
    ];
    let leftovers = leftovers.map(|code| counted("sve:256", 0, code));
    assert_all_pass(&[&lengths[..], &streaming, &leftovers].concat());
}

#[test]
fn two_threads_each_get_the_length() {
    let Some(turn) = common::take_two_cpus() else { return };
    drop(turn);
    assert_all_pass(&[
        "AArch64 MP\nVariant=sve:256\n{ int64_t x[4]; 0:X0=x; 1:X0=x; 0:X1=y; 1:X1=y; }
         P0                   | P1                     ;
         PTRUE P0.D           | SMSTART                ;
         INDEX Z0.D,#1,#1     | LDAR W2,[X1]           ;
         ST1D {Z0.D},P0,[X0]  | WHILELT P0.D,WZR,W2    ;
         CNTD X2              | LD1D {Z0.D},P0/Z,[X0]  ;
         STLR W2,[X1]         | UADDV D0,P0,Z0.D       ;
         exists (1:X2=4 /\\ ~1:V0.1D={10})"
            .into(),
    ]);
}

#[test]
fn a_missing_length_or_feature_is_a_skip_that_names_the_remedy() {
    if !common::emulated() {
        return eprintln!("skipped: only an emulator can be told what to lack");
    }
    let tests = [("sve:512", "CNTB X4"), ("sme", "SMSTART"), ("sve:256", "CNTB X4")];
    let results =
        run("max,sve256=on,sme=off", &tests.map(|(variant, code)| counted(variant, 0, code)));
    for (result, remedy) in
        results.iter().zip(["`Variant=sve:256`", "(FEAT_SME), which the target lacks; run it"])
    {
        assert!(
            result["status"] == "skipped" && result["reason"].as_str().unwrap().contains(remedy),
            "{result}"
        );
    }
    assert_eq!(results[2]["status"], "ran");
}
