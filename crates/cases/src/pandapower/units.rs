//! What becomes a generator of the case, with its limits and its cost.

use super::dc_lines;
use super::demand::{note_voltage_dependence, scaled_power};
use super::limits::{FIXED_COSTS, OUTSIDE, stated};
use super::net::Net;
use crate::costs::FREE;
use crate::draft::{Draft, Parsed};
use crate::elements::{Element, each};
use crate::notes::{CURVES, Effect, Topic};
use ddsopf_equipment::Unit;
use ddsopf_grid::{BusKind, BusNumber, Cost, GeneratorRow, Label};
use ddsopf_textio::text::significant;
use std::collections::{BTreeSet, HashMap, HashSet};

const NO_RANGE: Topic =
    Topic(Effect::Limits, "these are controllable but have no max_p_mw, so they stay at their p_mw");
const NO_ENERGY: Topic = Topic(Effect::Limits, "controllable storage is dispatched with no regard to its energy");
const OPEN_Q: Topic = Topic(Effect::Limits, "these are controllable and lack a limit on Q, which is then open");
const IDLE_Q: Topic = Topic(
    Effect::Limits,
    "these lack a limit on Q, and go no further that way than their q_mvar, since another unit holds their bus's voltage",
);
const SHARED_Q: Topic = Topic(
    Effect::NotStudied,
    "these are taken to help hold their bus's voltage, also once an outage takes the unit that holds it. In pandapower they keep their q_mvar, so that unit may pass its reactive limits, and the voltage may pass its own once it is lost",
);
const NO_COSTS: Topic =
    Topic(Effect::Costs, "the net has no costs. Unless costs= gives some, each MW costs 1, which minimises the losses");
const Q_COSTS: Topic = Topic(Effect::Costs, "reactive power is free, so the costs of it are left out for");

pub(super) fn read(net: &Net<'_>, draft: &mut Draft) -> Parsed<()> {
    each(net.table("ext_grid"), draft, |grid, draft| external_grid(net, grid, draft))?;
    each(net.table("gen"), draft, |unit, draft| generator(net, unit, draft))?;
    let holding = draft.equipment.units.len();
    for table in ["sgen", "storage", "load"] {
        each(net.table(table), draft, |unit, draft| injection(net, unit, draft))?;
    }
    let injections = holding..draft.equipment.units.len();
    costs(net, draft)?;
    each(net.table("dcline"), draft, |line, draft| dc_lines::read(net, line, draft))?;

    let has_q_limit = |row: &GeneratorRow| row.in_service && (row.q_min_mvar.is_finite() || row.q_max_mvar.is_finite());
    let holders = draft.equipment.generator_rows().enumerate().filter(|(at, _)| !injections.contains(at));
    let limited: HashSet<_> = holders.filter(|(_, row)| has_q_limit(row)).map(|(_, row)| row.bus).collect();
    for (unit, [_, q_mvar]) in draft.set_points.clone().into_iter().filter(|(unit, _)| injections.contains(unit)) {
        fix_reactive_power(unit, q_mvar, &limited, draft);
    }
    Ok(())
}

/// A unit that sets its Q holds no voltage, unless another at its bus does. At `limited` buses, that one has limits on Q.
fn fix_reactive_power(unit: usize, q_mvar: f64, limited: &HashSet<BusNumber>, draft: &mut Draft) {
    let Unit { row, label, .. } = &mut draft.equipment.units[unit];
    let (bus, least, most) = (row.bus, row.q_min_mvar, row.q_max_mvar);
    if !row.in_service || most <= least {
        return;
    }
    let is_held = draft.holding.contains(&bus);
    if (most - least).is_infinite() {
        draft.notes.at(if is_held { IDLE_Q } else { OPEN_Q }, bus, &label);
    }
    if is_held {
        // A bus pools its reactive ranges, so an open one would hide the limits of the unit that holds the voltage.
        [row.q_min_mvar, row.q_max_mvar] =
            [least, most].map(|limit| if limit.is_finite() { limit } else { q_mvar.clamp(least, most) });
        if limited.contains(&bus) && row.q_max_mvar > row.q_min_mvar {
            draft.notes.at(SHARED_Q, bus, label);
        }
    } else if let Some(bus) = draft.bus_of(bus, String::new) {
        bus.fixed_q = true;
    }
}

