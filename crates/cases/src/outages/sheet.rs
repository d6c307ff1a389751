//! Our own table of outages: a row for each element, and one name for those that are lost together.

use super::finder::{Family, Finder, Found, Kind};
use super::list::List;
use super::outage::Outage;
use crate::draft::Parsed;
use crate::notes::{Effect, Topic};
use ddsopf_equipment::UserBus;
use ddsopf_textio::{Error, Problems, Result, Sheet, SheetRow, header_key};
use std::collections::{HashMap, HashSet};
use std::path::Path;

const NAME: [&str; 4] = ["name", "outage", "contingency", "label"];
const FROM: [&str; 2] = ["from_bus", "from"];
const TO: [&str; 2] = ["to_bus", "to"];
const CIRCUIT: [&str; 2] = ["circuit", "ckt"];
const BUS: [&str; 1] = ["bus"];
const MACHINE: [&str; 2] = ["machine", "id"];
/// In these columns a number is a row of the case.
const OF_ROWS: [&str; 2] = ["branch", "generator"];
/// The columns that name an element. But for those of rows, each is called as a table of pandapower's or PyPSA's.
const ELEMENTS: [(&str, Kind); 12] = [
    ("branch", Kind::Branch),
    ("line", Kind::Branch),
    ("trafo", Kind::Branch),
    ("trafo3w", Kind::Branch),
    ("transformer", Kind::Branch),
    ("generator", Kind::Unit),
    ("gen", Kind::Unit),
    ("sgen", Kind::Unit),
    ("link", Kind::Link),
    ("dcline", Kind::Link),
    ("load", Kind::Load),
    ("shunt", Kind::Shunt),
];
/// How the names of columns that hold elements begin.
const ELEMENT_WORDS: &str = "branch gen sgen line link dc unit machine bus from to_ tobus circuit ckt transformer trafo xfmr load shunt element";
const EXPECTED: &str = "a column branch, generator, link, load or shunt, or from_bus and to_bus, or bus and machine";

const JOINED: Topic =
    Topic(Effect::Layout, "rows whose names differ only in letter case or blanks are one outage, for each of these");
const ALIKE: Topic =
    Topic(Effect::Layout, "these outages are kept apart from an earlier one whose name differs only in punctuation");
const NUMBERS: Topic = Topic(
    Effect::Layout,
    "a number is taken as a row of the case, or a bus's number there, although it is another element's name, in these outages",
);

pub(super) fn read(path: &Path, list: &mut List<'_>) -> Result<()> {
    let of_elements = [&ELEMENTS.map(|(key, _)| key)[..], &FROM, &TO, &BUS].concat();
    let sheet = Sheet::read(path, EXPECTED, |key| of_elements.contains(&key))?;
    check_columns(&sheet, &of_elements).map_err(|cause| Error::in_file(path, cause))?;

    let mut problems = Problems::default();
    let mut keys = HashSet::new();
    for (name, rows) in by_outage(&sheet, &mut problems) {
        let mut outage = Outage::new(&name, list.finder);
        if sheet.find(&NAME).is_some_and(|column| rows.iter().any(|row| row.cell(column) != name)) {
            outage.remark(JOINED);
        }
        if !keys.insert(header_key(&name)) {
            outage.remark(ALIKE);
        }
        for row in rows {
            let cells = Cells { sheet: &sheet, row, finder: list.finder };
            if problems.keep(cells.check()).is_some()
                && let Err(cause) = cells.add_to(&mut outage)
            {
                outage.cannot(&format!("line {}", row.line), &cause);
            }
        }
        list.add(outage);
    }
    problems.check(path.display())
}

fn check_columns(sheet: &Sheet, of_elements: &[&str]) -> Parsed<()> {
    let known = [of_elements, &NAME, &CIRCUIT, &MACHINE].concat();
    // Such a column may hold further elements, and an outage that lacks one is milder than the user's.
    let is_near =
        |key: &&String| ELEMENT_WORDS.split(' ').any(|word| key.starts_with(word)) && !known.contains(&key.as_str());
    if let Some(key) = sheet.keys().iter().filter(is_near).find(|key| !key.ends_with("name")) {
        return Err(format!("column {key} is not read. Give each element a row, with {EXPECTED}"));
    }
    if sheet.find(&NAME).is_none() && may_group_rows(sheet, of_elements) {
        return Err(format!(
            "rows that share their {} may be one outage. If so, call that column name; if not, add one",
            sheet.keys()[0]
        ));
    }
    Ok(())
}

/// Whether the first column names no element, and repeats a value.
fn may_group_rows(sheet: &Sheet, of_elements: &[&str]) -> bool {
    let mut seen = HashSet::new();
    !of_elements.contains(&sheet.keys()[0].as_str()) && !sheet.rows.iter().all(|row| seen.insert(row.cell(0)))
}

/// Each outage's name as it is first written, and its rows.
fn by_outage<'a>(sheet: &'a Sheet, problems: &mut Problems) -> Vec<(String, Vec<&'a SheetRow>)> {
    let mut outages = Vec::<(String, Vec<_>)>::new();
    let mut by_name = HashMap::new();
    for row in &sheet.rows {
        let name = sheet.find(&NAME).map_or_else(|| format!("outage {}", outages.len()), |at| row.cell(at).into());
        // A spreadsheet leaves merged cells empty, so an empty name may mean the one above, or none.
        problems.require(!name.is_empty(), || {
            format!("line {} has no name. Repeat it for each element of an outage", row.line)
        });
        let key = Vec::from_iter(name.split_whitespace()).join(" ").to_lowercase();
        let index = *by_name.entry(key).or_insert(outages.len());
        if index == outages.len() {
            outages.push((name, Vec::new()));
        }
        outages[index].1.push(row);
    }
    outages
}

