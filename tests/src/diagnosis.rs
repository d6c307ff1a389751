//! Runs that end with no certificate: the plain AC-OPF, and the diagnosis of a study that cannot be secured.

use crate::sandbox::{Sandbox, assert_close};
use serde_json::{Value, json};
use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

fn with_grid(folder: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.copy_in(&format!("tests/data/cases/{folder}/grid.m"), "grid.m");
    sandbox
}

fn trials(sandbox: &Sandbox, run: &str) -> Vec<Value> {
    sandbox.json(&format!("{run}/summary.json"))["trials"].as_array().unwrap().clone()
}

#[test]
fn nothing_uncertain_gives_the_plain_opf_and_no_certificate() {
    let sandbox = with_grid("level-zero");
    let others = "level=0 risk=0.01 participation=optimal distribution=gaussian correlation=0.5";
    for settings in ["level=0", "buses=none", "except=2", "level=0 preset=paper", "level=0 method=extensive", others] {
        sandbox.just(&format!("iterate case=grid.m {settings} out=run overwrite=true")).ok();
        let summary = sandbox.json("run/summary.json");
        assert_eq!((&summary["status"], &summary["risk_bound"]), (&json!("plain"), &Value::Null), "{settings}");
        assert_close(sandbox.figure("run", "cost"), 603.46, 1e-5);
        assert_eq!(sandbox.table("run/dispatch.parquet").bools("certified").unwrap(), [false]);
        assert!(sandbox.path("run/manifest.json").exists() && !sandbox.path("run/validation").exists());
    }
    sandbox.stage("sample --run run --validation --out drawn.parquet").says(2, &["nothing is uncertain"]);
    sandbox.just("frontier case=grid.m level=0 risks=0.1,0.05").says(0, &["Nothing is uncertain"]);
}

#[test]
fn level_zero_does_not_hide_uncertainty_that_has_a_size_of_its_own() {
    let sandbox = with_grid("level-zero");
    sandbox.write("study.toml", "[[plant]]\nbus = 2\ncapacity_mw = 20\nforecast_mw = 10\nshare = 0.2\n");
    sandbox.just("iterate case=grid.m config=study.toml level=0").says(0, &["Certified"]);
    sandbox.write("errors.csv", "p_2\n1\n-1\n");
    sandbox.just("iterate case=grid.m history=errors.csv level=0").says(2, &["level=0", "history"]);
    // A rule that happens to match no load is more likely a slip than a choice.
    sandbox.just("iterate case=5 buses=end").says(2, &["nothing is uncertain"]);
}

#[test]
fn a_check_at_level_zero_says_whether_the_nominal_point_keeps_the_limits() {
    let sandbox = with_grid("level-zero");
    sandbox.write("good.csv", "generator,p_mw,v_pu\n1,60,1.0\n");
    sandbox.just("check case=grid.m dispatch=good.csv level=0").says(0, &["keep every limit"]);
    sandbox.write("low.csv", "generator,p_mw,v_pu\n1,60,0.91\n");
    sandbox.just("check case=grid.m dispatch=low.csv level=0").says(3, &["V min at bus 2", "against 0.9"]);
}

#[test]
fn an_infeasible_plain_opf_blames_what_follows_from_the_set_points() {
    let sandbox = with_grid("feeder-blames-substation");
    sandbox.just("iterate case=grid.m level=0 out=run").says(3, &["cannot be held"]);
    let summary = sandbox.json("run/summary.json");
    let names: Vec<_> = summary["diagnosis"]["limits"].as_array().unwrap().iter().map(|limit| &limit["name"]).collect();
    assert_eq!(json!([summary["status"], names]), json!(["infeasible", ["V min at bus 3", "V min at bus 2"]]));
    assert_close(sandbox.table("run/dispatch.parquet").floats("v_pu").unwrap()[0], 1.0, 1e-6);
    assert!(trials(&sandbox, "run").is_empty());
}

