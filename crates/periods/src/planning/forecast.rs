//! From the columns of a forecast table to the loads, plants and units that they set.

use crate::stored::{Column, Forecast, Plan, Target};
use ddsopf_equipment::{Device, Directory, Equipment, Plant};
use ddsopf_history::Periods;
use ddsopf_inputs::exports::{self, Wanted};
use ddsopf_inputs::loads::{Choice, Loads};
use ddsopf_inputs::{names, plants};
use ddsopf_study::{Component, Name, OneOrMore, Series, Study};
use ddsopf_tables::conditions::Load;
use ddsopf_textio::text::{listed, significant};
use ddsopf_textio::{Problems, Result};

/// A forecast of load beyond these multiples of the case's own gets a note.
const USUAL_LOAD: [f64; 2] = [0.1, 2.0];

/// The equipment's load points.
pub(super) fn loads(equipment: &Equipment) -> Vec<Load> {
    let as_load = |point: Device| Load { bus: point.own_bus.0, mw: point.draw_mva.re, mvar: point.draw_mva.im };
    equipment.load_points().into_iter().map(as_load).collect()
}

/// What each of the study's columns sets.
pub(super) fn columns(study: &Study, equipment: &Equipment, source: &str) -> Result<Vec<Column>> {
    let loads = Loads::new(equipment);
    let mut problems = Problems::default();
    let mut columns = Vec::<Column>::new();
    for column in &study.periods.column {
        let place = format!("column `{}`", column.forecast.as_deref().unwrap_or(""));
        let found = if let Some(name) = &column.generator {
            switched_unit(name, equipment, &loads.directory).map(|row| (format!("on_{row}"), Target::On(row)))
        } else if let Some(name) = &column.available {
            let row = switched_unit(name, equipment, &loads.directory);
            row.map(|row| (format!("available_{row}"), Target::Available(row)))
        } else if let Some(name) = &column.plant {
            let plant = plants::named(name, equipment, &loads.directory);
            plant.map(|at| (equipment.plants[at].name.clone(), Target::Plant(at)))
        } else {
            let chosen = loads.find(&Choice::of_series(column, &[]), &place, &mut problems);
            Ok((
                load_name(column),
                if column.component == Component::P { Target::P(chosen) } else { Target::Q(chosen) },
            ))
        };
        let Some((name, target)) = problems.keep(found.map_err(|fault| format!("{place}: {fault}"))) else { continue };
        let is_taken = ["period", "time"].contains(&name.as_str()) || columns.iter().any(|other| other.name == name);
        problems.require(!is_taken, || format!("{place}: another column is `{name}` too"));
        columns.push(Column { name, target, has_outcomes: column.actual.is_some() });
    }
    problems.check(source).map(|()| columns)
}

/// The row of a generator that a column turns on and off, or gives the available power of.
fn switched_unit(name: &Name, equipment: &Equipment, directory: &Directory<'_>) -> Result<usize, String> {
    let unit = names::unit(directory, name)?;
    match equipment.plants.iter().any(|plant| plant.unit == unit) {
        true => Err(format!("generator {name} is a plant. Its column is its forecast, and 0 turns it off")),
        false => Ok(unit + 1),
    }
}

/// As in a table that needs no mapping.
fn load_name(column: &Series) -> String {
    fn joined(list: &OneOrMore<impl ToString>) -> String {
        list.as_slice().iter().map(ToString::to_string).collect::<Vec<_>>().join("_")
    }
    let [letter, unit] = if column.component == Component::P { ["p", ""] } else { ["q", "_mvar"] };
    match (column.bus.as_ref().map(joined).or(column.load.as_ref().map(joined)), &column.area, &column.zone) {
        (Some(names), ..) => format!("{letter}_{names}"),
        (_, Some(areas), _) => format!("area_{}{unit}", joined(areas)),
        (.., Some(zones)) => format!("zone_{}{unit}", joined(zones)),
        _ => format!("load{}", if unit.is_empty() { "_mw" } else { unit }),
    }
}

/// The values of the study's columns, which `Periods` no longer holds.
pub(super) fn read(study: &Study, notes: &mut Vec<String>) -> Result<(Periods, Forecast)> {
    let mut of_outcomes = Vec::new();
    let mut of_forecasts = Vec::new();
    for column in &study.periods.column {
        let [outcome, mut forecast] = Wanted::of(column, &study.periods.column, study.periods.forecast.as_ref(), study);
        forecast.iter_mut().for_each(|wanted| wanted.selection.reads_truths = true);
        of_outcomes.extend(outcome);
        of_forecasts.extend(forecast);
    }
    let (forecasts, forecast_places) = exports::read(&of_forecasts, study, notes)?;
    let (outcomes, outcome_places) = exports::read(&of_outcomes, study, notes)?;
    let mut periods = ddsopf_history::periods(
        forecasts,
        outcomes,
        [study.periods.from.as_deref(), study.periods.to.as_deref()],
        notes,
    )?;

    let in_order = |places: Vec<Vec<usize>>, columns: &mut Vec<Vec<f64>>| {
        let mut placed: Vec<_> = places.concat().into_iter().zip(std::mem::take(columns)).collect();
        placed.sort_by_key(|(at, _)| *at);
        placed.into_iter().map(|(_, values)| values)
    };
    let mut values = in_order(forecast_places, &mut periods.forecasts);
    let mut outcomes = in_order(outcome_places, &mut periods.outcomes);
    let mut forecast = Forecast { values: Vec::new(), outcomes: Vec::new() };
    for column in &study.periods.column {
        let scaled = |values: Option<Vec<f64>>| {
            Vec::from_iter(values.into_iter().flatten().map(|value| value * column.scale.unwrap_or(1.0)))
        };
        forecast.values.push(scaled(values.next()));
        forecast.outcomes.push(scaled(column.actual.as_ref().and_then(|_| outcomes.next())));
    }
    Ok((periods, forecast))
}

