//! Packs the typed state into the released [`Point`], and unpacks it. Users store that, so no key may change its meaning.
//!
//! | kind | copy | index | numbers |
//! | --- | --- | --- | --- |
//! | that of a role | below `FIRST_CUT` | the element | value, lower and upper multiplier |
//! | `Limit`, `Excess`, `Growth` | `FIRST_CUT` + a cut's number | its limit | the same, for its row, what is given up, its room |
//! | `Cut` | `FIRST_CUT` + outage | limit | excess, multiplier, scenario or -1 |
//! | `Shift` | `FIRST_CUT` | 0 | the proximal weight |
//! | `Shift` | `FIRST_CUT` + 1 | an outage that is followed | |
//! | `Shift` | `FIRST_CUT` + 2 | a plant | its cap |
//! | `Shift` | `FIRST_CUT` + 3 | a lever | its position |
//! | `Shift` | `FIRST_CUT` + 4 | 0 | what rounding lost |
//! | `Shift` | `FIRST_CUT` + 5 | a bus | its price of energy and of losses |
//! | `Shift` | `FIRST_CUT` + 6 | a bus | its price of congestion and of outages |
//! | `Slack` | `FIRST_CUT` + outage | a decision's number | the change that the outage's action makes |
//! | `NoSolution` | 0 | 0 | none: the point is a last resort |
//! | `NoSolution` | 1 + an outage that is set aside | its worst limit | excess, 1 if it fails alone, PV buses |

use super::released::{Point, Solution};
use super::state::{Key, Kind, State};
use crate::program::controls::Controls;
use crate::program::names::{Bounded, CutId, CutPart, Name, Role};
use crate::program::outage_record::{OutageMargin, OutageRecord, SetAside, Unsecured};
use crate::program::point::OperatingPoint;
use crate::program::state::Entry;
use crate::scenario::answer::Answer;
use ddsopf_grid::{Decision, NodalPrice, SetPoints};
use std::ops::Range;

const FIRST_CUT: usize = 1 << 30;
/// Stands for a limit where there is no power flow.
const NO_FLOW: usize = i32::MAX as usize;
/// A cut's number is `AGES * (SLOTS * outage + slot) + age`.
const SLOTS: usize = 4;
const AGES: usize = 4;
const _: () = assert!(CutId::SLOTS as usize <= SLOTS && CutId::AGES as usize <= AGES);

const LAST_RESORT: Key = key(Kind::NoSolution, 0, 0);
const PROXIMAL_WEIGHT: Key = key(Kind::Shift, FIRST_CUT, 0);
const FOLLOWED: Range<Key> = key(Kind::Shift, FIRST_CUT + 1, 0)..key(Kind::Shift, FIRST_CUT + 2, 0);
const CAPS: usize = FIRST_CUT + 2;
const POSITIONS: usize = FIRST_CUT + 3;
const ROUNDING_LOSS: Key = key(Kind::Shift, FIRST_CUT + 4, 0);
const PRICES: [usize; 2] = [FIRST_CUT + 5, FIRST_CUT + 6];
const MOVES: Range<Key> = key(Kind::Slack, FIRST_CUT, 0)..key(Kind::Cost, 0, 0);
const MARGINS: Range<Key> = key(Kind::Cut, FIRST_CUT, 0)..LAST_RESORT;
const SET_ASIDE: Range<Key> = key(Kind::NoSolution, 1, 0)..key(Kind::NoSolution, FIRST_CUT, 0);

const fn key(kind: Kind, copy: usize, index: usize) -> Key {
    Key { kind, copy: copy as u32, index: index as u32 }
}

