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

impl Case {
    /// The base to compute on, whichever the file chose: 100 MVA, or for a smaller grid the power of ten above what
    /// it carries. Solvers' tolerances are in per unit, so on this base one grid gets one verdict.
    pub fn working_base_mva(&self) -> f64 {
        let demand = |bus: &BusRow| {
            bus.load_mw.hypot(bus.load_mvar) + bus.transfer_mw.hypot(bus.transfer_mvar) + bus.shunt_mw.abs()
        };
        let total: f64 = self.buses.iter().filter(|bus| bus.kind != BusKind::Isolated).map(demand).sum();
        // A grid may export far more than it uses, through a generator that can take power in.
        let units = || self.generators.iter().filter(|unit| unit.in_service);
        let intake: f64 = units().map(|unit| (-unit.p_min_mw).max(0.0)).sum();
        let outlet = units().min_by(|a, b| a.p_min_mw.total_cmp(&b.p_min_mw));
        let others = units().filter(|&unit| outlet.is_none_or(|outlet| !std::ptr::eq(unit, outlet)));
        let total = total + intake.min(others.map(|unit| unit.p_max_mw.abs()).sum());
        // The margin keeps a round total, such as 10 MW, on one side whatever the rounding of its parts.
        let smaller = [1e-3, 1e-2, 0.1, 1.0, 10.0].into_iter().find(|base| total > 0.0 && total < base * 0.999_999);
        smaller.unwrap_or(100.0)
    }

    /// The same grid, with its branches in per unit of another base.
    pub fn rebased(&self, base_mva: f64) -> Self {
        let (mut case, ratio) = (self.clone(), base_mva / self.base_mva);
        case.base_mva = base_mva;
        for line in &mut case.branches {
            (line.r_pu, line.x_pu) = (line.r_pu * ratio, line.x_pu * ratio);
            for shunt in [&mut line.g_from_pu, &mut line.b_from_pu, &mut line.g_to_pu, &mut line.b_to_pu] {
                *shunt /= ratio;
            }
        }
        case
    }
}
