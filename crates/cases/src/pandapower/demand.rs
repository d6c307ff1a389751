//! What draws power at a bus and is not dispatched: loads, motors, storage, shunts and equivalents.

use super::net::Net;
use crate::draft::{Draft, Parsed};
use crate::elements::{Element, each};
use crate::notes::{Effect, STORAGE, Topic, power_in_words};
use ddsopf_grid::BusNumber;
use num_complex::Complex64;

const VOLTAGE_DEPENDENT: Topic =
    Topic(Effect::PowerMoved, "these loads depend on their voltage, but are taken as constant power");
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

fn add_load(draft: &mut Draft, bus: BusNumber, power: Complex64) {
    if let Some(bus) = draft.bus_of(bus, String::new) {
        (bus.load_mw, bus.load_mvar) = (bus.load_mw + power.re, bus.load_mvar + power.im);
    }
}

/// `drawn` is its power at 1 p.u., in MVA.
pub(super) fn add_shunt(draft: &mut Draft, bus: BusNumber, drawn: Complex64) {
    if let Some(bus) = draft.bus_of(bus, String::new) {
        (bus.shunt_mw, bus.shunt_mvar) = (bus.shunt_mw + drawn.re, bus.shunt_mvar - drawn.im);
    }
}

pub(super) fn note_voltage_dependence(load: &Element, bus: BusNumber, power: Complex64, draft: &mut Draft) {
    let mut shares = load.cells.keys().filter(|key| key.starts_with("const_"));
    if shares.any(|key| load.or(key, 0.0) != Ok(0.0)) {
        draft.notes.sized(VOLTAGE_DEPENDENT, Some(bus), &load.label, power.norm());
    }
}

fn load(_: &Net<'_>, load: &Element, bus: BusNumber, draft: &mut Draft) -> Parsed<()> {
    let power = scaled_power(load)?;
    note_voltage_dependence(load, bus, power, draft);
    add_load(draft, bus, power);
    Ok(())
}

fn motor(_: &Net<'_>, motor: &Element, bus: BusNumber, draft: &mut Draft) -> Parsed<()> {
    let share =
        motor.or("loading_percent", 100.0)? / motor.or("efficiency_percent", 100.0)? * motor.or("scaling", 1.0)?;
    add_load(
        draft,
        bus,
        motor.number("pn_mech_mw")? * share * Complex64::new(1.0, motor.number("cos_phi")?.acos().tan()),
    );
    Ok(())
}

fn unbalanced(_: &Net<'_>, element: &Element, bus: BusNumber, draft: &mut Draft) -> Parsed<()> {
    let phases = ["a", "b", "c"].map(|phase| element.complex([&format!("p_{phase}_mw"), &format!("q_{phase}_mvar")]));
    let power = phases.into_iter().sum::<Parsed<Complex64>>()? * element.or("scaling", 1.0)?;
    draft.notes.sized(UNBALANCED, Some(bus), &element.label, power.norm());
    match element.label.element.ends_with("sgen") {
        true => draft.add_transfer(bus, -power, &element.label.to_string()),
        false => add_load(draft, bus, power),
    }
    Ok(())
}

fn storage(_: &Net<'_>, storage: &Element, bus: BusNumber, draft: &mut Draft) -> Parsed<()> {
    let (power, name) = (scaled_power(storage)?, storage.label.to_string());
    draft.notes.sized(STORAGE, Some(bus), format!("{name} ({})", power_in_words(power)), power.norm());
    draft.add_transfer(bus, power, &name);
    Ok(())
}

fn shunt(net: &Net<'_>, shunt: &Element, bus: BusNumber, draft: &mut Draft) -> Parsed<()> {
    let power = match net.characteristic("shunt_characteristic_table", shunt, ["step_dependency_table", "step"])? {
        Some(step) => step.complex(["p_mw", "q_mvar"])?,
        None => shunt.complex(["p_mw", "q_mvar"])? * shunt.or("step", 1.0)?,
    };
    let base_kv = draft.bus(bus).map_or(1.0, |bus| bus.base_kv);
    add_shunt(draft, bus, power * (base_kv / shunt.or("vn_kv", base_kv)?).powi(2));
    Ok(())
}

/// An extended ward's voltage source is a branch, and comes with those.
fn ward(_: &Net<'_>, ward: &Element, bus: BusNumber, draft: &mut Draft) -> Parsed<()> {
    draft.add_transfer(bus, ward.complex(["ps_mw", "qs_mvar"])?, &ward.label.to_string());
    add_shunt(draft, bus, ward.complex(["pz_mw", "qz_mvar"])?);
    Ok(())
}
