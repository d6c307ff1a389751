//! Tables of deviations: samples, scenarios, and the selected samples.

use crate::outages::Pair;
use crate::{Frame, Provenance, Table, TableFile, write_table};
use ddsopf_grid::{Deviation, Deviations};
use ddsopf_textio::{Error, Result};
use std::path::Path;

/// The setting under which a table of violated samples has the provenance of all the samples.
pub const SAMPLES_MADE_FROM: &str = "samples_made_from";

/// Whether a table of samples has no rows, and only says how to draw them.
pub fn is_unstored(made: &Provenance) -> bool {
    made.stage == "sample" && made.settings.get("is_stored").is_some_and(|stored| stored == false)
}

/// Deviations with their numbers.
pub struct Samples {
    pub ids: Vec<i64>,
    pub deviations: Deviations,
}

impl Samples {
    pub fn empty(sources: usize) -> Self {
        Self { ids: Vec::new(), deviations: Deviations::new(sources) }
    }

    pub fn into_frame(self) -> Frame {
        let lengths = || std::iter::repeat_n(self.deviations.sources(), self.ids.len());
        let (p_lengths, q_lengths) = (lengths(), lengths());
        let (dp_mw, dq_mvar) = self.deviations.into_rows();
        Frame::new().ints("scenario", self.ids).lists("dp_mw", p_lengths, dp_mw).lists("dq_mvar", q_lengths, dq_mvar)
    }

    pub fn from_table(table: &Table, sources: usize) -> Result<Self> {
        let [dp_mw, dq_mvar] = ["dp_mw", "dq_mvar"].map(|name| {
            let (lengths, values) = table.lists(name)?;
            if let Some(length) = lengths.into_iter().find(|&length| length != sources) {
                return Err(
                    table.complain(name, format!("has a list of {length} values, but the run has {sources} sources"))
                );
            }
            let all_finite = values.iter().fold(true, |all, value| all & value.is_finite());
            if all_finite { Ok(values) } else { Err(table.complain(name, "holds a value that is not finite")) }
        });
        Ok(Self { ids: table.ints("scenario")?, deviations: Deviations::from_rows(sources, dp_mw?, dq_mvar?) })
    }
}

/// How many samples make a row group: about a megabyte, in whole blocks of SIMD lanes.
pub fn rows_per_group(sources: usize) -> usize {
    ((1 << 16) / sources.max(1) / 8 * 8).clamp(64, 1024)
}

/// The iteration and the sample that a scenario came from. The nominal one has neither.
pub type Origin = (Option<i64>, Option<i64>);

/// The scenarios of a solve.
pub struct Scenarios {
    /// Their numbers in the table that they are from; -1 for a nominal scenario that it lacks.
    pub ids: Vec<i64>,
    pub deviations: Deviations,
    pub origins: Vec<Origin>,
}

impl Scenarios {
    pub fn empty(sources: usize) -> Self {
        Self { ids: Vec::new(), deviations: Deviations::new(sources), origins: Vec::new() }
    }

    /// The nominal scenario alone.
    pub fn nominal(sources: usize) -> Self {
        let mut scenarios = Self::empty(sources);
        scenarios.push(Deviation::NOMINAL, (None, None));
        scenarios
    }

    /// Adds a scenario under the next free number.
    pub fn push(&mut self, deviation: Deviation<'_>, origin: Origin) {
        self.push_as(self.ids.iter().max().map_or(0, |last| last + 1), deviation, origin);
    }

    pub fn push_as(&mut self, id: i64, deviation: Deviation<'_>, origin: Origin) {
        self.ids.push(id);
        self.deviations.push(deviation);
        self.origins.push(origin);
    }

    /// Reads scenarios, or plain samples, and puts the nominal scenario first, once.
    pub fn read(path: &Path, sources: usize) -> Result<Self> {
        let file = TableFile::open(path)?;
        if file.provenance().is_some_and(|made| is_unstored(&made)) {
            return Err(Error::in_file(
                path,
                "its run has keep=violated, so it holds no rows. `sample` draws them again",
            ));
        }
        let table = file.read_all()?;
        let samples = Samples::from_table(&table, sources)?;
        let origins: Vec<Origin> = if table.has("origin_sample") {
            table.optional_ints("origin_iteration")?.into_iter().zip(table.optional_ints("origin_sample")?).collect()
        } else {
            samples.ids.iter().map(|&id| (None, Some(id))).collect()
        };
        let mut scenarios = Self::nominal(sources);
        scenarios.ids[0] = -1;
        for ((id, deviation), origin) in samples.ids.into_iter().zip(samples.deviations.iter()).zip(origins) {
            if deviation.is_nominal() { scenarios.ids[0] = id } else { scenarios.push_as(id, deviation, origin) }
        }
        Ok(scenarios)
    }

    pub fn into_frame(self) -> Frame {
        (Samples { ids: self.ids, deviations: self.deviations }.into_frame())
            .optional_ints("origin_iteration", self.origins.iter().map(|origin| origin.0))
            .optional_ints("origin_sample", self.origins.iter().map(|origin| origin.1))
    }

    pub fn write(self, path: &Path, provenance: &Provenance) -> Result<()> {
        write_table(path, provenance, self.into_frame())
    }
}

/// Why a sample was selected.
#[derive(Clone, Copy, Debug)]
pub struct Choice {
    pub score: f64,
    pub max_relative: f64,
    pub count: usize,
}

/// Writes the selected samples, best first.
pub fn write_selected(path: &Path, provenance: &Provenance, samples: Samples, choices: &[Choice]) -> Result<()> {
    let frame = (samples.into_frame())
        .indices("rank", 1..=choices.len())
        .floats("score", choices.iter().map(|choice| choice.score))
        .floats("max_relative", choices.iter().map(|choice| choice.max_relative))
        .indices("count", choices.iter().map(|choice| choice.count));
    write_table(path, provenance, frame)
}

/// A limit's critical direction: a coefficient for each source's P, then one for each source's Q.
pub struct Direction {
    pub pair: Pair,
    pub coefficients: Vec<f64>,
}

pub fn write_directions(path: &Path, provenance: &Provenance, directions: &[Direction]) -> Result<()> {
    let mut rows = Vec::new();
    for direction in directions {
        let sources = direction.coefficients.len() / 2;
        let entries = direction.coefficients.iter().enumerate().filter(|(_, value)| **value != 0.0);
        rows.extend(
            entries.map(|(at, &value)| (direction.pair, at % sources, if at < sources { "p" } else { "q" }, value)),
        );
    }
    let frame = Frame::new()
        .indices("limit", rows.iter().map(|row| row.0.limit))
        .indices("source", rows.iter().map(|row| row.1))
        .texts("component", rows.iter().map(|row| row.2))
        .floats("coefficient", rows.iter().map(|row| row.3))
        .optional_indices("outage", rows.iter().map(|row| row.0.outage.map(ddsopf_grid::state::outage_of)));
    write_table(path, provenance, frame)
}
