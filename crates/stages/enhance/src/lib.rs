//! The `enhance` stage: turns the selected samples into the next iteration's new scenarios.

mod directions;
mod lasso;
mod push;

use ddsopf_cache::Report;
use ddsopf_evaluation::operating::Dispatched;
use ddsopf_grid::Deviation;
use ddsopf_runtime::job::{Job, Work};
use ddsopf_runtime::progress::{self, Status};
use ddsopf_runtime::stage::{self, Flags};
use ddsopf_sampling::sample_file::SampleFile;
use ddsopf_study::{Enhance, Policy, Study};
use ddsopf_tables::grid::Grid;
use ddsopf_tables::history::{History, Part};
use ddsopf_tables::outages::Pair;
use ddsopf_tables::outcomes::OutcomeFiles;
use ddsopf_tables::scenarios::{Direction, Samples, Scenarios, write_directions};
use ddsopf_tables::{Run, TableFile};
use ddsopf_textio::Result;
use ddsopf_uncertainty::Distribution;
use push::{Aim, Plausible};
use std::collections::{HashMap, HashSet};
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

#[derive(serde::Serialize)]
struct Settings {
    iteration: Option<usize>,
    enhance: Enhance,
    /// Whether a box has so many entries that its corners lie far beyond any sample.
    is_wide: bool,
    lambda: f64,
    threshold: f64,
    radius: f64,
    tolerance: Option<f64>,
    samples_history: bool,
    /// Whether samples that break nothing are selected too.
    is_random: bool,
}

impl Settings {
    fn new(study: &Study, sources: usize, iteration: Option<usize>) -> Self {
        let is_late = iteration.is_some_and(|at| at >= study.lasso_iterations());
        let is_wide = study.is_too_wide_for_lasso(sources);
        Self {
            iteration,
            enhance: if study.iteration.enhance == Enhance::Lasso && (is_late || is_wide) {
                Enhance::Sensitivity
            } else {
                study.iteration.enhance
            },
            is_wide,
            lambda: study.iteration.lambda,
            threshold: study.iteration.threshold,
            radius: study.radius(),
            tolerance: study.certificate.tolerance,
            samples_history: study.samples_history(),
            is_random: study.iteration.policy == Policy::Random,
        }
    }
}

pub fn main() -> std::process::ExitCode {
    stage::main(|arguments: Arguments| {
        let (run, from) = (arguments.flags.open(&arguments.run)?, &arguments.from);
        let settings = Settings::new(
            &run.study,
            run.sources()?,
            from.file_name().and_then(|name| Run::iteration_in(name.to_str()?)),
        );
        let (method, is_wide) = (settings.enhance, settings.is_wide);
        let mut job = Job::new("enhance", env!("CODE_VERSION"), &run, &arguments.flags, settings)
            .grid()?
            .inputs_in(from, &[Run::SCENARIOS, Run::SELECTED, Run::OUTCOMES, Run::VIOLATIONS])?;
        if method == Enhance::Sensitivity || (method == Enhance::Lasso && !run.study.is_box()) {
            job = job.dispatch(&from.join(Run::DISPATCH))?;
        }
        if method == Enhance::Lasso || is_wide {
            job = job.inputs_in(from, &[Run::SAMPLES])?;
        }
        let destination =
            |name: &Path| if name == Path::new(Run::SCENARIOS) { arguments.out.clone() } else { from.join(name) };
        job.run(&destination, |work| progress::show("enhance", &Status::default(), || enhance(work)))
    })
}

fn enhance(work: &Work<'_, Settings>) -> Result<Report> {
    let (grid, iteration) = (work.grid()?, work.settings.iteration);
    let sources = grid.network.sources.len();
    let mut selected = Samples::from_table(&TableFile::load(work.input(Run::SELECTED)?)?, sources)?;
    let outcomes = OutcomeFiles::open(work.folder_of(Run::OUTCOMES)?)?;
    if work.settings.is_wide && !work.settings.is_random {
        let samples = SampleFile::open(work.input(Run::SAMPLES)?, work.run_folder, &grid)?;
        cover_every_limit(&grid, &mut selected, &samples, &outcomes)?;
    }
    let broken = broken_limits(&grid, &selected, &outcomes)?;
    let (directions, candidates) = match work.settings.enhance {
        Enhance::None => {
            (Vec::new(), selected.deviations.iter().map(|sample| vec![push::entries(sample)]).enumerate().collect())
        }
        _ => pushed(work, &grid, &selected, &broken, &outcomes)?,
    };

    let mut scenarios = Scenarios::read(work.input(Run::SCENARIOS)?, sources)?;
    let before = scenarios.origins.len();
    for (sample, choices) in candidates {
        let is_new = |candidate: &Deviation<'_>| scenarios.deviations.iter().all(|known| known != *candidate);
        if let Some(new) = choices.iter().map(|entries| push::deviation(entries)).find(is_new) {
            scenarios.push(new, (iteration.map(|iteration| iteration as i64), Some(selected.ids[sample])));
        }
    }
    let added = scenarios.origins.len() - before;
    scenarios.write(&work.out.join(Run::SCENARIOS), work.provenance)?;
    write_directions(&work.out.join(Run::DIRECTIONS), work.provenance, &directions)?;
    Ok(Report::line(format!("{added} scenarios added, along the directions of {} limits", directions.len())))
}

