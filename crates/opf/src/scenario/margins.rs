//! How far the scenarios carry each quantity from its nominal value (C1).

use super::opf::{Opf, Problem, is_set_point};
use super::options::SECURE;
use crate::program::failure::Failure;
use crate::program::point::OperatingPoint;
use ddsopf_acflow::{Batch, Ranked, Survey};
use ddsopf_grid::{Balancing, Deviation, Deviations, Limit, Quantity, SetPoints, Side, Voltages};
use rayon::prelude::*;

/// Smaller margins are the power flow's rounding.
const NEGLIGIBLE: f64 = 1e-9;
/// A scenario with no power flow is shrunk by this factor until it has one.
const SHRINK: f64 = 0.7;
/// The margin of a unit with a smaller participation factor is mostly rounding.
const TELLING_FACTOR: f64 = 1e-4;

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

#[derive(Clone)]
pub(crate) struct Margins {
    pub limits: Vec<Margin>,
    /// The scenarios that have no power flow. Shrunken copies stand in for them.
    pub diverged: Vec<usize>,
    /// All scenarios with those stand-ins, if there are any.
    shrunk: Option<Deviations>,
    pub nominal: Voltages,
    /// The magnitudes of the lowest and of the highest total deviation, in p.u.
    pub totals: [f64; 2],
}

impl Margins {
    /// Those of a secure answer, with no power flow solved again.
    pub fn known(problem: Problem<'_>, point: &OperatingPoint, limits: Vec<Margin>) -> Self {
        let totals = problem.extreme_totals(&point.set_points);
        Self { limits, diverged: Vec::new(), shrunk: None, nominal: point.voltages.clone(), totals }
    }

    /// Runs the power flow of every scenario at a point's set points (C1).
    pub fn at(problem: Problem<'_>, point: &OperatingPoint) -> Result<Self, Failure> {
        let Problem { opf, scenarios, .. } = problem;
        let dispatch = &point.set_points;
        let limits = opf.flow.limits();
        let nominal = opf.nominal(point)?;
        let totals = problem.extreme_totals(dispatch);
        let solution = opf.flow_at(dispatch).solution(dispatch, Deviation::NOMINAL, nominal.clone());
        let mut margins = reserve_margins(problem, dispatch);
        for (margin, limit) in margins.iter_mut().zip(limits) {
            margin.nominal_excess = limit.excess(solution.value(limit.quantity));
        }

        let mut found = Self { limits: margins, diverged: Vec::new(), shrunk: None, nominal, totals };
        if !scenarios.is_empty() {
            found.measure(problem, dispatch);
        }
        Ok(found)
    }

    /// Sets the margins that need power flows.
    fn measure(&mut self, Problem { opf, scenarios, breaks_allowed, .. }: Problem<'_>, dispatch: &SetPoints) {
        let flow = opf.flow_at(dispatch);
        let batch = Batch::new(&flow, dispatch, &self.nominal);
        let shares_losses = flow.balancing() == Balancing::Shared;
        let floor_of = |(limit, margin): (&Limit, &Margin)| match limit.quantity {
            Quantity::Active(_) if shares_losses => margin.excess() + NEGLIGIBLE,
            _ if is_set_point(opf.flow, limit, dispatch) => f64::INFINITY,
            _ => margin.nominal_excess + NEGLIGIBLE,
        };
        let floor: Vec<_> = opf.flow.limits().iter().zip(&self.limits).map(floor_of).collect();
        let (mut worst, mut retry) = nth_worst(&batch, scenarios, breaks_allowed, &floor);
        self.diverged.clone_from(&retry);
        if !retry.is_empty() {
            let mut factors = vec![1.0; scenarios.len()];
            for _ in 0..20 {
                retry.iter().for_each(|&index| factors[index] *= SHRINK);
                let mut trial = Deviations::new(scenarios.sources());
                retry.iter().for_each(|&index| trial.push_scaled(scenarios.get(index), factors[index]));
                retry = batch.worst(&trial, &floor).1.into_iter().map(|at| retry[at]).collect();
                if retry.is_empty() {
                    break;
                }
            }
            let shrunk = self.shrunk.insert(Deviations::new(scenarios.sources()));
            scenarios.iter().zip(factors).for_each(|(scenario, factor)| shrunk.push_scaled(scenario, factor));
            worst = nth_worst(&batch, shrunk, breaks_allowed, &floor).0;
        }
        for (margin, worst) in self.limits.iter_mut().zip(worst) {
            if let Some(worst) = worst {
                (margin.size, margin.scenario) = (worst.excess - margin.nominal_excess, Some(worst.sample));
            }
        }
        if shares_losses {
            self.add_losses_to_totals(opf.flow.limits(), &dispatch.participation);
        }
    }

