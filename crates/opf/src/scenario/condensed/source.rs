//! Where the passes get their cuts from.

use super::damping::Damping;
use crate::program::cuts::Cut;
use crate::program::point::OperatingPoint;
use crate::scenario::answer::Candidate;

/// The first pass has the slopes of an earlier problem's multipliers, so it is never the last.
const FEWEST_PASSES: usize = 2;

/// How the intact grid stands before a pass.
pub(crate) struct Status {
    /// From 0. The passes that move the participation factors do not count.
    pub pass: usize,
    /// How far the margins are from a fixed point; at most 1 when they are near enough.
    pub error: f64,
    /// The same, a pass earlier.
    pub last_error: f64,
    /// The size of the last pass's change in cost, and what to compare it with, in $/h.
    pub cost_change: f64,
    pub cost_scale: f64,
    /// How hard the proximal term held the last step back, in $/h for each p.u.
    pub pull: f64,
}

impl Status {
    pub fn may_end(&self) -> bool {
        self.pass >= FEWEST_PASSES
    }

    /// Whether the last pass failed to halve the error.
    pub fn is_slow(&self) -> bool {
        self.error > 0.5 * self.last_error
    }
}

/// Limits beyond those of the intact grid, which enter each program as cuts. Only their source knows when they are
/// kept, and how far its cuts can be trusted. A pass calls these methods in their order.
pub(crate) trait CutSource {
    /// Whether the passes end at `now`.
    fn is_done(&mut self, now: &Candidate, status: &Status) -> bool;

    /// The cuts of the next program.
    fn cuts(&mut self, now: &Candidate) -> Vec<Cut>;

    /// The proximal weight of the next program.
    fn proximal_weight(&self, damping: &Damping<'_>, status: &Status) -> f64;

    /// A program with these `cuts` has moved the point to `now`.
    fn observe(&mut self, now: &Candidate, cuts: Vec<Cut>);

    /// Leaves in the last point what its prices follow from, and what a later solve can start from.
    fn record_in(&self, _: &mut OperatingPoint) {}
}

/// The intact grid alone.
pub(crate) struct NoCuts;

impl CutSource for NoCuts {
    fn is_done(&mut self, _: &Candidate, status: &Status) -> bool {
        status.may_end() && status.error <= 1.0
    }

    fn cuts(&mut self, _: &Candidate) -> Vec<Cut> {
        Vec::new()
    }

    fn proximal_weight(&self, damping: &Damping<'_>, status: &Status) -> f64 {
        /// Earlier passes are not expected to halve the error.
        const FIRST_DAMPED_PASS: usize = 3;
        if status.pass >= FIRST_DAMPED_PASS && status.is_slow() { damping.raised() } else { damping.proximal_weight }
    }

    fn observe(&mut self, _: &Candidate, _: Vec<Cut>) {}
}
