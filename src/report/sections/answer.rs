//! What a run found, in three sentences: what the machine reorders, what it loses when those
//! swaps are on offer, and what ordinary code loses. A part that was not measured is left out.

use super::{offered, rates, reordering, verdict};
use crate::figures::{counted, rate};
use crate::report::marks::{Mark, Sweep, describe, marked};
use crate::results::{OfferOutcome, Record, Row, Run, Setting, Verdict};
use crate::vocabulary::{CacheState, MemoryModel, Schedule, Variant};

type Measured<'a> = (&'a Record, &'a Row);

/// `None` for a run that has neither offered rows nor a table of reordering.
pub fn answer(run: &Run) -> Option<String> {
    let (swaps, lead) = (reordering::sentence(run), leading_offer(run));
    if swaps.is_none() && lead.is_none() {
        return None;
    }
    let mut sentences = vec![swaps.unwrap_or_else(|| {
        format!("On {}, which pairs of accesses swap was not measured.", run.name)
    })];
    match lead {
        Some(lead) => sentences.extend(offer(run, lead)),
        None if run.skips(Schedule::Offered) && run.rows_of(Schedule::Offered).is_empty() => {
            sentences.push("The offered schedule could not be measured.".into());
        }
        None => {}
    }
    sentences.extend(ordinary_code(run, lead.map(|(_, row)| row)));
    Some(sentences.join(" "))
}

/// At the first point, the weakest ordering under the machine's own model, or else under the
/// strongest that offers any swap.
pub fn leading_offer<'a>(run: &Run<'a>) -> Option<Measured<'a>> {
    let own = run.reordering().map(|(_, reordering)| reordering.model);
    let rows = run.rows_of(Schedule::Offered).into_iter();
    rows.filter(|(_, row)| row.offer.is_some() && row.trials > 0 && !row.is_held()).min_by_key(
        |(_, row)| {
            let model = (row.model != own, row.model == Some(MemoryModel::Sc), row.model);
            (row.point, row.ordering, model)
        },
    )
}

fn offer(run: &Run, (record, row): Measured) -> Option<String> {
    let (model, outcome) = (row.model?, row.offer?.outcome);
    let rows = run.rows_of(Schedule::Offered);
    let place = match Sweep::of_rows(rows.iter().map(|(_, row)| *row)).own(&row.setting) {
        own if own.is_empty() => own,
        own => format!(" at point {} ({own}),", row.point),
    };
    let swaps = match model {
        MemoryModel::Sc => "no swaps".into(),
        _ => format!("{}'s swaps", model.label()),
    };
    let judgement = match outcome {
        OfferOutcome::Reproduced => "which reproduces that",
        OfferOutcome::Differs => "which differs",
        OfferOutcome::TooNoisy => "which is too noisy to judge",
        OfferOutcome::ChainTooLong => "with no verdict as the chain is too long for this core",
        OfferOutcome::ReferenceMissed => "with no verdict as the reference missed",
        OfferOutcome::Withheld => "with the verdict withheld",
    };
    let held = rows.iter().find(|(_, it)| {
        it.is_held() && it.trials > 0 && (it.point, it.model) == (row.point, row.model)
    });
    let reference = held.and_then(|(_, held)| {
        let (own, sc) =
            (offered::measured(held), offered::predicted(record, held, MemoryModel::Sc)?);
        let code = if row.ordering == held.ordering { "" } else { "relaxed code " };
        Some(format!(", and {code}in {} with the load held, against SC's {sc}", rate(own.value)))
    });
    Some(format!(
        "For {}{place} the model predicts that {} {} in {} of trials; offered {swaps}, {} did so \
         in {}, {judgement}{}.",
        model.label(),
        counted(row.setting.inputs.threads, "thread"),
        if offered::shows_safe(row) { "lose nothing" } else { "lose an increment" },
        offered::predicted(record, row, model)?,
        marked(&code(row), &Mark::of_row(record, row)),
        rate(offered::measured(row).value),
        reference.unwrap_or_default()
    ))
}

fn code(row: &Row) -> String {
    match row.ordering {
        Variant::Fenced => "fenced code".into(),
        _ if sets_orderings_apart(&row.setting) => "code with the orderings given".into(),
        ordering => format!("{ordering} code"),
    }
}

fn sets_orderings_apart(setting: &Setting) -> bool {
    setting.load_ordering.or(setting.store_ordering).or(setting.prefix_ordering).is_some()
}

fn is_ordinary(Row { ordering, setting, .. }: &Row) -> bool {
    *ordering == Variant::Relaxed
        && [setting.x_cache, setting.prefix_cache] == [CacheState::Warm; 2]
        && !sets_orderings_apart(setting)
}

fn is_below_sc(record: &Record, row: &Row) -> bool {
    let predictions = record.predictions_for(&row.setting.inputs);
    predictions.iter().any(|it| it.model == MemoryModel::Sc && row.ci95[1] < it.p_lost)
}

fn is_like(lead: Option<&Row>, row: &Row) -> bool {
    let place = |it: &Row| (it.setting.inputs, it.setting.placement);
    lead.is_some_and(|lead| place(lead) == place(row))
}

/// The calibrated row that is most like `lead`.
pub fn leading_calibrated<'a>(run: &Run<'a>, lead: Option<&Row>) -> Option<Measured<'a>> {
    (rates::findings_of_calibrated(run).into_iter()).min_by_key(|(_, row)| {
        (!is_like(lead, row), !is_ordinary(row), row.setting.work, row.point)
    })
}

fn ordinary_code(run: &Run, lead: Option<&Row>) -> Option<String> {
    let (record, row) = leading_calibrated(run, lead)?;
    let subject = match is_ordinary(row) {
        true if is_like(lead, row) && row.setting.work > 0 => {
            format!("Ordinary warm code, widened by {} multiplications", row.setting.work)
        }
        true if is_like(lead, row) => "Ordinary warm code".into(),
        true => format!("Ordinary warm code ({})", describe(&row.setting)),
        false => format!("Calibrated {} ({})", code(row), describe(&row.setting)),
    };
    if record.missed_fit(row) {
        return Some(format!("{subject} cannot be compared with SC, because the fit missed."));
    }
    let sc = offered::predicted(record, row, MemoryModel::Sc)?;
    let verdict = verdict::verdict(record, row);
    let judgement = match row.comparison.as_ref().map(|it| (it.verdict, &it.agrees_with)) {
        Some((Verdict::Agrees, models)) if models.contains(&MemoryModel::Sc) => {
            format!(": to within noise, it loses no more than SC says ({sc})")
        }
        Some((Verdict::NoModel, _)) if is_below_sc(record, row) => {
            format!(": it loses less than SC says ({sc}), and {verdict}")
        }
        Some((Verdict::Agrees | Verdict::NoModel, _)) => {
            format!(", against SC's {sc}, and {verdict}")
        }
        _ => format!(", against SC's {sc} ({verdict})"),
    };
    Some(format!(
        "{}, with offsets fitted to fenced code, lost {} in {}{judgement}.",
        marked(&subject, &Mark::of_row(record, row)),
        if offered::shows_safe(row) { "nothing" } else { "an increment" },
        rate(offered::measured(row).value)
    ))
}
