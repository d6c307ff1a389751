//! The certificate: a confidence bound from samples that steered nothing.

use ddsopf_grid::{Dispatch, Network};
use ddsopf_study::text::{grouped, percent_at_most};
use ddsopf_study::{Error, Result};
use ddsopf_tables::cache::Report;
use ddsopf_tables::outcomes::OutcomeRow;
use ddsopf_tables::records::{self, Certificate, Next, Test};
use ddsopf_tables::stage::Flags;
use ddsopf_tables::{Provenance, Run, TableFile, dispatch, evidence};
use ddsopf_uncertainty::{Stream, bounds, fit};
use std::collections::BTreeMap;
use std::path::Path;

pub(crate) fn validate(run: &Run, flags: &Flags, iteration: usize) -> Result<()> {
    let (study, folder, tested) = (&run.study, run.folder.join(Run::VALIDATION), run.iteration(iteration));
    let job = crate::measuring(crate::job(run, flags, "validate", iteration), study)
        .grid()?
        .setting("confidence", study.confidence)
        .inputs_in(&tested, &[Run::DISPATCH, Test::FILE])?
        .inputs_in(&folder, &[Run::SAMPLES, Run::OUTCOMES, Run::VIOLATIONS])?;
    check_evidence(run, &folder, iteration, job.provenance())?;
    job.run_into(&folder, |out, provenance| {
        let (network, test) = (run.grid()?.network, crate::test::read(run, iteration)?);
        if test.next != Next::Validate {
            return Err(Error::in_file(&tested, "its test did not call for a validation"));
        }
        let set_points = dispatch::read(&tested.join(Run::DISPATCH), &network)?;
        let (mut total_cost, mut solved, cost_of) = (0.0, 0_u64, sample_cost(&network, &set_points));
        let mut in_time = BTreeMap::new();
        let evidence = evidence::gather(study, &network, &folder, |outcome| {
            in_time.extend(study.samples_history().then_some((outcome.scenario, outcome.violated)));
            if let Some(cost) = cost_of(outcome) {
                (total_cost, solved) = (total_cost + cost, solved + 1);
            }
        })?;
        if evidence.samples != study.validation_samples() {
            let cause = format!("it has {} outcomes for {} samples", evidence.samples, study.validation_samples());
            return Err(Error::in_file(&folder, cause));
        }

        if study.samples_history() && in_time.len() as u64 != evidence.samples {
            return Err(Error::in_file(&folder, "it counts a row of history twice"));
        }

        let delta = study.delta(test.attempts);
        let measure_bound = evidence.bound(delta, test.threshold);
        let certificate = Certificate {
            iteration,
            tally: evidence::tally(&evidence, &network),
            delta,
            bound: bounds::binomial(evidence.violated, evidence.samples, delta),
            measure_bound,
            passed: study.allowed_risk().is_none_or(|risk| measure_bound <= risk),
            expected_cost: (solved > 0).then(|| total_cost / solved as f64),
            clustering: study.samples_history().then(|| fit::event_time(&in_time.into_values().collect::<Vec<_>>())),
        };
        records::write(&out.join(Certificate::FILE), provenance, &certificate)?;
        let retry = (!certificate.passed && test.plan.is_some()).then(|| {
            let (samples, bound) = (grouped(evidence.samples as f64, 0), percent_at_most(measure_bound));
            format!("{samples} fresh samples bound the risk only by {bound}, so the next solve discards less")
        });
        Ok(Report { lines: Vec::new(), notes: retry.into_iter().collect() })
    })
}

/// The cost of generation in a sample that has a power flow.
fn sample_cost<'a>(network: &'a Network, dispatch: &'a Dispatch) -> impl Fn(&OutcomeRow) -> Option<f64> + 'a {
    let at_slack = network.slack_shares(&dispatch.participation);
    let slack_p: f64 = at_slack.iter().map(|&(unit, _)| dispatch.p[unit]).sum();
    let moves = |unit: &usize| dispatch.participation[*unit] > 0.0 && network.generators[*unit].bus != network.slack;
    let others: Vec<_> = (0..dispatch.p.len()).filter(moves).map(|unit| (unit, dispatch.participation[unit])).collect();
    let nominal = network.cost(&dispatch.p);
    move |outcome| {
        let extra = |units: &[(usize, f64)], change: f64| -> f64 {
            let of_unit = |&(unit, share): &(usize, f64)| {
                let (cost, p) = (&network.generators[unit].cost, dispatch.p[unit]);
                cost.at(p + share * change) - cost.at(p)
            };
            units.iter().map(of_unit).sum()
        };
        let slack_change = outcome.slack_mw? / network.base_mva - slack_p;
        Some(nominal + extra(&others, outcome.total_mw / network.base_mva) + extra(&at_slack, slack_change))
    }
}

/// Refuses power flows that are not those of this dispatch on the whole of this iteration's validation stream.
fn check_evidence(run: &Run, folder: &Path, iteration: usize, actual: &Provenance) -> Result<()> {
    let study = &run.study;
    let stream = Stream::FIRST_VALIDATION + iteration as u64;
    let draw = [("seed", study.seed), ("stream", stream), ("first", 0), ("count", study.validation_samples())];
    for name in [Run::SAMPLES, Run::OUTCOMES, Run::VIOLATIONS] {
        let path = folder.join(name);
        let made = TableFile::open(&path)?.provenance().unwrap_or_default();
        let shares = |role: &String| made.inputs.get(role) == actual.inputs.get(role);
        let is_ours = actual.inputs.keys().filter(|role| role.starts_with(Run::GRID)).all(shares)
            && if name == Run::SAMPLES {
                draw.iter().all(|(key, value)| made.settings.get(*key).is_some_and(|found| found == value))
            } else {
                [Run::DISPATCH, Run::SAMPLES].map(String::from).iter().all(shares)
                    && made.settings.get("tolerance").is_some_and(|found| *found == study.tolerance)
            };
        if !is_ours {
            return Err(Error::in_file(
                &path,
                format!("it was not made for the validation of iteration {iteration}, so it certifies nothing"),
            ));
        }
    }
    Ok(())
}

/// The certificate of this iteration's dispatch, if it has one.
pub(crate) fn certificate(run: &Run, iteration: usize) -> Result<Option<Certificate>> {
    let path = run.folder.join(Run::VALIDATION).join(Certificate::FILE);
    let found: Option<Certificate> = path.exists().then(|| records::read(&path)).transpose()?;
    Ok(found.filter(|certificate| certificate.iteration == iteration))
}
