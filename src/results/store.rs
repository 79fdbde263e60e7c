//! Records as files.

use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;

use super::{Record, SCHEMA, bundle};
use crate::text;

const MAX_BYTES: u64 = 1 << 30;

/// Why a file gave no records.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error(transparent)]
    Unreadable(#[from] text::ReadError),
    #[error("{}: {problem}", path.display())]
    Content { path: PathBuf, problem: Problem },
}

#[derive(Debug, thiserror::Error)]
pub enum Problem {
    #[error("the file is empty: damaged, or its run wrote nothing")]
    Empty,
    #[error("not a racemeter result file; `run`, `window` and `litmus` write one with --out")]
    Foreign,
    #[error(
        "written by a newer racemeter, in format {0}; this one reads format {SCHEMA}, so upgrade it"
    )]
    Newer(u64),
    #[error("the file is damaged: {0}")]
    Damaged(String),
}

impl From<serde_json::Error> for Problem {
    fn from(error: serde_json::Error) -> Self {
        Self::Damaged(if error.is_eof() {
            format!("it is cut short at line {}", error.line())
        } else {
            error.to_string()
        })
    }
}

/// Reads a file that `--out` or `report --format json` wrote.
pub fn load(path: &Path) -> Result<Vec<Record>, StoreError> {
    parse(&text::read(path, MAX_BYTES)?)
        .map_err(|problem| StoreError::Content { path: path.to_owned(), problem })
}

/// What every version of the format starts with.
#[derive(Deserialize)]
struct Header {
    schema: Option<Value>,
    machine: Option<IgnoredAny>,
    rows: Option<IgnoredAny>,
    records: Option<IgnoredAny>,
}

fn parse(text: &str) -> Result<Vec<Record>, Problem> {
    match text.trim_start().chars().next() {
        // Some file systems leave zeros where a crash interrupted a write.
        None | Some('\0') => return Err(Problem::Empty),
        Some('{') => {}
        Some(_) => return Err(Problem::Foreign),
    }
    let header: Header = serde_json::from_str(text)?;
    match header.schema.as_ref().and_then(Value::as_u64) {
        Some(schema) if schema > SCHEMA.into() => return Err(Problem::Newer(schema)),
        _ if header.rows.is_none() && (header.machine.is_none() || header.schema.is_none()) => {
            return Err(Problem::Foreign);
        }
        None | Some(0) => return Err(Problem::Damaged("`schema` is not a format number".into())),
        Some(_) => {}
    }
    let records = match header.records {
        Some(_) => bundle::unpack(serde_json::from_str(text)?)?,
        None => vec![serde_json::from_str(text)?],
    };
    records.iter().try_for_each(Record::check).map_err(Problem::Damaged)?;
    Ok(records)
}
