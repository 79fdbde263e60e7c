//! Random programs, against the textbook machine with store buffers.

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{final_states, test};
use crate::program::Value;
use crate::vocabulary::MemoryModel;

#[derive(Debug, Clone, Copy)]
enum Step {
    Load(usize),
    Store(usize, i64),
    Fence,
}

#[derive(Clone, Default)]
struct Core {
    done: usize,
    buffer: Vec<(usize, i64)>,
    loaded: Vec<i64>,
}

/// Every interleaving, with no state shared between them.
fn run(
    code: &[Vec<Step>],
    model: MemoryModel,
    cores: &[Core],
    memory: [i64; 2],
    ends: &mut BTreeSet<Vec<Value>>,
) {
    if cores
        .iter()
        .zip(code)
        .all(|(core, steps)| core.done == steps.len() && core.buffer.is_empty())
    {
        let values = cores.iter().flat_map(|core| &core.loaded).chain(&memory);
        ends.insert(values.copied().map(Value::Int).collect());
    }
    for (thread, core) in cores.iter().enumerate() {
        for (place, &(location, value)) in core.buffer.iter().enumerate() {
            let blocks =
                |&(other, _): &(usize, i64)| model != MemoryModel::Pso || other == location;
            if !core.buffer[..place].iter().any(blocks) {
                let (mut cores, mut memory) = (cores.to_vec(), memory);
                cores[thread].buffer.remove(place);
                memory[location] = value;
                run(code, model, &cores, memory, ends);
            }
        }
        let mut cores = cores.to_vec();
        cores[thread].done += 1;
        match code[thread].get(core.done) {
            Some(_) if model == MemoryModel::Sc && !core.buffer.is_empty() => continue,
            Some(Step::Fence) if core.buffer.is_empty() => {}
            Some(Step::Fence) | None => continue,
            Some(&Step::Store(location, value)) => cores[thread].buffer.push((location, value)),
            Some(&Step::Load(location)) => {
                let own = core.buffer.iter().rfind(|(other, _)| *other == location);
                cores[thread].loaded.push(own.map_or(memory[location], |(_, value)| *value));
            }
        }
        run(code, model, &cores, memory, ends);
    }
}

fn as_c(code: &[Vec<Step>]) -> String {
    let (mut text, mut shown) = ("C t\n{}\n".to_owned(), "x0; x1;".to_owned());
    for (thread, steps) in code.iter().enumerate() {
        text += &format!("P{thread}(int* x0, int* x1) {{");
        for (index, step) in steps.iter().enumerate() {
            text += &match step {
                Step::Store(location, value) => format!("*x{location} = {value};"),
                Step::Fence => "atomic_thread_fence(memory_order_seq_cst);".to_owned(),
                Step::Load(location) => {
                    shown += &format!("{thread}:r{index};");
                    format!("int r{index} = *x{location};")
                }
            };
        }
        text += "}\n";
    }
    text + &format!("locations [{shown}]")
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        4 => (0..2usize).prop_map(Step::Load),
        4 => (0..2usize, 1..4i64).prop_map(|(location, value)| Step::Store(location, value)),
        1 => Just(Step::Fence),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 96,
        rng_seed: RngSeed::Fixed(5),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn windows_equal_store_buffers_and_each_model_holds_the_last(
        code in prop::collection::vec(prop::collection::vec(step(), 3), 2),
    ) {
        let program = test(&as_c(&code)).program;
        let mut stronger = BTreeSet::new();
        for &model in MemoryModel::ALL {
            let states = final_states(&program, model).unwrap();
            prop_assert!(states.is_superset(&stronger));
            if model != MemoryModel::Wo {
                let mut ends = BTreeSet::new();
                run(&code, model, &vec![Core::default(); 2], [0; 2], &mut ends);
                prop_assert_eq!(&states, &ends, "{}", model);
            }
            stronger = states;
        }
    }
}