/// A unit that holds a voltage, with open limits where the net has none.
fn holding_unit(net: &Net<'_>, unit: &Element, draft: &mut Draft) -> Parsed<GeneratorRow> {
    let ([p_min_mw, p_max_mw], [q_min_mvar, q_max_mvar]) = (stated(unit, "p_mw")?, stated(unit, "q_mvar")?);
    let row = GeneratorRow {
        bus: net.bus(unit, "bus")?,
        in_service: unit.flag("in_service", true)?,
        p_mw: unit.or("res_p_mw", 0.0)?,
        q_mvar: unit.or("res_q_mvar", 0.0)?,
        v_pu: unit.number("vm_pu")?,
        p_min_mw,
        p_max_mw,
        q_min_mvar,
        q_max_mvar,
        ..GeneratorRow::default()
    };
    draft.holding.extend(row.in_service.then_some(row.bus));
    Ok(row)
}

/// Makes a unit's bus the slack bus if it `is_slack`, and narrows its band to `band`.
fn control_bus(draft: &mut Draft, unit: &GeneratorRow, label: &Label, is_slack: bool, band: [f64; 2]) {
    let Some(bus) = draft.bus_of(unit.bus, String::new).filter(|bus| unit.in_service && bus.kind != BusKind::Isolated)
    else {
        return;
    };
    bus.kind = if is_slack { BusKind::Slack } else { bus.kind };
    // As in pandapower, a voltage that cannot be changed overrides the bus's limits.
    let (is_fixed, own) = (band[0] == band[1], [bus.v_min_pu, bus.v_max_pu]);
    [bus.v_min_pu, bus.v_max_pu] = if is_fixed { band } else { [bus.v_min_pu.max(band[0]), bus.v_max_pu.min(band[1])] };
    if is_fixed {
        note_if_outside(draft, unit, label, (band[0], "p.u."), own);
    }
}

fn note_if_outside(
    draft: &mut Draft,
    row: &GeneratorRow,
    label: &Label,
    (value, unit): (f64, &str),
    [least, most]: [f64; 2],
) {
    if row.in_service && !(least..=most).contains(&value) {
        draft.notes.at(OUTSIDE, row.bus, format!("{label} at {} {unit}", significant(value)));
    }
}

fn external_grid(net: &Net<'_>, grid: &Element, draft: &mut Draft) -> Parsed<()> {
    let row = holding_unit(net, grid, draft)?;
    control_bus(
        draft,
        &row,
        &grid.label,
        true,
        if grid.flag("controllable", false)? { [0.0, f64::INFINITY] } else { [row.v_pu; 2] },
    );
    let angle = grid.or("va_degree", 0.0)?;
    draft.held_angles.extend(row.in_service.then_some((row.bus, angle)));
    let index = draft.add_labelled_unit(row, grid.label.clone());
    draft.equipment.units[index].is_slack = true;
    Ok(())
}

fn generator(net: &Net<'_>, unit: &Element, draft: &mut Draft) -> Parsed<()> {
    let (mut row, output) = (holding_unit(net, unit, draft)?, scaled_power(unit)?.re);
    let (is_slack, is_controllable) = (unit.flag("slack", false)?, unit.flag("controllable", true)?);
    row.p_mw = unit.or("res_p_mw", output)?;
    if !is_slack {
        [row.p_min_mw, row.p_max_mw] =
            if is_controllable { active_range(unit, &row, output, draft)? } else { [output; 2] };
        draft.set_points.push((draft.equipment.units.len(), [output, row.q_mvar]));
    }
    if !is_slack && !is_controllable {
        note_if_outside(draft, &row, &unit.label, (output, "MW"), stated(unit, "p_mw")?);
    }
    if is_slack && row.in_service && draft.held_angles.iter().all(|(bus, _)| *bus != row.bus) {
        draft.held_angles.push((row.bus, 0.0));
    }
    let own_band = [unit.or("min_vm_pu", 0.0)?, unit.or("max_vm_pu", f64::INFINITY)?];
    control_bus(draft, &row, &unit.label, is_slack, if is_controllable { own_band } else { [row.v_pu; 2] });
    add(draft, row, unit)
}

