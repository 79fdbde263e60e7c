//! Programs that stay in program order, but offer the core the swaps of a settled order.
//!
//! An access that settled after the critical load waits on a chain of square roots until its settled
//! place. A store waits for its value, and a load for its address. The critical store waits for its
//! address too, or the core would fetch the line of `x` early, and so delay another thread's load.

use std::collections::BTreeMap;

use rand::Rng;

use super::prediction::shortest_window;
use super::process::{generate, settle};
use super::recipe::{X, line};
use super::{Parameters, Recipe};
use crate::program::{
    Address, BinaryOp, Body, IntType, LocationId, Op, Operand, Program, RADICAND, Register,
    RegisterId, Thread,
};
use crate::vocabulary::{Access, MemoryModel, Overlap};

/// Points of the chain that are kept for later accesses. Others are computed again, to spare registers.
const MAX_KEPT: usize = 4;

/// A time from a thread's start.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct HalfSteps(pub u32);

impl HalfSteps {
    pub fn steps(self) -> f64 {
        f64::from(self.0) / 2.0
    }
}

/// How steps are turned into code.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Step {
    /// The square roots in one: an even number.
    pub roots: u32,
    /// How many roots early the critical store leaves, so that it reaches other cores at its place.
    /// Fewer than `roots`.
    pub early: u32,
}

impl Step {
    pub fn early_steps(self) -> f64 {
        f64::from(self.early) / f64::from(self.roots)
    }
}

/// When each access of one thread is ready.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Readiness {
    /// In program order. Those that settled before the critical load are ready at once.
    pub prefix: Vec<HalfSteps>,
    pub load: HalfSteps,
    pub store: HalfSteps,
}

/// A window ends half a step past the last offset that collides, as far as can be from a tie.
fn shortest(overlap: Overlap) -> u32 {
    2 * shortest_window(overlap) as u32 + 1
}

impl Readiness {
    /// Of a settled order, as [`settle`] gives it.
    fn settled(order: &[usize], overlap: Overlap) -> Self {
        let (load, store) = (order.len() - 2, order.len() - 1);
        let (mut times, mut now) = (vec![HalfSteps(0); order.len()], 0);
        for &access in order.iter().skip_while(|access| **access != load).skip(1) {
            now += if access == store { shortest(overlap) } else { 2 };
            times[access] = HalfSteps(now);
        }
        Self { prefix: times[..load].to_vec(), load: times[load], store: times[store] }
    }

    /// When the last access of the prefix is ready: how much of the chain comes before the load.
    pub fn chain(&self) -> HalfSteps {
        self.prefix.iter().copied().max().unwrap_or_default()
    }

    /// The same slow accesses, with the increment made to wait for them all.
    fn held(&self, overlap: Overlap) -> Self {
        let load = self.chain();
        Self { prefix: self.prefix.clone(), load, store: HalfSteps(load.0 + shortest(overlap)) }
    }

    /// How many accesses come before the first that waits.
    fn unhindered(&self) -> usize {
        self.prefix.iter().take_while(|time| time.0 == 0).count()
    }
}

/// A generated program, settled in each thread.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Draw {
    pub prefix: Vec<Access>,
    pub threads: Vec<Readiness>,
}

impl Draw {
    /// Generates a program, whose prefix must have a length, and settles it.
    pub fn new(
        model: MemoryModel,
        threads: usize,
        parameters: &Parameters,
        rng: &mut impl Rng,
    ) -> Self {
        let prefix = generate(parameters.store_prob, parameters.prefix.length().unwrap_or(0), rng);
        Self::of(prefix, model, threads, parameters, rng)
    }

    pub fn of(
        prefix: Vec<Access>,
        model: MemoryModel,
        threads: usize,
        parameters: &Parameters,
        rng: &mut impl Rng,
    ) -> Self {
        let thread = |_| {
            let order = settle(&prefix, model, &parameters.swap_prob, rng);
            Readiness::settled(&order, parameters.overlap)
        };
        Self { threads: (0..threads).map(thread).collect(), prefix }
    }

    pub fn held(&self, overlap: Overlap) -> Self {
        let threads = self.threads.iter().map(|thread| thread.held(overlap)).collect();
        Self { prefix: self.prefix.clone(), threads }
    }
}

