//! Tap changers, phase shifters, switched shunts and DC lines, and the equipment at given positions of those.

use crate::Equipment;
use ddsopf_grid::{BranchRow, Cost, End, Interval, Label};
use num_complex::Complex64;

/// A position this near to a step, as a share of the whole range, is on it.
const ON_STEP: f64 = 1e-7;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ControlKind {
    Tap,
    Shift,
    Shunt,
    DcLine,
}

impl ControlKind {
    pub const ALL: [Self; 4] = [Self::Tap, Self::Shift, Self::Shunt, Self::DcLine];

    /// Whether an action may move it after an outage.
    pub fn is_quick(self) -> bool {
        matches!(self, Self::Shift | Self::DcLine)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Tap => "tap",
            Self::Shift => "shift",
            Self::Shunt => "shunt",
            Self::DcLine => "dc_line",
        }
    }
}

/// Which control it is: its kind, and the index of its branch, its shunt or its link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Target {
    pub kind: ControlKind,
    pub index: usize,
}

/// Something with a position, which is a number in the user's own terms.
#[derive(Clone, Debug, PartialEq)]
pub struct Control {
    pub target: Target,
    /// Of a position: "step", "ratio", "deg", "MVAr" or "MW".
    pub unit: String,
    /// Where the file has it.
    pub before: f64,
    /// In rising order, and at least two. Between them the element changes linearly.
    pub marks: Vec<Mark>,
    /// Whether it can stand only on its marks.
    pub is_stepped: bool,
    /// The end of its branch at which a tap changes the ratio.
    pub end: End,
    /// In $/h, of its position. It is a polynomial.
    pub cost: Cost,
}

/// A position, and the element there.
#[derive(Clone, Debug, PartialEq)]
pub struct Mark {
    pub position: f64,
    /// A branch's circuit, the P and Q that a shunt draws, or the P that each terminal of a link does.
    pub numbers: Vec<f64>,
}

impl Mark {
    /// Its first numbers are the ratio and the shift.
    pub fn of_branch(position: f64, mut row: BranchRow) -> Self {
        Self { position, numbers: circuit(&mut row).into_iter().map(|number| *number).collect() }
    }

    pub fn of_shunt(position: f64, draw_mva: Complex64) -> Self {
        Self { position, numbers: vec![draw_mva.re, draw_mva.im] }
    }
}

fn circuit(row: &mut BranchRow) -> Vec<&mut f64> {
    let BranchRow { tap, shift_deg, r_pu, x_pu, g_from_pu, b_from_pu, g_to_pu, b_to_pu, .. } = row;
    if *tap == 0.0 {
        *tap = 1.0;
    }
    vec![tap, shift_deg, r_pu, x_pu, g_from_pu, b_from_pu, g_to_pu, b_to_pu]
}

/// The ends of a range, and so many equal steps between them. With none, only the ends.
pub fn even_positions(range: Interval, steps: Option<usize>) -> Vec<f64> {
    let count = steps.unwrap_or(1).max(1);
    let position = |step: usize| range.lower + range.width() * step as f64 / count as f64;
    // So that 0.9 and 16 steps of 0.00625 make 1, and not nearly that.
    (0..=count).map(|step| format!("{:.12e}", position(step)).parse().unwrap_or(f64::NAN)).collect()
}

impl Control {
    /// The most steps that one may have.
    pub const MOST_STEPS: usize = 1000;

    /// `None` unless its marks are finite, rise and differ. A branch's is a tap if its ratio changes, and else a shift.
    pub fn new(mut target: Target, unit: &str, before: f64, marks: Vec<Mark>, is_stepped: bool) -> Option<Self> {
        let is_finite = |mark: &Mark| mark.position.is_finite() && mark.numbers.iter().all(|number| number.is_finite());
        let is_sound = marks.iter().all(is_finite) && marks.is_sorted_by(|a, b| a.position < b.position);
        let differ = marks.windows(2).any(|pair| pair[0].numbers != pair[1].numbers);
        if !(is_sound && differ && before.is_finite()) {
            return None;
        }
        if matches!(target.kind, ControlKind::Tap | ControlKind::Shift) {
            if marks.iter().any(|mark| !(1e-3..1e3).contains(&mark.numbers[0])) {
                return None;
            }
            let moves_ratio = marks.iter().any(|mark| (mark.numbers[0] - marks[0].numbers[0]).abs() > 1e-12);
            target.kind = if moves_ratio { ControlKind::Tap } else { ControlKind::Shift };
        }
        Some(Self { target, unit: unit.into(), before, marks, is_stepped, end: End::From, cost: Cost::default() })
    }

    /// A branch's ratio at its from end, within a range.
    pub fn of_ratio(index: usize, row: &BranchRow, range: Interval, steps: Option<usize>) -> Option<Self> {
        let mark = |tap: f64| Mark::of_branch(tap, BranchRow { tap, ..row.clone() });
        let marks = even_positions(range, steps).into_iter().map(mark).collect();
        let before = if row.tap == 0.0 { 1.0 } else { row.tap };
        Self::new(Target { kind: ControlKind::Tap, index }, "ratio", before, marks, steps.is_some())
    }

