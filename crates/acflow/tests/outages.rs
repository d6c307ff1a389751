//! Flows after outages, against plain Newton on a case that was changed by hand; their slopes, against finite differences.

use ddsopf_acflow::{Adjoint, After, Outages, PowerFlow};
use ddsopf_grid::{
    BusKind, Case, Deviation, Deviations, Dispatch, End, Network, Outage, Quantity, Voltages, synthetic,
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const BUSES: usize = 25;

/// Reactive ranges that are narrow enough to be reached, and one unit that has little room to pick up.
fn case() -> Case {
    let mut case = synthetic::mesh(5);
    case.generators[1..].iter_mut().for_each(|unit| (unit.q_min_mvar, unit.q_max_mvar) = (5.0, 32.0));
    case.generators[2].p_max_mw = 104.0;
    case
}

fn network(case: &Case) -> Network {
    Network::new(case, &Vec::from_iter(case.buses.iter().map(|bus| bus.number))).unwrap()
}

fn dispatch(network: &Network) -> Dispatch {
    let participation = (1..=9).map(|unit| f64::from(unit) / 45.0).collect();
    Dispatch {
        p: vec![1.0; 9],
        participation,
        holds_voltage: network.can_hold_voltage(),
        v: vec![1.02; BUSES],
        q: vec![0.0; BUSES],
    }
}

fn draw(count: usize, size_mw: f64) -> Deviations {
    let mut random = ChaCha8Rng::seed_from_u64(11);
    let mut list = || (0..count * BUSES).map(|_| random.random_range(-size_mw..size_mw)).collect();
    Deviations::from_rows(BUSES, list(), list())
}

/// Each branch, each generator, and some of both together. The first generator is the slack bus's only one.
fn list() -> Vec<Outage> {
    let branches = (0..40).map(|line| Outage::new(vec![line], vec![]));
    let generators = (0..9).map(|unit| Outage::new(vec![], vec![unit]));
    branches.chain(generators).chain([Outage::new(vec![5, 30], vec![4]), Outage::new(vec![], vec![3, 7])]).collect()
}

/// The outputs after a loss: the others rise together, each by its Pmax, until they have made up for it.
fn picked_up(case: &Case, before: &[f64], lost: &[usize]) -> Vec<f64> {
    let at = |level: f64| {
        let output = |(unit, &p): (usize, &f64)| {
            let most = case.generators[unit].p_max_mw / 100.0;
            if lost.contains(&unit) { 0.0 } else { (p + level * most).min(most.max(p)) }
        };
        Vec::from_iter(before.iter().enumerate().map(output))
    };
    let (mut low, mut high) = (0.0, 1.0);
    for _ in 0..60 {
        let middle = 0.5 * (low + high);
        *if at(middle).iter().sum::<f64>() < before.iter().sum() { &mut low } else { &mut high } = middle;
    }
    at(low)
}

/// Solves the changed case with no recourse and fixed roles, and switches the worst bus until none is in the wrong role.
/// Returns how many buses gave up their voltage, too.
fn by_hand(outage: &Outage, intact: &Dispatch, sample: Deviation<'_>, switches: bool) -> (Voltages, usize) {
    let mut case = case();
    let before: Vec<_> =
        intact.p.iter().zip(&intact.participation).map(|(p, share)| p + share * sample.total_mw() / 100.0).collect();
    let mut p = picked_up(&case, &before, &outage.generators);
    outage.branches.iter().for_each(|&line| case.branches[line].in_service = false);
    for &unit in outage.generators.iter().rev() {
        case.generators[unit].in_service = false;
        p.remove(unit);
    }
    if outage.generators.contains(&0) {
        (case.buses[0].kind, case.buses[3].kind) = (BusKind::Ordinary, BusKind::Slack);
    }
    for ((bus, dp), dq) in case.buses.iter_mut().zip(sample.dp_mw).zip(sample.dq_mvar) {
        (bus.load_mw, bus.load_mvar) = (bus.load_mw + dp, bus.load_mvar + dq);
    }
    let network = network(&case);
    let (flow, stations) = (PowerFlow::new(&network), network.can_hold_voltage());
    let mut roles = Dispatch { participation: vec![0.0; p.len()], p, ..dispatch(&network) };
    loop {
        let solution = flow.solution(&roles, Deviation::NOMINAL, flow.nominal(&roles, None).unwrap());
        let wrong = |bus: usize| {
            let (q, range) = (solution.value(Quantity::Reactive(bus)), network.buses[bus].q_range);
            let above = solution.voltages.magnitude[bus] - roles.v[bus];
            match roles.holds_voltage[bus] {
                true => (q - range.clamp(q)).abs(),
                false => {
                    if roles.q[bus] == range.upper {
                        above
                    } else {
                        -above
                    }
                }
            }
        };
        let candidates =
            (0..BUSES).filter(|&bus| switches && stations[bus] && bus != network.slack && wrong(bus) > 1e-9);
        let Some(bus) = candidates.max_by(|&a, &b| wrong(a).total_cmp(&wrong(b))) else {
            return (solution.voltages, (0..BUSES).filter(|&bus| stations[bus] && !roles.holds_voltage[bus]).count());
        };
        roles.q[bus] = network.buses[bus].q_range.clamp(solution.value(Quantity::Reactive(bus)));
        roles.holds_voltage[bus] ^= true;
    }
}

fn assert_same(found: &Voltages, expected: &Voltages, what: &str) {
    for bus in 0..BUSES {
        let angles = [found, expected].map(|voltages| voltages.angle[bus] - voltages.angle[0]);
        let errors = [found.magnitude[bus] - expected.magnitude[bus], angles[0] - angles[1]];
        assert!(errors.iter().all(|error| error.abs() < 1e-8), "{what}, bus {bus}: {errors:?}");
    }
}

/// Shows `test` the outages and the intact grid.
fn with_grid(switches_intact: bool, test: impl Fn(Outages<'_>, After<'_>)) {
    let (network, list) = (network(&case()), list());
    let (flow, dispatch) = (PowerFlow::new(&network).with_switching(switches_intact), dispatch(&network));
    let (nominal, bounds) =
        (flow.nominal(&dispatch, None).unwrap(), Vec::from_iter(flow.limits().iter().map(|limit| limit.bound)));
    test(Outages::new(&flow, &list, &bounds), After::nothing(&flow, &dispatch, &nominal));
}

#[test]
fn flows_after_outages_match_plain_newton_on_the_changed_grid() {
    for (switches, size_mw) in [(true, 1.0), (true, 7.0), (false, 7.0)] {
        with_grid(false, |outages, intact| {
            let (list, samples) = (list(), draw(11, size_mw));
            let all = Vec::from_iter(0..list.len());
            let found =
                outages.with_switching(switches).map(&all, intact, &samples, |_, batch| batch.voltages(&samples));
            let mut switched = 0;
            for (outage, found) in list.iter().zip(found) {
                for (sample, voltages) in samples.iter().zip(found.unwrap()) {
                    let (expected, count) = by_hand(outage, intact.dispatch, sample, switches);
                    assert_same(&voltages.unwrap(), &expected, &format!("{outage:?}"));
                    switched += count;
                }
            }
            assert_eq!(switched > list.len() * samples.len(), switches, "{switched}");
        });
    }
}

#[test]
fn the_intact_grid_switches_on_both_paths_and_then_breaks_no_reactive_limit() {
    with_grid(true, |_, intact| {
        let (samples, mut counts) = (draw(40, 10.0), std::collections::BTreeSet::new());
        for (sample, fast) in samples.iter().zip(intact.batch().voltages(&samples)) {
            let (expected, count) = by_hand(&Outage::default(), intact.dispatch, sample, true);
            assert_same(&fast.unwrap(), &expected, "batched");
            assert_same(&intact.flow.newton(intact.dispatch, sample, intact.nominal).unwrap(), &expected, "plain");
            counts.insert(count);
        }
        assert!(counts.len() > 2, "{counts:?}");
        let broken = intact.batch().check(&samples, 0.0).into_iter().flat_map(|outcome| outcome.broken);
        assert!(
            broken
                .map(|(limit, _)| intact.flow.limits()[limit].quantity)
                .all(|quantity| !matches!(quantity, Quantity::Reactive(1..)))
        );
    });
}

#[test]
fn a_result_after_an_outage_does_not_depend_on_the_other_samples() {
    with_grid(false, |outages, intact| {
        // The largest have no power flow, or need Newton's method.
        let (mut samples, large) = (draw(6, 5.0), draw(6, 40.0));
        large.iter().for_each(|sample| samples.push(sample));
        let solve = |samples: &Deviations| outages.map(&[7, 44], intact, samples, |_, batch| batch.voltages(samples));
        let together = solve(&samples);
        for row in 0..samples.len() {
            for (alone, together) in solve(&samples.pick([row])).into_iter().zip(&together) {
                assert_eq!(alone.unwrap()[0], together.as_ref().unwrap()[row]);
            }
        }
    });
}

#[test]
fn slopes_after_outages_match_finite_differences() {
    const STEP: f64 = 1e-4;
    let quantities = [Quantity::Flow(12, End::To), Quantity::Voltage(13), Quantity::Slack];
    with_grid(false, |outages, intact| {
        let samples = draw(1, 3.0);
        for (outage, quantity) in
            [7, 40, 44, 49].into_iter().flat_map(|outage| quantities.map(|quantity| (outage, quantity)))
        {
            let solve = |after: After<'_>, sample: Deviation<'_>| {
                after.flow.newton(after.dispatch, sample, after.nominal).unwrap()
            };
            let value = |dispatch: &Dispatch, sample: Deviation<'_>| {
                let of = |after: After<'_>| {
                    after.flow.solution(after.dispatch, sample, solve(after, sample)).value(quantity)
                };
                outages.after(outage, After::nothing(intact.flow, dispatch, intact.nominal), of).unwrap()
            };
            let sample = samples.get(0);
            let gradient = |after: After<'_>| {
                Adjoint::at(after.flow, after.dispatch, sample, &solve(after, sample)).gradient(&[(quantity, 1.0)])
            };
            let gradient = outages.after(outage, intact, gradient).unwrap();
            let check = |slope: f64, change: &dyn Fn(&mut Dispatch, &mut [f64], f64)| {
                let [above, below] = [STEP, -STEP].map(|step| {
                    let (mut dispatch, mut dp_mw) = (intact.dispatch.clone(), sample.dp_mw.to_vec());
                    change(&mut dispatch, &mut dp_mw, step);
                    value(&dispatch, Deviation { dp_mw: &dp_mw, ..sample })
                });
                let expected = (above - below) / (2.0 * STEP);
                assert!(
                    (slope - expected).abs() < 2e-4 * (1.0 + expected.abs()),
                    "{outage} {quantity:?}: {slope} {expected}"
                );
            };
            (0..9).for_each(|unit| check(gradient.p[unit], &|dispatch, _, step| dispatch.p[unit] += step));
            [3, 6, 18]
                .into_iter()
                .for_each(|bus| check(gradient.control[bus], &|dispatch, _, step| dispatch.v[bus] += step));
            [1, 14]
                .into_iter()
                .for_each(|source| check(gradient.dp[source], &|_, dp_mw, step| dp_mw[source] += 100.0 * step));
        }
    });
}

