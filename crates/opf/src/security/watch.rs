//! Which pairs of outage and limit the programs keep, and how the outages fare from pass to pass.

use super::Coverage;
use super::findings::{self, Finding, Leaders, Pressure, Scenario};
use super::linear::{Linear, STAND_IN_SLOT, Wanted};
use crate::program::cuts::Cut;
use crate::program::names::Bounded;
use crate::program::outage_record::{OutageMargin, OutageRecord, SetAside};
use crate::program::point::OperatingPoint;
use crate::scenario::answer::Candidate;
use crate::scenario::opf::{Opf, Problem};
use crate::scenario::options::SECURE;
use ddsopf_acflow::{After, Outages, PowerFlow};
use ddsopf_grid::{Quantity, SetPoints, state};
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};

/// A limit's worst outage gets a cut once it comes within this share of its scale, but only so many in one pass.
const NEAR: f64 = 0.02;
const MOST_NEW: usize = 120;
/// Outages are solved so many at a time, which bounds the memory of their findings.
const CHUNK: usize = 512;
/// A pair goes after so many passes in which it has neither been near nor had a price.
const MOST_IDLE: usize = 6;
/// The aim for an excess after an outage, in p.u., unless the tolerance is finer.
pub(super) const AIM: f64 = 3e-5;
/// Each pass with no power flow asks for the lack of reactive power to fall to this share.
const RELIEF: f64 = 0.7;

#[derive(Default)]
struct Pair {
    /// Those that have been its worst. The oldest gives up its slot first.
    scenarios: Vec<Scenario>,
    replaced: usize,
    idle: usize,
}

impl Pair {
    fn remember(&mut self, scenario: Scenario) {
        let slots = usize::from(STAND_IN_SLOT);
        if self.scenarios.contains(&scenario) {
            return;
        }
        if self.scenarios.len() < slots {
            self.scenarios.push(scenario);
        } else {
            self.scenarios[self.replaced % slots] = scenario;
            self.replaced += 1;
        }
    }
}

/// An outage that has had no power flow.
#[derive(Default)]
struct Collapse {
    scenario: Scenario,
    /// How often it has lost its power flow, and for how many passes it has had none now.
    times: usize,
    passes: usize,
    /// The most reactive power that its stand-in may lack.
    allowed: Option<f64>,
}

pub(super) struct Watch<'a> {
    problem: Problem<'a>,
    outages: Outages<'a>,
    wanted: &'a [usize],
    coverage: Coverage,
    /// Whether the outages may have actions.
    is_acting: bool,
    pairs: BTreeMap<(usize, usize), Pair>,
    collapses: BTreeMap<usize, Collapse>,
    /// Those [states](state) that each pass solves.
    pub followed: BTreeSet<usize>,
    pub findings: BTreeMap<usize, Finding>,
    /// Whether the findings are of all outages and all scenarios.
    pub is_complete: bool,
}

fn intact<'a>(flow: &'a PowerFlow<'a>, now: &'a Candidate) -> After<'a> {
    After::nothing(flow, &now.point.set_points, &now.margins.nominal)
}

impl<'a> Watch<'a> {
    /// It starts with the pairs that have a price in `known`.
    pub fn new(
        problem: Problem<'a>,
        outages: Outages<'a>,
        wanted: &'a [usize],
        coverage: Coverage,
        known: &OutageRecord,
    ) -> Self {
        let priced = known.margins.iter().filter(|margin| has_price(problem.opf, margin.multiplier));
        let is_wanted = |own: usize| wanted.contains(&state::outage_of(own));
        let kept = priced.filter(|margin| is_wanted(margin.outage));
        let pairs: BTreeMap<_, _> = kept.map(|margin| ((margin.outage, margin.limit), Pair::default())).collect();
        let mut followed: BTreeSet<_> = pairs.keys().map(|&(outage, _)| outage).collect();
        if coverage == Coverage::Screened {
            followed.extend(known.followed.iter().filter(|&&own| is_wanted(own)));
        }
        Self {
            problem,
            outages,
            wanted,
            coverage,
            is_acting: false,
            pairs,
            collapses: BTreeMap::new(),
            followed,
            findings: BTreeMap::new(),
            is_complete: false,
        }
    }

    pub fn acting(self) -> Self {
        Self { is_acting: true, ..self }
    }

    fn follow_actions(&mut self, at: &SetPoints) {
        let outages = at.actions.iter().map(|action| action.outage).filter(|outage| self.wanted.contains(outage));
        self.followed.extend(outages.flat_map(|outage| [outage, state::before_action(outage)]));
    }

