//! The nominal scenario after many outages. Those that only open branches are solved eight to a block.

use crate::kernel::{Kernel, Workspace};
use crate::lane_newton::{LaneNewton, Scratch};
use crate::lanes::LANES;
use crate::losses::Sharing;
use crate::measure::{Meter, from_proxy};
use crate::openings::Openings;
use crate::peaks::{Peaks, flow_at};
use crate::task::Task;
use crate::{After, Outages, PowerFlow};
use ddsopf_grid::{Deviation, Interval, Limit, Outage, Quantity, in_force, state};
use rayon::prelude::*;
use std::sync::{Mutex, MutexGuard};

/// A limit as it is after an outage, and the value of its quantity.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub index: usize,
    pub limit: Limit,
    pub value: f64,
}

impl Reading {
    pub fn excess(&self) -> f64 {
        self.limit.excess(self.value)
    }

    pub fn relative(&self) -> f64 {
        self.limit.relative(self.value)
    }

    /// The one that is nearest to its bound, or furthest past it.
    pub fn worst(readings: &[Self]) -> Option<Self> {
        readings.iter().copied().max_by(|a, b| a.relative().total_cmp(&b.relative()))
    }

    fn is_within(&self, share: f64) -> bool {
        self.value.is_nan() || self.relative() > -share
    }
}

impl After<'_> {
    /// Whether a limit is on a bus's fixed reactive output, and is passed by no more than a power flow's own error. Such
    /// a limit presses on nothing, though it may have no room at all.
    #[doc(hidden)]
    pub fn is_at_rest(&self, limit: &Limit, excess: f64) -> bool {
        const NOISE: f64 = 2e-8;
        excess < NOISE && matches!(limit.quantity, Quantity::Reactive(bus) if !self.dispatch.holds_voltage[bus])
    }

    /// In the nominal scenario: the limits that come within `near` of their scale, in rising order, or else the nearest.
    #[doc(hidden)]
    pub fn readings(&self, near: f64) -> Vec<Reading> {
        let reading = |(index, value)| Reading { index, limit: self.flow.limits()[index], value };
        let all = self.nominal_values().into_iter().map(reading);
        near_or_nearest(all.filter(|it| !self.is_at_rest(&it.limit, it.excess())).collect(), near)
    }
}

fn near_or_nearest(mut all: Vec<Reading>, near: f64) -> Vec<Reading> {
    let nearest = Reading::worst(&all);
    all.retain(|reading| reading.is_within(near));
    if all.is_empty() { Vec::from_iter(nearest) } else { all }
}

impl Outages<'_> {
    /// For each of these outages, what `keep` makes of its [`readings`](After::readings), or `None` if it has no stable
    /// power flow. It runs in parallel.
    #[doc(hidden)]
    pub fn glance<T: Send>(
        &self,
        outages: &[usize],
        intact: After<'_>,
        near: f64,
        keep: impl Fn(&[Reading]) -> T + Sync,
    ) -> Vec<Option<T>> {
        self.glance_and_raise(outages, intact, near, keep, None)
    }

    /// As [`glance`](Self::glance). The flows after each outage, and after its action, raise the `peaks`.
    #[doc(hidden)]
    pub fn glance_and_raise<T: Send>(
        &self,
        outages: &[usize],
        intact: After<'_>,
        near: f64,
        keep: impl Fn(&[Reading]) -> T + Sync,
        peaks: Option<&mut Peaks>,
    ) -> Vec<Option<T>> {
        let peaks = peaks.map(Mutex::new);
        let mut found: Vec<Option<T>> = outages.iter().map(|_| None).collect();
        let list = self.list_at(intact.flow);
        let without_action = |&own: &usize| {
            (!state::is_before_action(own) && in_force(intact.flow.actions, own).is_none()).then(|| &list[own])
        };
        if let Some((rest, mut places)) = opening_only(outages.iter().map(without_action), intact) {
            // Outages of like size take about as many steps.
            places.sort_by_cached_key(|&at| std::cmp::Reverse(lost_flow(&list[outages[at]], intact).to_bits()));
            let contingency = self.contingency(&rest, intact.flow);
            let flow = intact.flow.on(&contingency, self.is_switching);
            let lanes = OutageLanes::new(&flow, intact, near);
            let of_block = |buffers: &mut Buffers, places: &[usize]| {
                let lost: Vec<_> = places.iter().map(|&at| &list[outages[at]].branches[..]).collect();
                let solved = lanes.solve(&lost, buffers);
                if let Some(peaks) = &peaks {
                    let own = places.iter().zip(&solved).map(|(&at, found)| found.as_ref().map(|_| outages[at]));
                    lanes.raise(peaks, &Vec::from_iter(own), &lost, buffers);
                }
                Vec::from_iter(solved.into_iter().map(|readings| Some(keep(&readings?))))
            };
            let blocks: Vec<_> = places.par_chunks(LANES).map_init(|| lanes.buffers(), of_block).collect();
            places.into_iter().zip(blocks.into_iter().flatten()).for_each(|(at, kept)| found[at] = kept);
        }
        let left = found.par_iter_mut().zip(outages).with_max_len(LANES).filter(|(found, _)| found.is_none());
        let read = |outage: usize, after: After<'_>| {
            if let Some(peaks) = peaks.as_ref().filter(|_| !state::is_before_action(outage)) {
                let flows = self.whole_flows(after);
                let mut peaks = lock(peaks);
                flows.into_iter().for_each(|(limit, value)| peaks.offer(limit, value, outage));
            }
            keep(&after.readings(near))
        };
        left.for_each(|(found, &outage)| *found = self.after(outage, intact, |after| read(outage, after)));
        found
    }

    /// Each limit on a flow, with the flow that would load the whole branch as its circuits that are left are.
    fn whole_flows(&self, after: After<'_>) -> Vec<(usize, f64)> {
        let limits = after.flow.limits().iter().enumerate();
        limits
            .filter_map(|(at, limit)| Some((at, flow_at(after, limit)? * (self.emergency[at] / limit.bound))))
            .collect()
    }
}

