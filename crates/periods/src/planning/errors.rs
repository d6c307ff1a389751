//! A series' history: read once, and kept as errors that each period turns into its own deviations.

use super::headers::{self, Naming};
use super::whole_files;
use crate::stored::{Plan, Target};
use ddsopf_equipment::Equipment;
use ddsopf_history::WallClock;
use ddsopf_inputs::history::FEWEST_ROWS;
use ddsopf_inputs::history::basis::usual_scale;
use ddsopf_inputs::history::mapping::{Read, Reader, as_table};
use ddsopf_inputs::loads::Loads;
use ddsopf_inputs::plants;
use ddsopf_study::{Component, OneOrMore, Reactive, Series, Study, Unit};
use ddsopf_tables::errors::ErrorTable;
use ddsopf_textio::{Error, Result, header_key};
use std::collections::{BTreeSet, HashSet};

pub(super) struct Past {
    pub table: ErrorTable,
    pub is_utc: bool,
    /// How a period's run reads that table.
    pub series: Vec<Series>,
    pub moves_q: bool,
    /// Whether its rows are those of the forecast table.
    pub is_own_table: bool,
}

/// `wall_clock` is that of the periods.
pub(super) fn read(
    study: &Study,
    equipment: &Equipment,
    wall_clock: Option<WallClock>,
    notes: &mut Vec<String>,
) -> Result<Past> {
    let is_own_table = study.history.files.is_some() && study.history.files == study.periods.forecast;
    let mut study = study.clone();
    let (whole, named): (Vec<_>, Vec<_>) = study.history.series.iter().cloned().partition(Series::is_whole_file);
    if !whole.is_empty() {
        let mut with_columns = study.clone();
        with_columns.periods.column = whole_files::expand(&whole, equipment, &study, notes)?;
        study.history.series = [named, as_errors(with_columns, equipment)?].concat();
        if study.history.series.is_empty() {
            return Err(Error::input("[[series]]: its files have no column of a load or a plant"));
        }
    } else if named.is_empty() {
        let files = study.history.files.as_ref().map_or(&[][..], OneOrMore::as_slice);
        let mapped: Vec<_> =
            study.periods.column.iter().flat_map(|column| &column.actual).map(|name| header_key(name)).collect();
        let known = headers::Headers::new(equipment);
        let is_mapped = |key: &str| mapped.iter().any(|outcome| outcome == key);
        let columns = if is_own_table {
            study.periods.column.clone()
        } else if headers::has_any(files, &study, &|key| known.is_outcome(key)) {
            let by_headers = headers::columns(files, &Naming::default(), equipment, &study, notes)?;
            by_headers.into_iter().map(|column| as_mapped(column, &study.periods.column)).collect()
        } else if headers::has_any(files, &study, &is_mapped) {
            study
                .periods
                .column
                .iter()
                .map(|column| Series { file: None, forecast_file: None, ..column.clone() })
                .collect()
        } else {
            // It holds plain errors.
            Vec::new()
        };
        let mut with_columns = study.clone();
        with_columns.periods.column = columns;
        study.history.series = as_errors(with_columns, equipment)?;
        if is_own_table && study.history.series.is_empty() {
            return Err(Error::input(
                "history= names the forecast table, but that has no outcomes to take errors from",
            ));
        }
    }
    let Read { errors, times, wall_clock: own_clock, .. } = Reader::new(equipment, &study).read(notes)?;
    let moves_q = errors.iter().flat_map(|errors| &errors.effects).any(|(_, [_, q])| *q != 0.0);
    let is_mapped = !study.history.series.is_empty();
    let name = |at: usize| if is_mapped { format!("series_{}", at + 1) } else { errors[at].name.clone() };
    let loads = Loads::new(equipment);
    let of_period = |(at, series): (usize, &Series)| Series {
        error: Some(name(at)),
        forecast: series.forecast.as_ref().map(|_| ErrorTable::forecasts_of(&name(at))),
        forecast_scale: forecast_scale(series, &study.periods.column, equipment, &loads, notes),
        unit: series.unit,
        scale: series.scale,
        bus: series.bus.clone(),
        load: series.load.clone(),
        area: series.area.clone(),
        zone: series.zone.clone(),
        plant: series.plant.clone(),
        component: series.component,
        q: series.q,
        ..Series::default()
    };
    let mut table = as_table(&errors, &times, name);
    if let (Some(clock), Some(own_clock), Some(times)) = (wall_clock, own_clock, &table.times) {
        let times = clock.times_of(own_clock, times);
        table = table.at_times(&times);
    }
    Ok(Past {
        table,
        is_utc: own_clock.is_none(),
        series: study.history.series.iter().enumerate().map(of_period).collect(),
        moves_q,
        is_own_table,
    })
}

