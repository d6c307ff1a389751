//! The sizes of what may be extended.

use super::network::Network;
use crate::draft::{Draft, Parsed};
use crate::elements::Element;
use crate::notes::{Effect, Topic};
use ddsopf_grid::BusNumber;

const EXTENDABLE: Topic =
    Topic(Effect::Limits, "these are extendable, and keep the size that an optimisation gave them");
const NOT_EXTENDED: Topic = Topic(
    Effect::NotStudied,
    "these are extendable, but the network holds no optimisation's result, so they keep their present size",
);

pub(super) fn is_extendable(element: &Element, key: &str) -> Parsed<bool> {
    element.flag(&format!("{key}_extendable"), false)
}

/// The nominal power under this key, once any expansion is built.
pub(super) fn size(network: &Network, element: &Element, key: &str, at: BusNumber, draft: &mut Draft) -> Parsed<f64> {
    if is_extendable(element, key)? {
        draft.notes.at(if network.is_optimised { EXTENDABLE } else { NOT_EXTENDED }, at, &element.label);
    }
    built_size(network, element, key)
}

/// The same with no note.
pub(super) fn built_size(network: &Network, element: &Element, key: &str) -> Parsed<f64> {
    let present = element.or(key, 0.0)?;
    match (is_extendable(element, key)?, network.is_optimised) {
        (false, _) => Ok(present),
        (true, false) => element.or(&format!("{key}_set"), present),
        // A solver may leave a little less than 0.
        (true, true) => Ok(element.or(&format!("{key}_opt"), 0.0)?.max(0.0) + 0.0),
    }
}
