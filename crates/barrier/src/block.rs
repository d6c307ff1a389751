//! Vectors of four, and 4x4 blocks.

use ddsopf_lanes::{Lanes, Simd, Wide};

pub(crate) type Four = Lanes<4>;
pub(crate) type Register<S> = Wide<S, 4>;

pub(crate) const UNIT: [Four; 4] =
    [Lanes([1., 0., 0., 0.]), Lanes([0., 1., 0., 0.]), Lanes([0., 0., 1., 0.]), Lanes([0., 0., 0., 1.])];

/// Column by column.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(crate) struct Block(pub [Four; 4]);

impl Block {
    #[inline(always)]
    pub fn times<S: Simd>(&self, simd: S, Lanes([a, b, c, d]): Four) -> Register<S> {
        let [first, second, third, fourth] = self.0;
        (Wide::new(simd, first) * a + Wide::new(simd, second) * b)
            + (Wide::new(simd, third) * c + Wide::new(simd, fourth) * d)
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> Four {
        Lanes([self.0[0].0[row], self.0[1].0[row], self.0[2].0[row], self.0[3].0[row]])
    }

    #[inline(always)]
    pub fn diagonal(&self) -> Four {
        Lanes([self.0[0].0[0], self.0[1].0[1], self.0[2].0[2], self.0[3].0[3]])
    }

    #[inline(always)]
    pub fn product<S: Simd>(&self, simd: S, right: &Self) -> Self {
        let mut product = Self::default();
        for column in 0..4 {
            product.0[column] = self.times(simd, right.0[column]).1;
        }
        product
    }

    #[inline(always)]
    pub fn with_columns_scaled<S: Simd>(&self, simd: S, factors: Four) -> Self {
        let mut scaled = *self;
        for column in 0..4 {
            scaled.0[column] = (Wide::new(simd, self.0[column]) * factors.0[column]).1;
        }
        scaled
    }

    /// Subtracts `left` times the transpose of `right`.
    #[inline(always)]
    pub fn subtract_product<S: Simd>(&mut self, simd: S, left: &Self, right: &Self) {
        for column in 0..4 {
            self.0[column] = (Wide::new(simd, self.0[column]) - left.times(simd, right.row(column))).1;
        }
    }
}

/// Adds a column times a row to a block's columns.
#[inline(always)]
pub(crate) fn add_outer_product<S: Simd>(block: &mut [Four; 4], column: Register<S>, row: Four) {
    for (values, factor) in block.iter_mut().zip(row.0) {
        *values = (column * factor + *values).1;
    }
}

/// A sum of transposed blocks times vectors. The lanes are added up only once, at the end.
pub(crate) struct TransposedSum<S>([Register<S>; 4]);

impl<S: Simd> TransposedSum<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self([Wide::splat(simd, 0.0); 4])
    }

    #[inline(always)]
    pub fn add(&mut self, block: &Block, vector: Register<S>) {
        for column in 0..4 {
            self.0[column] = self.0[column] + vector * block.0[column];
        }
    }

    #[inline(always)]
    pub fn total(self, simd: S) -> Register<S> {
        let sums = Block([self.0[0].1, self.0[1].1, self.0[2].1, self.0[3].1]);
        (Wide::new(simd, sums.row(0)) + sums.row(1)) + (Wide::new(simd, sums.row(2)) + sums.row(3))
    }
}

/// A long vector, stored in fours.
#[derive(Clone, Debug, Default)]
pub(crate) struct Fours(pub Vec<Four>);

impl Fours {
    pub fn zeros(fours: usize) -> Self {
        Self(vec![Four::default(); fours])
    }

    pub fn clear(&mut self) {
        self.0.fill(Four::default());
    }

    #[inline(always)]
    pub fn flat(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}
