//! The table of actions: for each outage that has one, the new set points of the units and the controls that it moves.

mod checking;

pub use checking::{Order, Setting, assemble};

use crate::grid::Grid;
use crate::{Frame, Table};
use ddsopf_grid::{Action, Decision, Label, SetPoints};
use ddsopf_textio::Result;
use ddsopf_textio::text::{rounded, significant};
use std::collections::BTreeSet;

pub const FILE: &str = "actions.parquet";
pub const CAP: &str = "cap_mw";
pub const OUTAGE_NAME: &str = "outage_name";

#[derive(Default)]
struct Row<'a> {
    outage: usize,
    name: String,
    label: Label,
    /// Its row in the case, its new P and V, and their changes.
    generator: Option<(usize, [f64; 4])>,
    cap_mw: Option<f64>,
    /// Its kind, its element, its new position and the unit of that.
    control: Option<(&'a str, i64, f64, &'a str)>,
}

pub fn frame(grid: &Grid, set_points: &SetPoints) -> Frame {
    let rows: Vec<_> = set_points.actions.iter().flat_map(|action| rows(grid, set_points, action)).collect();
    let number = |at: usize| rows.iter().map(move |row| Some(row.generator?.1[at]));
    let controls = || rows.iter().map(|row| row.control);
    Frame::new()
        .indices("outage", rows.iter().map(|row| row.outage))
        .texts(OUTAGE_NAME, rows.iter().map(|row| &grid.outages.rows[row.outage].name))
        .optional_indices("generator", rows.iter().map(|row| Some(row.generator?.0)))
        .texts("name", rows.iter().map(|row| &row.name))
        .optional_floats("p_mw", number(0))
        .optional_floats("v_pu", number(1))
        .optional_floats("change_mw", number(2))
        .optional_floats("change_pu", number(3))
        .optional_floats(CAP, rows.iter().map(|row| row.cap_mw))
        .optional_texts("kind", controls().map(|control| Some(control?.0)))
        .optional_ints("element", controls().map(|control| Some(control?.1)))
        .optional_floats("value", controls().map(|control| Some(control?.2)))
        .optional_texts("unit", controls().map(|control| Some(control?.3)))
        .texts("table", rows.iter().map(|row| &row.label.element))
        .texts("table_id", rows.iter().map(|row| &row.label.id))
}

/// A new voltage gets a row for each generator at its bus.
fn rows<'a>(grid: &'a Grid, before: &SetPoints, action: &Action) -> Vec<Row<'a>> {
    let Grid { equipment, network, .. } = grid;
    let after = before.after(action);
    let mut units = BTreeSet::new();
    let mut levers = Vec::new();
    for &(decision, _) in &action.moves {
        match before.origin_of_move(decision) {
            Decision::Output(unit) => units.extend([unit]),
            Decision::Regulation(bus) => units.extend(&network.buses[bus].generators),
            Decision::Position(lever) => levers.push(lever),
            Decision::Participation(_) | Decision::Cap(_) => {}
        }
    }
    let of_unit = |unit: usize| {
        let (row, bus) = (network.generators[unit].row, network.generators[unit].bus);
        let [p, old_p] = [&after, before].map(|at| at.p[unit] * network.base_mva);
        let cap = after.caps.iter().zip(&before.caps).find(|(new, old)| new.unit == unit && new != old);
        Row {
            outage: action.outage,
            name: equipment.unit_name(row - 1),
            label: equipment.units[row - 1].label.clone(),
            generator: Some((row, [p, after.v[bus], p - old_p, after.v[bus] - before.v[bus]])),
            cap_mw: cap.map(|(new, _)| new.most * network.base_mva),
            control: None,
        }
    };
    let positions = grid.positions(&after);
    let of_lever = |lever: usize| {
        let control = &equipment.controls[lever];
        let position = control.admit(positions[lever]).unwrap_or(positions[lever]);
        let element = equipment.control_element(control.target);
        Row {
            outage: action.outage,
            name: equipment.control_name(control.target),
            label: equipment.control_label(control.target).clone(),
            control: Some((control.target.kind.name(), element, position, &control.unit)),
            ..Row::default()
        }
    };
    units.into_iter().map(of_unit).chain(levers.into_iter().map(of_lever)).collect()
}

