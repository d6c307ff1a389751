//! The `enhance` stage: turns the selected samples into the next iteration's new scenarios.

mod directions;
mod lasso;
mod push;

use ddsopf_acflow::PowerFlow;
use ddsopf_grid::{Deviation, Network};
use ddsopf_study::{Enhance, Error, Result};
use ddsopf_tables::cache::Report;
use ddsopf_tables::outcomes::OutcomeFiles;
use ddsopf_tables::scenarios::{Direction, SampleFile, Samples, Scenarios, write_directions};
use ddsopf_tables::stage::{self, Flags, Job};
use ddsopf_tables::{Provenance, Run, TableFile, dispatch};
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
        job = match run.study.enhance {
            Enhance::None => job,
            Enhance::Lasso => job
                .setting("threshold", run.study.threshold)
                .setting("lambda", run.study.lambda)
                .inputs_in(from, &[Run::SAMPLES])?,
            Enhance::Sensitivity => {
                (job.setting("threshold", run.study.threshold).inputs_in(from, &[Run::DISPATCH])?)
                    .input_if_there(dispatch::BUSES, &dispatch::companion(&from.join(Run::DISPATCH), dispatch::BUSES))?
            }
        };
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
    let directions = critical_directions(run, &grid.network, from, &selected, &broken, &outcomes)?;

    let mut scenarios = Scenarios::read(&from.join(Run::SCENARIOS), sources)?;
    let before = scenarios.origins.len();
    for ((&id, sample), broken) in selected.ids.iter().zip(selected.deviations.iter()).zip(&broken) {
        let of_limit =
            |&(limit, _): &(usize, f64)| directions.binary_search_by_key(&limit, |direction| direction.limit).ok();
        let own: Vec<_> = broken
            .iter()
            .filter_map(of_limit)
            .map(|at| push::critical(&directions[at].coefficients, run.study.threshold))
            .collect();
        let mut entries = [sample.dp_mw, sample.dq_mvar].concat();
        push::to_corner(&mut entries, &own, &grid.distribution);
        let (dp_mw, dq_mvar) = entries.split_at(sources);
        // A push can land on a scenario that is already there. The sample itself still says something new.
        let is_new = |candidate: &Deviation<'_>| scenarios.deviations.iter().all(|known| known != *candidate);
        if let Some(new) = [Deviation { dp_mw, dq_mvar }, sample].into_iter().find(is_new) {
            scenarios.push(new, (iteration.map(|iteration| iteration as i64), Some(id)));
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

fn critical_directions(
    run: &Run,
    network: &Network,
    from: &Path,
    selected: &Samples,
    broken: &[Vec<(usize, f64)>],
    outcomes: &OutcomeFiles,
) -> Result<Vec<Direction>> {
    match run.study.enhance {
        Enhance::None => Ok(Vec::new()),
        Enhance::Lasso => {
            let samples = SampleFile::open(&from.join(Run::SAMPLES), network.sources.len())?;
            let limits = broken.iter().flatten().map(|&(limit, _)| limit).collect();
            directions::by_lasso(network, &limits, &samples, outcomes, run.study.lambda)
        }
        Enhance::Sensitivity => {
            let (flow, path) = (PowerFlow::new(network), from.join(Run::DISPATCH));
            let set_points = dispatch::read(&path, network)?;
            let nominal = (flow.nominal(&set_points, dispatch::read_voltages(&path, network)?.as_ref()))
                .ok_or_else(|| Error::in_file(&path, "the nominal power flow has no solution at these set points"))?;
            Ok(directions::by_sensitivity(&flow, &set_points, &nominal, &selected.deviations, broken))
        }
    }
}
