//! PSS/E RAW and PowerModels JSON, through powerio.

use super::scanner::Parsed;
use super::{DcLine, Draft, MAX_ROWS};
use ddsopf_grid::{BranchRow, BusKind, BusNumber, BusRow, GeneratorRow};
use powerio_tx::{BalancedNetwork, Branch, Bus, BusId, BusType, LoadVoltageModel};
use serde_json::Value;
use std::collections::HashMap;

/// A RAW file that does not end in `Q` has at least this many sections.
const RAW_SECTIONS: usize = 15;
/// The reactance that stands for a closed switch, in p.u.
const SWITCH_X: f64 = 1e-4;
const MOST_NOTES: usize = 20;

/// For each PowerModels table, the numbers that it must have and those that it may. powerio reads a faulty one as 0.
const NUMBERS: [(&str, &str, &str); 6] = [
    ("bus", "bus_i bus_type vmin vmax", "vm va"),
    ("load", "load_bus pd qd", ""),
    ("shunt", "shunt_bus gs bs", ""),
    ("gen", "gen_bus", "pmin pmax qmin qmax model ncost"),
    ("branch", "f_bus t_bus br_r br_x", "g_fr b_fr g_to b_to tap shift rate_a angmin angmax"),
    ("dcline", "f_bus t_bus pf pt", "qf qt"),
];

pub(super) fn read_psse(text: &str) -> Parsed<Draft> {
    let first_cell = |line: &str| line.split([',', '/']).next().unwrap_or("").trim().to_ascii_uppercase();
    let has_end = text.lines().any(|line| first_cell(line) == "Q");
    if !has_end && text.lines().skip(3).filter(|line| first_cell(line) == "0").count() < RAW_SECTIONS {
        return Err("it is cut short: a RAW file ends with a line `Q`".into());
    }
    read("case.raw", text, Draft::default())
}

pub(super) fn read_powermodels(text: &str) -> Parsed<Draft> {
    let document: Value = serde_json::from_str(text).map_err(|error| format!("it is not valid JSON: {error}"))?;
    if !document["bus"].is_object() || !document["per_unit"].is_boolean() {
        return Err("it is not one PowerModels network: it lacks the table `bus`, or `per_unit`".into());
    }
    let mut draft = Draft::default();
    for (table, required, optional) in NUMBERS {
        for (id, row) in document[table].as_object().into_iter().flatten() {
            let missing = required.split(' ').filter(|key| !row[key].is_number());
            let faulty = optional.split(' ').filter(|key| !row[key].is_number() && !row[key].is_null());
            missing.chain(faulty).for_each(|key| draft.problems.add(format!("{table} {id}: `{key}` is not a number")));
            let is_tapped = row["tap"].as_f64().is_some_and(|tap| tap != 0.0 && tap != 1.0);
            draft.problems.require(!is_tapped || row["transformer"] == true, || {
                format!("{table} {id} has a tap, but not `transformer: true`")
            });
        }
    }
    read("case.json", text, draft)
}

fn read(name: &str, text: &str, mut draft: Draft) -> Parsed<Draft> {
    let source = powerio_core::Source::from_memory(name, text.as_bytes()).map_err(|error| error.to_string())?;
    let parsed = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| powerio_tx::parse(source)));
    let module = parsed.map_err(|_| "it is damaged")?.map_err(|error| {
        let span = error.diagnostics().iter().find_map(|found| found.spans().first());
        let line =
            span.map(|span| 1 + text.bytes().take(span.byte_start() as usize).filter(|&byte| byte == b'\n').count());
        let cause = error.diagnostics().first().map_or_else(|| error.to_string(), |found| found.message().to_owned());
        line.map_or(cause.clone(), |line| format!("line {line}: {cause}"))
    })?;
    let warnings = module.diagnostics().iter().filter(|found| !found.code().ends_with("RETAINED_SOURCE_ONLY"));
    let warnings: Vec<_> = warnings.map(|found| found.message().to_owned()).collect();
    draft.notes.extend(warnings.iter().take(MOST_NOTES).cloned());
    if warnings.len() > MOST_NOTES {
        draft.notes.push(format!("and {} more such warnings", warnings.len() - MOST_NOTES));
    }
    let network = module.value();
    if network.buses().len().max(network.branches().len()).max(network.generators().len()) > MAX_ROWS {
        return Err(format!("a table is past the limit of {MAX_ROWS} rows"));
    }
    draft.case.base_mva = network.base_mva();
    add_buses(network, &mut draft);
    add_generators(network, &mut draft);
    add_branches(network, &mut draft);
    Ok(draft)
}

