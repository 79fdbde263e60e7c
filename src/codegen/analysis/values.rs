//! Constant propagation: which accesses are safe, and which state a trial must set up.

use rustc_hash::FxHashMap;

use super::effects::{Formula, Hidden};
use super::{Access, Effects, Flow, Term};
use crate::codegen::CompileError;
use crate::program::{
    BinaryOp, IntType, Label, LocationId, Operand, Program, RegisterId, Thread, Value, Width,
};

/// The most values that propagation visits. A corpus test takes a few hundred.
const BUDGET: usize = 4 << 20;

/// Whether an instruction stays within the trial's locations.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    /// It touches no memory, or is never reached.
    NoAccess,
    /// It is aligned and inside this location on every path.
    Inside(LocationId),
    /// It needs a guard, against the location from which its address derives if that is known.
    Unproven(Option<LocationId>),
    /// It strays whenever it is reached.
    Strays,
}

/// What propagation found.
#[derive(Debug)]
pub struct Facts {
    /// One for each instruction.
    pub verdicts: Vec<Verdict>,
    /// For each register, whether its initial value may be read.
    pub initialised: Vec<bool>,
    /// Whether the flags may be read before they are written.
    pub stale_flags: bool,
    /// Whether a store-exclusive may run with no load-exclusive before it in the trial.
    pub stale_reservation: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Known {
    Int(i64),
    /// A location's address plus an offset, which may be unknown.
    Address(LocationId, Option<i64>),
    Nothing,
}

impl Known {
    fn join(self, other: Self) -> Self {
        match (self, other) {
            _ if self == other => self,
            (Self::Address(a, _), Self::Address(b, _)) if a == b => Self::Address(a, None),
            _ => Self::Nothing,
        }
    }

    fn cut(self, ty: IntType) -> Self {
        match self {
            Self::Int(value) => Self::Int(ty.wrap(value)),
            _ if ty.width == Width::W64 => self,
            _ => Self::Nothing,
        }
    }

    fn apply(self, op: BinaryOp, right: Self) -> Self {
        use {BinaryOp::*, Known::*};
        match (op, self, right) {
            (Add, Int(a), Int(b)) => Int(a.wrapping_add(b)),
            (Sub, Int(a), Int(b)) => Int(a.wrapping_sub(b)),
            (Mul, Int(a), Int(b)) => Int(a.wrapping_mul(b)),
            (And, Int(a), Int(b)) => Int(a & b),
            (Or, Int(a), Int(b)) => Int(a | b),
            (Xor, Int(a), Int(b)) => Int(a ^ b),
            (ShiftLeft, Int(a), Int(b)) => Int(a.wrapping_shl(b as u32)),
            (And | Mul, Int(0), _) | (And | Mul, _, Int(0)) => Int(0),
            (Add | Or | Xor, Int(0), other) | (Add | Sub | Or | Xor | ShiftLeft, other, Int(0)) => {
                other
            }
            (Add, Address(base, offset), Int(step)) | (Add, Int(step), Address(base, offset)) => {
                Address(base, offset.map(|offset| offset.wrapping_add(step)))
            }
            (Sub, Address(..), Int(step)) => self.apply(Add, Int(step.wrapping_neg())),
            // The unknown side of a sum could be the distance to another location; that strays.
            (Add, Address(base, _), Nothing) | (Add, Nothing, Address(base, _)) => {
                Address(base, None)
            }
            _ => Nothing,
        }
    }
}

/// What holds at one point on every path to it.
#[derive(Debug, Clone, PartialEq)]
struct State {
    values: Vec<Known>,
    /// Whether each register, then the flags and the reservation, may be unwritten in this trial.
    unwritten: Vec<bool>,
}

impl State {
    fn initial(thread: &Thread) -> Self {
        let values = thread.registers.iter().map(|register| match register.initial {
            Value::Int(value) => Known::Int(value),
            Value::Address { location, offset } => Known::Address(location, Some(offset)),
        });
        Self { values: values.collect(), unwritten: vec![true; thread.registers.len() + 2] }
    }

    /// Takes in another path, and says whether that changed anything.
    fn join(&mut self, other: &Self) -> bool {
        let mut changed = false;
        for (value, other) in self.values.iter_mut().zip(&other.values) {
            changed |= *value != value.join(*other);
            *value = value.join(*other);
        }
        for (unwritten, other) in self.unwritten.iter_mut().zip(&other.unwritten) {
            changed |= *other && !*unwritten;
            *unwritten |= *other;
        }
        changed
    }

    fn operand(&self, operand: Operand) -> Known {
        match operand {
            Operand::Register(register) => self.values[register.0],
            Operand::Constant(value) => Known::Int(value),
            Operand::AddressOf(location) => Known::Address(location, Some(0)),
        }
    }

