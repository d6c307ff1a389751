//! The certificate: a confidence bound from samples that steered nothing.

use crate::common::{self, read_test};
use crate::dependence::{Rows, Span};
use ddsopf_cache::Report;
use ddsopf_evaluation::evidence;
use ddsopf_evaluation::evidence::Measuring;
use ddsopf_grid::SetPoints;
use ddsopf_runtime::job::Work;
use ddsopf_runtime::stage::Flags;
use ddsopf_study::Study;
use ddsopf_tables::grid::Grid;
use ddsopf_tables::outcomes::OutcomeRow;
use ddsopf_tables::records::{self, Certificate, Next, Test};
use ddsopf_tables::{Provenance, Run, TableFile, dispatch, nearness};
use ddsopf_textio::text::{grouped, percent_at_most};
use ddsopf_textio::{Error, Result};
use ddsopf_uncertainty::{Stream, bounds};
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

/// What a certificate claims, and on how many samples.
#[derive(serde::Serialize)]
pub(super) struct Terms {
    measuring: Measuring,
    /// The chance that the bound is too low.
    delta: f64,
    /// The largest bound that passes.
    allowed_risk: Option<f64>,
    pub samples: u64,
    history: Option<Rows>,
}

impl Terms {
    pub fn new(study: &Study, test: &Test, samples: u64) -> Self {
        let (measuring, delta) = (Measuring::of(study), study.delta(test.attempts.max(1)));
        Self { measuring, delta, allowed_risk: study.allowed_risk(), samples, history: Rows::of(study) }
    }
}

#[derive(serde::Serialize)]
#[serde(tag = "step", rename = "validate")]
struct Settings {
    terms: Terms,
}

pub(crate) fn validate(run: &Run, flags: &Flags, iteration: usize) -> Result<()> {
    let (study, folder, tested) = (&run.study, run.folder.join(Run::VALIDATION), run.iteration(iteration));
    let terms = Terms::new(study, &read_test(run, iteration)?, study.validation_samples());
    let job = (common::job(run, flags, Settings { terms }).grid()?)
        .dispatch(&tested.join(Run::DISPATCH))?
        .inputs_in(&tested, &[Test::FILE])?
        .inputs_in(&folder, &[Run::SAMPLES, Run::OUTCOMES, Run::VIOLATIONS])?;
    let drawn = TableFile::open(&folder.join(Run::SAMPLES))?.provenance().unwrap_or_default();
    if check_evidence(run, &folder, iteration, &job.provenance().inputs, &drawn)? != (0..study.validation_samples()) {
        return Err(Error::in_file(
            &folder.join(Run::SAMPLES),
            "it is not the whole validation, so it certifies nothing",
        ));
    }
    job.run_into(&folder, |work| {
        let test: Test = records::read(work.input(Test::FILE)?)?;
        if test.next != Next::Validate {
            return Err(Error::in_file(work.folder_of(Test::FILE)?, "its test did not call for a validation"));
        }
        let certificate = issue(work, &work.settings.terms, work.folder_of(Run::OUTCOMES)?)?;
        let retry = (!certificate.passed && test.plan.is_some()).then(|| {
            let (samples, bound) =
                (grouped(certificate.tally.samples as f64, 0), percent_at_most(certificate.measure_bound));
            format!("{samples} fresh samples bound the risk only by {bound}, so the next solve discards less")
        });
        Ok(Report { lines: Vec::new(), notes: retry.into_iter().collect() })
    })
}

