//! Finds a task that is not done, and writes all that its run depends on.

use super::progress;
use super::task::{self, Task};
use crate::settings;
use crate::stored::{Period, Rule, Schedule, Series, Target};
use ddsopf_runtime::stage::say;
use ddsopf_study::{Label, Study};
use ddsopf_tables::conditions::Conditions;
use ddsopf_tables::errors::ErrorTable;
use ddsopf_tables::files::{self, Presence, hash_bytes};
use ddsopf_tables::{Frame, Run, records, write_table};
use ddsopf_textio::{Context, Error, Result};
use std::fs;
use std::io::ErrorKind;
use std::ops::Range;
use std::path::Path;

/// Plans these periods together, and gives the table of their nodal prices.
pub type Planner<'a> = &'a dyn Fn(&Series, Range<usize>) -> Result<(Schedule, Frame)>;

/// Prints nothing when no task is left for this worker.
pub fn next(series: &Series, code: &str, mut after: Option<usize>, planner: Planner<'_>) -> Result<()> {
    let errors = series.errors()?;
    let work = series.folder.join(Series::WORK);
    fs::create_dir_all(&work).writing(&work)?;
    for number in after.map_or(0, |after| after + 1)..series.task_rules().len() * series.plan.periods {
        let task = Task::new(series, code, number)?;
        if task::fault_file(series).is_there() {
            break;
        }
        let is_free = if !series.plan.is_chain() {
            // The other rules need the loop's dispatch. Whoever is still at work on that will come by here later.
            task.rule == Rule::Certified || is_done(&Task::new(series, code, task.period)?, errors.as_ref())?
        } else {
            number == after.map_or(0, |after| after + 1)
        };
        if !is_free || !claim(&task)? {
            continue;
        }
        after = Some(number);
        if task.rule == Rule::Certified && series.horizons().any(|horizon| horizon.start == task.period) {
            plan_if_stale(&task, planner)?;
        }
        if is_done(&task, errors.as_ref())? {
            continue;
        }
        let inputs = Inputs::new(&task, errors.as_ref())?;
        inputs.write(&task.work())?;
        files::write_atomically(&task.key_file(), inputs.key(series).as_bytes())?;
        progress::begin(&task);
        say(format!("{number} {}", task.rule.name()));
        break;
    }
    Ok(())
}

/// Plans the horizon that a task begins, unless that was done from the same runs and the same start.
fn plan_if_stale(&Task { series, period, code, .. }: &Task<'_>, planner: Planner<'_>) -> Result<()> {
    let (plan, horizon) = (&series.plan, series.plan.horizon_of(period));
    let of_period = |period: usize| Ok((series.period(Rule::Alone, period)?.key, plan.ramps_in(period)));
    let periods = horizon.clone().map(of_period).collect::<Result<Vec<_>>>()?;
    let start = (series.ramp_windows(Rule::Certified, period)?, series.levels_before(period)?);
    let key = hash_bytes(serde_json::json!([code, plan.step, plan.horizons, periods, start]).to_string().as_bytes());
    if series.schedule(period).is_ok_and(|known| known.key == key) {
        return Ok(());
    }
    let ((schedule, prices), provenance) = (planner(series, horizon)?, task::provenance(code));
    write_table(&series.planned_prices_file(period), &provenance, prices)?;
    records::write(&series.schedule_file(period), &provenance, &Schedule { key, ..schedule })
}

/// As in the cache, a period whose record cannot be read is made again.
fn is_done(task: &Task<'_>, errors: Option<&ErrorTable>) -> Result<bool> {
    let Ok(record) = task.series.period(task.rule, task.period) else { return Ok(false) };
    Ok(record.key == Inputs::new(task, errors)?.key(task.series))
}

/// A folder may hold a period from before the table or the settings changed.
pub(crate) fn check_all_done(series: &Series, code: &str) -> Result<()> {
    let errors = series.errors()?;
    for number in 0..series.task_rules().len() * series.plan.periods {
        let task = Task::new(series, code, number)?;
        let key = || Inputs::new(&task, errors.as_ref()).map(|inputs| inputs.key(series));
        let record = series.period_folder(task.rule, task.period).join(Period::FILE);
        if !record.is_there() || records::read::<Period>(&record)?.key != key()? {
            let name = series.period_name(task.rule, task.period);
            return Err(Error::other(format!("{name} is not done. The same command resumes the series")));
        }
    }
    Ok(())
}

fn claim(task: &Task<'_>) -> Result<bool> {
    match fs::create_dir(task.work()) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(false),
        made => made.writing(&task.work()).map(|()| true),
    }
}

/// All that a task's run reads, besides the user's own files.
pub(crate) struct Inputs<'a> {
    code: &'a str,
    study: Study,
    pub conditions: Conditions,
    /// With the rows that the period may use.
    errors: Option<(&'a ErrorTable, Range<usize>)>,
}

impl<'a> Inputs<'a> {
    pub fn new(&Task { series, rule, period, code, .. }: &Task<'a>, errors: Option<&'a ErrorTable>) -> Result<Self> {
        let plan = &series.plan;
        let mut study = settings::under_rule(&plan.study, rule);
        if let Some(snapshot) = plan.snapshots.get(period) {
            study.grid.snapshot = Some(Label::Text(snapshot.name.clone()));
        }
        for (column, values) in plan.columns.iter().zip(&series.forecast.values) {
            if let Target::Plant(plant) = column.target {
                study.uncertainty.plant[plant].forecast_mw = Some(values[period]);
            }
        }
        (study.operation.conditions, study.execution.search) =
            (Some(Conditions::FILE.into()), series.study.execution.search && rule != Rule::Alone);
        let known = |errors: &'a ErrorTable| (errors, errors.rows_within(plan.known_span(period, &series.study)));
        Ok(Self {
            errors: errors.filter(|_| study.has_history()).map(known),
            conditions: series.conditions(rule, period)?,
            study,
            code,
        })
    }

    fn key(&self, series: &Series) -> String {
        let errors = self.errors.as_ref().map(|(table, rows)| (&table.names, table.hash(rows.clone())));
        let kept = (series.plan.is_thinned, self.study.execution.search);
        // The user's files count by their content.
        let mut study = self.study.clone();
        study.grid.case.clear();
        study.files().into_iter().for_each(|(_, path)| *path = path.extension().unwrap_or_default().into());
        let all = serde_json::json!([self.code, study, series.plan.inputs, self.conditions, errors, kept]);
        hash_bytes(all.to_string().as_bytes())
    }

    /// Writes a study file into `folder`, with the files that it names beside it.
    pub fn write(&self, folder: &Path) -> Result<()> {
        let provenance = task::provenance(self.code);
        let study = &self.study;
        if let Some((table, rows)) = &self.errors {
            // Times in UTC are read back as they stand.
            table.write(&folder.join(ErrorTable::FILE), &provenance, rows.clone(), true)?;
        }
        records::write(&folder.join(Conditions::FILE), &provenance, &self.conditions)?;
        let text = format!("search = {}\n{}", study.execution.search, study.to_toml()?);
        files::write_atomically(&folder.join(Run::STUDY), text.as_bytes())
    }
}
