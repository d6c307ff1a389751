//! Plans a series: reads its forecasts, ramps and history once, for all of its periods.

mod errors;
mod folder;
mod forecast;
mod headers;
mod horizon;
mod ramps;
mod snapshots;
mod whole_files;

use crate::settings;
use crate::stored::{Forecast, Horizons, Plan, Plant, Target};
use ddsopf_history::Periods;
use ddsopf_inputs::{case, companions};
use ddsopf_runtime::stage::{note, say};
use ddsopf_study::{FORMAT, Keep, Label, OneOrMore, Reactive, Study};
use ddsopf_tables::conditions::Conditions;
use ddsopf_tables::errors::ErrorTable;
use ddsopf_tables::files;
use ddsopf_tables::{Provenance, Run, records, write_table};
use ddsopf_textio::text::{self, counted};
use ddsopf_textio::{Error, Result};
use std::collections::{BTreeMap, HashSet};
use std::path::Path;

pub struct Request<'a> {
    pub study: Study,
    pub case_file: &'a Path,
    /// The text of its study.toml.
    pub settings: String,
    /// Whether the user asked for each period's whole run, by naming `keep`.
    pub keeps_runs: bool,
    /// The hash of the stage's code.
    pub code: &'a str,
}

/// All that a series' files say.
struct Planned {
    plan: Plan,
    forecast: Forecast,
    past: Option<errors::Past>,
    lines: Vec<String>,
    notes: Vec<String>,
}

pub fn print_folder(request: &Request<'_>) -> Result<()> {
    let Request { study, settings, .. } = request;
    // This also refuses a faulty file before the folder is touched.
    let plan = read(request)?.plan;
    let folder = study.execution.out.clone().unwrap_or_else(|| folder::default(study, settings, &plan));
    folder::create(&folder, settings, study)?;
    say(folder.display());
    Ok(())
}

pub fn start(request: &Request<'_>) -> Result<()> {
    let Request { study, settings, .. } = request;
    let Planned { plan, forecast, past, lines, notes } = read(request)?;
    let run = Run {
        folder: study.execution.out.clone().unwrap_or_else(|| folder::default(study, settings, &plan)),
        study: study.clone(),
    };
    folder::take(&run, settings)?;

    let inputs = hashes(study, request.case_file)?;
    let provenance = Provenance {
        format: FORMAT,
        stage: "prepare".into(),
        code: request.code.into(),
        inputs,
        ..Provenance::default()
    };
    let errors = run.folder.join(ErrorTable::FILE);
    match past {
        Some(past) => past.table.write(&errors, &provenance, 0..past.table.rows(), past.is_utc)?,
        None => files::remove(&errors)?,
    }
    write_table(&run.folder.join(Forecast::FILE), &provenance, forecast.frame(&plan))?;
    records::write(&run.folder.join(Plan::FILE), &provenance, &plan)?;

    let mut said = HashSet::new();
    notes.iter().filter(|line| said.insert(*line)).for_each(note);
    lines.iter().for_each(|line| say(text::one_line(line)));
    say(format!("Settings: {}", text::one_line(&study.in_brief()?)));
    say(format!("Series folder: {}", run.folder.display()));
    Ok(())
}

fn hashes(study: &Study, case_file: &Path) -> Result<BTreeMap<String, String>> {
    let companions = companions::files(study);
    let companions = companions.iter().map(|(role, path)| (role.clone(), path.as_path()));
    let mut study = study.clone();
    let named =
        study.files().into_iter().map(|(role, path)| (role, path.as_path())).chain([("case".into(), case_file)]);
    named.chain(companions).map(|(role, path)| Ok((role, files::hash_input(path)?))).collect()
}

