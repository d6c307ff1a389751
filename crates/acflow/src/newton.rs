//! The plain path: Newton's method in polar form, one sample at a time.

use crate::MISMATCH_TOLERANCE;
use crate::sparse::{Block, Factors, Pair, Pattern};
use ddsopf_grid::{Deviation, Dispatch, Limit, Network, Quantity, Voltages};
use std::f64::consts::TAU;

const MAX_ITERATIONS: usize = 30;
const MAX_HALVINGS: usize = 6;

/// A network made ready for power flows.
pub struct PowerFlow<'a> {
    pub(crate) network: &'a Network,
    pub(crate) pattern: Pattern,
    limits: Vec<Limit>,
    /// For each branch end, the entry that couples its near bus to its far bus.
    couplings: Vec<[usize; 2]>,
}

/// The state of the grid in one scenario.
pub struct Solution<'a> {
    network: &'a Network,
    pub voltages: Voltages,
    /// What each bus's generators make, in P and Q.
    generation: Vec<Pair>,
    scheduled: Vec<f64>,
}

impl<'a> PowerFlow<'a> {
    pub fn new(network: &'a Network) -> Self {
        let pattern = Pattern::new(network);
        let couplings = network.branches.iter().map(|line| line.ends.map(|end| pattern.entry(end.near, end.far)));
        Self { network, couplings: couplings.collect(), pattern, limits: network.limits() }
    }

