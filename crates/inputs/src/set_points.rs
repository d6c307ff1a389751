//! Set points from elsewhere, for `check`: from our Parquet, a CSV, or a case file.

pub mod positions;
mod slacks;

use crate::participation::{COLUMN, summing_to_one};
use crate::unit_sheet::UnitSheet;
use crate::{case, corrective};
use ddsopf_acflow::PowerFlow;
use ddsopf_cases::RemoteControl;
use ddsopf_cases::internal::Unchecked;
use ddsopf_grid::{Deviation, Dispatch, Quantity, SetPoints};
use ddsopf_study::Study;
use ddsopf_tables::dispatch::{self, SetPoint, companion};
use ddsopf_tables::grid::Grid;
use ddsopf_tables::records::{self, Solve};
use ddsopf_tables::{Provenance, Run, TableFile, write_table};
use ddsopf_textio::text::significant;
use ddsopf_textio::{Context, Error, Problems, Result};
use std::collections::{BTreeMap, HashSet};
use std::path::Path;

const P: &[&str] = &["p_mw", "pg", "p"];
const V: &[&str] = &["v_pu", "vg", "v"];
const Q: &[&str] = &["q_mvar", "qg", "q"];
const CAP: &[&str] = &[dispatch::CAP, "cap"];
const HOLDS: &[&str] = &["holds_voltage"];
/// Our own tables have these too.
const RESULTS: &[&str] = &["cost", "reserve_down_mw", "reserve_up_mw", "certified", "element_id"];
/// The slack bus's output may differ from the file's by this much, in MW, without a word.
const SAME_MW: f64 = 0.01;
/// A remote voltage has met its target within this, or has failed to after so many power flows.
const SAME_PU: f64 = 1e-6;
const MOST_ADJUSTMENTS: usize = 500;

/// The set points in `path`, with those that the file only implies.
pub fn read(path: &Path, study: &Study, grid: &Grid, notes: &mut Vec<String>) -> Result<SetPoints> {
    let network = &grid.network;
    let mut remote_controls = Vec::new();
    let mut angles = BTreeMap::new();
    let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
    let file = match ending.to_str() {
        ending if ending == Some("nc") || path.is_dir() => Some(case::open(path, study)?),
        Some("m" | "mat" | "raw" | "json") => {
            let file = Unchecked::read(path, None)?;
            remote_controls = file.unsolved_remote_controls().to_vec();
            angles = slacks::held_angles(file.equipment(), network);
            Some(file)
        }
        _ => None,
    };
    let mut points = match &file {
        Some(file) => from_case(path, file, grid)?,
        None if ending == "parquet" => dispatch::set_points(&TableFile::load(path)?)?,
        None => from_sheet(path, grid)?,
    };
    let positions = positions::read(path, file.map(Unchecked::into_offered).as_ref(), grid, notes)?;
    let is_live =
        |point: &SetPoint| network.generators.binary_search_by_key(&point.generator, |unit| unit.row as i64).is_ok();
    // A unit in another island is not part of this study. One that is only off must not be asked for power.
    let studied: HashSet<_> = network.buses.iter().map(|bus| bus.number.0).collect();
    let is_elsewhere = |point: &SetPoint| {
        let unit = usize::try_from(point.generator - 1).ok().and_then(|index| grid.equipment.units.get(index));
        unit.is_some_and(|unit| !studied.contains(&unit.row.bus.0))
    };
    points.retain(|point| is_live(point) || (point.p_mw != 0.0 && !is_elsewhere(point)));
    // A unit that can do only one thing, such as a plant, needs no row.
    let listed: HashSet<_> = points.iter().map(|point| point.generator).collect();
    for unit in network.generators.iter().filter(|unit| !listed.contains(&(unit.row as i64))) {
        let (generator, row) = (unit.row as i64, &grid.equipment.units[unit.row - 1].row);
        let is_plant = grid.equipment.plants.iter().any(|plant| plant.unit + 1 == unit.row);
        if (is_plant || unit.p_range.width() == 0.0) && unit.q_range.width() == 0.0 {
            points.push(SetPoint {
                generator,
                bus: row.bus.0,
                p_mw: row.p_max_mw,
                q_mvar: row.q_min_mvar,
                v_pu: 1.0,
                participation: 0.0,
                holds_voltage: false,
                cap_mw: None,
            });
        }
    }
    if points.iter().all(|point| point.participation == 0.0) {
        notes.push(format!(
            "{} has no participation factors, so the setting `participation` gives them",
            path.display()
        ));
        for point in points.iter_mut().filter(|point| is_live(point)) {
            point.participation = grid.equipment.units[point.generator as usize - 1].row.participation;
        }
    }
    let factors = summing_to_one(path, points.iter().map(|point| point.participation).collect())?;
    points.iter_mut().zip(factors).for_each(|(point, factor)| point.participation = factor);
    let mut set_points = dispatch::assemble(path, grid, &points, &positions)?;

    let given = set_points.clone();
    let flow = grid.power_flow().at(&given);
    meet_remote_targets(path, &flow, &remote_controls, &mut set_points)?;
    slacks::meet_angles(path, &flow, &angles, &mut set_points)?;
    Ok(set_points)
}

