//! The variables and constraints that both methods are built from.

use super::controls::{Controls, ExpectedLoss};
use super::free_action::MoveVariables;
use super::names::{Name, Role};
use super::state::Entry;
use ddsopf_acflow::PowerFlow;
use ddsopf_grid::{
    Balancing, Cost, Decision, Deviation, End, Interval, Limit, Network, Quantity, Rated, SetPoints, Side, Voltages,
};
use std::collections::BTreeMap;

const ZERO: Interval = Interval::new(0.0, 0.0);

pub(crate) struct Variable {
    pub name: Name,
    pub range: Interval,
    pub start: f64,
    /// Adds `price * (x - start) + proximal_weight * (x - start)^2 / 2` to the objective.
    pub price: f64,
    pub proximal_weight: f64,
}

pub(crate) struct Row {
    pub name: Name,
    pub range: Interval,
}

/// The variables and balance rows of the network in one scenario, by bus.
pub(crate) struct NetworkCopy {
    pub angle: Vec<usize>,
    pub magnitude: Vec<usize>,
    pub reactive: Vec<Option<usize>>,
    pub slack: usize,
    pub balance: Vec<[usize; 2]>,
}

/// Adds `scale * |S|^2 / 2` to a row.
pub(crate) struct FlowTerm {
    pub row: usize,
    pub copy: usize,
    pub line: usize,
    pub end: End,
    pub scale: f64,
}

/// Adds the product of two variables, which may be one, to a row.
pub(crate) struct Product {
    pub row: usize,
    pub factors: [usize; 2],
    pub coefficient: f64,
}

/// Where a limit's multiplier is to be found.
enum Holder {
    Variable(usize),
    /// With the change in the row's bound for each unit of the limit's.
    Row(usize, f64),
}

pub(crate) struct Model<'a> {
    pub network: &'a Network,
    pub balancing: Balancing,
    pub limits: &'a [Limit],
    pub start: &'a SetPoints,
    pub variables: Vec<Variable>,
    pub rows: Vec<Row>,
    /// Row, variable and coefficient.
    pub linear: Vec<(usize, usize, f64)>,
    pub flows: Vec<FlowTerm>,
    pub products: Vec<Product>,
    /// Adds a weight times the loss at a cap to the objective.
    pub losses: Vec<(usize, ExpectedLoss<'a>, f64)>,
    pub rated: Rated,
    pub copies: Vec<NetworkCopy>,
    /// Each generator's set point.
    pub active: Vec<usize>,
    /// Each generator's participation factor, where it is a decision.
    pub shares: Vec<Option<usize>>,
    pub controls: &'a Controls<'a>,
    /// Each plant's cap, where it is a decision apart from its output.
    pub caps: Vec<Option<usize>>,
    /// Each lever's move, where it may make one, with the range of its position.
    pub positions: Vec<Option<(usize, Interval)>>,
    /// What the circuit of each branch with a lever sees, as [`seen_by`](Self::seen_by) gives it.
    pub inner_voltages: BTreeMap<usize, [usize; 4]>,
    /// By branch and end: the move of its tap, and the share by which each unit of that raises the ratio.
    pub ratios: BTreeMap<(usize, usize), (usize, f64)>,
    /// What the lowest and the highest total deviation gain, where they follow caps.
    pub total_growth: Option<[usize; 2]>,
    /// By outage.
    pub actions: BTreeMap<usize, Vec<MoveVariables>>,
    holders: Vec<(usize, Holder)>,
    /// Empty, or where each generator's set point may be.
    ramp_windows: &'a [Interval],
}

impl<'a> Model<'a> {
    /// With no variable yet. A set point that gets none stays as it is in `start`.
    pub fn empty(flow: &'a PowerFlow<'a>, controls: &'a Controls<'a>, start: &'a SetPoints) -> Self {
        let network = start.positioned.as_ref().map_or(flow.network(), |positioned| &positioned.network);
        Self {
            network,
            balancing: flow.balancing(),
            limits: flow.limits(),
            start,
            variables: Vec::new(),
            rows: Vec::new(),
            linear: Vec::new(),
            flows: Vec::new(),
            products: Vec::new(),
            losses: Vec::new(),
            rated: flow.rated(),
            copies: Vec::new(),
            active: Vec::new(),
            shares: vec![None; network.generators.len()],
            controls,
            caps: vec![None; controls.plants.len()],
            positions: vec![None; controls.levers.len()],
            inner_voltages: BTreeMap::new(),
            ratios: BTreeMap::new(),
            total_growth: None,
            actions: BTreeMap::new(),
            holders: Vec::new(),
            ramp_windows: &[],
        }
    }

