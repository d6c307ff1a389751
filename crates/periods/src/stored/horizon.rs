//! Periods that are planned together, and what their plan asks of each.

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::ops::Range;

/// What all horizons of a series have in common.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Horizons {
    /// In each but the last.
    pub periods: usize,
    pub stores: Vec<Store>,
    pub energy_limits: Vec<EnergyLimit>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Store {
    pub name: String,
    pub generator: usize,
    /// Before the first period.
    pub initial_mwh: f64,
    /// The least at the end of each horizon.
    pub final_mwh: f64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct EnergyLimit {
    pub generator: usize,
    /// The least and the most in a whole horizon.
    pub mwh: [Option<f64>; 2],
}

/// `SERIES/horizons/TIME.json`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Schedule {
    /// A hash of all that it depends on.
    pub key: String,
    /// One for each of its periods.
    pub steps: Vec<Step>,
    /// What stood in its way, in words.
    pub faults: Vec<String>,
    /// Whether it misses a store's last level or a limit on energy, so that the series fails whatever its periods do.
    pub is_short: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Step {
    /// By generator: the least and the most MW that keep to the plan.
    pub windows: BTreeMap<usize, [f64; 2]>,
    /// One for each of the stores.
    pub stores: Vec<StoreStep>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct StoreStep {
    pub p_mw: f64,
    pub spill_mw: f64,
    /// At the period's end.
    pub energy_mwh: f64,
}

impl Horizons {
    pub const FOLDER: &str = "horizons";

    /// A shorter last horizon has its share of a limit.
    pub fn energy_range(&self, limit: &EnergyLimit, horizon: &Range<usize>) -> [f64; 2] {
        let [least, most] = limit.mwh.map(|mwh| Some(mwh? * horizon.len() as f64 / self.periods as f64));
        [least.unwrap_or(f64::NEG_INFINITY), most.unwrap_or(f64::INFINITY)]
    }
}
