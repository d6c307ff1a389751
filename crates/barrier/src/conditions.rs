//! The optimality conditions of a program, and when they end the method.

/// These are Ipopt's tests, at the tolerances that we give it: first for an optimum, then for a point that is taken once
/// so many in a row have been that good.
const OPTIMAL: Tolerances = Tolerances { violation: 1e-7, error: 1e-6 };
const ACCEPTABLE: Tolerances = Tolerances { violation: 1e-6, error: 1e-5 };
const ACCEPTABLE_RUN: usize = 15;
/// A program is infeasible once so many iterates in a row have shown that no step this long can keep its rows.
const INFEASIBLE_RUN: usize = 3;
const INFEASIBLE_DISTANCE: f64 = 1.0;
/// An iterate that is far out needs a long step in any program, so it counts only once its violation falls less than this.
const FALLING: f64 = 0.7;
/// Ipopt's `dual_inf_tol`: however large the multipliers, no optimum has a larger gradient.
const MOST_STATIONARITY: f64 = 1.0;
/// The method has stalled after so many iterations with no progress.
const PATIENCE: usize = 40;

struct Tolerances {
    violation: f64,
    error: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// The point meets the optimality conditions.
    Optimal,
    /// No point near this one keeps all rows and bounds. That is a local finding.
    Infeasible,
    Stalled,
}

/// Those of the program itself. No proximal term and no slack enters them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Conditions {
    pub objective: f64,
    /// The most by which a row or a bound is passed.
    pub violation: f64,
    /// The largest entry of the Lagrangian's gradient.
    pub stationarity: f64,
    /// The largest product of a multiplier with its side's room.
    pub complementarity: f64,
    /// The mean of those products, with the slacks.
    pub mean_product: f64,
    /// How many times larger than usual the multipliers are, and those of the sides alone. Each is at least 1.
    pub multiplier_scale: f64,
    pub side_scale: f64,
    /// No shorter step keeps the linearised rows: the multipliers prove it, by Farkas' lemma.
    pub distance_to_feasible: f64,
}

/// Watches the conditions from one iteration to the next.
pub(crate) struct Judge {
    /// How many times steeper than usual the objective was at the start, as with penalties. It is at least 1.
    steepness: f64,
    acceptable: usize,
    infeasible: usize,
    last_violation: f64,
    /// The least violation, stationarity and mean product so far, and the iterations since one of them fell.
    best: [f64; 3],
    idle: usize,
}

impl Judge {
    pub fn new(slopes: &[f64]) -> Self {
        let steepness = slopes.iter().fold(1.0, |steepest, slope| (slope.abs() / 100.0).max(steepest));
        Self {
            steepness,
            acceptable: 0,
            infeasible: 0,
            last_violation: f64::INFINITY,
            best: [f64::INFINITY; 3],
            idle: 0,
        }
    }

    /// The barrier at which the products pass with room to spare.
    pub fn last_barrier(&self, now: &Conditions) -> f64 {
        0.1 * OPTIMAL.error * self.product_scale(now)
    }

    fn product_scale(&self, now: &Conditions) -> f64 {
        now.side_scale.max(self.steepness).min(100.0)
    }

    fn meets(&self, now: &Conditions, tolerances: &Tolerances) -> bool {
        now.violation <= tolerances.violation
            && now.stationarity <= (tolerances.error * now.multiplier_scale.max(self.steepness)).min(MOST_STATIONARITY)
            && now.complementarity <= tolerances.error * self.product_scale(now)
    }

    pub fn verdict(&mut self, now: &Conditions) -> Option<Verdict> {
        let count = |run: usize, holds: bool| if holds { run + 1 } else { 0 };
        self.acceptable = count(self.acceptable, self.meets(now, &ACCEPTABLE));
        let is_stuck = now.violation > ACCEPTABLE.violation.max(FALLING * self.last_violation);
        let is_far = is_stuck && now.distance_to_feasible > INFEASIBLE_DISTANCE;
        self.last_violation = now.violation;
        self.infeasible = count(self.infeasible, is_far);
        self.idle += 1;
        for (best, value) in self.best.iter_mut().zip([now.violation, now.stationarity, now.mean_product]) {
            if value < 0.8 * *best {
                (*best, self.idle) = (value, 0);
            }
        }
        // A NaN anywhere in the iterate reaches one of these sums, where a maximum might hide it.
        if !(now.objective + now.mean_product + now.distance_to_feasible).is_finite() {
            Some(Verdict::Stalled)
        } else if self.meets(now, &OPTIMAL) || self.acceptable >= ACCEPTABLE_RUN {
            Some(Verdict::Optimal)
        } else if self.infeasible >= INFEASIBLE_RUN {
            Some(Verdict::Infeasible)
        } else {
            (self.idle >= PATIENCE).then_some(Verdict::Stalled)
        }
    }
}
