//! A period's rows in the tables of its series.

use super::folder::Series;
use super::horizon::Step;
use super::period::{Period, Rule};
use super::replay::{Breach, Replayed};
use super::stacking::{self, STACKED, stacked};
use ddsopf_grid::NodalPrice;
use ddsopf_tables::conditions::Conditions;
use ddsopf_tables::dispatch::{CAP, SetPoint};
use ddsopf_tables::files::Presence;
use ddsopf_tables::records::{self, Counts, OutageCounts, Summary};
use ddsopf_tables::{Frame, Run, Table, TableFile, controls, nodal};
use ddsopf_textio::Result;
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

const PERIODS_AT_ONCE: usize = 24;
const DISPATCH_FLOATS: [&str; 7] =
    ["p_mw", "q_mvar", "v_pu", "participation", "cost", "reserve_down_mw", "reserve_up_mw"];
const PRICE_FLOATS: [&str; 4] = ["bound", "nominal", "margin", "multiplier"];

/// A period under one rule, in brief.
#[derive(Clone)]
pub struct Figures {
    pub record: Period,
    /// In $/h, if it has a dispatch.
    pub cost: Option<f64>,
    pub deterministic_cost: Option<f64>,
    pub risk_bound: Option<f64>,
    pub curtailed_mw: Option<f64>,
    /// The rows of history that the bound rests on.
    pub history: Option<Counts>,
    pub outages: Option<OutageCounts>,
    /// How many corrective actions it counts on, where any are allowed.
    pub actions: Option<usize>,
    /// If its outcome is known: whether that broke a limit.
    pub violated: Option<bool>,
    pub outcome_cost: Option<f64>,
}

/// How a period's validation samples broke one limit.
#[derive(Default)]
struct Broken {
    names: [String; 3],
    samples: BTreeSet<i64>,
    max_excess: f64,
    max_relative: f64,
}

pub struct Results {
    period: usize,
    /// For each of the series' rules.
    figures: Vec<Figures>,
    summary: Option<Summary>,
    dispatch: Option<Table>,
    prices: Option<Table>,
    controls: Option<Table>,
    /// One for each of the stacked tables.
    others: Vec<Option<Table>>,
    /// For each row of its table of buses, in $/MWh.
    nodal_prices: Vec<Option<NodalPrice>>,
    broken: Vec<Broken>,
    replayed: Vec<Replayed>,
    /// As forecast, and as it came.
    load_mw: [Option<f64>; 2],
    at_ramp: usize,
    step: Step,
}

impl Figures {
    /// `summary` is that of the loop's run, which the other rules lack.
    fn read(
        series: &Series,
        rule: Rule,
        period: usize,
        summary: Option<&Summary>,
        outcome: Option<&Replayed>,
    ) -> Result<Self> {
        let record = series.period(rule, period)?;
        let cost = match summary {
            Some(summary) => Some(summary.cost),
            None if record.has_dispatch => {
                let dispatch = TableFile::load(&series.period_folder(rule, period).join(Run::DISPATCH))?;
                Some(dispatch.floats("cost")?.iter().sum())
            }
            None => None,
        };
        Ok(Self {
            record,
            cost,
            deterministic_cost: summary.and_then(|summary| summary.deterministic_cost),
            risk_bound: summary.and_then(|summary| summary.risk_bound),
            curtailed_mw: summary.and_then(|summary| summary.curtailed_mw),
            history: summary.and_then(|summary| summary.history.clone()),
            outages: summary.and_then(|summary| summary.outages),
            actions: summary.and_then(|summary| summary.actions),
            violated: outcome.map(Replayed::is_violated),
            outcome_cost: outcome.and_then(|outcome| outcome.cost),
        })
    }
}

fn units_at_ramp(set_points: &[SetPoint], conditions: &Conditions) -> usize {
    let is_at_ramp = |unit: &&SetPoint| {
        let window = conditions.ramp_windows.get(&(unit.generator as usize));
        window.into_iter().flatten().any(|edge| (unit.p_mw - edge).abs() <= Conditions::AT_RAMP_MW)
    };
    set_points.iter().filter(is_at_ramp).count()
}

/// A period's own run knows nothing of what a load costs the others, so its horizon's plan comes first.
fn nodal_prices(series: &Series, period: usize, buses: &Table) -> Result<Vec<Option<NodalPrice>>> {
    let planned = series.planned_prices(period)?;
    let rows = buses.ints("bus")?.into_iter().zip(nodal::prices_in(buses, 1.0)?);
    Ok(rows.map(|(bus, own)| own.map(|own| planned.get(&bus).copied().unwrap_or(own))).collect())
}

