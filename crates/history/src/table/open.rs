//! Finds the tables in a file, whatever its kind.

use super::{Table, archive, parquet, rows, workbook};
use crate::Reading;
use ddsopf_textio::text::{self, listed};
use ddsopf_textio::{Error, Result, header_key};
use std::path::Path;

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
                "these are stacked (the key `sheet` chooses one): {}",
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
