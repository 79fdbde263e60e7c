//! The public tests that `RACEMETER_CORPUS` points to.

use super::*;

/// The folders whose instructions the readers and the back ends know.
const FOLDERS: [&str; 5] = ["aarch64", "c11", "ppc", "x86", "x86_64"];

#[test]
fn every_test_compiles_and_hardly_any_needs_a_guard() {
    let Ok(corpus) = std::env::var("RACEMETER_CORPUS") else {
        return eprintln!("skipped: RACEMETER_CORPUS is not set");
    };
    let (mut tests, mut guarded) = (0, Vec::new());
    let files = |folder| {
        let pattern = format!("{}/{folder}/**/*.litmus", glob::Pattern::escape(&corpus));
        let files: Vec<_> = glob::glob(&pattern).unwrap().map(Result::unwrap).collect();
        assert!(!files.is_empty(), "nothing matches {pattern}");
        files
    };
    for path in FOLDERS.into_iter().flat_map(files) {
        let program = crate::litmus::read(&path).unwrap().program;
        let layout = Layout::spread(&program);
        let runs_on = |target: &Target| match program.arch() {
            Some(arch) => arch == target.arch && *target != ARMV8_0,
            None => true,
        };
        for target in TARGETS.into_iter().filter(runs_on) {
            for thread in 0..program.threads.len() {
                let kernel = compile(&program, thread, &layout, target);
                let listing =
                    listing(&kernel.unwrap_or_else(|error| panic!("{}: {error}", program.name)));
                assert!(
                    ["(bad)", ".inst", "illegal"].iter().all(|word| !listing.contains(word)),
                    "{listing}"
                );
                guarded.extend(listing.contains("guard:").then(|| program.name.clone()));
            }
        }
        tests += 1;
    }
    guarded.dedup();
    assert!(guarded.len() * 100 < tests, "{guarded:?} of {tests}");
}
