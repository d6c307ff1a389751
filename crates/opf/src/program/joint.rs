//! Several periods' programs as one, with linear equations that link their outputs.

use super::derivatives::Program;
use super::groups;
use super::model::Model;
use super::point::OperatingPoint;
use super::state::SolverState;
use ddsopf_barrier::{Iterate, Problem, Range, Shape};
use ddsopf_grid::Interval;

#[derive(Clone, Copy)]
pub(crate) enum Term {
    /// A variable of the links' own, by its index.
    Own(usize),
    Output {
        period: usize,
        unit: usize,
    },
}

struct Variable {
    range: Interval,
    /// In $/h for each unit.
    price: f64,
}

/// Each equation needs a variable of its own. The factor is sparsest if they come in the order of their periods.
#[derive(Default)]
pub(crate) struct Links {
    variables: Vec<Variable>,
    right_sides: Vec<f64>,
    terms: Vec<(usize, Term, f64)>,
}

impl Links {
    /// Returns the row's index.
    pub fn equation(&mut self, terms: impl IntoIterator<Item = (Term, f64)>, right_side: f64) -> usize {
        let row = self.right_sides.len();
        self.right_sides.push(right_side);
        self.terms.extend(terms.into_iter().map(|(term, coefficient)| (row, term, coefficient)));
        row
    }

    /// Adds a new variable to the left side of a row.
    pub fn variable(&mut self, row: usize, coefficient: f64, range: Interval, price: f64) -> usize {
        self.variables.push(Variable { range, price });
        self.terms.push((row, Term::Own(self.variables.len() - 1), coefficient));
        self.variables.len() - 1
    }
}

/// What a joint program found.
pub(crate) struct Found {
    pub points: Vec<OperatingPoint>,
    /// Of the links' own variables.
    pub values: Vec<f64>,
    /// For each link, what lowering its right side would cost, in $/h for each unit.
    pub prices: Vec<f64>,
}

struct Part<'a> {
    program: Program<'a>,
    variables: std::ops::Range<usize>,
    rows: std::ops::Range<usize>,
}

/// The periods' variables come first, and then the links'. So do their rows.
pub(crate) struct Joint<'a> {
    models: &'a [Model<'a>],
    links: &'a Links,
    parts: Vec<Part<'a>>,
    first_variable: usize,
    first_row: usize,
    /// Row, variable and coefficient.
    linear: Vec<(usize, usize, f64)>,
    cost_scale: f64,
    x: Vec<f64>,
}

