//! What draws power at a bus and is not dispatched: loads, motors, storage, shunts and equivalents.

use super::net::Net;
use crate::controls::whole_steps;
use crate::draft::{Draft, Parsed};
use crate::elements::{Element, each};
use crate::notes::{Effect, STORAGE, Topic, power_in_words};
use ddsopf_equipment::{Control, Mark};
use ddsopf_grid::BusNumber;
use num_complex::Complex64;

const VOLTAGE_DEPENDENT: Topic =
    Topic(Effect::NotStudied, "these loads depend on their voltage, but are taken as constant power");
const UNBALANCED: Topic = Topic(Effect::PowerMoved, "these are unbalanced, and count with the sum of their phases");

type Reader = fn(&Net<'_>, &Element, BusNumber, &mut Draft) -> Parsed<()>;

const TABLES: [(&str, Reader); 8] = [
    ("load", load),
    ("motor", motor),
    ("asymmetric_load", unbalanced),
    ("asymmetric_sgen", unbalanced),
    ("storage", storage),
    ("shunt", shunt),
    ("ward", ward),
    ("xward", ward),
];

pub(super) fn read(net: &Net<'_>, draft: &mut Draft) -> Parsed<()> {
    TABLES.into_iter().try_for_each(|(table, read)| {
        each(net.table(table), draft, |element, draft| {
            // What is controllable is a generator of the case.
            let is_unit = ["load", "storage"].contains(&table) && element.flag("controllable", false)?;
            let bus = net.bus(element, "bus")?;
            if element.flag("in_service", true)? && !is_unit { read(net, element, bus, draft) } else { Ok(()) }
        })
    })
}

pub(super) fn scaled_power(element: &Element) -> Parsed<Complex64> {
    Ok(Complex64::new(element.number("p_mw")?, element.or("q_mvar", 0.0)?) * element.or("scaling", 1.0)?)
}

pub(super) fn note_voltage_dependence(load: &Element, bus: BusNumber, power: Complex64, draft: &mut Draft) {
    let shares = load.keys().filter(|key| key.starts_with("const_") && key.ends_with("_percent"));
    if shares.filter(|key| load.or(key, 0.0) != Ok(0.0)).count() > 0 {
        draft.notes.sized(VOLTAGE_DEPENDENT, Some(bus), &load.label, power.norm());
    }
}

fn load(net: &Net<'_>, load: &Element, bus: BusNumber, draft: &mut Draft) -> Parsed<()> {
    let power = scaled_power(load)?;
    note_voltage_dependence(load, bus, power, draft);
    draft.equipment.loads.push(net.device(load, power)?);
    Ok(())
}

fn motor(net: &Net<'_>, motor: &Element, _: BusNumber, draft: &mut Draft) -> Parsed<()> {
    let share =
        motor.or("loading_percent", 100.0)? / motor.or("efficiency_percent", 100.0)? * motor.or("scaling", 1.0)?;
    let power = motor.number("pn_mech_mw")? * share * Complex64::new(1.0, motor.number("cos_phi")?.acos().tan());
    draft.equipment.loads.push(net.device(motor, power)?);
    Ok(())
}

fn unbalanced(net: &Net<'_>, element: &Element, bus: BusNumber, draft: &mut Draft) -> Parsed<()> {
    let phases = ["a", "b", "c"].map(|phase| element.complex([&format!("p_{phase}_mw"), &format!("q_{phase}_mvar")]));
    let power = phases.into_iter().sum::<Parsed<Complex64>>()? * element.or("scaling", 1.0)?;
    draft.notes.sized(UNBALANCED, Some(bus), &element.label, power.norm());
    match element.label.element.ends_with("sgen") {
        true => draft.equipment.equivalents.push(net.device(element, -power)?),
        false => draft.equipment.loads.push(net.device(element, power)?),
    }
    Ok(())
}

fn storage(net: &Net<'_>, storage: &Element, bus: BusNumber, draft: &mut Draft) -> Parsed<()> {
    let power = scaled_power(storage)?;
    let element = format!("{} ({})", storage.label, power_in_words(power));
    draft.notes.unless_tracked(&storage.label, STORAGE, bus, element, power.norm());
    draft.storage.push((storage.label.clone(), crate::storage::of_pandapower(storage)));
    draft.add_store(net.device(storage, power)?);
    Ok(())
}

fn shunt(net: &Net<'_>, shunt: &Element, bus: BusNumber, draft: &mut Draft) -> Parsed<()> {
    let base_kv = draft.bus(bus).map_or(1.0, |bus| bus.base_kv);
    let draw_at = |moved: Option<f64>| {
        let power =
            match net.characteristic("shunt_characteristic_table", shunt, ["step_dependency_table", "step"], moved)? {
                Some(step) => step.complex(["p_mw", "q_mvar"])?,
                None => shunt.complex(["p_mw", "q_mvar"])? * moved.unwrap_or(shunt.or("step", 1.0)?),
            };
        Ok::<_, String>(power * (base_kv / shunt.or("vn_kv", base_kv)?).powi(2))
    };
    draft.equipment.shunts.push(net.device(shunt, draw_at(None)?)?);
    let steps = whole_steps(Some(0.0), shunt.optional("max_step").ok().flatten());
    let marks = steps.filter_map(|step| Some(Mark::of_shunt(step, draw_at(Some(step)).ok()?))).collect();
    draft.equipment.controls.extend(Control::new(draft.last_shunt(), "step", shunt.or("step", 1.0)?, marks, true));
    Ok(())
}

/// An extended ward's voltage source is a branch, and comes with those.
fn ward(net: &Net<'_>, ward: &Element, _: BusNumber, draft: &mut Draft) -> Parsed<()> {
    draft.equipment.equivalents.push(net.device(ward, ward.complex(["ps_mw", "qs_mvar"])?)?);
    draft.equipment.shunts.push(net.device(ward, ward.complex(["pz_mw", "qz_mvar"])?)?);
    Ok(())
}
