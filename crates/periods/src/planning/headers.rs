//! The columns of a forecast table that need no mapping, by their names.

use ddsopf_equipment::Equipment;
use ddsopf_history::{Export, Reading};
use ddsopf_inputs::exports::usual_selection;
use ddsopf_inputs::loads::{Choice, Loads};
use ddsopf_inputs::{names, plants};
use ddsopf_study::{Name, OneOrMore, Series, Study};
use ddsopf_textio::text::listed;
use ddsopf_textio::{Problems, Result, header_key, nearest};
use std::path::PathBuf;

const EXPECTED: &str =
    "load_mw, area_<n>, zone_<n>, p_<bus>, q_<bus>, on_<generator>, or the name of a plant or a generator";

/// How to read a file's headers.
#[derive(Default)]
pub(super) struct Naming {
    /// What each lacks at its start.
    prefix: String,
    /// The keys of those that play no part.
    except: Vec<String>,
    sheet: Option<String>,
    time: Option<Vec<String>>,
}

impl Naming {
    pub fn of(table: &Series) -> Self {
        Self {
            prefix: table.prefix.clone().unwrap_or_default(),
            except: table.except.iter().flatten().map(|name| header_key(name)).collect(),
            sheet: table.sheet.as_ref().map(ToString::to_string),
            time: table.time.as_ref().map(|names| names.as_slice().to_vec()),
        }
    }

    fn in_full(&self, key: &str) -> String {
        if self.prefix.is_empty() { key.into() } else { header_key(&format!("{} {key}", self.prefix)) }
    }
}

/// The names that a table's columns may have.
pub(super) struct Headers<'a> {
    equipment: &'a Equipment,
    loads: Loads<'a>,
}

impl<'a> Headers<'a> {
    pub fn new(equipment: &'a Equipment) -> Self {
        Self { equipment, loads: Loads::new(equipment) }
    }

    pub fn is_outcome(&self, key: &str) -> bool {
        self.meaning(key).is_some_and(|(_, is_outcome)| is_outcome)
    }

    /// What a column is of, and whether it holds outcomes.
    fn meaning(&self, key: &str) -> Option<(Series, bool)> {
        if let Some(plant) = self.plant(key) {
            return Some((plant, false));
        }
        let is_outcome = key.split('_').any(|word| word == "actual");
        let bare = key.split('_').filter(|word| !["actual", "forecast"].contains(word)).collect::<Vec<_>>().join("_");
        let short = bare.strip_suffix("_mw").unwrap_or(&bare);
        let series = (self.plant(&bare).or_else(|| self.plant(short)))
            .or_else(|| self.switch(short).filter(|_| !is_outcome))
            .or_else(|| of_region(short))
            .or_else(|| self.loads.of_column(&bare))
            .or_else(|| self.availability(short).filter(|_| !is_outcome))?;
        Some((series, is_outcome))
    }

    fn plant(&self, key: &str) -> Option<Series> {
        let plant = plants::of_key(key, self.equipment, &self.loads.directory)?;
        Some(Series { plant: Some(self.equipment.plants[plant].name.clone()), ..Series::default() })
    }

    /// A unit's own name, or `available_3`.
    fn availability(&self, key: &str) -> Option<Series> {
        let name = key.strip_prefix("available_").unwrap_or(key);
        let by_name =
            (name.parse::<f64>().is_err() && self.loads.directory.units().has(name)).then(|| Name::Text(name.into()));
        let available = number_after("available", key).map(Name::Number).or(by_name)?;
        Some(Series { available: Some(available), ..Series::default() })
    }

    fn is_in_grid(&self, column: &Series) -> bool {
        let mut problems = Problems::default();
        match &column.generator {
            Some(name) => names::unit(&self.loads.directory, name).is_ok(),
            None => !self.loads.find(&Choice::of_series(column, &[]), "", &mut problems).is_empty(),
        }
    }

    /// A published commitment lists the plants too, whose forecasts say all.
    fn is_switch_of_plant(&self, column: &Series) -> bool {
        let unit = column.generator.as_ref().and_then(|name| names::unit(&self.loads.directory, name).ok());
        self.equipment.plants.iter().any(|plant| Some(plant.unit) == unit)
    }

    /// `on_3`, or a unit's name in place of its row.
    fn switch(&self, key: &str) -> Option<Series> {
        let by_name = key.strip_prefix("on_").filter(|name| self.loads.directory.units().has(name));
        let name = number_after("on", key).map(Name::Number).or(by_name.map(|name| Name::Text(name.into())))?;
        Some(Series { generator: Some(name), ..Series::default() })
    }
}

fn number_after(prefix: &str, key: &str) -> Option<i64> {
    key.strip_prefix(prefix)?.trim_start_matches('_').parse::<u32>().ok().map(i64::from)
}

