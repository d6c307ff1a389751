//! What the sections of a run's report share.

use super::page::Page;
use crate::catalog::Catalog;
use ddsopf_grid::{Deviations, SetPoints};
use ddsopf_tables::dispatch::{self, MarginRow};
use ddsopf_tables::files::Presence;
use ddsopf_tables::outages::Pair;
use ddsopf_tables::{Run, TableFile};
use ddsopf_textio::Result;
use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;

/// The rows of a table, or the bars of a chart.
pub(super) const SHOWN: usize = 12;
const MOST_SAMPLES: usize = 2000;

pub(super) struct Report<'a> {
    pub catalog: &'a Catalog,
    pub page: Page,
    /// The iteration whose dispatch is shown.
    pub iteration: usize,
    pub set_points: SetPoints,
    /// The first of those that tested it.
    pub samples: Deviations,
    /// For each limit that was ever broken, the share of samples that broke it in each iteration.
    pub shares: BTreeMap<usize, Vec<f64>>,
    /// The margins that cost anything, dearest first.
    pub prices: Vec<MarginRow>,
}

impl<'a> Report<'a> {
    pub fn new(catalog: &'a Catalog, page: Page) -> Result<Self> {
        let iteration = catalog.choose(None)?;
        let file = catalog.samples(&catalog.run.iteration(iteration))?;
        let mut samples = Deviations::new(catalog.grid.network.sources.len());
        for piece in 0..file.pieces().partition_point(|rows| rows.start < MOST_SAMPLES) {
            file.read(piece)?.deviations.iter().for_each(|sample| samples.push(sample));
        }
        Ok(Self {
            catalog,
            page,
            iteration,
            set_points: dispatch::read(&catalog.dispatch_path(iteration), &catalog.grid)?,
            samples,
            shares: shares(catalog)?,
            prices: dispatch::dearest(catalog.margins(iteration)?, catalog.tests[iteration].cost),
        })
    }

    /// The limits that were ever broken, those that took longest to close first.
    pub fn most_broken(&self) -> Vec<usize> {
        let mut limits: Vec<_> = self.shares.keys().copied().collect();
        let persistence = |limit: &usize| self.shares[limit].iter().map(|share| share.sqrt()).sum::<f64>();
        limits.sort_by(|a, b| persistence(b).total_cmp(&persistence(a)));
        limits
    }

    /// The limits that cannot be held, or else the dearest, or else the most broken. Each has the outage that costs it most.
    pub fn trouble_spots(&self) -> Vec<Pair> {
        let intact = |limit: usize| Pair { limit, outage: None };
        let diagnoses = self.catalog.summary.iter().flat_map(|summary| &summary.diagnosis);
        let lists: [Vec<Pair>; 3] = [
            diagnoses.flat_map(|diagnosis| &diagnosis.limits).map(|shortfall| intact(shortfall.limit)).collect(),
            self.prices.iter().map(|row| Pair { limit: row.limit, outage: row.outage }).collect(),
            self.most_broken().into_iter().map(intact).collect(),
        ];
        let mut seen = HashSet::new();
        let first = lists.into_iter().find(|list| !list.is_empty()).unwrap_or_default().into_iter();
        first.filter(|pair| pair.limit < self.catalog.limits.len() && seen.insert(pair.limit)).take(SHOWN).collect()
    }

    /// The plain AC-OPF's dispatch, if the run has one.
    pub fn plain(&self) -> Option<PathBuf> {
        Some(self.catalog.run.folder.join(Run::PLAIN).join(Run::DISPATCH)).filter(|path| path.is_there())
    }
}

fn shares(catalog: &Catalog) -> Result<BTreeMap<usize, Vec<f64>>> {
    let mut shares = BTreeMap::new();
    for (iteration, test) in catalog.tests.iter().enumerate() {
        // For each limit, how many samples broke it, and the last of them. After outages, one may do so many times.
        let mut counts = vec![(0, None); catalog.limits.len()];
        for piece in
            TableFile::open(&catalog.run.iteration(iteration).join(Run::VIOLATIONS))?.scan(&["scenario", "limit"])
        {
            let piece = piece?;
            for (sample, limit) in piece.ints("scenario")?.into_iter().zip(piece.indices("limit", counts.len())?) {
                let (count, last) = &mut counts[limit];
                *count += u32::from(last.replace(sample) != Some(sample));
            }
        }
        for (limit, &(count, _)) in counts.iter().enumerate().filter(|(_, (count, _))| *count > 0) {
            let by_iteration = shares.entry(limit).or_insert_with(|| vec![0.0; catalog.tests.len()]);
            by_iteration[iteration] = f64::from(count) / test.tally.samples as f64;
        }
    }
    Ok(shares)
}
