//! Says which model explains each state that was seen, and whether any is forbidden.

use std::collections::BTreeMap;

use md5::{Digest, Md5};

use crate::litmus::{Expectation, Expectations, Test};
use crate::program::{Program, Quantifier, Value};
use crate::results::{
    self, Authority, LitmusResult, LitmusVerdict, SeenState, UnseenState, Warning,
};
use crate::vocabulary::{Arch, MemoryModel};
use crate::{allowed, stats};

type State = Vec<Value>;

/// What is known of a test before it runs.
pub fn describe(place: usize, origin: String, test: &Test) -> LitmusResult {
    let claim = test.condition.split_once(' ').map_or("", |(_, claim)| claim);
    LitmusResult {
        point: place,
        name: test.program.name.clone(),
        origin,
        dialect: Some(test.dialect.name().into()),
        digest: format!("{:x}", Md5::digest(&test.source)),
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
        message: format!("{problem}; it gives no verdict on that test, nor on others like it"),
    });
    None
}

/// The strongest model that allows each state, as far as the models could be enumerated.
struct Allowed {
    strongest: BTreeMap<State, MemoryModel>,
    /// The first model that could not, and why.
    refused: Option<(MemoryModel, String)>,
}

impl Allowed {
    fn of(program: &Program) -> Self {
        let mut strongest = BTreeMap::new();
        for &model in MemoryModel::ALL {
            match allowed::final_states(program, model) {
                Ok(states) => {
                    states.into_iter().for_each(|state| _ = strongest.entry(state).or_insert(model))
                }
                Err(error) => return Self { strongest, refused: Some((model, error.to_string())) },
            }
        }
        Self { strongest, refused: None }
    }

    fn knows(&self, model: MemoryModel) -> bool {
        self.refused.as_ref().is_none_or(|(refused, _)| *refused > model)
    }
}

pub fn explain(
    result: &mut LitmusResult,
    test: &Test,
    seen: &BTreeMap<State, u64>,
    expected: Option<&Expectation>,
    emulated: bool,
) {
    let program = &test.program;
    let allowed = Allowed::of(program);
    let tso_rules = Arch::HOST == Some(Arch::X86_64) && allowed.knows(MemoryModel::Tso);
    let explain = |(state, count): (&State, &u64)| {
        let model = allowed.strongest.get(state).copied();
        let forbidden_by = if tso_rules && model.is_none_or(|model| model > MemoryModel::Tso) {
            Some(Authority::X86Tso)
        } else {
            expected.filter(|expected| expected.forbids(program, state)).map(|_| Authority::Expect)
        };
        SeenState {
            state: test.format_state(state),
            count: *count,
            satisfies: program.matches(state),
            model,
            forbidden_by,
        }
    };
    result.states = seen.iter().map(explain).collect();
    let unseen = allowed.strongest.iter().filter(|(state, _)| !seen.contains_key(*state));
    result.unseen = unseen
        .map(|(state, model)| UnseenState { state: test.format_state(state), model: *model })
        .collect();
    result.enumeration_note =
        allowed.refused.map(|(model, reason)| format!("under {}: {reason}", model.label()));
    result.trials = seen.values().sum();
    result.targets =
        result.states.iter().filter(|state| result.is_target(state)).map(|state| state.count).sum();
    result.ruled_out =
        (result.targets == 0 && result.trials > 0).then(|| stats::rate_ruled_out(result.trials));
    let judged = tso_rules
        || expected.is_some_and(|expected| {
            !matches!(expected, Expectation::Undefined | Expectation::Incomplete)
        });
    result.verdict = if emulated || !judged || result.trials == 0 {
        LitmusVerdict::Undecided
    } else if result.forbidden_states().next().is_some() {
        LitmusVerdict::Forbidden
    } else {
        LitmusVerdict::Passed
    };
}
