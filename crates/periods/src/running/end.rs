//! Judges what a task's run has left, and moves it into the series.

use super::begin::Inputs;
use super::progress;
use super::task::{self, LOG, RUN, Task, UNRAMPED, read_text};
use crate::stored::{Period, Rule, is_kept_when_thinned, is_set_points};
use ddsopf_runtime::journal::Journal;
use ddsopf_runtime::stage::say;
use ddsopf_tables::conditions::Conditions;
use ddsopf_tables::dispatch::{self, SetPoint, companion};
use ddsopf_tables::files::{self, Presence, files_below};
use ddsopf_tables::outcomes::OutcomeFiles;
use ddsopf_tables::records::{self, Solve, Status, Summary};
use ddsopf_tables::{Run, TableFile};
use ddsopf_textio::text::{grouped, listed, significant};
use ddsopf_textio::{Context, Error, Exit, Result};
use std::fs;
use std::path::Path;

/// Where `pipelines/steps.sh` has a period's stages record their faults.
const JOURNAL: &str = "journal";
/// So many lines of its log stand for the cause of a run that recorded none.
const LOG_TAIL: usize = 5;

fn summary_in(run: &Path) -> Result<Option<Summary>> {
    run.join(Run::SUMMARY).is_there().then(|| records::read(&run.join(Run::SUMMARY))).transpose()
}

/// The units of a run's dispatch, each with how far it lies beyond its ramp window: negative inside.
fn beyond_reach(task: &Task<'_>, run: &Path, conditions: &Conditions) -> Result<Vec<(SetPoint, f64)>> {
    let beyond = |unit: SetPoint| Some((unit, task.series.past_ramp(task.period, conditions, &unit)?));
    Ok(dispatch::set_points(&TableFile::load(&run.join(Run::DISPATCH))?)?.into_iter().filter_map(beyond).collect())
}

/// Only a run with no ramps can show whether they are why a period failed.
pub fn try_without_ramps(task: &Task<'_>) -> Result<()> {
    let errors = task.series.errors()?;
    let run = task.work().join(RUN);
    let mut inputs = Inputs::new(task, errors.as_ref())?;
    let is_at_ramp = match Task::has_dispatch_in(&run) {
        true => {
            beyond_reach(task, &run, &inputs.conditions)?.iter().any(|(_, beyond)| *beyond > -Conditions::AT_RAMP_MW)
        }
        false => !inputs.conditions.ramp_windows.is_empty(),
    };
    if is_at_ramp || !inputs.conditions.planned_windows.is_empty() {
        let folder = task.work().join(UNRAMPED);
        fs::create_dir_all(&folder).writing(&folder)?;
        inputs.conditions.ramp_windows.clear();
        inputs.conditions.planned_windows.clear();
        inputs.write(&folder)?;
        say("yes");
    }
    Ok(())
}

pub fn keep(task: &Task<'_>, exit: u8) -> Result<()> {
    // What refuses the first period is as a rule a setting that would refuse them all.
    let is_refused = exit == Exit::BadInput as u8 && task.number > 0;
    if !(exit == 0 || exit == Exit::NotSecured as u8 || is_refused) {
        return stop_the_series(task, exit);
    }
    let run = task.work().join(RUN);
    let summary = summary_in(&run)?;
    let record = judge(task, exit, summary.as_ref())?;
    fs::create_dir_all(&run).writing(&run)?;
    prune(task, &run, &record, summary.as_ref())?;
    files::write_atomically(&run.join(Period::LOG), read_text(&task.work().join(LOG))?.as_bytes())?;
    records::write(&run.join(Period::FILE), &task::provenance(task.code), &record)?;
    move_into_series(task)?;
    progress::end(task, &record, summary.as_ref());
    Ok(())
}

fn stop_the_series(task: &Task<'_>, exit: u8) -> Result<()> {
    let plan = &task.series.plan;
    let time = plan.time_in_words(task.period);
    let fault = format!("{exit}\nthe period {time}{}: {}", plan.zone(), cause(task, exit)?.join("\n"));
    files::write_atomically(&task::fault_file(task.series), fault.as_bytes())
}

