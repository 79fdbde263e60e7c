//! SVE and SME instructions.

mod data;
mod matrix;
mod memory;
mod register;

use super::Family;
use crate::litmus::cursor::Word;
use crate::litmus::error::{Fault, Parsed};
use crate::litmus::table::Cell;
use crate::program::aarch64::{Condition, Instruction};
use crate::program::sve::Length;

pub const FAMILIES: &[Family] = &[instruction];

/// A test's SVE and SME instructions times their vector length, which bounds the models' steps.
const MOST_BITS: usize = 1 << 17;

/// What the reader knows of a test's vector instructions.
pub struct Vectors {
    length: Length,
    scalable: usize,
}

impl Default for Vectors {
    fn default() -> Self {
        Self { length: Length::SHORTEST, scalable: 0 }
    }
}

impl Vectors {
    /// Takes the length from `sve:256` or `sme:256` among a header's variants.
    pub fn of_variants(variants: &[Word]) -> Parsed<Self> {
        let mut named = None;
        for variant in variants {
            let Some((name, bits)) = variant.text.split_once(':') else { continue };
            if !["sve", "sme"].iter().any(|known| known.eq_ignore_ascii_case(name)) {
                continue;
            }
            let slip = |message| Fault::syntax(variant.at, message);
            let length = (bits.parse().ok().and_then(Length::of_bits))
                .ok_or_else(|| slip("a vector length is a multiple of 128 bits, up to 2048"))?;
            if named.replace(length).is_some_and(|other| other != length) {
                return Err(slip("a test has one vector length, for SVE and SME alike"));
            }
        }
        Ok(Self { length: named.unwrap_or(Length::SHORTEST), ..Self::default() })
    }
}

/// Reads the operands if the mnemonic is one of SVE's or SME's, and they are such.
fn instruction(cell: &mut Cell, name: &str) -> Parsed<Option<Instruction>> {
    let (at, length) = (cell.cursor.position(), cell.symbols.vectors.length);
    let (instruction, checked) = if let Some(sme) = matrix::instruction(cell, name)? {
        (Instruction::Sme(length, sme), sme.check())
    } else {
        let sve = match memory::transfer(cell, name)? {
            None => data::instruction(cell, name)?,
            transfer => transfer,
        };
        let Some(sve) = sve else { return Ok(None) };
        (Instruction::Sve(length, sve), sve.check())
    };
    checked.map_err(|reason| Fault::syntax(at, reason))?;
    let (vectors, most) = (&mut cell.symbols.vectors, MOST_BITS / length.bits());
    vectors.scalable += 1;
    if vectors.scalable > most {
        let things = format!("SVE and SME instructions in a test, at {} bits", length.bits());
        return Err(Fault::limit(at, most, &things));
    }
    Ok(Some(instruction))
}

/// SVE's names for the conditions, which tell of a predicate.
pub fn condition_named(name: &str) -> Option<Condition> {
    Some(match name {
        "none" => Condition::Eq,
        "any" => Condition::Ne,
        "nlast" => Condition::Cs,
        "last" => Condition::Cc,
        "first" => Condition::Mi,
        "nfirst" | "nfrst" => Condition::Pl,
        "pmore" => Condition::Hi,
        "plast" => Condition::Ls,
        "tcont" => Condition::Ge,
        "tstop" => Condition::Lt,
        _ => return None,
    })
}
