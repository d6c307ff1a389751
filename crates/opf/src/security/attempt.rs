//! One go at securing a set of outages: the condensed method's passes, with cuts (O2).

use super::bundle::Bundle;
use super::findings::Pressure;
use super::linear::pair_of;
use super::record::{NO_FLOW, SetAside};
use super::watch::Watch;
use crate::program::cuts::Cut;
use crate::program::point::{Failure, Point};
use crate::scenario::condensed::damping::Damping;
use crate::scenario::condensed::guards::starting_point;
use crate::scenario::condensed::passes::Passes;
use crate::scenario::condensed::{FEWEST_PASSES, ROUGH_SHARE_PASSES, SHARE_PASSES};
use crate::scenario::opf::Problem;
use crate::scenario::solution::{Candidate, Solution};
use ddsopf_acflow::Outages;
use std::collections::BTreeMap;

const MAX_PASSES: usize = 80;
/// All outages are looked at after these passes, while the point still moves far, and whenever it has settled.
const LOOKS: [usize; 2] = [0, 2];
/// An outage has failed once it has had no power flow for so many passes.
const COLLAPSE_PASSES: usize = 8;
/// A hasty attempt ends once so many programs in a row have given up some cut.
const HASTY_PASSES: usize = 4;
/// The share of the penalty at which a limit is given up: at first, which keeps the programs easier, and in a full attempt.
/// Even that is below 1, so that an outage gives way before the intact grid does.
const LENIENCE: [f64; 2] = [0.1, 0.5];
const ROUGH_PASSES: usize = 2;
/// The aim for an excess after an outage, in p.u., unless the tolerance is finer.
const AIM: f64 = 3e-5;
/// The cost has settled once a pass changes it by less than this share.
const SETTLED: f64 = 2e-6;
/// The pull towards the last set points, as shares of the steepest marginal cost: the least, and the most that a solve
/// takes over from the one before.
const LEAST_PULL: f64 = 1e-4;
const MOST_KEPT_PULL: f64 = 0.02;
/// After so many passes the pull only grows, which ends them.
const PATIENT_PASSES: usize = 30;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Effort {
    /// A few passes, for scenarios that are about to change.
    Rough,
    /// It ends early where some outage looks hopeless.
    Hasty,
    /// It goes on to the end.
    Patient,
    /// As `Patient`, and it gives up a limit only at a higher price.
    Full,
}

pub(super) struct Attempt {
    /// It is `secure` if the intact grid is.
    pub solution: Solution,
    /// The outages that it does not secure, worst first. If the program gave up on some, only those.
    pub failing: Vec<SetAside>,
}

#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub problem: Problem<'a>,
    pub outages: Outages<'a>,
    pub wanted: &'a [usize],
    pub may_screen: bool,
}

impl Task<'_> {
    /// The outages that break a limit or have no power flow at a point.
    pub fn failing_at(self, point: &Point) -> Result<Vec<usize>, Failure> {
        if self.wanted.is_empty() {
            return Ok(Vec::new());
        }
        let mut watch = Watch::new(self.problem, self.outages, self.wanted, self.may_screen, point);
        watch.look_at_all(&Candidate::new(self.problem, point.clone())?);
        let is_broken = |pressure: &Pressure| pressure.excess > self.problem.opf.allowance(pressure.limit);
        watch.findings.retain(|_, finding| finding.diverged.is_some() || finding.near.iter().any(is_broken));
        Ok(watch.findings.into_keys().collect())
    }

    pub fn attempt(self, warm: &Point, effort: Effort) -> Result<Attempt, Failure> {
        let (problem, opf) = (self.problem, self.problem.opf);
        let mut passes = Passes::new(problem, starting_point(problem, Some(warm))?);
        let mut watch = Watch::new(problem, self.outages, self.wanted, self.may_screen, warm);
        watch.lenience = if effort == Effort::Full { LENIENCE[1] } else { LENIENCE[0] };
        let mut damping = Damping::new(opf);
        damping.stiffness = warm.stiffness().min(MOST_KEPT_PULL * opf.marginal_cost);
        passes.stiffness = damping.stiffness;
        passes.watch_all_flows();
        watch.look_around(&passes.now);

        let mut last = Vec::new();
        if passes.shares_can_move() {
            passes.cuts = watch.cuts(&passes.now, &last);
            passes.move_shares(if effort == Effort::Rough { ROUGH_SHARE_PASSES } else { SHARE_PASSES }, |passes| {
                watch.follow(&passes.now);
                last = std::mem::take(&mut passes.cuts);
                passes.cuts = Bundle::new(problem, &passes.now.point, &last, watch.cuts(&passes.now, &last)).cuts;
            });
        }
        let (mut cost_change, mut last_error, mut hopeless) = (f64::INFINITY, f64::INFINITY, 0);
        let mut last_given_up = 0.0;
        for pass in 0..if effort == Effort::Rough { ROUGH_PASSES } else { MAX_PASSES } {
            let mut standing = Standing::new(problem, &watch, &passes.now.point, &last);
            let error = |standing: &Standing| {
                standing.error(passes.error(), cost_change / (SETTLED * passes.cost_scale()), last_given_up)
            };
            if pass >= FEWEST_PASSES && error(&standing) <= 1.0 && !watch.is_complete {
                watch.look_at_all(&passes.now);
                standing = Standing::new(problem, &watch, &passes.now.point, &last);
            }
            let error = error(&standing);
            last_given_up = standing.given_up;
            hopeless = if standing.given_up > 1.0 { hopeless + 1 } else { 0 };
            let is_hopeless = effort == Effort::Hasty && hopeless >= HASTY_PASSES;
            if (pass >= FEWEST_PASSES && error <= 1.0) || is_hopeless || watch.longest_collapse() > COLLAPSE_PASSES {
                break;
            }
            let Bundle { cuts, surprise } =
                Bundle::new(problem, &passes.now.point, &last, watch.cuts(&passes.now, &last));
            let is_stuck = watch.longest_collapse() > 0
                || pass >= PATIENT_PASSES
                || (passes.error() > standing.unforeseen.max(1.0) && passes.error() > 0.5 * last_error);
            if pass > 0 {
                damping.stiffness = next_pull(&damping, surprise, is_stuck, opf.marginal_cost);
            }
            last_error = passes.error();
            passes.take_slopes(&mut damping, 0, 0.0);
            passes.cuts = cuts;
            let Some(before) = passes.advance() else { break };
            last = std::mem::take(&mut passes.cuts);
            damping.record_step(&before.point.dispatch, &passes.now.point.dispatch);
            cost_change =
                (opf.network().cost(&passes.now.point.dispatch.p) - opf.network().cost(&before.point.dispatch.p)).abs();
            if LOOKS.contains(&pass) && effort != Effort::Rough {
                watch.look_around(&passes.now)
            } else {
                watch.follow(&passes.now)
            }
        }

        let mut failing = failing(problem, &watch, &passes.now.point, &last);
        if failing.is_empty() && !watch.is_complete && effort != Effort::Rough {
            watch.look_at_all(&passes.now);
            failing = self::failing(problem, &watch, &passes.now.point, &last);
        }
        let margins = watch.margins(&passes.now.point, &last);
        let mut solution = passes.now.into_solution(opf);
        solution.point.record_margins(margins.into_iter(), damping.stiffness);
        solution.point.record_followed(watch.followed.into_iter());
        Ok(Attempt { solution, failing })
    }
}

