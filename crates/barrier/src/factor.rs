//! The block LDL' factor of a symmetric matrix, with no pivoting between blocks.

use crate::block::{Block, Four, TransposedSum, UNIT};
use crate::pattern::Pattern;
use crate::pivot::Pivot;
use ddsopf_lanes::{Lanes, Simd, Wide, in_fours};

const LOWER: [Four; 4] =
    [Lanes([1., 1., 1., 1.]), Lanes([0., 1., 1., 1.]), Lanes([0., 0., 1., 1.]), Lanes([0., 0., 0., 1.])];

/// A symmetric matrix: its diagonal blocks, whose lower triangles count; then those of `pattern.matrix`, and a diagonal to add.
#[derive(Clone, Copy)]
pub(crate) struct Matrix<'a> {
    pub pattern: &'a Pattern,
    pub blocks: &'a [[Four; 4]],
    pub shift: &'a [Four],
}

impl Matrix<'_> {
    /// Subtracts the matrix times `x`, and returns the largest entry that is left.
    pub fn subtract_product(self, x: &[Four], from: &mut [Four]) -> f64 {
        in_fours!(|simd| self.subtract_product_with(simd, x, from))
    }

    #[inline(always)]
    fn subtract_product_with<S: Simd>(self, simd: S, x: &[Four], from: &mut [Four]) -> f64 {
        let (lists, (diagonal, below)) = (&self.pattern.matrix, self.blocks.split_at(self.pattern.size()));
        let mut largest = Wide::splat(simd, 0.0);
        for column in 0..diagonal.len() {
            let (own, mut mirrored) = (x[column], TransposedSum::new(simd));
            for (&row, block) in lists.get(column).iter().zip(&below[lists.range(column)]) {
                let (row, block) = (row as usize, Block(*block));
                from[row] = (Wide::new(simd, from[row]) - block.times(simd, own)).1;
                mirrored.add(&block, Wide::new(simd, x[row]));
            }
            let mut triangle = Block(diagonal[column]);
            for (values, lower) in triangle.0.iter_mut().zip(LOWER) {
                *values = (Wide::new(simd, *values) * lower).1;
            }
            mirrored.add(&triangle, Wide::new(simd, own));
            // The triangle and its mirror both have the diagonal.
            let direct = triangle.times(simd, own) + (Wide::new(simd, self.shift[column]) - triangle.diagonal()) * own;
            let left = Wide::new(simd, from[column]) - (direct + mirrored.total(simd));
            (from[column], largest) = (left.1, largest.max(left.abs()));
        }
        largest.largest()
    }
}

/// The pivots, and the blocks that stood below each when it was taken, in its basis.
pub(crate) struct Factor {
    pivots: Vec<Pivot>,
    below: Vec<Block>,
    /// Where the column in hand has each row.
    place_of: Vec<u32>,
}

impl Factor {
    pub fn new(pattern: &Pattern) -> Self {
        let (size, below) = (pattern.size(), vec![Block::default(); pattern.factor.entries.len()]);
        Self { pivots: vec![Pivot::default(); size], below, place_of: vec![0; size] }
    }

    /// Factors the matrix, and returns how many negative eigenvalues it has, or `None` if a pivot is singular.
    pub fn compute(&mut self, matrix: Matrix<'_>) -> Option<usize> {
        in_fours!(|simd| self.compute_with(simd, matrix))
    }

