//! CPU numbers, and lists of them such as `0,2-3`.

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Linux can be built for at most 8,192 CPUs.
const HIGHEST: usize = 8191;

/// A logical CPU, numbered as the operating system does.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct CpuId(pub usize);

impl fmt::Display for CpuId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Distinct CPUs, in the order in which they were named.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CpuList(Vec<CpuId>);

/// Why some text is no list of CPUs.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum CpuListError {
    #[error("`{0}` is not a CPU or a range; write a list such as 0,2-3")]
    Malformed(String),
    #[error("the range `{0}` runs backwards")]
    Backwards(String),
    #[error("CPU {0} is past the limit of {HIGHEST}")]
    TooHigh(String),
    #[error("CPU {0} is named twice")]
    Repeated(CpuId),
}

impl CpuList {
    pub fn as_slice(&self) -> &[CpuId] {
        &self.0
    }

    /// `CPU 3` or `CPUs 0-1`, for a sentence.
    pub fn in_words(&self) -> String {
        format!("CPU{} {self}", if self.0.len() == 1 { "" } else { "s" })
    }
}

/// Keeps the first mention of each CPU.
impl FromIterator<CpuId> for CpuList {
    fn from_iter<I: IntoIterator<Item = CpuId>>(cpus: I) -> Self {
        let mut seen = BTreeSet::new();
        Self(cpus.into_iter().filter(|cpu| seen.insert(*cpu)).collect())
    }
}

impl FromStr for CpuList {
    type Err = CpuListError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let mut seen = BTreeSet::new();
        let mut cpus = Vec::new();
        for part in text.split(',').map(str::trim) {
            let (first, last) = part.split_once('-').unwrap_or((part, part));
            let (first, last) = (number(first, part)?, number(last, part)?);
            if first > last {
                return Err(CpuListError::Backwards(part.into()));
            }
            for cpu in (first..=last).map(CpuId) {
                if !seen.insert(cpu) {
                    return Err(CpuListError::Repeated(cpu));
                }
                cpus.push(cpu);
            }
        }
        Ok(Self(cpus))
    }
}

fn number(digits: &str, part: &str) -> Result<usize, CpuListError> {
    let digits = digits.trim();
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(CpuListError::Malformed(part.into()));
    }
    digits.parse().ok().filter(|cpu| *cpu <= HIGHEST).ok_or(CpuListError::TooHigh(digits.into()))
}

impl fmt::Display for CpuList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let runs = self.0.chunk_by(|a, b| a.0 + 1 == b.0).map(|run| match run {
            [first, .., last] => format!("{first}-{last}"),
            _ => run[0].to_string(),
        });
        f.pad(&runs.collect::<Vec<_>>().join(","))
    }
}

impl Serialize for CpuList {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for CpuList {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged, expecting = "expected CPUs such as \"0,2-3\" or [0, 2, 3]")]
        enum Written {
            Text(String),
            One(usize),
            Many(Vec<usize>),
        }
        let text = match Written::deserialize(deserializer)? {
            Written::Text(text) => text,
            Written::One(cpu) => cpu.to_string(),
            Written::Many(cpus) => cpus.iter().map(usize::to_string).collect::<Vec<_>>().join(","),
        };
        text.parse().map_err(serde::de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_keeps_its_order_and_prints_in_ranges() {
        let list: CpuList = " 7, 0 ,2 - 3,\u{A0}4\n".parse().unwrap();
        assert_eq!(list.as_slice(), [7, 0, 2, 3, 4].map(CpuId));
        assert_eq!(list.to_string(), "7,0,2-4");
    }

    #[test]
    fn each_fault_is_named() {
        for (text, words) in [
            ("0,1,0", "CPU 0 is named twice"),
            ("0-3,2", "CPU 2 is named twice"),
            ("3-1", "`3-1` runs backwards"),
            ("0-99999999999999999999999", "past the limit of 8191"),
            ("8192", "past the limit"),
            ("", "not a CPU"),
            ("-1", "`-1` is not a CPU"),
            ("0-1-2", "`0-1-2` is not a CPU"),
            ("0,,1", "not a CPU"),
        ] {
            let error = text.parse::<CpuList>().unwrap_err().to_string();
            assert!(error.contains(words), "{text}: {error}");
        }
    }

    #[test]
    fn a_config_may_hold_text_or_numbers() {
        let read = |json| serde_json::from_str::<CpuList>(json).map(|list| list.to_string());
        assert_eq!(read("\"0,2-3\"").unwrap(), "0,2-3");
        assert_eq!(read("[0, 2, 3]").unwrap(), "0,2-3");
        assert_eq!(read("5").unwrap(), "5");
        assert!(read("[1, 1]").unwrap_err().to_string().contains("named twice"));
    }
}
