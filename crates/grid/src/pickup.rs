//! Who makes up for the generation and the load that an outage loses (O1).

use crate::{Changes, Deviation, Generator, Network, NewOutput};

#[derive(Clone, Debug)]
pub struct Pickup {
    /// For each generator its weight, which is 0 if it cannot take part.
    weights: Vec<f64>,
    pub is_unit_lost: Vec<bool>,
    /// For each generator, its output if the outage itself sets that.
    pub new_outputs: Vec<Option<NewOutput>>,
    /// For each source, the share of its error that is left.
    pub error_shares: Vec<f64>,
    /// For each generator, whether it goes on past its limits, which are then checked.
    pub is_unbounded: Vec<bool>,
    /// By how much the nominal active demand falls, in p.u.
    lost_demand: f64,
}

impl Pickup {
    /// `None` if there is nothing to make up for.
    pub(crate) fn new(
        intact: &Network,
        changes: &Changes,
        is_unit_lost: Vec<bool>,
        is_source_lost: &[bool],
        lost_demand: Option<f64>,
    ) -> Option<Self> {
        let mut new_outputs: Vec<_> = is_unit_lost.iter().map(|is_lost| is_lost.then(NewOutput::default)).collect();
        for &(unit, output) in &changes.outputs {
            new_outputs[unit].get_or_insert(output);
        }
        let mut error_shares: Vec<_> = is_source_lost.iter().map(|&is_lost| f64::from(!is_lost)).collect();
        for &(source, share) in &changes.errors {
            error_shares[source] *= share;
        }
        let keeps_errors = error_shares.iter().all(|&share| share == 1.0);
        if lost_demand.is_none() && keeps_errors && new_outputs.iter().all(Option::is_none) {
            return None;
        }

        // A unit without a bound could serve the whole load, and no more is ever asked of it.
        let whole_load = intact.buses.iter().map(|bus| bus.p_demand.abs()).sum::<f64>().max(1.0);
        let weight = |(unit, output): (&Generator, &Option<NewOutput>)| match unit.p_range.upper {
            _ if output.is_some() => 0.0,
            f64::INFINITY => whole_load,
            most => most.max(0.0),
        };
        let weights = intact.generators.iter().zip(&new_outputs).map(weight).collect();
        let is_unbounded = vec![false; is_unit_lost.len()];
        Some(Self {
            weights,
            is_unit_lost,
            new_outputs,
            error_shares,
            is_unbounded,
            lost_demand: lost_demand.unwrap_or(0.0),
        })
    }

    /// Whether the outage takes no generation and no load.
    #[doc(hidden)]
    pub fn takes_no_power(&self) -> bool {
        self.lost_demand == 0.0 && self.new_outputs.iter().flatten().all(|&output| output == NewOutput::UNCHANGED)
    }

    /// Each source that loses some of its error, with the share that it loses.
    pub fn lost_errors(&self) -> impl Iterator<Item = (usize, f64)> {
        self.error_shares.iter().map(|share| 1.0 - share).enumerate().filter(|&(_, lost)| lost != 0.0)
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
        self.apply_with_losses(network, deviation, 0.0, outputs)
    }

    /// As [`apply`](Self::apply), where the units make up for a rise in `losses` too.
    #[doc(hidden)]
    pub fn apply_with_losses(
        &self,
        network: &Network,
        deviation: Deviation<'_>,
        losses: f64,
        outputs: &mut [f64],
    ) -> Vec<f64> {
        let lost_errors = self.lost_errors().filter_map(|(source, lost)| Some(lost * deviation.dp_mw.get(source)?));
        let mut missing = losses - self.lost_demand - lost_errors.map(|dp| dp / network.base_mva).sum::<f64>();
        for (output, new) in outputs.iter_mut().zip(&self.new_outputs) {
            if let Some(NewOutput { factor, offset }) = *new {
                let after = factor * *output + offset;
                missing += *output - after;
                *output = after;
            }
        }
        let (sign, mut weights) = (missing.signum(), self.weights.clone());
        loop {
            let total: f64 = weights.iter().sum();
            if total == 0.0 {
                return weights;
            }
            let (level, mut has_filled) = (sign * missing / total, false);
            let units = weights.iter_mut().zip(&mut *outputs).zip(&network.generators).zip(&self.is_unbounded);
            for (((weight, output), unit), _) in units.filter(|(_, is_unbounded)| !**is_unbounded) {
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
