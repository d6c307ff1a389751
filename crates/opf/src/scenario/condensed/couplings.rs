//! How the margins follow the participation factors (P2) and the caps (K2).
//!
//! The factors reach a limit of the network through one number: how its quantity follows the total deviation. Its
//! margin is convex and piecewise linear in that number, so a few scenarios state it. For the caps, the worst
//! scenarios of each pass join those of the passes before.

use super::far;
use crate::program::growth::{Coupling, Piece};
use crate::scenario::answer::Candidate;
use crate::scenario::caps::{self, CapTerms};
use crate::scenario::margins::{in_chunks, merged};
use crate::scenario::opf::{Problem, is_set_point};
use crate::scenario::options::SECURE;
use ddsopf_acflow::{Adjoint, Batch, PowerFlow, Ranked};
use ddsopf_grid::{Deviations, Quantity, Side, lower_hull};
use rayon::iter::Either;
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};

/// Each pass adds so many scenarios to a margin that follows the caps, out of so many of its worst.
const NEW_PIECES: usize = 4;
const WORST: usize = 32;
/// Beyond so many, the mildest are dropped.
const MOST_PIECES: usize = 40;
const MOST_FAR_PIECES: usize = 10;
/// A plant whose errors make less than this share of a margin is left out of it.
const NEGLIGIBLE: f64 = 1e-3;
/// The key of the nominal scenario's piece. A scenario's is its index plus one.
const NOMINAL: usize = 0;

/// What the margins follow in the next program.
#[derive(Clone, Copy)]
pub(super) struct Following<'a> {
    pub shares: bool,
    /// For each plant, whether its cap is a variable.
    pub caps: &'a [bool],
    /// How many times a scenario's excess a cap that is not in force may lie away, and still count.
    pub reach: f64,
}

#[derive(Default)]
pub(super) struct Couplings {
    pub of_limits: BTreeMap<usize, Coupling>,
    /// Those of them that are [`far`].
    pub far: BTreeSet<usize>,
    /// Of the lowest and the highest total deviation, if they follow caps.
    pub of_totals: Option<[Coupling; 2]>,
}

struct Builder<'a> {
    problem: Problem<'a>,
    now: &'a Candidate,
    flow: &'a PowerFlow<'a>,
    scenarios: &'a Deviations,
    following: Following<'a>,
    /// Each scenario's, in p.u.
    totals: Vec<f64>,
}

impl Couplings {
    /// Couples these limits again, and all others that bind or are broken.
    pub fn renewed(&self, problem: Problem<'_>, now: &Candidate, following: Following<'_>) -> Self {
        let has_caps = following.caps.contains(&true);
        if !following.shares && !has_caps {
            return Self::default();
        }
        let flow = &problem.opf.flow_at(&now.point.set_points);
        let scenarios = now.margins.scenarios(problem);
        let totals = scenarios.iter().map(|scenario| flow.total_mw(scenario) / flow.network().base_mva).collect();
        let builder = Builder { problem, now, flow, scenarios, following, totals };
        let of_total =
            |side: Side| builder.of_total(side, self.of_totals.as_ref().map_or(&[], |earlier| &earlier[side as usize]));
        Self { of_totals: has_caps.then(|| [Side::Lower, Side::Upper].map(of_total)), ..builder.of_limits(self) }
    }
}

