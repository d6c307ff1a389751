//! Power flows of training samples at one point: intact, and after the outages that press on some limit there.

use crate::program::point::OperatingPoint;
use crate::scenario::opf::Opf;
use crate::security::Security;
use ddsopf_acflow::{After, Batch, Outages, PowerFlow, Ranked, Survey};
use ddsopf_grid::{Deviations, Voltages, state};
use std::collections::HashSet;

pub(super) struct Tester<'a> {
    opf: &'a Opf<'a>,
    intact: After<'a>,
    batch: Batch<'a>,
    outages: Option<(Outages<'a>, Vec<usize>)>,
}

impl<'a> Tester<'a> {
    /// `some` samples serve to screen the outages, if no solve has left a list of those that come near.
    pub fn new(
        opf: &'a Opf<'a>,
        security: Option<&Security<'a>>,
        point: &'a OperatingPoint,
        flow: &'a PowerFlow<'a>,
        nominal: &'a Voltages,
        some: &Deviations,
    ) -> Self {
        let intact = After::nothing(flow, &point.set_points, nominal);
        let screened = |security: &Security<'a>| {
            let wanted = security.still_wanted(point);
            let mut known = point.outages.followed.clone();
            known.retain(|&own| wanted.contains(&state::outage_of(own)));
            (security.outages, if known.is_empty() { security.outages.screen(&wanted, intact, some) } else { known })
        };
        Self { opf, intact, batch: intact.batch(), outages: security.map(screened) }
    }

    pub fn flow(&self) -> &'a PowerFlow<'a> {
        self.intact.flow
    }

    pub fn has_outages(&self) -> bool {
        self.outages.is_some()
    }

    pub fn violated(&self, samples: &Deviations) -> Vec<bool> {
        let check = |batch: &Batch<'_>| {
            Vec::from_iter(batch.check_within(samples, self.opf.tolerance).iter().map(|outcome| outcome.violated()))
        };
        let mut violated = check(&self.batch);
        for after in self.after_each(samples, check) {
            violated.iter_mut().zip(after).for_each(|(any, this)| *any |= this);
        }
        violated
    }

    /// As [`Batch::survey`], with each sample at its worst over the outages. `depths` are for the intact grid, and after an outage.
    pub fn survey(
        &self,
        samples: &Deviations,
        labels: &[usize],
        [intact, after]: [&[usize]; 2],
        floor: &[f64],
    ) -> Survey {
        let mut survey = self.batch.survey(samples, |at| labels[at], intact, floor);
        if !self.has_outages() {
            return survey;
        }
        let sparse = |batch: &Batch<'_>| {
            let Survey { worst, diverged } = batch.survey(samples, |at| labels[at], after, floor);
            (worst.into_iter().enumerate().filter(|(_, ranked)| !ranked.is_empty()).collect::<Vec<_>>(), diverged)
        };
        for (worst, diverged) in self.after_each(samples, sparse) {
            worst.into_iter().for_each(|(limit, ranked)| survey.worst[limit].extend(ranked));
            survey.diverged.extend(diverged);
        }
        for (ranked, &depth) in survey.worst.iter_mut().zip(after) {
            let mut seen = HashSet::new();
            ranked.sort_by(|a: &Ranked, b| b.excess.total_cmp(&a.excess).then(a.sample.cmp(&b.sample)));
            ranked.retain(|entry| seen.insert(entry.sample));
            ranked.truncate(depth);
        }
        survey.diverged.sort_unstable();
        survey.diverged.dedup();
        survey
    }

    /// An outage with no nominal power flow is left to the solve, since no sample is to blame for it.
    fn after_each<T: Send>(&self, samples: &Deviations, visit: impl Fn(&Batch<'_>) -> T + Sync) -> Vec<T> {
        let Some((outages, chosen)) = self.outages.as_ref().filter(|_| !samples.is_empty()) else { return Vec::new() };
        outages.map(chosen, self.intact, samples, |_, batch| visit(batch)).into_iter().flatten().collect()
    }
}
