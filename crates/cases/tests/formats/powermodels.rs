//! PowerModels' JSON in per unit and in mixed units, and as pandapower writes it.

use crate::grid::{Dice, Grid};
use crate::{load, same::assert_same};
use ddsopf_cases::CaseFile;
use ddsopf_grid::{BusKind, Cost};
use serde_json::{Value, json};

fn document(grid: &Grid, base: f64, dialect: &str) -> Value {
    let case = grid.circuit(base);
    // What power, a shunt, an impedance and an angle are divided by.
    let [mw, shunt, z, angle] = match dialect {
        "per unit" => [base, base, 1.0, 1_f64.to_degrees()],
        "pandapower" => [1.0, base, base, 1_f64.to_degrees()],
        _ => [1.0; 4],
    };
    let mut document = json!({"baseMVA": base, "per_unit": dialect != "mixed", "dcline": {}, "storage": {}});
    if dialect == "pandapower" {
        document["pm_model"] = json!("ACPPowerModel");
    }
    let mut add = |table: &str, index: Option<i64>, mut row: Value| {
        let index = index.unwrap_or(document[table].as_object().map_or(0, |rows| rows.len() as i64) + 1);
        row["index"] = json!(index);
        document[table][index.to_string()] = row;
    };
    for bus in &case.buses {
        let (i, kind) = (bus.number.0, if bus.kind == BusKind::Slack { 3 } else { 1 });
        let row = json!({"bus_i": i, "bus_type": kind, "vm": 1.0, "va": 0.0, "vmin": bus.v_min_pu,
            "vmax": bus.v_max_pu, "base_kv": bus.base_kv});
        add("bus", Some(i), row);
        for status in [1, 0, 1] {
            let [p, q, g, b] = [bus.load_mw, bus.load_mvar, bus.shunt_mw, bus.shunt_mvar].map(|all| all / 2.0);
            add("load", None, json!({"load_bus": i, "status": status, "pd": p / mw, "qd": q / mw}));
            add("shunt", None, json!({"shunt_bus": i, "status": status, "gs": g / shunt, "bs": b / shunt}));
        }
    }
    for unit in &case.generators {
        let (model, cost) = match &unit.cost {
            Cost::Polynomial(c) => (2, vec![c[2] * mw * mw, c[1] * mw, c[0]]),
            Cost::Piecewise(points) => (1, points.iter().flat_map(|&(p, cost)| [p / mw, cost]).collect()),
        };
        let row = json!({"gen_bus": unit.bus.0, "gen_status": u8::from(unit.in_service), "pg": unit.p_mw / mw,
            "qg": 0.0, "vg": 1.0, "pmin": unit.p_min_mw / mw, "pmax": unit.p_max_mw / mw, "qmin": unit.q_min_mvar / mw,
            "qmax": unit.q_max_mvar / mw, "model": model, "ncost": 3, "cost": cost});
        add("gen", None, row);
    }
    for line in &case.branches {
        let mut row = json!({"f_bus": line.from.0, "t_bus": line.to.0, "br_status": u8::from(line.in_service),
            "br_r": line.r_pu / z, "br_x": line.x_pu / z, "g_fr": line.g_from_pu / z, "g_to": line.g_to_pu / z,
            "b_fr": line.b_from_pu * z, "b_to": line.b_to_pu * z, "transformer": line.tap != 0.0,
            "tap": if line.tap == 0.0 { 1.0 } else { line.tap }, "shift": line.shift_deg / angle,
            "angmin": -60.0 / angle, "angmax": 60.0 / angle});
        if line.rate_a_mva > 0.0 {
            row["rate_a"] = json!(line.rate_a_mva / mw);
        }
        add("branch", None, row);
    }
    document
}

#[test]
fn every_dialect_reads_back() {
    for seed in 0..100 {
        let dice = &mut Dice::new(seed);
        let grid = Grid::random(dice);
        for dialect in ["per unit", "mixed", "pandapower"] {
            let text = document(&grid, dice.base(), dialect).to_string();
            let loaded = load(CaseFile::parse("grid.json", text.as_bytes()));
            assert_same(loaded, &grid, true, &format!("{dialect}, seed {seed}"), &text);
        }
    }
}
