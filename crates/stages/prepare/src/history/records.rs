//! A file of history, CSV or Parquet, as columns of numbers and a column of times.

use ddsopf_study::times::{self, DAY};
use ddsopf_study::{Context, Dates, Error, Problems, Result, Sheet, header_key, nearest};
use ddsopf_tables::{Table, TableFile};
use std::io::Read;
use std::path::{Path, PathBuf};

/// The columns that give the time where none is named, best first. A `period` counts the steps of a day from 1.
const TIME_COLUMNS: [&[&str]; 17] = [
    &["year", "month", "day", "hour", "minute"],
    &["year", "month", "day", "hour"],
    &["year", "month", "day", "period"],
    &["year", "month", "day"],
    &["date", "time"],
    &["date", "hour"],
    &["date", "hour_ending"],
    &["date", "he"],
    &["date", "period"],
    &["date_time"],
    &["datetime"],
    &["timestamp"],
    &["time_stamp"],
    &["time_utc"],
    &["utc"],
    &["time"],
    &["date"],
];

enum Cells {
    Sheet(Sheet),
    Table(Table),
}

pub(super) struct Records {
    pub path: PathBuf,
    /// As written.
    pub names: Vec<String>,
    pub keys: Vec<String>,
    cells: Cells,
}

impl Records {
    /// `expected` and `is_known` find a CSV file's header, as for [`Sheet::read`].
    pub fn read(path: &Path, expected: &str, is_known: impl Fn(&str) -> bool) -> Result<Self> {
        let mut start = Vec::new();
        std::fs::File::open(path).and_then(|file| file.take(4).read_to_end(&mut start)).reading(path)?;
        let cells = if start == b"PAR1" {
            Cells::Table(TableFile::load(path)?)
        } else {
            Cells::Sheet(Sheet::read(path, expected, is_known)?)
        };
        let names: Vec<_> = match &cells {
            Cells::Sheet(sheet) => sheet.header.clone(),
            Cells::Table(table) => table.names().map(String::from).collect(),
        };
        Ok(Self { path: path.to_owned(), keys: names.iter().map(|name| header_key(name)).collect(), names, cells })
    }

    pub fn len(&self) -> usize {
        match &self.cells {
            Cells::Sheet(sheet) => sheet.rows.len(),
            Cells::Table(table) => table.rows(),
        }
    }

    /// Where a row is, for a message.
    pub fn place(&self, row: usize) -> String {
        match &self.cells {
            Cells::Sheet(sheet) => format!("line {}", sheet.rows[row].line),
            Cells::Table(_) => format!("row {}", row + 1),
        }
    }

    pub fn column(&self, name: &str) -> Result<usize> {
        self.keys.iter().position(|key| *key == header_key(name)).ok_or_else(|| {
            let near = nearest(name, &self.names).map_or("", String::as_str);
            Error::in_file(&self.path, format!("there is no column `{name}`; the nearest is `{near}`"))
        })
    }

    /// Whether a column only labels or dates the rows.
    pub fn is_label(&self, column: usize) -> bool {
        TIME_COLUMNS.concat().contains(&self.keys[column].as_str())
            || match &self.cells {
                Cells::Sheet(sheet) => sheet.is_label(column),
                Cells::Table(table) => {
                    Sheet::LABELS.contains(&self.keys[column].as_str())
                        || table.optional_floats(&self.names[column]).is_err()
                }
            }
    }

    /// A column's numbers, with NaN for a gap.
    pub fn numbers(&self, column: usize) -> Result<Vec<f64>> {
        let mut problems = Problems::default();
        let numbers: Vec<_> = match &self.cells {
            Cells::Sheet(sheet) => {
                sheet.rows.iter().map(|row| problems.keep(sheet.optional_number(row, column)).flatten()).collect()
            }
            Cells::Table(table) => table.optional_floats(&self.names[column])?,
        };
        let numbers: Vec<_> =
            numbers.into_iter().map(|number| number.filter(|number| number.is_finite()).unwrap_or(f64::NAN)).collect();
        let is_blank = self.len() > 0 && problems.is_empty() && numbers.iter().all(|number| number.is_nan());
        problems.require(!is_blank, || format!("column `{}` holds no number", self.names[column]));
        problems.check(self.path.display()).map(|()| numbers)
    }

