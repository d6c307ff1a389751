//! The stopping test, and the line that the terminal shows for an iteration.

use crate::dependence::Span;
use crate::steer::steer;
use ddsopf_study::Result;
use ddsopf_study::text::{grouped, percent};
use ddsopf_tables::cache::Report;
use ddsopf_tables::dispatch::{self, companion};
use ddsopf_tables::evidence;
use ddsopf_tables::records::{self, Certificate, Next, Solve, Test};
use ddsopf_tables::scenarios::{Samples, write_directions, write_selected};
use ddsopf_tables::stage::{Flags, say};
use ddsopf_tables::{LogEntry, Run};

pub(crate) fn test(run: &Run, flags: &Flags, iteration: usize) -> Result<()> {
    let (study, folder) = (&run.study, run.iteration(iteration));
    let solve_path = companion(&folder.join(Run::DISPATCH), dispatch::SOLVE);
    let is_last = iteration >= study.max_iterations;
    let attempts =
        iteration.checked_sub(1).map(|before| read(run, before)).transpose()?.map_or(0, |test| test.attempts);
    let job = crate::measuring(crate::job(run, flags, "test", iteration), study)
        .grid()?
        .setting("tau", study.tau)
        .setting("last", is_last)
        .setting("attempts", attempts)
        .input("solve", &solve_path)?
        .inputs_in(&folder, &[Run::OUTCOMES, Run::VIOLATIONS])?;
    let job = if study.samples_history() { job.inputs_in(&folder, &[Run::DISPATCH])? } else { job };
    job.run_into(&folder, |out, provenance| {
        let (grid, solve) = (run.grid()?, records::read::<Solve>(&solve_path)?);
        let network = &grid.network;
        let evidence = evidence::gather(study, network, &folder, |_| ())?;
        let tally = evidence::tally(&evidence, network);
        let (next, plan) = match study.risk {
            _ if network.sources.is_empty() => (Next::Stop, None),
            _ if study.dispatch.is_some() => (Next::Validate, None),
            _ if !solve.secure => (Next::Stop, None),
            Some(risk) => {
                let measure = evidence::measure(study, &network.limits());
                let worth = match Span::open(run, &grid, iteration)? {
                    Some(span) => span.expected_worth(study.delta(attempts + 1))?,
                    None => study.validation_samples(),
                };
                let (next, plan) = steer(study, &measure, (risk, worth), (iteration, attempts), &solve, &tally);
                (next, plan.filter(|_| !is_last))
            }
            None if tally.estimate <= study.tau => (Next::Validate, None),
            None => (if is_last { Next::Stop } else { Next::Select }, None),
        };
        if next != Next::Select {
            // Every iteration has every table, so that a scan over all of them works.
            write_selected(&out.join(Run::SELECTED), provenance, Samples::empty(network.sources.len()), &[])?;
            write_directions(&out.join(Run::DIRECTIONS), provenance, &[])?;
        }
        let (attempts, threshold) = (attempts + usize::from(next == Next::Validate), evidence.threshold());
        let Solve { cost, scenarios, secure, .. } = solve;
        let test = Test { iteration, cost, scenarios, secure, tally, next, plan, attempts, threshold };
        records::write(&out.join(Test::FILE), provenance, &test)?;
        Ok(Report::default())
    })?;

    if iteration == 0 {
        say(format!(
            "\n{:>4} {:>9} {:>15} {:>9} {:>8} {:<7} most broken limit",
            "iter", "scenarios", "cost $/h", "violated", "time", "cached"
        ));
    }
    let Test { scenarios, cost, tally, .. } = read(run, iteration)?;
    let (seconds, cached) = effort(&run.log());
    let worst =
        tally.worst_limit_name.as_deref().unwrap_or(if tally.diverged > 0 { "(no power flow solution)" } else { "-" });
    say(format!(
        "{iteration:>4} {scenarios:>9} {:>15} {:>9} {seconds:>7.2}s {cached:<7} {worst}",
        grouped(cost, 2),
        percent(tally.rate())
    ));
    Ok(())
}

/// The time of the stages since the test before this one, and whether they came from the cache.
fn effort(log: &[LogEntry]) -> (f64, &'static str) {
    let before_this_test = log.iter().rev().skip(1);
    let stages: Vec<_> =
        before_this_test.take_while(|entry| !["certify", "prepare"].contains(&entry.stage.as_str())).collect();
    let cached = match stages.iter().filter(|entry| entry.cached).count() {
        0 => "no",
        count if count == stages.len() => "yes",
        _ => "partly",
    };
    (stages.iter().fold(0.0, |seconds, entry| seconds + entry.seconds), cached)
}

pub(crate) fn read(run: &Run, iteration: usize) -> Result<Test> {
    records::read(&run.iteration(iteration).join(Test::FILE))
}

pub(crate) fn print_next(run: &Run, iteration: usize) -> Result<()> {
    let Test { next, plan, .. } = read(run, iteration)?;
    say(match (next, crate::validate::certificate(run, iteration)?, plan) {
        (Next::Select, ..) => "select".into(),
        (Next::Validate, None, _) => "validate".into(),
        (Next::Train, _, Some(plan)) | (Next::Validate, Some(Certificate { passed: false, .. }), Some(plan)) => {
            format!("train {} {}", plan.budget, plan.sets)
        }
        _ => String::from("stop"),
    });
    Ok(())
}
