//! Opens the HTML report in a real browser: wide and narrow, light and dark.

mod common;

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

const BROWSERS: [&str; 3] = ["google-chrome", "chromium", "chromium-browser"];
const LABEL: &str = "<img src=x onerror=alert(1)> & a label that is far too long for a phone";
const PATIENCE: Duration = Duration::from_secs(120);

fn browser() -> Option<PathBuf> {
    let folders: Vec<_> = std::env::split_paths(&std::env::var_os("PATH")?).collect();
    let places = BROWSERS.iter().flat_map(|name| folders.iter().map(move |it| it.join(name)));
    places.into_iter().find(|place| place.is_file())
}

/// The stored results, and the same again as if from a machine with an awkward name.
fn report(folder: &Path) -> String {
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/results");
    for name in ["run.json", "litmus.json"] {
        let mut record: Value =
            serde_json::from_slice(&fs::read(stored.join(name)).unwrap()).unwrap();
        record["label"] = LABEL.into();
        fs::write(folder.join(name), record.to_string()).unwrap();
    }
    let default_run = stored.with_file_name("default-run.json");
    common::run_on("report --format html", &[&stored, &default_run, folder]).success()
}

/// Loads `page` and gives the document as its scripts left it.
fn load(browser: &Path, page: &Path) -> String {
    let dump = page.with_extension("dump");
    let mut child = Command::new(browser)
        // The sandbox cannot start in most containers, and the page is our own.
        .args(["--headless", "--no-sandbox", "--disable-gpu", "--no-first-run", "--dump-dom"])
        .args(["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"])
        .arg(format!("--user-data-dir={}", page.with_extension("profile").display()))
        .arg(page)
        .stdout(File::create(&dump).unwrap())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let start = Instant::now();
    while child.try_wait().unwrap().is_none() {
        if start.elapsed() > PATIENCE {
            child.kill().unwrap();
        }
        std::thread::sleep(Duration::from_millis(50));
    }
    fs::read_to_string(dump).unwrap()
}

#[test]
fn the_page_is_legible_wide_and_narrow_light_and_dark() {
    let Some(browser) = browser().filter(|_| !common::emulated()) else {
        eprintln!("skipped: this needs one of {BROWSERS:?} on PATH, and no emulator");
        return;
    };
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let as_script = json!(report(folder.path())).to_string().replace('<', "\\u003c");
    let page = folder.path().join("probe.html");
    fs::write(&page, include_str!("data/probe.html").replace("REPORT", &as_script)).unwrap();
    let dump = {
        let _turn = common::take_turn();
        load(&browser, &page)
    };
    let found = dump.split_once("<output>").and_then(|(_, rest)| rest.split_once("</output>"));
    let views: Vec<Value> = serde_json::from_str(found.expect(&dump).0).expect(&dump);

    assert_eq!(views.len(), 4);
    for view in views {
        let number = |name: &str| view[name].as_f64().unwrap();
        assert_eq!(number("paper") < 0.1, view["scheme"] == "dark", "{view}");
        assert!(number("contrast") >= 4.5, "{view}");
        assert!(number("smallestChartText") >= 9.0, "{view}");
        assert_eq!(number("overflow"), 0.0, "{view}");
        for fault in ["clipped", "cutOff", "deadLinks"] {
            assert_eq!(view[fault], json!([]), "{view}");
        }
        assert!(number("widthUsed") > 0.85, "{view}");
        assert_eq!(number("foreignElements") + number("requests"), 0.0, "{view}");
        assert!(view["opening"].as_str().unwrap().contains("TSO predicts"), "{view}");
        assert!(view["opening"].as_str().unwrap().contains("onerror=alert(1)"), "{view}");
        assert_eq!(view["codeShown"], json!([false, true]), "{view}");
        assert!(number("bars") > 0.0 && number("measuredPoints") > 0.0, "{view}");
        for title in [
            "Reordering on",
            "Offered rates",
            "Calibrated rates",
            "Loss against offset",
            "Window distributions",
            "log Pr[A]",
        ] {
            assert!(view["charts"].to_string().contains(title), "no {title} in {view}");
        }
    }
}
