//! The IR that generated programs and `.litmus` files share.

mod condition;
mod native;
mod op;
mod value;

pub use condition::{Condition, Observable, Proposition, Quantifier};
pub use native::{Ranged, aarch64, power, x86};
pub use op::{Address, BinaryOp, Label, Op, Operand, Ordering, RmwOp};
pub use value::{IntType, Value, Width};

use crate::vocabulary::Arch;

/// An index into [`Program::locations`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LocationId(pub usize);

/// An index into [`Thread::registers`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RegisterId(pub usize);

/// Threads, their memory, and what to look at when they have finished.
#[derive(Debug, Clone, PartialEq)]
pub struct Program {
    pub name: String,
    pub locations: Vec<Location>,
    pub threads: Vec<Thread>,
    /// What a final state shows, in the order in which herd7 prints it.
    pub observed: Vec<Observable>,
    /// Executions that fail this are not counted. It may name what `observed` does not.
    pub filter: Option<Proposition>,
    pub condition: Condition,
}

impl Program {
    /// The architecture whose instructions the threads hold, or `None` if they run anywhere.
    pub fn arch(&self) -> Option<Arch> {
        self.threads.iter().find_map(|thread| match thread.body {
            Body::Portable(_) => None,
            Body::X86(_) => Some(Arch::X86_64),
            Body::AArch64(_) => Some(Arch::AArch64),
            Body::Power(_) => Some(Arch::Power),
        })
    }
}

/// A variable or an array in memory.
#[derive(Debug, Clone, PartialEq)]
pub struct Location {
    pub name: String,
    pub ty: IntType,
    /// One value for each element.
    pub initial: Vec<Value>,
    pub sharing: Sharing,
}

/// Whether threads meet at a location.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sharing {
    /// One copy for all threads, fresh in each trial.
    Shared,
    /// One copy for each thread, whose value never matters: a generated program's prefix.
    Private,
}

/// One thread's code and registers.
#[derive(Debug, Clone, PartialEq)]
pub struct Thread {
    pub registers: Vec<Register>,
    pub body: Body,
}

/// A machine register or a local variable. It holds `initial` when each trial starts.
#[derive(Debug, Clone, PartialEq)]
pub struct Register {
    pub name: String,
    /// How a final state reads and prints it.
    pub ty: IntType,
    pub initial: Value,
}

/// Code that runs anywhere, or instructions of one architecture.
#[derive(Debug, Clone, PartialEq)]
pub enum Body {
    Portable(Vec<Op>),
    X86(Vec<x86::Instruction>),
    AArch64(Vec<aarch64::Instruction>),
    Power(Vec<power::Instruction>),
}
