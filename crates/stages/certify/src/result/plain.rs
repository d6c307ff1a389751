//! The verdict of a run in which nothing is uncertain. Its one sample is the nominal point.

use ddsopf_study::Result;
use ddsopf_study::text::grouped;
use ddsopf_tables::Run;
use ddsopf_tables::grid::Grid;
use ddsopf_tables::outcomes::OutcomeFiles;
use ddsopf_tables::records::{Shortfall, Status, Summary, Test};

pub(crate) fn verdict(run: &Run, grid: &Grid, summary: &Summary, test: &Test) -> Result<Vec<String>> {
    let cost = grouped(summary.cost, 2);
    let no_certificate = String::from("Nothing is uncertain, so there is no certificate.");
    Ok(match summary.status {
        Status::Plain if run.study.dispatch.is_some() => {
            vec![format!("The set points keep every limit at the nominal point, and cost {cost} $/h."), no_certificate]
        }
        Status::Plain => vec![format!("Solved the plain AC-OPF. The dispatch costs {cost} $/h."), no_certificate],
        Status::Infeasible => vec![
            "Infeasible: the plain AC-OPF found no dispatch that keeps every limit.".into(),
            format!("The least-violating one is kept. It costs {cost} $/h."),
        ],
        _ if test.tally.diverged > 0 => vec!["At these set points the power flow has no solution.".into()],
        _ => {
            let broken = broken_limits(run, grid, test.iteration)?;
            let heading = format!(
                "The set points cost {cost} $/h, and break these limits at the nominal point ({} in all):",
                broken.len()
            );
            [heading].into_iter().chain(Shortfall::list(&broken)).collect()
        }
    })
}

/// The worst first.
fn broken_limits(run: &Run, grid: &Grid, iteration: usize) -> Result<Vec<Shortfall>> {
    let (limits, mut broken) = (grid.network.limits(), Vec::new());
    OutcomeFiles::open(&run.iteration(iteration))?.for_each(limits.len(), |_, entries| broken = entries.to_vec())?;
    broken.sort_by(|a, b| b.1.total_cmp(&a.1));
    let shortfall =
        |(at, relative): (usize, f64)| Shortfall::new(&grid.network, at, &limits[at], relative * limits[at].scale);
    Ok(broken.into_iter().map(shortfall).collect())
}
