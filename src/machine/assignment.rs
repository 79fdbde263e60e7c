//! Choosing a CPU for each thread.

use std::collections::BTreeSet;

use super::topology::Cpu;
use super::{CpuId, CpuList, Topology};
use crate::vocabulary::Placement;

/// Where some threads should run.
#[derive(Debug, Clone, Copy)]
pub struct CpuRequest<'a> {
    pub threads: usize,
    /// The CPUs to choose among, in order of preference; by default all that are allowed.
    pub cpus: Option<&'a CpuList>,
    pub placement: Placement,
    /// Whether threads may share a CPU when there are too few.
    pub oversubscribe: bool,
}

/// Where they will run.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Assignment {
    /// One for each thread, repeating when oversubscribed.
    pub cpus: Vec<CpuId>,
    pub oversubscribed: bool,
    /// On a machine with several kinds of core, those in use, joined by ` + `.
    pub core_kind: Option<String>,
    /// Whether two of the CPUs are hardware threads of one core.
    pub siblings: bool,
}

const KIND_JOINER: &str = " + ";

impl Assignment {
    pub fn distinct_cpus(&self) -> CpuList {
        self.cpus.iter().copied().collect()
    }

    pub fn mixes_kinds(&self) -> bool {
        self.core_kind.as_ref().is_some_and(|kinds| kinds.contains(KIND_JOINER))
    }
}

/// Why threads cannot be given CPUs.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum AssignError {
    #[error("at least one thread is needed")]
    NoThreads,
    #[error("CPU {cpu} is not among those that this process may use ({allowed})")]
    NotAllowed { cpu: CpuId, allowed: CpuList },
    #[error(
        "{threads} threads need {threads} CPUs, but {} only {}; \
         --oversubscribe lets threads share a CPU",
        if *named { "--cpus names" } else { "this process may use" },
        usable.in_words()
    )]
    TooFewCpus { threads: usize, usable: CpuList, named: bool },
    #[error(
        "no `{placement}` placement for {threads} threads exists on {}; \
         `racemeter machine` lists those that do",
        usable.in_words()
    )]
    NoSuchPlacement { placement: Placement, threads: usize, usable: CpuList },
}

impl AssignError {
    /// Whether the request is sound and only this machine too small, so that a sweep may skip it.
    pub fn is_shortage(&self) -> bool {
        matches!(self, Self::TooFewCpus { .. } | Self::NoSuchPlacement { .. })
    }
}

/// CPUs in the order in which threads take them.
type Lineup<'a> = Vec<&'a Cpu>;

impl Topology {
    /// The named CPUs, once each is known to be allowed; by default all that are.
    pub fn usable(&self, named: Option<&CpuList>) -> Result<Vec<CpuId>, AssignError> {
        Ok(self.pool(named)?.iter().map(|cpu| cpu.id).collect())
    }

    pub fn assign(&self, request: &CpuRequest) -> Result<Assignment, AssignError> {
        self.assign_among(&self.pool(request.cpus)?, request)
    }

    /// As many assignments as fit with no core in common. The first is [`Self::assign`]'s, and the rest
    /// are like it, so that their counts may be added up.
    pub fn teams(&self, request: &CpuRequest) -> Result<Vec<Assignment>, AssignError> {
        let first = self.assign(request)?;
        let (mut teams, mut taken) = (Vec::new(), BTreeSet::new());
        while let Some(team) = self.assign_like(&first, request, |core| !taken.contains(&core)) {
            let assigned = self.cpus.iter().filter(|cpu| team.cpus.contains(&cpu.id));
            taken.extend(assigned.map(|cpu| cpu.core));
            teams.push(team);
        }
        Ok(teams)
    }

    /// An assignment to free cores that is like `first`, which is what [`Self::assign`] gave for `request`.
    pub fn assign_like(
        &self,
        first: &Assignment,
        request: &CpuRequest,
        is_free: impl Fn(CpuId) -> bool,
    ) -> Option<Assignment> {
        let mut pool = self.pool(request.cpus).ok()?;
        pool.retain(|cpu| is_free(cpu.core));
        if first.cpus.iter().all(|id| pool.iter().any(|cpu| cpu.id == *id)) {
            return Some(first.clone());
        }
        let assignment =
            self.assign_among(&pool, &CpuRequest { oversubscribe: false, ..*request }).ok()?;
        ((&assignment.core_kind, assignment.siblings) == (&first.core_kind, first.siblings))
            .then_some(assignment)
    }

