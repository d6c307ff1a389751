//! Chooses the few moves that the next program may put into each outage's action (A2).

use crate::program::cuts::Cut;
use crate::program::free_action::{FreeAction, FreeMove};
use crate::program::names::Role;
use crate::scenario::answer::Candidate;
use crate::scenario::opf::{Opf, plausible_range};
use crate::scenario::options::SECURE;
use ddsopf_grid::{Decision, Interval, SetPoints};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// What moving a p.u. of power costs, as a share of the steepest marginal cost. It keeps the actions small.
const PRICE: f64 = 0.01;
/// The shares of the cost that an action, and a further move in one, must promise to save.
const LEAST_WORTH: f64 = 2e-4;
const LEAST_GAIN: f64 = 5e-5;
/// The most moves in an action that only saves cost, and in one without which its outage fails.
const MOST_MOVES: usize = 8;
const MOST_NEEDED_MOVES: usize = 16;
/// A pass offers so many new moves of each sort: down, up, and those that move no power.
const OFFERED: usize = 2;
/// A move that has come to nothing so often is not offered again.
const MOST_TRIES: usize = 2;
/// A smaller move is taken back, in p.u. of power. The first passes may still make it grow.
const LEAST_MOVE: f64 = 0.005;
const FIRST_TIDY_PASS: usize = 2;
/// A phase shifter goes on to its next step once it has come this share of the way.
const ROUNDS_UP: f64 = 0.1;

/// Where an action may put a phase shifter that has steps.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Steps {
    Between,
    /// On the step that it has come to. No other one is moved.
    Whole,
}

pub(super) struct Repertoire<'a> {
    opf: &'a Opf<'a>,
    steps: Steps,
    passes: usize,
    /// The moves in the last program, by outage.
    offered: BTreeMap<usize, Vec<Decision>>,
    tries: BTreeMap<(usize, Decision), usize>,
    /// The outages that some program could not secure.
    needy: BTreeSet<usize>,
}

/// What an outage's cuts would gain from an action.
#[derive(Default)]
struct Demand {
    /// By each move, at the cuts' prices.
    slopes: BTreeMap<Decision, f64>,
    /// Of the room that the intact grid keeps for the outage, in $/h.
    worth: f64,
    is_given_up: bool,
}

