//! Axes, legends and markers in SVG. Colours come from the classes in `plot.css`.

use std::cmp::Ordering;

use maud::{Markup, html};
use unicode_width::UnicodeWidthStr;

use crate::report::{escape, wrap};

/// Narrow enough that the text stays legible on a phone.
pub const WIDTH: f64 = 420.0;
pub const RIGHT: f64 = WIDTH - 18.0;
pub const LINE: f64 = 15.0;
/// Of the wider characters, so that text is not cut off.
pub const CHARACTER: f64 = 6.6;
pub const X_AXIS_HEIGHT: f64 = 2.0 * LINE + 10.0;
const COLOURS: usize = 6;

pub struct Chart {
    pub title: String,
    /// What a reader needs to know to read it.
    pub caption: String,
    pub height: f64,
    pub body: Markup,
}

/// A coordinate, with no more digits than can be seen.
pub fn px(value: f64) -> f64 {
    if value.is_finite() { (value * 10.0).round() / 10.0 } else { 0.0 }
}

pub fn colour(series: usize) -> String {
    format!("s{}", series % COLOURS)
}

/// Maps values to coordinates.
#[derive(Debug, Clone, Copy)]
pub struct Scale {
    values: [f64; 2],
    pixels: [f64; 2],
    step: f64,
}

impl Scale {
    pub fn new([low, high]: [f64; 2], pixels: [f64; 2]) -> Self {
        let low = low.min(high - 1e-6);
        let rough = (high - low) / 6.5;
        let power = 10f64.powf(rough.log10().floor());
        let steps = [1.0, 2.0, 5.0].map(|digit| digit * power);
        let step = steps.into_iter().find(|step| *step >= rough).unwrap_or(10.0 * power);
        Self { values: [low, high], pixels, step }
    }

    /// For counts, which have no ticks between whole numbers.
    pub fn whole(self) -> Self {
        Self { step: self.step.max(1.0), ..self }
    }

    pub fn at(&self, value: f64) -> f64 {
        let ([low, high], [start, end]) = (self.values, self.pixels);
        px(start + (end - start) * ((value - low) / (high - low)).clamp(0.0, 1.0))
    }

    /// Whether `value` is below, on or above the scale.
    pub fn place_of(&self, value: f64) -> Ordering {
        value.total_cmp(&value.max(self.values[0]).min(self.values[1]))
    }

    /// The coordinate and label of each round value.
    fn ticks(&self) -> Vec<(f64, String)> {
        let decimals = (-self.step.log10().floor()).max(0.0) as usize;
        let first = (self.values[0] / self.step - 1e-9).ceil();
        (0..12)
            .map(|index| (first + f64::from(index)) * self.step)
            .take_while(|value| *value <= self.values[1] + self.step * 1e-9)
            .map(|value| (self.at(value), format!("{value:.decimals$}")))
            .collect()
    }
}

