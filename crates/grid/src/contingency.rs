//! The grid after an outage, with every element still at its index.

use crate::{
    Action, Balancing, Branch, Changes, Decision, Dispatch, Interval, Limit, Network, NewOutput, Outage, Pickup,
    Quantity, Rules, Side,
};

/// The susceptance of the stubs that buses which are cut off hang on.
const STUB: f64 = 10.0;

#[derive(Clone, Debug)]
pub struct Contingency {
    /// A lost branch has no admittance, and a lost generator no range.
    pub network: Network,
    /// In the order of the intact limits. One that does not apply has an infinite bound.
    pub limits: Vec<Limit>,
    /// `None` if only branches and reactive shunts change, and the slack takes the losses.
    pub pickup: Option<Pickup>,
    /// Whether a generator is left that can follow the losses.
    pub has_slack: bool,
    pub balancing: Balancing,
    /// Whether only a stable power flow counts (O4).
    pub must_be_stable: bool,
    /// For each bus.
    pub is_cut_off: Vec<bool>,
    pub lost_controls: Vec<usize>,
    /// Whether some outputs have limits, as after an action.
    pub bounds_outputs: bool,
}

impl Contingency {
    /// `limits` are the intact ones, and `emergency` has the bound of each voltage and flow after an outage.
    pub fn new(intact: &Network, before: Balancing, limits: &[Limit], emergency: &[f64], outage: &Outage) -> Self {
        let changes = outage.changes();
        let is_cut_off = outage.cut_off(intact);
        let mut network = changed(intact, changes);
        let mut is_dead: Vec<_> = intact.branches.iter().map(|line| is_cut_off[line.from()]).collect();
        outage.branches.iter().for_each(|&line| is_dead[line] = true);
        (0..is_dead.len()).filter(|&line| is_dead[line]).for_each(|line| set_series(&mut network.branches[line], 0.0));
        let added_demand: f64 = changes.demand.iter().map(|(_, [p, _])| p).sum();
        let mut lost_demand = empty_and_hang_on_stubs(&mut network, &is_cut_off) - added_demand;
        if changes.rules == Rules::Current {
            let before_and_after = intact.buses.iter().zip(&network.buses);
            lost_demand += before_and_after.map(|(before, after)| before.g_shunt - after.g_shunt).sum::<f64>();
        }
        let is_demand_changed = is_cut_off.contains(&true) || !changes.demand.is_empty() || lost_demand != 0.0;
        let lost_demand = (is_demand_changed || before == Balancing::Shared).then_some(lost_demand);

        let mut is_unit_lost: Vec<_> = intact.generators.iter().map(|unit| is_cut_off[unit.bus]).collect();
        outage.generators.iter().for_each(|&unit| is_unit_lost[unit] = true);
        let mut is_source_lost: Vec<_> = intact.sources.iter().map(|&bus| is_cut_off[bus]).collect();
        outage.sources.iter().for_each(|&source| is_source_lost[source] = true);
        let is_still = |&&(unit, output): &&(usize, NewOutput)| output == NewOutput::UNCHANGED && !is_unit_lost[unit];
        let still: Vec<_> = changes.outputs.iter().filter(is_still).map(|&(unit, _)| unit).collect();
        // While the slack is chosen, these have no range.
        still.iter().for_each(|&unit| network.generators[unit].p_range = Interval::default());
        let has_slack = remove_units(&mut network, &is_unit_lost);
        let balancing = before.after_loss(&network);
        still.iter().for_each(|&unit| network.generators[unit].p_range = intact.generators[unit].p_range);
        let pickup = Pickup::new(intact, changes, is_unit_lost, &is_source_lost, lost_demand);

        // The limits of a new slack take the places of those that one of its generators had.
        let heir = match balancing {
            Balancing::Unit(unit) => (balancing != before).then_some(unit),
            Balancing::SlackBus => first_mover(&network, network.slack).filter(|_| network.slack != intact.slack),
            Balancing::Shared => None,
        };
        let slack_range = balancing.range(&network, Quantity::Slack);
        let after = |(limit, &emergency): (&Limit, &f64)| {
            let edge = |range: Interval| if limit.side == Side::Lower { range.lower } else { range.upper };
            let (quantity, bound) = match limit.quantity {
                Quantity::Voltage(bus) if !is_cut_off[bus] => (limit.quantity, emergency),
                Quantity::Flow(line, _) if !is_dead[line] => (limit.quantity, emergency * changes.share_left(line)),
                Quantity::Reactive(bus) if !is_cut_off[bus] && has_range(&network, intact, bus) => {
                    (limit.quantity, edge(network.buses[bus].q_range))
                }
                Quantity::Slack if heir.is_none() => (Quantity::Slack, edge(slack_range)),
                Quantity::Active(unit) if heir == Some(unit) => (Quantity::Slack, edge(slack_range)),
                quantity => (quantity, edge(Interval::FREE)),
            };
            Limit { quantity, bound, ..*limit }
        };
        let limits = limits.iter().zip(emergency).map(after).collect();
        let must_be_stable = changes.rules == Rules::Current;
        let lost_controls = changes.lost_controls.clone();
        Self {
            limits,
            network,
            pickup,
            has_slack,
            balancing,
            must_be_stable,
            is_cut_off,
            lost_controls,
            bounds_outputs: false,
        }
    }

