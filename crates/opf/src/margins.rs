//! How far the scenarios carry each quantity from its nominal value (C1), and the gradient of that (C2).

use crate::solver::{Failure, Point, Solver};
use ddsopf_acflow::{Adjoint, Batch, Survey};
use ddsopf_grid::{Deviation, Deviations, Dispatch, Interval, Limit, Quantity, Side, Voltages};
use rayon::prelude::*;
use std::collections::BTreeMap;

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

/// A linear function of the set points: by generator output, and by each bus's second set point.
#[derive(Clone)]
pub(crate) struct Slopes {
    pub p: Vec<f64>,
    pub control: Vec<f64>,
}

impl Slopes {
    pub fn zero(dispatch: &Dispatch) -> Self {
        Self { p: vec![0.0; dispatch.p.len()], control: vec![0.0; dispatch.v.len()] }
    }

    pub fn add(&mut self, weight: f64, p: &[f64], control: &[f64]) {
        let terms = self.p.iter_mut().zip(p).chain(self.control.iter_mut().zip(control));
        terms.for_each(|(sum, term)| *sum += weight * term);
    }
}

impl Margins {
    /// The largest excess over any limit in any scenario.
    pub fn worst(&self) -> f64 {
        if self.diverged.is_empty() {
            self.limits.iter().map(Margin::excess).fold(0.0, f64::max)
        } else {
            f64::INFINITY
        }
    }
}