/// The smallest and largest of `values`, each moved out by a twentieth of their distance.
pub fn extent(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    let finite = values.into_iter().filter(|value| value.is_finite());
    let ends = finite.map(|value| [value; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
    let [low, high] = ends.unwrap_or([0.0, 1.0]);
    let margin = if high > low { (high - low) / 20.0 } else { 0.01 };
    [low - margin, high + margin]
}

/// Takes `X_AXIS_HEIGHT` below `bottom`.
pub fn x_axis(scale: &Scale, [top, bottom]: [f64; 2], label: &str) -> Markup {
    html! {
        @for (x, text) in scale.ticks() {
            line.rule x1=(x) x2=(x) y1=(top) y2=(bottom) {}
            text.soft x=(x) y=(bottom + LINE) text-anchor="middle" { (text) }
        }
        text x=((scale.pixels[0] + scale.pixels[1]) / 2.0) y=(bottom + 2.0 * LINE + 2.0)
            text-anchor="middle" { (label) }
    }
}

/// The frame of a chart with two axes.
pub struct Plane {
    pub x: Scale,
    pub y: Scale,
}

impl Plane {
    const LEFT: f64 = 46.0;
    const TOP: f64 = 26.0;
    const BOTTOM: f64 = 200.0;

    pub fn new(x: [f64; 2], y: [f64; 2]) -> Self {
        Self { x: Scale::new(x, [Self::LEFT, RIGHT]), y: Scale::new(y, [Self::BOTTOM, Self::TOP]) }
    }

    pub fn line(&self, series: usize, points: impl IntoIterator<Item = (f64, f64)>) -> Markup {
        let points = points.into_iter().map(|(x, y)| format!("{},{}", self.x.at(x), self.y.at(y)));
        let points = points.collect::<Vec<_>>().join(" ");
        html! { polyline class=(curve_class(series)) points=(points) {} }
    }

    /// Puts axes behind `content` and the legend below, and gives the height of it all.
    pub fn finish(&self, labels: [&str; 2], content: Markup, keys: &[Key]) -> (f64, Markup) {
        let (height, legend) = legend(Self::BOTTOM + X_AXIS_HEIGHT, keys);
        let body = html! {
            text x="4" y="13" { (labels[1]) }
            @for (y, text) in self.y.ticks() {
                line.rule x1=(Self::LEFT) x2=(RIGHT) y1=(y) y2=(y) {}
                text.soft x=(Self::LEFT - 6.0) y=(px(y + 4.0)) text-anchor="end" { (text) }
            }
            (x_axis(&self.x, [Self::TOP, Self::BOTTOM], labels[0]))
            (content)
            (legend)
        };
        (height, body)
    }
}

fn curve_class(series: usize) -> String {
    format!("curve {} d{}", colour(series), series % 4)
}

/// Series differ in shape as well as colour, for those who cannot tell the colours apart.
pub fn marker(series: usize, [x, y]: [f64; 2], hollow: bool) -> Markup {
    let class = format!("dot {}{}", colour(series), if hollow { " hollow" } else { "" });
    let outline = match series % 4 {
        0 => "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",
        1 => "m-3-3h6v6h-6z",
        2 => "m0-4l4 7h-8z",
        _ => "m0-4.5l4.5 4.5l-4.5 4.5l-4.5-4.5z",
    };
    html! { path class=(class) d=(format!("M{} {}{outline}", px(x), px(y))) {} }
}

#[derive(Clone, Copy)]
pub enum Sample {
    Line,
    Bar,
    Marker,
}

/// An entry of a legend.
pub struct Key {
    pub series: usize,
    pub sample: Sample,
    pub name: String,
}

/// Lays `keys` out in lines from `top`, and gives the coordinate below the last.
pub fn legend(top: f64, keys: &[Key]) -> (f64, Markup) {
    const SAMPLE: f64 = 26.0;
    let (mut x, mut y) = (4.0, top + 11.0);
    let mut entries = Vec::new();
    for key in keys {
        let name = escape::line(&key.name);
        let width = SAMPLE + name.width() as f64 * CHARACTER + 14.0;
        if x > 4.0 && x + width > WIDTH {
            (x, y) = (4.0, y + LINE + 2.0);
        }
        let lines = wrap(&name, ((WIDTH - SAMPLE) / CHARACTER) as usize);
        entries.push(html! {
            (sample(key, [x, y - 4.0]))
            @for (index, line) in lines.iter().enumerate() {
                text x=(px(x + SAMPLE)) y=(y + index as f64 * LINE) { (line) }
            }
        });
        (x, y) = (x + width, y + lines.len().saturating_sub(1) as f64 * LINE);
    }
    (y + 8.0, html! { @for entry in entries { (entry) } })
}

fn sample(key: &Key, [x, y]: [f64; 2]) -> Markup {
    html! {
        @match key.sample {
            Sample::Line => {
                line class=(curve_class(key.series)) x1=(px(x)) x2=(px(x + 21.0)) y1=(y) y2=(y) {}
            }
            Sample::Bar => {
                rect class={ "fill " (colour(key.series)) } x=(px(x + 10.0)) y=(y - 5.0)
                    width="10" height="10" {}
            }
            Sample::Marker => { (marker(key.series, [x + 15.0, y], false)) }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_in_place() {
        let ticks = Scale::new([-0.25, 0.75], [0.0, 100.0]).ticks();
        let expected = [(5.0, "-0.2"), (25.0, "0.0"), (45.0, "0.2"), (65.0, "0.4"), (85.0, "0.6")];
        assert_eq!(ticks, expected.map(|(at, label)| (at, label.to_owned())));
    }
}
