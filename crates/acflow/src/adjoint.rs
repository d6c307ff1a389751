//! Exact gradients of limited quantities, by one transposed solve each.

use crate::PowerFlow;
use crate::control_slopes::{self, ByDraw};
use crate::schedule::Schedule;
use crate::sparse::{Block, Factors, Pair};
use ddsopf_grid::{Decision, Decisions, Deviation, Dispatch, Quantity, Slopes, Voltages};
use std::sync::OnceLock;

/// A unit that is beyond a limit by no more than this, in p.u., counts as at it.
const AT_LIMIT: f64 = 1e-4;

/// The power flow equations, linearised at one solution.
pub struct Adjoint<'a> {
    flow: &'a PowerFlow<'a>,
    dispatch: &'a Dispatch,
    voltages: &'a Voltages,
    jacobian: Vec<Block>,
    factors: Factors<'a>,
    /// For each bus, whether it has given up its voltage here.
    is_switched: Vec<bool>,
    schedule: Schedule,
    /// The total deviation that the generators make up, in p.u.
    total: f64,
    /// Where losses are shared: how the reference bus's shortfall changes.
    shortfall: OnceLock<Balanced>,
}

/// How a weighted sum of quantities changes, all in p.u.
#[derive(Clone, Debug)]
pub struct Gradient {
    /// By each generator's output.
    pub p: Vec<f64>,
    /// By each bus's other set point: its voltage if it holds one, or else its reactive output.
    pub control: Vec<f64>,
    /// By each source's active demand, the recourse included.
    pub dp: Vec<f64>,
    /// By each source's reactive demand.
    pub dq: Vec<f64>,
}

/// A gradient while the reference bus takes what is left to balance.
struct Balanced {
    /// Of the equations, by position.
    multipliers: Vec<Pair>,
    /// Generation at a bus is its injection plus its demand, so some terms see a bus's demand directly.
    by_demand: Vec<Pair>,
    /// By each generator's output.
    p: Vec<f64>,
}

impl Balanced {
    fn add(&mut self, times: f64, other: &Self) {
        let own = self.multipliers.iter_mut().chain(&mut self.by_demand).flatten().chain(&mut self.p);
        let others = other.multipliers.iter().chain(&other.by_demand).flatten().chain(&other.p);
        own.zip(others).for_each(|(own, other)| *own += times * other);
    }
}

/// All that one transposed solve gives.
struct Solved {
    gradient: Gradient,
    /// The slope that each unit at a limit would have beyond its own, if it had room.
    hidden: Vec<f64>,
    by_draw: ByDraw,
}

impl<'a> Adjoint<'a> {
    pub fn new(flow: &'a PowerFlow<'a>, dispatch: &'a Dispatch, voltages: &'a Voltages) -> Self {
        Self::at(flow, dispatch, Deviation::NOMINAL, voltages)
    }

    /// At the solution for `deviation`. That matters only after an outage, where it decides which units have room.
    pub fn at(
        flow: &'a PowerFlow<'a>,
        dispatch: &'a Dispatch,
        deviation: Deviation<'_>,
        voltages: &'a Voltages,
    ) -> Self {
        let deviation = Deviation { dp_mw: &flow.capped(deviation), ..deviation };
        let holds_voltage = flow.holding(dispatch, voltages);
        let is_switched = dispatch.holds_voltage.iter().zip(&holds_voltage).map(|(set, holds)| set != holds).collect();
        let jacobian = flow.jacobian(voltages);
        let mut pinned = jacobian.clone();
        flow.pin_set_points(&holds_voltage, &mut pinned);
        let factors = Factors::new(&flow.pattern, pinned);
        let losses = if flow.shares_losses() {
            flow.solution_of_capped(dispatch, deviation, voltages.clone()).losses
        } else {
            0.0
        };
        let schedule = flow.schedule(dispatch, deviation, losses);
        let total = deviation.total_mw() / flow.network.base_mva + if flow.pickup.is_none() { losses } else { 0.0 };
        Self { flow, dispatch, voltages, jacobian, factors, is_switched, schedule, total, shortfall: OnceLock::new() }
    }

    /// The gradient of the sum of these quantities, each times its weight.
    pub fn gradient(&self, terms: &[(Quantity, f64)]) -> Gradient {
        self.solve(terms).gradient
    }

    /// The same gradient, by each decision, while the errors that the grid sees stay as they are.
    #[doc(hidden)]
    pub fn slopes(&self, decisions: &Decisions, terms: &[(Quantity, f64)]) -> Slopes {
        self.slopes_and_errors(decisions, terms).0
    }

