//! Solves a group of samples in the intact grid, and after each outage.

use ddsopf_acflow::{After, Batch, Outcome, Peaks, Reading};
use ddsopf_evaluation::operating::Operating;
use ddsopf_grid::{Deviation, Deviations, Tolerance, state};
use ddsopf_tables::nearest::Nearest;
use ddsopf_tables::outages::Pair;
use ddsopf_tables::outcomes::{Breach, OutcomeRow};
use ddsopf_tables::scenarios::Samples;
use rayon::prelude::*;

/// Samples to a task. A test has few pieces, and they would not keep all threads busy.
const TASK: usize = 80;
/// Where nothing is uncertain, limits are read once they come within this share of their scale. Any share would do.
const NEAR: f64 = 1e-3;

/// What became of one sample.
#[derive(Default)]
pub(crate) struct Fate {
    /// The intact grid's output at the slack bus, if it has a power flow.
    slack_p: Option<f64>,
    pub broken: Vec<Breach>,
    pub diverged_outages: Vec<usize>,
    /// Only where nothing is uncertain.
    pub nearest: Nearest,
    pub peaks: Option<Box<Peaks>>,
}

pub(crate) struct Tester<'a> {
    operating: &'a Operating<'a>,
    batch: Option<Batch<'a>>,
    tolerance: Tolerance,
}

impl<'a> Tester<'a> {
    pub fn new(operating: &'a Operating<'a>, tolerance: Tolerance) -> Self {
        Self { operating, batch: operating.intact().map(|intact| intact.batch()), tolerance }
    }

    /// Each sample's fate in the intact grid, and after each of `outages`.
    pub fn test(&self, samples: &Samples, outages: &[usize]) -> Vec<Fate> {
        let (count, samples) = (samples.ids.len(), &samples.deviations);
        let Some((intact, batch)) = self.operating.intact().zip(self.batch.as_ref()) else {
            return (0..count).map(|_| Fate::default()).collect();
        };
        let in_intact = |rows: &[usize]| self.check(intact, batch, &samples.pick(rows.iter().copied()), rows.len());
        let fate = |outcome: Outcome| Fate {
            slack_p: outcome.converged.then_some(outcome.slack_p),
            broken: breaches(intact, &outcome),
            ..Fate::default()
        };
        let mut fates: Vec<_> = Vec::from_iter(0..count).par_chunks(TASK).flat_map_iter(in_intact).map(fate).collect();

        if samples.sources() == 0 {
            fates.iter_mut().for_each(|fate| self.test_nominal(intact, outages, fate));
            return fates;
        }

        // Most pairs break nothing, so only the others are kept.
        let violated = |after: After<'_>, batch: &Batch<'_>| {
            let outcomes = batch.check_within(samples, self.tolerance).into_iter().enumerate();
            let found = |outcome: &Outcome| outcome.converged.then(|| breaches(after, outcome));
            Vec::from_iter(
                outcomes.filter(|(_, outcome)| outcome.violated()).map(|(row, outcome)| (row, found(&outcome))),
            )
        };
        for (&outage, found) in outages.iter().zip(self.operating.outages.map(outages, intact, samples, violated)) {
            // With no nominal power flow there is none to start from, and every sample counts as violated.
            for (row, broken) in found.unwrap_or_else(|| (0..count).map(|row| (row, None)).collect()) {
                let after = |breach: Breach| Breach { pair: Pair { outage: Some(outage), ..breach.pair }, ..breach };
                match broken {
                    Some(broken) => fates[row].broken.extend(broken.into_iter().map(after)),
                    None => fates[row].diverged_outages.push(outage),
                }
            }
        }
        fates
    }

    fn test_nominal(&self, intact: After<'_>, outages: &[usize], fate: &mut Fate) {
        let is_broken =
            |reading: &&Reading| reading.value.is_nan() || reading.excess() > self.tolerance.of(&reading.limit);
        let keep = |readings: &[Reading]| {
            (Reading::worst(readings), Vec::from_iter(readings.iter().filter(is_broken).copied()))
        };
        let peaks = fate.peaks.insert(Peaks::new(intact).into());
        let found = self.operating.outages.glance_and_raise(outages, intact, NEAR, keep, Some(peaks));
        for (&outage, found) in outages.iter().zip(found) {
            let (nearest, broken) = found.unwrap_or_else(|| {
                fate.diverged_outages.push(outage);
                (None, Vec::new())
            });
            if !state::is_before_action(outage) {
                fate.nearest.insert(outage, nearest.map(|reading| (reading.index, reading.excess())));
            }
            fate.broken.extend(broken.into_iter().map(|Reading { index, limit, value }| Breach {
                pair: Pair { limit: index, outage: Some(outage) },
                value,
                bound: limit.bound,
            }));
        }
    }

    /// With no sources a sample is empty, and stands for the nominal point.
    fn check(&self, state: After<'_>, batch: &Batch<'_>, samples: &Deviations, count: usize) -> Vec<Outcome> {
        match samples.sources() {
            0 => vec![state.check_nominal(self.tolerance); count],
            _ => batch.check_within(samples, self.tolerance),
        }
    }

    pub fn row(&self, scenario: i64, sample: Deviation<'_>, fate: &Fate) -> OutcomeRow {
        let flow = &self.operating.flow;
        let relative = fate.broken.iter().map(|breach| breach.limit(flow.limits()).relative(breach.value));
        let converged = fate.slack_p.is_some() && fate.diverged_outages.is_empty();
        OutcomeRow {
            scenario,
            converged,
            violated: !converged || !fate.broken.is_empty(),
            max_relative: if converged { relative.fold(0.0, f64::max) } else { f64::INFINITY },
            count: fate.broken.len(),
            total_mw: flow.total_mw(sample),
            curtailed_mw: flow.curtailed_mw(sample),
            slack_mw: fate.slack_p.map(|slack_p| slack_p * flow.network().base_mva),
        }
    }
}

fn breaches(state: After<'_>, outcome: &Outcome) -> Vec<Breach> {
    let breach = |&(limit, value): &(usize, f64)| Breach {
        pair: Pair { limit, outage: None },
        value,
        bound: state.flow.limits()[limit].bound,
    };
    outcome.broken.iter().map(breach).collect()
}
