//! A grid's OPF with its options, and that OPF with scenarios to secure.

use super::options::{Options, SECURE};
use crate::program::backend::Backend;
use crate::program::caps::FreeCap;
use crate::program::controls::Controls;
use crate::program::failure::Failure;
use crate::program::levers::Rest;
use crate::program::model::Model;
use crate::program::point::OperatingPoint;
use ddsopf_acflow::PowerFlow;
use ddsopf_grid::{
    Decisions, Deviations, Dispatch, Generator, Interval, Limit, Network, Quantity, SetPoints, Side, Tolerance,
    Voltages,
};
use std::sync::Arc;

/// An excess costs this many times the steepest marginal cost.
const PENALTY: f64 = 1e3;
/// As shares of it: what curtailing costs at least, and what moving a lever costs. They only settle ties.
const LEAST_PRICE_OF_CURTAILING: f64 = 3e-4;
const PRICE_OF_MOVING: f64 = 1e-5;
/// The same for leaving a step that a lever is pulled to.
const PRICE_OF_STRAYING: f64 = 1.0;

/// What stays the same from one solve to the next.
#[derive(Clone)]
pub(crate) struct Opf<'a> {
    /// It has the limits. Power flows need [`flow_at`](Self::flow_at).
    pub flow: &'a PowerFlow<'a>,
    pub options: Options,
    pub decisions: Decisions,
    pub tolerance: Tolerance,
    /// The steepest marginal cost, in $/h for each p.u.
    pub marginal_cost: f64,
    pub backend: Backend,
    /// Where each generator's set point may be, besides inside its limits.
    pub ramp_windows: Vec<Interval>,
    /// For each bus, at the start of a solve from cold.
    pub holds_voltage: Vec<bool>,
    pub controls: Arc<Controls<'a>>,
    /// Where each lever may be, whatever its steps.
    pub lever_ranges: Vec<Interval>,
    /// Empty, or for each lever the step that it is pulled to, if any.
    pub lever_pulls: Vec<Option<f64>>,
    /// The share of each margin that is kept even where not all can be.
    pub least_margin_share: f64,
}

impl<'a> Opf<'a> {
    pub fn new(flow: &'a PowerFlow<'a>, options: Options) -> Self {
        let marginal_cost = marginal_cost(flow.network());
        Self {
            flow,
            tolerance: Tolerance::uniform(options.tolerance.max(SECURE)),
            marginal_cost,
            backend: Backend::new(marginal_cost, options.log_folder.clone()),
            options,
            decisions: Decisions::new(flow.network()),
            holds_voltage: flow.network().can_hold_voltage(),
            ramp_windows: vec![Interval::FREE; flow.network().generators.len()],
            controls: Arc::default(),
            lever_ranges: Vec::new(),
            lever_pulls: Vec::new(),
            least_margin_share: 0.0,
        }
    }

    pub fn with_controls(self, controls: Controls<'a>) -> Self {
        Self {
            decisions: Decisions::new(self.network()).with_controls(controls.plants.len(), controls.levers.len()),
            lever_ranges: controls.levers.iter().map(|lever| lever.range).collect(),
            controls: Arc::new(controls),
            ..self
        }
    }

    /// The power flow under the caps and at the positions of these set points.
    pub fn flow_at<'f>(&'f self, set_points: &'f SetPoints) -> PowerFlow<'f> {
        self.flow.view().at(set_points)
    }

    /// A dispatch with no cap, and each lever as near to home as its range allows.
    pub fn at_home(&self, dispatch: Dispatch) -> SetPoints {
        let mut set_points = SetPoints::from(dispatch);
        set_points.caps = self.controls.plants.iter().map(|plant| plant.capped_at(plant.top)).collect();
        let levers = self.controls.levers.iter().zip(&self.lever_ranges);
        self.controls.place(&mut set_points, &Vec::from_iter(levers.map(|(lever, range)| range.clamp(lever.home))));
        set_points
    }

    /// The nominal network at these set points and voltages, with no limit yet.
    pub fn model<'m>(&'m self, set_points: &'m SetPoints, voltages: &Voltages) -> Model<'m> {
        self.model_with_caps(set_points, voltages, &[])
    }

    pub fn model_with_caps<'m>(
        &'m self,
        set_points: &'m SetPoints,
        voltages: &Voltages,
        caps: &[Option<FreeCap>],
    ) -> Model<'m> {
        let mut model = Model::new(self.flow, &self.controls, set_points, voltages).within(&self.ramp_windows);
        model.free_levers(&self.lever_ranges, |lever| match self.lever_pulls.get(lever) {
            Some(&Some(step)) => Rest { position: step, price: PRICE_OF_STRAYING * self.marginal_cost },
            _ => Rest { position: self.controls.levers[lever].home, price: PRICE_OF_MOVING * self.marginal_cost },
        });
        model.free_caps(caps, LEAST_PRICE_OF_CURTAILING * self.marginal_cost);
        model
    }

    pub fn network(&self) -> &'a Network {
        self.flow.network()
    }

    /// Of the nominal scenario, in $/h.
    pub fn cost(&self, point: &OperatingPoint) -> f64 {
        let levers = self.controls.levers.iter().zip(point.set_points.positions());
        levers.fold(self.network().cost(&point.set_points.p), |sum, (lever, &position)| sum + lever.cost.at(position))
    }

    /// What to compare a change in cost with.
    pub fn cost_scale(&self, point: &OperatingPoint) -> f64 {
        self.cost(point).abs().max(self.marginal_cost)
    }

    /// By how much the cost falls from one point to another, with what the caps are expected to lose.
    pub fn saving(&self, from: &OperatingPoint, to: &OperatingPoint) -> f64 {
        let values = self.controls.values(self.network(), &from.set_points);
        let expected =
            |point: &OperatingPoint| self.cost(point) + self.controls.expected_cost(&point.set_points, &values);
        expected(from) - expected(to)
    }

    /// The excess that a limit may have in a secure solution.
    pub fn allowance(&self, limit: usize) -> f64 {
        self.tolerance.of(&self.flow.limits()[limit]).max(SECURE)
    }

    /// The nominal power flow at a point's set points.
    pub fn nominal(&self, point: &OperatingPoint) -> Result<Voltages, Failure> {
        (self.flow_at(&point.set_points).nominal(&point.set_points, Some(&point.voltages)))
            .ok_or_else(|| Failure("the nominal power flow has no solution at the set points found".into()))
    }

    /// What an excess over a limit costs, in $/h for each p.u.
    pub fn penalty(&self, limit: &Limit) -> f64 {
        let weight = if matches!(limit.quantity, Quantity::Voltage(_) | Quantity::Angle(_)) {
            SetPoints::VOLTAGE_WEIGHT
        } else {
            1.0
        };
        weight * self.penalty_of_power()
    }

    pub fn penalty_of_power(&self) -> f64 {
        PENALTY * self.marginal_cost
    }
}

