//! Shared losses, against a flow in which the slack takes them; and outages in lanes, against one at a time.

use ddsopf_acflow::{Adjoint, After, Outages, PowerFlow, Reading};
use ddsopf_grid::{
    Balancing, BusKind, Case, Deviation, Deviations, Dispatch, End, Network, Outage, Quantity, Voltages, synthetic,
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const BUSES: usize = 25;

/// All reactive ranges are narrow enough to be reached, and one unit has little room.
fn network(slack: usize, change: impl Fn(&mut Case)) -> Network {
    let mut case = synthetic::mesh(5);
    case.generators.iter_mut().for_each(|unit| (unit.q_min_mvar, unit.q_max_mvar) = (5.0, 38.0));
    case.generators[2].p_max_mw = 104.0;
    case.buses[0].kind = BusKind::Ordinary;
    case.buses[slack].kind = BusKind::Slack;
    change(&mut case);
    Network::new(&case, &Vec::from_iter(case.buses.iter().map(|bus| bus.number))).unwrap()
}

fn dispatch(network: &Network) -> Dispatch {
    let participation = (1..=9).map(|unit| f64::from(unit) / 45.0).collect();
    let holds_voltage = network.can_hold_voltage();
    Dispatch { p: vec![0.98; 9], participation, holds_voltage, v: vec![1.02; BUSES], q: vec![0.0; BUSES] }
}

fn samples() -> Deviations {
    let mut random = ChaCha8Rng::seed_from_u64(3);
    let mut list = || (0..11 * BUSES).map(|_| random.random_range(-4.0..4.0)).collect();
    Deviations::from_rows(BUSES, list(), list())
}

fn list() -> Vec<Outage> {
    let branches = (0..40).map(|line| Outage::new(vec![line], vec![]));
    let generators = (0..9).map(|unit| Outage::new(vec![], vec![unit]));
    branches.chain(generators).chain([Outage::new(vec![5, 30], vec![]), Outage::new(vec![3, 23], vec![])]).collect()
}

fn bounds(flow: &PowerFlow<'_>) -> Vec<f64> {
    flow.limits().iter().map(|limit| limit.bound).collect()
}

/// Shows `visit` the grid intact, and after each outage that has a power flow.
fn each_state(flow: &PowerFlow<'_>, dispatch: &Dispatch, mut visit: impl FnMut(Option<usize>, After<'_>)) {
    let (list, bounds, nominal) = (list(), bounds(flow), flow.nominal(dispatch, None).unwrap());
    let intact = After::nothing(flow, dispatch, &nominal);
    visit(None, intact);
    for outage in 0..list.len() {
        Outages::new(flow, &list, &bounds).after(outage, intact, |after| visit(Some(outage), after));
    }
}

