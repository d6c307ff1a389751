//! What a history is worth, again: nearness by plain Newton, and the blocks' variances from whole series.

use super::newton::SAME_PU;
use crate::catalog::Catalog;
use ddsopf_acflow::{After, Room};
use ddsopf_evaluation::evidence;
use ddsopf_evaluation::operating::{Dispatched, Operating};
use ddsopf_grid::{Deviations, Tolerance};
use ddsopf_tables::history::History;
use ddsopf_tables::outcomes::OutcomeFiles;
use ddsopf_tables::records::Dependence;
use ddsopf_tables::{Run, nearness};
use ddsopf_textio::{Error, Result};
use ddsopf_uncertainty::Measure;
use ddsopf_uncertainty::dependence::{
    COUNTED_BLOCKS, FEWEST_EVENTS, HALF_THE_ROOM, ROWS_PER_EVENT, SPAN_BLOCKS, allowance, beyond_chance,
};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// A number for a row, from whether it has a power flow and the limits that it breaks.
type RowValue<'a> = dyn Fn(bool, &[(usize, f64)]) -> f64 + 'a;

/// Where each row's nearness comes from.
pub(super) enum Nearness {
    /// From the run's table, of which Newton's method checks about so many rows.
    Stored { most: u64 },
    /// Format 1 has no such table, and neither has a thinned period.
    Solved,
}

pub(super) fn recompute(catalog: &Catalog, source: Nearness, delta: f64, threshold: f64) -> Result<Dependence> {
    let history = History::read(&catalog.run.folder.join(Run::GRID), catalog.grid.network.sources.len())?;
    let of_nearness = of_span(catalog, &history.samples.deviations, source, delta)?;

    let mut in_time = BTreeMap::new();
    OutcomeFiles::open(&catalog.run.folder.join(Run::VALIDATION))?.for_each(&catalog.grid, |row, broken| {
        in_time.insert(row.scenario, (row.has_flow(), broken.to_vec()));
    })?;
    let of_series = |value: &RowValue<'_>| {
        let series: Vec<_> = in_time.values().map(|(converged, broken)| value(*converged, broken)).collect();
        factor(&series, &COUNTED_BLOCKS, delta)
    };
    let measure = evidence::Measuring::of(&catalog.run.study).measure(&catalog.limits);
    let mut of_violations = of_series(&|converged, broken| f64::from(!converged || !broken.is_empty()))
        .max(of_series(&|converged, broken| measure.loss(converged, broken, threshold)));
    if matches!(measure, Measure::Each) {
        let mut counts = vec![0_usize; catalog.limits.len()];
        in_time.values().flat_map(|row| &row.1).for_each(|entry| counts[entry.0] += 1);
        let enough = counts.iter().max().map_or(1, |most| most.div_ceil(2).max(1));
        for limit in (0..counts.len()).filter(|&limit| counts[limit] >= enough) {
            let own = of_series(&|converged, broken| f64::from(!converged || broken.iter().any(|at| at.0 == limit)));
            of_violations = of_violations.max(own);
        }
    }
    let counted_share = in_time.len() as f64 / history.held_out() as f64;
    let factor = of_violations.max(1.0 + counted_share * (of_nearness - 1.0));
    Ok(Dependence { of_nearness, of_violations, factor })
}

fn of_span(catalog: &Catalog, rows: &Deviations, source: Nearness, delta: f64) -> Result<f64> {
    let run = &catalog.run;
    let path = run.folder.join(Run::DISPATCH);
    let dispatched = Dispatched::read(&path, &catalog.grid)?;
    let operating = dispatched.operating();
    let tolerance = catalog.grid.tolerance(run.study.certificate.tolerance);
    let states = operating.tightest_states(rows);
    let halves: Option<Vec<_>> =
        states.par_iter().map(|&outage| operating.after(outage, |state| past_half(state, rows, tolerance))).collect();
    // With no nominal power flow in some state, all rows are alike.
    let Some(halves) = halves else { return Ok(1.0) };
    let nearness = match source {
        Nearness::Stored { most } => stored_nearness(run, &operating, &states, rows, tolerance, most)?,
        Nearness::Solved => {
            let in_states = states
                .iter()
                .filter_map(|&outage| operating.after(outage, |state| state.batch().nearness(rows, tolerance)));
            in_states
                .reduce(|most, these| most.into_iter().zip(these).map(|(a, b)| a.max(b)).collect())
                .unwrap_or_default()
        }
    };
    let violated: Vec<_> = nearness.iter().map(|&used| f64::from(used > 1.0)).collect();
    let mut largest = factor(&events(&nearness), &SPAN_BLOCKS, delta).max(factor(&violated, &SPAN_BLOCKS, delta));

    let telling = halves.concat();
    let least = SPAN_BLOCKS.map(|blocks| beyond_chance(blocks, telling.len()) * allowance(blocks, delta));
    for found in &telling {
        let mut series = vec![0.0; rows.len()];
        found.iter().for_each(|&row| series[row] = 1.0);
        let factors = SPAN_BLOCKS.map(|blocks| factor(&series, &[blocks], delta)).into_iter().zip(least);
        largest = factors.filter(|(factor, least)| factor > least).fold(largest, |most, (factor, _)| most.max(factor));
    }
    Ok(largest)
}

