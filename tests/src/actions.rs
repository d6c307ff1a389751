//! Corrective actions: found with the dispatch, found for a given one, or given.

use crate::controls::equipped_valley;
use crate::sandbox::{Sandbox, assert_close};
use crate::series::{hourly, valley};

const CASE_118: &str = "case=118 outages=branches emergency_rating=1.5";
const VALLEY: &str = "case=case.m outages=branches emergency_rating=a";

fn secured(sandbox: &Sandbox, run: &str) -> u64 {
    sandbox.json(&format!("{run}/summary.json"))["outages"]["secured"].as_u64().unwrap()
}

#[test]
fn a_few_actions_make_case_118_much_cheaper() {
    let sandbox = Sandbox::new();
    let says = ["177 of the 177", "corrective actions", "after the loss of branch 8 (8-5): raise generator"];
    sandbox.just(&format!("iterate {CASE_118} level=0 corrective=0.1 out=run")).says(0, &says);
    // An extensive form with any number of moves gives 98,494.
    assert!((98_494.0..99_500.0).contains(&sandbox.figure("run", "cost")));
    assert!(sandbox.figure("run", "actions") <= 5.0);
    sandbox.just("verify run=run").says(0, &["before and after their"]);

    let check = format!("check {CASE_118} level=0 dispatch=run/dispatch.parquet");
    sandbox.just(&format!("{check} out=without")).says(3, &["branch 8 (8-5): flow on branch 21"]);
    sandbox.just(&format!("{check} actions=run/actions.parquet out=given")).says(0, &["177 of the 177"]);
    sandbox.just(&format!("{check} corrective=0.2 out=found")).says(0, &["177 of the 177"]);
    assert_close(sandbox.figure("found", "cost"), sandbox.figure("run", "cost"), 1e-9);
    sandbox.just("verify run=found").ok();
    let too_far = format!("{check} actions=run/actions.parquet corrective=0.05 out=far");
    sandbox.just(&too_far).says(2, &["actions.parquet", "branch 8 (8-5)", "but `corrective` allows it"]);
}

#[test]
fn a_short_term_rating_holds_before_the_action() {
    let sandbox = Sandbox::new();
    let study = format!("iterate {CASE_118} level=0 corrective=0.1");
    sandbox.just(&format!("{study} short_term_rating=1.5 out=tight")).says(0, &["no corrective action"]);
    assert_close(sandbox.figure("tight", "cost"), 104_557.0, 1e-4);
    sandbox.just(&format!("{study} short_term_rating=1.55 out=run")).says(0, &["within short_term_rating"]);
    assert!((99_500.0..104_000.0).contains(&sandbox.figure("run", "cost")));

    let check = format!("check {CASE_118} level=0 dispatch=run/dispatch.parquet actions=run/actions.parquet");
    sandbox.just(&format!("{check} short_term_rating=1.52 out=check")).says(3, &["before its action"]);
    assert!(sandbox.table("check/iter=000/violations.parquet").bools("before_action").unwrap().iter().all(|&it| it));
}

#[test]
fn actions_never_cost_more_or_secure_less() {
    let sandbox = Sandbox::new();
    for (case, outages) in [("5", "all"), ("14", "all"), ("39", "branches"), ("60_c", "branches")] {
        let run = |corrective: &str| {
            let study = format!("case={case} outages={outages} emergency_rating=a level=0 corrective={corrective}");
            assert!(matches!(sandbox.just(&format!("iterate {study} out=run overwrite=true")).code, Some(0 | 3)));
            (secured(&sandbox, "run"), -sandbox.figure("run", "cost"))
        };
        assert!(run("0.1") >= run("none"), "case {case}");
    }
}

