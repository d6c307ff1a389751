//! Taps, shunts and DC lines as variables of a model (K4). Each variable is the move from the model's start.

use super::model::{Model, Product};
use super::names::Role;
use ddsopf_grid::{Decision, Effect, End, Interval};

const ZERO: Interval = Interval::new(0.0, 0.0);

/// Where a lever stays, unless each p.u. of power that it moves gains more than the price.
pub(crate) struct Rest {
    pub position: f64,
    pub price: f64,
}

impl Model<'_> {
    /// Lets each lever move within its range.
    pub fn free_levers(&mut self, ranges: &[Interval], rest_of: impl Fn(usize) -> Rest) {
        let (start, controls) = (self.start, self.controls);
        for (at, (range, lever)) in ranges.iter().zip(&controls.levers).enumerate() {
            let now = start.positions()[at];
            if *range == Interval::new(now, now) {
                continue;
            }
            let moved =
                self.variable(Role::Position.at(0, at), Interval::new(range.lower - now, range.upper - now), 0.0);
            self.positions[at] = Some((moved, *range));
            let [_, price, curvature] = lever.cost.derivatives(now);
            self.variables[moved].price = price;
            self.variables[moved].proximal_weight = curvature;
            if range.width() > 0.0 {
                let Rest { position, price } = rest_of(at);
                self.price_distance(at, moved, now - position, price * start.weight(Decision::Position(at)));
            }
            match start.effects()[at] {
                Effect::Winding { line, end, ratio, shift } => {
                    self.add_ratio(at, moved, (line, end), ratio);
                    self.add_shift(at, moved, line, shift);
                }
                Effect::Shunt { bus, draw } => self.add_shunt(at, moved, bus, draw),
                Effect::Transfer(ref ends) => {
                    let balance = &self.copies[0].balance;
                    self.linear.extend(ends.iter().map(|&(bus, draw)| (balance[bus][0], moved, draw)));
                }
            }
        }
    }

    fn price_distance(&mut self, at: usize, moved: usize, from_rest: f64, price: f64) {
        let distance = self.variable(Role::Distance.at(0, at), Interval::FREE, from_rest.abs());
        self.variables[distance].price = price;
        for (side, sign) in [1.0, -1.0].into_iter().enumerate() {
            let range = Interval::new(sign * from_rest, f64::INFINITY);
            self.row(Role::DistanceBound.at(side, at), range, [(distance, 1.0), (moved, -sign)]);
        }
    }

    /// The circuit sees a magnitude of its own: the outer one over `1 + ratio * moved`.
    fn add_ratio(&mut self, at: usize, moved: usize, (line, end): (usize, End), ratio: f64) {
        if ratio == 0.0 {
            return;
        }
        let mut seen = self.seen_by(0, line);
        let outer = seen[2 + end as usize];
        let inner = self.variable(Role::Inner.at(0, at), Interval::FREE, self.variables[outer].start);
        let row = self.row(Role::InnerRule.at(0, at), ZERO, [(inner, 1.0), (outer, -1.0)]);
        self.products.push(Product { row, factors: [inner, moved], coefficient: ratio });
        seen[2 + end as usize] = inner;
        self.inner_voltages.insert(line, seen);
        self.ratios.insert((line, end as usize), (moved, ratio));
    }

    /// The circuit sees an angle of its own at its from end.
    fn add_shift(&mut self, at: usize, moved: usize, line: usize, shift: f64) {
        if shift == 0.0 {
            return;
        }
        let mut seen = self.seen_by(0, line);
        let inner = self.variable(Role::Inner.at(1, at), Interval::FREE, self.variables[seen[0]].start);
        self.row(Role::InnerRule.at(1, at), ZERO, [(inner, 1.0), (seen[0], -1.0), (moved, shift)]);
        seen[0] = inner;
        self.inner_voltages.insert(line, seen);
    }

    fn add_shunt(&mut self, at: usize, moved: usize, bus: usize, draw: [f64; 2]) {
        let magnitude = self.copies[0].magnitude[bus];
        let square = self.variable(Role::Inner.at(0, at), Interval::FREE, self.variables[magnitude].start.powi(2));
        let row = self.row(Role::InnerRule.at(0, at), ZERO, [(square, 1.0)]);
        self.products.push(Product { row, factors: [magnitude; 2], coefficient: -1.0 });
        for (row, coefficient) in self.copies[0].balance[bus].into_iter().zip(draw) {
            self.products.push(Product { row, factors: [square, moved], coefficient });
        }
    }
}
