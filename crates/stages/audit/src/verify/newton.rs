//! The validation again: drawn anew, and solved one sample at a time by plain Newton.

use crate::catalog::Catalog;
use ddsopf_acflow::PowerFlow;
use ddsopf_grid::{Deviation, Dispatch, Tolerance, Voltages};
use ddsopf_study::{Error, Result};
use ddsopf_tables::outcomes::OutcomeFiles;
use ddsopf_tables::sampler::{Origin, Sampler};
use ddsopf_tables::scenarios::SampleFile;
use ddsopf_tables::{Run, dispatch, stage};
use ddsopf_uncertainty::Stream;
use std::collections::HashMap;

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

    let file = SampleFile::open(&samples_path, network.sources.len())?;
    let sampler = Sampler::new(
        &run.folder,
        &catalog.grid,
        Origin::of(&run.study),
        Stream { seed: run.study.seed, number: Stream::FIRST_VALIDATION + iteration as u64 },
    )?;
    for (path, rows) in [(&samples_path, file.file.rows()), (&outcomes_path, ids.len())] {
        if rows as u64 != count || sampler.length().is_some_and(|length| length < count) {
            return Err(Error::in_file(path, format!("it has {rows} rows, but the validation has {count} samples")));
        }
    }

    let (flow, path) = (PowerFlow::new(network), run.folder.join(Run::DISPATCH));
    let (set_points, nominal) = dispatch::read_with_nominal(&path, &flow)?;
    let (pieces, every, harmless) = (file.pieces(), count.div_ceil(most) as usize, (true, Vec::new()));
    let check = |piece: usize| {
        let (stored, first) = (file.read(pieces[piece])?, pieces[piece].first);
        let drawn = sampler.draw(first as u64..(first + stored.ids.len()) as u64);
        for (row, (&id, sample)) in stored.ids.iter().zip(stored.deviations.iter()).enumerate() {
            let (again, is_near) =
                (drawn.deviations.get(row), |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-9 * (1.0 + b.abs()));
            if id != drawn.ids[row]
                || !sample.dp_mw.iter().zip(again.dp_mw).chain(sample.dq_mvar.iter().zip(again.dq_mvar)).all(is_near)
            {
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
    Ok((count.div_ceil(every as u64), count))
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
