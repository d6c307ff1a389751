//! MATPOWER's versions 1 and 2, as text and as MAT-files.

use crate::grid::{Dice, Grid};
use crate::{load, same::assert_same};
use ddsopf_cases::CaseFile;
use ddsopf_grid::{BusKind, Cost};
use flate2::{Compression, write::ZlibEncoder};
use std::io::Write;

type Tables = [(&'static str, Vec<Vec<f64>>); 5];

fn tables(grid: &Grid, base: f64, version: u8) -> Tables {
    let mut case = grid.circuit(base);
    let [mut buses, mut units, mut branches, mut costs] = [const { Vec::new() }; 4];
    for line in &case.branches {
        // The format has no shunts at a branch's ends, so they go to its buses.
        let ends = [(line.from, line.g_from_pu, line.b_from_pu - line.b_to_pu), (line.to, line.g_to_pu, 0.0)];
        for (end, g, b) in ends.into_iter().filter(|_| line.in_service) {
            let bus = case.buses.iter_mut().find(|bus| bus.number == end).unwrap();
            (bus.shunt_mw, bus.shunt_mvar) = (bus.shunt_mw + g * base, bus.shunt_mvar + b * base);
        }
        let circuit = [line.from.0 as f64, line.to.0 as f64, line.r_pu, line.x_pu, 2.0 * line.b_to_pu];
        let rest = [line.rate_a_mva, 0.0, 0.0, line.tap, line.shift_deg, line.in_service.into(), -360.0, 360.0];
        branches.push([&circuit, &rest[..if version == 1 { 6 } else { 8 }]].concat());
    }
    for bus in &case.buses {
        let kind = if bus.kind == BusKind::Slack { 3.0 } else { 1.0 };
        let power = [bus.number.0 as f64, kind, bus.load_mw, bus.load_mvar, bus.shunt_mw, bus.shunt_mvar];
        buses.push([&power[..], &[1.0, 1.0, 0.0, bus.base_kv, 1.0, bus.v_max_pu, bus.v_min_pu]].concat());
    }
    for unit in &case.generators {
        let mut row = vec![unit.bus.0 as f64, unit.p_mw, 0.0, unit.q_max_mvar, unit.q_min_mvar, 1.0, base];
        row.extend([unit.in_service.into(), unit.p_max_mw, unit.p_min_mw]);
        row.resize(if version == 1 { 10 } else { 21 }, 0.0);
        units.push(row);
        costs.push(match &unit.cost {
            Cost::Polynomial(c) => vec![2.0, 0.0, 0.0, 3.0, c[2], c[1], c[0], 0.0, 0.0, 0.0],
            Cost::Piecewise(p) => vec![1.0, 0.0, 0.0, 3.0, p[0].0, p[0].1, p[1].0, p[1].1, p[2].0, p[2].1],
        });
    }
    [("baseMVA", vec![vec![base]]), ("bus", buses), ("gen", units), ("branch", branches), ("gencost", costs)]
}

fn script(tables: &Tables, version: u8, dice: &mut Dice) -> String {
    let (mut text, prefix) = match version {
        1 => ("function [baseMVA, bus, gen, branch, areas, gencost] = grid\nareas = [1 1];\n".to_owned(), ""),
        _ => ("function mpc = grid\nmpc.version = '2';\n".to_owned(), "mpc."),
    };
    text += &format!("{prefix}baseMVA = {};\n", tables[0].1[0][0]);
    for (name, rows) in &tables[1..] {
        text += dice.pick(&["", "%% bus data\n", "% mpc.baseMVA = 7;\n", "%{\nmpc.gen = [];\n%}\n"]);
        text += &format!("{prefix}{name} = [\n");
        for row in rows {
            let cells: Vec<_> =
                row.iter().map(|x| if dice.coin() { format!("{x}") } else { format!("{x:e}") }).collect();
            text += &cells.join(dice.pick(&["\t", " ", ", ", " ...\n "]));
            text += dice.pick(&[";\n", "\n", "; ", "; % it's ]; 1 2\n"]);
        }
        text += "];\n";
    }
    text
}

fn element(kind: u32, data: &[u8]) -> Vec<u8> {
    let padding = if kind == 15 { 0 } else { data.len().next_multiple_of(8) - data.len() };
    [&kind.to_le_bytes(), &(data.len() as u32).to_le_bytes(), data, &vec![0; padding]].concat()
}

fn array(class: u32, name: &str, shape: [usize; 2], content: &[u8]) -> Vec<u8> {
    let flags = element(6, &u64::from(class).to_le_bytes());
    let shape = element(5, &shape.map(|size| (size as u32).to_le_bytes()).concat());
    element(14, &[&flags, &shape, &element(1, name.as_bytes()), content].concat())
}

fn matrix(name: &str, rows: &[Vec<f64>]) -> Vec<u8> {
    let by_column = (0..rows[0].len()).flat_map(|at| rows.iter().flat_map(move |row| row[at].to_le_bytes()));
    array(6, name, [rows.len(), rows[0].len()], &element(9, &by_column.collect::<Vec<_>>()))
}

/// Version 1 has a variable for each table, and version 2 one struct.
fn mat_file(tables: &Tables, version: u8, is_compressed: bool) -> Vec<u8> {
    let mut variables: Vec<_> = tables.iter().map(|(name, rows)| matrix(name, rows)).collect();
    if version == 2 {
        let names = tables.iter().map(|table| table.0).chain(["version"]).map(|name| format!("{name:\0<32}"));
        let mut content =
            vec![vec![5, 0, 4, 0, 32, 0, 0, 0], element(1, names.collect::<Vec<_>>().concat().as_bytes())];
        content.extend(tables.iter().map(|(_, rows)| matrix("", rows)));
        content.push(array(4, "", [1, 1], &element(4, b"2\0")));
        variables = vec![array(2, "mpc", [1, 1], &content.concat())];
    }
    for variable in variables.iter_mut().filter(|_| is_compressed) {
        let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(variable).unwrap();
        *variable = element(15, &encoder.finish().unwrap());
    }
    [format!("{:116}\0\0\0\0\0\0\0\0\0\x01IM", "MATLAB 5.0 MAT-file").into_bytes(), variables.concat()].concat()
}

#[test]
fn both_versions_read_back_from_text_and_mat_files() {
    for (seed, version) in (0..200).zip([1, 2].into_iter().cycle()) {
        let dice = &mut Dice::new(seed);
        let grid = Grid::random(dice);
        let tables = tables(&grid, dice.base(), version);
        let text = script(&tables, version, dice);
        let [plain, compressed] = [false, true].map(|is_compressed| mat_file(&tables, version, is_compressed));
        for (name, bytes) in [("grid.m", text.as_bytes()), ("plain.mat", &plain), ("compressed.mat", &compressed)] {
            assert_same(load(CaseFile::parse(name, bytes)), &grid, true, &format!("{name}, seed {seed}"), &text);
        }
    }
}
