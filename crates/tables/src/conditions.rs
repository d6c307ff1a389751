//! What makes the case into one period's grid.

use crate::dispatch::SetPoint;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

/// One load. Those at one bus stand in the order of the case.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Load {
    /// The user's own, which a switch may join to another.
    pub bus: i64,
    pub mw: f64,
    pub mvar: f64,
}

/// The file that the setting `conditions` names. Generators go by their rows.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Conditions {
    pub loads: Vec<Load>,
    pub is_on: BTreeMap<usize, bool>,
    /// What each of some generators has available, in MW.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub available_mw: BTreeMap<usize, f64>,
    /// The least and the most MW that its ramp lets a generator's set point be.
    #[serde(rename = "reach")]
    pub ramp_windows: BTreeMap<usize, [f64; 2]>,
    /// The least and the most MW that leave a generator able to follow the plan of its horizon.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub planned_windows: BTreeMap<usize, [f64; 2]>,
    /// In a horizon: what each store gives, by its generator's row. Any other is idle.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stores_mw: Option<BTreeMap<usize, f64>>,
    /// For the rule that derates: the share of each limit that is held back.
    pub margin: f64,
    /// The hour of the day on the history's clock, where that is the forecast's too.
    pub hour: Option<u8>,
    /// For a rule that is compared with the loop: that of the loop's dispatch.
    pub recourse: Option<Recourse>,
}

/// How the generators answer an error.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Recourse {
    pub factors: BTreeMap<usize, f64>,
    /// Those whose generators hold their Q, and not the voltage.
    pub fixed_q_buses: BTreeSet<i64>,
}

impl Recourse {
    pub fn of(set_points: &[SetPoint]) -> Self {
        Self {
            factors: set_points.iter().map(|unit| (unit.generator as usize, unit.participation)).collect(),
            fixed_q_buses: set_points.iter().filter(|unit| !unit.holds_voltage).map(|unit| unit.bus).collect(),
        }
    }

    pub fn factor(&self, generator: usize) -> f64 {
        self.factors.get(&generator).copied().unwrap_or(0.0)
    }
}

impl Conditions {
    pub const FILE: &str = "conditions.json";
    /// A set point is at its ramp within this, in MW.
    pub const AT_RAMP_MW: f64 = 0.01;
    /// The solvers keep a bound to far less than this.
    pub const PAST_RAMP_MW: f64 = 1e-3;
}
