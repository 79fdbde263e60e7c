//! x86 instructions as a test wrote them: their effects and their encodings.

use super::RAX;
use super::encode::{Encoder, Rm};
use crate::codegen::analysis::{Access, Effects, Flow, Term};
use crate::codegen::plan::{Plan, Reg};
use crate::program::x86::{
    BinaryOp, Fence, Instruction, Memory, Operands, Place, ShiftOp, UnaryOp,
};
use crate::program::{self, IntType, Operand, RegisterId, Width};

/// The register that `instruction` needs in `rax`.
pub fn accumulator(instruction: &Instruction) -> Option<RegisterId> {
    match instruction {
        Instruction::CompareExchange { accumulator, .. } => Some(*accumulator),
        _ => None,
    }
}

/// Whether the instruction has an encoding that does not trap.
pub fn is_well_formed(instruction: &Instruction) -> bool {
    use Instruction::*;
    let may_lock = |place, lock: bool| !lock || matches!(place, Place::Memory(_));
    match *instruction {
        Binary { op: BinaryOp::Mov | BinaryOp::Cmp | BinaryOp::Test, lock, .. }
        | Binary { operands: Operands::FromMemory(..), lock, .. } => !lock,
        Binary {
            operands: Operands::FromRegister(place, _) | Operands::FromImmediate(place, _),
            lock,
            ..
        }
        | Unary { place, lock, .. }
        | ExchangeAdd { place, lock, .. }
        | CompareExchange { place, lock, .. } => may_lock(place, lock),
        Shift { width, count, .. } => usize::from(count) < 8 * width.bytes(),
        Extend { from, to, .. } => from < to,
        MoveIf { width, .. } => width != Width::W8,
        _ => true,
    }
}

pub fn effects(instruction: &Instruction) -> Effects {
    let mut effects = Effects::default();
    match *instruction {
        Instruction::Binary { op, width, operands, .. } => {
            binary(&mut effects, op, width, operands)
        }
        Instruction::Unary { op, width, place, .. } => {
            // `inc` and `dec` keep the carry flag.
            effects.flags.written = op == UnaryOp::Neg;
            update(&mut effects, place, width);
        }
        Instruction::Shift {
            op: ShiftOp::Shl,
            width: width @ (Width::W32 | Width::W64),
            place: Place::Register(into),
            count,
        } => {
            let (op, count) = (program::BinaryOp::ShiftLeft, Term::constant(count.into()));
            effects.compute(into, op, Operand::Register(into), count, unsigned(width));
        }
        Instruction::Shift { width, place, .. } => update(&mut effects, place, width),
        Instruction::MoveWide { into, value } => {
            effects.copy(into, Operand::Constant(value), IntType::U64)
        }
        Instruction::Extend { into, source: Place::Register(source), from, to, signed }
            if to == Width::W64 || (to == Width::W32 && !signed) =>
        {
            effects.copy(into, Operand::Register(source), IntType { width: from, signed });
        }
        Instruction::Extend { into, source, from, to, .. } => {
            read(&mut effects, source, from);
            overwrite(&mut effects, into, to);
        }
        Instruction::LoadAddress { into, address } => load_address(&mut effects, into, address),
        Instruction::Exchange { width, place, register }
        | Instruction::ExchangeAdd { width, place, register, .. } => {
            effects.flags.written = matches!(instruction, Instruction::ExchangeAdd { .. });
            update(&mut effects, place, width);
            effects.update(register);
        }
        Instruction::CompareExchange { width, place, new, accumulator, .. } => {
            effects.flags.written = true;
            update(&mut effects, place, width);
            effects.read(new);
            effects.update(accumulator);
        }
        Instruction::MoveIf { width, into, source, .. } => {
            effects.flags.read = true;
            read(&mut effects, source, width);
            effects.update(into);
        }
        Instruction::SetIf { place, .. } => {
            effects.flags.read = true;
            update(&mut effects, place, Width::W8);
        }
        Instruction::Flush(memory) => effects.touch(access(memory, Width::W8)),
        Instruction::Fence(_) | Instruction::Nop | Instruction::Pause => {}
        Instruction::Label(label) => effects.flow = Flow::Label(label),
        Instruction::Jump { condition, target } => effects.branch(condition.is_some(), target),
    }
    effects
}

fn unsigned(width: Width) -> IntType {
    IntType { width, signed: false }
}

fn access(memory: Memory, width: Width) -> Access {
    match memory {
        Memory::Location { location, offset } => {
            Access { offset: offset.into(), ..Access::at(Operand::AddressOf(location), width) }
        }
        Memory::Indirect { base, index, offset } => {
            let scaled = |(index, scale): (_, Width)| Term {
                shift: scale as u8,
                ..Operand::Register(index).into()
            };
            Access {
                index: index.map(scaled),
                offset,
                ..Access::at(Operand::Register(base), width)
            }
        }
    }
}

fn read(effects: &mut Effects, place: Place, width: Width) {
    match place {
        Place::Register(register) => effects.read(register),
        Place::Memory(memory) => effects.touch(access(memory, width)),
    }
}

fn update(effects: &mut Effects, place: Place, width: Width) {
    read(effects, place, width);
    if let Place::Register(register) = place {
        effects.write(register);
    }
}

/// A write of less than 32 bits keeps the rest of its register.
fn overwrite(effects: &mut Effects, into: RegisterId, width: Width) {
    if width < Width::W32 { effects.update(into) } else { effects.write(into) }
}

