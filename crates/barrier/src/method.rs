//! Mehrotra's predictor and corrector, on a program that need not be convex.

use crate::conditions::{Conditions, Judge, Verdict};
use crate::layout::Layout;
use crate::newton::Newton;
use crate::problem::{Iterate, Problem, Shape};
use crate::proximal::Proximal;
use crate::safeguard::{Filter, PACES, Pace};
use crate::sides::{Aim, Lengths, Sides};
use crate::start::Start;
use std::fmt::Write;

/// Even where the predictor gets nowhere, the barrier falls to this share.
const MOST_SHARE: f64 = 0.9;
const MOST_HALVINGS: usize = 10;
const LOG_HEADER: &str =
    "iteration  objective  violation  stationarity  complementarity  barrier  shift  primal and dual step";

#[derive(Clone, Debug)]
pub struct Report {
    pub verdict: Verdict,
    pub iterations: usize,
    /// A line for each iteration.
    pub log: String,
}

/// Moves `iterate` to a local optimum, if it can. `watch` sees each iteration's number, objective and violation.
pub fn solve(
    problem: &mut impl Problem,
    shape: &Shape,
    iterate: &mut Iterate,
    start: Start,
    watch: &dyn Fn(usize, f64, f64),
) -> Report {
    let layout = Layout::new(problem, shape);
    let mut report = Report { verdict: Verdict::Stalled, iterations: 0, log: String::new() };
    for pace in PACES {
        report.log += &format!("barrier method, {}, from {start:?}\n{LOG_HEADER}\n", pace.name);
        let mut method = Method::new(problem, shape, &layout, iterate, start);
        report.verdict = method.run(pace, &mut report, watch);
        report.log += &format!("\n{:?}\n\n", report.verdict);
        if report.verdict != Verdict::Stalled {
            method.store(iterate);
            break;
        }
    }
    report
}

/// Each vector but `slopes` has a number for each item, and one more for the sides that only fill a register.
struct Method<'a, P> {
    problem: &'a mut P,
    shape: &'a Shape,
    layout: &'a Layout,
    newton: Newton<'a>,
    sides: Sides,
    values: Vec<f64>,
    /// For an equation its own, and for any other item the sum of its sides'.
    multipliers: Vec<f64>,
    slopes: Vec<f64>,
    /// The Lagrangian's gradient, and the equations' residuals.
    residuals: Vec<f64>,
    forces: Vec<f64>,
    step: Vec<f64>,
    /// The items' weights in the Hessian, and later their values after a trial step.
    scratch: Vec<f64>,
}

impl<'a, P: Problem> Method<'a, P> {
    fn new(problem: &'a mut P, shape: &'a Shape, layout: &'a Layout, iterate: &Iterate, start: Start) -> Self {
        let (variables, zeros) = (shape.variables, || vec![0.0; shape.ranges.len() + 1]);
        let (mut values, mut multipliers, mut slopes) = (zeros(), zeros(), vec![0.0; variables]);
        for ((value, range), &x) in values.iter_mut().zip(&shape.ranges).zip(&iterate.x) {
            *value = if range.is_point() { range.lower } else { x };
        }
        evaluate(problem, variables, &mut values);
        problem.gradient(&mut slopes);
        if start != Start::Cold {
            multipliers[variables..shape.ranges.len()].copy_from_slice(&iterate.row_multipliers);
        }
        let (sides, newton) = (start.sides(shape, iterate, &values, &slopes), Newton::new(layout));
        let [residuals, forces, step, scratch] = [(); 4].map(|()| zeros());
        Self { problem, shape, layout, newton, sides, values, multipliers, slopes, residuals, forces, step, scratch }
    }

    fn run(&mut self, pace: Pace, report: &mut Report, watch: &dyn Fn(usize, f64, f64)) -> Verdict {
        let (mut judge, mut proximal) = (Judge::new(&self.slopes), Proximal::new());
        let mut filter = Filter::new(pace, self.infeasibility(&self.values, 0.0));
        let (mut was_whole, mut last_violation, mut error) = (false, f64::INFINITY, 0.0);
        for iteration in 0..pace.most_iterations {
            let now = self.conditions();
            let Conditions { objective, violation, stationarity, complementarity, .. } = now;
            let _ = write!(
                report.log,
                "{iteration:3} {objective:.9e} {violation:8.1e} {stationarity:8.1e} {complementarity:8.1e}"
            );
            watch(report.iterations, objective, violation);
            if let Some(verdict) = judge.verdict(&now) {
                return verdict;
            }
            let is_held_back = was_whole && proximal.primal == 0.0 && violation > (0.7 * last_violation).max(1e-7);
            proximal.adapt(error, stationarity, is_held_back);
            if !self.factor(&mut proximal, &now) {
                break;
            }

            let predicted = self.predict();
            let share = (self.sides.mean_product_after(predicted) / now.mean_product).powi(2);
            let share = share.clamp(pace.least_share[usize::from(was_whole)], MOST_SHARE);
            let barrier = (share * now.mean_product).max(judge.last_barrier(&now));
            let aim = Aim { target: barrier, correction: predicted.primal.min(predicted.dual) };
            let mut lengths;
            (lengths, error) = self.correct(aim, 1e-3 * violation.max(stationarity).min(1e-2));
            if pace.is_in_step {
                lengths.dual = lengths.dual.min(lengths.primal);
            }

            let Lengths { primal, dual } = self.advance(lengths, barrier, objective, &mut filter);
            (was_whole, last_violation) = (primal.min(dual) > 0.9, violation);
            report.iterations += 1;
            let _ = writeln!(report.log, " {barrier:8.1e} {:6.0e} {primal:7.1e} {dual:7.1e}", proximal.primal);
        }
        Verdict::Stalled
    }

