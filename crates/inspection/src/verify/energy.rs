//! Whether a series' stores and limits on energy hold, by its periods' own grids and set points.

use ddsopf_periods::{Horizons, Rule, Schedule, Series};
use ddsopf_tables::Run;
use ddsopf_tables::grid::Grid;
use ddsopf_textio::{Error, Result};
use std::ops::Range;

/// As a share of a store's energy, or of a limit.
const TOLERANCE: f64 = 1e-4;

/// Returns whether there was anything to check.
pub(super) fn check(series: &Series) -> Result<bool> {
    let is_about_energy = |all: &&Horizons| !(all.stores.is_empty() && all.energy_limits.is_empty());
    let Some(settings) = series.plan.horizons.as_ref().filter(is_about_energy) else { return Ok(false) };
    let mut levels: Vec<_> = settings.stores.iter().map(|store| store.initial_mwh).collect();
    for (span, schedule) in series.horizons().zip(series.schedules()?) {
        let made = follow(series, settings, span.clone(), &schedule, &mut levels)?;
        // A horizon that fails claims nothing of its end.
        let Some(made) = made.filter(|_| !schedule.is_short) else { continue };
        let fault = |cause: String| Err(Error::in_file(&series.schedule_file(span.start), cause));
        for (store, level) in settings.stores.iter().zip(&levels) {
            if *level < store.final_mwh - TOLERANCE * store.final_mwh.max(1.0) {
                return fault(format!("store `{}` ends with {level} MWh, below its final level", store.name));
            }
        }
        for (limit, made) in settings.energy_limits.iter().zip(made) {
            let [least, most] = settings.energy_range(limit, &span);
            if (least - made).max(made - most) > TOLERANCE * made.abs().max(1.0) {
                return fault(format!("generator {} makes {made} MWh, which is outside its limit", limit.generator));
            }
        }
    }
    Ok(true)
}

/// Takes the levels through a horizon. Returns the energy of each unit with a limit, if every period succeeded.
fn follow(
    series: &Series,
    settings: &Horizons,
    span: Range<usize>,
    schedule: &Schedule,
    levels: &mut [f64],
) -> Result<Option<Vec<f64>>> {
    let (hours, mut is_success) = (series.plan.step_hours(), true);
    let mut made = vec![0.0; settings.energy_limits.len()];
    for (period, step) in span.zip(&schedule.steps) {
        is_success &= series
            .period(Rule::Certified, period)?
            .status
            .is_some_and(|it| it.is_success() || it.is_certified_at_all());
        let folder = series.period_folder(Rule::Certified, period);
        let Some(set_points) = series.set_points(Rule::Certified, period)? else {
            levels.iter_mut().zip(&step.stores).for_each(|(level, stated)| *level = stated.energy_mwh);
            continue;
        };
        let output = |row: usize| set_points.iter().find(|it| it.generator == row as i64).map_or(0.0, |it| it.p_mw);
        made.iter_mut().zip(&settings.energy_limits).for_each(|(made, limit)| *made += hours * output(limit.generator));
        for own in Grid::read(&folder.join(Run::GRID))?.equipment.storage {
            let fault = |cause: &str| Err(Error::in_file(&folder, format!("store `{}` {cause}", own.name)));
            let Some(at) = settings.stores.iter().position(|store| store.generator == own.unit + 1) else {
                return fault("is not in the plan");
            };
            let (reservoir, stated, p_mw) = (own.reservoir, step.stores[at], output(own.unit + 1));
            levels[at] = reservoir.level_after(levels[at], [p_mw, stated.spill_mw], hours);
            let allowed = TOLERANCE * reservoir.energy_mwh.upper.max(hours * reservoir.power_mw.upper);
            if hours * (p_mw - stated.p_mw).abs() > allowed || (levels[at] - stated.energy_mwh).abs() > allowed {
                return fault("does not have the output or the level that the series states");
            }
            if !(0.0..=reservoir.inflow_mw + allowed).contains(&stated.spill_mw) {
                return fault("lets go of more than flows in");
            }
            if (reservoir.energy_mwh.clamp(levels[at]) - levels[at]).abs() > allowed && !schedule.is_short {
                return fault(&format!("would hold {} MWh, which it cannot", levels[at]));
            }
        }
    }
    Ok(is_success.then_some(made))
}
