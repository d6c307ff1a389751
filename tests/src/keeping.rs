//! Runs that keep only their violated samples.

use crate::sandbox::Sandbox;

#[test]
fn the_result_is_the_same_in_less_room() {
    let sandbox = Sandbox::new();
    let bytes = |path: &str| sandbox.path(path).metadata().unwrap().len();
    for study in ["iterate case=118", "iterate case=118 risk=0.02", "iterate case=73 distribution=gaussian level=0.01"]
    {
        for keep in ["all", "violated"] {
            sandbox.just(&format!("{study} keep={keep} out={keep} overwrite=true")).ok();
        }
        assert_eq!(sandbox.json("all/summary.json")["statement"], sandbox.json("violated/summary.json")["statement"]);
        let outputs = |run: &str| sandbox.table(&format!("{run}/dispatch.parquet")).floats("p_mw").unwrap().to_vec();
        assert_eq!(outputs("all"), outputs("violated"));

        let kept = sandbox.table("violated/validation/violated.parquet").rows();
        assert_eq!(kept as f64, sandbox.figure("all", "validation_violated"));
        let less = bytes("violated/validation/samples.parquet") + bytes("violated/validation/violated.parquet");
        assert!(20 * less < bytes("all/validation/samples.parquet"), "{study}");
    }
}

#[test]
fn a_run_says_first_when_it_will_write_much() {
    let sandbox = Sandbox::new();
    sandbox.just("prepare case=118 risk=0.0001").says(0, &["will write about 4.28 GB", "keep=violated"]);
    for settings in ["risk=0.01", "risk=0.0001 keep=violated"] {
        let ran = sandbox.just(&format!("prepare case=118 {settings}")).exits(0);
        assert!(!(ran.stdout + &ran.stderr).contains("will write"), "{settings}");
    }
}
