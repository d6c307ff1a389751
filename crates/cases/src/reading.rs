//! From a file to checked equipment, in two steps, so that a study can add to it in between.

use crate::draft::{Draft, Parsed, RemoteControl};
use crate::pypsa::{self, Source};
use crate::snapshots::Snapshot;
use crate::stored_state::{Balance, StoredState};
use crate::{checks, controls, costs, dc_links, formats, raw, topology};
use ddsopf_equipment::{ControlKind, Equipment};
use ddsopf_grid::{BusNumber, Case, Cost};
use ddsopf_textio::{Error, Result, text};
use std::path::{Path, PathBuf};

/// What to make of a file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// A bus of the island to keep, where several could run.
    pub island: Option<BusNumber>,
    /// Whether DC lines are left out. Otherwise they are fixed transfers.
    pub without_dc_lines: bool,
    /// Whether a generator with no cost counts as free. Otherwise it is an error.
    pub costs_are_optional: bool,
}

/// A file's equipment as it stands, before it is checked or corrected.
pub struct Unchecked {
    path: PathBuf,
    draft: Draft,
    balance: Balance,
}

/// One connected grid with one slack bus, and how it stands to its file.
#[derive(Clone, Debug)]
pub struct Checked {
    pub equipment: Equipment,
    /// What was left out or changed, in words. What moves power comes first.
    pub left_out: Vec<String>,
    /// Those of these that may move power or a limit in the user's own tool.
    pub not_studied: Vec<String>,
    /// `None` if the file stores no solved state for this grid.
    pub stored_state: Option<StoredState>,
    /// The kind of each control that the grid has, and that stays where it is.
    pub fixed_controls: Vec<ControlKind>,
}

fn in_file(path: &Path, cause: &str) -> Error {
    Error::in_file(path, text::one_line(cause))
}

impl Unchecked {
    /// Reads a file, or a folder of PyPSA's. A snapshot of that goes by its name, or its number from 0.
    pub fn read(path: &Path, snapshot: Option<&str>) -> Result<Self> {
        let draft = match path.is_dir() {
            true => formats::read_folder(path, snapshot),
            false => formats::read(path, &text::read_bytes(path)?, snapshot),
        };
        Self::of_draft(path, draft)
    }

    /// The snapshots of a PyPSA network whose inputs change with them. Any other case has none.
    pub fn differing_snapshots(path: &Path) -> Result<Vec<Snapshot>> {
        let found = if path.is_dir() {
            pypsa::differing_snapshots(Source::Folder(path))
        } else {
            let bytes = text::read_bytes(path)?;
            if pypsa::is_netcdf(&bytes) { pypsa::differing_snapshots(Source::NetCdf(&bytes)) } else { Ok(Vec::new()) }
        };
        found.map_err(|cause| in_file(path, &cause))
    }

    /// Those snapshots, or else the times of a SimBench net's profiles.
    pub fn own_periods(path: &Path) -> Result<Vec<Snapshot>> {
        let snapshots = Self::differing_snapshots(path)?;
        if !snapshots.is_empty() || path.is_dir() {
            return Ok(snapshots);
        }
        formats::profile_times(&text::read_bytes(path)?).map_err(|cause| in_file(path, &cause))
    }

    pub(crate) fn parse(path: &Path, bytes: &[u8]) -> Result<Self> {
        Self::of_draft(path, formats::read(path, bytes, None))
    }

    fn of_draft(path: &Path, draft: Parsed<Draft>) -> Result<Self> {
        let mut draft = draft.map_err(|cause| in_file(path, &cause))?;
        let balance = Balance::of(&mut draft);
        for (index, [p_mw, q_mvar]) in std::mem::take(&mut draft.set_points) {
            let unit = &mut draft.equipment.units[index].row;
            (unit.p_mw, unit.q_mvar) = (p_mw, q_mvar);
        }
        Ok(Self { path: path.to_owned(), draft, balance })
    }

    /// Its elements, which may still be faulty.
    pub fn equipment(&self) -> &Equipment {
        &self.draft.equipment
    }

    /// For changes before the checks, such as a further unit. No bus, unit or branch may be removed or moved.
    pub fn equipment_mut(&mut self) -> &mut Equipment {
        &mut self.draft.equipment
    }

    /// Each store, with its energy or with why that cannot be read.
    pub fn storage(&self) -> &[(ddsopf_grid::Label, crate::draft::Parsed<ddsopf_equipment::Reservoir>)] {
        &self.draft.storage
    }

    /// Drops the notes which say that a store's energy plays no part.
    pub fn track_store(&mut self, store: &ddsopf_grid::Label) {
        self.draft.notes.drop_those_of_store(store);
    }

    /// With all the controls that the file gives a range.
    pub fn into_offered(self) -> Equipment {
        self.draft.equipment
    }

    pub(crate) fn conform_to(&mut self, case: Case) {
        self.draft.equipment.conform_to(case);
        self.draft.find_buses_again();
    }

    /// Fails if a row could not be read.
    pub fn check_rows(&self) -> Result<()> {
        self.draft.problems.check(self.path.display())
    }

    /// Whether the file has this bus hold its voltage.
    pub fn holds_voltage(&self, bus: BusNumber) -> bool {
        self.draft.holding.contains(&bus)
    }

    /// The remote controls for which the file does not store the generator's own voltage.
    pub fn unsolved_remote_controls(&self) -> &[RemoteControl] {
        &self.draft.remote_controls
    }

    pub fn set_cost(&mut self, unit: usize, cost: Cost) {
        self.draft.set_cost(unit, cost);
    }

    /// Takes the costs from a PSS/E OPF file.
    pub fn read_rop(&mut self, path: &Path) -> Result<()> {
        raw::rop::read(&text::read(path)?, &mut self.draft).map_err(|cause| in_file(path, &cause))
    }

    /// Checks every row, and makes the corrections that the model needs.
    pub fn check(self, options: &Options) -> Result<Checked> {
        self.check_moving(options, &[])
    }

    /// The same, where these kinds of control may move.
    pub fn check_moving(mut self, options: &Options, moving: &[ControlKind]) -> Result<Checked> {
        for check in checks::OF_ROWS {
            check(&mut self.draft);
        }
        self.check_rows()?;

        topology::keep_one_island(&mut self.draft, options.island);
        self.check_rows()?;
        let draft = &mut self.draft;
        dc_links::place(draft, options.without_dc_lines);
        topology::choose_slack(draft);
        topology::stiffen_ties(draft);
        costs::check(draft, options.costs_are_optional);
        self.check_rows()?;

        let fixed_controls = controls::keep(&mut self.draft, moving);
        let stored_state = self.balance.verdict(&self.draft);
        let left_out = self.draft.notes.in_words(&self.draft.equipment.buses);
        let not_studied = self.draft.notes.not_studied(&self.draft.equipment.buses);
        Ok(Checked { equipment: self.draft.equipment, left_out, not_studied, stored_state, fixed_controls })
    }
}
