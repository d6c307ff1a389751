//! Solves a model. This is the only file that chooses which solver does it.

use super::derivatives::Program;
use super::failure::Failure;
use super::joint::{Found, Joint, Links};
use super::model::Model;
use super::point::OperatingPoint;
use super::progress::Reporter;
use super::start::Start;
use super::state::SolverState;
use super::{groups, ipopt};
use ddsopf_barrier::{Iterate, Problem, Report, Shape, Verdict};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard};

/// What solves the nonlinear programs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// Our interior point method, then Ipopt where that stalls. The extensive form goes to Ipopt.
    #[default]
    Auto,
    /// Our interior point method alone.
    Barrier,
    /// Ipopt alone.
    Ipopt,
}

impl Engine {
    /// Whether this machine can run it. Only Ipopt can be missing.
    ///
    /// # Errors
    /// With what is missing, and how to get it.
    pub fn check(self) -> Result<(), Failure> {
        if self == Self::Ipopt { ipopt::load().map_err(Failure) } else { Ok(()) }
    }
}

/// One solver's go at one program.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Attempt {
    /// Which program it was, from 0.
    pub program: usize,
    /// Never `Auto`.
    pub engine: Engine,
    /// Why it found no optimum, if it did not.
    pub failure: Option<String>,
}

/// Runs the barrier method. Tests put one in its place that gives a verdict of their choice.
type BarrierMethod = fn(&mut Program<'_>, &Shape, &mut Iterate, ddsopf_barrier::Start, Watch<'_>) -> Report;
type Watch<'a> = &'a dyn Fn(usize, f64, f64);

#[derive(Clone)]
pub(crate) struct Backend {
    pub engine: Engine,
    barrier_method: BarrierMethod,
    pub reporter: Reporter,
    objective_scale: f64,
    log_folder: Option<PathBuf>,
    journal: Arc<Mutex<Journal>>,
}

#[derive(Default)]
struct Journal {
    programs: usize,
    attempts: Vec<Attempt>,
}

/// A model as the solvers take it.
struct Posed<'a, P> {
    number: usize,
    program: P,
    shape: Shape,
    first: Iterate,
    start: Start<'a>,
}

impl Backend {
    /// `marginal_cost` is the steepest one, in $/h for each p.u.
    pub fn new(marginal_cost: f64, log_folder: Option<PathBuf>) -> Self {
        Self {
            engine: Engine::default(),
            barrier_method: |program, shape, iterate, start, watch| {
                ddsopf_barrier::solve(program, shape, iterate, start, watch)
            },
            reporter: Reporter::default(),
            objective_scale: 100.0 / marginal_cost,
            log_folder,
            journal: Arc::default(),
        }
    }

    /// The same, with one journal, on another engine.
    pub fn on(&self, engine: Engine) -> Self {
        Self { engine, ..self.clone() }
    }

    pub fn attempts(&self) -> Vec<Attempt> {
        self.journal().attempts.clone()
    }

    pub fn solve(&self, model: &Model<'_>, start: Start<'_>) -> Result<OperatingPoint, Failure> {
        check_bounds(model)?;
        let mut posed = self.pose(model, start);
        let iterate = self.by_engine(&mut posed, self.barrier_method)?;
        Ok(posed.program.point(&iterate))
    }

    /// As [`solve`](Self::solve), but `None` where our own solver stalls, for a caller who can pose an easier program.
    pub fn solve_unless_stalled(&self, model: &Model<'_>, start: Start<'_>) -> Option<Result<OperatingPoint, Failure>> {
        if self.engine == Engine::Ipopt || check_bounds(model).is_err() {
            return Some(self.solve(model, start));
        }
        let mut posed = self.pose(model, start);
        match self.by_barrier(&mut posed, self.barrier_method) {
            Ok(iterate) => Some(Ok(posed.program.point(&iterate))),
            Err((verdict, failure)) => (verdict != Verdict::Stalled).then_some(Err(failure)),
        }
    }