/// Each role's kind and first copy, in the order of the roles. Roles that share a kind differ in their first copies.
const ROLES: [(Role, Kind, usize); 34] = [
    (Role::Angle, Kind::Angle, 0),
    (Role::Magnitude, Kind::Magnitude, 0),
    (Role::Active, Kind::Active, 0),
    (Role::Reactive, Kind::Reactive, 0),
    (Role::Slack, Kind::Slack, 0),
    (Role::Cost, Kind::Cost, 0),
    (Role::Excess, Kind::Excess, 0),
    (Role::ActiveBalance, Kind::ActiveBalance, 0),
    (Role::ReactiveBalance, Kind::ReactiveBalance, 0),
    (Role::SlackTotal, Kind::SlackTotal, 0),
    (Role::CostSegment, Kind::CostSegment, 0),
    (Role::AngleLimit, Kind::AngleLimit, 0),
    (Role::Limit, Kind::Limit, 0),
    (Role::FarFlow, Kind::ShareTotal, 1),
    (Role::Share, Kind::Share, 0),
    (Role::ShareTotal, Kind::ShareTotal, 0),
    (Role::Shift, Kind::Shift, 0),
    (Role::ShiftSum, Kind::ShiftSum, 0),
    (Role::Response, Kind::Shift, 1),
    (Role::ResponseBalance, Kind::ShiftSum, 1),
    (Role::Growth, Kind::Growth, 0),
    (Role::GrowthBound, Kind::Cut, 0),
    (Role::GrowthRoom, Kind::Growth, 1),
    (Role::Cap, Kind::Active, 1),
    (Role::Inverter, Kind::SlackTotal, 1),
    (Role::Position, Kind::Active, 2),
    (Role::Distance, Kind::Active, 3),
    (Role::DistanceBound, Kind::SlackTotal, 2),
    (Role::Inner, Kind::Active, 4),
    (Role::InnerRule, Kind::SlackTotal, 4),
    (Role::Rise, Kind::Reactive, FIRST_CUT / 4),
    (Role::Fall, Kind::Reactive, FIRST_CUT / 2),
    (Role::MoveResult, Kind::ReactiveBalance, FIRST_CUT / 4),
    (Role::ActionTotal, Kind::ReactiveBalance, FIRST_CUT / 2),
];
const _: () = {
    let mut at = 0;
    while at < ROLES.len() {
        assert!(ROLES[at].0 as usize == at);
        at += 1;
    }
};

impl Point {
    /// Whether this only breaks the limits least, since not even the plain AC-OPF was found to have a solution.
    pub fn is_last_resort(&self) -> bool {
        self.state.contains_key(&LAST_RESORT)
    }

    /// The outages that these set points do not secure, in rising order.
    pub fn set_aside(&self) -> Vec<SetAside> {
        let unpack = |(key, &[excess, is_alone, _]): (&Key, &[f64; 3])| SetAside {
            outage: key.copy as usize - 1,
            worst: (key.index as usize != NO_FLOW).then_some((key.index as usize, excess)),
            is_alone: is_alone == 1.0,
        };
        self.state.range(SET_ASIDE).map(unpack).collect()
    }

    /// The limits that come near after an outage.
    pub fn outage_margins(&self) -> Vec<OutageMargin> {
        let unpack = |(key, &[excess, multiplier, scenario]): (&Key, &[f64; 3])| OutageMargin {
            outage: key.copy as usize - FIRST_CUT,
            limit: key.index as usize,
            excess,
            scenario: (scenario >= 0.0).then_some(scenario as usize),
            multiplier,
        };
        self.state.range(MARGINS).map(unpack).collect()
    }
}

/// A point that has no caps or no positions has no cap in force, and its levers at home.
pub(super) fn set_points(point: &Point, controls: &Controls<'_>) -> SetPoints {
    let stored = |copy: usize, at: usize| point.state.get(&key(Kind::Shift, copy, at)).map(|&[value, ..]| value);
    let mut set_points = SetPoints::from(point.dispatch.clone());
    let plants = controls.plants.iter().enumerate();
    set_points.caps = plants.map(|(at, plant)| plant.capped_at(stored(CAPS, at).unwrap_or(plant.top))).collect();
    let positions = controls.levers.iter().enumerate().map(|(at, lever)| stored(POSITIONS, at).unwrap_or(lever.home));
    controls.place(&mut set_points, &Vec::from_iter(positions));
    let moves = point.state.range(MOVES).map(|(key, &[change, ..])| (key.copy, decision_of(key.index), change));
    for own in Vec::from_iter(moves).chunk_by(|a, b| a.0 == b.0) {
        let mut moves: Vec<_> = own.iter().map(|&(_, decision, change)| (decision, change)).collect();
        moves.sort_by_key(|&(decision, _)| decision);
        set_points.actions.push(controls.action(&set_points, own[0].0 as usize - FIRST_CUT, moves));
    }
    set_points
}

const DECISIONS: [fn(usize) -> Decision; 5] =
    [Decision::Output, Decision::Regulation, Decision::Participation, Decision::Cap, Decision::Position];

fn number_of(decision: Decision) -> usize {
    let (kind, element) = match decision {
        Decision::Output(unit) => (0, unit),
        Decision::Regulation(bus) => (1, bus),
        Decision::Participation(unit) => (2, unit),
        Decision::Cap(plant) => (3, plant),
        Decision::Position(lever) => (4, lever),
    };
    DECISIONS.len() * element + kind
}

fn decision_of(number: u32) -> Decision {
    DECISIONS[number as usize % DECISIONS.len()](number as usize / DECISIONS.len())
}

