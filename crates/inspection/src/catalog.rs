//! A run's folder, opened: its grid, its tests and its summary.

use ddsopf_grid::{Limit, Quantity};
use ddsopf_periods::Period;
use ddsopf_runtime::stage::Flags;
use ddsopf_sampling::sample_file::SampleFile;
use ddsopf_tables::Run;
use ddsopf_tables::dispatch::{self, companion};
use ddsopf_tables::files::Presence;
use ddsopf_tables::grid::Grid;
use ddsopf_tables::records::{self, Summary, Test};
use ddsopf_textio::{Error, Result};
use std::path::{Path, PathBuf};

pub struct Catalog {
    pub run: Run,
    pub grid: Grid,
    pub limits: Vec<Limit>,
    /// The name of each bus in service.
    pub bus_names: Vec<String>,
    /// Of each iteration that got as far as its test.
    pub tests: Vec<Test>,
    /// An unfinished run has none.
    pub summary: Option<Summary>,
    /// Whether it is a period of a series that keeps only its result.
    pub is_thinned: bool,
}

impl Catalog {
    pub fn open(folder: &Path, flags: &Flags) -> Result<Self> {
        let run = flags.open(folder)?;
        let grid = run.grid()?;
        let summary = folder.join(Run::SUMMARY);
        let tests = (0..).map(|iteration| run.iteration(iteration).join(Test::FILE)).take_while(|path| path.is_there());
        Ok(Self {
            tests: tests.map(|path| records::read(&path)).collect::<Result<_>>()?,
            summary: summary.is_there().then(|| records::read(&summary)).transpose()?,
            is_thinned: Period::is_thinned(folder)?,
            limits: grid.limits(),
            bus_names: grid.live_buses().map(|bus| bus.name.clone()).collect(),
            grid,
            run,
        })
    }

    /// For what needs the tables of the iterations.
    pub fn whole(&self) -> Result<&Self> {
        let cause = "this period keeps only its result and its validation. With keep=violated, a series keeps each period's iterations too";
        if self.is_thinned { Err(Error::in_file(&self.run.folder, cause)) } else { Ok(self) }
    }

    /// The result in plain words.
    pub fn verdict(&self) -> Vec<String> {
        if let Some(summary) = &self.summary {
            return summary.statement.clone();
        }
        let last = self.run.log().pop().map_or(String::new(), |entry| {
            format!(" The last stage to end was `{}`, in {}.", entry.stage, entry.folder)
        });
        vec![
            "Not certified: this run is unfinished.".into(),
            format!("It was stopped, failed, or is still going, after {} iterations.{last}", self.tests.len()),
            "The same command resumes it.".into(),
        ]
    }

    /// The iteration that is asked for, or else that of the result.
    pub fn choose(&self, asked: Option<usize>) -> Result<usize> {
        let last = self
            .tests
            .len()
            .checked_sub(1)
            .ok_or_else(|| Error::in_file(&self.run.folder, "it has no finished iteration"))?;
        match asked.or(self.summary.as_ref().map(|summary| summary.dispatch_iteration)).unwrap_or(last) {
            iteration if iteration <= last => Ok(iteration),
            iteration => Err(Error::in_file(
                &self.run.folder,
                format!("it has iterations 0 to {last}, and no iteration {iteration}"),
            )),
        }
    }

    pub fn dispatch_path(&self, iteration: usize) -> PathBuf {
        self.run.iteration(iteration).join(Run::DISPATCH)
    }

    /// The samples in a folder of the run.
    pub fn samples(&self, folder: &Path) -> Result<SampleFile<'_>> {
        SampleFile::open(&folder.join(Run::SAMPLES), &self.run.folder, &self.grid)
    }

    pub fn margins(&self, iteration: usize) -> Result<Vec<dispatch::MarginRow>> {
        dispatch::read_margins(&companion(&self.dispatch_path(iteration), dispatch::MARGINS), &self.grid)
    }

    /// The index of the bus that a limit is at; for an angle, its branch's from bus.
    pub fn bus_of(&self, limit: usize) -> usize {
        let network = &self.grid.network;
        match self.limits[limit].quantity {
            Quantity::Voltage(bus) | Quantity::Reactive(bus) => bus,
            Quantity::Active(unit) => network.generators[unit].bus,
            Quantity::Slack => network.slack,
            Quantity::Flow(line, end) => network.branches[line].ends[end as usize].near,
            Quantity::Angle(line) => network.branches[line].from(),
        }
    }

    /// A limit's name, with its bus's if that has one.
    pub fn describe(&self, limit: usize) -> String {
        let name = self.grid.limit_name(&self.limits[limit]);
        let bus = &self.bus_names[self.bus_of(limit)];
        if bus.is_empty() || self.grid.equipment.has_labels() { name } else { format!("{name}, {bus}") }
    }

    /// As [`describe`](Self::describe), with the outage if there is one.
    pub fn describe_after(&self, limit: usize, outage: Option<usize>) -> String {
        let lost = outage.map(|outage| format!(", without {}", self.grid.outages.name(outage)));
        self.describe(limit) + &lost.unwrap_or_default()
    }

    pub fn has_outages(&self) -> bool {
        !self.grid.outages.is_empty()
    }

    /// An outage by its number or its name.
    pub fn find_outage(&self, asked: &str) -> Result<usize> {
        let by_number = self.grid.outages.find(asked.parse().ok(), None);
        by_number.or_else(|_| self.grid.outages.find(None, Some(asked))).map_err(Error::input)
    }
}
