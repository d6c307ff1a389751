//! The cheapest set points that all but a given share of many samples agree with.
//!
//! Each round runs the power flow of every sample, discards some of the costliest, and solves for a working set of
//! those that press hardest. It ends when no kept sample is violated.

use super::discard::{Ladder, costliest};
use super::pool::Pool;
use super::ranking::{Depth, Ranking};
use super::samples::{Budget, Subset, Training};
use super::tester::Tester;
use crate::program::failure::Failure;
use crate::program::point::OperatingPoint;
use crate::scenario::answer::Answer;
use crate::scenario::fixed_q;
use crate::scenario::opf::{Opf, Problem};
use crate::security::{Coverage, Security, solving};
use crate::stepping;
use ddsopf_acflow::Ranked;
use ddsopf_grid::Deviations;
use std::collections::BTreeMap;

/// Multipliers change as margins shrink, so the budget is spent over this many rounds.
const DISCARD_ROUNDS: usize = 4;
const MAX_ROUNDS: usize = 30;
/// So many samples show which buses cannot hold a voltage.
const GLIMPSE: usize = 2000;
/// The working set takes so many of the worst samples of each limit.
const WORST: usize = 2;
/// Near its worst sample, a quantity's tail falls by a factor e over about this share of its margin.
const TAIL_WIDTH: f64 = 0.1;

/// A few more binding samples than the budget allows are within the error of counting them.
const CROWDED: f64 = 1.5;
/// With no more binding samples than this, a second or third set of samples is enough, and is nearer the optimum.
const FEW_BINDING: usize = 100;
const MOST_STRETCH: f64 = 1.5;
/// The share by which the budget may be overspent, to rescue a solve. The test and the validation still judge it.
const RESCUE: f64 = 0.1;

pub(crate) struct TrainedAnswer {
    pub answer: Answer,
    /// The samples that the solve saw. The answer's margins index into these.
    pub scenarios: Subset,
    pub discarded: Subset,
}

/// What one round may discard.
struct Round {
    /// The rounds that still spend the budget, this one among them.
    spending_left: usize,
    /// How many samples those rounds may discard, and how many this one does.
    spare: usize,
    quota: usize,
    /// How many kept samples may break each limit.
    breaks_allowed: usize,
    /// It looks at about so many samples.
    most_samples: usize,
}

impl Round {
    fn depth(&self) -> Depth {
        Depth { near: self.breaks_allowed + WORST + 1, more_if_priced: self.quota, most_samples: self.most_samples }
    }

    /// While later rounds will discard more, the scenarios are about to change.
    fn is_rough(&self) -> bool {
        self.spending_left > 1
    }
}

/// What a round found.
struct Solved {
    answer: Answer,
    scenarios: Subset,
    is_rough: bool,
}

pub(crate) struct Trainer<'a> {
    opf: &'a Opf<'a>,
    security: Option<&'a Security<'a>>,
    pool: Pool<'a>,
    /// The number of samples, and the share of them that the budget allows to be discarded.
    count: usize,
    share: f64,
    is_joint: bool,
}

impl<'a> Trainer<'a> {
    pub fn new(
        opf: &'a Opf<'a>,
        security: Option<&'a Security<'a>>,
        training: &'a dyn Training,
        budget: Budget,
    ) -> Self {
        let (Budget::Joint(share) | Budget::Each(share)) = budget;
        let pool = Pool::new(training, opf.network().sources.len());
        let count = training.pieces().last().map_or(0, |piece| piece.end);
        Self { opf, security, pool, count, share, is_joint: matches!(budget, Budget::Joint(_)) }
    }

    /// Stretched samples may ask for more than the grid can give, and that is no finding about the samples themselves.
    pub fn train(self, warm: Option<&OperatingPoint>) -> Result<TrainedAnswer, Failure> {
        let unstretched = Self { pool: Pool::new(self.pool.training, self.opf.network().sources.len()), ..self };
        match self.in_rounds(warm, true)? {
            (trained, stretch) if stretch > 1.0 && !trained.answer.secure => Ok(unstretched.in_rounds(warm, false)?.0),
            (trained, _) => Ok(trained),
        }
    }