/// A controllable unit's range, in its own sense of power.
fn active_range(unit: &Element, row: &GeneratorRow, now: f64, draft: &mut Draft) -> Parsed<[f64; 2]> {
    // No set point moves a unit that is scaled to nothing.
    if unit.or("scaling", 1.0)? == 0.0 {
        return Ok([0.0; 2]);
    }
    let Some(most) = unit.optional("max_p_mw")? else {
        row.in_service.then(|| draft.notes.at(NO_RANGE, row.bus, &unit.label));
        return Ok([now; 2]);
    };
    Ok([unit.or("min_p_mw", most.min(0.0))?, most])
}

fn add(draft: &mut Draft, row: GeneratorRow, unit: &Element) -> Parsed<()> {
    if row.in_service && unit.flag("reactive_capability_curve", false)? {
        draft.notes.at(CURVES, row.bus, &unit.label);
    }
    let index = draft.add_labelled_unit(row, unit.label.clone());
    let added = &mut draft.equipment.units[index];
    added.is_slack = unit.flag("slack", false)?;
    added.kinds = vec![unit.text("type")];
    added.installed_mw = installed_mw(unit)?;
    added.is_controllable = unit.flag("controllable", false)?;
    added.inverter_mva = unit.optional("sn_mva")?.filter(|_| unit.label.element == "sgen");
    Ok(())
}

/// For an OPF, `max_p_mw` is often set to what the weather allows now. Only a rating above that then tells the size.
fn installed_mw(unit: &Element) -> Parsed<Option<f64>> {
    let now = scaled_power(unit)?.re;
    let rating = unit.optional("sn_mva")?.filter(|&mva| mva > 0.0 && mva.is_finite());
    Ok(match unit.optional("max_p_mw")?.filter(|most| most.is_finite()) {
        Some(most) if most <= now => Some(rating.map_or(most, |rating| rating.max(most))),
        most => most.or(rating),
    })
}

/// Loads and storage count what they draw.
fn sign(label: &Label) -> f64 {
    if ["load", "storage"].contains(&label.element.as_str()) { -1.0 } else { 1.0 }
}

/// A unit that sets its P and its Q. Each static generator is one, so that a study can make it a plant.
fn injection(net: &Net<'_>, unit: &Element, draft: &mut Draft) -> Parsed<()> {
    let (sign, is_controllable) = (sign(&unit.label), unit.flag("controllable", false)?);
    if sign < 0.0 && !is_controllable {
        return Ok(());
    }
    let now = scaled_power(unit)?;
    let mut row = GeneratorRow {
        bus: net.bus(unit, "bus")?,
        in_service: unit.flag("in_service", true)?,
        p_mw: sign * unit.or("res_p_mw", now.re)?,
        q_mvar: sign * unit.or("res_q_mvar", now.im)?,
        v_pu: 1.0,
        ..GeneratorRow::default()
    };
    let (mut p, mut q) = ([now.re; 2], [now.im; 2]);
    if is_controllable {
        p = active_range(unit, &row, now.re, draft)?;
        if unit.or("scaling", 1.0)? != 0.0 {
            q = stated(unit, "q_mvar")?;
        }
        if row.in_service {
            note_voltage_dependence(unit, row.bus, now, draft);
        }
        if row.in_service && unit.label.element == "storage" {
            draft.notes.unless_tracked(&unit.label, NO_ENERGY, row.bus, &unit.label, 0.0);
            draft.storage.push((unit.label.clone(), crate::storage::of_pandapower(unit)));
        }
    } else {
        note_if_outside(draft, &row, &unit.label, (now.re, "MW"), stated(unit, "p_mw")?);
        note_if_outside(draft, &row, &unit.label, (now.im, "MVAr"), stated(unit, "q_mvar")?);
    }
    draft.set_points.push((draft.equipment.units.len(), [sign * now.re, sign * now.im]));
    let made = |[least, most]: [f64; 2]| if sign < 0.0 { [-most, -least] } else { [least, most] };
    ([row.p_min_mw, row.p_max_mw], [row.q_min_mvar, row.q_max_mvar]) = (made(p), made(q));
    add(draft, row, unit)
}

