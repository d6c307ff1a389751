//! CSV files with rows for generators: costs, participation factors, reserve prices and set points.

use crate::names;
use ddsopf_equipment::{Directory, Equipment};
use ddsopf_grid::BusNumber;
use ddsopf_study::Name;
use ddsopf_textio::numbers::is_number;
use ddsopf_textio::{Error, Problems, Result, Sheet, SheetRow};
use std::collections::{HashMap, HashSet};
use std::path::Path;

const GENERATOR: &[&str] = &["generator", "gen", "unit"];
const NAME: &[&str] = &["name"];
const BUS: &[&str] = &["bus", "gen_bus"];

pub struct UnitSheet {
    pub sheet: Sheet,
    /// For each row, its generator's index in the case.
    pub indices: Vec<usize>,
    known: Vec<&'static str>,
}

impl UnitSheet {
    /// A row names its generator by `generator`, its row in the case or its name, or by `bus` where only one is in
    /// service there.
    pub fn read(path: &Path, equipment: &Equipment, columns: &[&'static str]) -> Result<Self> {
        let known = [GENERATOR, BUS, columns].concat();
        let sheet =
            Sheet::read(path, &format!("the columns generator and {}", columns[0]), |key| known.contains(&key))?;
        let bus_column = sheet.find(BUS);
        let by_name = sheet.find(NAME).filter(|_| bus_column.is_none());
        let unit_column = sheet.find(GENERATOR).or(by_name);
        if unit_column.is_none() && bus_column.is_none() {
            sheet.column(GENERATOR)?;
        }
        if sheet.rows.is_empty() {
            return Err(Error::in_file(path, "it has no rows"));
        }
        let finder = Finder::new(equipment);
        let index_of = |row: &SheetRow| {
            let name = |at: usize| match sheet.integer(row, at) {
                Ok(number) if Some(at) != by_name || sheet.find(GENERATOR).is_some() => Ok(Name::Number(number)),
                Err(fault) if row.cell(at).is_empty() || is_number(row.cell(at)) && Some(at) != by_name => Err(fault),
                _ => Ok(Name::Text(row.cell(at).into())),
            };
            let unit = unit_column.map(name).transpose()?;
            let bus = bus_column.map(name).transpose()?;
            finder.find(unit, bus).map_err(|cause| format!("line {}: {cause}", row.line))
        };
        let mut problems = Problems::default();
        let indices = sheet.rows.iter().filter_map(|row| problems.keep(index_of(row))).collect();
        problems.check(path.display())?;
        Ok(Self { sheet, indices, known: [&known[..], NAME].concat() })
    }

    /// Each row with its generator's index. A generator may have only one.
    pub fn each_once(&self, problems: &mut Problems) -> Vec<(usize, &SheetRow)> {
        let mut seen = HashSet::new();
        let rows = self.indices.iter().copied().zip(&self.sheet.rows);
        let check = |(unit, row): &(usize, &SheetRow)| {
            problems
                .require(seen.insert(*unit), || format!("line {}: generator {} is there twice", row.line, unit + 1));
        };
        rows.inspect(check).collect()
    }

    /// For a sheet with optional columns: any other column of numbers may be one of them, misspelt.
    pub fn refuse_other_numbers(&self, problems: &mut Problems) {
        for (column, key) in self.sheet.keys().iter().enumerate() {
            problems.require(self.known.contains(&key.as_str()) || self.sheet.is_label(column), || {
                format!("column `{}` is not one of {}", self.sheet.header[column], self.known.join(", "))
            });
        }
    }

    /// Reads one number, 0 or more, for some of the generators. It may be in percent.
    pub fn amounts(path: &Path, equipment: &Equipment, names: &[&'static str]) -> Result<Vec<(usize, f64)>> {
        let units = Self::read(path, equipment, names)?;
        let mut problems = Problems::default();
        let sheet = &units.sheet;
        let mut amounts = Vec::new();
        let column = sheet.column(names)?;
        for (unit, row) in units.each_once(&mut problems) {
            let amount = problems.keep(sheet.share(row, column)).unwrap_or(0.0);
            problems.require(amount >= 0.0, || sheet.complain(row, column, "it is negative"));
            amounts.push((unit, amount));
        }
        problems.check(path.display())?;
        Ok(amounts)
    }
}

struct Finder<'a> {
    equipment: &'a Equipment,
    directory: Directory<'a>,
    /// The units in service.
    at_bus: HashMap<BusNumber, Vec<usize>>,
}

impl<'a> Finder<'a> {
    fn new(equipment: &'a Equipment) -> Self {
        let mut at_bus = HashMap::<_, Vec<_>>::new();
        for (index, unit) in equipment.generator_rows().enumerate().filter(|(_, unit)| unit.in_service) {
            at_bus.entry(unit.bus).or_default().push(index);
        }
        Self { equipment, directory: Directory::new(equipment), at_bus }
    }

    fn find(&self, unit: Option<Name>, bus: Option<Name>) -> Result<usize, String> {
        let node = match &bus {
            Some(Name::Number(number)) => Some(self.directory.node(BusNumber(*number))),
            Some(Name::Text(name)) => Some(self.directory.bus_named(name)?.node),
            None => None,
        };
        let bus = bus.map_or(String::new(), |bus| bus.to_string());
        let Some(unit) = unit else {
            return match node.and_then(|node| self.at_bus.get(&node)).map_or(&[][..], Vec::as_slice) {
                [only] => Ok(*only),
                units => Err(format!("bus {bus} has {} generators in service. Add a column `generator`", units.len())),
            };
        };
        let index = names::unit(&self.directory, &unit)?;
        match self.equipment.units[index].row.bus {
            own if node.is_some_and(|node| node != own) => Err(format!("generator {unit} is at bus {own}, not {bus}")),
            _ => Ok(index),
        }
    }
}
