//! Limits after an outage, as rows that are right to first order in the set points (O2).

use super::model::{FlowTerm, Model};
use super::state::{Key, Kind};
use ddsopf_grid::{Interval, Quantity};

/// The keys of cuts have copies from here on.
pub(crate) const FIRST_CUT: usize = 1 << 30;
/// A smaller slope is left out. That costs accuracy only in proportion to the step.
const NEGLIGIBLE: f64 = 1e-6;

/// `excess + slopes . (set points - those now) + (curved - its value now) <= what is given up`.
#[derive(Clone, Debug)]
pub(crate) struct Cut {
    /// The copy and the index in the keys of its row and variables.
    pub name: (usize, usize),
    pub excess: f64,
    /// By each generator's output, by each bus's second set point, and by each participation factor.
    pub p: Vec<f64>,
    pub control: Vec<f64>,
    pub share: Vec<f64>,
    /// The intact quantity, which lends the row its curvature, with its weight. A flow counts as `|S|^2 / 2`. The slopes
    /// leave its part out.
    pub curved: Option<(Quantity, f64)>,
    /// Of each unit that is given up.
    pub price: f64,
}

impl Cut {
    pub fn row(&self) -> Key {
        Kind::Limit.key(self.name.0, self.name.1)
    }

    pub fn given_up(&self) -> Key {
        Kind::Excess.key(self.name.0, self.name.1)
    }
}

impl Model<'_> {
    /// The row is dense, so it is an equation with a slack of its own. Folded into the Hessian, it would fill it.
    pub fn cut(&mut self, cut: &Cut) {
        let outputs = self.active.iter().copied().zip(&cut.p);
        let controls = cut.control.iter().enumerate().filter_map(|(bus, slope)| Some((self.control(bus)?, slope)));
        let shares = self.shares.iter().zip(&cut.share).filter_map(|(share, slope)| Some(((*share)?, slope)));
        let all = outputs.chain(controls).chain(shares).map(|(variable, &slope)| (variable, slope));
        let mut terms: Vec<_> = all.filter(|(_, slope)| slope.abs() > NEGLIGIBLE).collect();

        let mut now = 0.0;
        match cut.curved {
            Some((Quantity::Flow(line, end), scale)) => {
                self.flows.push(FlowTerm { row: self.rows.len(), copy: 0, line, end, scale });
                let (branch, nominal) = (&self.network.branches[line], &self.copies[0]);
                let at =
                    |variables: &[usize]| [branch.from(), branch.to()].map(|bus| self.variables[variables[bus]].start);
                let ([v_from, v_to], [from_angle, to_angle]) = (at(&nominal.magnitude), at(&nominal.angle));
                let flow = branch.flows(v_from, v_to, from_angle - to_angle)[end as usize];
                now = 0.5 * scale * self.rated.value(&flow).powi(2);
            }
            Some((quantity, weight)) => terms.extend(self.variable_of(0, quantity).map(|variable| (variable, weight))),
            None => {}
        }
        now += terms.iter().map(|&(variable, slope)| slope * self.variables[variable].start).sum::<f64>();

        let positive = Interval::new(0.0, f64::INFINITY);
        let given_up = self.variable(cut.given_up(), positive, cut.excess.max(0.0));
        self.variables[given_up].price = cut.price;
        let room = self.variable(Kind::Growth.key(cut.name.0, cut.name.1), positive, (-cut.excess).max(0.0));
        terms.extend([(given_up, -1.0), (room, 1.0)]);
        self.row(cut.row(), Interval::new(now - cut.excess, now - cut.excess), terms);
    }
}
