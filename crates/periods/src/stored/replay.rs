//! A period's dispatch against what really happened.

use super::folder::Series;
use super::period::Rule;
use super::plan::Target;
use ddsopf_acflow::After;
use ddsopf_equipment::{Device, Directory, Equipment};
use ddsopf_evaluation::operating::{Dispatched, Operating, states};
use ddsopf_grid::{BusNumber, Deviation, Deviations, Label, Limit, Network, Quantity, SetPoints, state};
use ddsopf_tables::Run;
use ddsopf_tables::grid::Grid;
use ddsopf_tables::outages::OutageList;
use ddsopf_textio::{Error, Result};
use ddsopf_uncertainty::{Distribution, Source};
use std::path::Path;

/// A limit that an outcome broke.
#[derive(Clone, Debug)]
pub(super) struct Breach {
    pub name: String,
    pub kind: &'static str,
    pub unit: &'static str,
    pub excess: f64,
    pub relative: f64,
    /// By its name.
    pub outage: Option<String>,
}

impl Breach {
    /// `limit` is the intact grid's.
    fn new(grid: &Grid, limit: &Limit, outage: Option<usize>, excess_pu: f64, relative: f64) -> Self {
        let (unit, per_pu) = grid.network.unit(limit.quantity);
        Self {
            name: grid.limit_name(limit),
            kind: limit.kind(),
            unit,
            excess: excess_pu * per_pu,
            relative,
            outage: outage.map(|at| grid.outages.name(at)),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Replayed {
    /// Whether there was a dispatch, with a power flow intact and after each outage.
    pub has_flows: bool,
    /// The worst first.
    pub breaches: Vec<Breach>,
    /// In $/h, with the recourse.
    pub cost: Option<f64>,
}

impl Replayed {
    pub fn is_violated(&self) -> bool {
        !self.has_flows || !self.breaches.is_empty()
    }
}

/// A load or a plant that missed its forecast.
struct Miss {
    device: Device,
    /// As extra demand.
    dp_mw: f64,
    dq_mvar: f64,
    /// A plant's row.
    generator: Option<usize>,
}

impl Series {
    /// For each of the series' rules that can be tested, in order. None can if the period's outcome is not known.
    pub(super) fn replay(&self, period: usize) -> Result<Vec<Replayed>> {
        let folder = self.period_folder(Rule::Certified, period);
        if !self.forecast.has_outcome(period) {
            return Ok(Vec::new());
        }
        if self.period(Rule::Certified, period)?.status.is_none() {
            // A run that was refused has no dispatch, and no grid to test the other rules on.
            return Ok(vec![Replayed::default()]);
        }
        let mut found = vec![Replayed::default(); self.rules().len()];
        let (grid, outcome) = self.with_outcome(Grid::read(&folder.join(Run::GRID))?, period)?;
        // The other rules are held to the outages that the loop has secured.
        let mut covered = grid.outages.studied();
        for (&rule, found) in self.rules().iter().zip(&mut found) {
            if self.period(rule, period)?.has_dispatch {
                let path = self.period_folder(rule, period).join(Run::DISPATCH);
                let dispatched = Dispatched::read(&path, &grid)?;
                let operating = dispatched.operating();
                if rule == Rule::Certified {
                    covered = operating.covered.iter().copied().filter(|&own| !state::is_before_action(own)).collect();
                }
                let deviation = outcome.iter().next().unwrap_or(Deviation::NOMINAL);
                *found = self.test(&grid, &operating, &states(&covered, operating.set_points), deviation);
            }
        }
        Ok(found)
    }

    fn misses(&self, equipment: &Equipment, period: usize) -> Result<Vec<Miss>, String> {
        let Self { plan, forecast, .. } = self;
        let expected = forecast.loads(plan, period)?;
        let real = forecast.real_loads(plan, period)?;
        let mut misses = Vec::new();
        let directory = Directory::new(equipment);
        let mut points = equipment.load_points().into_iter().peekable();
        for (expected, real) in expected.iter().zip(real) {
            let own_bus = BusNumber(real.bus);
            // A series of format 2 has only the total at each bus.
            let unnamed = || Device::new(Label::default(), directory.node(own_bus), 0.0.into());
            let device = points.next_if(|point| point.own_bus == own_bus).unwrap_or_else(unnamed);
            let dp_mw = real.mw - expected.mw;
            let dq_mvar = real.mvar - expected.mvar;
            misses.extend((*expected != real).then_some(Miss { device, dp_mw, dq_mvar, generator: None }));
        }
        for ((column, values), outcomes) in plan.columns.iter().zip(&forecast.values).zip(&forecast.outcomes) {
            if let (&Target::Plant(plant), Some(output)) = (&column.target, outcomes.get(period)) {
                let plant = plan.plants[plant];
                let dp_mw = values[period] - output;
                let device = Device::new(Label::default(), BusNumber(plant.bus), (-values[period]).into());
                misses.push(Miss { device, dp_mw, dq_mvar: 0.0, generator: Some(plant.generator) });
            }
        }
        Ok(misses)
    }

    /// The grid whose sources are the loads and plants that missed their forecasts, and by how much they did.
    fn with_outcome(&self, grid: Grid, period: usize) -> Result<(Grid, Deviations)> {
        let fault = |cause: String| Error::in_file(Path::new(&self.period_name(Rule::Certified, period)), cause);
        let misses = self.misses(&grid.equipment, period).map_err(fault)?;
        let buses: Vec<_> = misses.iter().map(|miss| miss.device.bus).collect();
        let uncertain: Vec<_> = misses.iter().map(|miss| miss.device.clone()).collect();
        let network = Network::new(&grid.equipment.case().rebased(grid.network.base_mva), &buses).map_err(fault)?;
        let mut rows = grid.outages.rows;
        for row in &mut rows {
            let of_plant = |unit: usize| misses.iter().position(|miss| miss.generator == Some(unit + 1));
            row.find_sources(&grid.equipment.loads, &uncertain, of_plant);
        }
        let outages = OutageList::new(&grid.equipment, &network, rows, grid.outages.emergency);
        let outages = OutageList { short_term: grid.outages.short_term, ..outages };
        let dp_mw = misses.iter().map(|miss| miss.dp_mw).collect();
        let dq_mvar = misses.iter().map(|miss| miss.dq_mvar).collect();
        // A cap finds its plant's error by the plant's name.
        let source = |miss: &Miss| {
            let plant = grid.equipment.plants.iter().find(|plant| miss.generator == Some(plant.unit + 1));
            Source { name: plant.map_or(String::new(), |plant| plant.name.clone()), ..Source::default() }
        };
        let distribution = Distribution::new(misses.iter().map(source).collect(), Vec::new());
        Ok((
            Grid { network, distribution, uncertain, outages, ..grid },
            Deviations::from_rows(misses.len(), dp_mw, dq_mvar),
        ))
    }

    /// By plain Newton, intact and after each of these outages.
    fn test(&self, grid: &Grid, operating: &Operating<'_>, covered: &[usize], outcome: Deviation<'_>) -> Replayed {
        let intact = grid.limits();
        let tolerance = grid.tolerance(self.study.certificate.tolerance);
        let mut found = Replayed { has_flows: true, ..Replayed::default() };
        for outage in [None].into_iter().chain(covered.iter().copied().map(Some)) {
            let measure = |After { flow, dispatch, nominal, .. }: After<'_>| {
                let solution = flow.solution(dispatch, outcome, flow.newton(dispatch, outcome, nominal)?);
                for (limit, named) in flow.limits().iter().zip(&intact).filter(|(limit, _)| limit.bound.is_finite()) {
                    let excess = limit.excess(solution.value(limit.quantity));
                    if excess > tolerance.of(limit) || excess.is_nan() {
                        found.breaches.push(Breach::new(grid, named, outage, excess, excess / limit.scale));
                    }
                }
                if outage.is_none() {
                    found.cost =
                        Some(cost(grid, operating.set_points, flow.total_mw(outcome), solution.value(Quantity::Slack)));
                }
                Some(())
            };
            let has_flow = operating.after(outage, measure).flatten().is_some();
            found.has_flows &= has_flow;
        }
        found.breaches.sort_by(|a, b| b.relative.total_cmp(&a.relative));
        found
    }
}

/// Once the generators have followed the outcome's total error, and the slack unit makes `slack`.
fn cost(grid: &Grid, dispatch: &SetPoints, total_mw: f64, slack: f64) -> f64 {
    let network = &grid.network;
    let outputs = grid.balancing().outputs(network, dispatch, total_mw / network.base_mva, slack);
    network.cost(&outputs) + grid.cost_of_positions(dispatch)
}
