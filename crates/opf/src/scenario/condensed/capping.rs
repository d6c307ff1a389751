//! The caps from pass to pass: on which side of its forecast each may move.

use crate::program::caps::FreeCap;
use crate::scenario::opf::Problem;
use ddsopf_grid::SetPoints;

/// A program keeps a cap on one side of its forecast. One that ends at the forecast tries the other side next.
pub(super) struct Capping {
    /// For each plant, unless no scenario gives it an error.
    pub free: Vec<Option<FreeCap>>,
    /// For each plant, how many programs in a row have left its cap at its forecast.
    at_forecast: Vec<usize>,
}

impl Capping {
    pub fn new(problem: Problem<'_>, start: &SetPoints) -> Self {
        let has_error = |source: usize| problem.scenarios.iter().any(|scenario| scenario.dp_mw[source] != 0.0);
        let free =
            start.caps.iter().zip(problem.opf.controls.values(problem.opf.network(), start)).map(|(cap, value)| {
                cap.source.is_some_and(has_error).then_some(FreeCap { is_above: cap.most > cap.forecast, value })
            });
        Self { free: free.collect(), at_forecast: vec![0; start.caps.len()] }
    }

    /// Whether any margin follows a cap.
    pub fn is_active(&self) -> bool {
        self.free.iter().any(Option::is_some)
    }

    /// A program has moved the set points to `now`.
    pub fn observe(&mut self, problem: Problem<'_>, now: &SetPoints) {
        let plants = problem.opf.controls.plants.iter().zip(&now.caps);
        for ((free, count), (plant, cap)) in self.free.iter_mut().zip(&mut self.at_forecast).zip(plants) {
            let Some(FreeCap { is_above, .. }) = free else { continue };
            let can_cross = cap.most == plant.forecast && plant.forecast < plant.top;
            *count = if can_cross { *count + 1 } else { 0 };
            *is_above = if can_cross { !*is_above } else { cap.most > plant.forecast };
        }
    }

    /// Whether each cap that is at its forecast has been free to leave it both ways.
    pub fn is_settled(&self) -> bool {
        !self.at_forecast.contains(&1)
    }
}