    /// While the point is still moving: all outages, or where screening is allowed, those that are known to come near.
    pub fn look_around(&mut self, now: &Candidate) {
        if self.coverage == Coverage::Screened && !self.followed.is_empty() {
            self.follow_actions(&now.point.set_points);
            self.look_at(now, self.followed.iter().copied().collect());
        } else {
            self.look_at_all(now);
        }
    }

    /// Solves every outage in every scenario, or those that screening keeps.
    pub fn look_at_all(&mut self, now: &Candidate) {
        let scenarios = now.margins.scenarios(self.problem);
        let flow = self.problem.opf.flow_at(&now.point.set_points);
        self.follow_actions(&now.point.set_points);
        let mut chosen = self.followed.clone();
        match self.coverage {
            Coverage::All => chosen.extend(self.wanted),
            Coverage::Screened => chosen.extend(self.outages.screen(self.wanted, intact(&flow, now), scenarios)),
        }
        self.look_at(now, Vec::from_iter(chosen));
        self.is_complete = true;
    }

    fn look_at(&mut self, now: &Candidate, chosen: Vec<usize>) {
        let flow = self.problem.opf.flow_at(&now.point.set_points);
        let (outages, intact) = (self.outages, intact(&flow, now));
        let scenarios = now.margins.scenarios(self.problem);
        let is_nominal = scenarios.iter().all(|scenario| scenario.is_nominal());
        let solve = |chunk: &[usize]| match is_nominal {
            true => outages.glance(chunk, intact, findings::NEAR, Finding::nominal),
            false => {
                outages.map(chunk, intact, scenarios, |after, batch| Finding::new(after, batch, scenarios, |at| at))
            }
        };
        let chunks = chosen.chunks(CHUNK).map(|chunk| chunk.iter().copied().zip(solve(chunk)).collect());
        self.take(&now.point.set_points, chunks);
    }

    /// Solves the followed outages, each in the nominal scenario and in those that have been its worst.
    pub fn follow(&mut self, now: &Candidate) {
        if self.wanted.iter().all(|outage| self.followed.contains(outage)) && self.problem.scenarios.len() <= 8 {
            return self.look_at_all(now);
        }
        self.follow_actions(&now.point.set_points);
        let flow = self.problem.opf.flow_at(&now.point.set_points);
        let intact = intact(&flow, now);
        let scenarios = now.margins.scenarios(self.problem);
        let with_scenarios = |&outage: &usize| {
            let of_pairs = self.pairs.range((outage, 0)..(outage + 1, 0)).flat_map(|(_, pair)| &pair.scenarios);
            let own = of_pairs.chain(self.collapses.get(&outage).map(|collapse| &collapse.scenario));
            (outage, Vec::from_iter(own.flatten().copied().collect::<BTreeSet<_>>()))
        };
        let (nominal, others): (Vec<_>, Vec<_>) =
            self.followed.iter().map(with_scenarios).partition(|(_, indices)| indices.is_empty());
        let solve = |(outage, indices): &(usize, Vec<usize>)| {
            let samples = scenarios.pick(indices.iter().copied());
            let find = |after: After<'_>| Finding::new(after, &after.batch(), &samples, |at| indices[at]);
            (*outage, self.outages.after(*outage, intact, find))
        };
        let nominal: Vec<_> = nominal.into_iter().map(|(outage, _)| outage).collect();
        let mut found: Vec<_> = others.par_iter().map(solve).collect();
        found.extend(nominal.iter().copied().zip(self.outages.glance(
            &nominal,
            intact,
            findings::NEAR,
            Finding::nominal,
        )));
        found.sort_by_key(|(outage, _)| *outage);
        self.take(&now.point.set_points, [found].into_iter());
    }

    /// Of each chunk's findings, it keeps only what a pair, a limit's ranking or an outage's failure needs.
    fn take(&mut self, at: &SetPoints, chunks: impl Iterator<Item = Vec<(usize, Option<Finding>)>>) {
        let opf = self.problem.opf;
        let mut leaders = Leaders::new(opf.flow.limits().len());
        self.findings.clear();
        for chunk in chunks {
            // An action brings its outage to the very limit, where it would hide the others.
            let unaided = chunk.iter().filter(|(outage, _)| at.action(*outage).is_none());
            unaided.for_each(|(outage, found)| found.iter().for_each(|finding| leaders.offer(*outage, finding)));
            for (outage, finding) in chunk {
                let mut finding = finding.unwrap_or_else(Finding::no_flow);
                let worst = finding.worst_broken(opf).map(|worst| worst.limit);
                if at.action(outage).is_none() {
                    finding.keep(|limit| {
                        leaders.has(limit, outage) || worst == Some(limit) || self.pairs.contains_key(&(outage, limit))
                    });
                }
                self.findings.insert(outage, finding);
            }
        }
        self.is_complete = false;
        self.add_pairs(at, &leaders);
        for (&(outage, limit), pair) in &mut self.pairs {
            if let Some(worst) = self.findings.get(&outage).and_then(|finding| finding.on(limit)) {
                pair.remember(worst.scenario);
            }
        }
        for (&outage, finding) in &self.findings {
            if let Some(scenario) = finding.diverged {
                self.collapses.entry(outage).or_default().scenario = scenario;
                self.followed.insert(outage);
            }
        }
    }

