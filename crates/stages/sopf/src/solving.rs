//! The stage's work: reads the inputs, solves, and writes what was found.

use crate::diagnosis::{self, Diagnostics};
use crate::fallback;
use crate::settings::{Settings, options};
use crate::training::TrainingFiles;
use ddsopf_acflow::PowerFlow;
use ddsopf_cache::Report;
use ddsopf_grid::{Deviations, NodalPrice};
use ddsopf_opf::{Budget, Controls, Failure, Options, Point, Solution, Solver, Trained};
use ddsopf_optimisation::files::{self, SolverLogs};
use ddsopf_optimisation::{controls, engine};
use ddsopf_runtime::job::Work;
use ddsopf_runtime::progress::Status;
use ddsopf_study::Method;
use ddsopf_tables::Run;
use ddsopf_tables::dispatch::{self, companion};
use ddsopf_tables::grid::Grid;
use ddsopf_tables::records::{self, Diagnosis, Plan, Solve, Training};
use ddsopf_tables::scenarios::Scenarios;
use ddsopf_textio::{Error, Result, text};
use std::path::Path;

/// A solve with its inputs read.
struct Solving<'a> {
    work: &'a Work<'a, Settings>,
    grid: &'a Grid,
    flow: &'a PowerFlow<'a>,
    samples: TrainingFiles<'a>,
    /// How many tables the samples come from.
    sets: usize,
    warm: Option<Point>,
    logs: SolverLogs,
    has_outages: bool,
    intact_solver: Solver<'a>,
    solver: Solver<'a>,
}

struct Found {
    solution: Solution,
    /// Those that the solution's margins index into.
    scenarios: Scenarios,
    training: Option<Training>,
    /// None unless it is secure.
    prices: Vec<NodalPrice>,
}

pub(crate) fn solve(work: &Work<'_, Settings>, status: Status) -> Result<Report> {
    let grid = work.grid()?;
    let sources = grid.network.sources.len();
    let scenarios = match work.optional_input(Run::SCENARIOS) {
        Some(path) => Scenarios::read(path, sources)?,
        None => Scenarios::nominal(sources),
    };
    let flow = grid.power_flow().with_switching(grid.switching.intact && !work.settings.is_plain);
    let positioner = |positions: &[f64]| grid.positioned(positions);
    let controls = controls::of_grid(&grid, work.settings.is_plain, &positioner);
    let solving = Solving::new(work, &grid, &flow, controls, status)?;
    let found = match work.settings.budget {
        None => solving.secure(scenarios)?,
        Some(budget) => solving.train(scenarios, budget)?,
    };
    solving.write(found)
}

impl<'a> Solving<'a> {
    fn new(
        work: &'a Work<'a, Settings>,
        grid: &'a Grid,
        flow: &'a PowerFlow<'a>,
        controls: Controls<'a>,
        status: Status,
    ) -> Result<Self> {
        let settings = work.settings;
        let sets: Vec<_> = (0..).map_while(|set| work.optional_input(&format!("train.{set}"))).collect();
        let samples = TrainingFiles::open(&sets, work.run_folder, grid, settings.samples_history)?;
        let warm =
            work.optional_input("warm").map(|path| files::read_point(path, grid, work.provenance)).transpose()?;
        let logs = SolverLogs::new(work.out)?;
        let options = Options { log_folder: Some(logs.folder().to_owned()), ..options(settings, grid) };
        let intact_solver = Solver::new(flow, options)
            .with_tolerance(grid.tolerance(settings.tolerance))
            .with_voltage_control(grid.holds_voltage())
            .with_reach(grid.ramp_windows())
            .with_controls(controls)
            .with_engine(engine::choose(settings.solver, settings.method)?)
            .with_progress(move |progress| status.set(engine::in_words(progress)));
        let outages = if settings.is_plain { Vec::new() } else { grid.outages.studied() };
        let has_outages = !outages.is_empty();
        let solver = intact_solver.clone().with_outages(grid.outage_flows(flow), outages);
        Ok(Self { work, grid, flow, samples, sets: sets.len(), warm, logs, has_outages, intact_solver, solver })
    }

    fn secure(&self, scenarios: Scenarios) -> Result<Found> {
        let solved = self.solver.solve(&scenarios.deviations, self.warm.as_ref());
        let solution = solved.map_err(|failure| self.explain(failure))?;
        Ok(Found { prices: self.prices(&scenarios.deviations, &solution), solution, scenarios, training: None })
    }

    fn prices(&self, scenarios: &Deviations, solution: &Solution) -> Vec<NodalPrice> {
        if solution.secure { self.solver.nodal_prices(scenarios, solution) } else { Vec::new() }
    }

    fn train(&self, nominal: Scenarios, budget: f64) -> Result<Found> {
        let share = if self.work.settings.is_for_each { Budget::Each(budget) } else { Budget::Joint(budget) };
        let trained = self.solver.train(&self.samples, share, self.warm.as_ref());
        let trained = trained.map_err(|failure| self.explain(failure))?;
        let training = Training {
            plan: Plan { budget, sets: self.sets },
            samples: self.samples.len(),
            discarded: trained.discarded.indices.len(),
            is_stretched: self.samples.is_stretched(&trained.scenarios)?,
        };
        self.samples.write(&trained, self.work.out, self.work.provenance)?;
        let Trained { mut solution, scenarios, .. } = trained;
        let prices = self.prices(&scenarios.deviations, &solution);
        // The nominal scenario now stands first.
        let indices = solution.margins.iter_mut().filter_map(|margin| margin.scenario.as_mut());
        indices.chain(&mut solution.diverged).for_each(|index| *index += 1);
        Ok(Found { solution, scenarios: self.samples.scenarios(nominal, &scenarios), training: Some(training), prices })
    }

