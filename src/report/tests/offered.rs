//! The first screen, the offered rows and the table of reordering.

use std::collections::HashMap;

use super::*;
use crate::results::{OfferOutcome, Verdict};
use crate::vocabulary::{CacheState, MemoryModel, Schedule};

fn changed(change: impl FnOnce(&mut Record)) -> Record {
    let mut record = samples::default_run();
    change(&mut record);
    record
}

fn answer(change: impl FnOnce(&mut Record)) -> String {
    sections::answer::answer(&Run::all_in(&[changed(change)])[0]).unwrap()
}

fn table(change: impl FnOnce(&mut Record)) -> String {
    render(&changed(change), Format::Table)
}

fn judge_all(record: &mut Record, outcome: OfferOutcome) {
    record.rows.iter_mut().flat_map(|row| &mut row.offer).for_each(|it| it.outcome = outcome);
}

#[test]
fn the_answer_names_the_swaps_the_prediction_the_measurement_and_ordinary_code() {
    let text = answer(|record| {
        record.rows[0].rate = 0.831;
        let comparison = record.rows[0].comparison.as_mut().unwrap();
        (comparison.verdict, comparison.agrees_with) = (Verdict::Agrees, vec![MemoryModel::Sc]);
    });
    assert_eq!(
        text,
        "On x86_64, racemeter saw a load pass up to 64 earlier stores, and no other swap: the \
         strongest model that fits is TSO. For TSO the model predicts that 2 threads lose an \
         increment in 0.8657 of trials; offered TSO's swaps, relaxed code did so in 0.8650, which \
         reproduces that, and in 0.8340 with the load held, against SC's 0.8333. Ordinary warm code, \
         with offsets fitted to fenced code, lost an increment in 0.8310: to within noise, it \
         loses no more than SC says (0.8333)."
    );
}

#[test]
fn the_answer_follows_the_data() {
    type Change = fn(&mut Record);
    let cases: [(Change, &[&str], &str); 8] = [
        (|_| (), &["0.7800: it loses less than SC says (0.8333), and agrees with no"], "no more"),
        (|it| it.rows[0].ci95[1] = 0.9, &["against SC's 0.8333, and agrees with no"], "less than"),
        (samples::miss_fit, &["cannot be compared with SC, because the fit missed"], "0.7800"),
        (|it| it.reordering = None, &["swap was not measured", "For TSO"], "strongest"),
        (|it| it.rows.truncate(5), &["fits is TSO. Ordinary warm code (2 threads"], "offered"),
        (|it| it.rows[0].setting.x_cache = CacheState::Owned, &["x owned"], "Ordinary"),
        (
            |record| {
                let table = record.reordering.as_mut().unwrap();
                table.model = MemoryModel::Wo;
                table.pairs.iter_mut().for_each(|it| (it.seen, it.depth) = (true, 128));
            },
            &["a store pass at least 128 earlier loads", "For WO", "0.8704", "which differs"],
            "no other swap",
        ),
        (
            |record| {
                let table = record.reordering.as_mut().unwrap();
                (table.model, table.pairs[0].seen, table.pairs[0].trials) =
                    (MemoryModel::Sc, false, 0);
            },
            &["no two accesses swap, with 1 pair untested", "For SC", "offered no swaps"],
            "held",
        ),
    ];
    for (change, said, unsaid) in cases {
        let text = answer(change);
        assert_says_in_order(&text, said);
        assert!(!text.contains(unsaid), "{text}");
    }
}

#[test]
fn only_a_reproduced_row_is_said_to_be_and_no_outcome_fails_or_overflows_the_screen() {
    for &outcome in OfferOutcome::ALL {
        let record = changed(|record| judge_all(record, outcome));
        for format in [Format::Table, Format::Markdown, Format::Html, Format::Junit] {
            let text = render(&record, format);
            assert_eq!(text.contains("reproduces"), outcome == OfferOutcome::Reproduced, "{text}");
        }
        let skipped = render(&record, Format::Junit).matches("<skipped ").count();
        assert_eq!(skipped, if outcome <= OfferOutcome::Differs { 0 } else { 19 });
        assert!(record.failures().is_empty());
        assert!(render(&record, Format::Table).lines().count() <= 42);
    }
    let text = table(|record| judge_all(record, OfferOutcome::ChainTooLong));
    assert_says_in_order(&text, &["a small out-of-order window, not a strong core"]);
}

#[test]
fn the_short_table_has_every_offered_rate_and_hides_no_failure() {
    let text = table(samples::break_cas);
    assert_says_in_order(
        &text,
        &[
            "a load pass up to 64 earlier stores",
            "predicted 0.8333 0.8657 0.8521 0.8704",
            "relaxed 0.8340 matches 0.8650 matches 0.8650 differs 0.8650 differs",
            "held 0.8340 matches 0.8340 matches 0.8340 matches",
            "cas 0 0 0 0",
            "--full",
            "cas must lose nothing",
        ],
    );
    assert!(!text.contains("No check failed") && !text.contains("x warm"), "{text}");
}

