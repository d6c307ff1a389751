//! History as it is published: from exports to columns of numbers on common rows, in the order of time.
//!
//! An [`Export`] is one file or a stack of them. [`Export::select`] takes a [`Source`] out of it, and [`join`] brings
//! sources together. [`periods`] does that for forecasts. `docs/reference/history.md` describes each step.

mod export;
mod join;
mod order;
mod periods;
mod request;
mod source;
mod table;
mod time;

pub use export::{Export, matching_files};
pub use join::{Joined, Span, join};
pub use periods::{Periods, periods, periods_at};
pub use request::{Reading, Selection};
pub use source::Source;
pub use time::wall_clock::WallClock;
