//! Dispatches for a named risk, and the check of a dispatch from elsewhere.

use crate::sandbox::{Sandbox, assert_close};
use std::collections::HashMap;

fn rise(sandbox: &Sandbox, run: &str) -> f64 {
    sandbox.figure(run, "cost") / sandbox.figure(run, "deterministic_cost") - 1.0
}

#[test]
fn optimal_factors_make_security_nearly_free() {
    let sandbox = Sandbox::new();
    for (case, most) in [(24, 0.0005), (73, 0.0005), (118, 0.001)] {
        let rises = ["optimal", "range", "paper"].map(|rule| {
            sandbox.just(&format!("iterate case={case} risk=0.01 participation={rule} out={rule} overwrite=true")).ok();
            assert!(sandbox.figure(rule, "risk_bound") <= 0.01 && sandbox.figure(rule, "violation_rate") > 0.003);
            rise(&sandbox, rule)
        });
        assert!(rises[0] <= most && rises[0] < rises[1].min(rises[2]), "{case}: {rises:?}");
        let factors = sandbox.table("optimal/dispatch.parquet").floats("participation").unwrap();
        assert!(factors.iter().all(|&factor| factor >= 0.0));
        assert_close(factors.iter().sum(), 1.0, 1e-12);
    }
}

#[test]
fn kept_samples_are_secure_and_discarded_ones_are_not() {
    let sandbox = Sandbox::new();
    sandbox.just("iterate case=118 risk=0.02 out=run").ok();
    let folder = format!("run/iter={:03}", sandbox.figure("run", "iterations"));
    let (kept, discarded) = ["kept", "discarded"]
        .map(|name| sandbox.violated("run", "dispatch.parquet", &format!("{folder}/{name}.parquet")))
        .into();
    assert_eq!((kept.0, discarded.0), (0, discarded.1));
    assert_eq!(
        [kept.1 + discarded.1, discarded.1].map(|count| count as f64),
        ["training_samples", "discarded"].map(|key| sandbox.figure("run", key))
    );
    assert!(discarded.1 > 50);

    // To first order, the margins' prices are the whole cost of security.
    let prices: f64 = sandbox.table("run/prices.parquet").floats("cost").unwrap().iter().sum();
    assert_close(prices, sandbox.figure("run", "cost") - sandbox.figure("run", "deterministic_cost"), 0.1);
}

/// Few samples and a low confidence make wrong bounds and retries common enough to count.
#[test]
fn the_certificate_is_wrong_no_more_often_than_it_admits() {
    let (sandbox, seeds) = (Sandbox::new(), 24);
    let (mut wrong, mut retried) = (0, 0);
    for seed in 0..seeds {
        sandbox
            .just(&format!(
                "iterate case=24 risk=0.05 confidence=0.7 samples=200 validation=400 seed={seed} out=run overwrite=true"
            ))
            .ok();
        let (bound, attempts) = (sandbox.figure("run", "risk_bound"), sandbox.figure("run", "validation_attempts"));
        assert!(bound <= 0.05);
        assert_close(
            sandbox.json("run/validation/certificate.json")["delta"].as_f64().unwrap(),
            0.3 * 0.5_f64.powf(attempts),
            1e-12,
        );
        wrong += usize::from(sandbox.true_rate("run", 40_000) > bound);
        retried += usize::from(attempts > 1.0);
    }
    assert!(wrong as f64 <= 0.3 * f64::from(seeds) && retried > 0, "{wrong} wrong, {retried} retried");
}

