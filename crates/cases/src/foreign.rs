//! Formats that we do not read, each with the way to convert it.

pub(crate) const READ: &str = "ddsopf reads MATPOWER (.m, .mat), PSS/E RAW, PowerModels JSON, pandapower's JSON, and PyPSA's netCDF and CSV folders";

/// A format that we do not read, and what to do about it.
#[derive(Clone, Copy)]
pub(crate) struct Foreign(pub &'static str, pub &'static str);

const EXPORT_RAW: &str = "Export it as PSS/E RAW from the program that wrote it";
const BY_POWSYBL: &str =
    "Convert it with pypowsybl: pypowsybl.network.load(FILE).save('grid.mat', format='MATPOWER'), and give costs=";

pub(crate) const PANDAPOWER: Foreign =
    Foreign("a pandapower network, but not in JSON", "Save it in Python with pandapower.to_json(net, 'grid.json')");
pub(crate) const RAWX: Foreign = Foreign("a PSS/E RAWX file", "Save it from PSS/E as a RAW file");
pub(crate) const XIIDM: Foreign = Foreign("a PowSyBl network", BY_POWSYBL);
pub(crate) const PYPSA: Foreign = Foreign(
    "a PyPSA network in another form, or a part of one",
    "Give the folder that export_to_csv_folder wrote, or the file of export_to_netcdf",
);
pub(crate) const CIM: Foreign = Foreign("a CIM (CGMES) model", BY_POWSYBL);
pub(crate) const PYPOWER: Foreign =
    Foreign("a PYPOWER case", "Convert it in Python: scipy.io.savemat('grid.mat', {'mpc': ppc})");
pub(crate) const NEW_MAT: Foreign = Foreign(
    "a MAT file of version 7.3, or in Octave's own format",
    "Save it again with save('grid.mat', 'mpc', '-v7'), or with MATPOWER's savecase",
);
pub(crate) const IEEE_CDF: Foreign = Foreign("in the IEEE Common Data Format", "Convert it with MATPOWER's cdf2mpc");

/// By the end of the file's name.
pub(crate) const BY_ENDING: [(&str, Foreign); 12] = [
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
