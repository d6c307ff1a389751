//! Whether the run owns up to each outage that its certificate leaves out.

use crate::catalog::Catalog;
use ddsopf_grid::Rules;
use ddsopf_tables::files::Presence;
use ddsopf_tables::outages::Places;
use ddsopf_tables::outcomes::OutcomeFiles;
use ddsopf_tables::records::{self, Certificate, OutageCounts, Status, Summary};
use ddsopf_tables::unsecured;
use ddsopf_tables::{Frame, Run, Table, TableFile, actions, dispatch, files};
use ddsopf_textio::{Error, Result};

/// Returns how many outages the result's dispatch must stand.
pub(super) fn check(catalog: &Catalog, summary: &Summary) -> Result<usize> {
    let folder = &catalog.run.folder;
    let outages = &catalog.grid.outages;
    let wrong = |name: &str, cause: &str| Err(Error::in_file(&folder.join(name), cause));
    if outages.is_empty() {
        let claims_some = summary.outages.is_some() || summary.status == Status::PartlyCertified;
        return if claims_some { wrong(Run::SUMMARY, "it speaks of outages, and the run has none") } else { Ok(0) };
    }
    let set_aside = unsecured::read(&folder.join(Run::DISPATCH), &catalog.grid)?;
    let covered = unsecured::covered(outages, &set_aside);
    let has_passed = summary.status.is_success() || summary.status.is_certified_at_all();
    let left_out = set_aside.len() + outages.unmodelled();
    if has_passed && (summary.status == Status::PartlyCertified) != (left_out > 0) {
        let cause = format!("its status is {}, but {left_out} outages were set aside", summary.status.name());
        return wrong(Run::SUMMARY, &cause);
    }
    check_same_outages(catalog)?;

    let table = TableFile::load(&folder.join(Run::OUTAGES))?;
    let status = table.texts("status")?;
    let is_right = |(outage, &status): (usize, &&str)| match (outages.rows[outage].splits, covered.contains(&outage)) {
        (true, _) => status == "splits",
        (false, false) => status == "unsecured",
        (false, true) => status == "secured" || (status == "unsecured" && !has_passed),
    };
    if status.len() != outages.rows.len() || !status.iter().enumerate().all(is_right) {
        return wrong(Run::OUTAGES, "its statuses are not those of the outages that were solved and set aside");
    }
    let count = |name: &str| status.iter().filter(|status| **status == name).count();
    if summary.outages
        != Some(OutageCounts { secured: count("secured"), unsecured: count("unsecured"), splits: count("splits") })
        || summary.unmodelled_outages != outages.unmodelled()
    {
        return wrong(Run::SUMMARY, "its counts of outages are not those of the table");
    }
    check_losses(catalog, &table)?;
    if outages.allow_actions() {
        // Reading them refuses any move beyond a unit's reach.
        let set_points = dispatch::read(&folder.join(Run::DISPATCH), &catalog.grid)?;
        TableFile::load(&folder.join(actions::FILE))?.agrees_with(&actions::frame(&catalog.grid, &set_points))?;
        if summary.actions != Some(set_points.actions.len()) {
            return wrong(Run::SUMMARY, "its count of actions is not that of the table");
        }
    }
    Ok(covered.len())
}

/// Format 2 has no such columns.
fn check_losses(catalog: &Catalog, table: &Table) -> Result<()> {
    let grid = &catalog.grid;
    if grid.outages.rows.iter().all(|row| row.rules == Rules::Format2) {
        return Ok(());
    }
    let set_points = dispatch::read(&catalog.run.folder.join(Run::DISPATCH), grid)?;
    let equipment = grid.equipment_at(&set_points);
    let places = Places::new(&equipment, grid.network_at(&set_points));
    let lost: Vec<_> = grid.outages.rows.iter().map(|row| places.lost(row, &set_points.p)).collect();
    let frame = Frame::new()
        .floats("lost_load_mw", lost.iter().map(|lost| lost.load_mw))
        .floats("lost_generation_mw", lost.iter().map(|lost| lost.generation_mw));
    table.agrees_with(&frame)
}

/// The validation screened nothing out, excused only what the result does, and took the result's actions.
fn check_same_outages(catalog: &Catalog) -> Result<()> {
    let validation = catalog.run.folder.join(Run::VALIDATION);
    if !validation.join(Certificate::FILE).is_there() {
        return Ok(());
    }
    let hash = |ending: &str| {
        let path = dispatch::companion(&catalog.run.folder.join(Run::DISPATCH), ending);
        path.is_there().then(|| files::hash_file(&path)).transpose()
    };
    let [excused, acted] = [hash(dispatch::UNSECURED)?, hash(dispatch::ACTIONS)?];
    let files = OutcomeFiles::open(&validation)?;
    let path = files.outcomes().path();
    let made = files.outcomes().provenance().unwrap_or_default();
    let issued = records::provenance(&validation.join(Certificate::FILE))?;
    let is_whole = made.settings.get("is_screened").is_some_and(|is_screened| *is_screened == false)
        && [&made, &issued].iter().all(|made| made.inputs.get(dispatch::UNSECURED) == excused.as_ref())
        && [&made, &issued].iter().all(|made| made.inputs.get(dispatch::ACTIONS) == acted.as_ref());
    if is_whole {
        Ok(())
    } else {
        Err(Error::in_file(path, "it was not solved after every outage that the result covers"))
    }
}
