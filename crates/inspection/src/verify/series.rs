//! Whether each period of a series is a sound run of its own forecast, and the series' tables are theirs.

use super::chain;
use super::run::check_run;
use super::stated::Stated;
use ddsopf_equipment::Directory;
use ddsopf_grid::BusNumber;
use ddsopf_inputs::history::basis::{FEWEST_FOR_ANALOGS, present_forecasts};
use ddsopf_periods::{Results, Rule, Score, Series, SeriesSummary, Target};
use ddsopf_runtime::stage::{self, Flags, say};
use ddsopf_tables::conditions::Conditions;
use ddsopf_tables::errors::ErrorTable;
use ddsopf_tables::files::Presence;
use ddsopf_tables::grid::Grid;
use ddsopf_tables::history::{History, Recipe};
use ddsopf_tables::likeness::Forecast;
use ddsopf_tables::records::{self, Summary};
use ddsopf_tables::{Run, TableFile};
use ddsopf_textio::text::grouped;
use ddsopf_textio::{Error, Result};
use std::collections::{BTreeMap, HashMap};

pub(crate) fn verify(series: &Series, flags: &Flags, samples: Option<u64>) -> Result<()> {
    let folder = &series.folder;
    let plan = &series.plan;
    let present =
        series.recorded_files().into_iter().chain(folder.join(Run::SUMMARY).is_there().then(|| Run::SUMMARY.into()));
    let files = chain::check_hashes(folder, present.collect(), |_| true)?;
    say(format!("All {} files of the series match their hashes.", grouped(files.len() as f64, 0)));

    let errors = series.errors()?;
    let check = |period: usize| {
        series.rules().iter().try_for_each(|&rule| check_ramps(series, rule, period))?;
        if !series.period(Rule::Certified, period)?.has_dispatch {
            return Ok(None);
        }
        check_run(&series.period_folder(Rule::Certified, period), flags, samples, plan.periods, &drop)?;
        check_conditions(series, period, errors.as_ref()).map(Some)
    };
    let mut runs = 0;
    let mut is_any_pooled = false;
    stage::stream("verify", plan.periods, check, |done| {
        runs += done.iter().flatten().count();
        is_any_pooled |= done.contains(&Some(true));
        Ok(())
    })?;
    let part = if samples == Some(u64::MAX) { "" } else { ", on a part of its samples (samples=all solves all)" };
    say(format!(
        "Each of the {} periods with a dispatch passes as a run of its own, by plain Newton{part}.",
        grouped(runs as f64, 0)
    ));
    let known = if plan.is_causal { ", and drew only on the history that was known by then" } else { "" };
    say(format!("Each was made for its own forecast, keeps its ramps{known}."));
    // Only a series of format 2 can be causal on two clocks.
    if plan.is_causal && !plan.is_utc && !plan.shares_clock {
        say("That is by its stored times. They have no zone, and format 2 may have them an hour out in summer time.");
    }
    if is_any_pooled {
        say("Its bounds are averages over all hours of the history, and not the risks of their own hours.");
    } else if errors.is_some() {
        say("The rows whose forecasts were nearest to each period's were chosen again, and are those that it used.");
    }

    if super::energy::check(series)? {
        say("The stores' levels follow from their set points, and the limits on energy are as the summary says.");
    }
    let summary = check_tables(series)?;
    say(format!(
        "The tables and the summary are those of the periods{}.",
        if plan.is_replay() { ", with each outcome solved again" } else { "" }
    ));
    say(format!("Verified: the series is whole. Its status is {}.", summary.status.name()));
    Ok(())
}

fn check_ramps(series: &Series, rule: Rule, period: usize) -> Result<()> {
    let conditions = series.conditions(rule, period)?;
    for unit in series.set_points(rule, period)?.into_iter().flatten() {
        if !series.past_ramp(period, &conditions, &unit).is_none_or(|beyond| beyond <= Conditions::PAST_RAMP_MW) {
            return Err(Error::in_file(
                &series.period_folder(rule, period),
                format!("generator {} is past its ramp", unit.generator),
            ));
        }
    }
    Ok(())
}

/// The period's run had its loads, plants, units and settings, and its own rows of history. Returns whether it pooled those.
fn check_conditions(series: &Series, period: usize, errors: Option<&ErrorTable>) -> Result<bool> {
    let folder = series.period_folder(Rule::Certified, period);
    let plan = &series.plan;
    let grid = Grid::read(&folder.join(Run::GRID))?;
    let case = grid.equipment.case();
    let conditions = series.conditions(Rule::Certified, period)?;
    let stated = Stated(&folder);
    let buses = HashMap::<_, _>::from_iter(case.buses.iter().map(|bus| (bus.number.0, bus)));
    let unit = |row: usize| case.generators.get(row.wrapping_sub(1));
    let directory = Directory::new(&grid.equipment);
    let mut totals = BTreeMap::<_, [f64; 2]>::new();
    for load in &conditions.loads {
        let [mw, mvar] = totals.entry(directory.node(BusNumber(load.bus)).0).or_default();
        *mw += load.mw;
        *mvar += load.mvar;
    }
    for (node, [mw, mvar]) in totals {
        let bus = buses.get(&node);
        let name = format!("the load at bus {node}");
        stated.agree(&name, bus.map(|bus| bus.load_mw), Some(mw))?;
        stated.agree(&name, bus.map(|bus| bus.load_mvar), Some(mvar))?;
    }
    for (&row, _) in conditions.is_on.iter().filter(|(_, is_on)| !**is_on) {
        stated.agree(
            &format!("the status of generator {row}"),
            unit(row).map(|unit| unit.in_service.into()),
            Some(0.0),
        )?;
    }
    for (column, values) in plan.columns.iter().zip(&series.forecast.values) {
        if let Target::Plant(plant) = column.target {
            stated.agree(
                &column.name,
                unit(plan.plants[plant].generator).map(|unit| unit.p_max_mw),
                Some(values[period]),
            )?;
        }
    }
    if let Some(snapshot) = plan.snapshots.get(period)
        && Run::settings(&folder)?.grid.snapshot.is_none_or(|studied| studied.to_string() != snapshot.name)
    {
        return Err(Error::in_file(&folder, format!("it is not a run of its snapshot, `{}`", snapshot.name)));
    }
    let summary: Summary = records::read(&folder.join(Run::SUMMARY))?;
    stated.agree("risk", summary.risk, series.study.certificate.risk)?;
    stated.agree("confidence", Some(summary.confidence), Some(series.study.certificate.confidence))?;
    if series.period(Rule::Certified, period)?.status != Some(summary.status) {
        return Err(Error::in_file(&folder, "its status in the series is not that of its run"));
    }

    errors.map_or(Ok(false), |errors| check_rows(series, period, &grid, errors))
}

