//! PSS/E RAW files of revisions 29 to 35. `docs/formats.md` says what becomes of each field.

mod branches;
mod buses;
mod converter;
mod correction;
mod dc_lines;
mod facts;
mod generators;
mod layouts;
mod motors;
mod multi_terminal;
mod record;
pub(crate) mod rop;
mod sections;
mod substations;
mod transformers;

use crate::draft::{Draft, Parsed};
use ddsopf_grid::{BusNumber, BusRow};
use num_complex::Complex64;
use record::Record;
use sections::Sections;

type Step = fn(&Sections<'_>, &mut Reader) -> Parsed<()>;

/// This order numbers the rows: lines, then transformers, then switches; the file's generators, then compensators.
const STEPS: [Step; 13] = [
    buses::add_loads,
    buses::add_shunts,
    generators::add,
    branches::add_lines,
    transformers::add,
    branches::add_switches,
    dc_lines::add_two_terminal,
    dc_lines::add_vsc,
    multi_terminal::add,
    facts::add,
    facts::note_gne,
    motors::add,
    substations::note_split_buses,
];

struct Reader {
    draft: Draft,
    /// Whether the buses hold the voltages of a solution.
    is_solved: bool,
}

impl Reader {
    /// The bus in a record's field. A device cannot be worked out without it.
    fn bus(&self, record: &Record<'_>, field: &str) -> Parsed<&BusRow> {
        let number = record.bus(field)?;
        self.draft
            .bus(number)
            .map_or_else(|| record.fail(format!("{field} is bus {number}, which the case does not have")), Ok)
    }

    /// The voltage at which a device's power is fixed: the stored one, or else 1 p.u.
    fn voltage(&self, bus: BusNumber) -> Complex64 {
        let stored = self.draft.bus(bus).filter(|bus| self.is_solved && bus.v_pu > 0.0);
        stored.map_or(Complex64::ONE, |bus| Complex64::from_polar(bus.v_pu, bus.angle_deg.to_radians()))
    }
}

pub(crate) fn read(text: &str) -> Parsed<Draft> {
    let (sections, mut draft) = (Sections::read(text)?, Draft::default());
    draft.case.base_mva = sections.base_mva;
    buses::add(&sections, &mut draft)?;
    let mut reader = Reader { is_solved: draft.is_solved(), draft };
    STEPS.iter().try_for_each(|step| step(&sections, &mut reader))?;
    Ok(reader.draft)
}
