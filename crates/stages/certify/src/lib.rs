//! The `certify` stage: the stopping test, the certificate, and the run's result.

mod evidence;
mod finish;
mod solved;
mod test;
mod validate;

use ddsopf_tables::Run;
use ddsopf_tables::stage::{self, Flags, Job};
use std::path::PathBuf;

/// Decides when the loop stops, and certifies its dispatch on samples that steered nothing.
#[derive(clap::Parser)]
#[command(name = "certify", version, after_help = "Example:\n  certify test --run runs/my --iteration 0")]
struct Arguments {
    #[command(subcommand)]
    step: Step,
    #[command(flatten)]
    flags: Flags,
}

#[derive(clap::Subcommand)]
enum Step {
    /// Run the stopping test on an iteration's power flows, and print its line
    Test(Iteration),
    /// Print what the loop does next: select, validate or stop
    Next(Iteration),
    /// Bound the risk of an iteration's dispatch from the power flows in DIR/validation
    Validate(Iteration),
    /// Write summary.json, dispatch.parquet and solved.m for a loop that stopped at this iteration
    Finish(Iteration),
}

#[derive(clap::Args)]
struct Iteration {
    /// The run's folder
    #[arg(long, value_name = "DIR")]
    run: PathBuf,
    #[arg(long, value_name = "N")]
    iteration: usize,
}

pub fn main() -> std::process::ExitCode {
    stage::main(|Arguments { step, flags }| {
        let (Step::Test(at) | Step::Next(at) | Step::Validate(at) | Step::Finish(at)) = &step;
        let run = flags.open(&at.run)?;
        match step {
            Step::Test(at) => test::test(&run, &flags, at.iteration),
            Step::Next(at) => test::print_next(&run, at.iteration),
            Step::Validate(at) => validate::validate(&run, &flags, at.iteration),
            Step::Finish(at) => finish::finish(&run, &flags, at.iteration),
        }
    })
}

fn job<'a>(run: &'a Run, flags: &'a Flags, step: &str, iteration: usize) -> Job<'a> {
    Job::new("certify", env!("CODE_VERSION"), run, flags).setting("step", step).setting("iteration", iteration)
}
