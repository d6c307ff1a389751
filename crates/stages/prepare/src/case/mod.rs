//! From a case file, as saved, to a case that the model can take.

mod checks;
mod costs;
mod matlab;
mod matpower;
mod other_formats;
mod scanner;
mod topology;

use crate::plants::{self, Placed};
use ddsopf_grid::{BusNumber, Case};
use ddsopf_study::{DcLines, Error, Problems, Result, Study, text};
use std::path::Path;

/// The most rows in any table of a case. The largest public case has 126,000 branches.
const MAX_ROWS: usize = 2_000_000;

/// A case while it is read and checked.
#[derive(Default)]
pub(crate) struct Draft {
    pub case: Case,
    /// The generators, by index, that the file gives no cost for.
    costless: Vec<usize>,
    dc_lines: Vec<DcLine>,
    /// The line of each bus in the file, where that is known.
    bus_lines: Vec<usize>,
    /// The buses that the file types as holding their voltage.
    pub holding: Vec<BusNumber>,
    pub problems: Problems,
    notes: Vec<String>,
}

/// A DC line in service, and the P and Q that it draws at each end.
struct DcLine {
    row: usize,
    ends: [(BusNumber, f64, f64); 2],
}

impl Draft {
    /// Notes something about these elements, if there are any.
    fn note<T: ToString>(&mut self, what: &str, elements: impl IntoIterator<Item = T>) {
        let listed = text::listed(elements);
        if !listed.is_empty() {
            self.notes.push(format!("{what}: {listed}"));
        }
    }
}

/// Reads a file as it stands. Its content tells its format, or else its name does.
pub(crate) fn parse(path: &Path) -> Result<Draft> {
    parse_text(path, &text::read(path)?)
}

fn parse_text(path: &Path, text: &str) -> Result<Draft> {
    let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
    let start = text.trim_start();
    let draft = match () {
        () if start.is_empty() => Err("it is empty".into()),
        () if start.starts_with('{') || ending == "json" => other_formats::read_powermodels(text),
        () if ending == "raw" || start.starts_with("@!") || (ending != "m" && start.starts_with(['0', '1'])) => {
            other_formats::read_psse(text)
        }
        () => matpower::read(text),
    };
    draft.map_err(|cause| Error::in_file(path, text::one_line(&cause)))
}

/// Reads, checks and corrects a case. Every correction is added to `notes`.
pub(crate) fn read(path: &Path, study: &Study, notes: &mut Vec<String>) -> Result<(Case, Vec<Placed>)> {
    complete(path, parse(path)?, study, notes)
}

fn complete(path: &Path, mut draft: Draft, study: &Study, notes: &mut Vec<String>) -> Result<(Case, Vec<Placed>)> {
    if let Some(costs) = &study.costs {
        costs::read_sheet(costs, &mut draft)?;
    }
    let mut problems = Problems::default();
    let plants = plants::place(study, &mut draft.case, &mut problems);
    problems.check("settings")?;
    for check in checks::OF_ROWS {
        check(&mut draft);
    }
    costs::check(&mut draft, study.dispatch.is_none());
    draft.problems.check(path.display())?;

    topology::keep_one_island(&mut draft);
    topology::choose_slack(&mut draft);
    place_dc_lines(&mut draft, study.dc_lines);
    draft.problems.check(path.display())?;
    notes.extend(draft.notes.iter().map(|note| text::one_line(note)));
    Ok((draft.case, plants))
}

fn place_dc_lines(draft: &mut Draft, setting: DcLines) {
    let lines = std::mem::take(&mut draft.dc_lines);
    if setting == DcLines::Off {
        return draft.note("these DC lines are off", lines.iter().map(|line| line.row));
    }
    let what = "these DC lines are fixed transfers at the file's P and Q (dc_lines=off leaves them out)";
    draft.note(what, lines.iter().map(|line| format!("{} ({} MW)", line.row, text::significant(line.ends[0].1))));
    for DcLine { row, ends } in lines {
        for (number, p_mw, q_mvar) in ends {
            let is_end =
                |bus: &&mut ddsopf_grid::BusRow| bus.number == number && bus.kind != ddsopf_grid::BusKind::Isolated;
            match draft.case.buses.iter_mut().find(is_end) {
                Some(bus) if (p_mw + q_mvar).is_finite() => {
                    (bus.transfer_mw, bus.transfer_mvar) = (bus.transfer_mw + p_mw, bus.transfer_mvar + q_mvar);
                }
                Some(_) => draft.problems.add(format!("DC line {row} has a transfer that is not a finite number")),
                None => draft.problems.add(format!("DC line {row} ends at bus {number}, which is not in service")),
            }
        }
    }
}

#[cfg(test)]
mod tests;
