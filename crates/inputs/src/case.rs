//! The study's grid: its case file, with the costs and the plants that the settings add.

use crate::set_points::positions;
use crate::{conditions, controls, cost_sheet, curtailment, names, plants, storage};
use ddsopf_cases::Options;
use ddsopf_cases::internal::{Checked, Unchecked};
use ddsopf_equipment::{Directory, Equipment};
use ddsopf_grid::BusNumber;
use ddsopf_study::{ControlName, DcLines, Name, Study};
use ddsopf_tables::conditions::Conditions;
use ddsopf_tables::records::Reading;
use ddsopf_textio::{Error, Result};
use std::path::Path;

pub use ddsopf_cases::internal::Snapshot;

/// Whether a file of costs is PSS/E's, not a table.
fn is_rop(path: &Path) -> bool {
    path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("rop"))
}

pub fn open(path: &Path, study: &Study) -> Result<Unchecked> {
    Unchecked::read(path, study.grid.snapshot.as_ref().map(ToString::to_string).as_deref())
}

pub fn differing_snapshots(path: &Path) -> Result<Vec<Snapshot>> {
    Unchecked::differing_snapshots(path)
}

pub fn own_periods(path: &Path) -> Result<Vec<Snapshot>> {
    Unchecked::own_periods(path)
}

/// Afterwards the study lists its plants one by one.
pub fn read(path: &Path, study: &mut Study, period: &Conditions) -> Result<Checked> {
    let mut file = open(path, study)?;
    match &study.grid.costs {
        Some(rop) if is_rop(rop) => file.read_rop(rop)?,
        Some(sheet) => {
            cost_sheet::read(sheet, file.equipment())?.into_iter().for_each(|(unit, cost)| file.set_cost(unit, cost))
        }
        None => {}
    }
    if let Some(dispatch) = &study.operation.dispatch {
        study.moving.controls = positions::controls_of(dispatch, study)?;
    }
    controls::offer(study, file.equipment_mut())?;
    let placed = plants::place(study, file.equipment_mut())?;
    let of_stores = storage::place(study, period, &mut file)?;
    let woken = conditions::commit_units(period, file.equipment_mut())?;

    let mut options = Options::default();
    options.island = study.grid.island.as_ref().map(|name| island(name, file.equipment())).transpose()?;
    options.without_dc_lines = study.grid.dc_lines == DcLines::Off;
    options.costs_are_optional = study.operation.dispatch.is_some();
    let mut checked = file.check_moving(&options, &controls::moved_kinds(study))?;
    let of_plants = placed.settle(study, &mut checked.equipment);
    conditions::set_loads_and_limits(period, &mut checked.equipment);
    storage::free(&mut checked.equipment);
    let held = curtailment::free(&mut checked.equipment)?;
    checked.left_out.extend(woken.into_iter().chain(held).chain(of_stores));
    checked.left_out.extend(controls::notes(study, &checked.equipment));
    checked.left_out.extend(of_plants.into_iter().chain(names::misleading_numbers(study, &checked.equipment)));
    Ok(checked)
}

fn island(name: &Name, equipment: &Equipment) -> Result<BusNumber> {
    let bus = names::bus(&Directory::new(equipment), name);
    bus.map(|bus| bus.node).map_err(|fault| Error::input(format!("island={name}: {fault}")))
}

/// What travels with the result.
pub fn reading(checked: &Checked) -> Reading {
    let stored = checked.stored_state.as_ref();
    let has_fixed_plant = checked.equipment.plants.iter().any(|plant| !plant.is_curtailable && plant.capacity_mw > 0.0);
    let mut unused_controls: Vec<_> = checked.fixed_controls.iter().map(|&kind| controls::name_of(kind)).collect();
    unused_controls.extend(has_fixed_plant.then_some(ControlName::Curtailment));
    unused_controls.sort_unstable();
    unused_controls.dedup();
    Reading {
        unused_controls,
        left_out: checked.left_out.clone(),
        not_studied: checked.not_studied.clone(),
        stored_mismatch_mva: stored.map(|state| state.mismatch_mva),
        stored_imbalance: stored.filter(|state| !state.unbalanced.is_empty()).map(|state| state.description.clone()),
    }
}
