//! The finite bounds of variables and inequality rows, each as `excess + slack = 0` with a positive slack.
//!
//! Even a variable's slack is an unknown of its own. So a warm start can widen it and leave the variable in place.

use crate::block::{Four, Register};
use crate::problem::Shape;
use ddsopf_lanes::{Lanes, Simd, Wide, in_fours};

/// A row's curvature parts its room from its slack. The slack takes that up, by at most this factor in one step.
const SLACK_RESET: f64 = 0.3;

/// Four sides. `excess = sign * value - bound`.
#[derive(Clone, Copy, Default)]
struct Quartet {
    sign: Four,
    bound: Four,
    excess: Four,
    slack: Four,
    multiplier: Four,
    slack_step: Four,
    multiplier_step: Four,
}

/// Each product of slack and multiplier is aimed at `target`, less `correction` times the product of their last steps.
#[derive(Clone, Copy, Default)]
pub(crate) struct Aim {
    pub target: f64,
    pub correction: f64,
}

impl Quartet {
    /// The weight in the Hessian, and the multiplier's change if the item stays.
    #[inline(always)]
    fn weight_and_force<S: Simd>(&self, simd: S, give: f64, aim: Aim) -> [Register<S>; 2] {
        let multiplier = Wide::new(simd, self.multiplier);
        let yielding = Wide::splat(simd, 1.0) / (multiplier * give + self.slack);
        let second_order = Wide::new(simd, self.slack_step) * self.multiplier_step * aim.correction;
        [multiplier * yielding, (multiplier * self.excess + aim.target - second_order) * yielding]
    }
}

pub(crate) struct Sides {
    items: Vec<[u32; 4]>,
    quartets: Vec<Quartet>,
    /// The sides before this one are the program's. The rest fill the last quartet, with the item after the last.
    count: usize,
    /// The proximal term on each multiplier, which caps a side's weight in the Hessian at its inverse.
    give: f64,
    aim: Aim,
}

/// How well the sides hold.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Standing {
    /// The largest excess.
    pub violation: f64,
    /// The largest product of a multiplier with its slack or with its side's true room.
    pub worst_product: f64,
    pub mean_product: f64,
    pub multiplier_sum: f64,
    /// The multipliers times the excesses.
    pub weighted_excess: f64,
}

/// How much of a step the variables and slacks take, and how much the multipliers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lengths {
    pub primal: f64,
    pub dual: f64,
}

#[inline(always)]
fn gather<S: Simd>(simd: S, by_item: &[f64], &[a, b, c, d]: &[u32; 4]) -> Register<S> {
    Wide::new(simd, Lanes([by_item[a as usize], by_item[b as usize], by_item[c as usize], by_item[d as usize]]))
}

#[inline(always)]
fn scatter<S: Simd>(amounts: Register<S>, by_item: &mut [f64], items: &[u32; 4]) {
    for lane in 0..4 {
        by_item[items[lane] as usize] += amounts.1.0[lane];
    }
}

impl Sides {
    /// `start` gives a side's slack and multiplier from its item, its sign and its excess.
    pub fn new(shape: &Shape, values: &[f64], mut start: impl FnMut(usize, f64, f64) -> (f64, f64)) -> Self {
        let mut sides = Self { items: Vec::new(), quartets: Vec::new(), count: 0, give: 0.0, aim: Aim::default() };
        let filler = Quartet {
            bound: Lanes([1.0; 4]),
            excess: Lanes([-1.0; 4]),
            slack: Lanes([1.0; 4]),
            multiplier: Lanes([1e-9; 4]),
            ..Quartet::default()
        };
        for sign in [-1.0, 1.0] {
            for (item, range) in shape.ranges.iter().enumerate().filter(|(_, range)| !range.is_point()) {
                let bound = if sign < 0.0 { -range.lower } else { range.upper };
                if bound.is_finite() {
                    let (at, lane) = (sides.count / 4, sides.count % 4);
                    sides.items.resize(at + 1, [shape.ranges.len() as u32; 4]);
                    sides.quartets.resize(at + 1, filler);
                    let (four, excess) = (&mut sides.quartets[at], sign * values[item] - bound);
                    (four.sign.0[lane], four.bound.0[lane], four.excess.0[lane]) = (sign, bound, excess);
                    (four.slack.0[lane], four.multiplier.0[lane]) = start(item, sign, excess);
                    sides.items[at][lane] = item as u32;
                    sides.count += 1;
                }
            }
        }
        sides
    }

    pub fn len(&self) -> usize {
        self.count
    }

    /// Each side's item, sign and multiplier.
    pub fn multipliers(&self) -> impl Iterator<Item = (usize, f64, f64)> {
        (0..self.count).map(|side| {
            let (four, lane) = (&self.quartets[side / 4], side % 4);
            (self.items[side / 4][lane] as usize, four.sign.0[lane], four.multiplier.0[lane])
        })
    }

