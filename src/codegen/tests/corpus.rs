//! The public tests that `RACEMETER_CORPUS` points to.

use super::*;

/// The folders whose instructions the readers and the back ends know.
const FOLDERS: [&str; 6] = ["aarch64", "c11", "ppc", "riscv", "x86", "x86_64"];

#[test]
fn every_test_compiles_and_hardly_any_needs_a_guard() {
    let Some(tests) = corpus(&FOLDERS) else { return };
    let mut guarded = Vec::new();
    for Test { program, .. } in &tests {
        let layout = Layout::spread(program);
        let runs_on = |target: &Target| match program.arch() {
            Some(arch) => arch == target.arch && *target != ARMV8_0,
            None => true,
        };
        for target in TARGETS.into_iter().filter(runs_on) {
            for thread in 0..program.threads.len() {
                let kernel = compile(program, thread, &layout, target);
                let listing =
                    listing(&kernel.unwrap_or_else(|error| panic!("{}: {error}", program.name)));
                assert!(
                    ["(bad)", ".inst", "illegal"].iter().all(|word| !listing.contains(word)),
                    "{listing}"
                );
                guarded.extend(listing.contains("guard:").then(|| program.name.clone()));
            }
        }
    }
    guarded.dedup();
    assert!(guarded.len() * 50 < tests.len(), "{guarded:?} of {}", tests.len());
}
