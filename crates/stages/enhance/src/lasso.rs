//! The lasso (E1), by coordinate descent on a growing set of columns.

/// The optimality conditions hold to this share of the penalty.
const TOLERANCE: f64 = 1e-6;
const MAX_SWEEPS: usize = 200_000;

/// Minimises `mean((y - d0 - x.d)^2) + penalty * |d|_1` over `d` and a free `d0`, and returns `d`.
pub(crate) fn fit(rows: &[&[f64]], y: &[f64], penalty: f64) -> Vec<f64> {
    let width = rows.first().map_or(0, |row| row.len());
    let scale = 2.0 / rows.len() as f64;
    let y = centred(y.to_vec());
    let mut set = WorkingSet::default();
    let mut residual = y.clone();
    loop {
        // The residual has mean zero, so the columns need no centring here.
        let mut pull = vec![0.0; width];
        for (row, residual) in rows.iter().zip(&residual) {
            add_scaled(&mut pull, scale * residual, row);
        }
        set.indices.iter().for_each(|&index| pull[index] = 0.0);
        let mut entering: Vec<_> =
            (0..width).filter(|&index| pull[index].abs() > penalty * (1.0 + TOLERANCE)).collect();
        if entering.is_empty() {
            break;
        }
        entering.sort_by(|&a, &b| pull[b].abs().total_cmp(&pull[a].abs()));
        entering.truncate(set.indices.len().max(8));
        for index in entering {
            set.add(index, centred(rows.iter().map(|row| row[index]).collect()), pull[index], scale);
        }
        set.descend(penalty);
        residual.clone_from(&y);
        for (column, coefficient) in set.columns.iter().zip(&set.coefficients) {
            add_scaled(&mut residual, -coefficient, column);
        }
    }
    let mut coefficients = vec![0.0; width];
    set.indices.iter().zip(set.coefficients).for_each(|(&index, coefficient)| coefficients[index] = coefficient);
    coefficients
}

#[derive(Default)]
struct WorkingSet {
    indices: Vec<usize>,
    columns: Vec<Vec<f64>>,
    /// The Hessian of the squared error.
    gram: Vec<Vec<f64>>,
    /// Minus the gradient of the squared error.
    pull: Vec<f64>,
    coefficients: Vec<f64>,
}

impl WorkingSet {
    fn add(&mut self, index: usize, column: Vec<f64>, pull: f64, scale: f64) {
        let products: Vec<_> = self.columns.iter().chain([&column]).map(|other| scale * dot(other, &column)).collect();
        self.gram.iter_mut().zip(&products).for_each(|(row, &product)| row.push(product));
        self.gram.push(products);
        self.indices.push(index);
        self.columns.push(column);
        self.pull.push(pull);
        self.coefficients.push(0.0);
    }

    fn descend(&mut self, penalty: f64) {
        for _ in 0..MAX_SWEEPS {
            let mut unrest = 0.0_f64;
            for (at, (row, coefficient)) in self.gram.iter().zip(&mut self.coefficients).enumerate() {
                let free = self.pull[at] + row[at] * *coefficient;
                let best =
                    if free.abs() > penalty && row[at] > 0.0 { (free - penalty.copysign(free)) / row[at] } else { 0.0 };
                if best != *coefficient {
                    add_scaled(&mut self.pull, *coefficient - best, row);
                    unrest += (row[at] * (best - *coefficient)).abs();
                    *coefficient = best;
                }
            }
            if unrest <= TOLERANCE * penalty {
                return;
            }
        }
    }
}

fn centred(mut values: Vec<f64>) -> Vec<f64> {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    values.iter_mut().for_each(|value| *value -= mean);
    values
}

fn add_scaled(sum: &mut [f64], factor: f64, term: &[f64]) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += factor * term);
}

/// Eight partial sums let the compiler vectorise it.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        (0..8).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};

    #[test]
    fn the_fit_meets_its_optimality_conditions() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(3);
        for (count, width, penalty) in [(200, 40, 0.01), (12, 90, 0.003), (60, 60, 0.0005), (2, 5, 0.001)] {
            let mut rows: Vec<Vec<f64>> =
                (0..count).map(|_| (0..width).map(|_| random.random_range(0.0..1.0)).collect()).collect();
            // A constant column and a repeated one.
            rows.iter_mut().for_each(|row| (row[3], row[4]) = (0.5, row[0]));
            let y: Vec<_> =
                rows.iter().map(|row| 7.0 + 3.0 * row[0] - 2.0 * row[1] + random.random_range(-0.3..0.3)).collect();
            let d = fit(&rows.iter().map(Vec::as_slice).collect::<Vec<_>>(), &y, penalty);
            assert!(d.iter().any(|&value| value != 0.0) && d[3] == 0.0);

            let errors = rows.iter().zip(&y).map(|(row, y)| y - row.iter().zip(&d).map(|(x, d)| x * d).sum::<f64>());
            let errors: Vec<_> = errors.collect();
            let intercept = errors.iter().sum::<f64>() / count as f64;
            for (column, coefficient) in d.iter().enumerate() {
                let pull =
                    rows.iter().zip(&errors).map(|(row, error)| 2.0 * row[column] * (error - intercept)).sum::<f64>()
                        / count as f64;
                let miss = if *coefficient == 0.0 {
                    pull.abs() - penalty
                } else {
                    (pull - penalty * coefficient.signum()).abs()
                };
                assert!(miss < 1e-5 * penalty, "{count} by {width}, column {column}: {miss}");
            }
        }
    }

    #[test]
    fn one_sample_shows_no_direction() {
        assert_eq!(fit(&[&[1.0, 2.0]], &[5.0], 0.01), [0.0, 0.0]);
    }
}
