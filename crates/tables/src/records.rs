//! The JSON files: what a solve, a test and a whole run came to.

use crate::Provenance;
use crate::likeness::Basis;
use ddsopf_grid::{Limit, Network};
use ddsopf_study::{ControlName, MeasureName, Method, Solver, check_format};
use ddsopf_textio::text::{grouped, listed, one_line, significant};
use ddsopf_textio::{Context, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::collections::BTreeMap;
use std::path::Path;

/// Writes a record with its format version and provenance.
pub fn write(path: &Path, provenance: &Provenance, record: &impl Serialize) -> Result<()> {
    #[derive(Serialize)]
    struct Stamped<'a, R> {
        format: u32,
        #[serde(flatten)]
        record: &'a R,
        provenance: &'a Provenance,
    }
    let json =
        serde_json::to_string_pretty(&Stamped { format: provenance.format, record, provenance }).writing(path)?;
    std::fs::write(path, json + "\n").writing(path)
}

pub fn read<R: DeserializeOwned>(path: &Path) -> Result<R> {
    let value: Value = serde_json::from_slice(&std::fs::read(path).reading(path)?).reading(path)?;
    check_format(path, value["format"].as_u64().unwrap_or(0))?;
    serde_json::from_value(value).reading(path)
}

/// What a record was made from.
pub fn provenance(path: &Path) -> Result<Provenance> {
    #[derive(Deserialize)]
    struct Stamp {
        provenance: Provenance,
    }
    Ok(read::<Stamp>(path)?.provenance)
}

/// `grid/reading.json`: how the grid that was studied stands to the case file. Format 1 has none.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Reading {
    /// What was left out or changed. What moves power comes first.
    pub left_out: Vec<String>,
    /// Those of these that may move power or a limit in the user's own tool.
    pub not_studied: Vec<String>,
    /// The largest imbalance at any bus when the file's solved state is put into the model, if it stores one.
    pub stored_mismatch_mva: Option<f64>,
    /// In words, where that is more than the file's rounding explains.
    pub stored_imbalance: Option<String>,
    /// What the grid has, and the study does not move.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unused_controls: Vec<ControlName>,
}

impl Reading {
    pub const FILE: &str = "reading.json";

    /// What a statement says right after its verdict.
    pub fn beside_verdict(&self) -> Vec<String> {
        let heading = "That does not cover what was not studied, which may move power or a limit:";
        under_heading(heading, self.not_studied.iter())
    }

    /// What a statement ends with: where else the grid that was studied is not quite the file's.
    pub fn departures(&self) -> Vec<String> {
        let changes = self.left_out.iter().filter(|change| !self.not_studied.contains(change));
        let mut lines = under_heading("That is for the case with these changes:", changes);
        lines.extend(self.stored_imbalance.clone());
        lines
    }
}

fn under_heading<'a>(heading: &str, items: impl Iterator<Item = &'a String>) -> Vec<String> {
    let items: Vec<_> = items.map(|item| format!("  {item}")).collect();
    if items.is_empty() { items } else { [vec![heading.into()], items].concat() }
}

/// `RUN/grid/history.json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Counts {
    pub rows: usize,
    pub held_out: usize,
    /// One held-out row in so many is a validation row.
    pub thin: usize,
    pub validation: usize,
    /// How many consecutive rows tell as much about a column's tails as one independent row. No bound rests on it.
    pub dependence_time: f64,
    pub dropped_as_wild: usize,
    /// From the first row to the last, if the rows have times. Format 1 has none.
    pub span_days: Option<f64>,
    /// Format 2 has none, and pooled all rows.
    pub basis: Option<Basis>,
}

impl Counts {
    pub const FILE: &str = "history.json";

    /// How many rows the history has for each that this run took.
    pub fn rows_per_analog(&self) -> f64 {
        self.usable_rows() as f64 / self.rows.max(1) as f64
    }

    /// With those that were not taken as analogs.
    pub fn usable_rows(&self) -> usize {
        self.basis.as_ref().map_or(self.rows, |basis| basis.usable_rows)
    }
}

