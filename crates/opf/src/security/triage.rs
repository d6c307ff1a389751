//! Secures as many outages as can be, and sets the others aside.

use super::Security;
use super::attempt::{Attempt, Effort, Task};
use super::record::SetAside;
use crate::program::point::{Failure, Point};
use crate::scenario::opf::Problem;
use crate::scenario::solution::Solution;
use crate::scenario::{condensed, methods};
use std::collections::BTreeSet;

impl Security<'_> {
    /// The wanted outages that an earlier solve has not set aside.
    pub fn still_wanted(&self, warm: &Point) -> Vec<usize> {
        let set_aside: BTreeSet<_> = warm.set_aside().iter().map(|failure| failure.outage).collect();
        self.wanted.iter().copied().filter(|outage| !set_aside.contains(outage)).collect()
    }
}

/// As [`methods::solve`], and after each outage too. `may_screen` allows outages that press on no limit to go unsolved in
/// most scenarios.
pub(crate) fn solve(
    problem: Problem<'_>,
    security: Option<&Security<'_>>,
    warm: Option<&Point>,
    may_screen: bool,
) -> Result<Solution, Failure> {
    let Some(security) = security else { return methods::solve(problem, warm) };
    // The intact grid comes first: it settles which buses hold a voltage, and no outage is to blame if it fails.
    let mut intact = methods::solve(Problem { free_shares: problem.free_shares && warm.is_none(), ..problem }, warm)?;
    if !intact.secure && problem.free_shares {
        intact = methods::solve(problem, warm)?;
    }
    if !intact.secure {
        warm.into_iter().for_each(|warm| intact.point.copy_set_aside(warm));
        return Ok(intact);
    }
    let (mut wanted, mut set_aside) = match warm.filter(|warm| !warm.has_new_roles(&intact.point)) {
        Some(warm) => (security.still_wanted(warm), warm.set_aside()),
        None => (security.wanted.clone(), Vec::new()),
    };
    let has_same_roles = |warm: &&Point| warm.dispatch.holds_voltage == intact.point.dispatch.holds_voltage;
    let mut start = warm.filter(has_same_roles).unwrap_or(&intact.point).clone();
    let (mut effort, mut hold_alone) = (Effort::Hasty, BTreeSet::new());
    loop {
        let task = Task { problem, outages: security.outages, wanted: &wanted, may_screen };
        let Attempt { mut solution, failing } = task.attempt(&start, effort)?;
        if failing.is_empty() && (solution.secure || effort == Effort::Full) {
            // What was set aside for other scenarios, or on the way here, may hold at this point after all.
            let aside: Vec<_> = set_aside.iter().map(|failure| failure.outage).collect();
            let still_failing = Task { wanted: &aside, may_screen: false, ..task }.failing_at(&solution.point)?;
            set_aside.retain(|failure| still_failing.contains(&failure.outage));
            solution.point.record_set_aside(&set_aside);
            return Ok(solution);
        }
        let mut hopeless = Vec::new();
        for SetAside { outage, .. } in failing.iter().copied().take(MOST_TRIED) {
            if !hold_alone.contains(&outage) {
                match fails_alone(Task { wanted: &[outage], ..task }, [&intact.point, &solution.point])? {
                    Some(failure) => hopeless.push(failure),
                    None => drop(hold_alone.insert(outage)),
                }
            }
        }
        if hopeless.is_empty() && effort == Effort::Full {
            hopeless.extend(failing.iter().find(|failure| hold_alone.contains(&failure.outage)));
        }
        effort = if hopeless.is_empty() { Effort::Full } else { Effort::Hasty };
        wanted.retain(|outage| hopeless.iter().all(|failure| failure.outage != *outage));
        set_aside.extend(hopeless);
        start = solution.point;
    }
}

/// So many of the outages that fail are tried alone before the next attempt at all of them.
const MOST_TRIED: usize = 16;

/// A near miss is tried again in full from where it ended, for as long as that takes this share off it.
const NEAR_MISS: f64 = 0.05;
const WORTHWHILE: f64 = 0.15;

/// Tries one outage from each start, and returns the nearest miss if none secures it.
fn fails_alone(task: Task<'_>, starts: [&Point; 2]) -> Result<Option<SetAside>, Failure> {
    let limits = task.problem.opf.flow.limits();
    let size = |failure: &SetAside| failure.worst.map_or(f64::INFINITY, |(limit, excess)| excess / limits[limit].scale);
    let (mut nearest, mut starts) =
        (None::<SetAside>, Vec::from_iter(starts.into_iter().rev().map(|start| (start.clone(), Effort::Patient))));
    while let Some((start, effort)) = starts.pop() {
        let Attempt { solution, failing } = task.attempt(&start, effort)?;
        let Some(&failure) = failing.first() else { return Ok(None) };
        let best = nearest.as_ref().map_or(f64::INFINITY, size);
        starts.extend(
            (size(&failure) < NEAR_MISS.min((1.0 - WORTHWHILE) * best)).then_some((solution.point, Effort::Full)),
        );
        nearest = nearest.filter(|_| best <= size(&failure)).or(Some(failure));
    }
    Ok(nearest.map(|failure| SetAside { is_alone: true, ..failure }))
}

/// A step towards the solution, for scenarios that are about to change. It sets nothing aside.
pub(crate) fn solve_roughly(
    problem: Problem<'_>,
    security: Option<&Security<'_>>,
    warm: &Point,
) -> Result<Solution, Failure> {
    let Some(security) = security else { return condensed::solve_roughly(problem, warm) };
    let task = Task { problem, outages: security.outages, wanted: &security.still_wanted(warm), may_screen: true };
    let mut solution = task.attempt(warm, Effort::Rough)?.solution;
    solution.point.copy_set_aside(warm);
    Ok(solution)
}
