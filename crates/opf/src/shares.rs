//! Participation factors as decisions (P1, P2).
//!
//! The factors reach a limit of the network through one number: how its quantity follows the total deviation.
//! Its margin is convex and piecewise linear in that number, so a few cuts state it.

use crate::margins::{Margins, is_set_point};
use crate::model::Model;
use crate::solver::{Point, SECURE, Solver};
use crate::state::Kind;
use ddsopf_acflow::{Adjoint, Batch};
use ddsopf_grid::{Interval, Quantity};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// The most limits that a pass newly couples to the factors. Each adds a dense row.
const MOST_NEW: usize = 60;

/// How one limit's margin depends on the factors.
pub(crate) struct Coupling {
    /// The change of its excess with each generator's output.
    by_output: Vec<f64>,
    /// The total deviation and the margin of each scenario that sets the margin for some factors.
    hull: Vec<(f64, f64)>,
}

impl Solver<'_> {
    /// Factors in proportion to each unit's room on its tighter side, which cost next to nothing in reserve.
    pub(crate) fn shares_by_room(&self, point: &Point) -> Vec<f64> {
        let network = self.network();
        let whole_load: f64 = network.buses.iter().map(|bus| bus.p_demand.abs()).sum();
        let units = network.generators.iter().zip(&point.dispatch.p);
        let room = units.map(|(unit, p)| (p - unit.p_range.lower).min(unit.p_range.upper - p).min(whole_load));
        let room: Vec<_> = room.map(|room| if room > 100.0 * SECURE { room } else { 0.0 }).collect();
        let total: f64 = room.iter().sum();
        if total > 0.0 { room.iter().map(|room| room / total).collect() } else { point.dispatch.participation.clone() }
    }

    /// Couples the limits of `earlier` again, and those others on which the factors could gain or lose most.
    pub(crate) fn couplings(
        &self,
        earlier: &BTreeMap<usize, Coupling>,
        point: &Point,
        margins: &Margins,
    ) -> BTreeMap<usize, Coupling> {
        let (limits, dispatch) = (self.flow.limits(), &point.dispatch);
        let is_kept = |limit: usize| earlier.contains_key(&limit) || limits[limit].quantity == Quantity::Slack;
        let is_tight = |limit: usize| margins.limits[limit].excess() > -1e-3 * limits[limit].scale;
        let adjoint = Adjoint::new(self.flow, dispatch, &margins.nominal);
        let mut candidates: Vec<_> = (0..limits.len())
            .into_par_iter()
            .filter(|&limit| !is_set_point(&limits[limit], dispatch) && (is_kept(limit) || is_tight(limit)))
            .map(|limit| {
                let by_output = adjoint.gradient(&[(limits[limit].quantity, limits[limit].side.sign())]).p;
                let now: f64 = by_output.iter().zip(&dispatch.participation).map(|(slope, share)| slope * share).sum();
                let reach = by_output.iter().fold(0.0, |reach, slope| (slope - now).abs().max(reach));
                // A limit with no price yet will get one if it is broken.
                let urgency = (margins.limits[limit].excess() / limits[limit].scale).max(0.0);
                let stake = reach * (point.multipliers[limit] + urgency * self.marginal_cost);
                (if is_kept(limit) { f64::INFINITY } else { stake }, limit, by_output)
            })
            .collect();
        candidates.sort_by(|a, b| b.0.total_cmp(&a.0));
        let kept = candidates.partition_point(|candidate| candidate.0 == f64::INFINITY);
        candidates.truncate(kept + MOST_NEW);

        let (scenarios, mut depth) = (&margins.scenarios, vec![0; limits.len()]);
        candidates.iter().for_each(|&(_, limit, _)| depth[limit] = scenarios.len());
        let batch = Batch::new(self.flow, dispatch, &margins.nominal);
        let every: Vec<_> = (0..scenarios.len()).collect();
        let survey = crate::margins::survey(&batch, scenarios, &every, &depth, &vec![f64::NEG_INFINITY; limits.len()]);
        let totals: Vec<_> = scenarios.iter().map(|scenario| scenario.total_mw() / self.network().base_mva).collect();
        let coupling = |(_, limit, by_output): (f64, usize, Vec<f64>)| {
            let nominal = margins.limits[limit].nominal_excess;
            let ranked = survey.worst[limit].iter().skip(self.exempt);
            let points = ranked.map(|entry| (totals[entry.sample], entry.excess - nominal)).chain([(0.0, 0.0)]);
            (limit, Coupling { by_output, hull: upper_hull(points.collect()) })
        };
        candidates.into_iter().map(coupling).collect()
    }
}

