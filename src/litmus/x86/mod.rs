//! The `X86_64` and `X86` dialects.

mod operand;

pub use operand::whole_register;

use super::cursor::Word;
use super::dialect::Dialect;
use super::error::{Fault, Parsed};
use super::table::{Assembly, Cell, unknown_instruction};
use crate::program::x86::{
    BinaryOp, Condition, Fence, Instruction, Memory, Operands, Place, ShiftOp, UnaryOp,
};
use crate::program::{Body, IntType, Label, Width};
use operand::Operand;

pub struct X86;

impl Assembly for X86 {
    type Instruction = Instruction;

    fn instruction(cell: &mut Cell, mnemonic: Word) -> Parsed<Instruction> {
        if mnemonic.lowercase() != "lock" {
            return unprefixed(cell, mnemonic);
        }
        cell.cursor.eat(";");
        let locked = cell.cursor.expect_word("an instruction to lock")?;
        with_lock(unprefixed(cell, locked)?).ok_or_else(|| {
            Fault::syntax(mnemonic.at, "`lock` needs an instruction that reads and writes memory")
        })
    }

    fn label(label: Label) -> Instruction {
        Instruction::Label(label)
    }

    fn body(code: Vec<Instruction>) -> Body {
        Body::X86(code)
    }
}

/// The instructions that take operands, apart from jumps.
#[derive(Debug, Clone, Copy)]
enum Family {
    Binary(BinaryOp),
    Unary(UnaryOp),
    Shift(ShiftOp),
    Extend { signed: bool, from: Option<Width> },
    LoadAddress,
    Exchange,
    ExchangeAdd,
    CompareExchange,
    MoveIf(Condition),
    SetIf(Condition),
    Flush,
}

fn unprefixed(cell: &mut Cell, mnemonic: Word) -> Parsed<Instruction> {
    let name = mnemonic.lowercase();
    if let Some(condition) = name.strip_prefix('j').and_then(condition) {
        return Ok(Instruction::Jump { condition: Some(condition), target: cell.target()? });
    }
    Ok(match name.as_str() {
        "mfence" => Instruction::Fence(Fence::Mfence),
        "lfence" => Instruction::Fence(Fence::Lfence),
        "sfence" => Instruction::Fence(Fence::Sfence),
        "nop" | "endbr64" => Instruction::Nop,
        "pause" => Instruction::Pause,
        "jmp" => Instruction::Jump { condition: None, target: cell.target()? },
        "ret" | "retq" => Instruction::Jump { condition: None, target: cell.end_of_thread() },
        _ => {
            // The whole name comes first: `shl` and `setb` have no suffix.
            let (family, suffix) = (family(&name).map(|family| (family, None)))
                .or_else(|| {
                    let (stem, letter) = name.split_at(name.len() - 1);
                    Some((family(stem)?, Some(suffix(letter)?)))
                })
                .ok_or_else(|| unknown_instruction(mnemonic))?;
            with_operands(cell, mnemonic, family, suffix)?
        }
    })
}

fn suffix(letter: &str) -> Option<Width> {
    ["b", "w", "l", "q"].iter().position(|known| *known == letter).map(|index| Width::ALL[index])
}

fn family(name: &str) -> Option<Family> {
    Some(match name {
        "mov" | "movabs" => Family::Binary(BinaryOp::Mov),
        "add" => Family::Binary(BinaryOp::Add),
        "sub" => Family::Binary(BinaryOp::Sub),
        "and" => Family::Binary(BinaryOp::And),
        "or" => Family::Binary(BinaryOp::Or),
        "xor" => Family::Binary(BinaryOp::Xor),
        "cmp" => Family::Binary(BinaryOp::Cmp),
        "test" => Family::Binary(BinaryOp::Test),
        "inc" => Family::Unary(UnaryOp::Inc),
        "dec" => Family::Unary(UnaryOp::Dec),
        "neg" => Family::Unary(UnaryOp::Neg),
        "not" => Family::Unary(UnaryOp::Not),
        "shl" | "sal" => Family::Shift(ShiftOp::Shl),
        "shr" => Family::Shift(ShiftOp::Shr),
        "sar" => Family::Shift(ShiftOp::Sar),
        "movzx" | "movzb" | "movzw" => Family::Extend { signed: false, from: suffix(&name[4..]) },
        "movsx" | "movsb" | "movsw" | "movsl" => {
            Family::Extend { signed: true, from: suffix(&name[4..]) }
        }
        "movsxd" => Family::Extend { signed: true, from: Some(Width::W32) },
        "lea" => Family::LoadAddress,
        "xchg" => Family::Exchange,
        "xadd" => Family::ExchangeAdd,
        "cmpxchg" => Family::CompareExchange,
        "clflush" => Family::Flush,
        _ => match name.strip_prefix("cmov") {
            Some(rest) => Family::MoveIf(condition(rest)?),
            None => Family::SetIf(condition(name.strip_prefix("set")?)?),
        },
    })
}

