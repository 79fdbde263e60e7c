//! The model itself: how windows grow, and how the chance of no loss falls with more threads.

use maud::{Markup, html};

use super::chart::{self, Chart, Drawing, Key, Plane, Sample, px};
use super::rates::{self, Dot};
use crate::figures::{and_list, rate};
use crate::report::Report;
use crate::report::marks::program_phrases;
use crate::results::{Prediction, groups};
use crate::vocabulary::{MemoryModel, Schedule, Variant};

/// Growths from this on are too rare to see.
const MAX_GROWTH: usize = 6;
/// The fewest threads that the first chart spans. Further out, its scale hides the models' gaps.
const NEAR_THREADS: usize = 5;

/// The chart that has measurements in it, and two of the model alone, for one set of its inputs.
pub fn charts(report: &Report) -> Option<(Chart, [Chart; 2])> {
    let inputs = report.by_threads.first()?.inputs;
    let mut dots = measured(report);
    dots.retain(|dot| dot.row.setting.inputs.is_like(&inputs));
    let curves = groups(report.by_threads, |a, b| a.model == b.model);
    Some((safety(&curves, &dots), [growth(&curves), convergence(&curves)]))
}

/// How many sets of the model's inputs the results have, whatever their thread counts.
pub fn settings(report: &Report) -> usize {
    let stored = report.records.iter().flat_map(|record| &record.predictions);
    groups(stored, |a, b| a.inputs.is_like(&b.inputs)).len()
}

/// A run's relaxed offered rows or, if it has none, its calibrated ones that have a scale.
fn measured<'a>(report: &'a Report) -> Vec<Dot<'a>> {
    let mut offered = rates::dots(report, Schedule::Offered);
    offered.retain(|dot| dot.row.ordering == Variant::Relaxed);
    let mut calibrated = rates::dots(report, Schedule::Calibrated);
    calibrated.retain(|dot| {
        !dot.row.ordering.is_correct()
            && !dot.record.missed_fit(dot.row)
            && offered.iter().all(|other| other.series != dot.series)
    });
    [offered, calibrated].concat()
}

/// The predictions of one model, by rising thread count.
type Curve<'a> = Vec<&'a Prediction>;

fn keys(curves: &[Curve], sample: Sample) -> Vec<Key> {
    let key = |curve: &Curve| Key { series: series(curve), sample, name: curve[0].model.label() };
    curves.iter().map(key).collect()
}

fn series(curve: &Curve) -> usize {
    curve[0].model as usize
}

fn caption(text: &str, curves: &[Curve]) -> String {
    let inputs = &curves[0][0].inputs;
    format!("{text} For {}, {} overlap.", program_phrases(inputs).join(", "), inputs.overlap)
}

fn estimates(curves: &[Curve], up_to: usize) -> String {
    let inexact = curves.iter().flatten().filter(|it| !it.exact && it.inputs.threads <= up_to);
    let first = inexact.map(|prediction| prediction.inputs.threads).min();
    first.map_or(String::new(), |threads| format!(" From {threads} threads, some are estimates."))
}

/// Names the models that lack some of the thread counts up to `up_to`.
fn left_out(curves: &[Curve], up_to: usize) -> String {
    let drawn = |curve: &Curve| curve.iter().filter(|it| it.inputs.threads <= up_to).count();
    let most = curves.iter().map(drawn).max().unwrap_or(0);
    let short = curves.iter().filter(|curve| drawn(curve) < most);
    match and_list(short.map(|curve| curve[0].model.label())) {
        models if models.is_empty() => models,
        models => format!(
            " For {models}, thread counts that are slow to work out are left out; racemeter \
             predict gives them."
        ),
    }
}

fn growth(curves: &[Curve]) -> Chart {
    let caption = caption("How far reordering widens the window in each model.", curves);
    Chart::new("Window distributions".into(), caption, |width| growth_bars(width, curves))
}

fn growth_bars(width: f64, curves: &[Curve]) -> Drawing {
    let mut plane = Plane::new(width, [-0.5, MAX_GROWTH as f64 - 0.5], [0.0, 1.0]);
    plane.x = plane.x.whole();
    let width = 0.8 / MemoryModel::ALL.len() as f64;
    let bars = html! {
        @for curve in curves {
            @for (growth, chance) in curve[0].window.iter().take(MAX_GROWTH).enumerate() {
                @let left = growth as f64 - 0.4 + series(curve) as f64 * width;
                @let (x, y) = (plane.x.at(left), plane.y.at(*chance));
                rect class={ "fill " (chart::colour(series(curve))) } x=(x) y=(y)
                    width=(px(plane.x.at(left + width) - x - 1.0))
                    height=(px(plane.y.at(0.0) - y)) {
                    title { (curve[0].model.label()) ", " (growth) ": " (rate(*chance)) }
                }
            }
        }
    };
    let labels = ["accesses that end up between the load and the store, γ", "probability"];
    plane.finish(labels, bars, &keys(curves, Sample::Bar))
}

