//! The Newton system of a program, with its inequalities folded into the Hessian.

use crate::block::{Four, Fours, add_outer_product};
use crate::factor::{Factor, Matrix};
use crate::layout::Layout;
use crate::problem::Problem;
use ddsopf_lanes::{Lanes, Wide, in_fours};

const MOST_REFINEMENTS: usize = 6;

pub(crate) struct Newton<'a> {
    layout: &'a Layout,
    numbers: Fours,
    factor: Factor,
    /// What is added to the diagonal, and the two figures that it was made from.
    shift: Fours,
    shifted_by: [f64; 2],
    right_side: Fours,
    solution: Fours,
    residual: Fours,
}

impl<'a> Newton<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        let zeros = || Fours::zeros(layout.pattern.size());
        Self {
            layout,
            numbers: Fours::zeros(layout.fours()),
            factor: Factor::new(&layout.pattern),
            // A lane with no unknown in it stays a row of the identity.
            shift: Fours(vec![Lanes([1.0; 4]); layout.pattern.size()]),
            shifted_by: [1.0, -1.0],
            right_side: zeros(),
            solution: zeros(),
            residual: zeros(),
        }
    }

    /// Starts the matrix anew with the rows' derivatives, and adds those times the multipliers to `gradient`.
    pub fn take_jacobian(&mut self, problem: &impl Problem, multipliers: &[f64], gradient: &mut [f64]) {
        self.numbers.clear();
        let (numbers, mut targets) = (self.numbers.flat(), self.layout.jacobian_targets.iter());
        problem.jacobian(
            #[inline(always)]
            move |row, variable, derivative| {
                gradient[variable] += multipliers[row] * derivative;
                if let Some(&target) = targets.next() {
                    numbers[target as usize] += derivative;
                }
            },
        );
    }

    /// Adds the Lagrangian's Hessian.
    pub fn take_hessian(&mut self, problem: &impl Problem, multipliers: &[f64]) {
        let (numbers, mut targets) = (self.numbers.flat(), self.layout.hessian_targets.iter());
        problem.hessian(
            1.0,
            multipliers,
            #[inline(always)]
            move |_, _, curvature| {
                if let Some(&target) = targets.next() {
                    numbers[target as usize] += curvature;
                }
            },
        );
    }

    /// Completes the matrix with each item's gradient squared, times its weight.
    pub fn fold(&mut self, weights: &[f64]) {
        let (layout, numbers) = (self.layout, self.numbers.flat());
        for &(item, slot) in &layout.free {
            numbers[(4 * slot + slot % 4) as usize] += weights[item as usize];
        }
        let (matrix, gradients) = self.numbers.0.split_at_mut(layout.matrix_fours());
        let (blocks, mut pairs) = (matrix.as_chunks_mut::<4>().0, layout.part_pairs.iter());
        in_fours!(|simd| {
            for (at, &item) in layout.inequalities.iter().enumerate() {
                let parts = &gradients[layout.parts.range(at)];
                for (later, (&position, &part)) in layout.parts.get(at).iter().zip(parts).enumerate() {
                    let weighted = Wide::new(simd, part) * weights[item as usize];
                    add_outer_product(&mut blocks[position as usize], weighted, part);
                    for (&earlier, &block) in parts[..later].iter().zip(&mut pairs) {
                        add_outer_product(&mut blocks[block as usize], weighted, earlier);
                    }
                }
            }
        })
    }

    /// Factors the matrix with `primal` added to each variable's diagonal, and `dual` taken from each equation's.
    /// Returns whether its inertia is that of a minimum.
    pub fn factor(&mut self, primal: f64, dual: f64) -> bool {
        let layout = self.layout;
        if self.shifted_by != [primal, dual] {
            layout.free.iter().for_each(|&(_, slot)| self.shift.flat()[slot as usize] = primal);
            layout.equations.iter().for_each(|&(_, slot)| self.shift.flat()[slot as usize] = -dual);
            self.shifted_by = [primal, dual];
        }
        let matrix = Matrix { pattern: &layout.pattern, blocks: self.numbers.0.as_chunks().0, shift: &self.shift.0 };
        self.factor.compute(matrix).is_some_and(|negative| negative <= layout.equations.len())
    }

    /// The step that cancels `forces`: each variable's gradient, each equation's residual, and each inequality
    /// row's further multiplier. It gives each variable's change, each equation's multiplier's, and each inequality
    /// row's. With an `accuracy`, it is refined until the system holds to that, or no more is gained; the error that is
    /// left is returned.
    pub fn solve(&mut self, forces: &[f64], accuracy: Option<f64>, step: &mut [f64]) -> f64 {
        let layout = self.layout;
        self.set_right_side(forces);
        self.solution.0.copy_from_slice(&self.right_side.0);
        self.factor.solve(&layout.pattern, &mut self.solution.0);
        let error = accuracy.map_or(f64::NAN, |accuracy| self.refine(accuracy));

        let solution = self.solution.flat();
        for unknowns in [&layout.free, &layout.equations] {
            unknowns.iter().for_each(|&(item, slot)| step[item as usize] = solution[slot as usize]);
        }
        let (solution, gradients) = (&self.solution.0, &self.numbers.0[layout.matrix_fours()..]);
        in_fours!(|simd| {
            for (at, &item) in layout.inequalities.iter().enumerate() {
                let mut change = Wide::splat(simd, 0.0);
                for (&position, &part) in layout.parts.get(at).iter().zip(&gradients[layout.parts.range(at)]) {
                    change = change + Wide::new(simd, part) * solution[position as usize];
                }
                step[item as usize] = change.sum();
            }
        });
        error
    }

    fn set_right_side(&mut self, forces: &[f64]) {
        self.right_side.clear();
        let (layout, right_side) = (self.layout, self.right_side.flat());
        for unknowns in [&layout.free, &layout.equations] {
            unknowns.iter().for_each(|&(item, slot)| right_side[slot as usize] = -forces[item as usize]);
        }
        let (right_side, gradients) = (&mut self.right_side.0, &self.numbers.0[layout.matrix_fours()..]);
        in_fours!(|simd| {
            for (at, &item) in layout.inequalities.iter().enumerate() {
                for (&position, &part) in layout.parts.get(at).iter().zip(&gradients[layout.parts.range(at)]) {
                    let sum: &mut Four = &mut right_side[position as usize];
                    *sum = (Wide::new(simd, *sum) - Wide::new(simd, part) * forces[item as usize]).1;
                }
            }
        })
    }

    fn refine(&mut self, accuracy: f64) -> f64 {
        let pattern = &self.layout.pattern;
        let matrix = Matrix { pattern, blocks: self.numbers.0.as_chunks().0, shift: &self.shift.0 };
        let mut last_error = f64::INFINITY;
        for _ in 0..MOST_REFINEMENTS {
            self.residual.0.copy_from_slice(&self.right_side.0);
            let error = matrix.subtract_product(&self.solution.0, &mut self.residual.0);
            if error <= accuracy || error > 0.5 * last_error {
                return error;
            }
            last_error = error;
            self.factor.solve(pattern, &mut self.residual.0);
            self.solution.flat().iter_mut().zip(self.residual.flat()).for_each(|(sum, change)| *sum += *change);
        }
        last_error
    }
}
