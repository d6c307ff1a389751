//! A PyPSA network's components in one snapshot.

use super::attributes::{is_harmless, is_of_energy, is_read_result, is_varying_input, may_be_empty};
use super::export::Export;
use super::snapshots;
use super::standard_types;
use crate::draft::Parsed;
use crate::elements::Element;
use ddsopf_grid::{BusNumber, Label};
use ddsopf_textio::text::listed;
use std::collections::{BTreeMap, HashMap, HashSet};

/// Each list, with the name of its component.
const LISTS: [(&str, &str); 15] = [
    ("network", "Network"),
    ("snapshots", "Snapshot"),
    ("carriers", "Carrier"),
    ("buses", "Bus"),
    ("loads", "Load"),
    ("generators", "Generator"),
    ("storage_units", "StorageUnit"),
    ("stores", "Store"),
    ("shunt_impedances", "ShuntImpedance"),
    ("lines", "Line"),
    ("transformers", "Transformer"),
    ("links", "Link"),
    ("processes", "Process"),
    ("line_types", "LineType"),
    ("transformer_types", "TransformerType"),
];
/// Maps, what PyPSA works out again, and the weights of costs. Each global constraint has a note of its own.
const HARMLESS_TABLES: [&str; 5] = ["shapes", "sub_networks", "investment_periods", "periods", "global_constraints"];
const OF_SCENARIOS: [&str; 3] = ["scenarios", "scenario", "scenario_weight"];

/// An input that a series gives to one element.
struct Varying {
    list: &'static str,
    place: usize,
    key: String,
}

pub(super) struct Network {
    lists: BTreeMap<&'static str, Vec<Element>>,
    /// Buses count from 1, in their order. One that is not electrical AC has no number.
    numbers: HashMap<String, Option<BusNumber>>,
    varying: Vec<Varying>,
    pub global_constraints: Vec<String>,
    /// The tables and series of the export that were not read, and are not known to be harmless.
    pub unread: Vec<String>,
    /// The hours that its ramps are for, if its snapshots are times.
    pub snapshot_hours: Option<f64>,
    /// The place of its snapshot, unless it has several and none was named.
    pub snapshot: Option<usize>,
    /// Whether it holds the result of a power flow. An optimisation leaves angles too, but no reactive power.
    pub is_solved: bool,
    /// Whether it holds the sizes that an optimisation chose. An export leaves them out of a table if all are 0.
    pub is_optimised: bool,
    /// What is not yet built in its investment period, or is retired.
    pub out_of_life: Vec<Label>,
}

/// Whether any input that we read changes with the snapshot.
pub(super) fn varies(export: &dyn Export) -> bool {
    LISTS.iter().any(|(list, component)| export.varying(list).iter().any(|key| is_varying_input(component, key)))
}

impl Network {
    pub fn new(export: &dyn Export, snapshot: Option<&str>) -> Parsed<Self> {
        if OF_SCENARIOS.iter().any(|part| export.has_rows(part)) {
            return Err("it has several scenarios. Export the network of one of them".into());
        }
        let snapshots = snapshots::read(export)?;
        let place = snapshots.choose(snapshot, varies(export))?;
        let mut network = Self {
            lists: BTreeMap::new(),
            numbers: HashMap::new(),
            varying: Vec::new(),
            global_constraints: export.table("global_constraints")?.names,
            unread: Vec::new(),
            snapshot_hours: snapshots.hours_to(place),
            snapshot: (snapshot.is_some() || snapshots.all.len() <= 1).then_some(place),
            is_solved: false,
            is_optimised: false,
            out_of_life: Vec::new(),
        };
        for (list, component) in LISTS {
            network.read_list(export, list, component, place)?;
        }
        network.unread = unread(export);
        network.is_solved = network.list("generators").iter().any(|unit| unit.has("q"));
        network.is_optimised = network.lists.values().flatten().any(has_optimal_size);
        if let Some(year) = snapshots.period {
            network.keep_alive_in(year)?;
        }
        network.number_buses()?;
        Ok(network)
    }

    fn read_list(&mut self, export: &dyn Export, list: &'static str, component: &str, snapshot: usize) -> Parsed<()> {
        let mut elements = export.table(list)?.into_elements(component)?;
        let places: HashMap<_, usize> =
            elements.iter().zip(0..).map(|(element, at)| (element.label.id.clone(), at)).collect();
        for key in export.varying(list) {
            let is_input = is_varying_input(component, &key);
            let is_tracked = is_input || is_of_energy(component, &key);
            if !is_tracked && !is_read_result(component, &key) {
                continue;
            }
            for (name, value) in export.values(list, &key, snapshot)? {
                match places.get(&name) {
                    Some(&place) => {
                        elements[place].set(key.clone(), value);
                        self.varying.extend(is_tracked.then(|| Varying { list, place, key: key.clone() }));
                    }
                    None if is_input => {
                        return Err(format!("{list}-{key} has a column `{name}`, which is no {component}"));
                    }
                    None => {}
                }
            }
        }
        // The export's own type of the same name comes first.
        elements.extend(standard_types::built_in(list));
        self.lists.insert(list, elements);
        Ok(())
    }