impl Results {
    fn read(series: &Series, period: usize) -> Result<Self> {
        let folder = series.period_folder(Rule::Certified, period);
        let replayed = series.replay(period)?;
        let has_result = series.period(Rule::Certified, period)?.has_dispatch;
        let load = |name: &str| has_result.then(|| TableFile::load(&folder.join(name))).transpose();
        let load_if_there = |name: &str| if folder.join(name).is_there() { load(name) } else { Ok(None) };
        let summary: Option<Summary> = has_result.then(|| records::read(&folder.join(Run::SUMMARY))).transpose()?;
        let mut figures = Vec::new();
        for (at, &rule) in series.rules().iter().enumerate() {
            let own = summary.as_ref().filter(|_| rule == Rule::Certified);
            figures.push(Figures::read(series, rule, period, own, replayed.get(at))?);
        }
        let conditions = series.conditions(Rule::Certified, period)?;
        let set_points = series.set_points(Rule::Certified, period)?.unwrap_or_default();
        let forecast = &series.forecast;
        let real = forecast.has_outcome(period).then(|| forecast.real_loads(&series.plan, period).ok()).flatten();
        let is_validated = summary.as_ref().is_some_and(|summary| summary.validation_samples > 0);
        let others = STACKED.iter().map(|(name, _)| load_if_there(name)).collect::<Result<Vec<_>>>()?;
        Ok(Self {
            period,
            figures,
            dispatch: load(Run::DISPATCH)?,
            prices: load(Run::PRICES)?,
            controls: load_if_there(controls::FILE)?,
            nodal_prices: others[0].as_ref().map_or(Ok(Vec::new()), |buses| nodal_prices(series, period, buses))?,
            others,
            broken: if is_validated { broken(&folder)? } else { Vec::new() },
            summary,
            replayed,
            step: series.step(period)?.unwrap_or_default(),
            at_ramp: units_at_ramp(&set_points, &conditions),
            load_mw: [Some(conditions.loads), real].map(|loads| Some(loads?.iter().map(|load| load.mw).sum())),
        })
    }

    /// Hands on the periods' results a few at a time, in order, and returns their figures.
    pub fn for_each(series: &Series, mut visit: impl FnMut(Vec<Frame>) -> Result<()>) -> Result<Vec<Vec<Figures>>> {
        let mut figures = Vec::new();
        for first in (0..series.plan.periods).step_by(PERIODS_AT_ONCE) {
            let periods = (first..series.plan.periods.min(first + PERIODS_AT_ONCE)).into_par_iter();
            let results = periods.map(|period| Self::read(series, period)).collect::<Result<Vec<_>>>()?;
            visit(Self::frames(series, &results)?)?;
            figures.extend(results.into_iter().map(|results| results.figures));
        }
        Ok(figures)
    }

    /// The rows of some periods in each of the [`Series::tables`].
    fn frames(series: &Series, all: &[Self]) -> Result<Vec<Frame>> {
        let dispatches: Vec<_> = all.iter().filter_map(|own| Some((own.period, own.dispatch.as_ref()?))).collect();
        let prices: Vec<_> = all.iter().filter_map(|own| Some((own.period, own.prices.as_ref()?))).collect();
        let positions: Vec<_> = all.iter().filter_map(|own| Some((own.period, own.controls.as_ref()?))).collect();
        let stack = |at: usize| {
            let tables: Vec<_> = all.iter().filter_map(|own| Some((own.period, own.others[at].as_ref()?))).collect();
            stacking::stack(timed(series, &tables), &tables, STACKED[at].1)
        };
        let frames = [
            periods(series, all),
            schedule(series, &dispatches)?,
            priced(&prices)?,
            broken_frame(all),
            controlled(series, &positions)?,
            storage(series, all),
            replay(series, all),
            breaches(series, all),
            nodal::with_prices(stack(0)?, 1.0, &Vec::from_iter(all.iter().flat_map(|own| own.nodal_prices.clone()))),
            stack(1)?,
            stack(2)?,
        ];
        Ok(Series::TABLES
            .iter()
            .zip(frames)
            .filter(|(stem, _)| series.has_table(stem))
            .map(|(_, frame)| frame)
            .collect())
    }
}

