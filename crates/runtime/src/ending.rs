//! How a program ends: its last message, its exit status, and the record that `DDSOPF_RESULT` asks for.

use crate::console;
use crate::journal::{self, Journal};
use ddsopf_tables::files::Presence;
use ddsopf_tables::{Run, records};
use ddsopf_textio::{Context, Error, Exit, Result};
use serde::{Deserialize, Serialize};
use std::ffi::OsString;
use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

const RESULT: &str = "DDSOPF_RESULT";
const BAD_INPUT: u8 = Exit::BadInput as u8;
const NOT_SECURED: u8 = Exit::NotSecured as u8;

/// Turns what a program's work came to into its exit status.
pub fn end(work: Result<()>) -> ExitCode {
    let outcome = match (work, console::finish()) {
        // A verdict that could not be printed is a failure. Any other fault is the more telling one.
        (Err(error), _) if error.exit != Exit::NotSecured => Err(error),
        (work, printed) => printed.and(work),
    };
    let exit = outcome.map_or_else(|error| complain(&error), |()| 0);
    match pass_on(&Journal::take_own(), exit) {
        Ok(()) => exit.into(),
        Err(error) => complain(&error).into(),
    }
}

/// Returns the exit status.
fn complain(error: &Error) -> u8 {
    journal::record_fault(error);
    let label = if error.exit == Exit::NotSecured { "" } else { "error: " };
    if !error.message.is_empty() {
        // If this fails too, only the exit status is left to tell.
        drop(writeln!(std::io::stderr(), "{label}{error}"));
    }
    error.exit as u8
}

/// A stage in a chain adds to the chain's journal. One that runs alone writes the result itself.
fn pass_on(own: &Journal, exit: u8) -> Result<()> {
    match journal::path_in(Journal::VARIABLE) {
        Some(path) => own.append_to(&path),
        None => write_result(own, exit, None),
    }
}

/// The last step of a chain of stages, which any stage can take: `--conclude STATUS FOLDER` writes the chain's result.
pub(crate) fn conclude_if_asked(words: &[OsString]) -> Option<Result<()>> {
    let [_, flag, status, folder] = words else { return None };
    let status = status.to_str()?.parse().ok().filter(|_| flag == "--conclude")?;
    let journal = journal::path_in(Journal::VARIABLE)?;
    let folder = Some(Path::new(folder)).filter(|folder| folder.is_dir());
    Some(Journal::read(&journal).and_then(|journal| write_result(&journal, status, folder)))
}

/// `docs/reference/files.md` describes it.
#[derive(Serialize)]
struct RecipeResult<'a> {
    status: &'a str,
    exit: u8,
    folder: Option<String>,
    message: Option<String>,
    notes: Vec<&'a str>,
}

/// What the summaries of a run and of a series have in common.
#[derive(Deserialize)]
struct Verdict {
    status: String,
    statement: Vec<String>,
}

fn write_result(journal: &Journal, exit: u8, folder: Option<&Path>) -> Result<()> {
    let Some(path) = journal::path_in(RESULT) else { return Ok(()) };
    let verdict = verdict(exit, folder)?;
    let status = match (&verdict, exit) {
        (Some(verdict), _) => verdict.status.as_str(),
        (None, 0) => "done",
        (None, BAD_INPUT) => "refused",
        (None, NOT_SECURED) => "no_dispatch",
        (None, _) => "failed",
    };
    let message = match &verdict {
        Some(verdict) => Some(verdict.statement.join("\n")),
        None => journal.cause_of(exit).map(String::from),
    };
    let folder = folder.map(|folder| std::path::absolute(folder).reading(folder)).transpose()?;
    let folder = folder.map(|folder| folder.to_string_lossy().into_owned());
    let result = RecipeResult { status, exit, folder, message, notes: journal.notes() };
    // Not by a rename, so that the path may be a pipe.
    std::fs::write(&path, serde_json::to_string_pretty(&result).writing(&path)? + "\n").writing(&path)
}

/// After any other exit status, a summary in the folder is an earlier run's.
fn verdict(exit: u8, folder: Option<&Path>) -> Result<Option<Verdict>> {
    let summary = folder.filter(|_| matches!(exit, 0 | NOT_SECURED)).map(|folder| folder.join(Run::SUMMARY));
    summary.filter(|path| path.is_there()).map(|path| records::read(&path)).transpose()
}
