//! Checks the files of a run or of a series, and recomputes what they claim.

mod chain;
mod controls;
mod dependence;
mod energy;
mod newton;
mod outages;
pub(crate) mod run;
pub(crate) mod series;
mod stated;
