//! The critical direction of each limit: percent of relative violation for each p.u. of deviation.

use crate::lasso;
use ddsopf_acflow::{Adjoint, PowerFlow};
use ddsopf_grid::{Deviations, Dispatch, Network, Voltages};
use ddsopf_study::Result;
use ddsopf_tables::outcomes::OutcomeFiles;
use ddsopf_tables::sample_file::SampleFile;
use ddsopf_tables::scenarios::Direction;
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};

/// A limit's lasso reads at most this many of the samples that break it. They are the first, and so a random choice.
const MOST_SAMPLES: usize = 2000;
/// The most deviations that are in memory at once.
const MOST_VALUES: usize = 1 << 23;
const PERCENT: f64 = 100.0;

/// Fits the lasso (E1) for each of `limits`, on the samples that break it.
pub(crate) fn by_lasso(
    network: &Network,
    limits: &BTreeSet<usize>,
    samples: &SampleFile<'_>,
    outcomes: &OutcomeFiles,
    lambda: f64,
) -> Result<Vec<Direction>> {
    let mut violations = vec![Vec::new(); network.limits().len()];
    let wanted: Vec<_> = (0..violations.len()).map(|limit| limits.contains(&limit)).collect();
    outcomes.for_each(wanted.len(), |outcome, broken| {
        for &(limit, relative) in broken {
            if wanted[limit] && violations[limit].len() < MOST_SAMPLES {
                violations[limit].push((outcome.scenario, PERCENT * relative));
            }
        }
    })?;

    // Limits that are broken about as often read mostly the same samples, so they are fitted together.
    let mut waiting: Vec<_> = limits.iter().copied().collect();
    waiting.sort_by_key(|&limit| violations[limit].last().map(|&(sample, _)| std::cmp::Reverse(sample)));
    let (mut directions, width) = (Vec::new(), 2 * network.sources.len());
    while !waiting.is_empty() {
        let (mut group, mut ids) = (Vec::new(), BTreeSet::new());
        while (group.is_empty() || ids.len() * width < MOST_VALUES || ids.len() <= MOST_SAMPLES)
            && let Some(limit) = waiting.pop()
        {
            ids.extend(violations[limit].iter().map(|&(sample, _)| sample));
            group.push(limit);
        }
        let ids: Vec<_> = ids.into_iter().collect();
        let x: Vec<_> = {
            let deviations = samples.fetch(&ids)?;
            deviations
                .iter()
                .flat_map(|row| row.dp_mw.iter().chain(row.dq_mvar))
                .map(|value| value / network.base_mva)
                .collect()
        };
        directions.par_extend(group.into_par_iter().with_max_len(1).map(|limit| {
            let row = |id: i64| &x[ids.partition_point(|&other| other < id) * width..][..width];
            let (rows, y): (Vec<_>, Vec<_>) = violations[limit].iter().map(|&(id, y)| (row(id), y)).unzip();
            Direction { limit, coefficients: lasso::fit(&rows, &y, lambda / (y.len() as f64).sqrt()) }
        }));
    }
    directions.sort_by_key(|direction| direction.limit);
    Ok(directions)
}

/// For each broken limit, its largest relative violation and the sample that has it.
pub(crate) fn worst_samples(broken: &[Vec<(usize, f64)>]) -> BTreeMap<usize, (f64, usize)> {
    let mut worst = BTreeMap::new();
    for (sample, broken) in broken.iter().enumerate() {
        for &(limit, relative) in broken {
            let entry = worst.entry(limit).or_insert((relative, sample));
            if relative > entry.0 {
                *entry = (relative, sample);
            }
        }
    }
    worst
}

/// Takes each limit's exact gradient at the selected sample that breaks it most.
pub(crate) fn by_sensitivity(
    flow: &PowerFlow<'_>,
    dispatch: &Dispatch,
    nominal: &Voltages,
    selected: &Deviations,
    broken: &[Vec<(usize, f64)>],
) -> Vec<Direction> {
    let worst = worst_samples(broken);
    let mut directions = Vec::new();
    for (sample, deviation) in selected.iter().enumerate() {
        let limits: Vec<_> = worst.iter().filter(|(_, worst)| worst.1 == sample).map(|(&limit, _)| limit).collect();
        if limits.is_empty() {
            continue;
        }
        let voltages = flow.newton(dispatch, deviation, nominal);
        let adjoint = Adjoint::new(flow, dispatch, voltages.as_ref().unwrap_or(nominal));
        directions.par_extend(limits.into_par_iter().map(|index| {
            let limit = flow.limits()[index];
            let gradient = adjoint.gradient(&[(limit.quantity, PERCENT * limit.side.sign() / limit.scale)]);
            Direction { limit: index, coefficients: [gradient.dp, gradient.dq].concat() }
        }));
    }
    directions.sort_by_key(|direction| direction.limit);
    directions
}
