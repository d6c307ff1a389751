//! The public face of the scenario OPF, and how Ipopt is started.

use crate::derivatives::Program;
use crate::ipopt::{self, Setting};
use crate::margins::{Margin, Margins};
use crate::model::Model;
use crate::state::{Kind, State};
use ddsopf_acflow::PowerFlow;
use ddsopf_grid::{Deviation, Deviations, Dispatch, Generator, Interval, Network, Quantity, Tolerance, Voltages};
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The passes go on until no scenario passes a limit by more than this, in p.u.
pub(crate) const SECURE: f64 = 1e-6;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Method {
    /// One network with margins on its limits, in a few passes.
    #[default]
    Condensed,
    /// A copy of the network for each scenario, in one program.
    Extensive,
}

#[derive(Clone, Debug)]
pub struct Options {
    pub method: Method,
    /// The totals of deviation, in p.u., that generators off the slack bus leave room for whatever the scenarios.
    pub reserve: Interval,
    /// A folder in which Ipopt writes a numbered log for each program that it solves.
    pub log_folder: Option<PathBuf>,
    /// Whether the participation factors are decisions.
    pub free_shares: bool,
    /// Whether buses that cannot hold a voltage go on fixed reactive output.
    pub release_voltages: bool,
    /// The solver aims at 1e-6 p.u. A solution that falls short of that is still secure within this.
    pub tolerance: f64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::default(),
            reserve: Interval::default(),
            log_folder: None,
            free_shares: false,
            release_voltages: false,
            tolerance: SECURE,
        }
    }
}

/// Set points, and all that a later solve can start from.
#[derive(Clone, Debug)]
pub struct Point {
    pub dispatch: Dispatch,
    /// In the nominal scenario.
    pub voltages: Voltages,
    /// For each limit, in $/h for each p.u.
    pub multipliers: Vec<f64>,
    pub state: State,
}

impl Point {
    /// Whether this only breaks the limits least, since not even the plain AC-OPF was found to have a solution.
    pub fn is_last_resort(&self) -> bool {
        self.state.contains_key(&Kind::NoSolution.key(0, 0))
    }
}

#[derive(Clone, Debug)]
pub struct Solution {
    pub point: Point,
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

/// No set points were found at all.
#[derive(Clone, Debug)]
pub struct Failure(pub String);

impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for Failure {}

/// How much Ipopt may trust its starting point.
#[derive(Clone, Copy)]
pub(crate) enum Start<'a> {
    Cold,
    /// Cold, and only near enough to the optimum for a warm start.
    Rough,
    /// Cold, with the adaptive barrier rule, which gets some stalled cases going.
    Adaptive,
    /// From the multipliers in `state`, with this first barrier parameter.
    Warm {
        state: &'a State,
        barrier: f64,
    },
}

#[derive(Clone)]
pub struct Solver<'a> {
    pub(crate) flow: &'a PowerFlow<'a>,
    pub(crate) options: Options,
    pub(crate) tolerance: Tolerance,
    /// The steepest marginal cost, in $/h for each p.u.
    pub(crate) marginal_cost: f64,
    /// Each limit may be broken by this many scenarios.
    pub(crate) exempt: usize,
    /// Whether one pass will do, since the scenarios are about to change.
    pub(crate) hurried: bool,
    programs: Arc<AtomicUsize>,
}

impl<'a> Solver<'a> {
    pub fn new(flow: &'a PowerFlow<'a>, options: Options) -> Self {
        let slope = |unit: &Generator| unit.cost.derivatives(middle(unit.p_range))[1].abs();
        let steepest = flow.network().generators.iter().map(slope).fold(0.0, f64::max);
        Self {
            flow,
            tolerance: Tolerance::uniform(options.tolerance.max(SECURE)),
            options,
            marginal_cost: if steepest > 0.0 { steepest } else { 1.0 },
            exempt: 0,
            hurried: false,
            programs: Arc::default(),
        }
    }

    /// Gives each limit a tolerance of its own, in place of the options' one for all.
    pub fn with_tolerance(self, tolerance: Tolerance) -> Self {
        Self { tolerance, ..self }
    }

    /// The excess that a limit may have in a secure solution.
    pub(crate) fn allowance(&self, limit: usize) -> f64 {
        self.tolerance.of(&self.flow.limits()[limit]).max(SECURE)
    }

    /// The cheapest set points that secure the nominal scenario and all of `scenarios`.
    ///
    /// # Errors
    /// If no set points are found that serve even the nominal demand.
    pub fn solve(&self, scenarios: &Deviations, warm: Option<&Point>) -> Result<Solution, Failure> {
        match self.options.release_voltages {
            true => self.solve_releasing(scenarios, warm),
            false => self.solve_by_method(scenarios, warm),
        }
    }

