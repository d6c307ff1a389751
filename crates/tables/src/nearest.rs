//! `nearest.parquet`: where nothing is uncertain, the limit that each outage comes nearest to, as a test found it.

use crate::files::Presence;
use crate::grid::Grid;
use crate::{Frame, Provenance, TableFile, write_table};
use ddsopf_textio::Result;

use std::collections::BTreeMap;
use std::path::Path;

const FILE: &str = "nearest.parquet";

/// By outage: a limit and its excess in p.u., or `None` with no power flow or no limit.
pub type Nearest = BTreeMap<usize, Option<(usize, f64)>>;

pub fn write(folder: &Path, provenance: &Provenance, nearest: &Nearest) -> Result<()> {
    let frame = Frame::new()
        .indices("outage", nearest.keys().copied())
        .optional_indices("limit", nearest.values().map(|found| Some((*found)?.0)))
        .optional_floats("excess_pu", nearest.values().map(|found| Some((*found)?.1)));
    write_table(&folder.join(FILE), provenance, frame)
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
