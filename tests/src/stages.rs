//! Each stage alone.

use crate::sandbox::{Sandbox, assert_close};

fn prepared() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.just("prepare case=24 out=run").ok();
    sandbox
}

#[test]
fn shards_equal_the_whole_and_fill_the_box() {
    let sandbox = prepared();
    let draw = |flags: &str| {
        sandbox.stage(&format!("sample --run run --out s.parquet {flags}")).ok();
        sandbox.table("s.parquet").lists("dp_mw").unwrap().1
    };
    let whole = draw("--stream 3 --count 3000");
    assert_eq!(
        whole,
        [draw("--stream 3 --count 1001 --threads 1"), draw("--stream 3 --first 1001 --count 1999")].concat()
    );
    assert_ne!(whole, draw("--stream 4 --count 3000"));

    // Bus 1 has a load of 108 MW.
    let at_bus_1: Vec<_> = whole.iter().step_by(17).collect();
    assert!(at_bus_1.iter().all(|value| value.abs() <= 3.24));
    assert_close(at_bus_1.iter().map(|&value| value * value).sum::<f64>() / 3000.0, 3.24 * 3.24 / 3.0, 0.06);
}

#[test]
fn no_scenarios_give_the_plain_opf_whatever_ipopt_opt_says() {
    let sandbox = prepared();
    sandbox.write("ipopt.opt", "max_iter 1\nprint_level 5\n");
    sandbox.stage("sample --run run --count 0 --stream 0 --out none.parquet").ok();
    let ran = sandbox.stage("sopf --run run --scenarios none.parquet --out plain.parquet");
    assert_eq!(ran.stdout.lines().count(), 2, "{}", ran.stdout);
    assert_close(ran.cost(), 63_352.2, 2e-6);
}

#[test]
fn a_sample_that_diverges_counts_as_violated() {
    let sandbox = prepared();
    sandbox.write("s.csv", "p_1,q_3\n0,0\n0,90000\n");
    sandbox.stage("sample --run run --from s.csv --out s.parquet").ok();
    sandbox.stage("sopf --run run --plain --out plain.parquet").ok();
    sandbox.stage("powerflow --run run --dispatch plain.parquet --scenarios s.parquet --out test").ok();
    let outcomes = sandbox.table("test/outcomes.parquet");
    assert_eq!(
        (outcomes.bools("converged").unwrap(), outcomes.bools("violated").unwrap()),
        (vec![true, false], vec![false, true])
    );
}

#[test]
fn files_that_do_not_fit_the_run_are_refused() {
    let sandbox = prepared();
    sandbox.write("s.csv", "p_1,p_111,q_11\n1,1,1\nx,1,1\n");
    let problems = ["s.csv", "line 3, column p_1", "`p_111` names no bus", "bus 11 is not uncertain"];
    sandbox.stage("sample --run run --from s.csv --out s.parquet").says(2, &problems);
    sandbox.stage("sopf --run run --scenarios s.csv --out d.parquet").says(2, &["s.csv"]);

    sandbox.just("prepare case=14 out=other").ok();
    sandbox.stage("sample --run other --count 2 --out s.parquet").ok();
    sandbox.stage("sopf --run other --plain --out d.parquet").ok();
    sandbox.stage("sopf --run run --scenarios s.parquet --out e.parquet").says(2, &["the run has 17 sources"]);
    sandbox.stage("powerflow --run run --dispatch d.parquet --scenarios s.parquet --out test").says(2, &["d.parquet"]);
}

#[test]
fn samples_that_steered_the_loop_certify_nothing() {
    let sandbox = Sandbox::new();
    sandbox.just("iterate case=24 validation=1000 out=run").ok();
    let last = sandbox.figure("run", "iterations");
    sandbox.stage(&format!("sample --run run --stream {last} --out run/validation/samples.parquet")).ok();
    sandbox.stage(&format!("powerflow --run run --dispatch run/iter={last:03}/dispatch.parquet --scenarios run/validation/samples.parquet --out run/validation")).ok();
    sandbox.stage(&format!("certify validate --run run --iteration {last}")).says(2, &["certifies nothing"]);
}