fn binary(effects: &mut Effects, op: BinaryOp, width: Width, operands: Operands) {
    effects.flags.written = op != BinaryOp::Mov;
    let (place, source) = match operands {
        Operands::FromRegister(place, source) => (place, Some(Operand::Register(source))),
        Operands::FromImmediate(place, value) => (place, Some(Operand::Constant(value.into()))),
        Operands::FromMemory(into, memory) => {
            effects.touch(access(memory, width));
            (Place::Register(into), None)
        }
    };
    source.into_iter().for_each(|source| effects.read_operand(source));
    let arithmetic = match op {
        BinaryOp::Cmp | BinaryOp::Test => return read(effects, place, width),
        BinaryOp::Mov => None,
        BinaryOp::Add => Some(program::BinaryOp::Add),
        BinaryOp::Sub => Some(program::BinaryOp::Sub),
        BinaryOp::And => Some(program::BinaryOp::And),
        BinaryOp::Or => Some(program::BinaryOp::Or),
        BinaryOp::Xor => Some(program::BinaryOp::Xor),
    };
    let Place::Register(into) = place else { return read(effects, place, width) };
    match (arithmetic, source.filter(|_| width >= Width::W32)) {
        (None, Some(source)) => effects.copy(into, source, unsigned(width)),
        (None, None) => overwrite(effects, into, width),
        (Some(op), Some(source)) => {
            effects.compute(into, op, Operand::Register(into), source.into(), unsigned(width));
        }
        (Some(_), None) => effects.update(into),
    }
}

fn load_address(effects: &mut Effects, into: RegisterId, address: Memory) {
    let Access { base, index, offset, .. } = access(address, Width::W8);
    let add = program::BinaryOp::Add;
    match index {
        None => effects.compute(into, add, base, Term::constant(offset.into()), IntType::U64),
        Some(index) if offset == 0 => effects.compute(into, add, base, index, IntType::U64),
        Some(index) => {
            effects.read_operand(base);
            effects.read_operand(index.operand);
            effects.write(into);
        }
    }
}

pub fn encode(mut x86: Encoder, plan: &Plan, instruction: &Instruction) {
    let reg = |register| plan.reg(register);
    let memory = |memory| match memory {
        Memory::Location { location, offset } => {
            let (base, start) = plan.home(location);
            Rm::at(base, start + i32::from(offset))
        }
        Memory::Indirect { base, index, offset } => Rm::Memory {
            base: reg(base),
            index: index.map(|(index, scale)| (reg(index), scale)),
            offset,
        },
    };
    let rm = |place| match place {
        Place::Register(register) => Rm::Reg(reg(register)),
        Place::Memory(address) => memory(address),
    };
    match *instruction {
        Instruction::Binary { op, width, operands, lock } => match operands {
            Operands::FromRegister(into, from) => {
                x86.lock(lock).with_register(op, width, rm(into), reg(from))
            }
            Operands::FromImmediate(into, value) => {
                x86.lock(lock).with_immediate(op, width, rm(into), value)
            }
            Operands::FromMemory(into, from) => x86.with_memory(op, width, reg(into), memory(from)),
        },
        Instruction::Unary { op, width, place, lock } => x86.lock(lock).unary(op, width, rm(place)),
        Instruction::Shift { op, width, place, count } => {
            x86.shift(op, width, rm(place), Some(count))
        }
        Instruction::MoveWide { into, value } => x86.move_wide(reg(into), value),
        Instruction::Extend { into, source, from, to, signed } => {
            x86.extend(reg(into), to, rm(source), from, signed)
        }
        Instruction::LoadAddress { into, address } => x86.lea(reg(into), memory(address)),
        Instruction::Exchange { width, place, register } => {
            x86.exchange(width, rm(place), reg(register))
        }
        Instruction::ExchangeAdd { width, place, register, lock } => {
            x86.lock(lock).exchange_add(width, rm(place), reg(register));
        }
        Instruction::CompareExchange { width, place, new, accumulator, lock } => {
            assert_eq!(reg(accumulator), RAX, "a thread has one accumulator");
            x86.lock(lock).compare_exchange(width, rm(place), reg(new));
        }
        Instruction::MoveIf { condition, width, into, source } => {
            x86.plain(width, &[0x0F, 0x40 | condition as u8], reg(into), rm(source));
        }
        Instruction::SetIf { condition, place } => x86.set_if(condition, rm(place)),
        Instruction::Flush(address) => {
            x86.plain(Width::W32, &[0x0F, 0xAE], Reg(7), memory(address))
        }
        Instruction::Fence(Fence::Lfence) => x86.0.bytes(&[0x0F, 0xAE, 0xE8]),
        Instruction::Fence(Fence::Mfence) => x86.0.bytes(&[0x0F, 0xAE, 0xF0]),
        Instruction::Fence(Fence::Sfence) => x86.0.bytes(&[0x0F, 0xAE, 0xF8]),
        Instruction::Nop => x86.0.bytes(&[0x90]),
        Instruction::Pause => x86.0.bytes(&[0xF3, 0x90]),
        Instruction::Label(label) => x86.0.place_label(label),
        Instruction::Jump { condition, target } => {
            let target = x86.0.target(target);
            x86.jump(condition, target);
        }
    }
}
