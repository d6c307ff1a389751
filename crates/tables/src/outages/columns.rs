//! The columns of `grid/outages.parquet`.

use super::row::OutageRow;
use crate::{Frame, Table};
use ddsopf_equipment::{Equipment, Event, OutputChange, Terminal};
use ddsopf_grid::{BusNumber, Rules};
use ddsopf_textio::Result;
use num_complex::Complex64;

const LOAD_CHANGES: [&str; 3] = ["load_change_buses", "load_change_mw", "load_change_mvar"];
const LOST_LOADS: [&str; 3] = ["load_buses", "load_mw", "load_mvar"];
const LOST_SHUNTS: [&str; 3] = ["shunt_buses", "shunt_mw", "shunt_mvar"];
const SHUNTS: &str = "shunts";
const OUTPUT_CHANGES: [&str; 3] = ["output_generators", "output_factors", "output_offsets_mw"];
/// Format 2 has neither this column nor any other of an event, but for `branches` and `generators`.
const SOURCE_SHARES: &str = "source_shares";

pub(super) fn names(rows: &[OutageRow]) -> Frame {
    let frame = Frame::new().indices("outage", 0..rows.len()).texts("name", rows.iter().map(|row| &row.name));
    let frame = with_rows(frame, "branches", rows, |event| &event.branches);
    let frame = with_rows(frame, "generators", rows, |event| &event.units);
    let unmodelled = |row: &OutageRow| row.is_unmodelled().then(|| row.event.unmodelled.join("; "));
    with_rows(frame, "circuits", rows, |event| &event.circuits)
        .optional_texts("unmodelled", rows.iter().map(unmodelled))
}

pub(super) fn frame(rows: &[OutageRow]) -> Frame {
    let sources: Vec<Vec<_>> = rows.iter().map(|row| row.sources.iter().map(|&(source, _)| source).collect()).collect();
    let mut frame = names(rows)
        .int_lists("sources", sources.iter().map(Vec::as_slice))
        .bools("splits", rows.iter().map(|row| row.splits))
        .optional_ints("kept_bus", rows.iter().map(|row| Some(row.kept_bus?.0)));
    frame = with_rows(frame, "links", rows, |event| &event.links);
    frame = with_rows(frame, "loads", rows, |event| &event.loads);
    frame = with_rows(frame, SHUNTS, rows, |event| &event.shunts);
    frame = with_numbers(frame, ["parallel"], rows, |row| &row.parallel, |&circuits| [circuits]);
    frame = with_numbers(frame, [SOURCE_SHARES], rows, |row| &row.sources, |&(_, share)| [share]);
    let of_load = |change: &Terminal| [change.bus.0 as f64, change.draw_mva.re, change.draw_mva.im];
    frame = with_numbers(frame, LOAD_CHANGES, rows, |row| &row.event.load_changes, of_load);
    frame = with_numbers(frame, LOST_LOADS, rows, |row| &row.lost_loads, of_load);
    frame = with_numbers(frame, LOST_SHUNTS, rows, |row| &row.lost_shunts, of_load);
    let of_output = |change: &OutputChange| [(change.unit + 1) as f64, change.factor, change.offset_mw];
    with_numbers(frame, OUTPUT_CHANGES, rows, |row| &row.event.output_changes, of_output)
}

/// Files count elements from 1.
fn with_rows(frame: Frame, name: &str, rows: &[OutageRow], indices: fn(&Event) -> &[usize]) -> Frame {
    let lists: Vec<Vec<_>> = rows.iter().map(|row| indices(&row.event).iter().map(|at| at + 1).collect()).collect();
    frame.int_lists(name, lists.iter().map(Vec::as_slice))
}

/// A column of lists for each number of an item.
fn with_numbers<Item, const N: usize>(
    frame: Frame,
    names: [&str; N],
    rows: &[OutageRow],
    items: fn(&OutageRow) -> &[Item],
    numbers: impl Fn(&Item) -> [f64; N],
) -> Frame {
    names.into_iter().enumerate().fold(frame, |frame, (at, name)| {
        let values = rows.iter().flat_map(items).map(|item| numbers(item)[at]).collect();
        frame.lists(name, rows.iter().map(|row| items(row).len()), values)
    })
}

