//! What a further p.u. of load at each bus costs in the secured dispatch (N1).

use super::linear::Linear;
use crate::program::names::{Bounded, CutPart, Name, Role};
use crate::program::point::OperatingPoint;
use crate::scenario::answer::Candidate;
use crate::scenario::condensed::slopes::terms_by_scenario;
use crate::scenario::opf::Problem;
use crate::scenario::options::Method;
use ddsopf_acflow::{Adjoint, After, Outages};
use ddsopf_grid::{NodalPrice, Quantity};
use rayon::prelude::*;

/// An interior point leaves a multiplier on every cut. Below this share of the steepest marginal cost, it is none.
const TRACE: f64 = 1e-7;

/// A program's balances know only what its own network does with a load. The margins and the cuts follow the load too.
pub(crate) fn nodal(
    problem: Problem<'_>,
    outages: Option<Outages<'_>>,
    now: &Candidate,
    method: Method,
) -> Vec<NodalPrice> {
    let OperatingPoint { set_points, state, .. } = &now.point;
    let flow = problem.opf.flow_at(set_points);
    let intact = After::nothing(&flow, set_points, &now.margins.nominal);
    let adjoint = Adjoint::new(&flow, set_points, intact.nominal);
    let buses = flow.network().buses.len();

    // The extensive form has a balance in each copy, and no margins.
    let mut prices = vec![0.0; buses];
    for &(name, entry) in state.iter() {
        if let Name::Element { role: Role::ActiveBalance, index, .. } = name {
            prices[index] += entry.upper - entry.lower;
        }
    }
    if method == Method::Condensed {
        add(&mut prices, &of_margins(problem, now, intact, &adjoint));
    }
    let [after_outages, in_program] =
        outages.map_or([vec![0.0; buses], vec![0.0; buses]], |outages| of_cuts(problem, outages, now, intact));
    prices
        .iter_mut()
        .zip(after_outages.iter().zip(in_program))
        .for_each(|(price, (whole, part))| *price += whole - part);

    let reference = flow.network().slack;
    let by_load = adjoint.by_load(&[(Quantity::Slack, 1.0)]);
    let price = |bus: usize| {
        // What the reference bus must send for a p.u. here.
        let sent = by_load[bus] / by_load[reference];
        let (energy, outages) = (prices[reference], after_outages[bus] - sent * after_outages[reference]);
        NodalPrice { energy, losses: (sent - 1.0) * energy, congestion: prices[bus] - sent * energy - outages, outages }
    };
    (0..buses).map(price).collect()
}

/// How the margins grow with each bus's load, at their prices.
fn of_margins(problem: Problem<'_>, now: &Candidate, intact: After<'_>, nominal: &Adjoint<'_>) -> Vec<f64> {
    let After { flow, dispatch, .. } = intact;
    let cost = problem.opf.cost_scale(&now.point);
    let by_scenario = terms_by_scenario(problem, now, &now.point.multipliers, cost);
    let solved = intact.batch().voltages(&problem.scenarios.pick(by_scenario.iter().map(|(scenario, _)| *scenario)));
    let of_scenario = |((_, terms), voltages): (&(usize, Vec<_>), &Option<_>)| {
        Adjoint::new(flow, dispatch, voltages.as_ref().unwrap_or(intact.nominal)).by_load(terms)
    };
    let in_scenarios: Vec<_> = by_scenario.par_iter().zip(&solved).map(of_scenario).collect();

    // The row of a flow whose scenarios lie far away has only this share of the nominal flow's slope.
    let mut shares = Vec::new();
    for (index, limit) in flow.limits().iter().enumerate() {
        let is_far = now.point.state.get(Role::FarFlow.at(0, index)).is_some();
        shares.extend(is_far.then(|| (limit.quantity, 1.0 + now.margins.limits[index].nominal_excess / limit.bound)));
    }
    let share = |quantity: Quantity| shares.iter().find(|own| own.0 == quantity).map_or(1.0, |own| own.1);
    let terms = by_scenario.into_iter().flat_map(|(_, terms)| terms);
    let mut sum = nominal.by_load(&Vec::from_iter(terms.map(|(quantity, price)| (quantity, -price * share(quantity)))));
    in_scenarios.iter().for_each(|own| add(&mut sum, own));
    sum
}

/// How the limits after the outages follow each bus's load, at their prices; and the part of that which the program has.
fn of_cuts(problem: Problem<'_>, outages: Outages<'_>, now: &Candidate, intact: After<'_>) -> [Vec<f64>; 2] {
    let OperatingPoint { set_points, state, outages: record, .. } = &now.point;
    let least = TRACE * problem.opf.marginal_cost;
    let of_limits = record.margins.iter().map(|it| (it.outage, Bounded::Limit(it.limit), it.scenario, it.multiplier));
    let of_shortfalls = state.iter().filter_map(|&(name, entry)| match name {
        Name::Cut(CutPart::Row, id) if id.bounded == Bounded::ReactiveShortfall => {
            Some((id.outage, id.bounded, None, entry.upper))
        }
        _ => None,
    });
    let priced: Vec<_> = of_limits.chain(of_shortfalls).filter(|&(.., price)| price > least).collect();
    let linear = Linear::new(problem.opf, outages, problem.scenarios, set_points, intact, false);
    let each = priced
        .par_iter()
        .filter_map(|&(outage, bounded, scenario, price)| linear.by_load(outage, bounded, scenario, price));
    let mut sums = [0, 1].map(|_| vec![0.0; intact.nominal.angle.len()]);
    for own in each.collect::<Vec<_>>() {
        sums.iter_mut().zip(&own).for_each(|(sum, own)| add(sum, own));
    }
    sums
}

fn add(sums: &mut [f64], terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
}
