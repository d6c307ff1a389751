//! Eight samples side by side.
//!
//! These are plain arrays that the compiler turns into whichever vector instructions the caller
//! enabled. No operation is fused, so every instruction set gives the same bits.

use std::ops::{Add, Div, Mul, Sub};

pub(crate) const LANES: usize = 8;

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(crate) struct Lanes(pub [f64; LANES]);

impl Lanes {
    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn zip(mut self, other: Self, operation: impl Fn(f64, f64) -> f64) -> Self {
        for lane in 0..LANES {
            self.0[lane] = operation(self.0[lane], other.0[lane]);
        }
        self
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.zip(self, |value, _| value.abs())
    }

    /// The larger of each pair. It does not keep a NaN.
    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.zip(other, |a, b| if a > b { a } else { b })
    }

    /// Whether any lane lies outside `[lower, upper]`, or is NaN.
    #[inline(always)]
    pub fn any_outside(self, lower: f64, upper: f64) -> bool {
        let mut inside = true;
        for lane in 0..LANES {
            inside &= (self.0[lane] >= lower) & (self.0[lane] <= upper);
        }
        !inside
    }
}

macro_rules! lane_by_lane {
    ($($name:ident $method:ident),*) => {$(
        impl $name for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, f64::$method)
            }
        }

        impl $name<f64> for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.zip(Self::splat(other), f64::$method)
            }
        }
    )*};
}

lane_by_lane!(Add add, Sub sub, Mul mul, Div div);

/// Runs `work` compiled for the widest vector instructions that this processor has.
#[inline(always)]
pub(crate) fn vectorized<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}
