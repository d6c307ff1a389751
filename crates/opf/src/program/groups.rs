//! Which of a model's variables and equations share a block of the barrier method's factor.

use super::cuts::FIRST_CUT;
use super::model::Model;
use super::state::{Key, Kind};
use ddsopf_barrier::{Range, Shape};
use ddsopf_grid::{Interval, Quantity};

/// The families of groups, each with room for one group for each element of its kind.
struct Groups<'a> {
    model: &'a Model<'a>,
    units: usize,
    limits: usize,
    singles: usize,
    buses: usize,
}

impl Groups<'_> {
    fn of(&self, Key { kind, copy, index }: Key) -> usize {
        let (network, copy, index) = (self.model.network, copy as usize, index as usize);
        let count = network.buses.len();
        let bus = |copy: usize, bus: usize| self.buses + copy * count + bus;
        match kind {
            Kind::Limit if copy >= FIRST_CUT => self.singles + 3,
            _ if copy >= FIRST_CUT => self.singles + 4,
            Kind::Angle | Kind::Magnitude | Kind::ActiveBalance | Kind::ReactiveBalance => bus(copy, index),
            // These take the places of a fixed angle, and of a magnitude that the nominal copy holds.
            Kind::Slack => bus(copy, network.slack),
            Kind::Reactive if copy > 0 => bus(copy, index),
            Kind::Reactive => self.units + network.buses[index].generators[0],
            Kind::Active | Kind::Cost | Kind::Share => self.units + index,
            Kind::Excess => match self.model.limits[index].quantity {
                Quantity::Flow(line, _) | Quantity::Angle(line) => count + line,
                Quantity::Voltage(at) | Quantity::Reactive(at) => at,
                Quantity::Active(unit) => network.generators[unit].bus,
                Quantity::Slack => network.slack,
            },
            Kind::Shift | Kind::ShiftSum if copy > 0 => bus(self.model.copies.len(), index),
            Kind::Shift | Kind::ShiftSum | Kind::Growth => self.limits + index,
            Kind::SlackTotal => self.singles,
            Kind::ShareTotal => self.singles + 1,
            // These are no equations, unless margins leave one no room.
            Kind::CostSegment | Kind::AngleLimit | Kind::Limit | Kind::Cut | Kind::NoSolution => self.singles + 2,
        }
    }
}

pub(super) fn shape(model: &Model<'_>) -> Shape {
    let network = model.network;
    // The excesses come first: those at each bus, then those on each branch.
    let units = network.buses.len() + network.branches.len();
    let limits = units + network.generators.len();
    let singles = limits + model.limits.len();
    let groups = Groups { model, units, limits, singles, buses: singles + 5 };
    let variables = model.variables.iter().map(|variable| (variable.key, variable.range));
    let items = variables.chain(model.rows.iter().map(|row| (row.key, row.range)));
    let (ranges, groups) =
        items.map(|(key, Interval { lower, upper })| (Range { lower, upper }, groups.of(key) as u32)).unzip();
    Shape { variables: model.variables.len(), ranges, groups }
}
