//! Runs that are secure against outages, or partly so, and runs in which buses switch.

use crate::outage_files::five;
use crate::sandbox::{Sandbox, assert_close};

pub fn statuses(sandbox: &Sandbox, run: &str) -> Vec<String> {
    sandbox.table(&format!("{run}/outages.parquet")).texts("status").unwrap().into_iter().map(String::from).collect()
}

#[test]
fn all_outages_of_case_118_are_secured_at_the_published_cost() {
    let sandbox = Sandbox::new();
    let study = "iterate case=118 outages=branches emergency_rating=1.5";
    sandbox.just(&format!("{study} level=0 out=plain")).says(0, &["177 of the 177", "Another 9 would split"]);
    assert!((104_500.0..104_650.0).contains(&sandbox.figure("plain", "cost")));
    sandbox.just(&format!("{study} level=0.01 risk=0.05 participation=optimal out=risk")).says(0, &["177 of the 177"]);
    assert!((104_500.0..106_100.0).contains(&sandbox.figure("risk", "cost")));
    assert!(sandbox.true_rate("risk", 2000) < 0.05);
}

#[test]
fn the_passes_end_at_an_optimum_and_take_rival_outages_back() {
    let sandbox = Sandbox::new();
    sandbox.just("iterate case=89 outages=generators level=0 out=cheap").says(0, &[]);
    assert_close(sandbox.figure("cheap", "cost"), 110_966.0, 1e-4);
    sandbox.just("iterate case=162 outages=branches level=0 out=most").says(3, &[]);
    assert!(statuses(&sandbox, "most").iter().filter(|status| *status == "secured").count() >= 222);
}

#[test]
fn with_shared_losses_another_slack_changes_no_cost() {
    let sandbox = crate::series::valley();
    let moved = sandbox.text("case.m").replace("\n  1 3   0", "\n  1 2   0").replace("\n  6 2  40", "\n  6 3  40");
    sandbox.write("moved.m", moved);
    let cost = |case: &str, losses: &str| {
        let study = "outages=all emergency_rating=1.5 level=0.01 risk=0.05 out=run overwrite=true";
        assert!(matches!(sandbox.just(&format!("iterate case={case} losses={losses} {study}")).code, Some(0 | 3)));
        sandbox.just("verify run=run").ok();
        sandbox.figure("run", "cost")
    };
    assert_close(cost("moved.m", "shared"), cost("case.m", "shared"), 1e-6);
    assert!((cost("moved.m", "slack") / cost("case.m", "slack") - 1.0).abs() > 1e-5);
}

#[test]
fn the_loop_secures_pairs_of_limit_and_outage() {
    let sandbox = five();
    for settings in
        ["", "enhance=sensitivity", "distribution=gaussian level=0.01", "participation=optimal keep=violated"]
    {
        sandbox.just(&format!("iterate case=case.m outages=all {settings} out=run overwrite=true")).ok();
        let has_outage =
            |table: &str| sandbox.table(table).optional_ints("outage").unwrap().iter().any(Option::is_some);
        assert!(
            ["iter=000/violations", "iter=000/directions", "prices"]
                .iter()
                .all(|name| has_outage(&format!("run/{name}.parquet")))
        );
        assert_eq!(statuses(&sandbox, "run"), [&["secured"; 7][..], &["splits"], &["secured"; 3]].concat());
        assert!(sandbox.true_rate("run", 20_000) < 0.005, "{settings}");
    }
}

#[test]
fn an_outage_that_cannot_be_secured_is_named_and_not_covered() {
    let sandbox = five();
    // Without these three, bus 3 hangs on a line that cannot carry its load.
    sandbox.write("a.csv", "name,branch\nmild,1\nsevere,2\nsevere,5\nsevere,7\n");
    for (level, verdict) in [("0", "Partly secured"), ("0.03", "Partly certified")] {
        let ran = sandbox.just(&format!("iterate case=case.m outages=a.csv level={level} out=run overwrite=true"));
        ran.says(3, &["severe: flow on branch 3 (3-1)", "it fails alone"]);
        let summary = sandbox.json("run/summary.json");
        assert_eq!(summary["status"], "partly_certified");
        assert!(
            summary["statement"][0]
                .as_str()
                .unwrap()
                .starts_with(&format!("{verdict}: this does not cover 1 of the 2"))
        );
        assert_eq!(statuses(&sandbox, "run"), ["secured", "unsecured"]);
        // The load is 104 MVA, and the rating 75.
        assert!((29.0..45.0).contains(&sandbox.table("run/outages.parquet").floats("excess").unwrap()[1]));
    }
    // Its penalty leaves no trace in the dispatch.
    sandbox.write("b.csv", "branch\n1\n");
    sandbox.just("iterate case=case.m outages=b.csv out=mild").ok();
    assert_close(sandbox.figure("run", "cost"), sandbox.figure("mild", "cost"), 1e-4);
    // The dispatch alone is excused nothing.
    sandbox.write("run/copy.parquet", std::fs::read(sandbox.path("run/dispatch.parquet")).unwrap());
    assert_eq!(sandbox.violated("run", "copy.parquet", "run/iter=000/samples.parquet"), (1000, 1000));
}

