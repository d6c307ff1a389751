//! The terms that keep the Newton system sound. Each is centred on the iterate, so none moves the solution.

use crate::newton::Newton;

/// On each variable, at the least.
const LEAST_PRIMAL: f64 = 1e-9;
const FIRST_PRIMAL: f64 = 1e-3;
const MOST_PRIMAL: f64 = 1e14;
/// On an equation's multiplier, and on a side's, while multipliers are of the usual size.
const OF_EQUATION: f64 = 1e-8;
const OF_SIDE: f64 = 1e-10;

pub(crate) struct Proximal {
    /// The term on the variables in this iteration, and the last one that was needed.
    pub primal: f64,
    last_primal: f64,
    /// A factor on the multipliers' terms. Larger ones make the system easier to solve, and smaller ones converge faster.
    pub dual: f64,
}

impl Proximal {
    pub fn new() -> Self {
        Self { primal: 0.0, last_primal: 0.0, dual: 1.0 }
    }

    pub fn of_sides(&self, multiplier_scale: f64) -> f64 {
        OF_SIDE * self.dual / multiplier_scale
    }

    /// Factors the system with about the least term on the variables that gives the inertia of a minimum.
    /// Returns whether there is one.
    pub fn factor(&mut self, newton: &mut Newton<'_>, multiplier_scale: f64) -> bool {
        let of_equations = OF_EQUATION * self.dual.min(self.dual.sqrt()) / multiplier_scale;
        self.primal = 0.0;
        while !newton.factor(self.primal + LEAST_PRIMAL, of_equations) {
            self.primal = match (self.primal, self.last_primal) {
                (MOST_PRIMAL.., _) => return false,
                (0.0, 0.0) => FIRST_PRIMAL,
                (0.0, last) => last / 3.0,
                (now, _) => 8.0 * now,
            };
        }
        if self.primal > 0.0 {
            self.last_primal = self.primal;
        }
        true
    }

    /// Rounding spoils a step if the system was left with more than the `stationarity` that the step is to remove.
    /// The terms hold a step back if it was taken whole and yet the violation has hardly fallen.
    pub fn adapt(&mut self, error: f64, stationarity: f64, is_held_back: bool) {
        if error > (0.1 * stationarity).max(1e-6) {
            self.dual = (10.0 * self.dual).min(1e4);
        } else if is_held_back {
            self.dual = (0.1 * self.dual).max(1e-4);
        }
    }
}
