//! The condensed method against the extensive form, on a made-up grid.

use ddsopf_acflow::{Batch, PowerFlow};
use ddsopf_grid::{Case, Cost, Deviations, Network, synthetic};
use ddsopf_opf::{Method, Options, Solution, Solver};
use rand::{RngExt, SeedableRng};

fn network(case: &Case) -> Network {
    Network::new(case, &case.buses.iter().map(|bus| bus.number).collect::<Vec<_>>()).unwrap()
}

fn draw(network: &Network, count: usize, size_mw: f64) -> Deviations {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(count as u64);
    let mut list = || (0..count * network.sources.len()).map(|_| random.random_range(-size_mw..size_mw)).collect();
    Deviations::from_rows(network.sources.len(), list(), list())
}

/// Solves, and checks the claim of security by power flow.
fn solve(network: &Network, scenarios: &Deviations, options: Options) -> Solution {
    let flow = PowerFlow::new(network);
    let solution = Solver::new(&flow, options).solve(scenarios, None).unwrap();
    let outcomes = Batch::new(&flow, &solution.point.dispatch, &solution.point.voltages).check(scenarios, 2e-6);
    assert_eq!(solution.secure, !outcomes.iter().any(|outcome| outcome.violated()));
    solution
}

fn both_costs(network: &Network, scenarios: &Deviations, options: &Options) -> [f64; 2] {
    [Method::Condensed, Method::Extensive].map(|method| {
        let solution = solve(network, scenarios, Options { method, ..options.clone() });
        assert!(solution.secure && solution.method == method, "{method:?}");
        solution.cost
    })
}

#[test]
fn both_methods_reach_the_same_optimum() {
    let network = network(&synthetic::mesh(4));
    let plain = solve(&network, &draw(&network, 0, 1.0), Options::default()).cost;
    for (count, size_mw) in [(3, 2.0), (12, 5.0), (25, 8.0)] {
        let [condensed, extensive] = both_costs(&network, &draw(&network, count, size_mw), &Options::default());
        assert!(
            condensed > plain + 1.0 && (condensed / extensive - 1.0).abs() < 2e-6,
            "{condensed} against {extensive}"
        );
    }
}

#[test]
fn fine_piecewise_costs_approach_the_polynomial_from_above() {
    let mut case = synthetic::mesh(4);
    let scenarios = draw(&network(&case), 5, 3.0);
    let smooth = solve(&network(&case), &scenarios, Options::default()).cost;
    for unit in &mut case.generators {
        unit.cost =
            Cost::Piecewise((1..=18).map(|step| 10.0 * f64::from(step)).map(|p| (p, unit.cost.at(p))).collect());
    }
    // A chord of 10 MW lies at most 0.02 * 5^2 above its parabola.
    for cost in both_costs(&network(&case), &scenarios, &Options::default()) {
        assert!(cost > smooth && cost < smooth + 6.0 * 0.5, "{cost} against {smooth}");
    }
}

#[test]
fn scenarios_that_cannot_be_secured_give_an_insecure_solution() {
    let network = network(&synthetic::mesh(4));
    let solution = solve(&network, &draw(&network, 10, 40.0), Options::default());
    assert!(!solution.secure && solution.margins.iter().all(|margin| margin.nominal_excess < 1e-6));
}

#[test]
fn free_shares_cost_less_and_about_what_the_extensive_form_finds() {
    let network = network(&synthetic::mesh(4));
    let scenarios = draw(&network, 12, 5.0);
    let fixed = solve(&network, &scenarios, Options::default()).cost;
    let [condensed, extensive] = both_costs(&network, &scenarios, &Options { free_shares: true, ..Options::default() });
    assert!(
        extensive < fixed - 1.0 && (condensed - extensive).abs() < 0.05 * (fixed - extensive),
        "{fixed} {condensed} {extensive}"
    );
}
