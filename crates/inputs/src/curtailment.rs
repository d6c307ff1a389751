//! Which plants may be curtailed, and what reactive power their inverters allow.

use ddsopf_equipment::{Equipment, Plant, Unit};
use ddsopf_grid::BusNumber;
use ddsopf_study::{ControlName, Plant as Asked, Study};
use ddsopf_textio::text::{listed, significant};
use ddsopf_textio::{Problems, Result};
use std::collections::HashSet;

/// Takes a plant's own keys. It must still have the ranges that the case gives it.
pub(crate) fn describe(asked: &Asked, study: &Study, unit: &mut Unit, plant: &mut Plant) {
    let is_asked = study.moves(ControlName::Curtailment) || unit.is_controllable;
    plant.is_curtailable = asked.curtail.unwrap_or(is_asked);
    // Where only the losses count, what is curtailed is one of them. Or else all would be, to spare the lines.
    let as_loss = f64::from(unit.has_stand_in_cost);
    plant.curtailment_price = as_loss + asked.curtailment_price.or(study.moving.curtailment_price).unwrap_or(0.0);
    let row = &mut unit.row;
    if unit.is_controllable && row.p_min_mw < row.p_max_mw {
        plant.least_mw = row.p_min_mw.clamp(0.0, plant.forecast_mw);
    }
    let has_range = row.q_max_mvar > row.q_min_mvar;
    let of_net = unit.inverter_mva.filter(|&mva| plant.is_curtailable && has_range && mva >= plant.capacity_mw);
    plant.inverter_mva = asked.inverter_mva.or(of_net);
    let is_new = asked.bus.is_some();
    let given = [asked.q_min_mvar, asked.q_max_mvar];
    // An inverter with no other limit has its whole circle.
    let [least, most] = match asked.inverter_mva {
        Some(mva) if is_new || given != [None; 2] && !has_range => [-mva, mva],
        _ => [row.q_min_mvar, row.q_max_mvar],
    };
    row.q_min_mvar = given[0].unwrap_or(least.min(given[1].unwrap_or(least)));
    row.q_max_mvar = given[1].unwrap_or(most.max(row.q_min_mvar));
    plant.sets_q = !has_range && row.q_max_mvar > row.q_min_mvar;
}

/// Once the case is checked, so that no plant can have become the slack. It may return a note.
pub(crate) fn free(equipment: &mut Equipment) -> Result<Option<String>> {
    let note = set_fixed_q(equipment);
    let fixed_q: HashSet<_> = equipment.buses.iter().filter(|bus| bus.fixed_q).map(|bus| bus.number).collect();
    let mut problems = Problems::default();
    for plant in &mut equipment.plants {
        let unit = &mut equipment.units[plant.unit];
        plant.is_curtailable &= unit.row.in_service && !unit.is_slack;
        if plant.is_curtailable {
            unit.row.p_min_mw = plant.least_mw;
        }
        let fits = fit_inverter(plant, unit, fixed_q.contains(&plant.bus));
        problems.keep(fits.map_err(|fault| format!("plant `{}`: {fault}", plant.name)));
    }
    problems.check("settings").map(|()| note)
}

/// A plant that the study gives a reactive range sets its Q. Where another unit holds the voltage, a bus would pool their
/// ranges, and the plant would hide that unit's limits. So it gets no range there, and a note.
fn set_fixed_q(equipment: &mut Equipment) -> Option<String> {
    let setting: HashSet<_> = equipment.plants.iter().filter(|plant| plant.sets_q).map(|plant| plant.unit).collect();
    let holds = |(at, unit): &(usize, &Unit)| {
        unit.row.in_service && unit.row.q_max_mvar > unit.row.q_min_mvar && !setting.contains(at)
    };
    let held: HashSet<_> = equipment.units.iter().enumerate().filter(holds).map(|(_, unit)| unit.row.bus).collect();
    let buses: HashSet<BusNumber> = setting.iter().map(|&unit| equipment.units[unit].row.bus).collect();
    for bus in equipment.buses.iter_mut().filter(|bus| buses.contains(&bus.number) && !held.contains(&bus.number)) {
        bus.fixed_q = true;
    }
    let mut names = Vec::new();
    for plant in equipment.plants.iter_mut().filter(|plant| plant.sets_q && held.contains(&plant.bus)) {
        let row = &mut equipment.units[plant.unit].row;
        let q_mvar = row.q_mvar.clamp(row.q_min_mvar, row.q_max_mvar);
        (row.q_min_mvar, row.q_max_mvar, plant.sets_q) = (q_mvar, q_mvar, false);
        names.push(format!("`{}`", plant.name));
    }
    let note = "these plants keep their reactive power as it is, since another unit holds their bus's voltage";
    (!names.is_empty()).then(|| format!("{note}: {}", listed(names)))
}

/// A cap can make room for a fixed Q. Any other Q must fit beside the plant's whole capacity.
fn fit_inverter(plant: &mut Plant, unit: &mut Unit, is_on_fixed_q: bool) -> Result<(), String> {
    let Some(mva) = plant.inverter_mva else { return Ok(()) };
    let is_traded = plant.is_curtailable && is_on_fixed_q;
    let output_mw = if is_traded { plant.least_mw } else { plant.capacity_mw };
    let room = (mva * mva - output_mw * output_mw).sqrt();
    let row = &mut unit.row;
    if room.is_nan() || row.q_min_mvar > room || row.q_max_mvar < -room {
        let [mva, output_mw] = [mva, output_mw].map(significant);
        return Err(format!("its inverter of {mva} MVA has no room for {output_mw} MW and its reactive power"));
    }
    row.q_min_mvar = row.q_min_mvar.max(-room);
    row.q_max_mvar = row.q_max_mvar.min(room);
    plant.inverter_mva = is_traded.then_some(mva);
    Ok(())
}
