//! Weak ordering with unequal chances, where every type near the bottom of the prefix matters.
//!
//! The types of the lowest few settled accesses form a Markov chain. It is followed to a fixed
//! depth, which is exact for a prefix no longer than that. Above it the types are taken to be
//! independent, and the error is how far the answer moves when the depth is cut.

use super::{Figure, StoreRun, ln_add, single};
use crate::model::{Access, Parameters, Prefix};

/// The depths for one thread's window: of a short prefix, which is exact, and of a longer one.
const SHORT_PREFIX: usize = 16;
const WINDOW_DEPTH: usize = 14;
/// The depth for three threads or more, whose chain runs once for each ending of the program.
const SHARED_DEPTH: usize = 10;
/// The method is not trusted where critical loads rise past the depth more often than this.
const MOST_BEYOND: f64 = 0.05;
const MAX_STEPS: usize = 400;

/// The chance of each string of types, with bit 0 for the lowest access and 1 for a store.
type Strings = Vec<f64>;

/// One thread's window, and the chance that its load rose past the depth.
struct Window {
    growths: Vec<f64>,
    beyond: f64,
}

/// The window's distribution, and the discount for two threads.
pub(super) fn window(parameters: &Parameters) -> Option<(Vec<f64>, Figure)> {
    let depth = match parameters.prefix {
        Prefix::Finite(..=SHORT_PREFIX) => SHORT_PREFIX,
        _ => WINDOW_DEPTH,
    };
    let at_depth = |depth| {
        let chain = Chain::new(parameters, depth)?;
        Some(chain.window(&chain.averaged(0)?))
    };
    let window = at_depth(depth).filter(|window| window.beyond <= MOST_BEYOND)?;
    let ln_discount = |window: &Window| single::ln_discount(&window.growths, 2);
    let figure =
        with_error(ln_discount(&window), parameters, depth, |d| Some(ln_discount(&at_depth(d)?)))?;
    Some((window.growths, figure))
}

/// The discount for threads that share a program.
pub(super) fn ln_discount(parameters: &Parameters, threads: usize) -> Option<Figure> {
    let at_depth = |depth| {
        let chain = Chain::new(parameters, depth)?;
        Some(chain.over_endings(&chain.averaged(chain.depth)?, chain.depth, threads))
    };
    let [ln_discount, ln_beyond] = at_depth(SHARED_DEPTH)?;
    if ln_beyond - ln_discount > MOST_BEYOND.ln() {
        return None;
    }
    with_error(ln_discount, parameters, SHARED_DEPTH, |depth| Some(at_depth(depth)?[0]))
}

fn with_error(
    value: f64,
    parameters: &Parameters,
    depth: usize,
    at_depth: impl Fn(usize) -> Option<f64>,
) -> Option<Figure> {
    if parameters.prefix.length().is_some_and(|length| length <= depth) {
        return Some(Figure::exact(value));
    }
    // Two depths, in case one of them lands near the value by luck.
    let moved = |cut| Some((at_depth(depth - cut)? - value).abs());
    Some(Figure::estimate(value, moved(2)?.max(moved(4)?)))
}

struct Chain {
    depth: usize,
    prefix: Prefix,
    store_prob: f64,
    /// By the bit of the rising access, then by that of the access above it.
    passes: [[f64; 2]; 2],
    /// How much further a load that has passed the depth rises, and the growth that this gives
    /// when the store has followed it so far.
    further: Vec<f64>,
    further_growths: Vec<f64>,
}

impl Chain {
    fn new(parameters: &Parameters, depth: usize) -> Option<Self> {
        const BY_BIT: [Access; 2] = [Access::Load, Access::Store];
        let (prefix, store_prob) = (parameters.prefix, parameters.store_prob.get());
        let depth = depth.min(prefix.length().unwrap_or(depth));
        let passes = BY_BIT.map(|later| BY_BIT.map(|above| parameters.swap_prob.of(above, later)));
        let [rise, follow] = passes.map(|[load, store]| load + store_prob * (store - load));
        let above = prefix.length().map_or(prefix, |length| Prefix::Finite(length - depth));
        let further =
            single::rises(&StoreRun { store_prob: 1.0, rise, follow, prefix: above }).ok()?;
        let further_growths = single::window(&further, follow);
        Some(Self { depth, prefix, store_prob, passes, further, further_growths })
    }

    /// The strings before the prefix's last `left` accesses, averaged over programs.
    fn averaged(&self, left: usize) -> Option<Strings> {
        let steps = self.prefix.length().map_or(usize::MAX, |length| length - left);
        let mut strings = vec![1.0];
        for _ in 0..steps.min(MAX_STEPS) {
            let next = self.settle(&strings, [1.0 - self.store_prob, self.store_prob]);
            let change: f64 = next.iter().zip(&strings).map(|(a, b)| (a - b).abs()).sum();
            if next.len() == strings.len() && change < 1e-12 {
                return Some(next);
            }
            strings = next;
        }
        (steps <= MAX_STEPS).then_some(strings)
    }

