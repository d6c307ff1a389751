//! Which of the kept samples press hardest on each limit.

use super::discard::Ladder;
use super::pool::Pool;
use super::tester::Tester;
use crate::program::failure::Failure;
use crate::program::point::OperatingPoint;
use crate::scenario::opf::{Opf, is_set_point};
use ddsopf_acflow::{Ranked, Survey};
use ddsopf_grid::{Deviation, Quantity, Side};
use rayon::prelude::*;

/// The working set takes the worst samples of the limits that come within this share of their scale.
const NEAR: f64 = 0.02;

/// What the power flows of all kept samples showed.
pub(super) struct Ranking {
    pub survey: Survey,
    /// The samples with the lowest totals, and those with the highest, in p.u.
    pub totals: [Vec<Ranked>; 2],
    /// Each limit's excess with no error.
    at_forecast: Vec<f64>,
}

/// Each limit's multiplier, with those that it has after outages.
fn prices(point: &OperatingPoint) -> Vec<f64> {
    let mut prices = point.multipliers.clone();
    point.outages.margins.iter().for_each(|margin| prices[margin.limit] += margin.multiplier);
    prices
}

/// How many samples to rank.
pub(super) struct Depth {
    /// For each limit that comes near.
    pub near: usize,
    pub more_if_priced: usize,
    /// Of about so many, from the first.
    pub most_samples: usize,
}

impl Ranking {
    pub fn new(
        opf: &Opf<'_>,
        tester: &Tester<'_>,
        point: &OperatingPoint,
        pool: &Pool<'_>,
        Depth { near: depth, more_if_priced: more, most_samples }: Depth,
    ) -> Result<Self, Failure> {
        let limits = opf.flow.limits();
        let pieces = pool.training.pieces();
        let pieces = &pieces[..pieces.partition_point(|piece| piece.start < most_samples)];
        let by_price = Vec::from_iter(
            prices(point).iter().map(|&price| if price > 1e-6 * opf.marginal_cost { depth + more } else { depth }),
        );
        let intact_depths: Vec<_> = (limits.iter().zip(&by_price))
            .map(|(limit, &deep)| if is_set_point(opf.flow, limit, &point.set_points) { 0 } else { deep })
            .collect();
        let depths = if tester.has_outages() { by_price } else { intact_depths.clone() };
        let nominal = tester.flow().solution(&point.set_points, Deviation::NOMINAL, point.voltages.clone());
        let at_forecast: Vec<_> = limits.iter().map(|limit| limit.excess(nominal.value(limit.quantity))).collect();
        let mut floors: Vec<_> = (limits.iter().zip(&depths).zip(&at_forecast))
            .map(|((limit, &deep), excess)| {
                excess.max(if deep > depth { f64::NEG_INFINITY } else { -NEAR * limit.scale })
            })
            .collect();

        let mut all = Self { survey: Survey::new(limits.len()), totals: Default::default(), at_forecast };
        // Waves of pieces grow, and each raises the floors, so that later samples seldom need ranking.
        let mut wave = 0..pieces.len().min(2);
        while !wave.is_empty() {
            let of_piece = |piece: usize| {
                let first = pieces[piece].start;
                let mut rows = pool.read(piece)?;
                let kept: Vec<_> = pieces[piece].clone().filter(|index| !pool.discarded.contains(index)).collect();
                if kept.len() < rows.len() {
                    rows = rows.pick(kept.iter().map(|index| index - first));
                }
                let totals: Vec<_> =
                    kept.iter().copied().zip(rows.iter().map(|row| tester.flow().total_mw(row))).collect();
                Ok((tester.survey(&rows, &kept, [&intact_depths, &depths], &floors), totals))
            };
            for (survey, totals) in wave.clone().into_par_iter().map(of_piece).collect::<Result<Vec<_>, Failure>>()? {
                all.survey.merge(survey, &depths);
                for (side, ranked) in [Side::Lower, Side::Upper].into_iter().zip(&mut all.totals) {
                    let per_mw = side.sign() / opf.network().base_mva;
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
    pub fn ladders(&self, opf: &Opf<'_>, point: &OperatingPoint) -> Vec<Ladder<'_>> {
        let worst = &self.survey.worst;
        let totals = &self.totals;
        let shares = &point.set_points.participation;
        let paid: f64 =
            opf.network().generators.iter().zip(shares).map(|(unit, share)| unit.reserve_price * share).sum();
        let mut ladders: Vec<_> = totals.iter().map(|rungs| Ladder { price: paid, rungs, at_forecast: 0.0 }).collect();
        // The room that is kept whatever the scenarios cannot be saved.
        let is_saved = [opf.options.reserve.lower, opf.options.reserve.upper].map(|room| room == 0.0);
        for (at, (limit, &price)) in opf.flow.limits().iter().zip(&prices(point)).enumerate() {
            match (limit.quantity, limit.side as usize) {
                (Quantity::Active(unit), side) if is_saved[side] => ladders[side].price += price * shares[unit],
                _ if price > 1e-6 * opf.marginal_cost => {
                    ladders.push(Ladder { price, rungs: &worst[at], at_forecast: self.at_forecast[at] })
                }
                _ => {}
            }
        }
        ladders
    }
}
