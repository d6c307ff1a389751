//! Margins that follow the participation factors (P2) and the caps (K2) within a program.

use super::model::Model;
use super::names::Role;
use super::response::Response;
use ddsopf_grid::{Decision, Interval};

/// What one scenario asks of a margin.
#[derive(Clone, Debug, Default)]
pub(crate) struct Piece {
    /// Tells it from the others, from one program to the next.
    pub key: usize,
    /// Its total deviation, through which the factors act.
    pub total: f64,
    pub size: f64,
    /// Of its size, by caps and by the outputs of capped plants.
    pub slopes: Vec<(Decision, f64)>,
    /// Whether it has slopes by all other decisions too.
    pub is_dense: bool,
}

/// How one margin depends on the factors and the caps: it is the largest of these.
pub(crate) type Coupling = Vec<Piece>;

impl Model<'_> {
    /// Lets the `margin` in a limit's row grow and shrink. With a `response`, it follows the factors too.
    pub fn couple(
        &mut self,
        index: usize,
        (row, per_unit): (usize, f64),
        margin: f64,
        coupling: &Coupling,
        response: Option<&Response>,
    ) {
        let limit = self.limits[index];
        let shift = response.map(|response| {
            let shift = self.variable(Role::Shift.at(0, index), Interval::FREE, 0.0);
            let terms = response.of(self, limit.quantity).into_iter().chain([(shift, -limit.side.sign())]);
            self.row(Role::ShiftSum.at(0, index), Interval::new(0.0, 0.0), terms);
            shift
        });
        let growth = self.growth(index, margin, coupling, shift);
        self.linear.push((row, growth, per_unit));
    }

    /// Lets the extreme total deviation on each side, which is now `totals`, follow the caps.
    pub fn couple_totals(&mut self, totals: [f64; 2], couplings: &[Coupling; 2]) {
        let units = self.network.generators.iter().zip(&self.start.participation);
        let reserve_price: f64 = units.map(|(unit, share)| unit.reserve_price * share).sum();
        self.total_growth = Some([0, 1].map(|side| {
            let growth = self.growth(self.limits.len() + side, totals[side], &couplings[side], None);
            // Where no limit has a price, this keeps it from drifting off.
            self.variables[growth].range.upper = self.controls.plants.iter().map(|plant| plant.top).sum::<f64>() + 1.0;
            self.variables[growth].price = reserve_price;
            growth
        }));
    }

    /// A variable for what a margin gains. It lies above each piece.
    fn growth(&mut self, index: usize, margin: f64, coupling: &Coupling, shift: Option<usize>) -> usize {
        let growth = self.variable(Role::Growth.at(0, index), Interval::FREE, 0.0);
        for piece in coupling {
            let mut terms = vec![(growth, 1.0)];
            terms.extend(shift.map(|shift| (shift, -piece.total)));
            let mut least = piece.size - margin;
            for &(decision, slope) in &piece.slopes {
                let Some(variable) = self.variable_for(decision) else { continue };
                least -= slope * self.variables[variable].start;
                terms.push((variable, -slope));
            }
            let mut range = Interval::new(least, f64::INFINITY);
            if piece.is_dense {
                // As for a cut, an equation with a slack of its own keeps the Hessian sparse.
                let positive = Interval::new(0.0, f64::INFINITY);
                let room =
                    self.variable(Role::GrowthRoom.at(piece.key, index), positive, (margin - piece.size).max(0.0));
                terms.push((room, -1.0));
                range.upper = least;
            }
            self.row(Role::GrowthBound.at(piece.key, index), range, terms);
        }
        growth
    }
}
