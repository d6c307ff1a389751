//! Makes the case into the grid of one period of a series.

use ddsopf_equipment::{Branch, Equipment, Unit};
use ddsopf_grid::{BusKind, GeneratorRow, Interval, Network};
use ddsopf_study::Study;
use ddsopf_tables::conditions::{Conditions, Load, Recourse};
use ddsopf_tables::records;
use ddsopf_textio::{Error, Result};
use std::collections::{HashMap, VecDeque};

/// The solver leaves a factor of zero below this.
const NO_FACTOR: f64 = 1e-4;

/// A run that is no period has the default ones, which change nothing.
pub fn read(study: &Study) -> Result<Conditions> {
    let conditions = study.operation.conditions.as_deref().map(records::read::<Conditions>).transpose()?;
    Ok(conditions.unwrap_or_default())
}

/// Before the case is checked, since the slack bus may lose its generators. Returns a note on the units that only their
/// available power puts in service. A MATPOWER case of one hour has its idle plants out of service, and a net has not.
pub fn commit_units(conditions: &Conditions, equipment: &mut Equipment) -> Result<Option<String>> {
    let (mut woken, is_net) = (Vec::new(), equipment.has_labels());
    for (&row, &available_mw) in &conditions.available_mw {
        let unit = unit_in_row(row, equipment)?;
        // One that is not dispatched makes all that it can.
        let is_fixed = unit.p_min_mw == unit.p_max_mw;
        unit.p_min_mw = if is_fixed { available_mw } else { unit.p_min_mw.min(available_mw) };
        unit.p_max_mw = available_mw;
        if !unit.in_service && available_mw > 0.0 && !is_net && !conditions.is_on.contains_key(&row) {
            unit.in_service = true;
            woken.push(row);
        }
    }
    for (&row, &is_on) in &conditions.is_on {
        unit_in_row(row, equipment)?.in_service = is_on;
    }
    let note = "these generators are out of service in the case, but count as on, since they have power available";
    Ok((!woken.is_empty()).then(|| format!("{note}: {}", ddsopf_textio::text::listed(woken))))
}

fn unit_in_row(row: usize, equipment: &mut Equipment) -> Result<&mut GeneratorRow> {
    let unit = row.checked_sub(1).and_then(|index| equipment.units.get_mut(index));
    unit.map(|unit| &mut unit.row).ok_or_else(|| Error::input(format!("conditions: the case has no generator {row}")))
}

pub fn set_loads_and_limits(conditions: &Conditions, equipment: &mut Equipment) {
    if !conditions.loads.is_empty() {
        set_loads(&conditions.loads, equipment);
    }
    if let Some(recourse) = &conditions.recourse {
        equipment.buses.iter_mut().for_each(|bus| bus.fixed_q |= recourse.fixed_q_buses.contains(&bus.number.0));
    }
    if conditions.margin > 0.0 {
        hold_back(conditions.margin, conditions.recourse.as_ref(), equipment);
    }
}

/// The entries for a bus go to its loads, in their order. Any load that is left over draws nothing.
fn set_loads(loads: &[Load], equipment: &mut Equipment) {
    let mut at_bus = HashMap::<_, VecDeque<_>>::new();
    loads.iter().for_each(|load| at_bus.entry(load.bus).or_default().push_back(load));
    let mut points = equipment.load_points();
    for point in &mut points {
        if let Some(waiting) = at_bus.get_mut(&point.own_bus.0) {
            (point.draw_mva.re, point.draw_mva.im) =
                waiting.pop_front().map_or((0.0, 0.0), |load| (load.mw, load.mvar));
        }
    }
    equipment.set_load_points(points);
}

/// Takes a share off each rating, and off each end of each range. A unit that follows no error needs no room in P.
fn hold_back(share: f64, recourse: Option<&Recourse>, equipment: &mut Equipment) {
    let narrow = |lower: &mut f64, upper: &mut f64| {
        let inset = share * (*upper - *lower);
        if inset.is_finite() {
            (*lower, *upper) = (*lower + inset, *upper - inset);
        }
    };
    equipment.buses.iter_mut().for_each(|bus| narrow(&mut bus.v_min_pu, &mut bus.v_max_pu));
    let slack_bus = equipment.buses.iter().find(|bus| bus.kind == BusKind::Slack).map(|bus| bus.number);
    for (Unit { row: unit, .. }, generator) in equipment.units.iter_mut().zip(1..) {
        if Some(unit.bus) == slack_bus || recourse.is_none_or(|recourse| recourse.factor(generator) > NO_FACTOR) {
            narrow(&mut unit.p_min_mw, &mut unit.p_max_mw);
        }
        narrow(&mut unit.q_min_mvar, &mut unit.q_max_mvar);
    }
    for Branch { row: line, .. } in &mut equipment.branches {
        let angles = [&mut line.angle_min_deg, &mut line.angle_max_deg].into_iter().filter(|bound| bound.abs() < 360.0);
        angles
            .chain([&mut line.rate_a_mva, &mut line.rate_b_mva, &mut line.rate_c_mva])
            .for_each(|bound| *bound *= 1.0 - share);
    }
}

/// A ramp comes before the plan. A side that the unit's own limit covers is left open.
pub fn set_ramp_windows(conditions: &Conditions, network: &Network, equipment: &mut Equipment) {
    let of_stores = equipment.storage.iter().map(|store| store.unit + 1);
    let scheduled = |row: usize| conditions.stores_mw.as_ref().and_then(|all| all.get(&row)).map_or(0.0, |mw| *mw);
    let of_stores: HashMap<_, _> = of_stores.map(|row| (row, [scheduled(row); 2])).collect();
    for unit in &network.generators {
        let planned = of_stores.get(&unit.row).or(conditions.planned_windows.get(&unit.row));
        let window = match (conditions.ramp_windows.get(&unit.row), planned) {
            (Some(&[least, most]), Some(planned)) => planned.map(|mw| Interval::new(least, most).clamp(mw)),
            (Some(&window), None) | (None, Some(&window)) => window,
            (None, None) => continue,
        };
        let [least, most] = window.map(|mw| unit.p_range.clamp(mw / network.base_mva));
        let window = Interval::new(
            if least > unit.p_range.lower { least * network.base_mva } else { f64::NEG_INFINITY },
            if most < unit.p_range.upper { most * network.base_mva } else { f64::INFINITY },
        );
        equipment.units[unit.row - 1].ramp_window_mw = (window != Interval::FREE).then_some(window);
    }
}
