//! Grids as people have them. A new regression is a new folder in `tests/data/cases`.
//!
//! Its `expect.json` gives the settings, the exit status, phrases of the output, and the plain AC-OPF's cost.
//! The costs are MATPOWER's, for that case or for one that means the same.

use crate::sandbox::{Sandbox, assert_close, root};
use ddsopf_tables::files::files_below;

#[test]
fn each_small_case_ends_as_expected() {
    let folders = std::fs::read_dir(root().join("tests/data/cases")).unwrap().map(|entry| entry.unwrap().path());
    let failed = folders.filter(|folder| {
        std::panic::catch_unwind(|| {
            let sandbox = Sandbox::new();
            for name in files_below(folder).unwrap() {
                sandbox.write(name.to_str().unwrap(), std::fs::read(folder.join(&name)).unwrap());
            }
            let expected = sandbox.json("expect.json");
            let phrases: Vec<_> =
                expected["says"].as_array().unwrap().iter().map(|phrase| phrase.as_str().unwrap()).collect();
            let line = format!("iterate out=run {}", expected["settings"].as_str().unwrap());
            sandbox.just(&line).says(expected["exit"].as_i64().unwrap() as i32, &phrases);
            if let Some(cost) = expected["plain_cost"].as_f64() {
                assert_close(sandbox.figure("run", "deterministic_cost"), cost, 2e-6);
                let sources = sandbox.table("run/grid/sources.parquet");
                assert!(sources.floats("p_min_mw").unwrap().iter().all(|&lower| lower < 0.0));
            }
        })
        .is_err()
    });
    assert_eq!(failed.collect::<Vec<_>>(), Vec::<std::path::PathBuf>::new());
}

#[test]
fn a_bus_on_fixed_q_is_recorded_everywhere() {
    let sandbox = Sandbox::new();
    sandbox.copy_in("tests/data/cases/voltage-cannot-be-held/case.m", "my grid.m");
    sandbox.just("iterate case=my~grid.m out=run").ok();
    assert_eq!(sandbox.table("run/dispatch.parquet").bools("holds_voltage").unwrap(), [true, true, false]);
    assert_eq!(sandbox.json("run/summary.json")["fixed_q_buses"], serde_json::json!([3]));
    assert!(sandbox.text("run/solved.m").contains("\n\t3\t1\t100\t"));
    sandbox.just("check case=my~grid.m dispatch=run/solved.m").says(0, &["Certified"]);
}

#[test]
fn the_level_that_a_diagnosis_names_is_certified_and_twice_that_is_not() {
    let sandbox = Sandbox::new();
    sandbox.just("iterate case=89 level=0.01 out=run").says(3, &["MVA, driven by the load at bus"]);
    assert_eq!(sandbox.json("run/summary.json")["status"], "infeasible");
    assert!(!sandbox.table("run/dispatch.parquet").bools("certified").unwrap().contains(&true));
    let level = sandbox.figure("run", "secure_level");
    sandbox.just(&format!("iterate case=89 level={level}")).ok();
    sandbox.just(&format!("iterate case=89 level={}", 2.0 * level)).says(3, &["cannot be held"]);
}
