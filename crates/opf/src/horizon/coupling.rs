//! What ties the periods of a horizon together, and what a plan makes of it. All is in MW, MWh and hours.

use ddsopf_grid::{Interval, NodalPrice};

/// A generator in a period, each by its index.
#[derive(Clone, Copy, Debug)]
pub struct Output {
    pub period: usize,
    pub unit: usize,
}

#[derive(Clone, Debug, Default)]
pub struct Coupling {
    /// The length of a period.
    pub hours: f64,
    pub ramps: Vec<Ramp>,
    pub stores: Vec<Store>,
    pub budgets: Vec<EnergyBudget>,
}

/// (H1) By how much an output may differ from an earlier one, or else from 0.
#[derive(Clone, Copy, Debug)]
pub struct Ramp {
    pub from: Option<Output>,
    pub to: Output,
    pub change: Interval,
}

/// (H2)
#[derive(Clone, Debug)]
pub struct Store {
    pub initial: f64,
    pub least_final: f64,
    pub steps: Vec<StoreStep>,
}

#[derive(Clone, Copy, Debug)]
pub struct StoreStep {
    pub output: Output,
    /// Positive when it discharges.
    pub power: Interval,
    /// At the period's end.
    pub energy: Interval,
    /// Of charging, and of discharging.
    pub efficiency: [f64; 2],
    /// The share of its energy that is left after the standing loss.
    pub kept: f64,
    pub inflow: f64,
}

/// (H3) The energy that some outputs may have in all.
#[derive(Clone, Debug)]
pub struct EnergyBudget {
    pub outputs: Vec<Output>,
    pub energy: Interval,
}

#[derive(Clone, Debug, Default)]
pub struct Plan {
    /// For each period and generator.
    pub outputs: Vec<Vec<f64>>,
    /// For each store and step, the part of its inflow that it lets go.
    pub spills: Vec<Vec<f64>>,
    /// For each period and bus, in $/h for each p.u. None at all if the plan had to pay for passing a tie or a limit.
    pub prices: Vec<Vec<NodalPrice>>,
    /// The periods in which the plan itself breaks some limit of the intact grid.
    pub broken_periods: Vec<usize>,
    pub faults: Vec<Fault>,
}

/// A tie that the plan had to break, or that keeps it from holding the grid's limits.
#[derive(Clone, Copy, Debug)]
pub struct Fault {
    pub tie: Tie,
    /// By how much the plan passes it, in MW or MWh.
    pub excess: f64,
    /// Whether the grid wants more output than the tie allows, or else less.
    pub wants_more: bool,
}

/// By its index in the coupling.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tie {
    Ramp(usize),
    Store(usize),
    Budget(usize),
}
