//! AArch64 instructions as steps.
//!
//! `LDAR` waits for an earlier `STLR` and `LDAPR` does not. A pair is two accesses. A barrier for
//! the non-shareable domain orders nothing between cores.

use super::code::{Builder, Input, ZERO, signed, unsigned};
use super::flags::Flags;
use super::order::{Order, Pairs};
use crate::program::aarch64::{
    self, Accesses, Addend, AtomicOp, Condition, Domain, Extend, Indexing, Instruction, LogicOp,
    Mask, Offset, OrderedLoad, Pair, Reg, SelectOp, Shift, Size,
};
use crate::program::{IntType, RegisterId, Width};

impl From<Reg> for Input {
    fn from(register: Reg) -> Self {
        match register {
            Reg::Zero => ZERO,
            Reg::General(register) => register.into(),
        }
    }
}

pub fn lower(code: &mut Builder, instruction: Instruction) {
    memory(code, instruction);
    data(code, instruction);
    control(code, instruction);
}

/// Writes a result, cut to the register's size.
fn write<const N: usize>(
    code: &mut Builder,
    (into, size): (Reg, Size),
    inputs: [Input; N],
    function: impl Fn([i64; N]) -> i64 + 'static,
) {
    if let Reg::General(into) = into {
        code.set(into, inputs, move |values| unsigned(size.width(), function(values)));
    }
}

fn receive(code: &mut Builder, into: Reg, value: Input) {
    write(code, (into, Size::X), [value], |[value]| value);
}

fn ordered(acquire: bool, release: bool) -> Order {
    Order { acquire, release, sequential: acquire || release }
}

/// An atomic whose result is thrown away does not acquire.
fn atomic_order(order: aarch64::Order, into: Reg) -> Order {
    ordered(order.acquire && into != Reg::Zero, order.release)
}

fn memory(code: &mut Builder, instruction: Instruction) {
    match instruction {
        Instruction::Load { width, sign_extend, into, base, offset } => {
            let value =
                single(code, base, offset, width, |code, at| code.load(at, width, Order::RELAXED));
            let ty = IntType { width, signed: sign_extend.is_some() };
            write(code, (into, sign_extend.unwrap_or(Size::X)), [value], move |[v]| ty.wrap(v));
        }
        Instruction::Store { width, value, base, offset } => {
            single(code, base, offset, width, |code, at| {
                code.store(at, value.into(), width, Order::RELAXED)
            });
        }
        Instruction::LoadPair(pair) => {
            let width = pair.size.width();
            let values = both(code, pair, |code, at, _| code.load(at, width, Order::RELAXED));
            receive(code, pair.first, values[0]);
            receive(code, pair.second, values[1]);
        }
        Instruction::StorePair(pair) => {
            let width = pair.size.width();
            both(code, pair, |code, at, value| code.store(at, value.into(), width, Order::RELAXED));
        }
        Instruction::LoadOrdered { kind, width, into, base } => {
            let (at, acquire) = (base.into(), ordered(true, false));
            let value = match kind {
                OrderedLoad::Ldar => code.load(at, width, acquire),
                OrderedLoad::Ldapr => code.load(at, width, Order { sequential: false, ..acquire }),
                OrderedLoad::Ldxr => code.load_reserve(at, width, Order::RELAXED),
                OrderedLoad::Ldaxr => code.load_reserve(at, width, acquire),
            };
            receive(code, into, value);
        }
        Instruction::StoreRelease { width, value, base } => {
            code.store(base.into(), value.into(), width, ordered(false, true));
        }
        Instruction::StoreExclusive { release, width, status, value, base } => {
            let stored =
                code.store_conditional(base.into(), value.into(), width, ordered(false, release));
            write(code, (status, Size::W), [stored], |[stored]| 1 - stored);
        }
        Instruction::ClearExclusive => code.copy(code.monitor, ZERO),
        Instruction::Atomic { op, order, width, value, into, base } => {
            let update = move |old, [value, _]: [i64; 2]| atomic(op, width, old, value);
            let old = code.update(
                [base.into(), value.into(), ZERO],
                width,
                atomic_order(order, into),
                update,
            );
            receive(code, into, old);
        }
        Instruction::Cas { order, width, expected, new, base } => {
            let inputs = [base.into(), expected.into(), new.into()];
            let old = code.compare_exchange(inputs, width, atomic_order(order, expected));
            receive(code, expected, old);
        }
        _ => {}
    }
}

