//! The taps, phase shifters and shunts that a study file gives ranges to, and which kinds the study moves.

use crate::names;
use ddsopf_equipment::{Control, ControlKind, Device, Directory, Equipment, Mark, Target, even_positions};
use ddsopf_grid::{Interval, Label};
use ddsopf_study::{ControlName, Name, Shunt, Study, Tap};
use ddsopf_textio::text::{listed, rounded};
use ddsopf_textio::{Problems, Result};
use num_complex::Complex64;

/// The value of `controls` that moves this kind.
pub fn name_of(kind: ControlKind) -> ControlName {
    match kind {
        ControlKind::Tap | ControlKind::Shift => ControlName::Taps,
        ControlKind::Shunt => ControlName::Shunts,
        ControlKind::DcLine => ControlName::DcLines,
    }
}

pub(crate) fn moved_kinds(study: &Study) -> Vec<ControlKind> {
    ControlKind::ALL.into_iter().filter(|&kind| study.moves(name_of(kind))).collect()
}

/// Offers the study file's ranges, each in place of any that the case gives to that element.
pub(crate) fn offer(study: &Study, equipment: &mut Equipment) -> Result<()> {
    let mut problems = Problems::default();
    let moving = &study.moving;
    for (name, kind, tables) in
        [("tap", ControlKind::Tap, &moving.tap), ("shifter", ControlKind::Shift, &moving.shifter)]
    {
        for (table, at) in tables.iter().zip(1..) {
            problems.keep(offer_taps(table, kind, equipment).map_err(|fault| format!("{name} {at}: {fault}")));
        }
    }
    for (table, at) in moving.shunt.iter().zip(1..) {
        problems.keep(offer_shunts(table, equipment).map_err(|fault| format!("shunt {at}: {fault}")));
    }
    problems.check("settings")
}

fn replace(target: Target, control: Option<Control>, equipment: &mut Equipment) {
    equipment.controls.retain(|known| known.target != target);
    equipment.controls.extend(control);
}

fn offer_taps(table: &Tap, kind: ControlKind, equipment: &mut Equipment) -> Result<(), String> {
    let directory = Directory::new(equipment);
    let found = table.branch.as_slice().iter().map(|name| branches(name, equipment, &directory));
    for index in found.collect::<Result<Vec<_>, _>>()?.concat() {
        let branch = &equipment.branches[index];
        if equipment.has_labels() && !branch.has_plain_ratio {
            return Err(format!(
                "{} has no plain ratio that the result could be written to. Give its range in the net itself",
                equipment.branch_name(index)
            ));
        }
        let range = Interval::new(table.min, table.max);
        let of_range = if kind == ControlKind::Tap { Control::of_ratio } else { Control::of_shift };
        let control = of_range(index, &branch.row, range, table.steps);
        let now = if kind == ControlKind::Shift {
            branch.row.shift_deg
        } else {
            Mark::of_branch(0.0, branch.row.clone()).numbers[0]
        };
        if control.is_none() && now != table.min {
            let name = equipment.branch_name(index);
            return Err(format!("equal min and max hold {name} where it is, and that is at {}", rounded(now)));
        }
        replace(Target { kind, index }, control, equipment);
    }
    Ok(())
}

/// By a row or a name. `all` is each branch that has a ratio.
fn branches(name: &Name, equipment: &Equipment, directory: &Directory<'_>) -> Result<Vec<usize>, String> {
    let rows = equipment.branches.len();
    match name {
        Name::Number(row) if (1..=rows as i64).contains(row) => Ok(vec![*row as usize - 1]),
        Name::Number(row) => Err(format!("there is no branch {row}. They are the case's rows, 1 to {rows}")),
        Name::Text(text) if text == "all" && !directory.branches().has(text) => {
            Ok((0..rows).filter(|&index| equipment.branches[index].row.tap != 0.0).collect())
        }
        Name::Text(text) => directory.branches().find(text).map(|index| vec![index]),
    }
}

