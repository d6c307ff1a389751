//! The cheapest set points that all but a given share of many samples agree with.
//!
//! Each round runs the power flow of every sample, discards some of the dearest, and solves for a working set of
//! those that press hardest. It ends when no kept sample is violated.

use crate::discard::{Ladder, dearest};
use crate::margins::is_set_point;
use crate::solver::{Failure, Point, Solution, Solver};
use ddsopf_acflow::{Batch, Ranked, Survey};
use ddsopf_grid::{Deviations, Quantity, Side};
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// Multipliers change as margins shrink, so the budget is spent over this many rounds.
const DISCARD_ROUNDS: usize = 4;
const MAX_ROUNDS: usize = 30;
/// So many samples show which buses cannot hold a voltage.
const GLIMPSE: usize = 2000;
/// The working set takes the worst samples of the limits that come within this share of their scale.
const NEAR: f64 = 0.02;
/// How many of them for each limit.
const WORST: usize = 2;
/// Near its worst sample, a quantity's tail falls by a factor e over about this share of its margin.
const TAIL_WIDTH: f64 = 0.1;

/// Samples that may be too many for memory.
pub trait Training: Sync {
    /// Consecutive ranges of sample indices, from 0.
    fn pieces(&self) -> &[Range<usize>];
    /// The samples of a piece.
    fn read(&self, piece: usize) -> Result<Deviations, Failure>;
}

/// The share of fresh samples that may be violated.
#[derive(Clone, Copy, Debug)]
pub enum Budget {
    /// By breaking any limit.
    Joint(f64),
    /// For each limit apart.
    Each(f64),
}

#[derive(Clone, Debug)]
pub struct Trained {
    pub solution: Solution,
    /// The samples that the solve saw. The solution's margins index into these.
    pub scenarios: Subset,
    /// The samples that are let go.
    pub discarded: Subset,
}

/// Some of the training samples, with their indices in rising order.
#[derive(Clone, Debug)]
pub struct Subset {
    pub indices: Vec<usize>,
    pub deviations: Deviations,
}

/// The samples that are in memory, and what has become of them.
struct Pool<'t> {
    training: &'t dyn Training,
    rows: Deviations,
    place_of: BTreeMap<usize, usize>,
    working: BTreeSet<usize>,
    discarded: BTreeSet<usize>,
}

impl Pool<'_> {
    fn subset(&mut self, indices: Vec<usize>) -> Result<Subset, Failure> {
        let missing: BTreeSet<_> = indices.iter().filter(|index| !self.place_of.contains_key(index)).copied().collect();
        let pieces = self.training.pieces().par_iter().enumerate();
        let found: Result<Vec<_>, _> = (pieces.filter(|(_, range)| missing.range((*range).clone()).next().is_some()))
            .map(|(piece, range)| {
                Ok(self.training.read(piece)?.pick(missing.range(range.clone()).map(|index| index - range.start)))
            })
            .collect();
        for (&index, row) in missing.iter().zip(found?.iter().flat_map(Deviations::iter)) {
            self.place_of.insert(index, self.rows.len());
            self.rows.push(row);
        }
        Ok(Subset { deviations: self.rows.pick(indices.iter().map(|index| self.place_of[index])), indices })
    }
}

/// What the power flows of all kept samples showed.
struct Ranking {
    survey: Survey,
    /// The samples with the lowest totals, and those with the highest, in p.u.
    totals: [Vec<Ranked>; 2],
}

