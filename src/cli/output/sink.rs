//! Keeps the record of a measurement safe while it grows, and shows it at the end.

use std::path::Path;
use std::time::Instant;

use anyhow::bail;

use super::file::Destination;
use super::{Detail, Format, Formats, OutputArgs, curves, formats_of};
use crate::cli::terminal;
use crate::report::Report;
use crate::results::{self, Record};

/// A checkpoint waits until the work since the last one has taken this many times its cost.
const WORK_PER_SAVE: u32 = 10;

/// Where `run`, `window`, `litmus` and `survey` put their record.
pub struct Sink {
    /// What standard output gets.
    shown: Format,
    saved: Option<(Destination, Format)>,
    detail: Detail,
    next_checkpoint: Instant,
    warned: bool,
}

impl<F: Formats> OutputArgs<F> {
    /// With `resume`, also gives the record that the file holds, if the file is there.
    pub fn open_sink(&self, resume: bool) -> anyhow::Result<(Sink, Option<Record>)> {
        let chosen = self.chosen_format()?;
        let (saved, shown) = match (&self.out, chosen) {
            (None, _) if resume => bail!("--resume needs --out FILE, the results to complete"),
            (None, _) => {
                return Ok((Sink::new(chosen.unwrap_or(Format::Table), None, self.detail), None));
            }
            // A .json file always gets the record, which leaves --format for standard output.
            (Some(path), Some(format))
                if format != Format::Json && formats_of(path) == [Format::Json] =>
            {
                (Format::Json, format)
            }
            (Some(_), _) => (chosen.unwrap_or(Format::Json), Format::Table),
        };
        if resume && saved != Format::Json {
            bail!("--resume needs the JSON record in --out, not {saved}");
        }
        let remedy = "--resume to complete it or --force to replace it";
        let destination = Destination::open(self.out.as_deref(), self.force || resume, remedy)?;
        let stored = match &destination {
            Destination::File { path, .. } if resume => stored_record(path)?,
            _ if resume => bail!("--resume needs a regular file in --out"),
            Destination::Stdout => return Ok((Sink::new(saved, None, self.detail), None)),
            _ => None,
        };
        Ok((Sink::new(shown, Some((destination, saved)), self.detail), stored))
    }
}

fn stored_record(path: &Path) -> anyhow::Result<Option<Record>> {
    if !path.metadata().is_ok_and(|file| file.len() > 0) {
        return Ok(None);
    }
    let mut records = results::load(path)?;
    if records.len() > 1 {
        bail!("{}: merged results cannot be resumed; resume each run's own file", path.display());
    }
    Ok(records.pop())
}

impl Sink {
    fn new(shown: Format, saved: Option<(Destination, Format)>, detail: Detail) -> Self {
        Self { shown, saved, detail, next_checkpoint: Instant::now(), warned: false }
    }

    /// For files that go with the record: that of its own file, or else the current one.
    pub fn folder(&self) -> &Path {
        match &self.saved {
            Some((Destination::File { path, .. }, _)) => path.parent().unwrap_or(Path::new("")),
            _ => Path::new(""),
        }
    }

    /// Saves the record so far. A failure is a warning: the run goes on and tries again.
    pub fn checkpoint(&mut self, record: &Record) {
        let Some((file @ Destination::File { .. }, format)) = &mut self.saved else { return };
        let start = Instant::now();
        if start < self.next_checkpoint {
            return;
        }
        // A plot cannot be drawn until there is something to plot.
        let Ok(text) = render(record, *format, self.detail, true) else { return };
        let outcome = file.write(&text);
        self.next_checkpoint = Instant::now() + start.elapsed() * WORK_PER_SAVE;
        if let Err(error) = outcome
            && !std::mem::replace(&mut self.warned, true)
        {
            terminal::warn(format_args!("{error:#}; the run goes on, and the file is as it was"));
        }
    }

    /// Saves and shows the record. It is shown even when it cannot be saved.
    pub fn finish(self, record: &Record) -> anyhow::Result<()> {
        let saved = self.saved.map_or(Ok(()), |(mut destination, format)| {
            destination.write(&render(record, format, self.detail, true)?)
        });
        let shown = terminal::print(&render(record, self.shown, self.detail, false)?);
        saved.and(shown)
    }
}

fn render(
    record: &Record,
    format: Format,
    detail: Detail,
    with_warnings: bool,
) -> anyhow::Result<String> {
    if format == Format::Json {
        return Ok(serde_json::to_string_pretty(record)? + "\n");
    }
    let records = std::slice::from_ref(record);
    let by_threads = curves::by_threads(records, format);
    let mut report = Report::of(records);
    (report.by_threads, report.with_warnings) = (&by_threads, with_warnings);
    (report.full, report.histograms) = (detail.full, detail.histograms);
    report.render(format)
}
