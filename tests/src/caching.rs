//! Runs are reproducible, and do no work twice.

use crate::sandbox::Sandbox;

#[test]
fn only_the_stages_that_read_a_changed_setting_run_again() {
    let sandbox = Sandbox::new();
    sandbox.just("iterate case=118 preset=paper out=first").ok();
    let first = sandbox.hashes("first");
    sandbox.just("iterate case=118 preset=paper out=first").says(0, &[" yes "]);
    assert_eq!((sandbox.executed("first"), sandbox.hashes("first")), (vec![], first));

    sandbox.just("iterate case=118 preset=paper policy=nc out=second").ok();
    assert_eq!(sandbox.executed("second")[0], "select iter=000");
}

#[test]
fn one_thread_and_two_give_identical_files() {
    let sandbox = Sandbox::new();
    for threads in [1, 2] {
        sandbox.just(&format!("iterate case=118 threads={threads} out=run{threads} cache=cache{threads}")).ok();
    }
    assert_eq!(sandbox.hashes("run1"), sandbox.hashes("run2"));
}

#[test]
fn the_cache_goes_by_content_and_force_ignores_it() {
    let sandbox = Sandbox::new();
    sandbox.just("prepare case=24 out=run").ok();
    let is_cached = |flag: &str| {
        sandbox
            .stage(&format!("sample --run run --from s.csv --out s.parquet {flag}"))
            .exits(0)
            .stderr
            .contains("cache")
    };
    sandbox.write("s.csv", "p_1\n1\n");
    assert_eq!([is_cached(""), is_cached(""), is_cached("--force")], [false, true, false]);
    sandbox.write("s.csv", "p_1\n2\n");
    assert!(!is_cached(""));
    assert_eq!(sandbox.table("s.parquet").lists("dp_mw").unwrap().1[0], 2.0);
}