#[test]
fn each_measure_is_certified_and_matches_the_tables() {
    let sandbox = Sandbox::new();
    for (measure, risk) in
        [("each", 0.02), ("weighted weights.voltage=3 cap=100", 0.1), ("expected_max", 0.001), ("cvar tail=0.1", 0.02)]
    {
        sandbox.just(&format!("iterate case=24 measure={measure} risk={risk} out=run overwrite=true")).ok();
        let violations = sandbox.table("run/validation/violations.parquet");
        let mut largest = sandbox.table("run/validation/outcomes.parquet").floats("max_relative").unwrap();
        largest.sort_by(|a, b| b.total_cmp(a));
        let mut counts: HashMap<i64, f64> = HashMap::new();
        violations.ints("limit").unwrap().into_iter().for_each(|limit| *counts.entry(limit).or_default() += 1.0);
        let total: f64 = match &measure[..4] {
            "each" => counts.values().copied().fold(0.0, f64::max),
            "weig" => violations
                .texts("kind")
                .unwrap()
                .iter()
                .map(|kind| if kind.starts_with("v_") { 3.0 } else { 1.0 })
                .sum(),
            "expe" => largest.iter().sum(),
            _ => largest[..largest.len() / 10].iter().sum::<f64>() * 10.0,
        };
        let estimate = sandbox.figure("run", "measure_estimate");
        assert_close(estimate, total / largest.len() as f64, 1e-9);
        assert!(
            estimate > 0.1 * risk && (estimate..=risk).contains(&sandbox.figure("run", "measure_bound")),
            "{measure}"
        );
    }
    sandbox.just("iterate case=24 measure=each tau=0.05 out=run overwrite=true").says(0, &["no one limit"]);
    sandbox.just("iterate case=24 risk=0.001 validation=1000").says(2, &["at least 3688 samples"]);
    sandbox.just("iterate case=24 tail=0.1").says(2, &["measure=cvar"]);
}

#[test]
fn an_operators_factors_and_prices_are_used() {
    let sandbox = Sandbox::new();
    sandbox.write("factors.csv", "Generator;Participation\n9;25%\n12;75%\n");
    sandbox.just("iterate case=24 participation=factors.csv reserve_price=2 out=own").ok();
    let summary = sandbox.json("own/summary.json");
    let reserves = summary["reserves"].as_array().unwrap();
    assert_eq!([8, 11, 12].map(|unit| reserves[unit]["participation"].as_f64().unwrap()), [0.25, 0.75, 0.0]);
    let scenarios = sandbox.table(&format!("own/iter={:03}/scenarios.parquet", sandbox.figure("own", "iterations")));
    let highest = scenarios.lists("dp_mw").unwrap().1.chunks(17).map(|row| row.iter().sum()).fold(0.0, f64::max);
    assert_close(reserves[8]["up_mw"].as_f64().unwrap(), 0.25 * highest, 1e-9);
    let held: f64 =
        reserves.iter().map(|unit| unit["up_mw"].as_f64().unwrap() + unit["down_mw"].as_f64().unwrap()).sum();
    assert_close(sandbox.figure("own", "reserve_cost"), 2.0 * held, 1e-9);

    // The marginal price is about 49 $/MWh, and the recourse costs that much for the mean deviation.
    let totals = sandbox.table("own/validation/outcomes.parquet").floats("total_mw").unwrap();
    let extra = sandbox.figure("own", "expected_cost") - sandbox.figure("own", "cost");
    let convexity = extra - 49.0 * totals.iter().sum::<f64>() / totals.len() as f64;
    assert!(convexity > 0.0 && convexity < 5.0, "{convexity}");

    let share_of_9 = |prices: &str| {
        sandbox.write("prices.csv", prices);
        sandbox
            .just("iterate case=24 risk=0.05 participation=optimal reserve_price=prices.csv out=run overwrite=true")
            .ok();
        sandbox.table("run/dispatch.parquet").floats("participation").unwrap()[8]
    };
    assert!(share_of_9("generator,price\n9,0\n") > 0.02 && share_of_9("generator,price\n9,50\n") == 0.0);

    sandbox.write("factors.csv", "generator,participation\n9,0.5\n");
    sandbox.just("iterate case=24 participation=factors.csv").says(2, &["factors.csv", "sum to 0.5"]);
}

