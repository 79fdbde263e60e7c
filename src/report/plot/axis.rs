//! Which setting a sweep is drawn against, and where each of its values stands.

use std::fmt;

use super::chart::{self, Plane};
use crate::results::{Setting, SwapChances, groups};
use crate::vocabulary::CacheState;

/// More labels than this do not fit across a narrow chart.
const MAX_SPREAD_VALUES: usize = 10;
/// Values that are nearer than this share of the range would hide each other.
const LEAST_GAP: f64 = 0.04;

#[derive(Clone, PartialEq, PartialOrd)]
enum Value {
    Number(f64),
    Name(&'static str),
}

/// A setting that can be swept.
#[derive(Clone, Copy)]
struct Swept {
    name: &'static str,
    read: fn(&Setting) -> Value,
    /// Gives it the same value in every setting.
    level: fn(&mut Setting),
}

/// Of two with as many values, the earlier becomes the axis.
const SWEPT: [Swept; 8] = [
    Swept {
        name: "prefix",
        read: |it| it.inputs.prefix.map_or(Value::Name("endless"), count),
        level: |it| it.inputs.prefix = Some(1),
    },
    Swept {
        name: "threads",
        read: |it| count(it.inputs.threads),
        level: |it| it.inputs.threads = 2,
    },
    Swept {
        name: "store-prob",
        read: |it| Value::Number(it.inputs.store_prob),
        level: |it| it.inputs.store_prob = 0.5,
    },
    Swept { name: "work", read: |it| count(it.work), level: |it| it.work = 0 },
    Swept {
        name: "x-cache",
        read: |it| Value::Name(it.x_cache.name()),
        level: |it| it.x_cache = CacheState::Warm,
    },
    Swept {
        name: "prefix-cache",
        read: |it| Value::Name(it.prefix_cache.name()),
        level: |it| it.prefix_cache = CacheState::Warm,
    },
    Swept {
        name: "placement",
        read: |it| Value::Name(it.placement.map_or("named CPUs", |placement| placement.name())),
        level: |it| it.placement = None,
    },
    Swept {
        name: "overlap",
        read: |it| Value::Name(it.inputs.overlap.name()),
        level: |it| it.inputs.overlap = Default::default(),
    },
];

/// For settings in which every pair of accesses has the same chance of a swap.
const ONE_SWAP_CHANCE: [Swept; 1] = [Swept {
    name: "swap-prob",
    read: |it| Value::Number(it.inputs.swap_prob.store_load),
    level: |it| it.inputs.swap_prob = uniform(0.5),
}];

const SWAP_CHANCES: [Swept; 4] = [
    Swept {
        name: "store-load swap-prob",
        read: |it| Value::Number(it.inputs.swap_prob.store_load),
        level: |it| it.inputs.swap_prob.store_load = 0.5,
    },
    Swept {
        name: "store-store swap-prob",
        read: |it| Value::Number(it.inputs.swap_prob.store_store),
        level: |it| it.inputs.swap_prob.store_store = 0.5,
    },
    Swept {
        name: "load-load swap-prob",
        read: |it| Value::Number(it.inputs.swap_prob.load_load),
        level: |it| it.inputs.swap_prob.load_load = 0.5,
    },
    Swept {
        name: "load-store swap-prob",
        read: |it| Value::Number(it.inputs.swap_prob.load_store),
        level: |it| it.inputs.swap_prob.load_store = 0.5,
    },
];

fn count(number: usize) -> Value {
    Value::Number(number as f64)
}

fn uniform(chance: f64) -> SwapChances {
    SwapChances { store_load: chance, store_store: chance, load_load: chance, load_store: chance }
}

impl Swept {
    fn levelled(&self, setting: &Setting) -> Setting {
        let mut setting = setting.clone();
        (self.level)(&mut setting);
        setting
    }
}

pub struct Axis {
    swept: Swept,
    /// The other settings that vary.
    others: Vec<Swept>,
    /// In rising order.
    values: Vec<Value>,
    /// Whether the values stand at equal distances, and not to scale.
    is_spread: bool,
}

impl Axis {
    /// Takes the setting that leaves the fewest charts to draw.
    pub fn of<'a>(settings: impl IntoIterator<Item = &'a Setting>) -> Self {
        let settings = groups(settings, |a, b| a == b);
        let charts = |swept: &Swept| {
            groups(settings.iter().map(|alike| swept.levelled(alike[0])), |a, b| a == b).len()
        };
        let mut swaps = settings.iter().map(|alike| alike[0].inputs.swap_prob);
        let is_uniform = swaps.all(|swap| swap == uniform(swap.store_load));
        let mut varied =
            [&SWEPT[..], if is_uniform { &ONE_SWAP_CHANCE } else { &SWAP_CHANCES }].concat();
        varied.retain(|it| {
            settings.windows(2).any(|pair| (it.read)(pair[0][0]) != (it.read)(pair[1][0]))
        });
        let swept = varied.iter().copied().min_by_key(charts).unwrap_or(SWEPT[0]);
        varied.retain(|other| other.name != swept.name);
        let mut values: Vec<_> = settings.iter().map(|alike| (swept.read)(alike[0])).collect();
        values.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        values.dedup();
        let is_spread = match numbers(&values) {
            None => true,
            Some(numbers) if numbers.len() <= 2 => true,
            Some(numbers) if numbers.len() > MAX_SPREAD_VALUES => false,
            Some(numbers) => {
                let [low, high] = chart::extent(numbers.iter().copied());
                numbers.windows(2).any(|pair| pair[1] - pair[0] < LEAST_GAP * (high - low))
            }
        };
        Self { swept, others: varied, values, is_spread }
    }

