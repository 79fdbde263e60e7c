//! C's operations as steps.
//!
//! Under TSO they mean what the usual x86 mapping makes of them: a `seq_cst` store or fence drains
//! the store buffer, and other orderings add nothing. PSO keeps that drain. Under WO a `seq_cst`
//! store is a release that only later `seq_cst` accesses wait for.

use super::code::{Builder, Input, ZERO};
use super::order::{Order, Pairs};
use crate::program::{Address, BinaryOp, IntType, Op, Operand, Ordering, RmwOp};
use crate::vocabulary::MemoryModel;

pub fn lower(code: &mut Builder, op: Op, model: MemoryModel) {
    let (into, ty, value) = match op {
        Op::Load { into, address, ty, ordering } => {
            let order = Order { release: false, ..order(ordering) };
            (Some(into), ty, code.load(place(code, address), ty.width, order))
        }
        Op::Store { value, address, ty, ordering } => {
            let drains = ordering == Ordering::SeqCst && model != MemoryModel::Wo;
            let order = Order { acquire: drains, ..order(ordering) };
            return code.store(place(code, address), input(code, value), ty.width, order);
        }
        Op::Rmw { into, op, value, address, ty, ordering } => {
            let inputs = [place(code, address), input(code, value), ZERO];
            let update = move |old, [value, _]: [i64; 2]| modify(op, old, value);
            (into, ty, code.update(inputs, ty.width, order(ordering), update))
        }
        Op::CompareExchange { into, expected, new, address, ty, success, .. } => {
            let inputs = [place(code, address), input(code, expected), input(code, new)];
            (Some(into), ty, code.compare_exchange(inputs, ty.width, order(success)))
        }
        Op::Move { into, value, ty } => (Some(into), ty, input(code, value)),
        Op::Compute { into, op, left, right, ty } => {
            let inputs = [input(code, left), input(code, right)];
            return code.set(into, inputs, move |[a, b]| compute(op, ty, ty.wrap(a), ty.wrap(b)));
        }
        Op::SquareRoots { into, from, count } => {
            let root = |bits: i64, _| f64::from_bits(bits as u64).sqrt().to_bits() as i64;
            return code.set(into, [from.into()], move |[bits]| (0..count).fold(bits, root));
        }
        Op::Fence(ordering) => return code.fence(fence(ordering)),
        Op::Label(label) => return code.label(label),
        Op::Jump(target) => return code.jump(target),
        Op::JumpIfZero { test, target } => {
            let taken = code.compute([test.into()], |[test]| (test == 0).into());
            return code.branch(taken, target);
        }
    };
    if let Some(into) = into {
        code.set(into, [value], move |[value]| ty.wrap(value));
    }
}

fn input(code: &Builder, operand: Operand) -> Input {
    match operand {
        Operand::Register(register) => register.into(),
        Operand::Constant(value) => Input::Constant(value),
        Operand::AddressOf(location) => code.address_of(location, 0),
    }
}

fn place(code: &Builder, address: Address) -> Input {
    match address {
        Address::Location(location) => code.address_of(location, 0),
        Address::Register(register) => register.into(),
    }
}

fn order(ordering: Ordering) -> Order {
    Order {
        acquire: matches!(ordering, Ordering::Acquire | Ordering::AcqRel | Ordering::SeqCst),
        release: matches!(ordering, Ordering::Release | Ordering::AcqRel | Ordering::SeqCst),
        sequential: ordering == Ordering::SeqCst,
    }
}

fn fence(ordering: Ordering) -> Pairs {
    match ordering {
        Ordering::Plain | Ordering::Relaxed => Pairs::NONE,
        Ordering::Acquire => Pairs::AFTER_LOADS,
        Ordering::Release => Pairs::BEFORE_STORES,
        Ordering::AcqRel => Pairs::ALL_BUT_STORE_LOAD,
        Ordering::SeqCst => Pairs::ALL,
    }
}

fn modify(op: RmwOp, old: i64, value: i64) -> i64 {
    match op {
        RmwOp::Exchange => value,
        RmwOp::Add => old.wrapping_add(value),
        RmwOp::Sub => old.wrapping_sub(value),
        RmwOp::And => old & value,
        RmwOp::Or => old | value,
        RmwOp::Xor => old ^ value,
    }
}

fn compute(op: BinaryOp, ty: IntType, left: i64, right: i64) -> i64 {
    let order = ty.compare(left, right);
    ty.wrap(match op {
        BinaryOp::Add => left.wrapping_add(right),
        BinaryOp::Sub => left.wrapping_sub(right),
        BinaryOp::Mul => left.wrapping_mul(right),
        BinaryOp::And => left & right,
        BinaryOp::Or => left | right,
        BinaryOp::Xor => left ^ right,
        BinaryOp::ShiftLeft => left.wrapping_shl(right as u32),
        BinaryOp::ShiftRight if ty.signed => left.wrapping_shr(right as u32),
        BinaryOp::ShiftRight => (left as u64).wrapping_shr(right as u32) as i64,
        BinaryOp::Equal => order.is_eq().into(),
        BinaryOp::NotEqual => order.is_ne().into(),
        BinaryOp::Less => order.is_lt().into(),
        BinaryOp::LessOrEqual => order.is_le().into(),
    })
}
