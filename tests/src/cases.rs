//! Grids as people have them. A new regression is a new folder in `tests/data/cases`.
//!
//! Its `expect.json` gives the `settings` and the `exit` status. It may also give the `recipe`, phrases that the output
//! `says`, a phrase for each line of `left_out`, `cells` of the run's tables, the settings of a `twin` that must end the
//! same, and the `plain_cost`. The costs are MATPOWER's or PYPOWER's, for that case or for one that means the same.

use crate::sandbox::{Sandbox, assert_close, root};
use ddsopf_tables::files::files_below;
use serde_json::Value;

fn sandbox_with(folder: &str) -> Sandbox {
    let (sandbox, folder) = (Sandbox::new(), root().join("tests/data/cases").join(folder));
    for name in files_below(&folder).unwrap() {
        sandbox.write(name.to_str().unwrap(), std::fs::read(folder.join(&name)).unwrap());
    }
    sandbox
}

fn texts(list: &Value) -> Vec<&str> {
    list.as_array().into_iter().flatten().map(|text| text.as_str().unwrap()).collect()
}

fn check_folder(folder: &str) {
    let sandbox = sandbox_with(folder);
    let expected = sandbox.json("expect.json");
    let (recipe, exit) = (expected["recipe"].as_str().unwrap_or("iterate"), expected["exit"].as_i64().unwrap() as i32);
    let run = |out: &str, settings: &str| sandbox.just(&format!("{recipe} out={out} {settings}"));
    run("run", expected["settings"].as_str().unwrap()).says(exit, &texts(&expected["says"]));
    if let Some(cost) = expected["plain_cost"].as_f64() {
        // It is as exact as it is written: to two decimals, or else to the solver's accuracy.
        let rounding = if (cost * 100.0).round() / 100.0 == cost { 0.005 / cost } else { 2e-6 };
        assert_close(sandbox.figure("run", "deterministic_cost"), cost, rounding);
        let sources = sandbox.table("run/grid/sources.parquet");
        assert!(sources.floats("p_min_mw").unwrap().iter().all(|&lower| lower < 0.0));
    }
    for cell in expected["cells"].as_array().into_iter().flatten() {
        let table = sandbox.table(&format!("run/{}.parquet", cell["table"].as_str().unwrap()));
        let found = table.floats(cell["column"].as_str().unwrap()).unwrap()[cell["row"].as_u64().unwrap() as usize];
        let [lower, upper] = [0, 1].map(|side| cell["between"][side].as_f64().unwrap());
        assert!((lower..=upper).contains(&found), "{found} for {cell}");
    }
    if expected["left_out"].is_array() {
        let (summary, wanted) = (sandbox.json("run/summary.json"), texts(&expected["left_out"]));
        let lines = texts(&summary["left_out"]);
        assert!(
            lines.len() == wanted.len() && lines.iter().zip(wanted).all(|(line, part)| line.contains(part)),
            "{lines:?}"
        );
        let (statement, solved) = (texts(&summary["statement"]).concat(), sandbox.text("run/solved.m"));
        assert!(lines.iter().all(|line| statement.contains(line) && solved.contains(line)));
    }
    if let Some(twin) = expected["twin"].as_str() {
        drop(run("twin", twin).exits(exit));
        assert_close(sandbox.figure("twin", "cost"), sandbox.figure("run", "cost"), 2e-6);
    }
}

#[test]
fn each_small_case_ends_as_expected() {
    let folders = std::fs::read_dir(root().join("tests/data/cases")).unwrap();
    let names = folders.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let failed: Vec<_> = names.filter(|name| std::panic::catch_unwind(|| check_folder(name)).is_err()).collect();
    assert_eq!(failed, [""; 0]);
}

#[test]
fn a_format_that_is_not_read_is_named() {
    let sandbox = sandbox_with("other-formats-messages");
    sandbox.just("prepare case=pandapower.json").says(2, &["a pandapower network", "to_json"]);
    sandbox.just("prepare case=buses.csv").says(2, &["a PyPSA network"]);
    sandbox.just("prepare case=.").says(2, &["no part of the grid has both a load and a generator"]);
}

#[test]
fn an_unsolved_remote_set_point_is_met_at_the_remote_bus() {
    let sandbox = sandbox_with("check-remote-set-point");
    let flat = sandbox.text("grid.raw").replace("1.005612,-1.76151", "1.0,0.0").replace("1.050000,0.68106", "1.0,0.0");
    sandbox.write("flat.raw", flat);
    sandbox.just("check case=flat.raw dispatch=flat.raw out=run").ok();
    assert_close(sandbox.table("run/dispatch.parquet").floats("v_pu").unwrap()[1], 1.05, 1e-5);
    assert!(sandbox.json("run/summary.json")["stored_mismatch_mva"].is_null());
}

#[test]
fn a_small_cable_in_a_large_grid_has_a_tolerance_of_its_own_size() {
    let sandbox = sandbox_with("feeder-tolerance-false-certificate");
    sandbox.write("large.m", sandbox.text("grid.m") + "mpc.bus(1, 3) = 500; mpc.gen(1, 9) = 1000;");
    sandbox.write("set.csv", "generator,p_mw,v_pu\n1,500,1");
    sandbox.just("check case=large.m dispatch=set.csv level=0.25 out=run").says(3, &["flow on branch 1"]);
    assert_close(sandbox.figure("run", "violation_rate"), 0.47, 0.05);
    sandbox.just("check case=large.m dispatch=set.csv level=0.25 tolerance=0.0001").says(0, &["32.3% of the limit"]);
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
