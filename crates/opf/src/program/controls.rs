//! What a solve may move besides the generators. All is in p.u. and radians.

use ddsopf_grid::{Action, Cap, Cost, Decision, Interval, Network, Positioned, SetPoints};
use std::sync::Arc;

type Positioner<'a> = dyn Fn(&[f64]) -> Positioned + Sync + 'a;

#[derive(Clone, Default)]
pub struct Controls<'a> {
    pub plants: Vec<Plant>,
    pub levers: Vec<Lever>,
    /// The generators that stand for stores, and keep to their schedule.
    pub stores: Vec<usize>,
    /// For each generator, how far an action may move it. It is empty where there are no actions.
    pub reach: Vec<f64>,
    /// Makes the grid at a position for each lever.
    pub positioner: Option<&'a Positioner<'a>>,
}

impl Controls<'_> {
    /// Puts the levers at these positions.
    pub(crate) fn place(&self, set_points: &mut SetPoints, positions: &[f64]) {
        if set_points.positions() != positions {
            set_points.positioned = self.positioner.map(|positioner| Arc::new(positioner(positions)));
        }
    }

    pub(crate) fn action(&self, at: &SetPoints, outage: usize, moves: Vec<(Decision, f64)>) -> Action {
        at.new_action(outage, moves, |positions| self.positioner.map(|positioner| positioner(positions)))
    }

    pub(crate) fn allow_actions(&self) -> bool {
        !self.reach.is_empty()
    }

    /// Whether an action may move a decision, while these buses hold their voltage.
    pub(crate) fn is_quick(&self, decision: Decision, holds_voltage: &[bool]) -> bool {
        match decision {
            Decision::Output(unit) => self.reach[unit] > 0.0,
            Decision::Regulation(bus) => holds_voltage[bus],
            Decision::Participation(_) => false,
            Decision::Cap(_) => true,
            Decision::Position(lever) => self.levers[lever].is_quick,
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.plants.is_empty() && self.levers.is_empty()
    }

    pub(crate) fn has_steps(&self) -> bool {
        self.levers.iter().any(|lever| !lever.steps.is_empty())
    }

    /// For each plant, what the recourse pays for a p.u. that it does not make, less what it would have cost itself.
    pub(crate) fn values(&self, network: &Network, at: &SetPoints) -> Vec<f64> {
        if self.plants.is_empty() {
            return Vec::new();
        }
        let marginal = |unit: usize| network.generators[unit].cost.derivatives(at.p[unit])[1];
        let of_recourse: f64 = at.participation.iter().enumerate().map(|(unit, share)| share * marginal(unit)).sum();
        self.plants.iter().map(|plant| (of_recourse - marginal(plant.unit)).max(0.0)).collect()
    }

    /// What the plants add to the nominal cost on average, at these [`values`](Self::values) (K2).
    pub(crate) fn expected_cost(&self, at: &SetPoints, values: &[f64]) -> f64 {
        let mut cost = 0.0;
        for ((plant, cap), value) in self.plants.iter().zip(&at.caps).zip(values) {
            let lost = plant.loss().derivatives(cap.most)[0];
            cost += value * (cap.output() - plant.mean() + lost) + plant.price * lost;
        }
        cost
    }

    /// For each generator, whether it may have a share in the recourse.
    pub(crate) fn may_follow(&self, network: &Network) -> Vec<bool> {
        let mut may: Vec<_> = network.generators.iter().map(|unit| unit.p_range.width() > 0.0).collect();
        self.plants
            .iter()
            .map(|plant| plant.unit)
            .chain(self.stores.iter().copied())
            .for_each(|unit| may[unit] = false);
        may
    }
}

/// A tap changer, a phase shifter, a switched shunt or a DC line.
#[derive(Clone, Debug)]
pub struct Lever {
    pub range: Interval,
    /// In rising order. With none, it may stand anywhere in its range.
    pub steps: Vec<f64>,
    /// Where it stays unless moving it gains something.
    pub home: f64,
    pub cost: Cost,
    /// Whether an action may move it.
    pub is_quick: bool,
}

