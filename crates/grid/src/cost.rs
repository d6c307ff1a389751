//! Generation cost curves.

/// Cost in $/h as a function of output.
#[derive(Clone, Debug, PartialEq)]
pub enum Cost {
    /// Coefficients from the constant up.
    Polynomial(Vec<f64>),
    /// Convex, through two or more (output, cost) points in rising order. The end segments extend.
    Piecewise(Vec<(f64, f64)>),
}

impl Default for Cost {
    fn default() -> Self {
        Self::Polynomial(Vec::new())
    }
}

impl Cost {
    /// The cost at `output`.
    pub fn at(&self, output: f64) -> f64 {
        self.derivatives(output)[0]
    }

    /// The cost at `output`, then its first and second derivative.
    pub fn derivatives(&self, output: f64) -> [f64; 3] {
        match self {
            Self::Polynomial(coefficients) => coefficients.iter().rev().fold([0.0; 3], |[value, slope, curve], c| {
                [value * output + c, slope * output + value, curve * output + 2.0 * slope]
            }),
            Self::Piecewise(_) => self
                .segments()
                .map(|(slope, intercept)| [slope * output + intercept, slope, 0.0])
                .max_by(|a, b| a[0].total_cmp(&b[0]))
                .unwrap_or([0.0; 3]),
        }
    }

    /// The slope and intercept of each linear piece; none for a polynomial.
    pub fn segments(&self) -> impl Iterator<Item = (f64, f64)> + '_ {
        let points = match self {
            Self::Piecewise(points) => points.as_slice(),
            Self::Polynomial(_) => &[],
        };
        points.windows(2).map(|pair| {
            let slope = (pair[1].1 - pair[0].1) / (pair[1].0 - pair[0].0);
            (slope, pair[0].1 - slope * pair[0].0)
        })
    }

    /// The same curve for output in units of `base_mva`.
    pub(crate) fn per_unit(&self, base_mva: f64) -> Self {
        match self {
            Self::Polynomial(coefficients) => {
                Self::Polynomial(coefficients.iter().zip(0..).map(|(c, power)| c * base_mva.powi(power)).collect())
            }
            Self::Piecewise(points) => Self::Piecewise(points.iter().map(|&(p, cost)| (p / base_mva, cost)).collect()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cubic_and_its_derivatives() {
        assert_eq!(Cost::Polynomial(vec![5.0, 4.0, 3.0, 2.0]).derivatives(2.0), [41.0, 40.0, 30.0]);
    }

    #[test]
    fn piecewise_interpolates_and_extends() {
        let cost = Cost::Piecewise(vec![(10.0, 100.0), (20.0, 200.0), (30.0, 500.0)]);
        assert_eq!([0.0, 15.0, 25.0, 40.0].map(|p| cost.at(p)), [0.0, 150.0, 350.0, 800.0]);
        assert!((cost.per_unit(100.0).at(0.25) - 350.0).abs() < 1e-9);
    }
}
