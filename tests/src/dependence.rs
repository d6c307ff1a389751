//! The certificate on rows of history that are not independent.

use crate::sandbox::{Sandbox, assert_close};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// The case breaks a limit beyond 10 MW or 10 MVAr, which a normal of this sigma passes with a chance of 2%.
const SIGMA: f64 = 10.0 / 2.053_749;
const TRUE_RATE: f64 = 0.02;
const ROWS: usize = 4000;

/// Normal errors of which each keeps `memory` of the one before.
fn series(seed: u64, memory: f64, sigma: f64) -> Vec<f64> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut normal = || {
        let [radius, turn]: [f64; 2] = random.random();
        sigma * (-2.0 * (1.0 - radius).ln()).sqrt() * (std::f64::consts::TAU * turn).cos()
    };
    let first = normal();
    let next = |last: &f64| Some(memory * last + (1.0 - memory * memory).sqrt() * normal());
    std::iter::successors(Some(first), next).take(ROWS).collect()
}

fn slow_bias(seed: u64) -> Vec<f64> {
    let slow = series(seed + 1000, 0.998, 0.6 * SIGMA);
    series(seed, 0.0, 0.8 * SIGMA).iter().zip(slow).map(|(fast, slow)| fast + slow).collect()
}

fn two_buses() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.copy_in("tests/data/history/two-buses.m", "case.m");
    sandbox
}

/// Writes the errors as one column, beside independent ones that break no limit. The hours are out of order.
fn write_history(sandbox: &Sandbox, columns: &str, errors: &[f64]) {
    let other = series(u64::MAX, 0.0, 2.0);
    let line = |row: usize| {
        let time = format!("2023-{:02}-{:02} {:02}:00", 1 + row / (28 * 24), 1 + row / 24 % 28, row % 24);
        format!("{time},{:.4},{:.4}\n", errors[row], other[row])
    };
    let lines: String = (0..ROWS).map(|at| line(at * 1237 % ROWS)).collect();
    sandbox.write("past.csv", format!("time,{columns}\n{lines}"));
}

/// Checks the case's own set points, and returns a figure of the summary.
fn checked(sandbox: &Sandbox, settings: &str, key: &str) -> f64 {
    let ran =
        sandbox.just(&format!("check case=case.m dispatch=case.m history=past.csv out=run overwrite=true {settings}"));
    assert!(matches!(ran.code, Some(0 | 3)), "{}", ran.stderr);
    sandbox.figure("run", key)
}

#[test]
fn bounds_on_dependent_rows_are_seldom_too_low() {
    let sandbox = two_buses();
    let is_too_low = |seed: &u64| {
        match seed % 2 {
            0 => write_history(&sandbox, "p_2,q_2", &slow_bias(*seed)),
            _ => write_history(&sandbox, "q_2,p_2", &series(*seed, 0.97, SIGMA)),
        }
        checked(&sandbox, "", "risk_bound") < TRUE_RATE
    };
    // At 5%, more than 5 in 40 has a chance of 1.4%.
    let too_low = (0..40).filter(is_too_low).count();
    assert!(too_low <= 5, "{too_low} of 40 bounds are too low");
}

#[test]
fn a_column_that_only_comes_near_its_limit_hides_no_dependence() {
    let (sandbox, mut random) = (two_buses(), ChaCha8Rng::seed_from_u64(0));
    let rows =
        series(3, 0.995, 0.7 * SIGMA).into_iter().map(|p| format!("{p:.4},{:.4}\n", random.random_range(-9.9..9.9)));
    sandbox.write("past.csv", format!("p_2,q_2\n{}", String::from_iter(rows)));
    let worth = checked(&sandbox, "", "effective_samples");
    assert!(worth < 80.0, "{worth} of 1600");
}

#[test]
fn storms_count_wherever_in_the_history_they_fall() {
    let sandbox = two_buses();
    // Some of these storms lie in rows that are not held out.
    for first in [100, 200, 300, 400] {
        let mut errors = series(first as u64, 0.0, 2.0);
        errors[first..first + 24].iter_mut().for_each(|error| *error += 20.0);
        write_history(&sandbox, "p_2,q_2", &errors);
        assert!(checked(&sandbox, "", "risk_bound") > 24.0 / ROWS as f64, "a storm at row {first}");
    }
}