    /// Linearises the program at the iterate.
    fn conditions(&mut self) -> Conditions {
        let (variables, layout) = (self.shape.variables, self.layout);
        self.scratch.fill(0.0);
        let standing = self.sides.assess(&mut self.scratch);
        let (mut violation, mut weighted, mut sum) = (standing.violation, standing.weighted_excess, 0.0);
        for &(item, _) in &layout.equations {
            let (item, multiplier) = (item as usize, self.multipliers[item as usize]);
            let residual = self.values[item] - self.shape.ranges[item].lower;
            (self.scratch[item], self.residuals[item]) = (multiplier, residual);
            (violation, weighted, sum) =
                (violation.max(residual.abs()), weighted + multiplier * residual, sum + multiplier.abs());
        }
        std::mem::swap(&mut self.multipliers, &mut self.scratch);

        let gradient = &mut self.residuals[..variables];
        gradient.copy_from_slice(&self.multipliers[..variables]);
        self.newton.take_jacobian(self.problem, &self.multipliers[variables..], gradient);
        self.problem.gradient(&mut self.slopes);
        let (mut stationarity, mut pull_of_rows) = (0.0_f64, 1e-9);
        for &(item, _) in &layout.free {
            let entry = &mut gradient[item as usize];
            pull_of_rows += entry.abs();
            *entry += self.slopes[item as usize];
            stationarity = stationarity.max(entry.abs());
        }
        let scale = |sum: f64, count: usize| (sum / count.max(1) as f64 / 100.0).max(1.0);
        Conditions {
            objective: self.problem.objective(),
            violation,
            stationarity,
            complementarity: standing.worst_product,
            mean_product: standing.mean_product,
            multiplier_scale: scale(sum + standing.multiplier_sum, layout.equations.len() + self.sides.len()),
            side_scale: scale(standing.multiplier_sum, self.sides.len()),
            distance_to_feasible: weighted / pull_of_rows,
        }
    }

    fn factor(&mut self, proximal: &mut Proximal, now: &Conditions) -> bool {
        self.scratch.fill(0.0);
        self.forces.copy_from_slice(&self.residuals);
        self.sides.weigh(proximal.of_sides(now.multiplier_scale), &mut self.scratch, &mut self.forces);
        self.newton.take_hessian(self.problem, &self.multipliers[self.shape.variables..]);
        self.newton.fold(&self.scratch);
        proximal.factor(&mut self.newton, now.multiplier_scale)
    }

    /// The step towards products of zero, and how much of it could be taken.
    fn predict(&mut self) -> Lengths {
        self.newton.solve(&self.forces, None, &mut self.step);
        self.sides.follow(&self.step, 1.0)
    }

    /// The step that is taken, how much of it keeps off the boundary, and the error that was left in the system.
    fn correct(&mut self, aim: Aim, accuracy: f64) -> (Lengths, f64) {
        self.forces.copy_from_slice(&self.residuals);
        self.sides.aim(aim, &mut self.forces);
        let error = self.newton.solve(&self.forces, Some(accuracy), &mut self.step);
        (self.sides.follow(&self.step, (1.0 - aim.target).clamp(0.995, 0.9999)), error)
    }

    /// Halves the step until the filter accepts it, and takes it.
    fn advance(&mut self, mut lengths: Lengths, barrier: f64, objective: f64, filter: &mut Filter) -> Lengths {
        let variables = self.shape.variables;
        for halvings in 0.. {
            for ((trial, value), step) in self.scratch[..variables].iter_mut().zip(&self.values).zip(&self.step) {
                *trial = value + lengths.primal * step;
            }
            evaluate(self.problem, variables, &mut self.scratch);
            let infeasibility = self.infeasibility(&self.scratch, lengths.primal);
            let lowers_objective =
                || self.problem.objective() - barrier * self.sides.logarithmic_gain(lengths.primal) < objective;
            if halvings == MOST_HALVINGS || filter.accepts(infeasibility, lowers_objective) {
                filter.record(infeasibility);
                break;
            }
            lengths = Lengths { primal: 0.5 * lengths.primal, dual: 0.5 * lengths.dual };
        }
        std::mem::swap(&mut self.values, &mut self.scratch);
        for &(item, _) in &self.layout.equations {
            self.multipliers[item as usize] += lengths.dual * self.step[item as usize];
        }
        self.sides.advance(lengths, &self.values);
        lengths
    }

    /// The worst residual at these values, with the slacks after a step of this length.
    fn infeasibility(&self, values: &[f64], length: f64) -> f64 {
        let residual = |&(item, _): &(u32, u32)| (values[item as usize] - self.shape.ranges[item as usize].lower).abs();
        self.layout.equations.iter().map(residual).fold(self.sides.shortfall_after(length, values), f64::max)
    }

    fn store(&self, iterate: &mut Iterate) {
        let variables = self.shape.variables;
        iterate.x.copy_from_slice(&self.values[..variables]);
        iterate.row_multipliers.copy_from_slice(&self.multipliers[variables..self.shape.ranges.len()]);
        iterate.lower_multipliers.fill(0.0);
        iterate.upper_multipliers.fill(0.0);
        for (item, sign, multiplier) in self.sides.multipliers().filter(|&(item, ..)| item < variables) {
            let list = if sign < 0.0 { &mut iterate.lower_multipliers } else { &mut iterate.upper_multipliers };
            list[item] = multiplier;
        }
    }
}

/// Completes the variables' values with the rows'.
fn evaluate(problem: &mut impl Problem, variables: usize, values: &mut [f64]) {
    let (x, rows) = values.split_at_mut(variables);
    rows.fill(0.0);
    problem.move_to(x);
    let count = rows.len() - 1;
    problem.rows(&mut rows[..count]);
}
