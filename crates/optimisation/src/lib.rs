//! A run's grid, settings and files as the solver takes them, for the stages that solve.

pub mod controls;
pub mod engine;
pub mod files;
pub mod horizon;
