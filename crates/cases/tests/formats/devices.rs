//! RAW devices and the read-back check, against values from the textbook formulas.

use ddsopf_cases::{CaseFile, Loaded};
use ddsopf_grid::BusNumber;
use num_complex::Complex64 as C;
use std::f64::consts::{PI, SQRT_2};

// Places among the sections of revision 34.
const BUS: usize = 0;
const LOAD: usize = 1;
const SHUNT: usize = 2;
const GENERATOR: usize = 3;
const BRANCH: usize = 4;
const DC: usize = 8;
const VSC: usize = 9;
const MULTI_TERMINAL: usize = 11;
const FACTS: usize = 16;
const GNE: usize = 18;
const MOTOR: usize = 19;
const SUBSTATION: usize = 20;

/// Three buses in a row, fed from the first, with these sections replaced.
fn grid(changes: &[(usize, &str)]) -> Loaded {
    let mut sections = [""; 21];
    sections[BUS] = "1,'A',230,3\n2,'B',230,1\n3,'C',230,1";
    sections[GENERATOR] = "1,'1',0,0,500,-500,1,0,100,0,1,0,0,1,1,100,900,0";
    sections[BRANCH] = "1,2,'1',0,0.1\n2,3,'1',0,0.1";
    sections[LOAD] = "1,'1',1,1,1,5";
    changes.iter().for_each(|&(at, records)| sections[at] = records);
    let body = sections.map(|records| if records.is_empty() { "0\n".into() } else { format!("{records}\n0\n") });
    crate::load(CaseFile::parse("case.raw", format!("0,100,34\n\n\n{}Q\n", body.concat()).as_bytes())).unwrap()
}

fn drawn(loaded: &Loaded, bus: usize) -> C {
    let bus = &loaded.case.buses[bus - 1];
    C::new(bus.load_mw + bus.transfer_mw, bus.load_mvar + bus.transfer_mvar)
}

#[track_caller]
fn assert_near(read: impl Into<C>, wanted: impl Into<C>) {
    let (read, wanted) = (read.into(), wanted.into());
    assert!((read - wanted).norm() < 1e-6, "{read} is not {wanted}");
}

fn note(loaded: &Loaded, words: &str) -> Option<usize> {
    loaded.left_out.iter().position(|note| note.contains(words))
}

/// Two bridges with 8 ohms each, behind a fixed ratio of 0.9.
const BRIDGES: &str = "2,60,5,0,8,230,0.9,1,1,1,0.00625";

fn converter(kv: f64, ka: f64) -> C {
    let ac_kv = 230.0 * 0.9;
    let start = ((kv / 2.0 + 3.0 * 8.0 * ka.abs() / PI) / (3.0 * SQRT_2 / PI * ac_kv)).acos();
    let end = (start.cos() - SQRT_2 * ka.abs() * 8.0 / ac_kv).acos();
    let tangent =
        (2.0 * (end - start) + (2.0 * start).sin() - (2.0 * end).sin()) / ((2.0 * start).cos() - (2.0 * end).cos());
    C::new(kv * ka, kv * ka.abs() * tangent)
}

/// The current in kA that takes `mw` through 10 ohms to 500 kV.
fn current(mw: f64) -> f64 {
    ((500.0 * 500.0 + 40.0 * mw).sqrt() - 500.0) / 20.0
}

#[test]
fn a_line_commutated_link_follows_its_power_or_its_current() {
    for (mode, order, ka) in [(1, 200, current(200.0)), (1, -200, 0.4), (2, 300, 0.3)] {
        let loaded = grid(&[(DC, &format!("'DC',{mode},10,{order},500\n2,{BRIDGES}\n3,{BRIDGES}"))]);
        assert_near(drawn(&loaded, 2), converter(500.0 + 10.0 * ka, ka));
        assert_near(drawn(&loaded, 3), converter(500.0, -ka));
    }
}

