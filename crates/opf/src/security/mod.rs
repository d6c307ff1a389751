//! Secures the scenarios after outages too. Nothing here knows where the scenarios come from.

mod attempt;
mod bundle;
mod findings;
mod linear;
pub(crate) mod record;
pub(crate) mod triage;
mod watch;

use ddsopf_acflow::Outages;

/// The outages that are to be secured.
#[derive(Clone)]
pub(crate) struct Security<'a> {
    pub outages: Outages<'a>,
    pub wanted: Vec<usize>,
}
