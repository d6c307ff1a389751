//! Nonlinear programs on a network, and the back end that solves them. Nothing here knows how scenarios are secured.

pub(crate) mod backend;
mod derivatives;
mod ipopt;
pub(crate) mod model;
pub(crate) mod point;
pub(crate) mod shares;
pub(crate) mod state;
