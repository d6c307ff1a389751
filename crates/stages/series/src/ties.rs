//! A horizon's ramps, stores and limits on energy, as the solver takes them.

use ddsopf_equipment::Reservoir;
use ddsopf_grid::Interval;
use ddsopf_opf::coupling::{Coupling, EnergyBudget, Output, Ramp, Store, StoreStep};
use ddsopf_optimisation::horizon::Alone;
use ddsopf_periods::{Horizons, Rule, Series, Unit};
use ddsopf_textio::Result;
use std::ops::Range;

/// The share of each ramp that a plan leaves to the periods' own runs: where those will find what it found, and where
/// their samples, outages or whole steps may ask for a little more.
const SPARE_IF_EXACT: f64 = 2e-4;
const SPARE: f64 = 0.04;

/// A horizon, with the runs alone of those of its periods that have a dispatch.
pub(crate) struct Horizon<'a> {
    pub series: &'a Series,
    pub settings: &'a Horizons,
    pub span: Range<usize>,
    /// The series' number for each run.
    pub periods: Vec<usize>,
    pub runs: Vec<Alone>,
}

impl Horizon<'_> {
    /// `None` if the generator of this row is off, or the period has no run.
    pub fn output(&self, period: usize, generator: usize) -> Option<Output> {
        let period = self.periods.binary_search(&period).ok()?;
        Some(Output { period, unit: self.runs[period].grid.generator_at(generator)? })
    }

    pub fn generator(&self, Output { period, unit }: Output) -> usize {
        self.runs[period].grid.network.generators[unit].row
    }

    pub fn reservoir(&self, period: usize, generator: usize) -> Option<Reservoir> {
        let stores = &self.runs[self.output(period, generator)?.period].grid.equipment.storage;
        stores.iter().find(|store| store.unit + 1 == generator).map(|store| store.reservoir)
    }

    /// For the standing loss in a period with no run: that of the next run, or else of the last.
    pub fn stand_in(&self, period: usize, generator: usize) -> Option<Reservoir> {
        self.reservoir(*self.periods.iter().find(|&&other| other > period).or(self.periods.last())?, generator)
    }

    pub fn range_mw(&self, Output { period, unit }: Output) -> Interval {
        let network = &self.runs[period].grid.network;
        let Interval { lower, upper } = network.generators[unit].p_range;
        Interval::new(lower * network.base_mva, upper * network.base_mva)
    }

    pub fn spare(&self) -> f64 {
        let is_exact = |Alone { grid, .. }: &Alone| {
            grid.is_plain() && grid.outages.is_empty() && grid.equipment.controls.is_empty()
        };
        if self.runs.iter().all(is_exact) { SPARE_IF_EXACT } else { SPARE }
    }

    /// The ramp that leads into a period, less a share of it.
    pub fn ramp(&self, period: usize, generator: usize, spare: f64) -> Option<Ramp> {
        let (from, to) = (self.output(period.checked_sub(1)?, generator)?, self.output(period, generator)?);
        let rates = self.series.ramped_unit(generator, period)?.rates();
        let [down, up] = rates.map(|rate| {
            if rate < Unit::OPEN { (1.0 - spare) * rate * self.series.plan.step_hours() } else { f64::INFINITY }
        });
        let (before, after) = (self.range_mw(from), self.range_mw(to));
        // Limits that move faster than the ramp come first.
        let can_be_kept = before.lower - down < after.upper && after.lower < before.upper + up;
        let can_bind = before.upper - down > after.lower || before.lower + up < after.upper;
        let is_still = before.width() == 0.0 && after.width() == 0.0;
        (can_be_kept && can_bind && !is_still).then_some(Ramp {
            from: Some(from),
            to,
            change: Interval::new(-down, up),
        })
    }

    pub fn coupling(&self) -> Result<Coupling> {
        let (series, first, spare) = (self.series, self.span.start, self.spare());
        let from_start = |(generator, [least, most]): (usize, [f64; 2])| {
            let to = self.output(first, generator)?;
            let [least, most] = [least, most].map(|mw| self.range_mw(to).clamp(mw));
            let inset = if most - least < Unit::OPEN { spare * (most - least) / 2.0 } else { 0.0 };
            let range = self.range_mw(to);
            let least = if least > range.lower { least + inset } else { f64::NEG_INFINITY };
            let most = if most < range.upper { most - inset } else { f64::INFINITY };
            Some(Ramp { from: None, to, change: Interval::new(least, most) })
        };
        let mut ramps: Vec<_> =
            series.ramp_windows(Rule::Certified, first)?.into_iter().filter_map(from_start).collect();
        for unit in &series.plan.ramps {
            ramps.extend(self.span.clone().filter_map(|period| self.ramp(period, unit.generator, spare)));
        }
        let store = |(store, initial): (&ddsopf_periods::Store, f64)| Store {
            initial,
            least_final: store.final_mwh,
            steps: self.span.clone().filter_map(|period| self.store_step(period, store.generator)).collect(),
        };
        let budget = |limit: &ddsopf_periods::EnergyLimit| {
            let [least, most] = self.settings.energy_range(limit, &self.span);
            EnergyBudget {
                outputs: self.span.clone().filter_map(|period| self.output(period, limit.generator)).collect(),
                energy: Interval::new(least, most),
            }
        };
        Ok(Coupling {
            hours: series.plan.step_hours(),
            ramps,
            stores: self.settings.stores.iter().zip(series.levels_before(first)?).map(store).collect(),
            budgets: self.settings.energy_limits.iter().map(budget).collect(),
        })
    }

    fn store_step(&self, period: usize, generator: usize) -> Option<StoreStep> {
        let reservoir = self.reservoir(period, generator)?;
        let output = self.output(period, generator)?;
        // The periods with no run that came before it take their standing loss too.
        let since = output.period.checked_sub(1).map_or(self.span.start, |run| self.periods[run] + 1);
        Some(StoreStep {
            output,
            power: reservoir.power_mw,
            energy: reservoir.energy_mwh,
            efficiency: reservoir.efficiency,
            kept: reservoir.kept((period + 1 - since) as f64 * self.series.plan.step_hours()),
            inflow: reservoir.inflow_mw,
        })
    }
}