impl<'a> Joint<'a> {
    pub fn new(models: &'a [Model<'a>], links: &'a Links, cost_scale: f64) -> Self {
        let (mut parts, mut first_variable, mut first_row) = (Vec::new(), 0, 0);
        for model in models {
            let variables = first_variable..first_variable + model.variables.len();
            let rows = first_row..first_row + model.rows.len();
            (first_variable, first_row) = (variables.end, rows.end);
            parts.push(Part { program: Program::new(model, cost_scale), variables, rows });
        }
        let place = |term: Term| match term {
            Term::Own(variable) => first_variable + variable,
            Term::Output { period, unit } => parts[period].variables.start + models[period].active[unit],
        };
        let linear = links.terms.iter().map(|&(row, term, factor)| (first_row + row, place(term), factor)).collect();
        let mut joint = Self { models, links, parts, first_variable, first_row, linear, cost_scale, x: Vec::new() };
        joint.x = joint.start().x;
        joint
    }

    pub fn shape(&self) -> Shape {
        let (mut variables, mut rows, mut first_group) = (Vec::new(), Vec::new(), 0);
        for model in self.models {
            let Shape { variables: count, ranges, groups } = groups::shape(model);
            let next_group = first_group + groups.iter().max().map_or(0, |last| last + 1);
            let mut items = ranges.into_iter().zip(groups.into_iter().map(|group| first_group + group));
            variables.extend(items.by_ref().take(count));
            rows.extend(items);
            first_group = next_group;
        }
        // The equations fill blocks of their own, four to each.
        let range = |Interval { lower, upper }| Range { lower, upper };
        variables.extend(self.links.variables.iter().map(|variable| (range(variable.range), first_group)));
        rows.extend(self.links.right_sides.iter().map(|&side| (range(Interval::new(side, side)), first_group + 1)));
        let count = variables.len();
        let (ranges, groups) = variables.into_iter().chain(rows).unzip();
        Shape { variables: count, ranges, groups }
    }

    /// With no multipliers.
    pub fn start(&self) -> Iterate {
        let of_periods = self.parts.iter().flat_map(|part| part.program.iterate(&SolverState::default()).x);
        let inside = |Variable { range, .. }: &Variable| match range.width().is_finite() {
            true => range.lower + range.width() / 2.0,
            false => range.clamp(0.0),
        };
        let x: Vec<_> = of_periods.chain(self.links.variables.iter().map(inside)).collect();
        let row_multipliers = vec![0.0; self.first_row + self.links.right_sides.len()];
        Iterate { lower_multipliers: vec![0.0; x.len()], upper_multipliers: vec![0.0; x.len()], row_multipliers, x }
    }

    pub fn found(&self, iterate: &Iterate) -> Found {
        let point = |Part { program, variables, rows }: &Part<'_>| {
            program.point(&Iterate {
                x: iterate.x[variables.clone()].to_vec(),
                lower_multipliers: iterate.lower_multipliers[variables.clone()].to_vec(),
                upper_multipliers: iterate.upper_multipliers[variables.clone()].to_vec(),
                row_multipliers: iterate.row_multipliers[rows.clone()].to_vec(),
            })
        };
        let own = iterate.x[self.first_variable..].iter().zip(&self.links.variables);
        Found {
            points: self.parts.iter().map(point).collect(),
            values: own.map(|(&value, variable)| variable.range.clamp(value)).collect(),
            prices: iterate.row_multipliers[self.first_row..].iter().map(|price| price / self.cost_scale).collect(),
        }
    }
}

impl Problem for Joint<'_> {
    fn arrange(&mut self, ranks: &[u32]) {
        self.parts.iter_mut().for_each(|part| part.program.arrange(&ranks[part.variables.clone()]));
    }

    fn first_tying_row(&self) -> Option<usize> {
        Some(self.first_row)
    }

    fn move_to(&mut self, x: &[f64]) {
        self.x.copy_from_slice(x);
        self.parts.iter_mut().for_each(|part| part.program.move_to(&x[part.variables.clone()]));
    }

    fn objective(&self) -> f64 {
        let own = self.x[self.first_variable..].iter().zip(&self.links.variables);
        let of_links: f64 = own.map(|(value, variable)| variable.price * value).sum();
        self.cost_scale * of_links + self.parts.iter().map(|part| part.program.objective()).sum::<f64>()
    }

    fn gradient(&self, gradient: &mut [f64]) {
        self.parts.iter().for_each(|part| part.program.gradient(&mut gradient[part.variables.clone()]));
        for (slope, variable) in gradient[self.first_variable..].iter_mut().zip(&self.links.variables) {
            *slope = self.cost_scale * variable.price;
        }
    }

    fn rows(&self, values: &mut [f64]) {
        self.parts.iter().for_each(|part| part.program.rows(&mut values[part.rows.clone()]));
        self.linear.iter().for_each(|&(row, variable, coefficient)| values[row] += coefficient * self.x[variable]);
    }

    #[inline(always)]
    fn jacobian(&self, mut add: impl FnMut(usize, usize, f64)) {
        for Part { program, variables, rows } in &self.parts {
            program.jacobian(|row, variable, slope| add(rows.start + row, variables.start + variable, slope));
        }
        self.linear.iter().for_each(|&(row, variable, coefficient)| add(row, variable, coefficient));
    }

    #[inline(always)]
    fn hessian(&self, objective_factor: f64, multipliers: &[f64], mut add: impl FnMut(usize, usize, f64)) {
        for Part { program, variables, rows } in &self.parts {
            let shifted = |a: usize, b: usize, curvature| add(variables.start + a, variables.start + b, curvature);
            program.hessian(objective_factor, &multipliers[rows.clone()], shifted);
        }
    }
}