    fn term(&self, Term { operand, ty, shift }: Term) -> Known {
        self.operand(operand).cut(ty).apply(BinaryOp::ShiftLeft, Known::Int(shift.into()))
    }

    fn formula(&self, Formula { op, left, right, ty }: Formula) -> Known {
        let same = left == right.operand && right.shift == 0 && right.ty.width >= ty.width;
        match op {
            BinaryOp::Xor | BinaryOp::Sub if same => Known::Int(0),
            BinaryOp::And | BinaryOp::Or if same => self.operand(left).cut(ty),
            _ => self.operand(left).apply(op, self.term(right)).cut(ty),
        }
    }

    fn judge(&self, access: &Access, program: &Program) -> Verdict {
        let index = access.index.map_or(Known::Int(0), |index| self.term(index));
        let address = self.operand(access.base).apply(BinaryOp::Add, index);
        match address.apply(BinaryOp::Add, Known::Int(access.offset.into())) {
            Known::Address(id, Some(offset)) => {
                let location = &program.locations[id.0];
                let size = (location.initial.len() * location.ty.width.bytes()) as i64;
                let inside = (0..=size - access.bytes()).contains(&offset);
                let aligned = offset % access.width.bytes() as i64 == 0;
                if inside && aligned { Verdict::Inside(id) } else { Verdict::Strays }
            }
            Known::Address(location, None) => Verdict::Unproven(Some(location)),
            Known::Nothing => Verdict::Unproven(None),
            Known::Int(_) => Verdict::Strays,
        }
    }

    /// Carries out `step`, marking in `needed` what it reads of the trial's initial state.
    fn advance(&mut self, step: &Effects, needed: &mut [bool]) {
        for register in &step.reads {
            needed[register.0] |= self.unwritten[register.0];
        }
        for (Hidden { read, written }, slot) in
            [step.flags, step.reservation].into_iter().zip(self.values.len()..)
        {
            needed[slot] |= read && self.unwritten[slot];
            self.unwritten[slot] &= !written;
        }
        // A formula never reads what an earlier write of the same instruction changed.
        for (register, formula) in &step.writes {
            self.values[register.0] =
                formula.map_or(Known::Nothing, |formula| self.formula(formula));
            self.unwritten[register.0] = false;
        }
    }
}

/// The states that have arrived at each label.
#[derive(Default)]
struct Arrivals(FxHashMap<Label, State>);

impl Arrivals {
    /// Says whether `state` is news at `label`.
    fn arrive(&mut self, label: Label, state: &State) -> bool {
        match self.0.get_mut(&label) {
            Some(earlier) => earlier.join(state),
            None => self.0.insert(label, state.clone()).is_none(),
        }
    }
}

impl Facts {
    /// Sweeps the thread until no branch brings news to its label.
    pub fn find(
        program: &Program,
        thread: &Thread,
        steps: &[Effects],
        outputs: &[RegisterId],
    ) -> Result<Self, CompileError> {
        let forks = steps.iter().filter(|step| step.flow != Flow::Next).count();
        let sweep = steps.len() + (forks + 1) * (thread.registers.len() + 2);
        let mut budget = BUDGET;
        let mut verdicts = vec![Verdict::NoAccess; steps.len()];
        let mut needed = vec![false; thread.registers.len() + 2];
        let mut arrivals = Arrivals::default();
        let mut unsettled = true;
        while std::mem::take(&mut unsettled) {
            budget = budget.checked_sub(sweep).ok_or(CompileError::TooTangled)?;
            let mut current = Some(State::initial(thread));
            for (step, verdict) in steps.iter().zip(&mut verdicts) {
                if let Flow::Label(label) = step.flow {
                    current.iter().for_each(|state| _ = arrivals.arrive(label, state));
                    current = arrivals.0.get(&label).cloned();
                }
                let Some(state) = &mut current else { continue };
                step.access.iter().for_each(|access| *verdict = state.judge(access, program));
                state.advance(step, &mut needed);
                if let Flow::Jump(target) | Flow::Branch(target) = step.flow {
                    unsettled |= arrivals.arrive(target, state);
                }
                current.take_if(|_| matches!(step.flow, Flow::Jump(_)));
            }
            for output in outputs {
                needed[output.0] |= current.as_ref().is_some_and(|state| state.unwritten[output.0]);
            }
        }
        let hidden = needed.split_off(thread.registers.len());
        Ok(Self {
            verdicts,
            initialised: needed,
            stale_flags: hidden[0],
            stale_reservation: hidden[1],
        })
    }
}
