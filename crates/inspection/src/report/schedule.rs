//! Who makes the power in each period of a series, and what its stores hold.

use super::page::Page;
use super::timeline::{self, Curve};
use ddsopf_periods::Series;
use ddsopf_tables::TableFile;
use ddsopf_textio::Result;
use plotters::style::RGBColor;
use std::collections::BTreeMap;

/// Okabe and Ito's, which readers with any kind of colour vision can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(213, 94, 0),
    RGBColor(240, 228, 66),
];
const OF_OTHERS: RGBColor = RGBColor(190, 194, 200);
const OF_STORES: RGBColor = RGBColor(60, 60, 70);
const STORES: &str = "stores";

/// Each name with its value in each period.
type Rows = Vec<(String, Vec<f64>)>;

pub(super) fn section(series: &Series, page: &mut Page) -> Result<()> {
    let (units, stores) = outputs(series)?;
    if units.is_empty() {
        return Ok(());
    }
    page.section(
        "The schedule",
        "The units' set points, stacked. What lies below zero is drawn, as by a store that charges.",
    );
    let (largest, others) = units.split_at(units.len().min(COLOURS.len()));
    let mut layers = coloured(largest);
    layers.extend(total(others).map(|values| Curve { name: "others", colour: OF_OTHERS, values }));
    layers.extend(total(&stores).map(|values| Curve { name: STORES, colour: OF_STORES, values }));
    timeline::stack(page, &series.plan, "Output", "MW", &layers)?;
    let levels = levels(series)?;
    if levels.len() > COLOURS.len() {
        let all = Vec::from_iter(total(&levels).map(|values| Curve { name: "all stores", colour: OF_STORES, values }));
        timeline::curves(page, &series.plan, "Stored at each period's end", "MWh", &all, &[])?;
    } else if !levels.is_empty() {
        timeline::curves(page, &series.plan, "Stored at each period's end", "MWh", &coloured(&levels), &[])?;
    }
    Ok(())
}

fn coloured(rows: &[(String, Vec<f64>)]) -> Vec<Curve<'_>> {
    let each = rows.iter().zip(COLOURS);
    each.map(|((name, values), colour)| Curve { name, colour, values: values.iter().copied().map(Some).collect() })
        .collect()
}

fn total(rows: &[(String, Vec<f64>)]) -> Option<Vec<Option<f64>>> {
    let periods = 0..rows.first()?.1.len();
    Some(periods.map(|period| Some(rows.iter().map(|(_, values)| values[period]).sum())).collect())
}

/// The generators, those with most energy first, and the stores.
fn outputs(series: &Series) -> Result<(Rows, Rows)> {
    let (table, periods) = (TableFile::load(&series.folder.join("schedule.parquet"))?, series.plan.periods);
    let names = if table.has("name") { table.texts("name")? } else { vec![""; table.rows()] };
    let name = |row: usize, generator: usize| {
        let plant = series
            .plan
            .plants
            .iter()
            .zip(&series.plan.study.uncertainty.plant)
            .find(|(it, _)| it.generator == generator);
        let own = plant.and_then(|(_, plant)| plant.name.clone()).unwrap_or_else(|| names[row].into());
        if own.is_empty() { format!("generator {generator}") } else { own }
    };
    let mut by_generator = BTreeMap::new();
    let rows = table.indices("period", periods)?.into_iter().zip(table.indices("generator", usize::MAX)?);
    for (row, ((period, generator), p_mw)) in rows.zip(table.floats("p_mw")?).enumerate() {
        by_generator.entry(generator).or_insert_with(|| (name(row, generator), vec![0.0; periods])).1[period] = p_mw;
    }
    let stores = series.stores().iter().filter_map(|store| by_generator.remove(&store.generator)).collect();
    let mut units: Rows = by_generator.into_values().collect();
    let energy = |(_, values): &(String, Vec<f64>)| values.iter().map(|mw| mw.abs()).sum::<f64>();
    units.sort_by(|a, b| energy(b).total_cmp(&energy(a)));
    Ok((units, stores))
}

fn levels(series: &Series) -> Result<Rows> {
    let steps: Vec<_> = series.schedules()?.into_iter().flat_map(|schedule| schedule.steps).collect();
    let of_store = |at: usize| steps.iter().map(|step| step.stores[at].energy_mwh).collect();
    Ok(series.stores().iter().enumerate().map(|(at, store)| (store.name.clone(), of_store(at))).collect())
}
