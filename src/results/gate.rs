//! The checks that end in status 1. None of them rests on a rate that a busy machine can move.

use super::{
    Control, ControlOutcome, LitmusResult, LitmusStatus, LitmusVerdict, Record, Row, WindowCurve,
};
use crate::vocabulary::Variant;

impl Record {
    /// Whether litmus tests go without a verdict, because an emulator ran them unjudged.
    pub fn withholds_verdicts(&self) -> bool {
        self.machine.emulated && self.config["judge_emulator"] != true
    }

    /// Counts the tests that a fault in the input kept from being checked in full.
    pub fn faulty_tests(&self) -> Option<String> {
        let count = |is: fn(&LitmusResult) -> bool| self.litmus.iter().filter(|it| is(it)).count();
        let faults = [
            (count(|it| it.status == LitmusStatus::Invalid), "could not be read"),
            (count(|it| it.status == LitmusStatus::Stopped), "had to be stopped"),
            (count(|it| it.misfit().is_some()), "had an --expect entry that does not fit"),
        ];
        let found = faults.iter().filter(|(count, _)| *count > 0);
        let found: Vec<_> = found.map(|(count, fault)| format!("{count} {fault}")).collect();
        (!found.is_empty()).then(|| format!("of {}, {}", self.all_tests(), found.join(" and ")))
    }

    /// Counts the tests that a busy machine left without a verdict.
    pub fn starved_tests(&self) -> Option<String> {
        let starved = self.litmus.iter().filter(|it| it.starved_of_verdict()).count();
        (starved > 0).then(|| format!("of {}, {starved} starved for CPU time", self.all_tests()))
    }

    fn all_tests(&self) -> String {
        format!("{} test{}", self.litmus.len(), if self.litmus.len() == 1 { "" } else { "s" })
    }

    pub fn warns_of(&self, code: &str) -> bool {
        self.warnings.iter().any(|warning| warning.code == code)
    }

    /// A sentence for each forbidden outcome, loss in a correct increment and failed control.
    pub fn failures(&self) -> Vec<String> {
        let rows = self.rows.iter().filter_map(Row::failure);
        let curves = self.windows.iter().filter_map(WindowCurve::failure);
        let mark = if self.machine.emulated { " (emulated)" } else { "" };
        let tests = self.litmus.iter().filter_map(|test| Some(test.failure()? + mark));
        rows.chain(curves).chain(tests).collect()
    }
}

impl Row {
    pub fn failure(&self) -> Option<String> {
        let threads = self.setting.inputs.threads;
        if self.ordering.is_correct() && self.lost > 0 {
            let model = self.model.map_or(String::new(), |model| format!(" {}", model.label()));
            let place = format!("{}{model}, {threads} threads", self.schedule);
            return Some(must_lose_nothing(self.ordering, [self.lost, self.trials], &place));
        }
        let Control { expected, tolerance, outcome } = self.control?;
        (outcome == ControlOutcome::Failed).then(|| {
            format!(
                "the {} control lost {:.4} where the exact answer is {expected:.4} and noise \
                 allows a miss of {tolerance:.4} ({threads} threads)",
                self.model.map_or_else(|| "paced".into(), |model| model.label()),
                self.rate
            )
        })
    }
}

impl WindowCurve {
    pub fn trials(&self) -> u64 {
        self.bins.iter().fold(0, |sum, bin| sum.saturating_add(bin.trials))
    }

    pub fn failure(&self) -> Option<String> {
        let lost = self.bins.iter().fold(0u64, |sum, bin| sum.saturating_add(bin.lost));
        (self.ordering.is_correct() && lost > 0)
            .then(|| must_lose_nothing(self.ordering, [lost, self.trials()], "window"))
    }
}

fn must_lose_nothing(ordering: Variant, [lost, trials]: [u64; 2], place: &str) -> String {
    format!(
        "{ordering} must lose nothing, but lost an increment in {lost} of {trials} trials ({place})"
    )
}

impl LitmusResult {
    pub fn failure(&self) -> Option<String> {
        (self.verdict == LitmusVerdict::Forbidden)
            .then(|| format!("{}: {}", self.name, self.forbidden_summary()))
    }

    /// Says which forbidden state was seen most often, and how many others there were.
    pub fn forbidden_summary(&self) -> String {
        let Some(commonest) = self.forbidden_states().max_by_key(|state| state.count) else {
            return "a forbidden outcome was seen".into();
        };
        let others = match self.forbidden_states().count() - 1 {
            0 => String::new(),
            1 => ", and some in another forbidden state".into(),
            more => format!(", and some in {more} other forbidden states"),
        };
        format!(
            "{} of {} trials ended in {} which {} forbids{others}",
            commonest.count,
            self.trials,
            commonest.state,
            commonest.forbidden_by.map_or("", |authority| authority.label()),
        )
    }
}
