//! The scenario AC optimal power flow (S1 in `docs/model.md`), solved with Ipopt.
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

mod cold;
mod condensed;
mod derivatives;
mod discard;
mod extensive;
mod ipopt;
mod margins;
mod model;
mod release;
mod shares;
mod solver;
mod state;
mod training;

pub use margins::Margin;
pub use solver::{Failure, Method, Options, Point, Solution, Solver};
pub use state::{Key, Kind, State};
pub use training::{Budget, Subset, Trained, Training};