#[test]
fn outages_that_fail_only_together_are_told_apart() {
    let sandbox = Sandbox::new();
    // Each of two plants has two lines of 60 MVA to a load of 150 MW. Either may lose one, if the other makes enough.
    let line = |from: u8| format!("{from} 3 0.001 0.02 0 60 0 0 0 0 1 -30 30;").repeat(2);
    let case = format!(
        "mpc.version = '2'; mpc.baseMVA = 100;\nmpc.bus = [1 3 0 0 0 0 1 1 0 138 1 1.05 0.95; 2 2 0 0 0 0 1 1 0 138 1 1.05 0.95; \
         3 1 150 0 0 0 1 1 0 138 1 1.05 0.95];\nmpc.gen = [1 0 0 80 -80 1 100 1 200 0; 2 0 0 80 -80 1 100 1 200 0];\n\
         mpc.branch = [{}{}];\nmpc.gencost = [2 0 0 2 10 0; 2 0 0 2 20 0];",
        line(1),
        line(2)
    );
    sandbox.write("case.m", case);
    sandbox.write("a.csv", "branch\n1\n3\n");
    sandbox
        .just("iterate case=case.m outages=a.csv level=0")
        .says(3, &["1 of the 2", "fails only together with others"]);
}

#[test]
fn an_outage_with_no_power_flow_at_first_gets_a_real_attempt() {
    let sandbox = Sandbox::new();
    let settings = "case=118 outages=branches emergency_rating=1.5 level=0";
    sandbox.just("iterate case=118 level=0 out=plain").ok();
    sandbox.just(&format!("check {settings} dispatch=plain/solved.m out=checked")).says(3, &["no power flow"]);
    assert_eq!(statuses(&sandbox, "checked").iter().filter(|status| *status == "unsecured").count(), 6);
    sandbox.just(&format!("iterate {settings} out=secured")).ok();
    sandbox.just(&format!("check {settings} dispatch=secured/solved.m")).says(0, &["177 of the 177"]);
}

#[test]
fn the_slack_bus_keeps_room_for_its_pickup_and_the_losses() {
    let sandbox = five();
    // The slack bus's unit is the cheapest, and the plain AC-OPF runs it at its limit.
    sandbox.write("case.m", sandbox.text("case.m").replace("1 300 0;", "1 120 0;").replace("0.02 25 0;", "0.02 45 0;"));
    sandbox.write("a.csv", "generator\n3\n");
    sandbox.just("iterate case=case.m outages=a.csv level=0").says(0, &["1 of the 1"]);
}

#[test]
fn a_check_tells_how_often_each_outage_breaks_a_limit() {
    let sandbox = five();
    sandbox.just("iterate case=case.m outages=branches level=0 out=secured").ok();
    let ran = sandbox.just("check case=case.m outages=branches dispatch=secured/dispatch.parquet out=run");
    ran.says(3, &["branch 2 (1-3): flow on branch 3 (3-1)", "of the samples"]);
    let shares = sandbox.table("run/outages.parquet").optional_floats("violated").unwrap();
    // That limit binds at the nominal point, so about half of the samples break it.
    assert!((0.45..0.55).contains(&shares[1].unwrap()) && shares[7].is_none(), "{shares:?}");
}

#[test]
fn screened_power_flows_certify_nothing() {
    let sandbox = five();
    sandbox.just("iterate case=case.m outages=all out=run").ok();
    let last = sandbox.figure("run", "iterations");
    let solve = |dispatch: &str, flag: &str| {
        let tables = "--scenarios run/validation/samples.parquet --out run/validation";
        sandbox.stage(&format!("powerflow --run run --dispatch {dispatch} {tables} {flag}")).ok();
        sandbox.stage(&format!("certify validate --run run --iteration {last}"))
    };
    let dispatch = format!("run/iter={last:03}/dispatch.parquet");
    solve(&dispatch, "").ok();
    solve(&dispatch, "--screen").says(2, &["not solved after every outage"]);
    sandbox.write("elsewhere.parquet", std::fs::read(sandbox.path(&dispatch)).unwrap());
    solve("elsewhere.parquet", "").says(2, &["not solved after every outage"]);
}

