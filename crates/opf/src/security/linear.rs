//! Limits after an outage, linearised at a point (O2).

use super::findings::Scenario;
use crate::program::cuts::Cut;
use crate::program::names::{Bounded, CutId};
use crate::scenario::caps::{self, CapTerms, USUAL_REACH};
use crate::scenario::opf::Opf;
use crate::scenario::options::SECURE;
use ddsopf_acflow::{Adjoint, After, Outages, Solution};
use ddsopf_grid::{Branch, Decision, Deviation, Deviations, Quantity, SetPoints, Side, Slopes, Voltages, state};

/// The slots before it are for the scenarios of a pair of outage and limit.
pub(super) const STAND_IN_SLOT: u8 = CutId::SLOTS - 1;
/// An outage with no power flow is stood in for with held voltages, and its branches at the first of these shares that
/// has one.
const PARTS: [f64; 5] = [0.0, 0.02, 0.1, 0.3, 0.6];
/// So many of the limits that a stand-in breaks become cuts.
const MOST_FROM_STAND_IN: usize = 6;

/// A cut that is wanted.
#[derive(Clone, Copy)]
pub(super) struct Wanted {
    pub limit: usize,
    pub slot: u8,
    pub scenario: Scenario,
    /// By the last program.
    pub was_given_up: bool,
}

pub(super) struct Linear<'a> {
    opf: &'a Opf<'a>,
    outages: Outages<'a>,
    /// The problem's, or their stand-ins.
    scenarios: &'a Deviations,
    set_points: &'a SetPoints,
    intact: After<'a>,
    adjoint: Adjoint<'a>,
    /// Whether the cuts get slopes by the moves of an action.
    is_acting: bool,
}

/// One scenario after one outage, solved.
struct Solved<'a> {
    after: After<'a>,
    deviation: Deviation<'a>,
    solution: Solution<'a>,
    adjoint: Adjoint<'a>,
}

impl<'a> Solved<'a> {
    fn new(after: After<'a>, deviation: Deviation<'a>, voltages: &'a Voltages) -> Self {
        let solution = after.flow.solution(after.dispatch, deviation, voltages.clone());
        Self { after, deviation, solution, adjoint: Adjoint::at(after.flow, after.dispatch, deviation, voltages) }
    }

    /// A limit's quantity, with the sign that makes it rise with the excess.
    fn term(&self, limit: usize) -> (Quantity, f64) {
        let limit = self.after.flow.limits()[limit];
        (limit.quantity, limit.side.sign())
    }

    /// The reactive limits that are broken, and the others.
    fn broken(&self) -> (Vec<usize>, Vec<usize>) {
        let limits = self.after.flow.limits();
        let broken = (0..limits.len()).filter(|&at| limits[at].bound.is_finite() && self.excess(at) > 0.0);
        broken.partition(|&at| matches!(limits[at].quantity, Quantity::Reactive(_)))
    }

    fn excess(&self, limit: usize) -> f64 {
        let limit = self.after.flow.limits()[limit];
        limit.excess(self.solution.value(limit.quantity))
    }
}

impl<'a> Linear<'a> {
    pub fn new(
        opf: &'a Opf<'a>,
        outages: Outages<'a>,
        scenarios: &'a Deviations,
        set_points: &'a SetPoints,
        intact: After<'a>,
        is_acting: bool,
    ) -> Self {
        Self {
            opf,
            outages,
            scenarios,
            set_points,
            intact,
            is_acting,
            adjoint: Adjoint::new(intact.flow, intact.dispatch, intact.nominal),
        }
    }

