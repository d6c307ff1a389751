//! Keeps the outages that are set aside as mild as is cheaply possible (O5).

use super::watch::Watch;
use crate::program::cuts::Cut;
use crate::scenario::answer::Candidate;
use crate::scenario::opf::Opf;

/// Removing all their excesses would be worth this share of the cost, so no more than that is ever paid.
pub(super) const WORTH: f64 = 1e-3;
/// Their cuts are made anew in so many passes. Then they stay, and let the others settle.
const RENEWALS: usize = 3;

pub(super) struct Mild<'a> {
    opf: &'a Opf<'a>,
    watch: Watch<'a>,
    /// In $/h for an excess of a whole scale. The first point sets it.
    price: Option<f64>,
    cuts: Vec<Cut>,
    passes: usize,
}

impl<'a> Mild<'a> {
    pub fn new(opf: &'a Opf<'a>, watch: Watch<'a>) -> Self {
        Self { opf, watch, price: None, cuts: Vec::new(), passes: 0 }
    }

    /// What the program that gave `now` paid for their excesses.
    pub fn penalty(&self, now: &Candidate) -> f64 {
        self.cuts.iter().map(|cut| cut.price * now.point.state.given_up(cut.id)).sum()
    }

    /// One for each limit that they break, at a low price.
    pub fn cuts(&mut self, now: &Candidate) -> Vec<Cut> {
        self.passes += 1;
        if self.passes > RENEWALS {
            self.cuts.iter_mut().for_each(|cut| cut.excess = now.point.state.excess_of(cut.id));
            return self.cuts.clone();
        }
        self.watch.look_at_all(now);
        let limits = self.opf.flow.limits();
        let scale = |cut: &Cut| cut.id.limit().map_or(f64::INFINITY, |limit| limits[limit].scale);
        self.cuts = self.watch.cuts_of_pairs(now, &[]);
        let total: f64 = self.cuts.iter().map(|cut| cut.excess.max(0.0) / scale(cut)).sum();
        let price = *self.price.get_or_insert(WORTH * self.opf.cost_scale(&now.point) / total.max(1.0));
        self.cuts.iter_mut().for_each(|cut| cut.price = price / scale(cut));
        self.cuts.clone()
    }
}
