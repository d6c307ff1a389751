//! What a program must tell the method.

/// Smooth functions with exact sparse derivatives. The objective's steepest slope should be about 100.
///
/// All methods are about the point of the last `move_to`. After `arrange`, each call of `jacobian` or `hessian` must
/// visit the same entries in the same order. An entry that is visited twice is summed.
pub trait Problem {
    /// Offers each variable's rank in the order of elimination. Visits in about that order are kinder to the cache.
    fn arrange(&mut self, _ranks: &[u32]) {}
    /// From this row on, the equations tie together parts that are otherwise apart. They are eliminated last and in their
    /// order, so that each part's factor stays as sparse as it is alone.
    fn first_tying_row(&self) -> Option<usize> {
        None
    }
    fn move_to(&mut self, x: &[f64]);
    fn objective(&self) -> f64;
    fn gradient(&self, gradient: &mut [f64]);
    /// Adds each row's value.
    fn rows(&self, values: &mut [f64]);
    /// Visits row, variable and derivative.
    fn jacobian(&self, add: impl FnMut(usize, usize, f64));
    /// Visits the Hessian of the objective and the rows, each times its factor, with each pair in one order only.
    fn hessian(&self, objective_factor: f64, multipliers: &[f64], add: impl FnMut(usize, usize, f64));
}

/// Either bound may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range {
    pub lower: f64,
    pub upper: f64,
}

impl Range {
    /// Whether this fixes a variable, or makes a row an equation.
    pub(crate) fn is_point(self) -> bool {
        self.upper - self.lower <= 1e-12
    }
}

/// The range and the group of each *item*: first the variables, then the rows.
///
/// The free variables and the equations of a group share blocks of the factor, four to a block. Groups are small
/// numbers. Any grouping states the same program, but the pivots are sound only if a group's equations can be solved
/// for its variables, or for those of groups that have no equations.
#[derive(Clone, Debug)]
pub struct Shape {
    pub variables: usize,
    pub ranges: Vec<Range>,
    pub groups: Vec<u32>,
}

/// A primal and dual point.
#[derive(Clone, Debug)]
pub struct Iterate {
    pub x: Vec<f64>,
    pub lower_multipliers: Vec<f64>,
    pub upper_multipliers: Vec<f64>,
    /// Positive at an upper bound.
    pub row_multipliers: Vec<f64>,
}
