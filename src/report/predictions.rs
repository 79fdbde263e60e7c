//! The output of `predict`, in each of its formats.

use std::f64::consts::LOG10_2;

use serde::Serialize;

use super::grid::{Grid, left, right};
use super::{Format, escape, paragraph};
use crate::results::{ModelInputs, Prediction};
use crate::vocabulary::MemoryModel;

/// Growths that get a column each in the window table.
const GROWTHS_SHOWN: usize = 4;

/// A prediction, and the simulation that checks it.
#[derive(Debug, Serialize)]
pub struct Entry {
    #[serde(flatten)]
    pub prediction: Prediction,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub simulated: Option<Simulated>,
}

/// What carrying out the model's processes gave.
#[derive(Debug, Serialize)]
pub struct Simulated {
    pub seed: u64,
    /// The length of the programs, which stands in for an endless prefix.
    pub prefix: usize,
    pub trials: u64,
    pub lost: u64,
    pub p_lost: f64,
    /// For `p_lost`.
    pub ci95: [f64; 2],
    pub p_safe: f64,
    pub window: Vec<f64>,
}

/// Entries that differ only in their model and thread count.
pub fn render(entries: &[Entry], format: Format) -> anyhow::Result<String> {
    #[derive(Serialize)]
    struct Document<'a> {
        predictions: &'a [Entry],
    }
    Ok(match format {
        Format::Json => serde_json::to_string_pretty(&Document { predictions: entries })? + "\n",
        Format::Csv => csv(entries),
        Format::Markdown => page(entries, |text| escape::markdown(text) + "\n", Grid::markdown),
        _ => page(entries, paragraph, Grid::text),
    })
}

fn page(entries: &[Entry], prose: fn(&str) -> String, table: fn(&Grid) -> String) -> String {
    let Some(first) = entries.first() else { return String::new() };
    let mut blocks = vec![prose(&introduction(&first.prediction.inputs)), table(&chances(entries))];
    if entries.iter().any(|entry| !entry.prediction.exact) {
        blocks.push(prose("An estimate's error is that of its log2."));
    }
    if let Some(Simulated { seed, .. }) = first.simulated {
        blocks.push(prose(&format!(
            "The same by simulation, with seed {seed}. About one interval in twenty misses the \
             calculated value by chance."
        )));
        blocks.push(table(&simulations(entries)));
    }
    blocks.push(prose(
        "How many accesses settle between the increment's load and store, and the width in steps \
         of the start offsets at which two threads collide:",
    ));
    blocks.push(table(&windows(entries)));
    blocks.join("\n")
}

fn introduction(inputs: &ModelInputs) -> String {
    let swap = inputs.swap_prob;
    let others = [swap.store_store, swap.load_load, swap.load_store];
    let swap = if others == [swap.store_load; 3] {
        swap.store_load.to_string()
    } else {
        format!(
            "{} for store-load, {} for store-store, {} for load-load and {} for load-store",
            swap.store_load, swap.store_store, swap.load_load, swap.load_store
        )
    };
    let prefix =
        inputs.prefix.map_or("endless prefix".into(), |length| format!("prefix of {length}"));
    format!(
        "The model's chance that racing threads lose an increment (store probability {}; swap \
         probability {swap}; {prefix}; {} overlap rule):",
        inputs.store_prob, inputs.overlap
    )
}

fn chances(entries: &[Entry]) -> Grid {
    let figures = ["lost", "none lost", "its log2"].map(right);
    let mut grid = Grid::new(
        [right("threads"), left("model")].into_iter().chain(figures).chain([left("kind")]),
    );
    for Entry { prediction, .. } in entries {
        grid.push([
            prediction.inputs.threads.to_string(),
            prediction.model.label(),
            lost(prediction),
            from_log2(prediction.log2_p_safe),
            format!("{:.6}", prediction.log2_p_safe),
            prediction.log2_error.map_or("exact".into(), |error| format!("estimate ± {error:.1e}")),
        ]);
    }
    grid
}

/// The chance of a loss, which is never certain.
fn lost(prediction: &Prediction) -> String {
    if prediction.p_safe < 1e-8 {
        ">0.99999999".into()
    } else {
        format!("{:.8}", prediction.p_lost)
    }
}

/// Scientific notation for a number that may be too small for an `f64`.
fn from_log2(log2: f64) -> String {
    let log10 = log2 * LOG10_2;
    let mut exponent = log10.floor();
    let mut mantissa = 10f64.powf(log10 - exponent);
    if mantissa >= 9.999_995 {
        (mantissa, exponent) = (1.0, exponent + 1.0);
    }
    format!("{mantissa:.5}e{}", exponent as i64)
}

