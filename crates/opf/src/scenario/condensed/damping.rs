//! Ends an oscillation of the passes, by a pull towards the last set points.

use super::slopes::Slopes;
use crate::scenario::opf::{Opf, VOLTAGE_WEIGHT};
use ddsopf_grid::Dispatch;

/// Earlier passes are not expected to halve the error.
const FIRST_DAMPED_PASS: usize = 3;

pub(crate) struct Damping<'a> {
    opf: &'a Opf<'a>,
    pub stiffness: f64,
    last_error: f64,
    pub last_step: f64,
}

impl<'a> Damping<'a> {
    pub fn new(opf: &'a Opf<'a>) -> Self {
        Self { opf, stiffness: 0.0, last_error: f64::INFINITY, last_step: 0.0 }
    }

    /// Where the error has not halved, raises the pull at least to the curvature that the last step showed.
    pub fn stiffen_if_stalled(&mut self, pass: usize, error: f64, [new, old]: [&Slopes; 2], dispatch: &Dispatch) {
        if pass >= FIRST_DAMPED_PASS && error > 0.5 * self.last_error {
            let curvature = self.slope_change(new, old, dispatch) / f64::max(self.last_step, 1e-6);
            let steepest = self.opf.marginal_cost;
            self.stiffness = (4.0 * self.stiffness).max(curvature.min(steepest)).max(1e-3 * steepest);
        }
        self.last_error = error;
    }

    /// Where two scenarios take turns to set a margin, the optimum's slope lies between theirs.
    pub fn blend(&self, new: Slopes, old: &Slopes, dispatch: &Dispatch) -> Slopes {
        if self.stiffness == 0.0 {
            return new;
        }
        let mut mean = Slopes::zero(dispatch);
        [&new, old].iter().for_each(|term| mean.add(0.5, &term.p, &term.control));
        mean
    }

    pub fn record_step(&mut self, from: &Dispatch, to: &Dispatch) {
        let control = |bus: usize| {
            let moved = if to.holds_voltage[bus] { to.v[bus] - from.v[bus] } else { to.q[bus] - from.q[bus] };
            moved * control_weight(to, bus)
        };
        self.last_step = norm(from.p.iter().zip(&to.p).map(|(a, b)| a - b).chain((0..to.v.len()).map(control)));
    }

    fn slope_change(&self, new: &Slopes, old: &Slopes, dispatch: &Dispatch) -> f64 {
        let stations = (0..dispatch.v.len()).filter(|&bus| !self.opf.network().buses[bus].generators.is_empty());
        let controls = stations.map(|bus| (new.control[bus] - old.control[bus]) / control_weight(dispatch, bus));
        norm(new.p.iter().zip(&old.p).map(|(a, b)| a - b).chain(controls))
    }
}

/// What a bus's second set point counts for, beside a p.u. of power.
pub(super) fn control_weight(dispatch: &Dispatch, bus: usize) -> f64 {
    if dispatch.holds_voltage[bus] { VOLTAGE_WEIGHT } else { 1.0 }
}

fn norm(values: impl Iterator<Item = f64>) -> f64 {
    values.map(|value| value * value).sum::<f64>().sqrt()
}
