//! How the margins' worth changes with the set points (C2).

use crate::scenario::margins::Margins;
use crate::scenario::opf::{Problem, is_set_point};
use ddsopf_acflow::{Adjoint, Batch};
use ddsopf_grid::{Dispatch, Quantity, Voltages};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// The cost has settled when the margins' last change is worth less than this share of it.
pub(super) const SETTLED: f64 = 2e-7;
/// A margin that is worth less than this share of the cost has no slope.
const NEGLIGIBLE: f64 = 1e-10;
/// So many of the dearest scenarios always have theirs.
const ALWAYS_SLOPED: usize = 100;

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

    /// The gradient by the set points of the margins weighted by `multipliers`: one adjoint solve for each
    /// scenario that sets a margin of some worth beside `cost`, and one for the nominal scenario.
    pub fn of_margins(
        problem: Problem<'_>,
        margins: &Margins,
        dispatch: &Dispatch,
        multipliers: &[f64],
        cost: f64,
    ) -> Self {
        let (flow, scenarios) = (problem.opf.flow, margins.scenarios(problem));
        let mut by_scenario: BTreeMap<usize, (f64, Vec<(Quantity, f64)>)> = BTreeMap::new();
        for ((limit, margin), multiplier) in flow.limits().iter().zip(&margins.limits).zip(multipliers) {
            if let Some(scenario) = margin.scenario
                && !is_set_point(flow, limit, dispatch)
                && multiplier * margin.size > NEGLIGIBLE * cost
            {
                let (worth, terms) = by_scenario.entry(scenario).or_default();
                *worth += multiplier * margin.size;
                terms.push((limit.quantity, limit.side.sign() * multiplier));
            }
        }
        let mut slopes = Self::zero(dispatch);
        if by_scenario.is_empty() {
            return slopes;
        }
        let least = least_worth(by_scenario.values().map(|(worth, _)| *worth).collect(), SETTLED * cost);
        let worthy = by_scenario.into_iter().filter(|(_, (worth, _))| *worth >= least);
        let by_scenario: Vec<_> = worthy.map(|(scenario, (_, terms))| (scenario, terms)).collect();
        let batch = Batch::new(flow, dispatch, &margins.nominal);
        let gradient =
            |voltages: &Voltages, terms: &[(Quantity, f64)]| Adjoint::new(flow, dispatch, voltages).gradient(terms);
        let gradients: Vec<_> = (by_scenario.par_chunks(8))
            .map(|chunk| {
                let solutions = batch.voltages(&scenarios.pick(chunk.iter().map(|(scenario, _)| *scenario)));
                let solved = solutions.into_iter().zip(chunk);
                let mut sum = Self::zero(dispatch);
                for (voltages, (_, terms)) in solved {
                    let gradient = gradient(voltages.as_ref().unwrap_or(&margins.nominal), terms);
                    sum.add(1.0, &gradient.p, &gradient.control);
                }
                sum
            })
            .collect();
        gradients.iter().for_each(|sum| slopes.add(1.0, &sum.p, &sum.control));
        let all_terms: Vec<_> = by_scenario.into_iter().flat_map(|(_, terms)| terms).collect();
        let at_nominal = gradient(&margins.nominal, &all_terms);
        slopes.add(-1.0, &at_nominal.p, &at_nominal.control);
        slopes
    }
}

/// The least worth of a scenario that needs its slope. A slope can save no more than its margins are worth, so the
/// cheapest need none while all of them together are worth less than `allowed`.
fn least_worth(mut worths: Vec<f64>, mut allowed: f64) -> f64 {
    worths.sort_by(f64::total_cmp);
    let cheap = worths[..worths.len().saturating_sub(ALWAYS_SLOPED)].iter().take_while(|&&worth| {
        allowed -= worth;
        allowed >= 0.0
    });
    worths[cheap.count()]
}
