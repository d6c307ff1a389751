//! Power flows after outages, and which outages matter most.

use crate::blocks::{Blocks, Shifts};
use crate::{Batch, Outcome, PowerFlow, Ranked};
use ddsopf_grid::{
    Contingency, Deviation, Deviations, Dispatch, Outage, Quantity, Tolerance, Voltages, in_force, state,
};
use rayon::prelude::*;

/// Screening tries each outage on so many samples, stretched by this factor.
const PROBES: usize = 8;
const STRETCH: f64 = 2.0;
/// It keeps so many of the worst outages of each limit that comes within this share of its scale.
const KEPT: usize = 2;
const NEAR: f64 = 0.02;
/// Up to so many outages times buses, solving them all takes next to no time.
const FEW: usize = 50_000;

/// A grid's outages, each known by its place in the list.
#[derive(Clone, Copy)]
pub struct Outages<'a> {
    flow: &'a PowerFlow<'a>,
    /// At other positions, the flow has a list of its own.
    list: &'a [Outage],
    pub(crate) emergency: &'a [f64],
    /// The same for the time before an action. It is empty where there are no actions.
    short_term: &'a [f64],
    pub(crate) is_switching: bool,
}

/// The grid after an outage, at a dispatch. Its limits are in the order of the intact ones.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct After<'a> {
    pub flow: &'a PowerFlow<'a>,
    pub dispatch: &'a Dispatch,
    pub nominal: &'a Voltages,
}

impl<'a> After<'a> {
    /// The intact grid in the same form.
    pub fn nothing(flow: &'a PowerFlow<'a>, dispatch: &'a Dispatch, nominal: &'a Voltages) -> Self {
        Self { flow, dispatch, nominal }
    }

    pub fn batch(&self) -> Batch<'a> {
        Batch::new(self.flow, self.dispatch, self.nominal)
    }

    /// Each limit that applies, with its quantity's value in the nominal scenario.
    pub fn nominal_values(&self) -> Vec<(usize, f64)> {
        let solution = self.flow.solution(self.dispatch, Deviation::NOMINAL, self.nominal.clone());
        let limits = self.flow.limits().iter().enumerate().filter(|(_, limit)| self.flow.applies(self.dispatch, limit));
        limits.map(|(index, limit)| (index, solution.value(limit.quantity))).collect()
    }

    /// What [`Batch::check_within`] would find for the nominal scenario, which it cannot where there are no sources.
    pub fn check_nominal(&self, tolerance: Tolerance) -> Outcome {
        let (limits, mut broken) = (self.flow.limits(), self.nominal_values());
        broken.retain(|&(at, value)| value.is_nan() || limits[at].excess(value) > tolerance.of(&limits[at]));
        let solution = self.flow.solution(self.dispatch, Deviation::NOMINAL, self.nominal.clone());
        Outcome { converged: true, broken, slack_p: solution.value(Quantity::Slack) }
    }
}

impl<'a> Outages<'a> {
    /// `emergency` has a bound for each of the flow's limits. Those of voltages and flows count after an outage.
    ///
    /// # Panics
    /// If there are outages, and it has not.
    pub fn new(flow: &'a PowerFlow<'a>, list: &'a [Outage], emergency: &'a [f64]) -> Self {
        assert!(list.is_empty() || emergency.len() == flow.limits().len(), "an emergency bound for each limit");
        Self { flow, list, emergency, short_term: &[], is_switching: true }
    }

    /// With these bounds between an outage and its action. Where a method takes an outage, it takes any [`state`].
    #[doc(hidden)]
    pub fn with_short_term_bounds(self, short_term: &'a [f64]) -> Self {
        Self { short_term, ..self }
    }

    /// Whether a limit is looser before an action than after it. A generator's own limits hold at all times.
    #[doc(hidden)]
    pub fn can_wait(&self, limit: usize) -> bool {
        self.short_term.get(limit).is_some_and(|&bound| bound != self.emergency[limit])
    }

    /// After an outage buses switch, unless this says otherwise.
    pub fn with_switching(self, is_switching: bool) -> Self {
        Self { is_switching, ..self }
    }

    pub(crate) fn list_at<'b>(&'b self, intact: &PowerFlow<'b>) -> &'b [Outage] {
        intact.positioned.map_or(self.list, |positioned| &positioned.outages)
    }

    pub(crate) fn contingency(&self, outage: &Outage, intact: &PowerFlow<'_>) -> Contingency {
        Contingency::new(intact.network(), intact.balancing, intact.limits(), self.emergency, outage)
    }

