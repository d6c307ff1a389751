//! Which of a model's variables and equations share a block of the barrier method's factor.

use super::model::Model;
use super::names::{CutPart, Name, Role};
use ddsopf_barrier::{Range, Shape};
use ddsopf_grid::{Effect, Interval, Quantity};

/// The families of groups, each with room for one group for each element of its kind.
struct Groups<'a> {
    model: &'a Model<'a>,
    units: usize,
    limits: usize,
    levers: usize,
    caps: usize,
    singles: usize,
    buses: usize,
}

impl Groups<'_> {
    fn of(&self, name: Name) -> usize {
        match name {
            Name::Element { role, copy, index } => self.of_element(role, copy, index),
            Name::Cut(CutPart::Row, _) => self.singles + 3,
            Name::Cut(CutPart::GivenUp | CutPart::Room, _) => self.singles + 4,
        }
    }

    fn has_two_inner(&self, lever: usize) -> bool {
        matches!(self.model.start.effects()[lever], Effect::Winding { ratio, shift, .. } if ratio != 0.0 && shift != 0.0)
    }

    fn of_element(&self, role: Role, copy: usize, index: usize) -> usize {
        let network = self.model.network;
        let count = network.buses.len();
        let bus = |copy: usize, bus: usize| self.buses + copy * count + bus;
        match role {
            Role::Angle | Role::Magnitude | Role::ActiveBalance | Role::ReactiveBalance => bus(copy, index),
            // These take the places of a fixed angle, and of a magnitude that the nominal copy holds.
            Role::Slack => bus(copy, network.slack),
            Role::Reactive if copy > 0 => bus(copy, index),
            Role::Reactive => self.units + network.buses[index].generators[0],
            Role::Active | Role::Cost | Role::Share => self.units + index,
            Role::Excess => match self.model.limits[index].quantity {
                Quantity::Flow(line, _) | Quantity::Angle(line) => count + line,
                Quantity::Voltage(at) | Quantity::Reactive(at) => at,
                Quantity::Active(unit) => network.generators[unit].bus,
                Quantity::Slack => network.slack,
            },
            Role::Response | Role::ResponseBalance => bus(self.model.copies.len(), index),
            Role::Shift | Role::ShiftSum | Role::Growth => self.limits + index,
            Role::Cap => self.caps + index / 4,
            // A block has room for two inner voltages with their rows, or for one with the move and its distance.
            Role::Inner | Role::InnerRule => self.levers + 2 * index + usize::from(self.has_two_inner(index)),
            Role::Position | Role::Distance => self.levers + 2 * index,
            Role::SlackTotal => self.singles,
            Role::ShareTotal => self.singles + 1,
            // Where it is an equation, it is dense, as a cut's is.
            Role::GrowthBound | Role::ActionTotal | Role::MoveResult => self.singles + 3,
            Role::Rise | Role::Fall => self.singles + 5,
            Role::GrowthRoom => self.singles + 4,
            // These are no equations, unless margins leave one no room.
            Role::CostSegment
            | Role::AngleLimit
            | Role::Limit
            | Role::FarFlow
            | Role::Inverter
            | Role::DistanceBound => self.singles + 2,
        }
    }
}

pub(super) fn shape(model: &Model<'_>) -> Shape {
    let network = model.network;
    // The excesses come first: those at each bus, then those on each branch.
    let units = network.buses.len() + network.branches.len();
    let limits = units + network.generators.len();
    let levers = limits + model.limits.len() + 2;
    let caps = levers + 2 * model.positions.len();
    let singles = caps + model.caps.len();
    let groups = Groups { model, units, limits, levers, caps, singles, buses: singles + 6 };
    let variables = model.variables.iter().map(|variable| (variable.name, variable.range));
    let items = variables.chain(model.rows.iter().map(|row| (row.name, row.range)));
    let (ranges, groups) =
        items.map(|(name, Interval { lower, upper })| (Range { lower, upper }, groups.of(name) as u32)).unzip();
    Shape { variables: model.variables.len(), ranges, groups }
}
