//! Kernels as the disassemblers read them. `tests/instructions.rs` runs them.

mod corpus;
mod orderings;
mod safety;

use super::*;
use crate::program::{
    Address, IntType, Location, LocationId, Op, Register, RegisterId, Sharing, Thread, Value,
};

const X86_64: Target = Target { arch: Arch::X86_64, lse: false, rcpc: false };
const ARMV8_0: Target = Target { arch: Arch::AArch64, lse: false, rcpc: false };
const ARMV8_3: Target = Target { arch: Arch::AArch64, lse: true, rcpc: true };
const POWER8: Target = Target { arch: Arch::Power, lse: false, rcpc: false };
const TARGETS: [Target; 4] = [X86_64, ARMV8_0, ARMV8_3, POWER8];

const X: Address = Address::Location(LocationId(0));
const R0: RegisterId = RegisterId(0);
const R1: RegisterId = RegisterId(1);

/// One thread with `registers` registers, and two shared locations, all of type `ty`.
fn program(ty: IntType, registers: usize, body: Body) -> Program {
    let location = |name: &str| Location {
        name: name.into(),
        ty,
        initial: vec![Value::Int(0)],
        sharing: Sharing::Shared,
    };
    let register = |index| Register { name: format!("v{index}"), ty, initial: Value::Int(0) };
    let thread = Thread { registers: (0..registers).map(register).collect(), body };
    Program {
        locations: vec![location("x"), location("y")],
        threads: vec![thread],
        ..Program::default()
    }
}

fn portable(ty: IntType, ops: &[Op]) -> Program {
    program(ty, 2, Body::Portable(ops.to_vec()))
}

fn listed(program: &Program, target: Target) -> Result<String, CompileError> {
    compile(program, 0, &Layout::spread(program), target).map(|kernel| listing(&kernel))
}

/// The instructions under every `heading`, without offsets, bytes or notes.
fn part<'a>(listing: &'a str, heading: &str) -> Vec<&'a str> {
    let mut inside = false;
    let mut instructions = Vec::new();
    for line in listing.lines() {
        if !line.starts_with(' ') {
            inside = line.strip_suffix(':') == Some(heading);
        } else if inside {
            instructions
                .push(line[8..].split_once(' ').unwrap().1.split(';').next().unwrap().trim());
        }
    }
    instructions
}
