//! Ends an oscillation of the passes, by a proximal term: a price on the squared distance from the last set points.

use crate::scenario::opf::Opf;
use ddsopf_grid::{SetPoints, Slopes};
use std::collections::BTreeSet;

/// A decision's own factor on the weight grows by the first when it turns back, and shrinks by the second when it goes on.
const TURNING: f64 = 2.0;
const GOING_ON: f64 = 0.6;
const FACTORS: [f64; 2] = [0.01, 10.0];

pub(crate) struct Damping<'a> {
    opf: &'a Opf<'a>,
    pub proximal_weight: f64,
    /// The length of the last step, in p.u. of power, with each decision at its factor.
    pub last_step: f64,
    /// How hard the term held that step back, in $/h for each p.u.
    pub last_pull: f64,
    /// Empty, or for each decision its factor on the weight, and its last move.
    own: Vec<[f64; 2]>,
    /// By how much the slopes changed over it.
    slope_change: f64,
}

impl<'a> Damping<'a> {
    pub(super) fn new(opf: &'a Opf<'a>) -> Self {
        Self { opf, proximal_weight: 0.0, last_step: 0.0, last_pull: 0.0, own: Vec::new(), slope_change: 0.0 }
    }

    /// Cuts lack much curvature in a few set points, and little in the others. Those few show by going to and fro.
    pub(super) fn adapt_each_decision(&mut self) {
        self.own = self.opf.decisions.iter().map(|_| [1.0, 0.0]).collect();
    }

    /// That of the decision at this place.
    pub(super) fn weight_of(&self, place: usize) -> f64 {
        self.proximal_weight * self.own.get(place).map_or(1.0, |&[factor, _]| factor)
    }

    /// A higher proximal weight: at least the curvature that the last step showed.
    pub(super) fn raised(&self) -> f64 {
        let curvature = self.slope_change / f64::max(self.last_step, 1e-6);
        let steepest = self.opf.marginal_cost;
        (4.0 * self.proximal_weight).max(curvature.min(steepest)).max(1e-3 * steepest)
    }

    /// Where two scenarios take turns to set a margin, the optimum's slope lies between theirs.
    pub(super) fn blend(&self, new: Slopes, old: &Slopes) -> Slopes {
        if self.proximal_weight == 0.0 {
            return new;
        }
        let mut mean = Slopes::zero(&self.opf.decisions);
        mean.add(0.5, &new);
        mean.add(0.5, old);
        mean
    }

    pub(super) fn record_step(&mut self, from: &SetPoints, to: &SetPoints) {
        let moved = |decision| (to.value(decision) - from.value(decision)) * to.weight(decision);
        let moves: Vec<_> = self.opf.decisions.iter().map(moved).collect();
        let factor = |place: usize| self.own.get(place).map_or(1.0, |&[factor, _]| factor);
        self.last_step = norm(moves.iter().enumerate().map(|(place, moved)| factor(place).sqrt() * moved));
        self.last_pull = norm(moves.iter().enumerate().map(|(place, moved)| self.weight_of(place) * moved));
        let of_actions = distance_of_actions(from, to);
        self.last_step = self.last_step.hypot(of_actions);
        self.last_pull = self.last_pull.hypot(self.proximal_weight * of_actions);
        for ([factor, last], moved) in self.own.iter_mut().zip(moves) {
            if moved.abs().min(last.abs()) > 1e-3 * self.last_step {
                *factor =
                    (*factor * if moved * *last < 0.0 { TURNING } else { GOING_ON }).clamp(FACTORS[0], FACTORS[1]);
            }
            *last = moved;
        }
    }

    pub(super) fn record_slopes(&mut self, new: &Slopes, old: &Slopes, at: &SetPoints) {
        let decisions = &self.opf.decisions;
        let both = new.iter(decisions).zip(old.iter(decisions));
        self.slope_change = norm(both.map(|((decision, new), (_, old))| (new - old) / at.weight(decision)));
    }
}

fn distance_of_actions(from: &SetPoints, to: &SetPoints) -> f64 {
    let actions = from.actions.iter().chain(&to.actions);
    let moves = actions.flat_map(|action| action.moves.iter().map(|&(decision, _)| (action.outage, decision)));
    let moved = |(outage, by)| (to.change(outage, by) - from.change(outage, by)) * to.weight(by);
    norm(BTreeSet::from_iter(moves).into_iter().map(moved))
}

fn norm(values: impl Iterator<Item = f64>) -> f64 {
    values.map(|value| value * value).sum::<f64>().sqrt()
}