fn read(request: &Request<'_>) -> Result<Planned> {
    let mut study = request.study.clone();
    let own_periods = snapshots::as_forecast(&study, request.case_file)?;
    let snapshots = if own_periods.is_some() { Vec::new() } else { case::differing_snapshots(request.case_file)? };
    if own_periods.is_some() || !snapshots.is_empty() {
        // Any one has the names that the table's columns go by.
        study.grid.snapshot.get_or_insert(Label::Whole(0));
    }
    let checked = case::read(request.case_file, &mut study, &Conditions::default())?;
    let reading = case::reading(&checked);
    let mut notes = Vec::from_iter(reading.left_out.into_iter().chain(reading.stored_imbalance));
    let equipment = &checked.equipment;
    let plants = &equipment.plants;

    let files = study.periods.forecast.as_ref().map_or(&[][..], OneOrMore::as_slice);
    let source = files.first().map_or("settings".into(), |file| file.display().to_string());
    if study.periods.column.is_empty() && own_periods.is_none() {
        study.periods.column.push(ddsopf_study::Series::default());
    }
    study.periods.column = whole_files::expand(&study.periods.column, equipment, &study, &mut notes)?;
    let columns = forecast::columns(&study, equipment, &source)?;
    let (periods, forecast, own_snapshots) = match own_periods {
        Some((periods, snapshots)) => (periods, Forecast::default(), snapshots),
        None => forecast::read(&study, &mut notes).map(|(periods, forecast)| (periods, forecast, Vec::new()))?,
    };
    let count = forecast.values.first().map_or(own_snapshots.len(), Vec::len);
    let past =
        study.has_history().then(|| errors::read(&study, equipment, periods.wall_clock, &mut notes)).transpose()?;

    let (of_period, inputs) = for_each_period(request, &study.uncertainty.plant, past.as_ref())?;
    let mut plan = Plan {
        first: periods.first,
        step: periods.step,
        periods: count,
        is_utc: periods.wall_clock.is_none(),
        clock_changes: clock_changes(&periods, count),
        columns,
        loads: forecast::loads(equipment),
        plants: plants.iter().map(|plant| Plant { generator: plant.unit + 1, bus: plant.bus.0 }).collect(),
        has_labels: equipment.has_labels(),
        ramps: Vec::new(),
        start_mw: BTreeMap::new(),
        horizons: None,
        snapshots: Vec::new(),
        is_causal: false,
        shares_clock: past.as_ref().is_some_and(|past| past.is_utc == periods.wall_clock.is_none()),
        moves_q: past.as_ref().map_or(study.uncertainty.q != Some(Reactive::None), |past| past.moves_q),
        is_thinned: !request.keeps_runs,
        has_controls: !equipment.controls.is_empty() || plants.iter().any(|plant| plant.is_curtailable),
        has_flows: true,
        study: of_period,
        inputs,
    };
    plan.ramps = ramps::of_units(&study, equipment, plan.step_hours())?;
    let chosen =
        if snapshots.is_empty() { own_snapshots } else { snapshots::choose(&plan, &snapshots, request.case_file)? };
    if !chosen.is_empty() {
        plan.snapshots = snapshots::read_all(&plan, &chosen, request.case_file, &request.study)?;
        if request.study.grid.snapshot.is_some() {
            notes.push("snapshot plays no part, since each period has the snapshot of its own time".into());
        }
    }
    ramps::keep_those_that_can_bind(&mut plan);
    let start = horizon::Start::read(&study, &plan, equipment)?;
    notes.extend(start.doubts.iter().map(|doubt| format!("start: {doubt}")));
    plan.horizons = horizon::horizons(&study, &plan, equipment, &start)?;
    plan.start_mw = start.outputs_mw;
    plan.start_mw.retain(|&generator, _| plan.ramps.iter().any(|unit| unit.generator == generator));
    check_plants(&plan, plants)?;
    forecast::check(&plan, &forecast, plants, &source)?;
    if let Some(past) = &past {
        plan.is_causal = is_causal(&plan, past, &study);
        plan.is_causal.then(|| errors::check_known(past, &plan, &study)).transpose()?;
    }
    if study.periods.margin.is_some() && !plan.is_replay() {
        notes.push("margin plays no part, since the table has no outcomes to replay".into());
    }
    notes.extend(forecast::wild_outcomes(&plan, &forecast, plants));
    let what = forecast::describe(&plan, &forecast, &mut notes);
    let lines =
        [format!("Forecast: {}. {what}", periods.description)].into_iter().chain(in_words(&plan, &forecast)).collect();
    Ok(Planned { plan, forecast, past, lines, notes })
}

