//! A point with its margins, and the answer that it makes.

use super::margins::{Margin, Margins, violation};
use super::opf::{Opf, Problem};
use super::options::Method;
use crate::program::failure::Failure;
use crate::program::point::OperatingPoint;
use ddsopf_grid::{Deviation, Dispatch, Quantity};

/// What a solve found. The face makes a `Solution` of it.
#[derive(Clone, Debug)]
pub(crate) struct Answer {
    pub point: OperatingPoint,
    /// Of the nominal scenario, in $/h.
    pub cost: f64,
    /// Whether every scenario is within every limit. If not, these are the least-violating set points found.
    pub secure: bool,
    /// For each limit.
    pub margins: Vec<Margin>,
    /// The scenarios that have no power flow at these set points.
    pub diverged: Vec<usize>,
    /// For each generator, the room that the scenarios take of it, down and up, in p.u.
    pub reserves: Vec<[f64; 2]>,
    /// The condensed method stands in where the extensive form finds no solution.
    pub method: Method,
}

/// A point, and how the scenarios fare at it.
#[derive(Clone)]
pub(crate) struct Candidate {
    pub point: OperatingPoint,
    pub margins: Margins,
}

impl Candidate {
    pub fn new(problem: Problem<'_>, point: OperatingPoint) -> Result<Self, Failure> {
        Ok(Self { margins: Margins::at(problem, &point)?, point })
    }

    /// By scenarios with no power flow, then by violation, then by cost.
    pub fn is_better_than(&self, other: &Self, opf: &Opf<'_>) -> bool {
        let faults = |Self { margins, .. }: &Self| (margins.diverged.len(), violation(opf, &margins.limits));
        (faults(self), opf.saving(&self.point, &other.point)) < (faults(other), 0.0)
    }

    /// Completes the point with what the power flow found at its set points.
    pub fn into_answer(self, opf: &Opf<'_>) -> Answer {
        let Self { mut point, margins } = self;
        let is_kept = |(limit, margin): (usize, &Margin)| margin.excess() <= opf.allowance(limit);
        let secure = margins.diverged.is_empty() && margins.limits.iter().enumerate().all(is_kept);
        let reserves = reserves(opf, &point.set_points, &margins);
        let found = point.set_points.clone();
        let nominal = opf.flow_at(&found).solution(&found, Deviation::NOMINAL, margins.nominal);
        let Dispatch { holds_voltage, q, .. } = &mut *point.set_points;
        for bus in (0..q.len()).filter(|&bus| holds_voltage[bus]) {
            q[bus] = nominal.value(Quantity::Reactive(bus));
        }
        point.set_points.v.clone_from(&nominal.voltages.magnitude);
        point.voltages = nominal.voltages;
        Answer {
            cost: opf.cost(&point),
            point,
            secure,
            margins: margins.limits,
            diverged: margins.diverged,
            reserves,
            method: Method::Condensed,
        }
    }
}

/// Each generator's room down and up. The slack bus's covers the change in losses too.
fn reserves(opf: &Opf<'_>, dispatch: &Dispatch, margins: &Margins) -> Vec<[f64; 2]> {
    let mut reserves: Vec<_> =
        dispatch.participation.iter().map(|share| margins.totals.map(|total| share * total)).collect();
    let of_slack = opf.flow.limits().iter().zip(&margins.limits).filter(|(limit, _)| limit.quantity == Quantity::Slack);
    for (limit, margin) in of_slack {
        for (unit, share) in opf.flow.balancing().shares(opf.network(), &dispatch.participation) {
            reserves[unit][limit.side as usize] = share * margin.size;
        }
    }
    reserves
}
