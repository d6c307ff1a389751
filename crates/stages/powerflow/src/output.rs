//! The tables that the stage writes, sample by sample.

use crate::pairs::{Fate, Tester};
use ddsopf_acflow::Peaks;
use ddsopf_grid::Deviations;
use ddsopf_sampling::sample_file::SampleWriter;
use ddsopf_tables::nearest::Nearest;
use ddsopf_tables::outcomes::{OutcomeRow, OutcomeWriter};
use ddsopf_tables::scenarios::Samples;
use ddsopf_textio::Result;

/// Some samples, solved.
pub(crate) struct Solved {
    rows: Vec<(OutcomeRow, Fate)>,
    /// The violated ones, if they are to be kept.
    to_keep: Deviations,
}

impl Solved {
    pub fn new(tester: &Tester<'_>, samples: &Samples, outages: &[usize], keeps_violated: bool) -> Self {
        let each = samples.ids.iter().zip(tester.test(samples, outages)).enumerate();
        let rows: Vec<_> =
            each.map(|(at, (&id, fate))| (tester.row(id, samples.deviations.get(at), &fate), fate)).collect();
        let to_keep = samples.deviations.pick((0..rows.len()).filter(|&at| keeps_violated && rows[at].0.violated));
        Self { rows, to_keep }
    }

    pub fn faults(&self) -> usize {
        self.rows.iter().map(|(_, fate)| fate.broken.len() + fate.diverged_outages.len()).sum()
    }
}

pub(crate) struct Output<'a> {
    pub outcomes: OutcomeWriter<'a>,
    pub kept: Option<SampleWriter>,
    pub violated: usize,
    pub nearest: Nearest,
    pub peaks: Option<Box<Peaks>>,
}

impl Output<'_> {
    pub fn write(&mut self, solved: impl IntoIterator<Item = Solved>) -> Result<()> {
        for Solved { rows, to_keep } in solved {
            if let Some(kept) = &mut self.kept {
                let ids = rows.iter().filter(|(row, _)| row.violated).map(|(row, _)| row.scenario);
                ids.zip(to_keep.iter()).try_for_each(|(id, deviation)| kept.push(id, deviation))?;
            }
            for (row, Fate { broken, diverged_outages, nearest, peaks, .. }) in rows {
                self.nearest.extend(nearest);
                self.peaks = peaks;
                self.violated += usize::from(row.violated);
                self.outcomes.push(row, &broken, diverged_outages);
            }
        }
        self.outcomes.flush()
    }

    pub fn finish(self) -> Result<()> {
        self.outcomes.finish()?;
        self.kept.map_or(Ok(()), SampleWriter::finish)
    }
}
