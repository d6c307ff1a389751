//! One file of history or a stack of them, and the rows and columns that a series takes from it.

use crate::table::{Table, open};
use crate::time::columns;
use crate::time::spelling;
use crate::time::timing::{Timing, is_usual_name};
use crate::time::zones::Zone;
use crate::{Reading, Selection, Source};
use ddsopf_textio::numbers::is_gap;
use ddsopf_textio::text::listed;
use ddsopf_textio::{Error, Result, Sheet};
use rayon::prelude::*;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// Tables that stand one below the other: files, sheets, or the members of an archive.
pub struct Export {
    tables: Vec<Table>,
}

/// The files that a pattern such as `load-*.csv` stands for, in the order of their names. Any other path is itself.
pub fn matching_files(pattern: &Path) -> Result<Vec<PathBuf>> {
    // The folders that exist may have brackets in their names.
    let folder = pattern.ancestors().find(|folder| folder.exists()).unwrap_or(Path::new(""));
    let rest = pattern.strip_prefix(folder).unwrap_or(pattern).to_string_lossy();
    if !rest.contains(['*', '?', '[']) {
        return Ok(vec![pattern.to_owned()]);
    }
    let whole = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(&*rest);
    let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let found = glob::glob_with(&whole.to_string_lossy(), options).into_iter().flatten().flatten();
    let files: Vec<_> = found.filter(|path| path.is_file()).collect();
    if files.is_empty() { Err(Error::in_file(pattern, "no file matches this pattern")) } else { Ok(files) }
}

impl Export {
    pub fn open(files: &[PathBuf], reading: &Reading<'_>, notes: &mut Vec<String>) -> Result<Self> {
        let mut tables = Vec::new();
        for path in files {
            tables.extend(open::read(path, reading, notes)?);
        }
        if tables.is_empty() {
            Err(Error::input("a [[series]] has an empty list of files"))
        } else {
            Ok(Self { tables })
        }
    }

    /// The names of the columns as they are written, each with its key.
    pub fn columns(&self) -> Vec<(&str, &str)> {
        let mut earlier = BTreeSet::new();
        let mut columns = Vec::new();
        for table in &self.tables {
            let named = table.names.iter().zip(&table.keys).filter(|(_, key)| !earlier.contains(key));
            columns.extend(named.map(|(name, key)| (name.as_str(), key.as_str())));
            earlier.extend(&table.keys);
        }
        columns
    }

    /// The keys of the columns that only label, date or filter the rows.
    pub fn labels(&self, selection: &Selection) -> Result<BTreeSet<&str>> {
        let mut labels = self.remarks(selection)?;
        for table in &self.tables {
            labels.extend(numbering(table, selection)?.into_iter().map(|at| table.keys[at].as_str()));
        }
        Ok(labels)
    }

    /// The keys of the labels that hold words, and are neither the time nor a row's number or name.
    pub fn remarks(&self, selection: &Selection) -> Result<BTreeSet<&str>> {
        let mut remarks = BTreeSet::new();
        for table in &self.tables {
            let numbering = numbering(table, selection)?;
            let others = (0..table.keys.len()).filter(|at| !numbering.contains(at) && !table.has_numbers(*at));
            remarks.extend(others.map(|at| table.keys[at].as_str()));
        }
        Ok(remarks)
    }

    /// Whether the column of this name holds words such as true and false, and no others.
    pub fn holds_truths(&self, name: &str) -> bool {
        let holds = |table: &Table| {
            table.column(name).is_ok_and(|at| table.truths(at, &Vec::from_iter(0..table.len())).is_some())
        };
        self.tables.iter().any(holds) && !self.is_blank(name)
    }

    /// Whether every cell in the column of this name is a gap.
    pub fn is_blank(&self, name: &str) -> bool {
        let is_blank = |table: &Table| {
            table.column(name).is_ok_and(|column| (0..table.len()).all(|row| is_gap(&table.cell(column, row))))
        };
        self.tables.iter().all(is_blank)
    }