    pub fn name(&self) -> &'static str {
        self.swept.name
    }

    pub fn label(&self) -> String {
        let is_out_of_scale = self.is_spread && self.count() > 2 && numbers(&self.values).is_some();
        format!("{}{}", self.name(), if is_out_of_scale { ", not to scale" } else { "" })
    }

    pub fn count(&self) -> usize {
        self.values.len()
    }

    /// What is equal for the settings that belong in one chart.
    pub fn rest(&self, setting: &Setting) -> Setting {
        self.swept.levelled(setting)
    }

    /// What tells the chart of `setting` from the others, each part after a comma.
    pub fn describe_rest(&self, setting: &Setting) -> String {
        self.others.iter().map(|it| format!(", {} {}", it.name, (it.read)(setting))).collect()
    }

    pub fn place(&self, setting: &Setting) -> f64 {
        match (self.swept.read)(setting) {
            Value::Number(number) if !self.is_spread => number,
            value => self.values.iter().position(|it| *it == value).unwrap_or(0) as f64,
        }
    }

    pub fn text(&self, setting: &Setting) -> String {
        (self.swept.read)(setting).to_string()
    }

    /// A plane whose x axis is this one.
    pub fn plane(&self, width: f64, y: [f64; 2]) -> Plane {
        let Some(numbers) = numbers(&self.values).filter(|_| !self.is_spread) else {
            let mut plane = Plane::new(width, [-0.5, self.count() as f64 - 0.5], y);
            plane.categories = self.values.iter().map(Value::to_string).collect();
            return plane;
        };
        let mut plane = Plane::new(width, chart::extent(numbers.iter().copied()), y);
        if numbers.iter().all(|number| number.fract() == 0.0) {
            plane.x = plane.x.whole();
        }
        plane
    }
}

/// `None` if any value is a name.
fn numbers(values: &[Value]) -> Option<Vec<f64>> {
    let number = |value: &Value| match value {
        Value::Number(number) => Some(*number),
        Value::Name(_) => None,
    };
    values.iter().map(number).collect()
}

impl fmt::Display for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(formatter),
            Self::Name(name) => name.fmt(formatter),
        }
    }
}
