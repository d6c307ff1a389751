//! The `enhance` stage: turns the selected samples into the next iteration's new scenarios.

mod directions;
mod lasso;
mod push;

use ddsopf_acflow::PowerFlow;
use ddsopf_grid::{Deviation, Network};
use ddsopf_study::{Enhance, Error, Policy, Result};
use ddsopf_tables::cache::Report;
use ddsopf_tables::grid::Grid;
use ddsopf_tables::history::{History, Part};
use ddsopf_tables::outcomes::OutcomeFiles;
use ddsopf_tables::scenarios::{Direction, SampleFile, Samples, Scenarios, write_directions};
use ddsopf_tables::stage::{self, Flags, Job};
use ddsopf_tables::{Provenance, Run, TableFile, dispatch};
use ddsopf_uncertainty::Distribution;
use push::Plausible;
use rayon::prelude::*;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

/// Pushes the selected samples along their critical directions, and adds them to the scenarios.
///
/// It also writes FOLDER/directions.parquet.
#[derive(clap::Parser)]
#[command(
    name = "enhance",
    version,
    after_help = "Example:\n  enhance --run runs/my --from runs/my/iter=000 --out scenarios.parquet"
)]
struct Arguments {
    /// The run's folder
    #[arg(long, value_name = "DIR")]
    run: PathBuf,
    /// An iteration's folder, with its scenarios, dispatch, samples, outcomes, violations and selected samples
    #[arg(long, value_name = "FOLDER")]
    from: PathBuf,
    /// The Parquet file for the next iteration's scenarios
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    #[command(flatten)]
    flags: Flags,
}

pub fn main() -> std::process::ExitCode {
    stage::main(|arguments: Arguments| {
        let (mut run, from) = (arguments.flags.open(&arguments.run)?, &arguments.from);
        let iteration = from.file_name().and_then(|name| Run::iteration_in(name.to_str()?));
        // By then few samples break any one limit, which leaves the lasso little to fit.
        if run.study.enhance == Enhance::Lasso && iteration.is_some_and(|at| at >= run.study.lasso_iterations) {
            run.study.enhance = Enhance::Sensitivity;
        }
        let mut job = Job::new("enhance", env!("CODE_VERSION"), &run, &arguments.flags)
            .grid()?
            .setting("iteration", iteration)
            .setting("enhance", run.study.enhance)
            .inputs_in(from, &[Run::SCENARIOS, Run::SELECTED, Run::OUTCOMES, Run::VIOLATIONS])?;
        if run.study.enhance != Enhance::None {
            job = job.setting("threshold", run.study.threshold);
        }
        if run.study.enhance == Enhance::Sensitivity || (run.study.enhance == Enhance::Lasso && !run.study.is_box()) {
            job = job.inputs_in(from, &[Run::DISPATCH])?;
            job =
                job.input_if_there(dispatch::BUSES, &dispatch::companion(&from.join(Run::DISPATCH), dispatch::BUSES))?;
            job = job.setting("radius", run.study.radius.map(|radius| (radius, run.study.tolerance)));
        }
        if run.study.enhance == Enhance::Lasso {
            job = job.setting("lambda", run.study.lambda).inputs_in(from, &[Run::SAMPLES])?;
        }
        let destination =
            |name: &Path| if name == Path::new(Run::SCENARIOS) { arguments.out.clone() } else { from.join(name) };
        job.run(&destination, |folder, provenance| {
            stage::with_spinner("enhance", || enhance(&run, from, iteration, folder, provenance))
        })
    })
}

fn enhance(run: &Run, from: &Path, iteration: Option<usize>, folder: &Path, provenance: &Provenance) -> Result<Report> {
    let grid = run.grid()?;
    let sources = grid.network.sources.len();
    let selected = Samples::from_table(&TableFile::load(&from.join(Run::SELECTED))?, sources)?;
    let outcomes = OutcomeFiles::open(from)?;
    let broken = broken_limits(&grid.network, &selected, &outcomes)?;
    let (directions, candidates) = match run.study.enhance {
        Enhance::None => {
            (Vec::new(), selected.deviations.iter().map(|sample| vec![push::entries(sample)]).enumerate().collect())
        }
        _ => pushed(run, &grid, from, &selected, &broken, &outcomes)?,
    };

    let mut scenarios = Scenarios::read(&from.join(Run::SCENARIOS), sources)?;
    let before = scenarios.origins.len();
    for (sample, choices) in candidates {
        let is_new = |candidate: &Deviation<'_>| scenarios.deviations.iter().all(|known| known != *candidate);
        if let Some(new) = choices.iter().map(|entries| push::deviation(entries)).find(is_new) {
            scenarios.push(new, (iteration.map(|iteration| iteration as i64), Some(selected.ids[sample])));
        }
    }
    let added = scenarios.origins.len() - before;
    scenarios.write(&folder.join(Run::SCENARIOS), provenance)?;
    write_directions(&folder.join(Run::DIRECTIONS), provenance, &directions)?;
    Ok(Report::line(format!("{added} scenarios added, along the directions of {} limits", directions.len())))
}