fn gap(one: &Voltages, other: &Voltages) -> f64 {
    let angles = |it: &Voltages| Vec::from_iter(it.angle.iter().map(|angle| angle - it.angle[12]));
    let both =
        one.magnitude.iter().copied().chain(angles(one)).zip(other.magnitude.iter().copied().chain(angles(other)));
    both.map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

#[test]
fn the_shared_outputs_leave_a_slack_nothing_to_take() {
    let network = network(0, |_| ());
    let (shared, plain) = (PowerFlow::new(&network).with_balancing(Balancing::Shared), PowerFlow::new(&network));
    let dispatch = dispatch(&network);
    let nominal = shared.nominal(&dispatch, None).unwrap();
    let outcomes = After::nothing(&shared, &dispatch, &nominal).batch().check(&samples(), 0.0);
    for (sample, outcome) in samples().iter().zip(outcomes) {
        let followed = sample.total_mw() / 100.0 + outcome.slack_p;
        let p: Vec<_> = dispatch.p.iter().zip(&dispatch.participation).map(|(p, share)| p + share * followed).collect();
        let fixed = Dispatch { p: p.clone(), participation: vec![0.0; 9], ..dispatch.clone() };
        let voltages = plain.newton(&fixed, sample, &nominal).unwrap();
        assert!((plain.solution(&fixed, sample, voltages).value(Quantity::Slack) - p[0]).abs() < 1e-6);
        assert!(outcome.slack_p.abs() > 1e-3);
    }
}

#[test]
fn neither_the_path_nor_the_reference_bus_changes_a_state() {
    let states = |slack: usize| {
        let network = network(slack, |_| ());
        let flow = PowerFlow::new(&network).with_balancing(Balancing::Shared).with_switching(true);
        let mut found = Vec::new();
        each_state(&flow, &dispatch(&network), |outage, after| {
            for (sample, in_lanes) in samples().iter().zip(after.batch().voltages(&samples())) {
                let plain = after.flow.newton(after.dispatch, sample, after.nominal);
                assert_eq!(plain.is_some(), in_lanes.is_some(), "{outage:?}");
                assert!(plain.iter().zip(&in_lanes).all(|(one, other)| gap(one, other) < 1e-7), "{outage:?}");
                found.push(in_lanes);
            }
        });
        found
    };
    let (one, other) = (states(0), states(21));
    assert!(one.len() == other.len() && one.iter().flatten().count() > 400);
    for (one, other) in one.iter().zip(&other) {
        assert_eq!(one.is_some(), other.is_some());
        assert!(one.iter().zip(other).all(|(one, other)| gap(one, other) < 1e-7));
    }
}

#[test]
fn a_loss_that_no_unit_has_room_for_has_no_power_flow() {
    let network = network(0, |case| case.generators.iter_mut().for_each(|unit| unit.p_max_mw = 105.0));
    let mut solved = Vec::new();
    each_state(&PowerFlow::new(&network).with_balancing(Balancing::Shared), &dispatch(&network), |outage, _| {
        solved.extend(outage);
    });
    assert!(solved.contains(&20) && !(40..49).any(|outage| solved.contains(&outage)));
}

#[test]
fn no_unit_ends_beyond_its_limit_after_an_outage() {
    let network = network(0, |case| case.generators[8].p_max_mw = 99.0);
    let (flow, mut at_limit) = (PowerFlow::new(&network).with_balancing(Balancing::Shared), 0);
    each_state(&flow, &dispatch(&network), |outage, after| {
        for (sample, voltages) in samples().iter().zip(after.batch().voltages(&samples())) {
            let (Some(_), Some(voltages)) = (outage, voltages) else { continue };
            let output = after.flow.solution(after.dispatch, sample, voltages).value(Quantity::Active(8));
            assert!(output < 0.99 + 1e-9, "{output} after {outage:?}");
            at_limit += usize::from(output > 0.99 - 1e-9);
        }
    });
    assert!(at_limit > 40);
}

#[test]
fn gradients_under_shared_losses_match_finite_differences() {
    const STEP: f64 = 1e-4;
    let network = network(0, |_| ());
    let flow = PowerFlow::new(&network).with_balancing(Balancing::Shared);
    let (dispatch, samples) = (dispatch(&network), samples());
    let terms = [
        (Quantity::Flow(2, End::To), 1.0),
        (Quantity::Voltage(7), 3.0),
        (Quantity::Active(0), 0.5),
        (Quantity::Slack, 0.2),
    ];
    let values = |dispatch: &Dispatch, sample: Deviation<'_>| {
        let mut values = Vec::new();
        each_state(&flow, dispatch, |outage, After { flow, dispatch, nominal, .. }| {
            if let (None | Some(11 | 44), Some(voltages)) = (outage, flow.newton(dispatch, sample, nominal)) {
                let gradient = Adjoint::at(flow, dispatch, sample, &voltages).gradient(&terms);
                let solution = flow.solution(dispatch, sample, voltages);
                values.push((terms.iter().map(|&(it, weight)| weight * solution.value(it)).sum::<f64>(), gradient));
            }
        });
        values
    };
    let sample = samples.get(0);
    let now = values(&dispatch, sample);
    assert_eq!(now.len(), 3);
    for unit in [0, 2, 4, 7] {
        let mut moved = dispatch.clone();
        moved.p[unit] += STEP;
        let mut dp_mw = sample.dp_mw.to_vec();
        dp_mw[unit] += 100.0 * STEP;
        let changed = values(&moved, sample).into_iter().zip(values(&dispatch, Deviation { dp_mw: &dp_mw, ..sample }));
        for ((value, gradient), (by_output, by_error)) in now.iter().zip(changed) {
            assert!(((by_output.0 - value) / STEP - gradient.p[unit]).abs() < 1e-3, "output of {unit}");
            assert!(((by_error.0 - value) / STEP - gradient.dp[unit]).abs() < 1e-3, "error at {unit}");
        }
    }
}

#[test]
fn a_glance_at_many_outages_reads_what_each_alone_does() {
    let weak = |case: &mut Case| case.buses[24].load_mw = 130.0;
    let compensated = |case: &mut Case| case.branches[17].x_pu = -0.02;
    for (network, balancing) in [
        (network(0, |_| ()), Balancing::SlackBus),
        (network(0, |_| ()), Balancing::Shared),
        (network(0, weak), Balancing::SlackBus),
        (network(0, compensated), Balancing::SlackBus),
    ] {
        let (flow, dispatch, list) = (PowerFlow::new(&network).with_balancing(balancing), dispatch(&network), list());
        let (bounds, nominal) = (bounds(&flow), flow.nominal(&dispatch, None).unwrap());
        let (outages, intact) = (Outages::new(&flow, &list, &bounds), After::nothing(&flow, &dispatch, &nominal));
        for near in [0.37, -10.0] {
            let all: Vec<_> = (0..list.len()).collect();
            for (outage, found) in outages.glance(&all, intact, near, <[Reading]>::to_vec).into_iter().enumerate() {
                let alone = outages.after(outage, intact, |after| after.readings(near));
                assert_eq!(found.as_ref().map(Vec::len), alone.as_ref().map(Vec::len), "outage {outage}");
                for (one, other) in found.iter().flatten().zip(alone.iter().flatten()) {
                    assert!(one.limit == other.limit && (one.value - other.value).abs() < 1e-6, "outage {outage}");
                }
                let single = outages.glance(&[outage], intact, near, |it| Reading::worst(it).map(|it| it.value));
                assert_eq!(single[0], found.map(|it| Reading::worst(&it).map(|it| it.value)), "its neighbours matter");
            }
        }
    }
}
