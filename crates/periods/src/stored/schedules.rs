//! Finds and reads the plans of a series' horizons.

use super::folder::Series;
use super::horizon::{Horizons, Schedule, Step, Store};
use ddsopf_grid::NodalPrice;
use ddsopf_tables::files::Presence;
use ddsopf_tables::{TableFile, nodal, records};
use ddsopf_textio::{Error, Result};
use std::collections::HashMap;
use std::ops::Range;
use std::path::PathBuf;

impl Series {
    /// The periods of each horizon.
    pub fn horizons(&self) -> impl Iterator<Item = Range<usize>> {
        let firsts = self.plan.horizons.iter().flat_map(|all| (0..self.plan.periods).step_by(all.periods));
        firsts.map(|first| self.plan.horizon_of(first))
    }

    pub fn schedule_file(&self, period: usize) -> PathBuf {
        let first = self.plan.horizon_of(period).start;
        self.folder.join(Horizons::FOLDER).join(self.time_name(first) + ".json")
    }

    pub fn planned_prices_file(&self, period: usize) -> PathBuf {
        self.schedule_file(period).with_extension("parquet")
    }

    /// By bus, in $/MWh. Empty if no plan has priced the period.
    pub(super) fn planned_prices(&self, period: usize) -> Result<HashMap<i64, NodalPrice>> {
        let path = self.planned_prices_file(period);
        if self.plan.horizons.is_none() || !path.is_there() {
            return Ok(HashMap::new());
        }
        let table = TableFile::load(&path)?;
        let rows = table.indices("period", usize::MAX)?.into_iter().zip(table.ints("bus")?);
        let own = rows.zip(nodal::prices_in(&table, 1.0)?).filter(|((at, _), _)| *at == period);
        Ok(own.filter_map(|((_, bus), price)| Some((bus, price?))).collect())
    }

    /// That of a period's horizon.
    pub fn schedule(&self, period: usize) -> Result<Schedule> {
        let (path, stores) = (self.schedule_file(period), self.stores().len());
        let is_whole = |found: &Schedule| {
            found.steps.len() == self.plan.horizon_of(period).len()
                && found.steps.iter().all(|step| step.stores.len() == stores)
        };
        Some(records::read::<Schedule>(&path)?).filter(is_whole).ok_or_else(|| Error::in_file(&path, "it is damaged"))
    }

    pub fn schedules(&self) -> Result<Vec<Schedule>> {
        self.horizons().map(|horizon| self.schedule(horizon.start)).collect()
    }

    /// `None` in a series that does not look ahead.
    pub fn step(&self, period: usize) -> Result<Option<Step>> {
        let place = period - self.plan.horizon_of(period).start;
        self.plan.horizons.as_ref().map(|_| Ok(self.schedule(period)?.steps.swap_remove(place))).transpose()
    }

    pub fn stores(&self) -> &[Store] {
        self.plan.horizons.as_ref().map_or(&[], |horizons| &horizons.stores)
    }

    /// Each store's energy as a period begins.
    pub fn levels_before(&self, period: usize) -> Result<Vec<f64>> {
        Ok(match period.checked_sub(1).map(|before| self.step(before)).transpose()?.flatten() {
            Some(step) => step.stores.iter().map(|store| store.energy_mwh).collect(),
            None => self.stores().iter().map(|store| store.initial_mwh).collect(),
        })
    }
}
