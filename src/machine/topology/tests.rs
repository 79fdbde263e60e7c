//! Detection and seating together, on sysfs trees laid out like real machines.

use super::*;
use crate::machine::sysfs::FakeTree;
use crate::machine::{AssignError, Assignment, CpuList, CpuRequest};
use crate::vocabulary::Placement::{self, *};

fn list(text: &str) -> CpuList {
    text.parse().unwrap()
}

/// A machine whose cores, last-level caches and sockets are each given as lists with spaces between.
fn tree(cores: &str, caches: &str, sockets: &str) -> FakeTree {
    let fake = FakeTree::with(&[("sys/devices/system/cpu/online", &sockets.replace(' ', ","))]);
    for (groups, file) in [
        (cores, "topology/thread_siblings_list"),
        (cores, "cache/index0/shared_cpu_list"),
        (caches, "cache/index1/shared_cpu_list"),
        (sockets, "topology/core_siblings_list"),
    ] {
        groups.split(' ').for_each(|group| write_each(&fake, group, file, group));
    }
    fake
}

fn write_each(fake: &FakeTree, cpus: &str, file: &str, text: &str) {
    list(cpus).as_slice().iter().for_each(|cpu| fake.write(&of_cpu(*cpu, file), text));
}

fn allowing(fake: &FakeTree, cpus: &str) -> Topology {
    Topology::read(&fake.tree(), list(cpus).as_slice())
}

fn request(threads: usize, placement: Placement) -> CpuRequest<'static> {
    CpuRequest { threads, cpus: None, placement, oversubscribe: false }
}

fn numbers(assignment: &Assignment) -> Vec<usize> {
    assignment.cpus.iter().map(|cpu| cpu.0).collect()
}

/// Where two threads sit under each placement, or `-`.
fn pairs(topology: &Topology) -> String {
    let pair = |placement| match topology.assign(&request(2, placement)) {
        Ok(assignment) => format!("{},{}", assignment.cpus[0], assignment.cpus[1]),
        Err(error) if error.is_shortage() => "-".into(),
        Err(error) => panic!("{error}"),
    };
    [DistinctCores, SameCore, SameCache, AcrossCaches, AcrossSockets].map(pair).join(" ")
}

fn teams(topology: &Topology, request: CpuRequest) -> Vec<Vec<usize>> {
    topology.teams(&request).unwrap().iter().map(numbers).collect()
}

/// Two sockets of two core complexes, each of two cores with two threads.
fn epyc() -> FakeTree {
    tree(
        "0,8 1,9 2,10 3,11 4,12 5,13 6,14 7,15",
        "0-1,8-9 2-3,10-11 4-5,12-13 6-7,14-15",
        "0-3,8-11 4-7,12-15",
    )
}

/// Four little cores and then four big ones, in two clusters of slightly different speed.
fn big_little(with_parts: bool) -> FakeTree {
    let fake = tree("0 1 2 3 4 5 6 7", "0-7", "0-7");
    for (cpus, capacity, midr) in [
        ("0-3", "414", "0x00000000412fd050"),
        ("4-5", "1002", "0x00000000414fd0b0"),
        ("6-7", "1024", "0x00000000414fd0b0"),
    ] {
        write_each(&fake, cpus, "cpu_capacity", capacity);
        if with_parts {
            write_each(&fake, cpus, "regs/identification/midr_el1", midr);
        }
    }
    fake
}

#[test]
fn each_placement_is_found_on_two_sockets_of_core_complexes() {
    let topology = allowing(&epyc(), "0-15");
    assert_eq!(pairs(&topology), "0,1 0,8 0,1 0,2 0,4");
    let four =
        |placement| topology.assign(&request(4, placement)).map(|assignment| numbers(&assignment));
    assert_eq!(four(DistinctCores).unwrap(), [0, 1, 2, 3]);
    assert_eq!(four(AcrossSockets).unwrap(), [0, 4, 1, 5]);
    assert!(four(SameCache).unwrap_err().is_shortage());
}

#[test]
fn a_cpuset_takes_placements_away() {
    let fake = epyc();
    assert_eq!(pairs(&allowing(&fake, "1-3")), "2,3 - 2,3 1,2 -");
    assert_eq!(pairs(&allowing(&fake, "3,12")), "3,12 - - 3,12 3,12");
    assert_eq!(pairs(&allowing(&fake, "9")), "- - - - -");
}

#[test]
fn siblings_numbered_side_by_side_are_a_last_resort() {
    let topology = allowing(&tree("0-3 4-7", "0-7", "0-7"), "0-7");
    assert_eq!(pairs(&topology), "0,4 0,1 0,4 - -");
    assert!(!topology.assign(&request(2, DistinctCores)).unwrap().siblings);
    let three = topology.assign(&request(3, DistinctCores)).unwrap();
    assert_eq!((numbers(&three), three.siblings), (vec![0, 4, 1], true));
}