#[test]
fn independent_rows_pay_little() {
    let sandbox = two_buses();
    let worth = |seed| {
        write_history(&sandbox, "p_2,q_2", &series(seed, 0.0, SIGMA));
        checked(&sandbox, "", "effective_samples")
    };
    let mean = (0..8).map(worth).sum::<f64>() / 8.0;
    assert!((900.0..=1600.0).contains(&mean), "{mean} of 1600");
}

#[test]
fn no_setting_makes_dependent_rows_worth_more() {
    let sandbox = two_buses();
    // Only 100 rows are new, and 40 of those are held out.
    let held: Vec<_> = series(1, 0.0, SIGMA)[..100].iter().flat_map(|&error| [error; 40]).collect();
    write_history(&sandbox, "q_2,p_2", &held);
    for settings in ["", "thin=1", "thin=5", "validation=300", "block=1", "block=1000"] {
        let worth = checked(&sandbox, settings, "effective_samples");
        assert!((10.0..70.0).contains(&worth), "{worth} with {settings}");
    }
    // With no violation in 70 independent rows, the bound on a mean is 4.2% of the cap.
    for (measure, cap) in [("each", 1.0), ("weighted", 10.0), ("expected_max", 1.0), ("cvar", 1.0)] {
        let bound = checked(&sandbox, &format!("measure={measure}"), "measure_bound");
        assert!(bound > 0.042 * cap, "{bound} for {measure}");
    }
    sandbox.just("prepare case=case.m history=past.csv block=1").says(0, &["Blocks of 100 rows are used"]);
}

#[test]
fn merged_shards_pay_the_same() {
    let sandbox = two_buses();
    write_history(&sandbox, "p_2,q_2", &slow_bias(0));
    let bound = checked(&sandbox, "", "risk_bound");
    for first in [0, 800] {
        let samples = format!("{first}/samples.parquet");
        sandbox.stage(&format!("sample --run run --validation --first {first} --count 800 --out {samples}")).ok();
        sandbox
            .stage(&format!("powerflow --run run --dispatch run/dispatch.parquet --scenarios {samples} --out {first}"))
            .ok();
        sandbox.stage(&format!("select --run run --violated --from {first} --out {first}/violated.parquet")).ok();
    }
    sandbox.stage("certify merge --run run --count 1600 --out merged 0 800").says(0, &["independent rows"]);
    assert_close(sandbox.json("merged/certificate.json")["bound"].as_f64().unwrap(), bound, 1e-12);
}

#[test]
fn held_out_rows_steer_nothing() {
    let sandbox = Sandbox::new();
    sandbox.copy_in("data/example/valley.m", "case.m");
    let steering = |errors: &[f64]| {
        let rows: String = errors.iter().map(|error| format!("{error:.4}\n")).collect();
        sandbox.write("past.csv", format!("p_5\n{rows}"));
        let ran = sandbox.just("iterate case=case.m history=past.csv risk=0.1 out=run overwrite=true");
        ran.says(0, &["relied on their order", "slower than its span"]);
        let test = |iteration| sandbox.json(&format!("run/iter={iteration:03}/test.json"));
        (
            [0, 1].map(test).map(|test| ["plan", "next", "cost"].map(|key| test[key].clone())),
            sandbox.figure("run", "effective_samples"),
        )
    };
    let mut errors = series(1, 0.3, 3.0);
    let (before, worth) = steering(&errors);
    let table = sandbox.table("run/grid/history.parquet");
    let held_out = errors.iter_mut().zip(table.texts("part").unwrap()).filter(|(_, part)| *part == "validation");
    held_out.for_each(|(error, _)| *error *= 0.1);
    let (after, other_worth) = steering(&errors);
    assert_eq!(before, after);
    assert!(other_worth < 0.5 * worth, "{other_worth} against {worth}");
}
