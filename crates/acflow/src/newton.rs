//! The plain path: Newton's method in polar form, one sample at a time.

use crate::MISMATCH_TOLERANCE;
use crate::sparse::{Block, Factors, Pair, Pattern};
use crate::switching::{self, Mode};
use ddsopf_grid::{
    Balancing, Cap, Contingency, Deviation, Deviations, Dispatch, Limit, Network, Pickup, Positioned, Quantity, Rated,
    SetPoints, Voltages,
};
use std::borrow::Cow;
use std::f64::consts::TAU;
use std::sync::Arc;

const MAX_ITERATIONS: usize = 30;
const MAX_HALVINGS: usize = 6;

/// A network made ready for power flows.
pub struct PowerFlow<'a> {
    pub(crate) network: &'a Network,
    pub(crate) pattern: Arc<Pattern>,
    limits: Cow<'a, [Limit]>,
    /// For each branch end, the entry that couples its near bus to its far bus.
    pub(crate) couplings: Arc<[[usize; 2]]>,
    /// Whether a bus at a reactive limit gives up its voltage.
    pub(crate) is_switching: bool,
    /// `None` in the intact grid.
    pub(crate) contingency: Option<&'a Contingency>,
    /// Whether a solution counts only if it [is stable](Self::is_stable).
    pub(crate) must_be_stable: bool,
    pub(crate) pickup: Option<&'a Pickup>,
    rated: Rated,
    pub(crate) balancing: Balancing,
    caps: &'a [Cap],
    pub(crate) positioned: Option<&'a Positioned>,
}

/// The state of the grid in one scenario.
pub struct Solution<'a> {
    network: &'a Network,
    pub voltages: Voltages,
    /// What each bus's generators make, in P and Q.
    generation: Vec<Pair>,
    scheduled: Vec<f64>,
    rated: Rated,
    balancing: Balancing,
}

impl<'a> PowerFlow<'a> {
    pub fn new(network: &'a Network) -> Self {
        let pattern = Pattern::new(network);
        let couplings = network.branches.iter().map(|line| line.ends.map(|end| pattern.entry(end.near, end.far)));
        let (couplings, limits) = (couplings.collect(), network.limits().into());
        Self {
            network,
            couplings,
            pattern: pattern.into(),
            limits,
            is_switching: false,
            contingency: None,
            must_be_stable: false,
            pickup: None,
            rated: Rated::Power,
            balancing: Balancing::SlackBus,
            caps: &[],
            positioned: None,
        }
    }

    /// Says what the branches' ratings bound, which is their apparent power by default.
    pub fn with_ratings_of(self, rated: Rated) -> Self {
        Self { rated, ..self }
    }

    pub fn rated(&self) -> Rated {
        self.rated
    }

    /// This changes the list of limits.
    #[doc(hidden)]
    pub fn with_balancing(self, balancing: Balancing) -> Self {
        Self { balancing, limits: balancing.limits(self.network).into(), ..self }
    }

    #[doc(hidden)]
    pub fn balancing(&self) -> Balancing {
        self.balancing
    }

    /// Lets each bus but the slack hold its voltage only until its reactive output reaches a limit (V1).
    pub fn with_switching(self, is_switching: bool) -> Self {
        Self { is_switching, ..self }
    }

    /// The same under the caps and at the positions of these set points. It still takes the errors of what is available.
    #[doc(hidden)]
    pub fn at(self, set_points: &'a SetPoints) -> Self {
        let positioned = set_points.positioned.as_deref();
        let network = positioned.map_or(self.network, |positioned| &positioned.network);
        Self { network, positioned, caps: &set_points.caps, ..self }
    }