#[test]
fn a_dispatch_checks_the_same_in_each_format() {
    let sandbox = Sandbox::new();
    sandbox.just("iterate case=118 risk=0.02 participation=optimal out=run").ok();
    let table = sandbox.table("run/dispatch.parquet");
    let [p, v, shares] = ["p_mw", "v_pu", "participation"].map(|name| table.floats(name).unwrap());
    let rows = (0..table.rows()).map(|row| format!("{},{},{},{}\n", row + 1, p[row], v[row], shares[row]));
    sandbox.write("own.csv", format!("generator,Pg,Vg,participation\n{}", rows.collect::<String>()));

    let rates = ["run/dispatch.parquet", "run/solved.m", "own.csv"].map(|file| {
        sandbox
            .just(&format!("check case=118 dispatch={file} out=check overwrite=true"))
            .says(0, &["most often", "Certified"]);
        assert_close(sandbox.figure("check", "cost"), sandbox.figure("run", "cost"), 1e-7);
        assert!(!sandbox.executed("check").iter().any(|stage| stage.starts_with("sopf")));
        sandbox.figure("check", "violation_rate")
    });
    assert!(rates == [rates[0]; 3] && (0.005..0.025).contains(&rates[0]), "{rates:?}");

    sandbox
        .just("check case=118 dispatch=run/plain/dispatch.parquet out=plain")
        .says(3, &["Not certified", " at bus "]);
    assert!(sandbox.figure("plain", "risk_bound") > 0.99);
    sandbox
        .just("check case=118 dispatch=own.csv risk=0.001 validation=5000")
        .says(3, &["Not certified at risk=0.001"]);
    sandbox.just("check case=24 dispatch=run/solved.m").says(2, &["solved.m"]);
    sandbox.just("check case=118").says(2, &["needs dispatch="]);
}

#[test]
fn the_frontier_trades_cost_for_risk() {
    let sandbox = Sandbox::new();
    sandbox.just("frontier case=24 risks=0.1,0.02,0.005 out=run").says(0, &["10%", "0.5%", "frontier.parquet"]);
    let table = sandbox.table("run/frontier.parquet");
    assert_eq!(table.floats("risk").unwrap(), [0.1, 0.02, 0.005]);
    assert!(table.floats("cost").unwrap().is_sorted());
    assert!(table.floats("risk_bound").unwrap().iter().zip([0.1, 0.02, 0.005]).all(|(bound, risk)| *bound <= risk));
}

/// A round of training can overload a line that it did not watch, which is no sign that nothing is feasible.
#[test]
fn what_is_feasible_at_one_risk_is_at_a_larger_one() {
    let sandbox = Sandbox::new();
    sandbox.copy_in("data/example/valley.m", "valley.m");
    sandbox.just("frontier case=valley.m distribution=gaussian level=0.2 risks=0.1,0.05,0.02 out=run").ok();
    assert_eq!(sandbox.table("run/frontier.parquet").texts("status").unwrap(), ["certified"; 3]);
    sandbox.just("iterate case=5 distribution=student dof=3 level=0.05 risk=0.05").ok();
}

#[test]
fn a_new_run_clears_what_spoke_of_the_old_one_and_nothing_else() {
    let sandbox = Sandbox::new();
    sandbox.write("mine/frontier/notes.txt", "mine");
    sandbox.just("frontier case=5 risks=0.1 out=mine").says(2, &["not from a run"]);
    sandbox.just("frontier case=5 risks=0.1 out=mine overwrite=true").ok();
    sandbox.write("mine/report.html", "Certified");
    sandbox.just("iterate case=5 out=mine overwrite=true").ok();
    assert!(
        ["report.html", "frontier.parquet", "frontier/risk-0.1"]
            .iter()
            .all(|name| !sandbox.path("mine").join(name).exists())
    );
    assert_eq!(sandbox.text("mine/frontier/notes.txt"), "mine");
}