    /// Settles one more access, which is a load or a store with the chances in `types`.
    fn settle(&self, strings: &Strings, types: [f64; 2]) -> Strings {
        let length = strings.len().ilog2() as usize;
        let mut next = vec![0.0; 1 << self.depth.min(length + 1)];
        let mask = next.len() - 1;
        for (bit, share) in types.into_iter().enumerate().filter(|(_, share)| *share > 0.0) {
            for (string, chance) in strings.iter().enumerate() {
                let mut rising = share * chance;
                for place in 0..=length {
                    let (below, above) = (string & ((1 << place) - 1), string >> place);
                    let passes = if place < length { self.passes[bit][above & 1] } else { 0.0 };
                    next[((above << 1 | bit) << place | below) & mask] += rising * (1.0 - passes);
                    rising *= passes;
                }
            }
        }
        next
    }

    /// The logarithms of the discount, and of its part from loads that rose past the depth, summed
    /// over the program's last `left` accesses.
    fn over_endings(&self, strings: &Strings, left: usize, threads: usize) -> [f64; 2] {
        if left == 0 {
            let window = self.window(strings);
            let ln_discount = single::ln_discount(&window.growths, threads);
            return [ln_discount, ln_discount + window.beyond.ln()];
        }
        let [load, store] = [([1.0, 0.0], 1.0 - self.store_prob), ([0.0, 1.0], self.store_prob)]
            .map(|(types, chance)| {
                let sums = self.over_endings(&self.settle(strings, types), left - 1, threads);
                sums.map(|ln_sum| ln_sum + chance.ln())
            });
        [ln_add(load[0], store[0]), ln_add(load[1], store[1])]
    }

    fn window(&self, strings: &Strings) -> Window {
        let mut growths = vec![0.0; self.depth + self.further.len()];
        let mut lowest = strings.clone();
        for risen in (0..self.depth).rev() {
            // Split by the access that stops the load, which then drops out of the strings.
            let (loads, stores) = lowest.split_at(1 << risen);
            let stops = |(load, store): (&f64, &f64)| {
                load * (1.0 - self.passes[0][0]) + store * (1.0 - self.passes[0][1])
            };
            self.add_growths(&mut growths, risen, loads.iter().zip(stores).map(stops));
            lowest = loads.iter().zip(stores).map(|(load, store)| load + store).collect();
        }
        let mut past_depth = vec![0.0; self.depth + 1];
        self.add_growths(&mut past_depth, self.depth, strings.iter().copied());
        for (growth, chance) in past_depth.iter().enumerate() {
            let more = if growth == 0 { &self.further_growths } else { &self.further };
            growths[growth..].iter_mut().zip(more).for_each(|(sum, more)| *sum += chance * more);
        }
        let reaches_top = self.prefix == Prefix::Finite(self.depth);
        Window { growths, beyond: if reaches_top { 0.0 } else { past_depth.iter().sum() } }
    }

    /// Lets the load pass all of each string of `risen` types, and the store follow as it may.
    fn add_growths(&self, growths: &mut [f64], risen: usize, strings: impl Iterator<Item = f64>) {
        let [past_load, past_store] = self.passes[0];
        let passes_all = |stores| past_store.powi(stores) * past_load.powi(risen as i32 - stores);
        let by_stores: Vec<_> = (0..=risen as i32).map(passes_all).collect();
        for (string, chance) in strings.enumerate() {
            let mut following = chance * by_stores[string.count_ones() as usize];
            for place in 0..risen {
                let follows = self.passes[1][string >> place & 1];
                growths[risen - place] += following * (1.0 - follows);
                following *= follows;
            }
            growths[0] += following;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vocabulary::MemoryModel;

    /// With two of its four chances at zero, weak ordering is PSO, which has exact answers.
    #[test]
    fn estimates_lie_within_their_errors_of_known_answers() {
        let swap_prob = "store-load=0.6,store-store=0.4,load-load=0,load-store=0".parse().unwrap();
        for prefix in [Prefix::Finite(7), Prefix::Endless] {
            let parameters = Parameters { swap_prob, prefix, ..Parameters::default() };
            for (threads, figure) in
                [(2, window(&parameters).unwrap().1), (5, ln_discount(&parameters, 5).unwrap())]
            {
                let (_, exact) =
                    super::super::solve(MemoryModel::Pso, threads, &parameters).unwrap();
                assert_eq!(figure.error.is_some(), prefix == Prefix::Endless);
                let error = figure.error.unwrap_or(1e-12);
                assert!(error < 1e-3 && (figure.value - exact.value).abs() < error, "{figure:?}");
            }
        }
    }
}