#[test]
fn an_action_moves_caps_and_controls_and_is_certified_on_samples() {
    let sandbox = equipped_valley();
    sandbox.write("study.toml", sandbox.text("study.toml").replace("max = 5\n", "max = 5\nsteps = 5\n"));
    let study = "config=study.toml outages=all emergency_rating=a risk=0.05";
    sandbox.just(&format!("iterate {study} out=preventive")).ok();
    sandbox.just(&format!("iterate {study} corrective=0.1 out=run")).says(0, &["cap `ridge` at"]);
    assert!(sandbox.figure("run", "cost") < 0.9 * sandbox.figure("preventive", "cost"));
    assert!(sandbox.true_rate("run", 5000) < 0.05);
    sandbox.just("verify run=run").ok();

    sandbox.just(&format!("iterate {study} outages=none out=intact")).ok();
    sandbox
        .just(&format!("check {study} corrective=0.3 dispatch=intact/dispatch.parquet out=check"))
        .says(3, &["set the shift of"]);
    let steps = sandbox.table("check/actions.parquet");
    let kinds = steps.optional_texts("kind").unwrap().into_iter().zip(steps.optional_floats("value").unwrap());
    let shifts: Vec<_> = kinds.filter(|(kind, _)| *kind == Some("shift")).filter_map(|(_, value)| value).collect();
    assert!(!shifts.is_empty() && shifts.iter().all(|degrees| (degrees + 5.0) % 2.0 == 0.0), "{shifts:?}");
}

#[test]
fn a_unit_that_an_action_takes_to_its_limit_has_no_room_for_errors() {
    let sandbox = valley();
    sandbox.just("iterate case=case.m level=0.02 out=run").ok();
    let most = sandbox.table("run/grid/generators.parquet").floats("p_max_mw").unwrap()[2];
    sandbox.write("actions.csv", format!("outage,generator,p_mw\n7,3,{most}\n"));
    let check = "check case=case.m level=0.02 outages=branches emergency_rating=20 dispatch=run/dispatch.parquet";
    sandbox.just(&format!("{check} actions=actions.csv out=check")).says(3, &["P max of generator 3"]);
    assert_close(sandbox.figure("check", "violation_rate"), 0.5, 0.1);
    sandbox.just("verify run=check").ok();
}

#[test]
fn a_table_of_actions_that_no_operator_could_take_is_refused() {
    let sandbox = valley();
    sandbox.just("iterate case=case.m level=0 out=run").ok();
    let check = "check case=case.m level=0 outages=all dispatch=run/dispatch.parquet actions=a.csv out=check";
    for (row, cause) in [
        ("0,3,9000,", "beyond its limits"),
        ("0,9,10,", "line 2"),
        ("99,3,10,", "there is no outage `99`"),
        ("generator 3 (bus 6),3,10,", "the others pick that up"),
        ("0,3,,1.09", "outside its bus's band"),
        ("0,3,,", "it has no p_mw"),
    ] {
        sandbox.write("a.csv", format!("outage,generator,p_mw,v_pu\n{row}\n"));
        sandbox.just(check).says(2, &["a.csv", cause]);
    }
    sandbox.just("iterate case=case.m outages=all actions=a.csv").says(2, &["for the recipe `check`"]);
    sandbox.just("iterate case=case.m outages=all corrective=case").says(2, &["needs ramps"]);
}

#[test]
fn a_day_with_actions_is_planned_replayed_and_verified() {
    let sandbox = valley();
    sandbox.write("day.csv", hourly("load,load actual", ["300,302", "330,328", "360,360"]));
    let study = format!("series {VALLEY} forecast=day.csv level=0.01 risk=0.1 ramp=0.2 horizon=3");
    sandbox.just(&format!("{study} out=preventive")).ok();
    let printed = sandbox.just(&format!("{study} corrective=0.2 out=day")).exits(0).stdout;
    let count = sandbox.figure("day", "actions");
    assert!(count > 1.0 && printed.contains(&format!("It counts on {count} corrective actions")), "{printed}");
    sandbox.just("report run=day").ok();
    assert!(std::fs::read_to_string(sandbox.path("day/report.html")).unwrap().contains("after the loss of"));
    assert!(sandbox.figure("day", "cost") < 0.95 * sandbox.figure("preventive", "cost"));
    sandbox.just("verify run=day").ok();
}
