//! Lists of outages: all single ones of a case, or those of a file. `docs/reference/outages.md` gives the formats.

mod changes;
mod con;
pub(crate) mod finder;
mod ids;
pub(crate) mod list;
pub(crate) mod outage;
mod sheet;
pub(crate) mod singles;

pub use con::subsystem_file;

use crate::matpower::contab;
use crate::notes::Notes;
use ddsopf_equipment::{Equipment, Event};
use ddsopf_textio::text::{self, one_line};
use ddsopf_textio::{Error, Result};
use finder::Finder;
use list::List;
use std::path::Path;

/// Reads a file of outages, and finds its elements. The notes say what the reader assumed, or found odd.
///
/// A statement that cannot be followed is no error here: it stands in its event's `unmodelled`, with its line.
pub fn read(path: &Path, equipment: &Equipment) -> Result<(Vec<Event>, Vec<String>)> {
    let finder = Finder::new(equipment);
    let mut list = List { finder: &finder, events: Vec::new(), notes: Notes::default() };
    parse(path, &mut list)?;
    if list.events.is_empty() {
        return Err(Error::in_file(path, "it lists no outage"));
    }
    Ok((list.events, list.notes.in_words(&[])))
}

/// The name tells the format, or else the content does.
fn parse(path: &Path, list: &mut List<'_>) -> Result<()> {
    const READ: &str =
        "Outages are read from a PSS/E .con file, a MATPOWER contingency table in a .m file, or a CSV file";
    let ending = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let advice = match ending.as_str() {
        "aux" => Some("PowerWorld saves contingencies as a PSS/E .con file too"),
        "mat" => Some("MATPOWER's savechgtab writes the table to a .m file"),
        "xlsx" | "xls" | "ods" => Some("Save the sheet as CSV"),
        "sub" | "mon" => Some("Give the .con file, and leave the .sub file beside it"),
        "cont" | "json" | "parquet" => Some("See docs/reference/outages.md"),
        _ => None,
    };
    if let Some(advice) = advice {
        return Err(Error::in_file(path, format!("{READ}, and not from a .{ending} file. {advice}")));
    }
    let text = text::read(path)?;
    let parsed = match ending.as_str() {
        "con" => con::read(&text, path, list),
        "m" => contab::read(&text, list),
        "csv" | "tsv" => return sheet::read(path, list),
        _ if con::looks_like(&text) => con::read(&text, path, list),
        _ if text.contains("CT_REP") => contab::read(&text, list),
        _ => return sheet::read(path, list),
    };
    parsed.map_err(|cause| Error::in_file(path, one_line(&cause)))
}
