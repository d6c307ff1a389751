//! The public face of the scenario OPF.

mod packing;
pub(crate) mod released;
pub(crate) mod state;

use crate::horizon;
use crate::horizon::coupling::{Coupling, Plan};
use crate::program::backend::{Attempt, Engine};
use crate::program::controls::Controls;
use crate::program::failure::Failure;
use crate::program::point::OperatingPoint;
use crate::program::progress::{Progress, Reporter};
use crate::risk::samples::{Budget, Training};
use crate::risk::training::{TrainedAnswer, Trainer};
use crate::scenario::answer::Candidate;
use crate::scenario::margins::Margins;
use crate::scenario::opf::{Opf, Problem};
use crate::scenario::options::Options;
use crate::security::{Coverage, Security, prices, solving};
use crate::stepping;
use ddsopf_acflow::{Outages, PowerFlow};
use ddsopf_grid::{Action, Deviations, Interval, NodalPrice, SetPoints, Tolerance, Voltages};
use packing::{pack_answer, unpack};
use released::{Point, Solution, Trained};
use std::sync::Arc;

#[derive(Clone)]
pub struct Solver<'a> {
    opf: Opf<'a>,
    security: Option<Security<'a>>,
}

impl<'a> Solver<'a> {
    pub fn new(flow: &'a PowerFlow<'a>, options: Options) -> Self {
        Self { opf: Opf::new(flow, options), security: None }
    }

    /// Gives each limit a tolerance of its own, in place of the options' one for all.
    pub fn with_tolerance(self, tolerance: Tolerance) -> Self {
        Self { opf: Opf { tolerance, ..self.opf }, ..self }
    }

    /// Keeps each generator's set point within its `reach`, in p.u., as a ramp does. Its recourse may go further.
    ///
    /// # Panics
    /// If there is not one interval for each generator.
    pub fn with_reach(self, reach: Vec<Interval>) -> Self {
        assert_eq!(reach.len(), self.opf.ramp_windows.len(), "an interval for each generator");
        Self { opf: Opf { ramp_windows: reach, ..self.opf }, ..self }
    }

    /// Says for each bus whether it holds its voltage. The generators at any other have their Q as a set point. By
    /// default, each bus that [can](ddsopf_grid::Network::can_hold_voltage) does.
    ///
    /// # Panics
    /// If there is not one entry for each bus.
    pub fn with_voltage_control(mut self, holds_voltage: Vec<bool>) -> Self {
        assert_eq!(holds_voltage.len(), self.opf.holds_voltage.len(), "an entry for each bus");
        self.opf.holds_voltage.iter_mut().zip(holds_voltage).for_each(|(can, does)| *can &= does);
        self
    }

    /// Lets the solves move these too.
    #[doc(hidden)]
    pub fn with_controls(self, controls: Controls<'a>) -> Self {
        Self { opf: self.opf.with_controls(controls), ..self }
    }

    /// Where not all margins can be kept, each still keeps this share. That needs a warm start which does.
    #[doc(hidden)]
    pub fn with_least_margin_share(self, least_margin_share: f64) -> Self {
        Self { opf: Opf { least_margin_share, ..self.opf }, ..self }
    }

    /// A point's dispatch, with its caps and its positions.
    #[doc(hidden)]
    pub fn set_points(&self, point: &Point) -> SetPoints {
        packing::set_points(point, &self.opf.controls)
    }

    /// How these scenarios fare in the intact grid at a point.
    ///
    /// # Errors
    /// If it has no nominal power flow.
    #[doc(hidden)]
    pub fn assess(&self, scenarios: &Deviations, point: &Point) -> Result<Solution, Failure> {
        let candidate = Candidate::new(Problem::new(&self.opf, scenarios), unpack(point, &self.opf.controls))?;
        Ok(pack_answer(candidate.into_answer(&self.opf)))
    }

    /// Chooses what solves the programs.
    pub fn with_engine(self, engine: Engine) -> Self {
        Self { opf: Opf { backend: self.opf.backend.on(engine), ..self.opf }, ..self }
    }

    /// Secures every scenario after each of the `wanted` outages too. One that cannot be secured is
    /// [set aside](Point::set_aside), and stays so in any solve that starts from that point. `secure` speaks of the others.
    pub fn with_outages(self, outages: Outages<'a>, wanted: Vec<usize>) -> Self {
        Self { security: (!wanted.is_empty()).then_some(Security { outages, wanted }), ..self }
    }