/// The load of an area, of a zone or of the whole grid.
fn of_region(key: &str) -> Option<Series> {
    let [area, zone] = ["area", "zone"].map(|prefix| number_after(prefix, key).map(OneOrMore::One));
    (key == "load" || area.is_some() || zone.is_some()).then(|| Series { area, zone, ..Series::default() })
}

/// The table's columns, as a study file would map them.
pub(super) fn columns(
    files: &[PathBuf],
    naming: &Naming,
    equipment: &Equipment,
    study: &Study,
    notes: &mut Vec<String>,
) -> Result<Vec<Series>> {
    let headers = Headers::new(equipment);
    // With a prefix any number could be a header, so only those of the grid count in finding that row.
    let is_wanted = |key: &str| {
        let meaning = headers.meaning(&naming.in_full(key));
        meaning.is_some_and(|(column, _)| naming.prefix.is_empty() || headers.is_in_grid(&column))
    };
    let expected = format!("a column {EXPECTED}");
    let reading = Reading {
        is_wanted: &is_wanted,
        expected: &expected,
        sheet: naming.sheet.as_deref(),
        decimal: study.history.decimal,
    };
    // Its notes come when its numbers are read.
    let export = Export::open(files, &reading, &mut Vec::new())?;
    let mut selection = usual_selection(study);
    selection.time = naming.time.clone().unwrap_or(selection.time);
    let labels = export.labels(&selection)?;
    let remarks = export.remarks(&selection)?;
    let mut unread = Vec::new();
    let mut columns = Vec::<Series>::new();
    let mut problems = Problems::default();
    let mut empty = Vec::new();
    for key in naming.except.iter().filter(|key| export.columns().iter().all(|(_, own)| own != key)) {
        problems.add(format!("except names `{key}`, which is none of its columns"));
    }
    for (name, key) in export.columns().into_iter().filter(|(_, key)| !naming.except.iter().any(|other| other == key)) {
        let Some((of, is_outcome)) = headers.meaning(&naming.in_full(key)) else {
            let looks_meant = ["on_", "p_", "q_", "area_", "load"].iter().any(|start| key.starts_with(start));
            // Exports mark the hour that the clocks repeat by such words.
            let is_switch = remarks.contains(key) && !key.contains("dst") && export.holds_truths(name);
            problems.require(labels.contains(key) && !looks_meant && !is_switch, || unknown(name, equipment));
            unread.extend(remarks.contains(key).then(|| format!("`{name}`")));
            continue;
        };
        if !naming.prefix.is_empty() && headers.is_switch_of_plant(&of) {
            continue;
        }
        if is_outcome && export.is_blank(name) {
            empty.push(format!("`{name}`"));
            continue;
        }
        let is_same = |other: &Series| Series { forecast: None, actual: None, ..other.clone() } == of;
        let at = columns.iter().position(is_same).unwrap_or(columns.len());
        columns.resize(columns.len().max(at + 1), of);
        let slot = if is_outcome { &mut columns[at].actual } else { &mut columns[at].forecast };
        if let Some(earlier) = slot.replace(name.into()) {
            problems.add(format!("column `{name}` repeats column `{earlier}`"));
        }
    }
    for name in columns.iter().filter(|column| column.forecast.is_none()).flat_map(|column| &column.actual) {
        problems.add(format!("column `{name}` holds outcomes, but no column has their forecasts"));
    }
    problems.require(!columns.is_empty() || !problems.is_empty(), || format!("it has no column {EXPECTED}"));
    problems.check(files[0].display())?;
    notes.extend(
        (!empty.is_empty())
            .then(|| format!("these columns of outcomes are empty, and play no part: {}", listed(empty))),
    );
    notes.extend(
        (!unread.is_empty()).then(|| format!("these columns hold no numbers, and play no part: {}", listed(unread))),
    );
    Ok(columns)
}

/// Whether these files have a column whose key is one of those wanted.
pub(super) fn has_any(files: &[PathBuf], study: &Study, is_wanted: &(dyn Fn(&str) -> bool + Sync)) -> bool {
    Export::open(
        files,
        &Reading { is_wanted, expected: "", sheet: None, decimal: study.history.decimal },
        &mut Vec::new(),
    )
    .is_ok_and(|export| export.columns().iter().any(|(_, key)| is_wanted(key)))
}

fn unknown(name: &str, equipment: &Equipment) -> String {
    let of_buses = equipment.buses.iter().flat_map(|bus| [format!("area_{}", bus.area), format!("p_{}", bus.number)]);
    let of_units = (1..=equipment.units.len()).map(|row| format!("on_{row}"));
    let forecasts =
        ["load_mw".into()].into_iter().chain(equipment.plants.iter().map(|plant| plant.name.clone())).chain(of_buses);
    let known = forecasts.flat_map(|name| [format!("{name}_actual"), name]).chain(of_units);
    format!(
        "column `{name}` is unknown; the nearest is `{}`. A column is {EXPECTED}. [[column]] in a study file maps other names",
        nearest(&name.to_lowercase(), known).unwrap_or_default()
    )
}
