//! The variables and constraints that both methods are built from.

use super::state::{Key, Kind};
use ddsopf_grid::{Cost, Deviation, Dispatch, End, Interval, Limit, Network, Quantity, Rated, Side, Voltages};

const ZERO: Interval = Interval::new(0.0, 0.0);

pub(crate) struct Variable {
    pub key: Key,
    pub range: Interval,
    pub start: f64,
    /// Adds `price * (x - start) + stiffness * (x - start)^2 / 2` to the objective.
    pub price: f64,
    pub stiffness: f64,
}

pub(crate) struct Row {
    pub key: Key,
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

/// Where a limit's multiplier is to be found.
enum Holder {
    Variable(usize),
    /// With the change in the row's bound for each unit of the limit's.
    Row(usize, f64),
}

pub(crate) struct Model<'a> {
    pub network: &'a Network,
    pub limits: &'a [Limit],
    pub start: &'a Dispatch,
    pub variables: Vec<Variable>,
    pub rows: Vec<Row>,
    /// Row, variable and coefficient.
    pub linear: Vec<(usize, usize, f64)>,
    pub flows: Vec<FlowTerm>,
    pub rated: Rated,
    pub copies: Vec<NetworkCopy>,
    /// Each generator's set point.
    pub active: Vec<usize>,
    /// Each generator's participation factor, where it is a decision.
    pub shares: Vec<Option<usize>>,
    holders: Vec<(usize, Holder)>,
    /// Empty, or where each generator's set point may be.
    reach: &'a [Interval],
}

impl<'a> Model<'a> {
    /// The generators, their cost (S1) and the nominal network, with no limit but the slack units' own.
    /// `start` also says which buses hold their voltage, and gives the participation factors.
    pub fn new(network: &'a Network, limits: &'a [Limit], start: &'a Dispatch, voltages: &Voltages) -> Self {
        let mut model = Self {
            network,
            limits,
            start,
            variables: Vec::new(),
            rows: Vec::new(),
            linear: Vec::new(),
            flows: Vec::new(),
            rated: Rated::Power,
            copies: Vec::new(),
            active: Vec::new(),
            shares: vec![None; network.generators.len()],
            holders: Vec::new(),
            reach: &[],
        };
        for (index, unit) in network.generators.iter().enumerate() {
            let range = if unit.bus == network.slack { unit.p_range } else { Interval::FREE };
            let p = model.variable(Kind::Active.key(0, index), range, start.p[index]);
            model.active.push(p);
            model.add_cost_epigraph(index, &unit.cost);
        }
        let at_slack = &network.buses[network.slack].generators;
        let slack_p = at_slack.iter().map(|&unit| start.p[unit]).sum();
        model.add_copy(Deviation::NOMINAL, voltages, &start.q, slack_p);
        let total = at_slack.iter().map(|&unit| (model.active[unit], 1.0)).chain([(model.copies[0].slack, -1.0)]);
        model.row(Kind::SlackTotal.key(0, 0), ZERO, total.collect::<Vec<_>>());
        model
    }

    pub fn within(mut self, reach: &'a [Interval]) -> Self {
        for (&output, reach) in self.active.iter().zip(reach) {
            let range = &mut self.variables[output].range;
            *range = Interval::new(range.lower.max(reach.lower), range.upper.min(reach.upper));
        }
        Self { reach, ..self }
    }

    pub fn variable(&mut self, key: Key, range: Interval, start: f64) -> usize {
        self.variables.push(Variable { key, range, start, price: 0.0, stiffness: 0.0 });
        self.variables.len() - 1
    }

    pub fn row(&mut self, key: Key, range: Interval, terms: impl IntoIterator<Item = (usize, f64)>) -> usize {
        let row = self.rows.len();
        self.rows.push(Row { key, range });
        self.linear.extend(terms.into_iter().map(|(variable, coefficient)| (row, variable, coefficient)));
        row
    }

