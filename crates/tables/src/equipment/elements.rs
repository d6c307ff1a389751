//! The tables of the elements that are no row of the case. A table that would say nothing is not written.

use super::labels::{read_labels, with_labels};
use super::{controls, storage};
use crate::{Frame, Table};
use ddsopf_equipment::{Device, Equipment, JoinedBus, Link, Plant, Terminal};
use ddsopf_grid::{BusNumber, Interval};
use ddsopf_textio::Result;
use num_complex::Complex64;

/// A table's name, and how it is written and read.
pub(crate) struct Layout {
    pub name: &'static str,
    pub frame: fn(&Equipment) -> Option<Frame>,
    pub read: fn(&Table, &mut Equipment) -> Result<()>,
}

pub(crate) const LAYOUTS: [Layout; 7] = [
    Layout { name: "devices", frame: devices, read: read_devices },
    Layout { name: "links", frame: links, read: read_links },
    Layout { name: "joined_buses", frame: joined_buses, read: read_joined_buses },
    Layout { name: "plants", frame: plants, read: read_plants },
    Layout { name: "reach", frame: ramp_windows, read: read_ramp_windows },
    Layout { name: "controls", frame: controls::frame, read: controls::read },
    Layout { name: "storage", frame: storage::frame, read: storage::read },
];

const CURTAILABLE: &str = "curtailable";
const DEVICE_KINDS: [&str; 4] = ["load", "shunt", "store", "equivalent"];

fn bus_numbers(table: &Table, column: &str) -> Result<Vec<BusNumber>> {
    Ok(table.ints(column)?.into_iter().map(BusNumber).collect())
}

fn with_draws(frame: Frame, draws: impl Iterator<Item = Complex64> + Clone) -> Frame {
    frame.floats("draw_mw", draws.clone().map(|draw| draw.re)).floats("draw_mvar", draws.map(|draw| draw.im))
}

fn read_draws(table: &Table) -> Result<Vec<Complex64>> {
    let parts = table.floats("draw_mw")?.into_iter().zip(table.floats("draw_mvar")?);
    Ok(parts.map(|(mw, mvar)| Complex64::new(mw, mvar)).collect())
}

/// A unit's index, from its row of the case.
fn unit_index(table: &Table, column: &str, row: usize) -> Result<usize> {
    row.checked_sub(1).ok_or_else(|| table.complain(column, "holds 0, but generators count from 1"))
}

/// Nameless devices are their buses' totals, unless a link or a joined bus has a part in those.
fn devices(equipment: &Equipment) -> Option<Frame> {
    let lists = [&equipment.loads, &equipment.shunts, &equipment.stores, &equipment.equivalents];
    let of_kind = |(kind, list): (&'static str, &'_ Vec<Device>)| vec![kind; list.len()];
    let devices = lists.into_iter().flatten();
    if equipment.links.is_empty()
        && equipment.joined_buses.is_empty()
        && devices.clone().all(|device| device.label.element.is_empty())
    {
        return None;
    }
    let frame = Frame::new()
        .texts("kind", DEVICE_KINDS.into_iter().zip(lists).flat_map(of_kind))
        .ints("bus", devices.clone().map(|device| device.bus.0));
    Some(with_devices(frame, devices))
}

/// Adds all that a device has but its `bus`.
pub(crate) fn with_devices<'a>(frame: Frame, devices: impl Iterator<Item = &'a Device> + Clone) -> Frame {
    let frame = frame.ints("own_bus", devices.clone().map(|device| device.own_bus.0));
    let frame = with_draws(frame, devices.clone().map(|device| device.draw_mva));
    with_labels(frame, devices.map(|device| &device.label))
}

pub(crate) fn read_device_rows(table: &Table) -> Result<Vec<Device>> {
    let buses = bus_numbers(table, "bus")?;
    let own_buses = bus_numbers(table, "own_bus")?;
    let draws = read_draws(table)?;
    let device =
        |(at, label): (usize, _)| Device { label, bus: buses[at], own_bus: own_buses[at], draw_mva: draws[at] };
    Ok(read_labels(table)?.into_iter().enumerate().map(device).collect())
}

fn read_devices(table: &Table, equipment: &mut Equipment) -> Result<()> {
    let mut lists: [Vec<Device>; 4] = Default::default();
    for (device, kind) in read_device_rows(table)?.into_iter().zip(table.texts("kind")?) {
        let list = DEVICE_KINDS.iter().position(|&known| known == kind);
        lists[list.ok_or_else(|| table.complain("kind", format!("holds `{kind}`")))?].push(device);
    }
    [equipment.loads, equipment.shunts, equipment.stores, equipment.equivalents] = lists;
    Ok(())
}

/// A row for each terminal.
fn links(equipment: &Equipment) -> Option<Frame> {
    let numbered = equipment.links.iter().enumerate();
    let rows: Vec<_> = numbered.flat_map(|(at, link)| link.terminals.iter().map(move |end| (at, link, end))).collect();
    let converters: Vec<Vec<_>> =
        rows.iter().map(|(_, link, _)| link.converters.iter().map(|unit| unit + 1).collect()).collect();
    let frame = Frame::new()
        .indices("link", rows.iter().map(|(at, ..)| *at))
        .texts("title", rows.iter().map(|(_, link, _)| &link.name))
        .bools("series_device", rows.iter().map(|(_, link, _)| link.is_series_device))
        .bools("in_service", rows.iter().map(|(_, link, _)| link.in_service))
        .int_lists("converters", converters.iter().map(Vec::as_slice))
        .ints("bus", rows.iter().map(|(.., end)| end.bus.0));
    let frame = with_draws(frame, rows.iter().map(|(.., end)| end.draw_mva));
    (!rows.is_empty()).then(|| with_labels(frame, rows.iter().map(|(_, link, _)| &link.label)))
}

