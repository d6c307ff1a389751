//! What operators do after an outage (A1), and the two states that this gives the grid.

use crate::controls::{Cap, Positioned};
use crate::decision::Decision;
use crate::dispatch::Dispatch;
use std::sync::Arc;

/// New set points for one outage. The recourse and the pickup then act on those.
#[derive(Clone, Debug, PartialEq)]
pub struct Action {
    pub outage: usize,
    /// The change of each decision, in their order. That of a cap counts from its plant's output.
    pub moves: Vec<(Decision, f64)>,
    /// The grid at its positions, if it moves any.
    pub positioned: Option<Arc<Positioned>>,
}

impl Action {
    pub fn change(&self, decision: Decision) -> Option<f64> {
        self.moves.iter().find(|(own, _)| *own == decision).map(|&(_, change)| change)
    }

    /// Takes a dispatch and its caps to those after the action.
    pub fn apply(&self, dispatch: &mut Dispatch, caps: &mut [Cap]) {
        for &(decision, change) in &self.moves {
            match decision {
                Decision::Output(unit) => dispatch.p[unit] += change,
                Decision::Regulation(bus) => dispatch.v[bus] += change,
                Decision::Cap(plant) => {
                    let cap = &mut caps[plant];
                    cap.most = dispatch.p[cap.unit] + change;
                    dispatch.p[cap.unit] = cap.output();
                }
                Decision::Participation(_) | Decision::Position(_) => {}
            }
        }
    }
}

/// The action that is in force in a [`state`], among some that are in the order of their outages.
pub fn in_force(actions: &[Action], state: usize) -> Option<&Action> {
    actions.binary_search_by_key(&state, |action| action.outage).ok().map(|at| &actions[at])
}

/// A state of the grid after an outage. The one that lasts has the outage's own number, with or without an action. The
/// one between the outage and its action has a number apart.
pub mod state {
    const BEFORE_ACTION: usize = 1 << 24;

    pub fn before_action(outage: usize) -> usize {
        outage | BEFORE_ACTION
    }

    pub fn is_before_action(state: usize) -> bool {
        state & BEFORE_ACTION != 0
    }

    pub fn outage_of(state: usize) -> usize {
        state & !BEFORE_ACTION
    }
}
