//! Big and little cores.

use std::cmp::Reverse;

use super::CpuId;
use super::sysfs::{Tree, of_cpu};

/// The CPUs of one design of core.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Kind {
    pub name: String,
    pub cpus: Vec<CpuId>,
}

/// The kinds on the whole machine, fastest first, or none when all cores are alike. CPUs outside
/// the process's mask count too: a run confined to little cores should say so.
pub fn detect(tree: &Tree) -> Vec<Kind> {
    #[cfg(target_os = "macos")]
    if !tree.has("sys") {
        return several(numbered(super::apple::performance_levels())).unwrap_or_default();
    }
    several(intel_hybrid(tree)).or_else(|| several(by_design(tree))).unwrap_or_default()
}

fn several(kinds: Vec<Kind>) -> Option<Vec<Kind>> {
    (kinds.len() > 1).then_some(kinds)
}

/// macOS gives only a count of each kind. The numbers are ours, since nothing is pinned to them.
#[cfg(target_os = "macos")]
fn numbered(levels: Vec<(String, usize)>) -> Vec<Kind> {
    let mut ids = (0..).map(CpuId);
    let kind = |(name, count)| Kind { name, cpus: ids.by_ref().take(count).collect() };
    levels.into_iter().map(kind).collect()
}

/// Intel's hybrid parts have a performance-monitoring unit for each kind.
fn intel_hybrid(tree: &Tree) -> Vec<Kind> {
    let units = [("core", "performance"), ("atom", "efficiency"), ("lowpower", "low-power")];
    let kind = |(unit, name): (&str, &str)| {
        let cpus = tree.cpus(format!("sys/devices/cpu_{unit}/cpus"))?;
        Some(Kind { name: name.into(), cpus: cpus.as_slice().to_vec() })
    };
    units.into_iter().filter_map(kind).collect()
}

/// What tells one core from another.
#[derive(Clone, Copy)]
struct Traits {
    part: Option<ArmPart>,
    capacity: Option<usize>,
}

impl Traits {
    /// Cores of one design often differ a little in their top frequency, and so in capacity.
    fn like(self, faster: Self) -> bool {
        match (self.part, faster.part, self.capacity, faster.capacity) {
            (Some(part), Some(other), ..) => part == other,
            (.., Some(capacity), Some(higher)) => capacity * 100 >= higher * 85,
            _ => true,
        }
    }
}

fn by_design(tree: &Tree) -> Vec<Kind> {
    // Large servers have one kind, and should not pay for two reads a CPU to learn it.
    const MOST_CPUS_OF_A_HYBRID: usize = 64;

    let online = online(tree);
    if online.len() > MOST_CPUS_OF_A_HYBRID {
        return Vec::new();
    }
    let traits = |cpu| {
        let capacity = tree.number(of_cpu(cpu, "cpu_capacity"));
        (cpu, Traits { part: ArmPart::of(tree, cpu), capacity })
    };
    let mut cpus: Vec<_> = online.into_iter().map(traits).collect();
    cpus.sort_by_key(|(_, traits)| Reverse(traits.capacity));
    let mut groups: Vec<(Traits, Vec<CpuId>)> = Vec::new();
    for (cpu, traits) in cpus {
        match groups.iter_mut().find(|(first, _)| traits.like(*first)) {
            Some((_, members)) => members.push(cpu),
            None => groups.push((traits, vec![cpu])),
        }
    }
    let name = |traits: Traits| match traits.part {
        Some(part) => part.to_string(),
        None => format!("capacity {}", traits.capacity.unwrap_or(0)),
    };
    groups.into_iter().map(|(traits, cpus)| Kind { name: name(traits), cpus }).collect()
}

fn online(tree: &Tree) -> Vec<CpuId> {
    tree.cpus("sys/devices/system/cpu/online").map_or_else(Vec::new, |cpus| cpus.as_slice().into())
}

/// The implementer and part number in an Arm core's `MIDR_EL1`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ArmPart(u64, u64);

impl ArmPart {
    /// What qemu's `max` CPU reports: an implementer kept for software, and the letter Q.
    pub const QEMU: Self = Self(0, 0x51);

    pub fn of(tree: &Tree, cpu: CpuId) -> Option<Self> {
        let text = tree.text(of_cpu(cpu, "regs/identification/midr_el1"))?;
        let register = u64::from_str_radix(text.strip_prefix("0x")?, 16).ok()?;
        Some(Self(register >> 24 & 0xFF, register >> 4 & 0xFFF))
    }
}

impl std::fmt::Display for ArmPart {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        const ARM: u64 = 0x41;
        f.write_str(match *self {
            Self(ARM, 0xD03) => "Cortex-A53",
            Self(ARM, 0xD05) => "Cortex-A55",
            Self(ARM, 0xD07) => "Cortex-A57",
            Self(ARM, 0xD08) => "Cortex-A72",
            Self(ARM, 0xD09) => "Cortex-A73",
            Self(ARM, 0xD0B) => "Cortex-A76",
            Self(ARM, 0xD0C) => "Neoverse N1",
            Self(ARM, 0xD40) => "Neoverse V1",
            Self(ARM, 0xD41) => "Cortex-A78",
            Self(ARM, 0xD49) => "Neoverse N2",
            Self(ARM, 0xD4F) => "Neoverse V2",
            Self(maker, part) => return write!(f, "Arm implementer {maker:#04x} part {part:#05x}"),
        })
    }
}
