//! A type for each kind of element. A format without names leaves each [`Label`] empty.

use ddsopf_grid::{BranchRow, BusKind, BusNumber, GeneratorRow, Interval, Label};
use num_complex::Complex64;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Bus {
    pub number: BusNumber,
    pub name: String,
    pub kind: BusKind,
    pub area: i64,
    pub zone: i64,
    pub base_kv: f64,
    pub v_pu: f64,
    pub angle_deg: f64,
    pub v_min_pu: f64,
    pub v_max_pu: f64,
    /// Whether its units set their reactive power, and hold no voltage whatever their range.
    pub fixed_q: bool,
    /// Whether it lies inside an element, as a transformer's star point does, and so is not the user's.
    pub is_inner: bool,
}

/// A bus of the user's that closed switches make one node with another.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct JoinedBus {
    pub number: BusNumber,
    pub name: String,
    pub zone: i64,
    /// The bus that stands for the node.
    pub node: BusNumber,
}

/// Whatever has set points of power or voltage: a generator, a controllable load, a converter.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Unit {
    pub row: GeneratorRow,
    pub label: Label,
    /// What tells it from the others at its bus, where the format has such ids.
    pub machine_id: Option<String>,
    /// Whether it takes what is left to balance. Before the checks, whether the file marks it so.
    pub is_slack: bool,
    /// The file's words for what it is: its type, its fuel or its carrier.
    pub kinds: Vec<String>,
    /// Its size, where its P max is only what it makes or could make now.
    pub installed_mw: Option<f64>,
    /// What the weather allows now, where the file says so apart from its set point.
    pub available_mw: Option<f64>,
    /// Whether it stands for load that is not served, and so has no share in the recourse.
    pub sheds_load: bool,
    /// Whether the file says in so many words that it may be dispatched.
    pub is_controllable: bool,
    /// Whether its cost of 1 $/MWh only serves to minimise the losses, in a net that has no costs.
    pub has_stand_in_cost: bool,
    /// The most apparent power, where the file gives that for an inverter.
    pub inverter_mva: Option<f64>,
    pub ramp: Option<Ramp>,
    /// In a period of a series, the set points in MW that its ramp allows.
    pub ramp_window_mw: Option<Interval>,
    /// How far it can move in ten minutes, where the file says so apart from its ramp.
    pub ramp_10_mw: Option<f64>,
    /// How far an action may move it, in a study that allows any.
    pub corrective_mw: Option<f64>,
}

impl Unit {
    pub fn new(row: GeneratorRow, label: Label) -> Self {
        Self { row, label, ..Self::default() }
    }

    pub fn ten_minute_mw(&self) -> Option<f64> {
        self.ramp_10_mw.or_else(|| self.ramp.and_then(|ramp| Some(ramp.down_mw.min(ramp.up_mw) / (6.0 * ramp.hours?))))
    }

    /// With the name of its table.
    pub fn all_kinds(&self) -> impl Iterator<Item = &String> {
        self.kinds.iter().chain([&self.label.element]).filter(|kind| !kind.is_empty())
    }

    /// The most that it could ever make. Only a format without tables of elements is sure to mean that by P max.
    pub fn capacity_mw(&self) -> Option<f64> {
        self.installed_mw.or(self.label.element.is_empty().then_some(self.row.p_max_mw))
    }
}

/// How far a set point may move. Either way may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ramp {
    pub down_mw: f64,
    pub up_mw: f64,
    /// The time that this takes. `None` is one period of a series, however long.
    pub hours: Option<f64>,
}

impl Ramp {
    pub fn hourly(mw: f64) -> Self {
        Self { down_mw: mw, up_mw: mw, hours: Some(1.0) }
    }
}

/// A line, a transformer or one of its legs, or a switch that has an impedance.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Branch {
    pub row: BranchRow,
    pub label: Label,
    /// How many like circuits its row stands for, where the file says so.
    pub parallel: Option<f64>,
    /// Where the format has circuit ids.
    pub circuit: Option<Circuit>,
    /// How the file knows it, where that is not by its row.
    pub origin: Option<String>,
    /// In a format with tables of elements: whether it has this row's ratio and shift as they stand.
    pub has_plain_ratio: bool,
}

impl Branch {
    pub fn new(row: BranchRow, label: Label) -> Self {
        let origin = (!label.element.is_empty()).then(|| label.to_string());
        Self { row, label, origin, ..Self::default() }
    }
}

/// How a RAW file names a line or a transformer. The legs of a three-winding transformer share one.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Circuit {
    /// In rising order.
    pub buses: Vec<BusNumber>,
    /// In capitals.
    pub id: String,
}

impl Circuit {
    pub fn new(buses: impl IntoIterator<Item = BusNumber>, id: &str) -> Self {
        let mut buses = Vec::from_iter(buses);
        buses.sort_unstable();
        Self { buses, id: id.trim().to_uppercase() }
    }
}

/// Something in service at one bus, which draws a given power.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Device {
    pub label: Label,
    /// Its node.
    pub bus: BusNumber,
    /// The bus that the user put it at, which may be joined to that node.
    pub own_bus: BusNumber,
    pub draw_mva: Complex64,
}

impl Device {
    pub fn new(label: Label, bus: BusNumber, draw_mva: Complex64) -> Self {
        Self { label, bus, own_bus: bus, draw_mva }
    }
}

/// A DC line or a series device: what one terminal draws, another delivers.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Link {
    /// Such as "DC line 1".
    pub name: String,
    pub label: Label,
    /// Otherwise it is a DC line.
    pub is_series_device: bool,
    pub in_service: bool,
    /// Some may lie outside the island that is studied.
    pub terminals: Vec<Terminal>,
    /// The units, by index, that stand for its converters' voltage control.
    pub converters: Vec<usize>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Terminal {
    pub bus: BusNumber,
    pub draw_mva: Complex64,
}

/// A wind or solar plant: a unit that makes its forecast unless it is curtailed, and whose error is an uncertain injection.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Plant {
    pub name: String,
    /// Its index among the units.
    pub unit: usize,
    pub bus: BusNumber,
    pub capacity_mw: f64,
    pub forecast_mw: f64,
    /// Whether it may have a cap. Its unit then has a range, from `least_mw` to its forecast.
    pub is_curtailable: bool,
    pub least_mw: f64,
    /// In $/MWh.
    pub curtailment_price: f64,
    /// Once the case is checked, only where its cap and its Q trade against each other within this.
    pub inverter_mva: Option<f64>,
    /// Whether the study gave it a reactive range, with which it holds no voltage.
    pub sets_q: bool,
}
