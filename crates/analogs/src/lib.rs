//! The errors of past hours that were like a given one, its analogs. `docs/internals/history.md` gives the method.
//!
//! Each column takes its errors from the rows whose forecasts were nearest to its own. The rows that are nearest in all
//! columns together say which of those errors go with which, by their ranks. That is the Schaake shuffle.

mod nearness;
mod request;
mod search;
mod trend;

pub use request::{Column, Forecasts, Hours, Search};
pub use search::Analogs;
