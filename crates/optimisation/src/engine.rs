//! The solver that the settings ask for, and what it has to tell.

use ddsopf_opf::{Engine, Progress, Solver};
use ddsopf_study::{Method, Solver as Choice};
use ddsopf_tables::records::Attempt;
use ddsopf_textio::text::grouped;
use ddsopf_textio::{Error, Result};

/// Fails if Ipopt is needed from the start, and missing.
pub fn choose(choice: Choice, method: Method) -> Result<Engine> {
    let (engine, needs_ipopt) = match choice {
        Choice::Auto => (Engine::Auto, (method == Method::Extensive).then_some("method=extensive")),
        Choice::Barrier => (Engine::Barrier, None),
        Choice::Ipopt => (Engine::Ipopt, Some("solver=ipopt")),
    };
    match needs_ipopt.and_then(|setting| Some((setting, Engine::Ipopt.check().err()?))) {
        Some((setting, cause)) => {
            Err(Error::other(format!("{setting} needs Ipopt. {cause}. solver=barrier does without it")))
        }
        None => Ok(engine),
    }
}

/// A solve that is not secure, after a fallback that was missing, is no finding about the grid.
pub fn require_fallback(solver: &Solver<'_>) -> Result<()> {
    let fell_back = solver.attempts().iter().any(|attempt| attempt.engine == Engine::Ipopt);
    match fell_back.then(|| Engine::Ipopt.check()) {
        Some(Err(cause)) => Err(Error::other(format!(
            "our own solver stalled, and its fallback is missing. {cause}. solver=barrier goes on without it"
        ))),
        _ => Ok(()),
    }
}

pub fn attempts(solver: &Solver<'_>) -> Vec<Attempt> {
    let recorded = |attempt: ddsopf_opf::Attempt| Attempt {
        program: attempt.program,
        solver: if attempt.engine == Engine::Ipopt { Choice::Ipopt } else { Choice::Barrier },
        failure: attempt.failure,
    };
    solver.attempts().into_iter().map(recorded).collect()
}

pub fn in_words(progress: Progress) -> String {
    let Progress { passes, cost, worst_excess, iteration, .. } = progress;
    let (cost, excess) = (grouped(cost, 2), worst_excess.max(0.0));
    format!("pass {passes}, cost {cost} $/h, worst excess {excess:.1e} p.u.; step {iteration} of the next")
}

#[cfg(test)]
mod tests {
    #[test]
    fn progress_names_the_pass_the_cost_and_the_excess() {
        let mut progress = ddsopf_opf::Progress::default();
        (progress.passes, progress.cost, progress.worst_excess, progress.iteration) = (3, 1234.5, 0.02, 7);
        assert_eq!(
            super::in_words(progress),
            "pass 3, cost 1,234.50 $/h, worst excess 2.0e-2 p.u.; step 7 of the next"
        );
    }
}