struct Cells<'a> {
    sheet: &'a Sheet,
    row: &'a SheetRow,
    finder: &'a Finder<'a>,
}

impl Cells<'_> {
    fn column(&self, names: &[&str]) -> Option<usize> {
        self.sheet.find(names).filter(|&column| !self.row.cell(column).is_empty())
    }

    /// Empty where there is none. A data frame writes whole numbers with a point, in a column that has gaps.
    fn text(&self, names: &[&str]) -> &str {
        let text = self.column(names).map_or("", |column| self.row.cell(column)).trim_matches('\'');
        text.strip_suffix(".0").filter(|whole| whole.parse::<i64>().is_ok()).unwrap_or(text)
    }

    fn integer(&self, names: &[&str]) -> Option<i64> {
        self.sheet.integer(self.row, self.column(names)?).ok()
    }

    /// The columns in which this row names an element.
    fn named(&self) -> impl Iterator<Item = (&'static str, Kind)> {
        ELEMENTS.into_iter().filter(|(key, _)| self.column(&[key]).is_some())
    }

    fn names_any(&self, kinds: &[Kind]) -> bool {
        self.named().any(|(_, kind)| kinds.contains(&kind))
    }

    /// Whether it says what is meant, whatever the case holds.
    fn check(&self) -> Parsed<()> {
        let line = self.row.line;
        let [has_from, has_to, has_bus] = [&FROM[..], &TO, &BUS].map(|names| self.column(names).is_some());
        if has_from != has_to {
            Err(format!("line {line} gives only one of from_bus and to_bus"))
        } else if has_bus && self.column(&MACHINE).is_none() && !self.names_any(&[Kind::Unit, Kind::Load, Kind::Shunt])
        {
            Err(format!("line {line} gives a bus, but no machine there. To lose the bus, list its branches"))
        } else if !has_from && !has_bus && self.named().next().is_none() {
            Err(format!("line {line} names no element"))
        } else {
            Ok(())
        }
    }

    fn add_to(&self, outage: &mut Outage<'_>) -> Parsed<()> {
        let ends = self.bus(&FROM, outage)?.zip(self.bus(&TO, outage)?).map(<[UserBus; 2]>::from);
        let bus = self.bus(&BUS, outage)?;
        for (key, kind) in self.named() {
            match (kind, bus) {
                (Kind::Load, Some(bus)) => outage.remove(bus, Family::Load, Some(self.text(&[key])))?,
                (Kind::Shunt, Some(bus)) => outage.remove(bus, Family::FixedShunt, Some(self.text(&[key])))?,
                _ => {
                    let found = self.element(key, kind, outage)?;
                    outage.lose_found(kind, self.narrowed(kind, found, ends, bus)?);
                }
            }
        }
        if let Some(ends) = ends.filter(|_| !self.names_any(&[Kind::Branch, Kind::Link])) {
            outage.lose_found(Kind::Branch, self.finder.circuit(&ends, self.text(&CIRCUIT))?);
        }
        if let Some(bus) = bus.filter(|_| self.column(&MACHINE).is_some() && !self.names_any(&[Kind::Unit])) {
            outage.lose_found(Kind::Unit, self.finder.machine(bus, self.text(&MACHINE))?);
        }
        Ok(())
    }

    fn bus(&self, names: &[&str], outage: &mut Outage<'_>) -> Parsed<Option<UserBus>> {
        let text = self.text(names);
        let Some(number) = self.integer(names) else {
            return self.column(names).map(|_| self.finder.bus_named(text)).transpose();
        };
        let bus = self.finder.bus_numbered(number)?;
        if self.finder.directory.bus_names().has(text) && self.finder.bus_named(text) != Ok(bus) {
            outage.remark(NUMBERS);
        }
        Ok(Some(bus))
    }

    fn element(&self, key: &str, kind: Kind, outage: &mut Outage<'_>) -> Parsed<Found> {
        let text = self.text(&[key]);
        let Some(row) = self.integer(&[key]).filter(|_| OF_ROWS.contains(&key)) else {
            return self.finder.in_table(kind, key, text);
        };
        let namesakes = self.finder.names(kind).all(text);
        match self.finder.in_row(kind, row) {
            Err(_) if !namesakes.is_empty() => self.finder.named(kind, text),
            Ok(found) if !namesakes.is_empty() && namesakes != found.indices => {
                outage.remark(NUMBERS);
                Ok(found)
            }
            by_row => by_row,
        }
    }

    /// The buses that the row gives too must agree, and its circuit picks one of several.
    fn narrowed(&self, kind: Kind, found: Found, ends: Option<[UserBus; 2]>, bus: Option<UserBus>) -> Parsed<Found> {
        let index = found.indices[0];
        let row = index + 1;
        match kind {
            Kind::Branch => {
                let own = &self.finder.ids.circuits[index].buses;
                let [from, to] = self.finder.ends(index);
                let is_own = |end: &UserBus| own.contains(&end.node) || [from, to].contains(&end.node);
                if ends.is_some_and(|ends| !ends.iter().all(is_own)) {
                    return Err(format!(
                        "branch {row} is between buses {from} and {to}, and not those given. Rows count from 1"
                    ));
                }
                self.finder.one_circuit(found, self.text(&CIRCUIT))
            }
            Kind::Unit => {
                let own = self.finder.equipment.units[index].row.bus;
                match bus.filter(|bus| bus.node != own) {
                    Some(other) => {
                        Err(format!("generator {row} is at bus {own}, not {}. Rows count from 1", other.number))
                    }
                    None => Ok(found),
                }
            }
            _ => Ok(found),
        }
    }
}
