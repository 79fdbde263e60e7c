//! Loss against the signed start offset of two threads.

use std::ops::Range;

use crate::harness::Nanos;
use crate::results::OffsetBin;

/// Bins are `FINEST` wide near zero, and far from it each is wider than the last by `GROWTH`. One scan
/// then resolves a window of any width to about the same part of that width.
const FINEST: f64 = 5.0;
const GROWTH: f64 = 0.125;
/// This many bins at each end count as far away.
const OUTER_BINS: usize = 3;

/// Counts in bins of offset that lie evenly about zero.
#[derive(Debug, Clone, PartialEq)]
pub struct Scan {
    /// Trials and losses.
    bins: Vec<(u64, u64)>,
}

impl Scan {
    /// An empty scan that covers at least `reach` on each side.
    pub fn new(reach: Nanos) -> Self {
        let each_side = ((reach.0 * GROWTH / FINEST).asinh() / GROWTH).ceil() as usize;
        Self { bins: vec![(0, 0); 2 * each_side] }
    }

    pub fn bins(&self) -> usize {
        self.bins.len()
    }

    /// The offsets in a bin, in nanoseconds.
    pub fn span(&self, bin: usize) -> Range<f64> {
        let edge = |edge: usize| {
            FINEST / GROWTH * ((edge as f64 - self.bins.len() as f64 / 2.0) * GROWTH).sinh()
        };
        edge(bin)..edge(bin + 1)
    }

    fn breadth(&self, bin: usize) -> f64 {
        let span = self.span(bin);
        span.end - span.start
    }

    pub fn count(&mut self, bin: usize, lost: bool) {
        self.bins[bin].0 += 1;
        self.bins[bin].1 += u64::from(lost);
    }

    pub fn absorb(&mut self, other: &Self) {
        for (mine, more) in self.bins.iter_mut().zip(&other.bins) {
            *mine = (mine.0 + more.0, mine.1 + more.1);
        }
    }

    /// Whether every bin has a trial. The figures below need that.
    pub fn is_complete(&self) -> bool {
        self.bins.iter().all(|(trials, _)| *trials > 0)
    }

    fn rates(&self) -> impl Iterator<Item = f64> {
        self.bins.chunks(1).map(pooled_rate)
    }

    /// The integral of the loss rate over offset.
    pub fn area(&self) -> Nanos {
        Nanos(self.rates().enumerate().map(|(bin, rate)| rate * self.breadth(bin)).sum())
    }

    /// The breadth of the offsets that lose at least half as often as the peak.
    pub fn width(&self) -> Nanos {
        // One round has few trials in a bin, so neighbours are pooled to find its peak.
        let half = self.bins.windows(5).map(pooled_rate).fold(0.0, f64::max) / 2.0;
        let weight = |rate: f64| {
            if half == 0.0 || rate < half {
                0.0
            } else if rate == half {
                0.5
            } else {
                1.0
            }
        };
        Nanos(self.rates().enumerate().map(|(bin, rate)| weight(rate) * self.breadth(bin)).sum())
    }

    pub fn peak(&self) -> f64 {
        self.rates().fold(0.0, f64::max)
    }

    /// The loss rate at the two ends.
    pub fn far(&self) -> f64 {
        pooled_rate(
            &[&self.bins[..OUTER_BINS], &self.bins[self.bins.len() - OUTER_BINS..]].concat(),
        )
    }

    /// The size of offset within which 97% of the losses lie.
    pub fn extent(&self) -> Nanos {
        let losses = self.bins.iter().enumerate().flat_map(|(bin, (_, lost))| {
            std::iter::repeat_n(self.span(bin).start.abs(), *lost as usize)
        });
        Nanos(crate::stats::quantile(losses, 0.97).unwrap_or(0.0))
    }

    pub fn to_bins(&self) -> Vec<OffsetBin> {
        let bin = |(bin, &(trials, lost))| OffsetBin {
            offset_ns: self.span(bin).start + self.breadth(bin) / 2.0,
            trials,
            lost,
        };
        self.bins.iter().enumerate().map(bin).collect()
    }
}

fn pooled_rate(bins: &[(u64, u64)]) -> f64 {
    let (trials, lost) = bins.iter().fold((0, 0), |sum, bin| (sum.0 + bin.0, sum.1 + bin.1));
    lost as f64 / trials.max(1) as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 100 trials spread evenly over each bin, of which those within 150 ns of `centre` lose.
    fn box_at(centre: f64) -> Scan {
        let mut scan = Scan::new(Nanos(1000.0));
        for bin in 0..scan.bins() {
            for trial in 0..100 {
                let offset =
                    scan.span(bin).start + scan.breadth(bin) * (f64::from(trial) + 0.5) / 100.0;
                scan.count(bin, (offset - centre).abs() < 150.0);
            }
        }
        scan
    }

    #[test]
    fn a_box_has_its_area_and_width_wherever_it_lies() {
        for centre in [0.0, -70.0, 200.0] {
            let scan = box_at(centre);
            assert!((scan.area().0 - 300.0).abs() < 0.5, "{:?}", scan.area());
            assert!((scan.width().0 - 300.0).abs() < 25.0, "{:?}", scan.width());
            assert_eq!((scan.peak(), scan.far()), (1.0, 0.0));
        }
    }

    #[test]
    fn a_window_that_leaves_the_scan_shows_far_away() {
        assert!(box_at(950.0).far() > 0.2);
    }
}