/// Performs an access at a constant offset, and writes the base back if it is indexed.
fn at_offset<T>(
    code: &mut Builder,
    base: RegisterId,
    (offset, indexing): (i64, Indexing),
    perform: impl FnOnce(&mut Builder, Input) -> T,
) -> T {
    let moved = code.offset(base.into(), offset);
    let result = perform(code, if indexing == Indexing::Post { base.into() } else { moved });
    if indexing != Indexing::Offset {
        code.copy(base, moved);
    }
    result
}

fn single<T>(
    code: &mut Builder,
    base: RegisterId,
    offset: Offset,
    width: Width,
    perform: impl FnOnce(&mut Builder, Input) -> T,
) -> T {
    let (offset, indexing) = match offset {
        Offset::Scaled(units) => (units.get() << width as u32, Indexing::Offset),
        Offset::Unscaled(bytes) => (bytes.get(), Indexing::Offset),
        Offset::PreIndex(bytes) => (bytes.get(), Indexing::Pre),
        Offset::PostIndex(bytes) => (bytes.get(), Indexing::Post),
        Offset::Register { index, extend, scaled } => {
            let amount = if scaled { width as u32 } else { 0 };
            let address = code.compute([base.into(), index.into()], move |[base, index]| {
                base.wrapping_add(extended(extend, index) << amount)
            });
            return perform(code, address);
        }
    };
    at_offset(code, base, (offset.into(), indexing), perform)
}

fn both<T>(
    code: &mut Builder,
    pair: Pair,
    perform: impl Fn(&mut Builder, Input, Reg) -> T,
) -> [T; 2] {
    let bytes = pair.size.width().bytes() as i64;
    at_offset(code, pair.base, (i64::from(pair.offset.get()) * bytes, pair.indexing), |code, at| {
        let next = code.offset(at, bytes);
        [perform(code, at, pair.first), perform(code, next, pair.second)]
    })
}

fn atomic(op: AtomicOp, width: Width, old: i64, value: i64) -> i64 {
    let is_below = |signed| IntType { width, signed }.compare(old, value).is_lt();
    match op {
        AtomicOp::Add => old.wrapping_add(value),
        AtomicOp::Clr => old & !value,
        AtomicOp::Eor => old ^ value,
        AtomicOp::Set => old | value,
        AtomicOp::Smax | AtomicOp::Umax if !is_below(op == AtomicOp::Smax) => old,
        AtomicOp::Smin | AtomicOp::Umin if is_below(op == AtomicOp::Smin) => old,
        _ => value,
    }
}

fn extended(extend: Extend, value: i64) -> i64 {
    IntType { width: Width::ALL[extend as usize % 4], signed: extend as usize >= 4 }.wrap(value)
}

fn shifted(shift: Shift, size: Size, value: i64, amount: u32) -> i64 {
    match shift {
        Shift::Lsl => value << amount,
        Shift::Lsr => (unsigned(size.width(), value) as u64 >> amount) as i64,
        Shift::Asr => signed(size.width(), value) >> amount,
    }
}

fn data(code: &mut Builder, instruction: Instruction) {
    match instruction {
        Instruction::MoveImmediate { into, value } => {
            code.copy(into, Input::Constant(value as i64))
        }
        Instruction::MoveKeep { size, into, value, shift } => {
            let insert =
                move |[old]: [i64; 1]| old & !(0xFFFF << shift) | i64::from(value) << shift;
            write(code, (Reg::General(into), size), [into.into()], insert);
        }
        Instruction::AddSub { subtract, set_flags, size, into, left, right } => {
            let inputs = [left.into(), addend(code, size, right)];
            if set_flags {
                code.set(code.flags, inputs, move |[left, right]| {
                    let flags = Flags::of_sum(size.width(), left, right, subtract);
                    Flags { carry: flags.carry != subtract, ..flags }.pack()
                });
            }
            write(code, (into, size), inputs, move |[left, right]| add(left, right, subtract));
        }
        Instruction::Logic { op, size, into, left, right } => {
            logic(code, op, (into, size), left, right)
        }
        Instruction::Bitfield { signed, size, into, source, immr, imms } => {
            let extract =
                move |[value]: [i64; 1]| bitfield(signed, size, value, immr.into(), imms.into());
            write(code, (into, size), [source.into()], extract);
        }
        Instruction::ShiftBy { shift, size, into, source, amount } => {
            write(code, (into, size), [source.into(), amount.into()], move |[value, amount]| {
                shifted(shift, size, value, amount as u32 % size.bits())
            });
        }
        Instruction::MultiplyAdd { subtract, size, into, left, right, addend } => {
            let inputs = [addend.into(), left.into(), right.into()];
            write(code, (into, size), inputs, move |[sum, a, b]| {
                add(sum, a.wrapping_mul(b), subtract)
            });
        }
        Instruction::Select { op, size, into, chosen, other, condition } => {
            let inputs = [test(code, condition), chosen.into(), other.into()];
            write(code, (into, size), inputs, move |[holds, chosen, other]| match op {
                _ if holds != 0 => chosen,
                SelectOp::Csel => other,
                SelectOp::Csinc => other.wrapping_add(1),
                SelectOp::Csinv => !other,
                SelectOp::Csneg => other.wrapping_neg(),
            });
        }
        _ => {}
    }
}

