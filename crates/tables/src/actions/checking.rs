//! From the rows of a table to actions that an operator could really take.

use crate::grid::Grid;
use ddsopf_equipment::{Control, ControlKind};
use ddsopf_grid::{Action, Decision, NewOutput, Outage, SetPoints};
use ddsopf_textio::text::{rounded, significant};
use ddsopf_textio::{Problems, Result};
use std::collections::BTreeMap;
use std::path::Path;

/// A smaller change is none, in p.u.
const SAME: f64 = 1e-9;
/// What rounded figures may pass a range by, or leave unbalanced, in p.u.
const ROUNDING: f64 = 2e-4;

/// One row of a table of actions.
pub struct Order {
    pub outage: usize,
    pub setting: Setting,
}

pub enum Setting {
    /// By its row in the case. What is not given stays.
    Unit {
        generator: i64,
        p_mw: Option<f64>,
        v_pu: Option<f64>,
        cap_mw: Option<f64>,
    },
    Control {
        kind: String,
        element: i64,
        value: f64,
    },
}

type Checked<T> = std::result::Result<T, String>;

/// One outage's action, as its rows add to it.
struct Draft<'a> {
    grid: &'a Grid,
    before: &'a SetPoints,
    outage: &'a Outage,
    /// For each generator.
    is_lost: Vec<bool>,
    changes: BTreeMap<Decision, f64>,
}

/// Checks the orders from `source` against the grid, and against the set points that they change.
pub fn assemble(source: &Path, grid: &Grid, before: &SetPoints, orders: &[Order]) -> Result<Vec<Action>> {
    let mut by_outage = BTreeMap::<usize, Vec<&Setting>>::new();
    orders.iter().for_each(|order| by_outage.entry(order.outage).or_default().push(&order.setting));
    let mut problems = Problems::default();
    let mut actions = Vec::new();
    for (outage, settings) in by_outage {
        let mut draft = Draft::new(grid, before, outage);
        let row = &grid.outages.rows[outage];
        let is_studied = !row.splits && !row.is_unmodelled();
        let added = settings.into_iter().try_for_each(|setting| draft.add(setting));
        let moves = added.and_then(|()| if is_studied { draft.moves() } else { Err("it is not studied".into()) });
        let moves = problems.keep(moves.map_err(|cause| format!("after the loss of {}: {cause}", row.name)));
        let action = |moves| before.new_action(outage, moves, |positions| Some(grid.positioned(positions)));
        actions.extend(moves.filter(|moves| !moves.is_empty()).map(action));
    }
    problems.check(source.display()).map(|()| actions)
}

impl<'a> Draft<'a> {
    fn new(grid: &'a Grid, before: &'a SetPoints, outage: usize) -> Self {
        let outage = &grid.outages.in_network[outage];
        let is_cut_off = outage.cut_off(&grid.network);
        let mut is_lost: Vec<_> = grid.network.generators.iter().map(|unit| is_cut_off[unit.bus]).collect();
        outage.generators.iter().for_each(|&unit| is_lost[unit] = true);
        let set = outage.changes().outputs.iter().filter(|(_, output)| *output != NewOutput::UNCHANGED);
        set.for_each(|&(unit, _)| is_lost[unit] = true);
        Self { grid, before, outage, is_lost, changes: BTreeMap::new() }
    }

    fn add(&mut self, setting: &Setting) -> Checked<()> {
        match *setting {
            Setting::Unit { generator, p_mw, v_pu, cap_mw } => {
                let unit = usize::try_from(generator).ok().and_then(|row| self.grid.generator_at(row));
                let unit = unit.ok_or_else(|| format!("generator {generator} is not in service"))?;
                if ![p_mw, v_pu, cap_mw].into_iter().flatten().all(f64::is_finite) {
                    return Err(format!("{} has a value that is not a finite number", self.name(unit)));
                }
                v_pu.map_or(Ok(()), |v_pu| self.set_voltage(unit, v_pu))?;
                let [output, cap] = [p_mw, cap_mw].map(|mw| Some(mw? / self.grid.network.base_mva));
                match self.before.caps.iter().position(|cap| cap.unit == unit) {
                    Some(plant) => self.set_cap(plant, output, cap),
                    None if cap.is_some() => Err(format!("{} is no plant that may be curtailed", self.name(unit))),
                    None => output.map_or(Ok(()), |p| self.set(Decision::Output(unit), p - self.before.p[unit])),
                }
            }
            Setting::Control { ref kind, element, value } => self.set_position(kind, element, value),
        }
    }

    fn name(&self, unit: usize) -> String {
        self.grid.equipment.unit_name(self.grid.network.generators[unit].row - 1)
    }

    fn set(&mut self, decision: Decision, change: f64) -> Checked<()> {
        if let Decision::Output(unit) = self.before.origin_of_move(decision)
            && self.is_lost[unit]
            && change.abs() > SAME
        {
            let name = self.name(unit);
            return Err(format!(
                "the outage takes {name} or sets its output, and the others pick that up. Leave it out"
            ));
        }
        match self.changes.insert(decision, change) {
            Some(other) if (other - change).abs() > 1e-6 => Err(match decision {
                Decision::Regulation(bus) => format!("bus {} has two voltages", self.grid.network.buses[bus].number),
                _ => "an element has two set points".into(),
            }),
            _ => Ok(()),
        }
    }

