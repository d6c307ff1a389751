//! The settings of periods that are planned together. `docs/reference/horizon.md` describes each.

use crate::uncertain::Name;
use serde::{Deserialize, Serialize};

/// A new store at a bus, or else other figures for the case's store of this name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Store {
    pub name: Option<String>,
    pub bus: Option<Name>,
    pub power_mw: Option<f64>,
    pub energy_mwh: Option<f64>,
    /// Each way.
    pub efficiency: Option<f64>,
    /// These three are shares of its energy.
    pub initial: Option<f64>,
    #[serde(rename = "final")]
    pub at_end: Option<f64>,
    pub standing_loss: Option<f64>,
}

/// What a generator's set points may add up to in each horizon.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct EnergyLimit {
    pub generator: Name,
    pub min_mwh: Option<f64>,
    pub max_mwh: Option<f64>,
}
