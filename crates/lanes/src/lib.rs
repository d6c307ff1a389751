//! Short vectors in SIMD registers. No operation is fused, so every instruction set gives the same bits.

pub use pulp::{Scalar, Simd};
use std::ops::{Add, BitOr, Div, Mul, Sub};

/// `N` numbers in memory.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(C, align(32))]
pub struct Lanes<const N: usize, T = f64>(pub [T; N]);

impl<const N: usize, T: Copy + Default> Default for Lanes<N, T> {
    #[inline(always)]
    fn default() -> Self {
        Self([T::default(); N])
    }
}

#[allow(unsafe_code)]
// SAFETY: four doubles fill the 32 bytes with no padding, and any bits are a valid double.
unsafe impl bytemuck::Zeroable for Lanes<4> {}
#[allow(unsafe_code)]
// SAFETY: as above.
unsafe impl bytemuck::Pod for Lanes<4> {}

/// Doubles in the registers of the instruction set `S`. Left to itself, the compiler shuffles such code badly.
#[derive(Clone, Copy)]
pub struct Wide<S, const N: usize>(S, pub Lanes<N>);

impl<S: Simd, const N: usize> Wide<S, N> {
    #[inline(always)]
    pub fn new(simd: S, lanes: Lanes<N>) -> Self {
        Self(simd, lanes)
    }

    #[inline(always)]
    pub fn pair(simd: S, [first, second]: [Lanes<N>; 2]) -> [Self; 2] {
        [Self(simd, first), Self(simd, second)]
    }

    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self(simd, Lanes([value; N]))
    }

    #[inline(always)]
    pub fn widen(simd: S, narrow: Lanes<N, f32>) -> Self {
        Self(simd, Lanes(std::array::from_fn(|lane| narrow.0[lane].into())))
    }

    #[inline(always)]
    pub fn narrow(self) -> Lanes<N, f32> {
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

    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.1.0.iter().sum()
    }

    #[inline(always)]
    pub fn largest(self) -> f64 {
        self.1.0.into_iter().fold(f64::NEG_INFINITY, f64::max)
    }
}

macro_rules! by_register {
    ($(#[$doc:meta])* $visibility:vis $method:ident $operation:ident) => {
        $(#[$doc])*
        #[inline(always)]
        $visibility fn $method(mut self, other: Self) -> Self {
            const { assert!(N.is_multiple_of(S::F64_LANES)) };
            let (ours, theirs) = (S::as_mut_simd_f64s(&mut self.1.0).0, S::as_simd_f64s(&other.1.0).0);
            for at in 0..ours.len() {
                ours[at] = self.0.$operation(ours[at], theirs[at]);
            }
            self
        }
    };
}

impl<S: Simd, const N: usize> Wide<S, N> {
    by_register!(
        /// It need not keep a NaN.
        pub max max_f64s
    );
    by_register!(
        /// It need not keep a NaN.
        pub min min_f64s
    );
    by_register!(and and_f64s);
}

macro_rules! operators {
    ($($name:ident $method:ident $operation:ident),*) => {$(
        impl<S: Simd, const N: usize> $name for Wide<S, N> {
            type Output = Self;
            by_register!($method $operation);
        }

        impl<S: Simd, const N: usize> $name<f64> for Wide<S, N> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(Self::splat(self.0, other))
            }
        }

        impl<S: Simd, const N: usize> $name<Lanes<N>> for Wide<S, N> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Lanes<N>) -> Self {
                self.$method(Self(self.0, other))
            }
        }
    )*};
}

operators!(Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s, Div div div_f64s, BitOr bitor or_f64s);

impl<const N: usize> Lanes<N, f32> {
    #[inline(always)]
    pub fn all(value: f32) -> Self {
        Self([value; N])
    }

    /// `a * x + b * y`.
    #[inline(always)]
    pub fn combine(a: f32, x: Self, b: f32, y: Self) -> Self {
        Self(std::array::from_fn(|lane| x.0[lane] * a + y.0[lane] * b))
    }
}

macro_rules! single_operators {
    ($($name:ident $method:ident),*) => {$(
        impl<const N: usize> $name for Lanes<N, f32> {
            type Output = Self;
            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for lane in 0..N {
                    self.0[lane] = self.0[lane].$method(other.0[lane]);
                }
                self
            }
        }
    )*};
}

single_operators!(Add add, Sub sub, Mul mul, Div div);

/// This processor's widest registers that four doubles fill, if it has any.
#[inline(always)]
pub fn for_four() -> Option<impl Simd> {
    #[cfg(target_arch = "x86_64")]
    return pulp::x86::V3::try_new();
    #[cfg(target_arch = "aarch64")]
    return pulp::aarch64::Neon::try_new();
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    return None::<Scalar>;
}

/// Runs `|simd| body` on the instruction set that suits four doubles. What the body calls must be inlined.
#[macro_export]
macro_rules! in_fours {
    (|$simd:ident| $body:expr) => {
        match $crate::for_four() {
            Some($simd) => $crate::Simd::vectorize(
                $simd,
                #[inline(always)]
                || $body,
            ),
            None => {
                let $simd = $crate::Scalar::new();
                $body
            }
        }
    };
}
