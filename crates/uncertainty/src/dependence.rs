//! How many rows in the order of time count as one independent row.
//!
//! The rows are cut into blocks. Where they are dependent, the blocks' means vary more than those of independent rows
//! would, and the ratio of the two variances is the factor by which a count overstates its evidence.

use statrs::distribution::{ChiSquared, ContinuousCDF, Normal, StudentsT};

/// Into how many blocks a whole history is cut. Long blocks show slow changes, and short ones measure fast ones well.
pub const SPAN_BLOCKS: [usize; 3] = [160, 40, 10];
/// The same for the rows that a certificate counts, which lie in about 16 stretches.
pub const COUNTED_BLOCKS: [usize; 2] = [64, 16];
/// One row in so many is an event. Violations alone are too few to show a slow change.
pub const ROWS_PER_EVENT: usize = 10;
/// A limit's own events are the rows that use more than this share of its room.
pub const HALF_THE_ROOM: f64 = 0.5;
/// With fewer events than this, chance alone puts them in clusters.
pub const FEWEST_EVENTS: usize = 30;
/// The chance that some one of many independent series is taken to be dependent.
const FALSE_ALARM: f64 = 0.01;

/// A series that is zero in most rows.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Marks {
    rows: usize,
    values: Vec<(usize, f64)>,
}

impl Marks {
    /// `values` holds each marked row once, by its place in time. Places from `rows` on are left out.
    pub fn new(rows: usize, values: impl IntoIterator<Item = (usize, f64)>) -> Self {
        Self { rows, values: values.into_iter().filter(|&(row, value)| row < rows && value != 0.0).collect() }
    }

    /// Marks the highest tenth of a series. Equal values stay together, on the side that comes nearer to a tenth.
    pub fn highest(series: &[f64]) -> Self {
        let wanted = series.len().div_ceil(ROWS_PER_EVENT);
        let Some(last) = wanted.checked_sub(1) else { return Self::new(0, []) };
        let edge = *series.to_vec().select_nth_unstable_by(last, |a, b| b.total_cmp(a)).1;
        let count = |holds: fn(&f64, &f64) -> bool| series.iter().filter(|value| holds(value, &edge)).count() as f64;
        let (above, reaching) = (count(f64::gt), count(f64::ge));
        let takes_edge = reaching < series.len() as f64 && above * reaching <= (wanted as f64).powi(2);
        let marked = (0..series.len()).filter(|&row| series[row] > edge || (takes_edge && series[row] == edge));
        Self::new(series.len(), marked.map(|row| (row, 1.0)))
    }

    /// The variance of the means of so many blocks, over that for independent rows.
    /// It is `None` if the series is constant, or there are fewer than two blocks or two rows to a block.
    pub fn variance_ratio(&self, blocks: usize) -> Option<f64> {
        if blocks < 2 || self.rows / 2 < blocks {
            return None;
        }
        let (rows, values) = (self.rows as f64, || self.values.iter().map(|mark| mark.1));
        let mean = values().sum::<f64>() / rows;
        let unmarked = (rows - self.values.len() as f64) * mean * mean;
        let variance = (unmarked + values().map(|value| (value - mean).powi(2)).sum::<f64>()) / (rows - 1.0);
        let mut sums = vec![0.0; blocks];
        self.values.iter().for_each(|&(row, value)| sums[row * blocks / self.rows] += value);
        let start = |block: usize| (block * self.rows).div_ceil(blocks);
        let spread = |(block, sum): (usize, f64)| {
            let length = (start(block + 1) - start(block)) as f64;
            length * (sum / length - mean).powi(2)
        };
        let between = sums.into_iter().enumerate().map(spread).sum::<f64>() / (blocks - 1) as f64;
        // Rounding alone leaves a constant series with a variance.
        (variance > 1e-18 * mean * mean).then(|| between / variance)
    }

    /// The largest ratio over these numbers of blocks, each with its [`allowance`], and at least 1.
    ///
    /// ```
    /// use ddsopf_uncertainty::dependence::{Marks, SPAN_BLOCKS};
    ///
    /// // All events fall in one stretch, so a thousand rows are worth fewer than ten.
    /// let rising: Vec<f64> = (0..1000).map(f64::from).collect();
    /// assert!(Marks::highest(&rising).factor(&SPAN_BLOCKS, 0.05) > 100.0);
    /// ```
    pub fn factor(&self, scales: &[usize], delta: f64) -> f64 {
        let raised = |&blocks: &usize| Some(self.variance_ratio(blocks)? * allowance(blocks, delta));
        scales.iter().filter_map(raised).fold(1.0, f64::max)
    }
}

