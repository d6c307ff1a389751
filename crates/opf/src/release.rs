//! Puts buses that cannot hold a voltage on fixed reactive output.

use crate::solver::{Failure, Point, Solution, Solver};
use ddsopf_grid::{Deviations, Quantity};

/// No bus is released before one's reactive swing takes this share of its range, or a solve has failed.
const ALARM: f64 = 0.9;
/// Then all are released whose swing takes the first share; and if that is not enough, the next.
const THRESHOLDS: [f64; 2] = [0.6, 0.25];

impl Solver<'_> {
    pub(crate) fn solve_releasing(&self, scenarios: &Deviations, warm: Option<&Point>) -> Result<Solution, Failure> {
        let mut start = warm.map_or_else(|| self.plain(), |point| Ok(point.clone()))?;
        self.release(scenarios, &mut start, ALARM, THRESHOLDS[0])?;
        let mut best = self.solve_by_method(scenarios, Some(&start))?;
        start = best.point.clone();
        for threshold in THRESHOLDS {
            if !best.secure && !self.hurried && self.release(scenarios, &mut start, threshold, threshold)? {
                let other = self.solve_by_method(scenarios, Some(&start))?;
                if other.secure || self.violation(&other.margins) < 0.9 * self.violation(&best.margins) {
                    start = other.point.clone();
                    best = other;
                }
            }
        }
        Ok(best)
    }

    /// A released bus passes its swing to its neighbours, so this repeats. Returns whether any bus was released.
    fn release(&self, scenarios: &Deviations, point: &mut Point, alarm: f64, threshold: f64) -> Result<bool, Failure> {
        let buses = &self.network().buses;
        // One bus must go on holding, or nothing would fix the voltages.
        let anchor = (0..buses.len()).max_by(|&a, &b| buses[a].q_range.width().total_cmp(&buses[b].q_range.width()));
        let mut any = false;
        loop {
            let mut swings = vec![0.0; buses.len()];
            for (limit, margin) in self.flow.limits().iter().zip(self.margins(scenarios, point)?.limits) {
                match limit.quantity {
                    Quantity::Reactive(bus) if point.dispatch.holds_voltage[bus] && Some(bus) != anchor => {
                        swings[bus] += margin.size / buses[bus].q_range.width();
                    }
                    _ => {}
                }
            }
            if !swings.iter().any(|&swing| swing > if any { threshold } else { alarm }) {
                return Ok(any);
            }
            any = true;
            point.dispatch.holds_voltage.iter_mut().zip(swings).for_each(|(holds, swing)| *holds &= swing <= threshold);
        }
    }
}
