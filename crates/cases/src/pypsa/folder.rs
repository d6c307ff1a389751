//! The export as a folder of CSV files.

use super::export::{Columns, Export};
use super::snapshots;
use crate::draft::Parsed;
use ddsopf_textio::{sheet, text};
use serde_json::Value;
use std::cell::RefCell;
use std::collections::HashSet;
use std::path::{Path, PathBuf};

pub(super) struct Folder {
    path: PathBuf,
    opened: RefCell<HashSet<String>>,
}

impl Folder {
    pub fn new(path: &Path) -> Self {
        Self { path: path.to_owned(), opened: RefCell::default() }
    }

    /// The names of its CSV files, less their ending.
    fn parts(&self) -> Vec<String> {
        let entries = std::fs::read_dir(&self.path).into_iter().flatten().flatten();
        let stems = entries.filter_map(|entry| Some(entry.file_name().to_str()?.strip_suffix(".csv")?.to_owned()));
        let mut parts: Vec<_> = stems.filter(|stem| !stem.starts_with('.')).collect();
        parts.sort();
        parts
    }

    /// Shows `visit` a file's header and its other rows. A file that is missing has none.
    fn with_rows<T: Default>(
        &self,
        name: &str,
        visit: impl FnOnce(&[String], &mut dyn Iterator<Item = Vec<String>>) -> Parsed<T>,
    ) -> Parsed<T> {
        self.opened.borrow_mut().insert(name.into());
        let path = self.path.join(format!("{name}.csv"));
        if !path.is_file() {
            return Ok(T::default());
        }
        let content = text::read(&path).map_err(|error| error.message)?;
        let first_line = content.lines().next().unwrap_or("");
        if first_line.contains([';', '\t']) && !first_line.contains(',') {
            return Err(format!(
                "{name}.csv has semicolons or tabs, which PyPSA does not read either. Export the network again"
            ));
        }
        let mut rows = sheet::records(&content, b',').map(|row| row.cells().map(String::from).collect::<Vec<_>>());
        visit(&rows.next().unwrap_or_default(), &mut rows)
    }
}

impl Export for Folder {
    fn table(&self, list: &str) -> Parsed<Columns> {
        self.with_rows(list, |header, rows| {
            let mut keys: Vec<_> = header.iter().map(|key| key.to_lowercase()).collect();
            if keys.is_empty() {
                return Ok(Columns::default());
            }
            let of_names = keys.iter().position(|key| key == "name").unwrap_or(0);
            keys.remove(of_names);
            let mut table =
                Columns { names: Vec::new(), columns: keys.into_iter().map(|key| (key, Vec::new())).collect() };
            for mut row in rows {
                if row.len() != header.len() {
                    return Err(format!(
                        "{list}.csv: the row of `{}` has {} cells, and the header {}",
                        row[0],
                        row.len(),
                        header.len()
                    ));
                }
                table.names.push(row.remove(of_names));
                table.columns.iter_mut().zip(row).for_each(|((_, column), cell)| column.push(cell.into()));
            }
            Ok(table)
        })
    }

    fn varying(&self, list: &str) -> Vec<String> {
        let attribute = |part: &String| Some(part.strip_prefix(list)?.strip_prefix('-')?.into());
        self.parts().iter().filter_map(attribute).collect()
    }

    fn values(&self, list: &str, attribute: &str, snapshot: usize) -> Parsed<Vec<(String, Value)>> {
        self.with_rows(&format!("{list}-{attribute}"), |header, rows| {
            let row = rows.nth(snapshot).filter(|row| row.len() == header.len() && row.len() > 1);
            let row = row.ok_or_else(|| format!("{list}-{attribute}.csv has no whole row for snapshot {snapshot}"))?;
            if row[0] != snapshot.to_string() && snapshots::read(self)?.choose(Some(&row[0]), true) != Ok(snapshot) {
                return Err(format!(
                    "{list}-{attribute}.csv: the row in the place of snapshot {snapshot} begins with `{}`, which is not its number or its name",
                    row[0]
                ));
            }
            Ok(header.iter().cloned().zip(row.into_iter().map(Value::from)).skip(1).collect())
        })
    }

    fn unopened(&self) -> Vec<String> {
        self.parts().into_iter().filter(|part| !self.opened.borrow().contains(part)).collect()
    }

    fn has_rows(&self, part: &str) -> bool {
        self.with_rows(part, |_, rows| Ok(rows.next().is_some())).unwrap_or(true)
    }
}
