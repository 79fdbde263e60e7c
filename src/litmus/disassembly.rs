//! The dialects' readers, for a disassembler's lines.

use super::cursor::Word;
use super::dialect::Dialect;
use super::symbols::Symbols;
use super::table::disassembled;
use super::{aarch64, power, riscv, x86};
use crate::program::{self, Register, RegisterId};

/// An architecture's instruction, and the dialect in which a disassembler spells it.
pub trait Spelt: Sized {
    const DIALECT: Dialect;

    /// A branch's target is an offset, which becomes the label of that number.
    fn read(reader: &mut Reader, text: &str) -> Option<Self>;
}

impl Spelt for program::x86::Instruction {
    const DIALECT: Dialect = Dialect::X86_64;

    fn read(reader: &mut Reader, text: &str) -> Option<Self> {
        disassembled::<x86::X86>(text, &mut reader.0)
    }
}

impl Spelt for program::aarch64::Instruction {
    const DIALECT: Dialect = Dialect::AArch64;

    fn read(reader: &mut Reader, text: &str) -> Option<Self> {
        disassembled::<aarch64::AArch64>(text, &mut reader.0)
    }
}

impl Spelt for program::power::Instruction {
    const DIALECT: Dialect = Dialect::Ppc;

    fn read(reader: &mut Reader, text: &str) -> Option<Self> {
        disassembled::<power::Power>(text, &mut reader.0)
    }
}

impl Spelt for program::riscv::Instruction {
    const DIALECT: Dialect = Dialect::RiscV;

    fn read(reader: &mut Reader, text: &str) -> Option<Self> {
        disassembled::<riscv::RiscV>(text, &mut reader.0)
    }
}

/// Reads one thread's instructions, and numbers its registers as they come.
pub struct Reader(Symbols);

impl Reader {
    /// The thread's first registers are `reserved`, and no instruction can name them.
    pub fn new(dialect: Dialect, reserved: Vec<Register>) -> Self {
        Self(Symbols::of_one_thread(dialect, reserved))
    }

    /// A machine register, or a symbolic one such as `%ctr`.
    pub fn register(&mut self, name: &str) -> Option<RegisterId> {
        self.0.register(0, Word { text: name, at: 0 }).ok()
    }

    pub fn into_registers(self) -> Vec<Register> {
        self.0.into_registers(0)
    }
}
