//! The distribution of one deviation, as a rising function of a standard normal.

use statrs::function::beta::beta_reg;
use statrs::function::erf::erfc;

/// The values that a deviation can take.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Support {
    pub lower: f64,
    pub upper: f64,
}

impl Support {
    /// The values times `factor`, which may be negative.
    pub fn times(self, factor: f64) -> Self {
        // Adding zero turns -0 into 0.
        let [a, b] = [self.lower, self.upper].map(|bound| if factor == 0.0 { 0.0 } else { bound * factor + 0.0 });
        Self { lower: a.min(b), upper: a.max(b) }
    }
}

/// A distribution of size 1. All but the last have mean zero.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Shape {
    /// From -1 to 1.
    #[default]
    Uniform,
    /// With a sigma of 1, before it is cut off at so many sigmas.
    Gaussian { truncate: Option<f64> },
    /// Of width 2.
    Beta { a: f64, b: f64 },
    /// With a standard deviation of 1, which takes more than 2 degrees of freedom.
    Student { dof: f64 },
    /// Its values at evenly spaced normal scores from -4.5 to 4.5, in rising order.
    Empirical(Vec<f64>),
}

pub(crate) const EMPIRICAL_REACH: f64 = 4.5;
/// A table covers normal scores up to this size, beyond which lies a chance of 1e-15.
const TABLE_REACH: f64 = 8.0;
const TABLE_STEP: f64 = 1.0 / 32.0;

/// The standard normal distribution function.
pub fn normal_cdf(z: f64) -> f64 {
    0.5 * erfc(-z * std::f64::consts::FRAC_1_SQRT_2)
}

impl Shape {
    fn support(&self) -> Support {
        let (lower, upper) = match *self {
            Self::Uniform => (-1.0, 1.0),
            Self::Gaussian { truncate: Some(most) } => (-most, most),
            Self::Gaussian { truncate: None } | Self::Student { .. } => (f64::NEG_INFINITY, f64::INFINITY),
            Self::Beta { a, b } => (-2.0 * a / (a + b), 2.0 * b / (a + b)),
            Self::Empirical(ref knots) => (knots.first().copied().unwrap_or(0.0), knots.last().copied().unwrap_or(0.0)),
        };
        Support { lower, upper }
    }

    /// The same for the opposite sign.
    pub fn mirrored(&self) -> Self {
        match self {
            Self::Beta { a, b } => Self::Beta { a: *b, b: *a },
            Self::Empirical(knots) => Self::Empirical(knots.iter().rev().map(|knot| -knot).collect()),
            symmetric => symmetric.clone(),
        }
    }

    /// The value with this much probability below it, which is at most a half, for the shapes that need a table.
    fn low_quantile(&self, probability: f64) -> f64 {
        let lower = self.support().lower;
        let cdf = |x: f64| match *self {
            Self::Gaussian { truncate: Some(most) } => {
                (normal_cdf(x) - normal_cdf(-most)) / (1.0 - 2.0 * normal_cdf(-most))
            }
            Self::Beta { a, b } => beta_reg(a, b, ((x - lower) / 2.0).clamp(0.0, 1.0)),
            Self::Student { dof } if x < 0.0 => 0.5 * beta_reg(dof / 2.0, 0.5, (dof - 2.0) / (dof - 2.0 + x * x)),
            _ => 1.0,
        };
        // Halving on the scale of asinh finds a far tail as exactly as the middle.
        let (mut low, mut high) = (lower.max(-1e12).asinh(), self.support().upper.min(2.0).asinh());
        for _ in 0..52 {
            let middle = 0.5 * (low + high);
            if cdf(middle.sinh()) < probability { low = middle } else { high = middle }
        }
        high.sinh()
    }

