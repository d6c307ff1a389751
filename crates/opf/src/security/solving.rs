//! The security-constrained solve: the intact grid first, and then as many outages as can be secured.

use super::attempt::Task;
use super::effort::Effort;
use super::moves::{Steps, is_between_steps};
use super::triage::Triage;
use super::{Coverage, Security, mending, mild, prices};
use crate::program::failure::Failure;
use crate::program::outage_record::{SetAside, Unsecured};
use crate::program::point::OperatingPoint;
use crate::scenario::answer::{Answer, Candidate};
use crate::scenario::opf::Problem;
use crate::scenario::options::Method;
use crate::scenario::{condensed, methods};
use ddsopf_grid::Action;

/// As [`methods::solve`], and after each outage too.
pub(crate) fn solve(
    problem: Problem<'_>,
    security: Option<&Security<'_>>,
    warm: Option<&OperatingPoint>,
    coverage: Coverage,
) -> Result<Answer, Failure> {
    let Some(security) = security else { return methods::solve(problem, warm) };
    let mut intact = solve_intact(problem, warm)?;
    intact.point.set_points.actions.clear();
    if !intact.secure {
        if let Some(warm) = warm {
            intact.point.outages.unsecured.clone_from(&warm.outages.unsecured);
        }
        return Ok(intact);
    }
    let (wanted, set_aside) = match warm.filter(|warm| warm.outages.unsecured.pv_buses == intact.point.pv_buses()) {
        Some(warm) => (security.still_wanted(warm), warm.outages.unsecured.outages.clone()),
        None => (security.wanted.clone(), Vec::new()),
    };
    let has_same_roles =
        |warm: &&OperatingPoint| warm.set_points.holds_voltage == intact.point.set_points.holds_voltage;
    let start = warm.filter(has_same_roles).unwrap_or(&intact.point);

    let task = Task::new(problem, security.outages, &wanted, coverage);
    let has_met_outages = start.outages.proximal_weight.is_some();
    if task.actions.is_none() || has_met_outages {
        return secure_most(task, &intact.point, start, set_aside);
    }
    // The passes are local. So actions first make the preventive dispatch cheaper, then secure more, and each step must gain.
    let mut best = secure_most(Task { actions: None, ..task }, &intact.point, start, set_aside)?;
    let unsecured = best.point.outages.unsecured.outages.clone();
    // No action comes in time for what fails at once.
    let can_wait = |failure: &SetAside| failure.worst.is_some_and(|(limit, _)| security.outages.can_wait(limit));
    let hopeless = unsecured.iter().copied().filter(|failure| failure.is_alone && !can_wait(failure)).collect();
    let mut attempts = vec![unsecured, hopeless];
    attempts.dedup();
    for set_aside in attempts {
        let found = secure_most(task, &intact.point, &best.point, set_aside)?;
        let rank = |answer: &Answer| (!answer.secure, answer.point.outages.unsecured.outages.len());
        if (rank(&found), 0.0) < (rank(&best), problem.opf.saving(&best.point, &found.point)) {
            best = found;
        }
    }
    Ok(best)
}

/// Actions for the wanted outages, at a point that stays as it is.
pub(crate) fn find_actions(
    problem: Problem<'_>,
    security: &Security<'_>,
    point: OperatingPoint,
) -> Result<Vec<Action>, Failure> {
    mending::actions(Task::new(problem, security.outages, &security.wanted, Coverage::All), point)
}

