//! The positions of taps, shunts and DC lines that come with set points from elsewhere.

use crate::controls::name_of;
use ddsopf_equipment::{Control, ControlKind, Equipment, Mark};
use ddsopf_study::{ControlName, Controls, Study};
use ddsopf_tables::dispatch::{self, companion};
use ddsopf_tables::files::Presence;
use ddsopf_tables::grid::Grid;
use ddsopf_tables::{TableFile, controls};
use ddsopf_textio::text::listed;
use ddsopf_textio::{Problems, Result};
use std::path::{Path, PathBuf};

/// The table of positions beside a dispatch, if it has one.
pub fn table_beside(dispatch: &Path) -> Option<PathBuf> {
    let is_ours = dispatch.extension().is_some_and(|ending| ending == "parquet" || ending == "csv");
    Some(companion(dispatch, dispatch::CONTROLS)).filter(|path| is_ours && path.is_there())
}

/// Set points that are only checked bring their own positions, so whatever those move is free.
pub(crate) fn controls_of(dispatch: &Path, study: &Study) -> Result<Controls> {
    let table = table_beside(dispatch).map(|path| TableFile::load(&path)).transpose()?;
    let kinds = table.as_ref().map(|table| table.texts("kind")).transpose()?.unwrap_or_default();
    let moved = ControlKind::ALL.into_iter().filter(|kind| kinds.contains(&kind.name())).map(name_of);
    let has_caps = dispatch.extension().is_some_and(|ending| ending == "parquet")
        && dispatch::set_points(&TableFile::load(dispatch)?)?.iter().any(|point| point.cap_mw.is_some());
    Ok(study.moving.controls.with(moved.chain(has_caps.then_some(ControlName::Curtailment))))
}

/// One for each control. `file` is the equipment of the case that the set points are in, if they are in one.
pub(super) fn read(path: &Path, file: Option<&Equipment>, grid: &Grid, notes: &mut Vec<String>) -> Result<Vec<f64>> {
    let equipment = &grid.equipment;
    let given = match (file, table_beside(path)) {
        (Some(file), _) => equipment.controls.iter().map(|control| in_case(control, file)).collect(),
        (None, Some(beside)) => controls::given(&TableFile::load(&beside)?, grid)?,
        (None, None) => vec![None; equipment.controls.len()],
    };
    let mut problems = Problems::default();
    let mut unset = Vec::new();
    let mut positions = Vec::new();
    for (control, given) in equipment.controls.iter().zip(given) {
        let name = equipment.control_name(control.target);
        let position = given.unwrap_or(control.before);
        unset.extend(given.is_none().then(|| name.clone()));
        positions.extend(problems.keep(control.admit(position).ok_or_else(|| {
            format!("the {name} is at {position} {}, which is off its steps or outside its range", control.unit)
        })));
    }
    problems.check(path.display())?;
    if !unset.is_empty() {
        notes.push(format!(
            "{} has no position for these, so they stay as in the case: {}",
            path.display(),
            listed(unset)
        ));
    }
    Ok(positions)
}

/// As that file's own control of the element has it, or else as its branch shows it.
fn in_case(control: &Control, file: &Equipment) -> Option<f64> {
    let own = file.controls.iter().find(|own| own.target == control.target && own.unit == control.unit);
    own.map(|own| own.before).or_else(|| {
        let row = &file.branches.get(control.target.index)?.row;
        let [ratio, shift_deg] = [if row.tap == 0.0 { 1.0 } else { row.tap }, row.shift_deg];
        let is_there = |mark: &&Mark| (mark.numbers[0] - ratio).abs().max((mark.numbers[1] - shift_deg).abs()) < 1e-9;
        match (control.target.kind, control.unit.as_str()) {
            (ControlKind::Shunt | ControlKind::DcLine, _) => None,
            (_, "ratio") => Some(ratio),
            (_, "deg") => Some(shift_deg),
            _ => control.marks.iter().find(is_there).map(|mark| mark.position),
        }
    })
}
