//! The system's Ipopt, loaded when it is first needed.

mod binding;
mod library;
mod sparsity;

use super::start::Start;
use binding::Setting;
use ddsopf_barrier::{Iterate, Problem, Shape};
use std::ffi::CStr;
use std::path::Path;

/// Fails with what is missing, and how to get it.
pub(crate) fn load() -> Result<(), String> {
    library::library().map(drop)
}

/// Moves `iterate` to a local optimum, or says in words why Ipopt stopped short of one.
pub(super) fn solve(
    functions: &mut impl Problem,
    shape: &Shape,
    iterate: &mut Iterate,
    start: Start<'_>,
    log: Option<&Path>,
) -> Result<(), String> {
    binding::solve(functions, shape, iterate, &settings(start), log)
}

fn settings(start: Start<'_>) -> Vec<(&'static CStr, Setting)> {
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
