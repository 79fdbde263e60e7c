//! Which plots a page draws, and to what scale. Sweeps are made by copying stored rows.

mod common;

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use common::run_on;
use serde_json::{Value, json};
use tempfile::tempdir;

fn stored(name: &str) -> Value {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/results").join(name);
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

/// The stored record with a copy of its points for each of `settings`, a set of fields to change.
fn sweep(name: &str, settings: &[Value]) -> Value {
    let mut record = stored(name);
    let points = record["planned"].as_u64().unwrap();
    for list in ["rows", "windows", "predictions"] {
        let Some(items) = record[list].as_array().cloned() else { continue };
        let mut copies = Vec::new();
        for (setting, first) in settings.iter().zip((0..).map(|index| index * points)) {
            for mut item in items.clone() {
                if let Some(point) = item["point"].as_u64() {
                    item["point"] = json!(first + point);
                }
                item.as_object_mut().unwrap().extend(setting.as_object().unwrap().clone());
                copies.push(item);
            }
        }
        record[list] = copies.into();
    }
    let planned = points * settings.len() as u64;
    (record["planned"], record["finished"]) = (planned.into(), (0..planned).collect());
    record
}

fn prefixes(count: usize) -> Vec<Value> {
    (1..=count).map(|prefix| json!({ "prefix": prefix })).collect()
}

fn relabelled(mut record: Value, host: &str) -> Value {
    (record["label"], record["machine"]["host"]) = (host.into(), host.into());
    record
}

fn report(format: &str, records: &[Value]) -> String {
    let folder = tempdir().unwrap();
    let write = |(index, record): (usize, &Value)| {
        let path = folder.path().join(format!("{index}.json"));
        fs::write(&path, record.to_string()).unwrap();
        path
    };
    let paths: Vec<_> = records.iter().enumerate().map(write).collect();
    let paths: Vec<_> = paths.iter().map(PathBuf::as_path).collect();
    run_on(&format!("report --format {format}"), &paths).success()
}

/// What stands between each `start` and the next `end`.
fn between<'a>(text: &'a str, start: &str, end: &str) -> Vec<&'a str> {
    text.split(start).skip(1).map(|rest| rest.split_once(end).unwrap().0).collect()
}

fn title(figure: &str) -> &str {
    between(figure, "<h3>", "</h3>")[0]
}

/// The figures whose titles start with `words`. No two of the page may share a title.
fn figures<'a>(page: &'a str, words: &str) -> Vec<&'a str> {
    let all = between(page, "<figure", "</figure>");
    let titles: Vec<_> = all.iter().map(|figure| title(figure)).collect();
    assert_eq!(titles.iter().collect::<BTreeSet<_>>().len(), titles.len(), "{titles:#?}");
    all.into_iter().filter(|figure| title(figure).starts_with(words)).collect()
}

fn ticks(figure: &str) -> Vec<&str> {
    let labels = between(figure, "class=\"tick\"", "</text>").into_iter();
    labels.map(|label| label.split_once('>').unwrap().1).collect()
}

#[track_caller]
fn assert_share_axes(figures: &[&str], count: usize) {
    assert_eq!(figures.len(), count);
    assert!(ticks(figures[0]).len() > 2);
    for figure in figures {
        assert_eq!(ticks(figure), ticks(figures[0]), "{}", title(figure));
    }
}

#[test]
fn a_sweep_draws_no_more_plots_than_one_point() {
    let swept = [sweep("run.json", &prefixes(100))];
    let (page, single) = (report("html", &swept), report("html", &[stored("run.json")]));
    assert_eq!(figures(&page, "").len(), figures(&single, "").len());
    assert!(page.contains("one of the 100 settings"));
    let [plot] = figures(&page, "Calibrated rates against prefix")[..] else { panic!("not one") };
    for prefix in 1..=100 {
        assert!(plot.contains(&format!("<title>relaxed, prefix {prefix}: ")), "{prefix}");
    }
    assert!(plot.contains("TSO predicts") && plot.contains("plot wide"));
    assert_eq!(figures(&page, "Window area against prefix").len(), 1);
    assert_eq!(report("svg", &swept).matches("Calibrated rates").count(), 1);
}