#[test]
fn a_multi_terminal_link_delivers_what_its_rectifiers_send_less_the_losses() {
    let converters = format!("1,{BRIDGES},200,1,0,1\n2,{BRIDGES},80,1,0,1\n3,{BRIDGES},500,1,0,1");
    let network = "1,1,1,1,'A'\n2,2,1,1,'B'\n3,3,1,1,'C'\n1,3,'1',1,10\n2,3,'1',1,10";
    let loaded = grid(&[(MULTI_TERMINAL, &format!("'MT',3,3,2,1,3\n{converters}\n{network}"))]);
    let [first, second] = [200.0, 80.0].map(current);
    assert_near(drawn(&loaded, 1) - 5.0, converter(500.0 + 10.0 * first, first));
    assert_near(drawn(&loaded, 2), converter(500.0 + 10.0 * second, second));
    assert_near(drawn(&loaded, 3), converter(500.0, -first - second));
}

#[test]
fn a_vsc_link_pays_for_its_line_and_both_converters() {
    let loaded = grid(&[(VSC, "'V',1,10\n2,1,2,300,1,500,2\n3,2,2,80,0.8,400,1")]);
    let ka = (0..50).fold(0.0, |ka, _| (80.0 + 0.4 + ka) / (300.0 - 10.0 * ka));
    assert_near(drawn(&loaded, 2), 300.0 * ka + 0.5 + 2.0 * ka);
    assert_near(drawn(&loaded, 3), C::new(-80.0, -60.0));
}

#[test]
fn a_statcom_gives_only_reactive_power_and_a_series_device_its_schedule() {
    let unit = grid(&[(FACTS, "'S',2,0,1,0,0,1.02,60")]).case.generators[1].clone();
    assert_eq!((unit.bus.0, unit.v_pu, unit.p_min_mw, unit.p_max_mw), (2, 1.02, 0.0, 0.0));
    // SHMX is a current, so this much is there at the lowest voltage.
    assert_eq!((unit.q_min_mvar, unit.q_max_mvar), (-60.0 * 0.9, 60.0 * 0.9));
    let series = grid(&[(FACTS, "'U',2,3,1,40,15,1,60")]);
    assert_near(drawn(&series, 2).re, 40.0);
    assert_near(drawn(&series, 3), C::new(-40.0, -15.0));
}

#[test]
fn a_motor_draws_what_its_circuit_does() {
    let slip = 0.015;
    let (stator, rotor) = (C::new(0.01, 0.08), C::new(0.02 / slip, 0.1));
    let current = (stator + (rotor.inv() + C::new(0.0, 3.0).inv()).inv()).inv();
    let shaft = ((1.0 - current * stator) / rotor).norm_sqr() * rotor.re * (1.0 - slip);
    for (code, mw) in [(1, 20.0 * shaft), (2, 20.0 * current.re)] {
        let motor =
            format!("2,'1',1,1,0,1,1,1,1,2,20,0,{code},{mw},1,1,1,1,1,0.01,0.08,3,0.02,0.1,999,999,0,1,0,1.2,0");
        assert_near(drawn(&grid(&[(MOTOR, &motor)]), 2), 20.0 * current.conj());
    }
}

#[test]
fn wind_modes_take_reactive_limits_from_the_power_factor() {
    for (mode, factor, wanted) in
        [(1, 0.8, (-9.0, 7.0)), (2, 0.8, (-30.0, 30.0)), (3, 0.8, (30.0, 30.0)), (3, -0.8, (-30.0, -30.0))]
    {
        let wind =
            format!("1,'1',0,0,500,-500,,,,,,,,,,,900,0\n2,'1',40,0,7,-9,,,,,,,,,,,40,0,,,,,,,,,{mode},{factor}");
        let unit = grid(&[(GENERATOR, &wind)]).case.generators[1].clone();
        assert_near(unit.q_min_mvar, wanted.0);
        assert_near(unit.q_max_mvar, wanted.1);
    }
}

