//! No back end's mapping of the orderings allows what C11 forbids.

use super::*;
use crate::litmus::{Expectation, Expectations};
use crate::program::{Operand, Ordering, RmwOp};

const ARMV8_1: Target = Target { features: Features::NONE.with(Feature::Lse), ..ARMV8_0 };
const RCPC_ONLY: Target = Target { features: Features::NONE.with(Feature::Rcpc), ..ARMV8_0 };
const MAPPINGS: [Target; 7] = [X86_64, ARMV8_0, ARMV8_1, RCPC_ONLY, ARMV8_3, POWER8, RV64];

/// The built-in tests in which C11 allows more than SC does, and the mappings that show it. The
/// one further state is the condition's. RC11 agrees, but for `LB`, which it forbids.
const WEAK: [(&str, &[Target]); 13] = [
    ("SB", &MAPPINGS),
    ("SB+rel-acq", &[X86_64, RCPC_ONLY, ARMV8_3, POWER8, RV64]),
    ("SB+fence+po", &MAPPINGS),
    ("R", &MAPPINGS),
    ("Dekker", &MAPPINGS),
    ("MP", NOT_X86),
    ("MP+fence+po", NOT_X86),
    ("LB", NOT_X86),
    ("S", NOT_X86),
    ("2+2W", NOT_X86),
    ("WRC", NOT_X86),
    ("IRIW", NOT_X86),
    ("IRIW+acquires", &[POWER8]),
];
const NOT_X86: &[Target] = MAPPINGS.split_at(1).1;

#[test]
fn the_built_in_suite_shows_only_what_c11_allows() {
    for Test { program, .. } in load(&[]) {
        let (name, sequential) = (&program.name, sequential_states(&program));
        let showing = WEAK.iter().find(|(weak, _)| weak == name).map_or(&[][..], |(_, on)| on);
        for target in MAPPINGS {
            let emitted = emitted_states(&program, target).unwrap();
            let beyond: Vec<_> =
                emitted.difference(&sequential).map(|state| program.matches(state)).collect();
            let expected: &[bool] = if showing.contains(&target) { &[true] } else { &[] };
            assert!(emitted.is_superset(&sequential), "{name} on {target:?}");
            assert_eq!(beyond, expected, "{name} on {target:?}");
        }
    }
}

/// A way to write a test's loads and stores.
#[derive(Debug, Clone, Copy)]
enum Form {
    AsWritten,
    /// Stores are exchanges.
    Exchanges,
    /// Loads add 0.
    Additions,
    /// Loads are compare-exchanges that fail.
    Failures,
}

fn rewritten(name: &str, form: Form, load: Ordering, store: Ordering) -> Program {
    let mut program = built_in(name);
    for thread in &mut program.threads {
        let Body::Portable(ops) = &mut thread.body else { unreachable!("the suite is in C") };
        for op in ops {
            *op = match (*op, form) {
                (Op::Store { value, address, ty, .. }, Form::Exchanges) => {
                    Op::Rmw { into: None, op: RmwOp::Exchange, value, address, ty, ordering: store }
                }
                (Op::Store { value, address, ty, .. }, _) => {
                    Op::Store { value, address, ty, ordering: store }
                }
                (Op::Load { into, address, ty, .. }, Form::Additions) => {
                    let (into, value) = (Some(into), Operand::Constant(0));
                    Op::Rmw { into, op: RmwOp::Add, value, address, ty, ordering: load }
                }
                (Op::Load { into, address, ty, .. }, Form::Failures) => {
                    let (expected, success, failure) = (Operand::Constant(9), load, load);
                    let new = expected;
                    Op::CompareExchange { into, expected, new, address, ty, success, failure }
                }
                (Op::Load { into, address, ty, .. }, _) => {
                    Op::Load { into, address, ty, ordering: load }
                }
                (other, _) => other,
            };
        }
    }
    program
}

fn check_sequential(names: &[&str], load: Ordering, store: Ordering) {
    for name in names {
        for form in [Form::AsWritten, Form::Exchanges, Form::Additions, Form::Failures] {
            let program = rewritten(name, form, load, store);
            let sequential = Ok(sequential_states(&program));
            for target in MAPPINGS {
                assert_eq!(
                    emitted_states(&program, target),
                    sequential,
                    "{name} {form:?} {target:?}"
                );
            }
        }
    }
}

#[test]
fn seq_cst_accesses_of_every_form_are_sequentially_consistent() {
    let shapes = ["SB", "MP", "LB", "R", "S", "2+2W", "WRC", "IRIW"];
    check_sequential(&shapes, Ordering::SeqCst, Ordering::SeqCst);
}

#[test]
fn releases_and_acquires_of_every_form_synchronise() {
    check_sequential(&["MP", "LB", "S", "WRC"], Ordering::Acquire, Ordering::Release);
}

/// The corpus's tests of relaxed load buffering, which RC11 forbids and C11 allows.
const LOAD_BUFFERING: [&str; 2] = ["b", "lb"];

#[test]
fn the_corpus_shows_only_what_rc11_allows_and_load_buffering() {
    let Some(tests) = corpus(&["c11"]) else { return };
    let log = Expectations::read(&corpus_root().unwrap().join("c11/herd-arch.log")).unwrap();
    let (mut checked, mut beyond) = (0, Vec::new());
    for test in &tests {
        let Some(Expectation::States(rc11)) = log.of(test).unwrap() else { continue };
        checked += 1;
        let shows_more =
            |target: &Target| !emitted_states(&test.program, *target).unwrap().is_subset(&rc11);
        let showing: Vec<_> = MAPPINGS.into_iter().filter(shows_more).collect();
        if !showing.is_empty() {
            beyond.push((test.program.name.as_str(), showing));
        }
    }
    assert!(checked > tests.len() / 2, "the log lists the states of only {checked} tests");
    assert_eq!(beyond, LOAD_BUFFERING.map(|name| (name, NOT_X86.to_vec())));
}
