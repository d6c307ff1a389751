//! The layout of a run's folder.

use crate::dispatch::{ACTIONS, BUSES, CONTROLS, MARGINS, UNSECURED, companion};
use crate::files::{Presence, files_below};
use crate::grid::Grid;
use crate::records::Counts;
use crate::records::Reading;
use ddsopf_study::{ExecutionSettings, FORMAT, Study};
use ddsopf_textio::{Context, Error, Result};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};

pub struct Run {
    pub folder: PathBuf,
    pub study: Study,
}

/// What belongs to this machine and not to the result.
#[derive(Debug, Default, Serialize, Deserialize)]
struct Local {
    format: u32,
    cache: Option<PathBuf>,
    threads: Option<usize>,
    search: Option<bool>,
}

/// One call of a stage. The log is the only file that differs between equal runs, besides the solvers'.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LogEntry {
    pub stage: String,
    /// The folder of its outputs, inside the run.
    pub folder: String,
    pub seconds: f64,
    pub cached: bool,
    pub peak_mb: Option<f64>,
}

impl Run {
    pub const STUDY: &str = "study.toml";
    pub const SUMMARY: &str = "summary.json";
    pub const MANIFEST: &str = "manifest.json";
    pub const LOCAL: &str = "local.json";
    pub const LOG: &str = "stages.jsonl";
    pub const GRID: &str = "grid";
    pub const PLAIN: &str = "plain";
    pub const VALIDATION: &str = "validation";
    pub const DISPATCH: &str = "dispatch.parquet";
    pub const SCENARIOS: &str = "scenarios.parquet";
    pub const SAMPLES: &str = "samples.parquet";
    pub const OUTCOMES: &str = "outcomes.parquet";
    /// What a period of a series keeps of its outcomes.
    pub const VERDICTS: &str = "verdicts.parquet";
    pub const VIOLATIONS: &str = "violations.parquet";
    pub const SELECTED: &str = "selected.parquet";
    pub const DIRECTIONS: &str = "directions.parquet";
    pub const KEPT: &str = "kept.parquet";
    pub const DISCARDED: &str = "discarded.parquet";
    pub const VIOLATED: &str = "violated.parquet";
    pub const REPORT: &str = "report.html";
    pub const OUTAGES: &str = crate::outages::FILE;
    pub const PRICES: &str = "prices.parquet";
    /// The folder of the other runs of a frontier, and its table.
    pub const FRONTIER: [&str; 2] = ["frontier", "frontier.parquet"];
    pub const SOLVED: &str = "solved.m";

    /// The settings of a run or of a series.
    pub fn settings(folder: &Path) -> Result<Study> {
        let study = folder.join(Self::STUDY);
        if !study.is_file() {
            return Err(Error::in_file(
                folder,
                "it is not a run's folder, since it has no study.toml. `prepare` makes one",
            ));
        }
        let local = folder.join(Self::LOCAL);
        let Local { cache, threads, search, .. } =
            if local.is_there() { crate::records::read(&local)? } else { Local::default() };
        let execution = ExecutionSettings { cache, threads, search: search.unwrap_or(true), ..Default::default() };
        Ok(Study { execution, ..Study::read(&study)? })
    }

    pub fn open(folder: &Path) -> Result<Self> {
        let study = Self::settings(folder)?;
        if study.is_series() {
            return Err(Error::in_file(
                folder,
                "it is a series, and this is for one run. Those of its periods are in periods/",
            ));
        }
        let mut run = Self { folder: folder.to_owned(), study };
        if let Some(counts) = run.history_counts()? {
            run.study.certificate.validation =
                Some(run.study.certificate.validation.unwrap_or(u64::MAX).min(counts.validation as u64));
        }
        Ok(run)
    }

    /// For a run whose samples are rows of history.
    pub fn history_counts(&self) -> Result<Option<Counts>> {
        self.study
            .samples_history()
            .then(|| crate::records::read(&self.folder.join(Self::GRID).join(Counts::FILE)))
            .transpose()
    }

    /// Saves the settings that `study.toml` leaves out.
    pub fn write_local(&self) -> Result<()> {
        let path = self.folder.join(Self::LOCAL);
        let ExecutionSettings { ref cache, threads, search, .. } = self.study.execution;
        let local = Local { format: FORMAT, cache: cache.clone(), threads, search: Some(search) };
        crate::files::write_atomically(&path, &serde_json::to_vec(&local).writing(&path)?)
    }