/// The period took the analogs of its own forecast among the rows that it could know, or else pooled those rows.
/// Returns whether it pooled them.
fn check_rows(series: &Series, period: usize, grid: &Grid, errors: &ErrorTable) -> Result<bool> {
    let folder = series.period_folder(Rule::Certified, period);
    let fault = |cause: &str| Err(Error::in_file(&folder, cause));
    let grid_folder = folder.join(Run::GRID);
    let recipe = records::read::<Recipe>(&grid_folder.join(Recipe::FILE))?;
    let known = errors.rows_within(series.plan.known_span(period, &series.study));
    if !recipe.span(errors).is_some_and(|used| known.start <= used.start && used.end <= known.end) {
        return fault("it drew on rows of history that it may not use");
    }

    let own = present_forecasts(&series.plan.study, &grid.equipment);
    let Some(likeness) = &recipe.likeness else {
        let rows: usize = recipe.rows.iter().map(|(stretch, _)| stretch.len()).sum();
        return if rows >= FEWEST_FOR_ANALOGS && own.iter().any(Option::is_some) {
            fault("it pooled all hours, and not those like it")
        } else {
            Ok(true)
        };
    };
    let is_own = |(at, (used, own)): (usize, (&Option<Forecast>, &Option<f64>))| match (used, own) {
        (Some(used), Some(own)) => {
            errors.names[used.column] == ErrorTable::forecasts_of(&errors.names[at])
                && (used.now - own).abs() <= 1e-9 * own.abs()
        }
        (used, own) => used.is_none() && own.is_none(),
    };
    let is_for_period = likeness.forecasts.len() == own.len()
        && likeness.forecasts.iter().zip(&own).enumerate().all(is_own)
        && likeness.hour == series.conditions(Rule::Certified, period)?.hour;
    if !is_for_period {
        return fault("its rows of history were chosen for another forecast or another hour");
    }
    // A period that keeps no table of its rows was already verified on those that its recipe chooses.
    if grid_folder.join(History::FILE).is_there() {
        let sources = grid.network.sources.len();
        let stored = History::read(&grid_folder, sources)?;
        let is_stored =
            |found: History| found.parts == stored.parts && found.samples.deviations == stored.samples.deviations;
        if !recipe.history(errors, sources).is_some_and(is_stored) {
            return fault("its rows of history are not those whose forecasts were nearest to its own");
        }
    }
    Ok(false)
}

fn check_tables(series: &Series) -> Result<SeriesSummary> {
    let files =
        series.tables().iter().map(|name| TableFile::open(&series.folder.join(name))).collect::<Result<Vec<_>>>()?;
    // Each batch of periods that has any rows is a row group.
    let mut groups: Vec<_> = files.iter().map(|file| file.pieces(usize::MAX).into_iter()).collect();
    let other_rows = |file: &TableFile| Error::in_file(file.path(), "its rows are not those of the periods");
    let figures = Results::for_each(series, |frames| {
        for ((file, groups), frame) in files.iter().zip(&mut groups).zip(frames).filter(|(_, frame)| frame.rows() > 0) {
            file.read_piece(groups.next().ok_or_else(|| other_rows(file))?, &frame.names())?.agrees_with(&frame)?;
        }
        Ok(())
    })?;
    if let Some((file, _)) = files.iter().zip(&groups).find(|(_, left)| left.len() > 0) {
        return Err(other_rows(file));
    }

    let path = series.folder.join(Run::SUMMARY);
    let stated = records::read::<SeriesSummary>(&path)?;
    let found = SeriesSummary::new(series, &figures)?;
    let counts =
        |it: &SeriesSummary| Vec::from_iter(it.replay.iter().map(|score| (score.rule, score.periods, score.violated)));
    if (stated.status, &stated.statuses, counts(&stated)) != (found.status, &found.statuses, counts(&found)) {
        return Err(Error::in_file(&path, "its status or its counts are not those of the periods"));
    }
    // A summary of format 2 has none.
    let has_other_slices =
        |(stated, found): (&Score, &Score)| !stated.slicings.is_empty() && stated.slicings != found.slicings;
    if stated.replay.iter().zip(&found.replay).any(has_other_slices) {
        return Err(Error::in_file(&path, "its counts by forecast and by hour are not those of the periods"));
    }
    Stated(&path).agree("cost", Some(stated.cost), Some(found.cost))?;
    Stated(&path).agree("risk_bound", stated.risk_bound, found.risk_bound)?;
    Stated(&path).agree("day_bound", stated.day_bound, found.day_bound)?;
    Ok(stated)
}