    /// The generators, their cost (S1) and the nominal network, with no limit but the slack units' own.
    /// `start` also says which buses hold their voltage, and gives the participation factors.
    pub fn new(flow: &'a PowerFlow<'a>, controls: &'a Controls<'a>, start: &'a SetPoints, voltages: &Voltages) -> Self {
        let mut model = Self::empty(flow, controls, start);
        let Self { network, balancing, .. } = model;
        for (index, unit) in network.generators.iter().enumerate() {
            let range = if balancing.includes(network, index) { unit.p_range } else { Interval::FREE };
            let p = model.variable(Role::Active.at(0, index), range, start.p[index]);
            model.active.push(p);
            model.add_cost_epigraph(index, &unit.cost);
        }
        let at_slack: Vec<_> = balancing.units(network).collect();
        let slack_p = at_slack.iter().map(|&unit| start.p[unit]).sum();
        model.add_copy(Deviation::NOMINAL, voltages, &start.q, slack_p);
        let total = at_slack.iter().map(|&unit| (model.active[unit], 1.0)).chain([(model.copies[0].slack, -1.0)]);
        model.row(Role::SlackTotal.at(0, 0), ZERO, total.collect::<Vec<_>>());
        model
    }

    pub fn within(mut self, ramp_windows: &'a [Interval]) -> Self {
        for (&output, window) in self.active.iter().zip(ramp_windows) {
            let range = &mut self.variables[output].range;
            *range = Interval::new(range.lower.max(window.lower), range.upper.min(window.upper));
        }
        Self { ramp_windows, ..self }
    }

    pub fn variable(&mut self, name: Name, range: Interval, start: f64) -> usize {
        self.variables.push(Variable { name, range, start, price: 0.0, proximal_weight: 0.0 });
        self.variables.len() - 1
    }

    pub fn row(&mut self, name: Name, range: Interval, terms: impl IntoIterator<Item = (usize, f64)>) -> usize {
        let row = self.rows.len();
        self.rows.push(Row { name, range });
        self.linear.extend(terms.into_iter().map(|(variable, coefficient)| (row, variable, coefficient)));
        row
    }

    /// A piecewise-linear cost is a variable that lies above each segment, scaled to be about as large as the output.
    fn add_cost_epigraph(&mut self, unit: usize, cost: &Cost) {
        let Some(scale) = cost.segments().map(|(slope, _)| slope.abs().max(1.0)).reduce(f64::max) else { return };
        let above = self.variable(Role::Cost.at(0, unit), Interval::FREE, cost.at(self.start.p[unit]) / scale);
        self.variables[above].price = scale;
        for (segment, (slope, intercept)) in cost.segments().enumerate() {
            let range = Interval::new(intercept / scale, f64::INFINITY);
            self.row(Role::CostSegment.at(segment, unit), range, [(above, 1.0), (self.active[unit], -slope / scale)]);
        }
    }

    /// Adds the power flow equations (B3) of one scenario, under the recourse (R1), and returns the copy's index.
    pub fn add_copy(&mut self, deviation: Deviation<'_>, voltages: &Voltages, q: &[f64], slack_p: f64) -> usize {
        let network = self.network;
        let index = self.copies.len();
        let total = deviation.total_mw() / network.base_mva;
        let slack = self.variable(Role::Slack.at(index, 0), Interval::FREE, slack_p);
        let mut copy = NetworkCopy { angle: vec![], magnitude: vec![], reactive: vec![], slack, balance: vec![] };

        for (at, [p_demand, q_demand]) in demand(network, deviation).into_iter().enumerate() {
            let angle_range = if at == network.slack { ZERO } else { Interval::FREE };
            copy.angle.push(self.variable(Role::Angle.at(index, at), angle_range, voltages.angle[at]));
            // A set point is one variable that all copies share.
            let holds = self.start.holds_voltage[at];
            copy.magnitude.push(match self.copies.first() {
                Some(nominal) if holds => nominal.magnitude[at],
                _ => self.variable(Role::Magnitude.at(index, at), Interval::FREE, voltages.magnitude[at]),
            });
            let reactive = match self.copies.first() {
                _ if network.buses[at].generators.is_empty() => None,
                Some(nominal) if !holds => nominal.reactive[at],
                _ => Some(self.variable(Role::Reactive.at(index, at), Interval::FREE, q[at])),
            };
            copy.reactive.push(reactive);

            let (p_net, mut outputs) = self.generation(at, p_demand, total);
            outputs.extend((at == network.slack).then_some((slack, -1.0)));
            let p_row = self.row(Role::ActiveBalance.at(index, at), Interval::new(p_net, p_net), outputs);
            let q_terms = reactive.map(|q| (q, -1.0));
            let q_row = self.row(Role::ReactiveBalance.at(index, at), Interval::new(-q_demand, -q_demand), q_terms);
            copy.balance.push([p_row, q_row]);
        }
        self.copies.push(copy);
        index
    }

