//! The names of vector registers.

use crate::litmus::cursor::{Cursor, Word};
use crate::litmus::error::{Fault, Parsed};
use crate::litmus::symbols::Symbols;
use crate::litmus::table::Cell;
use crate::program::neon::{Lanes, Vector};
use crate::program::{IntType, Width};

/// The letter of each width.
pub const LETTERS: [char; 4] = ['B', 'H', 'S', 'D'];

/// A state shows vectors after the general registers.
const FIRST_RANK: usize = 100;

/// How much of a register a name stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum View {
    /// `B0` to `Q0`.
    Scalar(Lanes),
    /// `V0.4S`, or `V0.S` as one lane.
    Vector(Lanes),
}

/// A register's number, and how its name views it.
pub fn named(word: Word) -> Option<(u8, View)> {
    let name = word.text.to_ascii_uppercase();
    let width = |letter| LETTERS.iter().position(|it| *it == letter).map(|at| Width::ALL[at]);
    let (number, view) = match (name.chars().next()?, name.get(1..)?) {
        ('Q', number) => (number, View::Scalar(Lanes { width: Width::W64, count: 2 })),
        ('V', rest) => {
            let (number, arrangement) = rest.split_once('.')?;
            let width = width(arrangement.chars().last()?)?;
            let lanes = match &arrangement[..arrangement.len() - 1] {
                "" => Lanes::one(width),
                count => Some(Lanes { width, count: count.parse().ok()? })
                    .filter(|lanes| lanes.is_arrangement())?,
            };
            (number, View::Vector(lanes))
        }
        (letter, number) => (number, View::Scalar(Lanes::one(width(letter)?))),
    };
    Some((number.parse().ok().filter(|number| *number < 32)?, view))
}

/// Whether a vector register comes next, or what can only be a slip for one.
pub fn sees_vector(cursor: &mut Cursor) -> bool {
    cursor
        .peek_word()
        .is_some_and(|word| named(word).is_some() || word.text.starts_with(['v', 'V']))
}

/// The thread's own names for the halves, which no file can spell as a register.
pub fn half_names(number: u8) -> [String; 2] {
    [0, 1].map(|half| format!("V{number}.D[{half}]"))
}

/// The rank and name of one of [`half_names`].
pub fn half_register(word: Word) -> Option<(usize, String)> {
    let number: usize = word.text.strip_prefix('V')?.split_once(".D[")?.0.parse().ok()?;
    Some((FIRST_RANK + number, word.text.to_owned()))
}

/// A thread's vector of this number.
pub fn vector(symbols: &mut Symbols, thread: usize, number: u8, at: usize) -> Parsed<Vector> {
    let [low, high] = half_names(number).map(|name| {
        let half = symbols.register(thread, Word { text: &name, at })?;
        let ty = &mut symbols.register_mut(thread, half).ty;
        *ty = IntType { width: Width::W64, ..*ty };
        Ok(half)
    });
    Ok(Vector([low?, high?]))
}

pub fn read(cell: &mut Cell) -> Parsed<(Vector, View)> {
    const WANTED: &str = "a vector register such as `V0.4S` or `Q0`";
    let word = cell.cursor.expect_word(WANTED)?;
    let slip = || Fault::syntax(word.at, format!("expected {WANTED}, found `{:.30}`", word.text));
    let (number, view) = named(word).ok_or_else(slip)?;
    Ok((vector(cell.symbols, cell.thread, number, word.at)?, view))
}

/// Reads `[1]`, if it comes next.
pub fn lane_index(cursor: &mut Cursor, width: Width) -> Parsed<Option<u8>> {
    if !cursor.eat("[") {
        return Ok(None);
    }
    let index = cursor.number_in(0, 16 / width.bytes() as i64 - 1)?;
    cursor.expect("]")?;
    Ok(Some(index as u8))
}