impl Model<'_> {
    /// Makes the factors variables (R2), each paying for its share of a reserve that spans `totals`.
    pub fn free_shares(&mut self, totals: [f64; 2], stiffness: f64) {
        for (index, unit) in self.network.generators.iter().enumerate() {
            if unit.p_range.width() > 0.0 {
                let start = self.start.participation[index];
                let share = self.variable(Kind::Share.key(0, index), Interval::new(0.0, f64::INFINITY), start);
                self.variables[share].price = unit.reserve_price * (totals[0] + totals[1]);
                self.variables[share].stiffness = stiffness;
                self.shares[index] = Some(share);
            }
        }
        let sum: Vec<_> = self.shares.iter().flatten().map(|&share| (share, 1.0)).collect();
        self.row(Kind::ShareTotal.key(0, 0), Interval::new(1.0, 1.0), sum);
    }

    /// States a generator's limit with room for its share of `totals` (P1), if that share is a variable.
    pub fn reserve_for_share(&mut self, index: usize, totals: [f64; 2]) -> bool {
        let limit = self.limits[index];
        let Quantity::Active(unit) = limit.quantity else { return false };
        let Some(share) = self.shares[unit] else { return false };
        let (row, _) = self.limit_row(0, index, 0.0);
        self.linear.push((row, share, totals[limit.side as usize]));
        true
    }

    /// Lets the `margin` in a limit's row follow the factors (P2).
    pub fn couple(&mut self, index: usize, (row, per_unit): (usize, f64), margin: f64, coupling: &Coupling) {
        let shift = self.variable(Kind::Shift.key(0, index), Interval::FREE, 0.0);
        let (mut terms, mut now) = (vec![(shift, -1.0)], 0.0);
        for (share, &slope) in self.shares.iter().zip(&coupling.by_output).filter(|(_, slope)| slope.abs() > 1e-9) {
            terms.extend(share.map(|share| (share, slope)));
            now += share.map_or(0.0, |share| slope * self.variables[share].start);
        }
        self.row(Kind::ShiftSum.key(0, index), Interval::new(now, now), terms);

        let growth = self.variable(Kind::Growth.key(0, index), Interval::FREE, 0.0);
        self.linear.push((row, growth, per_unit));
        for (cut, &(total, size)) in coupling.hull.iter().enumerate() {
            let range = Interval::new(size - margin, f64::INFINITY);
            self.row(Kind::Cut.key(cut, index), range, [(growth, 1.0), (shift, -total)]);
        }
    }
}

/// The points that lie highest in some direction, from left to right.
fn upper_hull(mut points: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
    points.sort_by(|a, b| a.0.total_cmp(&b.0).then(b.1.total_cmp(&a.1)));
    points.dedup_by_key(|point| point.0);
    let mut hull: Vec<(f64, f64)> = Vec::new();
    for (x, y) in points {
        while let [.., (x0, y0), (x1, y1)] = hull[..]
            && (y1 - y0) * (x - x0) <= (y - y0) * (x1 - x0)
        {
            hull.pop();
        }
        hull.push((x, y));
    }
    hull
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_hull_drops_what_lies_below() {
        let points = vec![(0.0, 0.0), (2.0, -1.0), (-1.0, 1.0), (1.0, 3.0), (1.0, 2.0), (1.5, 1.0)];
        assert_eq!(super::upper_hull(points), [(-1.0, 1.0), (1.0, 3.0), (2.0, -1.0)]);
    }
}