/// `dispatch.json`, beside a dispatch.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Solve {
    pub cost: f64,
    /// With the nominal one.
    pub scenarios: usize,
    /// Whether every scenario is within every limit.
    pub secure: bool,
    /// The method that found it.
    pub method: Method,
    /// What the margins cost to first order: each multiplier times its margin, summed.
    pub margin_cost: f64,
    pub training: Option<Training>,
    /// Where it is not secure.
    pub diagnosis: Option<Diagnosis>,
    /// Each solver's go at each nonlinear program, in turn. Format 1 has none.
    #[serde(default)]
    pub programs: Vec<Attempt>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Attempt {
    /// From 0. One that comes twice fell back to Ipopt.
    pub program: usize,
    pub solver: Solver,
    /// Why it found no optimum, if it did not.
    pub failure: Option<String>,
}

/// How many programs each solver was given.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Programs {
    pub barrier: usize,
    pub ipopt: usize,
}

/// Why no dispatch was found that secures the scenarios.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Diagnosis {
    /// The worst of the limits that the least-violating dispatch breaks.
    pub limits: Vec<Shortfall>,
    pub broken_limits: usize,
    pub diverged_scenarios: usize,
    /// Whether even the plain AC-OPF has no solution.
    pub nominal_is_infeasible: bool,
    /// The largest share of the uncertainty that can be secured. Beside a dispatch it is an estimate, from which the
    /// search starts. In a summary it was certified, or is 0.
    pub secure_scale: f64,
    /// By how much the generators that are on fall short of the highest demand, if they do.
    #[serde(default)]
    pub capacity_short_mw: Option<f64>,
    /// By how much their least output is above the lowest demand, if it is.
    #[serde(default)]
    pub room_short_mw: Option<f64>,
}

impl Diagnosis {
    /// The finding in plain words, around the lines on what would certify.
    pub fn describe(&self, remedies: Vec<String>) -> Vec<String> {
        let mut lines = Vec::new();
        let when = |side: &str| match self.nominal_is_infeasible {
            true => "the demand and the losses".into(),
            false => format!("the {side} net demand of the scenarios, with the losses"),
        };
        lines.extend(self.capacity_short_mw.map(|mw| {
            format!(
                "The units that are on are short of capacity, by {} MW: they cannot meet {}.",
                significant(mw),
                when("highest")
            )
        }));
        lines.extend(self.room_short_mw.map(|mw| {
            format!(
                "The units that are on are short of room, by {} MW: they cannot come down to {}.",
                significant(mw),
                when("lowest")
            )
        }));
        if self.broken_limits > 0 {
            lines.push(format!("These limits cannot be held ({} in all):", self.broken_limits));
        }
        lines.extend(Shortfall::list(&self.limits));
        if self.diverged_scenarios > 0 {
            lines.push(format!("In {} of the scenarios the power flow has no solution.", self.diverged_scenarios));
        }
        if self.nominal_is_infeasible {
            lines.push("That is with no uncertainty at all, so no level can be secured.".into());
        }
        lines.extend(remedies);
        lines.push("This is a local solver's finding, not a proof that no dispatch exists.".into());
        lines
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Shortfall {
    pub limit: usize,
    pub name: String,
    pub excess: f64,
    /// The quantity at its worst, and its bound. Format 1 has neither.
    pub value: Option<f64>,
    pub bound: Option<f64>,
    pub unit: String,
    pub drivers: Vec<Driver>,
}

impl Shortfall {
    /// `limit` is the one at `index` in the network's list, and `excess` is in p.u.
    pub fn new(network: &Network, index: usize, limit: &Limit, name: String, excess: f64) -> Self {
        let (unit, per_pu) = network.unit(limit.quantity);
        Self {
            limit: index,
            name,
            excess: excess * per_pu,
            value: Some((limit.bound + limit.side.sign() * excess) * per_pu),
            bound: Some(limit.bound * per_pu),
            unit: unit.into(),
            drivers: Vec::new(),
        }
    }

    /// A line for each of the first few.
    pub fn list(shortfalls: &[Self]) -> impl Iterator<Item = String> {
        const SHOWN: usize = 8;
        shortfalls.iter().take(SHOWN).map(|shortfall| format!("  {}", shortfall.describe()))
    }

    fn describe(&self) -> String {
        let Self { name, excess, unit, drivers, .. } = self;
        let mut line = format!("{name}, by {} {unit}", significant(*excess));
        if !drivers.is_empty() {
            let effect = |driver: &Driver| format!("{} ({} {unit})", driver.source(), significant(driver.effect));
            line += &format!(", driven by {}", listed(drivers.iter().map(effect)));
        }
        if let Some((value, bound)) = self.value.zip(self.bound) {
            // Enough decimals for two digits of the excess.
            let decimals = (1.0 - excess.log10().floor()).clamp(1.0, 9.0) as usize;
            let show = |figure| grouped(figure, decimals).trim_end_matches('0').trim_end_matches('.').to_owned();
            line += &format!(": {} against {}", show(value), show(bound));
        }
        line
    }
}

/// An uncertain injection, and how far it moves a limit's quantity in the worst scenario.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Driver {
    pub bus: i64,
    /// Its name, if it is a plant.
    pub plant: Option<String>,
    pub effect: f64,
}

impl Driver {
    fn source(&self) -> String {
        self.plant.as_ref().map_or(format!("the load at bus {}", self.bus), |name| format!("plant {}", one_line(name)))
    }
}

/// What a solve for a risk was given, and what it let go.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Training {
    #[serde(flatten)]
    pub plan: Plan,
    pub samples: usize,
    pub discarded: usize,
    /// Whether the samples were too few for the budget, and were stretched to make up for that.
    #[serde(default)]
    pub is_stretched: bool,
}