impl Recipe {
    /// Each thread's accesses up to the first that waits. They may run ahead of a timed start.
    pub fn before_offer(&self, draw: &Draw) -> Program {
        let thread =
            |times: &Readiness| self.thread(self.prefix_ops(&draw.prefix[..times.unhindered()]));
        self.around(draw.threads.iter().map(thread).collect(), draw.prefix.len())
    }

    /// The rest of each thread.
    pub fn offer(&self, draw: &Draw, step: Step) -> Program {
        let thread = |times: &Readiness| {
            let first = times.unhindered();
            let waits = times.prefix[first..].iter().copied().chain([times.load]);
            let mut chain = Chain::new(self, step, waits.collect(), times.store);
            for (index, &access) in draw.prefix.iter().enumerate().skip(first) {
                let (at, value) = match access {
                    Access::Load => (chain.next_address(line(index)), Operand::Constant(1)),
                    Access::Store => (Address::Location(line(index)), chain.next_value()),
                };
                self.access(&mut chain.ops, access, at, value);
            }
            chain.increment(self)
        };
        self.around(draw.threads.iter().map(thread).collect(), draw.prefix.len())
    }

    /// An increment whose load follows `steps` of the chain and no access, and waits for none of it.
    /// Returns when its store is ready too. The program has room for a prefix of `length`.
    pub fn after_bare_chain(
        &self,
        steps: u32,
        step: Step,
        overlap: Overlap,
        threads: usize,
        length: usize,
    ) -> (Program, HalfSteps) {
        let store = HalfSteps(2 * steps + shortest(overlap));
        let mut chain = Chain::new(self, step, vec![HalfSteps(2 * steps), HalfSteps(0)], store);
        chain.next_point();
        (self.around(vec![chain.increment(self); threads], length), store)
    }
}

/// A thread being written, with the points of its chain that later accesses need.
struct Chain {
    ops: Vec<Op>,
    registers: Vec<Register>,
    step: Step,
    /// When each access that is still to be written is ready, the next one last.
    waits: Vec<HalfSteps>,
    kept: BTreeMap<HalfSteps, RegisterId>,
}

impl Chain {
    fn new(recipe: &Recipe, step: Step, mut waits: Vec<HalfSteps>, store: HalfSteps) -> Self {
        // The store's last step is its own, since it is a short one.
        waits.push(HalfSteps(store.0 - 2));
        waits.reverse();
        let registers = recipe.thread(Vec::new()).registers;
        Self { ops: Vec::new(), registers, step, waits, kept: BTreeMap::new() }
    }

    fn increment(mut self, recipe: &Recipe) -> Thread {
        let x = self.next_address(X);
        recipe.critical_load(&mut self.ops, x);
        let count = self.step.roots - self.step.early;
        let point = self.next_point();
        let point = point.map(|from| self.write(|into| Op::SquareRoots { into, from, count }));
        let x = self.address_after(point, X);
        recipe.critical_store(&mut self.ops, x);
        Thread { registers: self.registers, body: Body::Portable(self.ops) }
    }

    fn write(&mut self, op: impl FnOnce(RegisterId) -> Op) -> RegisterId {
        let into = RegisterId(self.registers.len());
        let name = format!("r{}", into.0);
        self.registers.push(Register::zeroed(name, IntType::U64));
        self.ops.push(op(into));
        into
    }

    fn compute(&mut self, op: BinaryOp, left: Operand, right: Operand) -> RegisterId {
        self.write(|into| Op::Compute { into, op, left, right, ty: IntType::U64 })
    }

    fn zero_after(&mut self, point: RegisterId) -> Operand {
        Operand::Register(self.compute(
            BinaryOp::And,
            Operand::Register(point),
            Operand::Constant(0),
        ))
    }

    fn address_after(&mut self, point: Option<RegisterId>, location: LocationId) -> Address {
        point.map_or(Address::Location(location), |point| {
            let zero = self.zero_after(point);
            Address::Register(self.compute(BinaryOp::Add, Operand::AddressOf(location), zero))
        })
    }

    fn next_value(&mut self) -> Operand {
        self.next_point().map_or(Operand::Constant(1), |point| self.zero_after(point))
    }

    fn next_address(&mut self, location: LocationId) -> Address {
        let point = self.next_point();
        self.address_after(point, location)
    }

    /// The point of the chain that the next access waits for, unless it is ready at once.
    fn next_point(&mut self) -> Option<RegisterId> {
        let due = self.waits.pop().filter(|due| due.0 > 0)?;
        let point = self.extend_to(due);
        let nearest = |time: &HalfSteps| self.kept.range(..=time).next_back().map(|kept| *kept.0);
        let needed: Vec<_> = self.waits.iter().filter_map(nearest).collect();
        self.kept.retain(|time, _| needed.contains(time));
        if self.kept.len() > MAX_KEPT {
            self.kept.pop_first();
        }
        Some(point)
    }

