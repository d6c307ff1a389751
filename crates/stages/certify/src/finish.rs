//! The result of a run: its dispatch, summary and manifest, and the closing statement.

use crate::{solved, test, validate};
use ddsopf_study::text::{grouped, percent, percent_at_most};
use ddsopf_study::{Context, Error, Result};
use ddsopf_tables::cache::Report;
use ddsopf_tables::dispatch::{self, companion};
use ddsopf_tables::files::{hash_bytes, hash_file};
use ddsopf_tables::records::{self, Certificate, Manifest, Solve, Status, Summary, Test};
use ddsopf_tables::stage::{Flags, say};
use ddsopf_tables::{Provenance, Run, TableFile, write_table};
use ddsopf_uncertainty::bounds;
use std::collections::BTreeMap;
use std::path::Path;

pub(crate) fn finish(run: &Run, flags: &Flags, last: usize) -> Result<()> {
    let mut files = BTreeMap::new();
    for name in Run::recorded_files(&run.folder)?.into_iter().filter(|name| name.contains('/') || name == Run::STUDY) {
        files.insert(name.clone(), hash_file(&run.folder.join(name))?);
    }
    let everything = hash_bytes(serde_json::json!(files).to_string().as_bytes());
    crate::job(run, flags, "finish", last).hashed_input("run", everything).run_into(
        &run.folder,
        |out, provenance| {
            let summary = summarise(run, last, &files)?;
            write_dispatch(run, &summary, &files, out, provenance)?;
            records::write(&out.join(Run::SUMMARY), provenance, &summary)?;
            let mut files = files.clone();
            for name in Run::recorded_files(out)? {
                files.insert(name.clone(), hash_file(&out.join(name))?);
            }
            records::write(&out.join(Run::MANIFEST), provenance, &Manifest { files })?;
            Ok(Report::default())
        },
    )?;

    let summary: Summary = records::read(&run.folder.join(Run::SUMMARY))?;
    say("");
    summary.statement.iter().for_each(say);
    say(format!(
        "The files are in {}: start with {}, {} and {}.",
        run.folder.display(),
        Run::SUMMARY,
        Run::DISPATCH,
        Run::SOLVED
    ));
    if summary.status == Status::Certified { Ok(()) } else { Err(Error::not_secured("")) }
}

fn summarise(run: &Run, last: usize, files: &BTreeMap<String, String>) -> Result<Summary> {
    let study = &run.study;
    let tests = (0..=last).map(|iteration| test::read(run, iteration)).collect::<Result<Vec<_>>>()?;
    let certificate = validate::certificate(run, last)?;
    let (status, chosen) = match &certificate {
        Some(_) => (Status::Certified, &tests[last]),
        None if !tests[last].secure => (Status::Infeasible, &tests[last]),
        None => (Status::NotReached, tests.iter().rev().min_by_key(|test| test.tally.violated).unwrap_or(&tests[last])),
    };
    if certificate.is_some() {
        let path = run.folder.join(Run::VALIDATION).join(Certificate::FILE);
        let dispatch = format!("{}/{}", Run::iteration_name(last), Run::DISPATCH);
        if records::provenance(&path)?.inputs.get(Run::DISPATCH) != files.get(&dispatch) {
            return Err(Error::in_file(&path, format!("it was not issued for {dispatch}")));
        }
    }
    let plain = companion(&run.folder.join(Run::PLAIN).join(Run::DISPATCH), dispatch::SOLVE);
    let plain: Option<Solve> = plain.exists().then(|| records::read(&plain)).transpose()?;
    let theorem_1 = bounds::theorem_1(study.tau, chosen.tally.samples, 1.0, 1.0 - study.confidence);
    let mut summary = Summary {
        status,
        iterations: last,
        dispatch_iteration: chosen.iteration,
        scenarios: chosen.scenarios,
        cost: chosen.cost,
        deterministic_cost: plain.filter(|plain| plain.secure).map(|plain| plain.cost),
        validation_samples: certificate.as_ref().map_or(0, |certificate| certificate.tally.samples),
        validation_violated: certificate.as_ref().map(|certificate| certificate.tally.violated),
        violation_rate: certificate.as_ref().map(|certificate| certificate.tally.rate()),
        risk_bound: certificate.as_ref().map(|certificate| certificate.bound),
        confidence: study.confidence,
        theorem_1_bound: certificate.as_ref().map(|_| theorem_1),
        statement: Vec::new(),
    };
    summary.statement = statement(&summary, chosen, certificate.as_ref());
    Ok(summary)
}

