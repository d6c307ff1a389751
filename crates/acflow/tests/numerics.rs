//! The batched path and the adjoint, against plain Newton and finite differences.

use ddsopf_acflow::{Adjoint, Batch, PowerFlow};
use ddsopf_grid::{Decision, Decisions, Deviation, Deviations, Dispatch, End, Network, Quantity, Rated, synthetic};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// A mesh with taps and phase shifters, one generator on fixed Q, and two sources on one bus.
fn setup() -> (Network, Dispatch) {
    let case = synthetic::mesh(5);
    assert!(case.branches.iter().any(|line| line.tap != 0.0 && line.shift_deg != 0.0));
    let sources: Vec<_> = case.buses.iter().chain(&case.buses[4..5]).map(|bus| bus.number).collect();
    let network = Network::new(&case, &sources).unwrap();
    let mut dispatch = Dispatch {
        p: vec![1.0; 9],
        participation: (1..=9).map(|unit| f64::from(unit) / 45.0).collect(),
        holds_voltage: network.can_hold_voltage(),
        v: vec![1.02; 25],
        q: vec![0.0; 25],
    };
    dispatch.holds_voltage[6] = false;
    dispatch.q[6] = 0.1;
    (network, dispatch)
}

fn draw(network: &Network, count: usize, size_mw: f64) -> Deviations {
    let mut random = ChaCha8Rng::seed_from_u64(7);
    let mut list = || (0..count * network.sources.len()).map(|_| random.random_range(-size_mw..size_mw)).collect();
    Deviations::from_rows(network.sources.len(), list(), list())
}

#[test]
fn the_batched_path_matches_plain_newton() {
    let (network, dispatch) = setup();
    let flow = PowerFlow::new(&network);
    let nominal = flow.nominal(&dispatch, None).unwrap();
    let batch = Batch::new(&flow, &dispatch, &nominal);
    let mut kinds = std::collections::BTreeSet::new();
    // The largest deviations stall the chord iteration, so they take the fallback.
    for size_mw in [2.0, 30.0, 250.0] {
        let samples = draw(&network, 45, size_mw);
        let outcomes = batch.check(&samples, 1e-4);
        for ((sample, fast), outcome) in samples.iter().zip(batch.voltages(&samples)).zip(outcomes) {
            let Some(plain) = flow.newton(&dispatch, sample, &nominal) else {
                assert!(fast.is_none() && outcome.violated());
                continue;
            };
            let fast = fast.unwrap();
            for bus in 0..25 {
                assert!((fast.magnitude[bus] - plain.magnitude[bus]).abs() < 1e-8);
                assert!((fast.angle[bus] - plain.angle[bus]).abs() < 1e-8);
            }
            let plain = flow.solution(&dispatch, sample, plain);
            let values = flow.limits().iter().map(|limit| plain.value(limit.quantity)).enumerate();
            let expected: Vec<_> = values.filter(|&(at, value)| flow.limits()[at].excess(value) > 1e-4).collect();
            assert_eq!(outcome.broken.len(), expected.len());
            for (found, expected) in outcome.broken.iter().zip(expected) {
                assert!(found.0 == expected.0 && (found.1 - expected.1).abs() < 1e-6);
                kinds.insert(flow.limits()[found.0].kind());
            }
        }
    }
    for kind in ["v_min", "v_max", "q_min", "q_max", "p_min", "p_max", "flow_from", "flow_to"] {
        assert!(kinds.contains(kind), "no sample broke a limit of kind {kind}");
    }
}

#[test]
fn power_balances_in_every_sample() {
    let (network, dispatch) = setup();
    let flow = PowerFlow::new(&network);
    let nominal = flow.nominal(&dispatch, None).unwrap();
    let (batch, samples) = (Batch::new(&flow, &dispatch, &nominal), draw(&network, 50, 10.0));
    for ((sample, voltages), outcome) in samples.iter().zip(batch.voltages(&samples)).zip(batch.check(&samples, 1e-4)) {
        let (voltages, total) = (voltages.unwrap(), sample.total_mw() / 100.0);
        let made = outcome.slack_p + (1..9).map(|unit| 1.0 + dispatch.participation[unit] * total).sum::<f64>();
        let used: f64 =
            network.buses.iter().zip(&voltages.magnitude).map(|(bus, v)| bus.p_demand + bus.g_shunt * v * v).sum();
        let lost: f64 = network.branches.iter().flat_map(|line| line.flows_at(&voltages)).map(|end| end.p).sum();
        assert!(lost > 0.0 && (made - used - total - lost).abs() < 25.0 * 1e-8);
    }
}

