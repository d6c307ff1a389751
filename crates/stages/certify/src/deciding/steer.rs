//! Steers a run for a risk: when a dispatch is worth validating, and what the next solve may discard.
//! The labels T1 to T8 are the rows of the table in `docs/internals/risk.md`.

use ddsopf_evaluation::evidence::Measuring;
use ddsopf_study::MeasureName;
use ddsopf_tables::records::{Next, Plan, Solve, Training};
use ddsopf_uncertainty::Measure;

/// An estimate below this share of the aim leaves money on the table.
const WASTEFUL: f64 = 0.6;
/// So many solves may try to use the budget better. Those that are too risky always get another.
const THRIFTY_SOLVES: usize = 4;
/// A typical relative violation, which turns a first budget for sizes into one for samples.
const TYPICAL_VIOLATION: f64 = 0.02;
/// A validation that fails shrinks the budget by this factor, whatever it found: it must steer no further.
const RETREAT: f64 = 0.8;
const LARGEST_BUDGET: f64 = 0.9;

/// The estimates that a validation can certify.
pub(super) struct Aim {
    /// The largest.
    ceiling: f64,
    /// The standard deviation of the validation's estimate there.
    deviation: f64,
}

impl Aim {
    /// The validation is worth so many independent `samples`.
    pub fn new(measure: &Measure, risk: f64, samples: u64, delta: f64) -> Self {
        let ceiling = measure.ceiling(risk, samples, delta).unwrap_or(0.0);
        Self { ceiling, deviation: (ceiling * measure.unit() / samples as f64).sqrt() }
    }

    /// So many standard deviations below the ceiling, but never down to 0.
    fn below(&self, deviations: f64) -> f64 {
        (self.ceiling - deviations * self.deviation).max(self.ceiling / (1.0 + deviations))
    }
}

pub(super) struct Steering {
    pub aim: Aim,
    pub measuring: Measuring,
    pub iteration: usize,
    pub is_last: bool,
    /// The validations so far.
    pub attempts: usize,
    pub is_history: bool,
}

impl Steering {
    /// What to do after a test, and the plan for the next solve, which a failed validation needs too.
    pub fn after(&self, solve: &Solve, estimate: f64) -> (Next, Option<Plan>) {
        match solve.training {
            None => (self.after_untrained(estimate), Some(Plan { budget: self.first_budget(), sets: 1 })),
            Some(training) => self.after_trained(solve, training, estimate),
        }
    }

    fn after_untrained(&self, estimate: f64) -> Next {
        if estimate <= self.aim.below(1.0) {
            Next::Validate // T1
        } else if self.is_last {
            Next::Stop
        } else {
            Next::Train // T2
        }
    }

    fn after_trained(&self, solve: &Solve, training: Training, estimate: f64) -> (Next, Option<Plan>) {
        let Plan { budget, sets } = training.plan;
        let more_sets = self.more_sets(training);
        let plan = |budget: f64, sets| Some(Plan { budget: budget.min(LARGEST_BUDGET), sets });
        // Held-out rows that failed once will be counted again, against a lower ceiling.
        let retreat = if self.is_history { RETREAT * RETREAT } else { RETREAT };
        // History has two sets. Training on the second leaves nothing to test on, so it is the last resort.
        let is_history_spent = self.is_history && sets == 2;
        let is_too_risky = estimate > self.aim.below(0.7);
        let can_save = solve.margin_cost > 1e-6 * solve.cost.abs() && budget < LARGEST_BUDGET;
        let is_wasteful = estimate < WASTEFUL * self.target() && can_save;

        if self.is_last {
            (if estimate <= self.aim.ceiling { Next::Validate } else { Next::Stop }, None) // T3
        } else if is_history_spent {
            (Next::Validate, plan(budget * retreat, sets).filter(|_| training.discarded > 0)) // T4
        } else if is_too_risky && training.discarded == 0 {
            // More samples help a solve that saw them as they are, and a smaller budget one that stretched them.
            let is_stretched = training.is_stretched;
            (
                Next::Train,
                if is_stretched { plan(budget * self.correction(estimate), sets) } else { plan(budget, more_sets) },
            ) // T5
        } else if is_too_risky {
            (Next::Train, plan(budget * self.correction(estimate), more_sets)) // T6
        } else if is_wasteful && self.attempts == 0 && self.iteration < THRIFTY_SOLVES {
            // Overshooting costs another solve, and falling short only a little money.
            (Next::Train, plan(budget * self.correction(estimate).powf(0.8), sets)) // T7
        } else {
            (Next::Validate, plan(budget * retreat, more_sets)) // T8
        }
    }

    /// Two standard deviations make a retry rare. What rows of history are worth is itself set low, so less will do there.
    fn target(&self) -> f64 {
        self.aim.below(if self.is_history { 1.5 } else { 2.0 })
    }

    /// The target, as a share of samples.
    fn first_budget(&self) -> f64 {
        let samples_per_unit = match self.measuring.name {
            MeasureName::Joint | MeasureName::Weighted => 1.0,
            MeasureName::Each => 0.7,
            MeasureName::ExpectedMax => 1.0 / TYPICAL_VIOLATION,
            MeasureName::Cvar => self.measuring.tail / TYPICAL_VIOLATION,
        };
        let budget = self.target() * samples_per_unit;
        if budget > self.target() { budget.min(0.2) } else { budget }
    }

    /// The factor on the budget that would bring the estimate to the target.
    fn correction(&self, estimate: f64) -> f64 {
        let is_size = matches!(self.measuring.name, MeasureName::ExpectedMax | MeasureName::Cvar);
        (self.target() / estimate.max(1e-12)).powf(if is_size { 0.7 } else { 1.0 }).clamp(0.2, 4.0)
    }

    /// Where the samples that bind take most of the budget, only more samples can help.
    fn more_sets(&self, training: Training) -> usize {
        let is_overfit = (training.discarded as f64) < 0.3 * training.plan.budget * training.samples as f64;
        match self.is_history {
            true if training.discarded == 0 => 2,
            false if is_overfit && !training.is_stretched => self.iteration + 1,
            _ => training.plan.sets,
        }
    }
}

#[cfg(test)]
mod tests;
