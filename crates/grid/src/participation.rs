//! Rules that share the recourse among generators (R2).

use crate::{Generator, Network};

/// The paper's experiments ask a unit for this many times an even share of the box in range.
const PAPER_HEADROOM: f64 = 40.0;

#[derive(Clone, Copy, Debug)]
pub enum Shares {
    /// In proportion to `Pmax - Pmin`.
    Range,
    /// Equal among the units that can move.
    Equal,
    /// Equal among the units that are large beside the summed half-widths of the box, in p.u.
    Paper { p_half_width: f64, q_half_width: f64 },
}

impl Shares {
    /// Factors that sum to 1, or `None` if no generator qualifies.
    pub fn factors(self, network: &Network) -> Option<Vec<f64>> {
        let size = network.generators.len() as f64 / PAPER_HEADROOM;
        // A unit without a bound could serve the whole load, and no more is ever asked of it.
        let whole_load = network.buses.iter().map(|bus| bus.p_demand.abs()).sum::<f64>().max(1.0);
        let weight = |unit: &Generator| {
            let (p_width, q_width) = (unit.p_range.width(), unit.q_range.width());
            match self {
                Self::Range if p_width.is_finite() => p_width,
                Self::Range => whole_load,
                Self::Equal => f64::from(p_width > 0.0),
                Self::Paper { p_half_width, q_half_width } => {
                    f64::from(p_width * size > p_half_width && q_width * size > q_half_width)
                }
            }
        };
        let total: f64 = network.generators.iter().map(weight).sum();
        (total > 0.0).then(|| network.generators.iter().map(|unit| weight(unit) / total).collect())
    }
}
