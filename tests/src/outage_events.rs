//! What an outage means: circuits, links, parts that are cut off, and states that cannot last.

use crate::outage_files::five;
use crate::outages::statuses;
use crate::sandbox::{Sandbox, assert_close};

fn with_files(names: &[&str]) -> Sandbox {
    let sandbox = Sandbox::new();
    names.iter().for_each(|name| sandbox.copy_in(&format!("tests/data/outages/{name}"), name));
    sandbox
}

/// A figure of the one outage whose name has these words.
fn figure(sandbox: &Sandbox, words: &str, column: &str) -> f64 {
    let table = sandbox.table("run/outages.parquet");
    let names = table.texts("name").unwrap();
    let rows: Vec<_> = (0..names.len()).filter(|&row| names[row].contains(words)).collect();
    assert_eq!(rows.len(), 1, "{names:?}");
    table.optional_floats(column).unwrap()[rows[0]].unwrap()
}

fn verify(sandbox: &Sandbox) {
    sandbox.stage("review verify --run run").ok();
}

#[test]
fn a_double_circuit_loses_one_circuit_as_two_rows_do() {
    let sandbox = with_files(&["mesh-parallel2.json", "mesh-two-rows.json", "radial-parallel2.json"]);
    sandbox.just("iterate case=mesh-two-rows.json outages=branches out=rows").ok();
    sandbox.just("iterate case=mesh-parallel2.json outages=branches out=run").ok();
    assert_close(sandbox.figure("run", "cost"), sandbox.figure("rows", "cost"), 1e-5);
    assert_close(sandbox.figure("run", "cost"), 3533.42, 1e-4);
    verify(&sandbox);
    sandbox.just("iterate case=radial-parallel2.json outages=branches out=radial").ok();
    assert_eq!(statuses(&sandbox, "radial"), ["secured"; 3]);
}

#[test]
fn a_link_is_lost_as_a_whole() {
    let tables = ["buses", "generators", "lines", "links", "loads", "network"].map(|name| format!("link/{name}.csv"));
    let sandbox = with_files(&["dcline.json"]);
    std::fs::create_dir(sandbox.path("link")).unwrap();
    tables.iter().for_each(|name| sandbox.copy_in(&format!("tests/data/outages/{name}"), name));
    for (case, link) in [("dcline.json", "dcline"), ("link", "hvdc")] {
        // The plain optimum leaves two lines of 57 MVA to carry most of a load of 190 MW.
        sandbox.just(&format!("iterate case={case} level=0 out=plain overwrite=true")).ok();
        let study = format!("case={case} outages=all level=0 out=run overwrite=true");
        sandbox.just(&format!("check {study} dispatch=plain/dispatch.parquet")).says(3, &[link]);
        let loading = 1.0 + figure(&sandbox, link, "excess") / 57.0;
        assert!((1.6..1.75).contains(&loading), "{case}: {loading}");
        sandbox.just(&format!("iterate {study}")).ok();
        assert!(figure(&sandbox, link, "excess") < 0.01 && sandbox.figure("run", "cost") > 4500.0, "{case}");
        verify(&sandbox);
    }
}

#[test]
fn a_link_goes_with_a_terminal_that_is_cut_off() {
    let sandbox = five();
    sandbox.write("a.csv", "name,branch\nspur,8\n");
    sandbox.write("set.csv", "generator,p_mw,v_pu\n1,170,1.04\n2,25,1.04\n3,25,1.04\n");
    sandbox.write("linked.m", sandbox.text("case.m") + "mpc.dcline = [6 3 1 20 20 0 0 1 1 0 50 0 0 0 0 0 0];\n");
    let excess = |case: &str| {
        let settings = "outages=a.csv level=0 dispatch=set.csv emergency_rating=0.5 out=run overwrite=true";
        sandbox.just(&format!("check case={case} {settings}")).says(3, &["spur: 10 MW of load"]);
        figure(&sandbox, "spur", "excess")
    };
    assert_close(excess("linked.m"), excess("case.m"), 1e-6);
}

#[test]
fn the_part_with_more_load_is_kept_and_the_loss_is_stated() {
    let sandbox = with_files(&["drop.m", "drop.csv"]);
    sandbox.just("iterate case=drop.m outages=drop.csv out=run").says(0, &["tie 2-3: 5 MW of load and "]);
    assert_close(figure(&sandbox, "tie", "lost_load_mw"), 5.0, 1e-9);
    let output = sandbox.table("run/dispatch.parquet").floats("p_mw").unwrap()[1];
    assert!((figure(&sandbox, "tie", "lost_generation_mw") - output).abs() < 1e-6);
    verify(&sandbox);
}

