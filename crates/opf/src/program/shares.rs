//! Participation factors as variables of a model (P1).

use super::model::{Model, Product};
use super::names::Role;
use ddsopf_grid::{Interval, Quantity};

impl Model<'_> {
    /// Makes the factors variables (R2), each paying for its share of a reserve that spans `totals`.
    pub fn free_shares(&mut self, totals: [f64; 2]) {
        let may_follow = self.controls.may_follow(self.network);
        for (index, unit) in self.network.generators.iter().enumerate() {
            if may_follow[index] {
                let start = self.start.participation[index];
                let share = self.variable(Role::Share.at(0, index), Interval::new(0.0, f64::INFINITY), start);
                self.variables[share].price = unit.reserve_price * (totals[0] + totals[1]);
                self.shares[index] = Some(share);
            }
        }
        let sum: Vec<_> = self.shares.iter().flatten().map(|&share| (share, 1.0)).collect();
        self.row(Role::ShareTotal.at(0, 0), Interval::new(1.0, 1.0), sum);
    }

    /// Gives the factors that are variables a proximal weight of their own.
    pub fn damp_shares(&mut self, proximal_weight: f64) {
        for &share in self.shares.iter().flatten() {
            self.variables[share].proximal_weight = proximal_weight;
        }
    }

    /// States a generator's limit with room for its share of `totals` (P1), if that share is a variable. Returns the row.
    pub fn reserve_for_share(&mut self, index: usize, totals: [f64; 2]) -> Option<usize> {
        let limit = self.limits[index];
        let Quantity::Active(unit) = limit.quantity else { return None };
        let share = self.shares[unit]?;
        let (row, _) = self.limit_row(0, index, 0.0);
        self.linear.push((row, share, totals[limit.side as usize]));
        if let Some(growth) = self.total_growth {
            self.products.push(Product { row, factors: [share, growth[limit.side as usize]], coefficient: 1.0 });
        }
        Some(row)
    }
}
