//! Who makes up for the generation and the load that an outage loses (O1).

use crate::{Deviation, Network};

#[derive(Clone, Debug)]
pub struct Pickup {
    /// For each generator its weight, which is 0 if it cannot take part.
    weights: Vec<f64>,
    pub is_unit_lost: Vec<bool>,
    pub is_source_lost: Vec<bool>,
    /// The nominal active demand that is cut off, in p.u.
    lost_demand: f64,
}

impl Pickup {
    pub(crate) fn new(intact: &Network, is_unit_lost: Vec<bool>, is_source_lost: Vec<bool>, lost_demand: f64) -> Self {
        // A unit without a bound could serve the whole load, and no more is ever asked of it.
        let whole_load = intact.buses.iter().map(|bus| bus.p_demand.abs()).sum::<f64>().max(1.0);
        let weight = |(unit, &is_lost): (&crate::Generator, &bool)| match unit.p_range.upper {
            _ if is_lost => 0.0,
            f64::INFINITY => whole_load,
            most => most.max(0.0),
        };
        let weights = intact.generators.iter().zip(&is_unit_lost).map(weight).collect();
        Self { weights, is_unit_lost, is_source_lost, lost_demand }
    }

    /// If every unit at the slack bus ends at a limit: how much more the last to reach one would have taken. The slack
    /// bus's output stays at that limit until its set point has moved by so much. It is negative for a fall.
    pub fn withheld_at_slack(&self, network: &Network, deviation: Deviation<'_>, before: &[f64]) -> f64 {
        let mut after = before.to_vec();
        let shares = self.apply(network, deviation, &mut after);
        let Some(free) = shares.iter().position(|&share| share > 0.0) else { return 0.0 };
        let level = (after[free] - before[free]) / self.weights[free];
        let at_slack = network.buses[network.slack].generators.iter().filter(|&&unit| self.weights[unit] > 0.0);
        let withheld = at_slack.map(|&unit| {
            if shares[unit] > 0.0 { 0.0 } else { level * self.weights[unit] - (after[unit] - before[unit]) }
        });
        withheld.min_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0)
    }

    /// Turns the outputs before the outage into those after it. Returns each unit's share of any further loss, which is
    /// 0 at a limit. What no unit has room for is left to the slack bus.
    pub fn apply(&self, network: &Network, deviation: Deviation<'_>, outputs: &mut [f64]) -> Vec<f64> {
        let lost_errors = deviation.dp_mw.iter().zip(&self.is_source_lost).filter(|(_, is_lost)| **is_lost);
        let mut missing = -self.lost_demand - lost_errors.map(|(dp, _)| dp / network.base_mva).sum::<f64>();
        for (output, _) in outputs.iter_mut().zip(&self.is_unit_lost).filter(|(_, is_lost)| **is_lost) {
            missing += std::mem::take(output);
        }
        let (sign, mut weights) = (missing.signum(), self.weights.clone());
        loop {
            let total: f64 = weights.iter().sum();
            if total == 0.0 {
                return weights;
            }
            let (level, mut has_filled) = (sign * missing / total, false);
            for ((weight, output), unit) in weights.iter_mut().zip(&mut *outputs).zip(&network.generators) {
                let room =
                    if sign > 0.0 { unit.p_range.upper - *output } else { *output - unit.p_range.lower }.max(0.0);
                if *weight > 0.0 && room <= level * *weight {
                    (*output, missing) = (*output + sign * room, missing - sign * room);
                    (*weight, has_filled) = (0.0, true);
                }
            }
            if !has_filled {
                outputs.iter_mut().zip(&weights).for_each(|(output, weight)| *output += sign * level * weight);
                return weights.into_iter().map(|weight| weight / total).collect();
            }
        }
    }
}