fn number(id: BusId) -> BusNumber {
    BusNumber(id.0 as i64)
}

fn bus_row(bus: &Bus) -> BusRow {
    BusRow {
        number: number(bus.id),
        name: bus.name.as_deref().unwrap_or("").trim().to_owned(),
        kind: match bus.kind {
            BusType::Ref => BusKind::Slack,
            BusType::Isolated => BusKind::Isolated,
            _ => BusKind::Ordinary,
        },
        area: bus.area as i64,
        zone: bus.zone as i64,
        base_kv: bus.base_kv,
        v_pu: bus.vm,
        angle_deg: bus.va,
        v_min_pu: bus.vmin,
        v_max_pu: bus.vmax,
        ..BusRow::default()
    }
}

fn add_buses(network: &BalancedNetwork, draft: &mut Draft) {
    draft.case.buses = network.buses().iter().map(bus_row).collect();
    draft.holding = network
        .buses()
        .iter()
        .filter(|bus| matches!(bus.kind, BusType::Pv | BusType::Ref))
        .map(|bus| number(bus.id))
        .collect();
    let places: HashMap<_, _> = network.buses().iter().map(|bus| bus.id).zip(0..).collect();
    let (loads, shunts) = (
        || network.loads().iter().filter(|load| load.in_service),
        || network.shunts().iter().filter(|shunt| shunt.in_service),
    );
    let demands = loads().map(|load| (load.bus, [load.p, load.q, 0.0, 0.0]));
    for (id, [p, q, g, b]) in demands.chain(shunts().map(|shunt| (shunt.bus, [0.0, 0.0, shunt.g, shunt.b]))) {
        match places.get(&id).map(|&at: &usize| &mut draft.case.buses[at]) {
            Some(bus) => {
                (bus.load_mw, bus.load_mvar, bus.shunt_mw, bus.shunt_mvar) =
                    (bus.load_mw + p, bus.load_mvar + q, bus.shunt_mw + g, bus.shunt_mvar + b)
            }
            None => draft.problems.add(format!("a load or a shunt is at bus {id}, which the case does not have")),
        }
    }
    let varying = loads().filter(|load| match load.voltage_model {
        Some(LoadVoltageModel::Zip { p_constant_power, q_constant_power, .. }) => {
            (p_constant_power, q_constant_power) != (load.p, load.q)
        }
        None | Some(LoadVoltageModel::ConstantPower) => false,
        _ => true,
    });
    draft.note("loads that vary with voltage are taken at 1 p.u., at these buses", varying.map(|load| load.bus));
    draft.note(
        "switched shunts stay at their present step, at these buses",
        shunts().filter(|shunt| shunt.control.is_some()).map(|shunt| shunt.bus),
    );
    let storage = network.storage().iter().filter(|unit| unit.in_service).map(|unit| unit.bus);
    let compensators = network.static_var_compensators().iter().filter(|unit| unit.in_service).map(|unit| unit.bus);
    draft.note(
        "storage and static compensators are not modelled, and are left out at these buses",
        storage.chain(compensators),
    );
}

