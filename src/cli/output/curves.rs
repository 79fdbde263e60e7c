//! The model over a range of thread counts, which the HTML page draws for one setting.

use std::collections::BTreeSet;

use crate::experiment::predictions::to_record;
use crate::model::{Parameters, Prefix, Probability, SwapProb, predict_quickly};
use crate::report::Format;
use crate::results::{ModelInputs, Prediction, Record, groups};
use crate::vocabulary::MemoryModel;

/// Enough to see the models converge. Thread counts in the results are added.
const THREADS: [usize; 10] = [2, 3, 4, 5, 6, 8, 12, 16, 24, 32];

/// By model, then threads, for the inputs that were run at the most thread counts, then in the
/// most records, then with the longest prefix.
///
/// Stored predictions are taken as they are. Between and beyond them, a model goes only as far as
/// it is quick to work out. Empty for a format that draws none of it.
pub fn by_threads(records: &[Record], format: Format) -> Vec<Prediction> {
    if format != Format::Html {
        return Vec::new();
    }
    let counts = |family: &[&Prediction]| -> BTreeSet<_> {
        family.iter().map(|prediction| prediction.inputs.threads).collect()
    };
    let stored = records.iter().flat_map(|record| &record.predictions);
    let families = groups(stored, |a, b| a.inputs.is_like(&b.inputs));
    let rank =
        |family: &&Vec<&Prediction>| (counts(family).len(), family.len(), family[0].inputs.prefix);
    let Some(family) = families.iter().max_by_key(rank) else { return Vec::new() };
    let mut all_threads = counts(family);
    all_threads.extend(THREADS);
    let mut curves = Vec::new();
    for &model in MemoryModel::ALL {
        let mut in_reach = parameters(&family[0].inputs);
        for &threads in all_threads.range(2..) {
            let inputs = ModelInputs { threads, ..family[0].inputs };
            if let Some(&stored) = family.iter().find(|it| (it.model, it.inputs) == (model, inputs))
            {
                curves.push(stored.clone());
            } else if let Some(found) =
                in_reach.as_ref().and_then(|it| predict_quickly(model, threads, it))
            {
                curves.push(to_record(model, inputs, &found));
            } else {
                // More threads would only cost more.
                in_reach = None;
            }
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
