//! The effects of portable operations.

use super::{Access, Effects, Flow, Term};
use crate::program::{Address, BinaryOp, IntType, Op, Operand, RegisterId, RmwOp, Thread, Width};

pub fn effects(op: &Op) -> Effects {
    let mut effects = Effects::default();
    match *op {
        Op::Load { into, address, ty, .. } => {
            effects.touch(access(address, ty));
            effects.write(into);
        }
        Op::Store { value, address, ty, .. } => {
            effects.touch(access(address, ty));
            effects.read_operand(value);
        }
        Op::Rmw { into, value, address, ty, .. } => {
            effects.touch(access(address, ty));
            effects.read_operand(value);
            into.into_iter().for_each(|into| effects.write(into));
        }
        Op::CompareExchange { into, expected, new, address, ty, .. } => {
            effects.touch(access(address, ty));
            effects.read_operand(expected);
            effects.read_operand(new);
            effects.write(into);
        }
        Op::Fence(_) => {}
        Op::Move { into, value, ty } => effects.copy(into, value, ty),
        Op::Compute { into, op, left, right, ty } => {
            effects.compute(into, op, left, Term::from(right), ty);
        }
        Op::Label(label) => effects.flow = Flow::Label(label),
        Op::Jump(target) => effects.flow = Flow::Jump(target),
        Op::JumpIfZero { test, target } => {
            effects.read(test);
            effects.flow = Flow::Branch(target);
        }
    }
    effects
}

/// How a read-modify-write combines the old value with its operand, unless it just replaces it.
pub fn arithmetic(op: RmwOp) -> Option<BinaryOp> {
    match op {
        RmwOp::Exchange => None,
        RmwOp::Add => Some(BinaryOp::Add),
        RmwOp::Sub => Some(BinaryOp::Sub),
        RmwOp::And => Some(BinaryOp::And),
        RmwOp::Or => Some(BinaryOp::Or),
        RmwOp::Xor => Some(BinaryOp::Xor),
    }
}

fn access(address: Address, ty: IntType) -> Access {
    match address {
        Address::Location(location) => Access::at(Operand::AddressOf(location), ty.width),
        Address::Register(register) => Access::at(Operand::Register(register), ty.width),
    }
}

/// How much of each register anything reads. A result that is at least this wide needs no
/// extension, which keeps the racy increment to the three instructions that a compiler writes.
pub fn demanded_widths(thread: &Thread, ops: &[Op], outputs: &[RegisterId]) -> Vec<Width> {
    let mut widths = vec![Width::W8; thread.registers.len()];
    let mut demand = |operand, width: Width| {
        if let Operand::Register(RegisterId(register)) = operand {
            widths[register] = width.max(widths[register]);
        }
    };
    for output in outputs {
        demand(Operand::Register(*output), thread.registers[output.0].ty.width);
    }
    for op in ops {
        let (operands, width) = match *op {
            Op::Store { value, ty, .. }
            | Op::Rmw { value, ty, .. }
            | Op::Move { value, ty, .. } => ([value, value], ty.width),
            Op::CompareExchange { expected, new, ty, .. } => ([expected, new], ty.width),
            Op::Compute { left, right, ty, .. } => ([left, right], ty.width),
            Op::JumpIfZero { test, .. } => ([Operand::Register(test); 2], Width::W64),
            _ => ([Operand::Constant(0); 2], Width::W8),
        };
        operands.into_iter().for_each(|operand| demand(operand, width));
        if let Op::Load { address, ty, .. }
        | Op::Store { address, ty, .. }
        | Op::Rmw { address, ty, .. }
        | Op::CompareExchange { address, ty, .. } = *op
        {
            demand(access(address, ty).base, Width::W64);
        }
    }
    widths
}