/// Balances the set points, and writes them with the study's actions into `folder` as `sopf` would write its own.
pub fn write(
    given: &SetPoints,
    study: &Study,
    grid: &Grid,
    folder: &Path,
    provenance: &Provenance,
    notes: &mut Vec<String>,
) -> Result<()> {
    let network = &grid.network;
    let flow = grid.power_flow().at(given);
    let mut set_points = given.clone();
    let voltages = flow.nominal(given, None);
    if let Some(voltages) = &voltages {
        let solution = flow.solution(given, Deviation::NOMINAL, voltages.clone());
        let at_slack = grid.balancing().shares(network, &set_points.participation);
        let short = solution.value(Quantity::Slack) - grid.balancing().set_point(network, &set_points.p);
        at_slack.iter().for_each(|&(unit, share)| set_points.p[unit] += share * short);
        if short.abs() * network.base_mva > SAME_MW {
            notes.push(format!(
                "to balance these set points, {} output changes by {} MW",
                if grid.shares_losses { "the following units'" } else { "the slack bus's" },
                significant(short * network.base_mva)
            ));
        }
        for bus in (0..network.buses.len()).filter(|&bus| given.holds_voltage[bus]) {
            set_points.q[bus] = solution.value(Quantity::Reactive(bus));
        }
        set_points.v.clone_from(&voltages.magnitude);
    }

    if let Some(path) = &study.security.actions {
        set_points.actions = corrective::read_actions(path, grid, &set_points)?;
    }
    std::fs::create_dir(folder).writing(folder)?;
    let target = folder.join(Run::DISPATCH);
    dispatch::write(&target, provenance, grid, &set_points, &vec![[0.0; 2]; set_points.p.len()])?;
    dispatch::write_buses(
        &companion(&target, dispatch::BUSES),
        provenance,
        network,
        voltages.as_ref().unwrap_or(&network.stored),
        &[],
    )?;
    write_table(&companion(&target, dispatch::MARGINS), provenance, dispatch::margin_frame(grid, &[]))?;
    let solve = Solve { cost: grid.cost(&set_points), scenarios: 1, secure: true, ..Solve::default() };
    records::write(&companion(&target, dispatch::SOLVE), provenance, &solve)
}