    #[inline(always)]
    fn compute_with<S: Simd>(&mut self, simd: S, Matrix { pattern, blocks, shift }: Matrix<'_>) -> Option<usize> {
        let (rows, (diagonal, below)) = (&pattern.factor, blocks.split_at(pattern.size()));
        let (place_of, mut negative, mut zero_if_finite) = (&mut self.place_of[..], 0, Wide::splat(simd, 0.0));
        for column in 0..pattern.size() {
            let (done, own) = self.below.split_at_mut(rows.starts[column] as usize);
            for ((place, &row), block) in (0..).zip(rows.get(column)).zip(own.iter_mut()) {
                (place_of[row as usize], *block) = (place, Block::default());
            }
            for (&row, block) in pattern.matrix.get(column).iter().zip(&below[pattern.matrix.range(column)]) {
                own[place_of[row as usize] as usize] = Block(*block);
            }
            let mut pivot = Block(diagonal[column]);
            for (values, unit) in pivot.0.iter_mut().zip(UNIT) {
                *values = (Wide::new(simd, unit) * shift[column] + *values).1;
            }

            for &(earlier, entry) in pattern.factor_rows.get(column) {
                let (entry, end) = (entry as usize, rows.starts[earlier as usize + 1] as usize);
                let scaled = done[entry].with_columns_scaled(simd, self.pivots[earlier as usize].reciprocals);
                pivot.subtract_product(simd, &done[entry], &scaled);
                for (&row, block) in rows.entries[entry + 1..end].iter().zip(&done[entry + 1..end]) {
                    own[place_of[row as usize] as usize].subtract_product(simd, block, &scaled);
                }
            }
            let pivot = Pivot::of(simd, &pivot);
            for block in &mut own[..rows.range(column).len()] {
                *block = block.product(simd, &pivot.basis);
            }
            negative += pivot.reciprocals.0.iter().filter(|&&reciprocal| reciprocal < 0.0).count();
            zero_if_finite = zero_if_finite + Wide::new(simd, pivot.reciprocals) * 0.0;
            self.pivots[column] = pivot;
        }
        (zero_if_finite.sum() == 0.0).then_some(negative)
    }

    /// Replaces a right side by the solution.
    pub fn solve(&self, pattern: &Pattern, x: &mut [Four]) {
        in_fours!(|simd| self.solve_with(simd, pattern, x))
    }