/// For each limit that has enough of them, the rows that use over half of its room.
fn past_half(state: After<'_>, rows: &Deviations, tolerance: Tolerance) -> Vec<Vec<usize>> {
    let After { flow, dispatch: set_points, nominal, .. } = state;
    let batch = state.batch();
    let rooms = Room::of_limits(flow, set_points, nominal, tolerance);
    let mut found = vec![Vec::new(); rooms.len()];
    for piece in Vec::from_iter(0..rows.len()).chunks(256) {
        for (&row, voltages) in piece.iter().zip(batch.voltages(&rows.pick(piece.iter().copied()))) {
            let Some(voltages) = voltages else { continue };
            let solution = flow.solution(set_points, rows.get(row), voltages);
            for ((limit, room), found) in flow.limits().iter().zip(&rooms).zip(&mut found) {
                found.extend((room.used(solution.value(limit.quantity)) > HALF_THE_ROOM).then_some(row));
            }
        }
    }
    found.retain(|found| found.len() >= FEWEST_EVENTS);
    found
}

/// The run's table, once Newton's method has found the same in about `most` rows.
fn stored_nearness(
    run: &Run,
    operating: &Operating<'_>,
    states: &[Option<usize>],
    rows: &Deviations,
    tolerance: Tolerance,
    most: u64,
) -> Result<Vec<f64>> {
    let folder = run.folder.join(Run::VALIDATION);
    let every = (rows.len() as u64).div_ceil(most).max(1) as usize;
    let stored = nearness::read(&folder, rows.len())?;
    let chosen = Vec::from_iter((0..rows.len()).step_by(every));
    // The least and the greatest nearness that the error of a power flow allows.
    let in_state = |After { flow, dispatch, nominal, .. }: After<'_>| {
        let rooms = Room::of_limits(flow, dispatch, nominal, tolerance);
        let of_row = |&row: &usize| {
            let Some(voltages) = flow.newton(dispatch, rows.get(row), nominal) else { return [f64::INFINITY; 2] };
            let solution = flow.solution(dispatch, rows.get(row), voltages);
            [-SAME_PU, SAME_PU].map(|error| {
                let each = flow.limits().iter().zip(&rooms);
                each.map(|(limit, room)| room.used(solution.value(limit.quantity) + limit.side.sign() * error))
                    .fold(0.0, f64::max)
            })
        };
        chosen.par_iter().map(of_row).collect::<Vec<_>>()
    };
    let mut ranges = vec![[0.0_f64; 2]; chosen.len()];
    for found in states.iter().filter_map(|&outage| operating.after(outage, in_state)) {
        ranges.iter_mut().flatten().zip(found.concat()).for_each(|(edge, this)| *edge = edge.max(this));
    }
    let is_wrong = |&(&row, [least, greatest]): &(&usize, [f64; 2])| !(least..=greatest).contains(&stored[row]);
    match chosen.iter().zip(ranges).find(is_wrong).map(|(&row, _)| row) {
        Some(row) => Err(Error::in_file(
            &folder.join(nearness::FILE),
            format!("row {row} has a nearness of {}, which Newton's method does not find", stored[row]),
        )),
        None => Ok(stored),
    }
}

/// 1 for the nearest tenth of the rows, and 0 for the rest.
fn events(nearness: &[f64]) -> Vec<f64> {
    let mut falling = nearness.to_vec();
    falling.sort_by(|a, b| b.total_cmp(a));
    let wanted = falling.len().div_ceil(ROWS_PER_EVENT);
    let Some(&edge) = falling.get(wanted.wrapping_sub(1)) else { return Vec::new() };
    let above = falling.partition_point(|x| *x > edge);
    let reaching = falling.partition_point(|x| *x >= edge);
    let takes_edge = reaching < falling.len() && above * reaching <= wanted * wanted;
    nearness.iter().map(|&x| f64::from(if takes_edge { x >= edge } else { x > edge })).collect()
}

fn factor(series: &[f64], scales: &[usize], delta: f64) -> f64 {
    let rows = series.len();
    let mean_of = |part: &[f64]| part.iter().sum::<f64>() / part.len() as f64;
    let mean = mean_of(series);
    let variance = series.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (rows as f64 - 1.0);
    let at_scale = |&blocks: &usize| {
        let parts = (0..blocks).map(|at| &series[(at * rows).div_ceil(blocks)..((at + 1) * rows).div_ceil(blocks)]);
        let between: f64 = parts.map(|part| part.len() as f64 * (mean_of(part) - mean).powi(2)).sum();
        between / (blocks - 1) as f64 / variance * allowance(blocks, delta)
    };
    let varies = variance > 1e-18 * mean * mean;
    scales.iter().filter(|&&blocks| varies && rows >= 2 * blocks).map(at_scale).fold(1.0, f64::max)
}