fn judge(task: &Task<'_>, exit: u8, summary: Option<&Summary>) -> Result<Period> {
    let work = task.work();
    let run = work.join(RUN);
    let is_refused = exit == Exit::BadInput as u8;
    let mut record = Period {
        key: read_text(&task.key_file())?,
        status: (!is_refused).then(|| status(&run, summary)).transpose()?,
        has_dispatch: !is_refused && Task::has_dispatch_in(&run),
        is_thinned: task.series.plan.is_thinned && task.rule == Rule::Certified,
        is_ramp_the_cause: None,
        diagnosis: Vec::new(),
    };
    let conditions: Conditions = records::read(&work.join(Conditions::FILE))?;
    if record.has_dispatch {
        check(task, &run, &conditions)?;
    }
    if !record.is_success() {
        record.diagnosis = match summary {
            Some(summary) => summary.statement.clone(),
            None => cause(task, exit)?,
        };
        let is_held = !conditions.ramp_windows.is_empty() || !conditions.planned_windows.is_empty();
        if is_held && task.rule == Rule::Certified && !is_refused {
            let (is_cause, finding) = blame(task, &work.join(UNRAMPED), &conditions, record.status)?;
            record.is_ramp_the_cause = Some(is_cause);
            record.diagnosis.insert(0, finding);
        }
    }
    Ok(record)
}

fn move_into_series(task: &Task<'_>) -> Result<()> {
    let work = task.work();
    let run = work.join(RUN);
    let target = task.series.period_folder(task.rule, task.period);
    fs::create_dir_all(files::folder_of(&target)).writing(&target)?;
    if target.is_there() {
        fs::rename(&target, work.join("replaced")).writing(&target)?;
    }
    fs::rename(&run, &target).writing(&target)?;
    // The empty folder stays, as the claim.
    fs::read_dir(&work).reading(&work)?.flatten().try_for_each(|entry| files::remove(&entry.path()))?;
    Ok(())
}

/// The other rules make one solve, and no summary.
fn status(run: &Path, summary: Option<&Summary>) -> Result<Status> {
    let solve = companion(&run.join(Run::DISPATCH), dispatch::SOLVE);
    Ok(match summary {
        Some(summary) => summary.status,
        None if solve.is_there() && records::read::<Solve>(&solve)?.secure => Status::Plain,
        None => Status::Infeasible,
    })
}

/// Why a run stopped that left no summary.
fn cause(task: &Task<'_>, exit: u8) -> Result<Vec<String>> {
    let work = task.work();
    let journal = Journal::read(&work.join(JOURNAL))?;
    let Some(message) = journal.cause_of(exit) else {
        // It was killed, or could write nothing.
        let log = read_text(&work.join(LOG))?;
        let skipped = log.lines().count().saturating_sub(LOG_TAIL);
        return Ok(log.lines().skip(skipped).map(String::from).collect());
    };
    // Where the solver found nothing, the first line is the finding. The rest points into a folder that is not kept.
    let is_unsolved = exit == Exit::NotSecured as u8 && !Task::has_dispatch_in(&work.join(RUN));
    Ok(message.lines().take(if is_unsolved { 1 } else { usize::MAX }).map(String::from).collect())
}

/// That the run read the files that the series was planned from, and kept its ramps.
fn check(task: &Task<'_>, run: &Path, conditions: &Conditions) -> Result<()> {
    let read = TableFile::open(&run.join(Run::GRID).join("buses.parquet"))?.provenance().unwrap_or_default().inputs;
    if task.series.plan.inputs.iter().any(|(role, hash)| read.get(role).is_some_and(|found| found != hash)) {
        return Err(Error::input("an input file changed while the series was going. Repeat the command"));
    }
    match beyond_reach(task, run, conditions)?.into_iter().find(|(_, beyond)| *beyond > Conditions::PAST_RAMP_MW) {
        Some((unit, beyond)) => Err(Error::other(format!(
            "this is a bug in ddsopf: generator {} is {beyond} MW past its ramp",
            unit.generator
        ))),
        None => Ok(()),
    }
}

