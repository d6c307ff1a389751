//! The certificate: a confidence bound from samples that steered nothing.

use crate::evidence;
use ddsopf_study::{Error, Result};
use ddsopf_tables::cache::Report;
use ddsopf_tables::records::{self, Certificate};
use ddsopf_tables::stage::Flags;
use ddsopf_tables::{Provenance, Run, TableFile};
use ddsopf_uncertainty::{Stream, bounds};
use std::path::Path;

pub(crate) fn validate(run: &Run, flags: &Flags, iteration: usize) -> Result<()> {
    let (study, folder) = (&run.study, run.folder.join(Run::VALIDATION));
    let job = crate::job(run, flags, "validate", iteration)
        .grid()?
        .setting("confidence", study.confidence)
        .input(Run::DISPATCH, &run.iteration(iteration).join(Run::DISPATCH))?
        .inputs_in(&folder, &[Run::SAMPLES, Run::OUTCOMES, Run::VIOLATIONS])?;
    check_evidence(run, &folder, iteration, job.provenance())?;
    job.run_into(&folder, |out, provenance| {
        let tally = evidence::tally(&folder, &run.grid()?.network)?;
        if tally.samples != study.validation_samples() {
            return Err(Error::in_file(
                &folder,
                format!("it has {} outcomes for {} samples", tally.samples, study.validation_samples()),
            ));
        }
        let delta = 1.0 - study.confidence;
        let bound = bounds::binomial(tally.violated, tally.samples, delta);
        records::write(&out.join(Certificate::FILE), provenance, &Certificate { iteration, tally, delta, bound })?;
        Ok(Report::default())
    })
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