    /// The error for a solve that found no set points at all.
    fn explain(&self, failure: Failure) -> Error {
        let kept = companion(&(self.work.destination)(Path::new(Run::DISPATCH)), dispatch::LOG);
        let message = format!(
            "{}\nThe solver's last word: {failure}. Its log is {}.",
            diagnosis::no_set_points(self.grid),
            kept.display()
        );
        let fault = self.samples.fault.get().cloned().or_else(|| engine::require_fallback(&self.solver).err());
        fault.or_else(|| self.logs.write(&kept).err()).unwrap_or(Error::not_secured(message))
    }

    /// It may put a more useful dispatch in place of the one that was found.
    fn diagnose(&self, Found { solution, scenarios, training, .. }: &mut Found) -> Result<Diagnosis> {
        engine::require_fallback(&self.solver)?;
        let diagnostics = Diagnostics {
            grid: self.grid,
            flow: self.flow,
            solver: &self.intact_solver,
            tolerance: self.grid.tolerance(self.work.settings.tolerance),
            radius: self.work.settings.radius,
        };
        let scenarios = &scenarios.deviations;
        let secured = diagnostics.secured(solution, scenarios, self.warm.as_ref().unwrap_or(&solution.point));
        let samples = training.map(|_| &self.samples as &dyn ddsopf_opf::Training);
        let useful =
            secured.as_ref().and_then(|secured| fallback::more_useful(&diagnostics, &solution.point, secured, samples));
        let assessed = useful.and_then(|point| self.intact_solver.assess(scenarios, &point).ok());
        // It was not solved for these scenarios or for any outage, so it cannot pass for a secure solve.
        if let Some(assessed) = assessed.filter(|assessed| !assessed.secure) {
            *solution = assessed;
        }
        Ok(diagnostics.diagnose(solution, scenarios, secured.map_or(0.0, |secured| secured.scale)))
    }

    fn write(&self, mut found: Found) -> Result<Report> {
        let diagnosis = (!found.solution.secure).then(|| self.diagnose(&mut found)).transpose()?;
        let Found { solution, scenarios, training, prices } = found;
        let provenance = self.work.provenance;
        let target = self.work.out.join(Run::DISPATCH);
        self.logs.write(&companion(&target, dispatch::LOG))?;

        let mut margins = files::margin_rows(self.flow, &solution, &scenarios.ids);
        let after_outages = files::outage_margin_rows(&solution, &scenarios.ids[usize::from(training.is_some())..]);
        let intact = solution.margins.iter().zip(&solution.point.multipliers);
        let margin_cost = intact.map(|(margin, price)| margin.size * price).sum::<f64>()
            + after_outages.iter().map(|row| row.margin * row.multiplier).sum::<f64>();
        margins.extend(after_outages);
        let set_points = controls::set_points(self.grid, &self.solver, &solution.point, self.work.settings.is_plain);
        files::write_solution(&target, provenance, self.grid, &solution, &set_points, &margins, &prices)?;
        if self.has_outages {
            files::write_unsecured(&target, provenance, self.grid, &solution.point)?;
        }
        let record = Solve {
            cost: solution.cost,
            scenarios: scenarios.ids.len(),
            secure: solution.secure,
            method: if solution.method == ddsopf_opf::Method::Extensive {
                Method::Extensive
            } else {
                Method::Condensed
            },
            margin_cost,
            training,
            diagnosis,
            programs: engine::attempts(&self.solver),
        };
        records::write(&companion(&target, dispatch::SOLVE), provenance, &record)?;

        let lines = vec![format!("scenarios {}", record.scenarios), format!("cost {:.6}", solution.cost)];
        let notes = self.note_on_fixed_q(&solution.point).into_iter().chain(self.note_on_method(&record)).collect();
        Ok(Report { lines, notes })
    }

    fn note_on_fixed_q(&self, point: &Point) -> Option<String> {
        let held =
            self.warm.as_ref().map_or_else(|| self.grid.holds_voltage(), |warm| warm.dispatch.holds_voltage.clone());
        let is_switched = |&bus: &usize| held[bus] && !point.dispatch.holds_voltage[bus];
        let switched: Vec<_> =
            (0..held.len()).filter(is_switched).map(|bus| self.grid.network.buses[bus].number).collect();
        if switched.is_empty() {
            return None;
        }
        let buses = text::listed(switched);
        Some(format!("the reactive swing is too wide to hold a voltage, so these buses go on fixed Q: {buses}"))
    }

    fn note_on_method(&self, record: &Solve) -> Option<String> {
        if !record.secure || record.method == self.work.settings.method {
            return None;
        }
        let cause = if self.has_outages {
            "has no copies for outages"
        } else if self.grid.has_controls() {
            "moves no controls"
        } else if self.grid.shares_losses {
            "leaves the losses to the slack"
        } else if self.flow.is_switching() {
            "cannot switch buses"
        } else if self.work.settings.is_for_each {
            "cannot train for measure=each"
        } else {
            "found no solution"
        };
        Some(format!("the extensive form {cause}, so this is the condensed method's"))
    }
}
