//! The outages that fail, and those that bind.

use super::page::Page;
use crate::catalog::Catalog;
use ddsopf_tables::{Run, TableFile};
use ddsopf_textio::Result;
use ddsopf_textio::text::{counted, grouped, percent, significant};

const SHOWN: usize = 25;

pub(super) fn section(catalog: &Catalog, page: &mut Page) -> Result<()> {
    let Some(counts) = catalog.summary.as_ref().and_then(|summary| summary.outages) else { return Ok(()) };
    let table = TableFile::load(&catalog.run.folder.join(Run::OUTAGES))?;
    let (names, status, costs) = (table.texts("name")?, table.texts("status")?, table.optional_floats("cost")?);
    let (limits, excess) = (table.optional_indices("limit", catalog.limits.len())?, table.optional_floats("excess")?);
    let violated = table.optional_floats("violated")?;

    // Format 2 has no such columns.
    let losses = |name: &str| if table.has(name) { table.floats(name) } else { Ok(Vec::new()) };
    let lost = [losses("lost_load_mw")?, losses("lost_generation_mw")?];

    // Earlier releases gave each a figure.
    let binds = |row: usize| status[row] == "secured" && costs[row].is_none_or(|cost| cost >= 0.5);
    let weight = |row: usize| {
        let lost_load = lost[0].get(row).copied().filter(|_| status[row] != "splits").unwrap_or(0.0);
        [f64::from(status[row] == "unsecured"), lost_load, f64::from(binds(row)), violated[row].unwrap_or(0.0)]
    };
    let mut rows: Vec<_> = (0..table.rows()).filter(|&row| weight(row) != [0.0; 4]).collect();
    rows.sort_by(|&a, &b| weight(b).partial_cmp(&weight(a)).unwrap_or(a.cmp(&b)));
    let text = format!(
        "Secured: {}. Not secured: {}. Left out, since they would split the grid: {}. These fail, lose load or hold the cost up. \
         The excess of a secured outage is that of its nearest limit at the nominal point.",
        counts.secured, counts.unsecured, counts.splits
    );
    page.section("Outages", &text);
    let cells = |&row: &usize| {
        let worst = limits[row].zip(excess[row]).map(|(limit, excess)| {
            let unit = catalog.grid.network.unit(catalog.limits[limit].quantity).0;
            [catalog.describe(limit), format!("{} {unit}", significant(excess))]
        });
        let cause = match catalog.grid.outages.rows.get(row).filter(|own| own.is_unmodelled()) {
            Some(own) => format!("not modelled: {}", own.event.unmodelled.join("; ")),
            None => "no power flow that is stable and holds a voltage".into(),
        };
        let [limit, excess] = worst.unwrap_or([cause, String::new()]);
        let [load, generation] = lost.each_ref().map(|mw| mw.get(row).map_or(String::new(), |&mw| grouped(mw, 2)));
        let share = violated[row].map(percent).unwrap_or_default();
        let binds = if binds(row) { "yes" } else { "" };
        vec![names[row].into(), status[row].into(), limit, excess, share, load, generation, binds.into()]
    };
    page.table(
        &[
            "outage",
            "status",
            "limit",
            "#excess",
            "#samples violated",
            "#load lost, MW",
            "#generation lost, MW",
            "binds",
        ],
        rows.iter().take(SHOWN).map(cells),
    );
    if table.has("action") {
        let actions = names.iter().zip(table.optional_texts("action")?);
        let rows: Vec<_> = actions.filter_map(|(name, action)| Some(vec![name.to_string(), action?.into()])).collect();
        let text = format!("The result counts on {}.", counted(rows.len(), "corrective action"));
        page.section("Actions", &text);
        page.table(&["after the loss of", "action"], rows);
    }
    Ok(())
}
