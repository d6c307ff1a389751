//! Lines, impedances and switches, and what all branches share: ratings that are currents, and open ends.

use super::limits::add_voltage_source;
use super::net::Net;
use crate::draft::{Draft, Parsed};
use crate::elements::{Element, each, with_circuit};
use crate::notes::{Effect, Topic};
use ddsopf_equipment::{Bus, Device};
use ddsopf_grid::{BranchRow, BusKind, BusNumber, Label};
use num_complex::Complex64;
use std::f64::consts::PI;

const CURRENTS: Topic =
    Topic(Effect::Limits, "ratings bound currents, which are given as the MVA that they make at 1 p.u.");
const NO_LOADING: Topic = Topic(Effect::Limits, "these branches have no max_loading_percent, and get 100%");
const NO_CURRENT: Topic = Topic(Effect::NotStudied, "these lines have a max_i_ka or a df of 0, and get no rating");
const OPEN_ENDS: Topic =
    Topic(Effect::Layout, "these branches have an open end or both ends on one bus, and count as a shunt");
const OVERLOADED_STUBS: Topic =
    Topic(Effect::NotStudied, "as shunts, these branches may pass their ratings, which are not enforced");
const SWITCH_RATINGS: Topic = Topic(Effect::NotStudied, "these switches' ratings are left out");

/// pandapower's default for a switch that has an impedance.
const SWITCH_R_PER_X: f64 = 2.0;

/// The share of its rating that a branch may carry.
pub(super) fn loading(element: &Element, at: BusNumber, draft: &mut Draft) -> Parsed<f64> {
    let given = element.optional("max_loading_percent")?.filter(|&percent| percent > 0.0);
    if given.is_none() && element.flag("in_service", true)? {
        draft.notes.at(NO_LOADING, at, &element.label);
    }
    Ok(given.unwrap_or(100.0) / 100.0)
}

/// What a branch may carry after an outage, as a multiple of the share that `loading` gave. 0 is not given.
pub(super) fn emergency_factor(element: &Element, share: f64) -> Parsed<f64> {
    let given = element.optional("max_loading_percent_nminus1")?.filter(|percent| percent.is_finite());
    Ok(given.map_or(0.0, |percent| percent.max(0.0) / 100.0 / share))
}

/// From the MVA that each end's rated current makes at 1 p.u. The lower one holds at both ends. 0 is none.
pub(super) fn rating(draft: &mut Draft, ends: &[f64]) -> f64 {
    let rating = ends.iter().copied().fold(f64::INFINITY, f64::min);
    if rating.is_finite() {
        draft.notes.anywhere(CURRENTS, "all lines and transformers");
    }
    if rating.is_finite() { rating } else { 0.0 }
}

pub(super) fn base_kv(draft: &Draft, bus: BusNumber) -> f64 {
    draft.bus(bus).map_or(1.0, |bus| bus.base_kv)
}

/// Adds a branch whose ends are each `open` or not. One that is open at one end still draws its charging at the other.
pub(super) fn add(draft: &mut Draft, mut line: BranchRow, open: [bool; 2], label: &Label) {
    let series = Complex64::new(line.r_pu, line.x_pu);
    let shunts = [Complex64::new(line.g_from_pu, line.b_from_pu), Complex64::new(line.g_to_pu, line.b_to_pu)];
    let seen_from = |end: usize| shunts[end] + shunts[1 - end] / (1.0 + series * shunts[1 - end]);
    let tap = if line.tap == 0.0 { 1.0 } else { line.tap };
    let stub = match open {
        _ if !line.in_service => None,
        [false, true] => Some((line.from, seen_from(0) / tap.powi(2))),
        [true, false] => Some((line.to, seen_from(1))),
        // Switches have made its ends one bus.
        [false, false] if line.from == line.to => {
            let ratio = Complex64::from_polar(tap, line.shift_deg.to_radians());
            Some((line.from, (1.0 / ratio - 1.0).norm_sqr() / series + shunts[0] / tap.powi(2) + shunts[1]))
        }
        _ => None,
    };
    if let Some((bus, admittance)) = stub.filter(|(_, admittance)| admittance.norm() > 0.0) {
        draft.equipment.shunts.push(Device::new(label.clone(), bus, admittance.conj() * draft.equipment.base_mva));
        draft.notes.at(OPEN_ENDS, bus, label);
        let most = admittance.norm() * draft.equipment.base_mva * draft.bus(bus).map_or(1.0, |bus| bus.v_max_pu);
        if line.rate_a_mva > 0.0 && most > line.rate_a_mva {
            draft.notes.at(OVERLOADED_STUBS, bus, label);
        }
    }
    line.in_service &= open == [false; 2] && line.from != line.to;
    draft.add_labelled_branch(line, label.clone());
}

pub(super) fn between(net: &Net<'_>, element: &Element, [from, to]: [&str; 2]) -> Parsed<BranchRow> {
    let (from, to) = (net.bus(element, from)?, net.bus(element, to)?);
    Ok(BranchRow { from, to, in_service: element.flag("in_service", true)?, ..BranchRow::default() })
}

