//! The top of the page: the table of machines, what is missing from it, and the contents.

use maud::{Markup, html};

use super::{Section, blocks};
use crate::report::Report;
use crate::report::escape::line;
use crate::report::sections::checks;
use crate::report::sections::overview::{COLUMNS, Entry, Machine};

pub fn section(report: &Report, machines: &[Machine], sections: &[Section]) -> Markup {
    let rows: Vec<_> = machines.iter().map(Machine::cells).collect();
    let is_used = |column: &usize| rows.iter().any(|cells| !cells[*column].is_empty());
    let columns: Vec<_> = (0..COLUMNS.len()).filter(is_used).collect();
    html! {
        section #overview {
            div.scroll { table.cards {
                thead { tr { @for &column in &columns { th { (COLUMNS[column]) } } } }
                tbody {
                    @for cells in &rows { tr {
                        @for &column in &columns {
                            td.vacant[cells[column].is_empty()] data-label=(COLUMNS[column]) {
                                @for entry in &cells[column] { (link(entry, sections)) " " }
                                @if cells[column].is_empty() { span.soft { "not measured" } }
                            }
                        }
                    } }
                }
            } }
            (blocks(&checks::coverage(report)))
        }
        nav {
            h2 { "Contents" }
            ul { @for it in sections { li { a href={ "#" (it.id) } { (it.title) } } } }
        }
    }
}

fn link(entry: &Entry, sections: &[Section]) -> Markup {
    let section = entry.section.filter(|id| sections.iter().any(|it| it.id == *id));
    let target = section.map_or(format!("run-{}", entry.run), str::to_owned);
    html! { a.bad[entry.is_failure] href={ "#" (target) } { (line(&entry.text)) } }
}
