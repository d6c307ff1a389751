//! The loop of passes, for the intact grid and for outages alike.

use super::capping::Capping;
use super::couplings::{Couplings, Following};
use super::damping::Damping;
use super::guards::BestSoFar;
use super::slopes::{self, SETTLED};
use super::source::{CutSource, Status};
use super::tightened::Tightened;
use crate::program::cuts::Cut;
use crate::program::model::Model;
use crate::program::names::Role;
use crate::program::start::Start;
use crate::scenario::answer::Candidate;
use crate::scenario::caps::USUAL_REACH;
use crate::scenario::elastic;
use crate::scenario::margins::Margin;
use crate::scenario::opf::Problem;
use ddsopf_grid::{Limit, Slopes};

/// The most passes in which the participation factors move. The rest keep them, and so settle sooner.
pub(crate) const SHARE_PASSES: usize = 6;
/// The same in a rough solve.
pub(crate) const ROUGH_SHARE_PASSES: usize = 2;
/// The most passes that a rough solve spends on lines that it overloaded.
const REPAIR_PASSES: usize = 6;
/// An error that calls for another pass.
const UNSETTLED: f64 = 2.0;

/// The most passes that move the participation factors, and the most after those.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Schedule {
    pub share_passes: usize,
    pub passes: usize,
}

/// Where the passes stopped.
pub(crate) struct End {
    pub last: Candidate,
    /// Of the points before it.
    pub best: BestSoFar,
    /// Whether the source of cuts ended them. If not, they ran out, or a program had no solution.
    pub is_done: bool,
    pub proximal_weight: f64,
}

pub(crate) struct Passes<'a> {
    problem: Problem<'a>,
    /// The latest point.
    now: Candidate,
    limits: Tightened<'a>,
    /// Those in the next program.
    slopes: Slopes,
    damping: Damping<'a>,
    /// The proximal weight of the participation factors, while they are decisions.
    free_shares: Option<f64>,
    capping: Capping,
    couplings: Couplings,
    /// Whether the last program knew that margins are being given up, and so counted on every cap.
    has_tried_all_caps: bool,
    /// Those of the last pass.
    last_error: f64,
    cost_change: f64,
}

impl<'a> Passes<'a> {
    pub fn new(problem: Problem<'a>, start: Candidate) -> Self {
        Self {
            problem,
            capping: Capping::new(problem, &start.point.set_points),
            couplings: Couplings::default(),
            has_tried_all_caps: false,
            now: start,
            limits: Tightened::new(problem.opf),
            slopes: Slopes::zero(&problem.opf.decisions),
            damping: Damping::new(problem.opf),
            free_shares: None,
            last_error: f64::INFINITY,
            cost_change: f64::INFINITY,
        }
    }

    /// Puts all flows into each program, for passes that may move far.
    pub fn watching_all_flows(mut self) -> Self {
        self.limits.watch_all_flows();
        self
    }

    pub fn with_proximal_weight(mut self, proximal_weight: f64) -> Self {
        self.damping.proximal_weight = proximal_weight;
        self.damping.adapt_each_decision();
        self
    }

    /// Repeats C1 to C3, with the source's cuts in each program, until the source is content.
    pub fn run(mut self, source: &mut impl CutSource, schedule: Schedule) -> End {
        if self.shares_can_move() {
            self.move_shares(source, schedule.share_passes);
        }
        let opf = self.problem.opf;
        let mut best = BestSoFar::default();
        let mut is_done = false;
        for pass in 0..schedule.passes {
            let status = self.status(pass);
            is_done = source.is_done(&self.now, &status);
            if is_done {
                break;
            }
            let cuts = self.prepare(source, &status); // O2, C2
            let Some(next) = self.solve_next(&cuts) else { break }; // C3, then C1 at the new point
            best.offer(opf, self.accept(next, source, cuts, &status));
        }
        End { last: self.now, best, is_done, proximal_weight: self.damping.proximal_weight }
    }

    pub fn now(&self) -> &Candidate {
        &self.now
    }

    pub fn status(&self, pass: usize) -> Status {
        let cost_scale = self.cost_scale();
        let error = self.limits.error(&self.now, SETTLED * cost_scale);
        let error = if self.are_caps_settled() { error } else { error.max(UNSETTLED) };
        let Self { last_error, cost_change, .. } = *self;
        Status { pass, error, last_error, cost_change, cost_scale, pull: self.damping.last_pull }
    }

    /// Makes all ready for the next [`program`](Self::program), and returns its cuts.
    pub fn prepare(&mut self, source: &mut dyn CutSource, status: &Status) -> Vec<Cut> {
        let cuts = source.cuts(&self.now);
        self.take_damped_slopes(source, status);
        self.take_margins();
        cuts
    }