/// Refuses values that no period could have, before any is dispatched.
pub(super) fn check(plan: &Plan, forecast: &Forecast, plants: &[Plant], source: &str) -> Result<()> {
    let mut problems = Problems::default();
    for period in 0..plan.periods {
        let at_time = |cause: String| format!("at {}{}, {cause}", plan.time_in_words(period), plan.zone());
        for (Column { name, target, .. }, values) in plan.columns.iter().zip(&forecast.values) {
            let value = values[period];
            let fault = |rule: String| at_time(format!("`{name}` is {value}, but must be {rule}"));
            match *target {
                Target::On(_) => problems.require([0.0, 1.0].contains(&value), || fault("0 or 1".into())),
                Target::Plant(at) => {
                    let capacity = plants[at].capacity_mw;
                    problems.require((0.0..=capacity).contains(&value), || {
                        fault(format!("from 0 to its capacity, {capacity} MW"))
                    })
                }
                Target::Available(_) => problems.require((0.0..1e9).contains(&value), || fault("from 0 to 1e9".into())),
                Target::P(_) | Target::Q(_) => problems.require(value.abs() < 1e9, || fault("below 1e9".into())),
            }
        }
        if problems.keep(forecast.loads(plan, period).map_err(at_time)).is_some() && forecast.has_outcome(period) {
            problems
                .keep(forecast.real_loads(plan, period).map_err(|cause| at_time(format!("the outcome of {cause}"))));
        }
    }
    problems.check(source)
}

/// Meters fail too, and a false outcome would pass for a broken limit.
pub(super) fn wild_outcomes(plan: &Plan, forecast: &Forecast, plants: &[Plant]) -> Option<String> {
    let mut found = Vec::new();
    for ((column, values), outcomes) in plan.columns.iter().zip(&forecast.values).zip(&forecast.outcomes) {
        let usual = values.iter().map(|value| value.abs()).sum::<f64>() / values.len() as f64;
        for (period, (&real, expected)) in outcomes.iter().zip(values).enumerate() {
            let is_wild = match column.target {
                Target::Plant(at) => (real / plants[at].capacity_mw - 0.5).abs() > 0.55,
                _ => (real - expected).abs() > 0.5 * usual.max(expected.abs()),
            };
            found.extend(
                is_wild
                    .then(|| format!("{} for `{}` at {}", significant(real), column.name, plan.time_in_words(period))),
            );
        }
    }
    let finding = "these outcomes are outside a plant's range, or off by half of a load. They are tested as they stand, unless you empty their cells";
    (!found.is_empty()).then(|| format!("{finding}: {}", listed(found)))
}

/// What the table was taken to say, for the user to check.
pub(super) fn describe(plan: &Plan, forecast: &Forecast, notes: &mut Vec<String>) -> String {
    let total = |loads: &[Load]| loads.iter().map(|load| load.mw).sum::<f64>();
    let totals = (0..plan.periods).flat_map(|period| forecast.loads(plan, period)).map(|loads| total(&loads));
    let (least, most) =
        totals.fold((f64::INFINITY, f64::NEG_INFINITY), |(least, most), total| (least.min(total), most.max(total)));
    let of_case = (0..plan.snapshots.len().max(1)).map(|period| total(&plan.loads_in(period)));
    let own = [of_case.clone().fold(f64::INFINITY, f64::min), of_case.fold(f64::NEG_INFINITY, f64::max)];
    if least < USUAL_LOAD[0] * own[0] || most > USUAL_LOAD[1] * own[1] {
        notes.push(
            "the forecast's load is far from the case's own. Is it in MW? A column's `scale` multiplies it".into(),
        );
    }
    let is_uncertain = |column: &&Column| !matches!(column.target, Target::On(_) | Target::Available(_));
    let lacking: Vec<_> = plan.columns.iter().filter(is_uncertain).filter(|column| !column.has_outcomes).collect();
    if plan.is_replay() && !lacking.is_empty() {
        let names = listed(lacking.iter().map(|column| format!("`{}`", column.name)));
        notes.push(format!("these columns have no outcomes, so the replay gives them no error of their own: {names}"));
    }
    let names = listed(plan.columns.iter().map(|column| &column.name));
    let [least, most] = [least, most].map(significant);
    let own = match own.map(significant) {
        [lowest, highest] if lowest != highest => format!("from {lowest} to {highest}"),
        [only, _] => only,
    };
    if plan.columns.is_empty() {
        return format!("They are the case's own. The load is from {least} to {most} MW.");
    }
    format!("It sets {names}. The load is from {least} to {most} MW, and the case's own is {own} MW.")
}
