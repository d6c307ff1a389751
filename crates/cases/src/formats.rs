//! Tells a file's format, and names the way to convert one that we do not read.

use crate::draft::{Draft, Parsed};
use crate::{matpower, powermodels, raw};
use ddsopf_study::text;
use std::path::Path;

pub(crate) const READ: &str = "ddsopf reads MATPOWER (.m, .mat), PSS/E RAW and PowerModels JSON";

/// A format that we do not read, and what to do about it.
#[derive(Clone, Copy)]
pub(crate) struct Foreign(&'static str, &'static str);

const EXPORT_RAW: &str = "Export it as PSS/E RAW from the program that wrote it";
const BY_POWSYBL: &str =
    "Convert it with pypowsybl: pypowsybl.network.load(FILE).save('grid.mat', format='MATPOWER'), and give costs=";

pub(crate) const PANDAPOWER: Foreign = Foreign(
    "a pandapower network",
    "Convert it in Python: from pandapower.converter.matpower import to_mpc; to_mpc(net, 'grid.mat', init='flat', mode='opf')",
);
pub(crate) const RAWX: Foreign = Foreign("a PSS/E RAWX file", "Save it from PSS/E as a RAW file");
pub(crate) const XIIDM: Foreign = Foreign("a PowSyBl network", BY_POWSYBL);
const PYPSA: Foreign = Foreign(
    "a PyPSA network, or a part of one",
    "PyPSA exports none of these, so write its buses, lines, transformers and generators into MATPOWER's tables",
);
const CIM: Foreign = Foreign("a CIM (CGMES) model", BY_POWSYBL);
const PYPOWER: Foreign = Foreign("a PYPOWER case", "Convert it in Python: scipy.io.savemat('grid.mat', {'mpc': ppc})");
const NEW_MAT: Foreign = Foreign(
    "a MAT file of version 7.3, or in Octave's own format",
    "Save it again with save('grid.mat', 'mpc', '-v7'), or with MATPOWER's savecase",
);
const IEEE_CDF: Foreign = Foreign("in the IEEE Common Data Format", "Convert it with MATPOWER's cdf2mpc");

/// By the end of the file's name.
const BY_ENDING: [(&str, Foreign); 12] = [
    ("sav", Foreign("a PSS/E saved case", "Save it from PSS/E as a RAW file")),
    ("rawx", RAWX),
    ("pwb aux", Foreign("a PowerWorld case", EXPORT_RAW)),
    ("epc", Foreign("a PSLF case", EXPORT_RAW)),
    ("dgs pfd", Foreign("a PowerFactory project", EXPORT_RAW)),
    ("gridcal veragrid", Foreign("a GridCal model", EXPORT_RAW)),
    ("uct ucte", Foreign("a UCTE file", BY_POWSYBL)),
    ("xiidm iidm jiidm", XIIDM),
    ("nc h5 hdf5", PYPSA),
    ("p pkl pickle", PANDAPOWER),
    ("dss", Foreign("an OpenDSS circuit", "Write its balanced equivalent into MATPOWER's tables")),
    (
        "rop con dyr inl seq",
        Foreign("a companion of a PSS/E case", "Give the .raw file as the case, and a .rop as costs="),
    ),
];

impl Foreign {
    pub fn refusal(self) -> String {
        format!("it is {}. {READ}. {}", self.0, self.1)
    }
}

pub(crate) fn of_folder(path: &Path) -> String {
    if path.join("buses.csv").is_file() { PYPSA.refusal() } else { "it is a folder, not a file".into() }
}

pub(crate) fn read(path: &Path, bytes: &[u8]) -> Parsed<Draft> {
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
        return powermodels::read(text);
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
