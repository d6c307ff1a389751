//! The JSON files: what a solve, a test and a whole run came to.

use crate::Provenance;
use ddsopf_study::text::{listed, one_line, significant};
use ddsopf_study::{Context, MeasureName, Method, Result, Study, check_format};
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
    /// The largest imbalance at any bus when the file's solved state is put into the model, if it stores one.
    pub stored_mismatch_mva: Option<f64>,
    /// In words, where that is more than the file's rounding explains.
    pub stored_imbalance: Option<String>,
}

impl Reading {
    pub const FILE: &str = "reading.json";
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
    /// The largest share of the uncertainty that was secured.
    pub secure_scale: f64,
}

impl Diagnosis {
    /// The finding in plain words.
    pub fn describe(&self, study: &Study) -> Vec<String> {
        const SHOWN: usize = 8;
        let mut lines = Vec::new();
        if self.broken_limits > 0 {
            lines.push(format!("These limits cannot be held ({} in all):", self.broken_limits));
        }
        for Shortfall { name, excess, unit, drivers, .. } in self.limits.iter().take(SHOWN) {
            let source = |driver: &Driver| {
                driver
                    .plant
                    .as_ref()
                    .map_or(format!("the load at bus {}", driver.bus), |name| format!("plant {}", one_line(name)))
            };
            let each =
                drivers.iter().map(|driver| format!("{} ({} {unit})", source(driver), significant(driver.effect)));
            let driven = if drivers.is_empty() { String::new() } else { format!(", driven by {}", listed(each)) };
            lines.push(format!("  {name}, by {} {unit}{driven}", significant(*excess)));
        }
        if self.diverged_scenarios > 0 {
            lines.push(format!("In {} of the scenarios the power flow has no solution.", self.diverged_scenarios));
        }
        lines.push(match self.secure_level(study) {
            _ if self.nominal_is_infeasible => "That is with no uncertainty at all, so no level can be secured.".into(),
            0.0 => "No smaller level that was tried could be secured either.".into(),
            scale if !study.is_sized_by_level() => format!("The most that could be secured is about scale={scale}, which multiplies every deviation."),
            level => format!("The largest level that could be secured is about level={level}. Leaving out those loads with except= may help too."),
        });
        lines.push("This is a local solver's finding, not a proof that no dispatch exists.".into());
        lines
    }

    /// The largest `level` that was secured, or `scale` where that sizes the uncertainty. Rounded down to two digits.
    pub fn secure_level(&self, study: &Study) -> f64 {
        let level = self.secure_scale * if study.is_sized_by_level() { study.level } else { study.scale() };
        let per_step = 10.0_f64.powf(1.0 - level.log10().floor());
        if level > 0.0 { (level * per_step).floor() / per_step } else { 0.0 }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Shortfall {
    pub limit: usize,
    pub name: String,
    pub excess: f64,
    pub unit: String,
    pub drivers: Vec<Driver>,
}

/// An uncertain injection, and how far it moves a limit's quantity in the worst scenario.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Driver {
    pub bus: i64,
    /// Its name, if it is a plant.
    pub plant: Option<String>,
    pub effect: f64,
}

/// What a solve for a risk was given, and what it let go.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Training {
    #[serde(flatten)]
    pub plan: Plan,
    pub samples: usize,
    pub discarded: usize,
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
    NotReached,
    Infeasible,
}

impl Status {
    pub fn name(self) -> &'static str {
        match self {
            Self::Certified => "certified",
            Self::NotReached => "not_reached",
            Self::Infeasible => "infeasible",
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
    pub expected_cost: Option<f64>,
    pub reserve_cost: f64,
    pub reserves: Vec<UnitReserve>,
    /// The buses that could hold a voltage, but are on fixed reactive output.
    pub fixed_q_buses: Vec<i64>,
    pub diagnosis: Option<Diagnosis>,
    /// With a diagnosis, the largest `level` or `scale` that was secured.
    pub secure_level: Option<f64>,
    /// How far samples are pushed, where the uncertainty is not a box.
    pub radius: Option<f64>,
    /// Where the samples are rows of history.
    pub history: Option<crate::history::Counts>,
    #[serde(flatten)]
    pub reading: Reading,
    /// The result in plain words.
    pub statement: Vec<String>,
}

impl Summary {
    /// The cost above the plain AC-OPF's, as a share of that.
    pub fn rise(&self) -> Option<f64> {
        self.deterministic_cost.filter(|plain| *plain != 0.0).map(|plain| (self.cost - plain) / plain.abs())
    }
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
    /// For rows of history: how many of them in a row tell as much about violations as one independent row.
    pub clustering: Option<f64>,
}

impl Certificate {
    pub const FILE: &str = "certificate.json";
}

/// `manifest.json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Manifest {
    /// The hash of each of the run's [recorded files](crate::Run::recorded_files).
    pub files: BTreeMap<String, String>,
}
