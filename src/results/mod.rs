//! The stored, versioned record.

mod record;
mod row;

pub use record::*;
pub use row::*;
