//! x86 registers and operands, in AT&T's spelling and in Intel's.

use crate::litmus::cursor::{Word, in_range};
use crate::litmus::dialect::Dialect;
use crate::litmus::error::{Fault, Parsed};
use crate::litmus::table::Cell;
use crate::program::x86::{Memory, Place};
use crate::program::{LocationId, RegisterId, Width};

/// In herd7's order, each from its narrowest part to the whole.
const REGISTERS: [[&str; 4]; 16] = [
    ["al", "ax", "eax", "rax"],
    ["bl", "bx", "ebx", "rbx"],
    ["cl", "cx", "ecx", "rcx"],
    ["dl", "dx", "edx", "rdx"],
    ["sil", "si", "esi", "rsi"],
    ["dil", "di", "edi", "rdi"],
    ["bpl", "bp", "ebp", "rbp"],
    ["spl", "sp", "esp", "rsp"],
    ["r8b", "r8w", "r8d", "r8"],
    ["r9b", "r9w", "r9d", "r9"],
    ["r10b", "r10w", "r10d", "r10"],
    ["r11b", "r11w", "r11d", "r11"],
    ["r12b", "r12w", "r12d", "r12"],
    ["r13b", "r13w", "r13d", "r13"],
    ["r14b", "r14w", "r14d", "r14"],
    ["r15b", "r15w", "r15d", "r15"],
];

fn find_register(name: &str, dialect: Dialect) -> Option<(usize, Width)> {
    let name = name.strip_prefix('%').unwrap_or(name);
    let (count, parts) = if dialect == Dialect::X86 { (8, 3) } else { (16, 4) };
    REGISTERS[..count].iter().enumerate().find_map(|(rank, names)| {
        let part = names[..parts].iter().position(|part| part.eq_ignore_ascii_case(name))?;
        Some((rank, Width::ALL[part]))
    })
}

/// The rank and printed name of the register of which `word` names a part.
pub fn whole_register(word: Word, dialect: Dialect) -> Parsed<Option<(usize, String)>> {
    let name = word.lowercase();
    let feature = match name.trim_start_matches('%') {
        "ah" | "bh" | "ch" | "dh" => "high-byte registers",
        "rip" | "eip" | "cs" | "fs" | "gs" | "zf" | "sf" | "cf" => "special registers",
        name if ["xmm", "ymm", "zmm"].iter().any(|kind| name.starts_with(kind)) => "vectors",
        _ => {
            return Ok(find_register(&name, dialect).map(|(rank, _)| match dialect {
                Dialect::X86 => (rank, REGISTERS[rank][2].to_uppercase()),
                _ => (rank, REGISTERS[rank][3].to_owned()),
            }));
        }
    };
    Err(Fault::unsupported(word.at, format!("{feature} (`{:.30}`)", word.text)))
}

#[derive(Debug, Clone, Copy)]
pub enum Operand {
    /// A symbolic register has no width of its own.
    Register(RegisterId, Option<Width>),
    Immediate(i64),
    /// `$x`.
    AddressOf(LocationId),
    Memory(Memory),
}

impl Operand {
    pub fn width(self) -> Option<Width> {
        if let Self::Register(_, width) = self { width } else { None }
    }

    pub fn place(self) -> Option<Place> {
        match self {
            Self::Register(register, _) => Some(Place::Register(register)),
            Self::Memory(memory) => Some(Place::Memory(memory)),
            Self::Immediate(_) | Self::AddressOf(_) => None,
        }
    }
}

/// Reads all operands and returns them with the destination first.
pub fn operands(cell: &mut Cell) -> Parsed<Vec<Operand>> {
    let mut operands = Vec::new();
    if !cell.is_finished() {
        operands.push(operand(cell)?);
        while operands.len() < 3 && cell.cursor.eat(",") {
            operands.push(operand(cell)?);
        }
    }
    if cell.symbols.dialect == Dialect::X86_64 {
        operands.reverse();
    }
    Ok(operands)
}

fn operand(cell: &mut Cell) -> Parsed<Operand> {
    if cell.cursor.eat("$") {
        return match cell.cursor.word() {
            Some(name) => Ok(Operand::AddressOf(cell.symbols.location(name)?)),
            None => Ok(Operand::Immediate(cell.cursor.number()?)),
        };
    }
    if cell.cursor.sees_number() {
        let number = cell.cursor.number()?;
        return Ok(memory(cell, number)?.map_or(Operand::Immediate(number), Operand::Memory));
    }
    if let Some(memory) = memory(cell, 0)? {
        return Ok(Operand::Memory(memory));
    }
    let mut ahead = *cell.cursor;
    if let Some(name) = ahead.word()
        && ahead.eat("(")
        && ahead.eat("%")
        && ahead.eat_keyword("rip")
        && ahead.eat(")")
    {
        *cell.cursor = ahead;
        let location = cell.symbols.location(name)?;
        return Ok(Operand::Memory(Memory::Location { location, offset: 0 }));
    }
    let name = cell.cursor.register_word()?;
    let width = find_register(name.text, cell.symbols.dialect).map(|(_, width)| width);
    Ok(Operand::Register(cell.register(name)?, width))
}

/// Reads `(x)`, `(%rax)`, `(%rax,%rbx,4)` or `[EAX+4]`, in either kind of bracket.
fn memory(cell: &mut Cell, mut offset: i64) -> Parsed<Option<Memory>> {
    let at = cell.cursor.position();
    let closing = match () {
        () if !cell.cursor.sees_open_comment() && cell.cursor.eat("(") => ")",
        () if cell.cursor.eat("[") => "]",
        () => return Ok(None),
    };
    if cell.cursor.sees_number() {
        return Err(Fault::unsupported(at, "absolute addresses"));
    }
    let name = match cell.cursor.word() {
        Some(name) => name,
        None => cell.cursor.register_word()?,
    };
    if cell.cursor.eat("+") || cell.cursor.sees("-") {
        offset = offset.saturating_add(cell.cursor.number()?);
    }
    let is_register =
        name.text.starts_with('%') || find_register(name.text, cell.symbols.dialect).is_some();
    let memory = if is_register {
        let base = cell.register(name)?;
        let offset = in_range(offset, i32::MIN.into(), i32::MAX.into(), at)? as i32;
        Memory::Indirect { base, index: index(cell)?, offset }
    } else {
        let offset = in_range(offset, 0, u16::MAX.into(), at)? as u16;
        Memory::Location { location: cell.symbols.location(name)?, offset }
    };
    cell.cursor.expect(closing)?;
    Ok(Some(memory))
}

fn index(cell: &mut Cell) -> Parsed<Option<(RegisterId, Width)>> {
    if !cell.cursor.eat(",") {
        return Ok(None);
    }
    let name = cell.cursor.register_word()?;
    let scale = if cell.cursor.eat(",") { cell.cursor.number()? } else { 1 };
    let scale = (Width::ALL.into_iter().find(|width| width.bytes() as i64 == scale))
        .ok_or_else(|| Fault::syntax(name.at, "an index is scaled by 1, 2, 4 or 8"))?;
    Ok(Some((cell.register(name)?, scale)))
}
