//! What each AArch64 instruction reads, writes and touches.

use crate::codegen::analysis::{Access, Effects, Flow, Term};
use crate::program::aarch64::{
    Addend, Extend, Indexing, Instruction, LogicOp, Mask, Offset, OrderedLoad, Pair, Reg, Shift,
    Size,
};
use crate::program::{BinaryOp, IntType, Operand, RegisterId, Width};

/// [`Effects`] in terms of registers that may be the zero register.
#[derive(Default)]
struct Tracer(Effects);

pub fn effects(instruction: &Instruction) -> Effects {
    let mut tracer = Tracer::default();
    tracer.trace(instruction);
    tracer.0
}

fn operand(register: Reg) -> Operand {
    match register {
        Reg::Zero => Operand::Constant(0),
        Reg::General(register) => Operand::Register(register),
    }
}

fn unsigned(size: Size) -> IntType {
    IntType { width: size.width(), signed: false }
}

fn extended(register: Reg, extend: Extend, shift: u8) -> Term {
    let width = [Width::W8, Width::W16, Width::W32, Width::W64][extend as usize & 3];
    Term { operand: operand(register), ty: IntType { width, signed: extend as u8 >= 4 }, shift }
}

/// `None` for a right shift, which constant propagation does not follow.
fn shifted(register: Reg, shift: Shift, amount: u8) -> Option<Term> {
    (shift == Shift::Lsl).then(|| extended(register, Extend::Uxtx, amount))
}

impl Tracer {
    /// Notes reads, and a write whose value is unknown.
    fn opaque(&mut self, into: Reg, reads: &[Reg]) {
        reads.iter().for_each(|register| self.0.read_operand(operand(*register)));
        if let Reg::General(into) = into {
            self.0.write(into);
        }
    }

    /// `into = left op right`, where `right` reads `source` and is `None` if it is not followed.
    fn compute(
        &mut self,
        into: Reg,
        op: BinaryOp,
        size: Size,
        left: Reg,
        source: Reg,
        right: Option<Term>,
    ) {
        match (into, right) {
            (Reg::General(into), Some(right)) => {
                self.0.compute(into, op, operand(left), right, unsigned(size))
            }
            _ => self.opaque(into, &[left, source]),
        }
    }

    fn bare(&mut self, base: RegisterId, width: Width, into: Reg, reads: &[Reg]) {
        self.0.touch(Access::at(Operand::Register(base), width));
        self.opaque(into, reads);
    }

    fn indexed(&mut self, access: Access, base: RegisterId, indexing: Indexing) {
        self.0.touch(if indexing == Indexing::Post {
            Access { offset: 0, ..access }
        } else {
            access
        });
        if indexing != Indexing::Offset {
            self.0.compute(
                base,
                BinaryOp::Add,
                access.base,
                Term::constant(access.offset.into()),
                IntType::U64,
            );
        }
    }

    fn single(&mut self, base: RegisterId, offset: Offset, width: Width) {
        let (index, offset, indexing) = match offset {
            Offset::Scaled(offset) => (None, offset.get() << width as u32, Indexing::Offset),
            Offset::Unscaled(offset) => (None, offset.get(), Indexing::Offset),
            Offset::PreIndex(offset) => (None, offset.get(), Indexing::Pre),
            Offset::PostIndex(offset) => (None, offset.get(), Indexing::Post),
            Offset::Register { index, extend, scaled } => {
                (Some(extended(index, extend, u8::from(scaled) * width as u8)), 0, Indexing::Offset)
            }
        };
        self.indexed(
            Access { index, offset, ..Access::at(Operand::Register(base), width) },
            base,
            indexing,
        );
    }

    fn pair(&mut self, Pair { size, base, offset, indexing, .. }: Pair) {
        let one = Access::at(Operand::Register(base), size.width());
        self.indexed(
            Access { offset: offset.get() << size.width() as u32, elements: 2, ..one },
            base,
            indexing,
        );
    }

    fn add_sub(&mut self, op: BinaryOp, size: Size, into: Reg, left: Reg, right: Addend) {
        let (source, right) = match right {
            Addend::Immediate { value, shifted } => (
                Reg::Zero,
                Some(Term::constant(i64::from(value.get()) << (12 * u8::from(shifted)))),
            ),
            Addend::Shifted { register, shift, amount } => {
                (register, shifted(register, shift, amount))
            }
            Addend::Extended { register, extend, amount } => {
                (register, Some(extended(register, extend, amount.get() as u8)))
            }
        };
        self.compute(into, op, size, left, source, right);
    }