fn broken(folder: &Path) -> Result<Vec<Broken>> {
    let limits = TableFile::load(&folder.join(Run::GRID).join("limits.parquet"))?;
    let names = [limits.texts("name")?, limits.texts("kind")?, limits.texts("unit")?];
    let violations = TableFile::open(&folder.join(Run::VALIDATION).join(Run::VIOLATIONS))?;
    let mut found = BTreeMap::new();
    for piece in violations.scan(&["scenario", "limit", "excess", "relative"]) {
        let piece = piece?;
        let samples = piece.ints("scenario")?;
        let excess = piece.floats("excess")?;
        let relative = piece.floats("relative")?;
        for (row, limit) in piece.indices("limit", limits.rows())?.into_iter().enumerate() {
            let named = || Broken { names: names.each_ref().map(|all| all[limit].into()), ..Broken::default() };
            let entry = found.entry(limit).or_insert_with(named);
            entry.samples.insert(samples[row]);
            (entry.max_excess, entry.max_relative) =
                (entry.max_excess.max(excess[row]), entry.max_relative.max(relative[row]));
        }
    }
    Ok(found.into_values().collect())
}

fn periods(series: &Series, all: &[Results]) -> Frame {
    let own = || all.iter().map(|results| &results.figures[0]);
    let summaries = || all.iter().map(|results| results.summary.as_ref());
    let reserve = |size: fn(&records::UnitReserve) -> f64| {
        summaries().map(move |summary| Some(summary?.reserves.iter().map(size).sum()))
    };
    let mut frame = Frame::new()
        .indices("period", all.iter().map(|results| results.period))
        .times("time", series.plan.is_utc, all.iter().map(|results| series.plan.time(results.period)))
        .texts("status", own().map(|own| own.record.status_name()))
        .optional_floats("cost", own().map(|own| own.cost))
        .optional_floats("deterministic_cost", own().map(|own| own.deterministic_cost))
        .optional_floats("risk_bound", own().map(|own| own.risk_bound))
        .optional_floats("violation_rate", summaries().map(|summary| summary?.violation_rate))
        .indices(
            "validation_samples",
            summaries().map(|summary| summary.map_or(0, |it| it.validation_samples as usize)),
        )
        .optional_floats("load_mw", all.iter().map(|results| results.load_mw[0]))
        .optional_floats("reserve_up_mw", reserve(|unit| unit.up_mw))
        .optional_floats("reserve_down_mw", reserve(|unit| unit.down_mw))
        .indices("units_at_ramp", all.iter().map(|results| results.at_ramp))
        .optional_bools("ramp_is_cause", own().map(|own| own.record.is_ramp_the_cause))
        .optional_texts(
            "diagnosis",
            own().map(|own| (!own.record.diagnosis.is_empty()).then(|| own.record.diagnosis.join("\n"))),
        )
        .texts("run", all.iter().map(|results| series.period_name(Rule::Certified, results.period)));
    if series.plan.has_controls {
        frame = frame.optional_floats("curtailed_mw", own().map(|own| own.curtailed_mw));
    }
    if !series.plan.is_replay() {
        return frame;
    }
    frame
        .optional_floats("load_mw_actual", all.iter().map(|results| results.load_mw[1]))
        .optional_bools("violated", own().map(|own| own.violated))
}

fn period_of_each_row<'a>(tables: &'a [(usize, &Table)]) -> impl Iterator<Item = usize> + 'a {
    tables.iter().flat_map(|(period, table)| std::iter::repeat_n(*period, table.rows()))
}

fn timed(series: &Series, tables: &[(usize, &Table)]) -> Frame {
    let times = period_of_each_row(tables).map(|period| series.plan.time(period));
    Frame::new().indices("period", period_of_each_row(tables)).times("time", series.plan.is_utc, times)
}

fn controlled(series: &Series, tables: &[(usize, &Table)]) -> Result<Frame> {
    let mut frame = timed(series, tables).ints("element", stacked(tables, |table| table.ints("element"))?);
    for name in ["kind", "name", "unit", "table", "table_id"] {
        frame = frame.texts(name, stacked(tables, |table| table.texts(name))?);
    }
    Ok(frame.floats("value", stacked(tables, |table| table.floats("value"))?))
}

fn storage(series: &Series, all: &[Results]) -> Frame {
    let of_period = |results: &Results| Vec::from_iter(results.step.stores.iter().map(|&own| (results.period, own)));
    let rows: Vec<_> = all.iter().flat_map(|results| series.stores().iter().zip(of_period(results))).collect();
    Frame::new()
        .indices("period", rows.iter().map(|(_, (period, _))| *period))
        .times("time", series.plan.is_utc, rows.iter().map(|(_, (period, _))| series.plan.time(*period)))
        .texts("name", rows.iter().map(|(store, _)| &store.name))
        .indices("generator", rows.iter().map(|(store, _)| store.generator))
        .floats("p_mw", rows.iter().map(|(_, (_, own))| own.p_mw))
        .floats("energy_mwh", rows.iter().map(|(_, (_, own))| own.energy_mwh))
        .floats("spill_mw", rows.iter().map(|(_, (_, own))| own.spill_mw))
}

