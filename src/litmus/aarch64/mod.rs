//! The `AArch64` dialect.

mod bits;
mod control;
mod data;
mod memory;
mod neon;
mod operand;
mod pair;
pub mod scalable;
mod source;
mod tags;

use super::needs;
pub use source::{Source, instruction_value};

use super::cursor::Word;
use super::error::Parsed;
use super::table::{Assembly, Cell, unknown_instruction};
use crate::program::aarch64::Instruction;
use crate::program::{Body, Label};

/// The instructions that run as they are written.
pub struct AArch64;

/// Reads the operands if the lower-case mnemonic is one of its own.
type Family = fn(&mut Cell, &str) -> Parsed<Option<Instruction>>;

impl Assembly for AArch64 {
    type Instruction = Instruction;

    fn instruction(cell: &mut Cell, mnemonic: Word) -> Parsed<Instruction> {
        let name = mnemonic.lowercase();
        let families = [
            scalable::FAMILIES,
            neon::FAMILIES,
            memory::FAMILIES,
            pair::FAMILIES,
            tags::FAMILIES,
            data::FAMILIES,
            bits::FAMILIES,
            control::FAMILIES,
        ];
        for family in families.into_iter().flatten() {
            if let Some(instruction) = family(cell, &name)? {
                return Ok(instruction);
            }
        }
        Err(needs::of_mnemonic(mnemonic).unwrap_or_else(|| unknown_instruction(mnemonic)))
    }

    fn label(label: Label) -> Instruction {
        Instruction::Label(label)
    }

    fn body(code: Vec<Instruction>) -> Body {
        Body::AArch64(code)
    }
}
