//! Why no dispatch secures the scenarios, and an estimate of how much uncertainty could be secured.

use ddsopf_acflow::{Adjoint, PowerFlow};
use ddsopf_grid::{Deviation, Deviations, Interval, Network, Tolerance};
use ddsopf_opf::{Margin, Point, Solution, Solver};
use ddsopf_tables::grid::Grid;
use ddsopf_tables::records::{Diagnosis, Driver, Shortfall};
use ddsopf_textio::text::{listed, significant};
use rayon::prelude::*;

const MOST_LIMITS: usize = 50;
const MOST_DRIVERS: usize = 3;
/// The search for the largest scale ends when the secure one is within this ratio of one that is not.
const BRACKET: f64 = 1.2;
const MOST_TRIALS: usize = 9;
const MOST_ROUNDS: usize = 6;
/// The loop would meet a sample that breaks any limit within this many standard deviations, and push it.
const REACH: f64 = 4.0;

/// As a share of the demand. Less is a solver's rounding.
const LEAST_SHORTAGE: f64 = 1e-6;

/// The largest scale that was secured.
pub(crate) struct Secured {
    pub scale: f64,
    pub point: Point,
    /// At full size, with the worst cases that were found on the way.
    pub scenarios: Deviations,
}

pub(crate) struct Diagnostics<'a> {
    pub grid: &'a Grid,
    pub flow: &'a PowerFlow<'a>,
    pub solver: &'a Solver<'a>,
    pub tolerance: Tolerance,
    /// How far the loop pushes its samples, if it does. A secure level must then stand their worst cases too.
    pub radius: Option<f64>,
}

