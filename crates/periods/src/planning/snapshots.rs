//! Gives each period its own snapshot, where the case has some that differ.

use super::forecast;
use super::ramps;
use crate::stored::{OwnSnapshot, Plan};
use ddsopf_history::Periods;
use ddsopf_inputs::case::{self, Snapshot};
use ddsopf_study::{Label, Study};
use ddsopf_tables::conditions::{Conditions, Load};
use ddsopf_textio::{Error, Result};
use rayon::prelude::*;
use std::path::Path;

const WAY_OUT: &str = "To hold the network as it is at one snapshot, export that one alone";
const SECONDS_PER_HOUR: i64 = 3600;

/// The periods of a series whose forecast is the case itself. Snapshots that are no times count as hours.
pub(super) fn as_forecast(study: &Study, case_file: &Path) -> Result<Option<(Periods, Vec<Snapshot>)>> {
    if study.periods.forecast.as_ref().is_none_or(|files| files.as_slice() != [case_file]) {
        return Ok(None);
    }
    let all = case::own_periods(case_file)?;
    if all.is_empty() {
        return Err(Error::input("`series` needs forecast=FILE: a table with a row for each period"));
    }
    let times: Option<Vec<_>> = all.iter().map(|snapshot| snapshot.time).collect();
    let times = times.unwrap_or_else(|| (0..all.len() as i64).map(|place| place * SECONDS_PER_HOUR).collect());
    let range = [study.periods.from.as_deref(), study.periods.to.as_deref()];
    let (periods, places) = ddsopf_history::periods_at(&times, range, case_file)?;
    Ok(Some((periods, places.into_iter().map(|place| all[place].clone()).collect())))
}

/// `chosen` has one for each period.
pub(super) fn read_all(plan: &Plan, chosen: &[Snapshot], case_file: &Path, study: &Study) -> Result<Vec<OwnSnapshot>> {
    let read = |(period, snapshot): (usize, &Snapshot)| {
        read(plan, snapshot, case_file, study).map_err(|mut error| {
            error.message = format!("the period {}{}: {}", plan.time_in_words(period), plan.zone(), error.message);
            error
        })
    };
    // The first fault is the one to name, whichever thread met one first.
    chosen.par_iter().enumerate().map(read).collect::<Vec<_>>().into_iter().collect()
}

/// The snapshot in which each period starts. One lasts as long as the shortest step between any two.
pub(super) fn choose(plan: &Plan, all: &[Snapshot], case_file: &Path) -> Result<Vec<Snapshot>> {
    of_times(plan, all).map_err(|cause| Error::in_file(case_file, cause))
}

fn of_times(plan: &Plan, all: &[Snapshot]) -> Result<Vec<Snapshot>, String> {
    let mut timed = Vec::new();
    for snapshot in all {
        let no_time = || {
            let name = &snapshot.name;
            format!("its snapshots differ, but `{name}` is no time, so no period can be matched to it. {WAY_OUT}")
        };
        timed.push((snapshot.time.ok_or_else(no_time)?, snapshot));
    }
    timed.sort_by_key(|(time, _)| *time);
    let length = timed.windows(2).map(|pair| pair[1].0 - pair[0].0).min().unwrap_or(1);
    if length == 0 {
        return Err("two of its snapshots have the same time, so no period can be matched to one".into());
    }
    let of_period = |period: usize| {
        let start = plan.time(period);
        let begun = &timed[..timed.partition_point(|(time, _)| *time <= start)];
        begun.last().filter(|(time, _)| start - time < length).map(|&(_, snapshot)| snapshot.clone()).ok_or_else(|| {
            format!(
                "its snapshots, from `{}` to `{}`, have none for the period {}{}. from= and to= choose a part of the \
                 forecast. {WAY_OUT}",
                timed[0].1.name,
                timed[timed.len() - 1].1.name,
                plan.time_in_words(period),
                plan.zone()
            )
        })
    };
    (0..plan.periods).map(of_period).collect()
}

fn read(plan: &Plan, snapshot: &Snapshot, case_file: &Path, study: &Study) -> Result<OwnSnapshot> {
    let mut study = study.clone();
    study.grid.snapshot = Some(Label::Text(snapshot.name.clone()));
    let equipment = case::read(case_file, &mut study, &Conditions::default())?.equipment;
    let loads = forecast::loads(&equipment);
    let bus = |load: &Load| load.bus;
    if !loads.iter().map(bus).eq(plan.loads.iter().map(bus)) {
        return Err(Error::in_file(case_file, "another island is live in this snapshot. Choose one with island="));
    }
    Ok(OwnSnapshot {
        name: snapshot.name.clone(),
        draws: loads.iter().map(|load| [load.mw, load.mvar]).collect(),
        ramps: ramps::of_units(&study, &equipment, plan.step_hours())?,
    })
}
