//! Puts taps and shunts on whole steps (K5). The solves below it take each position as a range.

mod rounding;
mod stepper;

use crate::program::failure::Failure;
use crate::program::point::OperatingPoint;
use crate::scenario::answer::Answer;
use crate::scenario::opf::Problem;
use crate::security::{Coverage, Security, solving};
use stepper::Stepper;

/// Steps are chosen anew once free positions would save this many times what the last rounding lost, and this share
/// of the cost besides.
const WORTH_ROUNDING: f64 = 2.0;
const LEAST_GAIN: f64 = 2e-5;

/// As [`solving::solve`], on whole steps. They stay those of `warm`, or the grid's own, unless others are better.
pub(crate) fn solve(
    problem: Problem<'_>,
    security: Option<&Security<'_>>,
    warm: Option<&OperatingPoint>,
    coverage: Coverage,
) -> Result<Answer, Failure> {
    let opf = problem.opf;
    if !opf.controls.has_steps() {
        return solving::solve(problem, security, warm, coverage);
    }
    let stepper = Stepper { problem, security, coverage };
    let kept = stepper.solve(&stepper.nearest_steps(warm), warm);
    let set_aside = |point: &OperatingPoint| point.outages.unsecured.outages.len();
    let sound = kept.as_ref().ok().filter(|kept| kept.secure && set_aside(&kept.point) <= warm.map_or(0, set_aside));
    let free = match (sound, warm) {
        (Some(sound), Some(warm)) => {
            let probe = stepper.step(&opf.lever_ranges, &[], &sound.point)?;
            let least = WORTH_ROUNDING * warm.rounding_loss + LEAST_GAIN * opf.cost_scale(&sound.point);
            if opf.saving(&sound.point, &probe.point) <= least {
                return kept.map(|kept| with_rounding_loss(kept, warm.rounding_loss));
            }
            Ok(probe)
        }
        _ => stepper.solve(&opf.lever_ranges, warm.filter(|warm| !warm.is_last_resort)),
    };
    let Ok(free) = free else { return kept };
    let is_secure = sound.is_some() || free.secure;
    let rounded = match is_secure {
        true => rounding::round(&stepper, &free),
        false => stepper.solve(&stepper.nearest_steps(Some(&free.point)), Some(&free.point)),
    };
    let best = match (kept, rounded) {
        (Ok(kept), Ok(rounded)) if !stepper.is_better(&rounded, &kept) => kept,
        (kept, rounded) => rounded.or(kept)?,
    };
    let loss = opf.saving(&best.point, &free.point).max(0.0);
    Ok(with_rounding_loss(best, loss))
}

fn with_rounding_loss(mut answer: Answer, loss: f64) -> Answer {
    answer.point.rounding_loss = loss;
    answer
}
