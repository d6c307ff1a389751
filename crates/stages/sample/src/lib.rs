//! The `sample` stage: deviations of demand, drawn from a stream or read from a file.

use ddsopf_study::{Error, MAX_SAMPLES, Result};
use ddsopf_tables::cache::Report;
use ddsopf_tables::grid::Grid;
use ddsopf_tables::sampler::Sampler;
use ddsopf_tables::scenarios::{Samples, Scenarios, rows_per_group};
use ddsopf_tables::stage::{self, Flags, Job};
use ddsopf_tables::{Provenance, Run, TableWriter, scenario_csv};
use ddsopf_uncertainty::Stream;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// Draws samples of the uncertain injections.
///
/// Sample i of a stream depends only on the run's seed, the stream and i.
#[derive(clap::Parser)]
#[command(
    name = "sample",
    version,
    after_help = "Example:\n  sample --run runs/my --count 1000 --stream 7 --out samples.parquet"
)]
struct Arguments {
    /// The run's folder
    #[arg(long, value_name = "DIR")]
    run: PathBuf,
    /// The Parquet file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// How many samples [default: the run's `samples`, or its `validation`]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(..=MAX_SAMPLES))]
    count: Option<u64>,
    /// The stream; the loop uses the iteration's number
    #[arg(long, value_name = "K", default_value_t = 0, value_parser = clap::value_parser!(u64).range(..1 << 62))]
    stream: u64,
    /// The index of the first sample, for a shard of a stream
    #[arg(long, value_name = "I", default_value_t = 0, value_parser = clap::value_parser!(u64).range(..=MAX_SAMPLES))]
    first: u64,
    /// Draw the validation samples of iteration K: stream 1000000 + K, which steers nothing
    #[arg(long)]
    validation: bool,
    /// Take the rows of a scenario CSV as they are
    #[arg(long, value_name = "FILE.csv", conflicts_with_all = ["count", "stream", "first", "validation"])]
    from: Option<PathBuf>,
    /// Write the scenario table that the loop starts with: the nominal scenario alone
    #[arg(long, conflicts_with_all = ["count", "stream", "first", "validation", "from"])]
    nominal: bool,
    #[command(flatten)]
    flags: Flags,
}

pub fn main() -> std::process::ExitCode {
    stage::main(sample)
}

fn sample(arguments: Arguments) -> Result<()> {
    let run = arguments.flags.open(&arguments.run)?;
    let job = Job::new("sample", env!("CODE_VERSION"), &run, &arguments.flags).grid()?;
    let destination = |_: &Path| arguments.out.clone();

    if arguments.nominal {
        return job.setting("nominal", true).run(&destination, |folder, provenance| {
            Scenarios::nominal(run.grid()?.network.sources.len()).write(&folder.join(Run::SCENARIOS), provenance)?;
            Ok(Report::line("the nominal scenario".into()))
        });
    }
    if let Some(csv) = &arguments.from {
        return job.input("csv", csv)?.run(&destination, |folder, provenance| {
            let grid = run.grid()?;
            let rows = scenario_csv::read(csv, &grid.network)?;
            write(folder, provenance, &grid, 0..rows.len() as u64, |ids| Samples {
                ids: ids.clone().map(|id| id as i64).collect(),
                deviations: rows.pick(ids.map(|id| id as usize)),
            })
        });
    }

    let study = &run.study;
    let (offset, usual_count) = if arguments.validation {
        (Stream::FIRST_VALIDATION, study.validation_samples())
    } else {
        // A risk is trained and tested on all the rows that history has for it.
        let is_all = study.samples_history() && study.target_risk().is_some() && study.samples.is_none();
        (0, if is_all { MAX_SAMPLES } else { study.test_samples() })
    };
    let (stream, count) =
        (Stream { seed: study.seed, number: offset + arguments.stream }, arguments.count.unwrap_or(usual_count));
    let job = job
        .setting("seed", stream.seed)
        .setting("stream", stream.number)
        .setting("first", arguments.first)
        .setting("count", count)
        .setting(
            "history",
            study.samples_history().then(|| (study.target_risk().is_some(), arguments.count.is_some())),
        );
    job.run(&destination, |folder, provenance| {
        let grid = run.grid()?;
        if grid.is_plain() && arguments.validation {
            return Err(Error::input(
                "nothing is uncertain in this run, so it has no validation. In a campaign, leave `validation` out",
            ));
        }
        // With nothing uncertain, every sample is the nominal point.
        let count = if grid.is_plain() { arguments.count.unwrap_or(1) } else { count };
        let (sampler, end) = (Sampler::new(&run, &grid, stream)?, arguments.first + count);
        let length = sampler.length().unwrap_or(end);
        if length < end && (arguments.count.is_some() || arguments.first > length) {
            return Err(Error::input(format!(
                "the history has only {length} rows for this stream. fit=copula draws any number"
            )));
        }
        write(folder, provenance, &grid, arguments.first..end.min(length), |places| sampler.draw(places))
    })
}

fn write(
    folder: &Path,
    provenance: &Provenance,
    grid: &Grid,
    ids: Range<u64>,
    rows: impl Fn(Range<u64>) -> Samples + Sync,
) -> Result<Report> {
    let sources = grid.network.sources.len();
    let writer = TableWriter::create(&folder.join(Run::SAMPLES), provenance, &Samples::empty(sources).into_frame())?;
    let (size, count) = (rows_per_group(sources) as u64, ids.end - ids.start);
    let encode = |group: usize| {
        let first = ids.start + group as u64 * size;
        writer.encode(&rows(first..ids.end.min(first + size)).into_frame())
    };
    stage::stream("sample", count.div_ceil(size) as usize, encode, |groups| {
        groups.into_iter().try_for_each(|group| writer.append(group))
    })?;
    writer.finish()?;
    Ok(Report::line(format!("{count} samples of {sources} sources")))
}
