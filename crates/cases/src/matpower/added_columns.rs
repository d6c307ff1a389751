//! PowerModels adds columns to a table by a further one, with their names in a remark above it.

use super::matlab::Value;
use crate::draft::Draft;
use ddsopf_grid::Interval;
use std::collections::BTreeMap;

const MARK: &str = "%column_names%";
const RANGES: [&str; 4] = ["tm_min", "tm_max", "ta_min", "ta_max"];

/// Each variable that has such a remark, with its columns.
pub(super) fn names(text: &str) -> Vec<(&str, Vec<&str>)> {
    let named = |rest| {
        let mut lines = str::lines(rest);
        let columns = lines.next()?.split_whitespace().collect();
        let assignment = lines.find(|line| !line.trim().is_empty())?;
        Some((assignment.split_once('=')?.0.trim(), columns))
    };
    text.split(MARK).skip(1).filter_map(named).collect()
}

/// Offers the ranges of taps and shifts. A table that has nothing else is taken out of the variables.
pub(super) fn offer_ranges(names: &[(&str, Vec<&str>)], variables: &mut BTreeMap<String, Value>, draft: &mut Draft) {
    for (name, columns) in names.iter().filter(|(name, _)| name.contains(".branch_")) {
        let Some(Value::Matrix(rows, _)) = variables.get(*name) else { continue };
        if rows.len() != draft.equipment.branches.len() {
            continue;
        }
        for (index, row) in rows.iter().enumerate() {
            let cell = |key: &str| row.get(columns.iter().position(|column| *column == key)?).copied();
            let range = |[least, most]: [&str; 2]| Some(Interval::new(cell(least)?, cell(most)?));
            draft.offer_ranges(index, range([RANGES[0], RANGES[1]]), range([RANGES[2], RANGES[3]]));
        }
        if columns.iter().all(|column| RANGES.contains(column)) {
            variables.remove(*name);
        }
    }
}
