//! The plain path: Newton's method in polar form, one sample at a time.

use crate::sparse::{Block, Factors, Pair};
use crate::switching::{self, Mode};
use crate::{MISMATCH_TOLERANCE, PowerFlow};
use ddsopf_grid::{Deviation, Dispatch, Voltages};

const MAX_ITERATIONS: usize = 30;
const MAX_HALVINGS: usize = 6;

/// A point on the way to a solution.
struct Iterate {
    voltages: Voltages,
    /// The rise in losses that the units share, and each one's share of more.
    losses: f64,
    shares: Vec<f64>,
    /// By position, and zero for the equations that a set point replaces.
    mismatch: Vec<Pair>,
}

impl Iterate {
    fn norm(&self) -> f64 {
        self.mismatch.iter().flatten().map(|value| value * value).sum()
    }
}

impl PowerFlow<'_> {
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
        let mut now = self.iterate(dispatch, deviation, at_set_points(dispatch, start.clone()), 0.0);
        for _ in 0..MAX_ITERATIONS {
            if now.mismatch.iter().flatten().all(|value| value.abs() <= MISMATCH_TOLERANCE) {
                return now.voltages.magnitude.iter().all(|&v| v > 0.0).then_some(now.voltages);
            }
            let (step, more_losses) = self.step(dispatch, &now);
            now = (0..=MAX_HALVINGS as i32).find_map(|halvings| {
                let length = 0.5_f64.powi(halvings);
                let mut voltages = now.voltages.clone();
                for (&bus, change) in self.pattern.bus_at.iter().zip(&step) {
                    voltages.angle[bus] += length * change[0];
                    voltages.magnitude[bus] += length * change[1];
                }
                let trial = self.iterate(dispatch, deviation, voltages, now.losses + length * more_losses);
                (trial.norm() < now.norm()).then_some(trial)
            })?;
        }
        None
    }

    fn iterate(&self, dispatch: &Dispatch, deviation: Deviation<'_>, voltages: Voltages, losses: f64) -> Iterate {
        let schedule = self.schedule(dispatch, deviation, losses);
        let (targets, actual) =
            (self.net_injections(dispatch, deviation, &schedule.outputs), self.injections(&voltages));
        let at = |&bus: &usize| {
            let is_free = [bus == self.network.slack && !self.shares_losses(), dispatch.holds_voltage[bus]];
            [0, 1].map(|k| if is_free[k] { 0.0 } else { targets[bus][k] - actual[bus][k] })
        };
        Iterate { mismatch: self.pattern.bus_at.iter().map(at).collect(), voltages, losses, shares: schedule.shares }
    }

    /// Newton's step in the voltages, by position, and in the losses that are shared.
    fn step(&self, dispatch: &Dispatch, now: &Iterate) -> (Vec<Pair>, f64) {
        let factors = self.factor(dispatch, &now.voltages);
        if !self.shares_losses() {
            return (factors.solve(&now.mismatch, false), 0.0);
        }
        let delivered = self.delivery_factors(&dispatch.holds_voltage, &now.voltages, &factors);
        let rows = || self.network.generators.iter().map(|unit| self.pattern.position_of[unit.bus]).zip(&now.shares);
        let surplus: f64 = delivered.iter().zip(&now.mismatch).map(|(by, at)| by[0] * at[0] + by[1] * at[1]).sum();
        let more_losses = -surplus / rows().map(|(row, share)| delivered[row][0] * share).sum::<f64>();
        // Where no unit has room, the step still shows whether the losses fall by themselves.
        let more_losses = if more_losses.is_finite() { more_losses } else { -surplus };
        let mut mismatch = now.mismatch.clone();
        rows().for_each(|(row, share)| mismatch[row][0] += share * more_losses);
        mismatch[self.pattern.position_of[self.network.slack]][0] = 0.0;
        (factors.solve(&mismatch, false), more_losses)
    }

    /// By position: how much of the P and the Q that a bus feeds in arrives at the reference bus as P.
    pub(crate) fn delivery_factors(
        &self,
        holds_voltage: &[bool],
        voltages: &Voltages,
        factors: &Factors<'_>,
    ) -> Vec<Pair> {
        let (pattern, reference) = (&self.pattern, self.pattern.position_of[self.network.slack]);
        let (jacobian, mut by_state) = (self.jacobian(voltages), vec![Pair::default(); pattern.size()]);
        for entry in pattern.row(reference) {
            by_state[pattern.columns[entry] as usize] = [-jacobian[entry][0], -jacobian[entry][1]];
        }
        let mut delivered = factors.solve(&by_state, true);
        delivered[reference][0] = 1.0;
        delivered
            .iter_mut()
            .zip(&pattern.bus_at)
            .filter(|(_, bus)| holds_voltage[**bus])
            .for_each(|(by, _)| by[1] = 0.0);
        delivered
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
}

pub(crate) fn at_set_points(dispatch: &Dispatch, mut voltages: Voltages) -> Voltages {
    for (bus, _) in dispatch.holds_voltage.iter().enumerate().filter(|(_, holds)| **holds) {
        voltages.magnitude[bus] = dispatch.v[bus];
    }
    voltages
}
