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
/// After so many levers that would not stay on a step, the rest go to their nearest ones at once.
const MOST_STRAYS: usize = 24;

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
    if open_levers(stepper, &ranges, &point).len() > FEW {
        point = pull_onto_steps(stepper, point);
    } else {
        while let Some(next) = open_levers(stepper, &ranges, &point).first() {
            (ranges, point) = better_step(stepper, &ranges, next, &point)?;
        }
    }
    stepper.solve(&stepper.nearest_steps(Some(&point)), Some(&point))
}

/// Each round pulls half of the levers that are left to their steps. A price does that, and not a bound, so that they
/// can still give way. One that strays from its step has little choice, and is held there before the others.
fn pull_onto_steps(stepper: &Stepper<'_>, mut point: OperatingPoint) -> OperatingPoint {
    let mut ranges = stepper.problem.opf.lever_ranges.clone();
    let mut pulls = vec![None; ranges.len()];
    let mut strays = 0;
    loop {
        let (pulled, left): (Vec<_>, Vec<_>) =
            open_levers(stepper, &ranges, &point).into_iter().partition(|own| pulls[own.lever].is_some());
        pulled.iter().for_each(|own| pulls[own.lever] = Some(own.steps[0]));
        let moved = match pulled.last().filter(|furthest| furthest.distance > ON_STEP) {
            Some(_) if strays == MOST_STRAYS => None,
            Some(stray) => {
                strays += 1;
                stray.steps.into_iter().find_map(|step| {
                    ranges[stray.lever] = held_at(step);
                    rough_step(stepper, &ranges, &pulls, &point)
                })
            }
            None if left.is_empty() => None,
            None => {
                let count = left.len().div_ceil(2).max(FEW);
                left.iter().take(count).for_each(|own| pulls[own.lever] = Some(own.steps[0]));
                rough_step(stepper, &ranges, &pulls, &point)
            }
        };
        let Some(moved) = moved else { return point };
        point = moved;
    }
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
fn rough_step(
    stepper: &Stepper<'_>,
    ranges: &[Interval],
    pulls: &[Option<f64>],
    start: &OperatingPoint,
) -> Option<OperatingPoint> {
    let point = stepper.step(ranges, pulls, start).ok()?.point;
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
