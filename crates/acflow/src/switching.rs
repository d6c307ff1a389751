//! When a generator bus gives up its voltage, and when it takes it back (V1).

use crate::MISMATCH_TOLERANCE;
use ddsopf_grid::Interval;

/// A held voltage is this near its set point. On a stiff bus, more would show in the reactive output.
pub(crate) const HELD: f64 = 1e-10;
/// In a solution, a voltage further than this from its set point has been given up.
const GIVEN_UP: f64 = 1e-8;
/// Buses that switch together can chase each other for ever. After so many rounds they switch one at a time.
pub(crate) const ROUNDS_TOGETHER: usize = 12;
pub(crate) const MOST_ROUNDS: usize = 60;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Mode {
    #[default]
    Holding,
    AtMost,
    AtLeast,
}

impl Mode {
    /// What a voltage this far above its set point shows.
    #[inline(always)]
    pub fn at(above: f64, range: Interval) -> Self {
        if above < -GIVEN_UP && range.upper.is_finite() {
            Self::AtMost
        } else if above > GIVEN_UP && range.lower.is_finite() {
            Self::AtLeast
        } else {
            Self::Holding
        }
    }

    /// The mode for a reactive output `q`, and a voltage this far above its set point.
    #[inline(always)]
    pub fn next(self, q: f64, above: f64, range: Interval) -> Self {
        match self {
            Self::Holding if q > range.upper + MISMATCH_TOLERANCE => Self::AtMost,
            Self::Holding if q < range.lower - MISMATCH_TOLERANCE => Self::AtLeast,
            Self::AtMost if above > HELD => Self::Holding,
            Self::AtLeast if above < -HELD => Self::Holding,
            same => same,
        }
    }

    /// The reactive output, if that is what is held.
    #[inline(always)]
    pub fn output(self, range: Interval) -> Option<f64> {
        match self {
            Self::Holding => None,
            Self::AtMost => Some(range.upper),
            Self::AtLeast => Some(range.lower),
        }
    }
}