    fn pose<'a>(&self, model: &'a Model<'a>, start: Start<'a>) -> Posed<'a, Program<'a>> {
        let program = Program::new(model, self.objective_scale);
        let first = match start {
            Start::Warm { state, .. } => program.iterate(state),
            _ => program.iterate(&SolverState::default()),
        };
        Posed { number: self.next_number(), program, shape: groups::shape(model), first, start }
    }

    /// Several periods' models as one program, from cold.
    pub fn solve_jointly(&self, models: &[Model<'_>], links: &Links) -> Result<Found, Failure> {
        models.iter().try_for_each(check_bounds)?;
        let program = Joint::new(models, links, self.objective_scale);
        let (shape, first) = (program.shape(), program.start());
        let mut posed = Posed { number: self.next_number(), program, shape, first, start: Start::Cold };
        let iterate = self.by_engine(&mut posed, ddsopf_barrier::solve)?;
        Ok(posed.program.found(&iterate))
    }

    fn by_engine<P: Problem>(
        &self,
        posed: &mut Posed<'_, P>,
        method: impl Fn(&mut P, &Shape, &mut Iterate, ddsopf_barrier::Start, Watch<'_>) -> Report,
    ) -> Result<Iterate, Failure> {
        match self.engine {
            Engine::Ipopt => self.by_ipopt(posed),
            engine => match self.by_barrier(posed, method) {
                Err((Verdict::Stalled, _)) if engine == Engine::Auto => self.by_ipopt(posed),
                outcome => outcome.map_err(|(_, failure)| failure),
            },
        }
    }

    fn by_barrier<P>(
        &self,
        posed: &mut Posed<'_, P>,
        method: impl Fn(&mut P, &Shape, &mut Iterate, ddsopf_barrier::Start, Watch<'_>) -> Report,
    ) -> Result<Iterate, (Verdict, Failure)> {
        let start = match posed.start {
            // It lowers its barrier much faster than Ipopt, and so gains from starting further inside.
            Start::Warm { barrier, .. } => ddsopf_barrier::Start::Warm { barrier: 100.0 * barrier },
            _ => ddsopf_barrier::Start::Cold,
        };
        let mut iterate = posed.first.clone();
        let watch = |iteration, objective, violation| {
            self.reporter.iteration(iteration, objective / self.objective_scale, violation)
        };
        let report = method(&mut posed.program, &posed.shape, &mut iterate, start, &watch);
        if let Some(path) = self.log_path(posed, "barrier") {
            // No result depends on the log.
            drop(std::fs::write(path, &report.log));
        }
        let failure = match report.verdict {
            Verdict::Optimal => None,
            Verdict::Infeasible => Some("the barrier method found the program locally infeasible".to_owned()),
            Verdict::Stalled => Some(format!("the barrier method stalled after {} iterations", report.iterations)),
        };
        self.record(posed, Engine::Barrier, failure).map(|()| iterate).map_err(|failure| (report.verdict, failure))
    }

    fn by_ipopt(&self, posed: &mut Posed<'_, impl Problem>) -> Result<Iterate, Failure> {
        let mut iterate = posed.first.clone();
        let log = self.log_path(posed, "ipopt");
        let outcome = ipopt::solve(&mut posed.program, &posed.shape, &mut iterate, posed.start, log.as_deref());
        self.record(posed, Engine::Ipopt, outcome.err()).map(|()| iterate)
    }

    fn record<P>(&self, posed: &Posed<'_, P>, engine: Engine, failure: Option<String>) -> Result<(), Failure> {
        self.journal().attempts.push(Attempt { program: posed.number, engine, failure: failure.clone() });
        failure.map_or(Ok(()), |cause| Err(Failure(cause)))
    }

    fn log_path<P>(&self, posed: &Posed<'_, P>, solver: &str) -> Option<PathBuf> {
        self.log_folder.as_ref().map(|folder| folder.join(format!("{:06}-{solver}.log", posed.number)))
    }

    fn next_number(&self) -> usize {
        let mut journal = self.journal();
        journal.programs += 1;
        journal.programs - 1
    }

    fn journal(&self) -> MutexGuard<'_, Journal> {
        self.journal.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
    }
}

fn check_bounds(model: &Model<'_>) -> Result<(), Failure> {
    match model.has_crossed_bounds() {
        true => Err(Failure("the margins leave a quantity no room between its limits".into())),
        false => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ddsopf_grid::{Dispatch, Network, SetPoints, synthetic};

    const STALLS: BarrierMethod = |_, _, iterate, _, _| {
        // Ipopt must start afresh, and not from here.
        iterate.x.fill(f64::NAN);
        Report { verdict: Verdict::Stalled, iterations: 7, log: String::new() }
    };
    const FINDS_NO_ROOM: BarrierMethod =
        |_, _, _, _, _| Report { verdict: Verdict::Infeasible, iterations: 7, log: String::new() };

    fn backend(engine: Engine) -> Backend {
        Backend::new(3000.0, None).on(engine)
    }

    /// The cost of a small plain AC-OPF, and the engines that had a go at it.
    fn solve(backend: Backend) -> (Result<f64, Failure>, Vec<Engine>) {
        let network = Network::new(&synthetic::mesh(4), &[]).unwrap();
        let flow = ddsopf_acflow::PowerFlow::new(&network);
        let limits = flow.limits();
        let units = network.generators.len();
        let buses = network.buses.len();
        let start = SetPoints::from(Dispatch {
            p: vec![1.0; units],
            participation: vec![1.0 / units as f64; units],
            holds_voltage: network.can_hold_voltage(),
            v: vec![1.0; buses],
            q: vec![0.0; buses],
        });
        let controls = Default::default();
        let mut model = Model::new(&flow, &controls, &start, &network.stored);
        (0..limits.len()).for_each(|limit| model.enforce(0, limit, 0.0));
        let cost = backend.solve(&model, Start::Cold).map(|point| network.cost(&point.set_points.p));
        let attempts = backend.attempts();
        assert!(attempts.iter().all(|attempt| attempt.program == 0));
        (cost, attempts.iter().map(|attempt| attempt.engine).collect())
    }

    #[test]
    fn ipopt_takes_over_where_the_barrier_method_stalls() {
        let (cost, engines) = solve(Backend { barrier_method: STALLS, ..backend(Engine::Auto) });
        assert_eq!(engines, [Engine::Barrier, Engine::Ipopt]);
        assert_eq!(cost.unwrap(), solve(backend(Engine::Ipopt)).0.unwrap());
    }

    #[test]
    fn ipopt_takes_over_nowhere_else() {
        let (cost, engines) = solve(backend(Engine::Auto));
        assert!(cost.is_ok());
        assert_eq!(engines, [Engine::Barrier]);

        let (cost, engines) = solve(Backend { barrier_method: FINDS_NO_ROOM, ..backend(Engine::Auto) });
        assert!(cost.unwrap_err().0.contains("infeasible"));
        assert_eq!(engines, [Engine::Barrier]);

        let (cost, engines) = solve(Backend { barrier_method: STALLS, ..backend(Engine::Barrier) });
        assert!(cost.unwrap_err().0.contains("stalled after 7 iterations"));
        assert_eq!(engines, [Engine::Barrier]);
    }
}
