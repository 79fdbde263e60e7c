//! The `PPC` dialect.

use super::cursor::Word;
use super::error::{Fault, Parsed};
use super::table::{Assembly, Cell, unknown_instruction};
use crate::program::power::{
    BinaryOp, Comparand, Condition, Fence, ImmediateOp, Indexed, Instruction, Memory, UnaryOp,
};
use crate::program::{Body, Label, RegisterId, Width};

pub struct Power;

impl Assembly for Power {
    type Instruction = Instruction;

    fn instruction(cell: &mut Cell, mnemonic: Word) -> Parsed<Instruction> {
        let name = mnemonic.lowercase();
        for family in [control, access, exclusive, comparison, with_registers, with_constant] {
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
        Body::Power(code)
    }
}

/// The rank and printed name of `r0` to `r31`.
pub fn whole_register(word: Word) -> Option<(usize, String)> {
    let name = word.lowercase();
    let number = name.strip_prefix('r').or(name.strip_prefix("gpr"))?.parse().ok()?;
    (number < 32).then(|| (number, format!("r{number}")))
}

fn register(cell: &mut Cell) -> Parsed<RegisterId> {
    let name = cell.cursor.register_word()?;
    cell.register(name)
}

/// The manual's `RA|0`.
fn register_or_zero(cell: &mut Cell) -> Parsed<Option<RegisterId>> {
    let name = cell.cursor.register_word()?;
    let is_zero = name.text == "0" || matches!(whole_register(name), Some((0, _)));
    if is_zero { Ok(None) } else { cell.register(name).map(Some) }
}

fn constant(cell: &mut Cell, low: i64, high: i64) -> Parsed<i64> {
    cell.then(|cell| cell.cursor.number_in(low, high))
}

fn signed(cell: &mut Cell) -> Parsed<i16> {
    Ok(constant(cell, -0x8000, 0x7FFF)? as i16)
}

fn unsigned(cell: &mut Cell) -> Parsed<u16> {
    Ok(constant(cell, 0, 0xFFFF)? as u16)
}

/// The upper half that `lis` and `addis` take, which assemblers read with or without a sign.
fn upper_half(cell: &mut Cell) -> Parsed<i16> {
    Ok(constant(cell, -0x8000, 0xFFFF)? as i16)
}

fn below(cell: &mut Cell, bound: u8) -> Parsed<u8> {
    Ok(constant(cell, 0, i64::from(bound) - 1)? as u8)
}

/// Passes over an optional `cr0,`.
fn condition_field(cell: &mut Cell) -> Parsed<()> {
    let mut ahead = *cell.cursor;
    match ahead.word() {
        Some(word) if word.lowercase().starts_with("cr") && ahead.eat(",") => {
            if word.lowercase() != "cr0" {
                return Err(Fault::unsupported(word.at, "condition fields other than `cr0`"));
            }
            *cell.cursor = ahead;
        }
        _ => {}
    }
    Ok(())
}

fn control(cell: &mut Cell, name: &str) -> Parsed<Option<Instruction>> {
    let condition = match name {
        "sync" | "hwsync" => return Ok(Some(Instruction::Fence(Fence::Sync))),
        "lwsync" => return Ok(Some(Instruction::Fence(Fence::Lwsync))),
        "isync" => return Ok(Some(Instruction::Fence(Fence::Isync))),
        "eieio" => return Ok(Some(Instruction::Fence(Fence::Eieio))),
        "nop" => return Ok(Some(Instruction::Nop)),
        "dcbf" => return Ok(Some(Instruction::Flush(indexed(cell, Width::W8)?))),
        "blr" => {
            return Ok(Some(Instruction::Branch { condition: None, target: cell.end_of_thread() }));
        }
        "b" => None,
        "blt" => Some(Condition::Lt),
        "bge" | "bnl" => Some(Condition::Ge),
        "bgt" => Some(Condition::Gt),
        "ble" | "bng" => Some(Condition::Le),
        "beq" => Some(Condition::Eq),
        "bne" => Some(Condition::Ne),
        _ => return Ok(None),
    };
    // A hint for the predictor.
    let _ = cell.cursor.eat("+") || cell.cursor.eat("-");
    condition_field(cell)?;
    Ok(Some(Instruction::Branch { condition, target: cell.target()? }))
}

fn indexed(cell: &mut Cell, width: Width) -> Parsed<Indexed> {
    let (base, index) = (register_or_zero(cell)?, cell.then(register)?);
    base.into_iter().chain([index]).for_each(|register| cell.note_access(register, width));
    Ok(Indexed { base, index })
}

/// Reads `4(r2)`, or herd7's `4,r2`.
fn displaced(cell: &mut Cell, width: Width, in_words: bool) -> Parsed<Memory> {
    let at = cell.cursor.position();
    let offset = cell.cursor.number_in(-0x8000, 0x7FFF)? as i16;
    if in_words && offset % 4 != 0 {
        return Err(Fault::syntax(at, "this instruction's offset is a multiple of 4"));
    }
    let bracketed = !cell.cursor.eat(",");
    if bracketed {
        cell.cursor.expect("(")?;
    }
    // herd7 reads `r0` here as any other register.
    let base = register(cell)?;
    if bracketed {
        cell.cursor.expect(")")?;
    }
    cell.note_access(base, width);
    Ok(Memory::Displaced { base, offset })
}

fn access(cell: &mut Cell, name: &str) -> Parsed<Option<Instruction>> {
    let (stem, is_indexed) = name.strip_suffix('x').map_or((name, false), |stem| (stem, true));
    let (stem, update) = stem.strip_suffix('u').map_or((stem, false), |stem| (stem, true));
    let width = match stem {
        "lwa" if update && !is_indexed => return Ok(None),
        "lbz" | "stb" => Width::W8,
        "lhz" | "lha" | "sth" => Width::W16,
        "lwz" | "lwa" | "stw" => Width::W32,
        "ld" | "std" => Width::W64,
        _ => return Ok(None),
    };
    let at = cell.cursor.position();
    let data = register(cell)?;
    let address = cell.then(|cell| match is_indexed {
        true => indexed(cell, width).map(Memory::Indexed),
        false => displaced(cell, width, width == Width::W64 || stem == "lwa"),
    })?;
    let is_load = stem.starts_with('l');
    let base = match address {
        Memory::Displaced { base, .. } => Some(base),
        Memory::Indexed(Indexed { base, .. }) => base,
    };
    if update && base.is_none_or(|base| is_load && base == data) {
        return Err(Fault::syntax(at, "an update needs a base other than `r0` and the target"));
    }
    Ok(Some(match is_load {
        true => {
            Instruction::Load { width, signed: stem.ends_with('a'), update, into: data, address }
        }
        false => Instruction::Store { width, update, value: data, address },
    }))
}

fn exclusive(cell: &mut Cell, name: &str) -> Parsed<Option<Instruction>> {
    let width = match name {
        "lbarx" | "stbcx." => Width::W8,
        "lharx" | "sthcx." => Width::W16,
        "lwarx" | "stwcx." => Width::W32,
        "ldarx" | "stdcx." => Width::W64,
        _ => return Ok(None),
    };
    let (data, address) = (register(cell)?, cell.then(|cell| indexed(cell, width))?);
    Ok(Some(match name.starts_with('l') {
        true => Instruction::LoadReserve { width, into: data, address },
        false => Instruction::StoreConditional { width, value: data, address },
    }))
}

fn comparison(cell: &mut Cell, name: &str) -> Parsed<Option<Instruction>> {
    let stem = name.strip_suffix('i').unwrap_or(name);
    if !["cmpw", "cmpd", "cmplw", "cmpld"].contains(&stem) {
        return Ok(None);
    }
    condition_field(cell)?;
    let (left, is_signed) = (register(cell)?, !stem.contains('l'));
    let right = match (stem == name, is_signed) {
        (true, _) => Comparand::Register(cell.then(register)?),
        (false, true) => Comparand::Immediate(signed(cell)? as u16),
        (false, false) => Comparand::Immediate(unsigned(cell)?),
    };
    Ok(Some(Instruction::Compare { wide: stem.ends_with('d'), signed: is_signed, left, right }))
}

fn with_registers(cell: &mut Cell, name: &str) -> Parsed<Option<Instruction>> {
    let (stem, record) = name.strip_suffix('.').map_or((name, false), |stem| (stem, true));
    let op = match stem {
        "neg" => Err(UnaryOp::Neg),
        "extsb" => Err(UnaryOp::Extsb),
        "extsh" => Err(UnaryOp::Extsh),
        "extsw" => Err(UnaryOp::Extsw),
        "add" => Ok(BinaryOp::Add),
        "sub" | "subf" => Ok(BinaryOp::Subf),
        "mullw" => Ok(BinaryOp::Mullw),
        "mulld" => Ok(BinaryOp::Mulld),
        "divw" => Ok(BinaryOp::Divw),
        "divwu" => Ok(BinaryOp::Divwu),
        "divd" => Ok(BinaryOp::Divd),
        "divdu" => Ok(BinaryOp::Divdu),
        "and" => Ok(BinaryOp::And),
        "andc" => Ok(BinaryOp::Andc),
        "or" | "mr" => Ok(BinaryOp::Or),
        "nor" | "not" => Ok(BinaryOp::Nor),
        "xor" => Ok(BinaryOp::Xor),
        "slw" => Ok(BinaryOp::Slw),
        "srw" => Ok(BinaryOp::Srw),
        "sraw" => Ok(BinaryOp::Sraw),
        "sld" => Ok(BinaryOp::Sld),
        "srd" => Ok(BinaryOp::Srd),
        _ => return Ok(None),
    };
    let (into, source) = (register(cell)?, cell.then(register)?);
    Ok(Some(match op {
        Err(op) => Instruction::Unary { op, record, into, source },
        Ok(op) => {
            let (left, right) = match stem {
                "mr" | "not" => (source, source),
                "sub" => (cell.then(register)?, source),
                _ => (source, cell.then(register)?),
            };
            Instruction::Binary { op, record, into, left, right }
        }
    }))
}

fn with_constant(cell: &mut Cell, name: &str) -> Parsed<Option<Instruction>> {
    use ImmediateOp::{Rldicl, Rlwinm};
    let op: fn(&mut Cell) -> Parsed<ImmediateOp> = match name {
        "li" | "lis" | "addi" | "addis" | "subi" | "subis" => {
            return addition(cell, name).map(Some);
        }
        "mulli" => |cell| signed(cell).map(ImmediateOp::Mulli),
        "andi." => |cell| unsigned(cell).map(ImmediateOp::Andi),
        "ori" => |cell| unsigned(cell).map(ImmediateOp::Ori),
        "oris" => |cell| unsigned(cell).map(ImmediateOp::Oris),
        "xori" => |cell| unsigned(cell).map(ImmediateOp::Xori),
        "srawi" => |cell| below(cell, 32).map(ImmediateOp::Srawi),
        "rlwinm" => |cell| {
            Ok(Rlwinm { shift: below(cell, 32)?, begin: below(cell, 32)?, end: below(cell, 32)? })
        },
        "slwi" => |cell| below(cell, 32).map(|n| Rlwinm { shift: n, begin: 0, end: 31 - n }),
        "srwi" => {
            |cell| below(cell, 32).map(|n| Rlwinm { shift: (32 - n) % 32, begin: n, end: 31 })
        }
        "clrlwi" => |cell| below(cell, 32).map(|begin| Rlwinm { shift: 0, begin, end: 31 }),
        "clrrwi" => |cell| below(cell, 32).map(|n| Rlwinm { shift: 0, begin: 0, end: 31 - n }),
        "rotlwi" => |cell| below(cell, 32).map(|shift| Rlwinm { shift, begin: 0, end: 31 }),
        "rotrwi" => {
            |cell| below(cell, 32).map(|n| Rlwinm { shift: (32 - n) % 32, begin: 0, end: 31 })
        }
        "extlwi" => |cell| {
            let length = constant(cell, 1, 32)? as u8;
            Ok(Rlwinm { shift: below(cell, 32)?, begin: 0, end: length - 1 })
        },
        "extrwi" => |cell| {
            let length = constant(cell, 1, 32)? as u8;
            let first = below(cell, 33 - length)?;
            Ok(Rlwinm { shift: (first + length) % 32, begin: 32 - length, end: 31 })
        },
        "clrlslwi" => |cell| {
            let cleared = constant(cell, 0, 62)?;
            let shift = constant(cell, (cleared - 31).max(0), cleared.min(31))? as u8;
            Ok(Rlwinm { shift, begin: cleared as u8 - shift, end: 31 - shift })
        },
        "rldicl" => |cell| Ok(Rldicl { shift: below(cell, 64)?, begin: below(cell, 64)? }),
        "srdi" => |cell| below(cell, 64).map(|n| Rldicl { shift: (64 - n) % 64, begin: n }),
        "clrldi" => |cell| below(cell, 64).map(|begin| Rldicl { shift: 0, begin }),
        _ => return Ok(None),
    };
    let (into, source) = (register(cell)?, cell.then(register)?);
    Ok(Some(Instruction::Immediate { op: op(cell)?, into, source }))
}

fn addition(cell: &mut Cell, name: &str) -> Parsed<Instruction> {
    let into = register(cell)?;
    let source = if name.starts_with("li") { None } else { cell.then(register_or_zero)? };
    let shifted = name.ends_with('s');
    let value = match name {
        "subi" | "subis" => -constant(cell, -0x7FFF, 0x8000)? as i16,
        _ if shifted => upper_half(cell)?,
        _ => signed(cell)?,
    };
    let op = if shifted { ImmediateOp::Addis(value) } else { ImmediateOp::Addi(value) };
    Ok(match source {
        Some(source) => Instruction::Immediate { op, into, source },
        None => Instruction::LoadImmediate { into, value, shifted },
    })
}