/// What each row of a table orders. An outage goes by its name where that is given, so that another list may hold it.
pub fn orders(table: &Table, grid: &Grid) -> Result<Vec<Order>> {
    let none = || vec![None; table.rows()];
    let floats = |name: &str| if table.has(name) { table.optional_floats(name) } else { Ok(none()) };
    let ints = |name: &str| if table.has(name) { table.optional_ints(name) } else { Ok(vec![None; table.rows()]) };
    let texts = |name: &str| if table.has(name) { table.optional_texts(name) } else { Ok(vec![None; table.rows()]) };
    let (outages, names) = (table.ints("outage")?, texts(OUTAGE_NAME)?);
    let (generators, p, v, caps) = (ints("generator")?, floats("p_mw")?, floats("v_pu")?, floats(CAP)?);
    let (kinds, elements, values) = (texts("kind")?, ints("element")?, floats("value")?);
    let order = |row: usize| {
        let outage = grid.outages.find(Some(outages[row]), names[row]);
        let setting = match (generators[row], kinds[row].zip(elements[row]).zip(values[row])) {
            (Some(generator), None) => Setting::Unit { generator, p_mw: p[row], v_pu: v[row], cap_mw: caps[row] },
            (None, Some(((kind, element), value))) => Setting::Control { kind: kind.into(), element, value },
            _ => {
                return Err(
                    table.complain("generator", format!("or else kind, element and value must be in row {row}"))
                );
            }
        };
        Ok(Order {
            outage: outage.map_err(|cause| table.complain("outage", format!("in row {row}: {cause}")))?,
            setting,
        })
    };
    (0..table.rows()).map(order).collect()
}

/// "lower generator 3 by 40 MW, raise generator 5 by 40 MW", with the largest changes of output first.
pub fn in_words(grid: &Grid, before: &SetPoints, action: &Action) -> String {
    let Grid { equipment, network, .. } = grid;
    let after = before.after(action);
    let unit_name = |unit: usize| equipment.unit_name(network.generators[unit].row - 1);
    let megawatts = |per_unit: f64| significant(per_unit.abs() * network.base_mva);
    let words = |&(decision, change): &(Decision, f64)| {
        let verb = if change < 0.0 { "lower" } else { "raise" };
        match decision {
            Decision::Output(unit) | Decision::Participation(unit) => {
                format!("{verb} {} by {} MW", unit_name(unit), megawatts(change))
            }
            Decision::Regulation(bus) => {
                let name = grid.live_buses().nth(bus).map_or("", |bus| &bus.name);
                let name = if name.is_empty() { String::new() } else { format!(" [{name}]") };
                format!("{verb} the voltage at bus {}{name} to {:.4} p.u.", network.buses[bus].number, after.v[bus])
            }
            Decision::Cap(plant) => {
                let name = grid.curtailable().nth(plant).map_or("", |(plant, _)| &plant.name);
                format!("cap `{name}` at {} MW", megawatts(after.caps[plant].most))
            }
            Decision::Position(lever) => {
                let (control, position) = (&equipment.controls[lever], grid.positions(&after)[lever]);
                let position = if control.is_stepped { rounded(position) } else { significant(position) };
                let name = equipment.control_name(control.target);
                match control.unit.as_str() {
                    unit @ ("MW" | "deg") => format!("set the {name} to {position} {unit}"),
                    unit => format!("set the {name} to {unit} {position}"),
                }
            }
        }
    };
    let size = |&(decision, change): &(Decision, f64)| match decision {
        Decision::Regulation(_) => 0.0,
        _ => change.abs() * before.weight(decision),
    };
    let mut moves = action.moves.clone();
    moves.sort_by(|a, b| size(b).total_cmp(&size(a)));
    Vec::from_iter(moves.iter().map(words)).join(", ")
}
