//! AC power flow with the AGC recourse: plain Newton, a batched fast path, and adjoint gradients.
//!
//! ```
//! use ddsopf_acflow::{Batch, PowerFlow};
//! use ddsopf_grid::{BusNumber, Deviations, Dispatch, Network, synthetic};
//!
//! let network = Network::new(&synthetic::mesh(3), &[BusNumber(50)])?;
//! let dispatch = Dispatch {
//!     p: vec![1.1; 3],
//!     participation: vec![1.0 / 3.0; 3],
//!     holds_voltage: network.can_hold_voltage(),
//!     v: vec![1.03; 9],
//!     q: vec![0.0; 9],
//! };
//! let flow = PowerFlow::new(&network);
//! let nominal = flow.nominal(&dispatch, None).ok_or("no nominal solution")?;
//!
//! // Two samples of extra demand at bus 50. No power flow can carry the second.
//! let samples = Deviations::from_rows(1, vec![1.0, 9000.0], vec![0.0, 0.0]);
//! let outcomes = Batch::new(&flow, &dispatch, &nominal).check(&samples, 1e-4);
//! assert!(outcomes[0].converged);
//! assert!(outcomes[1].violated());
//! # Ok::<(), String>(())
//! ```

mod adjoint;
mod batch;
mod blocks;
mod chord;
mod control_slopes;
mod glance;
mod kernel;
mod lane_newton;
mod lanes;
mod losses;
mod measure;
mod nearness;
mod newton;
mod openings;
mod outages;
mod peaks;
mod power_flow;
mod schedule;
mod solution;
mod sparse;
mod stability;
mod starts;
mod stations;
mod switched_chord;
mod switching;
mod task;

pub use adjoint::{Adjoint, Gradient};
pub use batch::{Batch, Outcome, Ranked, Survey};
#[doc(hidden)]
pub use glance::Reading;
pub use nearness::Room;
pub use outages::{After, Outages};
#[doc(hidden)]
pub use peaks::{Peak, Peaks};
pub use power_flow::PowerFlow;
pub use solution::Solution;

/// A power flow has converged when no bus has a larger mismatch, in p.u.
pub const MISMATCH_TOLERANCE: f64 = 1e-8;