pub(super) fn read(table: &Table, equipment: &Equipment, sources: usize) -> Result<Vec<OutageRow>> {
    let branches = read_indices(table, "branches", equipment.branches.len())?;
    let units = read_indices(table, "generators", equipment.units.len())?;
    let sources = table.index_lists("sources", sources)?;
    let splits = table.bools("splits")?;
    let row = |(at, name): (usize, &str)| OutageRow {
        name: name.into(),
        event: Event { branches: branches[at].clone(), units: units[at].clone(), ..Event::default() },
        sources: sources[at].iter().map(|&source| (source, 0.0)).collect(),
        splits: splits[at],
        rules: Rules::Format2,
        ..OutageRow::default()
    };
    let mut rows: Vec<_> = table.texts("name")?.into_iter().enumerate().map(row).collect();
    if table.has(SOURCE_SHARES) {
        complete(&mut rows, table, equipment)?;
    }
    Ok(rows)
}

/// Adds what format 2 lacks.
fn complete(rows: &mut [OutageRow], table: &Table, equipment: &Equipment) -> Result<()> {
    let circuits = read_indices(table, "circuits", equipment.branches.len())?;
    let links = read_indices(table, "links", equipment.links.len())?;
    // These count the loads and shunts of the file, which may be more than those that are stored.
    let loads = read_indices(table, "loads", u32::MAX as usize)?;
    let shunts =
        if table.has(SHUNTS) { read_indices(table, SHUNTS, u32::MAX as usize)? } else { vec![Vec::new(); rows.len()] };
    let lost_loads = read_triples(table, LOST_LOADS)?;
    let lost_shunts = read_triples(table, LOST_SHUNTS)?;
    let parallel = table.rows_of("parallel")?;
    let changed_units = read_indices(table, OUTPUT_CHANGES[0], equipment.units.len())?;
    let output_changes = read_triples(table, OUTPUT_CHANGES)?;
    let load_changes = read_triples(table, LOAD_CHANGES)?;
    let shares = table.rows_of(SOURCE_SHARES)?;
    let kept_buses = table.optional_ints("kept_bus")?;
    let unmodelled = table.optional_texts("unmodelled")?;
    let of_load =
        |&[bus, mw, mvar]: &[f64; 3]| Terminal { bus: BusNumber(bus as i64), draw_mva: Complex64::new(mw, mvar) };
    let of_output = |(&unit, &[_, factor, offset_mw]): (&usize, &[f64; 3])| OutputChange { unit, factor, offset_mw };
    for (at, row) in rows.iter_mut().enumerate() {
        row.rules = Rules::Current;
        row.kept_bus = kept_buses[at].map(BusNumber);
        row.sources.iter_mut().zip(&shares[at]).for_each(|(source, &share)| source.1 = share);
        row.parallel.clone_from(&parallel[at]);
        row.lost_loads = lost_loads[at].iter().map(of_load).collect();
        row.lost_shunts = lost_shunts[at].iter().map(of_load).collect();
        row.event = Event {
            circuits: circuits[at].clone(),
            links: links[at].clone(),
            loads: loads[at].clone(),
            shunts: shunts[at].clone(),
            load_changes: load_changes[at].iter().map(of_load).collect(),
            output_changes: changed_units[at].iter().zip(&output_changes[at]).map(of_output).collect(),
            unmodelled: unmodelled[at].map(String::from).into_iter().collect(),
            ..std::mem::take(&mut row.event)
        };
    }
    Ok(())
}

fn read_indices(table: &Table, name: &str, count: usize) -> Result<Vec<Vec<usize>>> {
    let index = |row: usize| row.checked_sub(1).ok_or_else(|| table.complain(name, "holds 0, but rows count from 1"));
    table.index_lists(name, count + 1)?.into_iter().map(|rows| rows.into_iter().map(index).collect()).collect()
}

fn read_triples(table: &Table, names: [&str; 3]) -> Result<Vec<Vec<[f64; 3]>>> {
    let [first, second, third] = names.map(|name| table.rows_of(name));
    let of_row = |((first, second), third): ((Vec<f64>, Vec<f64>), Vec<f64>)| {
        if first.len() != second.len() || first.len() != third.len() {
            return Err(
                table.complain(names[0], format!("its lists are not as long as those of {}", names[1..].join(" and ")))
            );
        }
        Ok((0..first.len()).map(|at| [first[at], second[at], third[at]]).collect())
    };
    first?.into_iter().zip(second?).zip(third?).map(of_row).collect()
}