/// The pull stands in for the curvature that the cuts lack, so it follows what the last step showed of that (O3).
fn next_pull(damping: &Damping<'_>, surprise: f64, is_stuck: bool, marginal_cost: f64) -> f64 {
    let (pull, curvature) =
        (damping.stiffness.max(LEAST_PULL * marginal_cost), 2.0 * surprise / damping.last_step.powi(2).max(1e-18));
    curvature.clamp(if is_stuck { 3.0 * pull } else { pull / 3.0 }, 10.0 * pull)
}

/// How the outages stand to what the last program foresaw, each as a multiple of the aim.
struct Standing {
    given_up: f64,
    /// The most by which a limit is passed, beyond what was given up on it.
    unforeseen: f64,
}

impl Standing {
    fn new(problem: Problem<'_>, watch: &Watch<'_>, point: &Point, last: &[Cut]) -> Self {
        let aim = |limit: usize| problem.opf.allowance(limit).min(AIM);
        let mut foreseen = BTreeMap::<usize, f64>::new();
        for cut in last.iter().filter(|cut| cut.name.1 != NO_FLOW) {
            let most = foreseen.entry(cut.name.1).or_default();
            *most = most.max(point.state.get(&cut.given_up()).map_or(0.0, |entry| entry[0]));
        }
        let given_up = foreseen.iter().map(|(&limit, amount)| amount / aim(limit)).fold(0.0, f64::max);
        let mut unforeseen = if watch.longest_collapse() > 0 { f64::INFINITY } else { 0.0 };
        for pressure in watch.findings.values().flat_map(|finding| &finding.near) {
            let beyond = pressure.excess - foreseen.get(&pressure.limit).filter(|_| given_up > 1.0).unwrap_or(&0.0);
            unforeseen = unforeseen.max(beyond / aim(pressure.limit));
        }
        Self { given_up, unforeseen }
    }

    /// At most 1 when the passes may end. What cannot be kept need only have stopped falling, to two digits.
    fn error(&self, of_intact: f64, of_cost: f64, last_given_up: f64) -> f64 {
        match self.given_up > 3.0 {
            true => (self.unforeseen / 0.1).max((self.given_up - last_given_up).abs() / 0.02) / self.given_up,
            false => self.unforeseen.max(of_intact).max(of_cost),
        }
    }
}

fn failing(problem: Problem<'_>, watch: &Watch<'_>, point: &Point, last: &[Cut]) -> Vec<SetAside> {
    let (opf, limits) = (problem.opf, problem.opf.flow.limits());
    let relative =
        |worst: Option<(usize, f64)>| worst.map_or(f64::INFINITY, |(limit, excess)| excess / limits[limit].scale);
    let mut failing = Vec::new();
    for (&outage, finding) in &watch.findings {
        let broken = finding.near.iter().filter(|pressure| pressure.excess > opf.allowance(pressure.limit));
        let worst = broken
            .map(|pressure| (pressure.limit, pressure.excess))
            .max_by(|a, b| relative(Some(*a)).total_cmp(&relative(Some(*b))));
        if finding.diverged.is_some() || worst.is_some() {
            failing.push(SetAside { outage, worst: worst.filter(|_| finding.diverged.is_none()), is_alone: false });
        }
    }
    let is_given_up = |outage: usize| {
        let mut own = last.iter().filter(|cut| pair_of(cut).0 == outage);
        own.any(|cut| point.state.get(&cut.given_up()).is_some_and(|entry| entry[0] > AIM))
    };
    let is_to_blame = |failure: &SetAside| failure.worst.is_none() || is_given_up(failure.outage);
    if failing.iter().any(is_to_blame) {
        failing.retain(is_to_blame);
    }
    failing.sort_by(|a, b| relative(b.worst).total_cmp(&relative(a.worst)));
    failing
}
