//! The table that a page opens with.

use super::*;

fn opening(records: &[Record]) -> Vec<String> {
    let text = Report::of(records).render(Format::Markdown).unwrap();
    text.lines().skip(4).take_while(|line| line.starts_with('|')).map(Into::into).collect()
}

#[test]
fn a_machine_has_one_row_for_all_its_commands() {
    let mut other = samples::litmus();
    (other.machine.arch, other.machine.emulated) = ("aarch64".into(), true);
    other.litmus[0].seating.as_mut().unwrap().folded = true;
    other.litmus[0].verdict = LitmusVerdict::Undecided;
    let rows = opening(&[samples::default_run(), other, samples::litmus()]);
    assert_eq!(rows.len(), 2, "{rows:?}");
    assert_says_in_order(
        &rows[0],
        &[
            "x86_64".replace('_', "\\_").as_str(),
            "fits TSO: load passes store",
            "TSO predicts 0.8657, measured",
        ],
    );
    assert_says_in_order(&rows[0], &["offsets fitted", "2 in 1 test |", "1 test, ", "passed"]);
    assert_says_in_order(
        &rows[1],
        &[
            "need TSO, in 1 test (emulated, folded)",
            "1 test (emulated, folded)",
            "nothing was checked",
        ],
    );
}

#[test]
fn a_failure_shows_in_its_own_machines_row_only() {
    let mut broken = Record { label: Some("broken".into()), ..samples::run() };
    samples::break_cas(&mut broken);
    let rows = opening(&[samples::run(), broken]);
    assert!(!rows[0].contains("FAILED") && rows[1].contains("FAILED: 1 check"), "{rows:?}");
}

#[test]
fn every_link_leads_somewhere() {
    for (_, page) in renderings(|_| ()).iter().filter(|(format, _)| *format == Format::Html) {
        let targets: Vec<_> = page.split("href=\"#").skip(1).collect();
        assert!(targets.len() >= 4, "{page}");
        for target in targets.iter().map(|rest| rest.split('"').next().unwrap()) {
            assert_eq!(page.matches(&format!(" id=\"{target}\"")).count(), 1, "{target}");
        }
    }
}