fn statement(summary: &Summary, chosen: &Test, certificate: Option<&Certificate>) -> Vec<String> {
    let mut cost = format!("costs {} $/h", grouped(summary.cost, 2));
    if let Some(plain) = summary.deterministic_cost.filter(|plain| *plain != 0.0) {
        let rise = (summary.cost - plain) / plain.abs();
        let direction = if rise > -1e-7 { "above" } else { "below" };
        cost += &format!(", {:.3}% {direction} the plain AC-OPF ({} $/h)", 100.0 * rise.abs(), grouped(plain, 2));
    }
    let count = |count: u64| grouped(count as f64, 0);
    let broke =
        format!("{} of its {} test samples broke a limit", percent(chosen.tally.rate()), count(chosen.tally.samples));
    match certificate {
        Some(Certificate { tally, bound, .. }) => vec![
            format!("Certified. The dispatch {cost}."),
            format!(
                "With {} confidence, the probability that it breaks any limit is at most {}: {} of {} fresh samples did.",
                percent(summary.confidence),
                percent_at_most(*bound),
                count(tally.violated),
                count(tally.samples)
            ),
            format!(
                "(The paper's Theorem 1 gives {} from the stopping test alone.)",
                percent_at_most(summary.theorem_1_bound.unwrap_or(1.0))
            ),
        ],
        None if summary.status == Status::Infeasible => vec![
            format!("Not certified: no dispatch was found that secures the {} scenarios.", summary.scenarios),
            format!("The least-violating one is kept. It {cost}, and {broke}."),
        ],
        None => vec![
            format!("Not certified: the loop reached max_iterations={} before its test passed.", summary.iterations),
            format!("The best dispatch, from iteration {}, is kept. It {cost}, and {broke}.", chosen.iteration),
            "Raise max_iterations or k, or try enhance=sensitivity.".into(),
        ],
    }
}

fn write_dispatch(
    run: &Run,
    summary: &Summary,
    files: &BTreeMap<String, String>,
    out: &Path,
    provenance: &Provenance,
) -> Result<()> {
    let folder = Run::iteration_name(summary.dispatch_iteration);
    let (source, target) = (run.folder.join(&folder).join(Run::DISPATCH), out.join(Run::DISPATCH));
    let inputs = files.get(&format!("{folder}/{}", Run::DISPATCH)).map(|hash| (Run::DISPATCH.to_owned(), hash.clone()));
    let provenance = Provenance { inputs: inputs.into_iter().collect(), ..provenance.clone() };
    let table = TableFile::load(&source)?;
    let certified = std::iter::repeat_n(summary.status == Status::Certified, table.rows());
    write_table(&target, &provenance, table.into_frame().bools("certified", certified))?;
    for ending in [dispatch::BUSES, dispatch::MARGINS] {
        std::fs::copy(companion(&source, ending), companion(&target, ending)).writing(&target)?;
    }

    let grid = run.grid()?;
    let set_points = dispatch::read(&source, &grid.network)?;
    let voltages = dispatch::read_voltages(&source, &grid.network)?
        .ok_or_else(|| Error::in_file(&source, "its bus voltages are missing"))?;
    let remarks = summary.statement.iter().cloned().chain([format!("ddsopf provenance: {}", provenance.to_json())]);
    let path = out.join(Run::SOLVED);
    std::fs::write(&path, solved::matpower(&grid.case, &grid.network, &set_points, &voltages, remarks)).writing(&path)
}