    /// Also returns the factor by which the samples were stretched.
    fn in_rounds(mut self, warm: Option<&OperatingPoint>, may_stretch: bool) -> Result<(TrainedAnswer, f64), Failure> {
        let opf = self.opf;
        let mut point = self.starting_point(warm)?;
        let mut last: Option<Solved> = None;
        let mut number = 0;
        let some = match self.security.filter(|_| self.count > 0) {
            Some(_) => self.pool.read(0)?,
            None => Deviations::new(opf.network().sources.len()),
        };
        while number < MAX_ROUNDS {
            let support = last.as_ref().map_or(0, |last| support(opf, &last.answer));
            if number == 1 && may_stretch && self.stretch_for(support) {
                // There is no budget to spend, so the rounds for that are left out.
                number = DISCARD_ROUNDS;
            }
            let nominal = opf.nominal(&point)?;
            let flow = opf.flow_at(&point.set_points);
            let tester = Tester::new(opf, self.security, &point, &flow, &nominal, &some);
            if number <= DISCARD_ROUNDS {
                self.pool.readmit(&tester)?;
            }
            let mut round = self.plan(number, support);
            let ranking = self.rank(&tester, &point, &mut round)?;
            if last.as_ref().is_some_and(|last| self.is_done(last, &ranking, &round) && !self.rescue(last)) {
                break;
            }
            self.discard_and_choose(&ranking, &point, &round);
            // Its scenarios can be large.
            drop(last.take());
            let solved = self.solve(&round, &point)?;
            point = solved.answer.point.clone();
            last = Some(solved);
            number += 1;
        }

        let Solved { answer, scenarios, .. } = last.ok_or_else(|| Failure("no round of training was run".into()))?;
        if !self.is_joint {
            self.pool.discarded.extend(&scenarios.indices);
        }
        let flow = opf.flow_at(&point.set_points);
        self.pool.readmit(&Tester::new(opf, self.security, &point, &flow, &point.voltages, &some))?;
        let discarded = self.pool.subset(self.pool.discarded.iter().copied().collect())?;
        Ok((TrainedAnswer { answer, scenarios, discarded }, self.pool.stretch()))
    }

    /// Where the samples that bind would alone overspend the budget, stretches all samples until their tails fit it.
    /// That does what many more samples would, at the cost of none. Returns whether it did.
    fn stretch_for(&mut self, support: usize) -> bool {
        let overspent = support as f64 / (self.share * self.count as f64);
        let is_crowded = self.is_joint && overspent > CROWDED && support > FEW_BINDING;
        is_crowded && self.pool.stretch_by((1.0 + TAIL_WIDTH * overspent.ln()).min(MOST_STRETCH))
    }

    fn allowed(&self) -> usize {
        (self.share * self.count as f64) as usize
    }

    fn starting_point(&mut self, warm: Option<&OperatingPoint>) -> Result<OperatingPoint, Failure> {
        let mut point = match warm {
            Some(point) => point.clone(),
            None => {
                let none = Deviations::new(self.opf.network().sources.len());
                stepping::solve(Problem::new(self.opf, &none), self.security, None, Coverage::All)?.point
            }
        };
        if self.opf.options.release_voltages && self.count > 0 {
            // A bus is judged without the samples that may yet be discarded for its sake.
            let first = self.pool.subset((0..self.count.min(GLIMPSE)).collect())?.deviations;
            let breaks_allowed = (0.1 * self.share * first.len() as f64) as usize;
            fixed_q::switch_if_hopeless(Problem { breaks_allowed, ..Problem::new(self.opf, &first) }, &mut point)?;
        }
        Ok(point)
    }

    /// A joint budget is spent on whole samples, once there are multipliers. The other kind is spent limit by limit.
    fn plan(&self, number: usize, support: usize) -> Round {
        let spending_left = (DISCARD_ROUNDS + 1).saturating_sub(number);
        let discarded = self.pool.discarded.len();
        let spare = self.allowed().saturating_sub(discarded + support);
        Round {
            spending_left,
            spare,
            quota: if self.is_joint && number > 0 && spending_left > 0 && self.pool.stretch() == 1.0 {
                spare.div_ceil(spending_left)
            } else {
                0
            },
            breaks_allowed: if self.is_joint { 0 } else { self.allowed().saturating_sub(1 + discarded) },
            // The first round discards nothing, and only has to find the multipliers.
            most_samples: if self.is_joint && number == 0 { self.count / 4 + GLIMPSE / 2 } else { self.count },
        }
    }

    /// Where more samples tie than the round may discard, it borrows from the later rounds.
    fn rank(&self, tester: &Tester<'_>, point: &OperatingPoint, round: &mut Round) -> Result<Ranking, Failure> {
        let ties = |ranking: &Ranking| Vec::from_iter(ranking.ladders(self.opf, point).iter().map(Ladder::tie));
        let ranking = Ranking::new(self.opf, tester, point, &self.pool, round.depth())?;
        if !(1..round.spare).contains(&round.quota) || ties(&ranking).iter().all(|&tie| tie <= round.quota) {
            return Ok(ranking);
        }
        let depth = Depth { more_if_priced: round.spare, ..round.depth() };
        let deeper = Ranking::new(self.opf, tester, point, &self.pool, depth)?;
        if let Some(tie) = ties(&deeper).into_iter().filter(|tie| (round.quota + 1..=round.spare).contains(tie)).max() {
            round.quota = tie + (round.spare - tie).div_ceil(round.spending_left);
        }
        Ok(deeper)
    }

