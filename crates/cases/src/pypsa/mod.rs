//! PyPSA's netCDF files and CSV folders, in one snapshot. `docs/reference/formats.md` lists every component.

mod attributes;
mod branches;
mod devices;
mod export;
mod folder;
mod generators;
mod leftovers;
mod netcdf;
mod network;
mod sizes;
mod snapshots;
mod standard_types;

use crate::checks::{NO_BAND, USUAL_BAND};
use crate::draft::{Draft, Parsed};
use crate::elements::{Element, each};
use crate::foreign::PYPSA;
use crate::notes::{Effect, Topic};
use crate::snapshots::Snapshot;
use ddsopf_equipment::Bus;
use export::Export;
use folder::Folder;
use netcdf::NetCdf;
use network::Network;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

/// PyPSA's own is 1 MVA, on which its p.u. are tiny.
const BASE_MVA: f64 = 100.0;

/// An attribute that pandas gives to each table of an HDF5 store.
const OF_PANDAS: &[u8] = b"pandas_type";
const HDF5_EXPORT: &str = "it is PyPSA's HDF5 export, which is not read. \
    Convert it: pypsa.Network(\"FILE.h5\").export_to_netcdf(\"FILE.nc\")";

const NOT_AC: Topic = Topic(Effect::NotStudied, "these buses are not AC, and are left out with all that is at them");
const CONSTRAINTS: Topic = Topic(Effect::NotStudied, "these global constraints are left out");
const OUT_OF_LIFE: Topic = Topic(
    Effect::NotStudied,
    "these are not yet built in the investment period, or are retired, and are left out. PyPSA's power flow needs \
     active=False for that",
);

#[derive(Clone, Copy)]
pub(crate) enum Source<'a> {
    Folder(&'a Path),
    NetCdf(&'a [u8]),
}

pub(crate) fn is_netcdf(bytes: &[u8]) -> bool {
    bytes.starts_with(b"\x89HDF\r\n") || matches!(bytes, [b'C', b'D', b'F', 1 | 2 | 5, ..])
}

pub(crate) fn read(source: Source<'_>, snapshot: Option<&str>) -> Parsed<Draft> {
    with_export(source, |export| draft(&Network::new(export, snapshot)?))
}

/// None if they are all alike.
pub(crate) fn differing_snapshots(source: Source<'_>) -> Parsed<Vec<Snapshot>> {
    with_export(source, |export| {
        let all = snapshots::read(export)?.all;
        Ok(if all.len() > 1 && network::varies(export) { all } else { Vec::new() })
    })
}

fn with_export<T>(source: Source<'_>, visit: impl FnOnce(&dyn Export) -> Parsed<T>) -> Parsed<T> {
    let bytes = match source {
        Source::Folder(path) => return visit(&Folder::new(path)),
        Source::NetCdf(bytes) => bytes,
    };
    let other = || match bytes.windows(OF_PANDAS.len()).any(|window| window == OF_PANDAS) {
        true => HDF5_EXPORT.into(),
        false => format!("it is damaged, or {}. {}", PYPSA.0, PYPSA.1),
    };
    let read_all = || {
        let file = NetCdf::new(netcdf_reader::NcFile::from_bytes(bytes).map_err(|_| other())?);
        if file.has_rows("buses_i") { visit(&file) } else { Err(other()) }
    };
    // A decoder may panic on a damaged file, which is bad input and no fault of ours.
    catch_unwind(AssertUnwindSafe(read_all)).unwrap_or_else(|_| Err(other()))
}

fn draft(network: &Network) -> Parsed<Draft> {
    let mut draft = Draft::default();
    draft.equipment.base_mva = BASE_MVA;
    each(network.list("buses"), &mut draft, |element, draft| bus(network, element, draft))?;
    branches::read(network, &mut draft)?;
    devices::read(network, &mut draft)?;
    generators::read(network, &mut draft)?;
    network.check_gaps()?;
    network.global_constraints.iter().for_each(|name| draft.notes.anywhere(CONSTRAINTS, name));
    network.out_of_life.iter().for_each(|label| draft.notes.anywhere(OUT_OF_LIFE, label));
    leftovers::note_unused(network, &mut draft.notes);
    Ok(draft)
}

fn bus(network: &Network, bus: &Element, draft: &mut Draft) -> Parsed<()> {
    let Some(number) = network.bus(&bus.label.id)? else {
        draft.notes.anywhere(NOT_AC, &bus.label.id);
        return Ok(());
    };
    let lower = bus.optional("v_mag_pu_min")?.filter(|&limit| limit > 0.0);
    let upper = bus.optional("v_mag_pu_max")?.filter(|limit| limit.is_finite());
    (lower.is_none() || upper.is_none()).then(|| draft.notes.at(NO_BAND, number, &bus.label.id));
    let set_voltage = bus.or("v_mag_pu_set", 1.0)?;
    draft.add_bus(Bus {
        number,
        name: bus.label.id.clone(),
        area: 1,
        zone: 1,
        base_kv: Some(bus.or("v_nom", 1.0)?).filter(|&kv| kv > 0.0).ok_or("its `v_nom` must be above 0")?,
        v_pu: if network.is_solved { bus.or("v_mag_pu", 1.0)? } else { set_voltage },
        angle_deg: if network.is_solved { bus.or("v_ang", 0.0)?.to_degrees() } else { 0.0 },
        v_min_pu: lower.unwrap_or(USUAL_BAND[0]),
        v_max_pu: upper.unwrap_or(USUAL_BAND[1]),
        ..Bus::default()
    });
    Ok(())
}