    /// The columns of these names, in the rows that the selection chooses.
    pub fn select(&self, names: &[&str], selection: &Selection, notes: &mut Vec<String>) -> Result<Source> {
        let parts = self.chosen_rows(&selection.filter)?;
        let mut source = Source {
            name: self.name(&selection.filter),
            names: names.iter().map(ToString::to_string).collect(),
            values: vec![Vec::new(); names.len()],
            stamps: None,
            counting: None,
            zone: selection.timezone.as_deref().map(Zone::named).transpose()?,
            zone_name: None,
            time_columns: String::new(),
            shift_seconds: selection.shift_seconds,
            places: Vec::new(),
            table_names: parts.iter().map(|(table, _)| table.name.clone()).collect(),
            advice_on_repeats: advice_on_repeats(parts[0].0, &parts[0].1),
        };
        for ((table, rows), number) in parts.iter().zip(0..) {
            let read_column = |name: &&str| {
                let column = table.column(name)?;
                let truths = selection.reads_truths.then(|| table.truths(column, rows)).flatten();
                truths.map_or_else(|| table.numbers(column, rows), |truths| Ok((truths, Vec::new())))
            };
            let read: Vec<_> = names.par_iter().map(read_column).collect();
            for (column, read) in source.values.iter_mut().zip(read) {
                let (numbers, note) = read?;
                if column.is_empty() {
                    *column = numbers
                } else {
                    column.extend(numbers)
                }
                notes.extend(note);
            }
            source.places.extend(rows.iter().map(|&row| (number, table.lines[row])));
        }
        let is_blank = |column: &Vec<f64>| !column.is_empty() && column.iter().all(|value| value.is_nan());
        if let Some(at) = source.values.iter().position(is_blank) {
            return Err(source.error(format!("column `{}` holds no number", names[at])));
        }
        add_times(&mut source, &parts, selection, notes)?;
        Ok(source)
    }

    fn name(&self, filter: &[(String, String)]) -> String {
        let mut name = self.tables[0].name.clone();
        if self.tables.len() > 1 {
            name += &format!(" and {} more", self.tables.len() - 1);
        }
        name.extend(filter.iter().map(|(column, value)| format!(", where {column} is {value}")));
        name
    }

    /// Each table that has any of the rows, with those rows. There is at least one.
    fn chosen_rows(&self, filter: &[(String, String)]) -> Result<Vec<(&Table, Vec<usize>)>> {
        let mut parts: Vec<(_, Vec<_>)> = self.tables.iter().map(|table| (table, (0..table.len()).collect())).collect();
        for (name, wanted) in filter {
            let mut others = BTreeSet::new();
            let (wanted_text, wanted_number) = (wanted.trim().to_lowercase(), wanted.parse::<f64>().ok());
            for (table, rows) in &mut parts {
                let column = table.column(name)?;
                rows.retain(|&row| {
                    let cell = table.cell(column, row);
                    let is_match = cell.to_lowercase() == wanted_text
                        || (wanted_number.is_some() && cell.parse().ok() == wanted_number);
                    others.extend((!is_match && others.len() < 100).then(|| cell.into_owned()));
                    is_match
                });
            }
            parts.retain(|(_, rows)| !rows.is_empty());
            if parts.is_empty() {
                let cause = format!("no row has `{wanted}` in column `{name}`, which holds: {}", listed(others));
                return Err(self.tables[0].error(cause));
            }
        }
        Ok(parts)
    }
}

/// The columns that date or number the rows.
fn numbering(table: &Table, selection: &Selection) -> Result<Vec<usize>> {
    let rows: Vec<_> = (0..table.len().min(columns::ENOUGH_ROWS)).map(|row| (table, row)).collect();
    let dating = columns::dating(table, &rows, selection)?;
    let is_usual = |key: &str| Sheet::LABELS.contains(&key) || is_usual_name(key);
    Ok((0..table.keys.len()).filter(|at| dating.contains(at) || is_usual(&table.keys[*at])).collect())
}