fn add(left: i64, right: i64, subtract: bool) -> i64 {
    if subtract { left.wrapping_sub(right) } else { left.wrapping_add(right) }
}

fn addend(code: &mut Builder, size: Size, addend: Addend) -> Input {
    match addend {
        Addend::Immediate { value, shifted } => {
            Input::Constant(i64::from(value.get()) << if shifted { 12 } else { 0 })
        }
        Addend::Shifted { register, shift, amount } => code
            .compute([register.into()], move |[value]| shifted(shift, size, value, amount.into())),
        Addend::Extended { register, extend, amount } => {
            code.compute([register.into()], move |[value]| extended(extend, value) << amount.get())
        }
    }
}

fn logic(code: &mut Builder, op: LogicOp, (into, size): (Reg, Size), left: Reg, right: Mask) {
    let right = match right {
        Mask::Immediate(mask) => Input::Constant(mask.value() as i64),
        Mask::Shifted { register, shift, amount, inverted } => code
            .compute([register.into()], move |[value]| {
                shifted(shift, size, value, amount.into()) ^ -i64::from(inverted)
            }),
    };
    let result = move |[left, right]: [i64; 2]| match op {
        LogicOp::And | LogicOp::Ands => left & right,
        LogicOp::Orr => left | right,
        LogicOp::Eor => left ^ right,
    };
    if op == LogicOp::Ands {
        let flags = move |values| Flags::of_result(size.width(), result(values)).pack();
        code.set(code.flags, [left.into(), right], flags);
    }
    write(code, (into, size), [left.into(), right], result);
}

/// Extends bits `imms` down to 0, then rotates them right by `immr` without wrapping round.
fn bitfield(is_signed: bool, size: Size, value: i64, immr: u32, imms: u32) -> i64 {
    let top = value << (63 - imms);
    let down = |count| if is_signed { top >> count } else { (top as u64 >> count) as i64 };
    if imms >= immr { down(63 - imms + immr) } else { down(63 - imms) << (size.bits() - immr) }
}

fn test(code: &mut Builder, condition: Condition) -> Input {
    use Condition::*;
    code.try_compute([code.flags.into()], move |[bits]| {
        let flags = Flags::unpack(bits);
        let holds = match condition {
            Eq | Ne => flags.zero,
            Cs | Cc => flags.carry,
            Mi | Pl => flags.negative,
            Vs | Vc => flags.overflow?,
            Hi | Ls => flags.carry && !flags.zero,
            Ge | Lt => !flags.is_less()?,
            Gt | Le => !flags.zero && !flags.is_less()?,
            Al => true,
        };
        Some(i64::from(holds) ^ (condition as i64 & 1))
    })
}

fn control(code: &mut Builder, instruction: Instruction) {
    let (taken, target) = match instruction {
        Instruction::Dmb(domain, accesses) | Instruction::Dsb(domain, accesses) => {
            let is_dsb = matches!(instruction, Instruction::Dsb(..));
            return code.fence(match accesses {
                _ if domain == Domain::NonShareable => Pairs::NONE,
                Accesses::Loads => Pairs::AFTER_LOADS,
                Accesses::Stores if is_dsb => Pairs::STORE_STORE.and(Pairs::STORE_LOAD),
                Accesses::Stores => Pairs::STORE_STORE,
                Accesses::All => Pairs::ALL,
            });
        }
        Instruction::Isb => return code.resolve(),
        Instruction::Label(label) => return code.label(label),
        Instruction::Branch { condition: None, target } => return code.jump(target),
        Instruction::Branch { condition: Some(condition), target } => {
            (test(code, condition), target)
        }
        Instruction::BranchOnZero { zero, size, test, target } => {
            let holds =
                move |[value]: [i64; 1]| ((unsigned(size.width(), value) == 0) == zero).into();
            (code.compute([test.into()], holds), target)
        }
        Instruction::BranchOnBit { zero, test, bit, target } => {
            let holds = move |[value]: [i64; 1]| (value >> bit.get() & 1) ^ i64::from(zero);
            (code.compute([test.into()], holds), target)
        }
        _ => return,
    };
    code.branch(taken, target);
}
