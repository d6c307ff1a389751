//! The highest flow that any outage puts on each end of a rated branch.

use crate::outages::After;
use ddsopf_grid::{Limit, Quantity};

/// An outage must raise a flow by this share of its rating to count.
const LEAST_RISE: f64 = 1e-6;

/// The intact flow, or a higher one with the outage that causes it. Where circuits are lost, it is that of all circuits at
/// the loading of those that are left.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Peak {
    pub value: f64,
    pub outage: Option<usize>,
}

/// One for each limit that is on a flow. They do not depend on the order of the offers.
#[derive(Clone, Debug)]
pub struct Peaks {
    peaks: Vec<Option<Peak>>,
    /// For each limit, the least value that can change its peak.
    floors: Vec<f64>,
}

impl Peaks {
    pub fn new(intact: After<'_>) -> Self {
        let peak = |limit: &Limit| Some(Peak { value: flow_at(intact, limit)?, outage: None });
        let peaks: Vec<_> = intact.flow.limits().iter().map(peak).collect();
        let floor = |(peak, limit): (&Option<Peak>, &Limit)| {
            peak.map_or(f64::INFINITY, |peak| peak.value + LEAST_RISE * limit.bound)
        };
        Self { floors: peaks.iter().zip(intact.flow.limits()).map(floor).collect(), peaks }
    }

    pub fn of(&self, limit: usize) -> Option<Peak> {
        self.peaks[limit]
    }

    pub(crate) fn floor(&self, limit: usize) -> f64 {
        self.floors[limit]
    }

    /// Of equal flows, that of the first outage stays.
    pub fn offer(&mut self, limit: usize, value: f64, outage: usize) {
        let is_first = self.peaks[limit].is_some_and(|peak| peak.outage.is_none_or(|other| outage < other));
        if value > self.floors[limit] || (value == self.floors[limit] && is_first) {
            self.peaks[limit] = Some(Peak { value, outage: Some(outage) });
            self.floors[limit] = value;
        }
    }
}

/// In the nominal scenario, if the limit is on a flow and applies.
pub(crate) fn flow_at(state: After<'_>, limit: &Limit) -> Option<f64> {
    let Quantity::Flow(line, end) = limit.quantity else { return None };
    let flows = || state.flow.network().branches[line].flows_at(state.nominal);
    limit.bound.is_finite().then(|| state.flow.rated().value(&flows()[end as usize]))
}