/// What the programs pay for these actions.
pub(super) fn penalty(opf: &Opf<'_>, at: &SetPoints) -> f64 {
    let moves = at.actions.iter().flat_map(|action| &action.moves);
    moves.map(|&(decision, change)| PRICE * opf.marginal_cost * at.weight(decision) * change.abs()).sum()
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
fn whole_step(opf: &Opf<'_>, at: &SetPoints, decision: Decision, change: f64) -> Option<f64> {
    let Decision::Position(lever) = decision else { return None };
    let position = at.value(decision) + change;
    let [nearer, other] = opf.controls.levers[lever].steps_around(position)?;
    let is_onward = (other - nearer) * change > 0.0 && (position - nearer).abs() > ROUNDS_UP * (other - nearer).abs();
    Some(if is_onward { other } else { nearer })
}

impl<'a> Repertoire<'a> {
    pub fn new(opf: &'a Opf<'a>, steps: Steps) -> Self {
        Self { opf, steps, passes: 0, offered: BTreeMap::new(), tries: BTreeMap::new(), needy: BTreeSet::new() }
    }

    /// Gives each cut its outage's action. `last` are the cuts of the program that gave `now`.
    pub fn offer(&mut self, now: &Candidate, last: &[Cut], cuts: &mut [Cut]) {
        let demands = self.demands(now, last, cuts);
        let mut actions = BTreeMap::new();
        for (&outage, demand) in &demands {
            self.needy.extend(demand.is_given_up.then_some(outage));
            let mut moves = self.kept_moves(now, outage, demand);
            moves.extend(self.new_moves(now, outage, demand, &moves));
            moves.sort_by_key(|free| free.decision);
            self.offered.insert(outage, moves.iter().map(|free| free.decision).collect());
            if !moves.is_empty() {
                actions.insert(outage, Arc::new(FreeAction { outage, moves, price: self.price() }));
            }
        }
        cuts.iter_mut().for_each(|cut| cut.action = actions.get(&cut.id.outage).cloned());
        self.passes += 1;
    }

    fn price(&self) -> f64 {
        PRICE * self.opf.marginal_cost
    }

    fn demands(&self, now: &Candidate, last: &[Cut], cuts: &[Cut]) -> BTreeMap<usize, Demand> {
        let state = &now.point.state;
        // By limit, and by outage and limit. The first pass has them from the solve before.
        let mut of_limits = BTreeMap::new();
        let mut of_pairs = BTreeMap::new();
        let mut given_up = BTreeSet::new();
        for id in if self.passes == 0 { &*cuts } else { last }.iter().map(|cut| cut.id) {
            *of_limits.entry(id.bounded).or_insert(0.0) += state.shadow_price(id);
            *of_pairs.entry((id.outage, id.bounded)).or_insert(0.0) += state.shadow_price(id);
            given_up.extend((state.given_up(id) > SECURE).then_some((id.outage, id.bounded)));
        }
        let mut worst = BTreeMap::<_, &Cut>::new();
        for cut in cuts.iter().filter(|cut| cut.id.age == 0 && !cut.by_action.is_empty()) {
            let entry = worst.entry((cut.id.outage, cut.id.bounded)).or_insert(cut);
            *entry = if cut.excess > entry.excess { cut } else { entry };
        }

        let mut demands = BTreeMap::<usize, Demand>::new();
        for (pair, cut) in worst {
            // One that is new and broken is about to take its limit's price over.
            let taken_over = of_limits.get(&pair.1).filter(|_| cut.excess > SECURE);
            let price = of_pairs.get(&pair).or(taken_over).copied().unwrap_or(0.0);
            let intact = cut.id.limit().map_or(0.0, |limit| now.margins.limits[limit].excess());
            let demand = demands.entry(pair.0).or_default();
            demand.worth += price * (cut.excess - intact).max(0.0);
            demand.is_given_up |= given_up.contains(&pair);
            cut.by_action.iter().for_each(|&(by, slope)| *demand.slopes.entry(by).or_default() += price * slope);
        }
        demands
    }

    fn kept_moves(&mut self, now: &Candidate, outage: usize, demand: &Demand) -> Vec<FreeMove> {
        let at = &now.point.set_points;
        let is_tidy = self.passes >= FIRST_TIDY_PASS && !self.needy.contains(&outage);
        let mut kept = Vec::new();
        for &(decision, change) in at.action(outage).into_iter().flat_map(|action| &action.moves) {
            // A cap at the very output still takes the surplus of the errors away.
            let is_small = change.abs() * at.weight(decision) < LEAST_MOVE && !matches!(decision, Decision::Cap(_));
            if !(is_small && is_tidy) && demand.slopes.contains_key(&decision) {
                kept.push(self.free(now, decision, change));
            }
        }
        let offered = self.offered.remove(&outage).unwrap_or_default();
        for decision in offered.into_iter().filter(|&offered| kept.iter().all(|free| free.decision != offered)) {
            *self.tries.entry((outage, decision)).or_default() += 1;
        }
        kept
    }

    /// Those that promise most, each over the room that it has.
    fn new_moves(&self, now: &Candidate, outage: usize, demand: &Demand, kept: &[FreeMove]) -> Vec<FreeMove> {
        let at = &now.point.set_points;
        let cost = self.opf.cost_scale(&now.point);
        if kept.is_empty() && !demand.is_given_up && demand.worth < LEAST_WORTH * cost {
            return Vec::new();
        }
        let most_tries = if demand.is_given_up { 2 * MOST_TRIES } else { MOST_TRIES };
        let is_open = |decision: Decision| {
            kept.iter().all(|free| free.decision != decision)
                && self.tries.get(&(outage, decision)).is_none_or(|&tries| tries < most_tries)
                && (self.steps == Steps::Between || whole_step(self.opf, at, decision, 0.0).is_none())
        };
        let all: Vec<_> = demand.slopes.iter().map(|(&by, &slope)| (self.free(now, by, 0.0), slope)).collect();
        let of_balance = match now.point.state.get(Role::ActionTotal.at(outage, 0)) {
            Some(row) if kept.iter().any(moves_power) => row.lower - row.upper,
            _ => balancing_slope(at, &all),
        };

        let mut sorts: [Vec<(f64, FreeMove)>; 3] = Default::default();
        for (free, slope) in all.into_iter().filter(|(free, _)| is_open(free.decision)) {
            let slope = if moves_power(&free) { slope - of_balance } else { slope };
            let rises = usize::from(slope < 0.0);
            let gain = (slope.abs() - self.price() * at.weight(free.decision)) * room(at, &free)[rises];
            // The unit that sets the balancing slope gains nothing itself, and is needed all the same.
            if gain > LEAST_GAIN * cost || (moves_power(&free) && slope == 0.0) {
                sorts[if moves_power(&free) { rises } else { 2 }].push((gain, free));
            }
        }
        sorts.iter_mut().for_each(|sort| sort.sort_by(|a, b| b.0.total_cmp(&a.0)));
        let ranks = 0..if demand.is_given_up { 2 * OFFERED } else { OFFERED };
        let in_turn = ranks.flat_map(|rank| sorts.iter().filter_map(move |sort| Some(sort.get(rank)?.1)));
        let most = if self.needy.contains(&outage) { MOST_NEEDED_MOVES } else { MOST_MOVES };
        in_turn.take(most.saturating_sub(kept.len())).collect()
    }

    /// `change` is what the action has of it now.
    fn free(&self, now: &Candidate, decision: Decision, change: f64) -> FreeMove {
        let Self { opf, steps, .. } = *self;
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
}

fn moves_power(free: &FreeMove) -> bool {
    matches!(free.decision, Decision::Output(_) | Decision::Cap(_))
}

/// How far a move can go down, and up.
fn room(at: &SetPoints, free: &FreeMove) -> [f64; 2] {
    /// Stands for no bound, in p.u.
    const FAR: f64 = 1e3;
    let value = at.value(at.origin_of_move(free.decision));
    let down = (value - free.result.lower).min(-free.change.lower);
    let up = (free.result.upper - value).min(free.change.upper);
    [down, up].map(|room| room.clamp(0.0, FAR))
}

/// The slope at which the outputs that would go down make up for those that would go up.
fn balancing_slope(at: &SetPoints, moves: &[(FreeMove, f64)]) -> f64 {
    let of_power = moves.iter().filter(|(free, _)| moves_power(free));
    let mut units: Vec<_> = of_power.map(|(free, slope)| (*slope, room(at, free))).collect();
    units.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut surplus = -units.iter().map(|(_, [down, _])| down).sum::<f64>();
    let tips = |(_, [down, up]): &&(f64, [f64; 2])| {
        surplus += down + up;
        surplus >= 0.0
    };
    units.iter().find(tips).map_or(0.0, |unit| unit.0)
}
