//! Past errors, as `RUN/grid/history.parquet` holds them.

use crate::scenarios::Samples;
use crate::{Provenance, Run, TableFile, write_table};
use ddsopf_study::Result;
use serde::{Deserialize, Serialize};
use std::path::Path;

/// What a row is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Training,
    Test,
    Validation,
    /// Held out, but too near a validation row to count.
    Thinned,
}

const PARTS: [(Part, &str); 4] =
    [(Part::Training, "training"), (Part::Test, "test"), (Part::Validation, "validation"), (Part::Thinned, "thinned")];

/// The rows in the order of time. Their numbers count from 0.
pub struct History {
    pub samples: Samples,
    pub parts: Vec<Part>,
}

/// `RUN/grid/history.json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Counts {
    pub rows: usize,
    pub held_out: usize,
    /// One held-out row in so many is a validation row.
    pub thin: usize,
    pub validation: usize,
    /// How many consecutive rows tell as much about the tails as one independent row.
    pub dependence_time: f64,
    pub dropped_as_wild: usize,
}

impl Counts {
    pub const FILE: &str = "history.json";
}

impl History {
    const FILE: &str = "history.parquet";

    /// `times` are in seconds since 1970.
    pub fn write(self, folder: &Path, provenance: &Provenance, times: &[Option<i64>]) -> Result<()> {
        let name = |part: &Part| PARTS.iter().find(|(known, _)| known == part).map_or("", |(_, name)| name);
        let frame = self
            .samples
            .into_frame()
            .texts("part", self.parts.iter().map(name))
            .optional_ints("unix_time", times.iter().copied());
        write_table(&folder.join(Self::FILE), provenance, frame)
    }

    pub fn read(run: &Run, sources: usize) -> Result<Self> {
        let table = TableFile::load(&run.folder.join(Run::GRID).join(Self::FILE))?;
        let part = |name: &str| {
            PARTS
                .iter()
                .find(|known| known.1 == name)
                .map(|known| known.0)
                .ok_or_else(|| table.complain("part", format!("holds `{name}`")))
        };
        Ok(Self {
            parts: table.texts("part")?.into_iter().map(part).collect::<Result<_>>()?,
            samples: Samples::from_table(&table, sources)?,
        })
    }

    /// The indices of the rows in these parts.
    pub fn rows_in(&self, parts: &[Part]) -> Vec<usize> {
        (0..self.parts.len()).filter(|&row| parts.contains(&self.parts[row])).collect()
    }
}
