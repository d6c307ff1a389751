//! The outages as a source of cuts for the passes (O2, O3).

use super::bundle::Bundle;
use super::effort::Effort;
use super::mild::Mild;
use super::pull::{Merit, Pull};
use super::repertoire::{self, Repertoire};
use super::watch::{AIM, Watch};
use crate::program::cuts::Cut;
use crate::program::outage_record::SetAside;
use crate::program::point::OperatingPoint;
use crate::scenario::answer::Candidate;
use crate::scenario::condensed::damping::Damping;
use crate::scenario::condensed::source::{CutSource, Status};
use crate::scenario::margins::violation;
use crate::scenario::opf::Opf;
use ddsopf_grid::{Limit, state};
use std::collections::{BTreeMap, BTreeSet};

/// An outage has failed once it has had no power flow for so many passes.
const COLLAPSE_PASSES: usize = 8;
/// The same where the programs give up its stand-in's cuts, and as much each time.
const STUCK_PASSES: usize = 3;
/// No cut's whole penalty is above that of this excess, in p.u.
const LARGE_EXCESS: f64 = 0.3;
/// On a large grid, many such cuts may still swamp the cost, by this factor. Their penalties are then eased to this share
/// of it, and the steps are kept short, until the hopeless outages have gone.
const MANY_BROKEN: usize = 100;
const SWAMPING: f64 = 5.0;
const EASED: f64 = 0.3;
/// A program that gives up less than so many times the aim may only be held back by the pull.
const HOPELESS: f64 = 30.0;
/// The cost has settled once a pass changes it by less than this share.
const SETTLED: f64 = 2e-6;
/// The pull no longer holds the cost up once a step of 1 p.u. against it would gain less than this share.
const SLACK_PULL: f64 = 2e-4;
/// After so many passes the proximal weight only grows, which ends them.
const PATIENT_PASSES: usize = 55;

pub(super) struct OutageCuts<'a> {
    opf: &'a Opf<'a>,
    effort: Effort,
    watch: Watch<'a>,
    mild: Option<Mild<'a>>,
    repertoire: Option<Repertoire<'a>>,
    /// How many of the cuts at hand are not of the mild outages.
    own_cuts: usize,
    /// Whether their penalties had to be eased.
    is_swamped: bool,
    /// Those of the program that gave the latest point.
    last: Vec<Cut>,
    /// By how much they underrated the limits, at their prices.
    linearisation_error: f64,
    standing: Standing,
    pull: Pull,
    /// How many programs in a row have given up some cut.
    programs_giving_up: usize,
    /// Whether the pass at hand ends with a look at all outages.
    is_look_due: bool,
}

/// How the outages stand to what the last program foresaw, each as a multiple of the aim.
#[derive(Clone, Copy, Default)]
struct Standing {
    given_up: f64,
    /// The most by which a limit is passed, beyond what was given up on it.
    unforeseen: f64,
}

impl Standing {
    /// Whether the programs give up much, and that has stopped falling, to two digits.
    fn is_stuck(self, before: Self) -> bool {
        self.given_up > 3.0 && (self.given_up - before.given_up).abs() <= 0.02 * self.given_up
    }

    /// Whether the passes may end. What cannot be kept need only have stopped falling.
    fn is_settled(self, before: Self, status: &Status, is_flat: bool) -> bool {
        if self.given_up > 3.0 {
            return status.may_end() && self.is_stuck(before) && self.unforeseen <= 0.1 * self.given_up;
        }
        let is_free = status.pull <= SLACK_PULL * status.cost_scale;
        let is_optimal = is_flat || (is_free && status.cost_change <= SETTLED * status.cost_scale);
        status.may_end() && self.unforeseen.max(status.error) <= 1.0 && is_optimal
    }
}

