//! Values and their types.

use super::LocationId;

/// The size of an access.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Width {
    W8,
    W16,
    W32,
    W64,
}

impl Width {
    pub const fn bytes(self) -> usize {
        1 << self as usize
    }
}

/// An integer type. Pointers are unsigned and 64 bits wide.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct IntType {
    pub width: Width,
    pub signed: bool,
}

impl IntType {
    pub const I32: Self = Self { width: Width::W32, signed: true };
    pub const U64: Self = Self { width: Width::W64, signed: false };

    /// Cuts `bits` to this type's width and extends them by its signedness.
    pub const fn wrap(self, bits: i64) -> i64 {
        let unused = 64 - 8 * self.width.bytes() as u32;
        if self.signed {
            (bits << unused) >> unused
        } else {
            (((bits as u64) << unused) >> unused) as i64
        }
    }
}

/// What a register or a location holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Value {
    Int(i64),
    Address { location: LocationId, offset: i64 },
}