    fn logic(&mut self, op: LogicOp, size: Size, into: Reg, left: Reg, right: Mask) {
        self.0.flags.written = op == LogicOp::Ands;
        let op = match op {
            LogicOp::And | LogicOp::Ands => BinaryOp::And,
            LogicOp::Orr => BinaryOp::Or,
            LogicOp::Eor => BinaryOp::Xor,
        };
        let (source, right) = match right {
            Mask::Immediate(mask) => (Reg::Zero, Some(Term::constant(mask.value() as i64))),
            Mask::Shifted { register, shift, amount, inverted } => {
                (register, shifted(register, shift, amount).filter(|_| !inverted))
            }
        };
        self.compute(into, op, size, left, source, right);
    }

    /// Follows the extensions and `LSL`.
    fn bitfield(&mut self, signed: bool, size: Size, into: Reg, source: Reg, immr: u8, imms: u8) {
        let cut = |width| Term { ty: IntType { width, signed }, ..operand(source).into() };
        let value = match (immr, imms) {
            (0, 7) => Some(cut(Width::W8)),
            (0, 15) => Some(cut(Width::W16)),
            (0, 31) => Some(cut(Width::W32)),
            _ if !signed && imms + 1 == immr => {
                shifted(source, Shift::Lsl, size.bits() as u8 - immr)
            }
            _ => None,
        };
        self.compute(into, BinaryOp::Add, size, Reg::Zero, source, value);
    }

    fn trace(&mut self, instruction: &Instruction) {
        use Instruction::*;
        match *instruction {
            Load { width, into, base, offset, .. } => {
                self.single(base, offset, width);
                self.opaque(into, &[]);
            }
            Store { width, value, base, offset } => {
                self.single(base, offset, width);
                self.opaque(Reg::Zero, &[value]);
            }
            LoadPair(pair) => {
                self.pair(pair);
                [pair.first, pair.second].into_iter().for_each(|into| self.opaque(into, &[]));
            }
            StorePair(pair) => {
                self.pair(pair);
                self.opaque(Reg::Zero, &[pair.first, pair.second]);
            }
            LoadOrdered { kind, width, into, base } => {
                self.0.reservation.written = matches!(kind, OrderedLoad::Ldxr | OrderedLoad::Ldaxr);
                self.bare(base, width, into, &[]);
            }
            StoreRelease { width, value, base } => self.bare(base, width, Reg::Zero, &[value]),
            StoreExclusive { width, status, value, base, .. } => {
                self.0.reservation.read = true;
                self.bare(base, width, status, &[value]);
            }
            ClearExclusive => self.0.reservation.written = true,
            Atomic { width, value, into, base, .. } => self.bare(base, width, into, &[value]),
            Cas { width, expected, new, base, .. } => {
                self.bare(base, width, expected, &[expected, new])
            }
            MoveImmediate { into, value } => {
                self.0.copy(into, Operand::Constant(value as i64), IntType::U64)
            }
            MoveKeep { into, .. } => self.0.update(into),
            AddSub { subtract, set_flags, size, into, left, right } => {
                self.0.flags.written = set_flags;
                self.add_sub(
                    if subtract { BinaryOp::Sub } else { BinaryOp::Add },
                    size,
                    into,
                    left,
                    right,
                );
            }
            Logic { op, size, into, left, right } => self.logic(op, size, into, left, right),
            Bitfield { signed, size, into, source, immr, imms } => {
                self.bitfield(signed, size, into, source, immr, imms)
            }
            ShiftBy { into, source, amount, .. } => self.opaque(into, &[source, amount]),
            MultiplyAdd { subtract: false, size, into, left, right, addend: Reg::Zero } => {
                self.compute(into, BinaryOp::Mul, size, left, right, Some(operand(right).into()));
            }
            MultiplyAdd { into, left, right, addend, .. } => {
                self.opaque(into, &[left, right, addend])
            }
            Select { into, chosen, other, .. } => {
                self.0.flags.read = true;
                self.opaque(into, &[chosen, other]);
            }
            Dmb(..) | Dsb(..) | Isb | Nop => {}
            Label(label) => self.0.flow = Flow::Label(label),
            Branch { condition, target } => self.0.branch(condition.is_some(), target),
            BranchOnZero { test, target, .. } | BranchOnBit { test, target, .. } => {
                self.opaque(Reg::Zero, &[test]);
                self.0.flow = Flow::Branch(target);
            }
        }
    }
}
