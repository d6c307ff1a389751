//! The `sopf` stage: the cheapest set points that secure a set of scenarios.

mod diagnosis;
mod fallback;
mod mending;
mod settings;
mod solving;
mod training;

use ddsopf_optimisation::files;
use ddsopf_runtime::job::Job;
use ddsopf_runtime::progress::{self, Status};
use ddsopf_runtime::stage::{self, Flags};
use ddsopf_study::{MeasureName, Method, Participation, Reserve, Study, VoltageControl};
use ddsopf_tables::Run;
use ddsopf_tables::dispatch::{self, companion};
use ddsopf_tables::records::{self, Solve};
use ddsopf_textio::{Error, Result};
use settings::Settings;
use solving::solve;
use std::path::{Path, PathBuf};

/// Solves the scenario AC optimal power flow. The nominal scenario is always included, once.
///
/// Beside FILE.parquet it writes FILE.buses.parquet, FILE.margins.parquet, FILE.state.parquet, FILE.json and
/// the solver's log, FILE.log. With outages, FILE.unsecured.parquet lists those that it set aside. With taps, shunts
/// or DC lines that may move, FILE.controls.parquet has their positions, and with `corrective`, FILE.actions.parquet
/// has the actions.
/// If no dispatch secures the scenarios, it writes the best one that it found and exits with 3.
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
    #[arg(long, value_name = "FILE", required_unless_present_any = ["plain", "train"])]
    scenarios: Option<PathBuf>,
    /// Solve the plain AC-OPF: no scenarios and no reserve
    #[arg(long, conflicts_with_all = ["scenarios", "method"])]
    plain: bool,
    /// Tables of samples, of which the costliest may be discarded. Beside the dispatch go scenarios.parquet,
    /// kept.parquet and discarded.parquet
    #[arg(long, value_name = "FILE", num_args = 1.., requires = "budget", conflicts_with_all = ["scenarios", "plain"])]
    train: Vec<PathBuf>,
    /// With --train: the share of fresh samples that may be violated
    #[arg(long, value_name = "SHARE", requires = "train")]
    budget: Option<f64>,
    /// The Parquet file for the dispatch
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// How to solve it [default: the run's `method`]
    #[arg(long, value_name = "M", value_parser = ["condensed", "extensive"])]
    method: Option<String>,
    /// An earlier dispatch of this run to start from
    #[arg(long, value_name = "FILE")]
    warm: Option<PathBuf>,
    /// Keep this dispatch, and only find its actions for the samples in --scenarios. They go to --out
    #[arg(long, value_name = "FILE", requires = "scenarios", conflicts_with_all = ["warm", "method"])]
    actions_for: Option<PathBuf>,
    #[command(flatten)]
    flags: Flags,
}

impl Settings {
    fn new(arguments: &Arguments, study: &Study) -> Self {
        let secured = Self {
            method: match arguments.method.as_deref() {
                Some("extensive") => Method::Extensive,
                Some(_) => Method::Condensed,
                None => study.solving.method,
            },
            solver: study.solving.solver,
            is_plain: arguments.plain,
            reserve: study.operation.reserve,
            free_shares: study.operation.participation == Participation::Optimal,
            voltage_control: study.operation.voltage_control,
            tolerance: study.certificate.tolerance,
            radius: (arguments.budget.is_none() && !study.samples_history()).then(|| study.radius()),
            budget: arguments.budget,
            is_for_each: arguments.budget.is_some() && study.certificate.measure == MeasureName::Each,
            samples_history: arguments.budget.is_some() && study.samples_history(),
        };
        match arguments.plain {
            false => secured,
            true => Self {
                method: Method::Condensed,
                reserve: Reserve::Scenarios,
                free_shares: false,
                voltage_control: VoltageControl::Hold,
                radius: None,
                ..secured
            },
        }
    }
}

pub fn main() -> std::process::ExitCode {
    stage::main(|arguments| sopf(&arguments))
}

fn sopf<'a>(arguments: &'a Arguments) -> Result<()> {
    let run = arguments.flags.open(&arguments.run)?;
    let out = &arguments.out;
    if [dispatch::SOLVE, dispatch::LOG].iter().any(|ending| companion(out, ending) == *out) {
        return Err(Error::in_file(out, "the dispatch is a Parquet file; give it a name that ends in .parquet"));
    }
    if let Some(budget) = arguments.budget.filter(|budget| !(0.0..1.0).contains(budget)) {
        return Err(Error::input(format!("--budget is {budget}, but must be from 0 to below 1")));
    }

    let settings = Settings::new(arguments, &run.study);
    let mut job = Job::new("sopf", env!("CODE_VERSION"), &run, &arguments.flags, settings).grid()?;
    for (set, path) in arguments.train.iter().enumerate() {
        job = job.input(&format!("train.{set}"), path)?;
    }
    if let Some(scenarios) = &arguments.scenarios {
        job = job.input(Run::SCENARIOS, scenarios)?;
    }
    if let Some(dispatch) = &arguments.actions_for {
        let beside = |job: Job<'a, _>, ending| job.input_if_there(ending, &companion(dispatch, ending));
        let job =
            [dispatch::BUSES, dispatch::CONTROLS].into_iter().try_fold(job.input(Run::DISPATCH, dispatch)?, beside)?;
        // Actions that the study gives are not for us to replace.
        return if run.study.security.actions.is_some() {
            Ok(())
        } else {
            job.run(&|_| out.clone(), mending::find_actions)
        };
    }
    if let Some(warm) = &arguments.warm {
        job = job.input("warm", warm)?;
        let positions = Some(dispatch::CONTROLS).filter(|ending| companion(warm, ending).exists());
        for ending in files::WARM_COMPANIONS.into_iter().chain(positions) {
            job = job.input(&format!("warm.{ending}"), &companion(warm, ending))?;
        }
    }
    let destination = |name: &Path| match name.to_str().and_then(|name| name.strip_prefix("dispatch.")) {
        Some("parquet") => out.clone(),
        Some(ending) => companion(out, ending),
        None => out.with_file_name(name),
    };
    job.run(&destination, |work| {
        let status = Status::default();
        status.set("at its first program".into());
        progress::show("sopf", &status, || solve(work, status.clone()))
    })?;

    let solve: Solve = records::read(&companion(out, dispatch::SOLVE))?;
    match solve.diagnosis {
        None => Ok(()),
        Some(_) if arguments.flags.quiet => Err(Error::not_secured("")),
        Some(diagnosis) => Err(Error::not_secured(format!(
            "No dispatch was found that secures the scenarios. The least-violating one was written.\n{}",
            diagnosis.describe(Vec::new()).join("\n")
        ))),
    }
}