/// Whether ramps are why a period has this status, and the finding in words.
fn blame(task: &Task<'_>, unramped: &Path, conditions: &Conditions, status: Option<Status>) -> Result<(bool, String)> {
    if !unramped.is_there() {
        return Ok((false, "No ramp binds, so ramps are not the cause.".into()));
    }
    let run = unramped.join(RUN);
    let is_better =
        |free: &Summary| free.status.is_success() || (free.status.is_certified_at_all() && status != Some(free.status));
    let Some(free) = summary_in(&run)?.filter(is_better) else {
        return Ok((false, "Ramps are not the cause, or not the only one: the period fails without them too.".into()));
    };
    let mut units = beyond_reach(task, &run, conditions)?;
    units.retain(|(_, beyond)| *beyond > Conditions::AT_RAMP_MW);
    units.sort_by(|a, b| b.1.total_cmp(&a.1));
    let unit = |(unit, beyond): &(SetPoint, f64)| {
        format!("{} (bus {}) by {} MW", unit.generator, unit.bus, significant(*beyond))
    };
    let status = free.status.name();
    let cost = grouped(free.cost, 2);
    Ok(match units.is_empty() {
        true if !conditions.planned_windows.is_empty() => (
            true,
            format!(
                "The plan is the cause: free of what later periods need of its units, the period is {status}, at {cost} $/h."
            ),
        ),
        true => (
            false,
            format!("A second run, with no ramps, is {status} and happens to keep them. So another seed may do."),
        ),
        false => (
            true,
            format!(
                "A ramp is the cause: with no ramps the period is {status}, at {cost} $/h. These generators would then pass theirs: {}.",
                listed(units.iter().map(unit))
            ),
        ),
    })
}

fn is_kept_for_a_plan(name: &str, iteration: usize) -> bool {
    match name.split_once('/') {
        None => [Run::STUDY, Run::SUMMARY].contains(&name),
        Some((Run::GRID, _)) => is_kept_when_thinned(name, iteration),
        Some((folder, file)) => {
            let is_solved = file == Run::SCENARIOS || (file.starts_with("dispatch.") && file.ends_with(".parquet"));
            is_solved && Run::iteration_in(folder) == Some(iteration)
        }
    }
}

/// Removes what the series does not keep.
fn prune(task: &Task<'_>, run: &Path, record: &Period, summary: Option<&Summary>) -> Result<()> {
    let validation = run.join(Run::VALIDATION);
    if record.is_thinned && validation.join(Run::OUTCOMES).is_there() {
        OutcomeFiles::open(&validation)?.write_verdicts()?;
    }
    let is_kept = |name: &str| match task.rule {
        Rule::Certified if !record.is_thinned => true,
        Rule::Certified => is_kept_when_thinned(name, summary.map_or(0, |it| it.dispatch_iteration)),
        // A plan may draw the samples of one that failed.
        Rule::Alone if !record.is_success() => !name.starts_with('.'),
        Rule::Alone => is_kept_for_a_plan(name, summary.map_or(0, |it| it.dispatch_iteration)),
        Rule::Plain | Rule::Margins => {
            is_set_points(name) || Path::new(name) == companion(Path::new(Run::DISPATCH), dispatch::BUSES)
        }
    };
    for name in files_below(run)?.iter().filter(|name| !is_kept(&name.to_string_lossy())) {
        files::remove(&run.join(name))?;
        // A folder goes with its last file.
        name.ancestors()
            .skip(1)
            .filter(|folder| folder.file_name().is_some())
            .for_each(|folder| drop(fs::remove_dir(run.join(folder))));
    }
    // The cache that this names is gone.
    files::remove(&run.join(Run::LOCAL))
}
