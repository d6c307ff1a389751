//! Which steps may be taken: a filter on infeasibility and the barrier objective.

use std::collections::VecDeque;

/// How the method trades speed for safety.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pace {
    pub name: &'static str,
    pub most_iterations: usize,
    /// The barrier falls to no less than this share in one iteration: after a short step, and after a whole one.
    pub least_share: [f64; 2],
    /// Whether the multipliers step no further than the variables.
    pub is_in_step: bool,
    /// Infeasibility below this never refuses a step.
    pub harmless: f64,
    /// A step that lowers the barrier objective may raise the infeasibility by this factor.
    pub growth: f64,
}

/// The second is tried where the first stalls.
pub(crate) const PACES: [Pace; 2] = [
    Pace {
        name: "bold",
        most_iterations: 200,
        least_share: [0.1, 0.01],
        is_in_step: false,
        harmless: 1.0,
        growth: 10.0,
    },
    Pace {
        name: "careful",
        most_iterations: 400,
        least_share: [0.5, 0.2],
        is_in_step: true,
        harmless: 0.01,
        growth: 3.0,
    },
];

/// A step is held against the worst of so many iterates. Curvature alone raises the infeasibility of a good step.
const MEMORY: usize = 3;

pub(crate) struct Filter {
    pace: Pace,
    recent: VecDeque<f64>,
}

impl Filter {
    pub fn new(pace: Pace, infeasibility: f64) -> Self {
        Self { pace, recent: VecDeque::from([infeasibility]) }
    }

    pub fn accepts(&self, infeasibility: f64, lowers_objective: impl FnOnce() -> bool) -> bool {
        let reference = self.recent.iter().copied().fold(self.pace.harmless, f64::max);
        infeasibility <= reference || (infeasibility <= self.pace.growth * reference && lowers_objective())
    }

    pub fn record(&mut self, infeasibility: f64) {
        self.recent.truncate(MEMORY - 1);
        self.recent.push_front(infeasibility);
    }
}
