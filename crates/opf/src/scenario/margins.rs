//! How far the scenarios carry each quantity from its nominal value (C1).

use super::opf::{Opf, Problem, SECURE, is_set_point};
use crate::program::point::{Failure, Point};
use ddsopf_acflow::{Batch, Survey};
use ddsopf_grid::{Deviation, Deviations, Dispatch, Limit, Quantity, Side, Voltages};
use rayon::prelude::*;

/// Scenarios to a task. It is fixed, so that ties fall the same way on any number of threads.
const CHUNK: usize = 48;
/// Smaller margins are the power flow's rounding.
const NEGLIGIBLE: f64 = 1e-9;
/// A scenario with no power flow is shrunk by this factor until it has one.
const SHRINK: f64 = 0.7;

/// One limit's standing at a dispatch, in p.u.
#[derive(Clone, Copy, Debug, Default)]
pub struct Margin {
    /// The nominal value's excess over the bound; negative inside.
    pub nominal_excess: f64,
    /// How much further the worst scenario goes.
    pub size: f64,
    /// That scenario's index.
    pub scenario: Option<usize>,
}

impl Margin {
    /// The worst scenario's excess over the bound.
    pub fn excess(&self) -> f64 {
        self.nominal_excess + self.size
    }
}

pub(crate) struct Margins {
    pub limits: Vec<Margin>,
    /// The scenarios that have no power flow. Shrunken copies stand in for them.
    pub diverged: Vec<usize>,
    /// The scenarios, with those stand-ins.
    pub scenarios: Deviations,
    pub nominal: Voltages,
    /// The magnitudes of the lowest and of the highest total deviation, in p.u.
    pub totals: [f64; 2],
}

impl Margins {
    /// Runs the power flow of every scenario at a point's set points (C1).
    pub fn at(problem: Problem<'_>, point: &Point) -> Result<Self, Failure> {
        let Problem { opf, scenarios, breaks_allowed, .. } = problem;
        let (dispatch, limits) = (&point.dispatch, opf.flow.limits());
        let (nominal, totals) = (opf.nominal(point)?, problem.extreme_totals());
        let solution = opf.flow.solution(dispatch, Deviation::NOMINAL, nominal.clone());
        let mut margins = reserve_margins(problem, dispatch);
        for (margin, limit) in margins.iter_mut().zip(limits) {
            margin.nominal_excess = limit.excess(solution.value(limit.quantity));
        }

        let (mut scenarios, mut diverged) = (scenarios.clone(), Vec::new());
        if !scenarios.is_empty() {
            let batch = Batch::new(opf.flow, dispatch, &nominal);
            let depth: Vec<_> =
                limits.iter().map(|limit| if is_set_point(limit, dispatch) { 0 } else { 1 + breaks_allowed }).collect();
            let floor: Vec<_> = margins.iter().map(|margin| margin.nominal_excess + NEGLIGIBLE).collect();
            let survey_of =
                |scenarios: &Deviations, indices: &[usize]| survey(&batch, scenarios, indices, &depth, &floor);
            let mut survey = survey_of(&scenarios, &(0..scenarios.len()).collect::<Vec<_>>());
            diverged.clone_from(&survey.diverged);
            for _ in 0..20 {
                let retry = std::mem::take(&mut survey.diverged);
                if retry.is_empty() {
                    break;
                }
                let mut shrunk = Deviations::new(scenarios.sources());
                for (index, scenario) in scenarios.iter().enumerate() {
                    shrunk.push_scaled(scenario, if retry.binary_search(&index).is_ok() { SHRINK } else { 1.0 });
                }
                scenarios = shrunk;
                survey.merge(survey_of(&scenarios, &retry), &depth);
            }
            for (margin, worst) in margins.iter_mut().zip(&survey.worst) {
                if let Some(worst) = worst.get(breaks_allowed) {
                    (margin.size, margin.scenario) = (worst.excess - margin.nominal_excess, Some(worst.sample));
                }
            }
        }
        Ok(Self { limits: margins, diverged, scenarios, nominal, totals })
    }

    /// The largest excess over any limit in any scenario.
    pub fn worst(&self) -> f64 {
        if self.diverged.is_empty() {
            self.limits.iter().map(Margin::excess).fold(0.0, f64::max)
        } else {
            f64::INFINITY
        }
    }

    /// Whether the nominal scenario itself breaks a limit.
    pub fn break_nominally(&self, opf: &Opf<'_>) -> bool {
        self.limits.iter().enumerate().any(|(limit, margin)| margin.nominal_excess > opf.allowance(limit))
    }
}

/// What the broken limits cost in penalties.
pub(crate) fn violation(opf: &Opf<'_>, margins: &[Margin]) -> f64 {
    let broken = opf.flow.limits().iter().zip(margins).filter(|(_, margin)| margin.excess() > SECURE);
    broken.map(|(limit, margin)| opf.penalty(limit) * margin.excess()).sum()
}

/// The margins that need no power flow: those of the generators off the slack bus.
pub(crate) fn reserve_margins(problem: Problem<'_>, dispatch: &Dispatch) -> Vec<Margin> {
    let totals = [Side::Lower, Side::Upper].map(|side| problem.extreme_total(side));
    let margin = |limit: &Limit| match (limit.quantity, totals[limit.side as usize]) {
        (Quantity::Active(unit), (total, scenario)) if dispatch.participation[unit] > 0.0 => {
            Margin { nominal_excess: 0.0, size: dispatch.participation[unit] * total, scenario }
        }
        _ => Margin::default(),
    };
    problem.opf.flow.limits().iter().map(margin).collect()
}

/// [`Batch::survey`] of the scenarios at these rising indices, in parallel.
pub(crate) fn survey(
    batch: &Batch<'_>,
    scenarios: &Deviations,
    indices: &[usize],
    depth: &[usize],
    floor: &[f64],
) -> Survey {
    let of_chunk = |chunk: &[usize]| batch.survey(&scenarios.pick(chunk.to_vec()), |at| chunk[at], depth, floor);
    let merge = |mut first: Survey, second| {
        first.merge(second, depth);
        first
    };
    indices.par_chunks(CHUNK).map(of_chunk).reduce_with(merge).unwrap_or_else(|| Survey::new(depth.len()))
}
