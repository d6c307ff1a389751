//! A dispatch, and the tables that `sopf` writes beside it.

use crate::files::Presence;
use crate::grid::Grid;
use crate::{Frame, Provenance, Table, TableFile, actions, controls, nodal, write_table};
use ddsopf_grid::{Cap, Dispatch, Network, NodalPrice, SetPoints, Voltages};
use ddsopf_textio::text::significant;
use ddsopf_textio::{Problems, Result};
use std::cell::LazyCell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

/// What ends the name of each companion: `dispatch.parquet` has `dispatch.buses.parquet`, and so on.
pub const BUSES: &str = "buses.parquet";
pub const CONTROLS: &str = "controls.parquet";
pub const ACTIONS: &str = "actions.parquet";
pub const MARGINS: &str = "margins.parquet";
pub const STATE: &str = "state.parquet";
pub const UNSECURED: &str = "unsecured.parquet";
pub const SOLVE: &str = "json";
pub const LOG: &str = "log";
pub const CAP: &str = "cap_mw";
/// The tables beside a dispatch that say how it runs.
pub const OF_OPERATION: [&str; 4] = [BUSES, CONTROLS, ACTIONS, UNSECURED];

/// An output may pass its cap, and an inverter its rating, by this share of the plant's capacity.
const ROUNDING: f64 = 1e-6;

pub fn companion(dispatch: &Path, ending: &str) -> PathBuf {
    dispatch.with_extension(ending)
}

/// Writes a dispatch, with its positions and its actions beside it. `reserves` holds each generator's room down and up, in p.u.
pub fn write(
    path: &Path,
    provenance: &Provenance,
    grid: &Grid,
    set_points: &SetPoints,
    reserves: &[[f64; 2]],
) -> Result<()> {
    if !grid.equipment.controls.is_empty() {
        write_table(&companion(path, CONTROLS), provenance, controls::frame(grid, &grid.positions(set_points)))?;
    }
    if grid.outages.allow_actions() {
        write_table(&companion(path, ACTIONS), provenance, actions::frame(grid, set_points))?;
    }
    let mut caps_mw = vec![None; set_points.p.len()];
    set_points
        .caps
        .iter()
        .for_each(|cap| caps_mw[cap.unit] = cap.most.is_finite().then_some(cap.most * grid.network.base_mva));
    write_table(path, provenance, frame(&grid.network, set_points, reserves).optional_floats(CAP, caps_mw))
}

fn frame(network: &Network, dispatch: &Dispatch, reserves: &[[f64; 2]]) -> Frame {
    let units = || network.generators.iter();
    Frame::new()
        .indices("generator", units().map(|unit| unit.row))
        .ints("bus", units().map(|unit| network.buses[unit.bus].number.0))
        .floats("p_mw", dispatch.p.iter().map(|p| p * network.base_mva))
        .floats("q_mvar", network.split_reactive(&dispatch.q).into_iter().map(|q| q * network.base_mva))
        .floats("v_pu", units().map(|unit| dispatch.v[unit.bus]))
        .floats("participation", dispatch.participation.iter().copied())
        .bools("holds_voltage", units().map(|unit| dispatch.holds_voltage[unit.bus]))
        .floats("cost", units().zip(&dispatch.p).map(|(unit, &p)| unit.cost.at(p)))
        .floats("reserve_down_mw", reserves.iter().map(|[down, _]| down * network.base_mva))
        .floats("reserve_up_mw", reserves.iter().map(|[_, up]| up * network.base_mva))
}

/// One generator's set points, as a file gives them.
#[derive(Clone, Copy, Debug)]
pub struct SetPoint {
    /// Its row in the case file.
    pub generator: i64,
    pub bus: i64,
    pub p_mw: f64,
    pub q_mvar: f64,
    pub v_pu: f64,
    pub participation: f64,
    pub holds_voltage: bool,
    pub cap_mw: Option<f64>,
}

