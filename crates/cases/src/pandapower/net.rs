//! A pandapower net's tables, and which of its buses are one. It records which tables and entries were read.

use crate::draft::{MAX_ROWS, Parsed, bus_number};
use crate::elements::{Element, as_text};
use crate::topology::groups;
use ddsopf_equipment::Device;
use ddsopf_grid::{BusNumber, Label};
use num_complex::Complex64;
use serde_json::{Map, Value};
use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap, HashSet};

pub(super) struct Net<'a> {
    document: &'a Value,
    /// The keys of the document that were read.
    used: RefCell<HashSet<&'a str>>,
    /// Its `user_pf_options`.
    pub options: Element,
    /// Each with the columns of its results, under names that start with `res_`.
    pub tables: BTreeMap<&'a str, Vec<Element>>,
    /// For each bus, the one that stands for all that closed switches join it to.
    joined: HashMap<BusNumber, BusNumber>,
    /// Each open switch at a branch: the kind and the index of that, and the bus.
    open: HashSet<(String, BusNumber, BusNumber)>,
}

impl<'a> Net<'a> {
    pub fn new(document: &'a Value) -> Parsed<Self> {
        let mut tables = BTreeMap::new();
        let frames = document.as_object().into_iter().flatten().filter(|(_, entry)| is_frame(entry));
        for (name, frame) in frames.filter(|(name, _)| !name.starts_with("res_")) {
            let mut elements = rows(name, frame)?;
            let results = rows(name, &document[format!("res_{name}")]).unwrap_or_default();
            let mut results: HashMap<_, _> = results.into_iter().map(|row| (row.label.id.clone(), row)).collect();
            for element in &mut elements {
                let own = results.remove(&element.label.id).into_iter().flat_map(Element::into_cells);
                own.for_each(|(key, value)| element.set(format!("res_{key}"), value));
            }
            tables.insert(name.as_str(), elements);
        }
        let options = Element::new(Label::default(), Map::new());
        let mut net =
            Self { document, used: RefCell::default(), options, tables, joined: HashMap::new(), open: HashSet::new() };
        for (key, value) in net.entry("user_pf_options").as_object().into_iter().flatten() {
            net.options.set(key.clone(), unwrapped(value).clone());
        }
        net.read_switches()?;
        Ok(net)
    }

    pub fn table(&self, name: &str) -> &[Element] {
        let Some((name, table)) = self.tables.get_key_value(name) else { return &[] };
        self.used.borrow_mut().insert(name);
        table
    }

    /// What is no table. Null where it is missing.
    pub fn entry(&self, key: &str) -> &'a Value {
        let found = self.document.as_object().and_then(|entries| entries.get_key_value(key));
        let Some((key, value)) = found else { return &Value::Null };
        self.used.borrow_mut().insert(key);
        unwrapped(value)
    }

    /// The tables and other entries that were not read.
    pub fn unused_entries(&self) -> impl Iterator<Item = (&str, &Value)> {
        let entries = self.document.as_object().into_iter().flatten().map(|(key, value)| (key.as_str(), value));
        entries.filter(|(key, _)| !self.used.borrow().contains(*key))
    }

    /// The rows of the tables that were read.
    pub fn used_elements(&self) -> impl Iterator<Item = &Element> {
        self.tables.iter().filter(|(name, _)| self.used.borrow().contains(**name)).flat_map(|(_, table)| table)
    }

    fn read_switches(&mut self) -> Parsed<()> {
        let mut buses = Vec::new();
        for bus in self.table("bus") {
            buses.push((index(bus)?, bus.flag("in_service", true).map_err(|fault| format!("{}: {fault}", bus.label))?));
        }
        buses.sort_unstable();
        let live = |bus: BusNumber| buses.binary_search(&(bus, true)).ok();
        let (mut closed, mut open) = (Vec::new(), HashSet::new());
        for switch in self.table("switch") {
            let mut read = || {
                let ([bus, element], kind) = ([number(switch, "bus")?, number(switch, "element")?], switch.text("et"));
                match (switch.flag("closed", true)?, kind == "b") {
                    (true, true) if switch.or("z_ohm", 0.0)? <= 0.0 => closed.extend(live(bus).zip(live(element))),
                    (false, false) => drop(open.insert((kind, element, bus))),
                    _ => {}
                }
                Ok(())
            };
            read().map_err(|fault: String| format!("{}: {fault}", switch.label))?;
        }
        let firsts = groups(buses.len(), closed.into_iter());
        (self.joined, self.open) =
            (buses.iter().zip(firsts).map(|(bus, first)| (bus.0, buses[first].0)).collect(), open);
        Ok(())
    }

    /// The bus of the case that stands for this one.
    pub fn joined(&self, bus: BusNumber) -> Parsed<BusNumber> {
        self.joined.get(&bus).copied().ok_or_else(|| format!("the net has no bus {bus}"))
    }

    /// The bus of the case that an element's column names.
    pub fn bus(&self, element: &Element, key: &str) -> Parsed<BusNumber> {
        self.joined(number(element, key)?)
    }

    /// An element at the bus in its column `bus`.
    pub fn device(&self, element: &Element, draw_mva: Complex64) -> Parsed<Device> {
        let own_bus = number(element, "bus")?;
        Ok(Device { label: element.label.clone(), bus: self.joined(own_bus)?, own_bus, draw_mva })
    }

    /// Whether a switch of this kind is open between a branch and the bus in its column.
    pub fn is_open(&self, kind: &str, branch: &Element, key: &str) -> Parsed<bool> {
        Ok(self.open.contains(&(kind.into(), index(branch)?, number(branch, key)?)))
    }

    /// The row of a table of characteristics for an element's step, or the one `moved` to, if its flag asks for that.
    pub fn characteristic(
        &self,
        table: &str,
        element: &Element,
        [flag, step]: [&str; 2],
        moved: Option<f64>,
    ) -> Parsed<Option<&Element>> {
        if !element.flag(flag, false)? {
            return Ok(None);
        }
        let wanted =
            (Ok(element.number("id_characteristic_table")?), Ok(moved.map_or_else(|| element.number(step), Ok)?));
        let found =
            self.table(table).iter().find(|row| (row.number("id_characteristic"), row.number("step")) == wanted);
        found.map(Some).ok_or_else(|| format!("`{table}` has no row for its `{step}`"))
    }
}

