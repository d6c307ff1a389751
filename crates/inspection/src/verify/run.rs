//! Whether a run's files are whole, belong together, and bear out its certificate.

use super::dependence::{self, Nearness};
use super::stated::Stated;
use super::{chain, controls, newton, outages};
use crate::catalog::Catalog;
use ddsopf_evaluation::evidence;
use ddsopf_periods::{Period, is_kept_when_thinned};
use ddsopf_runtime::stage::{Flags, note, say};
use ddsopf_tables::dispatch::{self, companion};
use ddsopf_tables::files::Presence;
use ddsopf_tables::records::{self, Certificate, Dependence, Next, Solve, Status, Summary, Trial};
use ddsopf_tables::trials::largest_certified;
use ddsopf_tables::{Run, TableFile};
use ddsopf_textio::text::{counted, grouped, percent_at_most, percent_in_full};
use ddsopf_textio::{Error, Result};
use ddsopf_uncertainty::bounds;
use std::path::Path;

/// Without `samples`, Newton's method solves about so many buses in all.
const USUAL_WORK: u64 = 50_000_000;

pub(crate) fn verify(folder: &Path, flags: &Flags, samples: Option<u64>) -> Result<()> {
    check_run(folder, flags, samples, 1, &say)
}

/// Tells `say` of each step. Without `samples`, it does one `parts`th of the usual work.
pub(super) fn check_run(
    folder: &Path,
    flags: &Flags,
    samples: Option<u64>,
    parts: usize,
    say: &dyn Fn(String),
) -> Result<()> {
    let thinned =
        Period::is_thinned(folder)?.then(|| records::read::<Summary>(&folder.join(Run::SUMMARY))).transpose()?;
    let is_needed = |name: &str| thinned.as_ref().is_none_or(|it| is_kept_when_thinned(name, it.dispatch_iteration));
    let mut present = Run::recorded_files(folder)?;
    // The series' manifest covers that table.
    present.retain(|name| thinned.is_none() || !name.ends_with(Run::VERDICTS));
    let files = chain::check_hashes(folder, present, is_needed)?;
    say(format!("All {} files match their hashes.", files.keys().filter(|name| is_needed(name)).count()));
    chain::check_provenance(folder, &files)?;
    say("Each was made from files of this run.".into());

    let catalog = Catalog::open(folder, flags)?;
    let path = folder.join(Run::SUMMARY);
    let summary: Summary = records::read(&path)?;
    check_result(&catalog, &summary, &Stated(&path))?;
    check_trials(&catalog, &summary, &Stated(&path))?;
    let covered = outages::check(&catalog, &summary)?;
    let after = if catalog.has_outages() {
        let actions = summary.actions.filter(|&count| count > 0).map(|count| counted(count, "action"));
        let actions = actions.map_or(String::new(), |actions| format!(", before and after their {actions}"));
        format!(", intact and after each of {} outages{actions}", grouped(covered as f64, 0))
    } else {
        String::new()
    };
    let is_plain =
        summary.status == Status::Plain || (summary.status == Status::PartlyCertified && catalog.grid.is_plain());
    if is_plain {
        newton::check_nominal(&catalog)?;
        say(format!("Plain Newton finds every limit kept at the nominal point{after}."));
    }
    if !folder.join(Run::VALIDATION).join(Certificate::FILE).is_there() {
        Stated(&path).agree("risk_bound", summary.risk_bound, None)?;
        if summary.status.is_certified_at_all() && !is_plain {
            return Err(Error::in_file(
                &path,
                format!("its status is {}, but the run has no certificate", summary.status.name()),
            ));
        }
        say(format!(
            "Verified: the run is whole. Its status is {}, so it has no certificate to recompute.",
            summary.status.name()
        ));
        return Ok(());
    }

    let most = samples.unwrap_or(USUAL_WORK / (catalog.grid.network.buses.len() * (1 + covered) * parts) as u64).max(1);
    let (solved, all) = newton::recompute(&catalog, summary.iterations, most)?;
    let solved_text = grouped(solved as f64, 0);
    let all_text = grouped(all as f64, 0);
    say(format!("The {all_text} validation samples are those of their stream."));
    say(match solved == all {
        true => format!("Plain Newton finds the same violations in all of them{after}."),
        false => format!(
            "Plain Newton finds the same violations in an evenly spaced subset of {solved_text}{after} (samples=all solves all)."
        ),
    });
    let bound = check_certificate(&catalog, &summary, &Stated(&path), most, say)?;
    say(format!(
        "Verified: with {} confidence, the probability of a violation is at most {}. The status is {}.",
        percent_in_full(summary.confidence),
        percent_at_most(bound),
        summary.status.name()
    ));
    Ok(())
}

