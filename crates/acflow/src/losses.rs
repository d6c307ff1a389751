//! Lets the units take the change in losses, in eight samples at once (R3).
//!
//! The factors still leave the reference bus out. Before each step, the units take what it would leave to that bus.

use crate::PowerFlow;
use crate::kernel::{Kernel, Workspace};
use crate::lanes::{LANES, Lanes};
use crate::sparse::Factors;
use ddsopf_grid::{Deviation, Dispatch, Voltages};

/// In one step, in p.u. A lane that runs away must leave its outputs exact enough for a solution from elsewhere.
const MOST_RISE: f64 = 1e3;

pub(crate) struct Sharing<'a> {
    flow: &'a PowerFlow<'a>,
    dispatch: &'a Dispatch,
    /// By position: how much of what a bus feeds in arrives at the reference bus, at the nominal point.
    delivered: Vec<f32>,
    /// Each generator's position.
    rows: Vec<usize>,
}

impl<'a> Sharing<'a> {
    /// `None` if the slack takes the losses.
    pub fn new(flow: &'a PowerFlow<'a>, dispatch: &'a Dispatch, nominal: &Voltages) -> Option<Self> {
        flow.shares_losses().then(|| {
            let (holding, mut jacobian) = (flow.holding(dispatch, nominal), flow.jacobian(nominal));
            flow.pin_set_points(&holding, &mut jacobian);
            let delivered = flow.delivery_factors(&holding, nominal, &Factors::new(&flow.pattern, jacobian));
            let rows = flow.network.generators.iter().map(|unit| flow.pattern.position_of[unit.bus]).collect();
            Self { flow, dispatch, delivered: delivered.iter().map(|by| by[0] as f32).collect(), rows }
        })
    }

    /// Moves the outputs in the lanes that are `moving`, and the mismatches in `work.step` with them.
    #[inline(always)]
    pub fn take_up(
        &self,
        kernel: &Kernel,
        samples: &[Deviation<'_>; LANES],
        moving: impl Fn(usize) -> bool,
        work: &mut Workspace,
    ) {
        let arriving = work.step.iter().zip(&self.delivered).map(|(step, &share)| step[0] * Lanes::all(share));
        let arriving = arriving.fold(Lanes::default(), |sum, more| sum + more);
        for lane in (0..LANES).filter(|&lane| moving(lane)) {
            let surplus = work.surplus.0[lane] + f64::from(arriving.0[lane]);
            self.raise(kernel, (lane, samples[lane]), |shares| self.rise(surplus, shares), work);
        }
    }

    /// Gives a lane the losses of a solution that was found elsewhere.
    pub fn store(
        &self,
        kernel: &Kernel,
        (lane, sample): (usize, Deviation<'_>),
        found: Option<Voltages>,
        work: &mut Workspace,
    ) {
        let losses = found.map_or(0.0, |voltages| self.flow.solution_of_capped(self.dispatch, sample, voltages).losses);
        let more = losses - work.losses.0[lane];
        self.raise(kernel, (lane, sample), |_| more, work);
    }

    /// `amount` is told each unit's share of a further rise.
    fn raise(
        &self,
        kernel: &Kernel,
        (lane, sample): (usize, Deviation<'_>),
        amount: impl FnOnce(&[f64]) -> f64,
        work: &mut Workspace,
    ) {
        let add_mismatch = |row: usize, more: f64, work: &mut Workspace| {
            work.step[row][0].0[lane] += (more * kernel.nodes[row].solved[0]) as f32;
        };
        if self.flow.pickup.is_none() {
            let more = amount(&self.dispatch.participation);
            work.losses.0[lane] += more;
            work.total.0[lane] += more;
            let units = self.rows.iter().zip(&self.dispatch.participation);
            return units.for_each(|(&row, share)| add_mismatch(row, share * more, work));
        }
        let before = self.flow.schedule(self.dispatch, sample, work.losses.0[lane]);
        work.losses.0[lane] += amount(&before.shares);
        let after = self.flow.schedule(self.dispatch, sample, work.losses.0[lane]);
        for ((&row, before), after) in self.rows.iter().zip(before.outputs).zip(after.outputs) {
            kernel.draw(row, lane, [before - after, 0.0], work);
            add_mismatch(row, after - before, work);
        }
    }

    /// By how much the units must rise in all, at these shares, to remove a surplus at the reference bus.
    fn rise(&self, surplus: f64, shares: &[f64]) -> f64 {
        let arriving: f64 =
            self.rows.iter().zip(shares).map(|(&row, share)| f64::from(self.delivered[row]) * share).sum();
        let rise = -surplus / if arriving > 0.0 { arriving } else { 1.0 };
        if rise.is_finite() { rise.clamp(-MOST_RISE, MOST_RISE) } else { 0.0 }
    }
}
