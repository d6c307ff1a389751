//! How far a limit may be passed before it counts as broken.

use crate::{Limit, Quantity};

/// Twice a power flow's own error, in p.u. Below this, rounding would break a limit that a set point rests on.
const FINEST: f64 = 2e-8;

/// An allowance for each limit, in p.u. or radians.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tolerance {
    of_power: f64,
    of_voltage: f64,
    /// The most that it may be of a limit's own size.
    share: f64,
}

impl Default for Tolerance {
    /// 0.0001 p.u., and no more than a thousandth of the limit.
    fn default() -> Self {
        Self { share: 1e-3, ..Self::uniform(1e-4) }
    }
}

impl Tolerance {
    /// The same for every limit, however small that is.
    pub fn uniform(per_unit: f64) -> Self {
        Self { of_power: per_unit, of_voltage: per_unit, share: f64::INFINITY }
    }

    /// The same MW and MVAr, in per unit of another base.
    pub fn rebased(self, from_mva: f64, to_mva: f64) -> Self {
        Self { of_power: self.of_power * (from_mva / to_mva), ..self }
    }

    /// The excess beyond which this limit is broken.
    pub fn of(&self, limit: &Limit) -> f64 {
        let (most, least) = match limit.quantity {
            Quantity::Voltage(_) | Quantity::Angle(_) => (self.of_voltage, FINEST),
            Quantity::Flow(..) => (self.of_power, 0.0),
            _ => (self.of_power, FINEST),
        };
        most.min((self.share * limit.size()).max(least))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{End, Side};

    fn rating(bound: f64) -> Limit {
        Limit { quantity: Quantity::Flow(0, End::From), side: Side::Upper, bound, scale: bound }
    }

    #[test]
    fn the_default_shrinks_with_the_limit_and_a_given_one_does_not() {
        assert_eq!([2.0, 0.01, 1e-6].map(|bound| Tolerance::default().of(&rating(bound))), [1e-4, 1e-5, 1e-9]);
        assert_eq!(Tolerance::uniform(1e-4).of(&rating(0.01)), 1e-4);
        assert_eq!(Tolerance::uniform(0.0).of(&rating(0.01)), 0.0);
    }

    #[test]
    fn another_base_changes_it_for_power_alone() {
        let tolerance = Tolerance::uniform(0.25).rebased(100.0, 10.0);
        let voltage = Limit { quantity: Quantity::Voltage(0), ..rating(1.1) };
        assert_eq!([tolerance.of(&rating(5.0)), tolerance.of(&voltage)], [2.5, 0.25]);
    }
}
