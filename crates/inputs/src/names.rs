//! What a setting's number or name stands for. A fault is in words.

use ddsopf_equipment::{Directory, Equipment, UserBus};
use ddsopf_study::{Name, OutageChoice, Study};
use std::path::Path;

pub fn bus(directory: &Directory<'_>, name: &Name) -> Result<UserBus, String> {
    match name {
        Name::Number(number) => directory.bus_numbered(*number),
        Name::Text(text) => directory.bus_named(text),
    }
}

/// Its index. A number is its row in the case.
pub fn unit(directory: &Directory<'_>, name: &Name) -> Result<usize, String> {
    match name {
        Name::Number(row) => directory.unit_in_row(*row),
        Name::Text(text) => directory.units().find(text),
    }
}

/// A warning where the buses' names are numbers, but not their own, and the study may have meant those.
pub(crate) fn misleading_numbers(study: &Study, equipment: &Equipment) -> Option<String> {
    let has_tables = study.is_series() || (study.has_history() && study.operation.conditions.is_none());
    let is_con = |path: &Path| path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("con"));
    let has_con = matches!(&study.security.outages, OutageChoice::File(path) if is_con(path));
    if !has_tables && !has_con && !study.bus_names().any(|name| matches!(name, Name::Number(_))) {
        return None;
    }
    let (number, name) = Directory::new(equipment).misleading_bus_name()?;
    Some(format!(
        "a number in a setting, a header or a .con file is a bus's number, and not its name: the bus named `{name}` is bus {number}. \
         A study file or a .con file takes a name in quotes"
    ))
}
