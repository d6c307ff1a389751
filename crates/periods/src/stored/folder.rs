//! The layout of a series' folder.

use super::horizon::{Horizons, Step};
use super::period::{Period, Rule};
use super::plan::{Forecast, Plan, Target};
use chrono::Timelike;
use ddsopf_study::Study;
use ddsopf_tables::conditions::{Conditions, Recourse};
use ddsopf_tables::dispatch::{self, SetPoint};
use ddsopf_tables::errors::ErrorTable;
use ddsopf_tables::files::Presence;
use ddsopf_tables::likeness::hour_of_day;
use ddsopf_tables::{Run, TableFile, records};
use ddsopf_textio::{Error, Result};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

pub struct Series {
    pub folder: PathBuf,
    pub study: Study,
    pub plan: Plan,
    pub forecast: Forecast,
}

impl Series {
    /// The runs that are under way, with their caches.
    pub const WORK: &str = ".work";
    /// The stems of the tables that have rows for all periods.
    pub const TABLES: [&str; 11] = [
        "periods", "schedule", "prices", "broken", "controls", "storage", "replay", "breaches", "buses", "flows",
        "actions",
    ];

    /// False if its settings cannot be read. Opening it as a run then gives the cause.
    pub fn is_in(folder: &Path) -> bool {
        Study::read(&folder.join(Run::STUDY)).is_ok_and(|study| study.is_series())
    }

    /// Whether a file of this name at the top of a series speaks of all its periods.
    pub fn is_result(name: &str) -> bool {
        let is_table = name.strip_suffix(".parquet").is_some_and(|stem| Self::TABLES.contains(&stem));
        is_table || [Run::SUMMARY, Run::MANIFEST, Plan::FILE, Forecast::FILE].contains(&name)
    }

    /// Whether a path, relative to a series' folder, is among its own files.
    pub fn is_own(name: &str) -> bool {
        let top = name.split('/').next().unwrap_or("");
        let is_rules = Rule::ALL.iter().any(|rule| rule.folder().split('/').next() == Some(top));
        is_rules
            || Self::is_result(top)
            || [Run::STUDY, Run::LOCAL, ErrorTable::FILE, Self::WORK, Horizons::FOLDER].contains(&top)
    }

    pub fn open(folder: &Path) -> Result<Self> {
        let study = Run::settings(folder)?;
        let path = folder.join(Plan::FILE);
        let plan = Some(records::read::<Plan>(&path)?).filter(Plan::is_sound);
        let plan = plan.ok_or_else(|| Error::in_file(&path, "it is damaged"))?;
        let forecast = Forecast::read(&TableFile::load(&folder.join(Forecast::FILE))?, &plan)?;
        Ok(Self { folder: folder.to_owned(), study, plan, forecast })
    }