fn costs(net: &Net<'_>, draft: &mut Draft) -> Parsed<()> {
    if net.table("poly_cost").is_empty() && net.table("pwl_cost").is_empty() {
        for unit in &mut draft.equipment.units {
            unit.row.cost = Cost::Polynomial(vec![0.0, 1.0]);
            unit.has_stand_in_cost = true;
        }
        draft.notes.anywhere(NO_COSTS, "all generators");
        return Ok(());
    }
    let labels = draft.equipment.labels().generators;
    let mut units: HashMap<_, _> =
        labels.iter().zip(0..).map(|(label, at)| ((label.element.clone(), label.id.parse::<u64>().ok()), at)).collect();
    for fixed in net.table("sgen").iter().filter(|unit| unit.flag("controllable", false) == Ok(false)) {
        units.remove(&(fixed.label.element.clone(), fixed.label.id.parse().ok()));
    }
    let mut lacking: BTreeSet<usize> = (0..labels.len()).collect();
    for table in ["poly_cost", "pwl_cost"] {
        each(net.table(table), draft, |cost, draft| {
            let (table_of_unit, id) = (cost.text("et"), cost.number("element")? as u64);
            let Some(&unit) = units.get(&(table_of_unit.clone(), Some(id))) else {
                if (table, table_of_unit.as_str()) != ("poly_cost", "dcline") {
                    draft.notes.anywhere(FIXED_COSTS, format!("{table_of_unit} {id}"));
                }
                return Ok(());
            };
            let of_q = ["cq1_eur_per_mvar", "cq2_eur_per_mvar2"].map(|key| cost.or(key, 0.0) != Ok(0.0));
            if of_q.contains(&true) || cost.text("power_type") == "q" {
                draft.notes.anywhere(Q_COSTS, &labels[unit]);
            }
            if cost.text("power_type") != "q" {
                let read = if table == "poly_cost" { polynomial } else { piecewise };
                draft.set_cost(unit, read(cost, sign(&labels[unit]))?);
                lacking.remove(&unit);
            }
            Ok(())
        })?;
    }
    for (unit, label) in lacking.into_iter().map(|at| (&draft.equipment.units[at].row, &labels[at])) {
        (unit.in_service && unit.p_max_mw > unit.p_min_mw).then(|| draft.notes.at(FREE, unit.bus, label));
    }
    Ok(())
}

fn polynomial(cost: &Element, sign: f64) -> Parsed<Cost> {
    Ok(Cost::Polynomial(vec![
        cost.or("cp0_eur", 0.0)?,
        sign * cost.or("cp1_eur_per_mw", 0.0)?,
        cost.or("cp2_eur_per_mw2", 0.0)?,
    ]))
}

/// From stretches of power, each with its price. The first line goes through zero.
fn piecewise(cost: &Element, sign: f64) -> Parsed<Cost> {
    let stretches: Vec<[f64; 3]> = serde_json::from_value(cost.cell("points").clone())
        .map_err(|_| "its `points` are not lists of two powers and a price")?;
    let mut points = Vec::from_iter(stretches.first().map(|&[from, _, price]| (from, from * price)));
    for [from, to, price] in stretches {
        let &(end, so_far) =
            points.last().filter(|(end, _)| *end == from).ok_or("its stretches do not follow each other")?;
        points.push((to, so_far + (to - end) * price));
    }
    points.iter_mut().for_each(|point| point.0 *= sign);
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(Cost::Piecewise(points))
}