#[test]
fn a_sample_that_diverges_is_violated_and_leaves_its_neighbours_alone() {
    let (network, dispatch) = setup();
    let flow = PowerFlow::new(&network);
    let nominal = flow.nominal(&dispatch, None).unwrap();
    let (batch, calm) = (Batch::new(&flow, &dispatch, &nominal), draw(&network, 5, 10.0));
    let mut mixed = Deviations::new(26);
    for wild in [5000.0, f64::NAN, f64::INFINITY, 1e300] {
        mixed.push(Deviation { dp_mw: &[wild; 26], dq_mvar: &[0.0; 26] });
    }
    calm.iter().for_each(|sample| mixed.push(sample));
    let outcomes = batch.check(&mixed, 1e-4);
    assert!(outcomes[..4].iter().all(|outcome| !outcome.converged && outcome.violated()));
    assert_eq!(outcomes[4..], batch.check(&calm, 1e-4));
}

#[test]
fn a_survey_ranks_the_samples_for_every_limit() {
    let (network, dispatch) = setup();
    let flow = PowerFlow::new(&network);
    let nominal = flow.nominal(&dispatch, None).unwrap();
    let (samples, count) = (draw(&network, 30, 10.0), flow.limits().len());
    let batch = Batch::new(&flow, &dispatch, &nominal);
    let survey = batch.survey(&samples, |index| index, &vec![3; count], &vec![f64::NEG_INFINITY; count]);
    let solve = |sample| flow.solution(&dispatch, sample, flow.newton(&dispatch, sample, &nominal).unwrap());
    let plain: Vec<_> = samples.iter().map(solve).collect();
    for (limit, worst) in flow.limits().iter().zip(&survey.worst) {
        let excess: Vec<_> = plain.iter().map(|solution| limit.excess(solution.value(limit.quantity))).collect();
        let mut sorted = excess.clone();
        sorted.sort_by(|a, b| b.total_cmp(a));
        assert_eq!(worst.len(), 3);
        for (found, expected) in worst.iter().zip(sorted) {
            assert!((found.excess - expected).abs() < 1e-6 && (excess[found.sample] - expected).abs() < 1e-6);
        }
    }
}

#[test]
fn adjoint_gradients_match_finite_differences() {
    check_adjoint(Rated::Power);
    check_adjoint(Rated::Current);
}

fn check_adjoint(rated: Rated) {
    let (network, dispatch) = setup();
    let flow = PowerFlow::new(&network).with_ratings_of(rated);
    let (dp, dq) = draw(&network, 1, 5.0).into_rows();
    let start = flow.nominal(&dispatch, None).unwrap();
    let voltages = flow.newton(&dispatch, Deviation { dp_mw: &dp, dq_mvar: &dq }, &start).unwrap();
    let adjoint = Adjoint::new(&flow, &dispatch, &voltages);
    let decisions = Decisions::new(&network);
    type Nudge<'a> = &'a dyn Fn(&mut Dispatch, &mut [f64], &mut [f64], f64);
    let flows = [Quantity::Flow(1, End::From), Quantity::Flow(8, End::To), Quantity::Angle(4)];
    let buses = [Quantity::Voltage(7), Quantity::Voltage(3), Quantity::Reactive(3), Quantity::Reactive(6)];
    for quantity in flows.into_iter().chain(buses).chain([Quantity::Active(4), Quantity::Slack]) {
        let check = |exact: f64, nudge: Nudge<'_>| {
            let [up, down] = [1e-4, -1e-4].map(|step| {
                let (mut dispatch, mut dp, mut dq) = (dispatch.clone(), dp.clone(), dq.clone());
                nudge(&mut dispatch, &mut dp, &mut dq, step);
                let sample = Deviation { dp_mw: &dp, dq_mvar: &dq };
                flow.solution(&dispatch, sample, flow.newton(&dispatch, sample, &start).unwrap()).value(quantity)
            });
            let estimate = 2.0 * (up - down) / 2e-4;
            assert!((exact - estimate).abs() < 2e-4 * (1.0 + exact.abs()), "{quantity:?}: {exact} against {estimate}");
        };
        let gradient = adjoint.gradient(&[(quantity, 2.0)]);
        (0..9).for_each(|unit| check(gradient.p[unit], &|dispatch, _, _, step| dispatch.p[unit] += step));
        check(gradient.control[3], &|dispatch, _, _, step| dispatch.v[3] += step);
        check(gradient.control[6], &|dispatch, _, _, step| dispatch.q[6] += step);
        let at_sample = Adjoint::at(&flow, &dispatch, Deviation { dp_mw: &dp, dq_mvar: &dq }, &voltages);
        for (decision, slope) in at_sample.slopes(&decisions, &[(quantity, 2.0)]).iter(&decisions) {
            check(slope, &|dispatch, _, _, step| match decision {
                Decision::Output(unit) => dispatch.p[unit] += step,
                Decision::Regulation(bus) if dispatch.holds_voltage[bus] => dispatch.v[bus] += step,
                Decision::Regulation(bus) => dispatch.q[bus] += step,
                Decision::Participation(unit) => dispatch.participation[unit] += step,
                Decision::Cap(_) | Decision::Position(_) => unreachable!("it has no controls"),
            });
        }
        for source in 0..26 {
            check(gradient.dp[source], &|_, dp, _, step| dp[source] += 100.0 * step);
            check(gradient.dq[source], &|_, _, dq, step| dq[source] += 100.0 * step);
        }
    }
}
