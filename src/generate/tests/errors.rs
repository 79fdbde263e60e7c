//! Cycles that give no test.

use super::*;

#[test]
fn a_bad_cycle_is_refused_with_its_edge_and_the_cause() {
    let many_reads = format!("PodWR {}Fre PodWR Fre", "PodRR ".repeat(10));
    let (many_threads, many_edges) = ("PodWR Fre ".repeat(17), "PodWR Fre ".repeat(100_000));
    for (language, cycle, expected) in [
        (X86, " , ", "the cycle has no edges"),
        (X86, "PodWR Fer", "X86_64 has no edge `Fer` (did you mean `Fre`?)"),
        (X86, "PodWR Fré", "X86_64 has no edge `Fré` (did you mean `Fre`?)"),
        (X86, "SyncdWR Fre", "X86_64 has no edge `SyncdWR`; PPC has"),
        (ARM, "DpDatadR Fre", "AArch64 has no edge `DpDatadR` (did you mean `DpDatadW`?)"),
        (ARM, "PodWRL Fre", "`PodWR` takes no annotation or one for each end, from P, A, Q, L"),
        (
            X86,
            "PodWR Rfe PodWR Fre",
            "`PodWR` ends in a load, but `Rfe` after it starts with a store",
        ),
        (X86, "PodWR PodRW", "the cycle has no external edge"),
        (X86, "PodWR PodRR Fre", "`Fre`: it is the only external edge"),
        (
            X86,
            "PodWR Fre PosWR Fre",
            "`PodWR`: it changes location, and no other edge changes back",
        ),
        (X86, "Rfe Fre", "it needs an edge of program order"),
        (X86, "PodWR FrLeave Coe PodWR Fre", "`FrLeave`: each `Leave` needs a `Back`"),
        (X86, "PodWRPA Fre PodWR Fre", "`PodWRPA`: `A` cannot stand on a load"),
        (ARM, "PodWRAP Fre PodWR Fre", "`PodWRAP`: `A` cannot stand on a store"),
        (ARM, "PodWRPA FreQP PodWR Fre", "`PodWRPA` and `FreQP` annotate the access between them"),
        (
            ARM,
            "PodWR Amo.SwpQP Coe PodWR Fre",
            "`Amo.SwpQP`: `Q` cannot stand on half of an update",
        ),
        (ARM, "PodWW Rfe Amo.StAdd Coe PodWR Fre", "`Amo.StAdd`: no final state could show"),
        (ARM, "PodWRw2P Fre PodWR Fre", "`PodWRw2P`: an offset must be a multiple of its size"),
        (ARM, "PodWR LxSxw0w4 Coe PodWR Fre", "an update reads and writes the same bytes"),
        (POWER, "PodWRw0P Fre PodWR Fre", "sizes are mixed only in AArch64 tests"),
        (Language::C, "PodWRARSc Fre PodWR Fre", "`AR` cannot stand on a load or a store alone"),
        (X86, &many_reads, "P0 runs out of X86_64's registers at `PodRR`"),
        (X86, &many_threads, "the test needs 17 threads, past the limit of 16"),
        (X86, &many_edges, "past the limit of 64 edges"),
    ] {
        let error = Cycle::parse(cycle, language).expect_err(cycle).to_string();
        assert!(error.contains(expected), "{error}");
    }
}
