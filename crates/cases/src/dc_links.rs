//! DC lines, as transfers between their terminals.

use crate::draft::{DcLink, Draft};
use crate::notes::{Effect, Topic, power_in_words};
use ddsopf_equipment::{ControlKind, Target};

const FIXED: Topic = Topic(Effect::PowerMoved, "these DC lines are fixed transfers (dc_lines=off leaves them out)");
const OFF: Topic = Topic(Effect::PowerLost, "these DC lines are off");
const DEAD: Topic =
    Topic(Effect::PowerLost, "these DC lines are off, since one end is isolated or has no generator to feed it");

pub(crate) fn check(draft: &mut Draft) {
    let mut dc_links = std::mem::take(&mut draft.dc_links);
    for DcLink { link, .. } in &mut dc_links {
        for terminal in &link.terminals {
            draft.bus_of(terminal.bus, || link.name.clone());
            let is_finite = terminal.draw_mva.norm() < 1e12;
            draft.problems.require(is_finite, || format!("{}: its transfer is not a finite number", link.name));
            link.in_service &= draft.is_in_service(terminal.bus);
        }
    }
    draft.dc_links = dc_links;
}

/// A terminal in another island keeps its transfer too, so that the studied end still sends or receives.
pub(crate) fn place(draft: &mut Draft, are_off: bool) {
    for DcLink { id, mut link } in std::mem::take(&mut draft.dc_links) {
        let ours: Vec<_> = link.terminals.iter().filter(|end| draft.is_in_service(end.bus)).collect();
        let size = ours.iter().map(|end| end.draw_mva.norm()).fold(0.0, f64::max);
        let topic = match (are_off, link.in_service) {
            (true, _) => OFF,
            (false, false) => DEAD,
            (false, true) => FIXED,
        };
        if size > 0.0 {
            let draws = ours.iter().map(|end| format!("{} at bus {}", power_in_words(end.draw_mva), end.bus));
            let element = format!("{id} (draws {})", draws.collect::<Vec<_>>().join("; "));
            let control = Target { kind: ControlKind::DcLine, index: draft.equipment.links.len() };
            draft.notes.unless_moved(control, topic, None, element, size);
        }
        link.in_service &= !are_off;
        for &unit in &link.converters {
            draft.equipment.units[unit].row.in_service &= link.in_service;
        }
        draft.equipment.links.push(link);
    }
}