/// `intact` is the optimum with no outages, and `set_aside` has those that earlier solves gave up.
fn secure_most(
    task: Task<'_>,
    intact: &OperatingPoint,
    start: &OperatingPoint,
    mut set_aside: Vec<SetAside>,
) -> Result<Answer, Failure> {
    let opf = task.problem.opf;
    let mut triage = |task: Task<'_>, start: &OperatingPoint| {
        let mut wanted = task.wanted.to_vec();
        wanted.retain(|&outage| set_aside.iter().all(|failure| failure.outage != outage));
        let attempt =
            &|wanted: &[usize], start: &OperatingPoint, effort| Task { wanted, ..task }.attempt(start, effort);
        let (answer, failing) = Triage { attempt, limits: opf.flow.limits(), intact }.secure_most(&wanted, start)?;
        set_aside.extend(failing);
        Ok::<_, Failure>(answer)
    };
    let mut answer = triage(Task { actions: task.actions.map(|_| Steps::Between), ..task }, start)?;
    if is_between_steps(opf, &answer.point.set_points) {
        answer = triage(task, &answer.point)?;
    }
    answer.point.outages.unsecured = still_unsecured(task, &set_aside, &answer.point)?;
    if let Some(milder) = milder(task, &answer)? {
        let before = Candidate::new(task.problem, answer.point)?;
        answer = milder;
        answer.point.outages.prices = prices::nodal(task.problem, Some(task.outages), &before, Method::Condensed);
        answer.point.outages.unsecured = still_unsecured(task, &set_aside, &answer.point)?;
    }
    Ok(answer)
}

/// A secure answer that costs a trifle more at most, and at which the unsecured outages break their limits less (O5).
fn milder(task: Task<'_>, answer: &Answer) -> Result<Option<Answer>, Failure> {
    let unsecured = &answer.point.outages.unsecured.outages;
    let mild: Vec<_> = unsecured.iter().filter(|failure| failure.worst.is_some()).map(|it| it.outage).collect();
    if mild.is_empty() || !answer.secure {
        return Ok(None);
    }
    let mut wanted = task.wanted.to_vec();
    wanted.retain(|&outage| unsecured.iter().all(|failure| failure.outage != outage));
    let problem = Problem { free_shares: false, ..task.problem };
    let found = Task { problem, wanted: &wanted, mild: &mild, ..task }.attempt(&answer.point, Effort::HASTY)?;
    let opf = problem.opf;
    let is_cheap = opf.saving(&found.answer.point, &answer.point) <= mild::WORTH * opf.cost_scale(&answer.point);
    Ok((found.failing.is_empty() && found.answer.secure && is_cheap).then_some(found.answer))
}

/// The intact grid settles which buses hold a voltage, and no outage is to blame if it fails. It leaves a warm start's
/// participation factors alone if it can.
fn solve_intact(problem: Problem<'_>, warm: Option<&OperatingPoint>) -> Result<Answer, Failure> {
    let answer = methods::solve(Problem { free_shares: problem.free_shares && warm.is_none(), ..problem }, warm)?;
    if !answer.secure && problem.free_shares { methods::solve(problem, warm) } else { Ok(answer) }
}

/// What was set aside for other scenarios, or on the way here, may hold at this point after all. The others are
/// recorded as they stand here.
fn still_unsecured(task: Task<'_>, set_aside: &[SetAside], point: &OperatingPoint) -> Result<Unsecured, Failure> {
    let outages: Vec<_> = set_aside.iter().map(|failure| failure.outage).collect();
    let mut failing = Task { wanted: &outages, coverage: Coverage::All, ..task }.failing_at(point)?;
    failing.retain(|failure| outages.contains(&failure.outage));
    for failure in &mut failing {
        failure.is_alone = set_aside.iter().any(|earlier| earlier.outage == failure.outage && earlier.is_alone);
    }
    Ok(Unsecured { outages: failing, pv_buses: point.pv_buses() })
}

/// A step towards the solution, for scenarios that are about to change. It sets nothing aside.
pub(crate) fn solve_roughly(
    problem: Problem<'_>,
    security: Option<&Security<'_>>,
    warm: &OperatingPoint,
) -> Result<Answer, Failure> {
    let Some(security) = security else { return condensed::solve_roughly(problem, warm) };
    let wanted = &security.still_wanted(warm);
    let mut answer = Task::new(problem, security.outages, wanted, Coverage::Screened).step(warm)?;
    answer.point.outages.unsecured.clone_from(&warm.outages.unsecured);
    Ok(answer)
}
