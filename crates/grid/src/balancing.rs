//! Which generators take what is left to balance, losses included (R1).

use crate::{Dispatch, Interval, Network, Quantity};

/// [`Quantity::Slack`] is the total output of the balancing generators. Any other has its [`Quantity::Active`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Balancing {
    /// All at the slack bus, within the sum of their ranges.
    #[default]
    SlackBus,
    /// This one at the slack bus, by its index. Those there that cannot move only shift its range.
    Unit(usize),
    /// None. The units that follow take the change in losses, and [`Quantity::Slack`] is that change (R3).
    Shared,
}

impl Balancing {
    pub fn includes(self, network: &Network, unit: usize) -> bool {
        let generator = &network.generators[unit];
        generator.bus == network.slack
            && match self {
                Self::SlackBus => true,
                Self::Unit(own) => unit == own || generator.p_range.width() == 0.0,
                Self::Shared => false,
            }
    }

    pub fn units(self, network: &Network) -> impl Iterator<Item = usize> + Clone {
        network.buses[network.slack].generators.iter().copied().filter(move |&unit| self.includes(network, unit))
    }

    /// The other generators at the slack bus.
    pub fn neighbours(self, network: &Network) -> impl Iterator<Item = usize> + Clone {
        network.buses[network.slack].generators.iter().copied().filter(move |&unit| !self.includes(network, unit))
    }

    /// As [`Network::range`].
    pub fn range(self, network: &Network, quantity: Quantity) -> Interval {
        match quantity {
            Quantity::Slack if self == Self::Shared => Interval::FREE,
            Quantity::Slack => self
                .units(network)
                .fold(Interval::default(), |total, unit| total.plus(network.generators[unit].p_range)),
            other => network.range(other),
        }
    }

    /// What [`Quantity::Slack`] is if these outputs balance the grid.
    pub fn set_point(self, network: &Network, outputs: &[f64]) -> f64 {
        self.units(network).map(|unit| outputs[unit]).sum()
    }

    /// Who takes a change of [`Quantity::Slack`] in the intact grid: by their factors, or else by their ranges.
    pub fn shares(self, network: &Network, participation: &[f64]) -> Vec<(usize, f64)> {
        if self == Self::Shared {
            return participation.iter().copied().enumerate().filter(|&(_, share)| share > 0.0).collect();
        }
        let by_range = |unit: usize| network.generators[unit].p_range.width().clamp(1e-12, 1e9);
        let has_factors = self.units(network).any(|unit| participation[unit] > 0.0);
        let weight = |unit: usize| if has_factors { participation[unit] } else { by_range(unit) };
        let total: f64 = self.units(network).map(weight).sum();
        self.units(network).map(|unit| (unit, weight(unit) / total)).collect()
    }

    /// Each generator's output in the intact grid, under a `total` deviation and with [`Quantity::Slack`] at `slack`.
    pub fn outputs(self, network: &Network, dispatch: &Dispatch, total: f64, slack: f64) -> Vec<f64> {
        let followed =
            |unit: usize| if self.includes(network, unit) { 0.0 } else { dispatch.participation[unit] * total };
        let mut outputs: Vec<_> = dispatch.p.iter().enumerate().map(|(unit, p)| p + followed(unit)).collect();
        let change = slack - self.set_point(network, &dispatch.p);
        for (unit, share) in self.shares(network, &dispatch.participation) {
            outputs[unit] += share * change;
        }
        outputs
    }

    /// On a grid that has lost generators, and whose slack bus may be another: the widest one there takes over.
    pub(crate) fn after_loss(self, network: &Network) -> Self {
        let width = |unit: &usize| network.generators[*unit].p_range.width();
        match self {
            Self::Unit(own) if network.generators[own].bus != network.slack || width(&own) == 0.0 => {
                let left = network.buses[network.slack].generators.iter().copied().rev();
                left.max_by(|a, b| width(a).total_cmp(&width(b))).map_or(self, Self::Unit)
            }
            same => same,
        }
    }
}

impl Network {
    /// The total active range of the generators at the slack bus.
    pub fn slack_range(&self) -> Interval {
        Balancing::SlackBus.range(self, Quantity::Slack)
    }

    /// How the generators at the slack bus split a change of its output: by their factors, or else by their ranges.
    pub fn slack_shares(&self, participation: &[f64]) -> Vec<(usize, f64)> {
        Balancing::SlackBus.shares(self, participation)
    }
}