fn safety(curves: &[Curve], dots: &[Dot]) -> Chart {
    let most = dots.iter().map(|dot| dot.row.setting.inputs.threads).fold(NEAR_THREADS, usize::max);
    let near = |curve: &Curve| -> Vec<_> {
        let near = curve.iter().filter(|prediction| prediction.inputs.threads <= most);
        near.map(|it| (it.inputs.threads as f64, it.log2_p_safe)).collect()
    };
    let (dots, all_lost): (Vec<Dot>, Vec<Dot>) = dots.iter().partition(|dot| dot.row.rate < 1.0);
    let modelled = curves.iter().flat_map(near).map(|(_, log)| log);
    let [lowest, _] = chart::extent(modelled.chain(dots.iter().map(|it| log_safe(it.row.rate))));
    let mut keys = keys(curves, Sample::Line);
    keys.extend(rates::keys(&dots));
    let draw = |width| {
        let mut plane = Plane::new(width, [1.7, most as f64 + 0.3], [lowest, 0.0]);
        plane.x = plane.x.whole();
        let content = html! {
            @for curve in curves { (plane.line(series(curve), near(curve))) }
            @for dot in &dots { (measured_point(&plane, dot)) }
        };
        let labels = ["threads", "log₂ Pr[A], where A is that nothing is lost"];
        plane.finish(labels, content, &keys)
    };
    let mut text =
        format!("Lines are the models.{}{}", estimates(curves, most), left_out(curves, most));
    let has = |schedule| dots.iter().any(|dot| dot.row.schedule == schedule);
    text += match (has(Schedule::Offered), has(Schedule::Calibrated)) {
        (true, true) => {
            " Points are a run's relaxed offered rates, or else its calibrated ones, with 95% \
             intervals; hollow ones have no verdict or set the fit."
        }
        (true, false) => {
            " Points are relaxed offered rates with 95% intervals; hollow ones have no verdict."
        }
        (false, true) => {
            " Points are calibrated rates with 95% intervals; hollow ones set the fit."
        }
        (false, false) => "",
    };
    if !all_lost.is_empty() {
        text += &format!(" Rows that lost every trial have no point: {}.", all_lost.len());
    }
    Chart::new("log Pr[A] against thread count".into(), caption(&text, curves), draw)
}

fn log_safe(rate: f64) -> f64 {
    (1.0 - rate).max(0.0).log2()
}

fn measured_point(plane: &Plane, dot: &Dot) -> Markup {
    // Machines stand a little apart, so that one does not hide another.
    let x = px(plane.x.at(dot.row.setting.inputs.threads as f64) + (dot.series % 3) as f64 * 9.0);
    let at = |rate| [x, plane.y.at(log_safe(rate))];
    dot.draw(at(dot.row.rate), dot.row.ci95.map(at))
}

fn convergence(curves: &[Curve]) -> Chart {
    let relative = |curve: &Curve| -> Vec<_> {
        let ratio = |it: &&Prediction| {
            let sc = curves[0].iter().find(|sc| sc.inputs.threads == it.inputs.threads)?;
            Some((it.inputs.threads as f64, it.log2_p_safe / sc.log2_p_safe))
        };
        curve.iter().filter_map(ratio).collect()
    };
    let all: Vec<_> = curves.iter().flat_map(relative).collect();
    let most = all.iter().map(|(threads, _)| *threads).fold(2.0, f64::max);
    let draw = |width| {
        let mut plane =
            Plane::new(width, [0.0, most], chart::extent(all.iter().map(|(_, ratio)| *ratio)));
        plane.x = plane.x.whole();
        let lines = html! { @for curve in curves { (plane.line(series(curve), relative(curve))) } };
        let labels = ["threads", "log Pr[A] over its value under SC"];
        plane.finish(labels, lines, &keys(curves, Sample::Line))
    };
    let limits = estimates(curves, usize::MAX) + &left_out(curves, usize::MAX);
    let text = format!("The more threads race, the less the memory model matters.{limits}");
    Chart::new("The models converge".into(), caption(&text, curves), draw)
}
