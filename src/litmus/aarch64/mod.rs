//! The `AArch64` dialect.

mod data;
mod memory;
mod operand;

pub use operand::whole_register;

use super::cursor::Word;
use super::error::{Fault, Parsed};
use super::table::{Assembly, Cell, unknown_instruction};
use crate::program::aarch64::{Accesses, Domain, Instruction};
use crate::program::{Body, Label};

pub struct AArch64;

/// Reads the operands if the lower-case mnemonic is one of its own.
type Family = fn(&mut Cell, &str) -> Parsed<Option<Instruction>>;

impl Assembly for AArch64 {
    type Instruction = Instruction;

    fn instruction(cell: &mut Cell, mnemonic: Word) -> Parsed<Instruction> {
        let name = mnemonic.lowercase();
        for family in memory::FAMILIES.iter().chain(data::FAMILIES).chain(&[control as Family]) {
            if let Some(instruction) = family(cell, &name)? {
                return Ok(instruction);
            }
        }
        Err(unknown_instruction(mnemonic))
    }

    fn label(label: Label) -> Instruction {
        Instruction::Label(label)
    }

    fn body(code: Vec<Instruction>) -> Body {
        Body::AArch64(code)
    }
}

fn control(cell: &mut Cell, name: &str) -> Parsed<Option<Instruction>> {
    Ok(Some(match name {
        "nop" | "yield" => Instruction::Nop,
        "clrex" => {
            // The processor ignores this operand.
            if operand::sees_immediate(cell) {
                operand::immediate_in(cell, 0, 15)?;
            }
            Instruction::ClearExclusive
        }
        "isb" => {
            cell.cursor.eat_keyword("sy");
            Instruction::Isb
        }
        "dmb" => barrier(cell, Instruction::Dmb)?,
        "dsb" => barrier(cell, Instruction::Dsb)?,
        "b" => Instruction::Branch { condition: None, target: cell.target()? },
        "ret" if cell.is_finished() => {
            Instruction::Branch { condition: None, target: cell.end_of_thread() }
        }
        "cbz" | "cbnz" => {
            let (test, size) = operand::sized(cell)?;
            let target = cell.then(Cell::target)?;
            Instruction::BranchOnZero { zero: name == "cbz", size, test, target }
        }
        "tbz" | "tbnz" => {
            let (test, size) = operand::sized(cell)?;
            let bit = cell.then(|cell| operand::bit_number(cell, size))?;
            let bit = operand::ranged(bit.into(), cell.cursor.position())?;
            let target = cell.then(Cell::target)?;
            Instruction::BranchOnBit { zero: name == "tbz", test, bit, target }
        }
        _ => {
            let suffix = name.strip_prefix("b.").or(name.strip_prefix('b'));
            let Some(condition) = suffix.and_then(operand::condition_named) else {
                return Ok(None);
            };
            Instruction::Branch { condition: Some(condition), target: cell.target()? }
        }
    }))
}

fn barrier(cell: &mut Cell, build: fn(Domain, Accesses) -> Instruction) -> Parsed<Instruction> {
    let option = cell.cursor.expect_word("a barrier's option, such as `SY`")?;
    let name = option.lowercase();
    let (domain, accesses) = match name.split_at(name.len().saturating_sub(2)) {
        (domain, "ld") => (domain, Accesses::Loads),
        (domain, "st") => (domain, Accesses::Stores),
        ("", "sy") => ("", Accesses::All),
        _ => (name.as_str(), Accesses::All),
    };
    let domain = match domain {
        "" => Domain::System,
        "ish" => Domain::Inner,
        "osh" => Domain::Outer,
        "nsh" => Domain::NonShareable,
        _ => return Err(Fault::syntax(option.at, "expected a barrier's option, such as `SY`")),
    };
    Ok(build(domain, accesses))
}
