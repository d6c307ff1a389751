//! A run as one page: the verdict, what to act on, and then the evidence.

mod charts;
mod decisions;
mod grid;
mod layout;
mod limits;
mod map;
mod outages;
mod page;
mod progress;
mod run;
mod schedule;
pub(crate) mod series;
mod series_grid;
mod timeline;

use crate::catalog::Catalog;
use ddsopf_tables::files::{Presence, hash_file};
use ddsopf_tables::{Run, TableFile};
use ddsopf_textio::{Context, Result};
use page::Page;
use run::Report;
use std::path::Path;

pub(crate) fn html(catalog: &Catalog) -> Result<String> {
    let case = Path::new(&catalog.run.study.grid.case).file_name().unwrap_or_default().to_string_lossy();
    let mut page = Page::new(&format!("ddsopf: {case}"));
    page.verdict(catalog.summary.as_ref().is_some_and(|summary| summary.status.is_success()), &catalog.verdict());
    if !catalog.tests.is_empty() {
        let mut report = Report::new(catalog, page)?;
        report.set_points()?;
        report.curtailment();
        report.grid()?;
        outages::section(catalog, &mut report.page)?;
        report.prices();
        if !catalog.grid.is_plain() {
            report.distributions()?;
            report.reserves()?;
            report.frontier()?;
            report.course()?;
            report.limits_against_iterations();
        }
        page = report.page;
    }
    provenance(catalog, &mut page)?;
    Ok(page.finish())
}

fn provenance(catalog: &Catalog, page: &mut Page) -> Result<()> {
    let (folder, path) = (&catalog.run.folder, catalog.run.folder.join(Run::STUDY));
    page.section("Settings and provenance", "This page shows the folder as it stands. The recipe verify checks it.");
    page.code(&std::fs::read_to_string(&path).reading(&path)?);
    let made_from =
        TableFile::open(&folder.join(Run::GRID).join("buses.parquet"))?.provenance().unwrap_or_default().inputs;
    let mut rows: Vec<_> = made_from.into_iter().map(|(role, hash)| vec![format!("the {role} file"), hash]).collect();
    for name in [Run::DISPATCH, Run::SUMMARY, Run::MANIFEST].into_iter().filter(|name| folder.join(name).is_there()) {
        rows.push(vec![name.into(), hash_file(&folder.join(name))?]);
    }
    page.table(&["file", "BLAKE3 hash"], rows);
    Ok(())
}
