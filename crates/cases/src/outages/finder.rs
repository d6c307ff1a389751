//! Finds a case's elements from the ways in which files of outages name them. A fault is in words.

use super::ids::{Candidates, Ids};
use crate::draft::Parsed;
use crate::raw::{self, multi_section};
use ddsopf_equipment::{Circuit, Device, Directory, Equipment, Names, UserBus};
use ddsopf_grid::{BusNumber, Label};
use ddsopf_textio::header_key;
use std::cell::OnceCell;
use std::collections::HashMap;

/// One of the equipment's lists.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    Branch,
    Unit,
    Link,
    Load,
    Shunt,
}

impl Kind {
    pub const ALL: [Self; 5] = [Self::Branch, Self::Unit, Self::Link, Self::Load, Self::Shunt];
}

/// The devices as PSS/E tells them apart. A load of constant admittance is a load there, and a shunt to us.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Family {
    Load,
    Motor,
    FixedShunt,
    SwitchedShunt,
}

impl Family {
    pub fn name(self) -> &'static str {
        match self {
            Self::Load => raw::devices::LOAD,
            Self::Motor => raw::devices::MOTOR,
            Self::FixedShunt => raw::devices::FIXED_SHUNT,
            Self::SwitchedShunt => raw::devices::SWITCHED_SHUNT,
        }
    }

    fn of(device: &Device, kind: Kind) -> Self {
        let named = [Self::Load, Self::Motor, Self::SwitchedShunt]
            .into_iter()
            .find(|family| family.name() == device.label.element);
        named.unwrap_or(if kind == Kind::Load { Self::Load } else { Self::FixedShunt })
    }
}

/// The rows of one element.
#[derive(Default)]
pub(crate) struct Found {
    pub indices: Vec<usize>,
    /// Which of a row's parallel circuits, from 1, where only one is meant.
    pub circuit: Option<usize>,
    /// Whether an id that we gave it told it from others.
    pub is_counted: bool,
}

impl Found {
    fn of(indices: Vec<usize>) -> Self {
        Self { indices, ..Self::default() }
    }
}

pub(crate) struct Finder<'a> {
    pub equipment: &'a Equipment,
    pub directory: Directory<'a>,
    pub(super) ids: Ids,
    at_node: HashMap<(BusNumber, Kind), Vec<usize>>,
    load_names: OnceCell<Names>,
    shunt_names: OnceCell<Names>,
}

impl<'a> Finder<'a> {
    pub fn new(equipment: &'a Equipment) -> Self {
        let mut at_node = HashMap::<_, Vec<usize>>::new();
        let mut add = |bus, kind, at| at_node.entry((bus, kind)).or_default().push(at);
        for (at, line) in equipment.branch_rows().enumerate() {
            add(line.from, Kind::Branch, at);
            add(line.to, Kind::Branch, at);
        }
        for (at, link) in equipment.links.iter().enumerate() {
            link.terminals.iter().for_each(|end| add(end.bus, Kind::Link, at));
        }
        equipment.generator_rows().enumerate().for_each(|(at, unit)| add(unit.bus, Kind::Unit, at));
        equipment.loads.iter().enumerate().for_each(|(at, load)| add(load.bus, Kind::Load, at));
        equipment.shunts.iter().enumerate().for_each(|(at, shunt)| add(shunt.bus, Kind::Shunt, at));
        Self {
            equipment,
            directory: Directory::new(equipment),
            ids: Ids::of(equipment),
            at_node,
            load_names: OnceCell::new(),
            shunt_names: OnceCell::new(),
        }
    }

    pub fn at(&self, node: BusNumber, kind: Kind) -> Vec<usize> {
        self.at_node.get(&(node, kind)).cloned().unwrap_or_default()
    }

    pub fn parallel(&self, branch: usize) -> f64 {
        self.equipment.branches[branch].parallel.unwrap_or(1.0)
    }

    pub fn ends(&self, branch: usize) -> [BusNumber; 2] {
        let line = &self.equipment.branches[branch].row;
        [line.from, line.to]
    }

