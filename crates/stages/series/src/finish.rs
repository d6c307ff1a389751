//! The tables, the summary and the manifest of a series whose periods are done.

use crate::statement;
use crate::task::{self, read_text};
use ddsopf_study::{Context, Error, Exit, Result};
use ddsopf_tables::files::{self, hash_file, scratch_in};
use ddsopf_tables::records::{self, Manifest};
use ddsopf_tables::series::{Figures, Results, Series, SeriesSummary};
use ddsopf_tables::stage::say;
use ddsopf_tables::{Run, TableWriter};
use std::fs;
use std::path::Path;

pub(crate) fn finish(series: &Series) -> Result<()> {
    if let Ok(fault) = read_text(&task::fault_file(series)) {
        let (exit, message) = fault.split_once('\n').unwrap_or(("", &fault));
        let exit = if exit == "2" { Exit::BadInput } else { Exit::Other };
        return Err(Error { exit, message: message.into() });
    }
    crate::begin::check_all_done(series)?;

    let (folder, scratch) = (&series.folder, scratch_in(&series.folder)?);
    let place = |name: &str| fs::rename(scratch.path().join(name), folder.join(name)).writing(&folder.join(name));
    let (figures, tables) = write_tables(series, scratch.path())?;
    tables.iter().try_for_each(|name| place(name))?;

    let mut summary = SeriesSummary::new(series, &figures);
    summary.statement = statement::of(series, &summary, &figures)?;
    records::write(&scratch.path().join(Run::SUMMARY), &task::provenance(), &summary)?;
    let recorded = series.recorded_files().into_iter().map(|name| (folder.join(&name), name));
    let all = recorded.chain([(scratch.path().join(Run::SUMMARY), Run::SUMMARY.into())]);
    let files = all.map(|(path, name)| Ok((name, hash_file(&path)?))).collect::<Result<_>>()?;
    records::write(&scratch.path().join(Run::MANIFEST), &task::provenance(), &Manifest { files })?;
    // The summary marks the series as finished.
    [Run::MANIFEST, Run::SUMMARY].into_iter().try_for_each(place)?;
    files::remove(&folder.join(Series::WORK))?;

    say("");
    summary.statement.iter().for_each(say);
    say(format!("The files are in {}: start with periods.parquet and schedule.parquet.", folder.display()));
    if summary.status.is_success() { Ok(()) } else { Err(Error::not_secured("")) }
}

/// Returns each period's figures, and the names of the tables that this series has.
fn write_tables(series: &Series, out: &Path) -> Result<(Vec<Vec<Figures>>, Vec<String>)> {
    let (names, mut writers) = (series.tables(), Vec::new());
    let figures = Results::for_each(series, |frames| {
        for (at, (name, frame)) in names.iter().zip(frames).enumerate() {
            if at == writers.len() {
                writers.push(TableWriter::create(&out.join(name), &task::provenance(), &frame)?);
            }
            writers[at].write(vec![frame])?;
        }
        Ok(())
    })?;
    writers.into_iter().try_for_each(TableWriter::finish)?;
    Ok((figures, names))
}
