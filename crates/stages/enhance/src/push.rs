//! Moves samples along the critical directions of the limits that they break.

use ddsopf_acflow::{After, Batch};
use ddsopf_evaluation::operating::Operating;
use ddsopf_grid::{Deviation, Deviations, Tolerance};
use ddsopf_tables::outages::Pair;
use ddsopf_uncertainty::{Distribution, normal_cdf};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// Sets to zero the entries that do not pass `threshold` times the largest.
pub(crate) fn critical(coefficients: &[f64], threshold: f64) -> Vec<f64> {
    let cut = threshold * coefficients.iter().fold(0.0, |largest, value| value.abs().max(largest));
    coefficients.iter().map(|&value| if value.abs() > cut { value } else { 0.0 }).collect()
}

/// A sample as one list: each source's P, then each one's Q.
pub(crate) fn entries(sample: Deviation<'_>) -> Vec<f64> {
    [sample.dp_mw, sample.dq_mvar].concat()
}

pub(crate) fn deviation(entries: &[f64]) -> Deviation<'_> {
    let (dp_mw, dq_mvar) = entries.split_at(entries.len() / 2);
    Deviation { dp_mw, dq_mvar }
}

/// A limit to push against.
pub(crate) struct Aim<'a> {
    pub pair: Pair,
    /// The sample that broke it most, and its violation.
    pub sample: Deviation<'a>,
    pub relative: f64,
    pub directions: Vec<&'a [f64]>,
}

/// Pushes where there is no box, or a wide one: only as far as the distribution, or the data, make plausible (E3).
pub(crate) struct Plausible<'a> {
    pub operating: &'a Operating<'a>,
    pub distribution: &'a Distribution,
    /// The rows of history that are not held out, where samples are such rows.
    pub rows: Option<Deviations>,
    pub radius: f64,
    pub tolerance: Tolerance,
}

impl Plausible<'_> {
    /// How many rows of history lie beyond the radius along a direction.
    pub fn rows_beyond(&self) -> Option<usize> {
        self.rows.as_ref().map(|rows| (normal_cdf(-self.radius) * rows.len() as f64) as usize)
    }

    fn along(&self, direction: &[f64]) -> Vec<f64> {
        let Some((rows, beyond)) = self.rows.as_ref().zip(self.rows_beyond()) else {
            return self.distribution.worst_at_radius(direction, self.radius);
        };
        let reach = |row: Deviation<'_>| row.dp_mw.iter().chain(row.dq_mvar).zip(direction).map(|(a, b)| a * b).sum();
        let mut ranked: Vec<(f64, usize)> = rows.iter().map(reach).zip(0..).collect();
        entries(rows.get(ranked.select_nth_unstable_by(beyond, |a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1))).1.1))
    }

    /// For each aim, a scenario that breaks its limit. There is none if the limit is broken only beyond the radius.
    pub fn scenarios(&self, aims: &[Aim<'_>]) -> Vec<Option<Vec<f64>>> {
        let mut by_outage = BTreeMap::<_, Vec<_>>::new();
        aims.iter().enumerate().for_each(|(at, aim)| by_outage.entry(aim.pair.outage).or_default().push(at));
        let in_state = |(&outage, places): (&Option<usize>, &Vec<usize>)| {
            let found = self.operating.after(outage, |state| {
                let batch = state.batch();
                places.par_iter().map(|&at| (at, self.breaking(state, &batch, &aims[at]))).collect::<Vec<_>>()
            });
            found.unwrap_or_default()
        };
        let mut scenarios = vec![None; aims.len()];
        for (at, scenario) in by_outage.par_iter().flat_map_iter(in_state).collect::<Vec<_>>() {
            scenarios[at] = scenario;
        }
        scenarios
    }

    /// A plant that is at its cap in the sample stays as it is there, since pushing it would only spend the radius.
    fn around_caps(&self, aim: &Aim<'_>) -> Vec<Vec<f64>> {
        let base_mva = self.operating.flow.network().base_mva;
        let caps = self.operating.set_points.caps.iter().filter(|cap| cap.curtailed(aim.sample.dp_mw, base_mva) > 0.0);
        let capped: Vec<_> = caps.filter_map(|cap| cap.source).collect();
        let Some(mut direction) = aim.directions.last().filter(|_| !capped.is_empty()).map(|last| last.to_vec()) else {
            return Vec::new();
        };
        capped.iter().for_each(|&source| direction[source] = 0.0);
        let mut pushed = self.along(&direction);
        capped.iter().for_each(|&source| pushed[source] = aim.sample.dp_mw[source]);
        vec![pushed, entries(aim.sample)]
    }

    /// Along the first direction that gets as far as the sample did, or else along the last.
    fn breaking(&self, state: After<'_>, batch: &Batch<'_>, aim: &Aim<'_>) -> Option<Vec<f64>> {
        let (limit, mut found) = (state.flow.limits()[aim.pair.limit], None);
        for entries in aim.directions.iter().map(|direction| self.along(direction)).chain(self.around_caps(aim)) {
            let mut alone = Deviations::new(entries.len() / 2);
            alone.push(deviation(&entries));
            let voltages = batch.voltages(&alone).pop().flatten();
            let solution = voltages.map(|voltages| state.flow.solution(state.dispatch, deviation(&entries), voltages));
            let excess = solution.map_or(f64::INFINITY, |solution| limit.excess(solution.value(limit.quantity)));
            found = (excess > self.tolerance.of(&limit)).then_some(entries);
            if excess >= aim.relative * limit.scale {
                break;
            }
        }
        found
    }

    /// A sample with no power flow breaks no limit in particular, so the total deviation is its direction.
    pub fn for_diverged(&self, sample: Deviation<'_>) -> Vec<f64> {
        let sources = sample.dp_mw.len();
        self.along(&[vec![sample.total_mw().signum(); sources], vec![0.0; sources]].concat())
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn small_entries_are_not_critical() {
        assert_eq!(super::critical(&[-5.0, 0.06, 0.04], 0.01), [-5.0, 0.06, 0.0]);
    }
}
