//! All that follows from a scenario's voltages.

use crate::PowerFlow;
use crate::sparse::Pair;
use ddsopf_grid::{Balancing, Deviation, Dispatch, Network, Quantity, Rated, Voltages};
use std::f64::consts::TAU;

/// The state of the grid in one scenario.
pub struct Solution<'a> {
    network: &'a Network,
    pub voltages: Voltages,
    /// What each bus's generators make, in P and Q.
    pub(crate) generation: Vec<Pair>,
    scheduled: Vec<f64>,
    /// By how much the losses have risen, where the units share them. Otherwise 0.
    pub(crate) losses: f64,
    rated: Rated,
    balancing: Balancing,
}

impl<'a> PowerFlow<'a> {
    /// Everything that follows from a scenario's voltages.
    pub fn solution(&self, dispatch: &Dispatch, deviation: Deviation<'_>, voltages: Voltages) -> Solution<'a> {
        self.solution_of_capped(dispatch, Deviation { dp_mw: &self.capped(deviation), ..deviation }, voltages)
    }

    pub(crate) fn solution_of_capped(
        &self,
        dispatch: &Dispatch,
        deviation: Deviation<'_>,
        voltages: Voltages,
    ) -> Solution<'a> {
        let mut generation = self.injections(&voltages);
        for (made, demand) in generation.iter_mut().zip(self.demand(deviation)) {
            *made = [made[0] + demand[0], made[1] + demand[1]];
        }
        let (mut scheduled, mut losses) = (self.scheduled(dispatch, deviation), 0.0);
        if self.shares_losses() {
            let stations = self.network.buses.iter().zip(&generation).filter(|(bus, _)| !bus.generators.is_empty());
            losses = stations.map(|(_, made)| made[0]).sum::<f64>() - scheduled.iter().sum::<f64>();
            scheduled = self.schedule(dispatch, deviation, losses).outputs;
        }
        let Self { network, balancing, .. } = *self;
        Solution { network, voltages, generation, scheduled, losses, rated: self.rated(), balancing }
    }

    /// The power that leaves each bus through its branches and shunt (B3).
    pub(crate) fn injections(&self, voltages: &Voltages) -> Vec<Pair> {
        let buses = self.network.buses.iter().zip(&voltages.magnitude);
        let mut total: Vec<Pair> = buses.map(|(bus, v)| [bus.g_shunt * v * v, -bus.b_shunt * v * v]).collect();
        for line in &self.network.branches {
            for (end, flow) in line.ends.iter().zip(line.flows_at(voltages)) {
                total[end.near] = [total[end.near][0] + flow.p, total[end.near][1] + flow.q];
            }
        }
        total
    }
}

impl Solution<'_> {
    /// A quantity's value, in p.u. or radians.
    pub fn value(&self, quantity: Quantity) -> f64 {
        match quantity {
            Quantity::Voltage(bus) => self.voltages.magnitude[bus],
            Quantity::Reactive(bus) => self.generation[bus][1],
            Quantity::Active(unit) => self.scheduled[unit],
            Quantity::Slack if self.balancing == Balancing::Shared => self.losses,
            Quantity::Slack => {
                let others = self.balancing.neighbours(self.network).map(|unit| self.scheduled[unit]);
                others.fold(self.generation[self.network.slack][0], |rest, output| rest - output)
            }
            Quantity::Flow(line, end) => {
                self.rated.value(&self.network.branches[line].flows_at(&self.voltages)[end as usize])
            }
            Quantity::Angle(line) => {
                let angle = self.network.branches[line].angle_at(&self.voltages);
                angle - TAU * (angle / TAU).round()
            }
        }
    }
}
