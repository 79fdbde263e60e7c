//! Configs, sweeps, calibration and verdicts.

pub mod conditions;
pub mod predictions;
