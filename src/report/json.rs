//! Merged results, in a form that `report` reads again.

use serde_json::{Value, to_value};

use super::Report;
use crate::results::bundle;

pub fn render(report: &Report) -> serde_json::Result<String> {
    let mut document = bundle::pack(report.records)?;
    document.insert("failures".into(), report.failures().into());
    document.insert("incomplete".into(), report.gaps.into());
    document.insert("baseline".into(), to_value(report.baseline)?);
    Ok(format!("{:#}\n", Value::from(document)))
}
