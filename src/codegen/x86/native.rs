//! x86 instructions as a test wrote them: which are well formed, and their encodings.

use super::RAX;
use super::encode::{Encoder, Rm};
use crate::codegen::plan::{Plan, Reg};
use crate::program::x86::{BinaryOp, Fence, Instruction, Memory, Operands, Place};
use crate::program::{RegisterId, Width};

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
