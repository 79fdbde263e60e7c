//! The memory that the harness gives a kernel, as private locations.

use crate::codegen::{Frame, Gap, Layout};
use crate::program::{IntType, Location, LocationId, Sharing, Value, Width};

/// As far as any kernel reaches below its caller's stack pointer: POWER's protected zone.
const STACK_BYTES: usize = 288;
const WORD: usize = 8;
const ZERO: Value = Value::Int(0);

/// What a kernel is called with, and where it leaves its output.
pub struct Call {
    pub frame: Value,
    pub stack: Value,
    pub output: LocationId,
}

impl Call {
    /// Adds a frame, and all that it points to, to a program's `locations`.
    pub fn add_to(locations: &mut Vec<Location>, layout: &Layout, stride: u32) -> Self {
        let first = locations.iter().position(|location| location.sharing == Sharing::Shared);
        let shared = first.map_or(ZERO, |first| Value::Address {
            location: LocationId(first),
            offset: -i64::from(layout.offsets[first]),
        });
        let private = private_words(locations, layout);
        let columns = layout.outputs.iter().map(Vec::len).max().unwrap_or(0);

        let mut add = |name: &str, width, mut initial: Vec<Value>| {
            initial.resize(initial.len().max(1), ZERO);
            let ty = IntType { width, signed: false };
            locations.push(Location { initial, ..Location::zeroed(name, ty, Sharing::Private) });
            LocationId(locations.len() - 1)
        };
        let start = |location| Value::Address { location, offset: 0 };
        let output = add("output", Width::W64, vec![ZERO; columns]);
        let stack = add("stack", Width::W64, vec![ZERO; STACK_BYTES / WORD]);
        let mut fields = [
            (Frame::TRIALS, Value::Int(layout.output_rows.into())),
            (Frame::SHARED, shared),
            (Frame::TRIAL_STRIDE, Value::Int(stride.into())),
            (Frame::PRIVATE, start(add("private", Width::W64, private))),
            (Frame::OUTPUT, start(output)),
            (Frame::PAUSE, Value::Int(1)),
            (Frame::STOP, start(add("stop", Width::W32, vec![ZERO]))),
        ];
        fields.sort_unstable();
        let gaps = [Value::Int(1); size_of::<[Gap; Frame::GAP_COUNT]>() / WORD];
        let frame = add("frame", Width::W64, [&fields.map(|(_, value)| value)[..], &gaps].concat());
        let top = Value::Address { location: stack, offset: STACK_BYTES as i64 };
        Self { frame: start(frame), stack: top, output }
    }
}

/// The program's private locations as one array, since a kernel reaches them all from one base.
fn private_words(locations: &[Location], layout: &Layout) -> Vec<Value> {
    let mut words = Vec::new();
    let placed = locations.iter().zip(&layout.offsets);
    for (location, start) in placed.filter(|(location, _)| location.sharing == Sharing::Private) {
        let ty = IntType { signed: false, ..location.ty };
        let offsets = (*start as usize..).step_by(ty.width.bytes());
        for (value, offset) in location.initial.iter().zip(offsets) {
            words.resize(words.len().max(offset / WORD + 1), ZERO);
            match (&mut words[offset / WORD], *value) {
                (Value::Int(word), Value::Int(bits)) => {
                    *word |= ty.wrap(bits) << (offset % WORD * 8);
                }
                (word, address) => *word = address,
            }
        }
    }
    words
}