    /// Shows `visit` the grid after an outage. Returns `None` if that has no stable nominal power flow.
    pub fn after<T>(&self, outage: usize, intact: After<'_>, visit: impl FnOnce(After<'_>) -> T) -> Option<T> {
        self.after_part(outage, 0.0, intact, visit)
    }

    /// As [`after`](Self::after), while the lost branches keep this share of their admittance.
    #[doc(hidden)]
    pub fn after_part<T>(
        &self,
        outage: usize,
        share: f64,
        intact: After<'_>,
        visit: impl FnOnce(After<'_>) -> T,
    ) -> Option<T> {
        let Some(action) = in_force(intact.flow.actions, outage) else {
            return self.visit(&self.weakened(outage, share, intact.flow), intact, visit);
        };
        let mut dispatch = intact.dispatch.clone();
        let mut caps = intact.flow.caps.to_vec();
        action.apply(&mut dispatch, &mut caps);
        let flow = intact.flow.view().with_controls(&caps, action.positioned.as_deref().or(intact.flow.positioned));
        let mut contingency = self.weakened(outage, share, &flow);
        contingency.bound_outputs(flow.limits(), action);
        self.visit(&contingency, After { flow: &flow, dispatch: &dispatch, ..intact }, visit)
    }

    fn weakened(&self, state: usize, share: f64, intact: &PowerFlow<'_>) -> Contingency {
        let outage = &self.list_at(intact)[state::outage_of(state)];
        let emergency = if state::is_before_action(state) { self.short_term } else { self.emergency };
        let mut contingency = Self { emergency, ..*self }.contingency(outage, intact);
        if share > 0.0 {
            contingency.soften(intact.network(), outage, share);
        }
        contingency
    }

    fn visit<T>(&self, contingency: &Contingency, intact: After<'_>, visit: impl FnOnce(After<'_>) -> T) -> Option<T> {
        let flow = intact.flow.on(contingency, self.is_switching);
        let dispatch = contingency.dispatch(intact.flow.network(), intact.dispatch);
        let nominal =
            contingency.has_slack.then(|| Blocks::new(&flow, &dispatch, intact.nominal).solve_nominal())??;
        Some(visit(After { flow: &flow, dispatch: &dispatch, nominal: &nominal }))
    }

    /// [`after`](Self::after) for each of these outages, in parallel, with a batch that starts each of `samples` from its
    /// intact solution. The batch must be given those very samples.
    #[doc(hidden)]
    pub fn map<T: Send>(
        &self,
        outages: &[usize],
        intact: After<'_>,
        samples: &Deviations,
        visit: impl Fn(After<'_>, &Batch<'_>) -> T + Sync,
    ) -> Vec<Option<T>> {
        if outages.is_empty() {
            return Vec::new();
        }
        let shifts: Shifts = Blocks::new(intact.flow, intact.dispatch, intact.nominal).shifts_of(samples);
        let with_batch = |after: After<'_>| {
            let mut batch = after.batch();
            batch.blocks.shifts = Some(&shifts);
            visit(after, &batch)
        };
        outages.par_iter().with_max_len(1).map(|&outage| self.after(outage, intact, with_batch)).collect()
    }

    /// Those of `outages` that are worth solving while steering: all on a small grid, and otherwise the
    /// [`tightest`](Self::tightest).
    pub fn screen(&self, outages: &[usize], intact: After<'_>, samples: &Deviations) -> Vec<usize> {
        if outages.len() * intact.nominal.angle.len() <= FEW {
            outages.to_vec()
        } else {
            self.tightest(outages, intact, samples)
        }
    }

    /// Those that press hardest on some limit, or have no power flow, in a few stretched samples. A sample moves a
    /// limit's quantity about alike after any outage, so the others are seldom the first to break it.
    pub fn tightest(&self, outages: &[usize], intact: After<'_>, samples: &Deviations) -> Vec<usize> {
        let probes = probes(samples);
        let floor: Vec<_> = self.flow.limits().iter().map(|limit| -NEAR * limit.scale).collect();
        // An action brings its outage to the very limit, where it would hide the others.
        let (mut kept, outages): (Vec<_>, Vec<_>) =
            outages.iter().partition(|&&own| in_force(intact.flow.actions, state::outage_of(own)).is_some());
        let found = self.map(&outages, intact, &probes, |after, batch| {
            let (worst, diverged) = batch.worst(&probes, &floor);
            let excess = |(limit, value): (usize, f64)| {
                let of_probes = worst[limit].map_or(f64::NEG_INFINITY, |worst| worst.excess);
                (limit, after.flow.limits()[limit].excess(value).max(of_probes))
            };
            let near = after.nominal_values().into_iter().map(excess).filter(|&(limit, excess)| excess > floor[limit]);
            diverged.is_empty().then(|| near.collect::<Vec<_>>())
        });
        let mut by_limit = vec![Vec::new(); floor.len()];
        for (&outage, near) in outages.iter().zip(found) {
            match near.flatten() {
                Some(near) => {
                    near.into_iter().for_each(|(limit, excess)| by_limit[limit].push(Ranked { sample: outage, excess }))
                }
                None => kept.push(outage),
            }
        }
        for mut ranked in by_limit {
            ranked.sort_by(|a, b| b.excess.total_cmp(&a.excess));
            kept.extend(ranked.iter().take(KEPT).map(|entry| entry.sample));
        }
        kept.sort_unstable();
        kept.dedup();
        kept
    }
}

/// The samples with the highest and the lowest total, and the first few in both directions.
fn probes(samples: &Deviations) -> Deviations {
    let by_total = |a: &Deviation<'_>, b: &Deviation<'_>| a.total_mw().total_cmp(&b.total_mw());
    let mut probes = Deviations::new(samples.sources());
    for extreme in samples.iter().max_by(by_total).into_iter().chain(samples.iter().min_by(by_total)) {
        probes.push(extreme);
    }
    for sample in samples.iter().filter(|sample| !sample.is_nominal()).take(PROBES / 2 - 1) {
        [STRETCH, -STRETCH].into_iter().for_each(|factor| probes.push_scaled(sample, factor));
    }
    probes
}
