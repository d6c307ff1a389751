//! How near a sample comes to its closest limit.

use crate::PowerFlow;
use ddsopf_grid::{Deviation, Dispatch, Tolerance, Voltages};

/// A limit has at least this room, in p.u., so that a power flow's own error is a small share of it.
const LEAST_ROOM: f64 = 1e-5;

/// The room that the nominal point leaves to a limit.
///
/// A sample's nearness is the largest share of any limit's room that it uses: 0 at the nominal point, and 1 where the
/// limit breaks. A limit that binds but never moves, as at a voltage set point, then hides no other.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Room {
    /// The quantity at the nominal point.
    pub nominal: f64,
    /// How far it may move from there; negative for a lower limit.
    pub reach: f64,
}

impl Room {
    /// That of each limit. `nominal` is the solution of the nominal scenario at `dispatch`.
    pub fn of_limits(flow: &PowerFlow<'_>, dispatch: &Dispatch, nominal: &Voltages, tolerance: Tolerance) -> Vec<Self> {
        let solution = flow.solution(dispatch, Deviation::NOMINAL, nominal.clone());
        let room = |limit: &ddsopf_grid::Limit| {
            let nominal = solution.value(limit.quantity);
            let room =
                if flow.applies(dispatch, limit) { tolerance.of(limit) - limit.excess(nominal) } else { f64::MAX };
            Self { nominal, reach: limit.side.sign() * room.max(LEAST_ROOM) }
        };
        flow.limits().iter().map(room).collect()
    }

    /// The share of the room that the quantity uses at this value.
    pub fn used(&self, value: f64) -> f64 {
        (value - self.nominal) / self.reach
    }
}
