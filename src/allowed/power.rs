//! POWER instructions as steps.

use std::cmp::Ordering;

use super::code::{Builder, Input, ZERO, signed, unsigned};
use super::order::{Order, Pairs};
use crate::program::power::{
    BinaryOp, Comparand, Condition, Fence, ImmediateOp, Indexed, Instruction, Memory, UnaryOp,
};
use crate::program::{IntType, RegisterId, Width};

/// The bits of the condition field.
const LESS: i64 = 4;
const GREATER: i64 = 2;
const EQUAL: i64 = 1;

pub fn lower(code: &mut Builder, instruction: Instruction) {
    match instruction {
        Instruction::Load { width, signed, update, into, address } => {
            let value =
                access(code, address, update, |code, at| code.load(at, width, Order::RELAXED));
            code.set(into, [value], move |[value]| IntType { width, signed }.wrap(value));
        }
        Instruction::Store { width, update, value, address } => {
            access(code, address, update, |code, at| {
                code.store(at, value.into(), width, Order::RELAXED)
            });
        }
        Instruction::LoadReserve { width, into, address } => {
            let at = indexed(code, address);
            let value = code.load_reserve(at, width, Order::RELAXED);
            code.copy(into, value);
        }
        Instruction::StoreConditional { width, value, address } => {
            let at = indexed(code, address);
            let stored = code.store_conditional(at, value.into(), width, Order::RELAXED);
            code.set(code.flags, [stored], |[stored]| stored * EQUAL);
        }
        Instruction::LoadImmediate { into, value, shifted } => {
            code.copy(into, Input::Constant(i64::from(value) << if shifted { 16 } else { 0 }));
        }
        Instruction::Binary { op, record, into, left, right } => {
            code.try_set(into, [left.into(), right.into()], move |[a, b]| binary(op, a, b));
            record_result(code, record, into);
        }
        Instruction::Unary { op, record, into, source } => {
            code.set(into, [source.into()], move |[value]| unary(op, value));
            record_result(code, record, into);
        }
        Instruction::Immediate { op, into, source } => {
            code.set(into, [source.into()], move |[value]| immediate(op, value));
            record_result(code, matches!(op, ImmediateOp::Andi(_)), into);
        }
        Instruction::Compare { wide, signed, left, right } => {
            let width = if wide { Width::W64 } else { Width::W32 };
            compare(code, IntType { width, signed }, left, right);
        }
        Instruction::Fence(Fence::Sync) => code.fence(Pairs::ALL),
        Instruction::Fence(Fence::Lwsync) => code.fence(Pairs::ALL_BUT_STORE_LOAD),
        Instruction::Fence(Fence::Eieio) => code.fence(Pairs::STORE_STORE),
        Instruction::Fence(Fence::Isync) => code.resolve(),
        Instruction::Flush(_) | Instruction::Nop => {}
        Instruction::Label(label) => code.label(label),
        Instruction::Branch { condition: None, target } => code.jump(target),
        Instruction::Branch { condition: Some(condition), target } => {
            let taken =
                code.compute([code.flags.into()], move |[field]| holds(condition, field).into());
            code.branch(taken, target);
        }
    }
}

fn indexed(code: &mut Builder, address: Indexed) -> Input {
    let inputs = [address.base.map_or(ZERO, Input::from), address.index.into()];
    code.compute(inputs, |[base, index]| base.wrapping_add(index))
}

fn access<T>(
    code: &mut Builder,
    memory: Memory,
    update: bool,
    perform: impl FnOnce(&mut Builder, Input) -> T,
) -> T {
    let (base, address) = match memory {
        Memory::Displaced { base, offset } => (Some(base), code.offset(base.into(), offset.into())),
        Memory::Indexed(address) => (address.base, indexed(code, address)),
    };
    let result = perform(code, address);
    if let Some(base) = base.filter(|_| update) {
        code.copy(base, address);
    }
    result
}

