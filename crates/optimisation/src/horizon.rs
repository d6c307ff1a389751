//! Plans periods together, from the run that each has had alone.

use crate::{controls, engine, files};
use ddsopf_grid::Deviations;
use ddsopf_opf::coupling::{Coupling, Plan};
use ddsopf_opf::{Options, Point, Solver};
use ddsopf_sampling::sample_file::SampleFile;
use ddsopf_study::Study;
use ddsopf_tables::files::Presence;
use ddsopf_tables::grid::Grid;
use ddsopf_tables::records::{self, Summary};
use ddsopf_tables::scenarios::Scenarios;
use ddsopf_tables::{Run, TableFile};
use ddsopf_textio::{Error, Result};
use std::path::Path;

/// A period's own run will meet other samples, with no store to help it. So the plan makes room for larger errors.
const STRETCH: f64 = 1.1;
/// A run that failed before it had any scenario lends so many of its samples.
const STAND_INS: usize = 300;

/// What a period's run alone has found.
pub struct Alone {
    pub grid: Grid,
    scenarios: Deviations,
    point: Point,
}

impl Alone {
    pub fn read(run: &Path) -> Result<Self> {
        let grid = Grid::read(&run.join(Run::GRID))?;
        let summary: Summary = records::read(&run.join(Run::SUMMARY))?;
        let folder = run.join(Run::iteration_name(summary.dispatch_iteration));
        let (dispatch, samples) = (folder.join(Run::DISPATCH), folder.join(Run::SAMPLES));
        let point = files::read_point(&dispatch, &grid, &TableFile::open(&dispatch)?.provenance().unwrap_or_default())?;

        let sources = grid.network.sources.len();
        let mut found = Scenarios::read(&folder.join(Run::SCENARIOS), sources)?.deviations;
        if found.len() <= 1 && !grid.is_plain() && !summary.status.is_success() && samples.is_there() {
            let drawn = SampleFile::open(&samples, run, &grid)?.read(0)?.deviations;
            found = drawn.pick(0..drawn.len().min(STAND_INS));
        }
        let mut scenarios = Deviations::new(sources);
        found.iter().for_each(|scenario| scenarios.push_scaled(scenario, STRETCH));
        Ok(Self { grid, scenarios, point })
    }
}

/// The solvers' logs go into `logs`.
///
/// # Errors
/// With the exit status of a run that is not secured, if the solvers find no plan at all.
pub fn plan(periods: &[Alone], coupling: &Coupling, study: &Study, logs: &Path) -> Result<Plan> {
    let engine = engine::choose(study.solving.solver, ddsopf_study::Method::Condensed)?;
    let flows: Vec<_> = periods.iter().map(|alone| alone.grid.power_flow()).collect();
    let positioners: Vec<_> =
        periods.iter().map(|alone| |positions: &[f64]| alone.grid.positioned(positions)).collect();
    let mut solvers = Vec::new();
    for ((Alone { grid, .. }, flow), positioner) in periods.iter().zip(&flows).zip(&positioners) {
        let reserve = controls::reserve(study.operation.reserve, grid);
        let solver = Solver::new(flow, Options { reserve, log_folder: Some(logs.to_owned()), ..Options::default() })
            .with_tolerance(grid.tolerance(study.certificate.tolerance))
            .with_controls(controls::of_grid(grid, false, positioner))
            .with_engine(engine)
            .with_outages(grid.outage_flows(flow), grid.outages.studied());
        solvers.push(solver);
    }
    let each = solvers.iter().zip(periods).map(|(solver, alone)| (solver, &alone.scenarios, &alone.point));
    Solver::plan(&Vec::from_iter(each), coupling).map_err(|failure| Error::not_secured(failure.to_string()))
}
