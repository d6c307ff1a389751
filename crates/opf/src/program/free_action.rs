//! What a program may decide of an action.

use ddsopf_grid::{Decision, Interval};

/// What one program may put into an outage's action.
#[derive(Debug)]
pub(crate) struct FreeAction {
    pub outage: usize,
    /// In the order of the decisions.
    pub moves: Vec<FreeMove>,
    /// Of each p.u. of power that is moved, in $/h.
    pub price: f64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct FreeMove {
    pub decision: Decision,
    pub change: Interval,
    /// Where the set point may end.
    pub result: Interval,
}

/// A move is its rise less its fall, so that either has a price.
#[derive(Clone, Copy)]
pub(crate) struct MoveVariables {
    pub free: FreeMove,
    pub rise: usize,
    pub fall: usize,
}