/// Moves each unit's own voltage until the remote bus that it is to hold has its target.
fn meet_remote_targets(
    path: &Path,
    flow: &PowerFlow<'_>,
    controls: &[RemoteControl],
    dispatch: &mut Dispatch,
) -> Result<()> {
    let place = |number| flow.network().buses.iter().position(|bus| bus.number == number);
    let places =
        |control: &RemoteControl| Some((place(control.generator_bus)?, (place(control.held_bus)?, control.v_pu)));
    let targets: BTreeMap<_, _> =
        controls.iter().filter_map(places).filter(|(own, _)| dispatch.holds_voltage[*own]).collect();
    let (mut voltages, mut furthest) = (None, None);
    // A remote voltage moves less than the unit's own, so passing on its whole error never overshoots.
    for _ in 0..if targets.is_empty() { 0 } else { MOST_ADJUSTMENTS } {
        voltages = flow.nominal(dispatch, voltages.as_ref());
        let Some(found) = &voltages else { break };
        let errors = || targets.iter().map(|(&own, &(held, target))| (own, target - found.magnitude[held]));
        furthest = errors().filter(|(_, error)| error.abs() > SAME_PU).max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
        if furthest.is_none() {
            break;
        }
        errors().for_each(|(own, error)| dispatch.v[own] += error);
    }
    furthest.map_or(Ok(()), |(own, _)| {
        let [own, held] = [own, targets[&own].0].map(|bus| flow.network().buses[bus].number);
        Err(Error::in_file(
            path,
            format!("no voltage at bus {own} was found that holds bus {held} at its set point. Give a solved case"),
        ))
    })
}

/// For each generator of the case, whether its bus can hold a voltage.
fn can_hold(grid: &Grid) -> Vec<bool> {
    let (mut by_row, by_bus) = (vec![false; grid.equipment.units.len()], grid.holds_voltage());
    grid.network.generators.iter().for_each(|unit| by_row[unit.row - 1] = by_bus[unit.bus]);
    by_row
}

fn from_case(path: &Path, file: &Unchecked, grid: &Grid) -> Result<Vec<SetPoint>> {
    file.check_rows()?;
    let theirs: Vec<_> = file.equipment().generator_rows().collect();
    let ours = &grid.equipment.units;
    let can_hold = can_hold(grid);
    if let Some(row) = (0..theirs.len()).find(|&row| ours.get(row).is_none_or(|unit| unit.row.bus != theirs[row].bus)) {
        return Err(Error::in_file(
            path,
            format!("generator {} is not the case's: both must list the same units in the same order", row + 1),
        ));
    }
    let point = |(index, unit): (usize, &ddsopf_grid::GeneratorRow)| SetPoint {
        generator: index as i64 + 1,
        bus: unit.bus.0,
        p_mw: unit.p_mw,
        q_mvar: unit.q_mvar,
        v_pu: unit.v_pu,
        participation: unit.participation,
        holds_voltage: can_hold[index] && file.holds_voltage(unit.bus),
        cap_mw: None,
    };
    Ok(theirs.into_iter().enumerate().filter(|(_, unit)| unit.in_service).map(point).collect())
}

fn from_sheet(path: &Path, grid: &Grid) -> Result<Vec<SetPoint>> {
    let units = UnitSheet::read(path, &grid.equipment, &[P, V, Q, COLUMN, HOLDS, CAP, RESULTS].concat())?;
    let (sheet, can_hold, mut problems) = (&units.sheet, can_hold(grid), Problems::default());
    let (p, v, q, shares, holds) =
        (sheet.column(P)?, sheet.column(V)?, sheet.find(Q), sheet.find(COLUMN), sheet.find(HOLDS));
    units.refuse_other_numbers(&mut problems);
    let mut points = Vec::new();
    for (index, row) in units.each_once(&mut problems) {
        let unit = &grid.equipment.units[index].row;
        let holds_voltage = holds.and_then(|at| problems.keep(sheet.truth(row, at))).unwrap_or(can_hold[index]);
        problems.require(holds_voltage || q.is_some() || !can_hold[index], || {
            format!("generator {} does not hold its voltage, so it needs a column q_mvar", index + 1)
        });
        let cap_mw = sheet.find(CAP).and_then(|at| problems.keep(sheet.optional_number(row, at))).flatten();
        let mut keep = |number| problems.keep(number).unwrap_or(0.0);
        points.push(SetPoint {
            generator: index as i64 + 1,
            bus: unit.bus.0,
            p_mw: keep(sheet.number(row, p)),
            v_pu: keep(sheet.number(row, v)),
            q_mvar: q.map_or(unit.q_min_mvar.max(0.0).min(unit.q_max_mvar), |at| keep(sheet.number(row, at))),
            participation: shares.map_or(0.0, |at| keep(sheet.share(row, at))),
            holds_voltage,
            cap_mw,
        });
    }
    problems.check(path.display())?;
    Ok(points)
}
