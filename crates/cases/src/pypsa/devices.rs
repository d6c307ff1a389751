//! What draws a given power: loads, shunts, stores, links and processes.

use super::attributes::OF_ENERGY;
use super::network::{Network, ports};
use super::sizes::{built_size, size};
use crate::controls::Transfer;
use crate::draft::{DcLink, Draft, Parsed};
use crate::elements::{Element, each};
use crate::notes::{Effect, STORAGE, Topic, power_in_words};
use crate::storage::{of_pypsa_store, of_storage_unit};
use ddsopf_equipment::Device;
use ddsopf_grid::{BusNumber, Cost, Interval};
use num_complex::Complex64;

pub(super) const STILL_COUNTED: Topic = Topic(
    Effect::NotStudied,
    "these are not active, and are left out, although PyPSA's power flow may still count them",
);
const IDLE_LINKS: Topic = Topic(
    Effect::NotStudied,
    "links are not dispatched, and these have no p_set and no result of an optimisation, so they carry nothing",
);
const OUT_OF_RANGE: Topic =
    Topic(Effect::NotStudied, "these stay at a power that their own p_nom, p_min_pu and p_max_pu do not allow");

/// How far an optimisation's result may pass a limit, as a share of the size.
const SOLVERS_SLACK: f64 = 1e-4;

type Reader = fn(&Network, &Element, BusNumber, &mut Draft) -> Parsed<()>;

pub(super) fn read(network: &Network, draft: &mut Draft) -> Parsed<()> {
    let readers: [(&str, Reader); 4] =
        [("loads", load), ("shunt_impedances", shunt), ("storage_units", storage), ("stores", storage)];
    for (list, reader) in readers {
        each(network.list(list), draft, |element, draft| {
            let Some(bus) = network.bus(&element.text("bus"))? else { return Ok(()) };
            if element.flag("active", true)? {
                return reader(network, element, bus, draft);
            }
            (list == "shunt_impedances").then(|| draft.notes.at(STILL_COUNTED, bus, &element.label));
            Ok(())
        })?;
    }
    each(network.list("links"), draft, |element, draft| link(network, element, draft))?;
    each(network.list("processes"), draft, |element, draft| link(network, element, draft))
}

fn load(_: &Network, load: &Element, bus: BusNumber, draft: &mut Draft) -> Parsed<()> {
    if load.has("p_set") && load.optional("p_set")?.is_none() {
        return Err("its `p_set` is empty. Give 0 if it draws nothing".into());
    }
    let drawn = -load.or("sign", -1.0)? * load.complex(["p_set", "q_set"])?;
    draft.equipment.loads.push(Device::new(load.label.clone(), bus, drawn));
    Ok(())
}

fn shunt(_: &Network, shunt: &Element, bus: BusNumber, draft: &mut Draft) -> Parsed<()> {
    let base_kv = draft.bus(bus).map_or(1.0, |bus| bus.base_kv);
    let drawn = shunt.complex(["g", "b"])?.conj() * base_kv.powi(2);
    draft.equipment.shunts.push(Device::new(shunt.label.clone(), bus, drawn));
    Ok(())
}

/// Its set point, or else what an optimisation gave it.
pub(super) fn scheduled(element: &Element, result: &str) -> Parsed<f64> {
    element.or("p_set", element.or(result, 0.0)?)
}

/// In MW. What has no size is from a network for power flows alone, and has no limits.
fn range(network: &Network, element: &Element, bus: BusNumber, draft: &mut Draft) -> Parsed<(f64, Interval)> {
    let size = size(network, element, "p_nom", bus, draft)?;
    let least = element.or("p_min_pu", if element.label.element == "StorageUnit" { -1.0 } else { 0.0 })?;
    Ok((size, Interval::new(least * size, element.or("p_max_pu", 1.0)? * size)))
}

fn is_outside((size, range): (f64, Interval), power: f64) -> bool {
    let is_past = |excess: f64| excess > SOLVERS_SLACK * size.max(1.0);
    size > 0.0 && (is_past(range.lower - power) || is_past(power - range.upper))
}

fn storage(network: &Network, storage: &Element, bus: BusNumber, draft: &mut Draft) -> Parsed<()> {
    let made = scheduled(storage, "p")?;
    let (label, sign) = (&storage.label, storage.or("sign", 1.0)?);
    let reservoir = if label.element == "StorageUnit" {
        let (size, power) = range(network, storage, bus, draft)?;
        if is_outside((size, power), made) {
            draft.notes.unless_tracked(label, OUT_OF_RANGE, bus, label, 0.0);
        }
        of_storage_unit(storage, size, power)
    } else {
        built_size(network, storage, "e_nom").and_then(|size| of_pypsa_store(storage, size))
    };
    draft.storage.push((label.clone(), check_energy(network, storage).and(reservoir)));
    let drawn = -sign * Complex64::new(made, storage.or("q_set", 0.0)?);
    draft.notes.unless_tracked(label, STORAGE, bus, format!("{label} ({})", power_in_words(drawn)), drawn.norm());
    draft.add_store(Device::new(storage.label.clone(), bus, drawn));
    Ok(())
}

