//! Limits after an outage, linearised at a point (O2).

use super::findings::Scenario;
use super::record::NO_FLOW;
use crate::program::cuts::{Cut, FIRST_CUT};
use crate::scenario::opf::Problem;
use ddsopf_acflow::{Adjoint, After, Outages, Solution};
use ddsopf_grid::{Deviation, Deviations, Quantity, Side, Voltages};

/// Each pair of outage and limit has names for so many cuts: for its scenarios, and the last for a stand-in.
pub(super) const SLOTS: usize = 4;
/// Each slot has names for a fresh cut and for earlier ones.
pub(super) const AGES: usize = 4;
/// An outage with no power flow is stood in for with held voltages, and its branches at the first of these shares that
/// has one.
const PARTS: [f64; 5] = [0.0, 0.02, 0.1, 0.3, 0.6];
/// So many of the limits that a stand-in breaks become cuts.
const MOST_FROM_STAND_IN: usize = 6;

/// A cut that is wanted.
#[derive(Clone, Copy)]
pub(super) struct Wanted {
    pub limit: usize,
    pub slot: usize,
    pub scenario: Scenario,
    /// By the last program.
    pub was_given_up: bool,
}

pub(super) fn name(outage: usize, slot: usize, limit: usize) -> (usize, usize) {
    (FIRST_CUT + AGES * (SLOTS * outage + slot), limit)
}

/// The outage and the limit of a cut.
pub(super) fn pair_of(cut: &Cut) -> (usize, usize) {
    ((cut.name.0 - FIRST_CUT) / (AGES * SLOTS), cut.name.1)
}

pub(super) struct Linear<'a> {
    problem: Problem<'a>,
    outages: Outages<'a>,
    /// The problem's, or their stand-ins.
    scenarios: &'a Deviations,
    intact: After<'a>,
    adjoint: Adjoint<'a>,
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

    fn excess(&self, limit: usize) -> f64 {
        let limit = self.after.flow.limits()[limit];
        limit.excess(self.solution.value(limit.quantity))
    }
}

impl<'a> Linear<'a> {
    pub fn new(problem: Problem<'a>, outages: Outages<'a>, scenarios: &'a Deviations, intact: After<'a>) -> Self {
        Self {
            problem,
            outages,
            scenarios,
            intact,
            adjoint: Adjoint::new(intact.flow, intact.dispatch, intact.nominal),
        }
    }