    pub(crate) fn solve_by_method(&self, scenarios: &Deviations, warm: Option<&Point>) -> Result<Solution, Failure> {
        let is_extensive = self.options.method == Method::Extensive && self.exempt == 0 && !self.hurried;
        match is_extensive.then(|| self.extensive(scenarios, warm)) {
            Some(Ok(solution)) if solution.secure => Ok(Solution { method: Method::Extensive, ..solution }),
            _ => self.condensed(scenarios, warm),
        }
    }

    /// The nominal power flow at a point's set points.
    pub(crate) fn nominal(&self, point: &Point) -> Result<Voltages, Failure> {
        (self.flow.nominal(&point.dispatch, Some(&point.voltages)))
            .ok_or_else(|| Failure("the nominal power flow has no solution at the set points found".into()))
    }

    pub(crate) fn network(&self) -> &'a Network {
        self.flow.network()
    }

    /// Solves a model with Ipopt.
    pub(crate) fn run(&self, model: &Model<'_>, start: Start<'_>) -> Result<Point, Failure> {
        use Setting::{Integer, Number, Text};
        if model.has_crossed_bounds() {
            return Err(Failure("the margins leave a quantity no room between its limits".into()));
        }
        let mut settings = vec![
            (c"tol", Number(1e-6)),
            (c"constr_viol_tol", Number(1e-7)),
            (c"acceptable_tol", Number(1e-5)),
            (c"acceptable_constr_viol_tol", Number(1e-6)),
            // Moving a voltage back inside its bound would upset the balance of a stiff bus.
            (c"bound_relax_factor", Number(1e-9)),
            (c"honor_original_bounds", Text(c"no")),
            (c"mumps_pivot_order", Integer(0)),
        ];
        let mut known = &State::new();
        match start {
            Start::Cold => settings.push((c"max_iter", Integer(400))),
            Start::Rough => {
                settings[..2].iter_mut().for_each(|(_, tolerance)| *tolerance = Number(1e-2));
                // A rough solve that struggles tends to end at a poor local optimum, so it soon gives way.
                settings.extend([(c"max_iter", Integer(50)), (c"compl_inf_tol", Number(1e-2))]);
            }
            Start::Adaptive => settings.extend([(c"max_iter", Integer(400)), (c"mu_strategy", Text(c"adaptive"))]),
            Start::Warm { state, barrier } => {
                known = state;
                let push = Number(0.1 * barrier);
                settings.extend([
                    (c"max_iter", Integer(120)),
                    (c"warm_start_init_point", Text(c"yes")),
                    (c"mu_init", Number(barrier)),
                    (c"warm_start_bound_push", push),
                    (c"warm_start_slack_bound_push", push),
                    (c"warm_start_mult_bound_push", push),
                ]);
            }
        }
        let program = Program::new(model, 100.0 / self.marginal_cost);
        let mut iterate = program.iterate(known);
        let number = self.programs.fetch_add(1, Ordering::Relaxed);
        let log = self.options.log_folder.as_ref().map(|folder| folder.join(format!("{number:06}.log")));
        ipopt::solve(&program, &program.bounds(), &mut iterate, &settings, log.as_deref()).map_err(Failure)?;
        let state = program.state(&iterate);
        let (dispatch, voltages) = model.read(&state);
        Ok(Point { dispatch, voltages, multipliers: model.multipliers(&state), state })
    }

    /// Completes a point with what the power flow found at its set points.
    pub(crate) fn conclude(&self, mut point: Point, margins: Margins) -> Solution {
        let network = self.network();
        let is_kept = |(limit, margin): (usize, &Margin)| margin.excess() <= self.allowance(limit);
        let secure = margins.diverged.is_empty() && margins.limits.iter().enumerate().all(is_kept);
        let reserves = self.reserves(&point.dispatch, &margins);
        let nominal = self.flow.solution(&point.dispatch, Deviation::NOMINAL, margins.nominal);
        for (bus, _) in point.dispatch.holds_voltage.iter().enumerate().filter(|(_, holds)| **holds) {
            point.dispatch.q[bus] = nominal.value(Quantity::Reactive(bus));
        }
        point.dispatch.v.clone_from(&nominal.voltages.magnitude);
        point.voltages = nominal.voltages;
        Solution {
            cost: network.cost(&point.dispatch.p),
            point,
            secure,
            margins: margins.limits,
            diverged: margins.diverged,
            reserves,
            method: Method::Condensed,
        }
    }
}

pub(crate) fn middle(range: Interval) -> f64 {
    if range.width().is_finite() { range.lower + range.width() / 2.0 } else { range.clamp(0.0) }
}