/// Refuses a store whose energy PyPSA would count otherwise than we do.
fn check_energy(network: &Network, storage: &Element) -> Parsed<()> {
    if storage.or("sign", 1.0)? != 1.0 {
        return Err("its sign is not 1".into());
    }
    for key in ["state_of_charge_set", "e_set"] {
        if network.has_series(storage, key) || storage.optional(key)?.is_some() {
            return Err(format!("its {key} is not modelled"));
        }
    }
    let varying = OF_ENERGY.split_whitespace().find(|key| network.has_series(storage, key));
    if let (Some(key), None) = (varying, network.snapshot) {
        return Err(format!("its {key} varies, and the periods are not the network's own snapshots"));
    }
    let Some(snapshot) = network.list("snapshots").get(network.snapshot.unwrap_or(0)) else { return Ok(()) };
    let (weight, hours) =
        (snapshot.or("stores", snapshot.or("weightings", 1.0)?)?, network.snapshot_hours.unwrap_or(1.0));
    // 1 is what PyPSA gives a snapshot of any length.
    if weight != 1.0 && (weight - hours).abs() > 1e-3 * hours {
        return Err(format!("its snapshot lasts {hours} hours, but has the weight {weight} for stores"));
    }
    Ok(())
}

/// What a link or a process delivers at a port, for each MW of its set point.
fn rate(link: &Element, port: usize) -> Parsed<f64> {
    match (link.label.element.as_str(), port) {
        ("Link", 0) => Ok(-1.0),
        ("Link", 1) => link.or("efficiency", 1.0),
        ("Link", _) => link.or(&format!("efficiency{port}"), 1.0),
        (_, 0) => link.or("rate0", -1.0),
        _ => link.or(&format!("rate{port}"), 1.0),
    }
}

fn link(network: &Network, link: &Element, draft: &mut Draft) -> Parsed<()> {
    let sent = scheduled(link, if link.label.element == "Link" { "p0" } else { "p" })?;
    let mut rates = Vec::new();
    let mut is_all_ac = true;
    for port in ports(link) {
        let name = link.text(&format!("bus{port}"));
        let rate = rate(link, port)?;
        let bus = if name.is_empty() { None } else { network.bus(&name)? };
        is_all_ac &= name.is_empty() || bus.is_some();
        rates.extend(bus.map(|bus| (bus, rate)));
    }
    let Some(&(first, _)) = rates.first() else { return Ok(()) };
    if !link.flag("active", true)? {
        (link.or("p_set", 0.0)? != 0.0).then(|| draft.notes.anywhere(STILL_COUNTED, &link.label));
        return Ok(());
    }
    let control = draft.next_link();
    let limits = range(network, link, first, draft)?;
    if is_outside(limits, sent) {
        draft.notes.unless_moved(control, OUT_OF_RANGE, Some(first), &link.label, 0.0);
    }
    if sent == 0.0 && link.optional("p_set")?.is_none() && !network.is_optimised {
        rates
            .iter()
            .for_each(|&(bus, _)| draft.notes.unless_moved(control, IDLE_LINKS, Some(bus), &link.label.id, 0.0));
    }
    let mut dc = DcLink::new(&link.label.id, rates.iter().map(|&(bus, rate)| (bus, Complex64::new(-sent * rate, 0.0))));
    dc.link.label = link.label.clone();
    let number = |key: &str| link.optional(key).ok().flatten();
    let is_restrained =
        number("committable") == Some(1.0) || number("ramp_limit_up").or(number("ramp_limit_down")).is_some();
    let is_free = is_all_ac && link.label.element == "Link" && !is_restrained;
    let prices = ["marginal_cost", "marginal_cost_quadratic"].map(|key| number(key).unwrap_or(0.0));
    let transfer = Transfer {
        before: sent,
        range: if is_free { limits.1 } else { Interval::new(sent, sent) },
        draws_mw: &|sent| rates.iter().map(|(_, rate)| -sent * rate).collect(),
        cost: Cost::Polynomial(vec![0.0, prices[0], prices[1]]),
    };
    draft.add_dc_line(dc, transfer);
    Ok(())
}
