//! The model over a range of thread counts, which the HTML page draws and no record stores.

use std::collections::BTreeSet;

use crate::experiment::predictions::predict_record;
use crate::model::{Parameters, Prefix, Probability, SwapProb};
use crate::report::Format;
use crate::results::{ModelInputs, Prediction, Record, groups};
use crate::vocabulary::MemoryModel;

/// Enough to see the models converge. Thread counts in the results are added.
const THREADS: [usize; 10] = [2, 3, 4, 5, 6, 8, 12, 16, 24, 32];

/// By inputs, then model, then threads. Empty for a format that draws none of it.
pub fn by_threads(records: &[Record], format: Format) -> Vec<Prediction> {
    if format != Format::Html {
        return Vec::new();
    }
    let stored = records.iter().flat_map(|record| &record.predictions);
    let mut curves = Vec::new();
    for family in groups(stored, |a, b| a.inputs.is_like(&b.inputs)) {
        let Some(parameters) = parameters(&family[0].inputs) else { continue };
        let threads: BTreeSet<_> =
            family.iter().map(|it| it.inputs.threads).chain(THREADS).collect();
        for &model in MemoryModel::ALL {
            let predict = |&threads: &usize| predict_record(model, threads, &parameters).ok();
            curves.extend(threads.range(2..).filter_map(predict));
        }
    }
    curves
}

fn parameters(inputs: &ModelInputs) -> Option<Parameters> {
    let chance = |value| Probability::new(value).ok();
    let swap = inputs.swap_prob;
    Some(Parameters {
        store_prob: chance(inputs.store_prob)?,
        swap_prob: SwapProb {
            store_load: chance(swap.store_load)?,
            store_store: chance(swap.store_store)?,
            load_load: chance(swap.load_load)?,
            load_store: chance(swap.load_store)?,
        },
        prefix: inputs.prefix.map_or(Prefix::Endless, Prefix::Finite),
        overlap: inputs.overlap,
    })
}
