//! The `series` stage: hands the periods of a series to the loop, and gathers their results.

mod diagnosis;
mod horizon;
mod ties;

use ddsopf_periods::Series;
use ddsopf_periods::running::{self, Task};
use ddsopf_runtime::stage::{self, Flags, say};
use ddsopf_textio::Result;
use std::path::PathBuf;

const CODE: &str = env!("CODE_VERSION");

/// Serves the recipe `series`, once `prepare` has planned one. A task is one period under one rule.
#[derive(clap::Parser)]
#[command(name = "series", version, after_help = "Example:\n  series finish --run runs/my-day")]
struct Arguments {
    #[command(subcommand)]
    step: Step,
    /// The series' folder
    #[arg(long, global = true, value_name = "DIR", default_value = ".")]
    run: PathBuf,
    #[command(flatten)]
    flags: Flags,
}

#[derive(clap::Subcommand)]
enum Step {
    /// Print how many periods may run side by side, and the threads for each
    Workers,
    /// Claim the next task that is not done, plan its horizon if it begins one, write its settings, and print its number
    /// and its rule
    Begin {
        /// The task that this worker has just ended
        #[arg(long, value_name = "N")]
        after: Option<usize>,
    },
    /// For a task that failed at a ramp, write the settings of its run with no ramps, and print `yes`
    Unramp {
        #[arg(long, value_name = "N")]
        task: usize,
    },
    /// Keep what a task's run has left
    End {
        #[arg(long, value_name = "N")]
        task: usize,
        /// The exit status that the run ended with
        #[arg(long, value_name = "STATUS")]
        exit: u8,
    },
    /// Test the outcomes, and write the tables and the summary of the whole series
    Finish,
}

pub fn main() -> std::process::ExitCode {
    stage::main(|Arguments { step, run, flags }| {
        let series = Series::open(&run)?;
        flags.start_threads(series.study.execution.threads);
        match step {
            Step::Workers => print_workers(&series),
            Step::Begin { after } => running::next(&series, CODE, after, &horizon::plan),
            Step::Unramp { task } => running::try_without_ramps(&Task::new(&series, CODE, task)?),
            Step::End { task, exit } => running::keep(&Task::new(&series, CODE, task)?, exit),
            Step::Finish => running::finish(&series, CODE),
        }
    })
}

fn print_workers(series: &Series) -> Result<()> {
    let threads = rayon::current_num_threads();
    let workers = if series.plan.is_chain() { 1 } else { threads.min(series.plan.periods) };
    say(format!("{workers} {}", threads / workers));
    Ok(())
}
