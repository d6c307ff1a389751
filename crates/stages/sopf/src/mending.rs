//! Actions for a dispatch that may not change.

use crate::settings::{Settings, options};
use ddsopf_cache::Report;
use ddsopf_grid::Deviations;
use ddsopf_opf::Solver;
use ddsopf_optimisation::{controls, engine};
use ddsopf_runtime::job::Work;
use ddsopf_sampling::sample_file::SampleFile;
use ddsopf_tables::{Run, actions, dispatch, write_table};
use ddsopf_textio::Result;
use ddsopf_textio::text::counted;

/// It looks at about so many samples. More would only make the actions larger.
const MOST_SAMPLES: usize = 1000;

pub(crate) fn find_actions(work: &Work<'_, Settings>) -> Result<Report> {
    let (grid, path) = (work.grid()?, work.input(Run::DISPATCH)?);
    let mut set_points = dispatch::read_without_actions(path, &grid)?;
    let voltages = dispatch::read_voltages(path, &grid.network)?.unwrap_or_else(|| grid.network.stored.clone());
    let file = SampleFile::open(work.input(Run::SCENARIOS)?, work.run_folder, &grid)?;
    let mut samples = Deviations::new(grid.network.sources.len());
    for (piece, _) in file.pieces().iter().enumerate().filter(|(_, rows)| rows.start < MOST_SAMPLES) {
        file.read(piece)?.deviations.iter().for_each(|sample| samples.push(sample));
    }

    let flow = grid.power_flow();
    let positioner = |positions: &[f64]| grid.positioned(positions);
    let solver = Solver::new(&flow, options(work.settings, &grid))
        .with_tolerance(grid.tolerance(work.settings.tolerance))
        .with_controls(controls::of_grid(&grid, false, &positioner))
        .with_engine(engine::choose(work.settings.solver, work.settings.method)?)
        .with_outages(grid.outage_flows(&flow), grid.outages.studied());
    // With no nominal power flow there is nothing to mend, and the test says so.
    set_points.actions = solver.find_actions(&samples, set_points.clone(), voltages).unwrap_or_default();
    write_table(&work.out.join(actions::FILE), work.provenance, actions::frame(&grid, &set_points))?;
    Ok(Report::line(counted(set_points.actions.len(), "action")))
}
