//! x86 instructions as steps. A locked instruction is a full fence in every model.

use super::code::{Builder, Input, ZERO, signed, unsigned};
use super::flags::Flags;
use super::order::{Order, Pairs};
use crate::program::x86::{
    BinaryOp, Condition, Fence, Instruction, Memory, Operands, Place, ShiftOp, UnaryOp,
};
use crate::program::{IntType, RegisterId, Width};

pub fn lower(code: &mut Builder, instruction: Instruction) {
    match instruction {
        Instruction::Binary { op, width, operands, lock } => {
            binary(code, op, width, operands, lock)
        }
        Instruction::Unary { op, width, place, lock } => unary(code, op, width, place, lock),
        Instruction::Shift { op, width, place, count } => {
            let old = modify(code, place, width, false, ZERO, move |old, _| {
                shift(op, width, old, count).0
            });
            code.set(code.flags, [old], move |[old]| shift(op, width, old, count).1.pack());
        }
        Instruction::MoveWide { into, value } => code.copy(into, Input::Constant(value)),
        Instruction::Extend { into, source, from, to, signed } => {
            let value = read(code, source, from);
            let value =
                code.compute([value], move |[value]| IntType { width: from, signed }.wrap(value));
            write_register(code, into, to, value);
        }
        Instruction::LoadAddress { into, address: memory } => {
            let value = address(code, memory);
            code.copy(into, value);
        }
        Instruction::Exchange { width, place, register } => {
            let old = modify(code, place, width, true, register.into(), |_, new| new);
            write_register(code, register, width, old);
        }
        Instruction::ExchangeAdd { width, place, register, lock } => {
            let addend = code.compute([register.into()], |[value]| value);
            let old = modify(code, place, width, lock, addend, i64::wrapping_add);
            code.set(code.flags, [old, addend], move |[a, b]| {
                Flags::of_sum(width, a, b, false).pack()
            });
            // Where both operands are one register, the sum is written last.
            if place != Place::Register(register) {
                write_register(code, register, width, old);
            }
        }
        Instruction::CompareExchange { width, place, new, accumulator, lock } => {
            compare_exchange(code, width, place, [accumulator, new], lock);
        }
        Instruction::MoveIf { condition, width, into, source } => {
            let inputs = [test(code, condition), read(code, source, width), into.into()];
            let value =
                code.compute(inputs, |[holds, new, old]| if holds != 0 { new } else { old });
            write_register(code, into, width, value);
        }
        Instruction::SetIf { condition, place } => {
            let holds = test(code, condition);
            write(code, place, Width::W8, holds);
        }
        Instruction::Fence(Fence::Mfence) => code.fence(Pairs::ALL),
        Instruction::Fence(Fence::Lfence) => code.fence(Pairs::AFTER_LOADS),
        Instruction::Fence(Fence::Sfence) => code.fence(Pairs::STORE_STORE),
        Instruction::Flush(_) | Instruction::Nop | Instruction::Pause => {}
        Instruction::Label(label) => code.label(label),
        Instruction::Jump { condition: None, target } => code.jump(target),
        Instruction::Jump { condition: Some(condition), target } => {
            let taken = test(code, condition);
            code.branch(taken, target);
        }
    }
}

fn address(code: &mut Builder, memory: Memory) -> Input {
    match memory {
        Memory::Location { location, offset } => code.address_of(location, offset.into()),
        Memory::Indirect { base, index: None, offset } => code.offset(base.into(), offset.into()),
        Memory::Indirect { base, index: Some((index, scale)), offset } => {
            code.compute([base.into(), index.into()], move |[base, index]| {
                base.wrapping_add(index << scale as u32).wrapping_add(offset.into())
            })
        }
    }
}

fn read(code: &mut Builder, place: Place, width: Width) -> Input {
    match place {
        Place::Register(register) => register.into(),
        Place::Memory(memory) => {
            let address = address(code, memory);
            code.load(address, width, Order::RELAXED)
        }
    }
}

fn write(code: &mut Builder, place: Place, width: Width, value: Input) {
    match place {
        Place::Register(register) => write_register(code, register, width, value),
        Place::Memory(memory) => {
            let address = address(code, memory);
            code.store(address, value, width, Order::RELAXED);
        }
    }
}

/// A register after `new` is written to its low `width`.
fn merged(width: Width, old: i64, new: i64) -> i64 {
    let kept = if width < Width::W32 { old ^ unsigned(width, old) } else { 0 };
    kept | unsigned(width, new)
}

fn write_register(code: &mut Builder, register: RegisterId, width: Width, value: Input) {
    let old = if width < Width::W32 { register.into() } else { ZERO };
    code.set(register, [old, value], move |[old, new]| merged(width, old, new));
}

/// Replaces what `place` holds, and returns the old value. Without a lock, that takes two accesses.
fn modify(
    code: &mut Builder,
    place: Place,
    width: Width,
    lock: bool,
    operand: Input,
    function: impl Fn(i64, i64) -> i64 + 'static,
) -> Input {
    if let (Place::Memory(memory), true) = (place, lock) {
        let inputs = [address(code, memory), operand, ZERO];
        return code
            .update(inputs, width, Order::FULL, move |old, [value, _]| function(old, value));
    }
    let current = read(code, place, width);
    let old = code.compute([current], |[value]| value);
    let new = code.compute([old, operand], move |[old, operand]| function(old, operand));
    write(code, place, width, new);
    old
}