    pub fn base_kv(&self, bus: UserBus) -> f64 {
        self.equipment.buses[bus.place].base_kv
    }

    /// A PyPSA network has no numbers but those that we give it, so there a number may well be meant as a name.
    pub fn bus_numbered(&self, number: i64) -> Parsed<UserBus> {
        let is_pypsa = self.equipment.units.first().is_some_and(|unit| unit.label.element == "Generator");
        let bus = self.directory.bus_numbered(number)?;
        if is_pypsa && self.directory.bus_named(&number.to_string()).is_ok_and(|named| named != bus) {
            return Err(format!(
                "bus {number} is ambiguous: one bus has that name, and another that place in the network. \
                 In a .con file, put a name in quotes. In a table, name the element itself"
            ));
        }
        Ok(bus)
    }

    /// By its name, which its base voltage may follow as in PSS/E: `NORTH 230.00`.
    pub fn bus_named(&self, text: &str) -> Parsed<UserBus> {
        /// A name of this many characters has no blank after it.
        const LONGEST_NAME: usize = 12;
        let (text, names) = (text.trim(), self.directory.bus_names());
        if names.has(text) {
            return self.directory.bus_named(text);
        }
        for (name, kv) in text.rsplit_once(' ').into_iter().chain(text.split_at_checked(LONGEST_NAME)) {
            let Ok(kv) = kv.trim().parse::<f64>() else { continue };
            let mut buses: Vec<_> = names.all(name).into_iter().map(|at| self.directory.buses()[at]).collect();
            buses.retain(|&bus| (self.base_kv(bus) - kv).abs() <= 0.005 * kv);
            match buses[..] {
                [] => {}
                [only] => return Ok(only),
                _ => return Err(format!("more than one bus is named `{text}`. Give its number")),
            }
        }
        self.directory.bus_named(text)
    }

    /// A branch or a generator by its row in the case, from 1.
    pub fn in_row(&self, kind: Kind, row: i64) -> Parsed<Found> {
        let (word, rows) = match kind {
            Kind::Branch => ("branch", self.equipment.branches.len()),
            _ => ("generator", self.equipment.units.len()),
        };
        let index = usize::try_from(row).ok().filter(|row| (1..=rows).contains(row)).map(|row| row - 1);
        let index = index.ok_or_else(|| format!("there is no {word} {row}. They are the case's rows, 1 to {rows}"))?;
        Ok(Found::of(vec![index]))
    }

    pub fn names(&self, kind: Kind) -> &Names {
        let of = |word, devices: &[Device]| Names::of_labels(word, devices.iter().map(|device| &device.label));
        match kind {
            Kind::Branch => self.directory.branches(),
            Kind::Unit => self.directory.units(),
            Kind::Link => self.directory.links(),
            Kind::Load => self.load_names.get_or_init(|| of("load", &self.equipment.loads)),
            Kind::Shunt => self.shunt_names.get_or_init(|| of("shunt", &self.equipment.shunts)),
        }
    }

    fn label(&self, kind: Kind, at: usize) -> &Label {
        match kind {
            Kind::Branch => &self.equipment.branches[at].label,
            Kind::Unit => &self.equipment.units[at].label,
            Kind::Link => &self.equipment.links[at].label,
            Kind::Load => &self.equipment.loads[at].label,
            Kind::Shunt => &self.equipment.shunts[at].label,
        }
    }

    /// By its name, or by its table and index, as in `line 4`.
    pub fn named(&self, kind: Kind, name: &str) -> Parsed<Found> {
        let all = self.names(kind).all(name);
        let are_legs = kind == Kind::Branch
            && all.len() == 3
            && all.iter().all(|&at| {
                self.ids.circuits[at].buses.len() == 3 && self.ids.circuits[at] == self.ids.circuits[all[0]]
            });
        if are_legs { Ok(Found::of(all)) } else { self.names(kind).find(name).map(|at| Found::of(vec![at])) }
    }

