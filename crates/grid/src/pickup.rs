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

    /// For each unit that ends at a limit, how much more it would have taken, and its share of a further loss if it had
    /// room. Its output stays at that limit until its set point has moved by so much, which is negative for a fall.
    pub fn withheld(&self, network: &Network, deviation: Deviation<'_>, before: &[f64]) -> Vec<[f64; 2]> {
        let mut after = before.to_vec();
        let shares = self.apply(network, deviation, &mut after);
        let Some(free) = shares.iter().position(|&share| share > 0.0) else { return Vec::new() };
        let (level, total) = ((after[free] - before[free]) / self.weights[free], self.weights[free] / shares[free]);
        let of_unit = |(unit, &weight): (usize, &f64)| match weight > 0.0 && shares[unit] == 0.0 {
            true => [level * weight - (after[unit] - before[unit]), weight / total],
            false => [0.0; 2],
        };
        self.weights.iter().enumerate().map(of_unit).collect()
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
