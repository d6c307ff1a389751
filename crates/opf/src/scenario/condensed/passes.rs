//! One pass of the condensed method, and what it hands to the next.

use super::damping::{Damping, control_weight};
use super::shares;
use super::slopes::{SETTLED, Slopes};
use crate::program::cuts::Cut;
use crate::program::model::Model;
use crate::program::response::Response;
use crate::program::shares::Coupling;
use crate::program::start::Start;
use crate::program::state::Kind;
use crate::scenario::margins::Margin;
use crate::scenario::opf::{Problem, SECURE, is_screened};
use crate::scenario::solution::Candidate;
use ddsopf_grid::Quantity;
use std::collections::BTreeMap;

/// A limit is watched once a scenario comes within this share of its scale. Flows and angles enter the
/// program only then; every pass checks all of them, so the end is an optimum with all of them.
pub(super) const NEAR: f64 = 0.1;

pub(crate) struct Passes<'a> {
    problem: Problem<'a>,
    /// The latest point.
    pub now: Candidate,
    watched: Vec<bool>,
    /// The margins in the last program.
    used: Vec<f64>,
    /// Those in the next program.
    pub slopes: Slopes,
    /// Whether margins may be given up at a price. This is for when they cannot all be kept.
    soft: bool,
    /// The pull towards the last set points, which ends an oscillation.
    pub stiffness: f64,
    /// While the participation factors are decisions: the pull towards the last ones.
    share_stiffness: Option<f64>,
    couplings: BTreeMap<usize, Coupling>,
    /// Further rows of the next program.
    pub cuts: Vec<Cut>,
}

impl<'a> Passes<'a> {
    pub fn new(problem: Problem<'a>, start: Candidate) -> Self {
        let count = problem.opf.flow.limits().len();
        Self {
            problem,
            watched: vec![false; count],
            used: vec![0.0; count],
            slopes: Slopes::zero(&start.point.dispatch),
            soft: false,
            stiffness: 0.0,
            share_stiffness: None,
            couplings: BTreeMap::new(),
            cuts: Vec::new(),
            now: start,
        }
    }

    /// Puts all flows into each program, for passes that may move far.
    pub fn watch_all_flows(&mut self) {
        let limits = self.problem.opf.flow.limits().iter();
        self.watched
            .iter_mut()
            .zip(limits)
            .for_each(|(watched, limit)| *watched |= matches!(limit.quantity, Quantity::Flow(..)));
    }

    /// The slopes at the latest point (C2).
    pub fn slopes_now(&self) -> Slopes {
        let Candidate { point, margins } = &self.now;
        Slopes::of_margins(self.problem, margins, &point.dispatch, &self.prices(), self.cost_scale())
    }

    /// Sets the slopes and the pull of the next program, after a pass that left this error.
    pub fn take_slopes(&mut self, damping: &mut Damping<'_>, pass: usize, error: f64) {
        let (slopes, dispatch) = (self.slopes_now(), &self.now.point.dispatch);
        damping.stiffen_if_stalled(pass, error, [&slopes, &self.slopes], dispatch);
        (self.slopes, self.stiffness) = (damping.blend(slopes, &self.slopes, dispatch), damping.stiffness);
    }

    /// Solves the next program: with hard margins, with soft ones if that fails, and at last from cold.
    /// Returns the point that it leaves, or `None` if it stays there.
    pub fn advance(&mut self) -> Option<Candidate> {
        let Candidate { point, margins } = &self.now;
        let mut shift = 0.0_f64;
        for (index, (limit, margin)) in self.problem.opf.flow.limits().iter().zip(&margins.limits).enumerate() {
            self.watched[index] |= margin.excess() > -NEAR * limit.scale;
            self.used[index] = margin.size;
            shift = shift.max(margin.excess());
        }
        if self.share_stiffness.is_some() || point.state.contains_key(&Kind::ShareTotal.key(0, 0)) {
            // Limits change between bounds and rows, and lose their multipliers on the way.
            shift = shift.max(0.1);
        }
        // A cut that is broken costs far more than the generation does, and needs a barrier to match.
        let barrier = self.cuts.iter().map(|cut| 0.3 * cut.excess).fold((0.01 * shift).clamp(1e-7, 1e-2), f64::max);
        // Hard margins make a better conditioned program, so they come back once they can be kept.
        self.soft &= margins.worst() > SECURE;
        let warm = |barrier| Start::Warm { state: &point.state, barrier };
        let mut next = if self.soft { None } else { self.attempt(warm(barrier)) };
        if next.is_none() {
            self.soft = true;
            next = self.attempt(warm(1e-2)).or_else(|| self.attempt(Start::Cold));
        }
        let (opf, next) = (self.problem.opf, next?);
        opf.backend.reporter.pass(opf.network().cost(&next.point.dispatch.p), next.margins.worst());
        Some(std::mem::replace(&mut self.now, next))
    }