/// Adds a bus inside an element, with the voltage of its results. `band` is its own.
pub(super) fn add_inner_bus(
    draft: &mut Draft,
    element: &Element,
    like: BusNumber,
    band: [f64; 2],
) -> Parsed<BusNumber> {
    let joined = draft.equipment.joined_buses.iter().map(|bus| bus.number.0);
    let number = BusNumber(draft.equipment.buses.iter().map(|bus| bus.number.0).chain(joined).max().unwrap_or(0) + 1);
    let like = draft.bus(like).cloned().unwrap_or_default();
    draft.add_bus(Bus {
        number,
        name: format!("inside {}", element.label),
        kind: if element.flag("in_service", true)? { BusKind::Ordinary } else { BusKind::Isolated },
        area: like.area,
        zone: like.zone,
        base_kv: like.base_kv,
        v_pu: element.or("res_vm_internal_pu", 1.0)?,
        angle_deg: if draft.is_solved() { element.or("res_va_internal_degree", 0.0)? } else { 0.0 },
        v_min_pu: band[0],
        v_max_pu: band[1],
        is_inner: true,
        ..Bus::default()
    });
    Ok(number)
}

pub(super) fn lines(net: &Net<'_>, hertz: f64, draft: &mut Draft) -> Parsed<()> {
    each(net.table("line"), draft, |line, draft| {
        let (mut row, length, parallel) =
            (between(net, line, ["from_bus", "to_bus"])?, line.number("length_km")?, line.or("parallel", 1.0)?);
        let base_ohm = base_kv(draft, row.from).powi(2) / draft.equipment.base_mva;
        let series =
            Complex64::new(line.number("r_ohm_per_km")?, line.number("x_ohm_per_km")?) * length / parallel / base_ohm;
        let per_km =
            Complex64::new(1e-6 * line.or("g_us_per_km", 0.0)?, 2.0 * PI * hertz * 1e-9 * line.or("c_nf_per_km", 0.0)?);
        let share = loading(line, row.from, draft)?;
        let kiloamperes = line.or("max_i_ka", f64::INFINITY)? * line.or("df", 1.0)? * parallel * share;
        if kiloamperes == 0.0 && row.in_service {
            draft.notes.at(NO_CURRENT, row.from, &line.label);
        }
        let ends = [row.from, row.to].map(|bus| 3.0_f64.sqrt() * kiloamperes * base_kv(draft, bus));
        row.rate_a_mva = rating(draft, &ends);
        row.rate_c_mva = row.rate_a_mva * emergency_factor(line, share)?;
        // A line to a bus that is out of service is open there.
        let is_open = |key: &str, bus| Ok::<_, String>(net.is_open("l", line, key)? || !draft.is_in_service(bus));
        let open = [is_open("from_bus", row.from)?, is_open("to_bus", row.to)?];
        add(draft, with_circuit(row, series, [per_km * length * parallel * base_ohm / 2.0; 2]), open, &line.label);
        draft.set_parallel(parallel);
        Ok(())
    })
}

pub(super) fn others(net: &Net<'_>, draft: &mut Draft) -> Parsed<()> {
    each(net.table("impedance"), draft, |element, draft| impedance(net, element, draft))?;
    each(net.table("switch"), draft, |element, draft| switch(net, element, draft))?;
    each(net.table("xward"), draft, |element, draft| ward_source(net, element, draft))
}

fn impedance(net: &Net<'_>, element: &Element, draft: &mut Draft) -> Parsed<()> {
    let (row, rate_a_mva) = (between(net, element, ["from_bus", "to_bus"])?, element.number("sn_mva")?);
    let (series, own_base) = (element.complex(["rft_pu", "xft_pu"])?, rate_a_mva / draft.equipment.base_mva);
    if row.in_service && (series - element.complex(["rtf_pu", "xtf_pu"])?).norm() > 1e-9 * series.norm() {
        return Err("its impedance differs with the direction, which ddsopf cannot model".into());
    }
    let shunts = [element.complex(["gf_pu", "bf_pu"])? * own_base, element.complex(["gt_pu", "bt_pu"])? * own_base];
    add(draft, with_circuit(BranchRow { rate_a_mva, ..row }, series / own_base, shunts), [false; 2], &element.label);
    Ok(())
}

fn switch(net: &Net<'_>, switch: &Element, draft: &mut Draft) -> Parsed<()> {
    let (ohm, is_closed) = (switch.or("z_ohm", 0.0)?, switch.flag("closed", true)?);
    if is_closed && switch.optional("in_ka")?.is_some() {
        draft.notes.at(SWITCH_RATINGS, net.bus(switch, "bus")?, &switch.label);
    }
    if is_closed && ohm > 0.0 && switch.text("et") == "b" {
        let row = between(net, switch, ["bus", "element"])?;
        let size = ohm * draft.equipment.base_mva / base_kv(draft, row.from).powi(2);
        let r_per_x = net.options.or("switch_rx_ratio", SWITCH_R_PER_X)?;
        let series = size * Complex64::new(r_per_x, 1.0) / r_per_x.hypot(1.0);
        add(draft, with_circuit(row, series, [Complex64::ZERO; 2]), [false; 2], &switch.label);
    }
    Ok(())
}

/// An extended ward's fixed voltage, behind its impedance.
fn ward_source(net: &Net<'_>, ward: &Element, draft: &mut Draft) -> Parsed<()> {
    let (from, v_pu) = (net.bus(ward, "bus")?, ward.number("vm_pu")?);
    if !ward.flag("in_service", true)? || !draft.is_in_service(from) {
        return Ok(());
    }
    let to = add_inner_bus(draft, ward, from, [v_pu; 2])?;
    let series = ward.complex(["r_ohm", "x_ohm"])? * draft.equipment.base_mva / base_kv(draft, from).powi(2);
    let row = BranchRow { from, to, in_service: true, ..BranchRow::default() };
    add(draft, with_circuit(row, series, [Complex64::ZERO; 2]), [false; 2], &ward.label);
    add_voltage_source(draft, to, [f64::NEG_INFINITY, f64::INFINITY], v_pu, &ward.label);
    Ok(())
}
