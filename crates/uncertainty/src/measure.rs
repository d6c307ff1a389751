//! Measures of violation, each with an estimate and a confidence bound.

use crate::bounds;

/// What is to be kept small. A sample with no power flow breaks every limit, by as much as `cap`.
#[derive(Clone, Debug)]
pub enum Measure {
    /// The probability that any limit is broken.
    Joint,
    /// The largest of the limits' own probabilities.
    Each,
    /// The expected sum of the broken limits' weights, counted up to `cap` in a sample.
    Weighted { weights: Vec<f64>, cap: f64 },
    /// The expected largest relative violation, counted up to `cap`.
    ExpectedMax { cap: f64 },
    /// The mean of the same over the worst `tail` of all cases.
    Cvar { cap: f64, tail: f64 },
}

impl Measure {
    /// The most that one sample adds to the estimate, times the number of samples.
    pub fn unit(&self) -> f64 {
        match *self {
            Self::Joint | Self::Each => 1.0,
            Self::Weighted { cap, .. } | Self::ExpectedMax { cap } => cap,
            Self::Cvar { cap, tail } => cap / tail,
        }
    }

    /// What one sample adds to the mean that is bounded, given the limits that it breaks and the relative violations.
    /// For the two probabilities that is 1 if it is violated. CVaR counts what lies beyond `threshold`.
    pub fn loss(&self, converged: bool, broken: &[(usize, f64)], threshold: f64) -> f64 {
        let largest = || broken.iter().fold(0.0, |largest, entry| entry.1.max(largest));
        let capped = |value: f64, cap: f64| if converged { value.min(cap) } else { cap };
        match *self {
            Self::Joint | Self::Each => f64::from(!converged || !broken.is_empty()),
            Self::Weighted { ref weights, cap } => capped(broken.iter().map(|at| weights[at.0]).sum(), cap),
            Self::ExpectedMax { cap } => capped(largest(), cap),
            Self::Cvar { cap, .. } => (capped(largest(), cap) - threshold).max(0.0),
        }
    }

    fn bound_of(&self, estimate: f64, samples: u64, factor: f64, delta: f64) -> f64 {
        match self {
            Self::Joint | Self::Each => {
                bounds::binomial_dependent((estimate * samples as f64).round() as u64, samples, factor, delta)
            }
            _ => self.unit() * bounds::mean_dependent(estimate / self.unit(), samples, factor, delta),
        }
    }

    /// The largest estimate from so many samples that certifies `risk`, or `None` if even 0 does not.
    pub fn ceiling(&self, risk: f64, samples: u64, delta: f64) -> Option<f64> {
        let (mut low, mut high) = (0.0, risk);
        for _ in 0..40 {
            let middle = 0.5 * (low + high);
            if self.bound_of(middle, samples, 1.0, delta) <= risk { low = middle } else { high = middle }
        }
        (self.bound_of(0.0, samples, 1.0, delta) <= risk).then_some(low)
    }

    /// The fewest samples that can certify `risk`, if none of them is violated.
    pub fn fewest_samples(&self, risk: f64, delta: f64) -> u64 {
        (delta.ln() / (-(risk / self.unit()).min(0.999)).ln_1p()).ceil() as u64
    }
}

/// What some independent samples show of a measure.
#[derive(Clone, Debug)]
pub struct Evidence {
    measure: Measure,
    pub samples: u64,
    pub violated: u64,
    pub diverged: u64,
    /// For each limit, the samples that have a power flow and break it.
    pub counts: Vec<u64>,
    /// The largest relative violation among those.
    pub largest: f64,
    sum: f64,
    /// For CVaR, the values that are not zero.
    values: Vec<f64>,
}

impl Evidence {
    pub fn new(measure: Measure, limits: usize) -> Self {
        let counts = vec![0; limits];
        Self { measure, samples: 0, violated: 0, diverged: 0, counts, largest: 0.0, sum: 0.0, values: Vec::new() }
    }

    /// Adds a sample, with each limit that it breaks and the relative violation.
    pub fn add(&mut self, converged: bool, broken: &[(usize, f64)]) {
        self.samples += 1;
        if converged && broken.is_empty() {
            return;
        }
        let largest = broken.iter().fold(0.0, |largest, entry| entry.1.max(largest));
        self.violated += 1;
        self.diverged += u64::from(!converged);
        self.largest = self.largest.max(largest);
        broken.iter().for_each(|&(limit, _)| self.counts[limit] += 1);
        let loss = self.measure.loss(converged, broken, 0.0);
        match self.measure {
            Measure::Joint | Measure::Each => {}
            Measure::Weighted { .. } | Measure::ExpectedMax { .. } => self.sum += loss,
            Measure::Cvar { .. } => self.values.push(loss),
        }
    }