impl Diagnostics<'_> {
    /// The largest scale of the scenarios that can be secured, if any. Each is tried from `start`.
    pub fn secured(&self, solution: &Solution, scenarios: &Deviations, start: &Point) -> Option<Secured> {
        // With all margins smaller by the worst one's shortfall, the point in hand would do.
        let shares = self.broken(solution).into_iter().map(|(_, margin)| 1.0 - margin.excess() / margin.size);
        let guess = shares.fold(0.9, f64::min).max(0.3);
        if solution.point.is_last_resort() { None } else { self.largest_scale(scenarios, start, guess) }
    }

    pub fn diagnose(&self, solution: &Solution, scenarios: &Deviations, secure_scale: f64) -> Diagnosis {
        let [room_short_mw, capacity_short_mw] = self.shortages_mw(solution, scenarios);
        Diagnosis {
            limits: self.shortfalls(solution, scenarios),
            broken_limits: self.broken(solution).len(),
            diverged_scenarios: solution.diverged.len(),
            nominal_is_infeasible: solution.point.is_last_resort(),
            secure_scale,
            capacity_short_mw,
            room_short_mw,
        }
    }

    /// The worst first.
    fn broken<'s>(&self, solution: &'s Solution) -> Vec<(usize, &'s Margin)> {
        let limits = self.flow.limits();
        let is_broken = |(at, margin): &(usize, &Margin)| margin.excess() > self.tolerance.of(&limits[*at]);
        let mut broken: Vec<_> = solution.margins.iter().enumerate().filter(is_broken).collect();
        broken.sort_by(|a, b| (b.1.excess() / limits[b.0].scale).total_cmp(&(a.1.excess() / limits[a.0].scale)));
        broken
    }

    /// By how much the units' least output is above the lowest demand, and their capacity below the highest.
    fn shortages_mw(&self, solution: &Solution, scenarios: &Deviations) -> [Option<f64>; 2] {
        let network = self.flow.network();
        let capped: Vec<_> = self.grid.curtailable().filter_map(|(_, cap)| cap.source).collect();
        let mut errors_mw = Interval::default();
        for Deviation { dp_mw, .. } in scenarios.iter().filter(|_| !solution.point.is_last_resort()) {
            let total: f64 = dp_mw.iter().sum();
            errors_mw.lower = errors_mw.lower.min(total - capped.iter().map(|&source| dp_mw[source]).sum::<f64>());
            errors_mw.upper = errors_mw.upper.max(total);
        }
        let in_mw = |each: &mut dyn Iterator<Item = f64>| each.sum::<f64>() * network.base_mva;
        let demand = in_mw(&mut solution.point.dispatch.p.iter().copied());
        let least = in_mw(&mut network.generators.iter().map(|unit| unit.p_range.lower));
        let most = in_mw(&mut network.generators.iter().map(|unit| unit.p_range.upper));
        let shortages = [least - (demand + errors_mw.lower), demand + errors_mw.upper - most];
        shortages.map(|mw| (mw > LEAST_SHORTAGE * demand.abs()).then_some(mw))
    }

    fn shortfalls(&self, solution: &Solution, scenarios: &Deviations) -> Vec<Shortfall> {
        let (network, limits) = (self.flow.network(), self.flow.limits());
        let set_points = self.solver.set_points(&solution.point);
        let flow = self.flow.view().at(&set_points);
        let adjoint = Adjoint::new(&flow, &set_points, &solution.point.voltages);
        let shortfall = |(index, margin): (usize, &Margin)| {
            let (limit, per_pu) = (&limits[index], network.unit(limits[index].quantity).1);
            let mut drivers = Vec::new();
            if let Some(scenario) = margin.scenario.map(|scenario| scenarios.get(scenario)) {
                let slope = self.slope(&adjoint, index);
                let (by_p, by_q) = slope.split_at(network.sources.len());
                drivers.extend(network.sources.iter().enumerate().map(|(at, &bus)| Driver {
                    bus: network.buses[bus].number.0,
                    plant: Some(self.grid.distribution.sources()[at].name.clone()).filter(|name| !name.is_empty()),
                    effect: (by_p[at] * scenario.dp_mw[at] + by_q[at] * scenario.dq_mvar[at]) * per_pu,
                }));
                drivers.sort_by(|a, b| b.effect.total_cmp(&a.effect));
                drivers.truncate(MOST_DRIVERS);
                drivers.retain(|driver| driver.effect > 0.01 * margin.size * per_pu);
            }
            Shortfall { drivers, ..Shortfall::new(network, index, limit, self.grid.limit_name(limit), margin.excess()) }
        };
        self.broken(solution).into_iter().take(MOST_LIMITS).map(shortfall).collect()
    }

    /// A limit's excess by each source's P, then by each one's Q, for each MW or MVAr.
    fn slope(&self, adjoint: &Adjoint<'_>, limit: usize) -> Vec<f64> {
        let limit = self.flow.limits()[limit];
        let gradient = adjoint.gradient(&[(limit.quantity, limit.side.sign() / self.flow.network().base_mva)]);
        [gradient.dp, gradient.dq].concat()
    }

    fn largest_scale(&self, scenarios: &Deviations, start: &Point, guess: f64) -> Option<Secured> {
        let (mut scenarios, mut start) = (scenarios.clone(), start.clone());
        let (mut secure, mut insecure, mut trial) = (0.0, 1.0, guess);
        for _ in 0..MOST_TRIALS {
            match self.secure_at(trial, &mut scenarios, &start) {
                Some(point) => (secure, start) = (trial, point),
                None => insecure = trial,
            }
            if insecure <= BRACKET * secure {
                break;
            }
            trial = if secure > 0.0 { (secure * insecure).sqrt() } else { 0.4 * insecure };
        }
        (secure > 0.0).then_some(Secured { scale: secure, point: start, scenarios })
    }

    /// Stands in for the loop at a smaller scale. The worst cases that it finds are added to `scenarios`, at full size.
    fn secure_at(&self, scale: f64, scenarios: &mut Deviations, start: &Point) -> Option<Point> {
        let mut point = start.clone();
        for _ in 0..MOST_ROUNDS {
            let mut scaled = Deviations::new(scenarios.sources());
            scenarios.iter().for_each(|scenario| scaled.push_scaled(scenario, scale));
            let solution = self.solver.solve(&scaled, Some(&point)).ok().filter(|solution| solution.secure)?;
            let worst_cases = self.radius.map_or(Vec::new(), |radius| self.worst_cases(&solution, scale, radius));
            point = solution.point;
            let before = scenarios.len();
            for entries in &worst_cases {
                let (dp_mw, dq_mvar) = entries.split_at(scenarios.sources());
                if scenarios.iter().all(|known| known != Deviation { dp_mw, dq_mvar }) {
                    scenarios.push(Deviation { dp_mw, dq_mvar });
                }
            }
            if scenarios.len() == before {
                break;
            }
        }
        Some(point)
    }

    /// The worst case of each limit that samples would still break.
    fn worst_cases(&self, solution: &Solution, scale: f64, radius: f64) -> Vec<Vec<f64>> {
        let (limits, distribution) = (self.flow.limits(), &self.grid.distribution);
        let set_points = self.solver.set_points(&solution.point);
        let flow = self.flow.view().at(&set_points);
        let adjoint = Adjoint::new(&flow, &set_points, &solution.point.voltages);
        let each = solution.margins.par_iter().enumerate();
        each.filter(|(limit, margin)| margin.nominal_excess + 5.0 * margin.size > -0.02 * limits[*limit].scale)
            .filter_map(|(limit, margin)| {
                let (slope, room) =
                    (self.slope(&adjoint, limit), self.tolerance.of(&limits[limit]) - margin.nominal_excess);
                if scale * REACH * distribution.spread(&slope) <= room {
                    return None;
                }
                let worst = distribution.worst_case(&slope, radius);
                let reach = scale * worst.iter().zip(&slope).map(|(entry, slope)| entry * slope).sum::<f64>();
                (reach > room.max(1.02 * margin.size)).then_some(worst)
            })
            .collect()
    }
}