    /// The slopes, and the gradient by each source's active error, through which a cap acts.
    #[doc(hidden)]
    pub fn slopes_and_errors(&self, decisions: &Decisions, terms: &[(Quantity, f64)]) -> (Slopes, Vec<f64>) {
        let Solved { gradient, by_draw, .. } = self.solve(terms);
        let slopes = Slopes::new(decisions, |decision| match decision {
            Decision::Output(unit) => gradient.p[unit],
            Decision::Regulation(bus) => gradient.control[bus],
            Decision::Participation(unit) => self.total * gradient.p[unit],
            Decision::Cap(_) => 0.0,
            Decision::Position(at) => control_slopes::of_position(self.flow, self.voltages, terms, &by_draw, at),
        });
        (slopes, gradient.dp)
    }

    /// Whether the pickup of lost power holds a unit at its limit, where a move of its set point would be no move.
    #[doc(hidden)]
    pub fn is_held_at_limit(&self, unit: usize) -> bool {
        self.flow.pickup.is_some_and(|pickup| !pickup.takes_no_power()) && self.schedule.shares[unit] == 0.0
    }

    /// The gradient by each bus's nominal active load, while the set points stay.
    #[doc(hidden)]
    pub fn by_load(&self, terms: &[(Quantity, f64)]) -> Vec<f64> {
        let ByDraw { at_bus, picked_up } = self.solve(terms).by_draw;
        let is_cut_off = |bus: usize| self.flow.contingency.is_some_and(|after| after.is_cut_off[bus]);
        at_bus.iter().enumerate().map(|(bus, [p, _])| if is_cut_off(bus) { -picked_up } else { *p }).collect()
    }

    /// A pickup that takes a unit to its limit hides its set point from the gradient. For the unit that hides most of this
    /// quantity: by how much the quantity would be higher if it had room, and the slopes of that.
    #[doc(hidden)]
    pub fn plateau(
        &self,
        decisions: &Decisions,
        term: (Quantity, f64),
        deviation: Deviation<'_>,
    ) -> Option<(f64, Slopes)> {
        /// A smaller slope is no way out.
        const LEAST_SLOPE: f64 = 0.05;
        let pickup = self.flow.pickup.filter(|pickup| !pickup.takes_no_power())?;
        let hidden = self.solve(&[term]).hidden;
        let deviation = Deviation { dp_mw: &self.flow.capped(deviation), ..deviation };
        let withheld =
            pickup.withheld(self.flow.network, deviation, &self.flow.with_recourse(self.dispatch, deviation));
        let hiding = (0..withheld.len())
            .filter(|&unit| hidden[unit].abs() > LEAST_SLOPE && hidden[unit] * withheld[unit][0] > 0.0);
        let saturated = hiding.max_by(|&a, &b| hidden[a].abs().total_cmp(&hidden[b].abs()))?;
        let [amount, share] = withheld[saturated];
        let slope = hidden[saturated];
        let slopes = Slopes::new(decisions, |decision| match decision {
            Decision::Output(unit) if unit == saturated => slope,
            Decision::Output(unit) => pickup.new_outputs[unit].map_or(0.0, |new| (1.0 - new.factor) * share * slope),
            _ => 0.0,
        });
        Some((slope * amount, slopes))
    }

    fn balanced(&self, terms: &[(Quantity, f64)]) -> Balanced {
        let network = self.flow.network;
        let pattern = &self.flow.pattern;
        let mut by_state = vec![Pair::default(); pattern.size()];
        let mut by_demand = vec![Pair::default(); pattern.size()];
        let mut p = vec![0.0; network.generators.len()];
        let at = |bus: usize| pattern.position_of[bus];

        for &(quantity, weight) in terms {
            let mut add_generation = |bus: usize, equation: usize| {
                by_demand[bus][equation] += weight;
                for entry in pattern.row(at(bus)) {
                    let target = &mut by_state[pattern.columns[entry] as usize];
                    (0..2).for_each(|k| target[k] += weight * self.jacobian[entry][2 * equation + k]);
                }
            };
            match quantity {
                Quantity::Reactive(bus) => add_generation(bus, 1),
                Quantity::Slack => {
                    add_generation(network.slack, 0);
                    self.flow.balancing.neighbours(network).for_each(|unit| p[unit] -= weight);
                }
                Quantity::Active(unit) => p[unit] += weight,
                Quantity::Voltage(bus) => by_state[at(bus)][1] += weight,
                Quantity::Angle(line) => {
                    by_state[at(network.branches[line].from())][0] += weight;
                    by_state[at(network.branches[line].to())][0] -= weight;
                }
                Quantity::Flow(line, end) => {
                    let line = &network.branches[line];
                    let flow = line.flows_at(self.voltages)[end as usize];
                    let end = line.ends[end as usize];
                    let rated = self.flow.rated();
                    let gradient = rated.gradient(&flow, weight / rated.value(&flow).max(1e-12));
                    for (bus, far) in [(end.near, 0), (end.far, 1)] {
                        by_state[at(bus)][0] += gradient[far];
                        by_state[at(bus)][1] += gradient[2 + far];
                    }
                }
            }
        }

        let multipliers = self.factors.solve(&by_state, true);
        let by_injection = |bus: usize| if bus == network.slack { 0.0 } else { multipliers[at(bus)][0] };
        p.iter_mut().zip(&network.generators).for_each(|(p, unit)| *p += by_injection(unit.bus));
        Balanced { multipliers, by_demand, p }
    }

