//! The table of positions, and the energy that is said to be curtailed.

use super::stated::Stated;
use crate::catalog::Catalog;
use ddsopf_grid::{Deviation, SetPoints};
use ddsopf_tables::records::Summary;
use ddsopf_tables::{Run, TableFile, controls};
use ddsopf_textio::Result;

pub(super) fn check(catalog: &Catalog, summary: &Summary, set_points: &SetPoints, claims: &Stated<'_>) -> Result<()> {
    let Catalog { run, grid, .. } = catalog;
    if !grid.has_controls() {
        return Ok(());
    }
    TableFile::load(&run.folder.join(controls::FILE))?
        .agrees_with(&controls::frame(grid, &grid.positions(set_points)))?;
    let flow = grid.power_flow().at(set_points);
    let mut curtailed_mw = grid.is_plain().then(|| flow.curtailed_mw(Deviation::NOMINAL));
    if summary.validation_samples > 0 {
        let file = catalog.samples(&run.folder.join(Run::VALIDATION))?;
        let mut total = 0.0;
        for piece in (0..file.pieces().len()).filter(|_| !set_points.caps.is_empty()) {
            total += file.read(piece)?.deviations.iter().map(|sample| flow.curtailed_mw(sample)).sum::<f64>();
        }
        curtailed_mw = Some(total / file.rows() as f64);
    }
    claims.agree("curtailed_mw", summary.curtailed_mw, curtailed_mw)
}
