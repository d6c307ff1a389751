//! The outages of a study.

mod columns;
mod effects;
mod row;

pub use effects::{Lost, Places};
pub use row::OutageRow;

use crate::{Frame, Table};
use ddsopf_equipment::Equipment;
use ddsopf_grid::{Limit, Network, Outage, Quantity};
use ddsopf_textio::Result;

pub const FILE: &str = "outages.parquet";
pub(crate) const EMERGENCY_BOUND: &str = "emergency_bound";

/// A limit, in the intact grid or after an outage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Pair {
    pub limit: usize,
    pub outage: Option<usize>,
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
    pub fn new(equipment: &Equipment, network: &Network, rows: Vec<OutageRow>, emergency: Vec<f64>) -> Self {
        Self { in_network: Self::on_network(equipment, network, &rows), rows, emergency }
    }

    pub(crate) fn on_network(equipment: &Equipment, network: &Network, rows: &[OutageRow]) -> Vec<Outage> {
        if rows.is_empty() {
            return Vec::new();
        }
        let places = Places::new(equipment, network);
        rows.iter().map(|row| places.outage(row)).collect()
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// Those that are to be secured.
    pub fn studied(&self) -> Vec<usize> {
        (0..self.rows.len()).filter(|&outage| !self.rows[outage].splits && !self.rows[outage].is_unmodelled()).collect()
    }

    /// How many are not studied, since they cannot be modelled.
    pub fn unmodelled(&self) -> usize {
        self.rows.iter().filter(|row| row.is_unmodelled()).count()
    }

    /// The bound of a voltage or a flow after an outage, in p.u. Lost circuits take their part of a rating with them.
    pub fn bound_after(&self, outage: usize, limit: usize, quantity: Quantity) -> f64 {
        match quantity {
            Quantity::Flow(line, _) => self.emergency[limit] * self.in_network[outage].changes().share_left(line),
            _ => self.emergency[limit],
        }
    }

    /// The columns that name each outage.
    pub fn names_frame(&self) -> Frame {
        columns::names(&self.rows)
    }

    pub(crate) fn frame(&self) -> Frame {
        columns::frame(&self.rows)
    }

    pub(crate) fn read(
        outages: &Table,
        limits: &Table,
        equipment: &Equipment,
        network: &Network,
        intact: &[Limit],
    ) -> Result<Self> {
        let bounds = limits.floats(EMERGENCY_BOUND)?;
        if bounds.len() != intact.len() {
            return Err(limits.complain(EMERGENCY_BOUND, "does not have a row for each limit"));
        }
        let emergency =
            bounds.iter().zip(intact).map(|(bound, limit)| bound / network.unit(limit.quantity).1).collect();
        Ok(Self::new(equipment, network, columns::read(outages, equipment, network.sources.len())?, emergency))
    }
}
