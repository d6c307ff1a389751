//! Reads a case file with powerio.

use ddsopf_grid::{BranchRow, BusKind, BusNumber, BusRow, Case, Cost, GeneratorRow};
use ddsopf_study::{Error, Result, text};
use powerio_tx::{BusId, BusType};
use std::path::Path;

pub(crate) fn read(path: &Path, _notes: &mut Vec<String>) -> Result<Case> {
    let refuse = |error: powerio_core::Error| Error::in_file(path, error);
    let source = powerio_core::Source::from_memory("case.m", text::read(path)?.into_bytes()).map_err(refuse)?;
    let module = powerio_tx::parse(source).map_err(refuse)?;
    if let Some(warning) = module.diagnostics().first() {
        return Err(Error::in_file(path, warning.message()));
    }
    let network = module.value();
    let number = |id: BusId| BusNumber(id.0 as i64);
    let mut case = Case { base_mva: network.base_mva(), ..Case::default() };
    for bus in network.buses() {
        let (load, shunt) = (
            network.loads().iter().find(|load| load.bus == bus.id),
            network.shunts().iter().find(|shunt| shunt.bus == bus.id),
        );
        case.buses.push(BusRow {
            number: number(bus.id),
            name: bus.name.clone().unwrap_or_default(),
            kind: match bus.kind {
                BusType::Ref => BusKind::Slack,
                BusType::Isolated => BusKind::Isolated,
                _ => BusKind::Ordinary,
            },
            load_mw: load.map_or(0.0, |load| load.p),
            load_mvar: load.map_or(0.0, |load| load.q),
            shunt_mw: shunt.map_or(0.0, |shunt| shunt.g),
            shunt_mvar: shunt.map_or(0.0, |shunt| shunt.b),
            area: bus.area as i64,
            zone: bus.zone as i64,
            base_kv: bus.base_kv,
            v_pu: bus.vm,
            angle_deg: bus.va,
            v_min_pu: bus.vmin,
            v_max_pu: bus.vmax,
            ..BusRow::default()
        });
    }
    for unit in network.generators() {
        let cost = unit.cost.as_ref().ok_or_else(|| Error::in_file(path, "it has no generator costs"))?;
        case.generators.push(GeneratorRow {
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
            cost: match cost.model {
                1 => Cost::Piecewise(cost.coeffs.chunks_exact(2).map(|point| (point[0], point[1])).collect()),
                _ => Cost::Polynomial(cost.coeffs.iter().rev().copied().collect()),
            },
            startup_cost: cost.startup,
            shutdown_cost: cost.shutdown,
            ..GeneratorRow::default()
        });
    }
    case.branches.extend(network.branches().iter().map(|line| BranchRow {
        from: number(line.from),
        to: number(line.to),
        in_service: line.in_service,
        r_pu: line.r,
        x_pu: line.x,
        b_from_pu: line.b / 2.0,
        b_to_pu: line.b / 2.0,
        rate_a_mva: line.rate_a,
        rate_b_mva: line.rate_b,
        rate_c_mva: line.rate_c,
        tap: line.tap,
        shift_deg: line.shift,
        angle_min_deg: line.angmin,
        angle_max_deg: line.angmax,
        ..BranchRow::default()
    }));
    Ok(case)
}
