//! What `prepare` made of a series' settings and its forecast table.

use super::horizon::Horizons;
use super::loads::{self, Total};
use chrono::{DateTime, NaiveDateTime, Timelike};
use ddsopf_study::Study;
use ddsopf_tables::conditions::Load;
use ddsopf_tables::{Frame, Table};
use ddsopf_textio::Result;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::ops::Range;

const SECONDS_PER_HOUR: f64 = 3600.0;

/// `SERIES/plan.json`.
#[derive(Serialize, Deserialize)]
pub struct Plan {
    /// The start of the first period, in seconds since 1970.
    pub first: i64,
    pub step: i64,
    pub periods: usize,
    /// Otherwise the times are on the table's own clock.
    pub is_utc: bool,
    /// The periods at which that clock is changed, each with the seconds by which it is ahead from then on.
    #[serde(default)]
    pub clock_changes: BTreeMap<usize, i64>,
    pub columns: Vec<Column>,
    /// The case's own, at each bus in service.
    pub loads: Vec<Load>,
    /// The study's, in order.
    pub plants: Vec<Plant>,
    /// Whether the case has names of its own for its generators.
    pub has_labels: bool,
    /// The generators that have a ramp in any period, in order.
    pub ramps: Vec<Unit>,
    /// By generator: its set point before the first period, where that is given.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub start_mw: BTreeMap<usize, f64>,
    /// If anything ties the periods together, and they are planned so.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub horizons: Option<Horizons>,
    /// One for each period, if the case has snapshots that differ.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub snapshots: Vec<OwnSnapshot>,
    /// Whether a period may use only the history that was known when its forecast was made.
    pub is_causal: bool,
    /// Whether the history's hours of the day are on the periods' clock.
    #[serde(default)]
    pub shares_clock: bool,
    /// Whether the Q of an outcome follows its P.
    pub moves_q: bool,
    /// Whether each period's run is cut down to its result, and what `verify` needs.
    pub is_thinned: bool,
    /// Whether any plant may be capped, or any position may move.
    #[serde(default)]
    pub has_controls: bool,
    /// Whether it has tables of buses and flows.
    #[serde(default)]
    pub has_flows: bool,
    /// Of each period's run, less its own conditions and its file of errors.
    pub study: Study,
    /// The hash of each file that those settings name, by its role.
    pub inputs: BTreeMap<String, String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Column {
    /// In `forecast.parquet`.
    pub name: String,
    pub target: Target,
    pub has_outcomes: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Target {
    /// The sum over these indices of the plan's loads.
    P(Vec<usize>),
    Q(Vec<usize>),
    /// By its index.
    Plant(usize),
    /// Whether the generator of this row is on.
    On(usize),
    /// The power that the generator of this row has available.
    Available(usize),
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Plant {
    /// Its row among the generators.
    pub generator: usize,
    pub bus: i64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Unit {
    pub generator: usize,
    pub ramp_mw_per_hour: f64,
    /// Where it is not that of the way up.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ramp_down_mw_per_hour: Option<f64>,
    pub p_min_mw: f64,
    pub p_max_mw: f64,
}

impl Unit {
    /// Stands for no limit, since JSON has no infinity.
    pub const OPEN: f64 = 1e15;

    /// Down and up, in MW an hour.
    pub fn rates(&self) -> [f64; 2] {
        [self.ramp_down_mw_per_hour.unwrap_or(self.ramp_mw_per_hour), self.ramp_mw_per_hour]
    }

    /// Within its limits, once a share of its range is held back at each.
    pub fn nearest_output(&self, p_mw: f64, margin: f64) -> f64 {
        let range = self.p_max_mw - self.p_min_mw;
        let inset = if range < Self::OPEN { margin * range } else { 0.0 };
        p_mw.min(self.p_max_mw - inset).max(self.p_min_mw + inset)
    }
}

/// What a period takes from its snapshot of the case.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct OwnSnapshot {
    pub name: String,
    /// The MW and MVAr of each of the plan's loads.
    pub draws: Vec<[f64; 2]>,
    /// From the period before to this one.
    pub ramps: Vec<Unit>,
}

impl Plan {
    pub const FILE: &str = "plan.json";

    /// When a period begins, on the same even scale as the history's times.
    pub fn moment(&self, period: usize) -> i64 {
        self.first + self.step * period as i64
    }

    /// When it begins, as results give it: in UTC, or else as the table's own clock shows.
    pub fn time(&self, period: usize) -> i64 {
        self.moment(period) + self.clock_changes.range(..=period).next_back().map_or(0, |(_, ahead)| *ahead)
    }

    /// Whether the clock was put back, and an earlier period has this one's time.
    pub fn is_repeat(&self, period: usize) -> bool {
        let change = self.clock_changes.range(1..=period.max(1)).next_back().filter(|(at, _)| **at <= period);
        change.is_some_and(|(at, _)| self.time(period) <= self.time(at - 1))
    }

    pub fn step_hours(&self) -> f64 {
        self.step as f64 / SECONDS_PER_HOUR
    }

    pub fn clock(&self, period: usize) -> NaiveDateTime {
        DateTime::from_timestamp(self.time(period), 0).unwrap_or_default().naive_utc()
    }

    /// "2024-07-01 14:00".
    pub fn time_in_words(&self, period: usize) -> String {
        let clock = self.clock(period);
        format!("{} {:02}:{:02}", clock.date(), clock.hour(), clock.minute())
    }

    /// " UTC", if the times are in that.
    pub fn zone(&self) -> &'static str {
        if self.is_utc { " UTC" } else { "" }
    }

    /// The case's own, before the forecast changes them.
    pub fn loads_in(&self, period: usize) -> Vec<Load> {
        let Some(snapshot) = self.snapshots.get(period) else { return self.loads.clone() };
        self.loads.iter().zip(&snapshot.draws).map(|(load, &[mw, mvar])| Load { bus: load.bus, mw, mvar }).collect()
    }

    pub fn ramps_in(&self, period: usize) -> &[Unit] {
        self.snapshots.get(period).map_or(&self.ramps, |snapshot| &snapshot.ramps)
    }

    /// Whether each period needs the one before.
    pub fn is_chain(&self) -> bool {
        !self.ramps.is_empty() || self.horizons.is_some()
    }

    /// The periods that are planned with this one.
    pub fn horizon_of(&self, period: usize) -> Range<usize> {
        let length = self.horizons.as_ref().map_or(1, |horizons| horizons.periods);
        let first = period - period % length;
        first..self.periods.min(first + length)
    }

    pub fn is_replay(&self) -> bool {
        self.columns.iter().any(|column| column.has_outcomes)
    }

    /// The span of history that a period may use, by the series' settings. A horizon is planned as a whole, before
    /// its first period.
    pub fn known_span(&self, period: usize, study: &Study) -> Range<i64> {
        if !self.is_causal {
            return i64::MIN..i64::MAX;
        }
        let end = self.moment(self.horizon_of(period).start) - (study.lead_hours() * SECONDS_PER_HOUR).round() as i64;
        study.periods.window.map_or(i64::MIN, |days| end - (days * 24.0 * SECONDS_PER_HOUR).round() as i64)..end
    }

    /// `values` has one for each column, or none where the column is to play no part.
    fn spread(
        &self,
        base: &[Load],
        values: impl Iterator<Item = Option<f64>>,
    ) -> std::result::Result<Vec<Load>, String> {
        let mut of_p = Vec::new();
        let mut of_q = Vec::new();
        for (Column { name, target, .. }, value) in self.columns.iter().zip(values) {
            match (target, value) {
                (Target::P(loads), Some(value)) => of_p.push(Total { name, loads, value }),
                (Target::Q(loads), Some(value)) => of_q.push(Total { name, loads, value }),
                _ => {}
            }
        }
        loads::spread(base, [of_p, of_q])
    }

    /// Whether its indices lie within its own lists.
    pub(super) fn is_sound(&self) -> bool {
        let is_inside = |column: &Column| match &column.target {
            Target::P(loads) | Target::Q(loads) => loads.iter().all(|&load| load < self.loads.len()),
            Target::Plant(plant) => *plant < self.plants.len().min(self.study.uncertainty.plant.len()),
            Target::On(_) | Target::Available(_) => true,
        };
        let has_whole_snapshots = [0, self.periods].contains(&self.snapshots.len())
            && self.snapshots.iter().all(|snapshot| snapshot.draws.len() == self.loads.len());
        let has_horizons = self.horizons.as_ref().is_none_or(|horizons| horizons.periods > 0);
        self.periods > 0 && self.step > 0 && has_horizons && has_whole_snapshots && self.columns.iter().all(is_inside)
    }
}

/// `SERIES/forecast.parquet`: for each of the plan's columns, a value in each period.
#[derive(Default)]
pub struct Forecast {
    pub values: Vec<Vec<f64>>,
    /// With NaN where one is not known, and empty for a column that has none.
    pub outcomes: Vec<Vec<f64>>,
}

impl Forecast {
    pub const FILE: &str = "forecast.parquet";

    pub fn loads(&self, plan: &Plan, period: usize) -> std::result::Result<Vec<Load>, String> {
        plan.spread(&plan.loads_in(period), self.values.iter().map(|column| Some(column[period])))
    }

    pub fn has_outcome(&self, period: usize) -> bool {
        let mut known = self.outcomes.iter().filter_map(|column| column.get(period)).peekable();
        known.peek().is_some() && known.all(|value| !value.is_nan())
    }

    /// For a period that has an outcome. What has no outcome of its own scales with the total that it is part of.
    pub fn real_loads(&self, plan: &Plan, period: usize) -> std::result::Result<Vec<Load>, String> {
        let expected = self.loads(plan, period)?;
        let mut real = plan.spread(&expected, self.outcomes.iter().map(|column| column.get(period).copied()))?;
        if !plan.moves_q {
            let of_q = plan.columns.iter().zip(&self.outcomes).map(|(column, outcomes)| {
                outcomes.get(period).copied().filter(|_| matches!(column.target, Target::Q(_)))
            });
            real.iter_mut().zip(plan.spread(&expected, of_q)?).for_each(|(real, own)| real.mvar = own.mvar);
        }
        Ok(real)
    }

    pub fn frame(&self, plan: &Plan) -> Frame {
        let times = (0..plan.periods).map(|period| plan.time(period));
        let mut frame = Frame::new().indices("period", 0..plan.periods).times("time", plan.is_utc, times);
        for ((column, values), outcomes) in plan.columns.iter().zip(&self.values).zip(&self.outcomes) {
            frame = frame.floats(&column.name, values.iter().copied());
            if column.has_outcomes {
                let known = outcomes.iter().map(|&value| (!value.is_nan()).then_some(value));
                frame = frame.optional_floats(&format!("{}_actual", column.name), known);
            }
        }
        frame
    }

    pub(super) fn read(table: &Table, plan: &Plan) -> Result<Self> {
        if table.rows() != plan.periods {
            return Err(table.complain("period", "does not have the periods of the plan"));
        }
        let outcomes = |column: &Column| match column.has_outcomes {
            true => Ok(table
                .optional_floats(&format!("{}_actual", column.name))?
                .into_iter()
                .map(|value| value.unwrap_or(f64::NAN))
                .collect()),
            false => Ok(Vec::new()),
        };
        Ok(Self {
            values: plan.columns.iter().map(|column| table.floats(&column.name)).collect::<Result<_>>()?,
            outcomes: plan.columns.iter().map(outcomes).collect::<Result<_>>()?,
        })
    }
}