pub(super) fn unpack(point: &Point, controls: &Controls<'_>) -> OperatingPoint {
    let entry =
        |(&key, &[value, lower, upper]): (&Key, &[f64; 3])| Some((name_of(key)?, Entry { value, lower, upper }));
    OperatingPoint {
        set_points: set_points(point, controls),
        voltages: point.voltages.clone(),
        multipliers: point.multipliers.clone(),
        state: point.state.iter().filter_map(entry).collect(),
        is_last_resort: point.is_last_resort(),
        outages: unpack_outages(point),
        rounding_loss: point.state.get(&ROUNDING_LOSS).map_or(0.0, |&[loss, ..]| loss),
    }
}

fn unpack_outages(point: &Point) -> OutageRecord {
    let pv_buses = point.state.range(SET_ASIDE).next().map_or(0, |(_, &[_, _, count])| count as usize);
    let price = |bus: usize| {
        let [first, second] = PRICES.map(|copy| point.state.get(&key(Kind::Shift, copy, bus)));
        let (&[energy, losses, _], &[congestion, outages, _]) = first.zip(second)?;
        Some(NodalPrice { energy, losses, congestion, outages })
    };
    OutageRecord {
        unsecured: Unsecured { outages: point.set_aside(), pv_buses },
        margins: point.outage_margins(),
        followed: point.state.range(FOLLOWED).map(|(key, _)| key.index as usize).collect(),
        proximal_weight: point.state.get(&PROXIMAL_WEIGHT).map(|&[weight, ..]| weight),
        prices: (0..).map_while(price).collect(),
    }
}

pub(super) fn pack_answer(answer: Answer) -> Solution {
    let Answer { point, cost, secure, margins, diverged, reserves, method } = answer;
    Solution { point: pack(point), cost, secure, margins, diverged, reserves, method }
}

fn pack(point: OperatingPoint) -> Point {
    let OperatingPoint { set_points, voltages, multipliers, state, is_last_resort, outages, rounding_loss } = point;
    let mut state: State =
        state.iter().map(|&(name, Entry { value, lower, upper })| (key_of(name), [value, lower, upper])).collect();
    if is_last_resort {
        state.insert(LAST_RESORT, [0.0; 3]);
    }
    pack_outages(outages, &mut state);
    let caps = set_points.caps.iter().enumerate().map(|(at, cap)| (key(Kind::Shift, CAPS, at), cap.most));
    let positions = set_points.positions().iter().enumerate().map(|(at, &own)| (key(Kind::Shift, POSITIONS, at), own));
    for action in &set_points.actions {
        let entry = |&(decision, change)| (key(Kind::Slack, FIRST_CUT + action.outage, number_of(decision)), change);
        state.extend(action.moves.iter().map(entry).map(|(key, change)| (key, [change, 0.0, 0.0])));
    }
    let loss = (rounding_loss > 0.0).then_some((ROUNDING_LOSS, rounding_loss));
    state.extend(caps.chain(positions).chain(loss).map(|(key, value)| (key, [value, 0.0, 0.0])));
    Point { dispatch: set_points.into_dispatch(), voltages, multipliers, state }
}

fn pack_outages(record: OutageRecord, state: &mut State) {
    let OutageRecord { unsecured, margins, followed, proximal_weight, prices } = record;
    for SetAside { outage, worst, is_alone } in unsecured.outages {
        let (limit, excess) = worst.unwrap_or((NO_FLOW, 0.0));
        let numbers = [excess, f64::from(is_alone), unsecured.pv_buses as f64];
        state.insert(key(Kind::NoSolution, 1 + outage, limit), numbers);
    }
    for OutageMargin { outage, limit, excess, scenario, multiplier } in margins {
        let numbers = [excess, multiplier, scenario.map_or(-1.0, |scenario| scenario as f64)];
        state.insert(key(Kind::Cut, FIRST_CUT + outage, limit), numbers);
    }
    for outage in followed {
        state.insert(Key { index: outage as u32, ..FOLLOWED.start }, [0.0; 3]);
    }
    for (bus, price) in prices.into_iter().enumerate() {
        state.insert(key(Kind::Shift, PRICES[0], bus), [price.energy, price.losses, 0.0]);
        state.insert(key(Kind::Shift, PRICES[1], bus), [price.congestion, price.outages, 0.0]);
    }
    if let Some(weight) = proximal_weight {
        state.insert(PROXIMAL_WEIGHT, [weight, 0.0, 0.0]);
    }
}

fn key_of(name: Name) -> Key {
    match name {
        Name::Element { role, copy, index } => {
            let (_, kind, first_copy) = ROLES[role as usize];
            key(kind, first_copy + copy, index)
        }
        Name::Cut(part, id) => {
            let kind = match part {
                CutPart::Row => Kind::Limit,
                CutPart::GivenUp => Kind::Excess,
                CutPart::Room => Kind::Growth,
            };
            let number = AGES * (SLOTS * id.outage + usize::from(id.slot)) + usize::from(id.age);
            key(kind, FIRST_CUT + number, id.limit().unwrap_or(NO_FLOW))
        }
    }
}

