//! The joint distribution of all sources' deviations.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// The values that a deviation can take.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Support {
    pub lower: f64,
    pub upper: f64,
}

impl Support {
    /// From `-|half_width|` to `|half_width|`.
    pub fn around_zero(half_width: f64) -> Self {
        Self { lower: 0.0 - half_width.abs(), upper: half_width.abs() }
    }
}

/// An uncertain injection, in MW and MVAr of extra demand.
#[derive(Clone, Debug, PartialEq)]
pub struct Source {
    pub p: Support,
    pub q: Support,
}

/// An endless sequence of independent samples.
#[derive(Clone, Copy, Debug)]
pub struct Stream {
    pub seed: u64,
    pub number: u64,
}

impl Stream {
    /// Iterations use the streams below this one, and validations those from here on.
    pub const FIRST_VALIDATION: u64 = 1_000_000;

    /// Each sample has a generator of its own, so it does not matter who draws it, or when.
    fn generator(self, sample: u64) -> ChaCha8Rng {
        let mut key = [0; 32];
        key[..8].copy_from_slice(&self.seed.to_le_bytes());
        key[8..16].copy_from_slice(&self.number.to_le_bytes());
        let mut generator = ChaCha8Rng::from_seed(key);
        generator.set_stream(sample);
        generator
    }
}

/// Independent uniform deviations: the box.
#[derive(Clone, Debug)]
pub struct Distribution {
    pub sources: Vec<Source>,
}

impl Distribution {
    /// The values that the total active deviation can take.
    pub fn total_support(&self) -> Support {
        let each = || self.sources.iter().map(|source| source.p);
        Support { lower: each().map(|p| p.lower).sum(), upper: each().map(|p| p.upper).sum() }
    }

    /// Each source's P, then each one's Q.
    fn entries(&self) -> impl Iterator<Item = Support> {
        self.sources.iter().map(|source| source.p).chain(self.sources.iter().map(|source| source.q))
    }

    /// The standard deviation of the entries weighted by `slope`.
    pub fn spread(&self, slope: &[f64]) -> f64 {
        self.entries().zip(slope).map(|(at, slope)| (slope * (at.upper - at.lower)).powi(2) / 12.0).sum::<f64>().sqrt()
    }

    /// The entries at which the sum weighted by `slope` is largest.
    pub fn worst_case(&self, slope: &[f64]) -> Vec<f64> {
        self.entries().zip(slope).map(|(at, &slope)| if slope > 0.0 { at.upper } else { at.lower }).collect()
    }

    /// Appends one sample's deviations, in the order of the sources.
    pub fn draw(&self, stream: Stream, sample: u64, dp_mw: &mut Vec<f64>, dq_mvar: &mut Vec<f64>) {
        let mut generator = stream.generator(sample);
        let mut uniform =
            |support: Support| support.lower + (support.upper - support.lower) * generator.random::<f64>();
        for source in &self.sources {
            dp_mw.push(uniform(source.p));
            dq_mvar.push(uniform(source.q));
        }
    }
}
