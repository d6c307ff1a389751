//! The JSON files: what a solve, a test and a whole run came to.

use crate::Provenance;
use ddsopf_study::{Context, Result, check_format};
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

/// `dispatch.json`, beside a dispatch.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Solve {
    pub cost: f64,
    /// With the nominal one.
    pub scenarios: usize,
    /// Whether every scenario is within every limit.
    pub secure: bool,
}

/// What the loop does after an iteration's test.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Next {
    Select,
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
    /// The result in plain words.
    pub statement: Vec<String>,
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
    pub bound: f64,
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