/// For a grid that has no operating point at all, even with its limits relaxed.
pub(crate) fn no_set_points(grid: &Grid) -> String {
    if !grid.equipment.has_ramp_windows() {
        return no_power_flow(&grid.network);
    }
    let network = &grid.network;
    let in_mw = |total: f64| significant(total * network.base_mva);
    let units = || network.generators.iter().zip(grid.ramp_windows());
    let [least, most] = [f64::NEG_INFINITY, f64::INFINITY]
        .map(|far| in_mw(units().map(|(unit, reach)| unit.p_range.clamp(reach.clamp(far))).sum()));
    let load = in_mw(network.buses.iter().map(|bus| bus.p_demand).sum());
    format!(
        "No set points were found. Within their ramps the generators can make from {least} to {most} MW, and the load is \
         {load} MW before losses."
    )
}

fn no_power_flow(network: &Network) -> String {
    let in_mw = |total: f64| significant(total * network.base_mva);
    let load = in_mw(network.buses.iter().map(|bus| bus.p_demand).sum());
    let capacity = in_mw(network.generators.iter().map(|unit| unit.p_range.upper).sum());
    let mut strain: Vec<_> =
        network.buses.iter().map(|bus| (bus.number, bus.p_demand.hypot(bus.q_demand), 0.0)).collect();
    for line in &network.branches {
        line.ends.iter().for_each(|end| strain[end.near].2 += 1.0 / line.impedance);
    }
    strain.sort_by(|a, b| (b.1 / b.2).total_cmp(&(a.1 / a.2)));
    format!(
        "No set points were found: even with every limit relaxed, the grid does not carry its load of {load} MW, for which it \
         has {capacity} MW of generation. The loads that are largest for their branches are at buses {}. Are the loads in MW, \
         and the impedances in p.u.? This is a local solver's finding.",
        listed(strain.iter().take(MOST_DRIVERS).map(|bus| bus.0))
    )
}