    /// The shared losses move so that the reference bus lacks nothing (R3).
    fn with_shared_losses(&self, terms: &[(Quantity, f64)]) -> Balanced {
        let (of_losses, others): (Vec<_>, Vec<_>) =
            terms.iter().partition(|(quantity, _)| *quantity == Quantity::Slack);
        let shortfall = self.shortfall.get_or_init(|| self.balanced(&[(Quantity::Slack, 1.0)]));
        let mut gradient = self.balanced(&others);
        let by_losses = self.by_shares(&gradient.p) + of_losses.iter().map(|(_, weight)| weight).sum::<f64>();
        let times = -by_losses / self.by_shares(&shortfall.p);
        gradient.add(if times.is_finite() { times } else { 0.0 }, shortfall);
        gradient
    }

    fn by_shares(&self, by_output: &[f64]) -> f64 {
        by_output.iter().zip(&self.schedule.shares).map(|(slope, share)| slope * share).sum()
    }

    fn solve(&self, terms: &[(Quantity, f64)]) -> Solved {
        let (network, pattern, Schedule { outputs, shares }) = (self.flow.network, &self.flow.pattern, &self.schedule);
        let Balanced { multipliers, by_demand, mut p } =
            if self.flow.shares_losses() { self.with_shared_losses(terms) } else { self.balanced(terms) };
        let at = |bus: usize| pattern.position_of[bus];
        let by_injection = |bus: usize| if bus == network.slack { 0.0 } else { multipliers[at(bus)][0] };
        // What a lost unit made, and what one at its limit cannot take, goes to those that have room.
        let by_pickup = self.by_shares(&p);
        let hidden = p.iter().map(|p| p - by_pickup).collect();
        // Losses alone are so small that the least step takes a unit off its limit.
        if let Some(pickup) = self.flow.pickup.filter(|pickup| !(self.flow.shares_losses() && pickup.takes_no_power()))
        {
            for (unit, share) in shares.iter().enumerate() {
                // One that was beyond its limit already is not brought back to it, and so follows its set point.
                let range = network.generators[unit].p_range;
                let is_inside = (range.clamp(outputs[unit]) - outputs[unit]).abs() <= AT_LIMIT;
                p[unit] = match pickup.new_outputs[unit] {
                    Some(new) => new.factor * p[unit] + (1.0 - new.factor) * by_pickup,
                    None if *share == 0.0 && range.upper > 0.0 && is_inside => by_pickup,
                    None => p[unit],
                };
            }
        }
        let recourse: f64 = p.iter().zip(&self.dispatch.participation).map(|(p, share)| p * share).sum();
        let is_held = |bus: usize| self.dispatch.holds_voltage[bus] && !self.is_switched[bus];
        let by_reactive = |bus: usize| if is_held(bus) { 0.0 } else { multipliers[at(bus)][1] };
        let mut at_bus = by_demand;
        for (bus, [p, q]) in at_bus.iter_mut().enumerate() {
            *p -= by_injection(bus);
            *q -= by_reactive(bus);
        }
        let by_source = |(source, &bus): (usize, &usize)| {
            let left = self.flow.error_share(source);
            (left * at_bus[bus][0] + recourse - (1.0 - left) * by_pickup, left * at_bus[bus][1])
        };
        let (dp, dq) = network.sources.iter().enumerate().map(by_source).unzip();
        let control = (0..pattern.size()).map(|bus| if self.is_switched[bus] { 0.0 } else { multipliers[at(bus)][1] });
        let gradient = Gradient { p, control: control.collect(), dp, dq };
        Solved { gradient, hidden, by_draw: ByDraw { at_bus, picked_up: by_pickup } }
    }
}
