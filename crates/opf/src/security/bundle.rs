//! What earlier passes' cuts teach the next program: the kinks and the curvature that a single cut lacks (O3).

use super::linear::AGES;
use super::record::NO_FLOW;
use super::watch::has_price;
use crate::program::cuts::Cut;
use crate::program::point::Point;
use crate::scenario::opf::Problem;
use std::collections::BTreeMap;

pub(super) struct Bundle {
    /// The fresh cuts, and those earlier ones that had a price.
    pub cuts: Vec<Cut>,
    /// By how much the last program underrated the limits, at their prices.
    pub surprise: f64,
}

impl Bundle {
    /// `last` are the cuts of the program that gave `point`, and `fresh` those made there.
    pub fn new(problem: Problem<'_>, point: &Point, last: &[Cut], fresh: Vec<Cut>) -> Self {
        let entry = |key| point.state.get(&key).copied().unwrap_or_default();
        let mut priced = BTreeMap::<_, Vec<&Cut>>::new();
        for cut in last.iter().filter(|cut| cut.name.1 != NO_FLOW && has_price(problem, entry(cut.row())[2])) {
            priced.entry((cut.name.0 - cut.name.0 % AGES, cut.name.1)).or_default().push(cut);
        }
        let (mut kept, mut surprise) = (Vec::new(), 0.0);
        for cut in &fresh {
            for (age, &earlier) in (1..).zip(priced.get(&cut.name).into_iter().flatten()) {
                let missed = cut.excess - entry(earlier.given_up())[0];
                surprise += entry(earlier.row())[2] * missed;
                // Where the limit is not convex, an earlier cut claims too much here, and is lowered by twice that.
                let lowered = || Cut {
                    name: (cut.name.0 + age, cut.name.1),
                    excess: cut.excess - missed.abs(),
                    ..earlier.clone()
                };
                kept.extend((age < AGES).then(lowered));
            }
        }
        Self { cuts: [fresh, kept].concat(), surprise }
    }
}
