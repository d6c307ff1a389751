//! What every reader fills in.

use crate::notes::Notes;
use ddsopf_equipment::{Branch, Bus, Device, Equipment, Link, Ramp, Reservoir, Terminal, Unit};
use ddsopf_grid::{BranchRow, BusKind, BusNumber, Cost, GeneratorRow, Label};
use ddsopf_textio::Problems;
use num_complex::Complex64;
use std::collections::{BTreeSet, HashMap, HashSet};

/// The most rows in any table of a case. The largest public case has 126,000 branches.
pub(crate) const MAX_ROWS: usize = 2_000_000;

/// A fault that stops the reading, in words.
pub(crate) type Parsed<T> = Result<T, String>;

/// The equipment while it is read and checked, with what only the reading needs.
#[derive(Default)]
pub(crate) struct Draft {
    pub equipment: Equipment,
    /// The units, by index, that the file gives no cost for.
    pub costless: BTreeSet<usize>,
    /// These join the equipment once it is known which of their ends are studied.
    pub dc_links: Vec<DcLink>,
    /// The buses that the file types as holding their voltage.
    pub holding: HashSet<BusNumber>,
    pub remote_controls: Vec<RemoteControl>,
    /// The units, by index, that stand for converters and compensators. Their Q is not in the file.
    pub compensators: Vec<usize>,
    /// P and Q of units, by index, whose rows hold the file's results until the read-back check has seen those.
    pub set_points: Vec<(usize, [f64; 2])>,
    /// The angle in degrees that each slack holds, where the file states that apart from its results.
    pub held_angles: Vec<(BusNumber, f64)>,
    /// What stands at a bus in the file and is left out or only estimated, and so may explain an imbalance there.
    pub doubtful: Vec<(BusNumber, String)>,
    /// Each store, with its energy or with why that cannot be read.
    pub storage: Vec<(Label, Parsed<Reservoir>)>,
    pub problems: Problems,
    pub notes: Notes,
    /// The index of each bus, as far as the reader has added them.
    places: HashMap<BusNumber, usize>,
}

impl Draft {
    pub fn add_bus(&mut self, bus: Bus) {
        self.places.entry(bus.number).or_insert(self.equipment.buses.len());
        self.equipment.buses.push(bus);
    }

    /// After buses were added or renumbered from outside.
    pub fn find_buses_again(&mut self) {
        self.places = self.equipment.bus_places();
    }

    pub fn place(&self, bus: BusNumber) -> Option<usize> {
        self.places.get(&bus).copied()
    }

    pub fn bus(&self, number: BusNumber) -> Option<&Bus> {
        self.place(number).map(|at| &self.equipment.buses[at])
    }

    pub fn is_in_service(&self, bus: BusNumber) -> bool {
        self.bus(bus).is_some_and(|bus| bus.kind != BusKind::Isolated)
    }

    /// The bus that `element` is at. That there is none is a problem.
    pub fn bus_of(&mut self, number: BusNumber, element: impl FnOnce() -> String) -> Option<&mut Bus> {
        let place = self.place(number);
        self.problems
            .require(place.is_some(), || format!("{} is at bus {number}, which the case does not have", element()));
        place.map(|at| &mut self.equipment.buses[at])
    }

    /// Whether the case has the bus that `element` is at. That it has not is a problem.
    pub fn has_bus(&mut self, number: BusNumber, element: impl FnOnce() -> String) -> bool {
        self.bus_of(number, element).is_some()
    }

    pub fn add_store(&mut self, store: Device) {
        if self.has_bus(store.bus, || store.label.to_string()) {
            self.equipment.stores.push(store);
        }
    }

    /// `origin` is how the file knows it.
    pub fn add_branch(&mut self, row: BranchRow, origin: String) {
        self.equipment.branches.push(Branch { row, origin: Some(origin), ..Branch::default() });
    }

    pub fn add_labelled_branch(&mut self, row: BranchRow, label: Label) {
        self.equipment.branches.push(Branch::new(row, label));
    }

    /// Says how many like circuits the branch that was added last stands for.
    pub fn set_parallel(&mut self, circuits: f64) {
        if let Some(branch) = self.equipment.branches.last_mut() {
            branch.parallel = Some(circuits);
        }
    }

