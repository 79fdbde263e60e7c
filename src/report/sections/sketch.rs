//! A curve of loss against offset, drawn in block characters.

use crate::results::WindowCurve;

/// Odd, so that one column stands at offset zero.
const COLUMNS: usize = 69;
const ROWS: usize = 5;
const EIGHTHS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];

/// Draws offsets from `-reach` to `reach`, and rates from 0 to 1.
pub fn draw(curve: &WindowCurve, reach: f64) -> String {
    let points = curve.points();
    let height = |column: usize| {
        let offset = reach * (2.0 * column as f64 / (COLUMNS - 1) as f64 - 1.0);
        (rate_at(&points, offset) * (8 * ROWS) as f64).round() as usize
    };
    let heights: Vec<_> = (0..COLUMNS).map(height).collect();
    let mut lines = vec![format!("  {}: share of trials lost", curve.ordering)];
    for row in (0..ROWS).rev() {
        let axis = match row {
            0 => "0 ┤",
            _ if row == ROWS - 1 => "1 ┤",
            _ => "  │",
        };
        let cell = |height: &usize| EIGHTHS[height.saturating_sub(8 * row).min(8)];
        let cells: String = heights.iter().map(cell).collect();
        lines.push(format!("  {axis}{cells}").trim_end().into());
    }
    let quarter = COLUMNS / 4;
    lines.push(format!("    └┬{}", format!("{}┬", "─".repeat(quarter - 1)).repeat(4)));
    let labels = [-1.0, -0.5, 0.0, 0.5, 1.0].map(|part| match part * reach {
        0.0 => "0".into(),
        offset => format!("{offset:+.0}"),
    });
    let mut scale = String::new();
    for (index, label) in labels.iter().enumerate() {
        let start = (5 + index * quarter).saturating_sub(label.len() / 2);
        scale = format!("{scale:start$}{label}");
    }
    lines.push(scale + " ns");
    lines.join("\n")
}

/// Joins neighbouring bins by straight lines. Nothing is drawn beyond the scan.
fn rate_at(points: &[(f64, f64)], offset: f64) -> f64 {
    let between = |pair: &[(f64, f64)]| {
        let [(left, low), (right, high)] = [pair[0], pair[1]];
        (left < right && (left..=right).contains(&offset))
            .then(|| low + (high - low) * (offset - left) / (right - left))
    };
    points.windows(2).find_map(between).unwrap_or(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_window_of_half_the_range_fills_the_middle_half() {
        let drawing = draw(&crate::results::samples::window().windows[1], 200.0);
        let middle_row = drawing.lines().nth(3).unwrap();
        let filled: Vec<_> =
            middle_row.chars().skip(5).enumerate().filter(|(_, cell)| *cell == '█').collect();
        // From 0.95 at 81 ns to 0 at 100 ns, it passes this row's 0.6 at 88 ns: 15 columns out.
        assert_eq!((filled[0].0, filled[filled.len() - 1].0), (19, 49), "{drawing}");
    }
}
