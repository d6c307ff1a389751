//! Moves a sample along the critical directions of the limits that it breaks (E2).

use ddsopf_uncertainty::Distribution;

/// Sets to zero the entries that do not pass `threshold` times the largest.
pub(crate) fn critical(coefficients: &[f64], threshold: f64) -> Vec<f64> {
    let cut = threshold * coefficients.iter().fold(0.0, |largest, value| value.abs().max(largest));
    coefficients.iter().map(|&value| if value.abs() > cut { value } else { 0.0 }).collect()
}

/// Moves each critical entry to its bound. The directions come worst limit first, and the first to claim an entry wins.
pub(crate) fn to_corner(sample: &mut [f64], directions: &[Vec<f64>], distribution: &Distribution) {
    let sources = &distribution.sources;
    let supports = sources.iter().map(|source| source.p).chain(sources.iter().map(|source| source.q));
    for (entry, (value, support)) in sample.iter_mut().zip(supports).enumerate() {
        if let Some(sign) = directions.iter().map(|direction| direction[entry]).find(|&sign| sign != 0.0) {
            *value = if sign > 0.0 { support.upper } else { support.lower };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ddsopf_uncertainty::{Source, Support};

    #[test]
    fn the_worst_limit_wins_and_small_entries_stay() {
        let source = Source { p: Support::around_zero(3.0), q: Support::around_zero(-1.0) };
        let distribution = Distribution { sources: vec![source; 2] };
        let directions = [[5.0, 0.0, 0.04, 0.0], [-1.0, -1.0, 0.0, 1.0]].map(|direction| critical(&direction, 0.01));
        let mut sample = [0.1, 0.2, 0.3, 0.4];
        to_corner(&mut sample, &directions, &distribution);
        assert_eq!(sample, [3.0, -3.0, 0.3, 1.0]);
    }
}