impl Lever {
    /// The steps on either side of a position, the nearer one first. At an end of its range they are one.
    pub(crate) fn steps_around(&self, position: f64) -> Option<[f64; 2]> {
        let above = self.steps.partition_point(|&step| step < position);
        let lower = *self.steps.get(above.saturating_sub(1))?;
        let upper = self.steps.get(above).copied().unwrap_or(lower);
        Some(if position - lower <= upper - position { [lower, upper] } else { [upper, lower] })
    }
}

/// A plant that may be curtailed. Its generator's range ends at its forecast.
#[derive(Clone, Debug)]
pub struct Plant {
    pub unit: usize,
    pub source: Option<usize>,
    pub forecast: f64,
    /// The most that is ever available. A cap there is none.
    pub top: f64,
    /// Values of what is available, each with its probability.
    pub law: Vec<(f64, f64)>,
    /// Of each p.u. that is curtailed, in $/h.
    pub price: f64,
    /// The most apparent power, where that bounds its output and its bus's fixed Q together.
    pub inverter: Option<f64>,
}

impl Plant {
    pub(crate) fn capped_at(&self, most: f64) -> Cap {
        Cap { unit: self.unit, source: self.source, forecast: self.forecast, most }
    }

    pub(crate) fn mean(&self) -> f64 {
        self.law.iter().map(|(value, chance)| value * chance).sum()
    }

    pub(crate) fn deviation(&self) -> f64 {
        let mean = self.mean();
        self.law.iter().map(|(value, chance)| (value - mean).powi(2) * chance).sum::<f64>().sqrt()
    }

    pub(crate) fn loss(&self) -> ExpectedLoss<'_> {
        ExpectedLoss { law: &self.law, width: (self.deviation() / 8.0).max(1e-4 * self.top).max(1e-9) }
    }
}

/// The mean of what is available above a cap (K2). Each value of the law is blurred, which makes that smooth.
#[derive(Clone, Copy)]
pub(crate) struct ExpectedLoss<'a> {
    law: &'a [(f64, f64)],
    width: f64,
}

impl ExpectedLoss<'_> {
    /// Its value, and its first and second derivative by the cap.
    pub fn derivatives(&self, cap: f64) -> [f64; 3] {
        let mut sums = [0.0; 3];
        for &(available, chance) in self.law {
            let above = (available - cap) / self.width;
            let tail = (-above.abs()).exp();
            let is_curtailed = if above > 0.0 { 1.0 } else { tail } / (1.0 + tail);
            sums[0] += chance * self.width * (above.max(0.0) + tail.ln_1p());
            sums[1] -= chance * is_curtailed;
            sums[2] += chance * is_curtailed * (1.0 - is_curtailed) / self.width;
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_expected_loss_is_that_of_a_uniform_law() {
        let law = (0..200).map(|at| ((f64::from(at) + 0.5) / 200.0, 1.0 / 200.0)).collect();
        let plant = Plant { unit: 0, source: None, forecast: 0.5, top: 1.0, law, price: 0.0, inverter: None };
        let [loss, slope, curvature] = plant.loss().derivatives(0.4);
        assert!((loss - 0.18).abs() < 0.003 && (slope + 0.6).abs() < 1e-4 && (curvature - 1.0).abs() < 1e-3);
    }

    #[test]
    fn the_nearer_step_comes_first() {
        let steps = vec![0.0, 1.0, 4.0];
        let lever = Lever { range: Interval::new(0.0, 4.0), steps, home: 0.0, cost: Cost::default(), is_quick: false };
        let found = [0.0, 0.7, 2.0, 4.0].map(|position| lever.steps_around(position).unwrap());
        assert_eq!(found, [[0.0, 0.0], [1.0, 0.0], [1.0, 4.0], [4.0, 1.0]]);
    }
}
