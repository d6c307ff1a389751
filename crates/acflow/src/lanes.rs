//! Eight samples side by side. No operation is fused, so every instruction set gives the same bits.

use pulp::Simd;
use std::ops::{Add, BitOr, Div, Mul, Sub};

pub(crate) const LANES: usize = 8;

/// A number for each sample, in memory.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(crate) struct Lanes<T = f64>(pub [T; LANES]);

/// Doubles in the registers of the instruction set `S`. Left to itself, the compiler shuffles such code badly.
#[derive(Clone, Copy)]
pub(crate) struct Wide<S>(S, pub Lanes);

impl<S: Simd> Wide<S> {
    #[inline(always)]
    pub fn new(simd: S, lanes: Lanes) -> Self {
        Self(simd, lanes)
    }

    #[inline(always)]
    pub fn pair(simd: S, [first, second]: [Lanes; 2]) -> [Self; 2] {
        [Self(simd, first), Self(simd, second)]
    }

    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self(simd, Lanes([value; LANES]))
    }

    #[inline(always)]
    pub fn widen(simd: S, narrow: Lanes<f32>) -> Self {
        Self(simd, Lanes(std::array::from_fn(|lane| narrow.0[lane].into())))
    }

    #[inline(always)]
    pub fn narrow(self) -> Lanes<f32> {
        Lanes(std::array::from_fn(|lane| self.1.0[lane] as f32))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.and(Self::splat(self.0, f64::from_bits(u64::MAX >> 1)))
    }

    /// This, which is not negative, with the sign of `other`.
    #[inline(always)]
    pub fn with_sign_of(self, other: Self) -> Self {
        self | other.and(Self::splat(self.0, -0.0))
    }

    /// Sets the sign bit of each finite lane that lies outside `[lower, upper]`.
    #[inline(always)]
    pub fn outside(self, lower: f64, upper: f64) -> Self {
        (self - lower) | (Self::splat(self.0, upper) - self)
    }

    #[inline(always)]
    pub fn any_sign(self) -> bool {
        self.1.0.iter().fold(0, |all, value| all | value.to_bits()) >> 63 == 1
    }
}

macro_rules! by_register {
    ($visibility:vis $method:ident $operation:ident) => {
        #[inline(always)]
        $visibility fn $method(mut self, other: Self) -> Self {
            const { assert!(LANES.is_multiple_of(S::F64_LANES)) };
            let (ours, theirs) = (S::as_mut_simd_f64s(&mut self.1.0).0, S::as_simd_f64s(&other.1.0).0);
            for at in 0..ours.len() {
                ours[at] = self.0.$operation(ours[at], theirs[at]);
            }
            self
        }
    };
}

impl<S: Simd> Wide<S> {
    // It need not keep a NaN.
    by_register!(pub max max_f64s);
    by_register!(and and_f64s);
}

macro_rules! operators {
    ($($name:ident $method:ident $operation:ident),*) => {$(
        impl<S: Simd> $name for Wide<S> {
            type Output = Self;
            by_register!($method $operation);
        }

        impl<S: Simd> $name<f64> for Wide<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(Self::splat(self.0, other))
            }
        }
    )*};
}

operators!(Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s, Div div div_f64s, BitOr bitor or_f64s);

impl Lanes<f32> {
    /// `a * x + b * y`.
    #[inline(always)]
    pub fn combine(a: f32, x: Self, b: f32, y: Self) -> Self {
        Self(std::array::from_fn(|lane| x.0[lane] * a + y.0[lane] * b))
    }
}

impl Sub for Lanes<f32> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self(std::array::from_fn(|lane| self.0[lane] - other.0[lane]))
    }
}
