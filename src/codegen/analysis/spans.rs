//! The stretch of a thread over which each register must keep its place.

use rustc_hash::FxHashMap;

use super::{Effects, Flow};
use crate::program::RegisterId;

/// Positions, both included. 0 is the trial's set-up, and instruction `i` is at `i + 1`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span {
    pub first: usize,
    pub last: usize,
}

impl Span {
    fn overlaps(self, other: Self) -> bool {
        self.first <= other.last && other.first <= self.last
    }

    fn join(self, other: Self) -> Self {
        Self { first: self.first.min(other.first), last: self.last.max(other.last) }
    }
}

#[derive(Clone, Copy)]
struct Mentions {
    span: Span,
    /// The label-free stretch that holds every mention, if the first of them is a write.
    /// Such a register carries nothing around a loop.
    only_in: Option<usize>,
}

/// Each register's span, or `None` if nothing names it.
pub fn spans(steps: &[Effects], initialised: &[bool], outputs: &[RegisterId]) -> Vec<Option<Span>> {
    let mut mentions: Vec<Option<Mentions>> = vec![None; initialised.len()];
    let mut mention = |RegisterId(register), at, block: usize, written: bool| {
        let span = Span { first: at, last: at };
        let known =
            mentions[register].get_or_insert(Mentions { span, only_in: written.then_some(block) });
        known.span.last = at;
        known.only_in = known.only_in.filter(|first| *first == block);
    };
    for register in (0..initialised.len()).filter(|register| initialised[*register]) {
        mention(RegisterId(register), 0, 0, false);
    }
    let mut block = 0;
    for (step, at) in steps.iter().zip(1..) {
        block += usize::from(matches!(step.flow, Flow::Label(_)));
        step.reads.iter().for_each(|register| mention(*register, at, block, false));
        step.writes.iter().for_each(|(register, _)| mention(*register, at, block, true));
    }
    for output in outputs {
        mention(*output, steps.len() + 1, block + 1, false);
    }
    let loops = loops(steps);
    let widen = |Mentions { span, only_in }| match only_in {
        Some(_) => span,
        None => {
            loops.iter().filter(|body| body.overlaps(span)).fold(span, |all, body| all.join(*body))
        }
    };
    mentions.into_iter().map(|mentions| mentions.map(widen)).collect()
}

/// The stretches that backward branches cover, with overlapping ones merged.
fn loops(steps: &[Effects]) -> Vec<Span> {
    let mut labels = FxHashMap::default();
    let mut loops: Vec<Span> = Vec::new();
    for (step, at) in steps.iter().zip(1..) {
        match step.flow {
            Flow::Label(label) => _ = labels.entry(label).or_insert(at),
            Flow::Jump(target) | Flow::Branch(target) if labels.contains_key(&target) => {
                let mut body = Span { first: labels[&target], last: at };
                while let Some(earlier) = loops.pop_if(|earlier| earlier.overlaps(body)) {
                    body = body.join(earlier);
                }
                loops.push(body);
            }
            _ => {}
        }
    }
    loops
}
