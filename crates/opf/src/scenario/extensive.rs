//! The paper's formulation (S1): a copy of the network for each scenario, in one program.

use super::answer::{Answer, Candidate};
use super::margins::reserve_margins;
use super::opf::{Opf, Problem, is_set_point};
use super::plain::{cold_guesses, first_success};
use crate::program::backend::Engine;
use crate::program::failure::Failure;
use crate::program::point::OperatingPoint;
use crate::program::start::Start;
use ddsopf_grid::{Quantity, SetPoints, Voltages};

/// It discards no scenario, each copy's buses keep their roles, and it has no controls.
pub(super) fn can_state(problem: Problem<'_>) -> bool {
    let flow = problem.opf.flow;
    let is_plain_flow = !flow.is_switching() && flow.balancing() != ddsopf_grid::Balancing::Shared;
    problem.breaks_allowed == 0 && is_plain_flow && problem.opf.controls.is_empty()
}

pub(super) fn solve(problem: Problem<'_>, warm: Option<&OperatingPoint>) -> Result<Answer, Failure> {
    let backend = &problem.opf.backend;
    let backend = backend.on(if backend.engine == Engine::Auto { Engine::Ipopt } else { backend.engine });
    let problem = Problem { opf: &Opf { backend, ..problem.opf.clone() }, ..problem };
    let from_warm = warm.and_then(|point| from_point(problem, point).ok());
    let point = match from_warm {
        Some(point) => point,
        None => first_success(&cold_guesses(problem.opf)[..2], |(dispatch, voltages, start)| {
            let mut set_points = dispatch.clone();
            if let Some(warm) = warm {
                set_points.holds_voltage.clone_from(&warm.set_points.holds_voltage);
            }
            solve_program(problem, &set_points, voltages, *start)
        })?,
    };
    Ok(Candidate::new(problem, point)?.into_answer(problem.opf))
}

pub(super) fn from_point(problem: Problem<'_>, point: &OperatingPoint) -> Result<OperatingPoint, Failure> {
    let start = Start::Warm { state: &point.state, barrier: 1e-2 };
    solve_program(problem, &point.set_points, &point.voltages, start)
}

fn solve_program(
    problem: Problem<'_>,
    dispatch: &SetPoints,
    voltages: &Voltages,
    start: Start<'_>,
) -> Result<OperatingPoint, Failure> {
    let Problem { opf, scenarios, .. } = problem;
    let network = opf.network();
    let limits = opf.flow.limits();
    let mut model = opf.model(dispatch, voltages);
    let totals = problem.extreme_totals(dispatch);
    if problem.free_shares && totals != [0.0; 2] {
        model.free_shares(totals);
    }
    for (limit, reserve) in reserve_margins(problem, dispatch).iter().enumerate() {
        if model.reserve_for_share(limit, totals).is_none() {
            model.enforce(0, limit, reserve.size);
        }
    }
    for scenario in scenarios.iter().filter(|scenario| !scenario.is_nominal()) {
        let solved = matches!(start, Start::Warm { .. }).then(|| opf.flow.newton(dispatch, scenario, voltages));
        let copy = match solved.flatten().map(|found| opf.flow.solution(dispatch, scenario, found)) {
            Some(found) => {
                let q: Vec<_> = (0..network.buses.len()).map(|bus| found.value(Quantity::Reactive(bus))).collect();
                model.add_copy(scenario, &found.voltages, &q, found.value(Quantity::Slack))
            }
            None => model.add_copy(scenario, voltages, &dispatch.q, model.variables[model.copies[0].slack].start),
        };
        for limit in (0..limits.len()).filter(|&limit| !is_set_point(opf.flow, &limits[limit], dispatch)) {
            model.enforce(copy, limit, 0.0);
        }
    }
    opf.backend.solve(&model, start)
}
