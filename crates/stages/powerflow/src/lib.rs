//! The `powerflow` stage: tests a dispatch on samples, against every limit.

mod output;
mod pairs;

use ddsopf_cache::Report;
use ddsopf_evaluation::operating::Dispatched;
use ddsopf_runtime::job::{Job, Work};
use ddsopf_runtime::progress::{self, Status};
use ddsopf_runtime::stage::{self, Flags};
use ddsopf_sampling::sample_file::{SampleFile, SampleWriter};
use ddsopf_tables::outcomes::OutcomeWriter;
use ddsopf_tables::scenarios::Samples;
use ddsopf_tables::{Run, nearest};
use ddsopf_textio::Result;
use ddsopf_textio::text::{grouped, percent};
use output::{Output, Solved};
use pairs::Tester;
use std::path::PathBuf;

/// An outage is set up anew for each group of samples, so groups are as large as memory allows. These bound a group's
/// samples times buses, and the violations that it is likely to have.
const MOST_VOLTAGES: usize = 1 << 20;
const MOST_FAULTS: usize = 1 << 21;
/// The first group shows how many violations to expect.
const FIRST_GROUP: usize = 32;

/// Runs the AC power flow of each sample at a dispatch, and checks every limit.
///
/// With outages, it does so after each one that the dispatch's solve did not set aside, both before and after its
/// action if it has one. A sample whose power
/// flow does not converge counts as violated. Where the table of samples holds no rows, as
/// with keep=violated, it draws them, and writes those that are violated to FOLDER/violated.parquet.
#[derive(clap::Parser)]
#[command(
    name = "powerflow",
    version,
    after_help = "Example:\n  powerflow --run runs/my --dispatch runs/my/dispatch.parquet --scenarios samples.parquet --out test"
)]
struct Arguments {
    /// The run's folder
    #[arg(long, value_name = "DIR")]
    run: PathBuf,
    /// The set points, as `sopf` writes them
    #[arg(long, value_name = "FILE")]
    dispatch: PathBuf,
    /// The samples or scenarios
    #[arg(long, value_name = "FILE")]
    scenarios: PathBuf,
    /// The folder for outcomes.parquet and violations.parquet
    #[arg(long, value_name = "FOLDER")]
    out: PathBuf,
    /// Solve only the outages that press hardest on some limit. That may steer a loop, but certifies nothing
    #[arg(long)]
    screen: bool,
    #[command(flatten)]
    flags: Flags,
}

#[derive(serde::Serialize)]
struct Settings {
    tolerance: Option<f64>,
    is_screened: bool,
}

pub fn main() -> std::process::ExitCode {
    stage::main(|arguments: Arguments| {
        let run = arguments.flags.open(&arguments.run)?;
        let settings = Settings {
            tolerance: run.study.certificate.tolerance,
            is_screened: arguments.screen && run.study.has_outages(),
        };
        Job::new("powerflow", env!("CODE_VERSION"), &run, &arguments.flags, settings)
            .grid()?
            .dispatch(&arguments.dispatch)?
            .input(Run::SAMPLES, &arguments.scenarios)?
            .run_into(&arguments.out, test)
    })
}

fn test(work: &Work<'_, Settings>) -> Result<Report> {
    let grid = work.grid()?;
    let network = &grid.network;
    let dispatched = Dispatched::read(work.input(Run::DISPATCH)?, &grid)?;
    let operating = dispatched.operating();
    let tester = Tester::new(&operating, grid.tolerance(work.settings.tolerance));

    let file = SampleFile::open(work.input(Run::SAMPLES)?, work.run_folder, &grid)?;
    let create = || SampleWriter::create(&work.out.join(Run::VIOLATED), work.provenance, network.sources.len());
    let mut output = Output {
        outcomes: OutcomeWriter::create(work.out, work.provenance, &grid, operating.flow.limits())?,
        kept: (!file.is_stored()).then(create).transpose()?,
        violated: 0,
        nearest: Default::default(),
        peaks: None,
    };
    if operating.covered.is_empty() || file.rows() == 0 {
        let solve = |piece: usize| Ok(Solved::new(&tester, &file.read(piece)?, &[], !file.is_stored()));
        stage::stream("powerflow", file.pieces().len(), solve, |solved| output.write(solved))?;
    } else {
        let status = Status::default();
        progress::show("powerflow", &status, || {
            // With nothing uncertain no validation follows, so the test has the last word.
            let outages = match operating.intact().filter(|_| work.settings.is_screened && !grid.is_plain()) {
                Some(intact) => operating.outages.screen(operating.covered, intact, &file.read(0)?.deviations),
                None => operating.covered.to_vec(),
            };
            let most = (MOST_VOLTAGES / network.buses.len()).max(FIRST_GROUP);
            in_groups(&file, most, &status, &mut output, |group| {
                Solved::new(&tester, group, &outages, !file.is_stored())
            })
        })?;
    }

    let (count, violated) = (file.rows(), output.violated);
    if let Some(peaks) = output.peaks.as_ref().filter(|_| !output.nearest.is_empty()) {
        nearest::write(work.out, work.provenance, &output.nearest)?;
        nearest::write_peaks(work.out, work.provenance, peaks, operating.flow.limits().len())?;
    }
    output.finish()?;
    let share = percent(violated as f64 / count.max(1) as f64);
    let unsolvable = "the nominal power flow has no solution at this dispatch, so every sample counts as violated";
    let notes = operating.nominal.is_none().then(|| unsolvable.into()).into_iter().collect();
    Ok(Report { notes, ..Report::line(format!("{count} samples, {violated} violated ({share})")) })
}

/// Solves one group of at most `most` samples after another. The threads share out each group's outages.
fn in_groups(
    file: &SampleFile<'_>,
    most: usize,
    status: &Status,
    output: &mut Output<'_>,
    solve: impl Fn(&Samples) -> Solved,
) -> Result<()> {
    let (mut waiting, mut size, mut done) = (None, FIRST_GROUP, 0);
    for piece in 0..file.pieces().len() {
        let read = file.read(piece)?;
        for (at, &id) in read.ids.iter().enumerate() {
            let group = waiting.get_or_insert_with(|| Samples::empty(read.deviations.sources()));
            group.ids.push(id);
            group.deviations.push(read.deviations.get(at));
            if let Some(group) =
                waiting.take_if(|group| group.ids.len() == size || done + group.ids.len() == file.rows())
            {
                let solved = solve(&group);
                size = (MOST_FAULTS * size / solved.faults().max(1)).clamp(8, most);
                done += group.ids.len();
                output.write([solved])?;
                status.set(format!("{} of {} samples", grouped(done as f64, 0), grouped(file.rows() as f64, 0)));
            }
        }
    }
    Ok(())
}
