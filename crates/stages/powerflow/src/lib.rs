//! The `powerflow` stage: tests a dispatch on samples, against every limit.

use ddsopf_acflow::{Batch, Outcome, PowerFlow};
use ddsopf_grid::{Deviation, Dispatch, Quantity, Tolerance, Voltages};
use ddsopf_study::{Result, text::percent};
use ddsopf_tables::cache::Report;
use ddsopf_tables::job::{Job, Work};
use ddsopf_tables::outcomes::{OutcomeRow, OutcomeWriter};
use ddsopf_tables::sample_file::{SampleFile, SampleWriter};
use ddsopf_tables::stage::{self, Flags};
use ddsopf_tables::{Run, dispatch};
use rayon::prelude::*;
use std::path::PathBuf;

/// Samples to a task. A test has few pieces, and they would not keep all threads busy.
const TASK: usize = 80;

/// Runs the AC power flow of each sample at a dispatch, and checks every limit.
///
/// A sample whose power flow does not converge counts as violated. Where the table of samples holds no rows, as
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
    #[command(flatten)]
    flags: Flags,
}

#[derive(serde::Serialize)]
struct Settings {
    tolerance: Option<f64>,
}

pub fn main() -> std::process::ExitCode {
    stage::main(|arguments: Arguments| {
        let run = arguments.flags.open(&arguments.run)?;
        Job::new("powerflow", env!("CODE_VERSION"), &run, &arguments.flags, Settings { tolerance: run.study.tolerance })
            .grid()?
            .input(Run::DISPATCH, &arguments.dispatch)?
            .input_if_there(dispatch::BUSES, &dispatch::companion(&arguments.dispatch, dispatch::BUSES))?
            .input(Run::SAMPLES, &arguments.scenarios)?
            .run_into(&arguments.out, test)
    })
}

fn test(work: &Work<'_, Settings>) -> Result<Report> {
    let grid = work.grid()?;
    let (tolerance, network) = (grid.tolerance(work.settings.tolerance), &grid.network);
    let flow = PowerFlow::new(network);
    let (set_points, nominal) = dispatch::read_with_nominal(work.input(Run::DISPATCH)?, &flow)?;
    let batch = nominal.as_ref().map(|nominal| Batch::new(&flow, &set_points, nominal));

    let file = SampleFile::open(work.input(Run::SAMPLES)?, work.run_folder, &grid)?;
    let solve = |piece: usize| {
        let samples = file.read(piece)?;
        let outcomes = match batch.as_ref().zip(nominal.as_ref()) {
            Some((_, nominal)) if network.sources.is_empty() => {
                vec![nominal_outcome(&flow, &set_points, nominal, tolerance); samples.ids.len()]
            }
            Some((batch, _)) => (Vec::from_iter(0..samples.ids.len()).par_chunks(TASK))
                .flat_map_iter(|rows| batch.check_within(&samples.deviations.pick(rows.iter().copied()), tolerance))
                .collect(),
            None => vec![Outcome::default(); samples.ids.len()],
        };
        let each = samples.ids.iter().zip(outcomes).enumerate();
        let rows: Vec<_> = each
            .map(|(at, (&id, outcome))| (row(&flow, id, samples.deviations.get(at), &outcome), outcome.broken))
            .collect();
        let to_keep = samples.deviations.pick((0..rows.len()).filter(|&at| !file.is_stored() && rows[at].0.violated));
        Ok((rows, to_keep))
    };
    let mut writer = OutcomeWriter::create(work.out, work.provenance, network, flow.limits())?;
    let create = || SampleWriter::create(&work.out.join(Run::VIOLATED), work.provenance, network.sources.len());
    let mut kept = (!file.is_stored()).then(create).transpose()?;
    let mut violated = 0;
    stage::stream("powerflow", file.pieces().len(), solve, |solved| {
        for (rows, to_keep) in solved {
            if let Some(kept) = &mut kept {
                let ids = rows.iter().filter(|(row, _)| row.violated).map(|(row, _)| row.scenario);
                ids.zip(to_keep.iter()).try_for_each(|(id, deviation)| kept.push(id, deviation))?;
            }
            for (row, broken) in rows {
                violated += usize::from(row.violated);
                writer.push(row, &broken);
            }
        }
        writer.flush()
    })?;
    writer.finish()?;
    kept.map(SampleWriter::finish).transpose()?;

    let count = file.rows();
    let mut report = Report::line(format!(
        "{count} samples, {violated} violated ({})",
        percent(violated as f64 / count.max(1) as f64)
    ));
    if batch.is_none() {
        report
            .notes
            .push("the nominal power flow has no solution at this dispatch, so every sample counts as violated".into());
    }
    Ok(report)
}

/// With no sources a sample is empty, and stands for the nominal point.
fn nominal_outcome(flow: &PowerFlow<'_>, set_points: &Dispatch, nominal: &Voltages, tolerance: Tolerance) -> Outcome {
    let (solution, limits) = (flow.solution(set_points, Deviation::NOMINAL, nominal.clone()), flow.limits());
    let values = limits.iter().map(|limit| solution.value(limit.quantity)).enumerate();
    let broken = values.filter(|&(at, value)| value.is_nan() || limits[at].excess(value) > tolerance.of(&limits[at]));
    Outcome { converged: true, broken: broken.collect(), slack_p: solution.value(Quantity::Slack) }
}

fn row(flow: &PowerFlow<'_>, scenario: i64, deviation: Deviation<'_>, outcome: &Outcome) -> OutcomeRow {
    let relative = outcome.broken.iter().map(|&(limit, value)| flow.limits()[limit].relative(value));
    OutcomeRow {
        scenario,
        converged: outcome.converged,
        violated: outcome.violated(),
        max_relative: if outcome.converged { relative.fold(0.0, f64::max) } else { f64::INFINITY },
        count: outcome.broken.len(),
        total_mw: deviation.total_mw(),
        slack_mw: outcome.converged.then(|| outcome.slack_p * flow.network().base_mva),
    }
}
