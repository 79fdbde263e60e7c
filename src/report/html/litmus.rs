//! Litmus tests by machine, each opening to its histogram and its code.

use maud::{Markup, html};

use crate::report::escape::{line, lines};
use crate::report::figures::count;
use crate::report::sections::litmus::{self, Across};
use crate::results::{LitmusResult, LitmusStatus, LitmusVerdict, Record, Run};

pub fn section(runs: &[&Run]) -> Markup {
    let searched = runs.iter().flat_map(|run| run.tests()).any(|(_, test)| test.searched);
    html! {
        @if !runs.is_empty() {
            section #litmus {
                h2 { "Litmus tests by machine" }
                p {
                    (litmus::GLANCE_MEANING)
                    " Open a test for its histogram and the code that ran. "
                    @if searched { (litmus::SEARCHED) }
                }
                p.soft { (litmus::MEANING) " Bars are on a logarithmic scale." }
                div.matrix style={ "--machines:" (runs.len()) } {
                    div.line.head aria-hidden="true" {
                        span { "test" }
                        @for run in runs { span { (line(&run.name)) } }
                    }
                    @for test in litmus::across(runs) { "\n" (test_line(runs, &test)) }
                }
            }
        }
    }
}

fn test_line(runs: &[&Run], test: &Across) -> Markup {
    let results = || runs.iter().zip(&test.results);
    html! {
        details.test {
            summary.line {
                span.name { (line(&test.name)) }
                @for (run, result) in results() {
                    span class=(result.map_or("soft", |(_, test)| tone(test))) {
                        span.machine { (line(&run.name)) ": " }
                        (result.map_or("not run".into(), |it| litmus::glance(it.0, it.1)))
                    }
                }
            }
            div.panels {
                @for (run, result) in results() {
                    @if let Some((record, test)) = result { (panel(run, record, test)) }
                }
            }
        }
    }
}

fn tone(test: &LitmusResult) -> &'static str {
    match test.status {
        _ if test.verdict == LitmusVerdict::Forbidden => "bad",
        LitmusStatus::Invalid | LitmusStatus::Stopped => "bad",
        LitmusStatus::Ran if test.targets > 0 => "seen",
        _ => "soft",
    }
}

fn panel(run: &Run, record: &Record, test: &LitmusResult) -> Markup {
    html! {
        div {
            h4 { (line(&run.name)) ": " (line(&litmus::title(record, test))) }
            p.soft { (line(&test.origin)) }
            @if !test.states.is_empty() || test.status == LitmusStatus::Ran {
                p { code { (line(&litmus::condition(test))) } }
                (histogram(test))
                p { (line(&litmus::outcome(record, test))) }
            }
            @if let Some(alert) = litmus::alert(record, test) { p.alert { (line(&alert)) } }
            @if let Some(flags) = litmus::best_flags(test) {
                p.soft { @for word in line(&flags).split(' ') { span.word { (word) } " " } }
            }
            div.listings {
                @for (thread, listing) in test.listings.iter().enumerate() {
                    pre { b { (line(&litmus::listing_title(test, thread))) } "\n" (lines(listing)) }
                }
            }
        }
    }
}

fn histogram(test: &LitmusResult) -> Markup {
    let length = |count: u64| 100.0 * (count as f64).ln_1p() / (test.trials.max(1) as f64).ln_1p();
    html! {
        div.scroll { table.histogram {
            thead { tr { th { "state" } th.figure { "count" } th { "model" } th {} } }
            tbody {
                @for state in &test.states {
                    tr.bad[state.forbidden_by.is_some()] {
                        td {
                            code { (line(&state.state)) }
                            div.bar.target[test.is_target(state)]
                                style=(format!("width:{:.0}%", length(state.count))) {}
                        }
                        td.figure { (count(state.count)) }
                        td { (litmus::model_of(test, state)) }
                        td { (litmus::remarks(test, state)) }
                    }
                }
                @for (state, model) in litmus::unseen(test) {
                    tr.soft {
                        td { code { (line(&state)) } }
                        td.figure { "never" } td { (model) } td {}
                    }
                }
            }
        } }
    }
}
