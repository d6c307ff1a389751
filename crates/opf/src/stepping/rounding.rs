//! From free positions to whole steps, a few at a time, so that the others can make up for each move.

use super::stepper::{Stepper, is_within};
use crate::program::failure::Failure;
use crate::program::point::OperatingPoint;
use crate::scenario::answer::Answer;
use ddsopf_grid::Interval;

/// Up to so many levers are each tried on both of their neighbouring steps.
const FEW: usize = 6;
/// A position within this share of a step from one is on it.
const ON_STEP: f64 = 1e-3;
/// After so many rounds that failed, the rest go to their nearest steps at once.
const MOST_FAILURES: usize = 24;

/// A lever that is not yet on a step.
struct Open {
    lever: usize,
    /// The nearer one first.
    steps: [f64; 2],
    /// How far it lies from that, as a share of the step.
    distance: f64,
}

pub(super) fn round(stepper: &Stepper<'_>, free: &Answer) -> Result<Answer, Failure> {
    let mut ranges = stepper.problem.opf.lever_ranges.clone();
    let mut point = free.point.clone();
    let mut open = open_levers(stepper, &ranges, &point);
    let mut at_once = if open.len() <= FEW { 1 } else { open.len() };
    let is_careful = at_once == 1;
    let mut failures = 0;
    while !open.is_empty() && failures < MOST_FAILURES {
        let count = at_once.min(open.len().div_ceil(2));
        let mut trial = ranges.clone();
        open[..count].iter().for_each(|own| trial[own.lever] = held_at(own.steps[0]));
        if is_careful {
            (ranges, point) = better_step(stepper, &ranges, &open[0], &point)?;
        } else if let Some(moved) = rough_step(stepper, &trial, &point) {
            (ranges, point) = (trial, moved);
            at_once = 2 * count;
        } else {
            failures += 1;
            at_once = count.div_ceil(4);
            if count == 1 {
                (ranges, point) = better_step(stepper, &ranges, &open[0], &point)?;
            }
        }
        open = open_levers(stepper, &ranges, &point);
    }
    stepper.solve(&stepper.nearest_steps(Some(&point)), Some(&point))
}

/// The nearest to a step first.
fn open_levers(stepper: &Stepper<'_>, ranges: &[Interval], point: &OperatingPoint) -> Vec<Open> {
    let levers = &stepper.problem.opf.controls.levers;
    let open = |lever: usize| {
        let position = point.set_points.positions()[lever];
        let steps = levers[lever].steps_around(position)?;
        let distance = (position - steps[0]).abs() / (steps[1] - steps[0]).abs().max(f64::MIN_POSITIVE);
        Some(Open { lever, steps, distance: if steps[0] == steps[1] { 0.0 } else { distance } })
    };
    let mut all: Vec<_> = (0..levers.len()).filter(|&lever| ranges[lever].width() > 0.0).filter_map(open).collect();
    all.sort_by(|a, b| a.distance.total_cmp(&b.distance));
    all
}

/// `None` if its program has no solution, or gives up some margin.
fn rough_step(stepper: &Stepper<'_>, ranges: &[Interval], start: &OperatingPoint) -> Option<OperatingPoint> {
    let point = stepper.step(ranges, start).ok()?.point;
    (is_within(&point, ranges) && !point.state.gives_up_a_margin()).then_some(point)
}

/// Holds one more lever, on whichever of its two steps is better.
fn better_step(
    stepper: &Stepper<'_>,
    ranges: &[Interval],
    own: &Open,
    start: &OperatingPoint,
) -> Result<(Vec<Interval>, OperatingPoint), Failure> {
    let holding = |step: f64| {
        let mut ranges = ranges.to_vec();
        ranges[own.lever] = held_at(step);
        ranges
    };
    let [nearer, further] = own.steps.map(holding);
    if own.distance < ON_STEP {
        return Ok((nearer, start.clone()));
    }
    match (stepper.solve(&nearer, Some(start)), stepper.solve(&further, Some(start))) {
        (Ok(first), Ok(second)) if stepper.is_better(&second, &first) => Ok((further, second.point)),
        (Ok(first), _) => Ok((nearer, first.point)),
        (Err(_), second) => Ok((further, second?.point)),
    }
}

fn held_at(step: f64) -> Interval {
    Interval::new(step, step)
}
