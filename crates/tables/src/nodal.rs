//! The tables of a result's buses and branches: voltages and prices, flows and loadings.

use crate::grid::Grid;
use crate::{Frame, Table};
use ddsopf_acflow::Peaks;
use ddsopf_grid::{Branch, BusNumber, Label, NodalPrice, Quantity, SetPoints, Voltages};
use ddsopf_textio::Result;
use std::collections::HashMap;

pub const BUSES: &str = "buses.parquet";
pub const FLOWS: &str = "flows.parquet";
/// In $/MWh: the price, then its parts.
pub const PRICES: [&str; 5] = ["price", "price_energy", "price_losses", "price_congestion", "price_outages"];

/// Adds the columns of these prices, which are in $/h for each p.u.
pub fn with_prices(frame: Frame, base_mva: f64, prices: &[Option<NodalPrice>]) -> Frame {
    let figures = |it: NodalPrice| [it.total(), it.energy, it.losses, it.congestion, it.outages];
    PRICES.iter().enumerate().fold(frame, |frame, (at, name)| {
        frame.optional_floats(name, prices.iter().map(|price| Some(figures((*price)?)[at] / base_mva)))
    })
}

/// For each row of a table, its price if it has one.
pub fn prices_in(table: &Table, base_mva: f64) -> Result<Vec<Option<NodalPrice>>> {
    if !table.has(PRICES[0]) {
        return Ok(vec![None; table.rows()]);
    }
    let parts = PRICES[1..].iter().map(|name| table.optional_floats(name)).collect::<Result<Vec<_>>>()?;
    let price = |row: usize| {
        let [energy, losses, congestion, outages] =
            [0, 1, 2, 3].map(|at: usize| parts[at][row].map(|it| it * base_mva));
        Some(NodalPrice { energy: energy?, losses: losses?, congestion: congestion?, outages: outages? })
    };
    Ok((0..table.rows()).map(price).collect())
}

/// Each of the user's buses that is studied: its number, its name, and the index of its node.
fn own_buses(grid: &Grid) -> Vec<(BusNumber, &String, usize)> {
    let places: HashMap<BusNumber, usize> = grid.network.buses.iter().map(|bus| bus.number).zip(0..).collect();
    let own = grid.live_buses().filter(|bus| !bus.is_inner).map(|bus| (bus.number, &bus.name, bus.number));
    let joined = grid.equipment.joined_buses.iter().map(|bus| (bus.number, &bus.name, bus.node));
    own.chain(joined).filter_map(|(number, name, node)| Some((number, name, *places.get(&node)?))).collect()
}

/// The prices of a horizon's plan. Each period comes with its number, its grid and the prices at its nodes.
pub fn planned<'a>(periods: impl Iterator<Item = (usize, &'a Grid, &'a [NodalPrice])>) -> Frame {
    let mut rows = Vec::new();
    for (period, grid, prices) in periods {
        let row = |(number, _, at): (BusNumber, _, usize)| (period, number.0, prices[at].over(grid.network.base_mva));
        rows.extend(own_buses(grid).into_iter().map(row));
    }
    let frame = Frame::new().indices("period", rows.iter().map(|row| row.0)).ints("bus", rows.iter().map(|row| row.1));
    with_prices(frame, 1.0, &Vec::from_iter(rows.iter().map(|row| Some(row.2))))
}

/// A row for each of the user's buses that is studied. Those that switches join have the figures of their node.
pub fn buses(grid: &Grid, voltages: &Voltages, prices: &[Option<NodalPrice>]) -> Frame {
    let rows = own_buses(grid);
    let frame = Frame::new()
        .ints("bus", rows.iter().map(|(number, ..)| number.0))
        .texts("name", rows.iter().map(|(_, name, _)| name))
        .floats("v_pu", rows.iter().map(|&(.., at)| voltages.magnitude[at]))
        .floats("angle_deg", rows.iter().map(|&(.., at)| voltages.angle[at].to_degrees()));
    with_prices(frame, grid.network.base_mva, &Vec::from_iter(rows.iter().map(|&(.., at)| prices[at])))
}

/// A row for each branch in service. `peaks` are those after the outages, if the study has any.
pub fn flows(grid: &Grid, set_points: &SetPoints, voltages: &Voltages, peaks: Option<&Peaks>) -> Frame {
    let (equipment, network) = (&grid.equipment, grid.network_at(set_points));
    let lines = || network.branches.iter();
    let flows: Vec<_> = lines().map(|line| line.flows_at(voltages)).collect();
    let labels = || lines().map(|line| &equipment.branches[line.row - 1].label);
    let name = |(line, label): (&Branch, &Label)| match label.name.as_str() {
        "" => equipment.branch_name(line.row - 1),
        name => name.into(),
    };
    let bus_names: Vec<_> = grid.live_buses().map(|bus| &bus.name).collect();
    let mut frame = Frame::new()
        .indices("branch", lines().map(|line| line.row))
        .texts("name", lines().zip(labels()).map(name))
        .texts("element", labels().map(|label| &label.element))
        .texts("element_id", labels().map(|label| &label.id))
        .ints("from_bus", lines().map(|line| network.buses[line.from()].number.0))
        .ints("to_bus", lines().map(|line| network.buses[line.to()].number.0))
        .texts("from_name", lines().map(|line| bus_names[line.from()]))
        .texts("to_name", lines().map(|line| bus_names[line.to()]));
    for (at, end) in ["from", "to"].into_iter().enumerate() {
        frame = frame.floats(&format!("p_{end}_mw"), flows.iter().map(|flows| flows[at].p * network.base_mva));
        frame = frame.floats(&format!("q_{end}_mvar"), flows.iter().map(|flows| flows[at].q * network.base_mva));
    }
    frame = frame
        .optional_floats("rating_mva", lines().map(|line| Some(rating(line)? * network.base_mva)))
        .optional_floats("loading", loadings(grid, set_points, voltages));
    peaks.into_iter().fold(frame, |frame, peaks| with_worst(frame, grid, peaks))
}

fn rating(line: &Branch) -> Option<f64> {
    Some(line.rating).filter(|rating| rating.is_finite() && *rating > 0.0)
}

/// For each branch that has a rating, the share of it that its fuller end carries.
pub fn loadings(grid: &Grid, set_points: &SetPoints, voltages: &Voltages) -> Vec<Option<f64>> {
    let loading = |line: &Branch| {
        let [from, to] = line.flows_at(voltages).map(|flow| grid.equipment.rated.value(&flow));
        Some(from.max(to) / rating(line)?)
    };
    grid.network_at(set_points).branches.iter().map(loading).collect()
}

fn with_worst(frame: Frame, grid: &Grid, peaks: &Peaks) -> Frame {
    let mut worst = vec![None::<(f64, Option<usize>)>; grid.network.branches.len()];
    for (index, limit) in grid.limits().iter().enumerate() {
        if let (Quantity::Flow(line, _), Some(peak)) = (limit.quantity, peaks.of(index)) {
            let loading = peak.value / limit.bound;
            worst[line] = worst[line].filter(|other| other.0 >= loading).or(Some((loading, peak.outage)));
        }
    }
    let outages = || worst.iter().map(|worst| (*worst)?.1);
    frame
        .optional_floats("worst_loading", worst.iter().map(|worst| Some((*worst)?.0)))
        .optional_indices("worst_outage", outages())
        .optional_texts("worst_outage_name", outages().map(|outage| Some(&grid.outages.rows[outage?].name)))
}