    pub fn of_shift(index: usize, row: &BranchRow, range: Interval, steps: Option<usize>) -> Option<Self> {
        let mark = |shift_deg: f64| Mark::of_branch(shift_deg, BranchRow { shift_deg, ..row.clone() });
        let marks = even_positions(range, steps).into_iter().map(mark).collect();
        Self::new(Target { kind: ControlKind::Shift, index }, "deg", row.shift_deg, marks, steps.is_some())
    }

    pub fn range(&self) -> Interval {
        Interval::new(self.marks[0].position, self.marks[self.marks.len() - 1].position)
    }

    /// The nearest position at which it can stand.
    pub fn nearest(&self, position: f64) -> f64 {
        let steps = self.marks.iter().map(|mark| mark.position).filter(|_| self.is_stepped);
        let step = steps.min_by(|a, b| (a - position).abs().total_cmp(&(b - position).abs()));
        step.unwrap_or(self.range().clamp(position))
    }

    /// The position itself, but for rounding, if it can stand there.
    pub fn admit(&self, position: f64) -> Option<f64> {
        Some(self.nearest(position)).filter(|nearest| (nearest - position).abs() <= ON_STEP * self.range().width())
    }

    /// Each of the element's numbers at a position, with its slope there.
    pub fn numbers_at(&self, position: f64) -> Vec<[f64; 2]> {
        let next = self.marks.partition_point(|mark| mark.position <= position).clamp(1, self.marks.len() - 1);
        let [low, high] = [&self.marks[next - 1], &self.marks[next]];
        let nearer = if position - low.position <= high.position - position { low } else { high };
        let at = |(number, (below, above)): (&f64, (&f64, &f64))| {
            let slope = (above - below) / (high.position - low.position);
            [number + slope * (position - nearer.position), slope]
        };
        nearer.numbers.iter().zip(low.numbers.iter().zip(&high.numbers)).map(at).collect()
    }
}

impl Equipment {
    /// The same, with a position for each of its controls.
    pub fn at(&self, positions: &[f64]) -> Self {
        let mut moved = self.clone();
        for (control, &position) in self.controls.iter().zip(positions) {
            let numbers = moved.numbers_of(control.target).into_iter().zip(control.numbers_at(position));
            for (at, (number, [value, _])) in numbers.enumerate() {
                // What it does not change may be another control's.
                if control.marks.iter().any(|mark| mark.numbers[at] != control.marks[0].numbers[at]) {
                    *number = value;
                }
            }
        }
        moved
    }

    /// Those that its marks give. None if there is no such element.
    pub fn numbers_of(&mut self, Target { kind, index }: Target) -> Vec<&mut f64> {
        let numbers = match kind {
            ControlKind::Tap | ControlKind::Shift => {
                self.branches.get_mut(index).map(|branch| circuit(&mut branch.row))
            }
            ControlKind::Shunt => {
                self.shunts.get_mut(index).map(|shunt| vec![&mut shunt.draw_mva.re, &mut shunt.draw_mva.im])
            }
            ControlKind::DcLine => (self.links.get_mut(index))
                .map(|link| link.terminals.iter_mut().map(|terminal| &mut terminal.draw_mva.re).collect()),
        };
        numbers.unwrap_or_default()
    }

    /// Its branch's row, its shunt's bus, or its link's place from 1.
    pub fn control_element(&self, Target { kind, index }: Target) -> i64 {
        if kind == ControlKind::Shunt { self.shunts[index].own_bus.0 } else { index as i64 + 1 }
    }

    pub fn control_label(&self, Target { kind, index }: Target) -> &Label {
        match kind {
            ControlKind::Tap | ControlKind::Shift => &self.branches[index].label,
            ControlKind::Shunt => &self.shunts[index].label,
            ControlKind::DcLine => &self.links[index].label,
        }
    }

    /// "tap of branch 3 (1-2)", with the user's own name where the case has such names.
    pub fn control_name(&self, target: Target) -> String {
        let element = self.control_element(target);
        let own = if self.has_labels() { self.control_label(target).as_suffix() } else { String::new() };
        match target.kind {
            ControlKind::Tap | ControlKind::Shift => {
                let row = &self.branches[target.index].row;
                format!("{} of branch {element} ({}-{}){own}", target.kind.name(), row.from, row.to)
            }
            ControlKind::Shunt => format!("shunt at bus {element}{own}"),
            ControlKind::DcLine => self.links[target.index].name.clone(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ddsopf_grid::synthetic::mesh;

    #[test]
    fn a_tap_and_a_shift_on_one_branch_leave_each_other_alone() {
        let mut equipment = Equipment::of_case(mesh(3));
        let row = equipment.branches[1].row.clone();
        equipment.controls.extend(Control::of_ratio(1, &row, Interval::new(0.9, 1.1), Some(32)));
        equipment.controls.extend(Control::of_shift(1, &row, Interval::new(-10.0, 10.0), None));
        assert_eq!(equipment.at(&[0.95, -2.5]).branches[1].row, BranchRow { tap: 0.95, shift_deg: -2.5, ..row });
    }

    #[test]
    fn only_whole_steps_are_admitted() {
        let tap = Control::of_ratio(0, &BranchRow::default(), Interval::new(0.9, 1.1), Some(32)).unwrap();
        assert_eq!([1.0 + 1e-12, 1.003, 1.2].map(|ratio| tap.admit(ratio)), [Some(1.0), None, None]);
        assert_eq!([0.5, 1.004].map(|ratio| tap.nearest(ratio)), [0.9, 1.00625]);
    }
}
