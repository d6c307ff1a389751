//! What earlier passes' cuts teach the next program: the kinks and the curvature that a single cut lacks (O3).

use super::watch::has_price;
use crate::program::cuts::Cut;
use crate::program::names::CutId;
use crate::program::state::SolverState;
use crate::scenario::opf::Opf;
use std::collections::BTreeMap;

pub(super) struct Bundle {
    /// The fresh cuts, and those earlier ones that had a price.
    pub cuts: Vec<Cut>,
    /// By how much the last program underrated the limits, at their prices.
    pub linearisation_error: f64,
}

impl Bundle {
    /// `last` are the cuts of the program that left `state`, and `fresh` those made at its solution.
    pub fn new(opf: &Opf<'_>, state: &SolverState, last: &[Cut], mut fresh: Vec<Cut>) -> Self {
        let mut priced = BTreeMap::<CutId, Vec<&Cut>>::new();
        for cut in last.iter().filter(|cut| cut.id.limit().is_some() && has_price(opf, state.shadow_price(cut.id))) {
            priced.entry(CutId { age: 0, ..cut.id }).or_default().push(cut);
        }
        let mut kept = Vec::new();
        let mut linearisation_error = 0.0;
        for cut in &fresh {
            let own = priced.get(&cut.id).map_or(&[][..], Vec::as_slice);
            let foreseen = own.iter().map(|earlier| state.given_up(earlier.id)).fold(0.0, f64::max);
            for (age, &earlier) in (1..).zip(own) {
                let missed = cut.excess - state.given_up(earlier.id);
                linearisation_error += state.shadow_price(earlier.id) * (cut.excess - foreseen);
                if age < CutId::AGES {
                    // Where the limit is not convex, an earlier cut claims too much here, and is lowered by twice that.
                    let excess = cut.excess - missed.abs();
                    kept.push(Cut { id: CutId { age, ..cut.id }, excess, ..earlier.clone() });
                }
            }
        }
        fresh.append(&mut kept);
        Self { cuts: fresh, linearisation_error }
    }
}
