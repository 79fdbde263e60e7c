//! Vector registers in initial and final states.

use std::fmt::{self, Display};

use super::register::{self, LETTERS, View};
use crate::litmus::cursor::{Cursor, Word};
use crate::litmus::dialect::Dialect;
use crate::litmus::error::{Fault, Parsed};
use crate::litmus::initial::{self, Name};
use crate::litmus::symbols::{Declaration, Symbols};
use crate::program::neon::{Lanes, Vector};
use crate::program::{IntType, RegisterId, Value, Width};

/// A vector as a state shows it, such as `0:V1.4S`. Its values are those of its halves.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct VectorColumn {
    pub thread: usize,
    number: u8,
    vector: Vector,
    lanes: Lanes,
}

fn arranged(name: Word) -> Option<(u8, Lanes)> {
    match register::named(name)? {
        (number, View::Vector(lanes)) if lanes.is_arrangement() => Some((number, lanes)),
        _ => None,
    }
}

impl VectorColumn {
    /// The column of this name, if it is a vector's.
    pub fn named(symbols: &mut Symbols, thread: usize, name: Word) -> Parsed<Option<Self>> {
        if symbols.dialect != Dialect::AArch64 || register::named(name).is_none() {
            return Ok(None);
        }
        let slip = || Fault::syntax(name.at, "a state shows a vector by lanes, as in `0:V1.4S`");
        let (number, lanes) = arranged(name).ok_or_else(slip)?;
        let vector = register::vector(symbols, thread, number, name.at)?;
        Ok(Some(Self { thread, number, vector, lanes }))
    }

    pub fn is_called(&self, thread: usize, name: Word) -> bool {
        thread == self.thread && arranged(name) == Some((self.number, self.lanes))
    }

    /// The halves that the lanes cover.
    pub fn halves(&self) -> &[RegisterId] {
        &self.vector.0[..self.lanes.bytes() as usize / 8]
    }

    /// Orders the views of one register.
    pub fn rank(&self) -> usize {
        usize::from(self.lanes.count) * Width::ALL.len() + self.lanes.width as usize
    }

    /// Reads `{1,2,3,4}`, and gives the values of the halves.
    pub fn read(
        &self,
        cursor: &mut Cursor,
        value: impl FnMut(&mut Cursor) -> Parsed<Value>,
    ) -> Parsed<Vec<Value>> {
        read_lanes(cursor, self.lanes, value)
    }

    /// The lanes of `halves`. herd7 reads each as an `int`, so a narrower one has no sign.
    pub fn split(&self, ty: IntType, halves: &[Value]) -> Vec<Value> {
        let width = self.lanes.width;
        let lane = IntType { width, signed: ty.signed && width >= Width::W32 };
        let lanes = |half: &Value| match *half {
            Value::Int(bits) => ((0..64).step_by(width.bits() as usize))
                .map(|shift| Value::Int(lane.wrap(bits >> shift)))
                .collect(),
            address => vec![address],
        };
        halves.iter().flat_map(lanes).collect()
    }
}

impl Display for VectorColumn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { thread, number, lanes: Lanes { width, count }, .. } = *self;
        write!(f, "{thread}:V{number}.{count}{}", LETTERS[width as usize])
    }
}

fn read_lanes(
    cursor: &mut Cursor,
    Lanes { width, count }: Lanes,
    mut value: impl FnMut(&mut Cursor) -> Parsed<Value>,
) -> Parsed<Vec<Value>> {
    let mut halves = vec![Value::Int(0); usize::from(count) * width.bytes() / 8];
    // herd7 prints a register that nothing wrote as a bare 0.
    let mut ahead = *cursor;
    if ahead.number().is_ok_and(|number| number == 0) {
        *cursor = ahead;
        return Ok(halves);
    }
    for bit in (0..count.into()).map(|lane: usize| lane * width.bits() as usize) {
        if !cursor.eat(if bit == 0 { "{" } else { "," }) {
            return Err(cursor.expected(&format!("{count} lanes in braces")));
        }
        let at = cursor.position();
        let fits = |bits| [true, false].map(|signed| IntType { width, signed }.wrap(bits) == bits);
        match (&mut halves[bit / 64], value(cursor)?) {
            (half, value) if width == Width::W64 => *half = value,
            (Value::Int(half), Value::Int(bits)) if fits(bits).contains(&true) => {
                *half |= IntType::unsigned(width).wrap(bits) << (bit % 64);
            }
            _ => return Err(Fault::syntax(at, format!("a lane holds {} bits", width.bits()))),
        }
    }
    cursor.expect("}")?;
    Ok(halves)
}

/// Reads `uint128_t 0:V1.2D = 5` or `0:V1.4S = {1,2,3,4}`, if a vector's declaration comes next.
pub fn declare_vector(cursor: &mut Cursor, symbols: &mut Symbols) -> Parsed<bool> {
    let (at, mut ahead, mut signed) = (cursor.position(), *cursor, true);
    while !initial::sees_register(&mut ahead) {
        let Some(ty) = ahead.word() else { return Ok(false) };
        signed &= !ty.lowercase().trim_start_matches('_').starts_with('u');
    }
    let (Dialect::AArch64, Ok(Name::Register { thread, name })) =
        (symbols.dialect, initial::name(&mut ahead))
    else {
        return Ok(false);
    };
    let Some((number, lanes)) = arranged(name) else { return Ok(false) };
    *cursor = ahead;
    let halves = if !cursor.eat("=") {
        Vec::new()
    } else if cursor.sees("{") {
        read_lanes(cursor, lanes, |cursor| initial::value(cursor, symbols))?
    } else {
        let is_negative = cursor.sees("-");
        vec![initial::value(cursor, symbols)?, Value::Int(-i64::from(is_negative))]
    };
    let ty = Some(IntType { width: Width::W64, signed });
    for (half, text) in register::half_names(number).iter().enumerate() {
        let declaration = Declaration { ty, value: halves.get(half).copied(), at };
        symbols.declare(thread, Word { text, at }, declaration)?;
    }
    Ok(true)
}