    /// Each limit's worst outage gets a pair, and the next worst are followed.
    fn add_pairs(&mut self, at: &SetPoints, leaders: &Leaders) {
        let limits = self.problem.opf.flow.limits();
        let mut new = Vec::new();
        for (limit, ranked) in leaders.iter() {
            let (relative, outage) = (ranked[0].0 / limits[limit].scale, ranked[0].1);
            self.followed.extend(ranked.iter().take(if relative > -NEAR { 2 } else { 1 }).map(|entry| entry.1));
            new.extend(
                (relative > -NEAR && !self.pairs.contains_key(&(outage, limit))).then_some((relative, outage, limit)),
            );
        }
        if self.is_acting {
            new.extend(self.own_pairs(at).filter(|&(_, outage, limit)| !self.pairs.contains_key(&(outage, limit))));
            self.followed.extend(new.iter().map(|&(_, outage, _)| outage));
        }
        new.sort_by(|a, b| b.0.total_cmp(&a.0));
        new.dedup();
        self.pairs.extend(new.into_iter().take(MOST_NEW).map(|(_, outage, limit)| ((outage, limit), Pair::default())));
    }

    /// An action helps no other outage. So one that has an action needs a pair for each limit that comes near, and any other
    /// for each that it breaks. Each comes with its relative excess.
    fn own_pairs<'s>(&'s self, at: &'s SetPoints) -> impl Iterator<Item = (f64, usize, usize)> + 's {
        let opf = self.problem.opf;
        let each = self.findings.iter().flat_map(|(&outage, finding)| finding.near.iter().map(move |it| (outage, it)));
        each.filter_map(move |(outage, &Pressure { limit, excess, .. })| {
            let own = &opf.flow.limits()[limit];
            // The action's own ranges mostly keep the outputs.
            let is_near = excess > -NEAR * own.scale && !matches!(own.quantity, Quantity::Active(_));
            let is_needed = excess > opf.allowance(limit) || (is_near && at.action(outage).is_some());
            is_needed.then_some((excess / own.scale, outage, limit))
        })
    }

    /// What the limits that the last look found broken would cost in penalties, each after its worst outage.
    pub fn violation(&self) -> f64 {
        let opf = self.problem.opf;
        let mut worst = BTreeMap::<usize, f64>::new();
        for pressure in self.findings.values().flat_map(|finding| &finding.near) {
            let most = worst.entry(pressure.limit).or_default();
            *most = most.max(pressure.excess - opf.allowance(pressure.limit).min(AIM));
        }
        let collapse = if self.longest_collapse() > 0 { f64::INFINITY } else { 0.0 };
        worst.iter().map(|(&at, excess)| opf.penalty(&opf.flow.limits()[at]) * excess).sum::<f64>() + collapse
    }

    fn linear<'l>(&'l self, now: &'l Candidate, flow: &'l PowerFlow<'l>) -> Linear<'l> {
        let scenarios = now.margins.scenarios(self.problem);
        Linear::new(self.problem.opf, self.outages, scenarios, &now.point.set_points, intact(flow, now), self.is_acting)
    }

    /// The cuts of the next program. `last` are those of the program that gave `now`.
    pub fn cuts(&mut self, now: &Candidate, last: &[Cut]) -> Vec<Cut> {
        self.drop_idle_pairs(&now.point, last);
        let mut cuts = self.cuts_of_pairs(now, last);
        if self.collapses.is_empty() {
            return cuts;
        }
        let flow = self.problem.opf.flow_at(&now.point.set_points);
        let mut collapses = std::mem::take(&mut self.collapses);
        let linear = self.linear(now, &flow);
        for (&outage, collapse) in &mut collapses {
            let has_flow = self.findings.get(&outage).is_none_or(|finding| finding.diverged.is_none());
            cuts.extend(collapse.cuts(has_flow, |scenario| linear.stand_in(outage, scenario)));
        }
        self.collapses = collapses;
        cuts
    }

    /// Without those of the outages that have no power flow.
    pub fn cuts_of_pairs(&self, now: &Candidate, last: &[Cut]) -> Vec<Cut> {
        let flow = self.problem.opf.flow_at(&now.point.set_points);
        let linear = self.linear(now, &flow);
        let wanted = self.wanted_cuts(&now.point, last);
        wanted.par_iter().flat_map_iter(|(&outage, wanted)| linear.cuts(outage, wanted)).collect()
    }

