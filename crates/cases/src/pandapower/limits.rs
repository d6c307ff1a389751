//! What units and converters share: their stated limits, and the notes on those that are not dispatched.

use crate::draft::{Draft, Parsed};
use crate::elements::Element;
use crate::notes::{Effect, Topic};
use ddsopf_grid::{BusNumber, Label};

pub(super) const OUTSIDE: Topic =
    Topic(Effect::NotStudied, "these are not controllable, and are fixed outside limits which are therefore not kept");
pub(super) const FIXED_COSTS: Topic = Topic(Effect::Costs, "these are not dispatched, so their costs are left out");

/// The limits that the net states for P or for Q. Those that it lacks are open.
pub(super) fn stated(unit: &Element, column: &str) -> Parsed<[f64; 2]> {
    Ok([unit.or(&format!("min_{column}"), f64::NEG_INFINITY)?, unit.or(&format!("max_{column}"), f64::INFINITY)?])
}

/// A free source of reactive power alone. Returns its index.
pub(super) fn add_voltage_source(
    draft: &mut Draft,
    bus: BusNumber,
    q_range: [f64; 2],
    v_pu: f64,
    label: &Label,
) -> usize {
    let unit = draft.add_compensator(bus, q_range, v_pu);
    draft.equipment.units[unit].label = label.clone();
    unit
}