    /// Returns its index.
    pub fn add_labelled_unit(&mut self, row: GeneratorRow, label: Label) -> usize {
        self.equipment.units.push(Unit::new(GeneratorRow { base_mva: self.equipment.base_mva, ..row }, label));
        self.equipment.units.len() - 1
    }

    /// Adds a free source of reactive power alone, and returns its index.
    pub fn add_compensator(&mut self, bus: BusNumber, [q_min_mvar, q_max_mvar]: [f64; 2], v_pu: f64) -> usize {
        let row = GeneratorRow { bus, in_service: true, v_pu, q_min_mvar, q_max_mvar, ..GeneratorRow::default() };
        let index = self.add_labelled_unit(row, Label::default());
        self.compensators.push(index);
        self.holding.insert(bus);
        index
    }

    pub fn set_cost(&mut self, unit: usize, cost: Cost) {
        self.equipment.units[unit].row.cost = cost;
        self.equipment.units[unit].has_stand_in_cost = false;
        self.costless.remove(&unit);
    }

    /// Gives the bus of each further slack the angle that it holds against the first, in place of any result.
    pub fn hold_angles(&mut self) {
        let held = std::mem::take(&mut self.held_angles);
        let held: Vec<_> = held.into_iter().filter_map(|(bus, angle)| Some((self.place(bus)?, angle))).collect();
        let Some(&(first, its_angle)) = held.first() else { return };
        let offset = self.equipment.buses[first].angle_deg - its_angle;
        for &(place, angle) in &held[1..] {
            self.equipment.buses[place].angle_deg = angle + offset;
        }
    }

    /// Whether the buses in service hold a solution. A file that was never solved has the same angle at all of them.
    pub fn is_solved(&self) -> bool {
        let live = self.equipment.buses.iter().filter(|bus| bus.kind != BusKind::Isolated);
        let mut angles = live.map(|bus| bus.angle_deg);
        angles.next().is_some_and(|first| angles.any(|angle| angle != first))
    }
}

/// A unit with only the ramps that MATPOWER's MW in a minute, in 10 minutes and in 30 give. Zero is none.
pub(crate) fn with_ramps([in_one, in_ten, in_thirty]: [f64; 3]) -> Unit {
    // Some files, such as RTS-GMLC, repeat the rate for a minute in all three.
    let is_repeated = in_one == in_ten && in_ten == in_thirty;
    let rates = if is_repeated { [60.0 * in_one; 3] } else { [2.0 * in_thirty, 6.0 * in_ten, 60.0 * in_one] };
    let ramp = rates.into_iter().find(|&rate| rate > 0.0).filter(|rate| rate.is_finite()).map(Ramp::hourly);
    Unit { ramp, ramp_10_mw: (in_ten > 0.0 && !is_repeated).then_some(in_ten), ..Unit::default() }
}

/// The number of a bus, if `value` is one.
pub(crate) fn bus_number(value: f64) -> Option<BusNumber> {
    (value.fract() == 0.0 && (0.0..1e15).contains(&value)).then_some(BusNumber(value as i64))
}

/// A cost from its numbers in MATPOWER's order.
pub(crate) fn cost_of(is_piecewise: bool, numbers: &[f64]) -> Cost {
    match is_piecewise {
        true => Cost::Piecewise(numbers.chunks_exact(2).map(|point| (point[0], point[1])).collect()),
        false => Cost::Polynomial(numbers.iter().rev().copied().collect()),
    }
}

/// A generator that is to hold the voltage of another bus than its own.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct RemoteControl {
    pub generator_bus: BusNumber,
    pub held_bus: BusNumber,
    pub v_pu: f64,
}

/// A DC line that the file has in service.
pub(crate) struct DcLink {
    /// How the file knows it.
    pub id: String,
    /// It goes out of service if a terminal cannot work.
    pub link: Link,
}

impl DcLink {
    /// From each bus, with the power in MVA that the line draws there.
    pub fn new(id: impl ToString, ends: impl IntoIterator<Item = (BusNumber, Complex64)>) -> Self {
        let id = id.to_string();
        let terminals = ends.into_iter().map(|(bus, draw_mva)| Terminal { bus, draw_mva }).collect();
        Self { link: Link { name: format!("DC line {id}"), in_service: true, terminals, ..Link::default() }, id }
    }

    pub fn add_terminal(&mut self, bus: BusNumber, draw_mva: Complex64) {
        self.link.terminals.push(Terminal { bus, draw_mva });
    }
}
