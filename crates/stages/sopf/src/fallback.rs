//! The dispatch that is kept when none is secure.
//!
//! The least violation in sum may give up some margins whole, and so break a limit in most samples. Other candidates
//! are tried on samples, and the one that breaks the fewest is kept.

use crate::diagnosis::{Diagnostics, Secured};
use ddsopf_acflow::Batch;
use ddsopf_grid::Deviations;
use ddsopf_opf::{Budget, Point, Training};
use ddsopf_uncertainty::Stream;

const SAMPLES: usize = 512;
/// No iteration and no validation draws from it.
const STREAM: Stream = Stream { seed: 0, number: u64::MAX };
/// The share of the largest secure scale's margins that each limit keeps, while the others widen theirs.
const KEPT_SHARE: f64 = 0.9;
const BUDGETS: [f64; 3] = [0.15, 0.4, 0.7];

/// The best candidate so far.
struct Best<'a> {
    diagnostics: &'a Diagnostics<'a>,
    samples: Deviations,
    /// `None` for the one that was found first.
    point: Option<Point>,
    violated_share: f64,
}

/// A point that breaks fewer samples than the one that was `found`, if there is any.
pub(crate) fn more_useful(
    diagnostics: &Diagnostics<'_>,
    found: &Point,
    secured: &Secured,
    training: Option<&dyn Training>,
) -> Option<Point> {
    let samples = training.map_or_else(|| Some(drawn(diagnostics)), |training| training.read(0).ok())?;
    let samples = samples.pick(0..samples.len().min(SAMPLES));
    let mut best = Best { diagnostics, samples, point: None, violated_share: 0.0 };
    best.violated_share = best.violated_share_at(found);
    best.offer(secured.point.clone());
    let Some(training) = training else {
        let widening = diagnostics.solver.clone().with_least_margin_share(KEPT_SHARE * secured.scale);
        widening.solve(&secured.scenarios, Some(&secured.point)).into_iter().for_each(|wider| best.offer(wider.point));
        return best.point;
    };
    for budget in BUDGETS {
        if budget < best.violated_share {
            let trained = diagnostics.solver.train(training, Budget::Joint(budget), Some(&secured.point));
            trained.into_iter().for_each(|trained| best.offer(trained.solution.point));
        }
    }
    best.point
}

fn drawn(diagnostics: &Diagnostics<'_>) -> Deviations {
    let distribution = &diagnostics.grid.distribution;
    let (mut dp_mw, mut dq_mvar) = (Vec::new(), Vec::new());
    (0..SAMPLES as u64).for_each(|sample| distribution.draw(STREAM, sample, &mut dp_mw, &mut dq_mvar));
    Deviations::from_rows(distribution.sources().len(), dp_mw, dq_mvar)
}

impl Best<'_> {
    fn offer(&mut self, point: Point) {
        let share = self.violated_share_at(&point);
        if share < self.violated_share {
            (self.point, self.violated_share) = (Some(point), share);
        }
    }

    fn violated_share_at(&self, point: &Point) -> f64 {
        let Diagnostics { flow, solver, tolerance, .. } = self.diagnostics;
        let set_points = solver.set_points(point);
        let flow = flow.view().at(&set_points);
        let outcomes = Batch::new(&flow, &set_points, &point.voltages).check_within(&self.samples, *tolerance);
        outcomes.iter().filter(|outcome| outcome.violated()).count() as f64 / outcomes.len().max(1) as f64
    }
}