/// What a solve for a risk is to use.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Plan {
    /// The share of fresh samples that may be violated.
    pub budget: f64,
    /// It trains on the samples of so many iterations, from the first.
    pub sets: usize,
}

/// What the loop does after an iteration's test.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Next {
    Select,
    Train,
    Validate,
    Stop,
}

/// What a set of power flows showed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    pub samples: u64,
    pub violated: u64,
    pub diverged: u64,
    /// Over the samples that converged.
    pub max_relative: f64,
    /// The limit that is broken most often.
    pub worst_limit: Option<usize>,
    pub worst_limit_name: Option<String>,
    /// Of the run's measure.
    pub estimate: f64,
}

impl Tally {
    pub fn rate(&self) -> f64 {
        self.violated as f64 / self.samples as f64
    }
}

/// `iter=NNN/test.json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Test {
    pub iteration: usize,
    pub cost: f64,
    pub scenarios: usize,
    pub secure: bool,
    #[serde(flatten)]
    pub tally: Tally,
    pub next: Next,
    /// For the next solve, should there be one.
    pub plan: Option<Plan>,
    /// The validations so far, with the one that this test calls for.
    pub attempts: usize,
    /// Where the tail of CVaR begins in these samples.
    pub threshold: f64,
}

impl Test {
    pub const FILE: &str = "test.json";
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Certified,
    /// As `Certified` or `Plain`, but for some outages that could not be secured.
    PartlyCertified,
    NotReached,
    Infeasible,
    /// Nothing is uncertain, and the nominal point keeps every limit. There is no certificate.
    Plain,
}

impl Status {
    /// Whether the run gave what was asked for, and so exits with 0.
    pub fn is_success(self) -> bool {
        matches!(self, Self::Certified | Self::Plain)
    }

    /// Whether the dispatch passed, for all outages or for some.
    pub fn is_certified_at_all(self) -> bool {
        matches!(self, Self::Certified | Self::PartlyCertified)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Certified => "certified",
            Self::PartlyCertified => "partly_certified",
            Self::NotReached => "not_reached",
            Self::Infeasible => "infeasible",
            Self::Plain => "plain",
        }
    }
}