    /// Whether a full solve has secured every kept sample, or has shown that it cannot.
    fn is_done(&self, last: &Solved, Ranking { survey, .. }: &Ranking, round: &Round) -> bool {
        let is_broken = |(limit, worst): (usize, &Vec<Ranked>)| {
            worst.get(round.breaks_allowed).is_some_and(|at| at.excess > self.opf.allowance(limit))
        };
        let keeps_all = survey.diverged.is_empty() && !survey.worst.iter().enumerate().any(is_broken);
        !last.is_rough && (!last.answer.secure || keeps_all)
    }

    /// The rough rounds can spend the budget on the outages, and overlook a few samples that the intact grid cannot stand.
    /// Discards those too, and returns whether it did.
    fn rescue(&mut self, Solved { answer, scenarios, .. }: &Solved) -> bool {
        let broken = answer.margins.iter().enumerate().filter(|(at, margin)| margin.excess() > self.opf.allowance(*at));
        let culprits: Option<Vec<_>> = broken.map(|(_, margin)| Some(scenarios.indices[margin.scenario?])).collect();
        let room = ((1.0 + RESCUE) * self.allowed() as f64) as usize;
        let culprits = culprits.filter(|_| self.security.is_some() && self.is_joint).unwrap_or_default();
        let is_rescued = !culprits.is_empty() && self.pool.discarded.len() + culprits.len() <= room;
        if is_rescued {
            self.pool.discarded.extend(culprits);
        }
        is_rescued
    }

    /// Discards the samples with no power flow and then the costliest, and adds the worst of the rest to the working set.
    fn discard_and_choose(&mut self, ranking: &Ranking, point: &OperatingPoint, round: &Round) {
        let room = self.allowed().saturating_sub(self.pool.discarded.len());
        let diverged = &ranking.survey.diverged;
        let (lost, beyond_budget) = diverged.split_at(room.min(diverged.len()));
        let Pool { working, discarded, .. } = &mut self.pool;
        working.extend(beyond_budget.iter().take(WORST));
        discarded.extend(lost);
        discarded.extend(costliest(&ranking.ladders(self.opf, point), round.quota.saturating_sub(lost.len())));
        for ranked in ranking.survey.worst.iter().chain(&ranking.totals) {
            let kept = ranked.iter().map(|entry| entry.sample).filter(|sample| !discarded.contains(sample));
            working.extend(kept.take(round.breaks_allowed + WORST));
        }
    }

    fn solve(&mut self, round: &Round, warm: &OperatingPoint) -> Result<Solved, Failure> {
        let scenarios = self.pool.subset(self.pool.working.difference(&self.pool.discarded).copied().collect())?;
        let problem = Problem {
            opf: self.opf,
            scenarios: &scenarios.deviations,
            breaks_allowed: round.breaks_allowed,
            free_shares: self.opf.options.free_shares && round.spending_left > 0,
        };
        let answer = match round.is_rough() {
            true => solving::solve_roughly(problem, self.security, warm)?,
            false => stepping::solve(problem, self.security, Some(warm), Coverage::Screened)?,
        };
        Ok(Solved { answer, scenarios, is_rough: round.is_rough() })
    }
}

/// How many fresh samples the kept ones fail to foresee: one for each scenario that binds, less what the
/// tolerance absorbs.
fn support(opf: &Opf<'_>, answer: &Answer) -> usize {
    let mut weights: BTreeMap<usize, f64> = BTreeMap::new();
    for (limit, margin) in answer.margins.iter().enumerate() {
        let Some(scenario) = margin.scenario else { continue };
        let clearance = (opf.allowance(limit) - margin.excess()).max(0.0);
        let weight = weights.entry(scenario).or_default();
        *weight = weight.max((-clearance / (TAIL_WIDTH * margin.size)).exp());
    }
    let binding = answer.point.outages.margins.iter().filter(|margin| margin.multiplier > 1e-4 * opf.marginal_cost);
    weights.extend(binding.filter_map(|margin| Some((margin.scenario?, 1.0))));
    weights.values().sum::<f64>().round() as usize
}