/// For each selected sample, the limits that it breaks with their relative excess, worst first.
fn broken_limits(network: &Network, selected: &Samples, outcomes: &OutcomeFiles) -> Result<Vec<Vec<(usize, f64)>>> {
    let places: HashMap<_, _> = selected.ids.iter().zip(0..).collect();
    let mut lists = vec![Vec::new(); selected.ids.len()];
    outcomes.for_each(network.limits().len(), |outcome, broken| {
        if let Some(&place) = places.get(&outcome.scenario) {
            lists[place] = broken.to_vec();
        }
    })?;
    lists.iter_mut().for_each(|list: &mut Vec<(usize, f64)>| list.sort_by(|a, b| b.1.total_cmp(&a.1)));
    Ok(lists)
}

/// A selected sample's index, and the scenarios that it may become. The first that is new is taken.
type Candidate = (usize, Vec<Vec<f64>>);

fn pushed(
    run: &Run,
    grid: &Grid,
    from: &Path,
    selected: &Samples,
    broken: &[Vec<(usize, f64)>],
    outcomes: &OutcomeFiles,
) -> Result<(Vec<Direction>, Vec<Candidate>)> {
    let (study, network, distribution) = (&run.study, &grid.network, &grid.distribution);
    let mut fitted = Vec::new();
    if study.enhance == Enhance::Lasso {
        let samples = SampleFile::open(&from.join(Run::SAMPLES), network.sources.len())?;
        let limits = broken.iter().flatten().map(|&(limit, _)| limit).collect();
        fitted = directions::by_lasso(network, &limits, &samples, outcomes, study.lambda)?;
        if distribution.is_box() {
            let candidates = to_corners(distribution, study.threshold, selected, broken, &fitted);
            return Ok((fitted, candidates));
        }
    }

    let (flow, path) = (PowerFlow::new(network), from.join(Run::DISPATCH));
    let set_points = dispatch::read(&path, network)?;
    let nominal = (flow.nominal(&set_points, dispatch::read_voltages(&path, network)?.as_ref()))
        .ok_or_else(|| Error::in_file(&path, "the nominal power flow has no solution at these set points"))?;
    let exact = directions::by_sensitivity(&flow, &set_points, &nominal, &selected.deviations, broken);
    if distribution.is_box() {
        let candidates = to_corners(distribution, study.threshold, selected, broken, &exact);
        return Ok((exact, candidates));
    }

    let history = study.samples_history().then(|| History::read(run, network.sources.len())).transpose()?;
    let rows = history.map(|history| history.samples.deviations.pick(history.rows_in(&[Part::Training, Part::Test])));
    let (radius, tolerance) = (study.radius(), grid.tolerance(study));
    let push =
        Plausible { flow: &flow, dispatch: &set_points, nominal: &nominal, distribution, rows, radius, tolerance };
    // One point can be the worst case of only one limit, so each limit gets a scenario of its own.
    let worst: Vec<_> = directions::worst_samples(broken).into_iter().enumerate().collect();
    let of_limit = |(at, (limit, (relative, sample))): (usize, (usize, (f64, usize)))| {
        let directions: Vec<_> =
            fitted.get(at).into_iter().chain(exact.get(at)).map(|found| &found.coefficients[..]).collect();
        (sample, Vec::from_iter(push.scenario(limit, relative, &directions)))
    };
    let mut candidates: Vec<_> = worst.into_par_iter().map(of_limit).collect();
    for (at, sample) in selected.deviations.iter().enumerate() {
        if push.rows_beyond() == Some(0) || study.policy == Policy::Random && broken[at].is_empty() {
            candidates.push((at, vec![push::entries(sample)]));
        } else if broken[at].is_empty() {
            candidates.push((at, vec![push.for_diverged(sample)]));
        }
    }
    Ok((if fitted.is_empty() { exact } else { fitted }, candidates))
}

fn to_corners(
    distribution: &Distribution,
    threshold: f64,
    selected: &Samples,
    broken: &[Vec<(usize, f64)>],
    directions: &[Direction],
) -> Vec<Candidate> {
    let candidate = |(sample, broken): (Deviation<'_>, &Vec<(usize, f64)>)| {
        let of_limit =
            |&(limit, _): &(usize, f64)| directions.binary_search_by_key(&limit, |direction| direction.limit).ok();
        let own: Vec<_> = broken
            .iter()
            .filter_map(of_limit)
            .map(|at| push::critical(&directions[at].coefficients, threshold))
            .collect();
        // A push can land on a scenario that is already there. The sample itself still says something new.
        vec![distribution.to_corner(push::entries(sample), &own), push::entries(sample)]
    };
    selected.deviations.iter().zip(broken).map(candidate).enumerate().collect()
}
