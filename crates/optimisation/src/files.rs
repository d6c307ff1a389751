//! Solutions to files, and back for a warm start.

use ddsopf_acflow::PowerFlow;
use ddsopf_grid::{NodalPrice, SetPoints};
use ddsopf_opf::{Key, Kind, OutageMargin, Point, SetAside, Solution};
use ddsopf_tables::dispatch::{self, MarginRow, companion};
use ddsopf_tables::grid::Grid;
use ddsopf_tables::unsecured::{self, Unsecured};
use ddsopf_tables::{Provenance, Run, TableFile, files, write_table};
use ddsopf_textio::{Context, Error, Result};
use std::fs;
use std::path::{Path, PathBuf};

pub const WARM_COMPANIONS: [&str; 3] = [dispatch::BUSES, dispatch::MARGINS, dispatch::STATE];
/// The margins table lists the limits that some scenario comes within this share of the scale of.
const LISTED: f64 = 0.01;

pub fn write_solution(
    path: &Path,
    provenance: &Provenance,
    grid: &Grid,
    solution: &Solution,
    set_points: &SetPoints,
    margins: &[MarginRow],
    prices: &[NodalPrice],
) -> Result<()> {
    let (network, point) = (&grid.network, &solution.point);
    let write_others = || {
        dispatch::write(path, provenance, grid, set_points, &solution.reserves)?;
        dispatch::write_buses(&companion(path, dispatch::BUSES), provenance, network, &point.voltages, prices)?;
        write_table(&companion(path, dispatch::MARGINS), provenance, dispatch::margin_frame(grid, margins))
    };
    let write_state = || {
        let state: Vec<_> =
            point.state.iter().map(|(key, &numbers)| (key.kind.name(), [key.copy, key.index], numbers)).collect();
        write_table(&companion(path, dispatch::STATE), provenance, dispatch::state_frame(&state))
    };
    let (state, others) = rayon::join(write_state, write_others);
    state.and(others)
}

/// `ids` are those of the solution's scenarios.
pub fn margin_rows(flow: &PowerFlow<'_>, solution: &Solution, ids: &[i64]) -> Vec<MarginRow> {
    let each = solution.margins.iter().enumerate();
    each.filter(|(limit, margin)| margin.excess() > -LISTED * flow.limits()[*limit].scale)
        .map(|(limit, margin)| MarginRow {
            limit,
            outage: None,
            nominal_excess: margin.nominal_excess,
            margin: margin.size,
            multiplier: solution.point.multipliers[limit],
            scenario: margin.scenario.map(|index| ids[index]),
        })
        .collect()
}

pub fn outage_margin_rows(solution: &Solution, ids: &[i64]) -> Vec<MarginRow> {
    let row = |OutageMargin { outage, limit, excess, scenario, multiplier, .. }| {
        let nominal_excess = solution.margins[limit].nominal_excess;
        let scenario = scenario.and_then(|index| ids.get(index).copied());
        MarginRow { limit, outage: Some(outage), nominal_excess, margin: excess - nominal_excess, multiplier, scenario }
    };
    solution.point.outage_margins().into_iter().map(row).collect()
}

pub fn write_unsecured(path: &Path, provenance: &Provenance, grid: &Grid, point: &Point) -> Result<()> {
    let row = |SetAside { outage, worst, is_alone, .. }| Unsecured { outage, worst, fails_alone: is_alone };
    unsecured::write(path, provenance, grid, &Vec::from_iter(point.set_aside().into_iter().map(row)))
}

/// Reads what `write_solution` wrote for the same grid as that in `provenance`.
pub fn read_point(path: &Path, grid: &Grid, provenance: &Provenance) -> Result<Point> {
    let network = &grid.network;
    let made_from = TableFile::open(path)?.provenance().unwrap_or_default().inputs;
    let mut tables = provenance.inputs.iter().filter(|(role, _)| role.starts_with(Run::GRID));
    let is_same_grid = tables.all(|(role, hash)| made_from.get(role) == Some(hash));
    let voltages = dispatch::read_voltages(path, network)?.filter(|_| is_same_grid);
    let voltages = voltages
        .ok_or_else(|| Error::in_file(path, "`sopf` did not make it for this run's grid, so it is no warm start"))?;

    let mut multipliers = vec![0.0; grid.limits().len()];
    for row in dispatch::read_margins(&companion(path, dispatch::MARGINS), grid)?
        .into_iter()
        .filter(|row| row.outage.is_none())
    {
        multipliers[row.limit] = row.multiplier;
    }
    let table = TableFile::load(&companion(path, dispatch::STATE))?;
    let rows = dispatch::state_rows(&table)?.into_iter();
    let state = rows.filter_map(|(kind, [copy, index], numbers)| {
        Some((Key { kind: Kind::from_name(kind)?, copy, index }, numbers))
    });
    Ok(Point {
        dispatch: dispatch::read_without_actions(path, grid)?.into_dispatch(),
        voltages,
        multipliers,
        state: state.collect(),
    })
}

/// A folder for the solvers' logs, one for each program.
pub struct SolverLogs(PathBuf);

impl SolverLogs {
    pub fn new(inside: &Path) -> Result<Self> {
        let folder = inside.join("logs");
        fs::create_dir(&folder).writing(&folder)?;
        Ok(Self(folder))
    }

    pub fn folder(&self) -> &Path {
        &self.0
    }

    /// Joins the logs into one file, and removes the folder.
    pub fn write(&self, target: &Path) -> Result<()> {
        let mut joined = Vec::new();
        for name in files::files_below(&self.0)? {
            joined.extend(fs::read(self.0.join(name)).reading(&self.0)?);
        }
        files::remove(&self.0)?;
        files::write_atomically(target, &joined)
    }
}