    /// For CVaR, the value at which the tail begins; otherwise 0.
    pub fn threshold(&self) -> f64 {
        let Measure::Cvar { tail, .. } = self.measure else { return 0.0 };
        let mut values = self.values.clone();
        values.sort_by(|a, b| b.total_cmp(a));
        values.get((tail * self.samples as f64) as usize).copied().unwrap_or(0.0)
    }

    pub fn estimate(&self) -> f64 {
        let total = match self.measure {
            Measure::Joint => self.violated as f64,
            Measure::Each => (self.diverged + self.counts.iter().max().unwrap_or(&0)) as f64,
            Measure::Weighted { .. } | Measure::ExpectedMax { .. } => self.sum,
            Measure::Cvar { tail, .. } => return self.threshold() + self.mean_beyond(self.threshold()) / tail,
        };
        total / self.samples as f64
    }

    /// A bound that fails with probability at most `delta`. CVaR needs a `threshold` that other samples chose.
    pub fn bound(&self, delta: f64, threshold: f64) -> f64 {
        self.bound_dependent(1.0, delta, threshold)
    }

    /// As [`bound`](Self::bound), for samples of which `factor` count as one.
    pub fn bound_dependent(&self, factor: f64, delta: f64, threshold: f64) -> f64 {
        let Measure::Cvar { cap, tail } = self.measure else {
            return self.measure.bound_of(self.estimate(), self.samples, factor, delta);
        };
        let span = cap - threshold;
        if span <= 0.0 {
            return cap;
        }
        let beyond = bounds::mean_dependent(self.mean_beyond(threshold) / span, self.samples, factor, delta);
        (threshold + span * beyond / tail).min(cap)
    }

    fn mean_beyond(&self, threshold: f64) -> f64 {
        self.values.iter().map(|value| (value - threshold).max(0.0)).sum::<f64>() / self.samples as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};

    fn measures() -> [Measure; 5] {
        let weighted = Measure::Weighted { weights: vec![1.0, 2.0], cap: 2.5 };
        [
            Measure::Joint,
            Measure::Each,
            weighted,
            Measure::ExpectedMax { cap: 1.0 },
            Measure::Cvar { cap: 1.0, tail: 0.2 },
        ]
    }

    #[test]
    fn estimates_match_a_count_by_hand() {
        for (measure, expected) in measures().into_iter().zip([0.4, 0.3, 0.8, 0.25, 1.0]) {
            let mut evidence = Evidence::new(measure, 2);
            evidence.add(false, &[]);
            evidence.add(true, &[(0, 0.1), (1, 7.0)]);
            evidence.add(true, &[(0, 0.3)]);
            evidence.add(true, &[(1, 0.2)]);
            (0..6).for_each(|_| evidence.add(true, &[]));
            assert!((evidence.estimate() - expected).abs() < 1e-12, "{evidence:?}");
        }
    }

    /// One uniform `u` breaks limit 0 by `u` below 0.3, and limit 1 by `u - 0.7` above 0.7.
    #[test]
    fn each_bound_covers_its_true_value_as_often_as_it_claims() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(5);
        for (measure, truth) in measures().into_iter().zip([0.6, 0.3, 0.9, 0.09, 0.25]) {
            let mut draw = || {
                let mut evidence = Evidence::new(measure.clone(), 2);
                for u in (0..400).map(|_| random.random::<f64>()) {
                    let broken = [(u < 0.3).then_some((0, u)), (u > 0.7).then_some((1, u - 0.7))];
                    evidence.add(true, &broken.into_iter().flatten().collect::<Vec<_>>());
                }
                evidence
            };
            let bounds: Vec<_> = (0..300).map(|_| (draw().threshold(), draw())).map(|(t, e)| e.bound(0.1, t)).collect();
            assert!(bounds.iter().filter(|&&bound| bound < truth).count() <= 45, "{measure:?}");
            assert!(bounds.iter().sum::<f64>() / 300.0 < 1.45 * truth, "{measure:?}");
        }
    }

    #[test]
    fn the_ceiling_is_the_last_count_that_certifies() {
        let hits = (Measure::Joint.ceiling(0.01, 20_000, 0.025).unwrap() * 20_000.0).round() as u64;
        assert!(bounds::binomial(hits, 20_000, 0.025) <= 0.01 && bounds::binomial(hits + 1, 20_000, 0.025) > 0.01);
        assert_eq!(Measure::Joint.fewest_samples(0.01, 0.05), 299);
        assert!(Measure::Joint.ceiling(0.01, 298, 0.05).is_none() && Measure::Joint.ceiling(0.01, 299, 0.05).is_some());
    }
}
