//! Several records in one JSON document.
//!
//! The findings of all records share one list of each kind, as in a single record, so that a script
//! reads both alike. Each entry names the record that it came from.

use serde::de::Error;
use serde_json::{Map, Value};

use super::{Record, SCHEMA};

const LISTS: [&str; 5] = ["predictions", "rows", "windows", "litmus", "skipped"];

/// The fields of a document that holds all of `records`.
pub fn pack(records: &[Record]) -> serde_json::Result<Map<String, Value>> {
    let mut headers = records.iter().map(serde_json::to_value).collect::<Result<Vec<_>, _>>()?;
    let mut document = Map::new();
    for list in LISTS {
        let mut entries = Vec::new();
        for (record, header) in records.iter().zip(&mut headers) {
            let own = header.as_object_mut().and_then(|fields| fields.remove(list));
            for mut entry in serde_json::from_value::<Vec<Value>>(own.unwrap_or_default())? {
                entry["record"] = record.id.as_str().into();
                entries.push(entry);
            }
        }
        document.insert(list.into(), entries.into());
    }
    document.insert("schema".into(), SCHEMA.into());
    document.insert("records".into(), headers.into());
    Ok(document)
}

pub(super) fn unpack(mut document: Map<String, Value>) -> serde_json::Result<Vec<Record>> {
    let mut take = |name: &'static str| -> serde_json::Result<Vec<Map<String, Value>>> {
        serde_json::from_value(document.remove(name).ok_or_else(|| Error::missing_field(name))?)
    };
    let mut records = take("records")?;
    if records.is_empty() {
        return Err(Error::custom("`records` is empty"));
    }
    for list in LISTS {
        let mut owned = vec![Vec::new(); records.len()];
        for entry in take(list)? {
            let owner = (records.iter().position(|record| record.get("id") == entry.get("record")))
                .ok_or_else(|| Error::custom(format!("an entry of `{list}` names no record")))?;
            owned[owner].push(entry);
        }
        for (record, entries) in records.iter_mut().zip(owned) {
            record.insert(list.into(), entries.into());
        }
    }
    records.into_iter().map(|record| serde_json::from_value(record.into())).collect()
}