    /// For a bus under a `total` deviation: the fixed part of its injection, and the terms in its balance of the generators
    /// that do not balance.
    fn generation(&self, bus: usize, demand: f64, total: f64) -> (f64, Vec<(usize, f64)>) {
        let units =
            self.network.buses[bus].generators.iter().filter(|&&unit| !self.balancing.includes(self.network, unit));
        let mut fixed = -demand;
        let mut terms: Vec<_> = units.clone().map(|&unit| (self.active[unit], -1.0)).collect();
        for &unit in units {
            match self.shares[unit] {
                Some(share) => terms.push((share, -total)),
                None => fixed += self.start.participation[unit] * total,
            }
        }
        (fixed, terms)
    }

    /// The variable that holds a quantity, if one does.
    pub fn variable_of(&self, copy: usize, quantity: Quantity) -> Option<usize> {
        match quantity {
            Quantity::Voltage(bus) => Some(self.copies[copy].magnitude[bus]),
            Quantity::Reactive(bus) => self.copies[copy].reactive[bus],
            Quantity::Active(unit) => Some(self.active[unit]),
            Quantity::Slack => Some(self.copies[copy].slack),
            Quantity::Flow(..) | Quantity::Angle(_) => None,
        }
    }

    /// The variable that holds a decision, unless this program keeps it fixed.
    pub fn variable_for(&self, decision: Decision) -> Option<usize> {
        let nominal = self.copies.first()?;
        match decision {
            Decision::Output(unit) => Some(self.active[unit]),
            Decision::Regulation(bus) if self.start.holds_voltage[bus] => Some(nominal.magnitude[bus]),
            Decision::Regulation(bus) => nominal.reactive[bus],
            Decision::Participation(unit) => self.shares[unit],
            Decision::Cap(plant) => self.caps[plant],
            Decision::Position(lever) => self.positions[lever].map(|(moved, _)| moved),
        }
    }

    /// The from angle, the to angle, the from magnitude and the to magnitude that a branch's circuit sees.
    pub fn seen_by(&self, copy: usize, line: usize) -> [usize; 4] {
        let NetworkCopy { angle, magnitude, .. } = &self.copies[copy];
        let [from, to] = self.network.branches[line].ends.map(|end| end.near);
        let inner = self.inner_voltages.get(&line).copied();
        inner.unwrap_or([angle[from], angle[to], magnitude[from], magnitude[to]])
    }

    /// Adds a flow to its row, where it matters at about this `level`.
    pub fn add_flow(&mut self, term: FlowTerm, level: f64) {
        // The term has the current behind the tap. Outside it is less by the ratio, so the level grows by as much.
        if let Some(&(moved, ratio)) = self.ratios.get(&(term.line, term.end as usize))
            && self.rated == Rated::Current
        {
            let weight = -0.5 * term.scale * level * level;
            self.linear.push((term.row, moved, 2.0 * weight * ratio));
            self.products.push(Product { row: term.row, factors: [moved; 2], coefficient: weight * ratio * ratio });
        }
        self.flows.push(term);
    }

    /// Keeps a quantity `margin` inside a limit.
    pub fn enforce(&mut self, copy: usize, index: usize, margin: f64) {
        let limit = self.limits[index];
        let bound = limit.bound - limit.side.sign() * margin;
        let tighten = |range: &mut Interval| match limit.side {
            Side::Lower => range.lower = range.lower.max(bound),
            Side::Upper => range.upper = range.upper.min(bound),
        };
        if let Some(variable) = self.variable_of(copy, limit.quantity) {
            tighten(&mut self.variables[variable].range);
            // Where a ramp is the tighter bound, the multiplier is not the limit's.
            let window = if let Quantity::Active(unit) = limit.quantity { self.ramp_windows.get(unit) } else { None };
            let edge = window.map(|window| if limit.side == Side::Lower { window.lower } else { window.upper });
            if edge.is_none_or(|edge| limit.side.sign() * (edge - bound) >= 0.0) {
                self.holders.push((index, Holder::Variable(variable)));
            }
        } else if let Quantity::Angle(line) = limit.quantity {
            // The two sides come one after the other, and share a row.
            let name = Role::AngleLimit.at(copy, line);
            if self.rows.last().is_none_or(|row| row.name != name) {
                self.row(name, Interval::FREE, self.angle_difference(copy, line, 1.0));
            }
            let row = self.rows.len() - 1;
            tighten(&mut self.rows[row].range);
            self.holders.push((index, Holder::Row(row, 1.0)));
        } else {
            self.limit_row(copy, index, margin);
        }
    }

