//! The files of a series, and what is read from them.

mod folder;
mod horizon;
mod loads;
mod period;
mod plan;
mod ramps;
mod replay;
mod results;
mod schedules;
mod slices;
mod stacking;
mod summary;

pub use folder::Series;
pub use horizon::{EnergyLimit, Horizons, Schedule, Step, Store, StoreStep};
pub use period::{Period, Rule, is_kept_when_thinned, is_set_points};
pub use plan::{Column, Forecast, OwnSnapshot, Plan, Plant, Target, Unit};
pub use results::{Figures, Results};
pub use slices::{Basis, Slice, Slicing};
pub use summary::{Score, SeriesSummary};
