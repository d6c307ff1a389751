//! The scenario OPF as a few programs the size of one network (C1 to C3).

mod capping;
mod couplings;
pub(crate) mod damping;
mod far;
pub(crate) mod guards;
pub(crate) mod passes;
pub(crate) mod slopes;
pub(crate) mod source;
mod tightened;

use super::answer::Answer;
use super::opf::Problem;
use crate::program::failure::Failure;
use crate::program::point::OperatingPoint;
use guards::{needs_no_pass, starting_point, with_extensive_as_last_resort};
use passes::{Passes, ROUGH_SHARE_PASSES, SHARE_PASSES, Schedule};
use source::NoCuts;

const SCHEDULE: Schedule = Schedule { share_passes: SHARE_PASSES, passes: 40 };

/// Repeats C1 to C3 until the margins at the point are those that it was solved for.
pub(super) fn solve(problem: Problem<'_>, warm: Option<&OperatingPoint>) -> Result<Answer, Failure> {
    let opf = problem.opf;
    let start = starting_point(problem, warm)?; // C1
    if needs_no_pass(opf, &start, warm) {
        return Ok(start.into_answer(opf));
    }
    let end = Passes::new(problem, start).run(&mut NoCuts, SCHEDULE);
    let found = if !end.is_done {
        with_extensive_as_last_resort(problem, end.best.or(opf, end.last))
    } else if !end.last.margins.diverged.is_empty() {
        with_extensive_as_last_resort(problem, end.last)
    } else {
        end.last
    };
    Ok(found.into_answer(opf))
}

/// A step towards the solution, for scenarios that are about to change.
pub(crate) fn solve_roughly(problem: Problem<'_>, warm: &OperatingPoint) -> Result<Answer, Failure> {
    let opf = problem.opf;
    let start = starting_point(problem, Some(warm))?;
    if needs_no_pass(opf, &start, Some(warm)) {
        return Ok(start.into_answer(opf));
    }
    let mut passes = Passes::new(problem, start);
    if passes.shares_can_move() {
        passes.move_shares(&mut NoCuts, ROUGH_SHARE_PASSES);
    } else {
        passes.step();
    }
    Ok(passes.repair_overloads().into_answer(opf))
}
