//! The result of a run: its dispatch, summary and manifest, and the closing statement.

use super::outages::{Proof, Verdicts};
use super::{actions, controls, delivered, highlights, own_flow, plain, statement};
use crate::common::{self, read_certificate, read_test};
use crate::deciding::search::Search;
use ddsopf_cache::Report;
use ddsopf_grid::Deviation;
use ddsopf_runtime::job::{Hashed, Work};
use ddsopf_runtime::stage::{Flags, say};
use ddsopf_study::{MeasureName, Solver, Study};
use ddsopf_tables::dispatch::{self, companion};
use ddsopf_tables::files::{Presence, hash_file};
use ddsopf_tables::grid::Grid;
use ddsopf_tables::records::{self, Certificate, Diagnosis, Manifest, Programs, Solve, Status, Summary, UnitReserve};
use ddsopf_tables::{Run, TableFile, write_table};
use ddsopf_textio::{Error, Result};
use ddsopf_uncertainty::bounds;
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::path::Path;

/// The result speaks of the whole run, so all of it is in the key.
#[derive(serde::Serialize)]
#[serde(tag = "step", rename = "finish")]
struct Settings<'a> {
    last: usize,
    study: Hashed<&'a Study>,
    /// The hash of each of the run's files.
    files: Hashed<BTreeMap<String, String>>,
}

pub(crate) fn finish(run: &Run, flags: &Flags, last: usize) -> Result<()> {
    let names = Run::recorded_files(&run.folder)?.into_par_iter().filter(|name| Run::is_input(name));
    let files = names.map(|name| Ok((name.clone(), hash_file(&run.folder.join(name))?))).collect::<Result<_>>()?;

    let hash = Run::hash_of_inputs(&files);
    let settings = Settings { last, study: Hashed(&run.study), files: Hashed(files) };
    common::job(run, flags, settings).hashed_input("run", hash).run_into(&run.folder, write_result)?;

    let summary: Summary = records::read(&run.folder.join(Run::SUMMARY))?;
    match run.study.operation.dispatch {
        Some(_) if summary.validation_samples > 0 => highlights::worst_limits(run)?,
        None if summary.status.is_certified_at_all() || summary.status == Status::Plain => highlights::prices(run)?,
        _ => {}
    }
    say("");
    summary.statement.iter().for_each(say);
    say(format!(
        "The files are in {}: start with {}, {} and {}.",
        run.folder.display(),
        Run::SUMMARY,
        Run::DISPATCH,
        Run::SOLVED
    ));
    if summary.status.is_success() { Ok(()) } else { Err(Error::not_secured("")) }
}

fn write_result(work: &Work<'_, Settings<'_>>) -> Result<Report> {
    let &Work { settings: &Settings { last, study: Hashed(study), files: Hashed(ref files) }, out, provenance, .. } =
        work;
    let run = Run { folder: work.run_folder.to_owned(), study: study.clone() };
    let grid = run.grid()?;
    let (summary, verdicts) = summarise(&run, &grid, last, files)?;
    if let Some(verdicts) = &verdicts {
        write_table(&out.join(Run::OUTAGES), provenance, verdicts.frame())?;
    }
    let peaks = verdicts.and_then(|verdicts| verdicts.peaks);
    delivered::write(&run, &grid, &summary, files, peaks.as_ref(), out, provenance)?;
    records::write(&out.join(Run::SUMMARY), provenance, &summary)?;
    let mut files = files.clone();
    for name in Run::recorded_files(out)? {
        files.insert(name.clone(), hash_file(&out.join(name))?);
    }
    records::write(&out.join(Run::MANIFEST), provenance, &Manifest { files })?;
    Ok(Report::default())
}

