//! The allowed module.