    /// Has `listener` told of each pass, and of each iteration of the barrier method.
    pub fn with_progress(mut self, listener: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        self.opf.backend.reporter = Reporter::to(Arc::new(listener));
        self
    }

    /// Each go at a program so far, by this solver and its clones.
    pub fn attempts(&self) -> Vec<Attempt> {
        self.opf.backend.attempts()
    }

    /// The cheapest set points that secure the nominal scenario and all of `scenarios`.
    ///
    /// # Errors
    /// If no set points are found that serve even the nominal demand.
    pub fn solve(&self, scenarios: &Deviations, warm: Option<&Point>) -> Result<Solution, Failure> {
        let warm = warm.map(|point| unpack(point, &self.opf.controls));
        let problem = Problem::new(&self.opf, scenarios);
        stepping::solve(problem, self.security.as_ref(), warm.as_ref(), Coverage::All).map(pack_answer)
    }

    /// For each bus, at a secure solution for these scenarios.
    #[doc(hidden)]
    pub fn nodal_prices(&self, scenarios: &Deviations, solution: &Solution) -> Vec<NodalPrice> {
        let (problem, point) = (Problem::new(&self.opf, scenarios), unpack(&solution.point, &self.opf.controls));
        if !point.outages.prices.is_empty() {
            return point.outages.prices;
        }
        let now = Candidate { margins: Margins::known(problem, &point, solution.margins.clone()), point };
        prices::nodal(problem, self.security.as_ref().map(|security| security.outages), &now, solution.method)
    }

    /// Actions for the outages after which these scenarios break a limit, at set points that stay as they are.
    ///
    /// # Errors
    /// If those have no nominal power flow.
    #[doc(hidden)]
    pub fn find_actions(
        &self,
        scenarios: &Deviations,
        mut set_points: SetPoints,
        voltages: Voltages,
    ) -> Result<Vec<Action>, Failure> {
        let Some(security) = &self.security else { return Ok(Vec::new()) };
        set_points.actions.clear();
        set_points.caps.iter_mut().zip(&self.opf.controls.plants).for_each(|(cap, it)| cap.most = cap.most.min(it.top));
        let point =
            OperatingPoint::new(set_points, voltages, vec![0.0; self.opf.flow.limits().len()], Default::default());
        solving::find_actions(Problem::new(&self.opf, scenarios), security, point)
    }

    /// Plans periods together. Each has its solver, its scenarios, and a point that was solved for it alone, whose
    /// participation factors stay.
    ///
    /// # Errors
    /// If no plan is found, even with the ties passed at a price.
    #[doc(hidden)]
    pub fn plan(periods: &[(&Self, &Deviations, &Point)], coupling: &Coupling) -> Result<Plan, Failure> {
        let starts: Vec<_> = periods.iter().map(|(solver, _, point)| unpack(point, &solver.opf.controls)).collect();
        let wanted = |((solver, ..), start): (&(&Self, _, _), _)| {
            solver.security.as_ref().map_or(Vec::new(), |security| security.still_wanted(start))
        };
        let wanted: Vec<_> = periods.iter().zip(&starts).map(wanted).collect();
        let each = periods.iter().zip(starts).zip(&wanted).map(|((&(solver, scenarios, _), start), wanted)| {
            let problem = Problem { free_shares: false, ..Problem::new(&solver.opf, scenarios) };
            let outages = solver.security.as_ref().map(|security| (security.outages, &wanted[..]));
            horizon::Period { problem, outages, start }
        });
        if periods.is_empty() { Ok(Plan::default()) } else { horizon::plan(each.collect(), coupling) }
    }

    /// As [`solve`](Self::solve) for all of `training`, less the samples that `budget` allows it to discard.
    ///
    /// # Errors
    /// If the samples cannot be read, or no set points are found at all.
    pub fn train(&self, training: &dyn Training, budget: Budget, warm: Option<&Point>) -> Result<Trained, Failure> {
        let warm = warm.map(|point| unpack(point, &self.opf.controls));
        let trainer = Trainer::new(&self.opf, self.security.as_ref(), training, budget);
        let TrainedAnswer { answer, scenarios, discarded } = trainer.train(warm.as_ref())?;
        Ok(Trained { solution: pack_answer(answer), scenarios, discarded })
    }
}