fn condition(name: &str) -> Option<Condition> {
    Some(match name {
        "o" => Condition::Overflow,
        "no" => Condition::NoOverflow,
        "b" | "c" | "nae" => Condition::Below,
        "ae" | "nb" | "nc" => Condition::AboveOrEqual,
        "e" | "z" => Condition::Equal,
        "ne" | "nz" => Condition::NotEqual,
        "be" | "na" => Condition::BelowOrEqual,
        "a" | "nbe" => Condition::Above,
        "s" => Condition::Sign,
        "ns" => Condition::NoSign,
        "l" | "lt" | "nge" => Condition::Less,
        "ge" | "nl" => Condition::GreaterOrEqual,
        "le" | "ng" => Condition::LessOrEqual,
        "g" | "gt" | "nle" => Condition::Greater,
        _ => return None,
    })
}

fn with_operands(
    cell: &mut Cell,
    mnemonic: Word,
    family: Family,
    suffix: Option<Width>,
) -> Parsed<Instruction> {
    let at = cell.cursor.position();
    let operands = operand::operands(cell)?;
    // As in herd7, a suffix overrules the registers' names, and 32 bits is the last resort.
    let width = suffix.or(operands.iter().find_map(|operand| operand.width()));
    let width = width.unwrap_or(Width::W32);
    let accessed = match family {
        Family::Extend { from, .. } => from,
        Family::SetIf(_) | Family::Flush | Family::LoadAddress => Some(Width::W8),
        _ => Some(width),
    };
    for operand in &operands {
        if let (Operand::Memory(memory), Some(width)) = (operand, accessed) {
            check_access(cell, *memory, width, at)?;
        }
    }
    let built = match (family, &operands[..]) {
        // herd7 writes the memory operand first in either dialect.
        (Family::CompareExchange, &[place @ Operand::Memory(_), Operand::Register(new, _)])
        | (Family::CompareExchange, &[Operand::Register(new, _), place @ Operand::Memory(_)])
        | (Family::CompareExchange, &[place, Operand::Register(new, _)]) => {
            let accumulator = cell.register(Word { text: "eax", at })?;
            place.place().map(|place| Instruction::CompareExchange {
                width,
                place,
                new,
                accumulator,
                lock: false,
            })
        }
        (_, &[only]) => with_one(family, width, only),
        (_, &[first, second]) => with_two(family, width, first, second),
        _ => None,
    };
    let too_wide = cell.symbols.dialect == Dialect::X86 && width == Width::W64;
    built
        .filter(|_| !too_wide)
        .ok_or_else(|| Fault::syntax(at, format!("`{}` cannot take these operands", mnemonic.text)))
}

fn check_access(cell: &mut Cell, memory: Memory, width: Width, at: usize) -> Parsed<()> {
    match memory {
        Memory::Indirect { base, .. } => cell.note_access(base, width),
        Memory::Location { location, offset } => {
            cell.symbols.note_access(location, width);
            let location = &cell.symbols.locations()[location.0];
            if usize::from(offset) + width.bytes() > location.bytes() {
                let (name, bytes) = (&location.name, location.bytes());
                let message = format!("this access goes beyond `{name}`, which has {bytes} bytes");
                return Err(Fault::syntax(at, message));
            }
        }
    }
    Ok(())
}

