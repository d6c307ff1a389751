//! The limits of the intact grid, each tightened by its margin (C3).

use super::couplings::Couplings;
use crate::program::model::Model;
use crate::program::names::Role;
use crate::program::response::Response;
use crate::scenario::answer::Candidate;
use crate::scenario::margins::Margins;
use crate::scenario::opf::{Opf, is_screened};
use crate::scenario::options::SECURE;
use ddsopf_grid::{Limit, Quantity};

/// A limit is watched once a scenario comes within this share of its scale. Flows and angles enter the
/// program only then; every pass checks all of them, so the end is an optimum with all of them.
pub(super) const NEAR: f64 = 0.1;

pub(super) struct Tightened<'a> {
    opf: &'a Opf<'a>,
    watched: Vec<bool>,
    /// The margins in the last program.
    used: Vec<f64>,
    /// The nominal excesses at that program's start.
    nominal: Vec<f64>,
    /// Whether margins may be given up at a price. This is for when they cannot all be kept.
    pub is_soft: bool,
}

impl<'a> Tightened<'a> {
    pub fn new(opf: &'a Opf<'a>) -> Self {
        let count = opf.flow.limits().len();
        Self { opf, watched: vec![false; count], used: vec![0.0; count], nominal: vec![0.0; count], is_soft: false }
    }

    pub fn watch_all_flows(&mut self) {
        for (watched, limit) in self.watched.iter_mut().zip(self.opf.flow.limits()) {
            *watched |= matches!(limit.quantity, Quantity::Flow(..));
        }
    }

    /// Takes these margins for the next program.
    pub fn update(&mut self, margins: &Margins) {
        for (index, (limit, margin)) in self.opf.flow.limits().iter().zip(&margins.limits).enumerate() {
            self.watched[index] |= margin.excess() > -NEAR * limit.scale;
            self.used[index] = margin.size;
            self.nominal[index] = margin.nominal_excess;
        }
        // Hard margins make a better conditioned program, so they come back once they can be kept.
        self.is_soft &= margins.worst() > SECURE;
    }

    /// States the limits. The margin of one that has a coupling follows the caps, and the factors if those are free.
    pub fn add_to(&self, model: &mut Model<'_>, margins: &Margins, couplings: &Couplings) {
        let has_free_shares = model.shares.iter().any(Option::is_some);
        let is_response_needed = has_free_shares && couplings.of_limits.len() > couplings.far.len();
        let response = is_response_needed.then(|| Response::add_to(model, &margins.nominal));
        if let Some(of_totals) = &couplings.of_totals {
            model.couple_totals(margins.totals, of_totals);
        }
        for (index, (limit, &margin)) in self.opf.flow.limits().iter().zip(&self.used).enumerate() {
            if let Some(row) = model.reserve_for_share(index, margins.totals) {
                if self.is_soft {
                    model.enforce(0, index, 0.0);
                    model.soften(row, index, margins.totals[limit.side as usize], self.opf.penalty(limit));
                }
                continue;
            }
            let coupling = couplings.of_limits.get(&index);
            let share = share_of_total(limit, &model.start.participation);
            let total_growth = model.total_growth.filter(|_| share > 0.0).map(|growth| growth[limit.side as usize]);
            let is_soft = self.is_soft && self.watched[index] && margin > SECURE;
            let allowance = (1.0 - self.opf.least_margin_share) * margin;
            let is_far = couplings.far.contains(&index);
            let row = if let (true, Quantity::Flow(line, end)) = (is_far, limit.quantity) {
                model.enforce(0, index, 0.0);
                let row = model.far_flow_row(index, (line, end), self.nominal[index] + margin);
                is_soft.then(|| model.soften(row, index, allowance, self.opf.penalty(limit)));
                (row, 1.0)
            } else if is_soft {
                model.enforce_softly(index, margin, allowance, self.opf.penalty(limit))
            } else if coupling.is_some() || total_growth.is_some() {
                model.limit_row(0, index, margin)
            } else {
                if self.watched[index] || !is_screened(limit) {
                    model.enforce(0, index, margin);
                }
                continue;
            };
            if let Some(coupling) = coupling {
                model.couple(index, row, margin, coupling, response.as_ref().filter(|_| !is_far));
            }
            model.linear.extend(total_growth.map(|growth| (row.0, growth, share)));
        }
    }

    /// Takes the margins as the program that gave `now` foresaw them under its caps.
    pub fn take_growth(&mut self, now: &Candidate, couplings: &Couplings) {
        let limits = self.opf.flow.limits();
        let growth = |index: usize| now.point.state.get(Role::Growth.at(0, index)).map_or(0.0, |entry| entry.value);
        let of_totals = [0, 1].map(|side| growth(limits.len() + side));
        for (index, (limit, used)) in limits.iter().zip(&mut self.used).enumerate() {
            let share = share_of_total(limit, &now.point.set_points.participation);
            *used += growth(index) + share * of_totals[limit.side as usize];
        }
        for &index in couplings.far.iter().filter(|&&index| matches!(limits[index].quantity, Quantity::Flow(..))) {
            let rating = limits[index].bound;
            let [before, after] =
                [self.nominal[index], now.margins.limits[index].nominal_excess].map(|excess| rating + excess);
            self.used[index] += (after * after - before * before) / (2.0 * rating) - (after - before);
        }
    }

    /// How far the last program is from a fixed point; at most 1 when it is near enough. A change of the margins that is
    /// worth less than `negligible` $/h does not count.
    pub fn error(&self, now: &Candidate, negligible: f64) -> f64 {
        let mut unforeseen = 0.0_f64;
        let mut given_up = 0.0_f64;
        let mut worth = 0.0;
        for (limit, margin) in now.margins.limits.iter().enumerate() {
            let is_soft = self.is_soft && self.watched[limit];
            let foreseen = if is_soft { (margin.nominal_excess + self.used[limit]).max(0.0) } else { 0.0 };
            given_up = given_up.max(foreseen);
            unforeseen = unforeseen.max(margin.excess() - foreseen);
            worth += now.point.multipliers[limit] * (margin.size - self.used[limit]).abs();
        }
        if given_up > SECURE {
            // Margins that cannot be kept need only be known to two digits.
            return unforeseen / (0.01 * given_up);
        }
        ((unforeseen + given_up) / SECURE).max(worth / negligible)
    }
}

/// The share of the total deviation that a limit must leave room for, if it is a generator's.
fn share_of_total(limit: &Limit, participation: &[f64]) -> f64 {
    if let Quantity::Active(unit) = limit.quantity { participation[unit] } else { 0.0 }
}
