//! Figures from PGLib, the paper and an independent implementation.

use crate::sandbox::{Sandbox, assert_close};

#[test]
fn the_papers_small_cases_end_at_its_costs() {
    let sandbox = Sandbox::new();
    for (case, plain, first, last, scenarios) in [
        (24, 63_352.2, 65_015.9, 65_020.6, 7.0),
        (73, 189_764.1, 194_796.0, 194_809.2, 6.0),
        (118, 97_213.6, 97_910.8, 98_019.3, 14.0),
    ] {
        sandbox.just(&format!("iterate case={case} preset=paper out={case}")).ok();
        let figure = |key| sandbox.figure(&case.to_string(), key);
        assert_close(figure("deterministic_cost"), plain, 2e-6);
        assert_close(sandbox.json(&format!("{case}/iter=000/test.json"))["cost"].as_f64().unwrap(), first, 2e-6);
        assert_close(figure("cost"), last, 1e-3);
        assert!(figure("scenarios") <= 2.0 * scenarios && figure("violation_rate") <= 0.005);
    }
}

#[test]
fn both_methods_reach_the_reference_optima() {
    let sandbox = Sandbox::new();
    for (case, optimum, methods) in
        [(118, 98_019.28, &["condensed", "extensive"][..]), (1354, 1_263_128.45, &["condensed"])]
    {
        sandbox.copy_in(&format!("tests/data/reference/{case}-scenarios.csv"), "set.csv");
        sandbox.just(&format!("prepare case={case} preset=paper out=run")).ok();
        sandbox.stage("sample --run run --from set.csv --out set.parquet").ok();
        for method in methods {
            let cost = sandbox
                .stage(&format!("sopf --run run --scenarios set.parquet --out found.parquet --method {method}"))
                .cost();
            assert_close(cost, optimum, 2e-6);
            sandbox
                .stage("powerflow --run run --dispatch found.parquet --scenarios set.parquet --out test")
                .says(0, &[" 0 violated"]);
        }
    }
}

#[test]
fn case_1354_ends_certified_with_the_defaults() {
    let sandbox = Sandbox::new();
    sandbox.just("iterate case=1354 out=run").says(0, &["211 uncertain", "Certified"]);
    assert_close(sandbox.figure("run", "deterministic_cost"), 1_258_844.0, 2e-6);
    assert!(sandbox.figure("run", "risk_bound") < 0.01);
}