    fn labels(&self, column: usize) -> Result<Vec<String>> {
        match &self.cells {
            Cells::Sheet(sheet) => Ok(sheet.rows.iter().map(|row| row.cell(column).to_owned()).collect()),
            Cells::Table(table) => table.labels(&self.names[column]),
        }
    }

    /// Whether a column holds dates in some rows but not in all, which shows rows that are not data.
    pub fn has_stray_rows(&self) -> bool {
        let is_mixed = |cells: Vec<String>| {
            cells.iter().any(|cell| times::is_time(cell)) && !cells.iter().all(|cell| times::is_time(cell))
        };
        let is_dating = |&column: &usize| TIME_COLUMNS.contains(&&[self.keys[column].as_str()][..]);
        (0..self.keys.len())
            .filter(is_dating)
            .any(|column| self.numbers(column).is_err() && self.labels(column).is_ok_and(is_mixed))
    }

    /// Each row's time, from the `named` columns or the usual ones. `None` if there are no such columns.
    pub fn times(&self, named: Option<&[String]>, order: Option<Dates>) -> Result<Option<Vec<i64>>> {
        let usual = TIME_COLUMNS.iter().find(|names| names.iter().all(|name| self.column(name).is_ok()));
        let columns = match (named, usual) {
            (Some(names), _) if !names.is_empty() => {
                names.iter().map(|name| self.column(name)).collect::<Result<Vec<_>>>()?
            }
            (_, Some(names)) => names.iter().map(|name| self.column(name)).collect::<Result<_>>()?,
            _ => return Ok(None),
        };
        let at_row =
            |(row, cause): (usize, String)| Error::in_file(&self.path, format!("{}: {cause}", self.place(row)));
        let is_count = |column: &usize| {
            self.numbers(*column)
                .is_ok_and(|counts| counts.iter().all(|count| count.fract() == 0.0 && count.abs() < 1e4))
        };
        let (mut times, counts) = if columns.len() >= 3 {
            let [years, months, days] = [0, 1, 2].map(|at| self.numbers(columns[at]));
            let dates = years?.into_iter().zip(months?).zip(days?).enumerate();
            let midnight = |(row, ((year, month), day)): (usize, ((f64, f64), f64))| {
                times::midnight(year as i64, month as i64, day as i64)
                    .ok_or_else(|| at_row((row, format!("{year}-{month}-{day} is no date"))))
            };
            (dates.map(midnight).collect::<Result<Vec<_>>>()?, &columns[3..])
        } else {
            let (mut cells, mut counts) = (self.labels(columns[0])?, &columns[1..]);
            if let Some(&clock) = counts.first().filter(|column| !is_count(column)) {
                cells.iter_mut().zip(self.labels(clock)?).for_each(|(date, clock)| *date += &format!(" {clock}"));
                counts = &[];
            }
            (times::parse_all(&cells, order).map_err(at_row)?, counts)
        };
        for (&column, unit) in counts.iter().zip([3600, 60]) {
            if !is_count(&column) {
                return Err(Error::in_file(
                    &self.path,
                    format!("column `{}` does not count hours, minutes or periods", self.names[column]),
                ));
            }
            let counts: Vec<_> = self.numbers(column)?.into_iter().map(|count| count as i64).collect();
            let (least, most) =
                (counts.iter().copied().min().unwrap_or(0), counts.iter().copied().max().unwrap_or(1).max(1));
            let (first, step) = match self.keys[column].as_str() {
                "period" => (1, DAY / most),
                "hour_ending" | "he" => (1, 3600),
                // Hours from 1 to 24 name their ends.
                _ => (i64::from(unit == 3600 && least == 1 && most >= 24), unit),
            };
            times.iter_mut().zip(counts).for_each(|(time, count)| *time += (count - first) * step);
        }
        Ok(Some(times))
    }
}
