//! Loss against start offset.

use maud::html;

use super::chart::{self, Chart, Drawing, Key, Plane, Sample};
use super::sweep::{self, Measure, Point};
use crate::figures::rounded;
use crate::report::Report;
use crate::report::marks::{Mark, Sweep, marked};
use crate::report::sections::window::reach;
use crate::results::{Command, Record, Run, WindowCurve};

/// A run with more points than this shows how its windows' size changes, and not their shapes.
const MAX_SHAPES: usize = 4;

/// The racy curves of one point.
struct Scan<'a> {
    run: &'a Run<'a>,
    record: &'a Record,
    curves: Vec<&'a WindowCurve>,
}

impl Scan<'_> {
    fn marks(&self) -> Vec<Mark> {
        Mark::of(self.record, Some(&self.curves[0].seating))
    }
}

/// A chart for each point on each machine, all with the same axes, or else one for a sweep.
pub fn charts(report: &Report) -> Vec<Chart> {
    let runs = report.runs.iter().map(scans);
    let (long, short): (Vec<_>, Vec<_>) = runs.partition(|scans| scans.len() > MAX_SHAPES);
    let mut charts = shapes(&short.into_iter().flatten().collect::<Vec<_>>());
    let long: Vec<_> = long.into_iter().flatten().collect();
    charts.extend([Command::Window, Command::Run].into_iter().flat_map(|it| sizes(&long, it)));
    charts
}

fn scans<'a>(run: &'a Run) -> Vec<Scan<'a>> {
    let mut windows = run.windows();
    windows.retain(|(_, curve)| !curve.ordering.is_correct());
    let scan = |point: &[(&'a Record, &'a WindowCurve)]| Scan {
        run,
        record: point[0].0,
        curves: point.iter().map(|(_, curve)| *curve).collect(),
    };
    windows.chunk_by(|a, b| a.1.point == b.1.point).map(scan).collect()
}

fn shapes(scans: &[Scan]) -> Vec<Chart> {
    let all: Vec<_> = scans.iter().flat_map(|scan| scan.curves.iter().copied()).collect();
    let (reach, sweep) = (reach(&all), Sweep::over(all.iter().map(|curve| &curve.setting)));
    let chart = |scan: &Scan| {
        let kind = if scan.run.command() == Command::Run { ", calibrated," } else { "" };
        let name = marked(&scan.run.name, &scan.marks());
        let title = match sweep.own(&scan.curves[0].setting) {
            own if own.is_empty() => format!("Loss against offset{kind} on {name}"),
            own => format!("Loss against offset{kind} on {name}: {own}"),
        };
        let caption = "Width is taken at half the peak, and area under the whole curve. \
            Reordering would add to the area.";
        Chart::new(title, caption.into(), |width| draw(width, &scan.curves, reach))
    };
    chart::with_distinct_titles(scans.iter().map(chart).collect())
}

fn draw(width: f64, curves: &[&WindowCurve], reach: f64) -> Drawing {
    let plane = Plane::new(width, [-reach, reach], [0.0, 1.0]);
    let lines = html! {
        @for curve in curves { (plane.line(curve.ordering as usize, within(curve, reach))) }
    };
    let key = |curve: &&WindowCurve| {
        let [width, area] = [curve.width_ns, curve.area_ns].map(|size| rounded(size.value));
        Key {
            series: curve.ordering as usize,
            sample: Sample::Line,
            name: format!("{}: width {width} ns, area {area} ns", curve.ordering),
        }
    };
    let labels = ["start of the second thread after the first, ns", "share of trials lost"];
    plane.finish(labels, lines, &curves.iter().map(key).collect::<Vec<_>>())
}

/// What the text quotes, against the swept setting: widths for `window`, and areas for `run`.
fn sizes(scans: &[Scan], command: Command) -> Vec<Chart> {
    let is_width = command == Command::Window;
    let (name, label) = match is_width {
        true => ("Window width", "width at half the peak, ns"),
        false => ("Window area", "area under the curve of loss against offset, ns"),
    };
    let measure = Measure {
        name,
        label,
        limits: [0.0, f64::INFINITY],
        figure: rounded,
        colours_are_models: false,
        caption: "The model predicts no times. The curves are left out; the JSON has them.".into(),
    };
    let points = scans.iter().filter(|scan| scan.run.command() == command).flat_map(|scan| {
        scan.curves.iter().map(move |curve| Point {
            run: &scan.run.name,
            marks: scan.marks(),
            setting: &curve.setting,
            series: curve.ordering as usize,
            subject: curve.ordering.to_string(),
            estimate: if is_width { curve.width_ns } else { curve.area_ns },
            is_no_finding: false,
            predictions: Vec::new(),
        })
    });
    sweep::charts(&measure, &points.collect::<Vec<_>>())
}

/// The points inside the picture, and the first beyond each edge, so that lines reach it.
fn within(curve: &WindowCurve, reach: f64) -> Vec<(f64, f64)> {
    let points = curve.points();
    let start = points.iter().rposition(|(offset, _)| *offset <= -reach).unwrap_or(0);
    let end = points.iter().position(|(offset, _)| *offset >= reach).unwrap_or(points.len());
    points.into_iter().take(end + 1).skip(start).collect()
}