fn field(order: Ordering) -> i64 {
    match order {
        Ordering::Less => LESS,
        Ordering::Greater => GREATER,
        Ordering::Equal => EQUAL,
    }
}

fn record_result(code: &mut Builder, record: bool, result: RegisterId) {
    if record {
        code.set(code.flags, [result.into()], |[result]| field(result.cmp(&0)));
    }
}

fn compare(code: &mut Builder, ty: IntType, left: RegisterId, right: Comparand) {
    let right = match right {
        Comparand::Register(register) => register.into(),
        Comparand::Immediate(bits) => {
            Input::Constant(IntType { width: Width::W16, ..ty }.wrap(bits.into()))
        }
    };
    code.set(code.flags, [left.into(), right], move |values| {
        field(ty.compare(values[0], values[1]))
    });
}

fn holds(condition: Condition, field: i64) -> bool {
    match condition {
        Condition::Lt => field == LESS,
        Condition::Ge => field != LESS,
        Condition::Gt => field == GREATER,
        Condition::Le => field != GREATER,
        Condition::Eq => field == EQUAL,
        Condition::Ne => field != EQUAL,
    }
}

fn binary(op: BinaryOp, left: i64, right: i64) -> Option<i64> {
    let (word, count) = (unsigned(Width::W32, left), right as u32);
    Some(match op {
        BinaryOp::Add => left.wrapping_add(right),
        BinaryOp::Subf => right.wrapping_sub(left),
        BinaryOp::Mullw => signed(Width::W32, left) * signed(Width::W32, right),
        BinaryOp::Mulld => left.wrapping_mul(right),
        BinaryOp::Divw => (left as i32).checked_div(right as i32)?.into(),
        BinaryOp::And => left & right,
        BinaryOp::Andc => left & !right,
        BinaryOp::Or => left | right,
        BinaryOp::Nor => !(left | right),
        BinaryOp::Xor => left ^ right,
        BinaryOp::Slw => unsigned(Width::W32, word << (count % 64)),
        BinaryOp::Srw => word >> (count % 64),
        BinaryOp::Sraw => signed(Width::W32, left) >> (count % 64),
        BinaryOp::Sld => left.unbounded_shl(count % 128),
        BinaryOp::Srd => (left as u64).unbounded_shr(count % 128) as i64,
    })
}

fn unary(op: UnaryOp, value: i64) -> i64 {
    match op {
        UnaryOp::Neg => value.wrapping_neg(),
        UnaryOp::Extsb => signed(Width::W8, value),
        UnaryOp::Extsh => signed(Width::W16, value),
        UnaryOp::Extsw => signed(Width::W32, value),
    }
}

fn immediate(op: ImmediateOp, value: i64) -> i64 {
    match op {
        ImmediateOp::Addi(constant) => value.wrapping_add(constant.into()),
        ImmediateOp::Addis(constant) => value.wrapping_add(i64::from(constant) << 16),
        ImmediateOp::Mulli(constant) => value.wrapping_mul(constant.into()),
        ImmediateOp::Andi(constant) => value & i64::from(constant),
        ImmediateOp::Ori(constant) => value | i64::from(constant),
        ImmediateOp::Oris(constant) => value | i64::from(constant) << 16,
        ImmediateOp::Xori(constant) => value ^ i64::from(constant),
        ImmediateOp::Srawi(count) => signed(Width::W32, value) >> count,
        ImmediateOp::Rlwinm { shift, begin, end } => {
            let rotated = i64::from((value as u32).rotate_left(shift.into()));
            (rotated << 32 | rotated) & mask(begin + 32, end + 32)
        }
        ImmediateOp::Rldicl { shift, begin } => value.rotate_left(shift.into()) & mask(begin, 63),
    }
}

/// Ones from bit `begin` to bit `end`, counted from the top, wrapping round.
fn mask(begin: u8, end: u8) -> i64 {
    let (from_begin, to_end) = ((u64::MAX >> begin) as i64, -1 << (63 - end));
    if begin <= end { from_begin & to_end } else { from_begin | to_end }
}
