//! The outages of a study.

mod columns;
mod effects;
mod row;

pub use effects::{Lost, Places};
pub use row::OutageRow;

use crate::{Frame, Table};
use ddsopf_equipment::Equipment;
use ddsopf_grid::{Limit, Network, Outage, Quantity, state};
use ddsopf_textio::{Result, nearest};

pub const FILE: &str = "outages.parquet";
const EMERGENCY_BOUND: &str = "emergency_bound";
const SHORT_TERM_BOUND: &str = "short_term_bound";
pub const BEFORE_ACTION: &str = "before_action";

/// A limit, in the intact grid or after an outage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Pair {
    pub limit: usize,
    /// Or its [`state`] before an action.
    pub outage: Option<usize>,
}

/// `grid/outages.parquet`, with the bounds that hold after an outage. It is empty for a study without any.
#[derive(Clone, Debug, Default)]
pub struct OutageList {
    pub rows: Vec<OutageRow>,
    pub in_network: Vec<Outage>,
    /// For each limit, in p.u.
    pub emergency: Vec<f64>,
    /// The same between an outage and its action. It is empty for a study that allows none.
    pub short_term: Vec<f64>,
}

impl OutageList {
    pub fn new(equipment: &Equipment, network: &Network, rows: Vec<OutageRow>, emergency: Vec<f64>) -> Self {
        Self { in_network: Self::on_network(equipment, network, &rows), rows, emergency, short_term: Vec::new() }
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

    pub fn allow_actions(&self) -> bool {
        !self.short_term.is_empty()
    }

    /// The name of a [`state`]'s outage, which says so if its action is still to come.
    pub fn name(&self, state: usize) -> String {
        let name = &self.rows[state::outage_of(state)].name;
        if state::is_before_action(state) { format!("{name}, before its action") } else { name.clone() }
    }

    /// An outage by its name if that is given, and else by its number.
    pub fn find(&self, number: Option<i64>, name: Option<&str>) -> std::result::Result<usize, String> {
        let numbered = number.and_then(|number| usize::try_from(number).ok()).filter(|&at| at < self.rows.len());
        let is_named = |&at: &usize| name.is_none_or(|name| self.rows[at].name.eq_ignore_ascii_case(name.trim()));
        let by_name = || name.and((0..self.rows.len()).find(is_named));
        numbered.filter(is_named).or_else(by_name).ok_or_else(|| {
            let asked = name.map_or_else(|| number.unwrap_or_default().to_string(), String::from);
            let names: Vec<_> = self.rows.iter().map(|row| row.name.as_str()).collect();
            nearest(&asked, &names).map_or("this run has no outages".into(), |near| {
                let count = names.len();
                format!("there is no outage `{asked}`. Give a number below {count}, or a name; the nearest is `{near}`")
            })
        })
    }

    /// Adds the column `outage`, and where there may be actions, whether each of these states is the one before it.
    pub fn with_states(&self, frame: Frame, states: impl Iterator<Item = Option<usize>> + Clone) -> Frame {
        let frame = frame.optional_indices("outage", states.clone().map(|own| own.map(state::outage_of)));
        let are_before = states.map(|own| own.is_some_and(state::is_before_action));
        if self.allow_actions() { frame.bools(BEFORE_ACTION, are_before) } else { frame }
    }

    /// What [`with_states`](Self::with_states) wrote.
    pub fn states_in(&self, table: &Table) -> Result<Vec<Option<usize>>> {
        let mut states = table.optional_indices("outage", self.rows.len())?;
        if self.allow_actions() {
            let marked = states.iter_mut().zip(table.bools(BEFORE_ACTION)?).filter(|&(_, is_before)| is_before);
            marked.for_each(|(own, _)| *own = own.map(state::before_action));
        }
        Ok(states)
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
    pub fn bound_after(&self, state: usize, limit: usize, quantity: Quantity) -> f64 {
        let bound = if state::is_before_action(state) { self.short_term[limit] } else { self.emergency[limit] };
        match quantity {
            Quantity::Flow(line, _) => bound * self.in_network[state::outage_of(state)].changes().share_left(line),
            _ => bound,
        }
    }

    /// Adds the bounds after an outage to the table of these limits.
    pub(crate) fn with_bounds(&self, frame: Frame, network: &Network, limits: &[Limit]) -> Frame {
        let columns = [(EMERGENCY_BOUND, &self.emergency), (SHORT_TERM_BOUND, &self.short_term)];
        columns.into_iter().filter(|(_, bounds)| !bounds.is_empty()).fold(frame, |frame, (name, bounds)| {
            frame.floats(name, limits.iter().zip(bounds).map(|(limit, bound)| bound * network.unit(limit.quantity).1))
        })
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
        if limits.rows() != intact.len() {
            return Err(limits.complain(EMERGENCY_BOUND, "does not have a row for each limit"));
        }
        let bounds = |name: &str| -> Result<Vec<f64>> {
            let each = limits.floats(name)?.into_iter().zip(intact);
            Ok(each.map(|(bound, limit)| bound / network.unit(limit.quantity).1).collect())
        };
        let short_term = if limits.has(SHORT_TERM_BOUND) { bounds(SHORT_TERM_BOUND)? } else { Vec::new() };
        let rows = columns::read(outages, equipment, network.sources.len())?;
        Ok(Self { short_term, ..Self::new(equipment, network, rows, bounds(EMERGENCY_BOUND)?) })
    }
}
