//! The scenario OPF as a few programs the size of one network (C1 to C3).

pub(crate) mod damping;
pub(crate) mod guards;
pub(crate) mod passes;
mod shares;
pub(crate) mod slopes;

use super::opf::Problem;
use super::solution::Solution;
use crate::program::point::{Failure, Point};
use damping::Damping;
use guards::{BestSoFar, needs_no_pass, starting_point, with_extensive_as_last_resort};
use passes::Passes;

const MAX_PASSES: usize = 40;
/// The first pass has the slopes of an earlier problem's multipliers, so it is never the last.
pub(crate) const FEWEST_PASSES: usize = 2;
/// The most passes in which the participation factors move. The rest keep them, and so settle sooner.
pub(crate) const SHARE_PASSES: usize = 6;
/// The same in a rough solve.
pub(crate) const ROUGH_SHARE_PASSES: usize = 2;
/// The most passes that a rough solve spends on lines that it overloaded.
const REPAIR_PASSES: usize = 6;

/// Repeats C1 to C3 until the margins at the point are those that it was solved for.
pub(super) fn solve(problem: Problem<'_>, warm: Option<&Point>) -> Result<Solution, Failure> {
    let opf = problem.opf;
    let start = starting_point(problem, warm)?; // C1
    if needs_no_pass(opf, &start, warm) {
        return Ok(start.into_solution(opf));
    }
    let mut passes = Passes::new(problem, start);
    if passes.shares_can_move() {
        passes.move_shares(SHARE_PASSES, |_| ());
    }

    let (mut damping, mut best) = (Damping::new(opf), BestSoFar::default());
    for pass in 0..MAX_PASSES {
        let error = passes.error();
        if pass >= FEWEST_PASSES && error <= 1.0 {
            let has_flows = passes.now.margins.diverged.is_empty();
            let found = if has_flows { passes.now } else { with_extensive_as_last_resort(problem, passes.now) };
            return Ok(found.into_solution(opf));
        }
        passes.take_slopes(&mut damping, pass, error); // C2
        let Some(before) = passes.advance() else { break }; // C3, then C1 at the new point
        damping.record_step(&before.point.dispatch, &passes.now.point.dispatch);
        best.offer(opf, before);
    }
    Ok(with_extensive_as_last_resort(problem, best.or(opf, passes.now)).into_solution(opf))
}

/// A step towards the solution, for scenarios that are about to change.
pub(crate) fn solve_roughly(problem: Problem<'_>, warm: &Point) -> Result<Solution, Failure> {
    let opf = problem.opf;
    let start = starting_point(problem, Some(warm))?;
    if needs_no_pass(opf, &start, Some(warm)) {
        return Ok(start.into_solution(opf));
    }
    let mut passes = Passes::new(problem, start);
    if passes.shares_can_move() {
        passes.move_shares(ROUGH_SHARE_PASSES, |_| ());
    } else {
        passes.slopes = passes.slopes_now();
        passes.advance();
    }
    // A pass can overload a line that it did not watch, and the next solve needs that line's multiplier.
    for _ in 0..REPAIR_PASSES {
        if !passes.now.margins.break_nominally(opf) || passes.advance().is_none() {
            break;
        }
    }
    Ok(passes.now.into_solution(opf))
}
