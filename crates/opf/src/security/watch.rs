//! Which pairs of outage and limit the programs keep, and how the outages fare from pass to pass.

use super::findings::{Finding, Pressure, Scenario};
use super::linear::{Linear, SLOTS, Wanted, pair_of};
use super::record::{NO_FLOW, OutageMargin};
use crate::program::cuts::Cut;
use crate::program::point::Point;
use crate::scenario::opf::{Problem, SECURE};
use crate::scenario::solution::Candidate;
use ddsopf_acflow::{After, Outages};
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};

/// A limit's worst outage gets a cut once it comes within this share of its scale, but only so many in one pass.
const NEAR: f64 = 0.02;
const MOST_NEW: usize = 120;
/// A pair goes after so many passes in which it has neither been near nor had a price.
const MOST_IDLE: usize = 6;
/// Each pass with no power flow asks for the lack of reactive power to fall to this share.
const RELIEF: f64 = 0.7;

#[derive(Default)]
struct Pair {
    /// Those that have been its worst. The oldest gives up its slot first.
    scenarios: Vec<Scenario>,
    replaced: usize,
    idle: usize,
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
    /// Whether a look at all outages may screen them.
    may_screen: bool,
    pairs: BTreeMap<(usize, usize), Pair>,
    collapses: BTreeMap<usize, Collapse>,
    /// Those outages that each pass solves.
    pub followed: BTreeSet<usize>,
    /// The share of the penalty at which a cut may be given up.
    pub lenience: f64,
    pub findings: BTreeMap<usize, Finding>,
    /// Whether the findings are of all outages and all scenarios.
    pub is_complete: bool,
    /// Whether the last look found a broken limit that had no cut.
    pub has_news: bool,
}

fn intact<'a>(problem: Problem<'a>, now: &'a Candidate) -> After<'a> {
    After::nothing(problem.opf.flow, &now.point.dispatch, &now.margins.nominal)
}

impl<'a> Watch<'a> {
    /// It starts with the pairs that have a price at `start`.
    pub fn new(
        problem: Problem<'a>,
        outages: Outages<'a>,
        wanted: &'a [usize],
        may_screen: bool,
        start: &Point,
    ) -> Self {
        let is_kept = |margin: &OutageMargin| has_price(problem, margin.multiplier) && wanted.contains(&margin.outage);
        let pairs = start
            .outage_margins()
            .into_iter()
            .filter(is_kept)
            .map(|margin| ((margin.outage, margin.limit), Pair::default()));
        let pairs: BTreeMap<_, _> = pairs.collect();
        let known = start.followed_outages().into_iter().filter(|outage| may_screen && wanted.contains(outage));
        let followed = known.chain(pairs.keys().map(|pair| pair.0)).collect();
        let (collapses, findings) = Default::default();
        Self {
            problem,
            outages,
            wanted,
            may_screen,
            pairs,
            collapses,
            followed,
            lenience: 1.0,
            findings,
            is_complete: false,
            has_news: false,
        }
    }

    /// While the point is still moving: all outages, or where screening is allowed, those that are known to come near.
    pub fn look_around(&mut self, now: &Candidate) {
        match self.may_screen && !self.followed.is_empty() {
            true => self.look_at(now, self.followed.iter().copied().collect(), false),
            false => self.look_at_all(now),
        }
    }

    /// Solves every outage in every scenario, or those that screening keeps.
    pub fn look_at_all(&mut self, now: &Candidate) {
        let (intact, scenarios) = (intact(self.problem, now), now.margins.scenarios(self.problem));
        let mut chosen = self.followed.clone();
        chosen.extend(if self.may_screen {
            self.outages.screen(self.wanted, intact, scenarios)
        } else {
            self.wanted.to_vec()
        });
        self.look_at(now, Vec::from_iter(chosen), true);
    }

    fn look_at(&mut self, now: &Candidate, chosen: Vec<usize>, is_complete: bool) {
        let (intact, scenarios) = (intact(self.problem, now), now.margins.scenarios(self.problem));
        let has_samples = scenarios.iter().any(|scenario| !scenario.is_nominal());
        let found = match has_samples {
            true => self
                .outages
                .map(&chosen, intact, scenarios, |after, batch| Finding::new(after, Some(batch), scenarios, |at| at)),
            false => chosen
                .par_iter()
                .map(|&at| self.outages.after(at, intact, |after| Finding::new(after, None, scenarios, |at| at)))
                .collect(),
        };
        self.take(chosen.into_iter().zip(found), is_complete);
    }

