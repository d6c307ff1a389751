//! What solving a program gives.

use super::outage_record::OutageRecord;
use super::state::SolverState;
use ddsopf_grid::{SetPoints, Voltages};

/// Set points, and all that a later solve can start from.
#[derive(Clone, Debug)]
pub(crate) struct OperatingPoint {
    pub set_points: SetPoints,
    /// In the nominal scenario.
    pub voltages: Voltages,
    /// Each limit's shadow price, in $/h for each p.u.
    pub multipliers: Vec<f64>,
    pub state: SolverState,
    /// Whether this only breaks the limits least, since not even the plain AC-OPF was found to have a solution.
    pub is_last_resort: bool,
    pub outages: OutageRecord,
    /// What whole steps cost beside free positions, in $/h, when they were last chosen.
    pub rounding_loss: f64,
}

impl OperatingPoint {
    /// As a program leaves it, with nothing known of outages.
    pub fn new(set_points: SetPoints, voltages: Voltages, multipliers: Vec<f64>, state: SolverState) -> Self {
        Self {
            set_points,
            voltages,
            multipliers,
            state,
            is_last_resort: false,
            outages: OutageRecord::default(),
            rounding_loss: 0.0,
        }
    }

    pub fn pv_buses(&self) -> usize {
        self.set_points.holds_voltage.iter().filter(|holds| **holds).count()
    }
}
