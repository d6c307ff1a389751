//! Where ramps let each set point of a period be, and how a dispatch stands to that.

use super::folder::Series;
use super::period::Rule;
use super::plan::Unit;
use ddsopf_tables::conditions::Conditions;
use ddsopf_tables::dispatch::SetPoint;
use ddsopf_textio::Result;
use std::collections::BTreeMap;

impl Series {
    /// Where ramps lead from the last dispatch, or from the start. A unit that was off there is free, and so is one that
    /// can go anywhere.
    pub fn ramp_windows(&self, rule: Rule, period: usize) -> Result<BTreeMap<usize, [f64; 2]>> {
        let (mut first, mut outputs) = (0, self.plan.start_mw.clone());
        for earlier in (0..period).rev().take_while(|_| !self.plan.ramps.is_empty()) {
            if let Some(set_points) = self.set_points(rule, earlier)? {
                (first, outputs) =
                    (earlier + 1, set_points.iter().map(|it| (it.generator as usize, it.p_mw)).collect());
                break;
            }
        }
        let window = |from: (usize, f64)| Some((from.0, self.ramp_window(from, [first, period], self.margin(rule))?));
        Ok(outputs.into_iter().filter_map(window).collect())
    }

    /// From a generator's output before the `first` period.
    fn ramp_window(
        &self,
        (generator, from_mw): (usize, f64),
        [first, period]: [usize; 2],
        margin: f64,
    ) -> Option<[f64; 2]> {
        let unit_in = |period: usize| self.ramped_unit(generator, period);
        let mut rates = [0.0; 2];
        for step in first..=period {
            let [down, up] = unit_in(step)?.rates();
            rates = [rates[0] + down, rates[1] + up];
        }
        // An infeasible period may ask more of the slack unit than it can make.
        let output = first.checked_sub(1).and_then(unit_in).map_or(from_mw, |unit| unit.nearest_output(from_mw, 0.0));
        let least = output - rates[0] * self.plan.step_hours();
        let most = output + rates[1] * self.plan.step_hours();
        // Limits that move faster than the ramp come first.
        let unit = unit_in(period)?;
        let window = [least.min(unit.nearest_output(least, margin)), most.max(unit.nearest_output(most, margin))];
        (least > unit.p_min_mw || most < unit.p_max_mw).then_some(window)
    }

    pub fn ramped_unit(&self, generator: usize, period: usize) -> Option<&Unit> {
        let units = self.plan.ramps_in(period);
        units.binary_search_by_key(&generator, |unit| unit.generator).ok().map(|at| &units[at])
    }

    /// How far a set point lies beyond its ramp window, in MW: negative inside, and `None` if it has none.
    /// What lies beyond the unit's own limits breaks those, and not its ramp.
    pub fn past_ramp(&self, period: usize, conditions: &Conditions, point: &SetPoint) -> Option<f64> {
        let generator = point.generator as usize;
        let &[least, most] = conditions.ramp_windows.get(&generator)?;
        let output = self.ramped_unit(generator, period)?.nearest_output(point.p_mw, conditions.margin);
        Some((least - output).max(output - most))
    }
}