    pub fn network(&self) -> &'a Network {
        self.network
    }

    /// The network's [limits](Network::limits).
    pub fn limits(&self) -> &[Limit] {
        &self.limits
    }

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
            starts.iter().filter_map(from).min_by(|a, b| outside(a).total_cmp(&outside(b)))
        })
    }

    /// Solves one scenario from `start`, or returns `None` if Newton's method does not converge.
    pub fn newton(&self, dispatch: &Dispatch, deviation: Deviation<'_>, start: &Voltages) -> Option<Voltages> {
        let targets = self.net_injections(dispatch, deviation);
        let mut voltages = start.clone();
        for (bus, _) in dispatch.holds_voltage.iter().enumerate().filter(|(_, holds)| **holds) {
            voltages.magnitude[bus] = dispatch.v[bus];
        }
        let norm = |mismatch: &[Pair]| mismatch.iter().flatten().map(|value| value * value).sum::<f64>();
        let mut mismatch = self.mismatch(dispatch, &targets, &voltages);
        for _ in 0..MAX_ITERATIONS {
            if mismatch.iter().flatten().all(|value| value.abs() <= MISMATCH_TOLERANCE) {
                return voltages.magnitude.iter().all(|&v| v > 0.0).then_some(voltages);
            }
            let step = self.factor(dispatch, &voltages).solve(&mismatch, false);
            let before = norm(&mismatch);
            (voltages, mismatch) = (0..=MAX_HALVINGS as i32).find_map(|halvings| {
                let length = 0.5_f64.powi(halvings);
                let mut trial = voltages.clone();
                for (&bus, change) in self.pattern.bus_at.iter().zip(&step) {
                    trial.angle[bus] += length * change[0];
                    trial.magnitude[bus] += length * change[1];
                }
                let after = self.mismatch(dispatch, &targets, &trial);
                (norm(&after) < before).then_some((trial, after))
            })?;
        }
        None
    }

    /// Everything that follows from a scenario's voltages.
    pub fn solution(&self, dispatch: &Dispatch, deviation: Deviation<'_>, voltages: Voltages) -> Solution<'a> {
        let mut generation = self.injections(&voltages);
        for (made, demand) in generation.iter_mut().zip(self.demand(deviation)) {
            *made = [made[0] + demand[0], made[1] + demand[1]];
        }
        Solution { network: self.network, voltages, generation, scheduled: self.scheduled(dispatch, deviation) }
    }

    /// Angles from a DC power flow, and magnitudes that interpolate between the voltage set points.
    pub fn linear_start(&self, dispatch: &Dispatch) -> Voltages {
        let (network, pattern) = (self.network, &self.pattern);
        let mut matrix = vec![Block::default(); pattern.columns.len()];
        let mut right_side: Vec<Pair> = Vec::new();
        let injections = self.net_injections(dispatch, Deviation::NOMINAL);
        // What generation exceeds demand by stands for the losses, and is spread over the loads.
        let surplus: f64 = injections.iter().map(|injection| injection[0]).sum();
        let load: f64 = network.buses.iter().map(|bus| bus.p_demand.abs()).sum::<f64>().max(f64::MIN_POSITIVE);
        for &bus in &pattern.bus_at {
            // A faint pull to 1 p.u. settles the magnitudes where no bus holds one.
            matrix[pattern.entry(bus, bus)][3] = 1e-6;
            right_side.push([injections[bus][0] - surplus * network.buses[bus].p_demand.abs() / load, 1e-6]);
        }
        for (line, couplings) in network.branches.iter().zip(&self.couplings) {
            for ((end, &coupling), sign) in line.ends.iter().zip(couplings).zip([1.0, -1.0]) {
                let (row, admittance) = (pattern.position_of[end.near], 1.0 / line.impedance);
                for k in [0, 3] {
                    matrix[pattern.diagonal[row]][k] += admittance;
                    matrix[coupling][k] -= admittance;
                }
                right_side[row][0] += sign * admittance * line.shift;
            }
        }
        self.pin_set_points(dispatch, &mut matrix);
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
        for (line, couplings) in network.branches.iter().zip(&self.couplings) {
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

    /// The factored Jacobian of the mismatches by angle and magnitude.
    pub(crate) fn factor(&self, dispatch: &Dispatch, voltages: &Voltages) -> Factors<'_> {
        let mut matrix = self.jacobian(voltages);
        self.pin_set_points(dispatch, &mut matrix);
        Factors::new(&self.pattern, matrix)
    }

    /// The Jacobian of every bus's injection, whatever its role.
    pub(crate) fn jacobian(&self, voltages: &Voltages) -> Vec<Block> {
        let pattern = &self.pattern;
        let mut matrix = vec![Block::default(); pattern.columns.len()];
        for (row, &bus) in pattern.bus_at.iter().enumerate() {
            let (shunt, v) = (&self.network.buses[bus], voltages.magnitude[bus]);
            matrix[pattern.diagonal[row]] = [0.0, 2.0 * shunt.g_shunt * v, 0.0, -2.0 * shunt.b_shunt * v];
        }
        for (line, couplings) in self.network.branches.iter().zip(&self.couplings) {
            for ((end, flow), &coupling) in line.ends.iter().zip(line.flows_at(voltages)).zip(couplings) {
                let (p, q) = (flow.gradient(1.0, 0.0), flow.gradient(0.0, 1.0));
                for (entry, far) in [(pattern.diagonal[pattern.position_of[end.near]], 0), (coupling, 1)] {
                    let change = [p[far], p[2 + far], q[far], q[2 + far]];
                    (0..4).for_each(|k| matrix[entry][k] += change[k]);
                }
            }
        }
        matrix
    }

    /// Replaces the slack bus's P equation and each holding bus's Q equation by "no change".
    pub(crate) fn pin_set_points(&self, dispatch: &Dispatch, matrix: &mut [Block]) {
        for (row, &bus) in self.pattern.bus_at.iter().enumerate() {
            for (equation, pinned) in [bus == self.network.slack, dispatch.holds_voltage[bus]].into_iter().enumerate() {
                if pinned {
                    matrix[self.pattern.row(row)].iter_mut().for_each(|block| block[2 * equation..][..2].fill(0.0));
                    matrix[self.pattern.diagonal[row]][3 * equation] = 1.0;
                }
            }
        }
    }

    /// Generation less demand at each bus, as far as the set points fix it.
    pub(crate) fn net_injections(&self, dispatch: &Dispatch, deviation: Deviation<'_>) -> Vec<Pair> {
        let demand = self.demand(deviation).into_iter().zip(&dispatch.q);
        let mut net: Vec<Pair> = demand.map(|(demand, q)| [-demand[0], q - demand[1]]).collect();
        for (unit, p) in self.network.generators.iter().zip(self.scheduled(dispatch, deviation)) {
            net[unit.bus][0] += p;
        }
        net
    }

    fn scheduled(&self, dispatch: &Dispatch, deviation: Deviation<'_>) -> Vec<f64> {
        let total = deviation.total_mw() / self.network.base_mva;
        dispatch.p.iter().zip(&dispatch.participation).map(|(p, share)| p + share * total).collect()
    }

    fn demand(&self, deviation: Deviation<'_>) -> Vec<Pair> {
        let network = self.network;
        let mut demand: Vec<Pair> = network.buses.iter().map(|bus| [bus.p_demand, bus.q_demand]).collect();
        for ((&bus, dp), dq) in network.sources.iter().zip(deviation.dp_mw).zip(deviation.dq_mvar) {
            demand[bus] = [demand[bus][0] + dp / network.base_mva, demand[bus][1] + dq / network.base_mva];
        }
        demand
    }

    /// The power that leaves each bus through its branches and shunt (B3).
    fn injections(&self, voltages: &Voltages) -> Vec<Pair> {
        let buses = self.network.buses.iter().zip(&voltages.magnitude);
        let mut total: Vec<Pair> = buses.map(|(bus, v)| [bus.g_shunt * v * v, -bus.b_shunt * v * v]).collect();
        for line in &self.network.branches {
            for (end, flow) in line.ends.iter().zip(line.flows_at(voltages)) {
                total[end.near] = [total[end.near][0] + flow.p, total[end.near][1] + flow.q];
            }
        }
        total
    }

    /// The mismatches by position, zero for the equations that are pinned.
    fn mismatch(&self, dispatch: &Dispatch, targets: &[Pair], voltages: &Voltages) -> Vec<Pair> {
        let actual = self.injections(voltages);
        let at = |&bus: &usize| {
            let pinned = [bus == self.network.slack, dispatch.holds_voltage[bus]];
            [0, 1].map(|k| if pinned[k] { 0.0 } else { targets[bus][k] - actual[bus][k] })
        };
        self.pattern.bus_at.iter().map(at).collect()
    }
}

impl Solution<'_> {
    /// A quantity's value, in p.u. or radians.
    pub fn value(&self, quantity: Quantity) -> f64 {
        match quantity {
            Quantity::Voltage(bus) => self.voltages.magnitude[bus],
            Quantity::Reactive(bus) => self.generation[bus][1],
            Quantity::Active(unit) => self.scheduled[unit],
            Quantity::Slack => self.generation[self.network.slack][0],
            Quantity::Flow(line, end) => self.network.branches[line].flows_at(&self.voltages)[end as usize].apparent(),
            Quantity::Angle(line) => {
                let angle = self.network.branches[line].angle_at(&self.voltages);
                angle - TAU * (angle / TAU).round()
            }
        }
    }
}
