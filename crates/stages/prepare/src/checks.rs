//! The checks and corrections that every case goes through.

use ddsopf_grid::{BusKind, BusNumber, Case};
use ddsopf_study::Problems;

pub(crate) fn check(case: &mut Case, notes: &mut Vec<String>) -> Problems {
    let mut problems = Problems::default();
    for (line, row) in case.branches.iter().zip(1..).filter(|(line, _)| line.in_service) {
        problems.require(line.r_pu != 0.0 || line.x_pu != 0.0, || format!("branch {row} has no impedance"));
    }
    let range = |bus: BusNumber| -> f64 {
        case.generators
            .iter()
            .filter(|unit| unit.in_service && unit.bus == bus)
            .map(|unit| unit.p_max_mw - unit.p_min_mw)
            .sum()
    };
    let slack = case.buses.iter().find(|bus| bus.kind == BusKind::Slack).map(|bus| bus.number);
    let largest = case.generators.iter().map(|unit| unit.bus).max_by(|a, b| range(*a).total_cmp(&range(*b)));
    if let Some((slack, largest)) = slack.zip(largest).filter(|(slack, _)| range(*slack) <= 0.0) {
        notes.push(format!("slack bus {slack} has no generator that can move, so bus {largest} takes its role"));
        for bus in case.buses.iter_mut().filter(|bus| bus.kind != BusKind::Isolated) {
            bus.kind = if bus.number == largest { BusKind::Slack } else { BusKind::Ordinary };
        }
    }
    problems
}