fn binary(code: &mut Builder, op: BinaryOp, width: Width, operands: Operands, lock: bool) {
    let (place, source) = match operands {
        Operands::FromRegister(place, source) => (place, code.compute([source.into()], |[v]| v)),
        Operands::FromImmediate(place, value) => (place, Input::Constant(value.into())),
        Operands::FromMemory(into, memory) => {
            (Place::Register(into), read(code, Place::Memory(memory), width))
        }
    };
    let result = move |left: i64, right: i64| match op {
        BinaryOp::Mov => right,
        BinaryOp::Add => left.wrapping_add(right),
        BinaryOp::Sub | BinaryOp::Cmp => left.wrapping_sub(right),
        BinaryOp::And | BinaryOp::Test => left & right,
        BinaryOp::Or => left | right,
        BinaryOp::Xor => left ^ right,
    };
    let old = match op {
        BinaryOp::Mov => return write(code, place, width, source),
        BinaryOp::Cmp | BinaryOp::Test => read(code, place, width),
        _ => modify(code, place, width, lock, source, result),
    };
    code.set(code.flags, [old, source], move |[left, right]| match op {
        BinaryOp::Add => Flags::of_sum(width, left, right, false).pack(),
        BinaryOp::Sub | BinaryOp::Cmp => Flags::of_sum(width, left, right, true).pack(),
        _ => Flags::of_result(width, result(left, right)).pack(),
    });
}

fn unary(code: &mut Builder, op: UnaryOp, width: Width, place: Place, lock: bool) {
    let old = modify(code, place, width, lock, ZERO, move |old, _| match op {
        UnaryOp::Inc => old.wrapping_add(1),
        UnaryOp::Dec => old.wrapping_sub(1),
        UnaryOp::Neg => old.wrapping_neg(),
        UnaryOp::Not => !old,
    });
    match op {
        UnaryOp::Not => {}
        UnaryOp::Neg => {
            code.set(code.flags, [old], move |[old]| Flags::of_sum(width, 0, old, true).pack())
        }
        UnaryOp::Inc | UnaryOp::Dec => {
            code.set(code.flags, [old, code.flags.into()], move |[old, flags]| {
                let carry = Flags::unpack(flags).carry;
                Flags { carry, ..Flags::of_sum(width, old, 1, op == UnaryOp::Dec) }.pack()
            })
        }
    }
}

fn shift(op: ShiftOp, width: Width, old: i64, count: u8) -> (i64, Flags) {
    let count = u32::from(count);
    let (result, last_out) = match op {
        ShiftOp::Shl => (old << count, width.bits() - count),
        ShiftOp::Shr => ((unsigned(width, old) as u64 >> count) as i64, count - 1),
        ShiftOp::Sar => (signed(width, old) >> count, count - 1),
    };
    let sign_changed = (signed(width, old) < 0) != (signed(width, result) < 0);
    let (carry, overflow) = (old >> last_out & 1 == 1, (count == 1).then_some(sign_changed));
    (result, Flags { carry, overflow, ..Flags::of_result(width, result) })
}

fn compare_exchange(
    code: &mut Builder,
    width: Width,
    place: Place,
    [accumulator, new]: [RegisterId; 2],
    lock: bool,
) {
    let same = move |left, right| unsigned(width, left) == unsigned(width, right);
    let hoped = code.compute([accumulator.into()], |[value]| value);
    let old = match place {
        Place::Memory(memory) if lock => {
            let inputs = [address(code, memory), hoped, new.into()];
            code.compare_exchange(inputs, width, Order::FULL)
        }
        _ => {
            let current = read(code, place, width);
            let old = code.compute([current], |[value]| value);
            // A failure writes the old value back to memory, and leaves a register whole.
            let value = code.compute([old, hoped, new.into()], move |[old, hoped, new]| {
                if same(old, hoped) { merged(width, old, new) } else { old }
            });
            let whole = if matches!(place, Place::Register(_)) { Width::W64 } else { width };
            write(code, place, whole, value);
            old
        }
    };
    code.set(code.flags, [hoped, old], move |[a, b]| Flags::of_sum(width, a, b, true).pack());
    code.set(accumulator, [accumulator.into(), hoped, old], move |[current, hoped, old]| {
        if same(hoped, old) { current } else { merged(width, hoped, old) }
    });
}

fn test(code: &mut Builder, condition: Condition) -> Input {
    use Condition::*;
    code.try_compute([code.flags.into()], move |[bits]| {
        let flags = Flags::unpack(bits);
        let holds = match condition {
            Overflow | NoOverflow => flags.overflow?,
            Below | AboveOrEqual => flags.carry,
            Equal | NotEqual => flags.zero,
            BelowOrEqual | Above => flags.carry || flags.zero,
            Sign | NoSign => flags.negative,
            Less | GreaterOrEqual => flags.is_less()?,
            LessOrEqual | Greater => flags.zero || flags.is_less()?,
        };
        // An odd encoding is the opposite of the one before it.
        Some(i64::from(holds) ^ (condition as i64 & 1))
    })
}