    /// By outage: one for each scenario of each pair.
    fn wanted_cuts(&self, point: &OperatingPoint, last: &[Cut]) -> BTreeMap<usize, Vec<Wanted>> {
        let given_up = last.iter().filter(|cut| point.state.given_up(cut.id) > SECURE);
        let given_up: BTreeSet<_> = given_up.filter_map(|cut| cut.id.pair()).collect();
        let mut wanted = BTreeMap::<usize, Vec<Wanted>>::new();
        for (&(outage, limit), pair) in &self.pairs {
            let was_given_up = given_up.contains(&(outage, limit));
            let each =
                (0..).zip(&pair.scenarios).map(|(slot, &scenario)| Wanted { limit, slot, scenario, was_given_up });
            wanted.entry(outage).or_default().extend(each);
        }
        wanted
    }

    fn drop_idle_pairs(&mut self, point: &OperatingPoint, last: &[Cut]) {
        let prices = multipliers(point, last);
        let limits = self.problem.opf.flow.limits();
        self.pairs.retain(|&(outage, limit), pair| {
            let worst = self.findings.get(&outage).and_then(|finding| finding.on(limit));
            let is_near = worst.is_some_and(|worst| worst.excess > -NEAR * limits[limit].scale);
            let is_priced = prices.get(&(outage, limit)).is_some_and(|&price| has_price(self.problem.opf, price));
            pair.idle = if is_near || is_priced { 0 } else { pair.idle + 1 };
            pair.idle < MOST_IDLE
        });
    }

    /// The most passes in a row that any outage has now had no power flow.
    pub fn longest_collapse(&self) -> usize {
        let has_none = |outage: &usize| self.findings.get(outage).is_some_and(|finding| finding.diverged.is_some());
        let open = self.collapses.iter().filter(|(outage, _)| has_none(outage));
        open.map(|(_, collapse)| collapse.passes + 1).max().unwrap_or(0)
    }

    /// The states that the last look found to break a limit or to have no power flow, in rising order.
    pub fn failing(&self) -> Vec<SetAside> {
        let opf = self.problem.opf;
        let failure = |(&outage, finding): (&usize, &Finding)| {
            if finding.diverged.is_some() {
                return Some(SetAside { outage, worst: None, is_alone: false });
            }
            let worst = finding.worst_broken(opf)?;
            Some(SetAside { outage, worst: Some((worst.limit, worst.excess)), is_alone: false })
        };
        self.findings.iter().filter_map(failure).collect()
    }

    /// Each pair's standing at the point that the `last` cuts gave.
    pub fn margins(&self, point: &OperatingPoint, last: &[Cut]) -> Vec<OutageMargin> {
        let prices = multipliers(point, last);
        let margin = |&(outage, limit): &(usize, usize)| {
            let &Pressure { excess, scenario, .. } = self.findings.get(&outage)?.on(limit)?;
            let multiplier = prices.get(&(outage, limit)).copied().unwrap_or(0.0);
            Some(OutageMargin { outage, limit, excess, scenario, multiplier })
        };
        self.pairs.keys().filter_map(margin).collect()
    }
}

impl Collapse {
    /// An outage that gets its power flow back loses its cuts, once. If it loses it again, the limit on its stand-in stays.
    fn cuts(&mut self, has_flow: bool, stand_in: impl FnOnce(Scenario) -> Vec<Cut>) -> Vec<Cut> {
        self.times += usize::from(!has_flow && self.passes == 0);
        self.passes = if has_flow { 0 } else { self.passes + 1 };
        if has_flow && self.times < 2 {
            self.allowed = None;
            return Vec::new();
        }
        let mut cuts = stand_in(self.scenario);
        if has_flow {
            cuts.truncate(1);
        }
        if let Some(lacking) = cuts.first_mut().filter(|cut| cut.id.bounded == Bounded::ReactiveShortfall) {
            if !has_flow {
                self.allowed = Some(RELIEF * lacking.excess);
            }
            lacking.excess -= self.allowed.unwrap_or(lacking.excess);
        }
        cuts
    }
}

pub(super) fn has_price(opf: &Opf<'_>, multiplier: f64) -> bool {
    multiplier > 1e-4 * opf.marginal_cost
}

/// For each pair, the sum over its cuts.
fn multipliers(point: &OperatingPoint, cuts: &[Cut]) -> BTreeMap<(usize, usize), f64> {
    let mut sums = BTreeMap::new();
    for cut in cuts {
        if let Some(pair) = cut.id.pair() {
            *sums.entry(pair).or_default() += point.state.shadow_price(cut.id);
        }
    }
    sums
}
