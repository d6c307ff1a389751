//! The scenario AC optimal power flow (S1 in `docs/internals/model.md`).
//!
//! ```
//! use ddsopf_acflow::PowerFlow;
//! use ddsopf_grid::{BusNumber, Deviations, Network, synthetic};
//! use ddsopf_opf::{Options, Solver};
//!
//! let network = Network::new(&synthetic::mesh(4), &[BusNumber(60), BusNumber(110)])?;
//! let flow = PowerFlow::new(&network);
//! let solver = Solver::new(&flow, Options::default());
//! let plain = solver.solve(&Deviations::new(2), None)?;
//!
//! // Both loads 10 MW up, then both 10 MW down.
//! let scenarios = Deviations::from_rows(2, vec![10.0, 10.0, -10.0, -10.0], vec![0.0; 4]);
//! let secured = solver.solve(&scenarios, Some(&plain.point))?;
//! assert!(secured.secure && secured.cost > plain.cost);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// Five layers, each unaware of those after it, and the public face of all five.
mod program;

mod scenario;

mod security;

mod stepping;

mod risk;

mod horizon;

mod solver;

#[doc(hidden)]
pub use horizon::coupling;
pub use program::backend::{Attempt, Engine};
#[doc(hidden)]
pub use program::controls::{Controls, Lever, Plant};
pub use program::failure::Failure;
pub use program::outage_record::{OutageMargin, SetAside};
pub use program::progress::Progress;
pub use risk::samples::{Budget, Subset, Training};
pub use scenario::margins::Margin;
pub use scenario::options::{Method, Options};
pub use solver::Solver;
pub use solver::released::{Point, Solution, Trained};
pub use solver::state::{Key, Kind, State};
