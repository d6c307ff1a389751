//! Steers a run for a risk: when a dispatch is worth validating, and what the next solve may discard.

use ddsopf_study::{MeasureName, Study};
use ddsopf_tables::records::{Next, Plan, Solve, Tally};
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

/// What to do after a test, and the plan for the next solve, which a failed validation needs too.
///
/// The validation is worth so many independent `samples`.
pub(crate) fn steer(
    study: &Study,
    measure: &Measure,
    (risk, samples): (f64, u64),
    (iteration, attempts): (usize, usize),
    solve: &Solve,
    tally: &Tally,
) -> (Next, Option<Plan>) {
    let estimate = tally.estimate;
    let ceiling = measure.ceiling(risk, samples, study.delta(attempts + 1)).unwrap_or(0.0);
    // Keeping two standard deviations of the validation below its ceiling makes a retry rare.
    let deviation = (ceiling * measure.unit() / samples as f64).sqrt();
    let below = |deviations: f64| (ceiling - deviations * deviation).max(ceiling / (1.0 + deviations));
    let (aim, is_last) = (below(2.0), iteration >= study.max_iterations);

    let Some(training) = solve.training else {
        let budget = aim
            * match study.measure {
                MeasureName::Joint | MeasureName::Weighted => 1.0,
                MeasureName::Each => 0.7,
                MeasureName::ExpectedMax => 1.0 / TYPICAL_VIOLATION,
                MeasureName::Cvar => study.tail() / TYPICAL_VIOLATION,
            };
        let budget = if budget > aim { budget.min(0.2) } else { budget };
        let next = if estimate <= below(1.0) {
            Next::Validate
        } else if is_last {
            Next::Stop
        } else {
            Next::Train
        };
        return (next, Some(Plan { budget, sets: 1 }));
    };

    let Plan { budget, sets } = training.plan;
    // Where the samples that bind take most of the budget, only more samples can help.
    let is_overfit = (training.discarded as f64) < 0.3 * budget * training.samples as f64;
    // History has two sets. Training on the second leaves nothing to test on, so it is the last resort.
    let is_spent = study.samples_history() && sets == 2;
    let more_sets = match study.samples_history() {
        true if training.discarded == 0 => 2,
        false if is_overfit => iteration + 1,
        _ => sets,
    };
    let is_size = matches!(study.measure, MeasureName::ExpectedMax | MeasureName::Cvar);
    let factor = (aim / estimate.max(1e-12)).powf(if is_size { 0.7 } else { 1.0 }).clamp(0.2, 4.0);
    let can_save = solve.margin_cost > 1e-6 * solve.cost.abs() && budget < LARGEST_BUDGET;
    // Held-out rows that failed once will be counted again, against a lower ceiling.
    let retreat = if study.samples_history() { RETREAT * RETREAT } else { RETREAT };
    let plan = |budget: f64, sets| Some(Plan { budget: budget.min(LARGEST_BUDGET), sets });
    match () {
        () if is_last => (if estimate <= ceiling { Next::Validate } else { Next::Stop }, None),
        () if is_spent => (Next::Validate, plan(budget * retreat, sets).filter(|_| training.discarded > 0)),
        () if estimate > below(0.7) && training.discarded == 0 => (Next::Train, plan(budget, more_sets)),
        () if estimate > below(0.7) => (Next::Train, plan(budget * factor, more_sets)),
        () if estimate < WASTEFUL * aim && can_save && attempts == 0 && iteration < THRIFTY_SOLVES => {
            // Overshooting costs another solve, and falling short only a little money.
            (Next::Train, plan(budget * factor.powf(0.8), sets))
        }
        () => (Next::Validate, plan(budget * retreat, more_sets)),
    }
}
