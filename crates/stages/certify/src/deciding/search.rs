//! After a solve that is not secure: the trial runs that find what would certify. The recipe runs each.

use super::ladder::{Ladder, headroom};
use crate::common;
use ddsopf_cache::Report;
use ddsopf_runtime::stage::{Flags, say};
use ddsopf_study::{ControlName, Participation, Study};
use ddsopf_tables::dispatch::{self, companion};
use ddsopf_tables::files::Presence;
use ddsopf_tables::records::{self, Diagnosis, Solve, Status, Summary, Trial};
use ddsopf_tables::trials::largest_certified;
use ddsopf_tables::{Run, TableFile, files};
use ddsopf_textio::text::{grouped, listed, percent_at_most};
use ddsopf_textio::{Error, Exit, Result};
use std::path::Path;

const CONTROLS: &str = "controls=";

pub(crate) struct Search<'a> {
    study: &'a Study,
    /// Each value of `controls` with one more kind that the grid has, and that with all of several.
    controls: Vec<String>,
    all_controls: Option<String>,
    /// The setting that sizes the uncertainty.
    key: &'static str,
    /// `None` where uncertainty is not why the solve failed.
    ladder: Option<Ladder>,
    pub trials: Vec<Trial>,
}

impl<'a> Search<'a> {
    /// `None` if the solve was secure.
    pub fn open(run: &'a Run, iteration: usize) -> Result<Option<Self>> {
        let solve: Solve = records::read(&companion(&run.iteration(iteration).join(Run::DISPATCH), dispatch::SOLVE))?;
        let Some(Diagnosis { nominal_is_infeasible, secure_scale, .. }) = solve.diagnosis else { return Ok(None) };
        let study = &run.study;
        let (key, asked, range) = match study.is_sized_by_level() {
            true => ("level", study.uncertainty.level, 1e-9..=1.0),
            false => ("scale", study.scale(), Study::SCALES),
        };
        let is_uncertainty = !nominal_is_infeasible && !run.grid()?.is_plain();
        let ladder = is_uncertainty.then_some(Ladder { asked, estimate: secure_scale * asked, range });
        let unused = run.reading()?.unused_controls;
        let setting = |more: &[ControlName]| format!("{CONTROLS}{}", study.moving.controls.with(more.iter().copied()));
        let controls = unused.chunks(1).map(setting).collect();
        let all_controls = (unused.len() > 1).then(|| setting(&unused));
        Ok(Some(Self { study, controls, all_controls, key, ladder, trials: Trial::read_all(run, iteration)? }))
    }

    /// The next trial, with no outcome yet. `None` once the search is over.
    fn next(&self) -> Option<Trial> {
        let trial =
            |settings, level| Trial { settings, level, status: None, cost: None, risk_bound: None, moves: Vec::new() };
        let is_new = |settings: &String| self.trials.iter().all(|trial| trial.settings != *settings);
        let controls =
            self.controls.iter().chain(self.all_controls.iter().filter(|_| self.mending().next().is_none())).cloned();
        let remedy = self.ladder.as_ref().and_then(|_| remedy(self.study));
        if let Some(settings) = controls.chain(remedy).find(is_new) {
            return Some(trial(settings, None));
        }
        let tried: Vec<_> = self.trials.iter().filter_map(|trial| Some((trial.level?, trial.is_certified()))).collect();
        self.ladder.as_ref()?.next(&tried).map(|level| trial(format!("{}={level}", self.key), Some(level)))
    }

    /// The trials of further controls that succeeded.
    fn mending(&self) -> impl Iterator<Item = &Trial> {
        let has_succeeded = |trial: &Trial| trial.is_certified() || trial.status == Some(Status::Plain);
        self.trials.iter().filter(move |trial| trial.settings.starts_with(CONTROLS) && has_succeeded(trial))
    }

    /// The largest level that was certified, or 0 if none was. `None` unless the search ran to its end.
    pub fn secure_level(&self) -> Option<f64> {
        (self.ladder.is_none() || self.next().is_none())
            .then(|| largest_certified(&self.trials).map_or(0.0, |(level, _)| level))
    }

    /// The secure level as a share of the one that was asked for.
    pub fn secure_scale(&self) -> f64 {
        self.secure_level().zip(self.ladder.as_ref()).map_or(0.0, |(level, ladder)| level / ladder.asked)
    }

    /// What the trials found, in plain words.
    pub fn describe(&self, plain_cost: Option<f64>) -> Vec<String> {
        let of_levels = self.ladder.iter().flat_map(|ladder| self.describe_levels(ladder, plain_cost));
        self.describe_controls().into_iter().chain(of_levels).collect()
    }

    fn describe_controls(&self) -> Vec<String> {
        let Some(all) = self.all_controls.as_ref().or(self.controls.first()) else { return Vec::new() };
        if self.mending().next().is_none() {
            return vec![match self.trials.iter().any(|trial| trial.settings == *all) {
                true => format!("The grid's other controls do not mend it: it fails with {all} too."),
                false => format!("The grid has controls that were not tried: {all} would move them."),
            }];
        }
        let describe = |trial: &Trial| {
            let outcome = match trial.status {
                Some(Status::Plain) => "keeps every limit",
                Some(Status::PartlyCertified) => "is certified, but for some outages",
                _ => "is certified",
            };
            let moves = if trial.moves.is_empty() { String::new() } else { format!(": {}", listed(&trial.moves)) };
            let cost = grouped(trial.cost.unwrap_or(f64::NAN), 2);
            format!("With {}, the study {outcome}, at {cost} $/h{moves}.", trial.settings)
        };
        self.mending().map(describe).collect()
    }