#[test]
fn a_state_with_no_voltage_control_is_not_secured() {
    let sandbox = with_files(&["novolt.m"]);
    let study = "case=novolt.m outages=generators level=0.02";
    sandbox.just(&format!("iterate {study} out=run")).says(3, &["generator 1 (bus 1): no power flow that is stable"]);
    assert_eq!(statuses(&sandbox, "run"), ["unsecured", "secured"]);
    verify(&sandbox);
    sandbox.just(&format!("check {study} dispatch=run/solved.m out=checked")).says(3, &["in 100% of the samples"]);
}

#[test]
fn an_outage_that_is_set_aside_is_reported_at_the_delivered_dispatch() {
    let sandbox = Sandbox::new();
    let study = "case=60_c__api outages=all level=0";
    sandbox.just(&format!("iterate {study} out=run")).says(3, &["Partly secured"]);
    sandbox.just(&format!("check {study} dispatch=run/solved.m out=checked")).says(3, &[]);
    let excesses = |run: &str| sandbox.table(&format!("{run}/outages.parquet")).optional_floats("excess").unwrap();
    let pairs = excesses("run").into_iter().zip(excesses("checked")).zip(statuses(&sandbox, "run"));
    for ((stated, found), _) in pairs.filter(|(_, status)| status == "unsecured") {
        assert_eq!(stated.is_some(), found.is_some());
        assert!((stated.unwrap_or(0.0) - found.unwrap_or(0.0)).abs() < 0.01, "{stated:?} {found:?}");
    }
    // It would be 377.7 if nothing kept it mild.
    assert_close(figure(&sandbox, "branch 56 ", "excess"), 349.4, 0.01);
}

#[test]
fn an_emergency_rating_below_the_normal_one_is_named() {
    five().just("prepare case=case.m outages=all").says(0, &["are below the normal ones", "branch 5 (3-4)"]);
}

#[test]
fn changes_of_load_and_output_give_the_flows_of_a_case_changed_by_hand() {
    let sandbox = five();
    let excess = |settings: &str| {
        sandbox.just(&format!("check {settings} emergency_rating=0.5 out=run overwrite=true")).says(3, &[]);
        figure(&sandbox, "event", "excess")
    };
    // 40 MW less load and 15 MW less at bus 2 leave 25 MW, which the others give up by their Pmax.
    let by_hand = sandbox.text("case.m").replace("4 1 60 20 0 5", "4 1 0 0 0 0").replace("3 1 100 30", "3 1 120 36");
    sandbox.write("by_hand.m", by_hand);
    sandbox.write("after.csv", "generator,p_mw,v_pu\n1,155,1.04\n2,10,1.04\n3,15,1.04\n");
    sandbox.write("nothing.csv", "name,branch\nevent,9\n");
    let expected = excess("case=by_hand.m outages=nothing.csv dispatch=after.csv level=0");

    let changes = "REMOVE LOAD 1 FROM BUS 4\nREMOVE SHUNT 1 FROM BUS 4\nINCREASE BUS 3 LOAD BY 20 PERCENT\nSET BUS 2 GENERATION TO 10 MW";
    sandbox.write("a.con", format!("CONTINGENCY event\n{changes}\nEND\n"));
    sandbox.write("before.csv", "generator,p_mw,v_pu\n1,170,1.04\n2,25,1.04\n3,25,1.04\n");
    // Only the load that is lost has an error, so every sample ends in the same state.
    for errors in ["level=0", "level=0.1 except=2,3,5,6"] {
        assert_close(excess(&format!("case=case.m outages=a.con dispatch=before.csv {errors}")), expected, 1e-5);
        assert_close(figure(&sandbox, "event", "lost_load_mw"), 60.0, 1e-9);
        assert_close(figure(&sandbox, "event", "lost_generation_mw"), 15.0, 1e-9);
    }
    verify(&sandbox);
}

#[test]
fn outages_that_cannot_be_modelled_are_refused_together_or_not_covered() {
    let sandbox = five();
    let odd = (0..30).map(|at| format!("CONTINGENCY odd{at}\nOPEN BUS 6\nCLOSE BRANCH FROM BUS 2 TO BUS 5\nEND\n"));
    sandbox.write("a.con", String::from_iter(odd) + "CONTINGENCY ring\nOPEN BRANCH FROM BUS 1 TO BUS 2\nEND\n");
    let study = "iterate case=case.m outages=a.con out=run overwrite=true";
    sandbox.just(study).says(2, &["a.con", "odd0: line 3", "odd29: ", "skip_unmodelled=true"]);
    for level in ["0", "0.03"] {
        let ran = sandbox.just(&format!("{study} level={level} skip_unmodelled=true"));
        ran.says(3, &["does not cover 30 of the 31", "30 outages that cannot be modelled", "odd0: line 3"]);
        let summary = sandbox.json("run/summary.json");
        assert!(summary["status"] == "partly_certified" && summary["unmodelled_outages"] == 30);
        assert_eq!(statuses(&sandbox, "run"), [&["unsecured"; 30][..], &["secured"]].concat());
        verify(&sandbox);
    }
}
