//! How the scenarios fare after one outage.

use ddsopf_acflow::{After, Batch};
use ddsopf_grid::Deviations;

/// A limit is listed once it comes within this share of its scale.
const NEAR: f64 = 0.1;

/// A scenario's index, or `None` for the nominal one.
pub(super) type Scenario = Option<usize>;

#[derive(Clone, Copy, Debug)]
pub(super) struct Pressure {
    pub limit: usize,
    pub excess: f64,
    pub scenario: Scenario,
}

#[derive(Clone, Debug)]
pub(super) struct Finding {
    /// Each limit that comes near, in rising order, in its worst scenario.
    pub near: Vec<Pressure>,
    /// The first scenario that has no power flow.
    pub diverged: Option<Scenario>,
}

impl Finding {
    /// For an outage that has no power flow even in the nominal scenario.
    pub fn no_flow() -> Self {
        Self { near: Vec::new(), diverged: Some(None) }
    }

    /// `index` gives each of `samples` its index among the scenarios.
    pub fn new(
        after: After<'_>,
        batch: Option<&Batch<'_>>,
        samples: &Deviations,
        index: impl Fn(usize) -> usize,
    ) -> Self {
        let limits = after.flow.limits();
        let mut floor: Vec<_> = limits.iter().map(|limit| -NEAR * limit.scale).collect();
        let mut worst = vec![None; limits.len()];
        for (limit, value) in after.nominal_values() {
            let excess = limits[limit].excess(value);
            if excess > floor[limit] {
                (floor[limit], worst[limit]) = (excess + 1e-9, Some(Pressure { limit, excess, scenario: None }));
            }
        }
        let (of_samples, diverged) = batch.map(|batch| batch.worst(samples, &floor)).unwrap_or_default();
        for (limit, found) in of_samples.into_iter().enumerate().filter_map(|(limit, found)| Some((limit, found?))) {
            worst[limit] = Some(Pressure { limit, excess: found.excess, scenario: Some(index(found.sample)) });
        }
        Self { near: worst.into_iter().flatten().collect(), diverged: diverged.first().map(|&at| Some(index(at))) }
    }

    pub fn on(&self, limit: usize) -> Option<&Pressure> {
        self.near.binary_search_by_key(&limit, |pressure| pressure.limit).ok().map(|at| &self.near[at])
    }
}