    fn keep_alive_in(&mut self, year: f64) -> Parsed<()> {
        for element in self.lists.values_mut().flatten() {
            let label = element.label.clone();
            if !is_alive(element, year).map_err(|fault| format!("{label}: {fault}"))? && is_active(element) {
                element.set("active".into(), false.into());
                self.out_of_life.push(label);
            }
        }
        Ok(())
    }

    fn number_buses(&mut self) -> Parsed<()> {
        let branches = self.list("lines").iter().chain(self.list("transformers"));
        let wired: HashSet<_> = branches.flat_map(|branch| ["bus0", "bus1"].map(|end| branch.text(end))).collect();
        let mut numbers = HashMap::new();
        for (bus, number) in self.list("buses").iter().zip(1..) {
            let is_ac = match bus.text("carrier").as_str() {
                "" | "AC" => true,
                "DC" => false,
                _ => wired.contains(&bus.label.id),
            };
            if numbers.insert(bus.label.id.clone(), is_ac.then_some(BusNumber(number))).is_some() {
                return Err(format!("{} is there twice", bus.label));
            }
        }
        self.numbers = numbers;
        if self.numbers.is_empty() { Err("it is no PyPSA network, since it has no buses".into()) } else { Ok(()) }
    }

    pub fn list(&self, list: &str) -> &[Element] {
        self.lists.get(list).map_or(&[], Vec::as_slice)
    }

    /// `None` for a bus that is not AC.
    pub fn bus(&self, name: &str) -> Parsed<Option<BusNumber>> {
        self.numbers.get(name).copied().ok_or_else(|| format!("the network has no bus `{name}`"))
    }

    pub fn bus_element(&self, number: BusNumber) -> &Element {
        &self.list("buses")[number.0 as usize - 1]
    }

    /// Whether a series gives this input of the element.
    pub fn has_series(&self, element: &Element, key: &str) -> bool {
        self.varying.iter().any(|cell| cell.key == key && std::ptr::eq(&self.list(cell.list)[cell.place], element))
    }

    /// All that is active, less what is left out with a bus that is not AC.
    pub fn studied(&self) -> impl Iterator<Item = &Element> {
        let is_ac = |name: String| self.bus(&name).is_ok_and(|number| number.is_some());
        self.lists.values().flatten().filter(|element| is_active(element)).filter(move |element| {
            let mut ends = ports(element).into_iter().map(|port| element.text(&format!("bus{port}")));
            match element.label.element.as_str() {
                "Bus" => is_ac(element.label.id.clone()),
                "Line" | "Transformer" => ends.all(is_ac),
                "Link" | "Process" => ends.any(is_ac),
                _ => !element.has("bus") || is_ac(element.text("bus")),
            }
        })
    }

    /// Once everything has been read: a gap in a series that was used must not pass for the default.
    pub fn check_gaps(&self) -> Parsed<()> {
        let mut gaps = Vec::new();
        for Varying { list, place, key } in &self.varying {
            let element = &self.list(list)[*place];
            let is_used = element.unused().all(|(unused, _)| unused != key);
            let is_needed = is_used && is_active(element) && !may_be_empty(&element.label.element, key);
            if is_needed && element.optional(key) == Ok(None) {
                gaps.push(format!("`{key}` of {}", element.label));
            }
        }
        if gaps.is_empty() { Ok(()) } else { Err(format!("these series are empty in this snapshot: {}", listed(gaps))) }
    }
}

pub(super) fn is_active(element: &Element) -> bool {
    element.flag("active", true) != Ok(false)
}

/// The numbers of its columns `bus0`, `bus1` and so on, in order.
pub(super) fn ports(element: &Element) -> Vec<usize> {
    let mut ports: Vec<_> = element.keys().filter_map(|key| key.strip_prefix("bus")?.parse().ok()).collect();
    ports.sort_unstable();
    ports
}

fn is_alive(element: &Element, year: f64) -> Parsed<bool> {
    let built = element.or("build_year", 0.0)?;
    Ok(built <= year && year < built + element.or("lifetime", f64::INFINITY)?)
}

fn has_optimal_size(element: &Element) -> bool {
    ["p_nom_opt", "s_nom_opt", "e_nom_opt"].iter().any(|key| element.or(key, 0.0).is_ok_and(|size| size != 0.0))
}

fn unread(export: &dyn Export) -> Vec<String> {
    let is_idle = |part: &str| {
        let is_idle_series = |(list, component): &(&str, &str)| {
            let key = part.strip_prefix(list).and_then(|rest| rest.strip_prefix('-').or(rest.strip_prefix("_t_")));
            key.is_some_and(|key| is_harmless(component, key))
        };
        let is_of_table = |table: &&str| part == *table || part.starts_with(&format!("{table}_"));
        LISTS.iter().any(is_idle_series) || HARMLESS_TABLES.iter().any(is_of_table)
    };
    let mut parts = export.unopened();
    parts.retain(|part| !is_idle(part) && export.has_rows(part));
    parts.sort();
    parts
}