    fn describe_levels(&self, ladder: &Ladder, plain_cost: Option<f64>) -> Vec<String> {
        let key = self.key;
        let asked = ladder.asked;
        if self.secure_level().is_none() {
            return vec![format!("No smaller {key} was tried. `iterate` with search=true finds one that certifies.")];
        }
        let costs = |trial: &Trial| {
            let but =
                if trial.status == Some(Status::PartlyCertified) { ", and leaves some outages unsecured" } else { "" };
            common::costs(trial.cost.unwrap_or(f64::NAN), plain_cost) + but
        };
        let mut lines = Vec::new();
        match largest_certified(&self.trials) {
            Some((level, trial)) => {
                let meaning = if key == "scale" { ", which multiplies every deviation" } else { "" };
                let mut line = format!("The largest {key} that was certified is {key}={level}{meaning}.");
                line += &format!(" That dispatch {}.", costs(trial));
                if ladder.range.contains(&headroom(level)) {
                    line += &format!(" With {key}={} the loop does not certify.", headroom(level));
                }
                lines.push(line);
                if level > asked {
                    lines.push(format!("That is above the {key} that failed here, so another seed may certify it."));
                }
            }
            None => {
                let least = self.trials.iter().filter_map(|trial| trial.level).fold(asked, f64::min);
                lines.push(format!("No {key} that was tried was certified, down to {key}={least}."));
            }
        }
        for trial in self.trials.iter().filter(|trial| trial.level.is_none() && !trial.settings.starts_with(CONTROLS)) {
            let with = format!("With {}, {key}={asked} is", trial.settings);
            match trial.risk_bound.filter(|_| trial.is_certified()).map(percent_at_most) {
                Some(bound) => lines.push(format!(
                    "{with} certified: it breaks a limit with a probability of at most {bound}. That dispatch {}.",
                    costs(trial)
                )),
                None => lines.extend(trial.status.map(|_| format!("{with} not certified either."))),
            }
        }
        lines
    }
}

/// The settings that most often rescue a study, less those that the user has chosen otherwise.
fn remedy(study: &Study) -> Option<String> {
    let words = [
        study.certificate.risk.is_none().then_some("risk=0.01"),
        (study.operation.participation == Participation::default()).then_some("participation=optimal"),
    ];
    Some(words.into_iter().flatten().collect::<Vec<_>>().join(" ")).filter(|words| !words.is_empty())
}

/// Prints the settings of the next trial, or nothing.
pub(crate) fn print_next(run: &Run, iteration: usize) -> Result<()> {
    let search = if run.study.execution.search { Search::open(run, iteration)? } else { None };
    search.and_then(|search| search.next()).into_iter().for_each(|trial| say(trial.settings));
    Ok(())
}

#[derive(serde::Serialize)]
#[serde(tag = "step", rename = "trial")]
struct Outcome<'a> {
    number: usize,
    trial: &'a Trial,
}

/// Keeps the outcome of the trial that has just ended with this exit status, and removes its folder.
pub(crate) fn record(run: &Run, flags: &Flags, iteration: usize, exit: u8) -> Result<()> {
    let beside = run.iteration(iteration);
    let search = Search::open(run, iteration)?;
    let (number, mut trial) = (search.and_then(|search| Some((search.trials.len(), search.next()?))))
        .ok_or_else(|| Error::in_file(&beside, "its diagnosis asks for no trial"))?;
    let folder = beside.join(Trial::FOLDER);
    if exit == 0 || folder.join(Run::SUMMARY).is_there() {
        let summary: Summary = records::read(&folder.join(Run::SUMMARY))?;
        if input_hashes(&folder)? != input_hashes(&run.folder)? {
            return Err(Error::input("an input file changed while the run was going. Repeat the command"));
        }
        (trial.status, trial.cost, trial.risk_bound) = (Some(summary.status), Some(summary.cost), summary.risk_bound);
        trial.moves = summary.moves;
    } else if exit == Exit::NotSecured as u8 {
        trial.status = Some(Status::Infeasible);
    } else if trial.level.is_some() {
        // A study may be too small for a risk, but any level is as valid as its own.
        return Err(Error::input(format!(
            "the trial was refused. Repeat the command with {} to see why",
            trial.settings
        )));
    }
    files::remove(&folder)?;

    common::job(run, flags, Outcome { number, trial: &trial }).run_into(&beside, |work| {
        let Outcome { number, trial } = *work.settings;
        records::write(&work.out.join(Trial::file_name(number)), work.provenance, trial).map(|()| Report::default())
    })?;
    say(match (trial.status, trial.cost) {
        (Some(Status::Certified), Some(cost)) => format!("certified at {} $/h", grouped(cost, 2)),
        (status, _) => status.map_or("refused", Status::name).into(),
    });
    Ok(())
}

/// Those of the user's files that a run was made from.
fn input_hashes(run: &Path) -> Result<Vec<String>> {
    let made = TableFile::open(&run.join(Run::GRID).join("buses.parquet"))?.provenance().unwrap_or_default();
    Ok(made.inputs.into_values().collect())
}
