//! The first slacks and multipliers.

use crate::problem::{Iterate, Range, Shape};
use crate::sides::Sides;

/// Each product of slack and multiplier at a cold start.
const COLD_BARRIER: f64 = 100.0;
/// A cold slack is at least this share of its range, or of its bound.
const COLD_ROOM: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Start {
    /// Only the variables of the iterate count.
    Cold,
    /// The multipliers count too. Each product of slack and multiplier starts at `barrier` or above.
    Warm { barrier: f64 },
}

impl Start {
    /// `values` are those of the items, and `slopes` the objective's.
    pub(crate) fn sides(self, shape: &Shape, iterate: &Iterate, values: &[f64], slopes: &[f64]) -> Sides {
        Sides::new(shape, values, |item, sign, excess| {
            // A variable that its price presses against a bound will have about that price as its multiplier.
            let pressure = slopes.get(item).filter(|_| excess > -1e-9).map_or(0.0, |slope| (-sign * slope).max(0.0));
            match self {
                Self::Cold => {
                    let slack = excess.abs().max(COLD_ROOM * size(shape.ranges[item])).min(COLD_BARRIER / pressure);
                    (slack, COLD_BARRIER / slack)
                }
                Self::Warm { barrier } => {
                    let known = match item.checked_sub(shape.variables) {
                        Some(row) => sign * iterate.row_multipliers[row],
                        None if sign < 0.0 => iterate.lower_multipliers[item],
                        None => iterate.upper_multipliers[item],
                    };
                    let known = if known > 0.0 { known } else { pressure };
                    let slack = excess.abs().max((barrier / known).min(0.1 * barrier.sqrt()));
                    (slack, known.max(barrier / slack))
                }
            }
        })
    }
}

fn size(Range { lower, upper }: Range) -> f64 {
    [upper - lower, upper].into_iter().find(|size| size.is_finite() && *size > 0.0).unwrap_or(1.0)
}
