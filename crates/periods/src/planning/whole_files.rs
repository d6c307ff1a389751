//! A `[[column]]` or a `[[series]]` that names no column stands for each one of its file, by its header.

use super::headers::{self, Naming};
use ddsopf_equipment::Equipment;
use ddsopf_study::{OneOrMore, Series, Study};
use ddsopf_textio::Result;

/// With `file` and `forecast_file`, each header names the outcomes in the one, and the forecasts in the other.
pub(super) fn expand(
    tables: &[Series],
    equipment: &Equipment,
    study: &Study,
    notes: &mut Vec<String>,
) -> Result<Vec<Series>> {
    let mut columns = Vec::new();
    for table in tables {
        if !table.is_whole_file() {
            columns.push(table.clone());
            continue;
        }
        let files = table.forecast_file.as_ref().or(table.file.as_ref()).or(study.periods.forecast.as_ref());
        let has_outcome_file = table.forecast_file.is_some() && table.file.is_some();
        let found =
            headers::columns(files.map_or(&[], OneOrMore::as_slice), &Naming::of(table), equipment, study, notes)?;
        columns.extend(found.into_iter().map(|column| {
            let Series { forecast, actual, bus, load, area, zone, plant, generator, available, component, .. } = column;
            let is_certain = generator.is_some() || available.is_some();
            let actual = if has_outcome_file && !is_certain { forecast.clone() } else { actual };
            let scale = table.scale.filter(|_| generator.is_none());
            let shared = Series { prefix: None, except: None, scale, ..table.clone() };
            Series { forecast, actual, bus, load, area, zone, plant, generator, available, component, ..shared }
        }));
    }
    Ok(columns)
}
