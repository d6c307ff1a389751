//! Voltages to start from, and the nominal power flow from nothing.

use crate::PowerFlow;
use crate::newton::at_set_points;
use crate::sparse::{Block, Factors, Pair};
use ddsopf_grid::{Deviation, Dispatch, Voltages};

impl PowerFlow<'_> {
    /// The nominal voltages, sought from `hint`, a DC power flow, the case's stored voltages and a flat start.
    pub fn nominal(&self, dispatch: &Dispatch, hint: Option<&Voltages>) -> Option<Voltages> {
        let from = |start: &Voltages| self.newton(dispatch, Deviation::NOMINAL, start);
        let size = self.pattern.size();
        // A poor start can end on a low-voltage solution, so the one nearest its voltage limits wins.
        let outside = |found: &Voltages| -> f64 {
            let buses = self.network.buses.iter().zip(&found.magnitude);
            buses.map(|(bus, &v)| (bus.v_range.clamp(v) - v).abs()).fold(0.0, f64::max)
        };
        hint.and_then(from).or_else(|| {
            let flat = Voltages { magnitude: vec![1.0; size], angle: vec![0.0; size] };
            let starts = [self.linear_start(dispatch), self.network.stored.clone(), flat];
            let holding = starts.map(|start| at_set_points(dispatch, start));
            holding.iter().filter_map(from).min_by(|a, b| outside(a).total_cmp(&outside(b)))
        })
    }

    /// Angles from a DC power flow, and magnitudes that interpolate between the voltage set points.
    pub fn linear_start(&self, dispatch: &Dispatch) -> Voltages {
        let (network, pattern) = (self.network, &self.pattern);
        let mut matrix = vec![Block::default(); pattern.columns.len()];
        let mut right_side: Vec<Pair> = Vec::new();
        let injections =
            self.net_injections(dispatch, Deviation::NOMINAL, &self.scheduled(dispatch, Deviation::NOMINAL));
        // What generation exceeds demand by stands for the losses, and is spread over the loads.
        let surplus: f64 = injections.iter().map(|injection| injection[0]).sum();
        let load: f64 = network.buses.iter().map(|bus| bus.p_demand.abs()).sum::<f64>().max(f64::MIN_POSITIVE);
        for &bus in &pattern.bus_at {
            // A faint pull to 1 p.u. settles the magnitudes where no bus holds one.
            matrix[pattern.entry(bus, bus)][3] = 1e-6;
            right_side.push([injections[bus][0] - surplus * network.buses[bus].p_demand.abs() / load, 1e-6]);
        }
        for (line, couplings) in network.branches.iter().zip(self.couplings.iter()) {
            for ((end, &coupling), sign) in line.ends.iter().zip(couplings).zip([1.0, -1.0]) {
                let (row, admittance) = (pattern.position_of[end.near], 1.0 / line.impedance);
                for k in [0, 3] {
                    matrix[pattern.diagonal[row]][k] += admittance;
                    matrix[coupling][k] -= admittance;
                }
                right_side[row][0] += sign * admittance * line.shift;
            }
        }
        self.pin_set_points(&dispatch.holds_voltage, &mut matrix);
        right_side[pattern.position_of[network.slack]][0] = 0.0;
        for (row, &bus) in pattern.bus_at.iter().enumerate().filter(|(_, bus)| dispatch.holds_voltage[**bus]) {
            right_side[row][1] = dispatch.v[bus];
        }
        self.solve_for_voltages(matrix, &right_side)
    }

    /// Voltages at which no branch carries much: least squares on each branch's angle less its shift, and on its
    /// magnitudes across its tap, with a pull towards the `wanted` magnitudes.
    #[doc(hidden)]
    pub fn quiet_start(&self, wanted: &[f64]) -> Voltages {
        const PULL: f64 = 10.0;
        let (network, pattern) = (self.network, &self.pattern);
        let mut matrix = vec![Block::default(); pattern.columns.len()];
        pattern.diagonal.iter().for_each(|&entry| matrix[entry] = [0.0, 0.0, 0.0, PULL]);
        matrix[pattern.entry(network.slack, network.slack)][0] = 1.0;
        let mut right_side: Vec<Pair> = pattern.bus_at.iter().map(|&bus| [0.0, PULL * wanted[bus]]).collect();
        for (line, couplings) in network.branches.iter().zip(self.couplings.iter()) {
            let mutual = line.ends[0].g_mutual.hypot(line.ends[0].b_mutual);
            // For each end, what its angle and its magnitude count for in the branch's two differences.
            let terms = [[1.0, mutual * line.impedance], [-1.0, -1.0]];
            for (end, (near, far)) in [(terms[0], terms[1]), (terms[1], terms[0])].into_iter().enumerate() {
                let row = pattern.position_of[line.ends[end].near];
                for k in 0..2 {
                    matrix[pattern.diagonal[row]][3 * k] += mutual * near[k] * near[k];
                    matrix[couplings[end]][3 * k] += mutual * near[k] * far[k];
                }
                right_side[row][0] += mutual * near[0] * line.shift;
            }
        }
        self.solve_for_voltages(matrix, &right_side)
    }

    fn solve_for_voltages(&self, matrix: Vec<Block>, right_side: &[Pair]) -> Voltages {
        let solution = Factors::new(&self.pattern, matrix).solve(right_side, false);
        let (angle, magnitude) =
            self.pattern.position_of.iter().map(|&row| (solution[row][0], solution[row][1])).unzip();
        Voltages { magnitude, angle }
    }
}
