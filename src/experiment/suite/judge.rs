//! Says which model explains each state that was seen, and whether any is forbidden.

use std::collections::BTreeMap;

use md5::{Digest, Md5};

use super::models::Answers;
use crate::allowed::State;
use crate::litmus::{Expectation, Expectations, Test};
use crate::program::Quantifier;
use crate::results::{
    self, Authority, Coverage, LitmusResult, LitmusVerdict, SeenState, UnseenState, Warning,
};
use crate::stats;

/// What is known of a test before it runs.
pub fn describe(place: usize, origin: String, test: &Test) -> LitmusResult {
    let claim = test.condition.split_once(' ').map_or("", |(_, claim)| claim);
    LitmusResult {
        point: place,
        name: test.program.name.clone(),
        origin,
        dialect: Some(test.dialect.name().into()),
        digest: digest(test),
        metadata: test.metadata.clone(),
        quantifier: match test.program.condition.quantifier {
            Quantifier::Exists => results::Quantifier::Exists,
            Quantifier::NotExists => results::Quantifier::NotExists,
            Quantifier::ForAll => results::Quantifier::ForAll,
        },
        condition: claim
            .strip_prefix('(')
            .and_then(|claim| claim.strip_suffix(')'))
            .unwrap_or(claim)
            .into(),
        hash: Some(test.hash().into()),
        ..LitmusResult::default()
    }
}

pub fn digest(test: &Test) -> String {
    format!("{:x}", Md5::digest(&test.source))
}

/// What `--expect` says of a test. Silence is warned of, so that it is not taken for a pass.
pub fn look_up(
    expectations: &Expectations,
    test: &Test,
    warnings: &mut Vec<Warning>,
) -> Option<Expectation> {
    let (code, problem) = match expectations.of(test) {
        Ok(Some(expectation)) => return Some(expectation),
        Ok(None) => ("not-expected", format!("--expect has no entry for {}", test.program.name)),
        Err(error) => ("expectation-unusable", error.summary),
    };
    warnings.push(Warning {
        code: code.into(),
        message: format!(
            "{problem}; it adds nothing to the verdict on that test, nor on others like it"
        ),
    });
    None
}

pub fn explain(
    result: &mut LitmusResult,
    test: &Test,
    seen: &BTreeMap<State, u64>,
    answers: &Answers,
    expected: Option<&Expectation>,
) {
    let program = &test.program;
    let Answers { authority, forbidden, allowed, paper } = answers;
    let explain = |(state, count): (&State, &u64)| {
        let forbidden_by = if forbidden.as_ref().is_ok_and(|states| states.contains(state)) {
            Some(*authority)
        } else {
            expected.filter(|expected| expected.forbids(program, state)).map(|_| Authority::Expect)
        };
        SeenState {
            state: test.format_state(state),
            count: *count,
            satisfies: program.matches(state),
            model: paper.strongest.get(state).copied(),
            forbidden_by,
        }
    };
    result.states = seen.iter().map(explain).collect();
    let is_unseen = |state: &State| !seen.contains_key(state);
    result.unseen = (paper.strongest.iter().filter(|(state, _)| is_unseen(state)))
        .map(|(state, model)| UnseenState { state: test.format_state(state), model: *model })
        .collect();
    result.enumeration_note =
        paper.refused.map(|(model, reason)| format!("under {}: {reason}", model.label()));
    result.judged_by = Some(*authority);
    result.given_up = forbidden.as_ref().err().map(|reason| reason.to_string());
    result.coverage = allowed.as_ref().map(|states| Coverage {
        allowed: states.len(),
        unseen: states.iter().filter(|it| is_unseen(it)).map(|it| test.format_state(it)).collect(),
    });
    result.trials = seen.values().sum();
    result.targets =
        result.states.iter().filter(|state| result.is_target(state)).map(|state| state.count).sum();
    result.ruled_out =
        (result.targets == 0 && result.trials > 0).then(|| stats::rate_ruled_out(result.trials));
    let judged = result.given_up.is_none()
        || matches!(
            expected,
            Some(Expectation::States(_) | Expectation::Forbidden | Expectation::Required)
        );
    result.verdict = if !judged || result.trials == 0 {
        LitmusVerdict::Undecided
    } else if result.forbidden_states().next().is_some() {
        LitmusVerdict::Forbidden
    } else {
        LitmusVerdict::Passed
    };
}

/// A suite in which a verdict was given up must not be taken for one that passed in full.
pub fn given_up_warning(result: &LitmusResult) -> Option<Warning> {
    let (model, reason) = (result.judged_by?.label(), result.given_up.as_ref()?);
    Some(Warning {
        code: "verdict-given-up".into(),
        message: format!(
            "the verdict of {model} on {} was given up: {reason}. The results name each such test",
            result.name
        ),
    })
}
