//! Limits after an outage, as rows that are right to first order in the set points (O2).

use super::free_action::FreeAction;
use super::model::{FlowTerm, Model};
use super::names::{CutId, CutPart, Name};
use ddsopf_grid::{Decision, Decisions, End, Interval, Quantity, Slopes};
use std::sync::Arc;

/// A smaller slope is left out. That costs accuracy only in proportion to the step.
const NEGLIGIBLE: f64 = 1e-6;

/// `excess + slopes . (set points - those now) + (curved - its value now) <= what is given up`.
#[derive(Clone, Debug)]
pub(crate) struct Cut {
    pub id: CutId,
    pub excess: f64,
    pub slopes: Slopes,
    /// The intact quantity, which lends the row its curvature, with its weight. A flow counts as `|S|^2 / 2`. The slopes
    /// leave its part out.
    pub curved: Option<(Quantity, f64)>,
    /// Of each unit that is given up.
    pub price: f64,
    /// The slope by each move that an action could make, in their order.
    pub by_action: Vec<(Decision, f64)>,
    /// Those that the program may make.
    pub action: Option<Arc<FreeAction>>,
}

impl Model<'_> {
    /// The row is dense, so it is an equation with a slack of its own. Folded into the Hessian, it would fill it.
    pub fn cut(&mut self, cut: &Cut, decisions: &Decisions) {
        cut.action.iter().for_each(|action| self.free_action(action, decisions));
        let steep = cut.slopes.iter(decisions).filter(|(_, slope)| slope.abs() > NEGLIGIBLE);
        let mut terms: Vec<_> =
            steep.filter_map(|(decision, slope)| Some((self.variable_for(decision)?, slope))).collect();

        let mut now = 0.0;
        match cut.curved.filter(|_| !self.copies.is_empty()) {
            Some((Quantity::Flow(line, end), scale)) => now = self.add_flow_to_next_row(line, end, scale),
            Some((quantity, weight)) => terms.extend(self.variable_of(0, quantity).map(|variable| (variable, weight))),
            None => {}
        }
        now += terms.iter().map(|&(variable, slope)| slope * self.variables[variable].start).sum::<f64>();

        let (of_action, taken) = self.action_terms(cut.id.outage, &cut.by_action);
        terms.extend(of_action.into_iter().filter(|(_, slope)| slope.abs() > NEGLIGIBLE));
        now += taken;

        let positive = Interval::new(0.0, f64::INFINITY);
        let given_up = self.variable(Name::Cut(CutPart::GivenUp, cut.id), positive, cut.excess.max(0.0));
        self.variables[given_up].price = cut.price;
        let room = self.variable(Name::Cut(CutPart::Room, cut.id), positive, (-cut.excess).max(0.0));
        terms.extend([(given_up, -1.0), (room, 1.0)]);
        let bound = now - cut.excess;
        self.row(Name::Cut(CutPart::Row, cut.id), Interval::new(bound, bound), terms);
    }

    /// Returns the term's value at the start.
    pub(super) fn add_flow_to_next_row(&mut self, line: usize, end: End, scale: f64) -> f64 {
        let branch = &self.network.branches[line];
        let at_ends = |of_bus: &[usize]| [branch.from(), branch.to()].map(|bus| self.variables[of_bus[bus]].start);
        let [v_from, v_to] = at_ends(&self.copies[0].magnitude);
        let [from_angle, to_angle] = at_ends(&self.copies[0].angle);
        let flow = branch.flows(v_from, v_to, from_angle - to_angle)[end as usize];
        let now = self.rated.value(&flow);
        self.add_flow(FlowTerm { row: self.rows.len(), copy: 0, line, end, scale }, now);
        0.5 * scale * now.powi(2)
    }
}
