//! Plans several periods as one program, with each period's margins, slopes and cuts in it.

pub mod coupling;
mod ties;

use crate::program::cuts::Cut;
use crate::program::failure::Failure;
use crate::program::joint::Found;
use crate::program::model::Model;
use crate::program::point::OperatingPoint;
use crate::scenario::answer::Candidate;
use crate::scenario::condensed::passes::Passes;
use crate::scenario::condensed::source::{CutSource, NoCuts, Status};
use crate::scenario::opf::Problem;
use crate::scenario::options::Method;
use crate::security::attempt::source_of_cuts;
use crate::security::prices;
use coupling::{Coupling, Plan};
use ddsopf_acflow::Outages;
use ddsopf_grid::{Interval, NodalPrice};
use rayon::prelude::*;
use ties::{Stated, Ties};

/// Each period's own run has the last word, so its margins need only be near. They get so many passes, and then the
/// passes go on only while ties enter.
const PASSES_FOR_MARGINS: usize = 4;
const PASSES_FOR_OUTAGES: usize = 12;
const MOST_PASSES: usize = 40;
/// Where ramps force a surplus, losses are worth having, and the program is not convex. This proximal weight on each
/// voltage, as a share of the steepest marginal cost, keeps the solver from creeping there.
const VOLTAGE_PULL: f64 = 0.05;
/// An output with less room than this, in p.u., stays where it is, as does a solar plant's at dawn. The multipliers of
/// so narrow a range start huge, and come down too slowly. The period's own run still moves it.
const LEAST_ROOM: f64 = 1e-4;

pub(crate) struct Period<'a> {
    pub problem: Problem<'a>,
    /// With those that are to be secured.
    pub outages: Option<(Outages<'a>, &'a [usize])>,
    pub start: OperatingPoint,
}

/// A period on its way through the passes.
struct Walker<'a> {
    problem: Problem<'a>,
    passes: Passes<'a>,
    source: Box<dyn CutSource + Send + Sync + 'a>,
    outages: Option<Outages<'a>>,
    status: Status,
    cuts: Vec<Cut>,
}

impl<'a> Walker<'a> {
    fn new(Period { problem, outages, start }: Period<'a>) -> Result<Self, Failure> {
        let start = Candidate::new(problem, start)?;
        let outages = outages.filter(|(_, wanted)| !wanted.is_empty() && !start.margins.break_nominally(problem.opf));
        let source: Box<dyn CutSource + Send + Sync> = match outages {
            Some((outages, wanted)) => Box::new(source_of_cuts(problem, outages, wanted, &start)),
            None => Box::new(NoCuts),
        };
        let passes = Passes::new(problem, start).watching_all_flows();
        let passes = if outages.is_some() { passes.with_proximal_weight(0.0) } else { passes };
        let status = passes.status(0);
        Ok(Self { problem, passes, source, outages: outages.map(|(outages, _)| outages), status, cuts: Vec::new() })
    }

    /// Returns whether it needs no further pass.
    fn judge(&mut self, pass: usize) -> bool {
        self.status = self.passes.status(pass);
        let is_done = self.source.is_done(self.passes.now(), &self.status);
        match self.outages.is_some() {
            true => is_done || pass >= PASSES_FOR_OUTAGES,
            false => self.status.error <= 1.0 || pass >= PASSES_FOR_MARGINS,
        }
    }

    fn breaks_nominally(&self) -> bool {
        self.passes.now().margins.break_nominally(self.problem.opf)
    }

    fn model(&self) -> Model<'_> {
        let mut model =
            if self.breaks_nominally() { self.passes.elastic_program() } else { self.passes.program(&self.cuts) };
        for at in 0..model.copies[0].magnitude.len() {
            let magnitude = model.copies[0].magnitude[at];
            model.variables[magnitude].proximal_weight += VOLTAGE_PULL * self.problem.opf.marginal_cost;
        }
        for (&output, &p) in model.active.iter().zip(&self.passes.now().point.set_points.p) {
            let range = &mut model.variables[output].range;
            if (0.0..LEAST_ROOM).contains(&range.width()) {
                *range = Interval::new(range.clamp(p), range.clamp(p));
            }
        }
        model
    }

    fn prices(&self) -> Vec<NodalPrice> {
        let mut now = self.passes.now().clone();
        self.source.record_in(&mut now.point);
        prices::nodal(self.problem, self.outages, &now, Method::Condensed)
    }

    fn outputs_mw(&self) -> Vec<f64> {
        self.passes.now().point.set_points.p.iter().map(|p| p * self.problem.opf.network().base_mva).collect()
    }
}

/// `periods` is not empty.
pub(crate) fn plan(periods: Vec<Period<'_>>, coupling: &Coupling) -> Result<Plan, Failure> {
    let mut walkers = periods.into_par_iter().map(Walker::new).collect::<Result<Vec<_>, _>>()?;
    let bases = walkers.iter().map(|walker| walker.problem.opf.network().base_mva).collect();
    let mut ties = Ties::new(coupling, bases, walkers[0].problem.opf.marginal_cost);
    let outputs = |walkers: &[Walker<'_>]| Vec::from_iter(walkers.iter().map(Walker::outputs_mw));
    ties.admit_ramps(&outputs(&walkers));
    walkers.par_iter_mut().for_each(|walker| _ = walker.judge(0));
    for pass in 1..=MOST_PASSES {
        walkers.par_iter_mut().for_each(|it| it.cuts = it.passes.prepare(it.source.as_mut(), &it.status));
        let (stated, mut found) = solve(&walkers, &ties).or_else(|_| {
            ties.is_soft = true;
            walkers.iter_mut().for_each(|walker| walker.passes.soften());
            solve(&walkers, &ties)
        })?;
        let advance = |(walker, point): (&mut Walker<'_>, OperatingPoint)| {
            let (next, cuts) = (Candidate::new(walker.problem, point)?, std::mem::take(&mut walker.cuts));
            walker.passes.accept(next, walker.source.as_mut(), cuts, &walker.status);
            Ok(walker.judge(pass))
        };
        let points = std::mem::take(&mut found.points);
        let are_done = walkers.par_iter_mut().zip(points).map(advance).collect::<Result<Vec<_>, Failure>>()?;
        let outputs = outputs(&walkers);
        let have_ties_grown = ties.admit_ramps(&outputs) | ties.forbid_burning(&stated, &found);
        if !have_ties_grown && !are_done.contains(&false) {
            let is_broken = |Walker { problem, passes, .. }: &Walker<'_>| {
                let mut margins = passes.now().margins.limits.iter().enumerate();
                margins.any(|(limit, margin)| margin.excess() > 10.0 * problem.opf.allowance(limit))
            };
            let broken_periods: Vec<_> = (0..walkers.len()).filter(|&period| is_broken(&walkers[period])).collect();
            let faults = ties.faults(&stated, &found);
            let is_priced = faults.is_empty() && broken_periods.is_empty();
            return Ok(Plan {
                outputs,
                spills: ties.spills(&stated, &found),
                prices: walkers.par_iter().filter(|_| is_priced).map(Walker::prices).collect(),
                broken_periods,
                faults,
            });
        }
    }
    Err(Failure("the ramps that bind and the stores' directions kept changing".into()))
}

fn solve(walkers: &[Walker<'_>], ties: &Ties<'_>) -> Result<(Stated, Found), Failure> {
    let models: Vec<_> = walkers.par_iter().map(Walker::model).collect();
    let stated = ties.state();
    let found = walkers[0].problem.opf.backend.solve_jointly(&models, &stated.links)?;
    Ok((stated, found))
}