#[test]
fn the_rest_is_shown_on_request_or_when_schedules_were_named() {
    let records = [samples::default_run()];
    let full = Report { full: true, ..Report::of(&records) }.render(Format::Table).unwrap();
    assert_says_in_order(
        &full,
        &[
            "load passes store seen, depth 64",
            "TSO held 0.8340 0.8320–0.8360 0.8333 reproduces SC",
            "Flat out",
        ],
    );
    assert_eq!(table(|it| it.config["schedule"] = serde_json::json!(["offered", "free"])), full);
    assert!(table(|record| record.rows.truncate(5)).contains("Flat out"));
    assert!(!table(|_| ()).contains("Flat out"));
}

#[test]
fn more_threads_show_the_chance_that_nothing_is_lost_and_a_sweep_names_its_point() {
    let text = table(|record| {
        let mut more = record.clone();
        more.predictions.iter_mut().for_each(|it| it.inputs.threads = 3);
        more.rows
            .iter_mut()
            .for_each(|it| (it.point, it.setting.inputs.threads) = (it.point + 4, 3));
        record.predictions.extend(more.predictions);
        record.rows.extend(more.rows);
    });
    assert_says_in_order(
        &text,
        &[
            "For TSO at point 3 (2 threads),",
            "Point 7: 3 threads none lost",
            "predicted 0.1667 0.1343",
            "relaxed 0.1660 matches 0.1350 matches",
            "3 threads relaxed 0.7800 agrees with no model",
        ],
    );
}

#[test]
fn a_missed_fit_is_named_in_every_format_and_is_no_finding() {
    let mut record = samples::run();
    samples::miss_fit(&mut record);
    for format in OF_RATES.into_iter().filter(|format| *format != Format::Json) {
        let text = render(&record, format);
        assert!(text.contains("fit missed") || text.contains("fit-missed"), "{format}: {text}");
        assert!(!text.contains("(fitted)") && !text.contains("Against the models"), "{text}");
    }
    let text = render(&record, Format::Table);
    assert_says_in_order(&text, &["The fit missed: fenced lost 7.0e-4 where SC loses 0.8333"]);
}

#[test]
fn every_format_has_the_offers_and_the_reordering() {
    for format in [Format::Markdown, Format::Html, Format::Svg, Format::Junit] {
        let text = render(&samples::default_run(), format);
        assert!(text.contains("TSO held") || text.contains("| TSO | held |"), "{format}");
        assert!(text.contains("depth 64") || text.contains("64 earlier stores"), "{format}");
    }
    let text = render(&samples::default_run(), Format::Csv);
    assert!(text.contains(",seed,record,held,offer,"), "{text}");
    let lines = ::csv::Reader::from_reader(text.as_bytes()).into_deserialize();
    let lines: Vec<HashMap<String, String>> = lines.map(Result::unwrap).collect();
    let cells = |key: &str, value: &str, wanted: [&str; 3]| {
        let line = lines.iter().find(|line| line[key] == value).unwrap();
        wanted.map(|heading| line[heading].as_str())
    };
    assert_eq!(
        cells("held", "true", ["model", "expected", "offer"]),
        ["tso", "0.8333", "reproduced"]
    );
    assert_eq!(cells("seen", "true", ["earlier", "later", "depth"]), ["store", "load", "64"]);
}

#[test]
fn merged_json_keeps_the_offers_and_the_reordering() {
    let folder = tempfile::tempdir().unwrap();
    let (path, record) = (folder.path().join("merged.json"), samples::default_run());
    std::fs::write(&path, render(&record, Format::Json)).unwrap();
    let read = crate::results::load(&path).unwrap().remove(0);
    let offers = |record: &Record| -> Vec<_> {
        let rows = record.rows.iter().filter(|row| row.schedule == Schedule::Offered);
        rows.map(|row| (row.subject(), row.offer)).collect()
    };
    assert_eq!((offers(&read), &read.reordering), (offers(&record), &record.reordering));
}

#[test]
fn a_far_row_with_no_verdict_is_written_at_the_edge_of_the_plot() {
    for outcome in [OfferOutcome::ChainTooLong, OfferOutcome::Differs] {
        let record = changed(|record| {
            let row = samples::offered_row(record, MemoryModel::Wo, false);
            (row.rate, row.ci95, row.offer.as_mut().unwrap().outcome) = (0.5, [0.4, 0.6], outcome);
        });
        let is_at_edge = render(&record, Format::Svg).contains("← 0.5000");
        assert_eq!(is_at_edge, outcome == OfferOutcome::ChainTooLong);
    }
}