/// The result's dispatch is its iteration's, and costs what the summary says.
fn check_result(catalog: &Catalog, summary: &Summary, claims: &Stated<'_>) -> Result<()> {
    let run = &catalog.run;
    let grid = &catalog.grid;
    claims.agree("iterations", Some(summary.iterations as f64), Some(catalog.tests.len() as f64 - 1.0))?;
    let path = run.folder.join(Run::DISPATCH);
    let iteration = catalog.choose(None)?;
    let set_points = dispatch::read(&path, grid)?;
    let is_marked_right =
        TableFile::load(&path)?.bools("certified")?.iter().all(|&mark| mark == (summary.status == Status::Certified));
    if set_points != dispatch::read(&catalog.dispatch_path(iteration), grid)? || !is_marked_right {
        return Err(Error::in_file(
            &path,
            format!("it is not the dispatch of iteration {iteration}, marked as the summary's status says"),
        ));
    }
    claims.agree("cost", Some(summary.cost), Some(grid.cost(&set_points)))?;
    controls::check(catalog, summary, &set_points, claims)?;
    if !catalog.is_thinned {
        let scenarios = TableFile::open(&run.iteration(iteration).join(Run::SCENARIOS))?.rows();
        claims.agree("scenarios", Some(summary.scenarios as f64), Some(scenarios as f64))?;
    }
    claims.agree("confidence", Some(summary.confidence), Some(run.study.certificate.confidence))?;
    claims.agree("risk", summary.risk, run.study.certificate.risk)?;

    let plain = run.folder.join(Run::PLAIN).join(Run::DISPATCH);
    let is_solved = plain.is_there() && records::read::<Solve>(&companion(&plain, dispatch::SOLVE))?.secure;
    let plain_cost = is_solved.then(|| dispatch::read(&plain, grid)).transpose()?.map(|plain| grid.cost(&plain));
    claims.agree("deterministic_cost", summary.deterministic_cost, plain_cost)
}

/// The summary's trials are those on record, and its level is the largest that they certified.
fn check_trials(catalog: &Catalog, summary: &Summary, claims: &Stated<'_>) -> Result<()> {
    let trials = Trial::read_all(&catalog.run, summary.iterations)?;
    if trials != summary.trials {
        return Err(Error::in_file(claims.0, "its trials are not those that the run recorded"));
    }
    // In format 1 the level is an estimate, with no trials behind it.
    if summary.secure_level.is_some() && catalog.run.study.format > 1 {
        let found = largest_certified(&trials).map_or(0.0, |(level, _)| level);
        claims.agree("secure_level", summary.secure_level, Some(found))?;
    }
    Ok(())
}

/// Counts the tables again, and returns the bound. Newton's method solves about `most` rows of history.
fn check_certificate(
    catalog: &Catalog,
    summary: &Summary,
    claims: &Stated<'_>,
    most: u64,
    say: &dyn Fn(String),
) -> Result<f64> {
    let study = &catalog.run.study;
    let folder = catalog.run.folder.join(Run::VALIDATION);
    let evidence = evidence::Measuring::of(study).gather(&catalog.grid, &folder, |_| ())?;
    let attempts = catalog.tests.iter().filter(|test| test.next == Next::Validate).count();
    let delta = study.delta(attempts);
    let threshold = catalog.tests[summary.iterations].threshold;
    let path = folder.join(Certificate::FILE);
    let certificate: Certificate = records::read(&path)?;

    // Format 1 took its rows to be independent, once it had thinned them.
    let pays = study.samples_history() && (study.format > 1 || certificate.dependence.is_some());
    let nearness = if catalog.is_thinned { Nearness::Solved } else { Nearness::Stored { most } };
    let paid = pays.then(|| dependence::recompute(catalog, nearness, delta, threshold)).transpose()?;
    let figures = |found: Option<Dependence>| {
        found.map_or([None; 3], |it| [it.of_nearness, it.of_violations, it.factor].map(Some))
    };
    for ((name, stated), found) in
        ["of_nearness", "of_violations", "factor"].iter().zip(figures(certificate.dependence)).zip(figures(paid))
    {
        Stated(&path).agree(&format!("dependence.{name}"), stated, found)?;
    }
    let worth = paid.map(|paid| evidence.samples as f64 / paid.factor);
    claims.agree("effective_samples", summary.effective_samples, worth)?;

    let bounds_with = |factor: f64| {
        let joint = bounds::binomial_dependent(evidence.violated, evidence.samples, factor, delta);
        (joint, evidence.bound_dependent(factor, delta, threshold))
    };
    let (bound, measure_bound) = bounds_with(paid.map_or(1.0, |paid| paid.factor));
    let passes = |measure_bound: f64| study.allowed_risk().is_none_or(|risk| measure_bound <= risk);
    let is_certified = passes(measure_bound);
    for (name, stated, found) in [
        ("bound", certificate.bound, bound),
        ("measure_bound", certificate.measure_bound, measure_bound),
        ("delta", certificate.delta, delta),
    ] {
        Stated(&path).agree(name, Some(stated), Some(found))?;
    }
    for (name, stated, found) in [
        ("dispatch_iteration", Some(summary.dispatch_iteration as f64), summary.iterations as f64),
        ("validation_samples", Some(summary.validation_samples as f64), evidence.samples as f64),
        ("validation_violated", summary.validation_violated.map(|count| count as f64), evidence.violated as f64),
        ("violation_rate", summary.violation_rate, evidence.violated as f64 / evidence.samples as f64),
        ("risk_bound", summary.risk_bound, bound),
        ("measure_bound", summary.measure_bound, measure_bound),
        ("status `certified`", Some(f64::from(summary.status.is_certified_at_all())), f64::from(is_certified)),
    ] {
        claims.agree(name, stated, Some(found))?;
    }

    if let Some(worth) = worth {
        say(format!("The rows that were counted are worth {} independent rows.", grouped(worth, 0)));
    } else if study.samples_history() {
        let factor = dependence::recompute(catalog, Nearness::Solved, delta, threshold)?.factor;
        let (higher, of_measure) = bounds_with(factor);
        if higher > bound {
            note(format!(
                "this run took its {} held-out rows to be independent, but they are worth about {}. \
                 Its bound would now be higher: {} in place of {}{}",
                grouped(evidence.samples as f64, 0),
                grouped(evidence.samples as f64 / factor, 0),
                percent_at_most(higher),
                percent_at_most(bound),
                if is_certified && !passes(of_measure) { ", and it would not be certified" } else { "" }
            ));
        }
    }
    Ok(bound)
}
