//! A stage's work, done or taken from the cache.

use crate::stage::{DEFAULT_CACHE, Flags, STARTED, note, say};
use ddsopf_cache::{Destination, Entry, Report};
use ddsopf_study::FORMAT;
use ddsopf_tables::dispatch;
use ddsopf_tables::files::{Presence, files_below, folder_of, hash_bytes, hash_input, scratch_in};
use ddsopf_tables::grid::Grid;

use ddsopf_tables::{LogEntry, Provenance, Run};
use ddsopf_textio::{Error, Result};
use serde::{Serialize, Serializer};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// A piece of work, named by everything that it reads: its code, its settings `S` and its input files.
pub struct Job<'a, S> {
    settings: S,
    run_folder: PathBuf,
    cache: PathBuf,
    flags: &'a Flags,
    provenance: Provenance,
    paths: BTreeMap<String, PathBuf>,
    before_placing: &'a dyn Fn() -> Result<()>,
}

/// All that a job's work is given. The work is a plain function, which can capture nothing. So it never sees the
/// study, and can read no setting that is not in the cache's key.
pub struct Work<'a, S> {
    pub settings: &'a S,
    pub run_folder: &'a Path,
    /// The folder to write into.
    pub out: &'a Path,
    /// Where an output of this name ends up.
    pub destination: Destination<'a>,
    pub provenance: &'a Provenance,
    paths: &'a BTreeMap<String, PathBuf>,
}

impl<S> Work<'_, S> {
    /// The input file of this role, if the job has one.
    pub fn optional_input(&self, role: &str) -> Option<&Path> {
        self.paths.get(role).map(PathBuf::as_path)
    }

    pub fn input(&self, role: &str) -> Result<&Path> {
        self.optional_input(role).ok_or_else(|| Error::other(format!("this is a bug in ddsopf: {role} is no input")))
    }

    pub fn folder_of(&self, role: &str) -> Result<&Path> {
        self.input(role).map(folder_of)
    }

    pub fn grid(&self) -> Result<Grid> {
        Grid::read(self.folder_of(&format!("{}/buses.parquet", Run::GRID))?)
    }
}

/// A setting that is too long for a file's provenance, or holds paths. The key takes its hash.
pub struct Hashed<T>(pub T);

impl<T: Serialize> Serialize for Hashed<T> {
    fn serialize<To: Serializer>(&self, to: To) -> std::result::Result<To::Ok, To::Error> {
        to.serialize_str(&hash_bytes(json!(self.0).to_string().as_bytes()))
    }
}

impl<'a, S: Serialize> Job<'a, S> {
    pub fn new(stage: &str, code: &str, run: &Run, flags: &'a Flags, settings: S) -> Self {
        let key = match json!(settings) {
            Value::Object(fields) => fields.into_iter().collect(),
            other => BTreeMap::from([("settings".into(), other)]),
        };
        Self {
            settings,
            run_folder: run.folder.clone(),
            cache: run.study.execution.cache.clone().unwrap_or(DEFAULT_CACHE.into()),
            flags,
            provenance: Provenance {
                format: FORMAT,
                stage: stage.into(),
                code: code.into(),
                settings: key,
                inputs: BTreeMap::new(),
            },
            paths: BTreeMap::new(),
            before_placing: &|| Ok(()),
        }
    }

    /// For a run whose folder is named after this job's inputs.
    pub fn in_run_folder(self, run_folder: &Path) -> Self {
        Self { run_folder: run_folder.to_owned(), ..self }
    }

    pub fn provenance(&self) -> &Provenance {
        &self.provenance
    }

    /// Sets what to do once the outputs are ready, and before any file is replaced.
    pub fn before_placing(self, before_placing: &'a dyn Fn() -> Result<()>) -> Self {
        Self { before_placing, ..self }
    }

    pub fn input(mut self, role: &str, path: &Path) -> Result<Self> {
        self.paths.insert(role.into(), path.to_owned());
        Ok(self.hashed_input(role, hash_input(path)?))
    }

    pub fn hashed_input(mut self, role: &str, hash: String) -> Self {
        self.provenance.inputs.insert(role.into(), hash);
        self
    }

    /// Adds the files of these names in `folder` to the inputs.
    pub fn inputs_in(self, folder: &Path, names: &[&str]) -> Result<Self> {
        names.iter().try_fold(self, |job, name| job.input(name, &folder.join(name)))
    }

    /// As `input`, for a file that the stage can do without.
    pub fn input_if_there(self, role: &str, path: &Path) -> Result<Self> {
        if path.is_there() { self.input(role, path) } else { Ok(self) }
    }

    /// Adds a dispatch to the inputs, with the tables beside it that say how it runs.
    pub fn dispatch(self, path: &Path) -> Result<Self> {
        let beside = |job: Self, ending| job.input_if_there(ending, &dispatch::companion(path, ending));
        dispatch::OF_OPERATION.into_iter().try_fold(self.input(Run::DISPATCH, path)?, beside)
    }

    /// Adds the run's grid tables to the inputs.
    pub fn grid(self) -> Result<Self> {
        let folder = self.run_folder.join(Run::GRID);
        let mut tables =
            files_below(&folder)?.into_iter().filter(|name| name.extension().is_some_and(|end| end == "parquet"));
        tables.try_fold(self, |job, name| job.input(&format!("{}/{}", Run::GRID, name.display()), &folder.join(name)))
    }

    /// As `run`, for outputs that keep their names inside `folder`.
    pub fn run_into(self, folder: &Path, work: fn(&Work<'_, S>) -> Result<Report>) -> Result<()> {
        self.run(&|name| folder.join(name), work)
    }

    /// Puts the outputs in place: from the cache, or else from `work`.
    pub fn run(self, destination: Destination<'_>, work: fn(&Work<'_, S>) -> Result<Report>) -> Result<()> {
        let beside = destination(Path::new("output"));
        let passing = self.flags.no_cache.then(|| scratch_in(folder_of(&beside))).transpose()?;
        let cache = passing.as_ref().map_or(self.cache.as_path(), |folder| folder.path());
        let entry = Entry::open(cache, &self.provenance)?;
        let restored = if self.flags.force { None } else { entry.restore(destination)? };
        let cached = restored.is_some();
        let staged = match restored {
            Some(staged) => staged,
            None => entry.make(destination, |out| {
                let Self { settings, run_folder, provenance, paths, .. } = &self;
                work(&Work { settings, run_folder, out, destination, provenance, paths })
            })?,
        };
        (self.before_placing)()?;
        let report = staged.place()?;
        report.notes.iter().for_each(note);
        if !self.flags.quiet {
            // The loop shows `prepare`'s lines, and says in a column of its own what is cached.
            if cached && self.provenance.stage != "prepare" {
                note("taken from the cache");
            }
            report.lines.iter().for_each(say);
        }
        // Only the run's own stages are logged, not those that someone points elsewhere.
        if let Ok(folder) = folder_of(&beside).strip_prefix(&self.run_folder) {
            let (folder, seconds) = (folder.to_string_lossy().into_owned(), STARTED.elapsed().as_secs_f64());
            Run::append_to_log(
                &self.run_folder,
                &LogEntry { stage: self.provenance.stage, folder, seconds, cached, peak_mb: peak_mb() },
            );
        }
        Ok(())
    }
}

fn peak_mb() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes: f64 =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes * 1024.0 / 1e6)
}
