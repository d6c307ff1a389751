//! The moves that an action could make: how far each may go, and what it is worth.

use crate::program::free_action::FreeMove;
use crate::scenario::answer::Candidate;
use crate::scenario::opf::{Opf, plausible_range};
use ddsopf_grid::{Decision, Interval, SetPoints};

/// A phase shifter goes on to its next step once it has come this share of the way.
const ROUNDS_UP: f64 = 0.1;

/// Where an action may put a phase shifter that has steps.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Steps {
    Between,
    /// On the step that it has come to. No other one is moved.
    Whole,
}

/// A move that an action could make.
pub(super) struct Choice {
    pub free: FreeMove,
    /// At the cuts' prices.
    pub slope: f64,
    /// What the action has of it, if anything.
    pub change: Option<f64>,
}

/// Whether some action leaves a phase shifter between its steps.
pub(super) fn is_between_steps(opf: &Opf<'_>, at: &SetPoints) -> bool {
    let is_between = |&(decision, change): &(Decision, f64)| {
        let position = at.value(decision) + change;
        whole_step(opf, at, decision, change).is_some_and(|step| (step - position).abs() > 1e-9)
    };
    at.actions.iter().flat_map(|action| &action.moves).any(is_between)
}

/// The step that a move comes to, if it is of a lever with steps.
pub(super) fn whole_step(opf: &Opf<'_>, at: &SetPoints, decision: Decision, change: f64) -> Option<f64> {
    let Decision::Position(lever) = decision else { return None };
    let position = at.value(decision) + change;
    let [nearer, other] = opf.controls.levers[lever].steps_around(position)?;
    let is_onward = (other - nearer) * change > 0.0 && (position - nearer).abs() > ROUNDS_UP * (other - nearer).abs();
    Some(if is_onward { other } else { nearer })
}

/// `change` is what the action has of it now.
pub(super) fn free_move(opf: &Opf<'_>, steps: Steps, now: &Candidate, decision: Decision, change: f64) -> FreeMove {
    let (network, at) = (opf.network(), &now.point.set_points);
    let (range, result) = match decision {
        Decision::Output(unit) => {
            let limits = plausible_range(network, network.generators[unit].p_range);
            let [down, up] = now.margins.totals.map(|total| at.participation[unit] * total);
            let reach = opf.controls.reach[unit];
            let result = Interval::new((limits.lower + down).min(at.p[unit]), (limits.upper - up).max(at.p[unit]));
            (Interval::new(-reach, reach), result)
        }
        Decision::Regulation(bus) => (Interval::FREE, network.buses[bus].v_range),
        Decision::Cap(plant) => {
            let lowest = network.generators[at.caps[plant].unit].p_range.lower;
            (Interval::new(f64::NEG_INFINITY, 0.0), Interval::new(lowest, f64::INFINITY))
        }
        Decision::Position(lever) => match whole_step(opf, at, decision, change) {
            Some(step) if steps == Steps::Whole => (Interval::FREE, Interval::new(step, step)),
            _ => (Interval::FREE, opf.controls.levers[lever].range),
        },
        Decision::Participation(_) => (Interval::default(), Interval::FREE),
    };
    FreeMove { decision, change: range, result }
}

impl Choice {
    pub fn moves_power(&self) -> bool {
        self.free.decision.moves_power()
    }

    /// How far it can go down, and up.
    pub fn room(&self, at: &SetPoints) -> [f64; 2] {
        /// Stands for no bound, in p.u.
        const FAR: f64 = 1e3;
        /// A reactive limit soon ends a move of a voltage. And at its own limit, the intact grid's can still go the other way.
        const OF_VOLTAGE: f64 = 0.02;
        let FreeMove { decision, change, result } = self.free;
        if let Decision::Regulation(_) = decision {
            return [OF_VOLTAGE; 2];
        }
        let value = at.value(at.origin_of_move(decision));
        [(value - result.lower).min(-change.lower), (result.upper - value).min(change.upper)]
            .map(|room| room.clamp(0.0, FAR))
    }
}

/// What each move of an action saves, the most first. One that is inside its range has next to no slope left, but had some
/// on its way there. So each counts with a share of the action's mean slope at least.
pub(super) fn worths(at: &SetPoints, options: &[Choice]) -> Vec<(f64, FreeMove)> {
    const LEAST_SHARE: f64 = 0.25;
    let taken = || options.iter().filter_map(|it| Some((it, it.change?)));
    let size = |(it, change): (&Choice, f64)| change.abs() * at.weight(it.free.decision);
    let mean = taken().map(|(it, change)| (it.slope * change).abs()).sum::<f64>() / taken().map(size).sum::<f64>();
    let worth =
        |(it, change): (&Choice, f64)| ((-it.slope * change).max(LEAST_SHARE * mean * size((it, change))), it.free);
    let mut worths: Vec<_> = taken().map(worth).collect();
    worths.sort_by(|a, b| b.0.total_cmp(&a.0));
    worths
}

/// The slope at which the outputs that would go down make up for those that would go up.
pub(super) fn balancing_slope(at: &SetPoints, options: &[Choice]) -> f64 {
    let mut units: Vec<_> = options.iter().filter(|it| it.moves_power()).map(|it| (it.slope, it.room(at))).collect();
    units.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut surplus = -units.iter().map(|(_, [down, _])| down).sum::<f64>();
    let tips = |(_, [down, up]): &&(f64, [f64; 2])| {
        surplus += down + up;
        surplus >= 0.0
    };
    units.iter().find(tips).map_or(0.0, |unit| unit.0)
}
