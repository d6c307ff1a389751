//! A series: a run for each period of a forecast. `docs/reference/series.md` describes it.
//!
//! [`planning`] reads the user's files once. [`running`] hands the periods to the loop and gathers their results. Both
//! work on the series' own files, whose types are at the top of this crate.

pub mod planning;
pub mod running;
mod settings;
mod stored;

pub use stored::{
    Basis, EnergyLimit, Figures, Forecast, Horizons, Period, Plan, Results, Rule, Schedule, Score, Series,
    SeriesSummary, Slice, Slicing, Step, Store, StoreStep, Target, Unit, is_kept_when_thinned,
};