    fn pool(&self, named: Option<&CpuList>) -> Result<Lineup<'_>, AssignError> {
        let Some(named) = named else { return Ok(self.cpus.iter().collect()) };
        let find = |&cpu| {
            let not_allowed = || AssignError::NotAllowed { cpu, allowed: list(&self.cpus) };
            self.cpus.iter().find(|allowed| allowed.id == cpu).ok_or_else(not_allowed)
        };
        named.as_slice().iter().map(find).collect()
    }

    fn assign_among(&self, pool: &[&Cpu], request: &CpuRequest) -> Result<Assignment, AssignError> {
        let &CpuRequest { threads, placement, oversubscribe, .. } = request;
        let usable = || list(pool.iter().copied());
        if threads == 0 {
            return Err(AssignError::NoThreads);
        }
        if threads > pool.len() && !oversubscribe {
            let named = request.cpus.is_some();
            return Err(AssignError::TooFewCpus { threads, usable: usable(), named });
        }
        let lineups = self.lineups(pool, placement);
        let longest = || lineups.iter().rev().max_by_key(|lineup| lineup.len());
        let lineup = (lineups.iter().find(|lineup| lineup.len() >= threads))
            .or_else(|| longest().filter(|_| oversubscribe))
            .ok_or_else(|| AssignError::NoSuchPlacement { placement, threads, usable: usable() })?;
        let mut chosen = lineup[..threads.min(lineup.len())].to_vec();
        if request.cpus.is_some() {
            chosen.sort_by_key(|cpu| pool.iter().position(|named| named.id == cpu.id));
        }
        Ok(self.describe(&chosen, threads))
    }

    fn describe(&self, chosen: &[&Cpu], threads: usize) -> Assignment {
        let in_use = |kind: &&String| chosen.iter().any(|cpu| cpu.kind.as_ref() == Some(kind));
        let kinds: Vec<&str> = self.kinds.iter().filter(in_use).map(String::as_str).collect();
        Assignment {
            cpus: chosen.iter().map(|cpu| cpu.id).cycle().take(threads).collect(),
            oversubscribed: threads > chosen.len(),
            core_kind: (!kinds.is_empty()).then(|| kinds.join(KIND_JOINER)),
            siblings: one_to_a_core(chosen).len() < chosen.len(),
        }
    }

    /// Every way to honour a placement, best first.
    fn lineups<'a>(&self, pool: &[&'a Cpu], placement: Placement) -> Vec<Lineup<'a>> {
        let mut pool = pool.to_vec();
        pool.sort_by_key(|cpu| self.kinds.iter().position(|kind| Some(kind) == cpu.kind.as_ref()));
        // Each kind alone, fastest first, and then all of them mixed.
        let cores = one_to_a_core(&pool);
        let mut choices = split(&cores, |cpu| Some(cpu.kind.clone()));
        choices.push(cores);

        let caches = |cpus: &Lineup<'a>| split(cpus, |cpu| cpu.cache);
        let sockets = |cpus: &Lineup<'a>| split(cpus, |cpu| cpu.socket);
        let by_core = split(&pool, |cpu| Some(cpu.core));
        let several = |lineup: &Lineup| lineup.len() > 1;
        let choices = choices.iter();
        match placement {
            Placement::DistinctCores => choices
                .flat_map(|cpus| [caches(cpus), sockets(cpus), vec![cpus.clone()]].concat())
                .chain([deal(&by_core)])
                .collect(),
            Placement::SameCore => by_core.into_iter().filter(several).collect(),
            Placement::SameCache => choices.flat_map(caches).filter(several).collect(),
            Placement::AcrossCaches => choices
                .flat_map(|cpus| [sockets(cpus), vec![cpus.clone()]].concat())
                .filter_map(|cpus| across(&caches(&cpus)))
                .collect(),
            Placement::AcrossSockets => choices.filter_map(|cpus| across(&sockets(cpus))).collect(),
        }
    }
}

fn list<'a>(cpus: impl IntoIterator<Item = &'a Cpu>) -> CpuList {
    cpus.into_iter().map(|cpu| cpu.id).collect()
}

fn one_to_a_core<'a>(cpus: &[&'a Cpu]) -> Lineup<'a> {
    let mut seen = BTreeSet::new();
    cpus.iter().copied().filter(|cpu| seen.insert(cpu.core)).collect()
}

/// Groups in order of first appearance, without the CPUs whose key is unknown.
fn split<'a, K: PartialEq>(cpus: &[&'a Cpu], key: impl Fn(&Cpu) -> Option<K>) -> Vec<Lineup<'a>> {
    let mut groups: Vec<(K, Lineup)> = Vec::new();
    for (key, cpu) in cpus.iter().filter_map(|cpu| Some((key(cpu)?, *cpu))) {
        match groups.iter_mut().rfind(|(other, _)| *other == key) {
            Some((_, group)) => group.push(cpu),
            None => groups.push((key, vec![cpu])),
        }
    }
    groups.into_iter().map(|(_, group)| group).collect()
}

/// The first of each group, then the second of each, and so on.
fn deal<'a>(groups: &[Lineup<'a>]) -> Lineup<'a> {
    let rounds = groups.iter().map(Vec::len).max().unwrap_or(0);
    let round = |index| groups.iter().filter_map(move |group| group.get(index).copied());
    (0..rounds).flat_map(round).collect()
}

fn across<'a>(groups: &[Lineup<'a>]) -> Option<Lineup<'a>> {
    (groups.len() > 1).then(|| deal(groups))
}