/// `summary.json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Summary {
    pub status: Status,
    /// The solves after the first.
    pub iterations: usize,
    /// The iteration whose dispatch is the run's.
    pub dispatch_iteration: usize,
    pub scenarios: usize,
    pub cost: f64,
    pub deterministic_cost: Option<f64>,
    pub validation_samples: u64,
    pub validation_violated: Option<u64>,
    /// For rows of history: how many independent samples the validation is worth.
    pub effective_samples: Option<f64>,
    pub violation_rate: Option<f64>,
    pub risk_bound: Option<f64>,
    pub confidence: f64,
    pub theorem_1_bound: Option<f64>,
    pub risk: Option<f64>,
    pub measure: MeasureName,
    pub measure_estimate: Option<f64>,
    pub measure_bound: Option<f64>,
    pub validation_attempts: usize,
    pub training_samples: Option<usize>,
    pub discarded: Option<usize>,
    /// Over all solves.
    #[serde(default)]
    pub programs: Programs,
    pub expected_cost: Option<f64>,
    /// The mean over the validation, or with nothing uncertain, at the nominal point.
    #[serde(default)]
    pub curtailed_mw: Option<f64>,
    /// The caps, and the positions that have changed, in words.
    #[serde(default)]
    pub moves: Vec<String>,
    pub reserve_cost: f64,
    pub reserves: Vec<UnitReserve>,
    /// The buses that could hold a voltage, but are on fixed reactive output.
    pub fixed_q_buses: Vec<i64>,
    /// Where the study has any.
    #[serde(default)]
    pub outages: Option<OutageCounts>,
    /// How many outages have an action, where the study allows any.
    #[serde(default)]
    pub actions: Option<usize>,
    /// How many of the unsecured ones were not studied, since they cannot be modelled.
    #[serde(default)]
    pub unmodelled_outages: usize,
    pub diagnosis: Option<Diagnosis>,
    /// With a diagnosis, the largest `level` or `scale` that a trial certified: 0 for none, and absent with no search.
    pub secure_level: Option<f64>,
    #[serde(default)]
    pub trials: Vec<Trial>,
    /// How far samples are pushed, where the uncertainty is not a box.
    pub radius: Option<f64>,
    /// Where the samples are rows of history.
    pub history: Option<Counts>,
    #[serde(flatten)]
    pub reading: Reading,
    /// What a pandapower net or a PyPSA network would have to do, for the result to hold in its own power flow.
    #[serde(default)]
    pub own_flow: Vec<String>,
    /// The result in plain words.
    pub statement: Vec<String>,
}

/// How many outages have each status.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct OutageCounts {
    pub secured: usize,
    pub unsecured: usize,
    pub splits: usize,
}

impl Summary {
    /// The cost above the plain AC-OPF's, as a share of that.
    pub fn rise(&self) -> Option<f64> {
        rise(self.cost, self.deterministic_cost)
    }
}

/// A cost's excess over the plain AC-OPF's, as a share of that.
pub fn rise(cost: f64, plain: Option<f64>) -> Option<f64> {
    // Below a cent, it is a solver's rounding.
    plain.filter(|plain| plain.abs() >= 0.005).map(|plain| (cost - plain) / plain.abs())
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct UnitReserve {
    pub generator: i64,
    pub bus: i64,
    pub participation: f64,
    pub up_mw: f64,
    pub down_mw: f64,
}

/// `validation/certificate.json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Certificate {
    /// The iteration whose dispatch was validated.
    pub iteration: usize,
    #[serde(flatten)]
    pub tally: Tally,
    /// The probability that `bound` is wrong is at most this.
    pub delta: f64,
    /// On the probability that any limit is broken.
    pub bound: f64,
    pub measure_bound: f64,
    /// Whether that is within the risk asked for.
    pub passed: bool,
    /// The mean cost of the samples that have a power flow, recourse included.
    pub expected_cost: Option<f64>,
    /// What the caps hold back in the mean.
    #[serde(default)]
    pub curtailed_mw: f64,
    /// For rows of history: how many of them in a row tell as much about violations as one independent row.
    pub clustering: Option<f64>,
    /// For rows of history: what the bounds pay for. Those of format 1 pay for none.
    pub dependence: Option<Dependence>,
}

impl Certificate {
    pub const FILE: &str = "certificate.json";

    /// For rows of history: how many independent samples they are worth.
    pub fn effective_samples(&self) -> Option<f64> {
        self.dependence.map(|dependence| self.tally.samples as f64 / dependence.factor)
    }
}

/// How many rows of history count as one.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Dependence {
    /// Of all rows, by their nearness to a limit.
    pub of_nearness: f64,
    /// Of the rows that were counted, by their violations.
    pub of_violations: f64,
    /// Of the rows that were counted, by both. The bounds divide their counts by it.
    pub factor: f64,
}

/// `iter=NNN/trial-KK.json`, beside the solve that was not secure.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trial {
    /// The words that make the trial when they are typed after the run's own.
    pub settings: String,
    /// Its `level` or `scale`, if that is what it changes.
    pub level: Option<f64>,
    /// None if its settings were refused.
    pub status: Option<Status>,
    pub cost: Option<f64>,
    pub risk_bound: Option<f64>,
    /// As in its summary, if it frees more controls.
    #[serde(default)]
    pub moves: Vec<String>,
}

/// `manifest.json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Manifest {
    /// The hash of each of the run's [recorded files](crate::Run::recorded_files).
    pub files: BTreeMap<String, String>,
}
