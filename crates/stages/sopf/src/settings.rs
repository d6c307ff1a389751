//! All that a solve may read of the study and the arguments.

use ddsopf_opf::Options;
use ddsopf_study::{Method, Reserve, VoltageControl};
use ddsopf_tables::grid::Grid;

#[derive(serde::Serialize)]
pub(crate) struct Settings {
    pub method: Method,
    pub solver: ddsopf_study::Solver,
    /// Whether it is the plain AC-OPF, which knows no outages.
    pub is_plain: bool,
    pub reserve: Reserve,
    pub free_shares: bool,
    pub voltage_control: VoltageControl,
    pub tolerance: Option<f64>,
    /// How far the loop pushes its samples, if it does.
    pub radius: Option<f64>,
    pub budget: Option<f64>,
    /// Whether the budget is for each limit apart.
    pub is_for_each: bool,
    pub samples_history: bool,
}

pub(crate) fn options(settings: &Settings, grid: &Grid) -> Options {
    let method = match settings.method {
        Method::Condensed => ddsopf_opf::Method::Condensed,
        Method::Extensive => ddsopf_opf::Method::Extensive,
    };
    Options {
        method,
        reserve: ddsopf_optimisation::controls::reserve(settings.reserve, grid),
        free_shares: settings.free_shares,
        release_voltages: settings.voltage_control == VoltageControl::Auto,
        ..Options::default()
    }
}
