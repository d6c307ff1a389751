//! How the grid's state follows a change of the participation factors, for each p.u. of total deviation.
//!
//! This is the power flow, linearised at the model's start. Stated as a network of its own it is as sparse as the grid,
//! where each limit's gradient by the factors would be a dense row. It leaves the losses to the slack bus. Where they are
//! shared, that errs a little in the steps, and the margins of the next pass make up for it.

use super::model::Model;
use super::names::Role;
use ddsopf_grid::{Interval, Quantity, Voltages};

/// Two variables for each bus: its angle, or at the slack bus its output; and its magnitude, or where that is held its
/// reactive output.
pub(crate) struct Response {
    variables: Vec<[usize; 2]>,
    /// For each bus, whether each of the two is an output.
    is_output: Vec<[bool; 2]>,
    voltages: Voltages,
}

impl Response {
    pub fn add_to(model: &mut Model<'_>, voltages: &Voltages) -> Self {
        let network = model.network;
        let buses = 0..model.network.buses.len();
        let is_output = buses.clone().map(|bus| [bus == network.slack, model.start.holds_voltage[bus]]).collect();
        let variables = buses.map(|bus| [0, 1].map(|k| model.variable(Role::Response.at(k, bus), Interval::FREE, 0.0)));
        let response = Self { variables: variables.collect(), is_output, voltages: voltages.clone() };

        let rows: Vec<_> = (0..network.buses.len()).map(|bus| response.add_balances(model, bus)).collect();
        for line in &network.branches {
            for (end, flow) in line.ends.iter().zip(line.flows_at(voltages)) {
                for (row, gradient) in
                    rows[end.near].into_iter().zip([flow.gradient(1.0, 0.0), flow.gradient(0.0, 1.0)])
                {
                    model
                        .linear
                        .extend(response.terms([end.near, end.far], gradient).map(|(at, slope)| (row, at, slope)));
                }
            }
        }
        response
    }

    /// A bus's two rows, but for its branches.
    fn add_balances(&self, model: &mut Model<'_>, at: usize) -> [usize; 2] {
        let bus = &model.network.buses[at];
        let v = self.voltages.magnitude[at];
        let following = bus.generators.iter().filter(|&&unit| !model.balancing.includes(model.network, unit));
        let shares: Vec<_> = following.filter_map(|&unit| model.shares[unit]).collect();
        [(0, bus.g_shunt), (1, -bus.b_shunt)].map(|(k, shunt)| {
            let mut terms = Vec::new();
            let mut now = 0.0;
            if shunt != 0.0 {
                terms.extend(self.state(at, 1).map(|magnitude| (magnitude, 2.0 * shunt * v)));
            }
            if self.is_output[at][k] {
                terms.push((self.variables[at][k], -1.0));
            }
            if k == 0 {
                terms.extend(shares.iter().map(|&share| (share, -1.0)));
                now = shares.iter().map(|&share| -model.variables[share].start).sum();
            }
            model.row(Role::ResponseBalance.at(k, at), Interval::new(now, now), terms)
        })
    }

    /// A bus's angle (0) or magnitude (1), unless that stays.
    fn state(&self, bus: usize, k: usize) -> Option<usize> {
        (!self.is_output[bus][k]).then_some(self.variables[bus][k])
    }

    /// A gradient by near angle, far angle, near magnitude and far magnitude, as terms of a row.
    fn terms(&self, buses: [usize; 2], gradient: [f64; 4]) -> impl Iterator<Item = (usize, f64)> {
        (0..4).filter_map(move |at| Some((self.state(buses[at % 2], at / 2)?, gradient[at])))
    }

    /// The change of a quantity that is no set point.
    pub fn of(&self, model: &Model<'_>, quantity: Quantity) -> Vec<(usize, f64)> {
        let network = model.network;
        match quantity {
            Quantity::Voltage(bus) => Vec::from_iter(self.state(bus, 1).map(|magnitude| (magnitude, 1.0))),
            Quantity::Reactive(bus) => vec![(self.variables[bus][1], 1.0)],
            Quantity::Slack => vec![(self.variables[network.slack][0], 1.0)],
            Quantity::Active(_) => Vec::new(),
            Quantity::Angle(line) => {
                let line = &network.branches[line];
                self.terms([line.from(), line.to()], [1.0, -1.0, 0.0, 0.0]).collect()
            }
            Quantity::Flow(line, end) => {
                let line = &network.branches[line];
                let flow = line.flows_at(&self.voltages)[end as usize];
                let end = line.ends[end as usize];
                let per_value = 1.0 / model.rated.value(&flow).max(1e-12);
                self.terms([end.near, end.far], model.rated.gradient(&flow, per_value)).collect()
            }
        }
    }
}