    fn deviation(&self, scenario: Scenario) -> Deviation<'a> {
        scenario.map_or(Deviation::NOMINAL, |index| self.scenarios.get(index))
    }

    /// Those of the wanted cuts whose scenarios have a power flow.
    pub fn cuts(&self, outage: usize, wanted: &[Wanted]) -> Vec<Cut> {
        let of_outage = |after: After<'_>| {
            let mut cuts = Vec::new();
            for (scenario, voltages) in self.power_flows(after, wanted) {
                let solved = Solved::new(after, self.deviation(scenario), &voltages);
                // An output has a limit only while the action moves it.
                let applies = |cut: &Wanted| after.flow.limits()[cut.limit].bound.is_finite();
                for own in wanted.iter().filter(|cut| cut.scenario == scenario && applies(cut)) {
                    let mut cut = self.of_limit(&solved, outage, *own);
                    if own.was_given_up && cut.excess > 0.0 {
                        self.add_plateau(&mut cut, &solved, own.limit);
                    }
                    self.follow_own_move(&mut cut, &solved, own.limit);
                    cuts.push(self.with_curvature(cut, &solved, own.limit));
                }
            }
            cuts
        };
        self.outages.after(outage, self.intact, of_outage).unwrap_or_default()
    }

    /// Each scenario of the wanted cuts that has a power flow, with its voltages. The nominal one comes last.
    fn power_flows(&self, after: After<'_>, wanted: &[Wanted]) -> Vec<(Scenario, Voltages)> {
        let mut indices: Vec<_> = wanted.iter().filter_map(|cut| cut.scenario).collect();
        indices.sort_unstable();
        indices.dedup();
        let mut flows = Vec::new();
        if !indices.is_empty() {
            let solved = after.batch().voltages(&self.scenarios.pick(indices.iter().copied()));
            flows.extend(indices.into_iter().zip(solved).filter_map(|(index, found)| Some((Some(index), found?))));
        }
        if wanted.iter().any(|cut| cut.scenario.is_none()) {
            flows.push((None, after.nominal.clone()));
        }
        flows
    }

    /// For a scenario that has, or lately had, no power flow. With voltages held it mostly has one, and then shows how
    /// much reactive power is lacking. The first cut has that as its excess; the others are the worst broken limits.
    pub fn stand_in(&self, outage: usize, scenario: Scenario) -> Vec<Cut> {
        self.with_stand_in(outage, scenario, |solved| self.of_stand_in(solved, outage)).unwrap_or_default()
    }

    /// At a price, how what a cut bounds follows each bus's load; and the part of that which its curved term has.
    pub fn by_load(&self, outage: usize, bounded: Bounded, scenario: Scenario, price: f64) -> Option<[Vec<f64>; 2]> {
        let gradients = |solved: &Solved<'_>| {
            let limits = if let Bounded::Limit(limit) = bounded { vec![limit] } else { solved.broken().0 };
            let terms: Vec<_> =
                limits.iter().map(|&at| solved.term(at)).map(|(own, sign)| (own, sign * price)).collect();
            let curved =
                limits.iter().filter_map(|&at| Some((solved.term(at).0, price * self.curvature(solved, at)?.1)));
            [solved.adjoint.by_load(&terms), self.adjoint.by_load(&Vec::from_iter(curved))]
        };
        match bounded {
            Bounded::Limit(_) => self.outages.after(outage, self.intact, self.solving(scenario, gradients))?,
            Bounded::ReactiveShortfall => self.with_stand_in(outage, scenario, gradients),
        }
    }

    /// Makes a visitor of a state from one of a scenario that is solved in it.
    fn solving<T>(&self, scenario: Scenario, visit: impl Fn(&Solved<'_>) -> T) -> impl Fn(After<'_>) -> Option<T> {
        let deviation = self.deviation(scenario);
        move |after| {
            let voltages = after.flow.newton(after.dispatch, deviation, after.nominal)?;
            Some(visit(&Solved::new(after, deviation, &voltages)))
        }
    }

    fn with_stand_in<T>(&self, outage: usize, scenario: Scenario, visit: impl Fn(&Solved<'_>) -> T) -> Option<T> {
        let held = self.outages.with_switching(false);
        let of_part = self.solving(scenario, visit);
        PARTS.into_iter().find_map(|share| held.after_part(outage, share, self.intact, &of_part)?)
    }

    fn of_stand_in(&self, solved: &Solved<'_>, outage: usize) -> Vec<Cut> {
        let limits = solved.after.flow.limits();
        let (reactive, mut others) = solved.broken();
        let terms: Vec<_> = reactive.iter().map(|&at| solved.term(at)).collect();
        let shortfall = reactive.iter().map(|&at| solved.excess(at)).sum();
        let id = CutId::fresh(outage, Bounded::ReactiveShortfall, 0);
        let mut cuts =
            vec![Cut { price: self.opf.penalty_of_power(), ..self.of_terms(solved, id, shortfall, &terms, 0.0) }];

        let relative = |at: usize| solved.excess(at) / limits[at].scale;
        others.sort_by(|&a, &b| relative(b).total_cmp(&relative(a)));
        for limit in others.into_iter().take(MOST_FROM_STAND_IN) {
            let wanted = Wanted { limit, slot: STAND_IN_SLOT, scenario: None, was_given_up: false };
            let cut = self.of_limit(solved, outage, wanted);
            cuts.push(self.with_curvature(cut, solved, limit));
        }
        cuts
    }

    fn of_limit(&self, solved: &Solved<'_>, outage: usize, Wanted { limit, slot, was_given_up, .. }: Wanted) -> Cut {
        let id = CutId::fresh(outage, Bounded::Limit(limit), slot);
        let price = self.opf.penalty(&solved.after.flow.limits()[limit]);
        let excess = solved.excess(limit);
        let times = if was_given_up { f64::INFINITY } else { USUAL_REACH };
        let reach = if excess > SECURE { times * excess } else { 0.0 };
        Cut { price, ..self.of_terms(solved, id, excess, &[solved.term(limit)], reach) }
    }

    /// It has no price yet. `reach` is that of [`CapTerms`].
    fn of_terms(&self, solved: &Solved<'_>, id: CutId, excess: f64, terms: &[(Quantity, f64)], reach: f64) -> Cut {
        let decisions = &self.opf.decisions;
        let (mut slopes, by_error) = solved.adjoint.slopes_and_errors(decisions, terms);
        slopes.clear_where(decisions, |decision| decision.is_lost_in(solved.after.flow.network()));
        let by_action = self.slopes_by_action(solved, id, &slopes);
        let mut cut = Cut { id, excess, slopes, curved: None, price: 0.0, by_action, action: None };
        if solved.deviation.is_nominal() || self.set_points.caps.is_empty() {
            return cut;
        }
        let action = self.set_points.action(id.outage);
        let acted = action.map(|action| self.set_points.after(action));
        let at = acted.as_ref().unwrap_or(self.set_points);
        let of_caps = CapTerms::new(self.opf, at, solved.deviation, &caps::by_output(at, &by_error), reach);
        cut.excess += of_caps.offset;
        // A cap that the action sets goes with its plant's output.
        let is_moved = |decision: Decision| action.is_some_and(|action| action.change(decision).is_some());
        for (decision, slope) in of_caps.slopes {
            cut.slopes.add_to(
                decisions,
                if is_moved(decision) { at.origin_of_move(decision) } else { decision },
                slope,
            );
        }
        for (decision, slope) in cut.by_action.iter_mut().filter(|(decision, _)| is_moved(*decision)) {
            *slope = cut.slopes.by(decisions, at.origin_of_move(*decision));
        }
        cut
    }

    /// No action is begun for what must hold before it too.
    fn slopes_by_action(&self, solved: &Solved<'_>, id: CutId, slopes: &Slopes) -> Vec<(Decision, f64)> {
        let can_wait = id.limit().is_some_and(|limit| self.outages.can_wait(limit));
        let has_action = self.set_points.action(id.outage).is_some();
        if !self.is_acting || state::is_before_action(id.outage) || !(can_wait || has_action) {
            return Vec::new();
        }
        let Opf { decisions, controls, .. } = self.opf;
        let After { flow, dispatch, .. } = solved.after;
        let is_held = |own: Decision| matches!(own, Decision::Output(unit) if solved.adjoint.is_held_at_limit(unit));
        let is_movable =
            |&own: &Decision| controls.is_quick(own, &dispatch.holds_voltage) && flow.has_left(own) && !is_held(own);
        let slope = |own: Decision| slopes.by(decisions, self.set_points.origin_of_move(own));
        decisions.iter().filter(is_movable).map(|own| (own, slope(own))).collect()
    }

    /// A unit must have room for its pickup before its move too. So the bound that it moves away from goes with it.
    fn follow_own_move(&self, cut: &mut Cut, solved: &Solved<'_>, limit: usize) {
        let flow = solved.after.flow;
        let (quantity, sign) = solved.term(limit);
        let is_own = |unit: usize| match quantity {
            Quantity::Slack => flow.balancing().includes(flow.network(), unit),
            other => other == Quantity::Active(unit),
        };
        for (decision, slope) in cut.by_action.iter_mut().filter(|_| flow.has_pickup()) {
            let moves_away = sign * self.set_points.change(cut.id.outage, *decision) < 0.0;
            if moves_away && matches!(*decision, Decision::Output(unit) if is_own(unit)) {
                *slope -= sign;
            }
        }
    }

    /// Where no slope showed a way to keep the limit, the cut asks for room for some unit's whole pickup.
    fn add_plateau(&self, cut: &mut Cut, solved: &Solved<'_>, limit: usize) {
        let plateau = solved.adjoint.plateau(&self.opf.decisions, solved.term(limit), solved.deviation);
        if let Some((hidden, slopes)) = plateau {
            cut.excess += hidden;
            cut.slopes.add(1.0, &slopes);
            cut.by_action.iter_mut().for_each(|(decision, slope)| *slope += slopes.by(&self.opf.decisions, *decision));
        }
    }

    /// Puts the intact quantity itself in place of its slopes, where its curvature helps.
    fn with_curvature(&self, mut cut: Cut, solved: &Solved<'_>, limit: usize) -> Cut {
        let Some((weight, slope)) = self.curvature(solved, limit) else { return cut };
        let quantity = solved.term(limit).0;
        cut.slopes.add(-1.0, &self.adjoint.slopes(&self.opf.decisions, &[(quantity, slope)]));
        Cut { curved: Some((quantity, weight)), ..cut }
    }

    /// The weight of that quantity in the cut, and the cut's slope by it.
    fn curvature(&self, solved: &Solved<'_>, limit: usize) -> Option<(f64, f64)> {
        let limit = solved.after.flow.limits()[limit];
        Some(match limit.quantity {
            Quantity::Flow(line, end) => {
                let whole = &self.intact.flow.network().branches[line];
                let flow = whole.flows_at(self.intact.nominal)[end as usize];
                // Only the circuits that are left lend their curvature. More would hold the steps back.
                let left = admittance(&solved.after.flow.network().branches[line]) / admittance(whole);
                (left * left / limit.bound, left * left * self.intact.flow.rated().value(&flow) / limit.bound)
            }
            // Losses are convex, and only that side's curvature steadies the program.
            Quantity::Slack if limit.side == Side::Upper => (1.0, 1.0),
            _ => return None,
        })
    }
}

fn admittance(line: &Branch) -> f64 {
    line.ends[0].g_mutual.hypot(line.ends[0].b_mutual)
}
