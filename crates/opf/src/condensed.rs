//! The scenario OPF as a few programs the size of one network (C1 to C3).

use crate::margins::{Margin, Margins, Slopes};
use crate::model::Model;
use crate::shares::Coupling;
use crate::solver::{Failure, Point, SECURE, Solution, Solver, Start};
use crate::state::Kind;
use ddsopf_grid::{Deviations, Dispatch, Limit, Quantity};
use std::collections::BTreeMap;

const MAX_PASSES: usize = 40;
/// The most passes in which the participation factors move. The rest keep them, and so settle sooner.
const SHARE_PASSES: usize = 6;
/// The cost has settled when the margins' last change is worth less than this share of it.
const SETTLED: f64 = 2e-7;
/// A limit is watched once a scenario comes within this share of its scale. Flows and angles enter the
/// program only then; every pass checks all of them, so the end is an optimum with all of them.
const NEAR: f64 = 0.1;
/// An excess costs this many times the steepest marginal cost.
const PENALTY: f64 = 1e3;
/// A p.u. of voltage or a radian counts as this many p.u. of power, in penalties and in damping.
const VOLTAGE_WEIGHT: f64 = 10.0;
/// The extensive form is the last resort, up to this many buses over all copies.
const LAST_RESORT_BUSES: usize = 20_000;

/// What one pass hands to the next.
struct Passes {
    watched: Vec<bool>,
    /// The margins in the last program.
    used: Vec<f64>,
    slopes: Slopes,
    /// Whether margins may be given up at a price. This is for when they cannot all be kept.
    soft: bool,
    /// The pull towards the last set points, which ends an oscillation.
    stiffness: f64,
    /// While the participation factors are decisions: the pull towards the last ones.
    share_stiffness: Option<f64>,
    couplings: BTreeMap<usize, Coupling>,
}

