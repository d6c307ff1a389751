//! The limits that hold the cost up.

use super::charts;
use super::run::{Report, SHOWN};
use ddsopf_acflow::After;
use ddsopf_evaluation::operating::Dispatched;
use ddsopf_tables::dispatch::MarginRow;
use ddsopf_tables::outages::Pair;
use ddsopf_textio::Result;
use ddsopf_textio::text::{grouped, significant};
use std::path::Path;

const HISTOGRAMS: usize = 6;

/// A limit's bound, and its quantity in each sample.
type Spread = (f64, Vec<f64>);

impl Report<'_> {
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