    /// A piecewise-linear cost is a variable that lies above each segment, scaled to be about as large as the output.
    fn add_cost_epigraph(&mut self, unit: usize, cost: &Cost) {
        let Some(scale) = cost.segments().map(|(slope, _)| slope.abs().max(1.0)).reduce(f64::max) else { return };
        let above = self.variable(Kind::Cost.key(0, unit), Interval::FREE, cost.at(self.start.p[unit]) / scale);
        self.variables[above].price = scale;
        for (segment, (slope, intercept)) in cost.segments().enumerate() {
            let range = Interval::new(intercept / scale, f64::INFINITY);
            self.row(Kind::CostSegment.key(segment, unit), range, [(above, 1.0), (self.active[unit], -slope / scale)]);
        }
    }

    /// Adds the power flow equations (B3) of one scenario, under the recourse (R1), and returns the copy's index.
    pub fn add_copy(&mut self, deviation: Deviation<'_>, voltages: &Voltages, q: &[f64], slack_p: f64) -> usize {
        let (network, index) = (self.network, self.copies.len());
        let mut demand: Vec<_> = network.buses.iter().map(|bus| [bus.p_demand, bus.q_demand]).collect();
        for ((&bus, dp), dq) in network.sources.iter().zip(deviation.dp_mw).zip(deviation.dq_mvar) {
            demand[bus] = [demand[bus][0] + dp / network.base_mva, demand[bus][1] + dq / network.base_mva];
        }
        let total = deviation.total_mw() / network.base_mva;
        let slack = self.variable(Kind::Slack.key(index, 0), Interval::FREE, slack_p);
        let mut copy = NetworkCopy { angle: vec![], magnitude: vec![], reactive: vec![], slack, balance: vec![] };

        for (at, bus) in network.buses.iter().enumerate() {
            let angle_range = if at == network.slack { ZERO } else { Interval::FREE };
            copy.angle.push(self.variable(Kind::Angle.key(index, at), angle_range, voltages.angle[at]));
            // A set point is one variable that all copies share.
            let holds = self.start.holds_voltage[at];
            copy.magnitude.push(match self.copies.first() {
                Some(nominal) if holds => nominal.magnitude[at],
                _ => self.variable(Kind::Magnitude.key(index, at), Interval::FREE, voltages.magnitude[at]),
            });
            let reactive = match self.copies.first() {
                _ if bus.generators.is_empty() => None,
                Some(nominal) if !holds => nominal.reactive[at],
                _ => Some(self.variable(Kind::Reactive.key(index, at), Interval::FREE, q[at])),
            };
            copy.reactive.push(reactive);

            let (mut p_net, mut makers) = (-demand[at][0], vec![(slack, -1.0)]);
            if at != network.slack {
                makers = bus.generators.iter().map(|&unit| (self.active[unit], -1.0)).collect();
                for &unit in &bus.generators {
                    match self.shares[unit] {
                        Some(share) => makers.push((share, -total)),
                        None => p_net += self.start.participation[unit] * total,
                    }
                }
            }
            let q_net = -demand[at][1];
            copy.balance.push([
                self.row(Kind::ActiveBalance.key(index, at), Interval::new(p_net, p_net), makers),
                self.row(
                    Kind::ReactiveBalance.key(index, at),
                    Interval::new(q_net, q_net),
                    reactive.map(|q| (q, -1.0)),
                ),
            ]);
        }
        self.copies.push(copy);
        index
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

    /// A bus's second set point: its voltage if it holds one, or else its reactive output.
    pub fn control(&self, bus: usize) -> Option<usize> {
        let nominal = &self.copies[0];
        if self.start.holds_voltage[bus] { Some(nominal.magnitude[bus]) } else { nominal.reactive[bus] }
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
            let reach = if let Quantity::Active(unit) = limit.quantity { self.reach.get(unit) } else { None };
            let edge = reach.map(|reach| if limit.side == Side::Lower { reach.lower } else { reach.upper });
            if edge.is_none_or(|edge| limit.side.sign() * (edge - bound) >= 0.0) {
                self.holders.push((index, Holder::Variable(variable)));
            }
        } else if let Quantity::Angle(line) = limit.quantity {
            // The two sides come one after the other, and share a row.
            let key = Kind::AngleLimit.key(copy, line);
            if self.rows.last().is_none_or(|row| row.key != key) {
                self.row(key, Interval::FREE, self.angle_difference(copy, line, 1.0));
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
        let excess = self.variable(Kind::Excess.key(0, index), Interval::new(0.0, room), 0.0);
        self.variables[excess].price = price;
        self.linear.push((row, excess, -1.0));
        (row, per_unit)
    }

    /// Adds the row `excess <= -margin`. Returns it, and how many of its units make one of the margin.
    pub fn limit_row(&mut self, copy: usize, index: usize, margin: f64) -> (usize, f64) {
        let limit = self.limits[index];
        let (row, sign) = (self.rows.len(), limit.side.sign());
        let (mut terms, mut per_unit) = (Vec::new(), 1.0);
        match limit.quantity {
            Quantity::Flow(line, end) => {
                self.flows.push(FlowTerm { row, copy, line, end, scale: 1.0 / limit.bound });
                per_unit = (1.0 - margin / limit.bound).abs();
            }
            Quantity::Angle(line) => terms.extend(self.angle_difference(copy, line, sign)),
            quantity => terms.extend(self.variable_of(copy, quantity).map(|variable| (variable, sign))),
        }
        self.row(Kind::Limit.key(copy, index), Interval::new(f64::NEG_INFINITY, self.row_bound(index, margin)), terms);
        self.holders.push((index, Holder::Row(row, sign * per_unit)));
        (row, per_unit)
    }

    fn row_bound(&self, index: usize, margin: f64) -> f64 {
        let limit = self.limits[index];
        let bound = limit.side.sign() * limit.bound - margin;
        if let Quantity::Flow(..) = limit.quantity { bound * bound.abs() / (2.0 * limit.bound) } else { bound }
    }

    fn angle_difference(&self, copy: usize, line: usize, sign: f64) -> [(usize, f64); 2] {
        let (angle, line) = (&self.copies[copy].angle, &self.network.branches[line]);
        [(angle[line.from()], sign), (angle[line.to()], -sign)]
    }

    /// Whether some margins leave a variable or a row no room at all.
    pub fn has_crossed_bounds(&self) -> bool {
        let ranges = self.variables.iter().map(|variable| variable.range).chain(self.rows.iter().map(|row| row.range));
        ranges.into_iter().any(|range| range.lower > range.upper)
    }

    /// The set points and the nominal voltages at these values of the variables.
    pub fn read(&self, x: &[f64]) -> (Dispatch, Voltages) {
        let value = |variable: usize| x[variable];
        // The solvers may pass a bound by a hair.
        let inside = |variable: usize| self.variables[variable].range.clamp(value(variable));
        let nominal = &self.copies[0];
        let magnitude: Vec<_> = nominal.magnitude.iter().map(|&v| value(v)).collect();
        let mut dispatch = Dispatch {
            p: self.active.iter().map(|&p| inside(p)).collect(),
            v: magnitude.clone(),
            q: nominal.reactive.iter().map(|q| q.map_or(0.0, inside)).collect(),
            ..self.start.clone()
        };
        if self.shares.iter().any(Option::is_some) {
            // An interior point leaves a trace of a factor on every unit.
            let shares =
                || self.shares.iter().map(|share| share.map(value).filter(|&share| share > 1e-6).unwrap_or(0.0));
            let total: f64 = shares().sum();
            dispatch.participation = shares().map(|share| share / total).collect();
        }
        (dispatch, Voltages { magnitude, angle: nominal.angle.iter().map(|&angle| value(angle)).collect() })
    }

    /// For each limit, what tightening it would cost, in $/h for each p.u., over all copies. `entry` gives what a state
    /// would hold for a variable, or for a row counted after the variables.
    pub fn multipliers(&self, entry: impl Fn(usize) -> [f64; 3]) -> Vec<f64> {
        let mut multipliers = vec![0.0; self.limits.len()];
        for (index, holder) in &self.holders {
            let (item, per_unit) = match *holder {
                Holder::Variable(variable) => (variable, 1.0),
                Holder::Row(row, per_unit) => (self.variables.len() + row, per_unit),
            };
            let [_, lower, upper] = entry(item);
            multipliers[*index] += (self.limits[*index].side.sign() * per_unit * (upper - lower)).max(0.0);
        }
        multipliers
    }
}
