//! Seeded samples against what their distributions promise.

use ddsopf_uncertainty::{Block, Distribution, Marginal, Mixing, Shape, Source, Stream, Support, fit};

const COUNT: u64 = 100_000;
const GAUSSIAN: Shape = Shape::Gaussian { truncate: None };

fn source(shape: Shape, size: f64) -> Source {
    Source { p: Marginal::new(shape.clone(), size), q: Marginal::new(shape, 1.0), ..Source::default() }
}

/// A column for each entry.
fn columns(distribution: &Distribution) -> Vec<Vec<f64>> {
    let (mut dp, mut dq, count) = (Vec::new(), Vec::new(), distribution.sources().len());
    (0..COUNT).for_each(|sample| distribution.draw(Stream { seed: 1, number: 2 }, sample, &mut dp, &mut dq));
    [dp, dq]
        .iter()
        .flat_map(|rows| (0..count).map(move |at| rows[at..].iter().step_by(count).copied().collect()))
        .collect()
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    values.sum::<f64>() / COUNT as f64
}

fn correlation(a: &[f64], b: &[f64]) -> f64 {
    let product = |a: &[f64], b: &[f64]| mean(a.iter().zip(b).map(|(a, b)| a * b));
    product(a, b) / (product(a, a) * product(b, b)).sqrt()
}

#[test]
fn each_shape_has_its_moments_and_support() {
    for (shape, variance, skewness, kurtosis, (lower, upper)) in [
        (Shape::Uniform, 1.0 / 3.0, 0.0, 1.8, (-1.0, 1.0)),
        (GAUSSIAN, 1.0, 0.0, 3.0, (-6.0, 6.0)),
        (Shape::Gaussian { truncate: Some(2.0) }, 0.773741, 0.0, 2.365537, (-2.0, 2.0)),
        (Shape::Beta { a: 2.0, b: 5.0 }, 40.0 / 392.0, 0.596285, 2.88, (-4.0 / 7.0, 10.0 / 7.0)),
        (Shape::Student { dof: 10.0 }, 1.0, 0.0, 4.0, (-20.0, 20.0)),
    ] {
        let values = &columns(&Distribution::new(vec![source(shape.clone(), -3.0)], vec![]))[0];
        let moment = |power| mean(values.iter().map(|value| (value / 3.0 / f64::sqrt(variance)).powi(power)));
        let found = [1, 2, 3, 4].map(moment);
        let misses = [
            found[0].abs() / 0.01,
            (found[1] - 1.0).abs() / 0.02,
            (found[2] - skewness).abs() / 0.05,
            (found[3] / kurtosis - 1.0).abs() / 0.06,
        ];
        assert!(misses.iter().all(|&miss| miss < 1.0), "{shape:?}: {found:?}");
        assert!(values.iter().all(|value| (3.0 * lower..=3.0 * upper).contains(value)), "{shape:?}");
    }
}

#[test]
fn blocks_give_their_correlations_and_no_others() {
    let matrix = Mixing::of_matrix(&[vec![1.0, -0.7], vec![-0.7, 1.0]]).unwrap();
    let blocks = vec![
        Block { entries: vec![0, 1, 2], mixing: Mixing::Equal(0.3) },
        Block { entries: vec![4, 3], mixing: matrix },
    ];
    let mut sources = [vec![source(GAUSSIAN, 2.0); 3], vec![source(Shape::Uniform, 5.0); 2]].concat();
    (sources[2].q, sources[2].q_per_p) = (Marginal::default(), -0.5);
    let columns = columns(&Distribution::new(sources, blocks));
    // Uniform marginals turn a coefficient r into 6 / pi * asin(r / 2).
    for (a, b, expected) in
        [(0, 1, 0.3), (1, 2, 0.3), (3, 4, -0.682911), (0, 3, 0.0), (0, 5, 0.0), (5, 6, 0.0), (2, 7, -1.0)]
    {
        assert!((correlation(&columns[a], &columns[b]) - expected).abs() < 0.01, "{a}, {b}");
    }
}

#[test]
fn the_gaussian_worst_case_is_the_known_one() {
    let sources = vec![source(GAUSSIAN, 2.0), source(GAUSSIAN, 1.0)];
    let distribution = Distribution::new(sources, vec![Block { entries: vec![0, 1], mixing: Mixing::Equal(0.5) }]);
    // The covariance times the slope (1, -1) is (3, 0), and the variance along it 3.
    let (slope, sigma) = ([1.0, -1.0, 0.0, 0.0], 3.0_f64.sqrt());
    assert!((distribution.spread(&slope) - sigma).abs() < 1e-12);
    for (found, expected) in distribution.worst_case(&slope, 4.0).into_iter().zip([4.0 * 3.0 / sigma, 0.0, 0.0, 0.0]) {
        assert!((found - expected).abs() < 1e-9);
    }
}

#[test]
fn pushes_stay_inside_the_support() {
    let bounds = Support { lower: -1.0, upper: 2.0 };
    let capped = Source { p: Marginal::new(GAUSSIAN, 5.0).within(bounds), ..Source::default() };
    assert_eq!(
        Distribution::new(vec![capped; 2], vec![]).worst_case(&[1.0, -1.0, 1.0, 1.0], 4.0),
        [2.0, -1.0, 0.0, 0.0]
    );

    let following = Source { p: Marginal::new(Shape::Uniform, 3.0), q_per_p: 0.5, ..Source::default() };
    let distribution = Distribution::new(vec![source(Shape::Uniform, 3.0), following], vec![]);
    let slopes = [vec![5.0, 0.0, 0.0, 0.0], vec![-1.0, 1.0, 0.0, -4.0]];
    assert_eq!(distribution.to_corner(vec![0.1, 0.2, 0.3, 0.1], &slopes), [3.0, -3.0, 0.3, -1.5]);
}

#[test]
fn a_fitted_copula_draws_like_its_data() {
    let sources = vec![source(Shape::Student { dof: 5.0 }, 2.0), source(Shape::Beta { a: 2.0, b: 5.0 }, 1.0)];
    let data = columns(&Distribution::new(sources, vec![Block { entries: vec![0, 1], mixing: Mixing::Equal(0.6) }]));
    let fitted =
        |at: usize| Source { p: fit::marginal(&data[at]), q: fit::marginal(&data[2 + at]), ..Source::default() };
    let drawn = columns(&Distribution::new(vec![fitted(0), fitted(1)], vec![fit::copula(&data)]));
    assert!((correlation(&drawn[0], &drawn[1]) - correlation(&data[0], &data[1])).abs() < 0.01);
    for (drawn, data) in drawn.iter().zip(&data) {
        let [ours, theirs] = [drawn, data].map(|column| fit::quantile(&fit::sorted(column.iter().copied()), 0.99));
        assert!((ours / theirs - 1.0).abs() < 0.04);
    }
}

#[test]
fn rows_that_repeat_count_as_one() {
    let series = &columns(&Distribution::new(vec![source(GAUSSIAN, 1.0)], vec![]))[0];
    let held: Vec<_> = series[..10_000].iter().flat_map(|&value| [value; 8]).collect();
    assert!(fit::dependence_time(series) == 1.0 && (fit::dependence_time(&held) - 8.0).abs() < 0.5);
}
