//! A network's table of snapshots.

use super::export::Export;
use crate::draft::Parsed;
use crate::elements::as_text;
use crate::snapshots::{Snapshot, Snapshots, parse_time};

pub(super) fn read(export: &dyn Export) -> Parsed<Snapshots> {
    let table = export.table("snapshots")?;
    let column = |wanted: &str| {
        let (_, cells) = table.columns.iter().find(|(key, _)| key == wanted)?;
        Some(cells.iter().map(as_text).collect::<Vec<_>>())
    };
    let steps = column("timestep");
    // Some versions write the periods in place of the rows' numbers.
    let mut periods = column("period").or(steps.as_ref().map(|_| table.names.clone())).unwrap_or_default();
    periods.dedup();
    if periods.len() > 1 {
        return Err(format!("it has {} investment periods. Export the network of one of them", periods.len()));
    }
    let names = steps.or_else(|| column("snapshot")).unwrap_or_else(|| table.names.clone());
    let snapshot = |name: String| Snapshot { time: parse_time(&name).map(|time| time.and_utc().timestamp()), name };
    Ok(Snapshots {
        all: names.into_iter().map(snapshot).collect(),
        period: periods.first().and_then(|year| year.parse().ok()),
    })
}
