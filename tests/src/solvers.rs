//! Which solver takes which program, with Ipopt and without.

use crate::sandbox::{Ran, Sandbox, assert_close, finish};

fn without_ipopt(sandbox: &Sandbox, line: &str) -> Ran {
    finish(sandbox.just_command(line).env("DDSOPF_IPOPT", sandbox.path("no such library")))
}

#[test]
fn both_solvers_give_one_cost_and_the_run_says_which_it_was() {
    let sandbox = Sandbox::new();
    for (solver, other) in [("barrier", "ipopt"), ("ipopt", "barrier")] {
        sandbox.just(&format!("iterate case=24 solver={solver} out={solver}")).ok();
        let counts = &sandbox.json(&format!("{solver}/summary.json"))["programs"];
        assert!(counts[solver].as_u64() > Some(2) && counts[other] == 0, "{counts}");
        let programs = &sandbox.json(&format!("{solver}/iter=001/dispatch.json"))["programs"];
        assert_eq!(programs[0]["solver"], solver);
    }
    assert_close(sandbox.figure("barrier", "cost"), sandbox.figure("ipopt", "cost"), 1e-6);
}

#[test]
fn only_what_needs_ipopt_misses_it() {
    let sandbox = Sandbox::new();
    without_ipopt(&sandbox, "iterate case=24 risk=0.05 participation=optimal").says(0, &["Certified"]);
    without_ipopt(&sandbox, "iterate case=14 method=extensive solver=barrier").says(0, &["Certified"]);
    without_ipopt(&sandbox, "iterate case=24 solver=ipopt").says(1, &["solver=ipopt needs Ipopt", "DDSOPF_IPOPT"]);
    without_ipopt(&sandbox, "iterate case=24 method=extensive").says(1, &["method=extensive needs Ipopt"]);
}

#[test]
fn a_wide_box_is_pushed_to_the_radius_which_costs_less_than_its_corners() {
    let sandbox = Sandbox::new();
    sandbox.just("iterate case=793_goc level=0.01 out=radius").says(0, &["Mahalanobis radius of 4.25"]);
    sandbox.just("iterate case=793_goc level=0.01 enhance=sensitivity out=corners").ok();
    assert!(sandbox.json("corners/summary.json")["radius"].is_null());
    assert!(sandbox.figure("radius", "cost") < sandbox.figure("corners", "cost"));
    assert!(sandbox.true_rate("radius", 20_000) <= sandbox.figure("radius", "risk_bound") + 0.001);
}

#[test]
fn samples_that_are_too_few_for_the_risk_are_stretched() {
    let sandbox = Sandbox::new();
    sandbox.just("iterate case=2869_pegase level=0.01 risk=0.02 samples=2000 validation=6000 out=run").ok();
    assert_eq!(sandbox.json("run/iter=001/dispatch.json")["training"]["is_stretched"], true);
    assert!(sandbox.true_rate("run", 6000) < 0.02);
}

#[test]
fn limits_and_prices_that_are_huge_but_idle_change_nothing() {
    let sandbox = crate::outage_files::five();
    let (clean, plain) = (sandbox.text("case.m"), "iterate case=case.m level=0 solver=barrier out=run overwrite=true");
    let cost = |case: String| {
        sandbox.write("case.m", case);
        sandbox.just(plain).ok();
        sandbox.figure("run", "cost")
    };
    let with_limit = |most: &str| {
        clean.replace("1 300 0;", &format!("1 {most} -{most};")).replace("1 200 0;", &format!("1 {most} 0;"))
    };
    assert_close(cost(with_limit("1e10")), cost(with_limit("1000")), 1e-6);
    let with_unit = clean.replace("  5 40 0 70", "  3 0 0 0 0 1 100 1 100 0;\n  5 40 0 70");
    assert_close(
        cost(with_unit.replace("  2 0 0 3 0.03", "  2 0 0 3 0 1e8 0;\n  2 0 0 3 0.03")),
        cost(clean.clone()),
        1e-3,
    );

    sandbox.write("case.m", clean.replace("0.02 25 0;", "-0.05 25 0;"));
    sandbox.just(plain).says(0, &["costs bend downwards"]);
}
