//! Whether the grid could stay at a solution of its power flow (O4).

use crate::PowerFlow;
use crate::sparse::{Block, Factors};
use crate::switching::Mode;
use ddsopf_grid::{Dispatch, Voltages};

impl PowerFlow<'_> {
    /// For each bus, whether it holds its voltage in this solution.
    pub(crate) fn holding(&self, dispatch: &Dispatch, voltages: &Voltages) -> Vec<bool> {
        let mode = |bus: usize| Mode::at(voltages.magnitude[bus] - dispatch.v[bus], self.network.buses[bus].q_range);
        let has_switched = |bus: usize| self.switches(dispatch, bus) && mode(bus) != Mode::Holding;
        (0..dispatch.v.len()).map(|bus| dispatch.holds_voltage[bus] && !has_switched(bus)).collect()
    }

    /// Whether some bus holds a voltage, and the solution lies on the upper branch of the nose curve. The Jacobian's
    /// determinant changes its sign at the nose.
    pub(crate) fn is_stable(&self, dispatch: &Dispatch, voltages: &Voltages) -> bool {
        self.pivots_if_stable(dispatch, voltages).is_some()
    }

    /// How many of the Jacobian's pivots are negative, if the solution is stable.
    pub(crate) fn pivots_if_stable(&self, dispatch: &Dispatch, voltages: &Voltages) -> Option<usize> {
        let holding = self.holding(dispatch, voltages);
        if !holding.contains(&true) {
            return None;
        }
        let negative_pivots = |mut matrix: Vec<Block>| {
            self.pin_set_points(&holding, &mut matrix);
            Factors::new(&self.pattern, matrix).negative_pivots()
        };
        let loaded = negative_pivots(self.jacobian(voltages));
        let is_stable = match self.has_negative_reactance() {
            true => loaded % 2 == negative_pivots(self.unloaded_jacobian()) % 2,
            false => loaded == 0,
        };
        is_stable.then_some(loaded)
    }

    /// One, as of a series capacitor, can change a pivot's sign with no load at all.
    pub(crate) fn has_negative_reactance(&self) -> bool {
        self.network.branches.iter().any(|line| line.ends[1].b_own > 0.0)
    }

    /// That of the series admittances alone, with no current in any.
    fn unloaded_jacobian(&self) -> Vec<Block> {
        let pattern = &self.pattern;
        let mut matrix = vec![Block::default(); pattern.columns.len()];
        for (line, couplings) in self.network.branches.iter().zip(self.couplings.iter()) {
            // The mutual admittance has no charging in it, and the own one no phase shift.
            let to = line.ends[1];
            let scale = to.g_mutual.hypot(to.b_mutual) / to.g_own.hypot(to.b_own).max(f64::MIN_POSITIVE);
            let block = [-to.b_own, to.g_own, -to.g_own, -to.b_own].map(|entry| scale * entry);
            for (end, &coupling) in line.ends.iter().zip(couplings) {
                for (k, entry) in block.into_iter().enumerate() {
                    matrix[pattern.diagonal[pattern.position_of[end.near]]][k] += entry;
                    matrix[coupling][k] -= entry;
                }
            }
        }
        matrix
    }
}
