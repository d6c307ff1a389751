//! Brings a symmetric 4x4 block to diagonal form.
//!
//! The block's inverse is never formed. A binding limit puts a term of 1e12 into it, and with an explicit inverse the
//! rounding error of what it passes on to its neighbours would grow with the square of that.

use crate::block::{Block, Four, UNIT};
use ddsopf_lanes::{Lanes, Simd, Wide};

/// A diagonal entry serves as a pivot if it is this share of the largest one off the diagonal (Bunch and Parlett).
const RATIO: f64 = 0.64;

const OTHERS: [Four; 4] =
    [Lanes([0., 1., 1., 1.]), Lanes([1., 0., 1., 1.]), Lanes([1., 1., 0., 1.]), Lanes([1., 1., 1., 0.])];

/// For a block `D`: `basis' D basis` is diagonal. Complete pivoting keeps the basis well conditioned.
#[derive(Clone, Copy, Default)]
pub(crate) struct Pivot {
    pub basis: Block,
    /// Those of that diagonal. They have the signs of the block's eigenvalues, and one is not finite if it is singular.
    pub reciprocals: Four,
}

impl Pivot {
    #[inline(always)]
    pub fn of<S: Simd>(simd: S, block: &Block) -> Self {
        let [a, b, c, d] = [block.0[0].0, block.0[1].0, block.0[2].0, block.0[3].0];
        if a[1].abs() + a[2].abs() + a[3].abs() + b[2].abs() + b[3].abs() + c[3].abs() == 0.0 {
            let reciprocals = (Wide::splat(simd, 1.0) / block.diagonal()).1;
            return Self { basis: Block(UNIT), reciprocals };
        }
        // Rounding leaves the two triangles a little apart, and the lower one counts.
        let mut left = [
            Lanes(a),
            Lanes([a[1], b[1], b[2], b[3]]),
            Lanes([a[2], b[2], c[2], c[3]]),
            Lanes([a[3], b[3], c[3], d[3]]),
        ];
        let (mut basis, mut diagonal) = (UNIT, Wide::splat(simd, 0.0));
        for _ in 0..3 {
            let ((mut at, _), largest_on) = largest(&left, [(0, 0), (1, 1), (2, 2), (3, 3)]);
            let (pair, largest_off) = largest(&left, [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)]);
            if largest_on < RATIO * largest_off {
                at = pair.0;
                merge(simd, &mut left, &mut basis, pair);
            }
            let (edge, direction, pivot) = (left[at], Wide::new(simd, basis[at]), left[at].0[at]);
            let ratios = Wide::new(simd, edge) * OTHERS[at] / pivot;
            for column in 0..4 {
                let kept = Wide::new(simd, OTHERS[at]) * OTHERS[at].0[column];
                left[column] = ((Wide::new(simd, left[column]) - ratios * edge.0[column]) * kept).1;
                basis[column] = (Wide::new(simd, basis[column]) - direction * ratios.1.0[column]).1;
            }
            diagonal = diagonal + Wide::new(simd, UNIT[at]) * pivot;
        }
        // One entry is left.
        let diagonal = diagonal + ((Wide::new(simd, left[0]) + left[1]) + (Wide::new(simd, left[2]) + left[3]));
        Self { basis: Block(basis), reciprocals: (Wide::splat(simd, 1.0) / diagonal).1 }
    }
}

/// Which of these entries is largest, and its size.
#[inline(always)]
fn largest<const N: usize>(columns: &[Four; 4], entries: [(usize, usize); N]) -> ((usize, usize), f64) {
    // Sizes compare as integers do, so the entry's place can ride in the last bits, and no branch is needed.
    let mut best = 0;
    for (column, row) in entries {
        best = best.max(columns[column].0[row].abs().to_bits() & !15 | (4 * column + row) as u64);
    }
    (((best >> 2 & 3) as usize, (best & 3) as usize), f64::from_bits(best & !15))
}

/// Adds direction `q` to direction `p`, which brings twice their large entry onto the diagonal.
#[inline(always)]
fn merge<S: Simd>(simd: S, left: &mut [Four; 4], basis: &mut [Four; 4], (p, q): (usize, usize)) {
    let sign = 1.0_f64.copysign(left[p].0[q] * (left[p].0[p] + left[q].0[q]));
    basis[p] = (Wide::new(simd, basis[q]) * sign + basis[p]).1;
    left[p] = (Wide::new(simd, left[q]) * sign + left[p]).1;
    for column in left {
        *column = (Wide::new(simd, UNIT[p]) * (sign * column.0[q]) + *column).1;
    }
}
