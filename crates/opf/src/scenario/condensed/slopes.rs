//! How the margins' worth changes with the set points (C2).

use crate::scenario::answer::Candidate;
use crate::scenario::opf::{Problem, is_set_point};
use ddsopf_acflow::{Adjoint, Batch};
use ddsopf_grid::{Quantity, Slopes, Voltages};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// The cost has settled when the margins' last change is worth less than this share of it.
pub(super) const SETTLED: f64 = 2e-7;
/// A margin that is worth less than this share of the cost has no slope.
const NEGLIGIBLE: f64 = 1e-10;
/// So many of the costliest scenarios always have theirs.
const ALWAYS_SLOPED: usize = 100;

/// A weighted sum of quantities.
type Terms = Vec<(Quantity, f64)>;

/// The gradient by the set points of the margins weighted by `multipliers`: one adjoint solve for each scenario that
/// sets a margin of some worth beside `cost`, and one for the nominal scenario.
///
/// Each adjoint is told of no deviation, so the factors and the caps get no slope. Couplings state their part.
pub(super) fn of_margins(problem: Problem<'_>, now: &Candidate, multipliers: &[f64], cost: f64) -> Slopes {
    let decisions = &problem.opf.decisions;
    let set_points = &now.point.set_points;
    let flow = &problem.opf.flow_at(set_points);
    let nominal = &now.margins.nominal;
    let mut slopes = Slopes::zero(decisions);
    let by_scenario = terms_by_scenario(problem, now, multipliers, cost);
    if by_scenario.is_empty() {
        return slopes;
    }
    let scenarios = now.margins.scenarios(problem);
    let batch = Batch::new(flow, set_points, nominal);
    let slopes_at =
        |voltages: &Voltages, terms: &Terms| Adjoint::new(flow, set_points, voltages).slopes(decisions, terms);
    let of_chunk = |chunk: &[(usize, Terms)]| {
        let solutions = batch.voltages(&scenarios.pick(chunk.iter().map(|(scenario, _)| *scenario)));
        let mut sum = Slopes::zero(decisions);
        for (voltages, (_, terms)) in solutions.into_iter().zip(chunk) {
            sum.add(1.0, &slopes_at(voltages.as_ref().unwrap_or(nominal), terms));
        }
        sum
    };
    let sums: Vec<_> = by_scenario.par_chunks(8).map(of_chunk).collect();
    sums.iter().for_each(|sum| slopes.add(1.0, sum));
    let all_terms = by_scenario.into_iter().flat_map(|(_, terms)| terms).collect();
    slopes.add(-1.0, &slopes_at(nominal, &all_terms));
    slopes
}

/// The scenarios that need their slopes, each with the quantities whose margins it sets, at their prices.
pub(crate) fn terms_by_scenario(
    problem: Problem<'_>,
    now: &Candidate,
    multipliers: &[f64],
    cost: f64,
) -> Vec<(usize, Terms)> {
    let flow = problem.opf.flow;
    let mut by_scenario: BTreeMap<usize, (f64, Terms)> = BTreeMap::new();
    for ((limit, margin), multiplier) in flow.limits().iter().zip(&now.margins.limits).zip(multipliers) {
        if let Some(scenario) = margin.scenario
            && !is_set_point(flow, limit, &now.point.set_points)
            && multiplier * margin.size > NEGLIGIBLE * cost
        {
            let (worth, terms) = by_scenario.entry(scenario).or_default();
            *worth += multiplier * margin.size;
            terms.push((limit.quantity, limit.side.sign() * multiplier));
        }
    }
    if by_scenario.is_empty() {
        return Vec::new();
    }
    let least = least_worth(by_scenario.values().map(|(worth, _)| *worth).collect(), SETTLED * cost);
    let worthy = by_scenario.into_iter().filter(|(_, (worth, _))| *worth >= least);
    worthy.map(|(scenario, (_, terms))| (scenario, terms)).collect()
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
