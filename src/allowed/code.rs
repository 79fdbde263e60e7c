//! The few steps to which every dialect is lowered.

use rustc_hash::FxHashMap;

use super::memory::Map;
use super::order::{Order, Pairs, Role};
use crate::program::{IntType, Label, LocationId, RegisterId, Thread, Value, Width};

/// A register, the flags, or a value on its way between two steps.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Slot(pub usize);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Input {
    Slot(Slot),
    Constant(i64),
}

pub const ZERO: Input = Input::Constant(0);

impl From<Slot> for Input {
    fn from(slot: Slot) -> Self {
        Self::Slot(slot)
    }
}

impl From<RegisterId> for Slot {
    fn from(register: RegisterId) -> Self {
        Self(register.0)
    }
}

impl From<RegisterId> for Input {
    fn from(register: RegisterId) -> Self {
        Self::Slot(register.into())
    }
}

/// Gives `None` where the architecture leaves the result undefined.
type Function = Box<dyn Fn([i64; 3]) -> Option<i64>>;

/// From the old value and two operands to the new value.
type Update = Box<dyn Fn(i64, [i64; 2]) -> i64>;

/// An access's inputs are its address and up to two operands. Loads extend with zeros.
pub enum Effect {
    Load,
    Store,
    Update(Update),
    Reserve,
    /// Stores its first operand if the second is not 0 and the reservation stands, or fails for
    /// no reason. Gives 1 on success.
    StoreIfReserved,
}

pub enum Action {
    /// Waits for all its inputs whatever it does with them, which keeps dependencies.
    Compute(Function),
    Access {
        effect: Effect,
        width: Width,
        role: Role,
    },
    Fence(Pairs),
    /// `ISB` or `isync`: later accesses wait until earlier branches and addresses are known.
    Resolve,
    /// Taken when the input is not 0.
    Branch {
        target: usize,
    },
}

pub struct Step {
    pub action: Action,
    pub inputs: [Input; 3],
    pub into: Option<Slot>,
}

/// One thread's steps.
pub struct Code {
    pub steps: Vec<Step>,
    pub initial: Vec<i64>,
}

impl Code {
    /// For each slot, the step from which on nothing reads it. `shown` are read at the end.
    pub fn dead_from(&self, shown: &[Slot]) -> Vec<usize> {
        // From each step, control can get back as far as `earliest`.
        let mut earliest: Vec<_> = (0..=self.steps.len()).collect();
        for (index, step) in self.steps.iter().enumerate().rev() {
            let target = if let Action::Branch { target } = step.action { target } else { index };
            earliest[index] = earliest[index + 1].min(target).min(index);
        }
        for index in 0..earliest.len() {
            earliest[index] = earliest[earliest[index]];
        }
        let mut dead_from = vec![0; self.initial.len()];
        for (index, step) in self.steps.iter().enumerate() {
            for input in step.inputs {
                if let Input::Slot(slot) = input {
                    dead_from[slot.0] = earliest.partition_point(|first| *first <= index);
                }
            }
        }
        shown.iter().for_each(|slot| dead_from[slot.0] = usize::MAX);
        dead_from
    }

    /// The address of each access, unless one of them is computed.
    pub fn fixed_addresses(&self) -> Option<Vec<i64>> {
        let mut values: Vec<_> = self.initial.iter().copied().map(Some).collect();
        self.steps.iter().filter_map(|step| step.into).for_each(|slot| values[slot.0] = None);
        let accesses =
            self.steps.iter().filter(|step| matches!(step.action, Action::Access { .. }));
        let address = |step: &Step| match step.inputs[0] {
            Input::Slot(slot) => values[slot.0],
            Input::Constant(address) => Some(address),
        };
        accesses.map(address).collect()
    }
}

pub const fn signed(width: Width, bits: i64) -> i64 {
    IntType { width, signed: true }.wrap(bits)
}

pub const fn unsigned(width: Width, bits: i64) -> i64 {
    IntType { width, signed: false }.wrap(bits)
}

pub struct Builder<'m> {
    map: &'m Map,
    thread: usize,
    code: Code,
    /// The condition flags, or POWER's condition field.
    pub flags: Slot,
    /// Not 0 between a load-reserve and whatever ends its reservation within the thread.
    pub monitor: Slot,
    next_temporary: usize,
    labels: FxHashMap<Label, usize>,
}

impl<'m> Builder<'m> {
    pub fn new(map: &'m Map, index: usize, thread: &Thread) -> Self {
        let registers = thread.registers.iter().map(|own| map.encode(own.initial, index));
        let initial: Vec<_> = registers.chain([0, 0]).collect();
        Self {
            map,
            thread: index,
            flags: Slot(initial.len() - 2),
            monitor: Slot(initial.len() - 1),
            next_temporary: initial.len(),
            code: Code { steps: Vec::new(), initial },
            labels: FxHashMap::default(),
        }
    }

