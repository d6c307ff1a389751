//! Seeded streams.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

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
    pub(crate) fn generator(self, sample: u64) -> ChaCha8Rng {
        let mut key = [0; 32];
        key[..8].copy_from_slice(&self.seed.to_le_bytes());
        key[8..16].copy_from_slice(&self.number.to_le_bytes());
        let mut generator = ChaCha8Rng::from_seed(key);
        generator.set_stream(sample);
        generator
    }

    /// Puts the rows of a finite set in this stream's order.
    pub fn shuffle<T>(self, rows: &mut [T]) {
        rows.shuffle(&mut self.generator(0));
    }
}
