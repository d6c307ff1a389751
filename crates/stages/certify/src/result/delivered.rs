//! The dispatch that a run delivers, and the tables that follow from it.

use ddsopf_acflow::Peaks;
use ddsopf_tables::dispatch::{self, companion};
use ddsopf_tables::files::Presence;
use ddsopf_tables::grid::Grid;
use ddsopf_tables::records::{Status, Summary};
use ddsopf_tables::{Provenance, Run, TableFile, actions, controls, nodal, write_table};
use ddsopf_textio::{Context, Error, Result};
use std::collections::BTreeMap;
use std::path::Path;

/// `files` has the hash of each of the run's, and `peaks` the highest flows after its outages.
pub(super) fn write(
    run: &Run,
    grid: &Grid,
    summary: &Summary,
    files: &BTreeMap<String, String>,
    peaks: Option<&Peaks>,
    out: &Path,
    provenance: &Provenance,
) -> Result<()> {
    let folder = Run::iteration_name(summary.dispatch_iteration);
    let (source, target) = (run.folder.join(&folder).join(Run::DISPATCH), out.join(Run::DISPATCH));
    let inputs = files.get(&format!("{folder}/{}", Run::DISPATCH)).map(|hash| (Run::DISPATCH.to_owned(), hash.clone()));
    let provenance = Provenance { inputs: inputs.into_iter().collect(), ..provenance.clone() };
    let table = TableFile::load(&source)?;
    let certified = std::iter::repeat_n(summary.status == Status::Certified, table.rows());
    write_table(&target, &provenance, grid.with_generator_names(table.into_frame().bools("certified", certified)))?;
    let of_operation = dispatch::OF_OPERATION.into_iter().filter(|ending| companion(&source, ending).is_there());
    for ending in of_operation.chain([dispatch::MARGINS]) {
        std::fs::copy(companion(&source, ending), companion(&target, ending)).writing(&target)?;
    }

    let prices = dispatch::dearest(dispatch::read_margins(&companion(&source, dispatch::MARGINS), grid)?, summary.cost);
    write_table(&out.join(Run::PRICES), &provenance, dispatch::margin_frame(grid, &prices))?;

    let set_points = dispatch::read(&source, grid)?;
    if grid.has_controls() {
        let positions = controls::frame(grid, &grid.positions(&set_points));
        write_table(&out.join(controls::FILE), &provenance, positions)?;
    }
    if grid.outages.allow_actions() {
        write_table(&out.join(actions::FILE), &provenance, actions::frame(grid, &set_points))?;
    }
    let voltages = dispatch::read_voltages(&source, &grid.network)?
        .ok_or_else(|| Error::in_file(&source, "its bus voltages are missing"))?;
    let prices = nodal::prices_in(&TableFile::load(&companion(&source, dispatch::BUSES))?, grid.network.base_mva)?;
    write_table(&out.join(nodal::BUSES), &provenance, nodal::buses(grid, &voltages, &prices))?;
    write_table(&out.join(nodal::FLOWS), &provenance, nodal::flows(grid, &set_points, &voltages, peaks))?;
    let remarks = summary
        .statement
        .iter()
        .chain(&summary.moves)
        .cloned()
        .chain([format!("ddsopf provenance: {}", provenance.to_json())]);
    let path = out.join(Run::SOLVED);
    std::fs::write(
        &path,
        ddsopf_cases::to_matpower(
            &grid.equipment_at(&set_points).case(),
            grid.network_at(&set_points),
            &set_points,
            &voltages,
            remarks,
        ),
    )
    .writing(&path)
}
