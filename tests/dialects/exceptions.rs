//! AArch64's memory tags, faults and self-modifying code, which run only on AArch64 Linux.

use serde_json::Value;

use crate::{common, run};

const STRAYS: &str = "strays";

/// A test, and its only final state or [`STRAYS`].
type Case = (String, String);

fn one_thread(variant: &str, initial: &str, code: &str, shown: &str) -> String {
    format!("AArch64 t\nVariant={variant}\n{{ {initial} }}\nP0;\n{code};\nlocations [{shown}]")
}

fn outcome(result: &Value) -> String {
    if result["reason"].as_str().is_some_and(|it| it.contains("reached for memory outside")) {
        return STRAYS.into();
    }
    assert!(result["status"] == "ran" && result["verdict"] == "none", "{result}");
    let states = result["states"].as_array().unwrap().iter();
    states.map(|it| it["state"].as_str().unwrap().trim()).collect::<Vec<_>>().join(" or ")
}

/// Runs them where that can be done. Any other host still compiles them, and has no model for them.
#[track_caller]
fn check(cases: impl IntoIterator<Item = Case>) {
    let cases: Vec<_> = cases.into_iter().collect();
    if !cfg!(all(target_arch = "aarch64", target_os = "linux")) {
        for (text, _) in cases.iter().filter(|_| !common::emulated()) {
            assert!(run("emit --features mte,lse", text).success().contains("test:"), "{text}");
            assert!(run("allowed --model arch", text).stderr.contains("does not cover"), "{text}");
        }
        return eprintln!("not run: this is not AArch64 Linux");
    }
    let (folder, _turn) = (tempfile::tempdir().unwrap(), common::take_turn());
    for (index, (text, _)) in cases.iter().enumerate() {
        let named = text.replacen("AArch64 t", &format!("AArch64 t{index}"), 1);
        std::fs::write(folder.path().join(format!("{index:02}.litmus")), named).unwrap();
    }
    // With locations and trials side by side, a tag or a margin that reached too far would show.
    for layout in ["apart", "together"] {
        let flags = format!("--trials 40 --oversubscribe --layout {layout} --stride 1");
        let record =
            common::run_on(&format!("litmus --format json {flags}"), &[folder.path()]).stdout;
        if record.contains("FEAT_MTE2") && !common::emulated() {
            return eprintln!("skipped: this CPU has no memory tags");
        }
        let record: Value = serde_json::from_str(&record).unwrap();
        for (index, (text, expected)) in cases.iter().enumerate() {
            assert_eq!(outcome(&record["litmus"][index]), *expected, "{text}");
        }
    }
}

#[test]
fn tags_are_stored_loaded_and_reset() {
    let initial = "int a[8]={1,2,3,4,5,6,7,8}; int x=9; tag(x)=:blue; 0:X0=a; 0:X1=a:red; 0:X2=x";
    let shown = "a; 0:X3; [tag(a)]; [tag(a+16)]; [tag(x)]";
    let (whole, zeroed) = ("a={1,2,3,4,5,6,7,8}", "a={0,0,0,0,5,6,7,8}");
    let cases = [
        ("LDG X3,[X0]; STG X1,[X0]", "a:green", whole, ["red", "green", "blue"]),
        ("STG X1,[X0,#16]!; MOV X3,X2; LDG X3,[X0]", "x:red", whole, ["green", "red", "blue"]),
        ("STZG X1,[X0],#16; LDG X3,[X0,#-16]", "a:red", zeroed, ["red", "green", "blue"]),
        ("ST2G X1,[X0]; LDG X3,[X2]; STG X0,[X2]", "x:blue", whole, ["red", "red", "green"]),
        ("STZ2G X1,[X0]; MOV X3,X1", "a:red", "a={0,0,0,0,0,0,0,0}", ["red", "red", "blue"]),
    ];
    check(cases.map(|(code, pointer, array, [first, second, x])| {
        let tags = format!("[tag(a)]=:{first}; [tag(a+16)]=:{second}; [tag(x)]=:{x};");
        (one_thread("mte", initial, code, shown), format!("0:X3={pointer}; {array}; {tags}"))
    }));
}

#[test]
fn an_access_with_tags_stays_in_its_location() {
    let accesses = [
        "STZ2G X0,[X0]",
        "STG X0,[X0,#16]",
        "ADD X0,X0,#4; STG X0,[X0]",
        // The first load faults, so its base is not written back.
        "MOV X0,X2; LDR W3,[X0],#16; LDR W3,[X0,#-16]",
    ];
    check(accesses.map(|access| {
        let (initial, code) =
            ("int x; int *p=x:red; 0:X1=p; 0:X2=x:red", format!("LDR X0,[X1]; {access}"));
        (one_thread("faultToNext", initial, &code, "x"), STRAYS.into())
    }));
}