    /// Goes to that program's solution, and returns the point that it leaves.
    pub fn accept(
        &mut self,
        next: Candidate,
        source: &mut dyn CutSource,
        cuts: Vec<Cut>,
        status: &Status,
    ) -> Candidate {
        let before = self.move_to(next);
        source.observe(&self.now, cuts);
        self.damping.record_step(&before.point.set_points, &self.now.point.set_points);
        (self.last_error, self.cost_change) = (status.error, self.cost_change_since(&before));
        before
    }

    /// Lets the margins be given up at a price.
    pub fn soften(&mut self) {
        self.limits.is_soft = true;
    }

    pub(super) fn shares_can_move(&self) -> bool {
        self.problem.free_shares && self.now.margins.totals != [0.0; 2]
    }

    /// Passes in which the participation factors move too, until little more is gained.
    pub(super) fn move_shares(&mut self, source: &mut impl CutSource, most_passes: usize) {
        let mut relative_weight = 0.02;
        let mut cuts = source.cuts(&self.now);
        for _ in 0..most_passes {
            let at_stake = self.worth(|margin| margin.size).max(1e-6 * self.cost_scale());
            self.slopes = self.slopes_now();
            self.free_shares = Some(relative_weight * at_stake);
            relative_weight *= 3.0;
            let Some(before) = self.advance(&cuts) else { break };
            source.observe(&self.now, cuts);
            cuts = source.cuts(&self.now);
            if self.cost_change_since(&before) + self.worth(|margin| margin.excess().abs()) < 0.005 * at_stake {
                break;
            }
        }
        self.free_shares = None;
        // What a p.u. of a plant is worth has changed with the factors.
        self.capping = Capping::new(self.problem, &self.now.point.set_points);
    }

    fn are_caps_settled(&self) -> bool {
        let is_giving_up = self.limits.is_soft && self.now.point.state.gives_up_a_margin();
        !self.capping.is_active() || (self.capping.is_settled() && (self.has_tried_all_caps || !is_giving_up))
    }

    fn renew_couplings(&mut self) {
        self.has_tried_all_caps = self.limits.is_soft && self.now.point.state.gives_up_a_margin();
        let following = Following {
            shares: self.free_shares.is_some(),
            caps: &Vec::from_iter(self.capping.free.iter().map(Option::is_some)),
            reach: if self.has_tried_all_caps { f64::INFINITY } else { USUAL_REACH },
        };
        let renewed = self.couplings.renewed(self.problem, &self.now, following);
        if std::mem::replace(&mut self.couplings, renewed).far != self.couplings.far {
            self.slopes = self.slopes_now();
        }
    }

    /// One pass, with no cuts and no damping.
    pub(super) fn step(&mut self) {
        self.slopes = self.slopes_now();
        self.advance(&[]);
    }

    /// A pass can overload a line that it did not watch, and the next solve needs that line's multiplier.
    pub(super) fn repair_overloads(mut self) -> Candidate {
        for _ in 0..REPAIR_PASSES {
            if !self.now.margins.break_nominally(self.problem.opf) || self.advance(&[]).is_none() {
                break;
            }
        }
        self.now
    }

    /// The slopes at the latest point (C2).
    fn slopes_now(&self) -> Slopes {
        let mut prices = self.prices();
        self.couplings.far.iter().for_each(|&limit| prices[limit] = 0.0);
        slopes::of_margins(self.problem, &self.now, &prices, self.cost_scale())
    }

    /// Sets the slopes and the proximal weight of the next program.
    fn take_damped_slopes(&mut self, source: &dyn CutSource, status: &Status) {
        let slopes = self.slopes_now();
        self.damping.record_slopes(&slopes, &self.slopes, &self.now.point.set_points);
        self.damping.proximal_weight = source.proximal_weight(&self.damping, status);
        self.slopes = self.damping.blend(slopes, &self.slopes);
    }

    /// Returns the point that it leaves, or `None` if it stays there.
    fn advance(&mut self, cuts: &[Cut]) -> Option<Candidate> {
        self.take_margins();
        self.solve_next(cuts).map(|next| self.move_to(next))
    }

    fn take_margins(&mut self) {
        self.limits.update(&self.now.margins);
        self.renew_couplings();
    }

    /// With hard margins, with soft ones if that fails, and at last from cold.
    fn solve_next(&mut self, cuts: &[Cut]) -> Option<Candidate> {
        let mut next = if self.limits.is_soft { None } else { self.solve_warm(cuts, self.first_barrier(cuts)) };
        if next.is_none() {
            self.limits.is_soft = true;
            next = self.solve_warm(cuts, 1e-2).or_else(|| self.solve(cuts, Start::Cold));
        }
        next
    }

