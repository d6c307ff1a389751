//! Solves a model. This is the only file that chooses which solver does it.

use super::derivatives::Program;
use super::model::Model;
use super::point::{Failure, Point};
use super::progress::Reporter;
use super::start::Start;
use super::state::State;
use super::{groups, ipopt};
use ddsopf_barrier::{Iterate, Shape, Verdict};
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

#[derive(Clone)]
pub(crate) struct Backend {
    pub engine: Engine,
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
struct Posed<'a> {
    number: usize,
    program: Program<'a>,
    shape: Shape,
    first: Iterate,
    start: Start<'a>,
}

impl Backend {
    /// `marginal_cost` is the steepest one, in $/h for each p.u.
    pub fn new(marginal_cost: f64, log_folder: Option<PathBuf>) -> Self {
        let (engine, reporter, journal) = Default::default();
        Self { engine, reporter, objective_scale: 100.0 / marginal_cost, log_folder, journal }
    }

    /// The same, with one journal, on another engine.
    pub fn on(&self, engine: Engine) -> Self {
        Self { engine, ..self.clone() }
    }

    pub fn attempts(&self) -> Vec<Attempt> {
        self.journal().attempts.clone()
    }

    pub fn solve(&self, model: &Model<'_>, start: Start<'_>) -> Result<Point, Failure> {
        if model.has_crossed_bounds() {
            return Err(Failure("the margins leave a quantity no room between its limits".into()));
        }
        let program = Program::new(model, self.objective_scale);
        let first = match start {
            Start::Warm { state, .. } => program.iterate(state),
            _ => program.iterate(&State::new()),
        };
        let mut posed = Posed { number: self.next_number(), program, shape: groups::shape(model), first, start };
        let iterate = match self.engine {
            Engine::Ipopt => self.by_ipopt(&mut posed)?,
            engine => match self.by_barrier(&mut posed) {
                Ok(iterate) => iterate,
                Err((Verdict::Stalled, _)) if engine == Engine::Auto => self.by_ipopt(&mut posed)?,
                Err((_, failure)) => return Err(failure),
            },
        };
        Ok(posed.program.point(&iterate))
    }

    fn by_barrier(&self, posed: &mut Posed<'_>) -> Result<Iterate, (Verdict, Failure)> {
        let start = match posed.start {
            // It lowers its barrier much faster than Ipopt, and so gains from starting further inside.
            Start::Warm { barrier, .. } => ddsopf_barrier::Start::Warm { barrier: 100.0 * barrier },
            _ => ddsopf_barrier::Start::Cold,
        };
        let (mut iterate, watch) = (posed.first.clone(), |iteration, objective, violation| {
            self.reporter.iteration(iteration, objective / self.objective_scale, violation)
        });
        let report = ddsopf_barrier::solve(&mut posed.program, &posed.shape, &mut iterate, start, &watch);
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

    fn by_ipopt(&self, posed: &mut Posed<'_>) -> Result<Iterate, Failure> {
        let (mut iterate, log) = (posed.first.clone(), self.log_path(posed, "ipopt"));
        let outcome = ipopt::solve(&mut posed.program, &posed.shape, &mut iterate, posed.start, log.as_deref());
        self.record(posed, Engine::Ipopt, outcome.err()).map(|()| iterate)
    }

    fn record(&self, posed: &Posed<'_>, engine: Engine, failure: Option<String>) -> Result<(), Failure> {
        self.journal().attempts.push(Attempt { program: posed.number, engine, failure: failure.clone() });
        failure.map_or(Ok(()), |cause| Err(Failure(cause)))
    }

    fn log_path(&self, posed: &Posed<'_>, solver: &str) -> Option<PathBuf> {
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