fn offer_shunts(table: &Shunt, equipment: &mut Equipment) -> Result<(), String> {
    let directory = Directory::new(equipment);
    let buses = table.bus.as_slice().iter().map(|name| names::bus(&directory, name));
    for bus in buses.collect::<Result<Vec<_>, _>>()? {
        let index = shunt_at(bus.node, equipment)?;
        let shunt = &mut equipment.shunts[index];
        // A shunt is stored apart from its bus only if it has a name.
        if shunt.label.element.is_empty() {
            shunt.label = Label::new("shunt", &bus.number.to_string(), "");
        }
        let now = shunt.draw_mva;
        let positions = even_positions(Interval::new(table.min_mvar, table.max_mvar), table.steps);
        let marks = positions.into_iter().map(|mvar| Mark::of_shunt(mvar, Complex64::new(now.re, -mvar))).collect();
        let target = Target { kind: ControlKind::Shunt, index };
        let control = Control::new(target, "MVAr", 0.0 - now.im, marks, table.steps.is_some());
        if control.is_none() && -now.im != table.min_mvar {
            return Err(format!(
                "equal min_mvar and max_mvar hold a shunt where it is, and that is at {}",
                rounded(-now.im)
            ));
        }
        replace(target, control, equipment);
    }
    Ok(())
}

/// The bus's switched shunt, or else its only one, or else a new one.
fn shunt_at(bus: ddsopf_grid::BusNumber, equipment: &mut Equipment) -> Result<usize, String> {
    let here: Vec<_> = (0..equipment.shunts.len()).filter(|&index| equipment.shunts[index].bus == bus).collect();
    let is_switched = |&index: &usize| {
        equipment.controls.iter().any(|control| control.target == Target { kind: ControlKind::Shunt, index })
    };
    let switched: Vec<_> = here.iter().copied().filter(is_switched).collect();
    let is_writable =
        |index: usize| !equipment.has_labels() || equipment.shunts[index].label.element == "ShuntImpedance";
    match (&switched[..], &here[..]) {
        (&[only], _) | ([], &[only]) if is_writable(only) => Ok(only),
        ([], []) if !equipment.has_labels() => {
            equipment.shunts.push(Device::new(Label::default(), bus, Complex64::ZERO));
            Ok(equipment.shunts.len() - 1)
        }
        _ if equipment.has_labels() => Err(format!(
            "bus {bus} has no one shunt that the result could be written to. Give the shunt and its steps in the net itself"
        )),
        _ => Err(format!("bus {bus} has {} shunts, so it is not clear which one is meant", here.len())),
    }
}

/// What the user should know of the controls that move.
pub(crate) fn notes(study: &Study, equipment: &Equipment) -> Vec<String> {
    let is_off_step = |control: &&Control| control.admit(control.before).is_none();
    let off_step = equipment.controls.iter().filter(is_off_step).map(|control| equipment.control_name(control.target));
    let off_step: Vec<_> = off_step.collect();
    let mut notes = Vec::from_iter((!off_step.is_empty()).then(|| {
        format!("these stand off their steps or outside their ranges, and so must move: {}", listed(off_step))
    }));
    let has_any = |name: ControlName| match name {
        ControlName::Curtailment => equipment.plants.iter().any(|plant| plant.is_curtailable),
        ControlName::Storage => !equipment.storage.is_empty(),
        _ => equipment.controls.iter().any(|control| name_of(control.target.kind) == name),
    };
    let all = ddsopf_study::Controls::ALL;
    let idle: Vec<_> = all.into_iter().filter(|&name| study.moves(name) && !has_any(name)).collect();
    let is_all = all.into_iter().all(|name| study.moves(name));
    if !idle.is_empty() && (!is_all || idle.len() == all.len()) && study.operation.dispatch.is_none() {
        notes.push(format!("controls finds no plant, no range and no store to move for: {}", listed(idle)));
    }
    let moving = &study.moving;
    let tables =
        [(ControlName::Taps, moving.tap.len() + moving.shifter.len()), (ControlName::Shunts, moving.shunt.len())];
    for (name, _) in tables.into_iter().filter(|&(name, count)| count > 0 && !study.moves(name)) {
        notes.push(format!("the study file's ranges play no part without controls={name}"));
    }
    notes
}
