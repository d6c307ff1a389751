//! How limited quantities follow the position of a tap, a shunt or a DC line.

use crate::PowerFlow;
use crate::sparse::Pair;
use ddsopf_grid::{Effect, End, Quantity, Rated, Voltages};

/// How a weighted sum of quantities follows what is drawn.
pub(crate) struct ByDraw {
    /// By the P and the Q at each bus, with no recourse.
    pub at_bus: Vec<Pair>,
    /// By what a pickup must make up.
    pub picked_up: f64,
}

/// The slope of the sum of `terms` by one position.
pub(crate) fn of_position(
    flow: &PowerFlow<'_>,
    voltages: &Voltages,
    terms: &[(Quantity, f64)],
    by_draw: &ByDraw,
    control: usize,
) -> f64 {
    let Some(positioned) = flow.positioned else { return 0.0 };
    let is_lost = flow.contingency.is_some_and(|after| after.lost_controls.contains(&control));
    let is_cut_off = |bus: usize| flow.contingency.is_some_and(|after| after.is_cut_off[bus]);
    match positioned.effects[control] {
        Effect::Transfer(ref ends) if is_lost => -by_draw.picked_up * ends.iter().map(|(_, draw)| draw).sum::<f64>(),
        Effect::Transfer(ref ends) => ends.iter().map(|&(bus, draw)| draw * by_draw.at_bus[bus][0]).sum(),
        Effect::Shunt { bus, draw } if is_lost || is_cut_off(bus) => -by_draw.picked_up * draw[0],
        Effect::Shunt { bus, draw: [p, q] } => {
            voltages.magnitude[bus].powi(2) * (p * by_draw.at_bus[bus][0] + q * by_draw.at_bus[bus][1])
        }
        Effect::Winding { line, end, ratio, shift } => {
            let tapped = flow.network.branches[line].ends[end as usize].near;
            // The circuit behind the ideal transformer sees this change in its voltages.
            let mut angles = [0.0; 2];
            let mut magnitudes = [0.0; 2];
            angles[End::From as usize] = -shift;
            magnitudes[end as usize] = -ratio * voltages.magnitude[tapped];
            let of_end = |own: End| {
                let [near, far] = [own as usize, 1 - own as usize];
                let change = [angles[near], angles[far], magnitudes[near], magnitudes[far]];
                let gradient = by_circuit(flow, voltages, terms, by_draw, (line, own));
                gradient.iter().zip(change).map(|(slope, change)| slope * change).sum::<f64>()
            };
            of_end(End::From) + of_end(End::To)
        }
    }
}

/// Through the flow into one end of a branch, by the voltages that its circuit sees, while those of the buses stay.
fn by_circuit(
    flow: &PowerFlow<'_>,
    voltages: &Voltages,
    terms: &[(Quantity, f64)],
    by_draw: &ByDraw,
    (line, end): (usize, End),
) -> [f64; 4] {
    let branch = &flow.network.branches[line];
    let bus = branch.ends[end as usize].near;
    let power = branch.flows_at(voltages)[end as usize];
    let of_flow = terms.iter().filter(|(quantity, _)| *quantity == Quantity::Flow(line, end));
    let per_apparent = if flow.rated() == Rated::Current { 1.0 / voltages.magnitude[bus] } else { 1.0 };
    let weight = of_flow.map(|(_, weight)| weight).sum::<f64>() * per_apparent / power.apparent().max(1e-12);
    let [by_p, by_q] = by_draw.at_bus[bus];
    power.gradient(by_p + weight * power.p, by_q + weight * power.q)
}
