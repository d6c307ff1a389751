//! One problem, solved within one set of ranges for its levers after another.

use crate::program::failure::Failure;
use crate::program::point::OperatingPoint;
use crate::scenario::answer::Answer;
use crate::scenario::margins::violation;
use crate::scenario::opf::{Opf, Problem};
use crate::security::{Coverage, Security, solving};
use ddsopf_grid::Interval;

/// A move must save this share of the cost.
const LEAST_SAVING: f64 = 1e-7;

pub(super) struct Stepper<'a> {
    pub problem: Problem<'a>,
    pub security: Option<&'a Security<'a>>,
    pub coverage: Coverage,
}

impl<'a> Stepper<'a> {
    /// Ranges that hold each stepped lever on the step nearest to a point's position, or to home.
    pub fn nearest_steps(&self, point: Option<&OperatingPoint>) -> Vec<Interval> {
        let held = |(at, lever): (usize, &crate::program::controls::Lever)| {
            let position = point.map_or(lever.home, |point| point.set_points.positions()[at]);
            lever.steps_around(position).map_or(lever.range, |[nearest, _]| Interval::new(nearest, nearest))
        };
        self.problem.opf.controls.levers.iter().enumerate().map(held).collect()
    }

    /// Its answer lies within the ranges. Where no program leads there from `warm`, it starts from cold.
    pub fn solve(&self, ranges: &[Interval], warm: Option<&OperatingPoint>) -> Result<Answer, Failure> {
        let opf = self.within(ranges);
        let from = |warm| solving::solve(Problem { opf: &opf, ..self.problem }, self.security, warm, self.coverage);
        match from(warm) {
            Ok(answer) if is_within(&answer.point, ranges) => Ok(answer),
            Err(failure) if warm.is_none() => Err(failure),
            _ => from(None),
        }
    }

    /// One rough step, with the factors as they are. It stays at `start` if its program has no solution.
    pub fn step(&self, ranges: &[Interval], pulls: &[Option<f64>], start: &OperatingPoint) -> Result<Answer, Failure> {
        let opf = Opf { lever_pulls: pulls.to_vec(), ..self.within(ranges) };
        let problem = Problem { opf: &opf, free_shares: false, ..self.problem };
        solving::solve_roughly(problem, self.security, start)
    }

    /// By the intact grid, then by the outages that are secured, then by cost.
    pub fn is_better(&self, one: &Answer, other: &Answer) -> bool {
        let opf = self.problem.opf;
        let faults = |answer: &Answer| {
            let broken = if answer.secure { 0.0 } else { violation(opf, &answer.margins) };
            (!answer.secure, answer.diverged.len(), broken, answer.point.outages.unsecured.outages.len())
        };
        let saves = opf.saving(&other.point, &one.point) > LEAST_SAVING * opf.cost_scale(&other.point);
        faults(one) < faults(other) || (faults(one) == faults(other) && saves)
    }

    fn within(&self, ranges: &[Interval]) -> Opf<'a> {
        Opf { lever_ranges: ranges.to_vec(), ..self.problem.opf.clone() }
    }
}

pub(super) fn is_within(point: &OperatingPoint, ranges: &[Interval]) -> bool {
    point.set_points.positions().iter().zip(ranges).all(|(&position, range)| range.clamp(position) == position)
}
