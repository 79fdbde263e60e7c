//! POWER instructions as a test wrote them: their effects and their encodings.

use super::encode::{Cr, Encoder, Hint, NOP, Place, R0};
use crate::codegen::analysis::{Access, Effects, Flow, Term};
use crate::codegen::plan::Plan;
use crate::program::power::{
    BinaryOp, Comparand, ImmediateOp, Indexed, Instruction, Memory, UnaryOp,
};
use crate::program::{self, IntType, Operand, RegisterId, Width};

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

pub fn effects(instruction: &Instruction) -> Effects {
    let mut effects = Effects::default();
    match *instruction {
        Instruction::Load { width, update, into, address, .. } => {
            touch(&mut effects, address, width, update);
            effects.write(into);
        }
        Instruction::Store { width, update, value, address } => {
            touch(&mut effects, address, width, update);
            effects.read(value);
        }
        Instruction::LoadReserve { width, into, address } => {
            effects.reservation.written = true;
            touch(&mut effects, Memory::Indexed(address), width, false);
            effects.write(into);
        }
        Instruction::StoreConditional { width, value, address } => {
            (effects.reservation.read, effects.flags.written) = (true, true);
            touch(&mut effects, Memory::Indexed(address), width, false);
            effects.read(value);
        }
        Instruction::LoadImmediate { into, value, shifted } => {
            effects.copy(
                into,
                Operand::Constant(i64::from(value) << (16 * u8::from(shifted))),
                IntType::U64,
            );
        }
        Instruction::Binary { op, record, into, left, right } => {
            effects.flags.written = record;
            binary(&mut effects, op, into, left, right);
        }
        Instruction::Unary { op, record, into, source } => {
            effects.flags.written = record;
            unary(&mut effects, op, into, Operand::Register(source));
        }
        Instruction::Immediate { op, into, source } => immediate(&mut effects, op, into, source),
        Instruction::Compare { left, right, .. } => {
            effects.flags.written = true;
            effects.read(left);
            if let Comparand::Register(right) = right {
                effects.read(right);
            }
        }
        Instruction::Flush(address) => {
            touch(&mut effects, Memory::Indexed(address), Width::W8, false)
        }
        Instruction::Fence(_) | Instruction::Nop => {}
        Instruction::Label(label) => effects.flow = Flow::Label(label),
        Instruction::Branch { condition, target } => effects.branch(condition.is_some(), target),
    }
    effects
}

fn touch(effects: &mut Effects, address: Memory, width: Width, update: bool) {
    let at = |base| Access::at(Operand::Register(base), width);
    let access = match address {
        Memory::Displaced { base, offset } => Access { offset: offset.into(), ..at(base) },
        Memory::Indexed(Indexed { base: None, index }) => at(index),
        Memory::Indexed(Indexed { base: Some(base), index }) => {
            Access { index: Some(Operand::Register(index).into()), ..at(base) }
        }
    };
    effects.touch(access);
    if let Some(base) = updated_base(address).filter(|_| update) {
        let step = access.index.unwrap_or(Term::constant(access.offset.into()));
        effects.compute(base, program::BinaryOp::Add, access.base, step, IntType::U64);
    }
}

fn binary(
    effects: &mut Effects,
    op: BinaryOp,
    into: RegisterId,
    left: RegisterId,
    right: RegisterId,
) {
    let op = match op {
        BinaryOp::Add => program::BinaryOp::Add,
        BinaryOp::Subf => program::BinaryOp::Sub,
        BinaryOp::Mulld => program::BinaryOp::Mul,
        BinaryOp::And => program::BinaryOp::And,
        BinaryOp::Or => program::BinaryOp::Or,
        BinaryOp::Xor => program::BinaryOp::Xor,
        _ => {
            effects.reads.extend([left, right]);
            return effects.write(into);
        }
    };
    // `subf` subtracts its first operand from its second, and the others commute.
    effects.compute(
        into,
        op,
        Operand::Register(right),
        Operand::Register(left).into(),
        IntType::U64,
    );
}

fn unary(effects: &mut Effects, op: UnaryOp, into: RegisterId, source: Operand) {
    let signed = |width| IntType { width, signed: true };
    match op {
        UnaryOp::Neg => effects.compute(
            into,
            program::BinaryOp::Sub,
            Operand::Constant(0),
            source.into(),
            IntType::U64,
        ),
        UnaryOp::Extsb => effects.copy(into, source, signed(Width::W8)),
        UnaryOp::Extsh => effects.copy(into, source, signed(Width::W16)),
        UnaryOp::Extsw => effects.copy(into, source, signed(Width::W32)),
    }
}

fn immediate(effects: &mut Effects, op: ImmediateOp, into: RegisterId, source: RegisterId) {
    use program::BinaryOp::{Add, And, Mul, Or, Xor};
    effects.flags.written = matches!(op, ImmediateOp::Andi(_));
    let (op, value) = match op {
        ImmediateOp::Addi(value) => (Add, value.into()),
        ImmediateOp::Addis(value) => (Add, i64::from(value) << 16),
        ImmediateOp::Mulli(value) => (Mul, value.into()),
        ImmediateOp::Andi(value) => (And, value.into()),
        ImmediateOp::Ori(value) => (Or, value.into()),
        ImmediateOp::Oris(value) => (Or, i64::from(value) << 16),
        ImmediateOp::Xori(value) => (Xor, value.into()),
        ImmediateOp::Srawi(_) | ImmediateOp::Rlwinm { .. } | ImmediateOp::Rldicl { .. } => {
            effects.read(source);
            return effects.write(into);
        }
    };
    effects.compute(into, op, Operand::Register(source), Term::constant(value), IntType::U64);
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
