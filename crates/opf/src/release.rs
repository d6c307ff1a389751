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
        // Training has looked at the swings before, and is about to discard what else is extreme.
        if !self.hurried {
            self.release_the_hopeless(scenarios, &mut start)?;
        }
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

    pub(crate) fn release_the_hopeless(&self, scenarios: &Deviations, point: &mut Point) -> Result<bool, Failure> {
        self.release(scenarios, point, ALARM, THRESHOLDS[0])
    }

    /// A released bus passes its swing to its neighbours, so this repeats until none is left. That can go too far, and
    /// leave the voltages to swing instead, so it keeps the step with the least strain. Returns whether any is released.
    fn release(&self, scenarios: &Deviations, point: &mut Point, alarm: f64, threshold: f64) -> Result<bool, Failure> {
        let buses = &self.network().buses;
        // One bus must go on holding, or nothing would fix the voltages.
        let anchor = (0..buses.len()).max_by(|&a, &b| buses[a].q_range.width().total_cmp(&buses[b].q_range.width()));
        let mut best = ((0, 0.0), 0, Vec::new());
        for step in 0.. {
            let margins = self.margins(scenarios, point)?;
            let (mut reactive, mut voltage) = (vec![0.0; buses.len()], vec![0.0; buses.len()]);
            for (limit, margin) in
                self.flow.limits().iter().zip(&margins.limits).filter(|(_, margin)| margin.size > 0.0)
            {
                match limit.quantity {
                    Quantity::Reactive(bus) => reactive[bus] += margin.size / buses[bus].q_range.width(),
                    Quantity::Voltage(bus) => voltage[bus] += margin.size / limit.scale,
                    _ => {}
                }
            }
            let over = |swings: &[f64], most: f64| swings.iter().map(|swing| (swing - most).max(0.0)).sum::<f64>();
            let strain = (margins.diverged.len(), over(&reactive, threshold) + over(&voltage, THRESHOLDS[0]));
            if step == 0 || strain < best.0 {
                best = (strain, step, point.dispatch.holds_voltage.clone());
            }
            anchor.into_iter().for_each(|bus| reactive[bus] = 0.0);
            let widest = reactive.iter().copied().fold(0.0, f64::max);
            let is_collapsing = step > 0 && (strain.0 > best.0.0 || over(&voltage, 1.0) > best.0.1);
            if widest <= if step == 0 { alarm } else { threshold } || is_collapsing {
                break;
            }
            // The widest go first, since they may be what the others swing against.
            let cut = threshold.max(0.5 * widest);
            point.dispatch.holds_voltage.iter_mut().zip(reactive).for_each(|(holds, swing)| *holds &= swing <= cut);
        }
        point.dispatch.holds_voltage = best.2;
        Ok(best.1 > 0)
    }
}