    /// Whether the loop writes a file or a folder of this name at the top of a run, `prepare`'s own aside.
    pub fn is_result(name: &str) -> bool {
        let fixed = [
            Self::SUMMARY,
            Self::MANIFEST,
            Self::LOG,
            Self::PLAIN,
            Self::VALIDATION,
            Self::SOLVED,
            Self::DISPATCH,
            Self::PRICES,
            Self::OUTAGES,
            crate::controls::FILE,
            crate::actions::FILE,
            crate::nodal::BUSES,
            crate::nodal::FLOWS,
        ];
        let companions =
            [BUSES, CONTROLS, ACTIONS, MARGINS, UNSECURED].map(|ending| companion(Path::new(Self::DISPATCH), ending));
        fixed.contains(&name) || companions.contains(&PathBuf::from(name)) || Self::iteration_in(name).is_some()
    }

    /// Whether a path, relative to a run's folder, is among the run's own files.
    pub fn is_own(name: &str) -> bool {
        let top = name.split('/').next().unwrap_or("");
        Self::is_result(top) || [Self::GRID, Self::STUDY].contains(&top)
    }

    /// The hash that a run's result is made from: of all its `files` but the result's own.
    pub fn hash_of_inputs(files: &BTreeMap<String, String>) -> String {
        let inputs: BTreeMap<_, _> = files.iter().filter(|(name, _)| Self::is_input(name)).collect();
        crate::files::hash_bytes(serde_json::json!(inputs).to_string().as_bytes())
    }

    /// Whether a recorded file is there before the result is.
    pub fn is_input(name: &str) -> bool {
        name.contains('/') || name == Self::STUDY
    }

    /// The files that a run's manifest covers, relative to its folder: all of its own but the logs.
    pub fn recorded_files(folder: &Path) -> Result<Vec<String>> {
        let is_recorded = |name: &String| {
            let is_hidden = name.split('/').any(|part| part.starts_with('.'));
            Self::is_own(name)
                && !is_hidden
                && ![Self::LOG, Self::MANIFEST].contains(&name.as_str())
                && !name.ends_with(".log")
        };
        Ok(files_below(folder)?.iter().map(|name| name.to_string_lossy().into_owned()).filter(is_recorded).collect())
    }

    pub fn iteration_name(iteration: usize) -> String {
        format!("iter={iteration:03}")
    }

    /// The number in a folder's name such as `iter=004`.
    pub fn iteration_in(name: &str) -> Option<usize> {
        name.strip_prefix("iter=")?.parse().ok().filter(|&iteration| Self::iteration_name(iteration) == name)
    }

    pub fn iteration(&self, iteration: usize) -> PathBuf {
        self.folder.join(Self::iteration_name(iteration))
    }

    /// Format 1 has none.
    pub fn reading(&self) -> Result<Reading> {
        let path = self.folder.join(Self::GRID).join(Reading::FILE);
        if path.is_there() { crate::records::read(&path) } else { Ok(Reading::default()) }
    }

    pub fn grid(&self) -> Result<Grid> {
        Grid::read(&self.folder.join(Self::GRID))
    }

    /// The number of uncertain injections, without reading the grid.
    pub fn sources(&self) -> Result<usize> {
        Ok(crate::TableFile::open(&self.folder.join(Self::GRID).join("sources.parquet"))?.rows())
    }

    /// The calls so far. A line that a crash cut short is left out. No result depends on the log, so one that
    /// cannot be read is no error.
    pub fn log(&self) -> Vec<LogEntry> {
        let text = std::fs::read_to_string(self.folder.join(Self::LOG)).unwrap_or_default();
        text.lines().filter_map(|line| serde_json::from_str(line).ok()).collect()
    }

    /// No result depends on the log, so a folder that cannot be written is no error here.
    pub fn append_to_log(folder: &Path, entry: &LogEntry) {
        let file = std::fs::File::options().append(true).create(true).open(folder.join(Self::LOG));
        drop(file.and_then(|mut file| file.write_all(format!("{}\n", serde_json::json!(entry)).as_bytes())));
    }
}