#[test]
fn any_swept_setting_becomes_the_axis() {
    let swap = |load_load, rest| json!({ "store_load": rest, "store_store": rest, "load_load": load_load, "load_store": rest });
    for (axis, field, values) in [
        ("threads", "threads", [json!(2), json!(3)]),
        ("work", "work", [json!(0), json!(50)]),
        ("store-prob", "store_prob", [json!(0.1), json!(0.9)]),
        ("swap-prob", "swap_prob", [swap(0.1, 0.1), swap(0.3, 0.3)]),
        ("load-load swap-prob", "swap_prob", [swap(0.5, 0.5), swap(0.3, 0.5)]),
        ("x-cache", "x_cache", [json!("warm"), json!("owned")]),
    ] {
        let page = report("html", &[sweep("run.json", &values.map(|it| json!({ field: it })))]);
        assert_eq!(figures(&page, &format!("Free rates against {axis} on")).len(), 1, "{axis}");
    }
}

#[test]
fn a_second_swept_setting_gives_a_few_plots_with_the_same_axes() {
    let grid = |works: usize| {
        let row = |work| (1..=9).map(move |prefix| json!({ "prefix": prefix, "work": work }));
        let mut record = sweep("run.json", &(0..works).flat_map(row).collect::<Vec<_>>());
        let rows = record["rows"].as_array_mut().unwrap();
        let last = rows
            .iter_mut()
            .rfind(|row| row["ordering"] == "relaxed" && row["schedule"] == "calibrated");
        last.unwrap()["rate"] = json!(0.1);
        report("html", &[record])
    };
    let (few, many) = (grid(2), grid(8));
    assert_share_axes(&figures(&few, "Calibrated rates against prefix"), 2);
    assert_share_axes(&figures(&many, "Calibrated rates against prefix"), 6);
    assert!(many.contains("6 of this sweep's 8 plots") && !few.contains("of this sweep"));
}

#[test]
fn a_setting_that_follows_the_swept_one_does_not_split_the_plot() {
    let settings = [(1, 100), (2, 0), (3, 100)]
        .map(|(prefix, work)| json!({ "prefix": prefix, "work": work }));
    let page = report("html", &[sweep("run.json", &settings)]);
    let [plot] = figures(&page, "Calibrated rates")[..] else { panic!("not one") };
    assert!(plot.contains("relaxed, prefix 2, work 0: ") && plot.contains("Other settings differ"));
}

#[test]
fn machines_share_their_axes() {
    let mut other = relabelled(sweep("run.json", &[json!({ "work": 7 })]), "other");
    for row in other["rows"].as_array_mut().unwrap() {
        row["ci95"][0] = json!(0.0);
    }
    for curve in other["windows"].as_array_mut().unwrap() {
        for bin in curve["bins"].as_array_mut().unwrap() {
            bin["offset_ns"] = json!(bin["offset_ns"].as_f64().unwrap() * 10.0);
        }
    }
    let page = report("html", &[stored("run.json"), stored("window.json"), other]);
    assert_share_axes(&figures(&page, "Calibrated rates"), 2);
    assert_share_axes(&figures(&page, "Loss against offset"), 3);
}

#[test]
fn the_key_and_the_text_quote_the_same_widths() {
    let record = [stored("window.json")];
    let page = report("html", &record);
    let width = between(figures(&page, "Loss against offset")[0], "relaxed: width ", ",")[0];
    assert!(report("markdown", &record).contains(&format!("{width} for relaxed")), "{width}");
}

#[test]
fn a_prediction_that_is_slow_to_work_out_is_left_out_and_said_to_be() {
    let swap =
        json!({ "store_load": 0.9, "store_store": 0.5, "load_load": 0.8, "load_store": 0.5 });
    let costly = sweep("run.json", &[json!({ "prefix": 200, "swap_prob": swap })]);
    let note = "WO, thread counts that are slow to work out are left out";
    assert!(figures(&report("html", &[costly]), "The models converge")[0].contains(note));
    assert!(!report("html", &[stored("run.json")]).contains("slow to work out"));
}
