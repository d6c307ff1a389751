//! How the scenarios fare after one outage.

use crate::scenario::opf::Opf;
use ddsopf_acflow::{After, Batch, Reading};
use ddsopf_grid::Deviations;

/// A limit is listed once it comes within this share of its scale.
pub(super) const NEAR: f64 = 0.1;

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

    pub fn nominal(readings: &[Reading]) -> Self {
        let near = readings.iter().filter(|reading| reading.relative() > -NEAR);
        let pressure = |reading: &Reading| Pressure { limit: reading.index, excess: reading.excess(), scenario: None };
        Self { near: near.map(pressure).collect(), diverged: None }
    }

    /// `index` gives each of `samples` its index among the scenarios.
    pub fn new(after: After<'_>, batch: &Batch<'_>, samples: &Deviations, index: impl Fn(usize) -> usize) -> Self {
        let limits = after.flow.limits();
        let mut floor: Vec<_> = limits.iter().map(|limit| -NEAR * limit.scale).collect();
        let mut worst = vec![None; limits.len()];
        for (limit, value) in after.nominal_values() {
            let excess = limits[limit].excess(value);
            if excess > floor[limit] {
                (floor[limit], worst[limit]) = (excess + 1e-9, Some(Pressure { limit, excess, scenario: None }));
            }
        }
        let (of_samples, diverged) = batch.worst(samples, &floor);
        for (limit, found) in of_samples.into_iter().enumerate().filter_map(|(limit, found)| Some((limit, found?))) {
            worst[limit] = Some(Pressure { limit, excess: found.excess, scenario: Some(index(found.sample)) });
        }
        let near = worst.into_iter().flatten().filter(|it| !after.is_at_rest(&limits[it.limit], it.excess));
        Self { near: near.collect(), diverged: diverged.first().map(|&at| Some(index(at))) }
    }

    /// The limit that is broken most, as a share of its scale.
    pub fn worst_broken(&self, opf: &Opf<'_>) -> Option<&Pressure> {
        let relative = |pressure: &Pressure| pressure.excess / opf.flow.limits()[pressure.limit].scale;
        let broken = self.near.iter().filter(|pressure| pressure.excess > opf.allowance(pressure.limit));
        broken.max_by(|a, b| relative(a).total_cmp(&relative(b)))
    }

    pub fn keep(&mut self, is_wanted: impl Fn(usize) -> bool) {
        self.near = self.near.iter().copied().filter(|pressure| is_wanted(pressure.limit)).collect();
    }

    pub fn on(&self, limit: usize) -> Option<&Pressure> {
        self.near.binary_search_by_key(&limit, |pressure| pressure.limit).ok().map(|at| &self.near[at])
    }
}

/// For each limit, the two outages that press hardest on it, each with its excess. Of equals, the first that is offered.
pub(super) struct Leaders(Vec<Vec<(f64, usize)>>);

impl Leaders {
    const KEPT: usize = 2;

    pub fn new(limits: usize) -> Self {
        Self(vec![Vec::new(); limits])
    }

    pub fn offer(&mut self, outage: usize, finding: &Finding) {
        for &Pressure { limit, excess, .. } in &finding.near {
            let ranked = &mut self.0[limit];
            let place = ranked.partition_point(|entry| entry.0 >= excess);
            if place < Self::KEPT {
                ranked.truncate(Self::KEPT - 1);
                ranked.insert(place, (excess, outage));
            }
        }
    }

    pub fn has(&self, limit: usize, outage: usize) -> bool {
        self.0[limit].iter().any(|entry| entry.1 == outage)
    }

    /// Each limit that some outage comes near.
    pub fn iter(&self) -> impl Iterator<Item = (usize, &[(f64, usize)])> {
        self.0.iter().map(Vec::as_slice).enumerate().filter(|(_, ranked)| !ranked.is_empty())
    }
}