fn add_generators(network: &BalancedNetwork, draft: &mut Draft) {
    for (index, unit) in network.generators().iter().enumerate() {
        let cost = unit.cost.as_ref();
        if let Some(cost) = cost {
            let is_whole =
                [1, 2].contains(&cost.model) && cost.coeffs.len() == cost.ncost * if cost.model == 1 { 2 } else { 1 };
            draft.problems.require(is_whole, || {
                format!("generator {}: its cost does not have the numbers that its model needs", index + 1)
            });
        } else {
            draft.costless.push(index);
        }
        draft.case.generators.push(GeneratorRow {
            bus: number(unit.bus),
            in_service: unit.in_service,
            p_mw: unit.pg,
            q_mvar: unit.qg,
            v_pu: unit.vg,
            p_min_mw: unit.pmin,
            p_max_mw: unit.pmax,
            q_min_mvar: unit.qmin,
            q_max_mvar: unit.qmax,
            base_mva: unit.mbase,
            cost: cost.map(|cost| super::matpower::cost(cost.model == 1, &cost.coeffs)).unwrap_or_default(),
            startup_cost: cost.map_or(0.0, |cost| cost.startup),
            shutdown_cost: cost.map_or(0.0, |cost| cost.shutdown),
            ..GeneratorRow::default()
        });
    }
    let live = || network.generators().iter().zip(1..).filter(|(unit, _)| unit.in_service);
    draft.note(super::checks::CURVES, live().filter(|(unit, _)| unit.caps[0] != unit.caps[1]).map(|(_, row)| row));
    let remote = live().filter(|(unit, _)| unit.regulated_bus.is_some_and(|bus| bus != unit.bus));
    draft.note("these generators hold their own bus's voltage, not a remote one", remote.map(|(_, row)| row));
}

fn branch_row(line: &Branch) -> BranchRow {
    let charging = line.calc_terminal_charging();
    BranchRow {
        from: number(line.from),
        to: number(line.to),
        in_service: line.in_service,
        r_pu: line.r,
        x_pu: line.x,
        g_from_pu: charging.g_fr,
        b_from_pu: charging.b_fr,
        g_to_pu: charging.g_to,
        b_to_pu: charging.b_to,
        rate_a_mva: line.rate_a,
        rate_b_mva: line.rate_b,
        rate_c_mva: line.rate_c,
        tap: line.tap,
        shift_deg: line.shift,
        angle_min_deg: line.angmin,
        angle_max_deg: line.angmax,
    }
}

fn add_branches(network: &BalancedNetwork, draft: &mut Draft) {
    draft.case.branches = network.branches().iter().map(branch_row).collect();
    let live = || network.branches().iter().zip(1..).filter(|(line, _)| line.in_service);
    draft.note(
        "taps and phase shifts stay where they are, on these controlled branches",
        live().filter(|(line, _)| line.control.is_some()).map(|(_, row)| row),
    );
    let by_current = live().filter(|(line, _)| line.current_ratings.is_some());
    draft.note("current ratings are not modelled, and are left out on these branches", by_current.map(|(_, row)| row));

    let first_star = network.buses().iter().map(|bus| bus.id.0).max().unwrap_or(0).saturating_add(1);
    let stars = first_star..first_star.saturating_add(network.transformers_3w().len());
    for (transformer, id) in network.transformers_3w().iter().zip(stars.clone()) {
        let (star, windings) = transformer.to_star_expansion(BusId(id));
        let (shunt_mw, shunt_mvar) = (transformer.mag_g * network.base_mva(), transformer.mag_b * network.base_mva());
        // A star point is no real bus, so it gets no real voltage limits.
        draft.case.buses.push(BusRow { shunt_mw, shunt_mvar, v_min_pu: 0.5, v_max_pu: 1.5, ..bus_row(&star) });
        draft.case.branches.extend(windings.iter().map(branch_row));
    }
    draft.note("three-winding transformers become three further branches each, around these new buses", stars);

    let switches = || network.switches().iter().filter(|switch| switch.closed);
    draft.case.branches.extend(switches().map(|switch| BranchRow {
        from: number(switch.from),
        to: number(switch.to),
        in_service: true,
        x_pu: SWITCH_X,
        rate_a_mva: switch.thermal_rating.unwrap_or(0.0),
        ..BranchRow::default()
    }));
    draft.note(
        &format!("these closed switches become further branches of {SWITCH_X} p.u."),
        switches().map(|switch| format!("{}-{}", switch.from, switch.to)),
    );

    for (line, row) in network.hvdc().iter().zip(1..).filter(|(line, _)| line.in_service) {
        draft.dc_lines.push(DcLine {
            row,
            ends: [(number(line.from), line.pf, -line.qf), (number(line.to), -line.pt, -line.qt)],
        });
    }
}