fn lock<'a, 'p>(peaks: &'a Mutex<&'p mut Peaks>) -> MutexGuard<'a, &'p mut Peaks> {
    peaks.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}

/// What the outages that only open branches have in common, and their places among `outages`.
fn opening_only<'a>(
    outages: impl Iterator<Item = Option<&'a Outage>>,
    intact: After<'_>,
) -> Option<(Outage, Vec<usize>)> {
    let (network, bridges) = (intact.flow.network, intact.flow.network.bridges());
    let rests: Vec<_> = outages.map(|outage| outage?.without_its_branches(network, &bridges)).collect();
    let first = rests.iter().flatten().next()?;
    Some((first.clone(), (0..rests.len()).filter(|&at| rests[at].as_ref() == Some(first)).collect()))
}

fn lost_flow(outage: &Outage, intact: After<'_>) -> f64 {
    outage.branches.iter().map(|&line| intact.flow.network.branches[line].flows_at(intact.nominal)[0].apparent()).sum()
}

/// The last are the windows of the peaks, as far as this thread knows them.
type Buffers = (Workspace, Scratch, Vec<Interval>);

/// The grid under the limits and rules after an outage, with no branch lost yet.
struct OutageLanes<'a> {
    flow: &'a PowerFlow<'a>,
    intact: After<'a>,
    kernel: Kernel,
    sharing: Option<Sharing<'a>>,
    newton: LaneNewton<'a>,
    meter: Meter,
    near: f64,
    windows: Vec<Interval>,
}

impl<'a> OutageLanes<'a> {
    fn new(flow: &'a PowerFlow<'a>, intact: After<'a>, near: f64) -> Self {
        let After { dispatch, nominal, .. } = intact;
        let mut newton = LaneNewton::new(flow, dispatch);
        if newton.stable_pivots.is_none() {
            newton.stable_pivots = flow.pivots_if_stable(dispatch, nominal).map(|count| count as u32);
        }
        let (meter, limits) = (Meter::new(flow, dispatch), flow.limits());
        Self {
            flow,
            intact,
            kernel: Kernel::new(flow, dispatch, nominal).with_demand_everywhere(flow),
            sharing: Sharing::new(flow, dispatch, nominal),
            newton,
            // They are a hair narrow, so that the exact test has the last word.
            windows: meter.windows(|at| limits[at].bound - limits[at].side.sign() * (near * limits[at].scale + 1e-9)),
            meter,
            near,
        }
    }

    fn buffers(&self) -> Buffers {
        (self.kernel.workspace(), Scratch::default(), Vec::new())
    }

