//! PSS/E RAW files of revisions 29 to 35. `docs/reference/formats.md` says what becomes of each field.

mod branches;
mod buses;
mod converter;
mod correction;
mod dc_lines;
pub(crate) mod devices;
mod facts;
mod generators;
mod layouts;
mod motors;
pub(crate) mod multi_section;
mod multi_terminal;
mod reader;
mod record;
pub(crate) mod rop;
mod sections;
mod substations;
mod switched_shunts;
mod transformers;

use crate::draft::{Draft, Parsed};
use reader::Reader;
use sections::Sections;

type Step = fn(&Sections<'_>, &mut Reader) -> Parsed<()>;

/// This order numbers the rows: lines, then transformers, then switches; the file's generators, then compensators.
const STEPS: [Step; 14] = [
    buses::add_loads,
    buses::add_shunts,
    generators::add,
    branches::add_lines,
    transformers::add,
    branches::add_switches,
    multi_section::name_sections,
    dc_lines::add_two_terminal,
    dc_lines::add_vsc,
    multi_terminal::add,
    facts::add,
    facts::note_gne,
    motors::add,
    substations::note_split_buses,
];

pub(crate) fn read(text: &str) -> Parsed<Draft> {
    let (sections, mut draft) = (Sections::read(text)?, Draft::default());
    draft.equipment.base_mva = sections.base_mva;
    buses::add(&sections, &mut draft)?;
    let mut reader = Reader { is_solved: draft.is_solved(), draft };
    STEPS.iter().try_for_each(|step| step(&sections, &mut reader))?;
    Ok(reader.draft)
}
