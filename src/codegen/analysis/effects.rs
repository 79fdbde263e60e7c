//! What one instruction reads, writes and touches.

use smallvec::SmallVec;

use crate::program::{BinaryOp, IntType, Label, Operand, RegisterId, Width};

/// An operand that is cut to `ty`, extended, and shifted left.
#[derive(Debug, Clone, Copy)]
pub struct Term {
    pub operand: Operand,
    pub ty: IntType,
    pub shift: u8,
}

impl From<Operand> for Term {
    fn from(operand: Operand) -> Self {
        Self { operand, ty: IntType::U64, shift: 0 }
    }
}

impl Term {
    pub fn constant(value: i64) -> Self {
        Operand::Constant(value).into()
    }
}

/// `left op right`, cut to `ty` and extended.
#[derive(Debug, Clone, Copy)]
pub struct Formula {
    pub op: BinaryOp,
    pub left: Operand,
    pub right: Term,
    pub ty: IntType,
}

/// The bytes at `base + index + offset`.
#[derive(Debug, Clone, Copy)]
pub struct Access {
    pub base: Operand,
    pub index: Option<Term>,
    pub offset: i32,
    /// The size of one element, to which the address must be aligned.
    pub width: Width,
    /// 2 for a pair, otherwise 1.
    pub elements: u8,
}

impl Access {
    pub fn at(base: Operand, width: Width) -> Self {
        Self { base, index: None, offset: 0, width, elements: 1 }
    }

    pub fn bytes(&self) -> i64 {
        self.width.bytes() as i64 * i64::from(self.elements)
    }
}

/// Where control goes after an instruction.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Flow {
    #[default]
    Next,
    Label(Label),
    Jump(Label),
    Branch(Label),
}

/// The use of state that has no name in the test, but could outlive a trial.
#[derive(Debug, Clone, Copy, Default)]
pub struct Hidden {
    pub read: bool,
    /// Set only where all of it is overwritten.
    pub written: bool,
}

/// An instruction's reads come before its writes. Safety rests on every register being listed,
/// and on each formula being exact: a write without one is always sound.
#[derive(Debug, Clone, Default)]
pub struct Effects {
    pub reads: SmallVec<[RegisterId; 4]>,
    pub writes: SmallVec<[(RegisterId, Option<Formula>); 1]>,
    pub access: Option<Access>,
    pub flow: Flow,
    pub flags: Hidden,
    pub reservation: Hidden,
}

impl Effects {
    pub fn read(&mut self, register: RegisterId) {
        self.reads.push(register);
    }

    pub fn read_operand(&mut self, operand: Operand) {
        if let Operand::Register(register) = operand {
            self.read(register);
        }
    }

    /// Notes a write of a value that cannot be known in advance.
    pub fn write(&mut self, register: RegisterId) {
        self.writes.push((register, None));
    }

    pub fn update(&mut self, register: RegisterId) {
        self.read(register);
        self.write(register);
    }

    pub fn compute(
        &mut self,
        into: RegisterId,
        op: BinaryOp,
        left: Operand,
        right: Term,
        ty: IntType,
    ) {
        self.read_operand(left);
        self.read_operand(right.operand);
        self.writes.push((into, Some(Formula { op, left, right, ty })));
    }

    pub fn copy(&mut self, into: RegisterId, value: Operand, ty: IntType) {
        self.compute(into, BinaryOp::Add, value, Term::constant(0), ty);
    }

    pub fn touch(&mut self, access: Access) {
        self.read_operand(access.base);
        access.index.iter().for_each(|index| self.read_operand(index.operand));
        self.access = Some(access);
    }

    /// Notes a branch, which reads the flags if it is conditional.
    pub fn branch(&mut self, conditional: bool, target: Label) {
        self.flags.read = conditional;
        self.flow = if conditional { Flow::Branch(target) } else { Flow::Jump(target) };
    }
}
