//! A dispatch in operation: intact, and after each outage that it must stand.

use ddsopf_acflow::{After, Outages, PowerFlow};
use ddsopf_grid::{Deviations, SetPoints, Voltages, state};
use ddsopf_tables::dispatch;
use ddsopf_tables::grid::Grid;
use ddsopf_tables::unsecured;
use ddsopf_textio::{Error, Result};
use std::path::Path;

/// A dispatch, with the tables beside it.
pub struct Dispatched<'a> {
    path: &'a Path,
    grid: &'a Grid,
    flow: PowerFlow<'a>,
    pub set_points: SetPoints,
    voltages: Option<Voltages>,
    covered: Vec<usize>,
}

/// All that a dispatch passes through after these outages.
pub fn states(outages: &[usize], set_points: &SetPoints) -> Vec<usize> {
    let acted = outages.iter().copied().filter(|&outage| set_points.action(outage).is_some());
    outages.iter().copied().chain(acted.map(state::before_action)).collect()
}

impl<'a> Dispatched<'a> {
    pub fn read(path: &'a Path, grid: &'a Grid) -> Result<Self> {
        let set_points = dispatch::read(path, grid)?;
        let covered = states(&unsecured::covered(&grid.outages, &unsecured::read(path, grid)?), &set_points);
        let voltages = dispatch::read_voltages(path, &grid.network)?;
        Ok(Self { path, grid, flow: grid.power_flow(), set_points, voltages, covered })
    }

    pub fn operating(&self) -> Operating<'_> {
        let Self { grid, set_points, covered, .. } = self;
        let flow = self.flow.view().at(set_points);
        let nominal = flow.nominal(set_points, self.voltages.as_ref());
        Operating { flow, outages: grid.outage_flows(&self.flow), set_points, nominal, covered }
    }

    /// As [`operating`](Self::operating), where there is nothing to do without a nominal power flow.
    pub fn solvable(&self) -> Result<Operating<'_>> {
        let operating = Some(self.operating()).filter(|operating| operating.nominal.is_some());
        operating.ok_or_else(|| Error::in_file(self.path, "the nominal power flow has no solution at these set points"))
    }
}

pub struct Operating<'a> {
    /// Under the dispatch's caps, and at its positions.
    pub flow: PowerFlow<'a>,
    pub outages: Outages<'a>,
    pub set_points: &'a SetPoints,
    /// `None` if even the intact grid has no nominal power flow.
    pub nominal: Option<Voltages>,
    /// The outages that it must stand, and then the [`state`] before each one's action.
    pub covered: &'a [usize],
}

impl Operating<'_> {
    pub fn intact(&self) -> Option<After<'_>> {
        Some(After::nothing(&self.flow, self.set_points, self.nominal.as_ref()?))
    }

    /// Shows `visit` the grid after an outage, or intact. Returns `None` if that has no nominal power flow.
    pub fn after<T>(&self, outage: Option<usize>, visit: impl FnOnce(After<'_>) -> T) -> Option<T> {
        match outage {
            Some(outage) => self.outages.after(outage, self.intact()?, visit),
            None => self.intact().map(visit),
        }
    }

    /// The intact grid, then the outages that press hardest on some limit in samples like these.
    pub fn tightest_states(&self, samples: &Deviations) -> Vec<Option<usize>> {
        let intact = self.intact().filter(|_| !self.covered.is_empty());
        let tightest = intact.map_or(Vec::new(), |intact| self.outages.tightest(self.covered, intact, samples));
        [None].into_iter().chain(tightest.into_iter().map(Some)).collect()
    }
}
