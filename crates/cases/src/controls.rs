//! Of the controls that a file gives ranges to, those that a study moves.

use crate::draft::{DcLink, Draft};
use ddsopf_equipment::{Control, ControlKind, Mark, Target};
use ddsopf_grid::{BranchRow, Cost, End, Interval};

impl Draft {
    /// That of the next DC line to be added.
    pub fn next_link(&self) -> Target {
        Target { kind: ControlKind::DcLine, index: self.equipment.links.len() + self.dc_links.len() }
    }

    /// That of the branch that was added last.
    pub fn last_branch(&self) -> Target {
        Target { kind: ControlKind::Tap, index: self.equipment.branches.len().saturating_sub(1) }
    }

    pub fn last_shunt(&self) -> Target {
        Target { kind: ControlKind::Shunt, index: self.equipment.shunts.len().saturating_sub(1) }
    }

    pub fn add_dc_line(&mut self, line: DcLink, transfer: Transfer<'_>) {
        let Transfer { before, range, draws_mw, cost } = transfer;
        let marks = [range.lower, range.upper].map(|position| Mark { position, numbers: draws_mw(position) });
        let control = Control::new(self.next_link(), "MW", before, marks.into(), false);
        self.equipment.controls.extend(control.map(|control| Control { cost, ..control }));
        self.dc_links.push(line);
    }

    /// Offers the tap changer of the last branch, with that branch's row at each of its steps.
    pub fn offer_steps(&mut self, before: f64, end: End, steps: Vec<(f64, BranchRow)>) {
        let marks = steps.into_iter().map(|(position, row)| Mark::of_branch(position, row)).collect();
        let control = Control::new(self.last_branch(), "step", before, marks, true);
        self.equipment.controls.extend(control.map(|control| Control { end, ..control }));
    }

    /// Offers PowerModels' ranges of a branch's ratio, and of its shift in degrees.
    pub fn offer_ranges(&mut self, index: usize, ratio: Option<Interval>, shift_deg: Option<Interval>) {
        let row = &self.equipment.branches[index].row;
        let of_ratio = ratio.and_then(|range| Control::of_ratio(index, row, range, None));
        let of_shift = shift_deg.and_then(|range| Control::of_shift(index, row, range, None));
        self.equipment.controls.extend(of_ratio.into_iter().chain(of_shift));
    }
}

/// How a DC line's transfer may move, in MW.
pub(crate) struct Transfer<'a> {
    pub before: f64,
    pub range: Interval,
    /// What each terminal draws at a transfer.
    pub draws_mw: &'a dyn Fn(f64) -> Vec<f64>,
    pub cost: Cost,
}

/// Each whole number between two, in either order. None if those are no sensible range of steps.
pub(crate) fn whole_steps(one: Option<f64>, other: Option<f64>) -> impl Iterator<Item = f64> {
    let ends = one.zip(other).map(|(one, other)| [one.min(other).ceil(), one.max(other).floor()]);
    let ends = ends.filter(|[least, most]| most - least <= Control::MOST_STEPS as f64 && least.abs() < 1e9);
    ends.into_iter().flat_map(|[least, most]| least as i64..=most as i64).map(|step| step as f64)
}

/// Keeps those of these kinds that lie in the study. Returns the other kinds that it has.
pub(crate) fn keep(draft: &mut Draft, moving: &[ControlKind]) -> Vec<ControlKind> {
    let mut controls = std::mem::take(&mut draft.equipment.controls);
    controls.retain(|control| is_live(draft, control.target));
    controls.sort_by_key(|control| control.target);
    let (moved, fixed): (Vec<_>, Vec<_>) = controls.into_iter().partition(|own| moving.contains(&own.target.kind));
    draft.notes.drop_those_of(&moved);
    draft.equipment.controls = moved;
    fixed.into_iter().map(|control| control.target.kind).collect()
}

/// Nothing is known of what lies beyond a terminal in another island, so that transfer stays.
fn is_live(draft: &Draft, Target { kind, index }: Target) -> bool {
    let equipment = &draft.equipment;
    match kind {
        ControlKind::Tap | ControlKind::Shift => equipment.branches[index].row.in_service,
        ControlKind::Shunt => draft.is_in_service(equipment.shunts[index].bus),
        ControlKind::DcLine => {
            let link = &equipment.links[index];
            link.in_service && link.terminals.len() > 1 && link.terminals.iter().all(|end| draft.is_in_service(end.bus))
        }
    }
}