pub(super) fn index(element: &Element) -> Parsed<BusNumber> {
    element
        .label
        .id
        .parse()
        .ok()
        .and_then(bus_number)
        .ok_or_else(|| format!("{}: its index is no whole number", element.label))
}

fn number(element: &Element, key: &str) -> Parsed<BusNumber> {
    bus_number(element.number(key)?).ok_or_else(|| format!("`{key}` is not an index"))
}

/// numpy's numbers come wrapped.
fn unwrapped(value: &Value) -> &Value {
    value.get("_object").unwrap_or(value)
}

fn is_frame(entry: &Value) -> bool {
    entry["_class"] == "DataFrame" && entry["_object"].is_string()
}

/// From pandas' layout by columns, each of which has its cells by their index, to that of rows.
fn split_layout(by_column: &Map<String, Value>) -> Value {
    let ids: Vec<_> = by_column.values().take(1).filter_map(Value::as_object).flat_map(Map::keys).collect();
    let row = |id: &&String| by_column.values().map(|cells| cells[id.as_str()].clone()).collect();
    let data: Vec<Value> = ids.iter().map(row).collect();
    serde_json::json!({"columns": Vec::from_iter(by_column.keys()), "index": ids, "data": data})
}

/// None for what is no data frame.
pub(super) fn rows(name: &str, frame: &Value) -> Parsed<Vec<Element>> {
    let Some(text) = frame["_object"].as_str().filter(|_| is_frame(frame)) else {
        return Ok(Vec::new());
    };
    let damaged = || format!("its table `{name}` is damaged, or not as pandapower.to_json writes one");
    let mut split: Value = serde_json::from_str(text).map_err(|_| damaged())?;
    if frame["orient"] == "columns" {
        split = split_layout(split.as_object().ok_or_else(damaged)?);
    }
    let mut list = |key: &str| match split.get_mut(key).map(Value::take) {
        Some(Value::Array(items)) => Ok(items),
        _ => Err(damaged()),
    };
    let (columns, ids, data) = (list("columns")?, list("index")?, list("data")?);
    if data.len() > MAX_ROWS {
        return Err(format!("`{name}` is past the limit of {MAX_ROWS} rows"));
    }
    let row = |(id, cells): (&Value, Value)| match cells {
        Value::Array(cells) if cells.len() == columns.len() => {
            let cells: Map<_, _> = columns.iter().map(as_text).zip(cells).collect();
            let own_name = cells.get("name").map(as_text).unwrap_or_default();
            Ok(Element::new(Label::new(name, &as_text(id), own_name.trim()), cells))
        }
        _ => Err(damaged()),
    };
    if ids.len() == data.len() { ids.iter().zip(data).map(row).collect() } else { Err(damaged()) }
}
