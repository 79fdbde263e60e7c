//! AArch64 branches, barriers, hints and system instructions.

use super::{Family, needs, operand};
use crate::litmus::error::{Fault, Parsed};
use crate::litmus::table::Cell;
use crate::program::Label;
use crate::program::aarch64::{Accesses, CacheOp, Domain, Instruction, Size};

pub const FAMILIES: &[Family] = &[system, |cell, name| branch(cell, name, |cell| cell.target())];

fn system(cell: &mut Cell, name: &str) -> Parsed<Option<Instruction>> {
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
        "hint" => {
            operand::immediate_in(cell, 0, 127)?;
            Instruction::Nop
        }
        "mrs" => {
            let into = operand::of_size(cell, Size::X)?;
            cell.then(flags_register)?;
            Instruction::ReadFlags(into)
        }
        "msr" => {
            flags_register(cell)?;
            Instruction::WriteFlags(operand::next(cell, Size::X)?)
        }
        "dc" => {
            let operation = cell.cursor.expect_word("an operation, such as `CIVAC`")?;
            let op = match operation.lowercase().as_str() {
                "cvac" => CacheOp::Cvac,
                "cvau" => CacheOp::Cvau,
                "civac" => CacheOp::Civac,
                _ => return Err(needs::fault(needs::CACHE_CONTROL, operation)),
            };
            Instruction::CleanCache { op, base: cell.then(operand::pointer)? }
        }
        _ => return Ok(None),
    }))
}

fn flags_register(cell: &mut Cell) -> Parsed<()> {
    match cell.cursor.expect_word("a system register")? {
        name if name.lowercase() == "nzcv" => Ok(()),
        name => Err(needs::fault(needs::SYSTEM_REGISTERS, name)),
    }
}

/// A branch to whatever `target` reads, if `name` is one.
pub fn branch(
    cell: &mut Cell,
    name: &str,
    target: impl FnOnce(&mut Cell) -> Parsed<Label>,
) -> Parsed<Option<Instruction>> {
    Ok(Some(match name {
        "b" => Instruction::Branch { condition: None, target: target(cell)? },
        "cbz" | "cbnz" => {
            let (test, size) = operand::sized(cell)?;
            let target = cell.then(target)?;
            Instruction::BranchOnZero { zero: name == "cbz", size, test, target }
        }
        "tbz" | "tbnz" => {
            let (test, size) = operand::sized(cell)?;
            let bit = cell.then(|cell| operand::bit_number(cell, size))?;
            let bit = operand::ranged(bit.into(), cell.cursor.position())?;
            let target = cell.then(target)?;
            Instruction::BranchOnBit { zero: name == "tbz", test, bit, target }
        }
        _ => {
            let suffix = name.strip_prefix("b.").or(name.strip_prefix('b'));
            let Some(condition) = suffix.and_then(operand::condition_named) else {
                return Ok(None);
            };
            Instruction::Branch { condition: Some(condition), target: target(cell)? }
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
