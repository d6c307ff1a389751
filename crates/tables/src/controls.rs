//! The table of positions: of each tap changer, phase shifter, switched shunt and DC line that may move.

use crate::grid::Grid;
use crate::{Frame, Table, TableFile};
use ddsopf_equipment::Control;
use ddsopf_textio::text::rounded;
use ddsopf_textio::{Problems, Result};
use std::path::Path;

pub const FILE: &str = "controls.parquet";

/// `positions` has one for each control.
pub fn frame(grid: &Grid, positions: &[f64]) -> Frame {
    let equipment = &grid.equipment;
    let each = || equipment.controls.iter();
    let labels = || each().map(|control| equipment.control_label(control.target));
    Frame::new()
        .texts("kind", each().map(|control| control.target.kind.name()))
        .ints("element", each().map(|control| equipment.control_element(control.target)))
        .texts("name", each().map(|control| equipment.control_name(control.target)))
        .floats("value", positions.iter().copied())
        .texts("unit", each().map(|control| &control.unit))
        .floats("before", each().map(|control| control.before))
        .floats("min", each().map(|control| control.range().lower))
        .floats("max", each().map(|control| control.range().upper))
        .texts("table", labels().map(|label| &label.element))
        .texts("table_id", labels().map(|label| &label.id))
}

/// A position for each control. The table must have them all, and no others.
pub fn read(path: &Path, grid: &Grid) -> Result<Vec<f64>> {
    let table = TableFile::load(path)?;
    let given = given(&table, grid)?;
    let mut problems = Problems::default();
    for (control, position) in grid.equipment.controls.iter().zip(&given) {
        let name = || grid.equipment.control_name(control.target);
        problems.require(position.is_some(), || format!("it has no position for the {}", name()));
    }
    problems.check(path.display())?;
    Ok(given.into_iter().flatten().collect())
}

/// For each control, its position if the table has one. Rows for one element are in the order of its controls.
pub fn given(table: &Table, grid: &Grid) -> Result<Vec<Option<f64>>> {
    let equipment = &grid.equipment;
    let mut positions = vec![None; equipment.controls.len()];
    let mut problems = Problems::default();
    let units = if table.has("unit") { table.texts("unit")? } else { Vec::new() };
    let rows = table.texts("kind")?.into_iter().zip(table.ints("element")?).zip(table.floats("value")?);
    for (row, ((kind, element), value)) in rows.enumerate() {
        let is_own = |at: &usize| {
            let target = equipment.controls[*at].target;
            positions[*at].is_none() && target.kind.name() == kind && equipment.control_element(target) == element
        };
        let Some(at) = (0..positions.len()).find(is_own) else {
            problems.add(format!(
                "it sets the {kind} of element {element} twice, or the study does not move that. Give the `controls` \
                 and the study file that it was made with"
            ));
            continue;
        };
        let control = &equipment.controls[at];
        let unit = units.get(row).copied().unwrap_or(&control.unit);
        positions[at] = control.admit(value).filter(|_| unit == control.unit);
        let name = equipment.control_name(control.target);
        problems
            .require(positions[at].is_some(), || format!("the {name} is at {value} {unit}, but {}", reach(control)));
    }
    problems.check(table.path().display())?;
    Ok(positions)
}

fn reach(control: &Control) -> String {
    let [least, most] = [control.range().lower, control.range().upper].map(rounded);
    let steps = if control.is_stepped { format!(", in {} steps", control.marks.len() - 1) } else { String::new() };
    format!("its range is from {least} to {most} {}{steps}", control.unit)
}
