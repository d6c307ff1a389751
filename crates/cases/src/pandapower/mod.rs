//! pandapower's JSON, with the models of its power flow and the limits of its OPF. `docs/reference/formats.md` lists every table.

mod branches;
mod dc_lines;
mod demand;
mod leftovers;
mod limits;
mod net;
mod profiles;
mod transformers;
mod units;

use crate::checks::{NO_BAND, USUAL_BAND};
use crate::draft::{Draft, Parsed};
use crate::elements::{Element, each};
use crate::notes::{Effect, Topic};
use crate::snapshots::Snapshot;
use ddsopf_equipment::{Bus, JoinedBus};
use ddsopf_grid::BusKind;
use net::Net;
use profiles::Profiles;
use serde_json::Value;

const JOINED: Topic =
    Topic(Effect::Layout, "closed switches make these buses one with another, which has their loads and limits");
const NAMED_ZONES: Topic = Topic(Effect::Layout, "a zone must be a number, so these buses are taken to be in zone 1");
const UNLIKE: Topic =
    Topic(Effect::NotStudied, "closed switches join these buses to one of another vn_kv, which stands for both");

pub(crate) fn is_net(document: &Value) -> bool {
    document["_class"] == "pandapowerNet" || document["bus"]["_class"] == "DataFrame"
}

pub(crate) fn read(document: &Value, snapshot: Option<&str>) -> Parsed<Draft> {
    with_net(document, |mut net| {
        if let Some(asked) = snapshot {
            Profiles::read(&net)?.apply(&mut net, asked)?;
        }
        draft(&net)
    })
}

pub(crate) fn profile_times(document: &Value) -> Parsed<Vec<Snapshot>> {
    with_net(document, |net| Ok(Profiles::read(&net)?.snapshots().all))
}

fn with_net<T>(document: &Value, visit: impl FnOnce(Net<'_>) -> Parsed<T>) -> Parsed<T> {
    let content = document.get("_object").unwrap_or(document);
    // Early versions wrap the whole net in a string.
    let unwrapped = content.as_str().map(crate::powermodels::parse).transpose()?;
    visit(Net::new(unwrapped.as_ref().unwrap_or(content))?)
}

fn draft(net: &Net<'_>) -> Parsed<Draft> {
    let mut powers = ["load", "sgen", "gen"].into_iter().flat_map(|table| net.table(table));
    let is_in_kw = powers.any(|element| element.has("p_kw") && !element.has("p_mw"));
    if net.table("bus").is_empty() || is_in_kw {
        return Err("it is a pandapower network with no buses, or from before version 2. Load it, and save it again with pandapower.to_json".into());
    }
    let mut draft = Draft::default();
    draft.equipment.rated = ddsopf_grid::Rated::Current;
    draft.equipment.base_mva = top_number(net, "sn_mva")?;
    buses(net, &mut draft)?;
    demand::read(net, &mut draft)?;
    units::read(net, &mut draft)?;
    branches::lines(net, top_number(net, "f_hz")?, &mut draft)?;
    transformers::read(net, &mut draft)?;
    branches::others(net, &mut draft)?;
    leftovers::note(net, &mut draft.notes);
    Ok(draft)
}

fn top_number(net: &Net<'_>, key: &str) -> Parsed<f64> {
    let value = net.entry(key);
    value.as_f64().or_else(|| value.as_str()?.parse().ok()).ok_or_else(|| format!("the net's `{key}` is not a number"))
}

/// pandapower fills in 0 and 2 where a bus was given no limits.
fn band(bus: &Element) -> Parsed<[Option<f64>; 2]> {
    Ok([
        bus.optional("min_vm_pu")?.filter(|&limit| limit > 0.0),
        bus.optional("max_vm_pu")?.filter(|&limit| limit < 2.0),
    ])
}

fn buses(net: &Net<'_>, draft: &mut Draft) -> Parsed<()> {
    each(net.table("bus"), draft, |bus, draft| {
        let number = net::index(bus)?;
        let node = net.joined(number)?;
        let zone =
            bus.or("zone", 1.0).inspect_err(|_| draft.notes.at(NAMED_ZONES, node, number.to_string())).unwrap_or(1.0)
                as i64;
        if node != number {
            draft.equipment.joined_buses.push(JoinedBus { number, name: bus.label.name.clone(), zone, node });
        } else {
            draft.add_bus(Bus {
                number,
                name: bus.label.name.clone(),
                kind: if bus.flag("in_service", true)? { BusKind::Ordinary } else { BusKind::Isolated },
                area: 1,
                zone,
                base_kv: Some(bus.number("vn_kv")?).filter(|&kv| kv > 0.0).ok_or("its `vn_kv` must be above 0")?,
                v_pu: bus.or("res_vm_pu", 1.0)?,
                // A DC power flow leaves angles and no magnitudes.
                angle_deg: bus.optional("res_vm_pu")?.and(bus.optional("res_va_degree")?).unwrap_or(0.0),
                v_max_pu: f64::INFINITY,
                ..Bus::default()
            });
        }
        Ok(())
    })?;
    each(net.table("bus"), draft, |bus, draft| {
        let (own, [lower, upper]) = (net::index(bus)?, band(bus)?);
        let first = net.joined(own)?;
        if first != own {
            draft.notes.at(JOINED, first, format!("{own} with {first}"));
            if bus.optional("vn_kv")? != draft.bus(first).map(|node| node.base_kv) {
                draft.notes.at(UNLIKE, first, format!("{own} with {first}"));
            }
        }
        if let Some(row) = draft.bus_of(first, String::new) {
            (row.v_min_pu, row.v_max_pu) =
                (row.v_min_pu.max(lower.unwrap_or(0.0)), row.v_max_pu.min(upper.unwrap_or(f64::INFINITY)));
        }
        Ok(())
    })?;
    for bus in draft.equipment.buses.iter_mut().filter(|bus| bus.v_min_pu == 0.0 || bus.v_max_pu.is_infinite()) {
        bus.v_min_pu = if bus.v_min_pu == 0.0 { USUAL_BAND[0] } else { bus.v_min_pu };
        bus.v_max_pu = if bus.v_max_pu.is_infinite() { USUAL_BAND[1] } else { bus.v_max_pu };
        draft.notes.at(NO_BAND, bus.number, bus.number);
    }
    Ok(())
}
