//! Limits that may be passed at a high price, for a grid that cannot keep them even in the nominal scenario.

use super::opf::Opf;
use crate::program::model::Model;
use ddsopf_grid::{Balancing, Dispatch, Limit, Quantity};

/// Whether a limit is on a set point, which an operator keeps in range.
pub(super) fn is_held(limit: &Limit, dispatch: &Dispatch) -> bool {
    match limit.quantity {
        Quantity::Voltage(bus) => dispatch.holds_voltage[bus],
        Quantity::Reactive(bus) => !dispatch.holds_voltage[bus],
        quantity => matches!(quantity, Quantity::Active(_)),
    }
}

/// Each limit that is not kept may give up its `margin`, and more.
pub(super) fn add_limits(
    opf: &Opf<'_>,
    model: &mut Model<'_>,
    is_kept: &dyn Fn(&Limit) -> bool,
    margin: impl Fn(usize) -> f64,
) {
    let network = opf.network();
    let dispatch = model.start;
    let balancing = opf.flow.balancing();
    if let Some(unit) = balancing.units(network).next() {
        model.variables[model.active[unit]].range = opf.ramp_windows[unit];
    }
    // Some unit must give way where there is too little capacity.
    let takes_the_rest = |limit: &Limit| matches!(limit.quantity, Quantity::Active(unit) if balancing == Balancing::Shared && dispatch.participation[unit] > 0.0);
    let whole_load: f64 = network.buses.iter().map(|bus| bus.p_demand.hypot(bus.q_demand)).sum();
    for (index, limit) in opf.flow.limits().iter().enumerate() {
        let allowance = match limit.quantity {
            _ if is_kept(limit) && !takes_the_rest(limit) => {
                model.enforce(0, index, 0.0);
                continue;
            }
            Quantity::Voltage(_) => 0.4,
            Quantity::Angle(_) => 1.0,
            _ => 1.0 + whole_load,
        };
        model.enforce_softly(index, margin(index), margin(index) + allowance, 0.1 * opf.penalty(limit));
    }
}