/// Writes the certificate that the power flows in `folder` give to the dispatch and the test that are the work's inputs.
pub(super) fn issue<S>(work: &Work<'_, S>, terms: &Terms, folder: &Path) -> Result<Certificate> {
    let (&Terms { measuring, delta, allowed_risk, samples: count, history }, out, provenance) =
        (terms, work.out, work.provenance);
    let (grid, test) = (work.grid()?, records::read::<Test>(work.input(Test::FILE)?)?);
    let set_points = dispatch::read(work.input(Run::DISPATCH)?, &grid)?;
    let mut curtailed_mw = 0.0;
    let (mut total_cost, mut solved, cost_of) = (0.0, 0_u64, sample_cost(&grid, &set_points));
    let evidence = measuring.gather(&grid, folder, |outcome| {
        curtailed_mw += outcome.curtailed_mw;
        if let Some(cost) = cost_of(outcome) {
            (total_cost, solved) = (total_cost + cost, solved + 1);
        }
    })?;
    if evidence.samples != count {
        return Err(Error::in_file(folder, format!("it has {} outcomes for {count} samples", evidence.samples)));
    }

    let mut dependence = None;
    if let Some(rows) = history {
        let (found, of_rows) = Span::open(work, &grid, rows)?.measure(folder, measuring, delta, test.threshold)?;
        nearness::write(out, provenance, of_rows)?;
        dependence = Some(found);
    }
    let factor = dependence.map_or(1.0, |dependence| dependence.factor);
    let measure_bound = evidence.bound_dependent(factor, delta, test.threshold);
    let certificate = Certificate {
        iteration: test.iteration,
        tally: evidence::tally(&evidence, &grid),
        delta,
        bound: bounds::binomial_dependent(evidence.violated, evidence.samples, factor, delta),
        measure_bound,
        passed: allowed_risk.is_none_or(|risk| measure_bound <= risk),
        expected_cost: (solved > 0).then(|| total_cost / solved as f64),
        clustering: dependence.map(|dependence| dependence.of_violations),
        dependence,
        curtailed_mw: curtailed_mw / count as f64,
    };
    records::write(&out.join(Certificate::FILE), provenance, &certificate)?;
    Ok(certificate)
}

/// The cost of generation in a sample that has a power flow.
fn sample_cost<'a>(grid: &'a Grid, dispatch: &'a SetPoints) -> impl Fn(&OutcomeRow) -> Option<f64> + 'a {
    let (network, balancing) = (&grid.network, grid.balancing());
    let of_positions = grid.cost_of_positions(dispatch);
    move |outcome| {
        let [total, slack] = [outcome.total_mw, outcome.slack_mw?].map(|mw| mw / network.base_mva);
        Some(network.cost(&balancing.outputs(network, dispatch, total, slack)) + of_positions)
    }
}

/// Refuses power flows that are not on samples of this iteration's validation stream, and returns those samples' places.
///
/// `actual` has the hashes of the grid, the dispatch and the samples, and `drawn` is the samples' provenance.
pub(super) fn check_evidence(
    run: &Run,
    folder: &Path,
    iteration: usize,
    actual: &BTreeMap<String, String>,
    drawn: &Provenance,
) -> Result<Range<u64>> {
    let refuse = |name: &str| {
        Error::in_file(
            &folder.join(name),
            format!("it was not made for the validation of iteration {iteration}, so it certifies nothing"),
        )
    };
    let shares = |made: &Provenance, roles: &[&str]| {
        let mut wanted =
            actual.iter().filter(|(role, _)| role.starts_with(Run::GRID) || roles.contains(&role.as_str()));
        wanted.all(|(role, hash)| made.inputs.get(role) == Some(hash))
    };
    let [seed, stream, first, count] =
        ["seed", "stream", "first", "count"].map(|key| drawn.settings.get(key).and_then(|value| value.as_u64()));
    let is_ours = shares(drawn, &[])
        && [seed, stream] == [run.study.iteration.seed, Stream::FIRST_VALIDATION + iteration as u64].map(Some);
    let (first, count) = first.zip(count).filter(|_| is_ours).ok_or_else(|| refuse(Run::SAMPLES))?;
    for name in [Run::OUTCOMES, Run::VIOLATIONS] {
        let made = TableFile::open(&folder.join(name))?.provenance().unwrap_or_default();
        if !shares(&made, &[Run::DISPATCH, dispatch::CONTROLS, Run::SAMPLES])
            || made.settings.get("tolerance").is_none_or(|found| found.as_f64() != run.study.certificate.tolerance)
        {
            return Err(refuse(name));
        }
        let is_screened = made.settings.get("is_screened").is_some_and(|found| *found != false);
        let differs = |role: &str| made.inputs.get(role) != actual.get(role);
        if is_screened || differs(dispatch::UNSECURED) || differs(dispatch::ACTIONS) {
            let cause = "it was not solved after every outage that the dispatch must stand, so it certifies nothing";
            return Err(Error::in_file(&folder.join(name), cause));
        }
    }
    Ok(first..first.saturating_add(count))
}