    /// A copy that costs next to nothing.
    #[doc(hidden)]
    pub fn view(&self) -> PowerFlow<'_> {
        PowerFlow {
            pattern: self.pattern.clone(),
            limits: self.limits[..].into(),
            couplings: self.couplings.clone(),
            ..*self
        }
    }

    /// The active errors that the grid sees, once the plants are capped (K1).
    pub(crate) fn capped<'d>(&self, deviation: Deviation<'d>) -> Cow<'d, [f64]> {
        let mut dp_mw = Cow::Borrowed(deviation.dp_mw);
        self.caps.iter().for_each(|cap| cap.limit_error(dp_mw.to_mut(), self.network.base_mva));
        dp_mw
    }

    pub(crate) fn all_capped<'d>(&self, samples: &'d Deviations) -> Cow<'d, Deviations> {
        if self.caps.is_empty() {
            return Cow::Borrowed(samples);
        }
        let mut capped = Deviations::new(samples.sources());
        samples.iter().for_each(|sample| capped.push(Deviation { dp_mw: &self.capped(sample), ..sample }));
        Cow::Owned(capped)
    }

    /// The total that the generators make up, once the plants are capped.
    #[doc(hidden)]
    pub fn total_mw(&self, deviation: Deviation<'_>) -> f64 {
        self.capped(deviation).iter().sum()
    }

    /// What the caps hold back.
    #[doc(hidden)]
    pub fn curtailed_mw(&self, deviation: Deviation<'_>) -> f64 {
        let base_mva = self.network.base_mva;
        self.caps.iter().fold(0.0, |sum, cap| sum + cap.curtailed(deviation.dp_mw, base_mva) * base_mva)
    }

    /// The same on the grid after an outage, which has the same pattern.
    pub(crate) fn on<'b>(&'b self, contingency: &'b Contingency, is_switching: bool) -> PowerFlow<'b> {
        PowerFlow {
            network: &contingency.network,
            limits: contingency.limits[..].into(),
            is_switching,
            contingency: Some(contingency),
            must_be_stable: contingency.must_be_stable,
            pickup: contingency.pickup.as_ref(),
            balancing: contingency.balancing,
            ..self.view()
        }
    }

    pub fn is_switching(&self) -> bool {
        self.is_switching
    }

    /// Whether this bus gives up its voltage at a reactive limit.
    pub fn switches(&self, dispatch: &Dispatch, bus: usize) -> bool {
        self.is_switching && dispatch.holds_voltage[bus] && bus != self.network.slack
    }

    /// Whether a limit can be broken. A bus that switches rests on its reactive limits, and some limits do not apply
    /// after an outage.
    pub fn applies(&self, dispatch: &Dispatch, limit: &Limit) -> bool {
        limit.bound.is_finite() && !matches!(limit.quantity, Quantity::Reactive(bus) if self.switches(dispatch, bus))
    }

    pub fn network(&self) -> &'a Network {
        self.network
    }

    /// The network's [limits](Network::limits).
    pub fn limits(&self) -> &[Limit] {
        &self.limits
    }

    /// Solves one scenario from `start`, or returns `None` if Newton's method does not converge. After an outage, a
    /// solution in which no bus holds a voltage, or on the unstable branch, counts as none.
    pub fn newton(&self, dispatch: &Dispatch, deviation: Deviation<'_>, start: &Voltages) -> Option<Voltages> {
        self.newton_of_capped(dispatch, Deviation { dp_mw: &self.capped(deviation), ..deviation }, start)
    }

    pub(crate) fn newton_of_capped(
        &self,
        dispatch: &Dispatch,
        deviation: Deviation<'_>,
        start: &Voltages,
    ) -> Option<Voltages> {
        let counts = |found: &Voltages| !self.must_be_stable || self.is_stable(dispatch, found);
        if !self.is_switching {
            return self.with_fixed_roles(dispatch, deviation, start).filter(counts);
        }
        let holding = at_set_points(dispatch, start.clone());
        let from = |start: &Voltages| self.with_switched_roles(dispatch, deviation, start).filter(counts);
        from(start).or_else(|| (holding != *start).then(|| from(&holding))?)
    }

    /// Solves, switches the buses that are in the wrong mode, and repeats. The first modes are those that `start` shows.
    fn with_switched_roles(&self, dispatch: &Dispatch, deviation: Deviation<'_>, start: &Voltages) -> Option<Voltages> {
        let buses: Vec<_> = (0..dispatch.v.len()).filter(|&bus| self.switches(dispatch, bus)).collect();
        let range = |bus: usize| self.network.buses[bus].q_range;
        let mut modes: Vec<_> =
            buses.iter().map(|&bus| Mode::at(start.magnitude[bus] - dispatch.v[bus], range(bus))).collect();
        let (mut roles, mut voltages) = (dispatch.clone(), start.clone());
        for round in 0..switching::MOST_ROUNDS {
            for (&bus, mode) in buses.iter().zip(&modes) {
                (roles.holds_voltage[bus], roles.q[bus]) = mode.output(range(bus)).map_or((true, 0.0), |q| (false, q));
            }
            let solution =
                self.solution_of_capped(&roles, deviation, self.with_fixed_roles(&roles, deviation, &voltages)?);
            let mut switched = 0;
            for (&bus, mode) in buses.iter().zip(&mut modes) {
                let (q, v) = (solution.generation[bus][1], solution.voltages.magnitude[bus]);
                let next = mode.next(q, v - dispatch.v[bus], range(bus));
                if next != *mode && (switched == 0 || round < switching::ROUNDS_TOGETHER) {
                    (*mode, switched) = (next, switched + 1);
                }
            }
            voltages = solution.voltages;
            if switched == 0 {
                return Some(voltages);
            }
        }
        None
    }

    fn with_fixed_roles(&self, dispatch: &Dispatch, deviation: Deviation<'_>, start: &Voltages) -> Option<Voltages> {
        let (targets, mut voltages) =
            (self.net_injections(dispatch, deviation), at_set_points(dispatch, start.clone()));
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
        self.solution_of_capped(dispatch, Deviation { dp_mw: &self.capped(deviation), ..deviation }, voltages)
    }

    fn solution_of_capped(&self, dispatch: &Dispatch, deviation: Deviation<'_>, voltages: Voltages) -> Solution<'a> {
        let mut generation = self.injections(&voltages);
        for (made, demand) in generation.iter_mut().zip(self.demand(deviation)) {
            *made = [made[0] + demand[0], made[1] + demand[1]];
        }
        Solution {
            network: self.network,
            voltages,
            generation,
            scheduled: self.scheduled(dispatch, deviation),
            rated: self.rated,
            balancing: self.balancing,
        }
    }

    /// The factored Jacobian of the mismatches by angle and magnitude.
    pub(crate) fn factor(&self, dispatch: &Dispatch, voltages: &Voltages) -> Factors<'_> {
        let mut matrix = self.jacobian(voltages);
        self.pin_set_points(&dispatch.holds_voltage, &mut matrix);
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
        for (line, couplings) in self.network.branches.iter().zip(self.couplings.iter()) {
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
    pub(crate) fn pin_set_points(&self, holds_voltage: &[bool], matrix: &mut [Block]) {
        for (row, &bus) in self.pattern.bus_at.iter().enumerate() {
            for (equation, pinned) in [bus == self.network.slack, holds_voltage[bus]].into_iter().enumerate() {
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

    pub(crate) fn scheduled(&self, dispatch: &Dispatch, deviation: Deviation<'_>) -> Vec<f64> {
        self.scheduled_with_pickup(dispatch, deviation).0
    }

    /// Each generator's output, and after the loss of one, each other's share of any further loss.
    pub(crate) fn scheduled_with_pickup(&self, dispatch: &Dispatch, deviation: Deviation<'_>) -> (Vec<f64>, Vec<f64>) {
        let mut outputs = self.with_recourse(dispatch, deviation);
        let shares = self.pickup.map_or(Vec::new(), |pickup| pickup.apply(self.network, deviation, &mut outputs));
        (outputs, shares)
    }

    /// Each generator's output before any outage (R1).
    pub(crate) fn with_recourse(&self, dispatch: &Dispatch, deviation: Deviation<'_>) -> Vec<f64> {
        let total = deviation.total_mw() / self.network.base_mva;
        dispatch.p.iter().zip(&dispatch.participation).map(|(p, share)| p + share * total).collect()
    }

    /// The share of a source's error that an outage has left.
    pub(crate) fn error_share(&self, source: usize) -> f64 {
        self.pickup.map_or(1.0, |pickup| pickup.error_shares[source])
    }

    fn demand(&self, deviation: Deviation<'_>) -> Vec<Pair> {
        let network = self.network;
        let mut demand: Vec<Pair> = network.buses.iter().map(|bus| [bus.p_demand, bus.q_demand]).collect();
        let errors = network.sources.iter().zip(deviation.dp_mw).zip(deviation.dq_mvar).enumerate();
        for (source, ((&bus, dp), dq)) in errors {
            let [dp, dq] = [dp, dq].map(|error| error * self.error_share(source));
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

pub(crate) fn at_set_points(dispatch: &Dispatch, mut voltages: Voltages) -> Voltages {
    for (bus, _) in dispatch.holds_voltage.iter().enumerate().filter(|(_, holds)| **holds) {
        voltages.magnitude[bus] = dispatch.v[bus];
    }
    voltages
}

impl Solution<'_> {
    /// A quantity's value, in p.u. or radians.
    pub fn value(&self, quantity: Quantity) -> f64 {
        match quantity {
            Quantity::Voltage(bus) => self.voltages.magnitude[bus],
            Quantity::Reactive(bus) => self.generation[bus][1],
            Quantity::Active(unit) => self.scheduled[unit],
            Quantity::Slack => {
                let others = self.balancing.neighbours(self.network).map(|unit| self.scheduled[unit]);
                others.fold(self.generation[self.network.slack][0], |rest, output| rest - output)
            }
            Quantity::Flow(line, end) => {
                self.rated.value(&self.network.branches[line].flows_at(&self.voltages)[end as usize])
            }
            Quantity::Angle(line) => {
                let angle = self.network.branches[line].angle_at(&self.voltages);
                angle - TAU * (angle / TAU).round()
            }
        }
    }
}