/// Adds samples until each limit that the test broke is broken by one of them. A large grid has so many that the
/// selected samples alone would take dozens of iterations to reach them all.
fn cover_every_limit(
    grid: &Grid,
    selected: &mut Samples,
    samples: &SampleFile<'_>,
    outcomes: &OutcomeFiles,
) -> Result<()> {
    let broken = broken_limits(grid, selected, outcomes)?;
    let (mut covered, mut further) =
        (HashSet::<usize>::from_iter(broken.iter().flatten().map(|(pair, _)| pair.limit)), Vec::new());
    outcomes.for_each_with_faults(grid, |outcome, faults| {
        let before = covered.len();
        covered.extend(faults.broken.iter().filter(|_| outcome.converged).map(|(pair, _)| pair.limit));
        further.extend((covered.len() > before).then_some(outcome.scenario));
    })?;
    samples.fetch(&further)?.iter().for_each(|sample| selected.deviations.push(sample));
    selected.ids.extend(further);
    Ok(())
}

/// For each selected sample, the limits that it breaks with their relative excess, worst first. Each comes once, with
/// the outage after which it is broken most.
fn broken_limits(grid: &Grid, selected: &Samples, outcomes: &OutcomeFiles) -> Result<Vec<Vec<(Pair, f64)>>> {
    let places: HashMap<_, _> = selected.ids.iter().zip(0..).collect();
    let mut lists = vec![Vec::new(); selected.ids.len()];
    outcomes.for_each_with_faults(grid, |outcome, faults| {
        if let Some(&place) = places.get(&outcome.scenario).filter(|_| outcome.converged) {
            lists[place] = faults.worst_of_each_limit();
        }
    })?;
    lists.iter_mut().for_each(|list: &mut Vec<(Pair, f64)>| list.sort_by(|a, b| b.1.total_cmp(&a.1)));
    Ok(lists)
}

/// A selected sample's index, and the scenarios that it may become. The first that is new is taken.
type Candidate = (usize, Vec<Vec<f64>>);

fn pushed(
    work: &Work<'_, Settings>,
    grid: &Grid,
    selected: &Samples,
    broken: &[Vec<(Pair, f64)>],
    outcomes: &OutcomeFiles,
) -> Result<(Vec<Direction>, Vec<Candidate>)> {
    let (settings, network, distribution) = (work.settings, &grid.network, &grid.distribution);
    let mut fitted = Vec::new();
    if settings.enhance == Enhance::Lasso {
        let samples = SampleFile::open(work.input(Run::SAMPLES)?, work.run_folder, grid)?;
        let pairs = broken.iter().flatten().map(|&(pair, _)| pair).collect();
        fitted = directions::by_lasso(grid, &pairs, &samples, outcomes, settings.lambda)?;
        if distribution.is_box() {
            let candidates = to_corners(distribution, settings.threshold, selected, broken, &fitted);
            return Ok((fitted, candidates));
        }
    }

    let dispatched = Dispatched::read(work.input(Run::DISPATCH)?, grid)?;
    let operating = dispatched.solvable()?;
    let exact = directions::by_sensitivity(&operating, &selected.deviations, broken);
    if distribution.is_box() && !settings.is_wide {
        let candidates = to_corners(distribution, settings.threshold, selected, broken, &exact);
        return Ok((exact, candidates));
    }

    let read = || History::read(&work.run_folder.join(Run::GRID), network.sources.len());
    let history = settings.samples_history.then(read).transpose()?;
    let rows = history.map(|history| history.samples.deviations.pick(history.rows_in(&[Part::Training, Part::Test])));
    let (radius, tolerance) = (settings.radius, grid.tolerance(settings.tolerance));
    let push = Plausible { operating: &operating, distribution, rows, radius, tolerance };
    // One point can be the worst case of only one limit, so each limit gets a scenario of its own.
    let worst = directions::worst_samples(broken);
    let aim = |(at, (&pair, &(relative, sample))): (usize, (&Pair, &(f64, usize)))| {
        let directions = fitted.get(at).into_iter().chain(exact.get(at)).map(|found| &found.coefficients[..]).collect();
        Aim { pair, sample: selected.deviations.get(sample), relative, directions }
    };
    let scenarios = push.scenarios(&worst.iter().enumerate().map(aim).collect::<Vec<_>>());
    let mut candidates: Vec<_> =
        worst.values().zip(scenarios).map(|(&(_, sample), found)| (sample, Vec::from_iter(found))).collect();
    for (at, sample) in selected.deviations.iter().enumerate() {
        if push.rows_beyond() == Some(0) || settings.is_random && broken[at].is_empty() {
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
    broken: &[Vec<(Pair, f64)>],
    directions: &[Direction],
) -> Vec<Candidate> {
    let candidate = |(sample, broken): (Deviation<'_>, &Vec<(Pair, f64)>)| {
        let of_limit =
            |&(pair, _): &(Pair, f64)| directions.binary_search_by_key(&pair, |direction| direction.pair).ok();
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
