//! Correlation among normal scores: the Gaussian copula.

/// A matrix is taken as singular, not invalid, within this.
const ROUNDING: f64 = 1e-7;

/// Entries that are correlated with each other, and with no others.
#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    /// Indices into the list of each source's P, then each one's Q.
    pub entries: Vec<usize>,
    pub mixing: Mixing,
}

/// A square root of a correlation matrix.
#[derive(Clone, Debug, PartialEq)]
pub enum Mixing {
    /// One coefficient for all `n` entries, from `-1 / (n - 1)` to 1.
    Equal(f64),
    /// The rows of a lower triangular factor.
    Factor(Vec<Vec<f64>>),
}

impl Mixing {
    /// The Cholesky factor of a symmetric matrix with a unit diagonal, which may be singular.
    ///
    /// # Errors
    /// The first row that cannot be correlated with those before it as the matrix says.
    pub fn of_matrix(matrix: &[Vec<f64>]) -> Result<Self, usize> {
        let mut factor: Vec<Vec<f64>> = Vec::new();
        for (index, wanted) in matrix.iter().enumerate() {
            let mut row: Vec<f64> = Vec::with_capacity(index + 1);
            for (earlier, wanted) in factor.iter().zip(wanted) {
                let (rest, pivot) = (wanted - dot(&row, earlier), earlier[row.len()]);
                if pivot == 0.0 && rest.abs() > ROUNDING.sqrt() {
                    return Err(index);
                }
                row.push(if pivot == 0.0 { 0.0 } else { rest / pivot });
            }
            let rest = 1.0 - dot(&row, &row);
            if rest < -ROUNDING {
                return Err(index);
            }
            row.push(if rest > ROUNDING { rest.sqrt() } else { 0.0 });
            factor.push(row);
        }
        Ok(Self::Factor(factor))
    }
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Block {
    /// Multiplies the block's entries of `values` by the square root, or by its transpose.
    pub(crate) fn mix(&self, values: &mut [f64], transposed: bool) {
        let own: Vec<_> = self.entries.iter().map(|&entry| values[entry]).collect();
        match &self.mixing {
            Mixing::Equal(coefficient) => {
                let (count, apart) = (own.len() as f64, (1.0 - coefficient).sqrt());
                let shared =
                    ((1.0 + (count - 1.0) * coefficient).max(0.0).sqrt() - apart) * own.iter().sum::<f64>() / count;
                self.entries.iter().for_each(|&entry| values[entry] = apart * values[entry] + shared);
            }
            Mixing::Factor(rows) if transposed => {
                self.entries.iter().for_each(|&entry| values[entry] = 0.0);
                for (row, value) in rows.iter().zip(own) {
                    self.entries.iter().zip(row).for_each(|(&entry, weight)| values[entry] += weight * value);
                }
            }
            Mixing::Factor(rows) => {
                self.entries.iter().zip(rows).for_each(|(&entry, row)| values[entry] = dot(row, &own))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_singular_matrix_is_valid_and_an_impossible_one_is_not() {
        let of = |a: f64, b: f64, c: f64| Mixing::of_matrix(&[vec![1.0, a, b], vec![a, 1.0, c], vec![b, c, 1.0]]);
        assert_eq!(of(1.0, 0.6, 0.6), Ok(Mixing::Factor(vec![vec![1.0], vec![1.0, 0.0], vec![0.6, 0.0, 0.8]])));
        assert_eq!([of(0.9, 0.9, -0.9), of(1.0, 0.6, 0.5)], [Err(2), Err(2)]);
    }
}