fn read_links(table: &Table, equipment: &mut Equipment) -> Result<()> {
    let numbers = table.ints("link")?;
    let titles = table.texts("title")?;
    let is_series_device = table.bools("series_device")?;
    let in_service = table.bools("in_service")?;
    let converters = table.index_lists("converters", equipment.units.len() + 1)?;
    let buses = bus_numbers(table, "bus")?;
    let draws = read_draws(table)?;
    for (at, label) in read_labels(table)?.into_iter().enumerate() {
        let terminal = Terminal { bus: buses[at], draw_mva: draws[at] };
        match equipment.links.last_mut().filter(|_| at > 0 && numbers[at] == numbers[at - 1]) {
            Some(link) => link.terminals.push(terminal),
            None => equipment.links.push(Link {
                name: titles[at].into(),
                label,
                is_series_device: is_series_device[at],
                in_service: in_service[at],
                terminals: vec![terminal],
                converters: (converters[at].iter())
                    .map(|&row| unit_index(table, "converters", row))
                    .collect::<Result<_>>()?,
            }),
        }
    }
    Ok(())
}

fn joined_buses(equipment: &Equipment) -> Option<Frame> {
    let buses = &equipment.joined_buses;
    let frame = Frame::new()
        .ints("own_bus", buses.iter().map(|bus| bus.number.0))
        .texts("name", buses.iter().map(|bus| &bus.name))
        .ints("zone", buses.iter().map(|bus| bus.zone))
        .ints("bus", buses.iter().map(|bus| bus.node.0));
    (!buses.is_empty()).then_some(frame)
}

fn read_joined_buses(table: &Table, equipment: &mut Equipment) -> Result<()> {
    let names = table.texts("name")?;
    let zones = table.ints("zone")?;
    let nodes = bus_numbers(table, "bus")?;
    for (at, number) in bus_numbers(table, "own_bus")?.into_iter().enumerate() {
        equipment.joined_buses.push(JoinedBus { number, name: names[at].into(), zone: zones[at], node: nodes[at] });
    }
    Ok(())
}

fn plants(equipment: &Equipment) -> Option<Frame> {
    let plants = &equipment.plants;
    let frame = Frame::new()
        .texts("plant", plants.iter().map(|plant| &plant.name))
        .indices("generator", plants.iter().map(|plant| plant.unit + 1))
        .floats("capacity_mw", plants.iter().map(|plant| plant.capacity_mw))
        .floats("forecast_mw", plants.iter().map(|plant| plant.forecast_mw))
        .bools(CURTAILABLE, plants.iter().map(|plant| plant.is_curtailable))
        .floats("curtailment_price", plants.iter().map(|plant| plant.curtailment_price))
        .optional_floats("inverter_mva", plants.iter().map(|plant| plant.inverter_mva));
    (!plants.is_empty()).then_some(frame)
}

fn read_plants(table: &Table, equipment: &mut Equipment) -> Result<()> {
    let names = table.texts("plant")?;
    let capacities = table.floats("capacity_mw")?;
    let forecasts = table.floats("forecast_mw")?;
    for (at, row) in table.indices("generator", equipment.units.len() + 1)?.into_iter().enumerate() {
        let unit = unit_index(table, "generator", row)?;
        equipment.plants.push(Plant {
            name: names[at].into(),
            unit,
            bus: equipment.units[unit].row.bus,
            capacity_mw: capacities[at],
            forecast_mw: forecasts[at],
            least_mw: equipment.units[unit].row.p_min_mw,
            ..Plant::default()
        });
    }
    if table.has(CURTAILABLE) {
        let terms = table.floats("curtailment_price")?.into_iter().zip(table.optional_floats("inverter_mva")?);
        for ((plant, is_curtailable), (price, mva)) in
            equipment.plants.iter_mut().zip(table.bools(CURTAILABLE)?).zip(terms)
        {
            plant.is_curtailable = is_curtailable;
            plant.curtailment_price = price;
            plant.inverter_mva = mva;
        }
    }
    Ok(())
}

fn ramp_windows(equipment: &Equipment) -> Option<Frame> {
    let live = equipment.units.iter().zip(1..).filter(|(unit, _)| unit.row.in_service);
    let windows = live.clone().map(|(unit, _)| unit.ramp_window_mw.unwrap_or(Interval::FREE));
    let frame = Frame::new()
        .indices("generator", live.map(|(_, row)| row))
        .floats("p_least_mw", windows.clone().map(|window| window.lower))
        .floats("p_most_mw", windows.map(|window| window.upper));
    equipment.has_ramp_windows().then_some(frame)
}

fn read_ramp_windows(table: &Table, equipment: &mut Equipment) -> Result<()> {
    let least = table.floats("p_least_mw")?;
    let most = table.floats("p_most_mw")?;
    for (at, row) in table.indices("generator", equipment.units.len() + 1)?.into_iter().enumerate() {
        let window = Some(Interval::new(least[at], most[at])).filter(|&window| window != Interval::FREE);
        equipment.units[unit_index(table, "generator", row)?].ramp_window_mw = window;
    }
    Ok(())
}
