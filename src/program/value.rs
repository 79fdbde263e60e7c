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
    pub const ALL: [Self; 4] = [Self::W8, Self::W16, Self::W32, Self::W64];

    pub const fn bits(self) -> u32 {
        8 << self as u32
    }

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

    pub const fn unsigned(width: Width) -> Self {
        Self { width, signed: false }
    }

    /// Compares two values as this type reads them.
    pub fn compare(self, left: i64, right: i64) -> std::cmp::Ordering {
        let (left, right) = (self.wrap(left), self.wrap(right));
        if self.signed { left.cmp(&right) } else { (left as u64).cmp(&(right as u64)) }
    }

    /// Cuts `bits` to this type's width and extends them by its signedness.
    pub const fn wrap(self, bits: i64) -> i64 {
        let unused = 64 - self.width.bits();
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

impl Value {
    /// An integer as `ty` reads it. An address stays as it is.
    pub const fn wrapped(self, ty: IntType) -> Self {
        match self {
            Self::Int(bits) => Self::Int(ty.wrap(bits)),
            Self::Address { .. } => self,
        }
    }
}
