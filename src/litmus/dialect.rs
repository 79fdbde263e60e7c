//! The languages in which a test's threads are written.

use super::cursor::Word;
use super::error::{Fault, Parsed};

/// The first word of a `.litmus` file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    C,
    X86_64,
    /// 32-bit code in Intel's operand order, which runs on x86-64.
    X86,
    AArch64,
    Ppc,
    RiscV,
}

/// The other architectures that herd7 knows.
const FOREIGN: &[&str] =
    &["AArch32", "ARM", "ASL", "BPF", "CPP", "GPU_PTX", "JAVA", "LISA", "MIPS", "OpenCL"];

impl Dialect {
    const ALL: [Self; 6] =
        [Self::C, Self::X86_64, Self::X86, Self::AArch64, Self::Ppc, Self::RiscV];

    pub const fn name(self) -> &'static str {
        match self {
            Self::C => "C",
            Self::X86_64 => "X86_64",
            Self::X86 => "X86",
            Self::AArch64 => "AArch64",
            Self::Ppc => "PPC",
            Self::RiscV => "RISCV",
        }
    }

    pub(super) fn named(word: Word) -> Parsed<Self> {
        let is_it = |name: &str| name.eq_ignore_ascii_case(word.text);
        if let Some(name) = FOREIGN.iter().find(|name| is_it(name)) {
            return Err(Fault::foreign(word.at, name));
        }
        Self::ALL.into_iter().find(|dialect| is_it(dialect.name())).ok_or_else(|| {
            let names = Self::ALL.map(Self::name).join(", ");
            let message = format!("unknown dialect `{:.30}`; choose from {names}", word.text);
            Fault::syntax(word.at, message)
        })
    }
}
