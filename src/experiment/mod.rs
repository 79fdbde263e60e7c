//! The experiment module.

pub mod conditions;
