//! The validation again: drawn anew, and solved one sample at a time by plain Newton.

use crate::catalog::Catalog;
use ddsopf_acflow::After;
use ddsopf_evaluation::operating::{Dispatched, Operating};
use ddsopf_grid::{Deviation, Tolerance};
use ddsopf_runtime::stage;
use ddsopf_sampling::sample_file::SampleFile;
use ddsopf_sampling::sampler::{Origin, Sampler};
use ddsopf_tables::Run;
use ddsopf_tables::outages::Pair;
use ddsopf_tables::outcomes::{Faults, OutcomeFiles};
use ddsopf_textio::{Error, Result};
use ddsopf_uncertainty::Stream;
use rayon::prelude::*;
use std::collections::HashMap;
use std::path::Path;

/// Two power flows that both converge agree on a quantity within this, in p.u.
pub(super) const SAME_PU: f64 = 1e-6;

/// What the tables say of a sample.
#[derive(Default)]
struct Stated {
    lacks_intact_flow: bool,
    faults: Faults,
}

/// A sample that is solved again.
struct Claim<'a> {
    id: i64,
    sample: Deviation<'a>,
    stated: &'a Stated,
}

/// Returns how many samples were solved, which is about `most` at most, and how many there are.
pub(super) fn recompute(catalog: &Catalog, iteration: usize, most: u64) -> Result<(u64, u64)> {
    let run = &catalog.run;
    let folder = run.folder.join(Run::VALIDATION);
    let count = run.study.validation_samples();
    let outcomes = OutcomeFiles::open(&folder)?;
    let samples_path = folder.join(Run::SAMPLES);
    let outcomes_path = outcomes.outcomes().path().to_owned();
    let mut ids = Vec::new();
    let mut violated = Vec::new();
    let mut stated = HashMap::new();
    let every = count.div_ceil(most) as usize;
    outcomes.for_each_with_faults(&catalog.grid, |outcome, faults| {
        if outcome.violated && ids.len() % every == 0 {
            let lacks_intact_flow = !outcome.converged && faults.diverged.is_empty();
            stated.insert(
                ids.len(),
                Stated { lacks_intact_flow: lacks_intact_flow || outcome.slack_mw.is_none(), faults: faults.clone() },
            );
        }
        ids.push(outcome.scenario);
        violated.extend(outcome.violated.then_some(outcome.scenario));
    })?;

    let file = catalog.samples(&folder)?;
    let sampler = Sampler::new(
        &run.folder,
        &catalog.grid,
        Origin::of(&run.study),
        Stream { seed: run.study.iteration.seed, number: Stream::FIRST_VALIDATION + iteration as u64 },
    )?;
    for (path, rows) in [(&samples_path, file.rows()), (&outcomes_path, ids.len())] {
        if rows as u64 != count || sampler.length().is_some_and(|length| length < count) {
            return Err(Error::in_file(path, format!("it has {rows} rows, but the validation has {count} samples")));
        }
    }

    let tolerance = catalog.grid.tolerance(run.study.certificate.tolerance);
    let path = run.folder.join(Run::DISPATCH);
    let dispatched = Dispatched::read(&path, &catalog.grid)?;
    let operating = dispatched.operating();
    let pieces = file.pieces();
    let harmless = Stated::default();
    let check = |piece: usize| {
        let stored = file.read(piece)?;
        let first = pieces[piece].start;
        let drawn = sampler.draw(first as u64..(first + stored.ids.len()) as u64);
        let mut claims = Vec::new();
        for (row, (&id, sample)) in stored.ids.iter().zip(stored.deviations.iter()).enumerate() {
            if id != drawn.ids[row] || !is_same(sample, drawn.deviations.get(row)) {
                return Err(Error::in_file(
                    &samples_path,
                    format!("sample {id} is not the one that the validation stream has in its place"),
                ));
            }
            if ids[first + row] != id {
                return Err(Error::in_file(&outcomes_path, format!("sample {id}: its row is not in its place")));
            }
            let claim = Claim { id, sample, stated: stated.get(&(first + row)).unwrap_or(&harmless) };
            claims.extend(((first + row) % every == 0).then_some(claim));
        }
        let fault = first_disagreement(catalog, &operating, &claims, tolerance);
        fault.map_or(Ok(()), |(id, fault)| Err(Error::in_file(&outcomes_path, format!("sample {id}: {fault}"))))
    };
    stage::stream("verify", pieces.len(), check, |_| Ok(()))?;
    if !file.is_stored() && !catalog.is_thinned {
        check_kept(catalog, &folder.join(Run::VIOLATED), &file, &violated)?;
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
        let stored = kept.read(piece)?;
        let ids = &violated[rows.clone()];
        if stored.ids != ids || !stored.deviations.iter().zip(all.fetch(ids)?.iter()).all(|(a, b)| is_same(a, b)) {
            return Err(wrong());
        }
    }
    Ok(())
}