impl Solver<'_> {
    /// As [`solve`](Self::solve) for all of `training`, less the samples that `budget` lets go.
    ///
    /// # Errors
    /// If the samples cannot be read, or no set points are found at all.
    pub fn train(&self, training: &dyn Training, budget: Budget, warm: Option<&Point>) -> Result<Trained, Failure> {
        let none = Deviations::new(self.network().sources.len());
        let count = training.pieces().last().map_or(0, |piece| piece.end);
        let (Budget::Joint(share) | Budget::Each(share)) = budget;
        let (allowed, is_joint) = ((share * count as f64) as usize, matches!(budget, Budget::Joint(_)));
        let mut point =
            warm.map_or_else(|| self.solve(&none, None).map(|plain| plain.point), |warm| Ok(warm.clone()))?;
        let (place_of, working, discarded) = Default::default();
        let mut pool = Pool { training, rows: none, place_of, working, discarded };

        if self.options.release_voltages && count > 0 {
            // A bus is judged without the samples that may yet be discarded for its sake.
            let first = pool.subset((0..count.min(GLIMPSE)).collect())?.deviations;
            let mut lenient = self.clone();
            lenient.exempt = (0.1 * share * first.len() as f64) as usize;
            lenient.release_the_hopeless(&first, &mut point)?;
        }

        let (mut solver, mut last, mut support) = (self.clone(), None::<(Solution, Subset)>, 0);
        for round in 0..MAX_ROUNDS {
            let nominal = self.nominal(&point)?;
            let batch = Batch::new(self.flow, &point.dispatch, &nominal);
            let rounds_left = (DISCARD_ROUNDS + 1).saturating_sub(round);
            if rounds_left > 0 {
                self.readmit(&batch, &mut pool)?;
            }
            let spare = allowed.saturating_sub(pool.discarded.len() + support);
            let quota = if is_joint && round > 0 && rounds_left > 0 { spare.div_ceil(rounds_left) } else { 0 };
            let exempt = if is_joint { 0 } else { allowed.saturating_sub(1 + pool.discarded.len()) };
            let Ranking { mut survey, totals } = self.rank(&batch, &point, &pool, quota, exempt + WORST + 1)?;

            let is_broken = |(limit, worst): (usize, &Vec<Ranked>)| {
                worst.get(exempt).is_some_and(|at| at.excess > self.allowance(limit))
            };
            let is_done = |(solution, _): &(Solution, _)| {
                !solution.secure || (survey.diverged.is_empty() && !survey.worst.iter().enumerate().any(is_broken))
            };
            if !solver.hurried && last.as_ref().is_some_and(is_done) {
                break;
            }

            let room = allowed.saturating_sub(pool.discarded.len());
            pool.working.extend(survey.diverged.drain(room.min(survey.diverged.len())..).take(WORST));
            let quota = quota.saturating_sub(survey.diverged.len());
            pool.discarded.extend(survey.diverged);
            pool.discarded.extend(dearest(&self.ladders(&point, &survey.worst, &totals), quota));
            for ranked in survey.worst.iter().chain(&totals) {
                let kept = ranked.iter().map(|entry| entry.sample).filter(|sample| !pool.discarded.contains(sample));
                pool.working.extend(kept.take(exempt + WORST));
            }

            (solver.exempt, solver.hurried) = (exempt, rounds_left > 1);
            solver.options.free_shares &= rounds_left > 0;
            let scenarios = pool.subset(pool.working.difference(&pool.discarded).copied().collect())?;
            let solution = solver.solve(&scenarios.deviations, Some(&point))?;
            support = self.support(&solution);
            point = solution.point.clone();
            last = Some((solution, scenarios));
        }

        let (solution, scenarios) = last.ok_or_else(|| Failure("no round of training was run".into()))?;
        if !is_joint {
            pool.discarded.extend(&scenarios.indices);
        }
        self.readmit(&Batch::new(self.flow, &point.dispatch, &point.voltages), &mut pool)?;
        let discarded = pool.subset(pool.discarded.iter().copied().collect())?;
        Ok(Trained { solution, scenarios, discarded })
    }

    /// Takes back the discarded samples that are not violated after all.
    fn readmit(&self, batch: &Batch<'_>, pool: &mut Pool<'_>) -> Result<(), Failure> {
        let discarded = pool.subset(pool.discarded.iter().copied().collect())?;
        let outcomes = discarded.indices.into_iter().zip(batch.check_within(&discarded.deviations, self.tolerance));
        pool.discarded = outcomes.filter(|(_, outcome)| outcome.violated()).map(|(index, _)| index).collect();
        Ok(())
    }

    /// How many fresh samples the kept ones fail to foresee: one for each scenario that binds, less what the
    /// tolerance absorbs.
    fn support(&self, solution: &Solution) -> usize {
        let mut weights: BTreeMap<usize, f64> = BTreeMap::new();
        for (limit, margin) in solution.margins.iter().enumerate() {
            let Some(scenario) = margin.scenario else { continue };
            let clearance = (self.allowance(limit) - margin.excess()).max(0.0);
            let weight = weights.entry(scenario).or_default();
            *weight = weight.max((-clearance / (TAIL_WIDTH * margin.size)).exp());
        }
        weights.values().sum::<f64>().round() as usize
    }

    /// Ranks the kept samples: `depth` for each limit that comes near, and `more` beyond that where it has a price.
    fn rank(
        &self,
        batch: &Batch<'_>,
        point: &Point,
        pool: &Pool<'_>,
        more: usize,
        depth: usize,
    ) -> Result<Ranking, Failure> {
        let (limits, pieces) = (self.flow.limits(), pool.training.pieces());
        let depths: Vec<_> = (limits.iter().zip(&point.multipliers))
            .map(|(limit, &multiplier)| match is_set_point(limit, &point.dispatch) {
                true => 0,
                false if multiplier > 1e-6 * self.marginal_cost => depth + more,
                false => depth,
            })
            .collect();
        let nominal = self.flow.solution(&point.dispatch, ddsopf_grid::Deviation::NOMINAL, point.voltages.clone());
        let mut floors: Vec<_> = (limits.iter().zip(&depths))
            .map(|(limit, &deep)| {
                let near = if deep > depth { f64::NEG_INFINITY } else { -NEAR * limit.scale };
                limit.excess(nominal.value(limit.quantity)).max(near)
            })
            .collect();

        let mut all = Ranking { survey: Survey::new(limits.len()), totals: Default::default() };
        // Waves of pieces grow, and each raises the floors, so that later samples seldom need ranking.
        let mut wave = 0..pieces.len().min(2);
        while !wave.is_empty() {
            let of_piece = |piece: usize| {
                let (first, mut rows) = (pieces[piece].start, pool.training.read(piece)?);
                let kept: Vec<_> = pieces[piece].clone().filter(|index| !pool.discarded.contains(index)).collect();
                if kept.len() < rows.len() {
                    rows = rows.pick(kept.iter().map(|index| index - first));
                }
                let totals: Vec<_> = kept.iter().copied().zip(rows.iter().map(|row| row.total_mw())).collect();
                Ok((batch.survey(&rows, |row| kept[row], &depths, &floors), totals))
            };
            for (survey, totals) in wave.clone().into_par_iter().map(of_piece).collect::<Result<Vec<_>, Failure>>()? {
                all.survey.merge(survey, &depths);
                for (side, ranked) in [Side::Lower, Side::Upper].into_iter().zip(&mut all.totals) {
                    let per_mw = side.sign() / self.network().base_mva;
                    ranked.extend(totals.iter().map(|&(sample, total)| Ranked { sample, excess: per_mw * total }));
                    ranked.sort_by(|a, b| b.excess.total_cmp(&a.excess));
                    ranked.truncate(depth + more);
                }
            }
            for ((floor, worst), &deep) in floors.iter_mut().zip(&all.survey.worst).zip(&depths) {
                *floor = worst.get(deep.wrapping_sub(1)).map_or(*floor, |last| last.excess);
            }
            wave = wave.end..pieces.len().min(wave.end + wave.end.min(32));
        }
        Ok(all)
    }

    /// The limits of the network that have a price, and the generators' reserves as one for each side.
    fn ladders<'r>(&self, point: &Point, worst: &'r [Vec<Ranked>], totals: &'r [Vec<Ranked>; 2]) -> Vec<Ladder<'r>> {
        let shares = &point.dispatch.participation;
        let paid: f64 =
            self.network().generators.iter().zip(shares).map(|(unit, share)| unit.reserve_price * share).sum();
        let mut ladders: Vec<_> = totals.iter().map(|rungs| Ladder { price: paid, rungs }).collect();
        // The room that is kept whatever the scenarios cannot be saved.
        let is_saved = [self.options.reserve.lower, self.options.reserve.upper].map(|room| room == 0.0);
        for ((limit, &price), rungs) in self.flow.limits().iter().zip(&point.multipliers).zip(worst) {
            match (limit.quantity, limit.side as usize) {
                (Quantity::Active(unit), side) if is_saved[side] => ladders[side].price += price * shares[unit],
                _ if price > 1e-6 * self.marginal_cost => ladders.push(Ladder { price, rungs }),
                _ => {}
            }
        }
        ladders
    }
}