    /// Gives the units that an action moves their `intact` limits again, and all units if it changes the errors by a cap.
    ///
    /// A unit that the pickup holds at a limit would not make its move, and others would make it with no bound. So the
    /// pickup stops at no limit of a moved unit, which must have room for it both before its move and after.
    pub fn bound_outputs(&mut self, intact: &[Limit], action: &Action) {
        self.bounds_outputs = true;
        let moves_a_cap = action.moves.iter().any(|(decision, _)| matches!(decision, Decision::Cap(_)));
        let change = |unit: usize| action.change(Decision::Output(unit));
        for (index, of_intact) in intact.iter().enumerate() {
            let Limit { quantity, side, bound, .. } = self.limits[index];
            let (bound, moved) = match quantity {
                Quantity::Active(unit) if self.balancing.includes(&self.network, unit) || !self.leaves_alone(unit) => {
                    continue;
                }
                Quantity::Active(unit) if moves_a_cap || change(unit).is_some() => {
                    (of_intact.bound, change(unit).unwrap_or(0.0))
                }
                Quantity::Slack => (bound, self.balancing.units(&self.network).filter_map(change).sum()),
                _ => continue,
            };
            let moves_away = self.pickup.is_some() && side.sign() * moved < 0.0;
            self.limits[index].bound = if moves_away { bound + moved } else { bound };
        }
        for unit in (0..self.network.generators.len()).filter(|&unit| change(unit).is_some()) {
            self.pickup.iter_mut().for_each(|pickup| pickup.is_unbounded[unit] = true);
        }
    }

    /// Whether the outage neither takes this unit, nor sets its output.
    pub fn leaves_alone(&self, unit: usize) -> bool {
        self.pickup.as_ref().and_then(|pickup| pickup.new_outputs[unit]).is_none_or(|new| new == NewOutput::UNCHANGED)
    }

    /// A quantity that is bounded after the outage, but has no limit in the intact grid to be recorded under.
    pub fn unlisted_limit(&self) -> Option<Quantity> {
        self.pickup.as_ref()?;
        let stations = (0..self.network.buses.len()).filter(|&bus| self.network.buses[bus].q_range.width() > 0.0);
        let listed: std::collections::HashSet<_> = self
            .limits
            .iter()
            .filter(|limit| limit.bound.is_finite())
            .map(|limit| (limit.quantity, limit.side))
            .collect();
        stations.map(Quantity::Reactive).chain([Quantity::Slack]).find(|&quantity| {
            let Interval { lower, upper } = self.balancing.range(&self.network, quantity);
            [(Side::Lower, lower), (Side::Upper, upper)]
                .into_iter()
                .any(|(side, bound)| bound.is_finite() && !listed.contains(&(quantity, side)))
        })
    }

    /// Gives the lost branches this share of their admittance back. That stands in for an outage with no power flow.
    pub fn soften(&mut self, intact: &Network, outage: &Outage, share: f64) {
        if !self.is_cut_off.contains(&true) {
            let lost = outage.branches.iter().map(|&line| (line, 0.0));
            for (line, left) in outage.changes().weakened.iter().copied().chain(lost) {
                set_share(&mut self.network.branches[line], &intact.branches[line], left + share * (1.0 - left));
            }
        }
    }

