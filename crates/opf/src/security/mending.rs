//! Finds actions for a dispatch that may not change (A3). Each outage is then a small problem of its own.

use super::Coverage;
use super::attempt::Task;
use super::moves::{Steps, is_between_steps};
use super::repertoire::Repertoire;
use super::watch::Watch;
use crate::program::failure::Failure;
use crate::program::model::Model;
use crate::program::point::OperatingPoint;
use crate::program::start::Start;
use crate::scenario::answer::Candidate;
use ddsopf_acflow::After;
use ddsopf_grid::{Action, state};
use rayon::prelude::*;

const MOST_PASSES: usize = 16;
/// The search ends after so many passes in a row that have not taken this share off the violation.
const PATIENCE: usize = 5;
const PROGRESS: f64 = 0.02;
/// The first proximal weight, as a share of the steepest marginal cost, and its growth after a pass that brought nothing.
const FIRST_WEIGHT: f64 = 0.01;
const GROWTH: f64 = 10.0;

/// An action for each outage after which one leaves fewer scenarios violated.
pub(super) fn actions(task: Task<'_>, point: OperatingPoint) -> Result<Vec<Action>, Failure> {
    let failing = task.failing_at(&point)?;
    let start = Candidate::new(task.problem, point)?;
    // An outage with no power flow has none before its action either.
    let mendable = failing.par_iter().filter(|failure| failure.worst.is_some());
    Ok(mendable.filter_map(|failure| mend(Task { wanted: &[failure.outage], ..task }, &start)).collect())
}

/// The task has one outage.
fn mend(task: Task<'_>, start: &Candidate) -> Option<Action> {
    let opf = task.problem.opf;
    let mut found = search(task, Steps::Between, start.clone());
    if is_between_steps(opf, &found.point.set_points) {
        found = search(task, Steps::Whole, found);
    }
    let action = found.point.set_points.actions.first()?;
    let is_useful = violated(task, &found) < violated(task, start) && !is_between_steps(opf, &found.point.set_points);
    is_useful.then(|| action.clone())
}

/// The point whose action breaks the limits least, of those that its programs lead to.
fn search(task: Task<'_>, steps: Steps, mut now: Candidate) -> Candidate {
    let opf = task.problem.opf;
    let mut watch = Watch::new(task.problem, task.outages, task.wanted, Coverage::All, &Default::default()).acting();
    let mut repertoire = Repertoire::new(opf, steps);
    let mut best = (f64::INFINITY, now.clone());
    let mut weight = FIRST_WEIGHT * opf.marginal_cost;
    let mut last = Vec::new();
    let mut idle = 0;
    watch.look_at_all(&now);
    for _ in 0..MOST_PASSES {
        let mut cuts = watch.cuts(&now, &last);
        repertoire.offer(&now, &last, &mut cuts);
        let mut model = Model::empty(opf.flow, &opf.controls, &now.point.set_points);
        cuts.iter().for_each(|cut| model.cut(cut, &opf.decisions));
        model.damp_actions(weight);
        let Ok(next) = opf.backend.solve(&model, Start::Cold) else { break };
        now.point.set_points = next.set_points;
        now.point.state = next.state;
        last = cuts;

        watch.look_at_all(&now);
        let violation = watch.violation();
        idle = if violation < (1.0 - PROGRESS) * best.0 { 0 } else { idle + 1 };
        if violation < best.0 {
            best = (violation, now.clone());
        } else {
            weight *= GROWTH;
        }
        if watch.failing().is_empty() {
            return now;
        }
        if idle >= PATIENCE {
            break;
        }
    }
    best.1
}

/// How many of the scenarios, the nominal one among them, are violated before the outage's action or after it.
fn violated(task: Task<'_>, at: &Candidate) -> usize {
    let (opf, scenarios) = (task.problem.opf, task.problem.scenarios);
    let flow = opf.flow_at(&at.point.set_points);
    let intact = After::nothing(&flow, &at.point.set_points, &at.margins.nominal);
    let marks = |after: After<'_>| {
        let outcomes = after.batch().check_within(scenarios, opf.tolerance);
        Vec::from_iter(outcomes.iter().chain([&after.check_nominal(opf.tolerance)]).map(|outcome| outcome.violated()))
    };
    let outage = task.wanted[0];
    match [outage, state::before_action(outage)].map(|state| task.outages.after(state, intact, marks)) {
        [Some(after), Some(before)] => after.iter().zip(before).filter(|&(&after, before)| after || before).count(),
        _ => usize::MAX,
    }
}
