//! Counts what a set of power flows showed.

use ddsopf_grid::Network;
use ddsopf_study::{Error, Result};
use ddsopf_tables::outcomes::OutcomeFiles;
use ddsopf_tables::records::Tally;
use std::path::Path;

pub(crate) fn tally(folder: &Path, network: &Network) -> Result<Tally> {
    let limits = network.limits();
    let (mut tally, mut counts) = (Tally::default(), vec![0_u64; limits.len()]);
    OutcomeFiles::open(folder)?.for_each(limits.len(), |outcome, broken| {
        tally.samples += 1;
        tally.violated += u64::from(outcome.violated);
        tally.diverged += u64::from(!outcome.converged);
        for &(limit, relative) in broken {
            counts[limit] += 1;
            tally.max_relative = tally.max_relative.max(relative);
        }
    })?;
    if tally.samples == 0 {
        return Err(Error::in_file(folder, "it holds no samples, so there is nothing to test"));
    }
    tally.worst_limit = (0..limits.len()).rev().filter(|&limit| counts[limit] > 0).max_by_key(|&limit| counts[limit]);
    tally.worst_limit_name = tally.worst_limit.map(|limit| network.describe(&limits[limit]));
    Ok(tally)
}
