//! Plans a horizon, and turns the plan into what it asks of each period.

use crate::diagnosis;
use crate::ties::Horizon;
use ddsopf_opf::coupling::{Coupling, Output, Plan, Tie};
use ddsopf_optimisation::horizon::Alone;
use ddsopf_periods::{Rule, Schedule, Series, Step, StoreStep, Unit};
use ddsopf_tables::{Frame, files, nodal};
use ddsopf_textio::{Context, Error, Exit, Result};
use rayon::prelude::*;
use std::collections::BTreeSet;
use std::ops::Range;

/// With the table of its nodal prices.
pub(crate) fn plan(series: &Series, span: Range<usize>) -> Result<(Schedule, Frame)> {
    let settings = series.plan.horizons.as_ref().ok_or_else(|| Error::in_file(&series.folder, "it has no horizon"))?;
    let mut periods = Vec::new();
    for period in span.clone() {
        periods.extend(series.period(Rule::Alone, period)?.has_dispatch.then_some(period));
    }
    let read = |&period: &usize| Alone::read(&series.period_folder(Rule::Alone, period));
    let runs = periods.par_iter().map(read).collect::<Result<_>>()?;
    let horizon = Horizon { series, settings, span, periods, runs };

    horizon.check_stores()?;

    let (coupling, logs) = (horizon.coupling()?, series.schedule_file(horizon.span.start).with_extension("logs"));
    files::remove(&logs)?;
    std::fs::create_dir_all(&logs).writing(&logs)?;
    let (plan, faults) = match ddsopf_optimisation::horizon::plan(&horizon.runs, &coupling, &series.study, &logs) {
        Ok(plan) => {
            let faults = diagnosis::of_plan(&horizon, &coupling, &plan);
            (Some(plan), faults)
        }
        Err(error) if error.exit == Exit::NotSecured => (None, vec![diagnosis::of_no_plan(&horizon, &error.message)]),
        Err(error) => return Err(error),
    };
    let mut steps = vec![Step::default(); horizon.span.len()];
    horizon.schedule_stores(plan.as_ref(), &mut steps)?;
    plan.iter().for_each(|plan| horizon.set_windows(&coupling, plan, &mut steps));
    let misses_energy = |plan: &Plan| plan.faults.iter().any(|it| it.excess > 0.0 && !matches!(it.tie, Tie::Ramp(_)));
    let is_short = plan.as_ref().is_none_or(misses_energy);
    let prices = plan.iter().flat_map(|plan| &plan.prices).zip(horizon.periods.iter().zip(&horizon.runs));
    let prices = nodal::planned(prices.map(|(prices, (&period, run))| (period, &run.grid, &prices[..])));
    Ok((Schedule { key: String::new(), steps, faults, is_short }, prices))
}

impl Horizon<'_> {
    /// A store that came and went would lose its level, or take another's row.
    fn check_stores(&self) -> Result<()> {
        let planned: BTreeSet<_> = self.settings.stores.iter().map(|store| (&store.name, store.generator)).collect();
        for (&period, run) in self.periods.iter().zip(&self.runs) {
            let own = run.grid.equipment.storage.iter().map(|store| (&store.name, store.unit + 1)).collect();
            if let Some((name, _)) = planned.symmetric_difference(&own).next() {
                let (time, log) =
                    (self.series.plan.time_in_words(period), self.series.period_folder(Rule::Alone, period));
                return Err(Error::input(format!(
                    "the stores at {time} are not those of the other periods, as with `{name}`. One may not be off, or \
                     beyond dispatch, for only some. The run.log in {} may say why",
                    log.display()
                )));
            }
        }
        Ok(())
    }

    /// With no plan they are idle. The levels follow from the outputs alone.
    fn schedule_stores(&self, plan: Option<&Plan>, steps: &mut [Step]) -> Result<()> {
        let levels = self.series.levels_before(self.span.start)?;
        for (at, (store, mut energy_mwh)) in self.settings.stores.iter().zip(levels).enumerate() {
            let mut spills = plan.and_then(|plan| plan.spills.get(at)).into_iter().flatten();
            for (period, step) in self.span.clone().zip(&mut *steps) {
                let (mut p_mw, mut spill_mw) = (0.0, 0.0);
                if let Some((output, reservoir)) =
                    self.output(period, store.generator).zip(self.reservoir(period, store.generator))
                {
                    p_mw = plan.map_or(0.0, |plan| reservoir.power_mw.clamp(planned(plan, output)));
                    spill_mw = spills.next().copied().unwrap_or(reservoir.inflow_mw);
                    energy_mwh = reservoir.level_after(energy_mwh, [p_mw, spill_mw], self.series.plan.step_hours());
                } else if let Some(reservoir) = self.stand_in(period, store.generator) {
                    energy_mwh *= reservoir.kept(self.series.plan.step_hours());
                }
                step.stores.push(StoreStep { p_mw, spill_mw, energy_mwh });
            }
        }
        Ok(())
    }

    /// A unit must stay where its ramp still reaches the plan's next output, and within its part of any energy.
    fn set_windows(&self, coupling: &Coupling, plan: &Plan, steps: &mut [Step]) {
        let mut narrow = |output: Output, [least, most]: [f64; 2]| {
            let range = self.range_mw(output);
            if least > range.lower || most < range.upper {
                let windows = &mut steps[self.periods[output.period] - self.span.start].windows;
                let window = windows.entry(self.generator(output)).or_insert([-Unit::OPEN, Unit::OPEN]);
                // What comes later has the last word.
                *window = window.map(|mw| mw.max(least).min(most));
            }
        };
        // Half of what the plan has spared is for this period, and half for the next.
        let spare = self.spare() / 2.0;
        for unit in &self.series.plan.ramps {
            for ramp in self.span.clone().filter_map(|period| self.ramp(period, unit.generator, spare)) {
                let Some(from) = ramp.from else { continue };
                let (now, next) = (planned(plan, from), planned(plan, ramp.to));
                narrow(from, [now.min(next - ramp.change.upper), now.max(next - ramp.change.lower)]);
            }
        }
        for budget in &coupling.budgets {
            let hours = coupling.hours * budget.outputs.len() as f64;
            let total: f64 = budget.outputs.iter().map(|&output| coupling.hours * planned(plan, output)).sum();
            let room = [(budget.energy.lower - total).min(0.0), (budget.energy.upper - total).max(0.0)];
            budget
                .outputs
                .iter()
                .for_each(|&output| narrow(output, room.map(|mwh| planned(plan, output) + mwh / hours)));
        }
    }
}

fn planned(plan: &Plan, output: Output) -> f64 {
    plan.outputs[output.period][output.unit]
}
