//! Loss against start offset.

use maud::html;

use super::chart::{Chart, Key, Plane, Sample};
use crate::report::Report;
use crate::report::figures::rounded;
use crate::report::marks::{Mark, Sweep, marked};
use crate::report::sections::window::{points, reach};
use crate::results::WindowCurve;

/// A chart for each point on each machine.
pub fn charts(report: &Report) -> Vec<Chart> {
    let all = report.records.iter().flat_map(|record| &record.windows);
    let sweep = Sweep::over(all.map(|curve| &curve.setting));
    let mut charts = Vec::new();
    for run in &report.runs {
        for point in run.windows().chunk_by(|a, b| a.1.point == b.1.point) {
            let (record, first) = point[0];
            let name = marked(&run.name, &Mark::of(record, Some(&first.seating)));
            let title = match sweep.own(&first.setting) {
                own if own.is_empty() => format!("Loss against offset on {name}"),
                own => format!("Loss against offset on {name}: {own}"),
            };
            let racy = point.iter().map(|(_, curve)| *curve).filter(|it| !it.ordering.is_correct());
            let racy: Vec<_> = racy.collect();
            charts.extend((!racy.is_empty()).then(|| draw(title, &racy)));
        }
    }
    charts
}

fn draw(title: String, curves: &[&WindowCurve]) -> Chart {
    let reach = reach(curves);
    let plane = Plane::new([-reach, reach], [0.0, 1.0]);
    let lines = html! {
        @for curve in curves { (plane.line(curve.ordering as usize, within(curve, reach))) }
    };
    let key = |curve: &&WindowCurve| Key {
        series: curve.ordering as usize,
        sample: Sample::Line,
        name: format!("{} {} ns", curve.ordering, rounded(curve.area_ns.value)),
    };
    let labels = ["start of the second thread after the first, ns", "share of trials lost"];
    let (height, body) = plane.finish(labels, lines, &curves.iter().map(key).collect::<Vec<_>>());
    let caption = "The key gives the area under each curve. Reordering would add to it.".into();
    Chart { title, caption, height, body }
}

/// The points inside the picture, and the first beyond each edge, so that lines reach it.
fn within(curve: &WindowCurve, reach: f64) -> Vec<(f64, f64)> {
    let points = points(curve);
    let start = points.iter().rposition(|(offset, _)| *offset <= -reach).unwrap_or(0);
    let end = points.iter().position(|(offset, _)| *offset >= reach).unwrap_or(points.len());
    points.into_iter().take(end + 1).skip(start).collect()
}
