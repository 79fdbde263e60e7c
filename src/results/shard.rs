//! One part of a job that was split over several invocations.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// Part `index` of `count`, counted from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

impl Shard {
    pub(super) const WHOLE: Self = Self { index: 1, count: 1 };
    const MAX_COUNT: usize = 100_000;

    /// Whether the point or test at `place`, counted from 0, falls to this shard.
    ///
    /// Places are dealt in turn, so that neighbours of like cost spread over the shards.
    pub fn includes(self, place: usize) -> bool {
        place % self.count + 1 == self.index
    }

    pub(super) fn checked(self) -> Result<Self, String> {
        if !(1..=Self::MAX_COUNT).contains(&self.count) {
            Err(format!("a job has from 1 to {} shards, not {}", Self::MAX_COUNT, self.count))
        } else if !(1..=self.count).contains(&self.index) {
            Err(format!("there is no shard {self}; they are numbered from 1 to {}", self.count))
        } else {
            Ok(self)
        }
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let number = |digits: &str| digits.trim().parse().ok();
        text.split_once('/')
            .and_then(|(index, count)| Some(Self { index: number(index)?, count: number(count)? }))
            .ok_or_else(|| format!("`{text}` is not a shard; write I/N, such as 2/4"))?
            .checked()
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_place_falls_to_exactly_one_shard() {
        for count in 1..8 {
            for place in 0..30 {
                let owners = (1..=count).filter(|&index| Shard { index, count }.includes(place));
                assert_eq!(owners.count(), 1);
            }
        }
    }

    #[test]
    fn shards_are_counted_from_one() {
        assert_eq!(" 2 / 4".parse(), Ok(Shard { index: 2, count: 4 }));
        assert!("0/4".parse::<Shard>().unwrap_err().contains("numbered from 1 to 4"));
        for text in ["5/4", "1/0", "2", "a/b", "-1/2", "1/2/3", "1/100001"] {
            assert!(text.parse::<Shard>().is_err(), "{text}");
        }
    }
}
