//! The moves of an action as variables of a model (A2).

use super::free_action::{FreeAction, FreeMove, MoveVariables};
use super::model::Model;
use super::names::Role;
use ddsopf_grid::{Action, Decision, Decisions, Interval, SetPoints};

/// An interior point leaves a trace of a move below this, in p.u. of power.
const TRACE: f64 = 1e-4;

impl Model<'_> {
    /// Adds an action's variables, unless the model has them. Its outputs sum to no change, or the slack would move unseen.
    pub(super) fn free_action(&mut self, action: &FreeAction, decisions: &Decisions) {
        if self.actions.contains_key(&action.outage) {
            return;
        }
        let moves: Vec<_> = action.moves.iter().map(|&free| self.free_move(action, free, decisions)).collect();
        let of_power = moves.iter().filter(|it| it.free.decision.moves_power());
        let terms: Vec<_> = of_power.flat_map(|it| [(it.rise, 1.0), (it.fall, -1.0)]).collect();
        if !terms.is_empty() {
            self.row(Role::ActionTotal.at(action.outage, 0), Interval::default(), terms);
        }
        self.actions.insert(action.outage, moves);
    }

    fn free_move(&mut self, action: &FreeAction, free: FreeMove, decisions: &Decisions) -> MoveVariables {
        let FreeMove { decision, mut change, result } = free;
        let origin = self.start.origin_of_move(decision);
        let value = self.start.value(origin);
        let room = Interval::new(result.lower - value, result.upper - value);
        let set_point = self.variable_for(origin);
        if set_point.is_none() {
            change = Interval::new(change.clamp(room.lower), change.clamp(room.upper));
        }
        let now = change.clamp(self.start.change(action.outage, decision));
        let place = decisions.place(decision);
        let mut half = |role: Role, least: f64, most: f64, start: f64| {
            // The solvers cannot start inside a range that is next to nothing.
            let range = Interval::new(least.max(0.0), if most > TRACE { most } else { least.max(0.0) });
            let variable = self.variable(role.at(action.outage, place), range, start.max(0.0));
            self.variables[variable].price = action.price * self.start.weight(decision);
            variable
        };
        let rise = half(Role::Rise, change.lower, change.upper, now);
        let fall = half(Role::Fall, -change.upper, -change.lower, -now);
        if let Some(set_point) = set_point.filter(|_| room != Interval::FREE) {
            let start = self.variables[set_point].start;
            let range = Interval::new(room.lower + start, room.upper + start);
            self.row(Role::MoveResult.at(action.outage, place), range, [(set_point, 1.0), (rise, 1.0), (fall, -1.0)]);
        }
        MoveVariables { free, rise, fall }
    }

    /// The terms of these slopes by an action's moves, and their sum at the action that the start has.
    pub(super) fn action_terms(&self, outage: usize, slopes: &[(Decision, f64)]) -> (Vec<(usize, f64)>, f64) {
        let slope =
            |decision: Decision| slopes.binary_search_by_key(&decision, |entry| entry.0).map_or(0.0, |at| slopes[at].1);
        let free = self.actions.get(&outage).into_iter().flatten();
        let terms = free.flat_map(|it| [(it.rise, slope(it.free.decision)), (it.fall, -slope(it.free.decision))]);
        let taken = self.start.action(outage).into_iter().flat_map(|action| &action.moves);
        (terms.collect(), taken.map(|&(decision, change)| slope(decision) * change).sum())
    }

    pub fn damp_actions(&mut self, proximal_weight: f64) {
        for &MoveVariables { free, rise, fall } in self.actions.values().flatten() {
            for variable in [rise, fall] {
                self.variables[variable].proximal_weight = proximal_weight * self.start.weight(free.decision).powi(2);
            }
        }
    }

    /// The actions at a solution, whose other set points are `found`.
    pub(super) fn read_actions(&self, found: &SetPoints, inside: impl Fn(usize) -> f64) -> Vec<Action> {
        let change = |&MoveVariables { free, rise, fall }: &MoveVariables| {
            let value = found.value(found.origin_of_move(free.decision));
            let change = free.result.clamp(value + inside(rise) - inside(fall)) - value;
            (change.abs() * found.weight(free.decision) > TRACE).then_some((free.decision, change))
        };
        let action = |(&outage, moves): (&usize, &Vec<MoveVariables>)| {
            self.controls.action(found, outage, balanced(moves.iter().filter_map(change).collect()))
        };
        self.actions.iter().map(action).filter(|action| !action.moves.is_empty()).collect()
    }
}

/// The side that outweighs the other, by the traces that were left out, shrinks to match it.
fn balanced(mut moves: Vec<(Decision, f64)>) -> Vec<(Decision, f64)> {
    let mut totals = [0.0; 2];
    for &(_, change) in moves.iter().filter(|(decision, _)| decision.moves_power()) {
        totals[usize::from(change > 0.0)] += change.abs();
    }
    for (_, change) in moves.iter_mut().filter(|(decision, _)| decision.moves_power()) {
        *change *= totals[0].min(totals[1]) / totals[usize::from(*change > 0.0)];
    }
    moves.retain(|&(_, change)| change != 0.0);
    moves
}
