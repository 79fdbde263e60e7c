//! Stored results in each output format.

pub mod escape;
pub mod grid;
pub mod predictions;

use std::borrow::Cow;

use crate::results::Record;
use crate::vocabulary::named_enum;

/// The columns of a terminal.
pub const WIDTH: usize = 80;

named_enum! {
    /// What `--format` chooses. Each command offers some of these.
    pub enum Format as "format" {
        Table = "table",
        Json = "json",
        Csv = "csv",
        Markdown = "markdown" | "md",
        Html = "html",
        Svg = "svg",
        Junit = "junit",
        Litmus7 = "litmus7",
        Litmus = "litmus",
        Herd7 = "herd7",
    }
}

fn wrap(text: &str, width: usize) -> Vec<Cow<'_, str>> {
    // Flags and orderings have hyphens, and must stay whole.
    let splitter = textwrap::WordSplitter::NoHyphenation;
    textwrap::wrap(text, textwrap::Options::new(width.max(1)).word_splitter(splitter))
}

/// Prose that is safe for a terminal and wrapped to fit it, with its last line end.
pub fn paragraph(text: &str) -> String {
    wrap(&escape::line(text), WIDTH).join("\n") + "\n"
}

pub fn render(record: &Record, _: Format) -> anyhow::Result<String> {
    Ok(serde_json::to_string_pretty(record)? + "\n")
}