#[test]
fn the_level_that_is_named_certifies_and_half_as_much_again_does_not() {
    let sandbox = Sandbox::new();
    sandbox.write("groups.toml", "[[group]]\nshare = 0.5\n");
    for (study, key) in
        [("case=89 level=0.01", "level"), ("case=30_ieee level=0.07", "level"), ("case=14 config=groups.toml", "scale")]
    {
        let ran = sandbox.just(&format!("iterate {study} out=run overwrite=true"));
        let level = sandbox.figure("run", "secure_level");
        ran.says(3, &["driven by the load at bus", &format!("was certified is {key}={level}")]);
        assert!(!sandbox.table("run/dispatch.parquet").bools("certified").unwrap().contains(&true));

        // With a cache of its own, so that nothing is taken on trust.
        let again = format!("iterate {study} search=false cache=other out=again overwrite=true");
        sandbox.just(&format!("{again} {key}={level}")).says(0, &["Certified"]);
        let named = trials(&sandbox, "run").into_iter().find(|trial| trial["level"] == level).unwrap();
        assert_eq!(named["cost"], sandbox.figure("again", "cost"));
        sandbox.just(&format!("{again} {key}={}", 1.5 * level)).says(3, &["Not certified"]);
    }
}

#[test]
fn it_says_when_a_risk_would_do_and_keeps_what_the_user_chose() {
    let sandbox = Sandbox::new();
    let study = "iterate case=30_ieee level=0.07";
    sandbox
        .just(&format!("{study} out=run"))
        .says(3, &["With risk=0.01 participation=optimal, level=0.07 is certified"]);
    sandbox.just(&format!("{study} risk=0.01 participation=optimal out=risk")).ok();
    assert_eq!(trials(&sandbox, "run")[0]["cost"], sandbox.figure("risk", "cost"));

    // So few samples can never certify that risk, and the refusal must not end the search.
    sandbox.just(&format!("{study} participation=equal validation=100 out=few")).says(3, &["risk=0.01: refused"]);
    assert!(sandbox.figure("few", "secure_level") > 0.0);
}

#[test]
fn no_level_is_named_without_a_search() {
    let sandbox = Sandbox::new();
    sandbox.just("iterate case=30_ieee level=0.07 search=false out=run").says(3, &["No smaller level was tried"]);
    let summary = sandbox.json("run/summary.json");
    assert_eq!(json!([summary["secure_level"], summary["trials"]]), json!([null, []]));

    let last = summary["iterations"].as_u64().unwrap();
    let alone =
        sandbox.stage(&format!("sopf --run run --scenarios run/iter={last:03}/scenarios.parquet --out a.parquet"));
    let said = alone.exits(3).stderr;
    assert!(said.contains("cannot be held") && !said.contains("level="), "{said}");

    let frontier = sandbox.just("frontier case=30_ieee level=0.9 risks=0.1,0.05 out=frontier").exits(3);
    assert!(!frontier.stdout.contains("Trying") && trials(&sandbox, "frontier/frontier/risk-0.05").is_empty());
}

#[test]
fn a_killed_search_leaves_no_summary_and_resumes_to_the_same_bytes() {
    let (sandbox, study) = (Sandbox::new(), "iterate case=30_ieee level=0.07");
    let mut command = sandbox.just_command(&format!("{study} out=run"));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).process_group(0).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    assert!(lines.any(|line| line.unwrap().starts_with("Trying")));
    assert!(Command::new("bash").args(["-c", &format!("kill -KILL -- -{}", child.id())]).status().unwrap().success());
    child.wait().unwrap();
    // The lock is free once the last of the group has gone.
    std::fs::File::open(sandbox.path("run/.ddsopf-lock")).unwrap().lock().unwrap();
    assert!(!sandbox.path("run/summary.json").exists());

    sandbox.just(&format!("{study} out=run")).says(3, &[]);
    sandbox.just(&format!("{study} out=whole cache=other threads=1")).says(3, &[]);
    assert_eq!(sandbox.hashes("run"), sandbox.hashes("whole"));
    sandbox.just(&format!("{study} out=run")).says(3, &[]);
    assert_eq!(sandbox.executed("run"), Vec::<String>::new());
}