#[test]
fn a_lost_plant_takes_its_error_with_it() {
    let sandbox = five();
    let plant = "buses = 'none'\n[[plant]]\nbus = 6\ncapacity_mw = 40\nforecast_mw = 20\nshare = 0.4\n";
    sandbox.write("study.toml", format!("case = 'case.m'\noutages = 'a.csv'\nemergency_rating = 0.5\n{plant}"));
    sandbox.write("a.csv", "generator\n4\n");
    sandbox.write("set.csv", "generator,p_mw,v_pu\n1,150,1.04\n2,25,1.04\n3,25,1.04\n4,20,1\n");
    sandbox.just("check config=study.toml dispatch=set.csv out=run").says(3, &[]);
    let table = sandbox.table("run/validation/violations.parquet");
    let (outages, elements) = (table.optional_ints("outage").unwrap(), table.ints("element").unwrap());
    let (kinds, values) = (table.texts("kind").unwrap(), table.floats("value").unwrap());
    let is_wanted = |&row: &usize| (outages[row], kinds[row], elements[row]) == (Some(0), "flow_from", 2);
    let flows: Vec<_> = (0..table.rows()).filter(is_wanted).map(|row| values[row]).collect();
    // The recourse and the pickup both go by Pmax here, so whatever the plant made, the end is the same.
    let (least, most) =
        flows.iter().fold((f64::MAX, 0.0_f64), |(least, most), &flow| (least.min(flow), most.max(flow)));
    assert!(flows.len() == 3000 && most - least < 1e-4, "{} {least} {most}", flows.len());
}

#[test]
fn switching_needs_no_bus_on_fixed_q_and_costs_no_more() {
    let sandbox = Sandbox::new();
    for control in ["auto", "switch"] {
        sandbox.just(&format!("iterate case=500_goc level=0.01 voltage_control={control} out={control}")).ok();
    }
    let on_fixed_q =
        |run: &str| sandbox.json(&format!("{run}/summary.json"))["fixed_q_buses"].as_array().unwrap().len();
    assert!(on_fixed_q("auto") > 0 && on_fixed_q("switch") == 0);
    assert!(sandbox.figure("switch", "cost") <= 1.0001 * sandbox.figure("auto", "cost"));
}

#[test]
fn one_thread_and_two_give_identical_files() {
    let sandbox = Sandbox::new();
    for threads in [1, 2] {
        let settings = format!("threads={threads} out=run{threads} cache=cache{threads}");
        sandbox
            .just(&format!("iterate case=24 outages=all risk=0.1 voltage_control=switch {settings}"))
            .says(3, &["Partly"]);
    }
    assert_eq!(sandbox.hashes("run1"), sandbox.hashes("run2"));
}

#[test]
fn a_line_that_carries_a_units_pickup_is_relieved_though_that_unit_ends_at_its_limit() {
    let sandbox = five();
    // The cheapest unit hangs on the spur, which cannot carry its Pmax. Any pickup takes it there.
    let with_unit = sandbox.text("case.m").replace("  5 40 0 70", "  6 0 0 30 -30 1 100 1 62 0;\n  5 40 0 70");
    sandbox.write("case.m", with_unit.replace("  2 0 0 3 0.03", "  2 0 0 3 0 1 0;\n  2 0 0 3 0.03"));
    sandbox.write("a.csv", "generator\n1\n");
    sandbox.just("iterate case=case.m outages=a.csv level=0").says(0, &["1 of the 1", "flow on branch 8 (4-6)"]);
}

#[test]
fn outages_are_tried_again_once_the_bus_that_they_failed_on_is_on_fixed_q() {
    let sandbox = Sandbox::new();
    let ran = sandbox.just("iterate case=14 level=0.15 outages=branches emergency_rating=1.3 out=run");
    ran.says(3, &["do not hold a voltage: 1.", "which are worst cases"]);
    let at_first = sandbox.table("run/iter=001/dispatch.unsecured.parquet").optional_ints("limit").unwrap();
    let blamed = sandbox.table("run/dispatch.unsecured.parquet").optional_ints("limit").unwrap();
    let limits = sandbox.table("run/grid/limits.parquet");
    let q_max = limits.texts("name").unwrap().iter().position(|name| *name == "Q max at bus 1").map(|at| at as i64);
    assert!(at_first.contains(&q_max) && !blamed.contains(&q_max));
}
