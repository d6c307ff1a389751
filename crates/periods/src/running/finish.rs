//! The tables, the summary and the manifest of a series whose periods are done.

use super::statement;
use super::task;
use crate::stored::{Figures, Results, Series, SeriesSummary};
use ddsopf_runtime::stage::say;
use ddsopf_tables::files::{self, hash_file, scratch_in};
use ddsopf_tables::records::{self, Manifest};
use ddsopf_tables::{Run, TableWriter};
use ddsopf_textio::{Context, Error, Exit, Result};
use std::fs;
use std::path::Path;

pub fn finish(series: &Series, code: &str) -> Result<()> {
    if let Some(fault) = files::text_if_there(&task::fault_file(series))? {
        let (exit, message) = fault.split_once('\n').unwrap_or(("", &fault));
        let exit = if exit == "2" { Exit::BadInput } else { Exit::Other };
        return Err(Error { exit, message: message.into() });
    }
    super::begin::check_all_done(series, code)?;

    let folder = &series.folder;
    let scratch = scratch_in(&series.folder)?;
    let place = |name: &str| fs::rename(scratch.path().join(name), folder.join(name)).writing(&folder.join(name));
    let (figures, tables) = write_tables(series, code, scratch.path())?;
    tables.iter().try_for_each(|name| place(name))?;

    let mut summary = SeriesSummary::new(series, &figures)?;
    summary.statement = statement::of(series, &summary, &figures)?;
    records::write(&scratch.path().join(Run::SUMMARY), &task::provenance(code), &summary)?;
    let recorded = series.recorded_files().into_iter().map(|name| (folder.join(&name), name));
    let all = recorded.chain([(scratch.path().join(Run::SUMMARY), Run::SUMMARY.into())]);
    let files = all.map(|(path, name)| Ok((name, hash_file(&path)?))).collect::<Result<_>>()?;
    records::write(&scratch.path().join(Run::MANIFEST), &task::provenance(code), &Manifest { files })?;
    // The summary marks the series as finished.
    [Run::MANIFEST, Run::SUMMARY].into_iter().try_for_each(place)?;
    files::remove(&folder.join(Series::WORK))?;

    say("");
    summary.statement.iter().for_each(say);
    say(format!("The files are in {}: start with periods.parquet and schedule.parquet.", folder.display()));
    if summary.status.is_success() { Ok(()) } else { Err(Error::not_secured("")) }
}

/// Returns each period's figures, and the names of the tables that this series has.
fn write_tables(series: &Series, code: &str, out: &Path) -> Result<(Vec<Vec<Figures>>, Vec<String>)> {
    let names = series.tables();
    let mut writers = Vec::new();
    let figures = Results::for_each(series, |frames| {
        for (at, (name, frame)) in names.iter().zip(frames).enumerate() {
            if at == writers.len() {
                writers.push(TableWriter::create(&out.join(name), &task::provenance(code), &frame)?);
            }
            writers[at].write(vec![frame])?;
        }
        Ok(())
    })?;
    writers.into_iter().try_for_each(TableWriter::finish)?;
    Ok((figures, names))
}