pub fn set_points(table: &Table) -> Result<Vec<SetPoint>> {
    let (generators, buses, holds) = (table.ints("generator")?, table.ints("bus")?, table.bools("holds_voltage")?);
    let (p, q, v, shares) =
        (table.floats("p_mw")?, table.floats("q_mvar")?, table.floats("v_pu")?, table.floats("participation")?);
    let caps = if table.has(CAP) { table.optional_floats(CAP)? } else { vec![None; table.rows()] };
    let point = |row: usize| SetPoint {
        generator: generators[row],
        bus: buses[row],
        p_mw: p[row],
        q_mvar: q[row],
        v_pu: v[row],
        participation: shares[row],
        holds_voltage: holds[row],
        cap_mw: caps[row],
    };
    Ok((0..table.rows()).map(point).collect())
}

/// With its caps, its positions and its actions.
pub fn read(path: &Path, grid: &Grid) -> Result<SetPoints> {
    let mut set_points = read_without_actions(path, grid)?;
    let beside = companion(path, ACTIONS);
    if grid.outages.allow_actions() && beside.is_there() {
        let orders = actions::orders(&TableFile::load(&beside)?, grid)?;
        set_points.actions = actions::assemble(&beside, grid, &set_points, &orders)?;
    }
    Ok(set_points)
}

pub fn read_without_actions(path: &Path, grid: &Grid) -> Result<SetPoints> {
    let points = set_points(&TableFile::load(path)?)?;
    let has_positions = !grid.equipment.controls.is_empty();
    let positions = if has_positions { controls::read(&companion(path, CONTROLS), grid)? } else { Vec::new() };
    assemble(path, grid, &points, &positions)
}

/// Checks the set points from `source` against the grid. `positions` has one for each of its controls.
pub fn assemble(source: &Path, grid: &Grid, points: &[SetPoint], positions: &[f64]) -> Result<SetPoints> {
    let mut dispatch = of_generators(source, &grid.network, points)?;
    let mut problems = Problems::default();
    let caps = caps(grid, points, &dispatch, &mut problems);
    problems.check(source.display())?;
    caps.iter().for_each(|cap| dispatch.p[cap.unit] = cap.output());
    Ok(grid.set_points(dispatch, caps, positions))
}

/// A plant with no cap whose output is below its forecast is capped there.
fn caps(grid: &Grid, points: &[SetPoint], dispatch: &Dispatch, problems: &mut Problems) -> Vec<Cap> {
    let network = &grid.network;
    let mut given: HashMap<_, _> = points.iter().filter_map(|point| Some((point.generator, point.cap_mw?))).collect();
    let reactive = LazyCell::new(|| network.split_reactive(&dispatch.q));
    let mut caps = Vec::new();
    for (plant, mut cap) in grid.curtailable() {
        let mut require =
            |holds: bool, fault: &str| problems.require(holds, || format!("plant `{}` {fault}", plant.name));
        let rounding = ROUNDING * plant.capacity_mw / network.base_mva;
        let output = dispatch.p[cap.unit];
        cap.most = match given.remove(&(plant.unit as i64 + 1)) {
            Some(cap_mw) => cap_mw / network.base_mva,
            None if output < cap.forecast - rounding => output,
            None => f64::INFINITY,
        };
        require(cap.most >= 0.0, "has a cap below 0, or one that is no number");
        let [made, expected] = [output, cap.output()].map(|p| significant(p * network.base_mva));
        let is_as_capped = (output - cap.output()).abs() <= 1e3 * rounding;
        require(is_as_capped, &format!("is at {made} MW, but its forecast and its cap give {expected}"));
        require(dispatch.participation[cap.unit] == 0.0, "has a participation factor, but follows no errors");
        if let Some(mva) = plant.inverter_mva {
            let highest =
                cap.most.min(if cap.source.is_some() { plant.capacity_mw / network.base_mva } else { cap.forecast });
            let fits = highest.hypot(reactive[cap.unit]) <= mva / network.base_mva + 10.0 * rounding;
            require(fits, &format!("may pass the {mva} MVA of its inverter, at this reactive power and this cap"));
            let holds_voltage = dispatch.holds_voltage[network.generators[cap.unit].bus];
            require(!holds_voltage, "sets its reactive power, and cannot hold a voltage");
        }
        caps.push(cap);
    }
    for point in points.iter().filter(|point| given.contains_key(&point.generator)) {
        problems.add(format!(
            "generator {} has a cap, but is no plant that may be curtailed. That takes controls=curtailment",
            point.generator
        ));
    }
    caps
}