    pub fn rules(&self) -> &'static [Rule] {
        if self.plan.is_replay() { &Rule::ALL } else { &[Rule::Certified] }
    }

    /// The rules of its tasks, in the order in which they are worked on.
    pub fn task_rules(&self) -> Vec<Rule> {
        self.plan.horizons.iter().map(|_| Rule::Alone).chain(self.rules().iter().copied()).collect()
    }

    /// The files of those [`TABLES`](Self::TABLES) that it has.
    pub fn tables(&self) -> Vec<String> {
        Self::TABLES.iter().filter(|stem| self.has_table(stem)).map(|stem| format!("{stem}.parquet")).collect()
    }

    pub(super) fn has_table(&self, stem: &str) -> bool {
        match stem {
            "controls" => self.plan.has_controls,
            "storage" => !self.stores().is_empty(),
            "replay" | "breaches" => self.plan.is_replay(),
            "buses" | "flows" => self.plan.has_flows,
            "actions" => self.study.allows_actions(),
            _ => true,
        }
    }

    /// A period's folder inside the series'. It goes by its time, so that it stays when the table gains or loses rows.
    pub fn period_name(&self, rule: Rule, period: usize) -> String {
        format!("{}/{}", rule.folder(), self.time_name(period))
    }

    pub(super) fn time_name(&self, period: usize) -> String {
        let clock = self.plan.clock(period);
        let again = if self.plan.is_repeat(period) { "-again" } else { "" };
        format!("{}T{:02}{:02}{again}", clock.date(), clock.hour(), clock.minute())
    }

    pub fn period_folder(&self, rule: Rule, period: usize) -> PathBuf {
        self.folder.join(self.period_name(rule, period))
    }

    pub fn period(&self, rule: Rule, period: usize) -> Result<Period> {
        records::read(&self.period_folder(rule, period).join(Period::FILE))
    }

    /// The files that its manifest covers, relative to its folder. Each period's run has a manifest of its own.
    pub fn recorded_files(&self) -> Vec<String> {
        let of_series = [Run::STUDY, Plan::FILE, Forecast::FILE, ErrorTable::FILE].map(String::from);
        let mut names = Vec::from_iter(of_series.into_iter().chain(self.tables()));
        for first in self.horizons().map(|horizon| self.time_name(horizon.start)) {
            names.extend(["json", "parquet"].map(|ending| format!("{}/{first}.{ending}", Horizons::FOLDER)));
        }
        for &rule in self.rules() {
            for folder in (0..self.plan.periods).map(|period| self.period_name(rule, period)) {
                let verdicts = format!("{}/{}", Run::VALIDATION, Run::VERDICTS);
                let [positions, actions] =
                    [dispatch::CONTROLS, dispatch::ACTIONS].map(|ending| format!("dispatch.{ending}"));
                names.extend(
                    [Period::FILE, Run::MANIFEST, Run::DISPATCH, &positions, &actions, &verdicts]
                        .map(|name| format!("{folder}/{name}")),
                );
            }
        }
        names.retain(|name| self.folder.join(name).is_there());
        names
    }

    pub fn errors(&self) -> Result<Option<ErrorTable>> {
        self.plan.study.has_history().then(|| ErrorTable::read(&self.folder.join(ErrorTable::FILE))).transpose()
    }

    /// `None` if the period has no dispatch.
    pub fn set_points(&self, rule: Rule, period: usize) -> Result<Option<Vec<SetPoint>>> {
        let read = || dispatch::set_points(&TableFile::load(&self.period_folder(rule, period).join(Run::DISPATCH))?);
        self.period(rule, period)?.has_dispatch.then(read).transpose()
    }

    /// The other rules need the loop's run of this period to be done. With ramps, the periods before it must be too.
    pub fn conditions(&self, rule: Rule, period: usize) -> Result<Conditions> {
        let mut is_on = BTreeMap::new();
        let mut available_mw = BTreeMap::new();
        for (column, values) in self.plan.columns.iter().zip(&self.forecast.values) {
            match column.target {
                Target::On(generator) => drop(is_on.insert(generator, values[period] == 1.0)),
                Target::Available(generator) => drop(available_mw.insert(generator, values[period])),
                _ => {}
            }
        }
        let is_compared = matches!(rule, Rule::Plain | Rule::Margins);
        let ours = if is_compared { self.set_points(Rule::Certified, period)? } else { None };
        let is_alone = rule == Rule::Alone;
        let step = if is_alone { Some(Step::default()) } else { self.step(period)? };
        let of_stores = |step: &Step| {
            self.stores().iter().zip(&step.stores).map(|(store, own)| (store.generator, own.p_mw)).collect()
        };
        Ok(Conditions {
            recourse: ours.as_deref().map(Recourse::of),
            loads: self.forecast.loads(&self.plan, period).map_err(|cause| Error::in_file(&self.folder, cause))?,
            is_on,
            available_mw,
            ramp_windows: if is_alone { BTreeMap::new() } else { self.ramp_windows(rule, period)? },
            stores_mw: step.as_ref().map(of_stores),
            planned_windows: step.unwrap_or_default().windows,
            hour: self.plan.shares_clock.then(|| hour_of_day(self.plan.moment(period))),
            margin: self.margin(rule),
        })
    }

    /// The share of each limit that a rule holds back.
    pub(super) fn margin(&self, rule: Rule) -> f64 {
        if rule == Rule::Margins { self.study.margin() } else { 0.0 }
    }
}
