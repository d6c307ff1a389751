//! A case as its file states it: every row, in MW, MVAr and degrees.

use crate::Cost;
use std::fmt;

/// The number that a case file gives a bus. Indices into bus lists are plain `usize`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BusNumber(pub i64);

impl fmt::Display for BusNumber {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

/// A bus's role. Whether it holds its voltage follows from its generators, not from the file's type.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum BusKind {
    #[default]
    Ordinary,
    Slack,
    Isolated,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct BusRow {
    pub number: BusNumber,
    pub name: String,
    pub kind: BusKind,
    pub load_mw: f64,
    pub load_mvar: f64,
    /// Further demand that is never uncertain, such as the transfer of a DC line.
    pub transfer_mw: f64,
    pub transfer_mvar: f64,
    /// Active power that the shunt draws at 1 p.u.
    pub shunt_mw: f64,
    /// Reactive power that the shunt injects at 1 p.u.
    pub shunt_mvar: f64,
    pub area: i64,
    pub zone: i64,
    pub base_kv: f64,
    pub v_pu: f64,
    pub angle_deg: f64,
    pub v_min_pu: f64,
    pub v_max_pu: f64,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct GeneratorRow {
    pub bus: BusNumber,
    pub in_service: bool,
    pub p_mw: f64,
    pub q_mvar: f64,
    pub v_pu: f64,
    pub p_min_mw: f64,
    pub p_max_mw: f64,
    pub q_min_mvar: f64,
    pub q_max_mvar: f64,
    pub base_mva: f64,
    /// In $/h, of output in MW.
    pub cost: Cost,
    pub startup_cost: f64,
    pub shutdown_cost: f64,
    /// The fixed participation factor, or the first guess where the factors are decisions.
    pub participation: f64,
    /// In $/h for each MW of reserve, up or down.
    pub reserve_price: f64,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct BranchRow {
    pub from: BusNumber,
    pub to: BusNumber,
    pub in_service: bool,
    pub r_pu: f64,
    pub x_pu: f64,
    /// Shunt conductance and susceptance at each end, inside the tap.
    pub g_from_pu: f64,
    pub b_from_pu: f64,
    pub g_to_pu: f64,
    pub b_to_pu: f64,
    /// 0 is no limit.
    pub rate_a_mva: f64,
    pub rate_b_mva: f64,
    pub rate_c_mva: f64,
    /// 0 marks a line, whose ratio is 1.
    pub tap: f64,
    pub shift_deg: f64,
    /// (0, 0) is no limit, and neither is a bound at 360 degrees or beyond.
    pub angle_min_deg: f64,
    pub angle_max_deg: f64,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Case {
    pub base_mva: f64,
    pub buses: Vec<BusRow>,
    pub generators: Vec<GeneratorRow>,
    pub branches: Vec<BranchRow>,
}
