//! `grid/controls.parquet`: what may move, with the element at each of its marks.

use crate::{Frame, Table};
use ddsopf_equipment::{Control, ControlKind, Equipment, Mark, Target};
use ddsopf_grid::{Cost, End};
use ddsopf_textio::Result;

fn with_lists(frame: Frame, name: &str, lists: impl Iterator<Item = Vec<f64>>) -> Frame {
    let lists: Vec<_> = lists.collect();
    frame.lists(name, lists.iter().map(Vec::len), lists.concat())
}

pub(super) fn frame(equipment: &Equipment) -> Option<Frame> {
    let each = || equipment.controls.iter();
    let frame = Frame::new()
        .texts("kind", each().map(|control| control.target.kind.name()))
        .indices("index", each().map(|control| control.target.index))
        .texts("unit", each().map(|control| &control.unit))
        .floats("before", each().map(|control| control.before))
        .bools("stepped", each().map(|control| control.is_stepped))
        .bools("at_to_end", each().map(|control| control.end == End::To));
    let positions = |control: &Control| control.marks.iter().map(|mark| mark.position).collect();
    let numbers = |control: &Control| control.marks.iter().flat_map(|mark| mark.numbers.clone()).collect();
    let cost = |control: &Control| if let Cost::Polynomial(terms) = &control.cost { terms.clone() } else { Vec::new() };
    let frame = with_lists(frame, "positions", each().map(positions));
    let frame = with_lists(frame, "numbers", each().map(numbers));
    (!equipment.controls.is_empty()).then(|| with_lists(frame, "cost", each().map(cost)))
}

/// After the tables of the elements that they move.
pub(super) fn read(table: &Table, equipment: &mut Equipment) -> Result<()> {
    let indices = table.indices("index", usize::MAX)?;
    let units = table.texts("unit")?;
    let before = table.floats("before")?;
    let is_stepped = table.bools("stepped")?;
    let is_at_to_end = table.bools("at_to_end")?;
    let positions = table.rows_of("positions")?;
    let numbers = table.rows_of("numbers")?;
    let costs = table.rows_of("cost")?;
    for (at, name) in table.texts("kind")?.into_iter().enumerate() {
        let damaged = || table.complain("kind", format!("holds a `{name}` that does not fit this grid"));
        let kind = ControlKind::ALL.into_iter().find(|kind| kind.name() == name).ok_or_else(damaged)?;
        let target = Target { kind, index: indices[at] };
        let width = equipment.numbers_of(target).len();
        if width == 0 || numbers[at].len() != width * positions[at].len() {
            return Err(damaged());
        }
        let mark = |(&position, numbers): (&f64, &[f64])| Mark { position, numbers: numbers.to_vec() };
        let marks = positions[at].iter().zip(numbers[at].chunks(width)).map(mark).collect();
        let mut control = Control::new(target, units[at], before[at], marks, is_stepped[at]).ok_or_else(damaged)?;
        control.end = if is_at_to_end[at] { End::To } else { End::From };
        control.cost = Cost::Polynomial(costs[at].clone());
        equipment.controls.push(control);
    }
    Ok(())
}
