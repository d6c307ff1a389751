//! The stores that a series dispatches: those of the case, and those of the study file.

use crate::names;
use ddsopf_cases::internal::Unchecked;
use ddsopf_equipment::{Directory, Equipment, Reservoir, Storage, Unit};
use ddsopf_grid::{BusNumber, Cost, GeneratorRow, Interval, Label};
use ddsopf_study::{ControlName, Store as Asked, Study};
use ddsopf_tables::conditions::Conditions;
use ddsopf_textio::text::listed;
use ddsopf_textio::{Problems, Result, header_key};

/// Makes each a unit that is idle and has no range, so that none can become the slack. Returns any notes.
pub(crate) fn place(study: &Study, period: &Conditions, file: &mut Unchecked) -> Result<Vec<String>> {
    let is_tracked = study.periods.horizon.is_some() || period.stores_mw.is_some();
    let is_series = study.is_series() || study.operation.conditions.is_some();
    let offered = file.storage().to_vec();
    let (mut problems, mut untracked) = (Problems::default(), Vec::new());
    for (label, reservoir) in &offered {
        let table = study.moving.storage.iter().find(|table| is_named(label, table));
        let own_unit = file.equipment().units.iter().position(|unit| unit.label == *label);
        let is_wanted = study.moves(ControlName::Storage) || own_unit.is_some() || table.is_some();
        match described(reservoir.clone(), table) {
            _ if !is_wanted || !(is_tracked || is_series) => {}
            Ok(_) if !is_tracked => {}
            Ok(reservoir) => {
                file.track_store(label);
                let unit = own_unit.or_else(|| as_unit(label, file.equipment_mut()));
                let name = name_of(label, &offered);
                file.equipment_mut().storage.extend(unit.map(|unit| Storage { name, unit, reservoir }));
                continue;
            }
            Err(fault) if table.is_some() && is_tracked => problems.add(format!("storage `{label}`: {fault}")),
            Err(fault) => untracked.push(format!("{label} ({fault})")),
        }
        // Or else it would be a source that never runs out. What snapshots give it is the user's own schedule.
        let has_power = file.equipment().stores.iter().any(|store| store.label == *label && store.draw_mva.re != 0.0);
        let is_endless = is_series && (own_unit.is_some() || (has_power && study.grid.snapshot.is_none()));
        if let Some(unit) = is_endless.then(|| own_unit.or_else(|| as_unit(label, file.equipment_mut()))).flatten() {
            file.track_store(label);
            idle(&mut file.equipment_mut().units[unit].row);
            untracked.push(format!("{label} (it is idle, since nothing tracks its energy)"));
        }
    }
    for (table, number) in study.moving.storage.iter().zip(1..).filter(|_| is_tracked) {
        let added = match offered.iter().any(|(label, _)| is_named(label, table)) {
            true => Ok(()),
            false => add(table, number, file.equipment_mut()),
        };
        problems.keep(added.map_err(|fault| format!("storage {number}: {fault}")));
    }
    problems.check("settings")?;
    let Equipment { storage, units, .. } = file.equipment_mut();
    storage.iter().for_each(|store| idle(&mut units[store.unit].row));
    let unused = !is_tracked && !study.moving.storage.is_empty();
    let notes = [
        unused.then(|| "the study file's stores are left out, since only a series with horizon= dispatches any".into()),
        (!untracked.is_empty()).then(|| format!("these stores are not dispatched: {}", listed(untracked))),
    ];
    Ok(notes.into_iter().flatten().collect())
}

fn idle(row: &mut GeneratorRow) {
    [row.p_mw, row.p_min_mw, row.p_max_mw] = [0.0; 3];
}

fn is_named(label: &Label, table: &Asked) -> bool {
    let Some(name) = table.name.as_deref().filter(|_| table.bus.is_none()).map(header_key) else { return false };
    [label.name.clone(), format!("{} {}", label.element, label.id)].iter().any(|own| header_key(own) == name)
}

