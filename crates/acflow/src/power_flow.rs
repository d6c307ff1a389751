//! A network made ready for power flows, with the rules that it is operated by.

use crate::sparse::Pattern;
use ddsopf_grid::{
    Action, Balancing, Cap, Contingency, Decision, Dispatch, Limit, Network, Pickup, Positioned, Quantity, Rated,
    SetPoints,
};
use std::borrow::Cow;
use std::sync::Arc;

/// A network made ready for power flows.
pub struct PowerFlow<'a> {
    pub(crate) network: &'a Network,
    pub(crate) pattern: Arc<Pattern>,
    limits: Cow<'a, [Limit]>,
    /// For each branch end, the entry that couples its near bus to its far bus.
    pub(crate) couplings: Arc<[[usize; 2]]>,
    /// Whether a bus at a reactive limit gives up its voltage.
    pub(crate) is_switching: bool,
    /// `None` in the intact grid.
    pub(crate) contingency: Option<&'a Contingency>,
    /// Whether a solution counts only if it [is stable](Self::is_stable).
    pub(crate) must_be_stable: bool,
    pub(crate) pickup: Option<&'a Pickup>,
    rated: Rated,
    pub(crate) balancing: Balancing,
    pub(crate) caps: &'a [Cap],
    pub(crate) positioned: Option<&'a Positioned>,
    pub(crate) actions: &'a [Action],
}

impl<'a> PowerFlow<'a> {
    pub fn new(network: &'a Network) -> Self {
        let pattern = Pattern::new(network);
        let couplings = network.branches.iter().map(|line| line.ends.map(|end| pattern.entry(end.near, end.far)));
        let (couplings, limits) = (couplings.collect(), network.limits().into());
        Self {
            network,
            couplings,
            pattern: pattern.into(),
            limits,
            is_switching: false,
            contingency: None,
            must_be_stable: false,
            pickup: None,
            rated: Rated::Power,
            balancing: Balancing::SlackBus,
            caps: &[],
            positioned: None,
            actions: &[],
        }
    }

    /// Says what the branches' ratings bound, which is their apparent power by default.
    pub fn with_ratings_of(self, rated: Rated) -> Self {
        Self { rated, ..self }
    }

    pub fn rated(&self) -> Rated {
        self.rated
    }

    /// This changes the list of limits.
    #[doc(hidden)]
    pub fn with_balancing(self, balancing: Balancing) -> Self {
        Self { balancing, limits: balancing.limits(self.network).into(), ..self }
    }

    #[doc(hidden)]
    pub fn balancing(&self) -> Balancing {
        self.balancing
    }

    pub(crate) fn shares_losses(&self) -> bool {
        self.balancing == Balancing::Shared
    }

    /// Lets each bus but the slack hold its voltage only until its reactive output reaches a limit (V1).
    pub fn with_switching(self, is_switching: bool) -> Self {
        Self { is_switching, ..self }
    }

    /// The same with the caps, the positions and the actions of these set points. It still takes the errors of what is available.
    #[doc(hidden)]
    pub fn at(self, set_points: &'a SetPoints) -> Self {
        Self { actions: &set_points.actions, ..self.with_controls(&set_points.caps, set_points.positioned.as_deref()) }
    }

    pub(crate) fn with_controls(self, caps: &'a [Cap], positioned: Option<&'a Positioned>) -> Self {
        let network = positioned.map_or(self.network, |positioned| &positioned.network);
        Self { network, positioned, caps, ..self }
    }

    #[doc(hidden)]
    pub fn has_pickup(&self) -> bool {
        self.pickup.is_some()
    }

    /// Whether the outage has left a decision for an action to move.
    #[doc(hidden)]
    pub fn has_left(&self, decision: Decision) -> bool {
        self.contingency.is_none_or(|after| match decision {
            Decision::Output(unit) | Decision::Participation(unit) => after.leaves_alone(unit),
            Decision::Cap(plant) => after.leaves_alone(self.caps[plant].unit),
            Decision::Regulation(bus) => !after.is_cut_off[bus] && !decision.is_lost_in(self.network),
            Decision::Position(control) => !after.lost_controls.contains(&control),
        })
    }

    /// A copy that costs next to nothing.
    #[doc(hidden)]
    pub fn view(&self) -> PowerFlow<'_> {
        PowerFlow {
            pattern: self.pattern.clone(),
            limits: self.limits[..].into(),
            couplings: self.couplings.clone(),
            ..*self
        }
    }

    /// The same on the grid after an outage, which has the same pattern.
    pub(crate) fn on<'b>(&'b self, contingency: &'b Contingency, is_switching: bool) -> PowerFlow<'b> {
        PowerFlow {
            network: &contingency.network,
            limits: contingency.limits[..].into(),
            is_switching,
            contingency: Some(contingency),
            must_be_stable: contingency.must_be_stable,
            pickup: contingency.pickup.as_ref(),
            balancing: contingency.balancing,
            ..self.view()
        }
    }

    pub fn is_switching(&self) -> bool {
        self.is_switching
    }

    /// Whether this bus gives up its voltage at a reactive limit.
    pub fn switches(&self, dispatch: &Dispatch, bus: usize) -> bool {
        self.is_switching && dispatch.holds_voltage[bus] && (bus != self.network.slack || self.shares_losses())
    }

    /// Whether a limit can be broken. A bus that switches rests on its reactive limits, and some limits do not apply
    /// after an outage.
    pub fn applies(&self, dispatch: &Dispatch, limit: &Limit) -> bool {
        limit.bound.is_finite() && !matches!(limit.quantity, Quantity::Reactive(bus) if self.switches(dispatch, bus))
    }

    pub fn network(&self) -> &'a Network {
        self.network
    }

    /// The network's [limits](Network::limits).
    pub fn limits(&self) -> &[Limit] {
        &self.limits
    }
}
