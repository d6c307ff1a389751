//! The table of the stores that a series dispatches.

use crate::{Frame, Table};
use ddsopf_equipment::{Equipment, Reservoir, Storage};
use ddsopf_grid::Interval;
use ddsopf_textio::Result;

type Column = (&'static str, fn(&mut Reservoir) -> &mut f64);

const COLUMNS: [Column; 10] = [
    ("p_min_mw", |it| &mut it.power_mw.lower),
    ("p_max_mw", |it| &mut it.power_mw.upper),
    ("energy_min_mwh", |it| &mut it.energy_mwh.lower),
    ("energy_max_mwh", |it| &mut it.energy_mwh.upper),
    ("initial_mwh", |it| &mut it.initial_mwh),
    ("charge_efficiency", |it| &mut it.efficiency[0]),
    ("discharge_efficiency", |it| &mut it.efficiency[1]),
    ("standing_loss", |it| &mut it.standing_loss),
    ("inflow_mw", |it| &mut it.inflow_mw),
    ("price", |it| &mut it.price),
];

pub(super) fn frame(equipment: &Equipment) -> Option<Frame> {
    let each = || equipment.storage.iter();
    let mut frame = Frame::new()
        .texts("name", each().map(|store| &store.name))
        .indices("generator", each().map(|store| store.unit + 1))
        .optional_floats("final_mwh", each().map(|store| store.reservoir.final_mwh));
    for (name, field) in COLUMNS {
        frame = frame.floats(name, each().map(|store| *field(&mut { store.reservoir })));
    }
    (!equipment.storage.is_empty()).then_some(frame)
}

pub(super) fn read(table: &Table, equipment: &mut Equipment) -> Result<()> {
    let blank = Reservoir::new(Interval::default(), Interval::default());
    let finals = table.optional_floats("final_mwh")?;
    let mut reservoirs: Vec<_> = finals.into_iter().map(|final_mwh| Reservoir { final_mwh, ..blank }).collect();
    for (name, field) in COLUMNS {
        reservoirs.iter_mut().zip(table.floats(name)?).for_each(|(reservoir, value)| *field(reservoir) = value);
    }
    let rows = table.indices("generator", equipment.units.len() + 1)?;
    for ((name, row), reservoir) in table.texts("name")?.into_iter().zip(rows).zip(reservoirs) {
        let unit = row.checked_sub(1).ok_or_else(|| table.complain("generator", "holds 0"))?;
        equipment.storage.push(Storage { name: name.into(), unit, reservoir });
    }
    Ok(())
}