/// Checks that the set points from `source` cover the generators in service, and agree at each bus.
fn of_generators(source: &Path, network: &Network, points: &[SetPoint]) -> Result<Dispatch> {
    let (units, buses) = (network.generators.len(), network.buses.len());
    let mut dispatch = Dispatch {
        p: vec![0.0; units],
        participation: vec![0.0; units],
        holds_voltage: vec![false; buses],
        v: vec![1.0; buses],
        q: vec![0.0; buses],
    };
    let mut problems = Problems::default();
    let mut by_row = HashMap::new();
    for point in points {
        problems.require(by_row.insert(point.generator, point).is_none(), || {
            format!("generator {} is there twice", point.generator)
        });
    }
    for (index, unit) in network.generators.iter().enumerate() {
        let (row, bus) = (unit.row, unit.bus);
        let Some(point) = by_row.remove(&(row as i64)) else {
            problems.add(format!("generator {row} is in service, but has no set point"));
            continue;
        };
        let number = network.buses[bus].number;
        problems.require(point.bus == number.0, || format!("generator {row} is at bus {number}, not {}", point.bus));
        let finite = [point.p_mw, point.q_mvar, point.v_pu, point.participation].iter().all(|value| value.is_finite());
        problems.require(finite, || format!("generator {row} has a value that is not a finite number"));
        problems.require(point.participation >= 0.0, || format!("generator {row} has a negative participation"));
        dispatch.p[index] = point.p_mw / network.base_mva;
        dispatch.participation[index] = point.participation;
        dispatch.q[bus] += point.q_mvar / network.base_mva;
        if point.holds_voltage {
            problems.require(point.v_pu > 0.0 && point.v_pu < 2.0, || {
                format!("generator {row} has a voltage of {} p.u.", point.v_pu)
            });
            problems.require(!dispatch.holds_voltage[bus] || (dispatch.v[bus] - point.v_pu).abs() < 1e-6, || {
                format!("the generators at bus {number} have different voltage set points")
            });
            (dispatch.holds_voltage[bus], dispatch.v[bus]) = (true, point.v_pu);
        }
    }
    for point in points.iter().filter(|point| by_row.contains_key(&point.generator)) {
        problems.add(format!("generator {} is not in service in the case", point.generator));
    }
    let total: f64 = dispatch.participation.iter().sum();
    problems.require(!problems.is_empty() || (total - 1.0).abs() < 1e-6, || {
        format!("the participation factors sum to {total}, not 1")
    });
    problems.check(source.display())?;
    Ok(dispatch)
}

/// With a price for each bus, or with none.
pub fn write_buses(
    path: &Path,
    provenance: &Provenance,
    network: &Network,
    voltages: &Voltages,
    prices: &[NodalPrice],
) -> Result<()> {
    let frame = Frame::new()
        .ints("bus", network.buses.iter().map(|bus| bus.number.0))
        .floats("v_pu", voltages.magnitude.iter().copied())
        .floats("angle_deg", voltages.angle.iter().map(|angle| angle.to_degrees()));
    let prices: Vec<_> = prices.iter().copied().map(Some).collect();
    write_table(
        path,
        provenance,
        if prices.is_empty() { frame } else { nodal::with_prices(frame, network.base_mva, &prices) },
    )
}

/// The nominal voltages beside a dispatch, if they are there.
pub fn read_voltages(dispatch: &Path, network: &Network) -> Result<Option<Voltages>> {
    let path = companion(dispatch, BUSES);
    if !path.is_there() {
        return Ok(None);
    }
    let table = TableFile::load(&path)?;
    if !table.ints("bus")?.into_iter().eq(network.buses.iter().map(|bus| bus.number.0)) {
        return Err(table.complain("bus", "does not list the buses of this run"));
    }
    Ok(Some(Voltages {
        magnitude: table.floats("v_pu")?,
        angle: table.floats("angle_deg")?.into_iter().map(f64::to_radians).collect(),
    }))
}

/// One limit's standing at a solve, in p.u. and $/h for each p.u.
#[derive(Clone, Copy, Debug)]
pub struct MarginRow {
    pub limit: usize,
    /// With an outage, the margin is the room that the intact nominal point leaves for that and the scenarios.
    pub outage: Option<usize>,
    pub nominal_excess: f64,
    pub margin: f64,
    pub multiplier: f64,
    /// The scenario that sets the margin.
    pub scenario: Option<i64>,
}