#[test]
fn a_zip_load_draws_its_parts_at_the_stored_voltage() {
    let buses = "1,'A',230,3\n2,'B',230,1,1,1,1,0.95,-3\n3,'C',230,1,1,1,1,0.95,-3";
    let loaded = grid(&[(BUS, buses), (LOAD, "2,'1',1,1,1,10,4,20,6,30,-8")]);
    let shunt = C::new(loaded.case.buses[1].shunt_mw, -loaded.case.buses[1].shunt_mvar);
    let wanted = C::new(10.0, 4.0) + C::new(20.0, 6.0) * 0.95 + C::new(30.0, 8.0) * 0.9025;
    assert_near(drawn(&loaded, 2) + shunt * 0.9025, wanted);
}

#[test]
fn a_substation_is_noted_only_where_an_open_switch_parts_a_bus() {
    let notes = |status| {
        let nodes = "1,'YARD',0,0,0.1\n1,'N1',2,1\n2,'N2',2,1\n0";
        let station = format!("{nodes}\n1,2,'1','CB',2,{status},1,0.0001\n0\n2,1,'B',1,'1'\n2,2,'B',3,'1'\n0");
        note(&grid(&[(SUBSTATION, &station)]), "switch")
    };
    assert!(notes(0).is_some() && notes(1).is_none());
}

#[test]
fn notes_begin_with_what_moves_power() {
    let gne = |status| format!("'BOX','MODEL',1,2,2,0,0\n{status},1,2\n0.0,1.5");
    let link = format!("'DC',1,10,200,500\n2,{BRIDGES}\n3,{BRIDGES}");
    let loaded = grid(&[(GNE, &gne(1)), (DC, &link)]);
    assert_eq!([note(&loaded, "BOX"), note(&loaded, "DC lines")], [Some(0), Some(1)], "{:?}", loaded.left_out);
    assert!(note(&loaded, "cost") > Some(1), "{:?}", loaded.left_out);
    assert_eq!(note(&grid(&[(GNE, &gne(0))]), "BOX"), None);
}

#[test]
fn the_read_back_check_tells_a_solved_grid_from_a_changed_or_unsolved_one() {
    let v = [(1.0, 0.0), (0.98, -3.0), (0.97, -5.0)].map(|(v, angle)| C::from_polar(v, f64::to_radians(angle)));
    let sent = |i: usize, j: usize| 100.0 * v[i] * ((v[i] - v[j]) / C::new(0.0, 0.1)).conj();
    let (made, second, third) = (sent(0, 1), -sent(1, 0) - sent(1, 2), C::new(0.0, 10.0 * 0.97 * 0.97) - sent(2, 1));
    let buses = "1,'A',230,3\n2,'B',230,1,1,1,1,0.98,-3\n3,'C',230,1,1,1,1,0.97,-5";
    let loads = format!("2,'1',1,1,1,{},{}\n3,'1',1,1,1,{},{}", second.re, second.im, third.re, third.im);
    let unit = format!("1,'1',{},{},500,-500,,,,,,,,,,,900,0", made.re, made.im);
    let state = |shunt| grid(&[(BUS, buses), (LOAD, &loads), (GENERATOR, &unit), (SHUNT, shunt)]).stored_state.unwrap();

    assert_near(state("3,'1',1,0,10").mismatch_mva, 0.0);
    assert!(state("3,'1',1,0,10").unbalanced.is_empty());
    let changed = state("3,'1',1,0,20");
    assert_eq!(changed.unbalanced.iter().map(|bus| bus.0).collect::<Vec<_>>(), [BusNumber(3)]);
    assert_near(changed.mismatch_mva, 10.0 * 0.97 * 0.97);
    assert!(changed.description.contains("bus 3") && changed.description.contains("a shunt"));
    assert!(grid(&[(LOAD, &loads)]).stored_state.is_none());
}
