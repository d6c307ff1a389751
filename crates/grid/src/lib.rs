//! The grid model: cases, networks, limits, costs and branch physics.
//!
//! A [`Case`] speaks the units of a case file. A [`Network`] holds what is in service, in per unit.
//! Equation labels such as (B1) refer to `docs/internals/model.md`.

mod action;
mod balancing;
mod branch;
mod bridges;
mod case;
mod changes;
mod contingency;
mod controls;
mod cost;
mod decision;
mod dispatch;
mod hull;
mod label;
mod limits;
mod network;
mod outage;
mod participation;
mod pickup;
mod price;
mod quantity;
mod rated;
mod set_points;
pub mod synthetic;
mod tolerance;

// Shared among our own crates, and no part of the library's interface.
#[doc(hidden)]
pub use action::{Action, in_force, state};
#[doc(hidden)]
pub use balancing::Balancing;
pub use branch::{BranchEnd, End, EndFlow};
pub use case::{BranchRow, BusKind, BusNumber, BusRow, Case, GeneratorRow};
#[doc(hidden)]
pub use changes::{Changes, NewOutput, Rules};
#[doc(hidden)]
pub use contingency::Contingency;
#[doc(hidden)]
pub use controls::{Cap, Effect, Positioned};
pub use cost::Cost;
#[doc(hidden)]
pub use decision::{Decision, Decisions, Slopes};
pub use dispatch::{Deviation, Deviations, Dispatch, Voltages};
#[doc(hidden)]
pub use hull::lower_hull;
pub use label::{Label, Labels};
pub use limits::{Limit, Side};
pub use network::{Branch, Bus, Generator, Interval, Network};
pub use outage::Outage;
pub use participation::Shares;
#[doc(hidden)]
pub use pickup::Pickup;
#[doc(hidden)]
pub use price::NodalPrice;
pub use quantity::Quantity;
pub use rated::Rated;
#[doc(hidden)]
pub use set_points::SetPoints;
pub use tolerance::Tolerance;
