//! Lets a kernel go on after `UDF` or a failed tag check. Only AArch64 Linux has this.
//!
//! The signal handler speaks to the kernel through three registers. Any other fault goes to the
//! handler that was there before.

#[cfg_attr(all(target_arch = "aarch64", target_os = "linux"), path = "linux.rs")]
#[cfg_attr(not(all(target_arch = "aarch64", target_os = "linux")), path = "absent.rs")]
mod host;

pub use host::Catching;

/// Where the kernel goes on after a synchronous fault.
pub const RESUME_REGISTER: u8 = 13;
/// Receives the address whose tag check failed.
pub const ADDRESS_REGISTER: u8 = 17;
/// Receives 1 after an asynchronous tag check fault.
pub const DEFERRED_REGISTER: u8 = 12;