/// `None` for a key that names no variable and no row.
fn name_of(key: Key) -> Option<Name> {
    let copy = key.copy as usize;
    let index = key.index as usize;
    let Some(number) = copy.checked_sub(FIRST_CUT) else {
        let possible = ROLES.iter().filter(|&&(_, kind, first)| kind == key.kind && first <= copy);
        let (role, _, first_copy) = possible.max_by_key(|(.., first)| first)?;
        return Some(role.at(copy - first_copy, index));
    };
    let part = match key.kind {
        Kind::Limit => CutPart::Row,
        Kind::Excess => CutPart::GivenUp,
        Kind::Growth => CutPart::Room,
        _ => return None,
    };
    let id = CutId {
        outage: number / (AGES * SLOTS),
        bounded: if index == NO_FLOW { Bounded::ReactiveShortfall } else { Bounded::Limit(index) },
        slot: (number / AGES % SLOTS) as u8,
        age: (number % AGES) as u8,
    };
    Some(Name::Cut(part, id))
}

#[cfg(test)]
mod tests {
    use super::*;
    use ddsopf_grid::{Dispatch, Voltages};

    /// One entry of each sort, under the keys that the release wrote.
    fn stored() -> Point {
        let state = State::from([
            (key(Kind::Angle, 2, 5), [0.1, 0.0, 0.0]),
            (key(Kind::Shift, 0, 8), [0.2, 0.0, 0.0]),
            (key(Kind::Shift, 2, 8), [0.3, 0.0, 0.0]),
            (key(Kind::Cut, 3, 8), [0.0, 4.0, 0.0]),
            (key(Kind::Limit, 1_073_741_945, 40), [0.0, 0.0, 55.0]),
            (key(Kind::Excess, 1_073_741_856, 2_147_483_647), [0.25, 0.0, 0.0]),
            (key(Kind::Cut, 1_073_741_831, 40), [-0.01, 55.0, 6.0]),
            (key(Kind::Cut, 1_073_741_831, 41), [-0.02, 0.0, -1.0]),
            (key(Kind::Shift, 1_073_741_824, 0), [12.5, 0.0, 0.0]),
            (key(Kind::Shift, 1_073_741_825, 7), [0.0; 3]),
            (key(Kind::NoSolution, 0, 0), [0.0; 3]),
            (key(Kind::NoSolution, 1, 2_147_483_647), [0.0, 1.0, 3.0]),
            (key(Kind::NoSolution, 10, 17), [0.4, 0.0, 3.0]),
        ]);
        let dispatch = Dispatch { p: vec![], participation: vec![], holds_voltage: vec![], v: vec![], q: vec![] };
        Point { dispatch, voltages: Voltages::default(), multipliers: vec![], state }
    }

    #[test]
    fn stored_keys_keep_their_meaning() {
        let OperatingPoint { state, outages, is_last_resort, .. } = unpack(&stored(), &Controls::default());
        assert!(is_last_resort);
        assert_eq!(state.get(Role::Shift.at(0, 8)).unwrap().value, 0.2);
        assert_eq!(state.get(Role::Response.at(1, 8)).unwrap().value, 0.3);
        assert_eq!(state.shadow_price(CutId { outage: 7, bounded: Bounded::Limit(40), slot: 2, age: 1 }), 55.0);
        assert_eq!(state.given_up(CutId::fresh(2, Bounded::ReactiveShortfall, 0)), 0.25);

        let no_flow = SetAside { outage: 0, worst: None, is_alone: true };
        let overloaded = SetAside { outage: 9, worst: Some((17, 0.4)), is_alone: false };
        assert_eq!(outages.unsecured.outages, [no_flow, overloaded]);
        assert_eq!(outages.unsecured.pv_buses, 3);
        let binding = OutageMargin { outage: 7, limit: 40, excess: -0.01, scenario: Some(6), multiplier: 55.0 };
        assert_eq!(outages.margins[0], binding);
        assert_eq!(outages.margins[1].scenario, None);
        assert_eq!(outages.followed, [7]);
        assert_eq!(outages.proximal_weight, Some(12.5));
    }

    #[test]
    fn packing_loses_nothing() {
        assert_eq!(pack(unpack(&stored(), &Controls::default())).state, stored().state);
        for (role, ..) in ROLES {
            assert_eq!(name_of(key_of(role.at(0, 3))), Some(role.at(0, 3)));
        }
    }
}