#[test]
fn a_failed_check_ends_skips_retries_or_is_deferred() {
    let initial = "int x=7; int y; 0:X0=x:red; 0:X1=3; 0:X4=y";
    let synchronous = |variant, state| {
        let code = "STR W1,[X4]; L: SWP W1,W2,[X0]; MOV W3,#1";
        let text = one_thread(variant, initial, code, "0:X2; 0:X3; x; Fault(P0:L,x); Fault(P0,y)");
        (text, format!("{state} Fault(P0:L,x:red,TagCheck); ~Fault(P0,y);"))
    };
    let code = "L: STR W1,[X0,W5,SXTW]; MOV W3,#1";
    let deferred = one_thread("async", initial, code, "0:X3; x; 0:TFSR_ELx; Fault(P0)");
    let retried = "AArch64 t\nVariant=handled\n{ x=5; 0:X0=x:red; 1:X0=x:red; }
        P0 | P1; LDR W1,[X0] | STG X0,[X0];\nlocations [0:X1]";
    check([
        synchronous("fatal", "0:X2=0; 0:X3=0; [x]=7;"),
        synchronous("faultToNext", "0:X2=0; 0:X3=1; [x]=7;"),
        (retried.into(), "0:X1=5;".into()),
        (deferred.replace("red", "green"), "0:X3=1; 0:TFSR_ELx=0; [x]=3;  ~Fault(P0);".into()),
        (deferred, "0:X3=1; 0:TFSR_ELx=1; [x]=3; Fault(P0:L,x:red,TagCheck);".into()),
    ]);
}

#[test]
fn udf_and_svc_are_faults() {
    let code = "MOV W0,#1; MOV W8,#2; A: SVC #0; B: UDF #7; MOV W1,#1";
    let text = |variant| one_thread(variant, "", code, "0:X0; 0:X1; 0:X8; Fault(P0)");
    let (call, undefined) = ("Fault(P0:A,SupervisorCall);", "Fault(P0:B,UndefinedInstruction);");
    check([
        (text("fatal"), format!("0:X0=1; 0:X1=0; 0:X8=2; {call}")),
        (text("faultToNext"), format!("0:X0=1; 0:X1=1; 0:X8=2; {call} {undefined}")),
    ]);
}

/// After this the processor must run the new instruction.
const PUBLISH: &str = "DC CVAU,X6; DSB ISH; IC IVAU,X6; DSB ISH; ISB";

#[test]
fn a_new_instruction_runs_and_the_old_one_is_back_in_the_next_trial() {
    let cases = [
        ("B .+12", "NOP", 7),
        ("NOP", "B .+8", 6),
        ("CBZ W1,.+12", "CBNZ W1,.+8", 6),
        ("NOP", "B.EQ .+12", 4),
        ("MOV W0,#64", "ADD W0,W2,W1,LSL #4", 8 + 16 + 7),
        ("NOP", "MADD W0,W29,W2,W19", 3 * 8 + 100 + 7),
        ("UDF #1", "NOP", 7),
        ("NOP", "UDF #0", 0),
    ];
    check(cases.map(|(old, new, result)| {
        let initial =
            format!("0:X5=instr:\"{new}\"; 0:X6=P0:L; 0:X1=1; 0:X2=8; 0:X29=3; 0:X19=100");
        let tail = "ADD W0,W0,#1; ADD W0,W0,#2; ADD W0,W0,#4";
        let code = format!("LDR W7,[X6]; STR W5,[X6]; {PUBLISH}; CMP W1,#1; L: {old}; {tail}");
        let read = if old == "NOP" { old.into() } else { format!("instr:\"{old}\"") };
        let fault = if result == 0 { "Fault(P0:L,UndefinedInstruction);" } else { " ~Fault(P0);" };
        let text = one_thread("self", &initial, &code, "0:X0; 0:X2; 0:X7; Fault(P0)");
        (text, format!("0:X0={result}; 0:X2=8; 0:X7={read}; {fault}"))
    }));
}

#[test]
fn patched_code_may_lead_back_or_run_in_another_thread() {
    let code = format!("STR W5,[X6]; {PUBLISH}; ADD W0,W0,#2; SUB W1,W1,#1; L: NOP");
    let back = one_thread("self", "0:X5=instr:\"CBNZ W1,.-8\"; 0:X6=P0:L; 0:X1=3", &code, "0:X0");
    let published = "AArch64 t\n{ 0:X5=NOP; 0:X6=P0:F; 1:X6=P0:F; 0:X3=x; 1:X3=x; }
        P0          | P1             ;
        STR W5,[X6] | W: LDR W2,[X3] ;
        DC CVAU,X6  | CBZ W2,W       ;
        DSB ISH     | ISB            ;
        IC IVAU,X6  | BLR X6         ;
        DSB ISH     |                ;
        STR W5,[X3] |                ;
        B E         |                ;
        F: B R      |                ;
        MOV W0,#1   |                ;
        R: RET      |                ;
        E:          |                ;
        locations [1:X0]";
    check([(back, "0:X0=6;".into()), (published.into(), "1:X0=1;".into())]);
}

#[test]
fn only_an_instruction_of_the_test_can_be_stored_to_its_code() {
    let stores = [
        "ADD W5,W5,#1; STR W5,[X6]",
        "STRH W5,[X6]",
        "STR X5,[X6]",
        "B .+8; LDR X7,[X6]; STR W5,[X6,#2]",
        "SWP W5,W7,[X6]",
        "FMOV S0,W5; STR S0,[X6]",
        "LDR X6,[X8]; MOVK W5,#1; STR W5,[X6]",
        "LDR X6,[X8]; STR W5,[X6,#2]",
    ];
    check(stores.map(|store| {
        let code = format!("STR W5,[X6]; {store}; L: B E; E:");
        (one_thread("self", "0:X5=NOP; 0:X6=P0:L; p=P0:L; 0:X8=p", &code, ""), STRAYS.into())
    }));
}