/// A column of the history that has the name of one of the forecast's stands for the same, at the same scale.
fn as_mapped(own: Series, columns: &[Series]) -> Series {
    let key = |column: &Series| column.forecast.as_deref().map(header_key);
    match &Vec::from_iter(columns.iter().filter(|column| key(column) == key(&own)))[..] {
        [only] => {
            let Series { scale, plant, bus, load, area, zone, component, .. } = (*only).clone();
            Series { scale, plant, bus, load, area, zone, component, ..own }
        }
        _ => own,
    }
}

/// The MW in the grid for each unit of a series' forecasts: as it says, or as the forecast's column of that name has it.
fn forecast_scale(
    series: &Series,
    columns: &[Series],
    equipment: &Equipment,
    loads: &Loads<'_>,
    notes: &mut Vec<String>,
) -> Option<f64> {
    let name = series.forecast.as_ref()?;
    let has_same_forecasts = |column: &&Series| {
        column.forecast.as_deref().map(header_key) == Some(header_key(name))
            && (&column.plant, &column.filter) == (&series.plant, &series.filter)
            && (series.plant.is_some() || loads.covers(column, series))
    };
    let by_column = columns.iter().find(has_same_forecasts).map(|column| {
        // The column may set more loads than the series moves.
        let part = Some(loads.total_of(series) / loads.total_of(column)).filter(|part| part.is_normal());
        column.scale.unwrap_or(1.0) * part.filter(|_| series.plant.is_none()).unwrap_or(1.0)
    });
    let by_unit = || match &series.plant {
        Some(plant) => {
            let plant = plants::named(plant, equipment, &loads.directory).ok()?;
            Some(usual_scale(series, equipment.plants[plant].capacity_mw))
        }
        None if series.unit == Unit::Relative => {
            notes.push(format!(
                "the history's `{name}` is taken to be in the MW of its loads in this grid. If it is of another system, give its [[series]] a forecast_scale"
            ));
            Some(1.0)
        }
        None => Some(usual_scale(series, 1.0)),
    };
    series.forecast_scale.or(by_column).or_else(by_unit).filter(|&scale| scale != 0.0)
}

/// The series that a table's outcomes make: relative errors for loads, and MW for plants.
fn as_errors(mut study: Study, equipment: &Equipment) -> Result<Vec<Series>> {
    study.periods.column.retain(|column| column.actual.is_some());
    let mut moved = HashSet::new();
    for column in super::forecast::columns(&study, equipment, "history")? {
        let is_q = matches!(column.target, Target::Q(_));
        if let Target::P(loads) | Target::Q(loads) = column.target
            && !loads.into_iter().all(|load| moved.insert((is_q, load)))
        {
            return Err(Error::input(format!(
                "history: `{}` shares buses with another column, so their errors would count twice. Map them with [[series]]",
                column.name
            )));
        }
    }
    let has_q = moved.iter().any(|(is_q, _)| *is_q);
    let areas: BTreeSet<_> = equipment.buses.iter().map(|bus| bus.area).collect();
    let series = |column: Series| {
        if column.plant.is_some() {
            return column;
        }
        let is_whole = column.bus.is_none() && column.load.is_none() && column.area.is_none() && column.zone.is_none();
        let follows = column.component == Component::P && !has_q && study.uncertainty.q != Some(Reactive::None);
        Series {
            area: if is_whole { Some(OneOrMore::More(areas.iter().copied().collect())) } else { column.area },
            unit: Unit::Relative,
            scale: None,
            q: Some(if follows { Reactive::PowerFactor } else { Reactive::None }),
            ..column
        }
    };
    Ok(study.periods.column.iter().cloned().map(series).collect())
}

/// Refuses a history of which nobody can tell what was known when, or which the first period has too little of.
pub(super) fn check_known(past: &Past, plan: &Plan, study: &Study) -> Result<()> {
    let reason = "each period may use only the history that was known when its forecast was made";
    if past.table.times.is_none() {
        return Err(Error::input(format!("the history has no times, but {reason}. Give it a column of times")));
    }
    if past.is_utc != plan.is_utc {
        let [with, without] = if past.is_utc { ["history", "forecast"] } else { ["forecast", "history"] };
        return Err(Error::input(format!(
            "the times of the {with} have a zone and those of the {without} have none, but {reason}. Name it with timezone="
        )));
    }
    let known = past.table.rows_within(plan.known_span(0, study)).len();
    if known < FEWEST_ROWS {
        return Err(Error::input(format!(
            "{reason}, {} hours ahead. For the first, {}{}, that leaves {known} rows. Begin later with from=, or give an earlier history{}",
            study.lead_hours(),
            plan.time_in_words(0),
            plan.zone(),
            if study.periods.window.is_some() { " or a longer window" } else { "" }
        )));
    }
    Ok(())
}