    fn deviation(&self, scenario: Scenario) -> Deviation<'a> {
        scenario.map_or(Deviation::NOMINAL, |index| self.scenarios.get(index))
    }

    /// Those of the wanted cuts whose scenarios have a power flow.
    pub fn cuts(&self, outage: usize, wanted: &[Wanted]) -> Vec<Cut> {
        let mut indices: Vec<_> = wanted.iter().filter_map(|cut| cut.scenario).collect();
        indices.sort_unstable();
        indices.dedup();
        let of_outage = |after: After<'_>| {
            let solved = if indices.is_empty() {
                Vec::new()
            } else {
                after.batch().voltages(&self.scenarios.pick(indices.clone()))
            };
            let all = indices
                .iter()
                .map(|&index| Some(index))
                .zip(&solved)
                .filter_map(|(at, found)| Some((at, found.as_ref()?)));
            let mut cuts = Vec::new();
            for (scenario, voltages) in
                all.chain(wanted.iter().any(|cut| cut.scenario.is_none()).then_some((None, after.nominal)))
            {
                let solved = Solved::new(after, self.deviation(scenario), voltages);
                let own = wanted.iter().filter(|cut| cut.scenario == scenario);
                cuts.extend(own.map(|cut| self.of_limit(&solved, name(outage, cut.slot, cut.limit), cut.was_given_up)));
            }
            cuts
        };
        self.outages.after(outage, self.intact, of_outage).unwrap_or_default()
    }

    /// For a scenario that has, or lately had, no power flow. With voltages held it mostly has one, and then shows how
    /// much reactive power is lacking. The first cut has that as its excess; the others are the worst broken limits.
    pub fn stand_in(&self, outage: usize, scenario: Scenario) -> Vec<Cut> {
        let (held, deviation) = (self.outages.with_switching(false), self.deviation(scenario));
        let of_part = |after: After<'_>| {
            let voltages = after.flow.newton(after.dispatch, deviation, after.nominal)?;
            let (solved, limits) = (Solved::new(after, deviation, &voltages), after.flow.limits());
            let broken = (0..limits.len()).filter(|&at| limits[at].bound.is_finite() && solved.excess(at) > 0.0);
            let (reactive, mut others): (Vec<_>, Vec<_>) =
                broken.partition(|&at| matches!(limits[at].quantity, Quantity::Reactive(_)));
            let terms: Vec<_> = reactive.iter().map(|&at| (limits[at].quantity, limits[at].side.sign())).collect();
            let (lacking, price) =
                (reactive.iter().map(|&at| solved.excess(at)).sum(), self.problem.opf.penalty_of_power());
            let mut cuts = vec![self.of_terms(&solved, name(outage, 0, NO_FLOW), lacking, &terms, price)];
            others.sort_by(|&a, &b| {
                (solved.excess(b) / limits[b].scale).total_cmp(&(solved.excess(a) / limits[a].scale))
            });
            others.truncate(MOST_FROM_STAND_IN);
            cuts.extend(others.into_iter().map(|limit| self.of_limit(&solved, name(outage, SLOTS - 1, limit), false)));
            Some(cuts)
        };
        PARTS.into_iter().find_map(|share| held.after_part(outage, share, self.intact, of_part)?).unwrap_or_default()
    }

    fn of_limit(&self, solved: &Solved<'_>, name: (usize, usize), was_given_up: bool) -> Cut {
        let limit = solved.after.flow.limits()[name.1];
        let (sign, price) = (limit.side.sign(), self.problem.opf.penalty(&limit));
        let mut cut = self.of_terms(solved, name, solved.excess(name.1), &[(limit.quantity, sign)], price);
        // Where no slope showed a way to keep the limit, the cut asks for room for some unit's whole pickup.
        let plateau = || solved.adjoint.plateau((limit.quantity, sign), solved.deviation);
        if let Some((hidden, slopes)) = (was_given_up && cut.excess > 0.0).then(plateau).flatten() {
            cut.excess += hidden;
            cut.p.iter_mut().zip(slopes).for_each(|(own, more)| *own += more);
        }
        let (weight, slope) = match limit.quantity {
            Quantity::Flow(line, end) => {
                let flow = self.intact.flow.network().branches[line].flows_at(self.intact.nominal)[end as usize];
                (1.0 / limit.bound, self.intact.flow.rated().value(&flow) / limit.bound)
            }
            // Losses are convex, and only that side's curvature steadies the program.
            Quantity::Slack if limit.side == Side::Upper => (sign, sign),
            _ => return cut,
        };
        let intact = self.adjoint.gradient(&[(limit.quantity, slope)]);
        cut.p
            .iter_mut()
            .zip(intact.p)
            .chain(cut.control.iter_mut().zip(intact.control))
            .for_each(|(own, part)| *own -= part);
        Cut { curved: Some((limit.quantity, weight)), ..cut }
    }

    fn of_terms(
        &self,
        solved: &Solved<'_>,
        name: (usize, usize),
        excess: f64,
        terms: &[(Quantity, f64)],
        price: f64,
    ) -> Cut {
        let (mut gradient, network) = (solved.adjoint.gradient(terms), solved.after.flow.network());
        // A bus that has lost its reactive range has lost its set point with it.
        for (slope, _) in gradient.control.iter_mut().zip(&network.buses).filter(|(_, bus)| bus.q_range.width() == 0.0)
        {
            *slope = 0.0;
        }
        let total = solved.deviation.total_mw() / network.base_mva;
        let share = gradient.p.iter().map(|slope| total * slope).collect();
        Cut { name, excess, p: gradient.p, control: gradient.control, share, curved: None, price }
    }
}
