//! The caps and the positions of a result, in words.

use ddsopf_equipment::Control;
use ddsopf_grid::SetPoints;
use ddsopf_tables::grid::Grid;
use ddsopf_tables::records::Summary;
use ddsopf_textio::text::{counted, listed, rounded, significant};

/// A position that moves by less than this share of its range is not worth a word.
const LEAST_MOVE: f64 = 1e-4;
/// The solver leaves a cap of zero below this, in p.u.
const NO_OUTPUT: f64 = 1e-6;

/// Each position that has changed, then each cap.
pub(super) fn moves(grid: &Grid, set_points: &SetPoints) -> Vec<String> {
    let equipment = &grid.equipment;
    let moved = |(control, position): (&Control, f64)| {
        let Control { before, unit, .. } = control;
        let show = |position: f64| if control.is_stepped { rounded(position) } else { significant(position) };
        let [from, to] = [show(*before), show(position)];
        let change = match unit.as_str() {
            "MW" | "MVAr" | "deg" => format!("from {from} to {to} {unit}"),
            _ => format!("from {unit} {from} to {to}"),
        };
        let has_moved = (position - before).abs() > LEAST_MOVE * control.range().width();
        has_moved.then(|| format!("{} {change}", equipment.control_name(control.target)))
    };
    let caps = grid.curtailable().zip(&set_points.caps).filter(|(_, cap)| cap.most.is_finite());
    let caps = caps.map(|((plant, _), cap)| {
        let most = if cap.most < NO_OUTPUT { 0.0 } else { cap.most };
        format!("`{}` capped at {} MW", plant.name, significant(most * grid.network.base_mva))
    });
    equipment.controls.iter().zip(grid.positions(set_points)).filter_map(moved).chain(caps).collect()
}

pub(super) fn in_words(grid: &Grid, summary: &Summary) -> Vec<String> {
    if !grid.has_controls() {
        return Vec::new();
    }
    let mut lines = vec![match summary.moves.len() {
        0 => "No control moves, and no plant is capped.".into(),
        count => format!("It sets {}: {}.", counted(count, "control"), listed(&summary.moves)),
    }];
    if let Some(curtailed_mw) = summary.curtailed_mw.filter(|&mw| mw > 0.0) {
        let mean = if grid.is_plain() { "" } else { " on average" };
        lines.push(format!("The caps curtail {} MW{mean}.", significant(curtailed_mw)));
    }
    let has_one_state = grid.is_plain() && grid.outages.is_empty();
    if !grid.equipment.controls.is_empty() && !has_one_state {
        let unless = if summary.actions.is_some_and(|count| count > 0) { ", unless an action moves them" } else { "" };
        lines.push(format!("Taps, shunts and DC lines stay at their set points through errors and outages{unless}."));
    }
    lines
}