    /// As `limit_row`, but the quantity may give up as much as `allowance` of the margin, at `price` for each unit.
    pub fn enforce_softly(&mut self, index: usize, margin: f64, allowance: f64, price: f64) -> (usize, f64) {
        let (row, per_unit) = self.limit_row(0, index, margin);
        let room = self.row_bound(index, margin - allowance) - self.rows[row].range.upper;
        self.soften(row, index, room, price);
        (row, per_unit)
    }

    /// Lets a limit's row be passed by as much as `room`, at a price.
    pub fn soften(&mut self, row: usize, index: usize, room: f64, price: f64) {
        let excess = self.variable(Role::Excess.at(0, index), Interval::new(0.0, room), 0.0);
        self.variables[excess].price = price;
        self.linear.push((row, excess, -1.0));
    }

    /// A row for a flow whose worst scenario now has this `excess`. The nominal flow only lends it its curvature.
    pub fn far_flow_row(&mut self, index: usize, (line, end): (usize, End), excess: f64) -> usize {
        let now = self.add_flow_to_next_row(line, end, 1.0 / self.limits[index].bound);
        let row = self.row(Role::FarFlow.at(0, index), Interval::new(f64::NEG_INFINITY, now - excess), []);
        self.holders.push((index, Holder::Row(row, 1.0)));
        row
    }

    /// Adds the row `excess <= -margin`. Returns it, and how many of its units make one of the margin.
    pub fn limit_row(&mut self, copy: usize, index: usize, margin: f64) -> (usize, f64) {
        let limit = self.limits[index];
        let row = self.rows.len();
        let sign = limit.side.sign();
        let mut terms = Vec::new();
        let mut per_unit = 1.0;
        match limit.quantity {
            Quantity::Flow(line, end) => {
                self.add_flow(FlowTerm { row, copy, line, end, scale: 1.0 / limit.bound }, limit.bound - margin);
                per_unit = (1.0 - margin / limit.bound).abs();
            }
            Quantity::Angle(line) => terms.extend(self.angle_difference(copy, line, sign)),
            quantity => terms.extend(self.variable_of(copy, quantity).map(|variable| (variable, sign))),
        }
        self.row(Role::Limit.at(copy, index), Interval::new(f64::NEG_INFINITY, self.row_bound(index, margin)), terms);
        self.holders.push((index, Holder::Row(row, sign * per_unit)));
        (row, per_unit)
    }

    fn row_bound(&self, index: usize, margin: f64) -> f64 {
        let limit = self.limits[index];
        let bound = limit.side.sign() * limit.bound - margin;
        if let Quantity::Flow(..) = limit.quantity { bound * bound.abs() / (2.0 * limit.bound) } else { bound }
    }

    fn angle_difference(&self, copy: usize, line: usize, sign: f64) -> [(usize, f64); 2] {
        let angle = &self.copies[copy].angle;
        let line = &self.network.branches[line];
        [(angle[line.from()], sign), (angle[line.to()], -sign)]
    }

    /// Whether some margins leave a variable or a row no room at all.
    pub fn has_crossed_bounds(&self) -> bool {
        let ranges = self.variables.iter().map(|variable| variable.range).chain(self.rows.iter().map(|row| row.range));
        ranges.into_iter().any(|range| range.lower > range.upper)
    }

    /// For each limit, what tightening it would cost, in $/h for each p.u., over all copies. `entry` gives what a state
    /// would hold for a variable, or for a row counted after the variables.
    pub fn multipliers(&self, entry: impl Fn(usize) -> Entry) -> Vec<f64> {
        let mut multipliers = vec![0.0; self.limits.len()];
        for (index, holder) in &self.holders {
            let (item, per_unit) = match *holder {
                Holder::Variable(variable) => (variable, 1.0),
                Holder::Row(row, per_unit) => (self.variables.len() + row, per_unit),
            };
            let Entry { lower, upper, .. } = entry(item);
            multipliers[*index] += (self.limits[*index].side.sign() * per_unit * (upper - lower)).max(0.0);
        }
        multipliers
    }
}

/// Each bus's active and reactive demand in a scenario.
fn demand(network: &Network, deviation: Deviation<'_>) -> Vec<[f64; 2]> {
    let mut demand: Vec<_> = network.buses.iter().map(|bus| [bus.p_demand, bus.q_demand]).collect();
    for ((&bus, dp), dq) in network.sources.iter().zip(deviation.dp_mw).zip(deviation.dq_mvar) {
        demand[bus][0] += dp / network.base_mva;
        demand[bus][1] += dq / network.base_mva;
    }
    demand
}
