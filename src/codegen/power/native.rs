//! POWER instructions as a test wrote them: which are well formed, and their encodings.

use super::encode::{Cr, Encoder, Hint, NOP, Place, R0};
use crate::codegen::plan::Plan;
use crate::program::power::{Comparand, ImmediateOp, Indexed, Instruction, Memory};
use crate::program::{IntType, RegisterId, Width};

/// Whether the instruction is a valid form whose fields fit.
pub fn is_well_formed(instruction: &Instruction) -> bool {
    let may_update = |address, into| updated_base(address).is_some_and(|base| Some(base) != into);
    let is_ds_offset =
        |address| !matches!(address, Memory::Displaced { offset, .. } if offset % 4 != 0);
    match *instruction {
        Instruction::Load { width, signed, update, into, address } => {
            let lwa = signed && width == Width::W32 && matches!(address, Memory::Displaced { .. });
            (!update || (may_update(address, Some(into)) && !lwa))
                && (is_ds_offset(address) || !(lwa || width == Width::W64))
        }
        Instruction::Store { width, update, address, .. } => {
            (!update || may_update(address, None)) && (is_ds_offset(address) || width != Width::W64)
        }
        Instruction::Immediate { op: ImmediateOp::Srawi(count), .. } => count < 32,
        Instruction::Immediate { op: ImmediateOp::Rlwinm { shift, begin, end }, .. } => {
            shift | begin | end < 32
        }
        Instruction::Immediate { op: ImmediateOp::Rldicl { shift, begin }, .. } => {
            shift | begin < 64
        }
        _ => true,
    }
}

fn updated_base(address: Memory) -> Option<RegisterId> {
    match address {
        Memory::Displaced { base, .. } => Some(base),
        Memory::Indexed(indexed) => indexed.base,
    }
}

pub fn encode(mut ppc: Encoder, plan: &Plan, instruction: &Instruction) {
    let reg = |register| plan.reg(register);
    let base = |address: Indexed| address.base.map_or(R0, reg);
    let place = |address| match address {
        Memory::Displaced { base, offset } => Place::Displaced(reg(base), offset),
        Memory::Indexed(address) => Place::Indexed(base(address), reg(address.index)),
    };
    match *instruction {
        Instruction::Load { width, signed, update, into, address } => {
            ppc.load(IntType { width, signed }, update, reg(into), place(address));
        }
        Instruction::Store { width, update, value, address } => {
            ppc.store(width, update, reg(value), place(address))
        }
        Instruction::LoadReserve { width, into, address } => {
            ppc.load_reserve(width, reg(into), base(address), reg(address.index));
        }
        Instruction::StoreConditional { width, value, address } => {
            ppc.store_conditional(width, reg(value), base(address), reg(address.index));
        }
        Instruction::LoadImmediate { into, value, shifted } => {
            let op = if shifted { ImmediateOp::Addis(value) } else { ImmediateOp::Addi(value) };
            ppc.immediate(op, reg(into), R0);
        }
        Instruction::Binary { op, record, into, left, right } => {
            ppc.binary(op, record, reg(into), reg(left), reg(right))
        }
        Instruction::Unary { op, record, into, source } => {
            ppc.unary(op, record, reg(into), reg(source))
        }
        Instruction::Immediate { op, into, source } => ppc.immediate(op, reg(into), reg(source)),
        Instruction::Compare { wide, signed, left, right } => {
            let ty = IntType { width: if wide { Width::W64 } else { Width::W32 }, signed };
            match right {
                Comparand::Register(right) => ppc.compare(Cr::Zero, ty, reg(left), reg(right)),
                Comparand::Immediate(right) => {
                    ppc.compare_immediate(Cr::Zero, ty, reg(left), right)
                }
            }
        }
        Instruction::Flush(address) => ppc.flush(base(address), reg(address.index)),
        Instruction::Fence(fence) => ppc.fence(fence),
        Instruction::Nop => ppc.0.word(NOP),
        Instruction::Label(label) => ppc.0.place_label(label),
        Instruction::Branch { condition, target } => {
            let target = ppc.0.target(target);
            match condition {
                Some(condition) => ppc.branch(Cr::Zero, condition, Hint::None, target),
                None => ppc.jump(target),
            }
        }
    }
}
