//! The grid by price and loading.

use super::charts;
use super::map::Map;
use super::run::Report;
use ddsopf_grid::{NodalPrice, Quantity};
use ddsopf_tables::dispatch::{self, companion};
use ddsopf_tables::files::Presence;
use ddsopf_tables::outages::Pair;
use ddsopf_tables::{TableFile, nodal};
use ddsopf_textio::Result;
use ddsopf_textio::text::{grouped, percent};

const MOST_LOADED: usize = 8;
/// So many of the highest prices are listed, and of the lowest.
const EXTREMES: usize = 4;

impl Report<'_> {
    pub fn grid(&mut self) -> Result<()> {
        let (catalog, path) = (self.catalog, self.catalog.dispatch_path(self.iteration));
        let network = catalog.grid.network_at(&self.set_points);
        let Some(voltages) = dispatch::read_voltages(&path, network)? else { return Ok(()) };
        let prices = nodal::prices_in(&TableFile::load(&companion(&path, dispatch::BUSES))?, network.base_mva)?;
        let spots = self.trouble_spots();
        let ends = |pair: &Pair| match catalog.limits[pair.limit].quantity {
            Quantity::Flow(line, _) | Quantity::Angle(line) => network.branches[line].ends.map(|end| end.near),
            _ => [catalog.bus_of(pair.limit); 2],
        };
        let is_infeasible = catalog.summary.as_ref().is_some_and(|summary| summary.diagnosis.is_some());
        let map = Map {
            network,
            prices: prices.iter().map(|price| Some((*price)?.total() / network.base_mva)).collect(),
            loadings: nodal::loadings(&catalog.grid, &self.set_points, &voltages),
            tagged: spots.iter().map(ends).collect(),
            tag_colour: if is_infeasible { charts::BROKEN } else { charts::TAG },
        };
        let tags = match (is_infeasible, self.prices.is_empty()) {
            _ if spots.is_empty() => "",
            (true, _) => " The numbers mark the limits that cannot be held.",
            (false, false) => " The numbers mark the limits that cost most to keep.",
            (false, true) => " The numbers mark the limits that are broken most.",
        };
        self.page.section("Prices and loadings", &format!("The intact grid, if the forecasts come true.{tags}"));
        map.add_to(&mut self.page)?;
        let share = |limit: usize, at: usize| percent(self.shares.get(&limit).map_or(0.0, |shares| shares[at]));
        let row = |(&Pair { limit, outage }, tag): (&Pair, usize)| {
            vec![tag.to_string(), catalog.describe_after(limit, outage), share(limit, self.iteration), share(limit, 0)]
        };
        let rows: Vec<_> = spots.iter().zip(1..).map(row).collect();
        let header = ["#", "limit", "#samples that break it", "#at the first dispatch"];
        if !rows.is_empty() {
            self.page.table(&header[..if catalog.grid.is_plain() { 2 } else { 4 }], rows);
        }
        self.extreme_prices(&prices);
        self.most_loaded()
    }

    fn extreme_prices(&mut self, prices: &[Option<NodalPrice>]) {
        let (catalog, network) = (self.catalog, &self.catalog.grid.network);
        let mut priced: Vec<_> = prices.iter().enumerate().filter_map(|(bus, price)| Some((bus, (*price)?))).collect();
        priced.sort_by(|a, b| b.1.total().total_cmp(&a.1.total()));
        if priced.len() > 2 * EXTREMES {
            priced.drain(EXTREMES..priced.len() - EXTREMES);
        }
        let cells = |&(bus, price): &(usize, NodalPrice)| {
            let name = format!("bus {} {}", network.buses[bus].number, catalog.bus_names[bus]);
            let parts = [price.total(), price.energy, price.losses, price.congestion, price.outages];
            [name].into_iter().chain(parts.map(|part| grouped(part / network.base_mva, 2))).collect()
        };
        let header = ["the highest and lowest prices", "#$/MWh", "#energy", "#losses", "#congestion", "#outages"];
        if !priced.is_empty() {
            self.page.table(&header[..if catalog.has_outages() { 6 } else { 5 }], priced.iter().map(cells));
        }
    }

    /// A run of an earlier format has no table of flows.
    fn most_loaded(&mut self) -> Result<()> {
        let path = self.catalog.run.folder.join(nodal::FLOWS);
        let Some(table) = path.is_there().then(|| TableFile::load(&path)).transpose()? else { return Ok(()) };
        let (names, loadings) = (table.texts("name")?, table.optional_floats("loading")?);
        let (elements, ids) = (table.texts("element")?, table.texts("element_id")?);
        let has_outages = table.has("worst_loading");
        let (worst, outages) = match has_outages {
            true => (table.optional_floats("worst_loading")?, table.optional_texts("worst_outage_name")?),
            false => (loadings.clone(), vec![None; table.rows()]),
        };
        let mut rows: Vec<_> = (0..table.rows()).filter_map(|row| Some((row, loadings[row]?, worst[row]?))).collect();
        rows.sort_by(|a, b| b.2.total_cmp(&a.2));
        let cells = |&(row, loading, worst): &(usize, f64, f64)| {
            let own =
                if elements[row].is_empty() { String::new() } else { format!(" [{} {}]", elements[row], ids[row]) };
            vec![
                format!("{}{own}", names[row]),
                percent(loading),
                percent(worst),
                outages[row].unwrap_or_default().into(),
            ]
        };
        let header = ["the most loaded branches", "#loading", "#at worst", "after the loss of"];
        if !rows.is_empty() {
            self.page.table(&header[..if has_outages { 4 } else { 2 }], rows.iter().take(MOST_LOADED).map(cells));
        }
        Ok(())
    }
}
