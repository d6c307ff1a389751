//! Solves a model. This is the only file that knows which solver does it.

use super::derivatives::Program;
use super::ipopt::{self, Setting};
use super::model::Model;
use super::point::{Failure, Point};
use super::state::State;
use std::ffi::CStr;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// How much the solver may trust its starting point.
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
pub(crate) struct Backend {
    objective_scale: f64,
    log_folder: Option<PathBuf>,
    /// How many programs were solved, which numbers their logs.
    solved: Arc<AtomicUsize>,
}

impl Backend {
    /// `marginal_cost` is the steepest one, in $/h for each p.u.
    pub fn new(marginal_cost: f64, log_folder: Option<PathBuf>) -> Self {
        Self { objective_scale: 100.0 / marginal_cost, log_folder, solved: Arc::default() }
    }

    pub fn solve(&self, model: &Model<'_>, start: Start<'_>) -> Result<Point, Failure> {
        if model.has_crossed_bounds() {
            return Err(Failure("the margins leave a quantity no room between its limits".into()));
        }
        let program = Program::new(model, self.objective_scale);
        let mut iterate = match start {
            Start::Warm { state, .. } => program.iterate(state),
            _ => program.iterate(&State::new()),
        };
        let number = self.solved.fetch_add(1, Ordering::Relaxed);
        let log = self.log_folder.as_ref().map(|folder| folder.join(format!("{number:06}.log")));
        ipopt::solve(&program, &program.bounds(), &mut iterate, &ipopt_settings(start), log.as_deref())
            .map_err(Failure)?;
        let state = program.state(&iterate);
        let (dispatch, voltages) = model.read(&state);
        Ok(Point { dispatch, voltages, multipliers: model.multipliers(&state), state })
    }
}

fn ipopt_settings(start: Start<'_>) -> Vec<(&'static CStr, Setting)> {
    use Setting::{Integer, Number, Text};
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
    match start {
        Start::Cold => settings.push((c"max_iter", Integer(400))),
        Start::Rough => {
            settings[..2].iter_mut().for_each(|(_, tolerance)| *tolerance = Number(1e-2));
            // A rough solve that struggles tends to end at a poor local optimum, so it soon gives way.
            settings.extend([(c"max_iter", Integer(50)), (c"compl_inf_tol", Number(1e-2))]);
        }
        Start::Adaptive => settings.extend([(c"max_iter", Integer(400)), (c"mu_strategy", Text(c"adaptive"))]),
        Start::Warm { barrier, .. } => {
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
    settings
}
