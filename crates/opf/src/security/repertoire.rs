//! Chooses the few moves that the next program may put into each outage's action (A2).

use super::moves::{Choice, Steps, balancing_slope, free_move, whole_step, worths};
use crate::program::cuts::Cut;
use crate::program::free_action::{FreeAction, FreeMove};
use crate::program::names::Role;
use crate::scenario::answer::Candidate;
use crate::scenario::opf::Opf;
use crate::scenario::options::SECURE;
use ddsopf_grid::{Decision, SetPoints};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// What moving a p.u. of power costs, as a share of the steepest marginal cost. It keeps the actions small.
const PRICE: f64 = 0.003;
/// The shares of the cost that an action, and a further move in one, must promise to save.
const LEAST_WORTH: f64 = 2e-4;
const LEAST_GAIN: f64 = 5e-5;
/// The most moves in an action that only saves cost, and in one without which its outage fails.
const MOST_MOVES: usize = 10;
const MOST_NEEDED_MOVES: usize = 16;
/// A pass offers so many new moves of each sort: down, up, and those that move no power.
const OFFERED: usize = 2;
/// A move that has come to nothing so often is not offered again.
const MOST_TRIES: usize = 4;
/// After that, an action gets new moves only where its outage fails, so that the passes can settle.
const LAST_OPEN_PASS: usize = 16;
/// From then on, a move that is worth too little is taken back. Until then it may still grow.
const FIRST_TIDY_PASS: usize = 2;
/// That is less than this share of what the best move of its action is worth, or a move of less than this, in p.u. of power.
const LEAST_SHARE: f64 = 0.01;
const LEAST_MOVE: f64 = 0.005;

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
            let options = self.options(now, outage, demand);
            let mut moves = self.kept_moves(now, outage, &options);
            moves.extend(self.new_moves(now, outage, demand, &options));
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

    fn most_moves(&self, outage: usize) -> usize {
        if self.needy.contains(&outage) { MOST_NEEDED_MOVES } else { MOST_MOVES }
    }

    fn demands(&self, now: &Candidate, last: &[Cut], cuts: &[Cut]) -> BTreeMap<usize, Demand> {
        let state = &now.point.state;
        // By limit, and by outage and limit. The first pass has them from the solve before.
        let mut of_limits = BTreeMap::new();
        let mut of_pairs = BTreeMap::new();
        let mut given_up = BTreeSet::new();
        let priced = if self.passes == 0 { cuts } else { last };
        for id in priced.iter().map(|cut| cut.id) {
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

    /// Each move that the outage's cuts know, with its slope. That of an output is against the units that make up for it.
    fn options(&self, now: &Candidate, outage: usize, demand: &Demand) -> Vec<Choice> {
        let at = &now.point.set_points;
        let choice = |(&decision, &slope): (&Decision, &f64)| {
            let change = at.action(outage).and_then(|action| action.change(decision));
            Choice { free: free_move(self.opf, self.steps, now, decision, change.unwrap_or(0.0)), slope, change }
        };
        let mut all: Vec<_> = demand.slopes.iter().map(choice).collect();
        let of_balance = match now.point.state.get(Role::ActionTotal.at(outage, 0)) {
            Some(row) if all.iter().any(|it| it.change.is_some() && it.moves_power()) => row.lower - row.upper,
            _ => balancing_slope(at, &all),
        };
        all.iter_mut().filter(|it| it.moves_power()).for_each(|it| it.slope -= of_balance);
        all
    }

    /// Those of the action that are worth enough.
    fn kept_moves(&mut self, now: &Candidate, outage: usize, options: &[Choice]) -> Vec<FreeMove> {
        let is_tidy = self.passes >= FIRST_TIDY_PASS && !self.needy.contains(&outage);
        let at = &now.point.set_points;
        let mut worths = worths(at, options);
        // An action that has done its job has no price left. So a move is judged only against its fellows, and by its size.
        let least = LEAST_SHARE * worths.first().map_or(0.0, |most| most.0);
        let is_small = |decision: Decision| at.change(outage, decision).abs() * at.weight(decision) < LEAST_MOVE;
        // A cap at the very output still takes the surplus of the errors away.
        let is_idle = |&(worth, FreeMove { decision, .. }): &(f64, FreeMove)| {
            (worth < least || is_small(decision)) && !matches!(decision, Decision::Cap(_))
        };
        worths.retain(|own| !(is_tidy && is_idle(own)));
        let kept: Vec<_> = worths.into_iter().take(self.most_moves(outage)).map(|(_, free)| free).collect();
        let offered = self.offered.remove(&outage).unwrap_or_default();
        for decision in offered.into_iter().filter(|&offered| kept.iter().all(|free| free.decision != offered)) {
            *self.tries.entry((outage, decision)).or_default() += 1;
        }
        kept
    }

    /// Those that promise most, each over the room that it has. In a full action, one must promise more than the least is worth.
    fn new_moves(&self, now: &Candidate, outage: usize, demand: &Demand, options: &[Choice]) -> Vec<FreeMove> {
        let at = &now.point.set_points;
        let cost = self.opf.cost_scale(&now.point);
        let worths: Vec<_> = worths(at, options);
        let is_idle = self.passes > LAST_OPEN_PASS || (worths.is_empty() && demand.worth < LEAST_WORTH * cost);
        if is_idle && !demand.is_given_up {
            return Vec::new();
        }
        let most = self.most_moves(outage);
        let to_beat = worths.get(most - 1).map_or(0.0, |least| 2.0 * least.0);
        let most_tries = MOST_TRIES * if demand.is_given_up { 2 } else { 1 };
        let is_open = |&&Choice { free: FreeMove { decision, .. }, change, .. }: &&Choice| {
            change.is_none()
                && self.tries.get(&(outage, decision)).is_none_or(|&tries| tries < most_tries)
                && (self.steps == Steps::Between || whole_step(self.opf, at, decision, 0.0).is_none())
        };

        let mut sorts: [Vec<(f64, FreeMove)>; 3] = Default::default();
        for choice in options.iter().filter(is_open) {
            let rises = usize::from(choice.slope < 0.0);
            let gain = (choice.slope.abs() - self.price() * at.weight(choice.free.decision)) * choice.room(at)[rises];
            // The unit that sets the balancing slope gains nothing itself, and is needed all the same.
            if gain > to_beat.max(LEAST_GAIN * cost) || (choice.moves_power() && choice.slope == 0.0) {
                sorts[if choice.moves_power() { rises } else { 2 }].push((gain, choice.free));
            }
        }
        sorts.iter_mut().for_each(|sort| sort.sort_by(|a, b| b.0.total_cmp(&a.0)));
        let ranks = 0..if demand.is_given_up { 2 * OFFERED } else { OFFERED };
        let mut best: Vec<_> = ranks.flat_map(|rank| sorts.iter().filter_map(move |sort| sort.get(rank))).collect();
        if !worths.is_empty() {
            best.sort_by(|a, b| b.0.total_cmp(&a.0));
        }
        best.into_iter().take(most.saturating_sub(worths.len()).max(1)).map(|&(_, free)| free).collect()
    }
}
