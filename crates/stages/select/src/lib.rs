//! The `select` stage: picks the samples that become scenarios.

mod shortlist;

use ddsopf_study::{Policy, Result};
use ddsopf_tables::Run;
use ddsopf_tables::cache::Report;
use ddsopf_tables::outcomes::OutcomeFiles;
use ddsopf_tables::scenarios::{SampleFile, Samples, write_selected};
use ddsopf_tables::stage::{self, Flags, Job};
use shortlist::Shortlist;
use std::path::PathBuf;

/// Picks the run's `k` worst samples by its `policy`, no two of which break the same set of limits.
#[derive(clap::Parser)]
#[command(
    name = "select",
    version,
    after_help = "Example:\n  target/release/select --run runs/my --from runs/my/iter=000"
)]
struct Arguments {
    /// The run's folder
    #[arg(long, value_name = "DIR")]
    run: PathBuf,
    /// The folder with samples.parquet, outcomes.parquet and violations.parquet
    #[arg(long, value_name = "FOLDER")]
    from: PathBuf,
    /// The Parquet file to write [default: FOLDER/selected.parquet]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    flags: Flags,
}

pub fn main() -> std::process::ExitCode {
    stage::main(select)
}

fn select(arguments: Arguments) -> Result<()> {
    let (run, from) = (arguments.flags.open(&arguments.run)?, &arguments.from);
    let out = arguments.out.clone().unwrap_or_else(|| from.join(Run::SELECTED));
    let job = Job::new("select", env!("CODE_VERSION"), &run, &arguments.flags)
        .grid()?
        .setting("policy", run.study.policy)
        .setting("k", run.study.k)
        .inputs_in(from, &[Run::SAMPLES, Run::OUTCOMES, Run::VIOLATIONS])?;
    job.run(&|_| out.clone(), |folder, provenance| {
        let (network, outcomes) = (run.grid()?.network, OutcomeFiles::open(from)?);
        let mut shortlist = Shortlist::new(run.study.policy, run.study.k);
        if run.study.policy == Policy::Hybrid {
            outcomes.for_each_outcome(|outcome| {
                shortlist.widen_scales(&outcome);
                Ok(())
            })?;
        }
        outcomes.for_each(network.limits().len(), |outcome, broken| shortlist.offer(outcome, broken))?;
        let (ids, choices): (Vec<_>, Vec<_>) = shortlist.finish().into_iter().unzip();
        let deviations = SampleFile::open(&from.join(Run::SAMPLES), network.sources.len())?.fetch(&ids)?;
        write_selected(&folder.join(Run::SELECTED), provenance, Samples { ids, deviations }, &choices)?;
        Ok(Report::line(format!("{} samples selected", choices.len())))
    })
}