impl Builder<'_> {
    fn of_limits(&self, Couplings { of_limits: earlier, far: were_far, .. }: &Couplings) -> Couplings {
        let Candidate { point, margins } = self.now;
        let limits = self.flow.limits();
        let is_kept = |limit: usize| earlier.contains_key(&limit) || limits[limit].quantity == Quantity::Slack;
        let is_tight = |limit: usize| margins.limits[limit].excess() > -1e-3 * limits[limit].scale;
        let candidates: Vec<_> = (0..limits.len())
            .filter(|&at| !is_set_point(self.flow, &limits[at], &point.set_points) && (is_kept(at) || is_tight(at)))
            .collect();
        let known = |limit: usize| earlier.get(&limit).map_or(&[][..], Vec::as_slice);
        let worst = self.ranked(&candidates, known);

        let has_caps = self.following.caps.contains(&true);
        let adjoint = has_caps.then(|| Adjoint::new(self.flow, &point.set_points, &margins.nominal));
        let coupling = |limit: usize| {
            let margin = margins.limits[limit];
            let ranked = &worst[limit][self.problem.breaks_allowed.min(worst[limit].len())..];
            let mut by_output = Vec::new();
            if let Some(adjoint) = &adjoint {
                let gradient = adjoint.gradient(&[(limits[limit].quantity, limits[limit].side.sign())]);
                if were_far.contains(&limit) || far::is_far(self.flow, self.now, self.scenarios, limit, &gradient) {
                    return Some(Either::Right(self.far_scenarios(limit, ranked, known(limit))));
                }
                by_output = self.that_matter(caps::by_output(&point.set_points, &gradient.dp), margin.size);
            }
            let hull = if self.following.shares { self.hull(ranked, margin.nominal_excess) } else { Vec::new() };
            if by_output.is_empty() {
                let plain = |(key, (total, size))| Piece { key, total, size, ..Piece::default() };
                return self
                    .following
                    .shares
                    .then(|| Either::Left((limit, hull.into_iter().enumerate().map(plain).collect())));
            }
            let is_on_hull = |entry: &Ranked| hull.contains(&self.place(entry, margin.nominal_excess));
            let is_wanted = |entry: &Ranked| is_on_hull(entry) || is_among(known(limit), entry);
            Some(Either::Left((limit, self.pieces(ranked, is_wanted, &by_output, margin.nominal_excess))))
        };
        let (mut of_limits, wanted): (BTreeMap<_, Coupling>, Vec<Vec<_>>) =
            candidates.into_par_iter().filter_map(coupling).partition_map(|either| either);
        let wanted: Vec<_> = wanted.into_iter().flatten().collect();
        if !wanted.is_empty() {
            for (limit, piece) in far::pieces(self.problem.opf, self.now, self.scenarios, &wanted) {
                // A far flow has a row of its own for the nominal scenario.
                let is_flow = matches!(limits[limit].quantity, Quantity::Flow(..));
                let nominal = || Vec::from_iter((!is_flow).then(|| Piece { key: NOMINAL, ..Piece::default() }));
                of_limits.entry(limit).or_insert_with(nominal).push(piece);
            }
        }
        Couplings { of_limits, far: wanted.iter().map(|own| own.limit).collect(), of_totals: None }
    }

    /// Those that were pieces before, and the worst few others. Of scenarios that the caps make alike, one does.
    fn far_scenarios(&self, limit: usize, ranked: &[Ranked], known: &[Piece]) -> Vec<far::Wanted> {
        let mut wanted = Vec::<far::Wanted>::new();
        let mut new = 0;
        for &entry in ranked.iter().filter(|entry| !self.scenarios.get(entry.sample).is_nominal()) {
            let is_known = is_among(known, &entry);
            let is_alike = wanted.last().is_some_and(|last| last.entry.excess == entry.excess);
            if wanted.len() < MOST_FAR_PIECES && !is_alike && (is_known || new < NEW_PIECES) {
                new += usize::from(!is_known);
                wanted.push(far::Wanted { limit, entry, reach: self.reach(&entry) });
            }
        }
        wanted
    }

    fn reach(&self, entry: &Ranked) -> f64 {
        if entry.excess > SECURE { self.following.reach * entry.excess } else { 0.0 }
    }

    /// For each of these limits, the scenarios that may become its pieces, worst first.
    fn ranked<'k>(&self, candidates: &[usize], known: impl Fn(usize) -> &'k [Piece] + Sync) -> Vec<Vec<Ranked>> {
        let count = self.flow.limits().len();
        let mut depth = vec![0; count];
        candidates.iter().for_each(|&limit| depth[limit] = self.scenarios.len());
        let batch = Batch::new(self.flow, &self.now.point.set_points, &self.now.margins.nominal);
        let floor = vec![f64::NEG_INFINITY; count];
        let worst = if self.following.caps.contains(&true) { WORST } else { 0 };
        let of_chunk = |chunk: &Deviations, first: usize| {
            let mut survey = batch.survey(chunk, |at| first + at, &depth, &floor);
            for &limit in candidates.iter().filter(|_| self.problem.breaks_allowed == 0) {
                let is_needed =
                    |place: usize, entry: &Ranked| place < worst || (worst > 0 && is_among(known(limit), entry));
                keep_outermost(&mut survey.worst[limit], &self.totals, is_needed);
            }
            survey
        };
        merged(in_chunks(self.scenarios, of_chunk), &depth).worst
    }

    /// The extreme total on one side. Its excess is how far it must shrink for the present factors to have room.
    fn of_total(&self, side: Side, known: &[Piece]) -> Coupling {
        let Candidate { point, margins } = self.now;
        let mut lacking = 0.0_f64;
        for (limit, margin) in self.flow.limits().iter().zip(&margins.limits).filter(|(limit, _)| limit.side == side) {
            if let Quantity::Active(unit) = limit.quantity
                && margin.size > 0.0
                && margin.excess() > SECURE
            {
                lacking = lacking.max(margin.excess() / point.set_points.participation[unit]);
            }
        }
        let at_nominal = lacking - margins.totals[side as usize];
        let entry = |(sample, total): (usize, &f64)| Ranked { sample, excess: at_nominal + side.sign() * total };
        let mut ranked: Vec<_> = self.totals.iter().enumerate().map(entry).collect();
        ranked.sort_by(|a, b| b.excess.total_cmp(&a.excess));
        ranked.drain(..self.problem.breaks_allowed.min(ranked.len()));
        let free = (0..self.following.caps.len()).filter(|&plant| self.following.caps[plant]);
        let by_output: Vec<_> = free.map(|plant| (plant, -side.sign())).collect();
        let mut pieces = self.pieces(&ranked, |entry| is_among(known, entry), &by_output, at_nominal);
        pieces[0].size = self.problem.least_total(side);
        pieces
    }

    fn that_matter(&self, mut by_output: Vec<(usize, f64)>, margin: f64) -> Vec<(usize, f64)> {
        let plants = &self.problem.opf.controls.plants;
        let least = (NEGLIGIBLE * margin).max(0.1 * SECURE);
        by_output.retain(|&(at, slope)| self.following.caps[at] && slope.abs() * plants[at].deviation() > least);
        by_output
    }

    /// The nominal scenario's piece, those that are wanted, and the worst few that have other caps in force.
    fn pieces(
        &self,
        ranked: &[Ranked],
        is_wanted: impl Fn(&Ranked) -> bool,
        by_output: &[(usize, f64)],
        at_nominal: f64,
    ) -> Coupling {
        let mut pieces = vec![Piece { key: NOMINAL, ..Piece::default() }];
        let mut new = 0;
        for (place, entry) in ranked.iter().enumerate() {
            let scenario = self.scenarios.get(entry.sample);
            let is_wanted = is_wanted(entry);
            if pieces.len() == MOST_PIECES
                || !(is_wanted || (new < NEW_PIECES && place < WORST))
                || scenario.is_nominal()
            {
                continue;
            }
            let CapTerms { offset, slopes } =
                CapTerms::new(self.problem.opf, &self.now.point.set_points, scenario, by_output, self.reach(entry));
            let (total, size) = self.place(entry, at_nominal);
            let piece = Piece { key: entry.sample + 1, total, size: size + offset, slopes, is_dense: false };
            let covers = |other: &Piece| {
                other.slopes == piece.slopes && other.size >= piece.size && !(self.following.shares && is_wanted)
            };
            if !pieces.iter().any(covers) {
                new += usize::from(!is_wanted);
                pieces.push(piece);
            }
        }
        pieces
    }

    /// A scenario's total deviation and its margin.
    fn place(&self, entry: &Ranked, at_nominal: f64) -> (f64, f64) {
        (self.totals[entry.sample], entry.excess - at_nominal)
    }

    /// The places of the scenarios that set the margin for some factors.
    fn hull(&self, ranked: &[Ranked], at_nominal: f64) -> Vec<(f64, f64)> {
        upper_hull(ranked.iter().map(|entry| self.place(entry, at_nominal)).chain([(0.0, 0.0)]).collect())
    }
}