    /// A unit that holds no voltage has none to set, whatever its row says.
    fn set_voltage(&mut self, unit: usize, v_pu: f64) -> Checked<()> {
        let bus = self.grid.network.generators[unit].bus;
        let band = self.grid.network.buses[bus].v_range;
        let change = v_pu - self.before.v[bus];
        match (v_pu - band.clamp(v_pu)).abs() <= 1e-6 || change.abs() <= SAME {
            _ if !self.before.holds_voltage[bus] => Ok(()),
            true => self.set(Decision::Regulation(bus), change),
            false => Err(format!("{} has a voltage of {v_pu} p.u., which is outside its bus's band", self.name(unit))),
        }
    }

    /// A lower output with no cap is a cap there.
    fn set_cap(&mut self, plant: usize, output: Option<f64>, cap: Option<f64>) -> Checked<()> {
        let old = self.before.caps[plant];
        let Some(most) = cap.or(output.filter(|p| (p - old.output()).abs() > SAME)) else { return Ok(()) };
        if most < -ROUNDING || most > old.most + ROUNDING || (cap.is_none() && most > old.forecast + ROUNDING) {
            return Err(format!("an action can only lower the cap of {}, as far as 0", self.name(old.unit)));
        }
        self.set(Decision::Cap(plant), most - old.output())
    }

    fn set_position(&mut self, kind: &str, element: i64, value: f64) -> Checked<()> {
        let equipment = &self.grid.equipment;
        let is_named = |control: &Control| {
            let own = control.target.kind;
            own.name() == kind && own.is_quick() && equipment.control_element(control.target) == element
        };
        let lever = equipment.controls.iter().position(is_named).ok_or_else(|| {
            format!("the {kind} of element {element} is no phase shifter or DC line that `controls` frees")
        })?;
        let control = &equipment.controls[lever];
        let name = equipment.control_name(control.target);
        let is_opened = |&line: &usize| self.grid.network.branches[line].row == control.target.index + 1;
        let is_lost = control.target.kind == ControlKind::Shift && self.outage.branches.iter().any(is_opened);
        if is_lost || self.outage.changes().lost_controls.contains(&lever) {
            return Err(format!("the {name} is lost"));
        }
        let position = control.admit(value);
        let position = position.ok_or_else(|| format!("{value} is off the steps or the range of the {name}"))?;
        self.set(Decision::Position(lever), position * self.grid.per_unit(control) - self.before.positions()[lever])
    }

    /// What the outputs leave unbalanced falls to the slack unit, and so counts as its move.
    fn moves(mut self) -> Checked<Vec<(Decision, f64)>> {
        let network = &self.grid.network;
        let of_output = |(&decision, &change): (&Decision, &f64)| match decision {
            Decision::Output(_) => change,
            Decision::Cap(plant) => change.min(self.before.caps[plant].forecast - self.before.caps[plant].output()),
            _ => 0.0,
        };
        let surplus: f64 = self.changes.iter().map(of_output).sum();
        if surplus.abs() > ROUNDING {
            let slacks = self.grid.balancing().shares(network, &self.before.participation);
            if self.grid.shares_losses || slacks.iter().any(|&(unit, _)| self.is_lost[unit]) {
                let surplus_mw = significant(surplus * network.base_mva);
                return Err(format!(
                    "the outputs change by {surplus_mw} MW in all. They must balance, before any pickup"
                ));
            }
            for (unit, share) in slacks {
                *self.changes.entry(Decision::Output(unit)).or_default() -= share * surplus;
            }
        }
        self.changes.retain(|decision, change| change.abs() > SAME || matches!(decision, Decision::Cap(_)));
        self.changes.iter().try_for_each(|(&decision, &change)| self.check_unit(decision, change))?;
        Ok(self.changes.into_iter().collect())
    }

    fn check_unit(&self, decision: Decision, change: f64) -> Checked<()> {
        let Decision::Output(unit) = decision else { return Ok(()) };
        let (name, network) = (self.name(unit), &self.grid.network);
        let generator = &network.generators[unit];
        let in_mw = |per_unit: f64| rounded((per_unit * network.base_mva * 1e3).round() / 1e3);
        let reach = self.grid.equipment.units[generator.row - 1].corrective_mw.unwrap_or(0.0) / network.base_mva;
        let beyond = |output: f64| (output - generator.p_range.clamp(output)).abs();
        let output = self.before.p[unit] + change;
        if change.abs() > reach + ROUNDING {
            Err(format!("{name} moves by {} MW, but `corrective` allows it {}", in_mw(change), in_mw(reach)))
        } else if beyond(output) > beyond(self.before.p[unit]) + ROUNDING {
            Err(format!("{name} goes to {} MW, which is beyond its limits", in_mw(output)))
        } else {
            Ok(())
        }
    }
}
