//! Tells a file's format, and names the way to convert one that we do not read.

use crate::draft::{Draft, Parsed};
use crate::foreign::{BY_ENDING, CIM, Foreign, IEEE_CDF, NEW_MAT, PANDAPOWER, PYPOWER, PYPSA, READ, XIIDM};
use crate::pypsa::Source;
use crate::snapshots::Snapshot;
use crate::{matpower, pandapower, powermodels, pypsa, raw};
use ddsopf_textio::text;
use serde_json::Value;
use std::path::Path;

pub(crate) fn read_folder(path: &Path, snapshot: Option<&str>) -> Parsed<Draft> {
    if path.join("buses.csv").is_file() {
        pypsa::read(Source::Folder(path), snapshot)
    } else {
        Err("it is a folder, not a file".into())
    }
}

pub(crate) fn read(path: &Path, bytes: &[u8], snapshot: Option<&str>) -> Parsed<Draft> {
    if pypsa::is_netcdf(bytes) {
        return pypsa::read(Source::NetCdf(bytes), snapshot);
    }
    if snapshot.is_some() {
        let net = pandapower_net(bytes)
            .ok_or("it is no PyPSA network, so it has no snapshots for snapshot= to choose from")?;
        return pandapower::read(&net, snapshot);
    }
    let ending = path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    if matpower::mat::is_mat(bytes) {
        return matpower::read_mat(bytes);
    }
    if ending == "mat" || bytes.starts_with(b"MATLAB 7.3") {
        return Err(NEW_MAT.refusal());
    }
    let by_ending = BY_ENDING.iter().find(|(endings, _)| endings.split(' ').any(|known| known == ending));
    let read = text::decode(bytes).map_err(|_| not_text(bytes)).and_then(|text| read_text(&ending, &text));
    // A misnamed file that reads well is welcome.
    read.map_err(|cause| by_ending.map_or(cause, |(_, foreign)| foreign.refusal()))
}

/// None for a file that is no SimBench net.
pub(crate) fn profile_times(bytes: &[u8]) -> Parsed<Vec<Snapshot>> {
    pandapower_net(bytes).map_or(Ok(Vec::new()), |net| pandapower::profile_times(&net))
}

fn pandapower_net(bytes: &[u8]) -> Option<Value> {
    powermodels::parse(&text::decode(bytes).ok()?).ok().filter(pandapower::is_net)
}

fn not_text(bytes: &[u8]) -> String {
    match bytes.starts_with(b"PK") || bytes.starts_with(b"\x1f\x8b") {
        true => format!(
            "it is a workbook or an archive. {READ}. Unpack an archive. If it is pandapower's workbook: {}. If it is CGMES: {}",
            PANDAPOWER.1, CIM.1
        ),
        false => format!("it is not a text file. {READ}"),
    }
}

fn read_text(ending: &str, text: &str) -> Parsed<Draft> {
    let start = text.trim_start();
    if start.is_empty() {
        return Err("it is empty".into());
    }
    if start.starts_with('{') || ending == "json" {
        let document = powermodels::parse(text)?;
        return if pandapower::is_net(&document) {
            pandapower::read(&document, None)
        } else {
            powermodels::read(&document)
        };
    }
    let is_raw = ending == "raw" || start.starts_with("@!") || (ending != "m" && start.starts_with(['0', '1']));
    let read = if is_raw { raw::read(text) } else { matpower::read_script(text) };
    read.map_err(|cause| by_content(ending, start).map_or(cause, Foreign::refusal))
}

fn by_content(ending: &str, text: &str) -> Option<Foreign> {
    let head: String = text.chars().take(4000).collect();
    let first_line = head.lines().next().unwrap_or("");
    let signs = [
        (head.contains("rdf:RDF"), CIM),
        (head.starts_with('<') && head.contains("iidm"), XIIDM),
        (head.contains("BUS DATA FOLLOWS"), IEEE_CDF),
        (ending == "py" || head.contains("ppc["), PYPOWER),
        (first_line.split(',').any(|name| ["v_nom", "bus0", "p_nom", "pypsa_version"].contains(&name.trim())), PYPSA),
        (ending == "csv", Foreign("a table, not a case", "Give costs as costs=, and past errors as history=")),
    ];
    signs.into_iter().find_map(|(is_there, foreign)| is_there.then_some(foreign))
}
