//! The languages in which a test's threads are written.

use super::cursor::Word;
use super::error::{Fault, Parsed};
use super::{aarch64, power, x86};

/// The first word of a `.litmus` file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    C,
    X86_64,
    /// 32-bit code in Intel's operand order, which runs on x86-64.
    X86,
    AArch64,
    Ppc,
}

/// The other architectures that herd7 knows.
const FOREIGN: &[&str] =
    &["AArch32", "ARM", "ASL", "BPF", "CPP", "GPU_PTX", "JAVA", "LISA", "MIPS", "OpenCL", "RISCV"];

impl Dialect {
    const ALL: [Self; 5] = [Self::C, Self::X86_64, Self::X86, Self::AArch64, Self::Ppc];

    pub const fn name(self) -> &'static str {
        match self {
            Self::C => "C",
            Self::X86_64 => "X86_64",
            Self::X86 => "X86",
            Self::AArch64 => "AArch64",
            Self::Ppc => "PPC",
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

    /// A register's place in herd7's order, and the name that herd7 prints for it.
    pub(super) fn register(self, word: Word) -> Parsed<(usize, String)> {
        let machine_register = match self {
            Self::C => return Ok((0, word.text.to_owned())),
            Self::X86_64 | Self::X86 => x86::whole_register(word, self)?,
            Self::AArch64 => aarch64::whole_register(word)?,
            Self::Ppc => power::whole_register(word),
        };
        let symbolic = word.text.find('%').map(|start| (usize::MAX, word.text[start..].to_owned()));
        machine_register.or(symbolic).ok_or_else(|| {
            Fault::syntax(word.at, format!("{} has no register `{:.30}`", self.name(), word.text))
        })
    }
}
