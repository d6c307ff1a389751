//! DC lines, as fixed transfers between their terminals.

use crate::draft::Draft;
use crate::notes::{Effect, Topic, power_in_words};

const FIXED: Topic = Topic(Effect::PowerMoved, "these DC lines are fixed transfers (dc_lines=off leaves them out)");
const OFF: Topic = Topic(Effect::PowerLost, "these DC lines are off");
const DEAD: Topic =
    Topic(Effect::PowerLost, "these DC lines are off, since one end is isolated or has no generator to feed it");

pub(crate) fn check(draft: &mut Draft) {
    for link in 0..draft.dc_links.len() {
        let name = format!("DC line {}", draft.dc_links[link].name);
        for (bus, power) in draft.dc_links[link].terminals.clone() {
            draft.bus_of(bus, || name.clone());
            draft.problems.require(power.norm() < 1e12, || format!("{name}: its transfer is not a finite number"));
            draft.dc_links[link].is_dead |= !draft.is_in_service(bus);
        }
    }
}

/// A terminal in another island keeps its transfer too, so that the studied end still sends or receives.
pub(crate) fn place(draft: &mut Draft, are_off: bool) {
    for link in std::mem::take(&mut draft.dc_links) {
        let ours: Vec<_> = link.terminals.iter().copied().filter(|&(bus, _)| draft.is_in_service(bus)).collect();
        let size = ours.iter().map(|(_, power)| power.norm()).fold(0.0, f64::max);
        let topic = match (are_off, link.is_dead) {
            (true, _) => OFF,
            (_, true) => DEAD,
            _ => FIXED,
        };
        if size > 0.0 {
            let draws = ours.iter().map(|&(bus, power)| format!("{} at bus {bus}", power_in_words(power)));
            let element = format!("{} (draws {})", link.name, draws.collect::<Vec<_>>().join("; "));
            draft.notes.sized(topic, None, element, size);
        }
        if topic == FIXED {
            draft.terminals.extend(ours.iter().filter(|_| size > 0.0 && ours.len() > 1).map(|&(bus, _)| bus));
            ours.iter().for_each(|&(bus, power)| draft.add_transfer(bus, power, &format!("DC line {}", link.name)));
        } else {
            link.compensators.iter().for_each(|&unit| draft.case.generators[unit].in_service = false);
        }
    }
}
