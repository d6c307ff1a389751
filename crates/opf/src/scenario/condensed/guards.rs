//! What surrounds the passes: their start, when there need be none, and what is kept if they do not settle.

use super::slopes::SETTLED;
use super::tightened::NEAR;
use crate::program::failure::Failure;
use crate::program::point::OperatingPoint;
use crate::scenario::answer::Candidate;
use crate::scenario::opf::{Opf, Problem};
use crate::scenario::options::SECURE;
use crate::scenario::{extensive, plain};

/// The extensive form is the last resort, up to this many buses over all copies.
const LAST_RESORT_BUSES: usize = 20_000;

pub(crate) fn starting_point(problem: Problem<'_>, warm: Option<&OperatingPoint>) -> Result<Candidate, Failure> {
    let mut point = warm.map_or_else(|| plain::solve(problem.opf), |point| Ok(point.clone()))?;
    if problem.free_shares && (warm.is_none() || problem.scenarios.iter().all(|scenario| scenario.is_nominal())) {
        point.set_points.participation = shares_by_room(problem.opf, &point);
    }
    Candidate::new(problem, point)
}

/// Factors in proportion to each unit's room on its tighter side, which cost next to nothing in reserve.
fn shares_by_room(opf: &Opf<'_>, point: &OperatingPoint) -> Vec<f64> {
    let network = opf.network();
    let whole_load: f64 = network.buses.iter().map(|bus| bus.p_demand.abs()).sum();
    let units = network.generators.iter().zip(&point.set_points.p);
    let room = units.map(|(unit, p)| (p - unit.p_range.lower).min(unit.p_range.upper - p).min(whole_load));
    let usable = |(room, may_follow): (f64, bool)| if may_follow && room > 100.0 * SECURE { room } else { 0.0 };
    let room: Vec<_> = room.zip(opf.controls.may_follow(network)).map(usable).collect();
    let total: f64 = room.iter().sum();
    if total > 0.0 { room.iter().map(|room| room / total).collect() } else { point.set_points.participation.clone() }
}

/// Whether the start is the answer: not even the nominal scenario can be secured, or there is no margin to keep and
/// the point came from a program with none.
pub(super) fn needs_no_pass(opf: &Opf<'_>, start: &Candidate, warm: Option<&OperatingPoint>) -> bool {
    let Candidate { point, margins } = start;
    let is_hopeless = point.is_last_resort && margins.break_nominally(opf);
    let has_no_margins = margins.limits.iter().all(|margin| margin.size == 0.0) && margins.worst() <= SECURE;
    is_hopeless || (has_no_margins && (warm.is_none() || is_plain_optimum(opf, start)))
}

/// Whether every limit that has a price is reached, which no point with margins satisfies. With controls, margins can
/// vanish under caps, and the point may be the optimum for other ranges of the levers.
fn is_plain_optimum(opf: &Opf<'_>, Candidate { point, margins }: &Candidate) -> bool {
    let unused = point.multipliers.iter().zip(&margins.limits).map(|(price, margin)| price * margin.excess().abs());
    opf.controls.is_empty() && !point.state.is_empty() && unused.sum::<f64>() <= SETTLED * opf.cost(point).abs()
}

/// The best of the points that the passes have left behind.
#[derive(Default)]
pub(crate) struct BestSoFar(Option<Candidate>);

impl BestSoFar {
    pub fn offer(&mut self, opf: &Opf<'_>, candidate: Candidate) {
        if self.0.as_ref().is_none_or(|best| candidate.is_better_than(best, opf)) {
            self.0 = Some(candidate);
        }
    }

    /// That point, or the last one if it is no worse.
    pub fn or(self, opf: &Opf<'_>, last: Candidate) -> Candidate {
        self.0.filter(|best| best.is_better_than(&last, opf)).unwrap_or(last)
    }
}

/// A point that is in doubt, or the extensive form's on the scenarios that bind there, if that is better.
pub(super) fn with_extensive_as_last_resort(problem: Problem<'_>, found: Candidate) -> Candidate {
    let opf = problem.opf;
    let margins = &found.margins;
    let each = opf.flow.limits().iter().zip(&margins.limits);
    let near = each.filter(|(limit, margin)| margin.excess() > -0.1 * NEAR * limit.scale);
    let mut binding: Vec<_> =
        near.filter_map(|(_, margin)| margin.scenario).chain(margins.diverged.iter().copied()).collect();
    binding.sort_unstable();
    binding.dedup();
    if !extensive::can_state(problem) || (binding.len() + 1) * opf.network().buses.len() > LAST_RESORT_BUSES {
        return found;
    }
    let scenarios = &problem.scenarios.pick(binding);
    let other = extensive::from_point(Problem { scenarios, ..problem }, &found.point)
        .and_then(|point| Candidate::new(problem, point));
    other.ok().filter(|other| other.is_better_than(&found, opf)).unwrap_or(found)
}
