//! The litmus module.
