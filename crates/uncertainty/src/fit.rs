//! What columns of past errors show: a copula to draw more from, and their serial dependence.

use crate::copula::dot;
use crate::marginal::EMPIRICAL_REACH;
use crate::{Block, Marginal, Mixing, Shape, normal_cdf};
use statrs::function::erf::erfc_inv;

const KNOTS: usize = 145;
/// Serial dependence is measured on events this rare, on each side.
const TAIL: f64 = 0.05;
const MOST_LAGS: usize = 1000;

/// The value at a share of the way through a sorted list that is not empty.
pub fn quantile(sorted: &[f64], share: f64) -> f64 {
    let place = share * (sorted.len() - 1) as f64;
    let (left, right) = (sorted[place.floor() as usize], sorted[place.ceil() as usize]);
    left + place.fract() * (right - left)
}

pub fn sorted(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut sorted = Vec::from_iter(values);
    sorted.sort_unstable_by(f64::total_cmp);
    sorted
}

/// A column's own distribution, which ends at its least and its greatest value.
pub fn marginal(column: &[f64]) -> Marginal {
    if column.iter().all(|&value| value == 0.0) {
        return Marginal::default();
    }
    let sorted = sorted(column.iter().copied());
    let share = |knot: usize| match knot {
        0 => 0.0,
        _ if knot == KNOTS - 1 => 1.0,
        _ => normal_cdf(EMPIRICAL_REACH * (2.0 * knot as f64 / (KNOTS - 1) as f64 - 1.0)),
    };
    Marginal::new(Shape::Empirical((0..KNOTS).map(|knot| quantile(&sorted, share(knot))).collect()), 1.0)
}

/// The correlation of the columns' normal scores. A column is an entry; a constant one is left out.
pub fn copula(columns: &[Vec<f64>]) -> Block {
    let scores = |column: &Vec<f64>| {
        let sorted = sorted(column.iter().copied());
        // Equal values share their middle rank.
        let share = |x: &f64| {
            (sorted.partition_point(|y| y < x) + sorted.partition_point(|y| y <= x)) as f64 / (2 * sorted.len()) as f64
        };
        let mut scores: Vec<_> = column.iter().map(|value| -erfc_inv(2.0 * share(value))).collect();
        let mean = scores.iter().sum::<f64>() / scores.len() as f64;
        scores.iter_mut().for_each(|score| *score -= mean);
        let norm = dot(&scores, &scores).sqrt();
        scores.into_iter().map(|score| score / norm).collect::<Vec<_>>()
    };
    let entries: Vec<_> =
        (0..columns.len()).filter(|&at| columns[at].iter().any(|value| *value != columns[at][0])).collect();
    let scores: Vec<_> = entries.iter().map(|&at| scores(&columns[at])).collect();
    // Shrinking by a hair keeps rounding from making a singular matrix invalid.
    let row = |(at, own): (usize, &Vec<f64>)| scores[..at].iter().map(|other| (1.0 - 1e-6) * dot(own, other)).collect();
    let matrix: Vec<_> = scores.iter().enumerate().map(row).collect();
    Block { entries, mixing: Mixing::of_matrix(&matrix).unwrap_or(Mixing::Equal(0.0)) }
}

/// How many consecutive rows tell as much about the tails as one independent row would.
pub fn dependence_time(series: &[f64]) -> f64 {
    let sorted = sorted(series.iter().copied());
    let beyond = |share: f64, sign: f64| {
        let edge = quantile(&sorted, share);
        event_time(&series.iter().map(|value| sign * (value - edge) > 0.0).collect::<Vec<_>>())
    };
    beyond(TAIL, -1.0).max(beyond(1.0 - TAIL, 1.0))
}

/// The integrated autocorrelation time of some events, summed while it stands out from noise.
pub fn event_time(events: &[bool]) -> f64 {
    let count = events.len() as f64;
    let rate = events.iter().filter(|&&event| event).count() as f64 / count;
    let centred: Vec<_> = events.iter().map(|&event| f64::from(event) - rate).collect();
    let correlations =
        (1..MOST_LAGS.min(events.len() / 4)).map(|lag| dot(&centred, &centred[lag..]) / dot(&centred, &centred));
    // A single pair of neighbours among a few events is no sign of anything.
    let noise = (3.0 / count.sqrt()).max(1.5 / (rate * count));
    1.0 + 2.0 * correlations.take_while(|&correlation| correlation > noise).sum::<f64>()
}