/// A long table has a column of a few labels, by which to choose its rows.
fn advice_on_repeats(table: &Table, rows: &[usize]) -> String {
    let labels = |column: usize| {
        let stride = rows.len().div_ceil(5003).max(1);
        let some = rows.iter().take(100).chain(rows.iter().step_by(stride));
        let cells: BTreeSet<_> = some.map(|&row| table.cell(column, row)).collect();
        let is_label =
            (2..=rows.len().min(1000) / 3).contains(&cells.len()) && !cells.iter().any(|cell| spelling::is_time(cell));
        (is_label && !table.is_wanted[column]).then_some((column, cells))
    };
    let by_time = "If a further column belongs to the time, name them all with `time`";
    match (0..table.keys.len()).filter_map(labels).min_by_key(|(column, _)| table.has_numbers(*column)) {
        Some((column, cells)) => format!(
            "Column `{0}` holds {1}: choose the rows of one with the key `where` of its [[series]], as in where = {{ {0:?} = {2:?} }}. {by_time}",
            table.names[column],
            listed(&cells),
            cells.first().map_or("", |cell| cell)
        ),
        None => {
            format!(
                "Choose the rows of a long table with the key `where` of its [[series]], and a sheet with `sheet`. {by_time}"
            )
        }
    }
}

fn add_times(
    source: &mut Source,
    parts: &[(&Table, Vec<usize>)],
    selection: &Selection,
    notes: &mut Vec<String>,
) -> Result<()> {
    // Tables with the same columns are read as one, since a short one may not show how its hours are counted.
    let alike = parts.chunk_by(|a, b| a.0.keys == b.0.keys);
    let stacks: Vec<(&Table, Vec<_>)> = alike
        .map(|parts| {
            (parts[0].0, parts.iter().flat_map(|(table, rows)| rows.iter().map(|&row| (*table, row))).collect())
        })
        .collect();
    let mut found: Vec<_> = stacks.iter().map(|(table, rows)| columns::find(table, rows, selection)).collect();
    // One may show whether the day or the month comes first in the others.
    if let Some(dates) = found.iter().flatten().flatten().find_map(|timing| timing.order) {
        let settled = Selection { dates: Some(dates), ..selection.clone() };
        for (found, (table, rows)) in found.iter_mut().zip(&stacks).filter(|(found, _)| found.is_err()) {
            *found = columns::find(table, rows, &settled);
        }
    }
    let found = found.into_iter().collect::<Result<Vec<_>>>()?;
    let mut with_tables = found.iter().zip(&stacks);
    source.time_columns =
        with_tables.clone().find_map(|(timing, (table, _))| Some(timing.as_ref()?.in_words(table))).unwrap_or_default();
    if let Some((_, (table, _))) = with_tables.find(|(timing, (_, rows))| timing.is_none() && !rows.is_empty()) {
        if found.iter().any(Option::is_some) {
            return Err(table.error("it has no column of times, and the files that it is stacked with do"));
        }
        let unread = table.keys.iter().position(|key| is_usual_name(key)).filter(|_| table.len() > 0);
        notes.extend(unread.map(|at| {
            let (name, cell) = (&table.names[at], table.cell(at, 0));
            format!("{}: column `{name}` begins with `{cell}`, but does not give each row a date and time. So the rows are taken in the file's order", table.name)
        }));
        return Ok(());
    }

    let found: Vec<Timing> = found.into_iter().flatten().collect();
    let header_zone = found.first().and_then(|timing| timing.header_zone);
    if found.iter().any(|timing| timing.header_zone != header_zone) {
        return Err(source.error(
            "the headers of these files name different time zones. Give each a [[series]] of its own, or rename them",
        ));
    }
    source.zone = header_zone.and_then(|named| named.beside(source.zone)).or(source.zone);
    source.zone_name = found.iter().find_map(|timing| timing.zone_name.clone());
    source.counting = found.first().filter(|_| found.len() == 1).and_then(|timing| timing.counting.clone());
    source.stamps = (!found.is_empty()).then(|| found.into_iter().flat_map(|timing| timing.stamps).collect());
    Ok(())
}
