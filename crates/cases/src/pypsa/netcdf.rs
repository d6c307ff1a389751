//! The export as a NetCDF file.

use super::export::{Columns, Export};
use crate::draft::{MAX_ROWS, Parsed};
use crate::elements::as_text;
use crate::snapshots::parse_time;
use chrono::TimeDelta;
use netcdf_reader::{NcFile, NcType, NcVariable};
use serde_json::Value;
use std::cell::RefCell;
use std::collections::HashSet;

pub(super) struct NetCdf {
    file: NcFile,
    opened: RefCell<HashSet<String>>,
}

impl NetCdf {
    pub fn new(file: NcFile) -> Self {
        Self { file, opened: RefCell::default() }
    }

    fn variable(&self, name: &str) -> Option<&NcVariable> {
        self.variables().iter().find(|variable| variable.name() == name)
    }

    /// The network's own attributes, as a table of one row.
    fn options(&self) -> Columns {
        let column = |attribute: &netcdf_reader::NcAttribute| {
            let key = attribute.name.strip_prefix("network_")?;
            let cell = attribute.value.as_string().map(Value::from).or(attribute.value.as_f64().map(as_cell))?;
            Some((key.into(), vec![cell]))
        };
        let attributes = self.file.global_attributes().unwrap_or_default();
        Columns { names: vec![String::new()], columns: attributes.iter().filter_map(column).collect() }
    }

    fn variables(&self) -> &[NcVariable] {
        self.file.variables().unwrap_or_default()
    }

    /// Nothing if there is no such variable.
    fn cells(&self, name: &str) -> Parsed<Vec<Value>> {
        self.opened.borrow_mut().insert(name.into());
        let Some(variable) = self.variable(name).filter(|_| self.has_rows(name)) else { return Ok(Vec::new()) };
        if variable
            .shape()
            .iter()
            .try_fold(1_u64, |count, &size| count.checked_mul(size))
            .is_none_or(|count| count > MAX_ROWS as u64)
        {
            return Err(format!("`{name}` is past the limit of {MAX_ROWS} values"));
        }
        let cells = match variable.dtype() {
            NcType::String | NcType::Char => {
                self.file.read_variable_as_strings(name).map(|texts| texts.into_iter().map(Value::from).collect())
            }
            _ => {
                let units = variable.attribute("units").and_then(|units| units.value.as_string()).unwrap_or_default();
                let cell = |&number: &f64| as_time(number, &units).map_or_else(|| as_cell(number), Value::from);
                self.file.read_variable_as_f64(name).map(|numbers| numbers.iter().map(cell).collect())
            }
        };
        cells.map_err(|_| format!("its variable `{name}` cannot be read"))
    }

    fn names(&self, name: &str) -> Parsed<Vec<String>> {
        Ok(self.cells(name)?.iter().map(as_text).collect())
    }
}

/// JSON has no infinity, and a whole number may be a name.
fn as_cell(number: f64) -> Value {
    number.to_string().into()
}

impl Export for NetCdf {
    fn table(&self, list: &str) -> Parsed<Columns> {
        let index = match list {
            "network" => return Ok(self.options()),
            "snapshots" => list.into(),
            _ => format!("{list}_i"),
        };
        let mut table = Columns { names: self.names(&index)?, columns: Vec::new() };
        for variable in self.variables() {
            let key = variable.name().strip_prefix(list).and_then(|rest| rest.strip_prefix('_'));
            // Text in the classic format has a further dimension.
            let rank = if *variable.dtype() == NcType::Char { 2 } else { 1 };
            let is_column = variable.shape().len() == rank && variable.shape()[0] == table.names.len() as u64;
            if let Some(key) = key.filter(|key| is_column && *key != "i" && !key.ends_with("_i")) {
                table.columns.push((key.into(), self.cells(variable.name())?));
            }
        }
        Ok(table)
    }

    fn varying(&self, list: &str) -> Vec<String> {
        let attribute = |name: &str| Some(name.strip_prefix(list)?.strip_prefix("_t_")?.strip_suffix("_i")?.into());
        self.variables().iter().filter_map(|variable| attribute(variable.name())).collect()
    }

    fn values(&self, list: &str, attribute: &str, snapshot: usize) -> Parsed<Vec<(String, Value)>> {
        use netcdf_reader::{
            NcSliceInfo,
            NcSliceInfoElem::{Index, Slice},
        };
        let name = format!("{list}_t_{attribute}");
        let names = self.names(&format!("{name}_i"))?;
        self.opened.borrow_mut().insert(name.clone());
        let row = NcSliceInfo {
            selections: vec![Index(snapshot as u64), Slice { start: 0, end: names.len() as u64, step: 1 }],
        };
        let numbers = self
            .file
            .read_variable_slice_as_f64(&name, &row)
            .map_err(|_| format!("its variable `{name}` cannot be read"))?;
        Ok(names.into_iter().zip(numbers.iter().map(|&number| as_cell(number))).collect())
    }

    fn unopened(&self) -> Vec<String> {
        // A series stands for the names of its columns too.
        let is_header = |name: &str| name.strip_suffix("_i").is_some_and(|series| self.variable(series).is_some());
        let names = self.variables().iter().map(NcVariable::name);
        names.filter(|name| !self.opened.borrow().contains(*name) && !is_header(name)).map(String::from).collect()
    }

    fn has_rows(&self, part: &str) -> bool {
        self.variable(part).is_some_and(|variable| !variable.shape().contains(&0))
    }
}

/// A count in units such as "hours since 2025-01-01 00:00:00", as pandas prints that time.
fn as_time(count: f64, units: &str) -> Option<String> {
    let (unit, since) = units.split_once(" since ")?;
    let seconds = match unit {
        "days" => 86_400.0,
        "hours" => 3600.0,
        "minutes" => 60.0,
        "seconds" => 1.0,
        _ => return None,
    };
    let passed = TimeDelta::try_seconds((count * seconds).round() as i64)?;
    Some(parse_time(since)?.checked_add_signed(passed)?.to_string())
}
