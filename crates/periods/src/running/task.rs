//! One period under one rule, and the folder in which it is worked on.

use crate::stored::{Rule, Series};
use ddsopf_study::FORMAT;
use ddsopf_tables::files::Presence;
use ddsopf_tables::{Provenance, Run};
use ddsopf_textio::{Context, Error, Result};
use std::path::{Path, PathBuf};

pub struct Task<'a> {
    pub series: &'a Series,
    /// Tasks count through the periods of one rule, and then through those of the next.
    pub number: usize,
    pub rule: Rule,
    pub period: usize,
    /// The hash of the code of all stages that make a period.
    pub code: &'a str,
}

// The recipes know these names, inside a task's folder.
pub(crate) const RUN: &str = "run";
pub(crate) const UNRAMPED: &str = "unramped";
pub(crate) const LOG: &str = "log";

impl<'a> Task<'a> {
    pub fn new(series: &'a Series, code: &'a str, number: usize) -> Result<Self> {
        let rule = series.task_rules().get(number / series.plan.periods).copied();
        let rule = rule.ok_or_else(|| Error::in_file(&series.folder, format!("it has no task {number}")))?;
        Ok(Self { series, code, number, rule, period: number % series.plan.periods })
    }

    /// Whoever makes this folder has claimed the task.
    pub fn work(&self) -> PathBuf {
        self.series.folder.join(Series::WORK).join(self.number.to_string())
    }

    pub fn key_file(&self) -> PathBuf {
        self.work().join("key")
    }

    pub fn has_dispatch_in(folder: &Path) -> bool {
        folder.join(Run::DISPATCH).is_there()
    }
}

/// A worker that meets a fault leaves its exit status and its message here. The others then stop.
pub(crate) fn fault_file(series: &Series) -> PathBuf {
    series.folder.join(Series::WORK).join("fault")
}

pub(crate) fn read_text(path: &Path) -> Result<String> {
    Ok(String::from_utf8_lossy(&std::fs::read(path).reading(path)?).into_owned())
}

pub(crate) fn provenance(code: &str) -> Provenance {
    Provenance { format: FORMAT, stage: "series".into(), code: code.into(), ..Provenance::default() }
}