impl MarginRow {
    /// What the margin costs to first order, in $/h. That of an outage is far too large for its price to hold.
    pub fn cost(&self) -> Option<f64> {
        self.outage.is_none().then_some(self.margin * self.multiplier)
    }
}

/// The margins that cost anything beside a dispatch's `cost`, dearest first.
pub fn dearest(mut rows: Vec<MarginRow>, cost: f64) -> Vec<MarginRow> {
    // An interior point leaves a trace of a multiplier on every limit.
    rows.retain(|row| row.margin * row.multiplier > 1e-9 * cost.abs());
    rows.sort_by(|a, b| (b.margin * b.multiplier).total_cmp(&(a.margin * a.multiplier)));
    rows
}

pub fn margin_frame(grid: &Grid, rows: &[MarginRow]) -> Frame {
    let (network, limits) = (&grid.network, grid.limits());
    let each = || rows.iter().map(|row| (row, &limits[row.limit], network.unit(limits[row.limit].quantity)));
    let frame = Frame::new()
        .indices("limit", rows.iter().map(|row| row.limit))
        .texts("name", each().map(|(_, limit, _)| grid.limit_name(limit)))
        .texts("unit", each().map(|(_, _, unit)| unit.0))
        .floats("bound", each().map(|(_, limit, unit)| limit.bound * unit.1))
        .floats(
            "nominal",
            each().map(|(row, limit, unit)| (limit.bound + limit.side.sign() * row.nominal_excess) * unit.1),
        )
        .floats("margin", each().map(|(row, _, unit)| row.margin * unit.1))
        .floats("excess", each().map(|(row, _, unit)| (row.nominal_excess + row.margin) * unit.1))
        .floats("multiplier", each().map(|(row, _, unit)| row.multiplier / unit.1))
        .optional_floats("cost", rows.iter().map(MarginRow::cost))
        .optional_ints("scenario", rows.iter().map(|row| row.scenario));
    grid.outages.with_states(frame, rows.iter().map(|row| row.outage))
}

pub fn read_margins(path: &Path, grid: &Grid) -> Result<Vec<MarginRow>> {
    let network = &grid.network;
    let (table, limits) = (TableFile::load(path)?, grid.limits());
    let (margin, excess, multiplier) = (table.floats("margin")?, table.floats("excess")?, table.floats("multiplier")?);
    let outages = grid.outages.states_in(&table)?;
    let rows = table.indices("limit", limits.len())?.into_iter().zip(table.optional_ints("scenario")?).enumerate();
    let row = |(at, (limit, scenario)): (usize, (usize, _))| {
        let unit = network.unit(limits[limit].quantity).1;
        let nominal_excess = (excess[at] - margin[at]) / unit;
        let (margin, multiplier) = (margin[at] / unit, multiplier[at] * unit);
        MarginRow { limit, outage: outages[at], nominal_excess, margin, multiplier, scenario }
    };
    Ok(rows.map(row).collect())
}

/// A variable or a constraint of the solved program: its kind, copy and index, then its value and two multipliers.
pub type StateRow<'a> = (&'a str, [u32; 2], [f64; 3]);

const STATE_NUMBERS: [&str; 3] = ["value", "lower_multiplier", "upper_multiplier"];

pub fn state_frame(rows: &[StateRow<'_>]) -> Frame {
    let frame = Frame::new()
        .texts("kind", rows.iter().map(|row| row.0))
        .ints("copy", rows.iter().map(|row| row.1[0].into()))
        .ints("index", rows.iter().map(|row| row.1[1].into()));
    STATE_NUMBERS
        .iter()
        .enumerate()
        .fold(frame, |frame, (at, name)| frame.floats(name, rows.iter().map(|row| row.2[at])))
}

pub fn state_rows(table: &Table) -> Result<Vec<StateRow<'_>>> {
    let (copies, indices) = (table.indices("copy", u32::MAX as usize)?, table.indices("index", u32::MAX as usize)?);
    let numbers = STATE_NUMBERS.iter().map(|name| table.floats(name)).collect::<Result<Vec<_>>>()?;
    let row = |(at, kind)| (kind, [copies[at] as u32, indices[at] as u32], [0, 1, 2].map(|k: usize| numbers[k][at]));
    Ok(table.texts("kind")?.into_iter().enumerate().map(row).collect())
}