    /// The readings after the loss of each set of branches. `None` leaves an outage to the path that takes any.
    fn solve(&self, lost: &[&[usize]], (work, scratch, _): &mut Buffers) -> Vec<Option<Vec<Reading>>> {
        scratch.openings = Openings::new(self.flow, lost.iter().copied());
        let samples = &[Deviation::NOMINAL; LANES];
        let task = Task { kernel: &self.kernel, sharing: self.sharing.as_ref(), samples, shifts: None };
        let converged = self.newton.solve(None, task, work, scratch);
        let counts = |lane: usize| {
            converged[lane] && (!self.flow.must_be_stable || self.newton.is_surely_stable(scratch, lane, false))
        };
        let mut found: Vec<_> = (0..lost.len()).map(|lane| counts(lane).then(Vec::new)).collect();
        self.read(lost, work, self.windows.clone(), self.near, &mut found);
        if found.iter().flatten().any(Vec::is_empty) {
            let mut all: Vec<_> =
                found.iter().map(|near| near.as_ref().filter(|near| near.is_empty()).cloned()).collect();
            let closed = vec![Interval::new(f64::MAX, f64::MIN); self.windows.len()];
            self.read(lost, work, closed, f64::INFINITY, &mut all);
            let nearest = all.into_iter().map(|all| all.map(|all| near_or_nearest(all, self.near)));
            found.iter_mut().zip(nearest).filter(|(_, nearest)| nearest.is_some()).for_each(|(own, it)| *own = it);
        }
        found
    }

    /// Offers the flows that were just solved. `outages` has that of each lane which has a solution.
    fn raise(&self, peaks: &Mutex<&mut Peaks>, outages: &[Option<usize>], lost: &[&[usize]], buffers: &mut Buffers) {
        /// A window stays a hair below its peak, so that an equal flow is offered too.
        const BELOW: f64 = 1.0 - 1e-12;
        let (work, _, windows) = buffers;
        if windows.is_empty() {
            let peaks = lock(peaks);
            let floor = |at: usize| BELOW * peaks.floor(at);
            *windows =
                self.meter.windows(floor).into_iter().map(|it| Interval::new(f64::NEG_INFINITY, it.upper)).collect();
        }
        let mut offers = Vec::new();
        self.meter.scan(&self.kernel, work, windows, &mut |gauge, proxies, window| {
            let gauge = &self.meter.gauges[gauge];
            let (Quantity::Flow(line, _), [_, Some(limit)]) = (gauge.quantity, gauge.limits) else { return };
            for ((outage, lost), proxy) in outages.iter().zip(lost).zip(proxies.0) {
                if let Some(outage) = outage.filter(|_| proxy >= window.upper && !lost.contains(&line)) {
                    offers.push((limit, from_proxy(gauge.quantity, proxy), outage));
                    window.upper = window.upper.max(BELOW * proxy);
                }
            }
        });
        let mut peaks = lock(peaks);
        offers.into_iter().for_each(|(limit, value, outage)| peaks.offer(limit, value, outage));
    }

    /// Fills each lane's list, if it has one, with the limits that come within `near` of their scale.
    fn read(
        &self,
        lost: &[&[usize]],
        work: &Workspace,
        mut windows: Vec<Interval>,
        near: f64,
        lists: &mut [Option<Vec<Reading>>],
    ) {
        self.meter.scan(&self.kernel, work, &mut windows, &mut |gauge, proxies, window| {
            let gauge = &self.meter.gauges[gauge];
            for ((list, lost), proxy) in lists.iter_mut().zip(lost).zip(proxies.0) {
                let is_open = matches!(gauge.quantity, Quantity::Flow(line, _) if lost.contains(&line));
                let is_inside = window.lower < proxy && proxy < window.upper;
                let Some(list) = list.as_mut().filter(|_| !is_open && !is_inside) else { continue };
                let value = from_proxy(gauge.quantity, proxy);
                let reading = |index: usize| Reading { index, limit: self.flow.limits()[index], value };
                let counts = |it: &Reading| it.is_within(near) && !self.intact.is_at_rest(&it.limit, it.excess());
                list.extend(gauge.limits.into_iter().flatten().map(reading).filter(counts));
            }
        });
        lists.iter_mut().flatten().for_each(|list| list.sort_unstable_by_key(|reading| reading.index));
    }
}