    /// The same set points. A bus holds its voltage only while it has a reactive range, and a lost unit takes its part of
    /// a fixed reactive output with it.
    pub fn dispatch(&self, intact: &Network, dispatch: &Dispatch) -> Dispatch {
        let mut after = dispatch.clone();
        let Some(pickup) = &self.pickup else { return after };
        let outputs = intact.split_reactive(&dispatch.q);
        for unit in (0..outputs.len()).filter(|&unit| pickup.is_unit_lost[unit]) {
            after.q[intact.generators[unit].bus] -= outputs[unit];
        }
        for (at, (bus, before)) in self.network.buses.iter().zip(&intact.buses).enumerate() {
            if bus.q_range != before.q_range && bus.q_range.width() == 0.0 {
                (after.holds_voltage[at], after.q[at]) = (false, bus.q_range.lower);
            }
        }
        after
    }
}

/// Whether a bus's reactive output can still be outside its range.
fn has_range(network: &Network, intact: &Network, bus: usize) -> bool {
    network.buses[bus].q_range.width() > 0.0 || network.buses[bus].q_range == intact.buses[bus].q_range
}

fn changed(intact: &Network, changes: &Changes) -> Network {
    let mut network = intact.clone();
    for &(line, share) in &changes.weakened {
        set_share(&mut network.branches[line], &intact.branches[line], share);
    }
    for &(bus, [p, q]) in &changes.demand {
        network.buses[bus].p_demand += p;
        network.buses[bus].q_demand += q;
    }
    for &(bus, [p, q]) in &changes.shunts {
        network.buses[bus].g_shunt += p;
        network.buses[bus].b_shunt -= q;
    }
    network
}

/// Gives a branch this share of the admittance of the `whole` one.
fn set_share(line: &mut Branch, whole: &Branch, share: f64) {
    for (end, whole) in line.ends.iter_mut().zip(whole.ends) {
        (end.g_own, end.b_own) = (share * whole.g_own, share * whole.b_own);
        (end.g_mutual, end.b_mutual) = (share * whole.g_mutual, share * whole.b_mutual);
    }
}

fn set_series(line: &mut Branch, susceptance: f64) {
    for end in &mut line.ends {
        (end.g_own, end.b_own, end.g_mutual, end.b_mutual) = (0.0, -susceptance, 0.0, susceptance);
    }
}

/// A bus with nothing at it, on a tree of plain reactances, draws no current. So the power flow needs no special case
/// for it. Returns the active demand that is lost.
fn empty_and_hang_on_stubs(network: &mut Network, is_cut_off: &[bool]) -> f64 {
    let mut lost_demand = 0.0;
    for (bus, _) in network.buses.iter_mut().zip(is_cut_off).filter(|(_, is_cut_off)| **is_cut_off) {
        lost_demand += bus.p_demand;
        (bus.p_demand, bus.q_demand, bus.g_shunt, bus.b_shunt) = Default::default();
    }
    let (mut is_loose, mut has_grown) = (is_cut_off.to_vec(), is_cut_off.contains(&true));
    while std::mem::take(&mut has_grown) {
        for line in &mut network.branches {
            if is_loose[line.from()] != is_loose[line.to()] {
                (is_loose[line.from()], is_loose[line.to()], has_grown) = (false, false, true);
                set_series(line, STUB);
            }
        }
    }
    lost_demand
}

/// Passes the slack bus's role to the bus with the widest range, if it has no unit left that can move. Returns whether
/// any bus has one.
fn remove_units(network: &mut Network, is_lost: &[bool]) -> bool {
    for unit in (0..is_lost.len()).filter(|&unit| is_lost[unit]) {
        (network.generators[unit].p_range, network.generators[unit].q_range) = Default::default();
        let bus = &mut network.buses[network.generators[unit].bus];
        let ranges = bus.generators.iter().map(|&unit| network.generators[unit].q_range);
        bus.q_range = ranges.fold(Interval::default(), Interval::plus);
    }
    let width = |bus: &usize| -> f64 {
        let ranges = network.buses[*bus].generators.iter().map(|&unit| network.generators[unit].p_range);
        ranges.filter(|range| range.upper > 0.0).map(Interval::width).sum()
    };
    if is_lost.contains(&true) && first_mover(network, network.slack).is_none() {
        let widest = (0..network.buses.len()).rev().max_by(|a, b| width(a).total_cmp(&width(b)));
        let Some(heir) = widest.filter(|bus| width(bus) > 0.0) else { return false };
        network.slack = heir;
    }
    true
}

fn first_mover(network: &Network, bus: usize) -> Option<usize> {
    network.buses[bus].generators.iter().copied().find(|&unit| network.generators[unit].p_range.width() > 0.0)
}