    /// Lowers each instruction with `lower`. Temporaries last for one instruction.
    pub fn build<I: Copy>(mut self, instructions: &[I], lower: impl Fn(&mut Self, I)) -> Code {
        for instruction in instructions {
            self.next_temporary = self.monitor.0 + 1;
            lower(&mut self, *instruction);
        }
        for step in &mut self.code.steps {
            if let Action::Branch { target } = &mut step.action {
                *target = self.labels[&Label(*target)];
            }
        }
        self.code
    }

    fn temporary(&mut self) -> Slot {
        if self.next_temporary == self.code.initial.len() {
            self.code.initial.push(0);
        }
        self.next_temporary += 1;
        Slot(self.next_temporary - 1)
    }

    fn push(&mut self, action: Action, given: &[Input], into: Option<Slot>) {
        let inputs = std::array::from_fn(|index| given.get(index).copied().unwrap_or(ZERO));
        self.code.steps.push(Step { action, inputs, into });
    }

    pub fn address_of(&self, location: LocationId, offset: i64) -> Input {
        Input::Constant(self.map.encode(Value::Address { location, offset }, self.thread))
    }

    /// Computes a result that may be undefined.
    pub fn try_set<const N: usize>(
        &mut self,
        into: impl Into<Slot>,
        inputs: [Input; N],
        function: impl Fn([i64; N]) -> Option<i64> + 'static,
    ) {
        let padded = move |all: [i64; 3]| function(std::array::from_fn(|index| all[index]));
        self.push(Action::Compute(Box::new(padded)), &inputs, Some(into.into()));
    }

    pub fn set<const N: usize>(
        &mut self,
        into: impl Into<Slot>,
        inputs: [Input; N],
        function: impl Fn([i64; N]) -> i64 + 'static,
    ) {
        self.try_set(into, inputs, move |values| Some(function(values)));
    }

    pub fn copy(&mut self, into: impl Into<Slot>, value: Input) {
        self.set(into, [value], |[value]| value);
    }

    pub fn try_compute<const N: usize>(
        &mut self,
        inputs: [Input; N],
        function: impl Fn([i64; N]) -> Option<i64> + 'static,
    ) -> Input {
        let into = self.temporary();
        self.try_set(into, inputs, function);
        into.into()
    }

    pub fn compute<const N: usize>(
        &mut self,
        inputs: [Input; N],
        function: impl Fn([i64; N]) -> i64 + 'static,
    ) -> Input {
        self.try_compute(inputs, move |values| Some(function(values)))
    }

    pub fn offset(&mut self, base: Input, offset: i64) -> Input {
        if offset == 0 {
            base
        } else {
            self.compute([base], move |[base]| base.wrapping_add(offset))
        }
    }

    fn access(&mut self, effect: Effect, inputs: &[Input], width: Width, order: Order) -> Input {
        let role = Role {
            loads: !matches!(effect, Effect::Store),
            stores: !matches!(effect, Effect::Load | Effect::Reserve),
            exclusive: matches!(effect, Effect::Reserve | Effect::StoreIfReserved),
            order,
        };
        let into = role.loads.then(|| self.temporary());
        self.push(Action::Access { effect, width, role }, inputs, into);
        into.map_or(ZERO, Input::Slot)
    }

    pub fn load(&mut self, address: Input, width: Width, order: Order) -> Input {
        self.access(Effect::Load, &[address], width, order)
    }

    pub fn store(&mut self, address: Input, value: Input, width: Width, order: Order) {
        self.access(Effect::Store, &[address, value], width, order);
    }

    /// Replaces the old value in one step, and returns it. `inputs` are the address and operands.
    pub fn update(
        &mut self,
        inputs: [Input; 3],
        width: Width,
        order: Order,
        update: impl Fn(i64, [i64; 2]) -> i64 + 'static,
    ) -> Input {
        self.access(Effect::Update(Box::new(update)), &inputs, width, order)
    }

    /// `inputs` are the address, the expected value and the new one. Returns the old value.
    pub fn compare_exchange(&mut self, inputs: [Input; 3], width: Width, order: Order) -> Input {
        self.update(
            inputs,
            width,
            order,
            move |old, [expected, new]| {
                if old == unsigned(width, expected) { new } else { old }
            },
        )
    }

    pub fn load_reserve(&mut self, address: Input, width: Width, order: Order) -> Input {
        self.copy(self.monitor, Input::Constant(1));
        self.access(Effect::Reserve, &[address], width, order)
    }

    /// Returns 1 on success and 0 on failure.
    pub fn store_conditional(
        &mut self,
        at: Input,
        value: Input,
        width: Width,
        order: Order,
    ) -> Input {
        self.access(Effect::StoreIfReserved, &[at, value, self.monitor.into()], width, order)
    }

    pub fn fence(&mut self, pairs: Pairs) {
        self.push(Action::Fence(pairs), &[], None);
    }

    pub fn resolve(&mut self) {
        self.push(Action::Resolve, &[], None);
    }

    pub fn label(&mut self, label: Label) {
        self.labels.insert(label, self.code.steps.len());
    }

    pub fn branch(&mut self, taken: Input, target: Label) {
        self.push(Action::Branch { target: target.0 }, &[taken], None);
    }

    pub fn jump(&mut self, target: Label) {
        self.branch(Input::Constant(1), target);
    }
}
