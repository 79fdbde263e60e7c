//! Which cores are free, and where a race or a chore can go.

use std::collections::{BTreeMap, BTreeSet};

use crate::experiment::suite::SuiteConfig;
use crate::machine::{CpuId, Seats, Topology};

/// What a test holds a core for.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Use {
    Race,
    /// Preparing or judging.
    Chore,
}

/// Whole cores are held, so that nothing runs on the sibling of a racing CPU.
pub struct Cores<'a> {
    config: &'a SuiteConfig,
    topology: &'a Topology,
    /// The usable CPUs in order of preference, each with its core.
    usable: Vec<(CpuId, CpuId)>,
    held: BTreeMap<CpuId, (usize, Use)>,
    /// By thread count, the seatings on an idle machine.
    teams: BTreeMap<usize, Vec<Seats>>,
}

impl<'a> Cores<'a> {
    pub fn new(config: &'a SuiteConfig, topology: &'a Topology) -> Self {
        let core = |id| topology.cpus().iter().find(|cpu| cpu.id == id).map(|cpu| (id, cpu.core));
        let usable = topology.usable(config.cpus.as_ref()).unwrap_or_default();
        let usable = usable.into_iter().filter_map(core).collect();
        Self { config, topology, usable, held: BTreeMap::new(), teams: BTreeMap::new() }
    }

    pub fn cpus(&self) -> usize {
        self.usable.len()
    }

    /// How many tests of so many threads can race at once.
    pub fn at_once(&mut self, threads: usize) -> usize {
        self.teams(threads).len().min(self.config.instances.unwrap_or(usize::MAX))
    }

    /// Chores start from the CPUs that races want least.
    pub fn free_cpu(&self) -> Option<CpuId> {
        self.usable.iter().rfind(|(_, core)| !self.held.contains_key(core)).map(|(cpu, _)| *cpu)
    }

    pub fn free_seats(&mut self, threads: usize) -> Option<Seats> {
        self.seats(threads, |_| true)
    }

    pub fn fits_after_chores(&mut self, threads: usize) -> bool {
        self.seats(threads, |usage| usage == Use::Race).is_some()
    }

    pub fn hold_for_chore(&mut self, test: usize, cpu: CpuId) {
        self.hold(&[cpu], test, Use::Chore);
    }

    pub fn hold_for_race(&mut self, test: usize, seats: &Seats) {
        self.hold(&seats.cpus, test, Use::Race);
    }

    pub fn release(&mut self, test: usize) {
        self.held.retain(|_, (holder, _)| *holder != test);
    }

    pub fn are_idle(&self) -> bool {
        self.held.is_empty()
    }

    fn hold(&mut self, cpus: &[CpuId], test: usize, usage: Use) {
        let cores = self.usable.iter().filter(|(cpu, _)| cpus.contains(cpu));
        self.held.extend(cores.map(|(_, core)| (*core, (test, usage))));
    }

    fn teams(&mut self, threads: usize) -> &[Seats] {
        let teams = || self.topology.teams(&self.config.request(threads));
        self.teams.entry(threads).or_insert_with(|| teams().expect("a prepared test has seats"))
    }

    fn seats(&mut self, threads: usize, is_in_the_way: impl Fn(Use) -> bool) -> Option<Seats> {
        let first = self.teams(threads)[0].clone();
        let is_free = |core| self.held.get(&core).is_none_or(|(_, usage)| !is_in_the_way(*usage));
        let seats = self.topology.seat_like(&first, &self.config.request(threads), is_free)?;
        // Whichever cores happen to be free must not spread a test further than an idle machine does.
        if self.spread(&seats) <= self.spread(&first) {
            return Some(seats);
        }
        let fits = |team: &&Seats| {
            self.usable.iter().all(|(cpu, core)| !team.cpus.contains(cpu) || is_free(*core))
        };
        self.teams[&threads].iter().find(fits).cloned()
    }

    /// How many sockets the seats lie on, and how many caches.
    fn spread(&self, seats: &Seats) -> (usize, usize) {
        let cpus = self.topology.cpus().iter().filter(|cpu| seats.cpus.contains(&cpu.id));
        let (sockets, caches): (BTreeSet<_>, BTreeSet<_>) =
            cpus.map(|it| (it.socket, it.cache)).unzip();
        (sockets.len(), caches.len())
    }
}
