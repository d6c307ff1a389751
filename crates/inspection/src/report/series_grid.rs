//! A series' prices and loadings: over time, and on the map.

use super::charts::{AFTER, BEFORE, TAG};
use super::map::Map;
use super::page::Page;
use super::timeline::{self, Curve};
use ddsopf_periods::{Rule, Series};
use ddsopf_tables::files::Presence;
use ddsopf_tables::grid::Grid;
use ddsopf_tables::{Run, TableFile, nodal};
use ddsopf_textio::Result;
use std::collections::BTreeMap;

/// A series of format 2 has no such tables.
pub(super) fn section(series: &Series, page: &mut Page) -> Result<()> {
    let grids = (0..series.plan.periods).map(|period| series.period_folder(Rule::Certified, period).join(Run::GRID));
    let first = grids.into_iter().find(|folder| folder.join(nodal::BUSES).is_there());
    let Some(first) = first.filter(|_| series.folder.join(nodal::BUSES).is_there()) else { return Ok(()) };
    let network = &Grid::read(&first)?.network;

    let mut ranges = vec![None::<[f64; 2]>; series.plan.periods];
    let mut sums = BTreeMap::<i64, [f64; 2]>::new();
    for piece in TableFile::open(&series.folder.join(nodal::BUSES))?.scan(&["period", "bus", "price"]) {
        let piece = piece?;
        let places = piece.indices("period", ranges.len())?.into_iter().zip(piece.ints("bus")?);
        for ((period, bus), price) in places.zip(piece.optional_floats("price")?) {
            let Some(price) = price else { continue };
            ranges[period] = Some(ranges[period].map_or([price; 2], |[low, high]| [low.min(price), high.max(price)]));
            let [sum, count] = sums.entry(bus).or_default();
            (*sum, *count) = (*sum + price, *count + 1.0);
        }
    }
    let mut highest = BTreeMap::<i64, f64>::new();
    for piece in TableFile::open(&series.folder.join(nodal::FLOWS))?.scan(&["branch", "loading"]) {
        let piece = piece?;
        for (branch, loading) in piece.ints("branch")?.into_iter().zip(piece.optional_floats("loading")?) {
            let most = highest.entry(branch).or_default();
            *most = most.max(loading.unwrap_or(0.0));
        }
    }

    page.section("Prices and loadings", "The map has each bus's mean price, and each branch's highest loading.");
    let map = Map {
        network,
        prices: network.buses.iter().map(|bus| sums.get(&bus.number.0).map(|[sum, count]| sum / count)).collect(),
        loadings: network.branches.iter().map(|line| highest.get(&(line.row as i64)).copied()).collect(),
        tagged: Vec::new(),
        tag_colour: TAG,
    };
    map.add_to(page)?;
    let side = |at: usize| ranges.iter().map(|range| Some((*range)?[at])).collect();
    let curves = [
        Curve { name: "highest", colour: BEFORE, values: side(1) },
        Curve { name: "lowest", colour: AFTER, values: side(0) },
    ];
    timeline::curves(page, &series.plan, "Nodal prices", "$/MWh", &curves, &[])?;
    Ok(())
}
