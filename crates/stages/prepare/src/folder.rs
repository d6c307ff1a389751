//! Takes a folder for a run, without harm to anything else in it.

use ddsopf_study::{Context, Error, Result, Study};
use ddsopf_tables::files::{self, PARTIAL};
use ddsopf_tables::history::Recipe;
use ddsopf_tables::records::Counts;
use ddsopf_tables::{Provenance, Run, TableFile};
use std::fs::{self, File, TryLockError};
use std::os::fd::AsFd;
use std::path::Path;

pub(crate) const STUDY_HEADER: &str = "# The resolved settings of this run, by ddsopf";
/// The recipes open this by name.
pub(crate) const LOCK: &str = ".ddsopf-lock";

pub(crate) struct RunFolder<'a> {
    run: &'a Run,
    settings: &'a str,
    wanted: &'a Provenance,
}

impl<'a> RunFolder<'a> {
    /// Makes the folder, unless that would cost someone a file. `settings` is the text of its study.toml.
    pub fn create(run: &'a Run, settings: &'a str, wanted: &'a Provenance) -> Result<Self> {
        let folder = Self { run, settings, wanted };
        folder.check()?;
        fs::create_dir_all(&run.folder).writing(&run.folder)?;
        open_lock(&run.folder)?;
        Ok(folder)
    }

    fn check(&self) -> Result<()> {
        let folder = &self.run.folder;
        if self.run.study.overwrite {
            return Ok(());
        }
        let refuse = |what: String| {
            Err(Error::in_file(
                folder,
                format!("it holds {what}. Choose another out=, or add overwrite=true to replace it"),
            ))
        };
        let is_ours = self.stored_settings().starts_with(STUDY_HEADER) || folder.join(LOCK).exists();
        let is_written = |name: &String| {
            Run::is_result(name)
                || [Run::STUDY, Run::LOCAL, Run::GRID, Run::FRONTIER[0], Run::FRONTIER[1]].contains(&name.as_str())
        };
        match names_in(folder).into_iter().find(is_written) {
            Some(name) if !is_ours => refuse(format!("a {name} that is not from a run")),
            _ if folder.join(Run::SUMMARY).exists() && !self.is_same_run() => refuse("a different finished run".into()),
            _ => Ok(()),
        }
    }

    fn stored_settings(&self) -> String {
        fs::read_to_string(self.run.folder.join(Run::STUDY)).unwrap_or_default()
    }

    /// Whether the folder's run has these settings and was made from these files.
    fn is_same_run(&self) -> bool {
        let tables = names_in(&self.run.folder.join(Run::GRID))
            .into_iter()
            .map(|name| self.run.folder.join(Run::GRID).join(name));
        let mut stored = tables.filter_map(|path| TableFile::open(&path).ok()?.provenance());
        self.stored_settings() == self.settings
            && stored.next().is_some_and(|stored| stored.inputs == self.wanted.inputs)
    }

    /// Locks the folder, and clears what a killed run left half written.
    pub fn lock(&self, through_stdin: bool) -> Result<File> {
        let folder = &self.run.folder;
        let file = lock(folder, through_stdin)?;
        // The last holder may have finished a run since the first look.
        self.check()?;
        for inside in [folder.clone(), folder.join(Run::GRID), self.run.iteration(0)] {
            remove_where(&inside, |name| name.starts_with(PARTIAL))?;
        }
        Ok(file)
    }

    /// Clears what an earlier run left, and writes the settings. A repeated run gets its results back from the cache.
    pub fn make_room(&self, restart: bool) -> Result<()> {
        let folder = &self.run.folder;
        if !self.is_same_run() && self.stored_settings().starts_with(STUDY_HEADER) {
            // These speak of the earlier run.
            remove_where(folder, |name| [Run::REPORT, Run::FRONTIER[1]].contains(&name))?;
            remove_where(&folder.join(Run::FRONTIER[0]), |name| name.starts_with("risk-"))?;
        }
        if restart || !self.is_same_run() {
            // Without its summary, a half-cleared folder cannot pass for a finished run.
            files::remove(&folder.join(Run::SUMMARY))?;
            // A dispatch to check already waits in the first iteration, under a temporary name.
            remove_where(&self.run.iteration(0), |name| !name.starts_with(PARTIAL))?;
            drop(fs::remove_dir(self.run.iteration(0)));
            remove_where(folder, |name| Run::is_result(name) && name != Run::iteration_name(0))?;
            remove_where(&folder.join(Run::GRID), |name| {
                !name.starts_with(PARTIAL)
                    && (name.ends_with(".parquet") || [Counts::FILE, Recipe::FILE].contains(&name))
            })?;
        }
        files::write_atomically(&folder.join(Run::STUDY), self.settings.as_bytes())?;
        self.run.write_local()
    }

    /// Takes back the folder of a run that never began.
    pub fn withdraw(&self) {
        let folder = &self.run.folder;
        if !folder.join(Run::STUDY).exists() {
            drop(fs::remove_file(folder.join(LOCK)));
            drop(fs::remove_dir(folder.join(Run::GRID)));
            drop(fs::remove_dir(folder));
        }
    }
}

fn open_lock(folder: &Path) -> Result<File> {
    File::options().append(true).create(true).open(folder.join(LOCK)).writing(folder)
}

/// A lock taken through standard input lasts as long as the caller keeps that file open.
pub(crate) fn lock(folder: &Path, through_stdin: bool) -> Result<File> {
    let file = if through_stdin {
        std::io::stdin().as_fd().try_clone_to_owned().writing(folder)?.into()
    } else {
        open_lock(folder)?
    };
    // Any other error means that the file system has no locks.
    if let Err(TryLockError::WouldBlock) = file.try_lock() {
        return Err(Error::in_file(folder, "another run is using this folder. Wait for it, or choose another out="));
    }
    Ok(file)
}

/// The case, as a part of a folder's name.
pub(crate) fn case_name(study: &Study) -> String {
    let stem = Path::new(&study.case).file_stem().unwrap_or_default().to_string_lossy();
    stem.chars().take(60).map(|c| if c.is_alphanumeric() { c } else { '_' }).collect()
}

pub(crate) fn names_in(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut names: Vec<_> = entries.map(|entry| entry.file_name().to_string_lossy().into_owned()).collect();
    names.sort();
    names
}

pub(crate) fn remove_where(folder: &Path, matches: impl Fn(&str) -> bool) -> Result<()> {
    names_in(folder).iter().filter(|name| matches(name)).try_for_each(|name| files::remove(&folder.join(name)))
}
