//! AArch64's labels, instructions, tags and faults in states and logs. The logs are herd7's.

use super::parsed;
use crate::litmus::{Expectation, Expectations, Test};

const TAGS: &str = "AArch64 t\nVariant=memtag
    { int a[8]; tag(a+16)=:teal; 0:X0=a:red; 0:X1=a; 1:X1=a; 1:X2=x; }
    P0          | P1                    ;
    STG X0,[X1] | L/0: LDR W0,[X1,#4]   ;
                | STR W0,[X2]           ;
    locations [0:X0; Fault(P1,x);]
    exists [tag(a+16)]=:teal /\\ ~fault(P1:L/0,a,TagCheck)";

const CODE: &str = "AArch64 t
    { 0:X0=NOP; 0:X1=instr:\"cbz w3, .+8\"; 0:X2=P0:M; ins_t 0:X3; }
    P0; LDR W3,[X2]; M: L: BL E; NOP; E: ;
    locations [0:X0; 0:X1; 0:X3; 0:X30;]
    exists 0:X2=label:\"P0:L\"";

/// Each state of a log, printed again.
fn reprinted(test: &Test, states: &[&str]) -> Vec<String> {
    let log = format!("Test t Allowed\nStates {}\n{}\nOk\n", states.len(), states.join("\n"));
    let expectation = Expectations::parse(log, "log".into()).unwrap().of(test).unwrap();
    let Some(Expectation::States(states)) = expectation else { panic!("{expectation:?}") };
    states.iter().map(|state| test.format_state(state)).collect()
}

#[test]
fn tags_and_faults_are_read_and_printed_as_herd7_has_them() {
    let test = parsed(&TAGS.replace("L/0", "L0"));
    let states = [
        "0:X0=a:red; [tag(a+16)]=:teal;  ~Fault(P1:L0,a,TagCheck); ~Fault(P1,x);",
        "0:X0=a:red; [tag(a+16)]=:teal; Fault(P1:L0,a:green+4,TagCheck); ~Fault(P1,x);",
    ];
    assert_eq!(reprinted(&test, &states), states);
    assert_eq!(test.condition, "exists ([tag(a+16)]=:teal /\\ not (fault(P1:L0,a,TagCheck)))");
    assert_eq!(test.hash(), "85f6e9f9f6b4f4b6b734d97fbb5e1978");
    assert_eq!(parsed(TAGS).hash(), test.hash(), "a hash does not depend on labels' names");
}

#[test]
fn a_condition_holds_only_without_the_fault_that_it_names() {
    let test = parsed(TAGS);
    let log = "Test t Allowed\nStates 2\n0:X0=a:red; [tag(a+16)]=:teal; Fault(P1,x,TagCheck);
               0:X0=a:red; [tag(a+16)]=:teal; Fault(P1:L/0,a,TagCheck);\nOk\n";
    let read = |log: &str| Expectations::parse(log.into(), "log".into()).unwrap().of(&test);
    let Ok(Some(Expectation::States(states))) = read(log) else { panic!() };
    for state in &states {
        let text = test.format_state(state);
        assert_eq!(test.program.matches(state), text.contains(" Fault(P1,x:green"), "{text}");
    }
    let error = read(&log.replace("P1,x", "P0,x")).unwrap_err();
    assert!(error.summary.contains("does not show this fault"), "{error}");
}

#[test]
fn labels_and_instructions_are_read_and_printed_as_herd7_has_them() {
    let test = parsed(CODE);
    let state = "0:X0=NOP; 0:X1=instr:\"CBZ W3,.+8\"; 0:X2=label:\"P0:L\"; \
                 0:X3=instr:\"BL .+8\"; 0:X30=10008;";
    assert_eq!(reprinted(&test, &[state]), [state]);
    assert_eq!(test.hash(), "3825a9bd36db74ecc8c977d48656ef87");
}
