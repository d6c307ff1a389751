//! The outages of a study, and those that a dispatch leaves unsecured.

use crate::dispatch::{UNSECURED, companion};
use crate::{Frame, Provenance, Table, TableFile, write_table};
use ddsopf_grid::{Case, Network, Outage};
use ddsopf_study::Result;
use std::path::Path;

/// A limit, in the intact grid or after an outage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Pair {
    pub limit: usize,
    pub outage: Option<usize>,
}

/// An outage as the user knows it.
#[derive(Clone, Debug)]
pub struct OutageRow {
    pub name: String,
    /// Rows of the case, from 1.
    pub branches: Vec<usize>,
    pub generators: Vec<usize>,
    /// The sources that go with those generators.
    pub sources: Vec<usize>,
    /// Whether it is only listed, since it would split the grid.
    pub splits: bool,
}

impl OutageRow {
    /// What it takes out of the network. An element that is not in service is not there.
    pub fn in_network(&self, network: &Network) -> Outage {
        let branch = |row: &usize| network.branches.binary_search_by_key(row, |line| line.row).ok();
        let unit = |row: &usize| network.generators.binary_search_by_key(row, |unit| unit.row).ok();
        let mut outage = Outage::new(
            self.branches.iter().filter_map(branch).collect(),
            self.generators.iter().filter_map(unit).collect(),
        );
        outage.sources.clone_from(&self.sources);
        outage
    }
}

/// `grid/outages.parquet`, with the bounds that hold after an outage. It is empty for a study without any.
#[derive(Clone, Debug, Default)]
pub struct OutageList {
    pub rows: Vec<OutageRow>,
    pub in_network: Vec<Outage>,
    /// For each limit, in p.u.
    pub emergency: Vec<f64>,
}

impl OutageList {
    pub fn new(network: &Network, rows: Vec<OutageRow>, emergency: Vec<f64>) -> Self {
        Self { in_network: rows.iter().map(|row| row.in_network(network)).collect(), rows, emergency }
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// Those that are to be secured.
    pub fn studied(&self) -> Vec<usize> {
        (0..self.rows.len()).filter(|&outage| !self.rows[outage].splits).collect()
    }

    /// Those that a dispatch must stand: all that are studied, but for those that its solve set aside.
    pub fn covered(&self, unsecured: &[Unsecured]) -> Vec<usize> {
        let mut covered = self.studied();
        covered.retain(|&outage| unsecured.iter().all(|failure| failure.outage != outage));
        covered
    }

    /// The columns that name each outage.
    pub fn names_frame(&self) -> Frame {
        Frame::new()
            .indices("outage", 0..self.rows.len())
            .texts("name", self.rows.iter().map(|row| &row.name))
            .int_lists("branches", self.rows.iter().map(|row| &row.branches[..]))
            .int_lists("generators", self.rows.iter().map(|row| &row.generators[..]))
    }

    pub(crate) fn frame(&self) -> Frame {
        (self.names_frame())
            .int_lists("sources", self.rows.iter().map(|row| &row.sources[..]))
            .bools("splits", self.rows.iter().map(|row| row.splits))
    }

    pub(crate) fn read(outages: &Table, limits: &Table, case: &Case, network: &Network) -> Result<Self> {
        let branches = outages.index_lists("branches", case.branches.len() + 1)?;
        let generators = outages.index_lists("generators", case.generators.len() + 1)?;
        let (sources, splits) = (outages.index_lists("sources", network.sources.len())?, outages.bools("splits")?);
        let row = |(at, name): (usize, &str)| OutageRow {
            name: name.into(),
            branches: branches[at].clone(),
            generators: generators[at].clone(),
            sources: sources[at].clone(),
            splits: splits[at],
        };
        let (bounds, intact) = (limits.floats(EMERGENCY_BOUND)?, network.limits());
        if bounds.len() != intact.len() {
            return Err(limits.complain(EMERGENCY_BOUND, "does not have a row for each limit"));
        }
        let emergency =
            bounds.iter().zip(intact).map(|(bound, limit)| bound / network.unit(limit.quantity).1).collect();
        Ok(Self::new(network, outages.texts("name")?.into_iter().enumerate().map(row).collect(), emergency))
    }
}

pub(crate) const EMERGENCY_BOUND: &str = "emergency_bound";

/// An outage that a solve set aside.
#[derive(Clone, Copy, Debug)]
pub struct Unsecured {
    pub outage: usize,
    /// The limit that the best attempt broke most, and by how much in p.u. `None` if it found no power flow.
    pub worst: Option<(usize, f64)>,
    /// Whether it fails with no other outage to secure.
    pub fails_alone: bool,
}

pub fn write_unsecured(dispatch: &Path, provenance: &Provenance, network: &Network, rows: &[Unsecured]) -> Result<()> {
    let limits = network.limits();
    let in_units = |(limit, excess): (usize, f64)| excess * network.unit(limits[limit].quantity).1;
    let frame = Frame::new()
        .indices("outage", rows.iter().map(|row| row.outage))
        .optional_indices("limit", rows.iter().map(|row| Some(row.worst?.0)))
        .optional_floats("excess", rows.iter().map(|row| row.worst.map(in_units)))
        .bools("fails_alone", rows.iter().map(|row| row.fails_alone));
    write_table(&companion(dispatch, UNSECURED), provenance, frame)
}

/// Those beside a dispatch. Where there is no such table, no outage is excused.
pub fn read_unsecured(dispatch: &Path, network: &Network, outages: &OutageList) -> Result<Vec<Unsecured>> {
    let path = companion(dispatch, UNSECURED);
    if outages.is_empty() || !path.exists() {
        return Ok(Vec::new());
    }
    let (table, limits) = (TableFile::load(&path)?, network.limits());
    let (worst, excess) = (table.optional_indices("limit", limits.len())?, table.optional_floats("excess")?);
    let in_pu = |(limit, excess): (usize, f64)| (limit, excess / network.unit(limits[limit].quantity).1);
    let alone = table.bools("fails_alone")?;
    let row = |(at, outage): (usize, usize)| Unsecured {
        outage,
        worst: worst[at].zip(excess[at]).map(in_pu),
        fails_alone: alone[at],
    };
    Ok(table.indices("outage", outages.rows.len())?.into_iter().enumerate().map(row).collect())
}
