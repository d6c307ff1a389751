//! The periods' own tables, end to end.

use ddsopf_tables::{Frame, Table, actions, nodal};
use ddsopf_textio::Result;

/// The names of a table's columns of whole numbers, of texts and of other numbers.
pub(super) type Columns = [&'static str; 3];

/// The tables that a series takes over as they are. A period may lack some columns, or the whole table.
pub(super) const STACKED: [(&str, Columns); 3] = [
    (nodal::BUSES, ["bus", "name", "v_pu angle_deg"]),
    (
        nodal::FLOWS,
        [
            "branch from_bus to_bus worst_outage",
            "name element element_id from_name to_name worst_outage_name",
            "p_from_mw q_from_mvar p_to_mw q_to_mvar rating_mva loading worst_loading",
        ],
    ),
    (
        actions::FILE,
        [
            "outage generator element",
            "outage_name name kind unit table table_id",
            "p_mw v_pu change_mw change_pu cap_mw value",
        ],
    ),
];

/// One column of several tables, each with its period.
pub(super) fn stacked<'a, T>(
    tables: &[(usize, &'a Table)],
    column: impl Fn(&'a Table) -> Result<Vec<T>>,
) -> Result<Vec<T>> {
    Ok(tables.iter().map(|(_, table)| column(table)).collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}

pub(super) fn stack(mut frame: Frame, tables: &[(usize, &Table)], [ints, texts, floats]: Columns) -> Result<Frame> {
    for name in ints.split(' ') {
        frame = frame.optional_ints(name, or_empty(tables, name, Table::optional_ints)?);
    }
    for name in texts.split(' ') {
        frame = frame.optional_texts(name, or_empty(tables, name, Table::optional_texts)?);
    }
    for name in floats.split(' ') {
        frame = frame.optional_floats(name, or_empty(tables, name, Table::optional_floats)?);
    }
    Ok(frame)
}

fn or_empty<'a, T: Clone>(
    tables: &[(usize, &'a Table)],
    name: &str,
    column: fn(&'a Table, &str) -> Result<Vec<Option<T>>>,
) -> Result<Vec<Option<T>>> {
    stacked(tables, |table| if table.has(name) { column(table, name) } else { Ok(vec![None; table.rows()]) })
}
