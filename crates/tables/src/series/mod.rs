//! The files of a series: a run for each period of a forecast. `docs/series.md` describes them.

mod conditions;
mod folder;
mod loads;
mod outcome;
mod period;
mod plan;
mod results;
mod summary;

pub use conditions::Conditions;
pub use folder::Series;
pub use loads::Load;
pub use period::{Period, Rule, is_kept_when_thinned};
pub use plan::{Column, Forecast, Plan, Plant, Target, Unit};
pub use results::{Figures, Results};
pub use summary::{Score, SeriesSummary};
