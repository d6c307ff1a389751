//! Nonlinear programs on a network, and the back end that solves them. Nothing here knows how scenarios are secured.

mod actions;
pub(crate) mod backend;
pub(crate) mod caps;
pub(crate) mod controls;
pub(crate) mod cuts;
mod derivatives;
pub(crate) mod failure;
pub(crate) mod free_action;
mod groups;
pub(crate) mod growth;
pub(crate) mod ipopt;
pub(crate) mod joint;
pub(crate) mod levers;
pub(crate) mod model;
pub(crate) mod names;
pub(crate) mod outage_record;
pub(crate) mod point;
pub(crate) mod progress;
mod reading;
pub(crate) mod response;
mod shares;
pub(crate) mod start;
pub(crate) mod state;