#[test]
fn a_part_that_is_cut_off_takes_its_load_with_it() {
    // The corner bus 50 hangs on these two branches.
    let (mut case, lost) = (case(), vec![3, 24]);
    let (network, list) = (network(&case), [Outage::new(lost.clone(), vec![])]);
    let (flow, dispatch) = (PowerFlow::new(&network), dispatch(&network));
    let (nominal, bounds) = (flow.nominal(&dispatch, None).unwrap(), vec![1.0; flow.limits().len()]);
    let outages = Outages::new(&flow, &list, &bounds).with_switching(false);
    let found =
        outages.after(0, After::nothing(&flow, &dispatch, &nominal), |after| after.nominal.magnitude.clone()).unwrap();

    let fall = case.buses[4].load_mw / case.generators.iter().map(|unit| unit.p_max_mw).sum::<f64>();
    case.buses[4].kind = BusKind::Isolated;
    lost.into_iter().for_each(|line| case.branches[line].in_service = false);
    let rest = Network::new(&case, &[]).unwrap();
    let p = case.generators.iter().map(|unit| 1.0 - fall * unit.p_max_mw / 100.0).collect();
    let roles = Dispatch { p, holds_voltage: rest.can_hold_voltage(), v: vec![1.02; 24], q: vec![0.0; 24], ..dispatch };
    let expected = PowerFlow::new(&rest).nominal(&roles, None).unwrap().magnitude;
    assert!([&found[..4], &found[5..]].concat().iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-8));
}