    /// Adds each multiplier, with its sign, to its item's.
    pub fn assess(&self, multipliers: &mut [f64]) -> Standing {
        in_fours!(|simd| {
            let [mut violation, mut worst, mut products, mut sum, mut weighted] = [Wide::splat(simd, 0.0); 5];
            for (four, items) in self.quartets.iter().zip(&self.items) {
                let [excess, slack] = Wide::pair(simd, [four.excess, four.slack]);
                let multiplier = Wide::new(simd, four.multiplier);
                scatter(multiplier * four.sign, multipliers, items);
                violation = violation.max(excess);
                worst = worst.max(multiplier * slack.max(excess * -1.0));
                (products, sum) = (products + multiplier * slack, sum + multiplier);
                weighted = weighted + multiplier * excess;
            }
            Standing {
                violation: violation.largest(),
                worst_product: worst.largest(),
                mean_product: products.sum() / self.count.max(1) as f64,
                multiplier_sum: sum.sum(),
                weighted_excess: weighted.sum(),
            }
        })
    }

    /// Aims at products of zero. Adds each side's weight in the Hessian to its item's, and likewise its force.
    pub fn weigh(&mut self, give: f64, weights: &mut [f64], forces: &mut [f64]) {
        (self.give, self.aim) = (give, Aim::default());
        in_fours!(|simd| {
            for (four, items) in self.quartets.iter().zip(&self.items) {
                let [weight, force] = four.weight_and_force(simd, give, Aim::default());
                scatter(weight, weights, items);
                scatter(force * four.sign, forces, items);
            }
        })
    }

    /// Takes a new aim, and adds what that asks of each item to its force.
    pub fn aim(&mut self, aim: Aim, forces: &mut [f64]) {
        self.aim = aim;
        in_fours!(|simd| {
            for (four, items) in self.quartets.iter().zip(&self.items) {
                scatter(four.weight_and_force(simd, self.give, aim)[1] * four.sign, forces, items);
            }
        })
    }

    /// Finds the steps of the slacks and multipliers that go with the items' step, and the lengths that go at most
    /// this share of the way to zero.
    pub fn follow(&mut self, step: &[f64], share: f64) -> Lengths {
        in_fours!(|simd| {
            let [mut primal, mut dual] = [Wide::splat(simd, -share); 2];
            for (four, items) in self.quartets.iter_mut().zip(&self.items) {
                let rise = gather(simd, step, items) * four.sign;
                let [weight, force] = four.weight_and_force(simd, self.give, self.aim);
                let multiplier_step = rise * weight + force;
                let slack_step = multiplier_step * self.give - (rise + four.excess + four.slack);
                (four.slack_step, four.multiplier_step) = (slack_step.1, multiplier_step.1);
                (primal, dual) = (primal.min(slack_step / four.slack), dual.min(multiplier_step / four.multiplier));
            }
            Lengths { primal: share / (primal * -1.0).largest(), dual: share / (dual * -1.0).largest() }
        })
    }

    /// The mean product of slack and multiplier after a step of these lengths.
    pub fn mean_product_after(&self, Lengths { primal, dual }: Lengths) -> f64 {
        in_fours!(|simd| {
            let mut sum = Wide::splat(simd, 0.0);
            for four in &self.quartets {
                let [slack_step, multiplier_step] = Wide::pair(simd, [four.slack_step, four.multiplier_step]);
                sum = sum + (slack_step * primal + four.slack) * (multiplier_step * dual + four.multiplier);
            }
            sum.sum() / self.count.max(1) as f64
        })
    }

    /// After a step of this length to these values: the most by which a side has less room than its slack says,
    /// once the slack has given way.
    pub fn shortfall_after(&self, length: f64, values: &[f64]) -> f64 {
        in_fours!(|simd| {
            let mut worst = Wide::splat(simd, 0.0);
            for (four, items) in self.quartets.iter().zip(&self.items) {
                let slack = Wide::new(simd, four.slack_step) * length + four.slack;
                worst = worst.max(gather(simd, values, items) * four.sign - four.bound + slack * SLACK_RESET);
            }
            worst.largest()
        })
    }

    /// What a step of this length adds to the sum of the slacks' logarithms.
    pub fn logarithmic_gain(&self, length: f64) -> f64 {
        let ratio = |four: &Quartet, at: usize| 1.0 + length * four.slack_step.0[at] / four.slack.0[at];
        self.quartets.iter().map(|four| (0..4).map(|at| ratio(four, at)).product::<f64>().ln()).sum()
    }

    /// Takes the step, which has led to these values.
    pub fn advance(&mut self, Lengths { primal, dual }: Lengths, values: &[f64]) {
        in_fours!(|simd| {
            for (four, items) in self.quartets.iter_mut().zip(&self.items) {
                let excess = gather(simd, values, items) * four.sign - four.bound;
                let slack = Wide::new(simd, four.slack_step) * primal + four.slack;
                four.slack = (excess * -1.0).max(slack * SLACK_RESET).min(slack / SLACK_RESET).1;
                four.multiplier = (Wide::new(simd, four.multiplier_step) * dual + four.multiplier).1;
                four.excess = excess.1;
            }
        })
    }
}
