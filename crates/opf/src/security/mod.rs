//! Secures the scenarios after outages too. Nothing here knows where the scenarios come from.

pub(crate) mod attempt;
mod bundle;
mod effort;
mod findings;
mod linear;
mod mending;
mod mild;
mod moves;
mod outage_cuts;
pub(crate) mod prices;
mod pull;
mod repertoire;
pub(crate) mod solving;
mod triage;
mod watch;

use crate::program::point::OperatingPoint;
use ddsopf_acflow::Outages;
use std::collections::BTreeSet;

/// The outages that are to be secured.
#[derive(Clone)]
pub(crate) struct Security<'a> {
    pub outages: Outages<'a>,
    pub wanted: Vec<usize>,
}

impl Security<'_> {
    /// The wanted outages that an earlier solve has not set aside.
    pub fn still_wanted(&self, warm: &OperatingPoint) -> Vec<usize> {
        let set_aside: BTreeSet<_> = warm.outages.unsecured.outages.iter().map(|failure| failure.outage).collect();
        self.wanted.iter().copied().filter(|outage| !set_aside.contains(outage)).collect()
    }
}

/// Which outages a solve checks in every scenario.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Coverage {
    All,
    /// Those that press on some limit.
    Screened,
}