impl Solver<'_> {
    pub(crate) fn condensed(&self, scenarios: &Deviations, warm: Option<&Point>) -> Result<Solution, Failure> {
        let mut point = match warm {
            Some(point) => point.clone(),
            None => self.plain()?,
        };
        let count = self.flow.limits().len();
        let slopes = Slopes::zero(&point.dispatch);
        let mut passes = Passes {
            watched: vec![false; count],
            used: vec![0.0; count],
            slopes,
            soft: false,
            stiffness: 0.0,
            share_stiffness: None,
            couplings: BTreeMap::new(),
        };
        if self.options.free_shares && (warm.is_none() || scenarios.iter().all(|scenario| scenario.is_nominal())) {
            point.dispatch.participation = self.shares_by_room(&point);
        }
        let mut margins = self.margins(scenarios, &point)?;
        if point.is_last_resort() && self.breaks_nominally(&margins) {
            return Ok(self.conclude(point, margins));
        }
        // With no margins to keep, a point that came from a program with none is the answer.
        if margins.limits.iter().all(|margin| margin.size == 0.0)
            && margins.worst() <= SECURE
            && (warm.is_none() || self.is_plain_optimum(&point, &margins))
        {
            return Ok(self.conclude(point, margins));
        }

        if self.options.free_shares && margins.totals != [0.0; 2] {
            (point, margins) = self.move_shares(scenarios, &mut passes, point, margins);
        } else if self.hurried {
            passes.slopes = self.slopes(&point, &margins);
            (point, margins) = self.pass(scenarios, &mut passes, &point, &margins).unwrap_or((point, margins));
        }
        if self.hurried {
            // A pass can overload a line that it did not watch, and the next round needs that line's multiplier.
            for _ in 0..SHARE_PASSES {
                let next = self.breaks_nominally(&margins).then(|| self.pass(scenarios, &mut passes, &point, &margins));
                let Some(next) = next.flatten() else { break };
                (point, margins) = next;
            }
            return Ok(self.conclude(point, margins));
        }

        let mut best: Option<(Point, Margins)> = None;
        let (mut last_error, mut last_step) = (f64::INFINITY, 0.0);
        for pass in 0..MAX_PASSES {
            let error = self.error(&passes, &point, &margins);
            // The first pass has the slopes of an earlier problem's multipliers, so it is never the last.
            if pass >= 2 && error <= 1.0 {
                return self.finish(scenarios, point, margins, true);
            }

            let mut slopes = self.slopes(&point, &margins);
            if pass >= 3 && error > 0.5 * last_error {
                let curvature = self.slope_change(&slopes, &passes.slopes, &point.dispatch) / f64::max(last_step, 1e-6);
                passes.stiffness =
                    (4.0 * passes.stiffness).max(curvature.min(self.marginal_cost)).max(1e-3 * self.marginal_cost);
            }
            if passes.stiffness > 0.0 {
                // Where two scenarios take turns to set a margin, the optimum's slope lies between theirs.
                let mut mean = Slopes::zero(&point.dispatch);
                [&slopes, &passes.slopes].iter().for_each(|term| mean.add(0.5, &term.p, &term.control));
                slopes = mean;
            }
            passes.slopes = slopes;
            last_error = error;

            let Some((next, next_margins)) = self.pass(scenarios, &mut passes, &point, &margins) else { break };
            last_step = self.distance(&point.dispatch, &next.dispatch);
            let last = (std::mem::replace(&mut point, next), std::mem::replace(&mut margins, next_margins));
            if best.as_ref().is_none_or(|best| self.merit(&last.0, &last.1) < self.merit(&best.0, &best.1)) {
                best = Some(last);
            }
        }
        let (point, margins) =
            best.filter(|best| self.merit(&best.0, &best.1) < self.merit(&point, &margins)).unwrap_or((point, margins));
        self.finish(scenarios, point, margins, false)
    }

    /// Passes in which the participation factors move too, until little more is gained.
    fn move_shares(
        &self,
        scenarios: &Deviations,
        passes: &mut Passes,
        mut point: Point,
        mut margins: Margins,
    ) -> (Point, Margins) {
        let mut pull = 0.02;
        for _ in 0..if self.hurried { 2 } else { SHARE_PASSES } {
            let worth = |point: &Point, margins: &Margins, amount: fn(&Margin) -> f64| -> f64 {
                self.prices(point).iter().zip(&margins.limits).map(|(price, margin)| price * amount(margin)).sum()
            };
            let at_stake = worth(&point, &margins, |margin| margin.size).max(1e-6 * self.cost_scale(&point));
            passes.slopes = self.slopes(&point, &margins);
            passes.couplings = self.couplings(&passes.couplings, &point, &margins);
            passes.share_stiffness = Some(pull * at_stake);
            pull *= 3.0;
            let Some(next) = self.pass(scenarios, passes, &point, &margins) else { break };
            let change = self.network().cost(&next.0.dispatch.p) - self.network().cost(&point.dispatch.p);
            (point, margins) = next;
            if change.abs() + worth(&point, &margins, |margin| margin.excess().abs()) < 0.005 * at_stake {
                break;
            }
        }
        (passes.share_stiffness, passes.couplings) = Default::default();
        (point, margins)
    }

    fn breaks_nominally(&self, margins: &Margins) -> bool {
        margins.limits.iter().enumerate().any(|(limit, margin)| margin.nominal_excess > self.allowance(limit))
    }

    fn cost_scale(&self, point: &Point) -> f64 {
        self.network().cost(&point.dispatch.p).abs().max(self.marginal_cost)
    }

    fn prices(&self, point: &Point) -> Vec<f64> {
        point.multipliers.iter().zip(self.flow.limits()).map(|(m, limit)| m.min(self.penalty(limit))).collect()
    }

    fn slopes(&self, point: &Point, margins: &Margins) -> Slopes {
        self.margin_slopes(margins, &point.dispatch, &self.prices(point), 1e-10 * self.cost_scale(point))
    }

    /// Whether every limit that has a price is reached, which no point with margins satisfies.
    fn is_plain_optimum(&self, point: &Point, margins: &Margins) -> bool {
        let unused = point.multipliers.iter().zip(&margins.limits).map(|(price, margin)| price * margin.excess().abs());
        !point.state.is_empty() && unused.sum::<f64>() <= SETTLED * self.network().cost(&point.dispatch.p).abs()
    }

    /// How far the last program is from a fixed point; at most 1 when it is near enough.
    fn error(&self, passes: &Passes, point: &Point, margins: &Margins) -> f64 {
        let (mut unforeseen, mut given_up, mut worth) = (0.0_f64, 0.0_f64, 0.0);
        for (limit, margin) in margins.limits.iter().enumerate() {
            let soft = passes.soft && passes.watched[limit];
            let foreseen = if soft { (margin.nominal_excess + passes.used[limit]).max(0.0) } else { 0.0 };
            given_up = given_up.max(foreseen);
            unforeseen = unforeseen.max(margin.excess() - foreseen);
            worth += point.multipliers[limit] * (margin.size - passes.used[limit]).abs();
        }
        if given_up > SECURE {
            // Margins that cannot be kept need only be known to two digits.
            return unforeseen / (0.01 * given_up);
        }
        ((unforeseen + given_up) / SECURE).max(worth / (SETTLED * self.cost_scale(point)))
    }

    /// Solves the next program: with hard margins, with soft ones if that fails, and at last from cold.
    fn pass(
        &self,
        scenarios: &Deviations,
        passes: &mut Passes,
        point: &Point,
        margins: &Margins,
    ) -> Option<(Point, Margins)> {
        let mut shift = 0.0_f64;
        for (index, (limit, margin)) in self.flow.limits().iter().zip(&margins.limits).enumerate() {
            passes.watched[index] |= margin.excess() > -NEAR * limit.scale;
            passes.used[index] = margin.size;
            shift = shift.max(margin.excess());
        }
        if passes.share_stiffness.is_some() || point.state.contains_key(&Kind::ShareTotal.key(0, 0)) {
            // Limits change between bounds and rows, and lose their multipliers on the way.
            shift = shift.max(0.1);
        }
        let warm = Start::Warm { state: &point.state, barrier: (0.01 * shift).clamp(1e-7, 1e-2) };
        let attempt = |passes: &Passes, start| {
            let next = self.run(&self.program(passes, point, margins.totals), start).ok()?;
            let margins = self.margins(scenarios, &next).ok()?;
            Some((next, margins))
        };
        // Hard margins make a better conditioned program, so they come back once they can be kept.
        passes.soft &= margins.worst() > SECURE;
        if !passes.soft
            && let Some(next) = attempt(passes, warm)
        {
            return Some(next);
        }
        passes.soft = true;
        attempt(passes, Start::Warm { state: &point.state, barrier: 1e-2 }).or_else(|| attempt(passes, Start::Cold))
    }

    /// The nominal AC-OPF with margins on its limits and their slopes in its objective (C3).
    fn program<'m>(&'m self, passes: &Passes, point: &'m Point, totals: [f64; 2]) -> Model<'m> {
        let (network, limits) = (self.network(), self.flow.limits());
        let mut model = Model::new(network, limits, &point.dispatch, &point.voltages);
        if let Some(stiffness) = passes.share_stiffness {
            model.free_shares(totals, stiffness);
        }
        for (index, (limit, &margin)) in limits.iter().zip(&passes.used).enumerate() {
            let (watched, coupling) = (passes.watched[index], passes.couplings.get(&index));
            if model.reserve_for_share(index, totals) {
                continue;
            }
            let row = if passes.soft && watched && margin > SECURE {
                model.enforce_softly(index, margin, margin, self.penalty(limit))
            } else if coupling.is_some() {
                model.limit_row(0, index, margin)
            } else {
                if watched || !is_screened(limit) {
                    model.enforce(0, index, margin);
                }
                continue;
            };
            coupling.into_iter().for_each(|coupling| model.couple(index, row, margin, coupling));
        }
        let outputs = model.active.iter().zip(&passes.slopes.p).map(|(&variable, &slope)| (variable, slope, 1.0));
        let controls = (0..network.buses.len()).filter_map(|bus| {
            Some((model.control(bus)?, passes.slopes.control[bus], control_weight(&point.dispatch, bus)))
        });
        for (variable, slope, weight) in outputs.chain(controls).collect::<Vec<_>>() {
            model.variables[variable].price += slope;
            model.variables[variable].stiffness = passes.stiffness * weight * weight;
        }
        model
    }

    /// Ends with this point, unless the passes left it in doubt and the extensive form does better.
    fn finish(
        &self,
        scenarios: &Deviations,
        point: Point,
        margins: Margins,
        settled: bool,
    ) -> Result<Solution, Failure> {
        if self.exempt == 0 && (!settled || !margins.diverged.is_empty()) {
            let near = self
                .flow
                .limits()
                .iter()
                .zip(&margins.limits)
                .filter(|(limit, margin)| margin.excess() > -0.1 * NEAR * limit.scale);
            let mut binding: Vec<_> =
                near.filter_map(|(_, margin)| margin.scenario).chain(margins.diverged.iter().copied()).collect();
            binding.sort_unstable();
            binding.dedup();
            if (binding.len() + 1) * self.network().buses.len() <= LAST_RESORT_BUSES
                && let Ok(other) = self.extensive_from(&scenarios.pick(binding), &point)
                && let Ok(other_margins) = self.margins(scenarios, &other)
                && self.merit(&other, &other_margins) < self.merit(&point, &margins)
            {
                return Ok(self.conclude(other, other_margins));
            }
        }
        Ok(self.conclude(point, margins))
    }

    /// Orders points: by scenarios with no power flow, then by violation, then by cost.
    fn merit(&self, point: &Point, margins: &Margins) -> (usize, f64, f64) {
        (margins.diverged.len(), self.violation(&margins.limits), self.network().cost(&point.dispatch.p))
    }

    /// What the broken limits cost in penalties.
    pub(crate) fn violation(&self, margins: &[Margin]) -> f64 {
        let broken = self.flow.limits().iter().zip(margins).filter(|(_, margin)| margin.excess() > SECURE);
        broken.map(|(limit, margin)| self.penalty(limit) * margin.excess()).sum()
    }

    pub(crate) fn penalty(&self, limit: &Limit) -> f64 {
        let weight =
            if matches!(limit.quantity, Quantity::Voltage(_) | Quantity::Angle(_)) { VOLTAGE_WEIGHT } else { 1.0 };
        PENALTY * weight * self.marginal_cost
    }

    fn distance(&self, from: &Dispatch, to: &Dispatch) -> f64 {
        let control = |bus: usize| {
            let moved = if to.holds_voltage[bus] { to.v[bus] - from.v[bus] } else { to.q[bus] - from.q[bus] };
            moved * control_weight(to, bus)
        };
        norm(from.p.iter().zip(&to.p).map(|(a, b)| a - b).chain((0..to.v.len()).map(control)))
    }

    fn slope_change(&self, new: &Slopes, old: &Slopes, dispatch: &Dispatch) -> f64 {
        let stations = (0..dispatch.v.len()).filter(|&bus| !self.network().buses[bus].generators.is_empty());
        let controls = stations.map(|bus| (new.control[bus] - old.control[bus]) / control_weight(dispatch, bus));
        norm(new.p.iter().zip(&old.p).map(|(a, b)| a - b).chain(controls))
    }
}

/// Whether a limit stays out of a program until it comes near.
pub(crate) fn is_screened(limit: &Limit) -> bool {
    matches!(limit.quantity, Quantity::Flow(..) | Quantity::Angle(_))
}

fn control_weight(dispatch: &Dispatch, bus: usize) -> f64 {
    if dispatch.holds_voltage[bus] { VOLTAGE_WEIGHT } else { 1.0 }
}

fn norm(values: impl Iterator<Item = f64>) -> f64 {
    values.map(|value| value * value).sum::<f64>().sqrt()
}
