//! The counter that all cores share: its rate, its real step and the cost of reading it.

use std::ops::{Add, Sub};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use super::isa;

/// A reading of the counter, or the signed distance between two.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Default)]
pub struct Ticks(pub i64);

impl Add for Ticks {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self(self.0.wrapping_add(other.0))
    }
}

impl Sub for Ticks {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self(self.0.wrapping_sub(other.0))
    }
}

/// The hardware counter, measured.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Clock {
    hz: f64,
    step_ticks: f64,
    read_ticks: f64,
}

impl Clock {
    /// What the architecture calls the counter.
    pub fn name() -> &'static str {
        isa::counter_name()
    }

    /// Takes a little over a millisecond, the first time.
    pub fn detect() -> Self {
        static CLOCK: OnceLock<Clock> = OnceLock::new();
        *CLOCK.get_or_init(|| Self {
            hz: choose_rate(Self::stated_hz(), measure_rate()),
            step_ticks: measure_step(read_ordered) as f64,
            read_ticks: measure_read_cost(),
        })
    }

    /// The rate that the hardware claims, which costs no time to learn.
    pub fn stated_hz() -> Option<f64> {
        isa::stated_counter_hz().map(|hz| hz as f64)
    }

    /// A plain read, which the CPU may move past nearby instructions.
    #[inline(always)]
    pub fn now(self) -> Ticks {
        Ticks(isa::counter() as i64)
    }

    /// A read that keeps its place among the instructions around it. It is no memory fence.
    #[inline(always)]
    pub fn now_ordered(self) -> Ticks {
        read_ordered()
    }

    pub fn hz(self) -> f64 {
        self.hz
    }

    /// The smallest real increment, which is often many ticks.
    pub fn resolution_ns(self) -> f64 {
        self.step_ticks * 1e9 / self.hz
    }

    /// The time of one [`Self::now`] among many.
    pub fn read_cost_ns(self) -> f64 {
        self.read_ticks * 1e9 / self.hz
    }

    pub fn to_ns(self, ticks: Ticks) -> f64 {
        ticks.0 as f64 * 1e9 / self.hz
    }
}

#[inline(always)]
fn read_ordered() -> Ticks {
    isa::instruction_barrier();
    let ticks = isa::counter();
    isa::instruction_barrier();
    Ticks(ticks as i64)
}

/// A stated rate is exact, unless the firmware got it wrong.
fn choose_rate(stated: Option<f64>, measured: f64) -> f64 {
    stated.filter(|stated| (stated / measured - 1.0).abs() < 0.02).unwrap_or(measured)
}

fn measure_rate() -> f64 {
    let (first_tick, start) = paired_reading();
    while start.elapsed() < Duration::from_millis(1) {}
    let (last_tick, end) = paired_reading();
    (last_tick - first_tick).0.max(1) as f64 / (end - start).as_secs_f64()
}

/// The counter and the system's clock at one moment: the tightest of a few tries, since any one
/// may be interrupted.
fn paired_reading() -> (Ticks, Instant) {
    let bracket = |_| {
        let (before, time, after) = (read_ordered(), Instant::now(), read_ordered());
        (after - before, before, time)
    };
    let (width, before, time) = (0..8).map(bracket).fold(bracket(0), Ord::min);
    (before + Ticks(width.0 / 2), time)
}

fn measure_read_cost() -> f64 {
    const READS: u32 = 64;
    let batch = |_| {
        let start = read_ordered();
        (0..READS).for_each(|_| _ = isa::counter());
        (read_ordered() - start).0
    };
    median((0..9).map(batch).collect()) as f64 / f64::from(READS)
}

/// Times many short delays. A slow counter stands still across some of them, and its next change
/// is its step. A fast one has moved on by every read, and shows its step only as the gaps between
/// the differences that occur.
fn measure_step(mut read: impl FnMut() -> Ticks) -> i64 {
    const ENOUGH_JUMPS: usize = 9;
    const PATIENCE: usize = 1 << 20;
    let (mut differences, mut jumps) = (Vec::new(), Vec::new());
    for turns in (0..1024).map(|sample| sample / 8) {
        let start = read();
        isa::spin(turns);
        match (read() - start).0 {
            0 => {
                let next = (0..PATIENCE).map(|_| read()).find(|now| *now != start);
                jumps.push(next.map_or(i64::MAX, |next| (next - start).0));
            }
            difference => differences.push(difference),
        }
        if jumps.len() == ENOUGH_JUMPS {
            break;
        }
    }
    if jumps.len() > 2 { median(jumps) } else { typical_gap(differences) }.max(1)
}

/// The median gap between the values, with each gap weighted by its length: a step of 24.5 ticks
/// leaves gaps of 1 and 24 in turn.
fn typical_gap(mut values: Vec<i64>) -> i64 {
    values.sort_unstable();
    // Interrupts thin out the upper end.
    values.truncate(values.len() * 3 / 4);
    let mut gaps: Vec<i64> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
    gaps.sort_unstable();
    let mut left = gaps.iter().sum::<i64>() / 2;
    let past_half = |gap: &i64| {
        left -= gap;
        left < 0
    };
    gaps.into_iter().find(past_half).unwrap_or(1)
}

fn median(mut values: Vec<i64>) -> i64 {
    values.sort_unstable();
    values[values.len() / 2]
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The step found on a counter that moves `step` ticks at a time, when `read_cost` ticks and a
    /// varying delay pass between reads.
    fn step_found(step: f64, read_cost: f64) -> i64 {
        let (mut time, mut reads) = (0.0, 0_u32);
        measure_step(|| {
            reads += 1;
            let interrupt = if reads % 301 == 0 { 50_000.0 } else { 0.0 };
            time += read_cost * (1.0 + f64::from(reads) / 700.0) + interrupt;
            Ticks(((time / step).floor() * step) as i64)
        })
    }

    #[test]
    fn the_real_step_is_found_whether_reads_are_faster_or_slower() {
        assert_eq!(step_found(1.0, 35.0), 1);
        assert_eq!(step_found(2.0, 35.0), 2);
        assert_eq!(step_found(1.0, 0.1), 1);
        assert_eq!(step_found(1000.0, 30.0), 1000);
        assert!((24..=25).contains(&step_found(24.5, 60.0)));
        assert!((41..=42).contains(&step_found(1000.0 / 24.0, 9.0)));
    }

    #[test]
    fn a_stuck_counter_ends_the_measurement() {
        assert_eq!(measure_step(|| Ticks(5)), i64::MAX);
    }

    #[test]
    fn a_wrong_stated_rate_gives_way_to_the_measured_one() {
        assert_eq!(choose_rate(Some(24e6), 24.01e6), 24e6);
        assert_eq!(choose_rate(Some(24e6), 19.2e6), 19.2e6);
        assert_eq!(choose_rate(None, 2.45e9), 2.45e9);
    }

    #[test]
    fn the_counter_advances_across_a_spin() {
        let clock = Clock::detect();
        let start = clock.now_ordered();
        isa::spin(0);
        isa::spin(100_000);
        assert!(clock.now_ordered() > start);
    }
}
