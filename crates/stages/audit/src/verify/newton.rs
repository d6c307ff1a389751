//! The validation again: drawn anew, and solved one sample at a time by plain Newton.

use crate::catalog::Catalog;
use ddsopf_acflow::PowerFlow;
use ddsopf_grid::{Deviation, Dispatch, Tolerance, Voltages};
use ddsopf_study::{Error, Result};
use ddsopf_tables::outcomes::OutcomeFiles;
use ddsopf_tables::sample_file::SampleFile;
use ddsopf_tables::sampler::{Origin, Sampler};
use ddsopf_tables::{Run, dispatch, stage};
use ddsopf_uncertainty::Stream;
use std::collections::HashMap;
use std::path::Path;

/// Two power flows that both converge agree on a quantity within this, in p.u.
pub(super) const SAME_PU: f64 = 1e-6;

/// What the tables say of a violated sample: whether it converged, and its limits with their relative violations.
type Stated = (bool, Vec<(usize, f64)>);

/// Returns how many samples were solved, which is about `most` at most, and how many there are.
pub(super) fn recompute(catalog: &Catalog, iteration: usize, most: u64) -> Result<(u64, u64)> {
    let (run, network) = (&catalog.run, &catalog.grid.network);
    let (folder, count) = (run.folder.join(Run::VALIDATION), run.study.validation_samples());
    let (samples_path, outcomes_path) = (folder.join(Run::SAMPLES), folder.join(Run::OUTCOMES));
    let (mut ids, mut violated) = (Vec::new(), HashMap::new());
    OutcomeFiles::open(&folder)?.for_each(catalog.limits.len(), |outcome, broken| {
        ids.push(outcome.scenario);
        violated.extend(outcome.violated.then(|| (outcome.scenario, (outcome.converged, broken.to_vec()))));
    })?;

    let file = catalog.samples(&folder)?;
    let sampler = Sampler::new(
        &run.folder,
        &catalog.grid,
        Origin::of(&run.study),
        Stream { seed: run.study.seed, number: Stream::FIRST_VALIDATION + iteration as u64 },
    )?;
    for (path, rows) in [(&samples_path, file.rows()), (&outcomes_path, ids.len())] {
        if rows as u64 != count || sampler.length().is_some_and(|length| length < count) {
            return Err(Error::in_file(path, format!("it has {rows} rows, but the validation has {count} samples")));
        }
    }

    let (flow, path) = (PowerFlow::new(network), run.folder.join(Run::DISPATCH));
    let (set_points, nominal) = dispatch::read_with_nominal(&path, &flow)?;
    let (pieces, every, harmless) = (file.pieces(), count.div_ceil(most) as usize, (true, Vec::new()));
    let check = |piece: usize| {
        let (stored, first) = (file.read(piece)?, pieces[piece].start);
        let drawn = sampler.draw(first as u64..(first + stored.ids.len()) as u64);
        for (row, (&id, sample)) in stored.ids.iter().zip(stored.deviations.iter()).enumerate() {
            if id != drawn.ids[row] || !is_same(sample, drawn.deviations.get(row)) {
                return Err(Error::in_file(
                    &samples_path,
                    format!("sample {id} is not the one that the validation stream has in its place"),
                ));
            }
            let stated = violated.get(&id).unwrap_or(&harmless);
            let fault = match ids[first + row] == id {
                true if (first + row) % every == 0 => disagreement(
                    &flow,
                    &set_points,
                    nominal.as_ref(),
                    sample,
                    stated,
                    catalog.grid.tolerance(run.study.tolerance),
                ),
                true => None,
                false => Some("its row is not in its place".into()),
            };
            if let Some(fault) = fault {
                return Err(Error::in_file(&outcomes_path, format!("sample {id}: {fault}")));
            }
        }
        Ok(())
    };
    stage::stream("verify", pieces.len(), check, |_| Ok(()))?;
    if !file.is_stored() {
        ids.retain(|id| violated.contains_key(id));
        check_kept(catalog, &folder.join(Run::VIOLATED), &file, &ids)?;
    }
    Ok((count.div_ceil(every as u64), count))
}

fn is_same(stored: Deviation<'_>, drawn: Deviation<'_>) -> bool {
    let mut pairs = stored.dp_mw.iter().zip(drawn.dp_mw).chain(stored.dq_mvar.iter().zip(drawn.dq_mvar));
    pairs.all(|(a, b)| (a - b).abs() <= 1e-9 * (1.0 + b.abs()))
}

/// With keep=violated: the table at `path` holds the `violated` ones of all the samples, and no others.
fn check_kept(catalog: &Catalog, path: &Path, all: &SampleFile<'_>, violated: &[i64]) -> Result<()> {
    let kept = SampleFile::open(path, &catalog.run.folder, &catalog.grid)?;
    let wrong = || Error::in_file(path, "its rows are not the violated samples of the validation");
    if kept.rows() != violated.len() {
        return Err(wrong());
    }
    for (piece, rows) in kept.pieces().iter().enumerate() {
        let (stored, ids) = (kept.read(piece)?, &violated[rows.clone()]);
        if stored.ids != ids || !stored.deviations.iter().zip(all.fetch(ids)?.iter()).all(|(a, b)| is_same(a, b)) {
            return Err(wrong());
        }
    }
    Ok(())
}

fn disagreement(
    flow: &PowerFlow<'_>,
    set_points: &Dispatch,
    nominal: Option<&Voltages>,
    sample: Deviation<'_>,
    (converged, broken): &Stated,
    tolerance: Tolerance,
) -> Option<String> {
    let voltages = nominal.and_then(|nominal| flow.newton(set_points, sample, nominal));
    let solution = match (voltages, converged) {
        (Some(voltages), true) => flow.solution(set_points, sample, voltages),
        (None, false) => return None,
        (Some(_), false) => {
            return Some("Newton's method solves it, but the table says that it has no power flow".into());
        }
        (None, true) => return Some("Newton's method finds no power flow, but the table says that it has one".into()),
    };
    flow.limits().iter().enumerate().find_map(|(index, limit)| {
        let excess = limit.excess(solution.value(limit.quantity));
        let stated = broken.iter().find(|entry| entry.0 == index).map(|entry| entry.1 * limit.scale);
        let agrees = stated.map_or(excess <= tolerance.of(limit) + SAME_PU, |stated| {
            (stated - excess).abs() <= SAME_PU * (1.0 + limit.bound.abs())
        });
        let says = || stated.map_or("it is kept".to_owned(), |stated| format!("{stated:.6}"));
        (!agrees).then(|| {
            format!(
                "{} is passed by {excess:.6} p.u., but {} says {}",
                flow.network().describe(limit),
                Run::VIOLATIONS,
                says()
            )
        })
    })
}

/// For the status `plain`: nothing is uncertain, and the result's dispatch keeps every limit.
pub(super) fn check_nominal(catalog: &Catalog) -> Result<()> {
    let (grid, path) = (&catalog.grid, catalog.run.folder.join(Run::DISPATCH));
    if !grid.is_plain() {
        return Err(Error::in_file(&catalog.run.folder, "its status is plain, but it has uncertain injections"));
    }
    let flow = PowerFlow::new(&grid.network);
    let (set_points, nominal) = dispatch::read_with_nominal(&path, &flow)?;
    let (harmless, tolerance) = ((true, Vec::new()), grid.tolerance(catalog.run.study.tolerance));
    let fault = disagreement(&flow, &set_points, nominal.as_ref(), Deviation::NOMINAL, &harmless, tolerance);
    fault.map_or(Ok(()), |fault| Err(Error::in_file(&path, format!("its status is plain, but {fault}"))))
}
