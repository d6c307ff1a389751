//! What became of one period under one rule.

use ddsopf_tables::Run;
use ddsopf_tables::dispatch::{self, companion};
use ddsopf_tables::files::Presence;
use ddsopf_tables::history::History;
use ddsopf_tables::records::{self, Status, Test};
use ddsopf_textio::Result;
use serde::{Deserialize, Serialize};
use std::path::Path;

/// A way to dispatch a period. A replay tries all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Rule {
    /// The loop.
    Certified,
    /// The plain AC-OPF.
    Plain,
    /// The AC-OPF with a fixed share of each limit held back.
    Margins,
    /// The loop with no ramps and with idle stores, for the plan of a horizon. It is no result.
    Alone,
}

impl Rule {
    pub const ALL: [Self; 3] = [Self::Certified, Self::Plain, Self::Margins];

    pub fn name(self) -> &'static str {
        match self {
            Self::Certified => "certified",
            Self::Plain => "plain",
            Self::Margins => "margins",
            Self::Alone => "alone",
        }
    }

    /// The folder of its periods, inside the series'.
    pub fn folder(self) -> &'static str {
        match self {
            Self::Certified => "periods",
            Self::Plain => "baselines/plain",
            Self::Margins => "baselines/margins",
            Self::Alone => "horizons/alone",
        }
    }
}

/// `period.json`, in a period's folder.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Period {
    /// A hash of all that the period depends on.
    pub key: String,
    /// `None` if its run was refused.
    pub status: Option<Status>,
    pub has_dispatch: bool,
    pub is_thinned: bool,
    /// For one that failed at a ramp: whether it succeeds with no ramps.
    pub is_ramp_the_cause: Option<bool>,
    /// Why it failed, in words.
    pub diagnosis: Vec<String>,
}

impl Period {
    pub const FILE: &str = "period.json";
    pub const LOG: &str = "run.log";

    pub fn status_name(&self) -> &'static str {
        self.status.map_or("refused", Status::name)
    }

    pub fn is_success(&self) -> bool {
        self.status.is_some_and(Status::is_success)
    }

    /// Whether the run in this folder is a period that keeps only its result.
    pub fn is_thinned(folder: &Path) -> Result<bool> {
        let path = folder.join(Self::FILE);
        Ok(path.is_there() && records::read::<Self>(&path)?.is_thinned)
    }
}

/// Whether a file of this name is a dispatch, or has its positions or its actions.
pub fn is_set_points(name: &str) -> bool {
    let is_beside = |ending: &str| Path::new(name) == companion(Path::new(Run::DISPATCH), ending);
    name == Run::DISPATCH || is_beside(dispatch::CONTROLS) || is_beside(dispatch::ACTIONS)
}

/// Whether a thinned period keeps the file of its run that has this path. `iteration` is that of its result.
pub fn is_kept_when_thinned(name: &str, iteration: usize) -> bool {
    let Some((folder, file)) = name.split_once('/') else { return !name.starts_with('.') };
    match folder {
        Run::GRID => file != History::FILE,
        Run::VALIDATION => ![Run::VIOLATED, Run::OUTCOMES, ddsopf_tables::nearness::FILE].contains(&file),
        Run::PLAIN => is_set_points(file) || Path::new(file) == companion(Path::new(Run::DISPATCH), dispatch::SOLVE),
        _ => {
            file == Test::FILE
                || file.starts_with("trial-")
                || (is_set_points(file) && Run::iteration_in(folder) == Some(iteration))
        }
    }
}