/// In the intact grid, or after any outage that the dispatch must stand.
fn first_disagreement(
    catalog: &Catalog,
    operating: &Operating<'_>,
    claims: &[Claim<'_>],
    tolerance: Tolerance,
) -> Option<(i64, String)> {
    let in_state = |outage: Option<usize>| {
        let first = |state: Option<After<'_>>| {
            claims.iter().find_map(|claim| Some((claim.id, disagreement(catalog, state, outage, claim, tolerance)?)))
        };
        operating.after(outage, |state| first(Some(state))).unwrap_or_else(|| first(None))
    };
    let outages = operating.covered.par_iter().filter(|_| !claims.is_empty() && operating.nominal.is_some());
    in_state(None).or_else(|| outages.find_map_first(|&outage| in_state(Some(outage))))
}

/// There is no `state` where even the nominal point has no power flow.
fn disagreement(
    catalog: &Catalog,
    state: Option<After<'_>>,
    outage: Option<usize>,
    claim: &Claim<'_>,
    tolerance: Tolerance,
) -> Option<String> {
    let Claim { sample, stated: Stated { lacks_intact_flow, faults }, .. } = *claim;
    let has_flow = outage.map_or(!lacks_intact_flow, |outage| !faults.diverged.contains(&outage));
    let place = outage.map_or(String::new(), |outage| format!(" without {}", catalog.grid.outages.name(outage)));
    let solved = state.and_then(|state| Some((state, state.flow.newton(state.dispatch, sample, state.nominal)?)));
    let (After { flow, dispatch, .. }, voltages) = match (solved, has_flow) {
        (Some(solved), true) => solved,
        (None, false) => return None,
        (Some(_), false) => {
            return Some(format!("Newton's method solves it{place}, but the table says that it has no power flow"));
        }
        (None, true) => {
            return Some(format!("Newton's method finds no power flow{place}, but the table says that it has one"));
        }
    };
    let solution = flow.solution(dispatch, sample, voltages);
    let broken: Vec<_> = faults.broken.iter().filter(|(pair, _)| pair.outage == outage).collect();
    flow.limits().iter().enumerate().filter(|(_, limit)| limit.bound.is_finite()).find_map(|(index, limit)| {
        let excess = limit.excess(solution.value(limit.quantity));
        let stated = broken.iter().find(|(pair, _)| pair.limit == index).map(|(_, relative)| relative * limit.scale);
        let agrees = stated.map_or(excess <= tolerance.of(limit) + SAME_PU, |stated| {
            (stated - excess).abs() <= SAME_PU * (1.0 + limit.bound.abs())
        });
        let says = || stated.map_or("it is kept".to_owned(), |stated| format!("{stated:.6}"));
        let name = || catalog.grid.describe(&catalog.limits, Pair { limit: index, outage });
        (!agrees).then(|| format!("{} is passed by {excess:.6} p.u., but {} says {}", name(), Run::VIOLATIONS, says()))
    })
}

/// For a run in which nothing is uncertain: the result's dispatch keeps every limit.
pub(super) fn check_nominal(catalog: &Catalog) -> Result<()> {
    let grid = &catalog.grid;
    let path = catalog.run.folder.join(Run::DISPATCH);
    if !grid.is_plain() {
        return Err(Error::in_file(&catalog.run.folder, "its status is plain, but it has uncertain injections"));
    }
    let claim = Claim { id: 0, sample: Deviation::NOMINAL, stated: &Stated::default() };
    let dispatched = Dispatched::read(&path, grid)?;
    let operating = dispatched.operating();
    let fault =
        first_disagreement(catalog, &operating, &[claim], grid.tolerance(catalog.run.study.certificate.tolerance));
    fault.map_or(Ok(()), |(_, fault)| {
        Err(Error::in_file(&path, format!("its status says that it keeps every limit, but {fault}")))
    })
}