impl CutSource for OutageCuts<'_> {
    fn is_done(&mut self, now: &Candidate, status: &Status) -> bool {
        let before = self.standing;
        self.standing = self.standing_at(now);
        if self.is_look_due {
            self.pull.forget();
        }
        self.pull.record(self.merit(now));
        let is_flat = self.pull.is_flat(status.cost_scale);
        let is_last_look = self.standing.is_settled(before, status, is_flat) && !self.watch.is_complete;
        if is_last_look {
            self.watch.look_at_all(now);
            self.standing = self.standing_at(now);
            self.pull.forget();
        }
        self.pull.must_restart = is_last_look && self.standing.unforeseen > HOPELESS;
        self.programs_giving_up = if self.standing.given_up > HOPELESS { self.programs_giving_up + 1 } else { 0 };
        self.is_look_due = self.effort.looks.contains(&status.pass);
        let holds = self.watch.is_complete && now.margins.worst() <= AIM && self.watch.failing().is_empty();
        self.standing.is_settled(before, status, is_flat)
            || (holds && !self.effort.seeks_optimum)
            || (self.effort == Effort::PROBE && self.programs_giving_up > 0 && self.pull.is_stagnant())
            || self.programs_giving_up >= self.effort.patience
            || (self.is_swamped && self.effort == Effort::HASTY)
            || self.watch.longest_collapse()
                > if self.standing.is_stuck(before) { STUCK_PASSES } else { COLLAPSE_PASSES }
    }

    fn cuts(&mut self, now: &Candidate) -> Vec<Cut> {
        let mut fresh = self.watch.cuts(now, &self.last);
        // A penalty that dwarfs the cost leaves a program that is far from convex, and on which the solvers stall.
        fresh.iter_mut().for_each(|cut| cut.price *= self.effort.penalty_share / (cut.excess / LARGE_EXCESS).max(1.0));
        let broken = || fresh.iter().filter(|cut| cut.excess > 0.0);
        let relative_penalty =
            broken().map(|cut| cut.price * cut.excess).sum::<f64>() / self.opf.cost_scale(&now.point);
        self.is_swamped = broken().count() > MANY_BROKEN && relative_penalty > SWAMPING;
        if self.is_swamped {
            fresh.iter_mut().for_each(|cut| cut.price *= EASED / relative_penalty);
        }
        let mut bundle = Bundle::new(self.opf, &now.point.state, &self.last, fresh);
        self.repertoire.iter_mut().for_each(|repertoire| repertoire.offer(now, &self.last, &mut bundle.cuts));
        self.linearisation_error = bundle.linearisation_error;
        self.own_cuts = bundle.cuts.len();
        bundle.cuts.into_iter().chain(self.mild.iter_mut().flat_map(|mild| mild.cuts(now))).collect()
    }

    fn record_in(&self, point: &mut OperatingPoint) {
        point.outages.margins = self.watch.margins(point, &self.last);
        point.outages.followed = self.watch.followed.iter().copied().collect();
        point.outages.prices.clear();
    }

    fn proximal_weight(&self, damping: &Damping<'_>, status: &Status) -> f64 {
        if self.is_swamped {
            return damping.proximal_weight.max(self.opf.marginal_cost);
        }
        if status.pass == 0 {
            return damping.proximal_weight;
        }
        let is_intact_stuck = status.error > self.standing.unforeseen.max(1.0) && status.is_slow();
        let must_rise = is_intact_stuck || self.watch.longest_collapse() > 0 || status.pass >= PATIENT_PASSES;
        self.pull.weight(damping, self.opf.marginal_cost, self.linearisation_error, must_rise)
    }

    fn observe(&mut self, now: &Candidate, mut cuts: Vec<Cut>) {
        cuts.truncate(self.own_cuts);
        self.last = cuts;
        if self.is_look_due { self.watch.look_around(now) } else { self.watch.follow(now) }
    }
}

impl<'a> OutageCuts<'a> {
    pub fn new(
        opf: &'a Opf<'a>,
        mut watch: Watch<'a>,
        mild: Option<Mild<'a>>,
        repertoire: Option<Repertoire<'a>>,
        effort: Effort,
        start: &Candidate,
    ) -> Self {
        watch.look_around(start);
        Self {
            opf,
            effort,
            watch,
            mild,
            repertoire,
            own_cuts: 0,
            is_swamped: false,
            last: Vec::new(),
            linearisation_error: 0.0,
            standing: Standing::default(),
            pull: Pull::default(),
            programs_giving_up: 0,
            is_look_due: false,
        }
    }

    /// The outages that `now` does not secure, worst first. If the program gave up on some, only those. It finds none
    /// only after a look at all of them.
    pub fn failing(&mut self, now: &Candidate) -> Vec<SetAside> {
        let mut failing = self.watch.failing();
        if failing.is_empty() && !self.watch.is_complete {
            self.watch.look_at_all(now);
            failing = self.watch.failing();
        }
        let is_given_up = |outage: usize| {
            self.last.iter().any(|cut| cut.id.outage == outage && now.point.state.given_up(cut.id) > AIM)
        };
        let is_to_blame = |failure: &SetAside| failure.worst.is_none() || is_given_up(failure.outage);
        if failing.iter().any(is_to_blame) {
            failing.retain(is_to_blame);
        }
        let limits = self.opf.flow.limits();
        failing.sort_by(|a, b| severity(b, limits).total_cmp(&severity(a, limits)));
        // An outage is as bad as the worse of its states.
        let mut seen = BTreeSet::new();
        failing.iter_mut().for_each(|failure| failure.outage = state::outage_of(failure.outage));
        failing.retain(|failure| seen.insert(failure.outage));
        failing
    }

    fn merit(&self, now: &Candidate) -> Merit {
        let of_mild = self.mild.as_ref().map_or(0.0, |mild| mild.penalty(now));
        let cost = self.opf.cost(&now.point) + of_mild + repertoire::penalty(self.opf, &now.point.set_points);
        Merit { cost, violation: violation(self.opf, &now.margins.limits) + self.watch.violation() }
    }

    fn standing_at(&self, Candidate { point, .. }: &Candidate) -> Standing {
        let aim = |limit: usize| self.opf.allowance(limit).min(AIM);
        let mut foreseen = BTreeMap::<usize, f64>::new();
        for cut in &self.last {
            let Some(limit) = cut.id.limit() else { continue };
            let most = foreseen.entry(limit).or_default();
            *most = most.max(point.state.given_up(cut.id));
        }
        let given_up = foreseen.iter().map(|(&limit, amount)| amount / aim(limit)).fold(0.0, f64::max);
        let mut unforeseen = if self.watch.longest_collapse() > 0 { f64::INFINITY } else { 0.0 };
        for pressure in self.watch.findings.values().flat_map(|finding| &finding.near) {
            let beyond = pressure.excess - foreseen.get(&pressure.limit).filter(|_| given_up > 1.0).unwrap_or(&0.0);
            unforeseen = unforeseen.max(beyond / aim(pressure.limit));
        }
        Standing { given_up, unforeseen }
    }
}

/// The worst excess, as a share of its limit's scale. Having no power flow is worse than any.
pub(super) fn severity(failure: &SetAside, limits: &[Limit]) -> f64 {
    failure.worst.map_or(f64::INFINITY, |(limit, excess)| excess / limits[limit].scale)
}
