//! A value for each decision, and the actions that change some of them after an outage.

use crate::action::{Action, in_force};
use crate::controls::{Cap, Effect, Positioned};
use crate::decision::Decision;
use crate::dispatch::Dispatch;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

/// A value for each decision, in per unit.
///
/// It dereferences to the [`Dispatch`] that a power flow takes. That type cannot grow, so further kinds of decision
/// are fields of this one.
#[derive(Clone, Debug, PartialEq)]
pub struct SetPoints {
    dispatch: Dispatch,
    /// One for each plant that may be curtailed. Its output in the dispatch is that of its cap.
    pub caps: Vec<Cap>,
    /// `None` where no tap, shunt or DC line may move.
    pub positioned: Option<Arc<Positioned>>,
    /// In the order of their outages.
    pub actions: Vec<Action>,
}

impl SetPoints {
    /// A p.u. of voltage or a radian counts as this many p.u. of power.
    pub const VOLTAGE_WEIGHT: f64 = 10.0;

    pub fn value(&self, decision: Decision) -> f64 {
        match decision {
            Decision::Output(unit) => self.p[unit],
            Decision::Regulation(bus) if self.holds_voltage[bus] => self.v[bus],
            Decision::Regulation(bus) => self.q[bus],
            Decision::Participation(unit) => self.participation[unit],
            Decision::Cap(plant) => self.caps[plant].most,
            Decision::Position(control) => self.positions()[control],
        }
    }

    pub fn positions(&self) -> &[f64] {
        self.positioned.as_ref().map_or(&[], |positioned| &positioned.positions)
    }

    pub fn effects(&self) -> &[Effect] {
        self.positioned.as_ref().map_or(&[], |positioned| &positioned.effects)
    }

    /// How many p.u. of power one unit of a decision counts as, in the length of a step.
    pub fn weight(&self, decision: Decision) -> f64 {
        match decision {
            Decision::Regulation(bus) if self.holds_voltage[bus] => Self::VOLTAGE_WEIGHT,
            Decision::Position(at) if matches!(self.effects()[at], Effect::Winding { .. }) => Self::VOLTAGE_WEIGHT,
            _ => 1.0,
        }
    }

    /// The one that is in force in a [state](crate::state).
    pub fn action(&self, state: usize) -> Option<&Action> {
        in_force(&self.actions, state)
    }

    /// What an outage's action adds to a decision.
    pub fn change(&self, outage: usize, decision: Decision) -> f64 {
        self.action(outage).and_then(|action| action.change(decision)).unwrap_or(0.0)
    }

    /// The decision from whose value a move of this one counts.
    pub fn origin_of_move(&self, decision: Decision) -> Decision {
        if let Decision::Cap(plant) = decision { Decision::Output(self.caps[plant].unit) } else { decision }
    }

    pub fn after(&self, action: &Action) -> Self {
        let mut dispatch = self.dispatch.clone();
        let mut caps = self.caps.clone();
        action.apply(&mut dispatch, &mut caps);
        let positioned = action.positioned.as_ref().or(self.positioned.as_ref()).cloned();
        Self { dispatch, caps, positioned, actions: Vec::new() }
    }

    /// The action of these moves. `positioner` makes the grid at given positions.
    pub fn new_action(
        &self,
        outage: usize,
        moves: Vec<(Decision, f64)>,
        positioner: impl FnOnce(&[f64]) -> Option<Positioned>,
    ) -> Action {
        let mut positions = self.positions().to_vec();
        for &(decision, change) in &moves {
            if let Decision::Position(lever) = decision {
                positions[lever] += change;
            }
        }
        let positioned = (positions != self.positions()).then(|| positioner(&positions)).flatten().map(Arc::new);
        Action { outage, moves, positioned }
    }

    pub fn into_dispatch(self) -> Dispatch {
        self.dispatch
    }
}

impl From<Dispatch> for SetPoints {
    fn from(dispatch: Dispatch) -> Self {
        Self { dispatch, caps: Vec::new(), positioned: None, actions: Vec::new() }
    }
}

impl Deref for SetPoints {
    type Target = Dispatch;

    fn deref(&self) -> &Dispatch {
        &self.dispatch
    }
}

impl DerefMut for SetPoints {
    fn deref_mut(&mut self) -> &mut Dispatch {
        &mut self.dispatch
    }
}