    fn attempt(&self, start: Start<'_>) -> Option<Candidate> {
        Candidate::new(self.problem, self.problem.opf.backend.solve(&self.program(), start).ok()?).ok()
    }

    /// The nominal AC-OPF with margins on its limits and their slopes in its objective (C3).
    fn program(&self) -> Model<'_> {
        let (opf, point, totals) = (self.problem.opf, &self.now.point, self.now.margins.totals);
        let (network, limits) = (opf.network(), opf.flow.limits());
        let mut model = opf.model(&point.dispatch, &point.voltages);
        if let Some(stiffness) = self.share_stiffness {
            model.free_shares(totals, stiffness);
        }
        let response = (!self.couplings.is_empty()).then(|| Response::add_to(&mut model, &self.now.margins.nominal));
        for (index, (limit, &margin)) in limits.iter().zip(&self.used).enumerate() {
            let (watched, coupling) = (self.watched[index], self.couplings.get(&index));
            if model.reserve_for_share(index, totals) {
                continue;
            }
            let row = if self.soft && watched && margin > SECURE {
                model.enforce_softly(index, margin, margin, opf.penalty(limit))
            } else if coupling.is_some() {
                model.limit_row(0, index, margin)
            } else {
                if watched || !is_screened(limit) {
                    model.enforce(0, index, margin);
                }
                continue;
            };
            if let Some((coupling, response)) = coupling.zip(response.as_ref()) {
                model.couple(index, row, margin, coupling, response);
            }
        }
        self.cuts.iter().for_each(|cut| model.cut(cut));
        let outputs = model.active.iter().zip(&self.slopes.p).map(|(&variable, &slope)| (variable, slope, 1.0));
        let controls = (0..network.buses.len()).filter_map(|bus| {
            Some((model.control(bus)?, self.slopes.control[bus], control_weight(&point.dispatch, bus)))
        });
        for (variable, slope, weight) in outputs.chain(controls).collect::<Vec<_>>() {
            model.variables[variable].price += slope;
            model.variables[variable].stiffness = self.stiffness * weight * weight;
        }
        model
    }

    /// How far the last program is from a fixed point; at most 1 when it is near enough.
    pub fn error(&self) -> f64 {
        let Candidate { point, margins } = &self.now;
        let (mut unforeseen, mut given_up, mut worth) = (0.0_f64, 0.0_f64, 0.0);
        for (limit, margin) in margins.limits.iter().enumerate() {
            let soft = self.soft && self.watched[limit];
            let foreseen = if soft { (margin.nominal_excess + self.used[limit]).max(0.0) } else { 0.0 };
            given_up = given_up.max(foreseen);
            unforeseen = unforeseen.max(margin.excess() - foreseen);
            worth += point.multipliers[limit] * (margin.size - self.used[limit]).abs();
        }
        if given_up > SECURE {
            // Margins that cannot be kept need only be known to two digits.
            return unforeseen / (0.01 * given_up);
        }
        ((unforeseen + given_up) / SECURE).max(worth / (SETTLED * self.cost_scale()))
    }

    pub fn shares_can_move(&self) -> bool {
        self.problem.free_shares && self.now.margins.totals != [0.0; 2]
    }

    /// Passes in which the participation factors move too, until little more is gained. Each ends with `after_pass`.
    pub fn move_shares(&mut self, most_passes: usize, mut after_pass: impl FnMut(&mut Self)) {
        let (network, mut pull) = (self.problem.opf.network(), 0.02);
        for _ in 0..most_passes {
            let at_stake = self.worth(|margin| margin.size).max(1e-6 * self.cost_scale());
            self.slopes = self.slopes_now();
            self.couplings = shares::couplings(self.problem, &self.couplings, &self.now);
            self.share_stiffness = Some(pull * at_stake);
            pull *= 3.0;
            let Some(before) = self.advance() else { break };
            after_pass(self);
            let change = network.cost(&self.now.point.dispatch.p) - network.cost(&before.point.dispatch.p);
            if change.abs() + self.worth(|margin| margin.excess().abs()) < 0.005 * at_stake {
                break;
            }
        }
        (self.share_stiffness, self.couplings) = Default::default();
    }

    /// An amount of each limit, at the limits' prices.
    fn worth(&self, amount: fn(&Margin) -> f64) -> f64 {
        self.prices().iter().zip(&self.now.margins.limits).map(|(price, margin)| price * amount(margin)).sum()
    }

    fn prices(&self) -> Vec<f64> {
        let (opf, multipliers) = (self.problem.opf, &self.now.point.multipliers);
        multipliers.iter().zip(opf.flow.limits()).map(|(price, limit)| price.min(opf.penalty(limit))).collect()
    }

    pub fn cost_scale(&self) -> f64 {
        let opf = self.problem.opf;
        opf.network().cost(&self.now.point.dispatch.p).abs().max(opf.marginal_cost)
    }
}
