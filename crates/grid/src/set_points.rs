//! All that a solve decides, under one index. Code that goes by the index need not know the kinds of decision.

use crate::controls::{Cap, Effect, Positioned};
use crate::dispatch::Dispatch;
use crate::network::Network;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

/// One number that a solve chooses. Their order is that of the index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Decision {
    /// A generator's active output.
    Output(usize),
    /// At a bus with generators: its voltage if it is a PV bus, or else their reactive output.
    Regulation(usize),
    /// A generator's participation factor.
    Participation(usize),
    /// A plant's cap, by its place among the caps.
    Cap(usize),
    /// That of a tap, a shunt or a DC line.
    Position(usize),
}

impl Decision {
    /// Whether it has no range in this network, as at a bus whose generators an outage took.
    pub fn is_lost_in(self, network: &Network) -> bool {
        match self {
            Self::Regulation(bus) => network.buses[bus].q_range.width() == 0.0,
            Self::Output(_) | Self::Participation(_) | Self::Cap(_) | Self::Position(_) => false,
        }
    }
}

/// The index: every decision of a grid, in a fixed order that outages do not change.
#[derive(Clone, Debug)]
pub struct Decisions(Vec<Decision>);

impl Decisions {
    pub fn new(network: &Network) -> Self {
        let units = 0..network.generators.len();
        let stations = (0..network.buses.len()).filter(|&bus| !network.buses[bus].generators.is_empty());
        let mut all = Vec::new();
        all.extend(units.clone().map(Decision::Output));
        all.extend(stations.map(Decision::Regulation));
        all.extend(units.map(Decision::Participation));
        Self(all)
    }

    /// With so many caps and positions.
    pub fn with_controls(mut self, caps: usize, positions: usize) -> Self {
        self.0.extend((0..caps).map(Decision::Cap));
        self.0.extend((0..positions).map(Decision::Position));
        self
    }

    pub fn iter(&self) -> impl Iterator<Item = Decision> {
        self.0.iter().copied()
    }
}

/// A value for each decision, in per unit.
///
/// It dereferences to the [`Dispatch`] that a power flow takes. That type cannot grow, so further kinds of decision
/// are fields of this one.
#[derive(Clone, Debug, PartialEq)]
pub struct SetPoints {
    dispatch: Dispatch,
    /// One for each plant that may be curtailed. Its output in the dispatch is that of its cap.
    pub caps: Vec<Cap>,
    /// `None` where no tap, shunt or DC line may move.
    pub positioned: Option<Arc<Positioned>>,
}

impl SetPoints {
    /// A p.u. of voltage or a radian counts as this many p.u. of power.
    pub const VOLTAGE_WEIGHT: f64 = 10.0;

    pub fn value(&self, decision: Decision) -> f64 {
        match decision {
            Decision::Output(unit) => self.p[unit],
            Decision::Regulation(bus) if self.holds_voltage[bus] => self.v[bus],
            Decision::Regulation(bus) => self.q[bus],
            Decision::Participation(unit) => self.participation[unit],
            Decision::Cap(plant) => self.caps[plant].most,
            Decision::Position(control) => self.positions()[control],
        }
    }

    pub fn positions(&self) -> &[f64] {
        self.positioned.as_ref().map_or(&[], |positioned| &positioned.positions)
    }

    pub fn effects(&self) -> &[Effect] {
        self.positioned.as_ref().map_or(&[], |positioned| &positioned.effects)
    }

    /// How many p.u. of power one unit of a decision counts as, in the length of a step.
    pub fn weight(&self, decision: Decision) -> f64 {
        match decision {
            Decision::Regulation(bus) if self.holds_voltage[bus] => Self::VOLTAGE_WEIGHT,
            Decision::Position(at) if matches!(self.effects()[at], Effect::Winding { .. }) => Self::VOLTAGE_WEIGHT,
            _ => 1.0,
        }
    }

    pub fn into_dispatch(self) -> Dispatch {
        self.dispatch
    }
}

impl From<Dispatch> for SetPoints {
    fn from(dispatch: Dispatch) -> Self {
        Self { dispatch, caps: Vec::new(), positioned: None }
    }
}

impl Deref for SetPoints {
    type Target = Dispatch;

    fn deref(&self) -> &Dispatch {
        &self.dispatch
    }
}

impl DerefMut for SetPoints {
    fn deref_mut(&mut self) -> &mut Dispatch {
        &mut self.dispatch
    }
}

/// A linear function of the set points: a slope for each decision, in the order of the index.
#[derive(Clone, Debug)]
pub struct Slopes(Vec<f64>);

impl Slopes {
    pub fn new(decisions: &Decisions, slope_by: impl Fn(Decision) -> f64) -> Self {
        Self(decisions.iter().map(slope_by).collect())
    }

    pub fn zero(decisions: &Decisions) -> Self {
        Self::new(decisions, |_| 0.0)
    }

    pub fn iter(&self, decisions: &Decisions) -> impl Iterator<Item = (Decision, f64)> {
        decisions.iter().zip(self.0.iter().copied())
    }

    /// Adds `weight` times `other`.
    pub fn add(&mut self, weight: f64, other: &Self) {
        for (sum, term) in self.0.iter_mut().zip(&other.0) {
            *sum += weight * term;
        }
    }

    pub fn add_to(&mut self, decisions: &Decisions, decision: Decision, slope: f64) {
        if let Ok(at) = decisions.0.binary_search(&decision) {
            self.0[at] += slope;
        }
    }

    pub fn clear_where(&mut self, decisions: &Decisions, is_cleared: impl Fn(Decision) -> bool) {
        for (decision, slope) in decisions.iter().zip(&mut self.0) {
            if is_cleared(decision) {
                *slope = 0.0;
            }
        }
    }
}
