//! The grid by price and loading, and the limits that hold the cost up.

use super::charts;
use super::map::Map;
use super::run::{Report, SHOWN};
use ddsopf_acflow::After;
use ddsopf_evaluation::operating::Dispatched;
use ddsopf_grid::Quantity;
use ddsopf_tables::dispatch::{self, MarginRow, companion};
use ddsopf_tables::files::Presence;
use ddsopf_tables::outages::Pair;
use ddsopf_tables::{TableFile, nodal};
use ddsopf_textio::Result;
use ddsopf_textio::text::{grouped, percent, significant};
use std::path::Path;

const HISTOGRAMS: usize = 6;
const MOST_LOADED: usize = 8;

/// A limit's bound, and its quantity in each sample.
type Spread = (f64, Vec<f64>);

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
        self.most_loaded()
    }

    /// A run of an earlier format has no table of flows.
    fn most_loaded(&mut self) -> Result<()> {
        let path = self.catalog.run.folder.join(nodal::FLOWS);
        let Some(table) = path.is_there().then(|| TableFile::load(&path)).transpose()? else { return Ok(()) };
        let (names, loadings) = (table.texts("name")?, table.optional_floats("loading")?);
        let has_outages = table.has("worst_loading");
        let (worst, outages) = match has_outages {
            true => (table.optional_floats("worst_loading")?, table.optional_texts("worst_outage_name")?),
            false => (loadings.clone(), vec![None; table.rows()]),
        };
        let mut rows: Vec<_> = (0..table.rows()).filter_map(|row| Some((row, loadings[row]?, worst[row]?))).collect();
        rows.sort_by(|a, b| b.2.total_cmp(&a.2));
        let cells = |&(row, loading, worst): &(usize, f64, f64)| {
            vec![names[row].into(), percent(loading), percent(worst), outages[row].unwrap_or_default().into()]
        };
        let header = ["the most loaded branches", "#loading", "#at worst", "after the loss of"];
        if !rows.is_empty() {
            self.page.table(&header[..if has_outages { 4 } else { 2 }], rows.iter().take(MOST_LOADED).map(cells));
        }
        Ok(())
    }

    pub fn prices(&mut self) {
        if self.prices.is_empty() || !self.catalog.tests[self.iteration].secure {
            return;
        }
        let total: f64 = self.prices.iter().filter_map(MarginRow::cost).fold(0.0, |sum, cost| sum + cost);
        let text = format!(
            "A margin is the room that a limit keeps for the errors{}. {} of them bind. \
             Those of the intact grid cost {} $/h together, to first order.",
            if self.catalog.has_outages() { " and the outages" } else { "" },
            self.prices.len(),
            grouped(total, 2)
        );
        self.page.section("The price of security", &text);
        let row = |row: &MarginRow| {
            let (unit, per_pu) = self.catalog.grid.network.unit(self.catalog.limits[row.limit].quantity);
            let figures = [
                format!("{} {unit}", significant(row.margin * per_pu)),
                format!("{} $/h per {unit}", significant(row.multiplier / per_pu)),
            ];
            [
                &[self.catalog.describe_after(row.limit, row.outage)][..],
                &figures,
                &[row.cost().map_or(String::new(), |cost| grouped(cost, 2))],
            ]
            .concat()
        };
        self.page.table(&["limit", "#margin", "#shadow price", "#$/h"], self.prices.iter().take(SHOWN).map(row));
    }

    pub fn distributions(&mut self) -> Result<()> {
        let catalog = self.catalog;
        let spots: Vec<_> = self.trouble_spots().into_iter().take(HISTOGRAMS).collect();
        let before = self.plain().map(|path| self.values(&path, &spots)).transpose()?;
        let after = self.values(&catalog.dispatch_path(self.iteration), &spots)?;
        let text = format!(
            "Each quantity in {} test samples{}: {}blue at this dispatch. The black line is its bound.",
            grouped(self.samples.len() as f64, 0),
            if catalog.has_outages() { ", after the outage that its title names" } else { "" },
            if before.is_some() { "orange at the plain AC-OPF, " } else { "" }
        );
        let mut drawn = Vec::new();
        for (at, (&Pair { limit, outage }, after)) in spots.iter().zip(after).enumerate() {
            let Some((bound, values)) = after else { continue };
            let before = before.as_ref().and_then(|all| all[at].clone()).map_or(Vec::new(), |(_, values)| values);
            let unit = catalog.grid.network.unit(catalog.limits[limit].quantity).0;
            let state = outage.map(|outage| format!("without {}", catalog.grid.outages.name(outage)));
            drawn.push(charts::histogram(&catalog.describe(limit), state, unit, bound, [before, values])?);
        }
        if !drawn.is_empty() {
            self.page.section("The tightest limits, before and after", &text);
            self.page.charts(drawn);
        }
        Ok(())
    }

    /// At a dispatch, for each limit that applies in its state.
    fn values(&self, dispatch: &Path, spots: &[Pair]) -> Result<Vec<Option<Spread>>> {
        let dispatched = Dispatched::read(dispatch, &self.catalog.grid)?;
        let operating = dispatched.operating();
        let in_state = |state: After<'_>, index: usize| {
            let (limits, limit) = (state.flow.limits(), state.flow.limits()[index]);
            let per_pu = state.flow.network().unit(limit.quantity).1;
            let mut depth = vec![0; limits.len()];
            depth[index] = self.samples.len();
            let survey = state.batch().survey(&self.samples, |at| at, &depth, &vec![f64::NEG_INFINITY; limits.len()]);
            let values =
                survey.worst[index].iter().map(|entry| (limit.bound + limit.side.sign() * entry.excess) * per_pu);
            limit.bound.is_finite().then(|| (limit.bound * per_pu, values.collect()))
        };
        Ok(spots.iter().map(|pair| operating.after(pair.outage, |state| in_state(state, pair.limit))?).collect())
    }
}
