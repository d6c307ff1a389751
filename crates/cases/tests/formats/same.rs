//! Whether two cases are one physical grid, whatever their bases, their rows' order and their star points' numbers.

use crate::grid::Grid;
use ddsopf_cases::{Error, Loaded};
use ddsopf_grid::{BusKind, Case};
use num_complex::Complex64 as C;
use std::collections::BTreeMap;

/// The admittances in MVA among the grid's own buses, with the star points eliminated.
fn admittances(case: &Case, own: &[Option<i64>]) -> Vec<Vec<C>> {
    let count = case.buses.len();
    let mut y = vec![vec![C::ZERO; count]; count];
    for (at, bus) in case.buses.iter().enumerate() {
        y[at][at] = C::new(bus.shunt_mw, bus.shunt_mvar);
    }
    for line in case.branches.iter().filter(|line| line.in_service) {
        let [i, j] = [line.from, line.to].map(|end| case.buses.iter().position(|bus| bus.number == end).unwrap());
        let series = case.base_mva / C::new(line.r_pu, line.x_pu);
        let tap = C::from_polar(if line.tap == 0.0 { 1.0 } else { line.tap }, line.shift_deg.to_radians());
        y[i][i] += (series + C::new(line.g_from_pu, line.b_from_pu) * case.base_mva) / tap.norm_sqr();
        y[j][j] += series + C::new(line.g_to_pu, line.b_to_pu) * case.base_mva;
        y[i][j] -= series / tap.conj();
        y[j][i] -= series / tap;
    }
    for star in (0..count).filter(|&at| own[at].is_none() && case.buses[at].kind != BusKind::Isolated) {
        let pivot = y[star].clone();
        for row in &mut y {
            let factor = row[star] / pivot[star];
            row.iter_mut().zip(&pivot).for_each(|(entry, above)| *entry -= factor * above);
        }
    }
    y
}

fn facts(case: &Case, grid: &Grid, with_costs: bool) -> BTreeMap<String, C> {
    let own = |number| grid.case.buses.iter().any(|bus| bus.number == number).then_some(number.0);
    let numbers: Vec<_> = case.buses.iter().map(|bus| own(bus.number)).collect();
    let mut facts = BTreeMap::new();
    let mut add = |name: String, re: f64, im: f64| *facts.entry(name).or_default() += C::new(re, im);
    for (bus, row) in case.buses.iter().zip(admittances(case, &numbers)) {
        let Some(i) = own(bus.number) else { continue };
        add(format!("demand at {i}"), bus.load_mw + bus.transfer_mw, bus.load_mvar + bus.transfer_mvar);
        add(format!("voltage band at {i}"), bus.v_min_pu, bus.v_max_pu);
        add(format!("{:?} bus {i}", bus.kind), bus.base_kv, 0.0);
        for (j, y) in numbers.iter().zip(row).filter_map(|(j, y)| j.zip(Some(y))) {
            add(format!("admittance {i}-{j}"), y.re, y.im);
        }
    }
    for (row, unit) in case.generators.iter().enumerate().filter(|(_, unit)| unit.in_service) {
        let name = format!("generator {row} at {}", unit.bus);
        add(format!("{name}: set points"), unit.p_mw, unit.v_pu);
        add(format!("{name}: P range"), unit.p_min_mw, unit.p_max_mw);
        add(format!("{name}: Q range"), unit.q_min_mvar, unit.q_max_mvar);
        for mw in [20.0, 110.0, 200.0].into_iter().filter(|_| with_costs) {
            add(format!("{name}: cost of {mw} MW"), unit.cost.at(mw), 0.0);
        }
    }
    for line in case.branches.iter().filter(|line| line.in_service) {
        let [i, j] = [line.from, line.to].map(own);
        add(format!("ratings {:?}-{:?}", i.min(j), i.max(j)), line.rate_a_mva, 1.0);
    }
    facts
}

/// Panics with the first difference, and the file.
pub fn assert_same(loaded: Result<Loaded, Error>, grid: &Grid, with_costs: bool, label: &str, text: &str) {
    let case = loaded.unwrap_or_else(|error| panic!("{label}: {error}\n{text}")).case;
    let [read, wanted] = [&case, &grid.circuit(100.0)].map(|case| facts(case, grid, with_costs));
    for name in wanted.keys().chain(read.keys()) {
        let (read, wanted) = (read.get(name), wanted.get(name));
        let agree = read.zip(wanted).is_some_and(|(a, b)| (a - b).norm() <= 1e-9 * (1.0 + b.norm()));
        assert!(agree, "{label}: {name} is {read:?}, not {wanted:?}\n{text}");
    }
}
