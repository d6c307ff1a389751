//! Puts buses that cannot hold a voltage on fixed reactive output.

use super::margins::Margins;
use super::opf::Problem;
use crate::program::point::{Failure, Point};
use ddsopf_grid::Quantity;

/// No bus is switched before one's reactive swing takes this share of its range, or a solve has failed.
const ALARM: f64 = 0.9;
/// Then all are switched whose swing takes the first share; and if that is not enough, the next.
pub(super) const THRESHOLDS: [f64; 2] = [0.6, 0.25];

/// Before a solve: switches buses only if one's swing leaves it no hope.
pub(crate) fn switch_if_hopeless(problem: Problem<'_>, point: &mut Point) -> Result<bool, Failure> {
    switch(problem, point, ALARM, THRESHOLDS[0])
}

/// After a solve that failed: switches the buses whose swing takes this share of their range.
pub(super) fn switch_above(problem: Problem<'_>, point: &mut Point, threshold: f64) -> Result<bool, Failure> {
    switch(problem, point, threshold, threshold)
}

/// A bus on fixed Q passes its swing to its neighbours, so this repeats until none is left. That can go too far, and
/// leave the voltages to swing instead, so it keeps the step with the least strain. Returns whether any was switched.
fn switch(problem: Problem<'_>, point: &mut Point, alarm: f64, threshold: f64) -> Result<bool, Failure> {
    let buses = &problem.opf.network().buses;
    // One bus must go on holding, or nothing would fix the voltages.
    let anchor = (0..buses.len()).max_by(|&a, &b| buses[a].q_range.width().total_cmp(&buses[b].q_range.width()));
    let mut best = ((0, 0.0), 0, Vec::new());
    for step in 0.. {
        let margins = Margins::at(problem, point)?;
        let (mut reactive, mut voltage) = (vec![0.0; buses.len()], vec![0.0; buses.len()]);
        for (limit, margin) in
            problem.opf.flow.limits().iter().zip(&margins.limits).filter(|(_, margin)| margin.size > 0.0)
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