    /// The values at evenly spaced normal scores, for a shape whose quantiles are slow to find. Else empty.
    pub(crate) fn table(&self) -> Vec<f64> {
        if matches!(self, Self::Uniform | Self::Gaussian { truncate: None } | Self::Empirical(_)) {
            return Vec::new();
        }
        let (steps, mirrored) = ((TABLE_REACH / TABLE_STEP) as i32, self.mirrored());
        let at =
            |z: f64| if z <= 0.0 { self.low_quantile(normal_cdf(z)) } else { -mirrored.low_quantile(normal_cdf(-z)) };
        (-steps..=steps).map(|step| at(f64::from(step) * TABLE_STEP)).collect()
    }

    fn at(&self, z: f64, table: &[f64]) -> f64 {
        match self {
            Self::Uniform => 2.0 * normal_cdf(z) - 1.0,
            Self::Gaussian { truncate: None } => z,
            Self::Empirical(knots) if knots.len() < 2 => self.support().lower,
            Self::Empirical(knots) => {
                let place = (0.5 + 0.5 * z / EMPIRICAL_REACH).clamp(0.0, 1.0) * (knots.len() - 1) as f64;
                let left = (place as usize).min(knots.len() - 2);
                knots[left] + (place - left as f64) * (knots[left + 1] - knots[left])
            }
            _ => {
                // The cubic through the four nearest entries.
                let place = (z.clamp(-TABLE_REACH, TABLE_REACH) + TABLE_REACH) / TABLE_STEP;
                let second = (place as usize).clamp(1, table.len() - 3);
                let (t, y) = (place - second as f64, &table[second - 1..second + 3]);
                (t * (t - 1.0) * ((t + 1.0) * y[3] - (t - 2.0) * y[0])) / 6.0
                    + (t + 1.0) * (t - 2.0) * ((t - 1.0) * y[1] - t * y[2]) / 2.0
            }
        }
    }
}

/// A shape times a size. What would fall outside the support lands on its edge.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Marginal {
    pub shape: Shape,
    pub size: f64,
    pub support: Support,
}

impl Marginal {
    /// The sign of `size` does not matter.
    pub fn new(shape: Shape, size: f64) -> Self {
        Self { support: shape.support().times(size.abs()), shape, size: size.abs() }
    }

    /// Narrows the support.
    pub fn within(mut self, bounds: Support) -> Self {
        self.support =
            Support { lower: self.support.lower.max(bounds.lower), upper: self.support.upper.min(bounds.upper) };
        self
    }

    /// Its values at these normal scores.
    #[doc(hidden)]
    pub fn at_scores(&self, scores: &[f64]) -> Vec<f64> {
        let table = self.shape.table();
        scores.iter().map(|&z| self.at(z, &table)).collect()
    }

    pub(crate) fn clamp(&self, value: f64) -> f64 {
        value.max(self.support.lower).min(self.support.upper)
    }

    /// The value at a normal score. `table` is the shape's.
    pub(crate) fn at(&self, z: f64, table: &[f64]) -> f64 {
        if self.size == 0.0 { 0.0 } else { self.clamp(self.size * self.shape.at(z, table)) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The figures are SciPy's `ppf` at the normal's `cdf`.
    #[test]
    fn tables_give_the_true_quantiles() {
        for (shape, z, known) in [
            (Shape::Student { dof: 4.0 }, -4.01, -12.470362418),
            (Shape::Beta { a: 2.0, b: 5.0 }, -4.01, -0.568577839),
            (Shape::Gaussian { truncate: Some(2.0) }, -4.01, -1.999463568),
            (Shape::Student { dof: 4.0 }, 0.3, 0.227086733),
            (Shape::Beta { a: 2.0, b: 5.0 }, 0.3, 0.064620526),
            (Shape::Gaussian { truncate: Some(2.0) }, 0.3, 0.285962090),
            (Shape::Student { dof: 4.0 }, 2.77, 3.834680103),
            (Shape::Beta { a: 2.0, b: 5.0 }, 2.77, 0.978852217),
            (Shape::Gaussian { truncate: Some(2.0) }, 2.77, 1.952736422),
        ] {
            let found = shape.at(z, &shape.table());
            assert!((found / known - 1.0).abs() < 1e-6, "{shape:?} at {z}: {found}");
        }
    }
}
