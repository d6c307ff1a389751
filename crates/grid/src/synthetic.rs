//! A made-up grid, for examples and tests.

use crate::{BranchRow, BusKind, BusNumber, BusRow, Case, Cost, GeneratorRow};

/// A square mesh of `side * side` buses, `side` being 3 or more.
///
/// Every bus has a load and every third a generator. Some branches have taps or phase shifts, and
/// the ratings near the cheapest units are tight enough to bind.
pub fn mesh(side: usize) -> Case {
    let count = side * side;
    let number = |index: usize| BusNumber(10 * (index as i64 + 1));
    // Irregular but fixed numbers in [0, 1).
    let vary = |index: usize, salt: f64| ((index as f64 + 1.0) * salt).fract();

    let bus = |index| BusRow {
        number: number(index),
        kind: if index == 0 { BusKind::Slack } else { BusKind::Ordinary },
        load_mw: 20.0 + 30.0 * vary(index, 0.618),
        load_mvar: 5.0 + 10.0 * vary(index, 0.414),
        shunt_mw: if index % 7 == 3 { 0.5 } else { 0.0 },
        shunt_mvar: if index % 5 == 2 { 6.0 } else { 0.0 },
        area: 1 + (2 * index / count) as i64,
        zone: 1,
        base_kv: 138.0,
        v_pu: 1.0,
        v_min_pu: 0.95,
        v_max_pu: 1.05,
        ..BusRow::default()
    };
    let generator = |index| GeneratorRow {
        bus: number(index),
        in_service: true,
        v_pu: 1.0,
        p_min_mw: 10.0,
        p_max_mw: 180.0,
        q_min_mvar: -30.0,
        q_max_mvar: 45.0,
        base_mva: 100.0,
        cost: Cost::Polynomial(vec![50.0, 15.0 + 25.0 * vary(index, 0.732), 0.02]),
        participation: 1.0 / count.div_ceil(3) as f64,
        ..GeneratorRow::default()
    };
    let across = (0..count).filter(|index| index % side + 1 < side).map(|index| (index, index + 1));
    let down = (0..count - side).map(|index| (index, index + side));
    let branch = |(index, (from, to))| BranchRow {
        from: number(from),
        to: number(to),
        in_service: true,
        r_pu: 0.005 + 0.01 * vary(index, 0.236),
        x_pu: 0.04 + 0.04 * vary(index, 0.449),
        b_from_pu: 0.01,
        b_to_pu: 0.01,
        rate_a_mva: 70.0,
        tap: if index % 5 == 1 { 1.01 } else { 0.0 },
        shift_deg: if index % 7 == 1 { 1.5 } else { 0.0 },
        angle_min_deg: -30.0,
        angle_max_deg: 30.0,
        ..BranchRow::default()
    };
    Case {
        base_mva: 100.0,
        buses: (0..count).map(bus).collect(),
        generators: (0..count).step_by(3).map(generator).collect(),
        branches: across.chain(down).enumerate().map(branch).collect(),
    }
}
