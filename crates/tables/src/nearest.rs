//! Where nothing is uncertain, what a test found of the outages: the limit that each comes nearest to, and the highest flows.

use crate::files::Presence;
use crate::grid::Grid;
use crate::{Frame, Provenance, TableFile, write_table};
use ddsopf_acflow::Peaks;
use ddsopf_textio::Result;
use std::collections::BTreeMap;
use std::path::Path;

const FILE: &str = "nearest.parquet";
const PEAKS: &str = "peaks.parquet";

/// By outage: a limit and its excess in p.u., or `None` with no power flow or no limit.
pub type Nearest = BTreeMap<usize, Option<(usize, f64)>>;

pub fn write(folder: &Path, provenance: &Provenance, nearest: &Nearest) -> Result<()> {
    let frame = Frame::new()
        .indices("outage", nearest.keys().copied())
        .optional_indices("limit", nearest.values().map(|found| Some((*found)?.0)))
        .optional_floats("excess_pu", nearest.values().map(|found| Some((*found)?.1)));
    write_table(&folder.join(FILE), provenance, frame)
}

pub fn write_peaks(folder: &Path, provenance: &Provenance, peaks: &Peaks, limits: usize) -> Result<()> {
    let raised = || (0..limits).filter_map(|at| peaks.of(at).and_then(|peak| Some((at, peak.value, peak.outage?))));
    let frame = Frame::new()
        .indices("limit", raised().map(|row| row.0))
        .floats("flow_pu", raised().map(|row| row.1))
        .indices("outage", raised().map(|row| row.2));
    write_table(&folder.join(PEAKS), provenance, frame)
}

/// Raises `peaks` to those in the folder, if it has any.
pub fn read_peaks(folder: &Path, grid: &Grid, peaks: &mut Peaks) -> Result<()> {
    let path = folder.join(PEAKS);
    if grid.is_plain() && path.is_there() {
        let table = TableFile::load(&path)?;
        let (flows, outages) = (table.floats("flow_pu")?, table.indices("outage", grid.outages.rows.len())?);
        let limits = table.indices("limit", grid.limits().len())?;
        limits.into_iter().enumerate().for_each(|(row, limit)| peaks.offer(limit, flows[row], outages[row]));
    }
    Ok(())
}

/// Empty if the folder has none.
pub fn read(folder: &Path, grid: &Grid) -> Result<Nearest> {
    let path = folder.join(FILE);
    if !grid.is_plain() || !path.is_there() {
        return Ok(Nearest::new());
    }
    let table = TableFile::load(&path)?;
    let limits = table.optional_indices("limit", grid.limits().len())?;
    let found = limits.into_iter().zip(table.optional_floats("excess_pu")?).map(|(limit, excess)| limit.zip(excess));
    Ok(table.indices("outage", grid.outages.rows.len())?.into_iter().zip(found).collect())
}