    /// The units follow the total and the losses as one, so the margin of any shows how far those go (R3).
    fn add_losses_to_totals(&mut self, limits: &[Limit], participation: &[f64]) {
        for (limit, margin) in limits.iter().zip(&self.limits) {
            if let Quantity::Active(unit) = limit.quantity
                && participation[unit] > TELLING_FACTOR
            {
                let total = &mut self.totals[limit.side as usize];
                *total = total.max(margin.size / participation[unit]);
            }
        }
    }

    /// The problem's scenarios, with stand-ins for those that have no power flow.
    pub fn scenarios<'a>(&'a self, problem: Problem<'a>) -> &'a Deviations {
        self.shrunk.as_ref().unwrap_or(problem.scenarios)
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
pub(crate) fn reserve_margins(problem: Problem<'_>, dispatch: &SetPoints) -> Vec<Margin> {
    let totals = [Side::Lower, Side::Upper].map(|side| problem.extreme_total(dispatch, side));
    let margin = |limit: &Limit| match (limit.quantity, totals[limit.side as usize]) {
        (Quantity::Active(unit), (total, scenario)) if dispatch.participation[unit] > 0.0 => {
            Margin { nominal_excess: 0.0, size: dispatch.participation[unit] * total, scenario }
        }
        _ => Margin::default(),
    };
    problem.opf.flow.limits().iter().map(margin).collect()
}

/// Maps runs of scenarios, each with its first index, in parallel. The runs do not depend on the number of threads,
/// so ties fall the same way on any.
pub(crate) fn in_chunks<T: Send>(
    scenarios: &Deviations,
    map: impl Fn(&Deviations, usize) -> T + Sync + Send,
) -> impl IndexedParallelIterator<Item = T> {
    let count = scenarios.len();
    let size = (scenarios.len() / 2).next_multiple_of(8).clamp(8, 128);
    let chunk = move |first: usize| map(&scenarios.pick(first..count.min(first + size)), first);
    (0..count).into_par_iter().step_by(size).map(chunk)
}

/// For each limit, the scenario with `skipped` worse ones before it, if that is above the limit's floor; and the
/// scenarios that have no power flow.
fn nth_worst(
    batch: &Batch<'_>,
    scenarios: &Deviations,
    skipped: usize,
    floor: &[f64],
) -> (Vec<Option<Ranked>>, Vec<usize>) {
    if skipped > 0 {
        let depth = vec![skipped + 1; floor.len()];
        let surveys = in_chunks(scenarios, |chunk, first| batch.survey(chunk, |at| first + at, &depth, floor));
        let Survey { worst, diverged } = merged(surveys, &depth);
        return (worst.into_iter().map(|ranked| ranked.get(skipped).copied()).collect(), diverged);
    }
    let of_chunk = |chunk: &Deviations, first: usize| {
        let (mut worst, mut diverged) = batch.worst(chunk, floor);
        worst.iter_mut().flatten().map(|entry| &mut entry.sample).chain(&mut diverged).for_each(|at| *at += first);
        (worst, diverged)
    };
    let joined = in_chunks(scenarios, of_chunk).reduce_with(|(mut worst, diverged), (later, more)| {
        for (worst, later) in worst.iter_mut().zip(later) {
            if later.is_some_and(|later| worst.is_none_or(|worst| later.excess > worst.excess)) {
                *worst = later;
            }
        }
        (worst, [diverged, more].concat())
    });
    joined.unwrap_or_default()
}

pub(crate) fn merged(surveys: impl ParallelIterator<Item = Survey>, depth: &[usize]) -> Survey {
    let merge = |mut first: Survey, second| {
        first.merge(second, depth);
        first
    };
    surveys.reduce_with(merge).unwrap_or_else(|| Survey::new(depth.len()))
}