/// Its own name, if no other store has that.
fn name_of<T>(label: &Label, all: &[(Label, T)]) -> String {
    let is_own = !label.name.is_empty() && all.iter().filter(|(other, _)| other.name == label.name).count() == 1;
    if is_own { label.name.clone() } else { format!("{} {}", label.element, label.id) }
}

/// With a table's figures in place of its own.
fn described(own: Result<Reservoir, String>, table: Option<&Asked>) -> Result<Reservoir, String> {
    let mut found = match table {
        Some(Asked { power_mw: Some(_), energy_mwh: Some(mwh), .. }) if own.is_err() => {
            Reservoir::new(Interval::default(), Interval::new(0.0, *mwh))
        }
        _ => own?,
    };
    if let Some(table) = table {
        let filled = if found.energy_mwh.upper > 0.0 { found.initial_mwh / found.energy_mwh.upper } else { 0.5 };
        found.power_mw = table.power_mw.map_or(found.power_mw, |mw| Interval::new(-mw, mw));
        found.energy_mwh.upper = table.energy_mwh.unwrap_or(found.energy_mwh.upper);
        if table.initial.or(table.energy_mwh).is_some() {
            found.initial_mwh = table.initial.unwrap_or(filled) * found.energy_mwh.upper;
        }
        found.final_mwh = table.at_end.map(|share| share * found.energy_mwh.upper).or(found.final_mwh);
        found.efficiency = table.efficiency.map_or(found.efficiency, |share| [share; 2]);
        found.standing_loss = table.standing_loss.unwrap_or(found.standing_loss);
    }
    found.fault().map_or(Ok(found), |fault| Err(fault.into()))
}

/// Turns a store that draws a fixed power into a unit, which keeps its reactive power.
fn as_unit(label: &Label, equipment: &mut Equipment) -> Option<usize> {
    let device = equipment.stores.remove(equipment.stores.iter().position(|store| store.label == *label)?);
    Some(new_unit(label.clone(), device.bus, -device.draw_mva.im, equipment))
}

fn new_unit(label: Label, bus: BusNumber, q_mvar: f64, equipment: &mut Equipment) -> usize {
    let mut row = GeneratorRow { bus, in_service: true, v_pu: 1.0, base_mva: equipment.base_mva, ..Default::default() };
    [row.q_mvar, row.q_min_mvar, row.q_max_mvar] = [q_mvar + 0.0; 3];
    equipment.units.push(Unit::new(row, if equipment.has_labels() { label } else { Label::default() }));
    equipment.units.len() - 1
}

fn add(table: &Asked, number: usize, equipment: &mut Equipment) -> Result<(), String> {
    let name = table.name.clone().unwrap_or_else(|| format!("store_{number}"));
    let bus = table.bus.as_ref().ok_or_else(|| format!("the case has no store `{name}`. Give a new one its bus"))?;
    let bus = names::bus(&Directory::new(equipment), bus)?.node;
    if equipment.storage.iter().any(|other| other.name == name) {
        return Err(format!("another store has the name `{name}`"));
    }
    let reservoir = described(Err(String::new()), Some(table))?;
    let unit = new_unit(Label::new("store", &name, &name), bus, 0.0, equipment);
    equipment.storage.push(Storage { name, unit, reservoir });
    Ok(())
}

/// Once the case is checked: gives each store in the part that is studied its range, and its cost.
pub(crate) fn free(equipment: &mut Equipment) {
    let Equipment { storage, units, .. } = equipment;
    storage.retain(|store| units[store.unit].row.in_service);
    for &Storage { unit, reservoir: Reservoir { power_mw, price, .. }, .. } in &*storage {
        let Unit { row, has_stand_in_cost, .. } = &mut units[unit];
        (row.p_min_mw, row.p_max_mw) = (power_mw.lower, power_mw.upper);
        if price > 0.0 {
            row.cost = Cost::Piecewise(vec![
                (-power_mw.width(), 0.0),
                (0.0, 0.0),
                (power_mw.width(), price * power_mw.width()),
            ]);
        } else if *has_stand_in_cost {
            // What it loses must count as a loss.
            row.cost = Cost::default();
        }
    }
}