fn is_among(pieces: &[Piece], entry: &Ranked) -> bool {
    pieces.iter().any(|piece| !piece.slopes.is_empty() && piece.key == entry.sample + 1)
}

/// Of scenarios in falling order of excess, drops those whose total lies between the totals of worse ones, unless they
/// are needed otherwise. They are on no upper hull.
fn keep_outermost(ranked: &mut Vec<Ranked>, totals: &[f64], is_needed: impl Fn(usize, &Ranked) -> bool) {
    let mut lowest = f64::INFINITY;
    let mut highest = f64::NEG_INFINITY;
    let mut place = 0;
    ranked.retain(|entry| {
        let total = totals[entry.sample];
        let is_kept = total < lowest || total > highest || is_needed(place, entry);
        (lowest, highest) = (lowest.min(total), highest.max(total));
        place += 1;
        is_kept
    });
    ranked.shrink_to_fit();
}

/// The points that lie highest in some direction, from left to right.
fn upper_hull(mut points: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
    points.sort_by(|a, b| a.0.total_cmp(&b.0).then(b.1.total_cmp(&a.1)));
    points.dedup_by_key(|point| point.0);
    let flipped = |(x, y): (f64, f64)| (x, -y);
    lower_hull(points.into_iter().map(flipped)).into_iter().map(flipped).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_hull_drops_what_lies_below() {
        let points = vec![(0.0, 0.0), (2.0, -1.0), (-1.0, 1.0), (1.0, 3.0), (1.0, 2.0), (1.5, 1.0)];
        assert_eq!(super::upper_hull(points), [(-1.0, 1.0), (1.0, 3.0), (2.0, -1.0)]);
    }
}
