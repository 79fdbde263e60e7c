//! IR to machine code. Every back end builds on every host.

mod frame;

pub use frame::{Frame, Layout};