    /// A step at a time, so that each has the same cost of moving between register files.
    fn extend_to(&mut self, due: HalfSteps) -> RegisterId {
        let nearest = self.kept.range(..=due).next_back().map(|(time, point)| (time.0, *point));
        let (mut now, mut point) = nearest.unwrap_or_else(|| {
            let value = Operand::Constant(RADICAND);
            (0, self.write(|into| Op::Move { into, value, ty: IntType::U64 }))
        });
        while now < due.0 {
            let halves =
                if self.waits.contains(&HalfSteps(now + 1)) { 1 } else { 2.min(due.0 - now) };
            let (from, count) = (point, halves * self.step.roots / 2);
            point = self.write(|into| Op::SquareRoots { into, from, count });
            now += halves;
            if now == due.0 || (self.kept.len() < MAX_KEPT && self.waits.contains(&HalfSteps(now)))
            {
                self.kept.insert(HalfSteps(now), point);
            }
        }
        point
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::model::Prefix;

    const STEP: Step = Step { roots: 2, early: 0 };

    fn times(readiness: &Readiness) -> Vec<u32> {
        readiness.prefix.iter().chain([&readiness.load, &readiness.store]).map(|it| it.0).collect()
    }

    /// Each access's location, and how many roots it waits for.
    fn dataflow(thread: &Thread) -> Vec<(usize, u32)> {
        let Body::Portable(ops) = &thread.body else { panic!("a generated program is portable") };
        let mut registers = vec![(0, 0); thread.registers.len()];
        let mut accesses = Vec::new();
        for op in ops {
            let operand = |operand| match operand {
                Operand::Register(RegisterId(register)) => registers[register],
                Operand::AddressOf(LocationId(location)) => (location, 0),
                Operand::Constant(_) => (0, 0),
            };
            let place = |address| match address {
                Address::Location(location) => (location.0, 0),
                Address::Register(register) => registers[register.0],
            };
            match *op {
                Op::SquareRoots { into, from, count } => {
                    registers[into.0] = (0, registers[from.0].1 + count);
                }
                Op::Compute { into, left, right, .. } => {
                    registers[into.0] = (operand(left).0, operand(left).1.max(operand(right).1));
                }
                Op::Load { address, .. } => accesses.push(place(address)),
                Op::Store { address, value, .. } => {
                    accesses.push((place(address).0, place(address).1.max(operand(value).1)));
                }
                _ => {}
            }
        }
        accesses
    }

    #[test]
    fn the_radicand_is_its_own_root() {
        assert_eq!(f64::from_bits(RADICAND as u64).sqrt().to_bits() as i64, RADICAND);
    }

    #[test]
    fn accesses_are_ready_at_their_settled_places() {
        // The load has passed accesses 1 and 2, and the store has passed access 1.
        let order = [0, 3, 2, 4, 1];
        let offered = Readiness::settled(&order, Overlap::Published);
        assert_eq!(times(&offered), [0, 9, 2, 0, 7]);
        assert_eq!(times(&offered.held(Overlap::Published)), [0, 9, 2, 9, 14]);
        assert_eq!(times(&Readiness::settled(&order, Overlap::LockStep)), [0, 7, 2, 0, 5]);
    }

    #[test]
    fn the_code_is_in_program_order_and_each_access_waits_for_its_place() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let recipe = Recipe::RELAXED;
        for (&model, chance) in MemoryModel::ALL.iter().cycle().zip(["0.5", "0.9", "1"].repeat(80))
        {
            let swap_prob = chance.parse().unwrap();
            let parameters =
                Parameters { swap_prob, prefix: Prefix::Finite(24), ..Parameters::default() };
            let draw = Draw::new(model, 1, &parameters, &mut rng);
            for draw in [draw.held(Overlap::Published), draw] {
                let parts = [recipe.before_offer(&draw), recipe.offer(&draw, STEP)];
                let found: Vec<_> = parts.iter().flat_map(|it| dataflow(&it.threads[0])).collect();
                let locations = (1..=24).chain([X.0, X.0]);
                assert_eq!(found, locations.zip(times(&draw.threads[0])).collect::<Vec<_>>());
            }
        }
    }
}
