//! Where faults cannot be caught.

use std::io;
use std::ops::Range;

use crate::vocabulary::TagChecks;

pub enum Catching {}

impl Catching {
    pub fn begin(_: [Range<usize>; 2], _: Option<TagChecks>) -> io::Result<Self> {
        Err(io::Error::new(io::ErrorKind::Unsupported, "this is not AArch64 Linux"))
    }
}