fn summarise<'a>(
    run: &Run,
    grid: &'a Grid,
    last: usize,
    files: &BTreeMap<String, String>,
) -> Result<(Summary, Option<Verdicts<'a>>)> {
    let (study, network) = (&run.study, &grid.network);
    let tests = (0..=last).map(|iteration| read_test(run, iteration)).collect::<Result<Vec<_>>>()?;
    let certificate = read_certificate(run, last)?;
    let (mut status, chosen) = match &certificate {
        Some(certificate) => (if certificate.passed { Status::Certified } else { Status::NotReached }, &tests[last]),
        None if !tests[last].secure => (Status::Infeasible, &tests[last]),
        None if grid.is_plain() && tests[last].tally.violated == 0 => (Status::Plain, &tests[last]),
        None => {
            let best = tests.iter().rev().min_by(|a, b| a.tally.estimate.total_cmp(&b.tally.estimate));
            (Status::NotReached, best.unwrap_or(&tests[last]))
        }
    };
    if certificate.is_some() {
        let path = run.folder.join(Run::VALIDATION).join(Certificate::FILE);
        let (dispatch, inputs) =
            (format!("{}/{}", Run::iteration_name(last), Run::DISPATCH), records::provenance(&path)?.inputs);
        let differs =
            |ending: &str| inputs.get(ending) != files.get(&*companion(Path::new(&dispatch), ending).to_string_lossy());
        if inputs.get(Run::DISPATCH) != files.get(&dispatch) || dispatch::OF_OPERATION.into_iter().any(differs) {
            return Err(Error::in_file(&path, format!("it was not issued for {dispatch}")));
        }
    }

    let plain = companion(&run.folder.join(Run::PLAIN).join(Run::DISPATCH), dispatch::SOLVE);
    let plain: Option<Solve> = plain.is_there().then(|| records::read(&plain)).transpose()?;
    let path = run.iteration(chosen.iteration).join(Run::DISPATCH);
    let (solve, set_points) =
        (records::read::<Solve>(&companion(&path, dispatch::SOLVE))?, dispatch::read(&path, grid)?);
    let margins = dispatch::read_margins(&companion(&path, dispatch::MARGINS), grid)?;
    let has_passed = status.is_success();
    let evidence = match grid.is_plain() {
        true => Some(run.iteration(chosen.iteration)),
        false => certificate.is_some().then(|| run.folder.join(Run::VALIDATION)),
    };
    let proof = evidence.as_deref().map(|folder| Proof { folder, has_passed });
    let verdicts =
        (!grid.outages.is_empty()).then(|| Verdicts::new(grid, study, &path, &solve, proof, &margins)).transpose()?;
    let outages = verdicts.as_ref().map(Verdicts::counts);
    if has_passed && outages.is_some_and(|counts| counts.unsecured > 0) {
        status = Status::PartlyCertified;
    }
    let table = TableFile::load(&path)?;
    let (up, down) = (table.floats("reserve_up_mw")?, table.floats("reserve_down_mw")?);
    let units = || network.generators.iter().enumerate();
    let reserve = |(at, unit): (usize, &ddsopf_grid::Generator)| UnitReserve {
        generator: unit.row as i64,
        bus: network.buses[unit.bus].number.0,
        participation: set_points.participation[at],
        up_mw: up[at],
        down_mw: down[at],
    };
    let could_hold = network.buses.iter().zip(grid.holds_voltage()).zip(&set_points.holds_voltage);
    let is_papers_test = study.certificate.risk.is_none()
        && study.operation.dispatch.is_none()
        && !study.samples_history()
        && study.certificate.measure == MeasureName::Joint;
    let theorem_1 =
        bounds::theorem_1(study.iteration.tau, chosen.tally.samples, 1.0, 1.0 - study.certificate.confidence).min(1.0);
    let found = certificate.as_ref();
    let search = Search::open(run, last)?;
    let is_pushed = study.certificate.risk.is_none() && study.operation.dispatch.is_none() && !grid.is_plain();
    let has_radius = !study.is_box() || study.is_too_wide_for_lasso(network.sources.len());
    let at_nominal = || grid.is_plain().then(|| grid.power_flow().at(&set_points).curtailed_mw(Deviation::NOMINAL));
    let mut summary = Summary {
        status,
        iterations: last,
        dispatch_iteration: chosen.iteration,
        scenarios: chosen.scenarios,
        cost: chosen.cost,
        deterministic_cost: plain.filter(|plain| plain.secure).map(|plain| plain.cost),
        validation_samples: found.map_or(0, |found| found.tally.samples),
        validation_violated: found.map(|found| found.tally.violated),
        effective_samples: found.and_then(Certificate::effective_samples),
        violation_rate: found.map(|found| found.tally.rate()),
        risk_bound: found.map(|found| found.bound),
        confidence: study.certificate.confidence,
        theorem_1_bound: (found.is_some() && is_papers_test).then_some(theorem_1),
        risk: study.certificate.risk,
        measure: study.certificate.measure,
        measure_estimate: found.map(|found| found.tally.estimate),
        measure_bound: found.map(|found| found.measure_bound),
        validation_attempts: tests[last].attempts,
        training_samples: solve.training.map(|training| training.samples),
        discarded: solve.training.map(|training| training.discarded),
        programs: programs(run, last)?,
        expected_cost: found.and_then(|found| found.expected_cost),
        reserve_cost: units().map(|(at, unit)| unit.reserve_price / network.base_mva * (up[at] + down[at])).sum(),
        reserves: units().map(reserve).collect(),
        fixed_q_buses: could_hold
            .filter(|((_, can), holds)| *can && !**holds)
            .map(|((bus, _), _)| bus.number.0)
            .collect(),
        outages,
        actions: grid.outages.allow_actions().then_some(set_points.actions.len()),
        unmodelled_outages: grid.outages.unmodelled(),
        secure_level: search.as_ref().map_or(solve.diagnosis.as_ref().map(|_| 0.0), Search::secure_level),
        trials: search.iter().flat_map(|search| search.trials.clone()).collect(),
        // The estimate stays beside its dispatch: a summary holds only what was certified.
        diagnosis: (solve.diagnosis)
            .map(|found| Diagnosis { secure_scale: search.as_ref().map_or(0.0, Search::secure_scale), ..found }),
        radius: (is_pushed && has_radius).then(|| study.radius()),
        history: run.history_counts()?,
        reading: run.reading()?,
        curtailed_mw: found.map(|found| found.curtailed_mw).or_else(at_nominal),
        moves: controls::moves(grid, &set_points),
        own_flow: Vec::new(),
        statement: Vec::new(),
    };
    let mut verdict = match grid.is_plain() {
        true => plain::verdict(run, grid, &summary, chosen)?,
        false => statement::verdict(study, &summary, chosen, found),
    };
    verdict.extend(summary.reading.beside_verdict());
    let remedies = search.map_or(Vec::new(), |search| search.describe(summary.deterministic_cost));
    verdict.extend(summary.diagnosis.as_ref().map_or(Vec::new(), |diagnosis| diagnosis.describe(remedies)));
    verdict.extend(verdicts.iter().flat_map(Verdicts::describe));
    verdict.extend(actions::in_words(study, grid, &set_points));
    summary.own_flow = own_flow::needs(grid, &summary, &set_points);
    summary.statement = [verdict, statement::particulars(study, grid, &summary, found)].concat();
    summary.statement.extend(statement::cheaper_factors(study, grid, &summary, &margins));
    summary.statement.extend(statement::cheaper_losses(study, grid, &summary, &margins));
    Ok((summary, verdicts))
}

fn programs(run: &Run, last: usize) -> Result<Programs> {
    let folders = (0..=last).map(|iteration| run.iteration(iteration)).chain([run.folder.join(Run::PLAIN)]);
    let mut counts = Programs::default();
    for path in
        folders.map(|folder| companion(&folder.join(Run::DISPATCH), dispatch::SOLVE)).filter(|path| path.is_there())
    {
        for attempt in records::read::<Solve>(&path)?.programs {
            *if attempt.solver == Solver::Ipopt { &mut counts.ipopt } else { &mut counts.barrier } += 1;
        }
    }
    Ok(counts)
}