    #[inline(always)]
    fn solve_with<S: Simd>(&self, simd: S, pattern: &Pattern, x: &mut [Four]) {
        let rows = &pattern.factor;
        for (column, pivot) in self.pivots.iter().enumerate() {
            let mut in_basis = TransposedSum::new(simd);
            in_basis.add(&pivot.basis, Wide::new(simd, x[column]));
            let known = (in_basis.total(simd) * pivot.reciprocals).1;
            x[column] = known;
            for (&row, block) in rows.get(column).iter().zip(&self.below[rows.range(column)]) {
                x[row as usize] = (Wide::new(simd, x[row as usize]) - block.times(simd, known)).1;
            }
        }
        for (column, pivot) in self.pivots.iter().enumerate().rev() {
            let mut later = TransposedSum::new(simd);
            for (&row, block) in rows.get(column).iter().zip(&self.below[rows.range(column)]) {
                later.add(block, Wide::new(simd, x[row as usize]));
            }
            x[column] =
                pivot.basis.times(simd, (Wide::new(simd, x[column]) - later.total(simd) * pivot.reciprocals).1).1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pattern::Turn;
    use ddsopf_lanes::Scalar;
    use rand::{RngExt, SeedableRng};

    struct Example {
        pattern: Pattern,
        blocks: Vec<[Four; 4]>,
        shift: Vec<Four>,
        dense: Vec<Vec<f64>>,
    }

    /// A random indefinite matrix on a random graph. Half of its diagonal is zero, so pivots must be merged.
    fn example(seed: u64) -> Example {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let size = random.random_range(1..14_u32);
        let mut edges: Vec<_> =
            (0..2 * size).map(|_| (random.random_range(0..size), random.random_range(0..size))).collect();
        edges.retain(|(a, b)| a != b);
        let turn = |at: u32| match (random.random_bool(0.2), at % 7) {
            (true, _) => Turn::First,
            (false, 0) => Turn::Last,
            (false, _) => Turn::Any,
        };
        let pattern = Pattern::new(&Vec::from_iter((0..size).map(turn)), &edges);
        let mut dense = vec![vec![0.0; 4 * size as usize]; 4 * size as usize];
        let mut blocks = Vec::new();
        for (column, row) in (0..size).map(|at| (at, at)).chain(pattern.matrix.pairs()) {
            let mut block = [Four::default(); 4];
            for (j, i) in (0..16).map(|at| (at / 4, at % 4)) {
                let (a, b) = (4 * row as usize + i, 4 * column as usize + j);
                block[j].0[i] = if a == b && i >= 2 { 0.0 } else { random.random_range(-1.0..1.0) };
                // What stands above the diagonal must not count.
                if a >= b {
                    (dense[a][b], dense[b][a]) = (block[j].0[i], block[j].0[i]);
                }
            }
            blocks.push(block);
        }
        (0..size as usize).for_each(|at| dense[4 * at][4 * at] += 0.25);
        Example { pattern, blocks, shift: vec![Lanes([0.25, 0.0, 0.0, 0.0]); size as usize], dense }
    }

    /// Eigenvalues and eigenvectors, by Jacobi's rotations.
    fn eigen(mut matrix: Vec<Vec<f64>>) -> (Vec<f64>, Vec<Vec<f64>>) {
        let size = matrix.len();
        let mut vectors: Vec<Vec<_>> = (0..size).map(|i| (0..size).map(|j| f64::from(i == j)).collect()).collect();
        let pairs = (0..size).flat_map(|p| (0..p).map(move |q| (p, q)));
        for (p, q) in std::iter::repeat_n(pairs, 14).flatten() {
            let (sin, cos) = (0.5 * (2.0 * matrix[p][q] / (matrix[p][p] - matrix[q][q] + 1e-300)).atan()).sin_cos();
            let turn = |a: f64, b: f64| (cos * a + sin * b, cos * b - sin * a);
            for at in 0..size {
                (matrix[p][at], matrix[q][at]) = turn(matrix[p][at], matrix[q][at]);
                (vectors[p][at], vectors[q][at]) = turn(vectors[p][at], vectors[q][at]);
            }
            matrix.iter_mut().for_each(|row| (row[p], row[q]) = turn(row[p], row[q]));
        }
        ((0..size).map(|at| matrix[at][at]).collect(), vectors)
    }

    #[test]
    fn the_factor_and_its_inertia_match_a_dense_matrix() {
        for seed in 0..60 {
            let Example { pattern, blocks, shift, dense } = example(seed);
            let (matrix, mut factor) =
                (Matrix { pattern: &pattern, blocks: &blocks, shift: &shift }, Factor::new(&pattern));
            let (values, vectors) = eigen(dense);
            assert_eq!(factor.compute(matrix), Some(values.iter().filter(|&&value| value < 0.0).count()), "{seed}");

            let right_side: Vec<_> = (0..pattern.size()).map(|at| Lanes([1.0, -2.0, at as f64, 0.5])).collect();
            let flat = |fours: &[Four]| fours.iter().flat_map(|four| four.0).collect::<Vec<_>>();
            let mut expected = vec![0.0; values.len()];
            for (value, vector) in values.iter().zip(&vectors) {
                let weight = vector.iter().zip(flat(&right_side)).map(|(a, b)| a * b).sum::<f64>() / value;
                expected.iter_mut().zip(vector).for_each(|(sum, entry)| *sum += weight * entry);
            }
            let mut found = right_side.clone();
            factor.solve(&pattern, &mut found);
            let size = expected.iter().fold(1.0, |size, entry| entry.abs().max(size));
            assert!(flat(&found).iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-7 * size), "{seed}");
            assert!(matrix.subtract_product(&found, &mut right_side.clone()) < 1e-7 * size, "{seed}");

            let (mut plain, mut without_simd) = (Factor::new(&pattern), right_side);
            plain.compute_with(Scalar::new(), matrix);
            plain.solve_with(Scalar::new(), &pattern, &mut without_simd);
            assert_eq!(found, without_simd);
        }
    }

    #[test]
    fn a_singular_matrix_has_no_inertia() {
        let (pattern, shift) = (Pattern::new(&[Turn::Any], &[]), [Four::default()]);
        for blocks in [[[Four::default(); 4]], [[Lanes([1.0; 4]); 4]]] {
            assert_eq!(
                Factor::new(&pattern).compute(Matrix { pattern: &pattern, blocks: &blocks, shift: &shift }),
                None
            );
        }
    }
}