fn with_one(family: Family, width: Width, operand: Operand) -> Option<Instruction> {
    Some(match (family, operand.place()?) {
        (Family::Unary(op), place) => Instruction::Unary { op, width, place, lock: false },
        (Family::Shift(op), place) => Instruction::Shift { op, width, place, count: 1 },
        (Family::SetIf(condition), place) => Instruction::SetIf { condition, place },
        (Family::Flush, Place::Memory(memory)) => Instruction::Flush(memory),
        _ => return None,
    })
}

fn with_two(family: Family, width: Width, to: Operand, from: Operand) -> Option<Instruction> {
    use Operand::{AddressOf, Immediate, Register};
    Some(match (family, to, from) {
        (Family::Binary(BinaryOp::Mov), Register(into, _), AddressOf(location))
            if width == Width::W64 =>
        {
            Instruction::LoadAddress { into, address: Memory::Location { location, offset: 0 } }
        }
        (Family::Binary(BinaryOp::Mov), Register(into, _), Immediate(value))
            if width == Width::W64 && i32::try_from(value).is_err() =>
        {
            Instruction::MoveWide { into, value }
        }
        (Family::Binary(op), ..) => {
            Instruction::Binary { op, width, operands: pair(op, width, to, from)?, lock: false }
        }
        (Family::Shift(op), _, Immediate(count)) if (1..width.bits().into()).contains(&count) => {
            Instruction::Shift { op, width, place: to.place()?, count: count as u8 }
        }
        (Family::Extend { signed, from: named }, Register(into, _), source) => {
            let from = named.or(source.width()).filter(|from| *from < width)?;
            let source = source.place().filter(|_| signed || from < Width::W32)?;
            Instruction::Extend { into, source, from, to: width, signed }
        }
        (Family::LoadAddress, Register(into, _), Operand::Memory(address))
            if width == Width::W64 =>
        {
            Instruction::LoadAddress { into, address }
        }
        (Family::Exchange, place, Register(register, _))
        | (Family::Exchange, Register(register, _), place) => {
            Instruction::Exchange { width, place: place.place()?, register }
        }
        (Family::ExchangeAdd, place, Register(register, _)) => {
            Instruction::ExchangeAdd { width, place: place.place()?, register, lock: false }
        }
        (Family::MoveIf(condition), Register(into, _), source)
        | (Family::MoveIf(condition), source @ Operand::Memory(_), Register(into, _))
            if width > Width::W8 =>
        {
            Instruction::MoveIf { condition, width, into, source: source.place()? }
        }
        _ => return None,
    })
}

fn pair(op: BinaryOp, width: Width, to: Operand, from: Operand) -> Option<Operands> {
    Some(match (to.place()?, from) {
        (place, Operand::Register(source, _)) => Operands::FromRegister(place, source),
        (place, Operand::Immediate(value)) => {
            let [signed, unsigned] =
                [true, false].map(|signed| IntType { width, signed }.wrap(value));
            let fits = value == signed || value == unsigned;
            Operands::FromImmediate(place, i32::try_from(signed).ok().filter(|_| fits)?)
        }
        (Place::Register(register), Operand::Memory(memory)) if op == BinaryOp::Test => {
            Operands::FromRegister(Place::Memory(memory), register)
        }
        (Place::Register(into), Operand::Memory(memory)) => Operands::FromMemory(into, memory),
        _ => return None,
    })
}

fn with_lock(mut instruction: Instruction) -> Option<Instruction> {
    use Operands::{FromImmediate, FromRegister};
    match &mut instruction {
        Instruction::Binary { op: BinaryOp::Mov | BinaryOp::Cmp | BinaryOp::Test, .. } => {
            return None;
        }
        Instruction::Binary {
            operands: FromRegister(Place::Memory(_), _) | FromImmediate(Place::Memory(_), _),
            lock,
            ..
        }
        | Instruction::Unary { place: Place::Memory(_), lock, .. }
        | Instruction::ExchangeAdd { place: Place::Memory(_), lock, .. }
        | Instruction::CompareExchange { place: Place::Memory(_), lock, .. } => *lock = true,
        Instruction::Exchange { place: Place::Memory(_), .. } => {}
        _ => return None,
    }
    Some(instruction)
}
