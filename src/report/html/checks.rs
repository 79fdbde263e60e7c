//! What failed, each test with its file and a link, or else what was checked.

use maud::{Markup, html};

use super::suite::Suite;
use crate::figures::counted;
use crate::report::Report;
use crate::report::escape::line;
use crate::report::sections::{self, checks, findings, litmus};

/// An emulator with a fault can fail thousands of tests, and each is still in its family.
const MAX_LISTED_TESTS: usize = 50;

pub fn section(report: &Report, suite: &Suite) -> Markup {
    let cautions = sections::without_repeats(report.runs.iter().flat_map(|run| {
        sections::cautions(run).into_iter().map(|caution| format!("{}: {caution}", run.name))
    }));
    let (rates, tests) = (checks::failures_of_rates(report), suite.failures());
    html! {
        section #checks {
            h2 { "Checks" }
            @match report.failures().len() {
                0 => p { (line(&findings::gate(report))) },
                count => p.alert.bad { (checks::failed(count)) },
            }
            @if !rates.is_empty() || !tests.is_empty() {
                ul.reason {
                    @for failure in &rates { li { (line(failure)) } }
                    @for failure in tests.iter().take(MAX_LISTED_TESTS) { li {
                        @let (record, test) = failure.tested;
                        a href={ "#" (failure.anchor) } { (line(&litmus::title(record, test))) }
                        " on " (line(failure.machine))
                        @if let Some(file) = test.file() { ", from " code { (line(file)) } }
                        ". "
                        (line(&litmus::alert(record, test).unwrap_or_default()))
                    } }
                    @if tests.len() > MAX_LISTED_TESTS { li {
                        a href="#litmus" { (counted(tests.len() - MAX_LISTED_TESTS, "more test")) }
                        ", first in their families."
                    } }
                }
            }
            @for caution in cautions { p.alert { (line(&caution)) } }
        }
    }
}
