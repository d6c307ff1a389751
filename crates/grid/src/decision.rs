//! All that a solve decides, under one index. Code that goes by the index need not know the kinds of decision.

use crate::network::Network;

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
    /// Whether other units must make up for a change of it.
    pub fn moves_power(self) -> bool {
        matches!(self, Self::Output(_) | Self::Cap(_))
    }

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

    pub fn place(&self, decision: Decision) -> usize {
        self.0.partition_point(|&other| other < decision)
    }

    pub fn iter(&self) -> impl Iterator<Item = Decision> {
        self.0.iter().copied()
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

    pub fn by(&self, decisions: &Decisions, decision: Decision) -> f64 {
        self.0[decisions.place(decision)]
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