#[test]
fn big_cores_come_first_and_mixing_is_recorded() {
    for (with_parts, big, little) in
        [(true, "Cortex-A76", "Cortex-A55"), (false, "capacity 1024", "capacity 414")]
    {
        let fake = big_little(with_parts);
        let assign = |cpus, threads| {
            let assignment =
                allowing(&fake, cpus).assign(&request(threads, DistinctCores)).unwrap();
            (numbers(&assignment), assignment.mixes_kinds(), assignment.core_kind.unwrap())
        };
        assert_eq!(assign("0-7", 4), (vec![4, 5, 6, 7], false, big.into()));
        assert_eq!(assign("0-4", 2), (vec![0, 1], false, little.into()));
        assert_eq!(assign("0-1", 2), (vec![0, 1], false, little.into()));
        assert_eq!(assign("0-7", 5), (vec![4, 5, 6, 7, 0], true, format!("{big} + {little}")));
    }
}

#[test]
fn an_intel_hybrid_is_told_by_its_monitoring_units() {
    let fake = tree("0-1 2-3 4 5 6 7", "0-7", "0-7");
    fake.write("sys/devices/cpu_core/cpus", "0-3");
    fake.write("sys/devices/cpu_atom/cpus", "4-7");
    let assign = |threads| {
        let assignment = allowing(&fake, "0-7").assign(&request(threads, DistinctCores)).unwrap();
        (numbers(&assignment), assignment.core_kind.unwrap())
    };
    assert_eq!(assign(2), (vec![0, 2], "performance".into()));
    assert_eq!(assign(3), (vec![4, 5, 6], "efficiency".into()));
}

#[test]
fn missing_or_damaged_files_leave_separate_cores_and_no_claims() {
    let fake = FakeTree::with(&[("sys/devices/system/cpu/online", "")]);
    write_each(&fake, "0", "topology/thread_siblings_list", "junk");
    let topology = allowing(&fake, "0-2");
    assert_eq!(pairs(&topology), "0,1 - - - -");
    assert_eq!(topology.assign(&request(3, DistinctCores)).unwrap().core_kind, None);
}

#[test]
fn named_cpus_keep_their_order_and_must_be_allowed() {
    let topology = allowing(&epyc(), "0-8");
    let assign = |cpus, threads| {
        topology.assign(&CpuRequest { cpus: Some(&list(cpus)), ..request(threads, DistinctCores) })
    };
    assert_eq!(numbers(&assign("8,0,5", 3).unwrap()), [8, 0, 5]);
    assert_eq!(numbers(&assign("8,0,5", 2).unwrap()), [8, 5]);
    let outside = assign("0,9", 1).unwrap_err();
    assert!(!outside.is_shortage());
    assert_eq!(outside.to_string(), "CPU 9 is not among those that this process may use (0-8)");
    let few = assign("4", 2).unwrap_err();
    assert!(few.is_shortage());
    assert!(few.to_string().starts_with("2 threads need 2 CPUs, but --cpus names only CPU 4;"));
    assert_eq!(assign("0", 0), Err(AssignError::NoThreads));
}

#[test]
fn threads_share_cpus_only_when_allowed_and_needed() {
    let topology = allowing(&epyc(), "0-1,8");
    let assign = |threads, placement| {
        let assignment =
            topology.assign(&CpuRequest { oversubscribe: true, ..request(threads, placement) });
        assignment.map(|assignment| (numbers(&assignment), assignment.oversubscribed))
    };
    assert_eq!(assign(2, DistinctCores), Ok((vec![0, 1], false)));
    assert_eq!(assign(5, DistinctCores), Ok((vec![0, 1, 8, 0, 1], true)));
    assert_eq!(assign(3, SameCore), Ok((vec![0, 8, 0], true)));
    assert!(assign(2, AcrossSockets).unwrap_err().is_shortage());
    assert!(topology.assign(&request(4, DistinctCores)).unwrap_err().is_shortage());
}

#[test]
fn teams_share_no_core_and_are_all_alike() {
    let topology = allowing(&epyc(), "0-15");
    assert_eq!(teams(&topology, request(2, DistinctCores)), [[0, 1], [2, 3], [4, 5], [6, 7]]);
    assert_eq!(teams(&topology, request(3, DistinctCores)), [[0, 1, 2], [4, 5, 6]]);
    assert_eq!(teams(&topology, request(2, AcrossSockets)), [[0, 4], [1, 5], [2, 6], [3, 7]]);
    let crowd = CpuRequest { oversubscribe: true, ..request(17, DistinctCores) };
    assert_eq!(teams(&topology, crowd).len(), 1);
    let hybrid = allowing(&big_little(true), "0-7");
    assert_eq!(teams(&hybrid, request(2, DistinctCores)), [[4, 5], [6, 7]]);
}