    /// Solves the followed outages, each in the nominal scenario and in those that have been its worst.
    pub fn follow(&mut self, now: &Candidate) {
        if self.followed.len() == self.wanted.len() && self.problem.scenarios.len() <= 8 {
            return self.look_at_all(now);
        }
        let (intact, scenarios) = (intact(self.problem, now), now.margins.scenarios(self.problem));
        let solve = |&outage: &usize| {
            let of_pairs = self.pairs.range((outage, 0)..(outage + 1, 0)).flat_map(|(_, pair)| &pair.scenarios);
            let own = of_pairs.chain(self.collapses.get(&outage).map(|collapse| &collapse.scenario));
            let indices = Vec::from_iter(own.flatten().copied().collect::<BTreeSet<_>>());
            let samples = scenarios.pick(indices.iter().copied());
            let find = |after: After<'_>| {
                Finding::new(after, (!indices.is_empty()).then(|| after.batch()).as_ref(), &samples, |at| indices[at])
            };
            (outage, self.outages.after(outage, intact, find))
        };
        let found: Vec<_> = self.followed.par_iter().map(solve).collect();
        self.take(found.into_iter(), false);
    }

    fn take(&mut self, found: impl Iterator<Item = (usize, Option<Finding>)>, is_complete: bool) {
        self.findings = found.map(|(outage, finding)| (outage, finding.unwrap_or_else(Finding::no_flow))).collect();
        (self.is_complete, self.has_news) = (is_complete, false);
        self.add_pairs();
        for (&(outage, limit), pair) in &mut self.pairs {
            let worst = self.findings.get(&outage).and_then(|finding| finding.on(limit));
            if let Some(worst) = worst.filter(|worst| !pair.scenarios.contains(&worst.scenario)) {
                self.has_news |= worst.excess > self.problem.opf.allowance(limit);
                if pair.scenarios.len() < SLOTS - 1 {
                    pair.scenarios.push(worst.scenario);
                } else {
                    pair.scenarios[pair.replaced % (SLOTS - 1)] = worst.scenario;
                    pair.replaced += 1;
                }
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
    fn add_pairs(&mut self) {
        let (limits, mut by_limit) = (self.problem.opf.flow.limits(), BTreeMap::<usize, Vec<(f64, usize)>>::new());
        for (&outage, finding) in &self.findings {
            for &Pressure { limit, excess, .. } in &finding.near {
                by_limit.entry(limit).or_default().push((excess / limits[limit].scale, outage));
            }
        }
        let mut new = Vec::new();
        for (limit, mut ranked) in by_limit {
            ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
            let (relative, outage) = ranked[0];
            self.followed.extend(ranked.iter().take(if relative > -NEAR { 2 } else { 1 }).map(|entry| entry.1));
            new.extend(
                (relative > -NEAR && !self.pairs.contains_key(&(outage, limit))).then_some((relative, outage, limit)),
            );
        }
        new.sort_by(|a, b| b.0.total_cmp(&a.0));
        self.pairs.extend(new.into_iter().take(MOST_NEW).map(|(_, outage, limit)| ((outage, limit), Pair::default())));
    }

    /// The cuts of the next program. `last` are those of the program that gave `now`.
    pub fn cuts(&mut self, now: &Candidate, last: &[Cut]) -> Vec<Cut> {
        self.drop_idle_pairs(&now.point, last);
        let linear =
            Linear::new(self.problem, self.outages, now.margins.scenarios(self.problem), intact(self.problem, now));
        let mut wanted = BTreeMap::<usize, Vec<Wanted>>::new();
        let is_given_up = |cut: &&Cut| now.point.state.get(&cut.given_up()).is_some_and(|entry| entry[0] > SECURE);
        let given_up: BTreeSet<_> = last.iter().filter(is_given_up).map(pair_of).collect();
        for (&(outage, limit), pair) in &self.pairs {
            let was_given_up = given_up.contains(&(outage, limit));
            let each = pair.scenarios.iter().enumerate().map(|(slot, &scenario)| Wanted {
                limit,
                slot,
                scenario,
                was_given_up,
            });
            wanted.entry(outage).or_default().extend(each);
        }
        let mut cuts: Vec<_> =
            wanted.par_iter().flat_map_iter(|(&outage, wanted)| linear.cuts(outage, wanted)).collect();
        for (&outage, collapse) in &mut self.collapses {
            let has_flow = self.findings.get(&outage).is_none_or(|finding| finding.diverged.is_none());
            cuts.extend(collapse.cuts(has_flow, |scenario| linear.stand_in(outage, scenario)));
        }
        cuts.iter_mut().for_each(|cut| cut.price *= self.lenience);
        cuts
    }

    fn drop_idle_pairs(&mut self, point: &Point, last: &[Cut]) {
        let (prices, limits) = (multipliers(point, last), self.problem.opf.flow.limits());
        self.pairs.retain(|&(outage, limit), pair| {
            let worst = self.findings.get(&outage).and_then(|finding| finding.on(limit));
            let is_near = worst.is_some_and(|worst| worst.excess > -NEAR * limits[limit].scale);
            let is_priced = prices.get(&(outage, limit)).is_some_and(|&price| has_price(self.problem, price));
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

    /// Each pair's standing at the point that the `last` cuts gave.
    pub fn margins(&self, point: &Point, last: &[Cut]) -> Vec<OutageMargin> {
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
    /// An outage that gets its power flow back is let go once. If it loses it again, the limit on its stand-in stays.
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
        if let Some(lacking) = cuts.first_mut().filter(|cut| cut.name.1 == NO_FLOW) {
            if !has_flow {
                self.allowed = Some(RELIEF * lacking.excess);
            }
            lacking.excess -= self.allowed.unwrap_or(lacking.excess);
        }
        cuts
    }
}

pub(super) fn has_price(problem: Problem<'_>, multiplier: f64) -> bool {
    multiplier > 1e-4 * problem.opf.marginal_cost
}

/// For each pair, the sum over its cuts.
fn multipliers(point: &Point, cuts: &[Cut]) -> BTreeMap<(usize, usize), f64> {
    let mut sums = BTreeMap::new();
    for cut in cuts {
        *sums.entry(pair_of(cut)).or_default() += point.state.get(&cut.row()).map_or(0.0, |entry| entry[2]);
    }
    sums
}
