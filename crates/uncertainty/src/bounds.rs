//! Upper confidence bounds. Each fails with probability at most `delta`, for independent samples.

use statrs::function::beta::ln_beta;
use statrs::function::factorial::ln_binomial;

/// The exact (Clopper-Pearson) bound on a probability, from `hits` in `trials`.
///
/// ```
/// let bound = ddsopf_uncertainty::bounds::binomial(0, 10_000, 0.05);
/// assert!((bound - 0.000_299_5).abs() < 1e-7);
/// ```
pub fn binomial(hits: u64, trials: u64, delta: f64) -> f64 {
    if hits >= trials {
        return 1.0;
    }
    if hits == 0 {
        return -(delta.ln() / trials as f64).exp_m1();
    }
    largest_where(0.0, |p| ln_binomial_tail(hits, trials, p) > delta.ln())
}

/// The logarithm of the probability of at most `hits`, summed from the last term down.
fn ln_binomial_tail(hits: u64, trials: u64, p: f64) -> f64 {
    let (k, n) = (hits as f64, trials as f64);
    let ln_last = ln_binomial(trials, hits) + k * p.ln() + (n - k) * (-p).ln_1p();
    let (mut term, mut sum) = (1.0_f64, 1.0_f64);
    for j in (1..=hits).rev() {
        term *= j as f64 / (n - j as f64 + 1.0) * (1.0 - p) / p;
        sum += term;
        if term < 1e-17 * sum {
            break;
        }
        // The terms grow this much only far below the observed rate, where the tail is all but 1.
        if sum > 1e200 {
            return 0.0;
        }
    }
    ln_last + sum.ln()
}

/// As [`binomial`], for trials of which `factor` count as one. Both counts are divided by it, and need not stay whole.
pub fn binomial_dependent(hits: u64, trials: u64, factor: f64, delta: f64) -> f64 {
    let plain = binomial(hits, trials, delta);
    if factor <= 1.0 || hits >= trials {
        return plain;
    }
    if !factor.is_finite() {
        return 1.0;
    }
    let (a, b) = (hits as f64 / factor + 1.0, (trials - hits) as f64 / factor);
    let beyond =
        |p: f64| if p > (a + 1.0) / (a + b + 2.0) { beta_below(b, a, 1.0 - p) } else { 1.0 - beta_below(a, b, p) };
    largest_where(plain, |p| beyond(p) > delta)
}

/// The beta distribution's mass below `x`, which is below its mean or so, by Lentz's continued fraction.
/// That of `statrs` stops after 140 terms, which is too few for long histories.
fn beta_below(a: f64, b: f64, x: f64) -> f64 {
    let nonzero = |value: f64| if value.abs() < 1e-300 { 1e-300 } else { value };
    let (mut c, mut d) = (1.0, 1.0 / nonzero(1.0 - (a + b) * x / (a + 1.0)));
    let mut fraction = d;
    for m in (1..1_000_000).map(f64::from) {
        let (before, middle) = (fraction, a + 2.0 * m);
        for term in [m * (b - m) / (middle - 1.0), -(a + m) * (a + b + m) / (middle + 1.0)] {
            let term = term * x / middle;
            (c, d) = (nonzero(1.0 + term / c), 1.0 / nonzero(1.0 + term * d));
            fraction *= c * d;
        }
        if (fraction / before - 1.0).abs() < 1e-14 {
            break;
        }
    }
    (a * x.ln() + b * (-x).ln_1p() - ln_beta(a, b)).exp() * fraction / a
}

/// Hoeffding's bound, in its relative entropy form, on the mean of a value between 0 and 1.
pub fn mean(observed: f64, trials: u64, delta: f64) -> f64 {
    mean_dependent(observed, trials, 1.0, delta)
}

/// As [`mean`], for trials of which `factor` count as one.
pub fn mean_dependent(observed: f64, trials: u64, factor: f64, delta: f64) -> f64 {
    let term = |x: f64, y: f64| if x > 0.0 { x * (x / y).ln() } else { 0.0 };
    let entropy = |p: f64| term(observed, p) + term(1.0 - observed, 1.0 - p);
    largest_where(observed.min(1.0), |p| trials as f64 / factor.max(1.0) * entropy(p) < -delta.ln())
}

/// The bound of the paper's Theorem 1 for a measure that is at most `cap`.
pub fn theorem_1(tau: f64, samples: u64, cap: f64, delta: f64) -> f64 {
    tau + cap * (2.0 * (1.0 / delta).ln() / samples as f64).sqrt()
}

/// Bisects `[from, 1]` for where `holds` stops being true, and rounds up.
fn largest_where(from: f64, holds: impl Fn(f64) -> bool) -> f64 {
    let (mut low, mut high) = (from, 1.0);
    for _ in 0..100 {
        let middle = 0.5 * (low + high);
        if middle < high && holds(middle) { low = middle } else { high = middle }
    }
    high
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The figures are SciPy's `beta.ppf(1 - delta, hits + 1, trials - hits)`.
    #[test]
    fn the_binomial_bound_matches_known_values() {
        for (hits, trials, delta, known) in [
            (0, 1_000, 0.05, 2.9912495451e-03),
            (1, 10, 0.025, 4.4501611703e-01),
            (5, 100, 0.05, 1.0225337764e-01),
            (50, 10_000, 0.05, 6.3244997708e-03),
            (999, 1_000, 0.01, 9.9998994971e-01),
            (130, 2_000_000, 0.025, 7.7181751612e-05),
            (6500000, 1_000_000_000, 0.05, 6.5041814739e-03),
            (3, 20, 0.9, 9.0213455307e-02),
        ] {
            let bound = binomial(hits, trials, delta);
            assert!((bound / known - 1.0).abs() < 1e-7, "{hits} of {trials}: {bound}");
        }
        assert_eq!([binomial(5, 5, 0.05), binomial(0, 0, 0.05)], [1.0; 2]);
    }

    /// The figures are SciPy's `beta.ppf(1 - delta, hits / factor + 1, (trials - hits) / factor)`.
    #[test]
    fn the_bound_for_dependent_trials_matches_known_values() {
        for (hits, trials, factor, delta, known) in [
            (0, 3_504, 40.5, 0.05, 3.4032732787e-02),
            (70, 3_504, 1.3, 0.05, 2.5004443811e-02),
            (3, 3_504, 250.0, 0.025, 2.3287488662e-01),
            (1, 8, 9.5, 0.05, 9.8462403834e-01),
            (200_000, 4_000_000, 1.5, 1e-06, 5.0637196716e-02),
        ] {
            let bound = binomial_dependent(hits, trials, factor, delta);
            assert!((bound / known - 1.0).abs() < 1e-7, "{hits} of {trials}: {bound}");
        }
    }

    #[test]
    fn the_bound_on_a_mean_is_exact_at_zero_and_a_little_wider_elsewhere() {
        assert!((mean(0.0, 1000, 0.05) / binomial(0, 1000, 0.05) - 1.0).abs() < 1e-9);
        let ratio = mean(0.005, 10_000, 0.05) / binomial(50, 10_000, 0.05);
        assert!(ratio > 1.0 && ratio < 1.1, "{ratio}");
        assert_eq!(mean(1.0, 10, 0.05), 1.0);
    }

    #[test]
    fn theorem_1_gives_7_7_percent_for_the_papers_settings() {
        assert!((theorem_1(0.0, 1000, 1.0, 0.05) - 0.0774).abs() < 1e-4);
    }
}