    /// A long step on cuts can make a program far from convex. A shorter one then helps much sooner than Ipopt does.
    fn solve_warm(&mut self, cuts: &[Cut], barrier: f64) -> Option<Candidate> {
        let (opf, warm) = (self.problem.opf, Start::Warm { state: &self.now.point.state, barrier });
        if !cuts.is_empty() && self.damping.proximal_weight < opf.marginal_cost {
            if let Some(found) = opf.backend.solve_unless_stalled(&self.program(cuts), warm) {
                return Candidate::new(self.problem, found.ok()?).ok();
            }
            self.damping.proximal_weight = opf.marginal_cost;
        }
        self.solve(cuts, warm)
    }

    fn move_to(&mut self, next: Candidate) -> Candidate {
        if self.capping.is_active() {
            self.capping.observe(self.problem, &next.point.set_points);
            self.limits.take_growth(&next, &self.couplings);
        }
        let opf = self.problem.opf;
        opf.backend.reporter.pass(opf.cost(&next.point), next.margins.worst());
        std::mem::replace(&mut self.now, next)
    }

    /// The barrier parameter of a warm start, which grows with how far the point must move.
    fn first_barrier(&self, cuts: &[Cut]) -> f64 {
        let mut shift = self.now.margins.limits.iter().map(Margin::excess).fold(0.0, f64::max);
        let had_free_shares = self.now.point.state.get(Role::ShareTotal.at(0, 0)).is_some();
        if self.free_shares.is_some() || had_free_shares {
            // Limits change between bounds and rows, and lose their multipliers on the way.
            shift = shift.max(0.1);
        }
        // A cut that is broken costs far more than the generation does, and needs a barrier to match.
        cuts.iter().map(|cut| 0.3 * cut.excess).fold((0.01 * shift).clamp(1e-7, 1e-2), f64::max)
    }

    fn solve(&self, cuts: &[Cut], start: Start<'_>) -> Option<Candidate> {
        let point = self.problem.opf.backend.solve(&self.program(cuts), start).ok()?;
        Candidate::new(self.problem, point).ok()
    }

    /// The nominal AC-OPF with margins on its limits and their slopes in its objective (C3).
    pub fn program(&self, cuts: &[Cut]) -> Model<'_> {
        let opf = self.problem.opf;
        let Candidate { point, margins } = &self.now;
        let mut model = opf.model_with_caps(&point.set_points, &point.voltages, &self.capping.free);
        if self.free_shares.is_some() {
            model.free_shares(margins.totals);
        }
        self.limits.add_to(&mut model, margins, &self.couplings);
        for cut in cuts {
            model.cut(cut, &opf.decisions);
        }
        for (place, (decision, slope)) in self.slopes.iter(&opf.decisions).enumerate() {
            let Some(variable) = model.variable_for(decision) else { continue };
            let weight = point.set_points.weight(decision);
            model.variables[variable].price += slope;
            model.variables[variable].proximal_weight += self.damping.weight_of(place) * weight * weight;
        }
        model.damp_actions(self.damping.proximal_weight);
        if let Some(proximal_weight) = self.free_shares {
            model.damp_shares(proximal_weight);
        }
        model
    }

    /// In place of that, for a point that breaks limits even in the nominal scenario.
    pub fn elastic_program(&self) -> Model<'_> {
        let Candidate { point, margins } = &self.now;
        let mut model = self.problem.opf.model(&point.set_points, &point.voltages);
        let is_held = |limit: &Limit| elastic::is_held(limit, &point.set_points);
        elastic::add_limits(self.problem.opf, &mut model, &is_held, |limit| margins.limits[limit].size);
        model
    }

    /// An amount of each limit, at the limits' prices.
    fn worth(&self, amount: fn(&Margin) -> f64) -> f64 {
        self.prices().iter().zip(&self.now.margins.limits).map(|(price, margin)| price * amount(margin)).sum()
    }

    fn prices(&self) -> Vec<f64> {
        let opf = self.problem.opf;
        let each = self.now.point.multipliers.iter().zip(opf.flow.limits());
        each.map(|(price, limit)| price.min(opf.penalty(limit))).collect()
    }

    fn cost_change_since(&self, before: &Candidate) -> f64 {
        self.problem.opf.saving(&before.point, &self.now.point).abs()
    }

    fn cost_scale(&self) -> f64 {
        self.problem.opf.cost_scale(&self.now.point)
    }
}
