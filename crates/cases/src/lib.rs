//! Reads MATPOWER, PSS/E RAW, PowerModels, pandapower and PyPSA files into a [`Case`] that the model can take, and says what it changed.
//!
//! ```
//! use ddsopf_acflow::PowerFlow;
//! use ddsopf_cases::{CaseFile, Options};
//! use ddsopf_grid::{Deviations, Network};
//! use ddsopf_opf::Solver;
//!
//! # std::env::set_current_dir("../..")?;
//! let loaded = CaseFile::read("tests/data/cases/plain/case.m")?.load(&Options::default())?;
//! for change in &loaded.left_out {
//!     println!("{change}");
//! }
//!
//! let case = loaded.case.rebased(loaded.case.working_base_mva());
//! let network = Network::new(&case, &[])?;
//! let flow = PowerFlow::new(&network);
//! let plain = Solver::new(&flow, Default::default()).solve(&Deviations::new(0), None)?;
//! assert!(plain.secure && (plain.cost - 2992.35).abs() < 0.01);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod checks;
mod controls;
mod costs;
mod dc_links;
mod draft;
mod elements;
mod foreign;
mod formats;
mod matpower;
mod notes;
mod outages;
mod pandapower;
mod powermodels;
mod pypsa;
mod raw;
mod reading;
mod released;
mod snapshots;
mod storage;
mod stored_state;
mod topology;
mod unused;

pub use draft::RemoteControl;
pub use matpower::write::to_matpower;
pub use reading::Options;
pub use released::{CaseFile, Error, Loaded, NamedOutage, OutageFile};
pub use stored_state::StoredState;

/// Shared with our own stages, and no part of the library's interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::outages::singles::{of_branches as branch_outages, of_generators as generator_outages};
    pub use crate::outages::{read as read_outages, subsystem_file};
    pub use crate::reading::{Checked, Unchecked};
    pub use crate::snapshots::Snapshot;
}
