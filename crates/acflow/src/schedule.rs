//! What the generators make and the loads draw in a scenario.

use crate::PowerFlow;
use crate::sparse::Pair;
use ddsopf_grid::{Deviation, Deviations, Dispatch};
use std::borrow::Cow;

/// For each generator.
pub(crate) struct Schedule {
    pub outputs: Vec<f64>,
    /// Its share of any more that must be made up: after an outage with a pickup, or where losses are shared.
    pub shares: Vec<f64>,
}

impl PowerFlow<'_> {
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

    /// The outputs once the units have followed the error, any outage, and a rise in the `losses` that they share (R3).
    pub(crate) fn schedule(&self, dispatch: &Dispatch, deviation: Deviation<'_>, losses: f64) -> Schedule {
        let mut outputs = self.with_recourse(dispatch, deviation);
        let shares = match self.pickup {
            Some(pickup) => {
                let beyond = if self.shares_losses() { self.stop_at_limits(dispatch, &mut outputs) } else { 0.0 };
                pickup.apply_with_losses(self.network, deviation, losses + beyond, &mut outputs)
            }
            None if self.shares_losses() => {
                outputs.iter_mut().zip(&dispatch.participation).for_each(|(output, share)| *output += share * losses);
                dispatch.participation.clone()
            }
            None => Vec::new(),
        };
        Schedule { outputs, shares }
    }

    /// Returns what the others must make up. The intact grid's limits hold only with its own change in losses, and only
    /// an output that an action moves is checked after an outage.
    fn stop_at_limits(&self, dispatch: &Dispatch, outputs: &mut [f64]) -> f64 {
        let mut beyond = 0.0;
        let stops = |at: usize| dispatch.participation[at] > 0.0 && self.pickup.is_none_or(|it| !it.is_unbounded[at]);
        for (at, unit) in self.network.generators.iter().enumerate().filter(|&(at, _)| stops(at)) {
            let within = unit.p_range.clamp(outputs[at]);
            beyond += std::mem::replace(&mut outputs[at], within) - within;
        }
        beyond
    }

    /// The outputs while the losses stay as they are.
    pub(crate) fn scheduled(&self, dispatch: &Dispatch, deviation: Deviation<'_>) -> Vec<f64> {
        self.schedule(dispatch, deviation, 0.0).outputs
    }

    /// Each generator's output before any outage (R1).
    pub(crate) fn with_recourse(&self, dispatch: &Dispatch, deviation: Deviation<'_>) -> Vec<f64> {
        let total = deviation.total_mw() / self.network.base_mva;
        dispatch.p.iter().zip(&dispatch.participation).map(|(p, share)| p + share * total).collect()
    }

    /// Generation less demand at each bus, as far as the set points fix it.
    pub(crate) fn net_injections(&self, dispatch: &Dispatch, deviation: Deviation<'_>, outputs: &[f64]) -> Vec<Pair> {
        let demand = self.demand(deviation).into_iter().zip(&dispatch.q);
        let mut net: Vec<Pair> = demand.map(|(demand, q)| [-demand[0], q - demand[1]]).collect();
        for (unit, p) in self.network.generators.iter().zip(outputs) {
            net[unit.bus][0] += p;
        }
        net
    }

    /// The share of a source's error that an outage has left.
    pub(crate) fn error_share(&self, source: usize) -> f64 {
        self.pickup.map_or(1.0, |pickup| pickup.error_shares[source])
    }

    pub(crate) fn demand(&self, deviation: Deviation<'_>) -> Vec<Pair> {
        let network = self.network;
        let mut demand: Vec<Pair> = network.buses.iter().map(|bus| [bus.p_demand, bus.q_demand]).collect();
        let errors = network.sources.iter().zip(deviation.dp_mw).zip(deviation.dq_mvar).enumerate();
        for (source, ((&bus, dp), dq)) in errors {
            let [dp, dq] = [dp, dq].map(|error| error * self.error_share(source));
            demand[bus] = [demand[bus][0] + dp / network.base_mva, demand[bus][1] + dq / network.base_mva];
        }
        demand
    }
}