/// The scenario OPF (S1).
#[derive(Clone, Copy)]
pub(crate) struct Problem<'a> {
    pub opf: &'a Opf<'a>,
    pub scenarios: &'a Deviations,
    /// How many of the scenarios may break each limit.
    pub breaks_allowed: usize,
    /// Whether the participation factors are decisions.
    pub free_shares: bool,
}

impl<'a> Problem<'a> {
    /// Every scenario must keep every limit.
    pub fn new(opf: &'a Opf<'a>, scenarios: &'a Deviations) -> Self {
        Self { opf, scenarios, breaks_allowed: 0, free_shares: opf.options.free_shares }
    }

    /// The total deviation in p.u., as a magnitude, that generators leave room for whatever the scenarios.
    pub fn least_total(&self, side: Side) -> f64 {
        let Interval { lower, upper } = self.opf.options.reserve;
        if side == Side::Lower { -lower } else { upper }.max(0.0)
    }

    /// The total deviation in p.u., as a magnitude, that a generator's limit on this side must leave
    /// room for, and the scenario that asks for it.
    pub fn extreme_total(&self, at: &SetPoints, side: Side) -> (f64, Option<usize>) {
        let least = self.least_total(side);
        let flow = self.opf.flow_at(at);
        let per_mw = side.sign() / self.opf.network().base_mva;
        let mut totals: Vec<_> =
            self.scenarios.iter().map(|scenario| per_mw * flow.total_mw(scenario)).zip(0..).collect();
        totals.sort_by(|a, b| b.0.total_cmp(&a.0));
        totals
            .get(self.breaks_allowed)
            .filter(|(total, _)| *total > least)
            .map_or((least, None), |&(total, at)| (total, Some(at)))
    }

    pub fn extreme_totals(&self, at: &SetPoints) -> [f64; 2] {
        [Side::Lower, Side::Upper].map(|side| self.extreme_total(at, side).0)
    }
}

/// Whether a limit needs no power flows: its quantity is a set point, follows from the total deviation alone, or is
/// kept by switching.
pub(crate) fn is_set_point(flow: &PowerFlow<'_>, limit: &Limit, dispatch: &Dispatch) -> bool {
    match limit.quantity {
        Quantity::Active(_) => true,
        Quantity::Voltage(bus) => dispatch.holds_voltage[bus] && !flow.switches(dispatch, bus),
        Quantity::Reactive(bus) => !dispatch.holds_voltage[bus] || flow.switches(dispatch, bus),
        _ => false,
    }
}

/// Whether a limit stays out of a program until it comes near.
pub(crate) fn is_screened(limit: &Limit) -> bool {
    matches!(limit.quantity, Quantity::Flow(..) | Quantity::Angle(_))
}

/// The steepest one that can matter. A unit that is far costlier than any that the load needs, as for lost load, would
/// leave the real costs below the solvers' tolerances.
fn marginal_cost(network: &Network) -> f64 {
    const FAR_COSTLIER: f64 = 1e5;
    let slope = |unit: &Generator| unit.cost.derivatives(middle(plausible_range(network, unit.p_range)))[1].abs();
    let mut units: Vec<_> = network.generators.iter().map(|unit| (slope(unit), unit.p_range.upper)).collect();
    units.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut lacking = network.buses.iter().map(|bus| 1.1 * bus.p_demand).sum::<f64>();
    let mut steepest = 0.0;
    for (slope, most) in units {
        if lacking < 0.0 && steepest > 0.0 && slope > FAR_COSTLIER * steepest {
            break;
        }
        (lacking, steepest) = (lacking - most, slope);
    }
    if steepest > 0.0 { steepest } else { 1.0 }
}

/// A range of power, less what lies far beyond the whole load. Files give huge limits in place of none.
pub(crate) fn plausible_range(network: &Network, range: Interval) -> Interval {
    // Most ranges are not wide, and need no sum over the buses.
    if !(100.0..f64::INFINITY).contains(&range.width()) {
        return range;
    }
    let most = 1.0 + network.buses.iter().map(|bus| bus.p_demand.hypot(bus.q_demand)).sum::<f64>();
    Interval::new(range.clamp(-most), range.clamp(most))
}

pub(crate) fn middle(range: Interval) -> f64 {
    if range.width().is_finite() { range.lower + range.width() / 2.0 } else { range.clamp(0.0) }
}