fn simulations(entries: &[Entry]) -> Grid {
    let figures = ["trials", "simulated", "95% interval", "calculated"].map(right);
    let mut grid =
        Grid::new([right("threads"), left("model")].into_iter().chain(figures).chain([left("")]));
    for Entry { prediction, simulated } in entries {
        let Some(Simulated { trials, p_lost, ci95: [low, high], .. }) = *simulated else {
            continue;
        };
        grid.push([
            prediction.inputs.threads.to_string(),
            prediction.model.label(),
            trials.to_string(),
            format!("{p_lost:.6}"),
            format!("{low:.6} to {high:.6}"),
            format!("{:.6}", prediction.p_lost),
            if (low..=high).contains(&prediction.p_lost) { "inside" } else { "outside" }.into(),
        ]);
    }
    grid
}

/// A window does not depend on the thread count, so the entries of one count show them all.
fn windows(entries: &[Entry]) -> Grid {
    let growths = (0..GROWTHS_SHOWN).map(|growth| right(growth.to_string()));
    let mut grid =
        Grid::new([left("model")].into_iter().chain(growths).chain(["more", "width"].map(right)));
    let cells = |name: String, window: &[f64]| {
        let each = (0..GROWTHS_SHOWN).map(|growth| window.get(growth).copied().unwrap_or(0.0));
        let more = window.iter().skip(GROWTHS_SHOWN).fold(0.0, |sum, chance| sum + chance);
        let chances = each.chain([more]).map(|chance| format!("{chance:.6}"));
        [name].into_iter().chain(chances).collect::<Vec<_>>()
    };
    let fewest = entries.iter().map(|entry| entry.prediction.inputs.threads).min();
    for entry in entries.iter().filter(|entry| Some(entry.prediction.inputs.threads) == fewest) {
        let Prediction { model, window, collision_width, .. } = &entry.prediction;
        let name = model.label();
        // The other models have exact windows even where their chance of a loss is estimated.
        let kind =
            if *model == MemoryModel::Wo && !entry.prediction.exact { " estimate" } else { "" };
        let width = format!("{collision_width:.4}");
        grid.push(cells(format!("{name}{kind}"), window).into_iter().chain([width]));
        if let Some(simulated) = &entry.simulated {
            grid.push(cells(format!("{name} simulated"), &simulated.window));
        }
    }
    grid
}

/// The same columns whatever the flags, so that scripts can count on them.
fn csv(entries: &[Entry]) -> String {
    const COLUMNS: &str = "model threads store_prob swap_store_load swap_store_store swap_load_load \
        swap_load_store prefix overlap p_lost p_safe log2_p_safe exact log2_error collision_width \
        window simulated_trials simulated_lost simulated_p_lost simulated_ci95_low simulated_ci95_high";
    // Unlike `Display`, `Debug` gives tiny numbers an exponent.
    let number = |value: f64| format!("{value:?}");
    let mut grid = Grid::new(COLUMNS.split(' ').map(left));
    for Entry { prediction, simulated } in entries {
        let ModelInputs { threads, store_prob, swap_prob: swap, prefix, overlap } =
            prediction.inputs;
        let mut row = vec![prediction.model.to_string(), threads.to_string()];
        row.extend(
            [store_prob, swap.store_load, swap.store_store, swap.load_load, swap.load_store]
                .map(number),
        );
        row.extend([
            prefix.map_or("endless".into(), |length| length.to_string()),
            overlap.to_string(),
        ]);
        row.extend([prediction.p_lost, prediction.p_safe, prediction.log2_p_safe].map(number));
        row.extend([
            prediction.exact.to_string(),
            prediction.log2_error.map(number).unwrap_or_default(),
            number(prediction.collision_width),
            prediction.window.iter().copied().map(number).collect::<Vec<_>>().join(" "),
        ]);
        if let Some(Simulated { trials, lost, p_lost, ci95: [low, high], .. }) = *simulated {
            row.extend([trials, lost].map(|count| count.to_string()));
            row.extend([p_lost, low, high].map(number));
        }
        grid.push(row);
    }
    grid.csv()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_below_the_range_of_f64_are_written_out() {
        assert_eq!(from_log2(-2000.0), "8.70981e-603");
        assert_eq!(from_log2(0.099_999_99_f64.log2()), "1.00000e-1");
        assert_eq!(from_log2(0.0), "1.00000e0");
    }
}
