//! How far each unit may move after an outage, and the actions that a user gives.

use crate::names;
use crate::unit_sheet::UnitSheet;
use ddsopf_equipment::{Directory, Equipment, Unit};
use ddsopf_grid::{Action, SetPoints};
use ddsopf_study::{Corrective, Name, RampRule, Study};
use ddsopf_tables::TableFile;
use ddsopf_tables::actions::{self, CAP, OUTAGE_NAME, Order, Setting};
use ddsopf_tables::grid::Grid;
use ddsopf_textio::{Error, Problems, Result, Sheet, SheetRow};
use std::path::Path;

const REACH: &[&str] = &["corrective_mw", "corrective", "ramp_10", "ramp_10_mw"];
const OUTAGE: &[&str] = &["outage", "contingency"];
const GENERATOR: &[&str] = &["generator", "gen"];
const P: &[&str] = &["p_mw", "pg", "p"];
const V: &[&str] = &["v_pu", "vg", "v"];
const OTHERS: &[&str] =
    &[OUTAGE_NAME, CAP, "kind", "element", "value", "name", "unit", "change_mw", "change_pu", "table", "table_id"];

/// Gives each unit its reach, if the study allows actions. One that keeps to its set point has none.
pub fn set_reach(equipment: &mut Equipment, study: &Study) -> Result<()> {
    if !study.allows_actions() {
        return Ok(());
    }
    let each = |reach: &dyn Fn(&Unit) -> f64| Vec::from_iter(equipment.units.iter().map(reach));
    let reach = match &study.security.corrective {
        // Actions that are given need no bound.
        None | Some(Corrective::Rule(RampRule::None)) => each(&|_| f64::INFINITY),
        Some(Corrective::Share(0.0)) => each(&|_| 0.0),
        Some(Corrective::Share(share)) => each(&|unit| share * unit.row.p_max_mw.max(0.0)),
        Some(Corrective::Rule(RampRule::Case)) => {
            if equipment.units.iter().all(|unit| unit.ten_minute_mw().is_none()) {
                return Err(Error::input("corrective=case needs ramps, and the case has none. Give a share of Pmax"));
            }
            each(&|unit| unit.ten_minute_mw().unwrap_or(0.0))
        }
        Some(Corrective::File(path)) => {
            let mut reach = each(&|_| 0.0);
            UnitSheet::amounts(path, equipment, REACH)?.into_iter().for_each(|(unit, mw)| reach[unit] = mw);
            reach
        }
    };
    let mut keeps_still = equipment.keeps_still();
    equipment.plants.iter().for_each(|plant| keeps_still[plant.unit] = true);
    for ((unit, reach), keeps_still) in equipment.units.iter_mut().zip(reach).zip(keeps_still) {
        unit.corrective_mw = Some(if keeps_still || unit.row.p_min_mw >= unit.row.p_max_mw { 0.0 } else { reach });
    }
    Ok(())
}

/// The actions in a table, for these set points.
pub fn read_actions(path: &Path, grid: &Grid, set_points: &SetPoints) -> Result<Vec<Action>> {
    let orders = match path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("parquet")) {
        true => actions::orders(&TableFile::load(path)?, grid)?,
        false => orders_in_sheet(path, grid)?,
    };
    actions::assemble(path, grid, set_points, &orders)
}

fn orders_in_sheet(path: &Path, grid: &Grid) -> Result<Vec<Order>> {
    let known = [OUTAGE, GENERATOR, P, V, OTHERS].concat();
    let sheet = Sheet::read(path, "the columns outage, generator and p_mw", |key| known.contains(&key))?;
    let outage_column = sheet.find(OUTAGE).or(sheet.find(&[OUTAGE_NAME])).map_or_else(|| sheet.column(OUTAGE), Ok)?;
    let mut problems = Problems::default();
    for (column, key) in sheet.keys().iter().enumerate() {
        problems.require(known.contains(&key.as_str()) || sheet.is_label(column), || {
            format!("column `{}` is not one of {}", sheet.header[column], known.join(", "))
        });
    }
    let directory = Directory::new(&grid.equipment);
    let order = |row: &SheetRow| {
        let on_line = |cause: String| format!("line {}: {cause}", row.line);
        let filled = |names: &[&str]| sheet.find(names).filter(|&column| !row.cell(column).is_empty());
        let number = |names: &[&str]| filled(names).map_or(Ok(None), |column| sheet.optional_number(row, column));
        let index = sheet.integer(row, outage_column).ok();
        let name = filled(&[OUTAGE_NAME]).or(index.is_none().then_some(outage_column)).map(|column| row.cell(column));
        let outage = grid.outages.find(index, name).map_err(on_line)?;
        let setting = match (filled(GENERATOR), filled(&["kind"]).zip(filled(&["element"])).zip(number(&["value"])?)) {
            (Some(column), None) => {
                let unit =
                    sheet.integer(row, column).map_or_else(|_| Name::Text(row.cell(column).into()), Name::Number);
                let generator = names::unit(&directory, &unit).map_err(on_line)? as i64 + 1;
                let [p_mw, v_pu, cap_mw] = [number(P)?, number(V)?, number(&[CAP])?];
                if p_mw.or(v_pu).or(cap_mw).is_none() {
                    return Err(on_line("it has no p_mw, v_pu or cap_mw".into()));
                }
                Setting::Unit { generator, p_mw, v_pu, cap_mw }
            }
            (None, Some(((kind, element), value))) => {
                Setting::Control { kind: row.cell(kind).to_lowercase(), element: sheet.integer(row, element)?, value }
            }
            _ => return Err(on_line("give a generator, or else a kind, an element and a value".into())),
        };
        Ok(Order { outage, setting })
    };
    let orders = sheet.rows.iter().filter_map(|row| problems.keep(order(row))).collect();
    problems.check(path.display()).map(|()| orders)
}