/// Whether a limit's quantity is a set point, or follows from the total deviation alone.
pub(crate) fn is_set_point(limit: &Limit, dispatch: &Dispatch) -> bool {
    match limit.quantity {
        Quantity::Active(_) => true,
        Quantity::Voltage(bus) => dispatch.holds_voltage[bus],
        Quantity::Reactive(bus) => !dispatch.holds_voltage[bus],
        _ => false,
    }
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

impl Solver<'_> {
    /// The total deviation in p.u., as a magnitude, that a generator's limit on this side must leave
    /// room for, and the scenario that asks for it.
    fn extreme_total(&self, scenarios: &Deviations, side: Side) -> (f64, Option<usize>) {
        let Interval { lower, upper } = self.options.reserve;
        let least = if side == Side::Lower { -lower } else { upper }.max(0.0);
        let per_mw = side.sign() / self.network().base_mva;
        let mut totals: Vec<_> = scenarios.iter().map(|scenario| per_mw * scenario.total_mw()).zip(0..).collect();
        totals.sort_by(|a, b| b.0.total_cmp(&a.0));
        totals
            .get(self.exempt)
            .filter(|(total, _)| *total > least)
            .map_or((least, None), |&(total, at)| (total, Some(at)))
    }

    pub(crate) fn extreme_totals(&self, scenarios: &Deviations) -> [f64; 2] {
        [Side::Lower, Side::Upper].map(|side| self.extreme_total(scenarios, side).0)
    }

    /// Each generator's room down and up. The slack bus's covers the change in losses too.
    pub(crate) fn reserves(&self, dispatch: &Dispatch, margins: &Margins) -> Vec<[f64; 2]> {
        let mut reserves: Vec<_> =
            dispatch.participation.iter().map(|share| margins.totals.map(|total| share * total)).collect();
        let of_slack =
            self.flow.limits().iter().zip(&margins.limits).filter(|(limit, _)| limit.quantity == Quantity::Slack);
        for (limit, margin) in of_slack {
            for (unit, share) in self.network().slack_shares(&dispatch.participation) {
                reserves[unit][limit.side as usize] = share * margin.size;
            }
        }
        reserves
    }

    /// The margins that need no power flow: those of the generators off the slack bus.
    pub(crate) fn reserve_margins(&self, scenarios: &Deviations, dispatch: &Dispatch) -> Vec<Margin> {
        let totals = [Side::Lower, Side::Upper].map(|side| self.extreme_total(scenarios, side));
        let margin = |limit: &Limit| match (limit.quantity, totals[limit.side as usize]) {
            (Quantity::Active(unit), (total, scenario)) if dispatch.participation[unit] > 0.0 => {
                Margin { nominal_excess: 0.0, size: dispatch.participation[unit] * total, scenario }
            }
            _ => Margin::default(),
        };
        self.flow.limits().iter().map(margin).collect()
    }

    /// Runs the power flow of every scenario at a point's set points.
    pub(crate) fn margins(&self, scenarios: &Deviations, point: &Point) -> Result<Margins, Failure> {
        let (dispatch, limits) = (&point.dispatch, self.flow.limits());
        let (nominal, totals) = (self.nominal(point)?, self.extreme_totals(scenarios));
        let solution = self.flow.solution(dispatch, Deviation::NOMINAL, nominal.clone());
        let mut margins = self.reserve_margins(scenarios, dispatch);
        for (margin, limit) in margins.iter_mut().zip(limits) {
            margin.nominal_excess = limit.excess(solution.value(limit.quantity));
        }

        let (mut scenarios, mut diverged) = (scenarios.clone(), Vec::new());
        if !scenarios.is_empty() {
            let batch = Batch::new(self.flow, dispatch, &nominal);
            let depth: Vec<_> =
                limits.iter().map(|limit| if is_set_point(limit, dispatch) { 0 } else { 1 + self.exempt }).collect();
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
                if let Some(worst) = worst.get(self.exempt) {
                    (margin.size, margin.scenario) = (worst.excess - margin.nominal_excess, Some(worst.sample));
                }
            }
        }
        Ok(Margins { limits: margins, diverged, scenarios, nominal, totals })
    }

    /// The gradient by the set points of the margins weighted by `multipliers`: one adjoint solve for each
    /// scenario that sets a margin worth more than `negligible_cost`, and one for the nominal scenario.
    pub(crate) fn margin_slopes(
        &self,
        margins: &Margins,
        dispatch: &Dispatch,
        multipliers: &[f64],
        negligible_cost: f64,
    ) -> Slopes {
        let mut by_scenario: BTreeMap<usize, Vec<(Quantity, f64)>> = BTreeMap::new();
        for ((limit, margin), multiplier) in self.flow.limits().iter().zip(&margins.limits).zip(multipliers) {
            if let Some(scenario) = margin.scenario
                && !is_set_point(limit, dispatch)
                && multiplier * margin.size > negligible_cost
            {
                by_scenario.entry(scenario).or_default().push((limit.quantity, limit.side.sign() * multiplier));
            }
        }
        let mut slopes = Slopes::zero(dispatch);
        if by_scenario.is_empty() {
            return slopes;
        }
        let by_scenario: Vec<_> = by_scenario.into_iter().collect();
        let batch = Batch::new(self.flow, dispatch, &margins.nominal);
        let gradient = |voltages: &Voltages, terms: &[(Quantity, f64)]| {
            Adjoint::new(self.flow, dispatch, voltages).gradient(terms)
        };
        let gradients: Vec<_> = (by_scenario.par_chunks(8))
            .flat_map_iter(|chunk| {
                let solutions = batch.voltages(&margins.scenarios.pick(chunk.iter().map(|(scenario, _)| *scenario)));
                let solved = solutions.into_iter().zip(chunk);
                solved.map(|(voltages, (_, terms))| gradient(voltages.as_ref().unwrap_or(&margins.nominal), terms))
            })
            .collect();
        gradients.iter().for_each(|gradient| slopes.add(1.0, &gradient.p, &gradient.control));
        let all_terms: Vec<_> = by_scenario.into_iter().flat_map(|(_, terms)| terms).collect();
        let at_nominal = gradient(&margins.nominal, &all_terms);
        slopes.add(-1.0, &at_nominal.p, &at_nominal.control);
        slopes
    }
}
