//! How strongly the next program is pulled to the last set points (O3).

use crate::scenario::condensed::damping::Damping;

/// As shares of the steepest marginal cost.
const LEAST_WEIGHT: f64 = 1e-4;
const MOST_JUMP: f64 = 1.0;
const MOST_WEIGHT: f64 = 1e3;
const RESTART: f64 = 0.1;
/// The cost is flat once so many points in a row lie within this share of it.
const FLAT_POINTS: usize = 5;
const FLAT: f64 = 5e-5;
/// The violation is stagnant once so many points in a row have not taken this share off it.
const STAGNANT_POINTS: usize = 4;
const STAGNANT: f64 = 0.1;
/// A point is new if it takes this share off the violation of each earlier one that is no dearer.
const PROGRESS: f64 = 0.02;

/// What a point costs, in $/h, and what its broken limits would cost in penalties.
#[derive(Clone, Copy, Debug)]
pub(super) struct Merit {
    pub cost: f64,
    pub violation: f64,
}

/// The points that the passes have been at. One that is no better than any of them shows that the steps are too long.
#[derive(Default)]
pub(super) struct Pull {
    earlier: Vec<Merit>,
    /// By how much the cost changed on the way to the latest point, if that brought nothing new.
    wasted: Option<f64>,
    /// The latest first.
    costs: Vec<f64>,
    /// Whether the point must move far again.
    pub must_restart: bool,
}

impl Pull {
    pub fn record(&mut self, now: Merit) {
        let is_no_worse = |it: &Merit| it.cost <= now.cost && (1.0 - PROGRESS) * it.violation <= now.violation;
        let change = self.earlier.last().map(|last| (now.cost - last.cost).abs());
        self.wasted = change.filter(|_| self.earlier.iter().any(is_no_worse));
        self.earlier.push(now);
        self.costs.truncate(FLAT_POINTS - 1);
        self.costs.insert(0, now.cost);
    }

    /// A pull that only held the cost up would have fallen meanwhile, and let it go. So this is a kink, and an optimum.
    pub fn is_flat(&self, cost_scale: f64) -> bool {
        self.costs.len() == FLAT_POINTS
            && self.costs.iter().all(|cost| (cost - self.costs[0]).abs() <= FLAT * cost_scale)
    }

    /// Whether the violation has stopped falling.
    pub fn is_stagnant(&self) -> bool {
        let least = |points: &[Merit]| points.iter().map(|it| it.violation).fold(f64::INFINITY, f64::min);
        let (before, latest) = self.earlier.split_at(self.earlier.len().saturating_sub(STAGNANT_POINTS));
        least(latest) > (1.0 - STAGNANT) * least(before)
    }

    /// The earlier points were judged on fewer outages than the next will be.
    pub fn forget(&mut self) {
        self.earlier.clear();
    }

    /// It stands in for the curvature that the cuts lack, so it follows what the last step showed of that.
    /// `underrated` is by how much the cuts missed the limits, at their prices.
    pub fn weight(&self, damping: &Damping<'_>, steepest: f64, underrated: f64, must_rise: bool) -> f64 {
        let weight = damping.proximal_weight.max(LEAST_WEIGHT * steepest);
        if self.must_restart {
            return weight.min(RESTART * steepest);
        }
        let squared_step = damping.last_step.powi(2).max(1e-18);
        let least = match self.wasted {
            Some(change) => (3.0 * weight).max((change / squared_step).min(MOST_JUMP * steepest)),
            None if must_rise => 3.0 * weight,
            None => weight / 3.0,
        };
        (2.0 * underrated / squared_step).min(10.0 * weight).max(least).min(MOST_WEIGHT * steepest)
    }
}
