//! The `sopf` stage: the cheapest set points that secure a set of scenarios.

mod files;

use ddsopf_acflow::PowerFlow;
use ddsopf_grid::Interval;
use ddsopf_opf::{Options, Solver};
use ddsopf_study::{Error, Method, Reserve, Result};
use ddsopf_tables::cache::Report;
use ddsopf_tables::dispatch::{self, companion};
use ddsopf_tables::grid::Grid;
use ddsopf_tables::records::{self, Solve};
use ddsopf_tables::scenarios::Scenarios;
use ddsopf_tables::stage::{self, Flags, Job};
use ddsopf_tables::{Provenance, Run};
use std::path::{Path, PathBuf};

/// Solves the scenario AC optimal power flow. The nominal scenario is always included, once.
///
/// Beside FILE.parquet it writes FILE.buses.parquet, FILE.margins.parquet, FILE.state.parquet, FILE.json and
/// Ipopt's log, FILE.log. If no dispatch secures the scenarios, it writes the least-violating one and exits with 3.
#[derive(clap::Parser)]
#[command(
    name = "sopf",
    version,
    after_help = "Example:\n  sopf --run runs/my --scenarios samples.parquet --out dispatch.parquet"
)]
struct Arguments {
    /// The run's folder
    #[arg(long, value_name = "DIR")]
    run: PathBuf,
    /// The scenarios, or plain samples
    #[arg(long, value_name = "FILE", required_unless_present = "plain")]
    scenarios: Option<PathBuf>,
    /// Solve the plain AC-OPF: no scenarios and no reserve
    #[arg(long, conflicts_with_all = ["scenarios", "method"])]
    plain: bool,
    /// The Parquet file for the dispatch
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// How to solve it [default: the run's `method`]
    #[arg(long, value_name = "M", value_parser = ["condensed", "extensive"])]
    method: Option<String>,
    /// An earlier dispatch of this run to start from
    #[arg(long, value_name = "FILE")]
    warm: Option<PathBuf>,
    #[command(flatten)]
    flags: Flags,
}

pub fn main() -> std::process::ExitCode {
    stage::main(sopf)
}

fn sopf(arguments: Arguments) -> Result<()> {
    let (mut run, out) = (arguments.flags.open(&arguments.run)?, &arguments.out);
    if [dispatch::SOLVE, dispatch::LOG].iter().any(|ending| companion(out, ending) == *out) {
        return Err(Error::in_file(out, "the dispatch is a Parquet file; give it a name that ends in .parquet"));
    }
    if let Some(method) = &arguments.method {
        run.study.method = if method == "extensive" { Method::Extensive } else { Method::Condensed };
    }
    if arguments.plain {
        (run.study.method, run.study.reserve) = (Method::Condensed, Reserve::Scenarios);
    }

    let mut job = Job::new("sopf", env!("CODE_VERSION"), &run, &arguments.flags)
        .grid()?
        .setting("method", run.study.method)
        .setting("reserve", run.study.reserve);
    if let Some(scenarios) = &arguments.scenarios {
        job = job.input(Run::SCENARIOS, scenarios)?;
    }
    if let Some(warm) = &arguments.warm {
        job = job.input("warm", warm)?;
        for ending in files::WARM_COMPANIONS {
            job = job.input(&format!("warm.{ending}"), &companion(warm, ending))?;
        }
    }
    let destination = |name: &Path| match name.to_str().and_then(|name| name.strip_prefix("dispatch.")) {
        Some(ending) if ending != "parquet" => companion(out, ending),
        _ => out.clone(),
    };
    job.run(&destination, |folder, provenance| {
        stage::with_spinner("sopf", || solve(&arguments, &run, folder, provenance))
    })?;

    let solve: Solve = records::read(&companion(out, dispatch::SOLVE))?;
    match solve.secure {
        true => Ok(()),
        false if arguments.flags.quiet => Err(Error::not_secured("")),
        false => Err(Error::not_secured(
            "No dispatch was found that secures the scenarios. The least-violating one was written.",
        )),
    }
}

fn solve(arguments: &Arguments, run: &Run, folder: &Path, provenance: &Provenance) -> Result<Report> {
    let grid = run.grid()?;
    let (network, sources) = (&grid.network, grid.network.sources.len());
    let scenarios = match &arguments.scenarios {
        Some(path) => Scenarios::read(path, sources)?,
        None => Scenarios::nominal(sources),
    };
    let warm = arguments.warm.as_ref().map(|path| files::read_point(path, network, provenance)).transpose()?;

    let (flow, logs) = (PowerFlow::new(network), files::IpoptLogs::new(folder)?);
    let solver = Solver::new(&flow, Options { log_folder: Some(logs.folder().to_owned()), ..options(run, &grid) });
    let result = solver.solve(&scenarios.deviations, warm.as_ref());
    let (target, log) = (folder.join(Run::DISPATCH), logs.join()?);
    let solution = match result {
        Ok(solution) => solution,
        Err(failure) => {
            let kept = companion(&arguments.out, dispatch::LOG);
            ddsopf_tables::files::write_atomically(&kept, &log)?;
            return Err(Error::not_secured(format!(
                "No set points were found: {failure}. Ipopt's log is {}.",
                kept.display()
            )));
        }
    };
    ddsopf_tables::files::write_atomically(&companion(&target, dispatch::LOG), &log)?;
    files::write_solution(&target, provenance, &flow, &solution, &scenarios)?;
    let record = Solve { cost: solution.cost, scenarios: scenarios.origins.len(), secure: solution.secure };
    records::write(&companion(&target, dispatch::SOLVE), provenance, &record)?;
    Ok(Report {
        lines: vec![format!("scenarios {}", record.scenarios), format!("cost {:.6}", solution.cost)],
        notes: Vec::new(),
    })
}

fn options(run: &Run, grid: &Grid) -> Options {
    let method = match run.study.method {
        Method::Condensed => ddsopf_opf::Method::Condensed,
        Method::Extensive => ddsopf_opf::Method::Extensive,
    };
    let reserve = match run.study.reserve {
        Reserve::Scenarios => Interval::default(),
        Reserve::Box => {
            let total = grid.distribution.total_support();
            Interval::new(total.lower / grid.network.base_mva, total.upper / grid.network.base_mva)
        }
    };
    Options { method, reserve, ..Options::default() }
}