    /// By its index or its name in one of the user's tables.
    pub fn in_table(&self, kind: Kind, table: &str, name: &str) -> Parsed<Found> {
        let indexed = format!("{table} {name}");
        if self.names(kind).has(&indexed) {
            return self.named(kind, &indexed);
        }
        let mut all = self.names(kind).all(name);
        all.retain(|&at| header_key(&self.label(kind, at).element) == table);
        if all.len() == 1 { Ok(Found::of(all)) } else { self.named(kind, name) }
    }

    /// A line, a transformer or a multi-section line. An empty id stands for the only one between these buses.
    pub fn circuit(&self, buses: &[UserBus], id: &str) -> Parsed<Found> {
        let wanted = Circuit::new(buses.iter().map(|bus| bus.node), id);
        if wanted.id.starts_with('&') {
            let sections = self.directory.branches().all(&multi_section::name(&wanted));
            if !sections.is_empty() {
                return Ok(Found::of(sections));
            }
        }
        let mut between: Vec<_> = wanted.buses.iter().flat_map(|&bus| self.at(bus, Kind::Branch)).collect();
        between.retain(|&at| self.ids.circuits[at].buses == wanted.buses);
        between.sort_unstable();
        between.dedup();
        if let [only] = between[..]
            && self.parallel(only) > 1.0
        {
            return self.one_circuit(Found::of(between), &wanted.id);
        }
        let mut numbers: Vec<_> = buses.iter().map(|bus| bus.number).collect();
        numbers.sort_unstable();
        let numbers: Vec<_> = numbers.iter().map(BusNumber::to_string).collect();
        let legs = if buses.len() == 3 { 3 } else { 1 };
        let candidates =
            Candidates { kind: "circuit", place: format!("between buses {}", numbers.join(" and ")), legs };
        let of_row = |at: usize| (self.ids.circuits[at].id.as_str(), self.equipment.branches[at].row.in_service);
        let indices = candidates.choose(&between, &wanted.id, of_row)?;
        Ok(Found { indices, circuit: None, is_counted: between.len() > legs && !self.ids.are_own })
    }

    /// Narrows a row that stands for several circuits to the one of this id, if there is an id.
    pub fn one_circuit(&self, branch: Found, id: &str) -> Parsed<Found> {
        let parallel = branch.indices.first().map_or(1.0, |&at| self.parallel(at));
        if id.is_empty() || parallel <= 1.0 {
            return Ok(branch);
        }
        match id.parse::<usize>() {
            Ok(circuit) if circuit >= 1 && circuit as f64 <= parallel.ceil() => {
                Ok(Found { circuit: Some(circuit), ..branch })
            }
            _ => Err(format!(
                "{} has the circuits 1 to {parallel}, and no {id}",
                self.equipment.branch_name(branch.indices[0])
            )),
        }
    }

    /// An empty id stands for the only one at the bus.
    pub fn machine(&self, bus: UserBus, id: &str) -> Parsed<Found> {
        let units = self.at(bus.node, Kind::Unit);
        let candidates = Candidates { kind: "machine", place: format!("at bus {}", bus.number), legs: 1 };
        let of_row = |at: usize| (self.ids.machines[at].as_str(), self.equipment.units[at].row.in_service);
        let indices = candidates.choose(&units, &id.trim().to_uppercase(), of_row)?;
        Ok(Found { indices, circuit: None, is_counted: units.len() > 1 && !self.ids.are_own })
    }

    /// The loads or the shunts of a family at a bus, or those of this id. One that has no id counts as 1.
    pub(super) fn devices(&self, bus: UserBus, kind: Kind, family: Family, id: Option<&str>) -> Vec<usize> {
        let devices = if kind == Kind::Load { &self.equipment.loads } else { &self.equipment.shunts };
        let mut found = self.at(bus.node, kind);
        found.retain(|&at| {
            let device = &devices[at];
            let own_id = if device.label.id.is_empty() { "1" } else { &device.label.id };
            device.own_bus == bus.number
                && Family::of(device, kind) == family
                && id.is_none_or(|id| own_id.eq_ignore_ascii_case(id.trim()))
        });
        found
    }
}
