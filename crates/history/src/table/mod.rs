//! A table of history as columns of cells, whatever kind of file it came from.

mod archive;
mod numbers;
mod parquet;
mod rows;
mod workbook;

use crate::Reading;
use ddsopf_study::numbers::Mark;
use ddsopf_study::text::{self, listed, one_line};
use ddsopf_study::{Error, Result, header_key, nearest};
use std::borrow::Cow;
use std::path::Path;

/// The most cells in one table. Ten years of 5-minute rows with 20 columns are 21 million.
const MAX_CELLS: usize = 200_000_000;

/// Cells of text, end to end, which takes a fraction of the memory that a string for each would.
#[derive(Default)]
struct Texts {
    joined: String,
    ends: Vec<u32>,
}

impl Texts {
    fn push(&mut self, cell: &str) {
        // No number, time or label is this long, and the cut keeps a column's offsets within their type.
        let is_full = self.joined.len() > (u32::MAX - 1000) as usize;
        self.joined.push_str(if cell.len() > 1000 || is_full { "(too long)" } else { cell });
        self.ends.push(self.joined.len().try_into().unwrap_or(u32::MAX));
    }

    fn get(&self, row: usize) -> &str {
        let start = row.checked_sub(1).map_or(0, |before| self.ends[before]);
        self.joined.get(start as usize..self.ends[row] as usize).unwrap_or("")
    }
}

enum Column {
    Texts(Texts),
    /// With NaN for a gap.
    Numbers(Vec<f64>),
}

pub(crate) struct Table {
    /// The file, with its sheet or member.
    pub name: String,
    /// As they are written.
    pub names: Vec<String>,
    pub keys: Vec<String>,
    /// For each column, whether its numbers are to be read.
    pub is_wanted: Vec<bool>,
    /// Each row's line or number in the file.
    pub lines: Vec<u32>,
    columns: Vec<Column>,
    /// From a row of units below the header.
    units: Vec<String>,
    /// `None` if nothing tells.
    mark: Option<Mark>,
}

impl Table {
    fn new(name: &str, names: Vec<String>, columns: Vec<Column>, lines: Vec<u32>, reading: &Reading<'_>) -> Self {
        let keys: Vec<_> = names.iter().map(|name| header_key(name)).collect();
        let is_wanted = keys.iter().map(|key| (reading.is_wanted)(key)).collect();
        Self { name: name.into(), names, keys, is_wanted, lines, columns, units: Vec::new(), mark: None }
    }

    pub fn len(&self) -> usize {
        self.lines.len()
    }

    pub fn error(&self, cause: impl std::fmt::Display) -> Error {
        Error::input(one_line(&format!("{}: {cause}", self.name)))
    }

    /// The column of this very name, or else the one that differs from it only in letter case and punctuation.
    pub fn column(&self, name: &str) -> Result<usize> {
        let like = |all: &[String], wanted: &str| (0..all.len()).filter(|&at| all[at] == wanted).collect::<Vec<_>>();
        match (&like(&self.names, name)[..], &like(&self.keys, &header_key(name))[..]) {
            ([only], _) | (_, [only]) => Ok(*only),
            (_, []) => {
                let near = nearest(name, &self.names).map_or("", String::as_str);
                Err(self.error(format!("there is no column `{name}`; the nearest is `{near}`")))
            }
            _ => Err(self.error(format!("there are two columns named {name}"))),
        }
    }

    /// A cell as text. A gap among numbers is empty.
    pub fn cell(&self, column: usize, row: usize) -> Cow<'_, str> {
        match &self.columns[column] {
            Column::Texts(texts) => texts.get(row).into(),
            Column::Numbers(numbers) if numbers[row].is_nan() => "".into(),
            Column::Numbers(numbers) => numbers[row].to_string().into(),
        }
    }
}

/// The tables in a file that have a wanted column.
pub(crate) fn read(path: &Path, reading: &Reading<'_>, notes: &mut Vec<String>) -> Result<Vec<Table>> {
    let mut found = Found { reading, tables: Vec::new(), others: Vec::new(), room: archive::MAX_UNPACKED, notes };
    found.add(&path.display().to_string(), text::read_bytes(path)?, 0)?;
    let Found { mut tables, others, .. } = found;
    if let Some(sheet) = reading.sheet.filter(|_| tables.is_empty() && !others.is_empty()) {
        return Err(Error::in_file(
            path,
            format!("it has no sheet `{sheet}` with {}. It has: {}", reading.expected, listed(others)),
        ));
    }
    if tables.iter().any(|table| table.is_wanted.contains(&true)) {
        let without = tables.extract_if(.., |table| !table.is_wanted.contains(&true));
        let without = listed(without.map(|table| table.name));
        notes.extend(
            (!without.is_empty()).then(|| format!("these lack {}, and are left out: {without}", reading.expected)),
        );
    } else {
        // Its header may show what was misspelt.
        tables.truncate(1);
    }
    match tables.len() {
        0 => Err(Error::in_file(path, format!("found no header row with {}", reading.expected))),
        1 => Ok(tables),
        _ => {
            notes.push(format!(
                "these are stacked (a series' key `sheet` chooses one): {}",
                listed(tables.iter().map(|table| &table.name))
            ));
            Ok(tables)
        }
    }
}

/// What the search of a file, and of the files inside it, has found so far.
struct Found<'a> {
    reading: &'a Reading<'a>,
    tables: Vec<Table>,
    /// The sheets and members that `sheet` passed over.
    others: Vec<String>,
    /// How many more bytes may be unpacked.
    room: u64,
    notes: &'a mut Vec<String>,
}

impl Found<'_> {
    /// The content tells the kind of file, since publishers' `.xls` is often text.
    fn add(&mut self, name: &str, bytes: Vec<u8>, depth: usize) -> Result<()> {
        let named = |cause: String| Error::input(format!("{name}: {cause}"));
        if bytes.starts_with(b"PAR1") {
            self.tables.push(parquet::read(name, bytes, self.reading).map_err(named)?);
        } else if workbook::is_workbook(&bytes) {
            archive::check_size(&bytes, &mut self.room).map_err(named)?;
            for (sheet, rows) in workbook::sheets(&bytes, |sheet| self.is_chosen(sheet)).map_err(named)? {
                self.tables.extend(rows::of_sheet(&format!("{name}, sheet {sheet}"), rows, self.reading, self.notes)?);
            }
        } else if archive::is_archive(&bytes) {
            for (member, content) in archive::members(&bytes, depth, &mut self.room).map_err(named)? {
                if member.is_empty() {
                    self.add(name, content, depth + 1)?;
                } else if workbook::is_workbook(&content) || self.is_chosen(&member) {
                    self.add(&format!("{name}, {member}"), content, depth + 1)?;
                }
            }
        } else {
            let decoded = text::decode(&bytes);
            drop(bytes);
            match decoded {
                Ok(text) => self.tables.extend(rows::of_text(name, &text, self.reading, self.notes)?),
                // An archive may hold a manual beside its tables.
                Err(_) if depth > 0 => {}
                Err(cause) => return Err(named(cause.into())),
            }
        }
        Ok(())
    }

    fn is_chosen(&mut self, sheet: &str) -> bool {
        let is_chosen = self.reading.sheet.is_none_or(|wanted| header_key(wanted) == header_key(sheet));
        self.others.extend((!is_chosen).then(|| sheet.to_owned()));
        is_chosen
    }
}