/// The largest factor among many series of `rows` rows, each given by the rows of its events.
/// The largest of many estimates is high by chance, so a ratio counts only if it is [`beyond_chance`].
pub fn clearest_factor(series: &[Vec<usize>], rows: usize, delta: f64) -> f64 {
    let telling: Vec<_> = series.iter().filter(|events| events.len() >= FEWEST_EVENTS).collect();
    let scales = SPAN_BLOCKS.map(|blocks| (blocks, beyond_chance(blocks, telling.len()), allowance(blocks, delta)));
    let mut factor = 1.0_f64;
    for events in telling {
        let marks = Marks::new(rows, events.iter().map(|&row| (row, 1.0)));
        for (blocks, least, allowance) in scales {
            if let Some(ratio) = marks.variance_ratio(blocks).filter(|&ratio| ratio > least) {
                factor = factor.max(ratio * allowance);
            }
        }
    }
    factor
}

/// A variance ratio that none of so many independent `series` is likely to reach, at any scale of the span.
pub fn beyond_chance(blocks: usize, series: usize) -> f64 {
    let (freedom, tests) = (blocks as f64 - 1.0, (SPAN_BLOCKS.len() * series.max(1)) as f64);
    ChiSquared::new(freedom).map_or(f64::INFINITY, |law| law.inverse_cdf(1.0 - FALSE_ALARM / tests) / freedom)
}

/// What a bound that fails with probability `delta` pays for a variance that is only estimated, from so many blocks:
/// the square of Student's quantile over the normal's. It pays no less than at 5%.
pub fn allowance(blocks: usize, delta: f64) -> f64 {
    let level = 1.0 - delta.clamp(1e-9, 0.05);
    StudentsT::new(0.0, 1.0, blocks as f64 - 1.0)
        .map_or(f64::INFINITY, |student| (student.inverse_cdf(level) / Normal::standard().inverse_cdf(level)).powi(2))
}

/// The factor for `picked` rows, taken at random from `rows` that have this `factor`. They lie farther apart, but are
/// never worth more than all the rows.
pub fn of_subset(factor: f64, picked: u64, rows: u64) -> f64 {
    1.0 + (factor - 1.0) * picked as f64 / rows.max(picked).max(1) as f64
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};

    #[test]
    fn rows_that_repeat_count_as_one() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for repeats in [1, 7, 50] {
            let series: Vec<f64> = (0..40_000).flat_map(|_| vec![random.random(); repeats]).collect();
            let ratio = Marks::highest(&series).variance_ratio(1000).unwrap();
            assert!((ratio / repeats as f64 - 1.0).abs() < 0.15, "{ratio} for {repeats}");
        }
    }

    #[test]
    fn equal_values_neither_hide_the_events_nor_become_them() {
        let marked = |parts: &[(f64, usize)]| {
            let series: Vec<_> = parts.iter().flat_map(|&(value, rows)| vec![value; rows]).collect();
            Marks::highest(&series).values.len()
        };
        assert_eq!(marked(&[(0.0, 96), (1.0, 4)]), 4);
        assert_eq!(marked(&[(0.0, 84), (1.0, 15), (2.0, 1)]), 16);
        assert_eq!(marked(&[(0.0, 70), (f64::INFINITY, 30)]), 30);
        assert_eq!([marked(&[(3.0, 100)]), marked(&[])], [0; 2]);
    }

    #[test]
    fn one_dependent_series_shows_among_many_and_chance_does_not() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut series: Vec<Vec<_>> =
            (0..300).map(|_| (0..8000).filter(|_| random.random_bool(0.1)).collect()).collect();
        assert_eq!(clearest_factor(&series, 8000, 0.05), 1.0);
        series.push((0..400).filter(|_| random.random_bool(0.1)).flat_map(|run| 20 * run..20 * run + 20).collect());
        assert!((15.0..50.0).contains(&clearest_factor(&series, 8000, 0.05)));
    }

    /// The figures are SciPy's `(t.ppf(1 - delta, blocks - 1) / norm.ppf(1 - delta)) ** 2`.
    #[test]
    fn the_allowance_matches_known_values() {
        for (blocks, delta, known) in [(10, 0.05, 1.242_01), (10, 0.5, 1.242_01), (10, 0.025, 1.332_14)] {
            assert!((allowance(blocks, delta) / known - 1.0).abs() < 1e-4);
        }
    }
}
