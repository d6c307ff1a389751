//! Limits whose worst scenarios lie too far from the nominal point for its gradient to stand for theirs.
//!
//! Wind that comes in full can turn a flow round. Each piece of such a margin has its own scenario's gradient, by all
//! decisions, so the margin needs no slope in the objective (C2).

use crate::program::growth::Piece;
use crate::scenario::answer::Candidate;
use crate::scenario::caps::{self, CapTerms};
use crate::scenario::opf::Opf;
use ddsopf_acflow::{Adjoint, Batch, Gradient, PowerFlow, Ranked};
use ddsopf_grid::{Deviations, Quantity, Voltages};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// A margin is far if the nominal gradient misses it by this share of its limit's scale, and by as much of itself.
const MISSED_SCALE: f64 = 0.03;
const MISSED_SHARE: f64 = 0.2;
/// So is that of a flow which takes this share of the rating.
const WIDE: f64 = 0.3;
/// A smaller slope is left out.
const NEGLIGIBLE: f64 = 1e-6;

/// `gradient` is that of the limit's excess at the nominal point.
pub(super) fn is_far(
    flow: &PowerFlow<'_>,
    now: &Candidate,
    scenarios: &Deviations,
    limit: usize,
    gradient: &Gradient,
) -> bool {
    let margin = now.margins.limits[limit];
    let limit = flow.limits()[limit];
    let Some(worst) = margin.scenario.map(|index| scenarios.get(index)) else { return false };
    let base_mva = flow.network().base_mva;
    let mut dp_mw = worst.dp_mw.to_vec();
    now.point.set_points.caps.iter().for_each(|cap| cap.limit_error(&mut dp_mw, base_mva));
    let terms = gradient.dp.iter().zip(&dp_mw).chain(gradient.dq.iter().zip(worst.dq_mvar));
    let foreseen = terms.map(|(slope, error)| slope * error).sum::<f64>() / base_mva;
    let is_wide = matches!(limit.quantity, Quantity::Flow(..)) && margin.size > WIDE * limit.bound;
    is_wide || (foreseen - margin.size).abs() > (MISSED_SHARE * margin.size).max(MISSED_SCALE * limit.scale)
}

/// A scenario that is to be a piece of a far margin.
pub(super) struct Wanted {
    pub limit: usize,
    pub entry: Ranked,
    /// That of [`CapTerms`].
    pub reach: f64,
}

/// Each one's limit and piece. One factor serves all limits of a scenario.
pub(super) fn pieces(opf: &Opf<'_>, now: &Candidate, scenarios: &Deviations, wanted: &[Wanted]) -> Vec<(usize, Piece)> {
    let Candidate { point, margins } = now;
    let set_points = &point.set_points;
    let flow = &opf.flow_at(set_points);
    let mut by_scenario = BTreeMap::<usize, Vec<&Wanted>>::new();
    wanted.iter().for_each(|own| by_scenario.entry(own.entry.sample).or_default().push(own));
    let solved = Batch::new(flow, set_points, &margins.nominal).voltages(&scenarios.pick(by_scenario.keys().copied()));
    let nominal = Adjoint::new(flow, set_points, &margins.nominal);

    let of_scenario = |((&index, wanted), voltages): ((&usize, &Vec<&Wanted>), &Option<Voltages>)| {
        let scenario = scenarios.get(index);
        let adjoint = Adjoint::at(flow, set_points, scenario, voltages.as_ref().unwrap_or(&margins.nominal));
        let piece = |&&Wanted { limit: at, entry, reach }: &&Wanted| {
            let limit = flow.limits()[at];
            let nominal_excess = margins.limits[at].nominal_excess;
            let (mut slopes, by_error) =
                adjoint.slopes_and_errors(&opf.decisions, &[(limit.quantity, limit.side.sign())]);
            // The limit's row has the nominal quantity, and a flow as its square over twice its rating.
            let in_row = if let Quantity::Flow(..) = limit.quantity {
                1.0 + nominal_excess / limit.bound
            } else {
                limit.side.sign()
            };
            slopes.add(-1.0, &nominal.slopes(&opf.decisions, &[(limit.quantity, in_row)]));
            let of_caps = CapTerms::new(opf, set_points, scenario, &caps::by_output(set_points, &by_error), reach);
            of_caps.slopes.into_iter().for_each(|(decision, slope)| slopes.add_to(&opf.decisions, decision, slope));
            let slopes = slopes.iter(&opf.decisions).filter(|(_, slope)| slope.abs() > NEGLIGIBLE).collect();
            let size = entry.excess - nominal_excess + of_caps.offset;
            (at, Piece { key: index + 1, total: 0.0, size, slopes, is_dense: true })
        };
        wanted.iter().map(piece).collect::<Vec<_>>()
    };
    let each: Vec<_> = by_scenario.iter().zip(&solved).collect();
    each.into_par_iter().flat_map_iter(of_scenario).collect()
}
