//! What each instruction reads, writes and computes, stated once.
//!
//! Every dialect is lowered to the same few steps. The memory models execute those steps, and the back
//! ends analyse them to allocate registers and to prove accesses safe.

pub mod aarch64;
mod builder;
mod flags;
mod order;
pub mod portable;
pub mod power;
pub mod riscv;
mod step;
pub mod x86;

pub use builder::Builder;
pub use flags::Flags;
pub use order::{Order, Pairs, Piece, Role};
pub use step::{
    Action, Alignment, Code, Effect, Extent, Flow, Footprint, Function, Index, Input, Slot, Step,
    ZERO, arithmetic, signed, unsigned,
};

use crate::program::{Body, Program, Thread};

pub fn lower(thread: &Thread) -> Code {
    let builder = || Builder::new(thread);
    match &thread.body {
        Body::Portable(ops) => builder().build(ops, portable::lower),
        Body::X86(instructions) => builder().build(instructions, x86::lower),
        Body::AArch64(instructions) => aarch64::lower_thread(thread, instructions),
        Body::Power(instructions) => builder().build(instructions, power::lower),
        Body::RiscV(instructions) => builder().build(instructions, riscv::lower),
    }
}

/// A program whose threads are steps.
pub struct Lowered {
    /// Its memory and what is observed. An observed register is the slot of that number.
    pub program: Program,
    /// What each thread does, in place of its body.
    pub codes: Vec<Code>,
    /// How far each shared location is from their common base, for code that relies on that.
    pub offsets: Option<Vec<u32>>,
}

impl Lowered {
    pub fn of(program: &Program) -> Self {
        let codes = program.threads.iter().map(lower).collect();
        Self { program: program.clone(), codes, offsets: None }
    }
}
