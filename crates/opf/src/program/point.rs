//! What solving a program gives.

use super::state::{Kind, State};
use ddsopf_grid::{Dispatch, Voltages};
use std::fmt;

/// Set points, and all that a later solve can start from.
#[derive(Clone, Debug)]
pub struct Point {
    pub dispatch: Dispatch,
    /// In the nominal scenario.
    pub voltages: Voltages,
    /// For each limit, in $/h for each p.u.
    pub multipliers: Vec<f64>,
    pub state: State,
}

impl Point {
    /// Whether this only breaks the limits least, since not even the plain AC-OPF was found to have a solution.
    pub fn is_last_resort(&self) -> bool {
        self.state.contains_key(&Kind::NoSolution.key(0, 0))
    }
}

/// No set points were found at all.
#[derive(Clone, Debug)]
pub struct Failure(pub String);

impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for Failure {}
