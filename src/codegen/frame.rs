//! The contract between compiled code and the harness.
//!
//! A kernel is one thread of a program inside its trial loop:
//! `extern "C" fn(*const Frame) -> u64`. It returns 0 when every trial ran, and otherwise says why it
//! stopped. It is position-independent, writes nothing to the frame, and holds no fence, call or
//! store beyond the program's own and those of its observed registers.

use std::sync::atomic::AtomicU32;

/// What a kernel learns when it is called.
#[repr(C)]
#[derive(Debug, Clone, Copy)]
pub struct Frame {
    /// At least 1.
    pub trials: u64,
    /// The first trial's shared locations.
    pub shared: *mut u8,
    /// Added to `shared` after each trial.
    pub trial_stride: isize,
    /// This thread's private locations, the same in every trial.
    pub private: *mut u8,
    /// Trial `i` leaves the `k`th register of [`Layout::outputs`] at `output[k * Layout::output_rows + i]`.
    pub output: *mut u64,
    /// Turns of an empty loop between trials.
    pub pause: u64,
    /// Read at each backward branch of the program; the kernel gives up when it is not 0.
    pub stop: *const AtomicU32,
}

/// What is fixed when a kernel is compiled.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Layout {
    /// Each location's distance in bytes from [`Frame::shared`] or [`Frame::private`], below 2^24.
    pub offsets: Vec<u32>,
    /// The registers that each thread writes out after a trial.
    pub outputs: Vec<Vec<crate::program::RegisterId>>,
    /// The length of one register's column of output: the most trials in one call.
    pub output_rows: u32,
}
