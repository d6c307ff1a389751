//! How fast each generator's set point may move.

use crate::stored::{Plan, Target, Unit};
use ddsopf_equipment::{Equipment, Ramp as UnitRamp};
use ddsopf_grid::GeneratorRow;
use ddsopf_inputs::unit_sheet::UnitSheet;
use ddsopf_study::{Ramp, RampRule, Study};
use ddsopf_textio::{Problems, Result};
use std::collections::BTreeMap;
use std::path::Path;

const COLUMN: &[&str] = &["ramp_mw", "ramp", "ramp_mw_per_hour", "ramp_mw_h"];
const DOWN: &[&str] = &["ramp_down_mw", "ramp_down"];
const UP: &[&str] = &["ramp_up_mw", "ramp_up"];

/// Each unit that has one, but for the plants and the stores.
pub(super) fn of_units(study: &Study, equipment: &Equipment, step_hours: f64) -> Result<Vec<Unit>> {
    let mut of_case: Vec<_> = equipment.units.iter().map(|unit| unit.ramp).collect();
    let size = |unit: &GeneratorRow| unit.p_max_mw.max(-unit.p_min_mw);
    let mut ramps = match &study.periods.ramp {
        None | Some(Ramp::Rule(RampRule::Case)) => of_case,
        Some(Ramp::Rule(RampRule::None)) => return Ok(Vec::new()),
        Some(Ramp::Share(share)) => {
            equipment.generator_rows().map(|unit| Some(UnitRamp::hourly(share * size(unit)))).collect()
        }
        Some(Ramp::File(path)) => {
            of_sheet(path, equipment)?.into_iter().for_each(|(unit, ramp)| of_case[unit] = Some(ramp));
            of_case
        }
    };
    equipment.plants.iter().for_each(|plant| ramps[plant.unit] = None);
    equipment.storage.iter().for_each(|store| ramps[store.unit] = None);
    let ramped = |((unit, ramp), generator): ((&GeneratorRow, Option<UnitRamp>), usize)| {
        let UnitRamp { down_mw, up_mw, hours } = ramp?;
        let [down, up] = [down_mw, up_mw].map(|mw| mw / hours.unwrap_or(step_hours));
        let [p_min_mw, p_max_mw] = [unit.p_min_mw, unit.p_max_mw].map(|limit| limit.clamp(-Unit::OPEN, Unit::OPEN));
        down.min(up).is_finite().then_some(Unit {
            generator,
            ramp_mw_per_hour: up.min(Unit::OPEN),
            ramp_down_mw_per_hour: (down != up).then_some(down.min(Unit::OPEN)),
            p_min_mw,
            p_max_mw,
        })
    };
    Ok(equipment.generator_rows().zip(ramps).zip(1..).filter_map(ramped).collect())
}

/// A column for one direction takes precedence over that for both. A direction with neither has no limit.
fn of_sheet(path: &Path, equipment: &Equipment) -> Result<Vec<(usize, UnitRamp)>> {
    let units = UnitSheet::read(path, equipment, &[COLUMN, DOWN, UP].concat())?;
    let (sheet, mut problems) = (&units.sheet, Problems::default());
    let columns = [DOWN, UP].map(|own| sheet.find(own).or(sheet.find(COLUMN)));
    if columns == [None; 2] {
        sheet.column(COLUMN)?;
    }
    let mut ramps = Vec::new();
    for (unit, row) in units.each_once(&mut problems) {
        let mut read = |column: usize| {
            let mw = problems.keep(sheet.number(row, column)).unwrap_or(0.0);
            problems.require(mw >= 0.0, || sheet.complain(row, column, "it is negative"));
            mw
        };
        let down_mw = columns[0].map_or(f64::INFINITY, &mut read);
        let up_mw = if columns[1] == columns[0] { down_mw } else { columns[1].map_or(f64::INFINITY, read) };
        ramps.push((unit, UnitRamp { down_mw, up_mw, hours: Some(1.0) }));
    }
    problems.check(path.display()).map(|()| ramps)
}

/// Drops the ramp of a unit that can cross, in one period, all the range that it has in any.
pub(super) fn keep_those_that_can_bind(plan: &mut Plan) {
    // A unit whose power is given for each period follows that, as a plant does.
    let is_given = |unit: &Unit| plan.columns.iter().any(|column| column.target == Target::Available(unit.generator));
    for units in plan.snapshots.iter_mut().map(|snapshot| &mut snapshot.ramps).chain([&mut plan.ramps]) {
        units.retain(|unit| !is_given(unit));
    }
    let step_hours = plan.step_hours();
    let mut widest = BTreeMap::<usize, Unit>::new();
    for unit in (0..plan.snapshots.len().max(1)).flat_map(|period| plan.ramps_in(period)) {
        let known = widest.entry(unit.generator).or_insert(*unit);
        known.p_min_mw = known.p_min_mw.min(unit.p_min_mw);
        known.p_max_mw = known.p_max_mw.max(unit.p_max_mw);
    }
    let can_bind = |unit: &Unit| {
        let Unit { p_min_mw, p_max_mw, .. } = widest[&unit.generator];
        let [down, up] = unit.rates();
        down.min(up) * step_hours < p_max_mw - p_min_mw
    };
    if plan.snapshots.is_empty() {
        return plan.ramps.retain(can_bind);
    }
    plan.snapshots.iter_mut().for_each(|snapshot| snapshot.ramps.retain(can_bind));
    let in_any = plan.snapshots.iter().flat_map(|snapshot| &snapshot.ramps).map(|unit| (unit.generator, *unit));
    plan.ramps = BTreeMap::from_iter(in_any).into_values().collect();
}