fn schedule(series: &Series, tables: &[(usize, &Table)]) -> Result<Frame> {
    let mut frame = timed(series, tables);
    for name in ["generator", "bus"] {
        frame = frame.ints(name, stacked(tables, |table| table.ints(name))?);
    }
    for name in DISPATCH_FLOATS {
        frame = frame.floats(name, stacked(tables, |table| table.floats(name))?);
    }
    if series.plan.has_controls {
        frame = frame.optional_floats(CAP, stacked(tables, |table| table.optional_floats(CAP))?);
    }
    for name in ["element", "element_id", "name"].into_iter().filter(|_| series.plan.has_labels) {
        frame = frame.texts(name, stacked(tables, |table| table.texts(name))?);
    }
    for name in ["holds_voltage", "certified"] {
        frame = frame.bools(name, stacked(tables, |table| table.bools(name))?);
    }
    Ok(frame)
}

/// Limits go by their names, since their numbers change with the units that are on.
fn priced(tables: &[(usize, &Table)]) -> Result<Frame> {
    let mut frame = Frame::new().indices("period", period_of_each_row(tables));
    for name in ["name", "unit"] {
        frame = frame.texts(name, stacked(tables, |table| table.texts(name))?);
    }
    for name in PRICE_FLOATS {
        frame = frame.floats(name, stacked(tables, |table| table.floats(name))?);
    }
    frame = frame.optional_floats("cost", stacked(tables, |table| table.optional_floats("cost"))?);
    Ok(frame.optional_ints("outage", stacked(tables, |table| table.optional_ints("outage"))?))
}

fn broken_frame(all: &[Results]) -> Frame {
    let rows = || all.iter().flat_map(|results| results.broken.iter().map(|broken| (results.period, broken)));
    let mut frame = Frame::new().indices("period", rows().map(|row| row.0));
    for (at, name) in ["name", "kind", "unit"].into_iter().enumerate() {
        frame = frame.texts(name, rows().map(|row| &row.1.names[at]));
    }
    frame
        .indices("broken", rows().map(|row| row.1.samples.len()))
        .floats("max_excess", rows().map(|row| row.1.max_excess))
        .floats("max_relative", rows().map(|row| row.1.max_relative))
}

/// Each period that has an outcome, with the index of each rule.
fn tested(all: &[Results]) -> impl Iterator<Item = (&Results, usize, &Replayed)> + Clone {
    all.iter().flat_map(|results| results.replayed.iter().enumerate().map(move |(at, found)| (results, at, found)))
}

fn replay(series: &Series, all: &[Results]) -> Frame {
    let rows = || tested(all);
    let figures = || tested(all).map(|(results, at, _)| &results.figures[at]);
    let worst = || rows().map(|(.., found)| found.breaches.first());
    Frame::new()
        .indices("period", rows().map(|(results, ..)| results.period))
        .texts("rule", rows().map(|(_, at, _)| series.rules()[at].name()))
        .texts("status", figures().map(|own| own.record.status_name()))
        .optional_floats("cost", figures().map(|own| own.cost))
        .optional_floats("outcome_cost", figures().map(|own| own.outcome_cost))
        .bools("violated", rows().map(|(.., found)| found.is_violated()))
        .bools("converged", rows().map(|(.., found)| found.has_flows))
        .optional_texts("worst_limit", worst().map(|breach| Some(&breach?.name)))
        .optional_floats("max_relative", worst().map(|breach| Some(breach?.relative)))
}

fn breaches(series: &Series, all: &[Results]) -> Frame {
    let rows: Vec<(usize, Rule, &Breach)> = tested(all)
        .flat_map(|(results, at, found)| {
            found.breaches.iter().map(move |breach| (results.period, series.rules()[at], breach))
        })
        .collect();
    let each = || rows.iter().map(|row| row.2);
    Frame::new()
        .indices("period", rows.iter().map(|row| row.0))
        .texts("rule", rows.iter().map(|row| row.1.name()))
        .texts("name", each().map(|breach| &breach.name))
        .texts("kind", each().map(|breach| breach.kind))
        .texts("unit", each().map(|breach| breach.unit))
        .floats("excess", each().map(|breach| breach.excess))
        .floats("relative", each().map(|breach| breach.relative))
        .optional_texts("outage_name", each().map(|breach| breach.outage.as_ref()))
}
