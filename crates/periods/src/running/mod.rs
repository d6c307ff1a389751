//! Hands the periods of a series to the loop, and gathers their results. A task is one period under one rule.

mod about;
mod begin;
mod end;
mod finish;
mod progress;
mod statement;
mod task;

pub use begin::{Planner, next};
pub use end::{keep, try_without_ramps};
pub use finish::finish;
pub use task::Task;
