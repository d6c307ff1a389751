//! What a whole run leaves, and how it treats its settings and its folder.

use crate::sandbox::Sandbox;
use std::collections::{BTreeMap, BTreeSet};

#[test]
fn a_run_leaves_every_table_and_a_true_summary() {
    let sandbox = Sandbox::new();
    let ran = sandbox.just("iterate case=118 out=my~run").exits(0);
    assert!(ran.stdout.contains("above the plain AC-OPF") && !ran.stdout.contains("Ipopt"), "{}", ran.stdout);
    assert!(sandbox.text("my run/iter=001/dispatch.log").contains("Optimal"));

    let last = sandbox.figure("my run", "iterations") as usize;
    let mut first_draws = BTreeSet::new();
    for folder in (0..=last).map(|iteration| format!("my run/iter={iteration:03}")) {
        for (table, columns) in [
            ("scenarios", "scenario dp_mw dq_mvar origin_iteration origin_sample"),
            ("dispatch", "generator bus p_mw q_mvar v_pu participation holds_voltage"),
            ("samples", "scenario dp_mw dq_mvar"),
            ("outcomes", "scenario converged violated max_relative count"),
            ("violations", "scenario limit kind element value bound excess relative"),
            ("selected", "scenario rank score"),
            ("directions", "limit source component coefficient"),
        ] {
            let table = sandbox.table(&format!("{folder}/{table}.parquet"));
            assert!(columns.split(' ').all(|column| table.has(column)), "{}", table.path().display());
        }
        let violations = sandbox.table(&format!("{folder}/violations.parquet"));
        let mut sets: BTreeMap<i64, Vec<i64>> = BTreeMap::new();
        for (sample, limit) in violations.ints("scenario").unwrap().into_iter().zip(violations.ints("limit").unwrap()) {
            sets.entry(sample).or_default().push(limit);
        }
        let selected = sandbox.table(&format!("{folder}/selected.parquet")).ints("scenario").unwrap();
        assert_eq!(selected.iter().map(|sample| &sets[sample]).collect::<BTreeSet<_>>().len(), selected.len());
        first_draws.insert(sandbox.table(&format!("{folder}/samples.parquet")).lists("dp_mw").unwrap().1[0].to_bits());
    }
    first_draws.insert(sandbox.table("my run/validation/samples.parquet").lists("dp_mw").unwrap().1[0].to_bits());
    assert_eq!(first_draws.len(), last + 2, "every iteration and the validation have a stream of their own");

    let violated = sandbox.table("my run/validation/outcomes.parquet").bools("violated").unwrap();
    let hits = violated.iter().filter(|&&violated| violated).count();
    assert_eq!((violated.len(), sandbox.figure("my run", "violation_rate")), (10_000, hits as f64 / 1e4));
    // At the exact bound, so few violations have a chance of 5%.
    let bound = sandbox.figure("my run", "risk_bound");
    let terms = (0..=hits).scan((1.0 - bound).powi(10_000), |term, k| {
        Some(std::mem::replace(term, *term * (1e4 - k as f64) / (k as f64 + 1.0) * bound / (1.0 - bound)))
    });
    assert!((terms.sum::<f64>() - 0.05).abs() < 1e-8);
}

#[test]
fn every_enhancement_and_method_ends_certified() {
    let sandbox = Sandbox::new();
    let scenarios = ["enhance=none", "enhance=sensitivity", "method=extensive policy=nc"].map(|settings| {
        sandbox.just(&format!("iterate case=73 out=run overwrite=true {settings}")).says(0, &["Certified"]);
        sandbox.figure("run", "scenarios")
    });
    assert!(scenarios[1] < scenarios[0], "{scenarios:?}");
}

#[test]
fn reaching_max_iterations_keeps_an_uncertified_dispatch() {
    let sandbox = Sandbox::new();
    sandbox.just("iterate case=118 max_iterations=1 out=run").says(3, &["Not certified", "max_iterations=1"]);
    let summary = sandbox.json("run/summary.json");
    assert!(
        summary["status"] == "not_reached" && summary["risk_bound"].is_null() && summary["dispatch_iteration"] == 1
    );
    assert!(!sandbox.table("run/dispatch.parquet").bools("certified").unwrap().contains(&true));
    assert!(sandbox.text("run/solved.m").contains("% Not certified"));
}

#[test]
fn bad_settings_exit_with_2_and_list_the_choices() {
    let sandbox = Sandbox::new();
    sandbox.write("study.toml", "case = 24\nmethod = \"fast\"\n");
    for (settings, phrase) in [
        ("case=30", "30_as, 30_ieee"),
        ("case=24 polcy=nc", "max_iterations"),
        ("case=24 policy=best", "`mv`, `nc`, `hybrid`, `random`"),
        ("case=missing.m", "no such file"),
        ("config=missing.toml", "missing.toml"),
        ("config=study.toml", "study.toml: method"),
        ("case=24 except=99", "no bus 99"),
        ("level=0.01", "no case"),
    ] {
        sandbox.just(&format!("iterate {settings} out=run")).says(2, &[phrase]);
        assert!(!sandbox.path("run").exists(), "{settings}");
    }
}

#[test]
fn later_settings_override_earlier_ones() {
    let sandbox = Sandbox::new();
    sandbox.write("in/study.toml", "case = 1354\nlevel = 0.01\nk = 7\nout = \"here\"\n");
    sandbox.just("prepare config=in/study.toml k=9").says(0, &["buses=end", "level=0.01", "k=9"]);
    assert!(sandbox.path("in/here/grid/limits.parquet").exists());
}

#[test]
fn a_folder_never_loses_a_different_run_or_mixes_with_it() {
    let sandbox = Sandbox::new();
    sandbox.just("iterate case=24 enhance=none out=run").ok();
    sandbox.write("run/notes.txt", "mine");
    let before = sandbox.hashes("run");
    assert!(sandbox.path("run/iter=002").exists());

    sandbox.just("iterate case=24 seed=1 out=run").says(2, &["different finished run", "overwrite=true"]);
    sandbox.just("iterate case=24 except=99 out=run overwrite=true").says(2, &["no bus 99"]);
    sandbox.just("prepare case=24 enhance=none out=run").ok();
    assert_eq!(sandbox.hashes("run"), before);

    sandbox.just("iterate case=24 max_iterations=0 out=run overwrite=true").says(3, &[]);
    assert!(!sandbox.path("run/iter=001").exists() && !sandbox.path("run/validation").exists());
    assert_eq!(sandbox.text("run/notes.txt"), "mine");

    sandbox.write("mine/study.toml", "case = 24\n");
    sandbox.just("iterate config=mine/study.toml out=mine").says(2, &["not from a run"]);
    assert_eq!(sandbox.text("mine/study.toml"), "case = 24\n");
}
