//! Tables of elements, as pandas holds them for pandapower and PyPSA.

use crate::draft::{Draft, Parsed};
use ddsopf_grid::{BranchRow, Label};
use num_complex::Complex64;
use serde_json::{Map, Value};
use std::cell::Cell;
use std::collections::BTreeMap;

/// A row of one of those tables. It records which of its cells were read.
pub(crate) struct Element {
    pub label: Label,
    cells: BTreeMap<String, Recorded>,
}

struct Recorded {
    value: Value,
    is_used: Cell<bool>,
}

impl Element {
    pub fn new(label: Label, cells: Map<String, Value>) -> Self {
        let mut element = Self { label, cells: BTreeMap::new() };
        cells.into_iter().for_each(|(key, value)| element.set(key, value));
        element
    }

    pub fn set(&mut self, key: String, value: Value) {
        self.cells.insert(key, Recorded { value, is_used: Cell::new(false) });
    }

    /// Drops the cells whose keys start so.
    pub fn forget(&mut self, start: &str) {
        self.cells.retain(|key, _| !key.starts_with(start));
    }

    /// Asking does not use it.
    pub fn has(&self, key: &str) -> bool {
        self.cells.contains_key(key)
    }

    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.cells.keys().map(String::as_str)
    }

    /// Null where it is missing. From now on the cell counts as used.
    pub fn cell(&self, key: &str) -> &Value {
        let Some(cell) = self.cells.get(key) else { return &Value::Null };
        cell.is_used.set(true);
        &cell.value
    }

    pub fn unused(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.cells.iter().filter(|(_, cell)| !cell.is_used.get()).map(|(key, cell)| (key.as_str(), &cell.value))
    }

    pub fn into_cells(self) -> impl Iterator<Item = (String, Value)> {
        self.cells.into_iter().map(|(key, cell)| (key, cell.value))
    }

    /// `None` where the cell is missing, empty or NaN.
    pub fn optional(&self, key: &str) -> Parsed<Option<f64>> {
        let number = match self.cell(key) {
            Value::Null => return Ok(None),
            Value::Bool(truth) => Some(f64::from(*truth)),
            Value::String(text) => match text.trim().to_lowercase().as_str() {
                "" => return Ok(None),
                "true" => Some(1.0),
                "false" => Some(0.0),
                text => text.parse().ok(),
            },
            other => other.as_f64(),
        };
        number.map(|number| (!number.is_nan()).then_some(number)).ok_or_else(|| format!("`{key}` is not a number"))
    }

    pub fn or(&self, key: &str, default: f64) -> Parsed<f64> {
        Ok(self.optional(key)?.unwrap_or(default))
    }

    pub fn number(&self, key: &str) -> Parsed<f64> {
        self.optional(key)?.ok_or_else(|| format!("it has no `{key}`"))
    }

    pub fn flag(&self, key: &str, default: bool) -> Parsed<bool> {
        Ok(self.optional(key)?.map_or(default, |number| number != 0.0))
    }

    /// Empty where the cell is.
    pub fn text(&self, key: &str) -> String {
        as_text(self.cell(key))
    }

    /// From two columns, each 0 where it is missing.
    pub fn complex(&self, [real, imaginary]: [&str; 2]) -> Parsed<Complex64> {
        Ok(Complex64::new(self.or(real, 0.0)?, self.or(imaginary, 0.0)?))
    }
}

pub(crate) fn as_text(cell: &Value) -> String {
    match cell {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

/// Reads each element, and names every one that is at fault.
pub(crate) fn each(
    elements: &[Element],
    draft: &mut Draft,
    mut read: impl FnMut(&Element, &mut Draft) -> Parsed<()>,
) -> Parsed<()> {
    for element in elements {
        if let Err(fault) = read(element, draft) {
            draft.problems.add(format!("{}: {fault}", element.label));
        }
    }
    draft.problems.check("it has faulty rows").map_err(|error| error.message)
}

/// A branch's series impedance and its two shunts, in p.u.
pub(crate) fn with_circuit(line: BranchRow, series: Complex64, [from, to]: [Complex64; 2]) -> BranchRow {
    BranchRow {
        r_pu: series.re,
        x_pu: series.im,
        g_from_pu: from.re,
        b_from_pu: from.im,
        g_to_pu: to.re,
        b_to_pu: to.im,
        ..line
    }
}

/// The pi circuit of a T, which has an impedance on each side of its magnetising admittance.
pub(crate) fn pi_of_tee([near, far]: [Complex64; 2], magnetising: Complex64) -> (Complex64, [Complex64; 2]) {
    let series = near + far + near * far * magnetising;
    let share =
        |side: Complex64| if magnetising == Complex64::ZERO { magnetising } else { magnetising * side / series };
    (series, [share(far), share(near)])
}