fn clock_changes(periods: &Periods, count: usize) -> BTreeMap<usize, i64> {
    let ahead = |period: usize| {
        let time = periods.first + periods.step * period as i64;
        periods.wall_clock.map_or(0, |clock| clock.shows(time) - time)
    };
    (1..count).filter(|&period| ahead(period) != ahead(period - 1)).map(|period| (period, ahead(period))).collect()
}

/// The settings that all periods share, and the hashes of the user's files that each of them reads.
fn for_each_period(
    request: &Request<'_>,
    plants: &[ddsopf_study::Plant],
    past: Option<&errors::Past>,
) -> Result<(Study, BTreeMap<String, String>)> {
    let mut study = settings::for_one_period(&request.study);
    // One by one, also where the user chose them by their kind, since each may have a forecast.
    study.uncertainty.plant = plants.to_vec();
    let inputs = hashes(&study, request.case_file)?;
    if let Some(past) = past {
        study.history.files = Some(OneOrMore::One(ErrorTable::FILE.into()));
        study.history.series = past.series.clone();
        study.history.time = past.table.times.as_ref().map(|_| OneOrMore::One(ErrorTable::TIME.into()));
    }
    if !request.keeps_runs {
        study.iteration.keep = Keep::Violated;
    }
    Ok((study, inputs))
}

/// Whether each period may use only the history that was known when its forecast was made.
fn is_causal(plan: &Plan, past: &errors::Past, study: &Study) -> bool {
    plan.is_replay() || past.is_own_table || study.periods.window.is_some() || study.periods.lead.is_some()
}

/// A new plant has no output in the case to fall back on.
fn check_plants(plan: &Plan, plants: &[ddsopf_equipment::Plant]) -> Result<()> {
    for (at, (plant, placed)) in plan.study.uncertainty.plant.iter().zip(plants).enumerate() {
        let has_column = plan.columns.iter().any(|column| column.target == Target::Plant(at));
        if !has_column && plant.generator.is_none() && plant.forecast_mw.is_none() {
            return Err(Error::input(format!(
                "plant `{}` has no column in the forecast, and no forecast_mw",
                placed.name
            )));
        }
    }
    Ok(())
}

fn in_words(plan: &Plan, forecast: &Forecast) -> Vec<String> {
    let mut lines = vec![match (plan.ramps.len(), &plan.horizons) {
        (count, Some(Horizons { periods, stores, .. })) => format!(
            "Horizon: {} are planned together, with {} and the ramps of {}.",
            counted(*periods, "period"),
            counted(stores.len(), "store"),
            counted(count, "generator")
        ),
        (0, None) => "Ramps: none can bind, so the periods do not depend on each other.".into(),
        (count, None) => {
            format!(
                "Ramps: for {}. Each period starts from the one before, and does not look ahead.",
                counted(count, "generator")
            )
        }
    }];
    if let Some(Horizons { stores, .. }) = plan.horizons.as_ref().filter(|all| !all.stores.is_empty()) {
        let levels = |store: &crate::Store| {
            let [first, last] = [store.initial_mwh, store.final_mwh].map(text::significant);
            format!("`{}` {first} and {last}", store.name)
        };
        let levels = text::listed(stores.iter().map(levels));
        lines.push(format!("Stores, with their first level and the least at a horizon's end, in MWh: {levels}."));
    }
    if let (Some(first), Some(last)) = (plan.snapshots.first(), plan.snapshots.last()) {
        lines.push(format!("Snapshots: each period has its own, from `{}` to `{}`.", first.name, last.name));
    }
    if plan.is_replay() {
        let known = (0..plan.periods).filter(|&period| forecast.has_outcome(period)).count();
        lines.push(format!("Replay: the outcome is known for {}.", counted(known, "period")));
    }
    lines
}
