//! Periods that are planned together, with ramps, stores and limits on energy.

use crate::sandbox::{Sandbox, assert_close, finish};
use crate::series::{hourly, made, outputs, period, valley};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

const DAY: [i32; 24] =
    [67, 63, 60, 59, 59, 60, 74, 86, 95, 96, 96, 95, 95, 95, 93, 94, 99, 100, 100, 96, 91, 83, 73, 63];
const STUDY: &str = "case = 'case.m'\nforecast = 'day.csv'\nlevel = 0\nhorizon = 4\n\
    [[storage]]\nname = 'battery'\nbus = 5\npower_mw = 30\nenergy_mwh = 50\nefficiency = 0.9\nstanding_loss = 0.01\n";

pub fn valley_with_battery() -> Sandbox {
    let sandbox = valley();
    sandbox.write("study.toml", STUDY);
    sandbox.write("day.csv", hourly("load_mw", [200, 260, 365, 365]));
    sandbox
}

fn of_store(sandbox: &Sandbox, series: &str, column: &str) -> Vec<f64> {
    sandbox.table(&format!("{series}/storage.parquet")).floats(column).unwrap()
}

/// Takes the battery's level through the periods' own set points. Returns each level.
fn levels(sandbox: &Sandbox, series: &str, mut level: f64, hours: f64) -> Vec<f64> {
    let mut all = Vec::new();
    for (units, stated) in outputs(sandbox, series).values().zip(of_store(sandbox, series, "energy_mwh")) {
        let p_mw = units[&5];
        level = 0.99_f64.powf(hours) * level - hours * if p_mw > 0.0 { p_mw / 0.9 } else { p_mw * 0.9 };
        assert!((level - stated).abs() < 1e-3 && (-1e-3..50.001).contains(&level) && p_mw.abs() < 30.001);
        all.push(level);
    }
    all
}

#[test]
fn a_day_that_fails_hour_by_hour_costs_what_one_program_on_ipopt_finds() {
    let sandbox = Sandbox::new();
    sandbox.write("day.csv", hourly("load_mw", DAY.map(|percent| 42.42 * f64::from(percent))));
    let store = |bus| format!("[[storage]]\nbus = {bus}\npower_mw = 200\nenergy_mwh = 800\nefficiency = 0.95\n");
    sandbox.write("stores.toml", store(59) + &store(80));
    let day = "series case=118 forecast=day.csv level=0 ramp=0.1";
    sandbox.just(&format!("{day} search=false out=blind")).says(3, &["A ramp is the cause"]);
    for (settings, out, cost) in [("", "ramps", 1_877_567.32), ("config=stores.toml", "stores", 1_870_484.82)] {
        sandbox.just(&format!("{day} horizon=24 {settings} out={out}")).ok();
        assert_close(sandbox.figure(out, "cost"), cost, 1e-4);
        sandbox.just(&format!("verify run={out}")).ok();
    }
}

#[test]
fn a_battery_moves_energy_to_the_peak_and_each_period_is_certified() {
    let sandbox = valley_with_battery();
    let study = "series config=study.toml level=0.01 risk=0.05";
    sandbox.just(&format!("{study} out=day")).says(0, &["it follows no error"]);
    let levels = levels(&sandbox, "day", 25.0, 1.0);
    assert!(levels[1] > 49.0 && levels[3] > 24.999);
    assert!(sandbox.table("day/periods.parquet").floats("risk_bound").unwrap().iter().all(|bound| *bound <= 0.05));
    assert_eq!(
        sandbox.table(&format!("{}/dispatch.parquet", period("day", 2))).floats("participation").unwrap()[4],
        0.0
    );
    sandbox.just("verify run=day").ok();
    sandbox.just("report run=day").ok();
    assert!(sandbox.text("day/report.html").contains("battery"));
}

#[test]
fn quarter_hours_count_a_quarter_of_the_energy() {
    let sandbox = valley_with_battery();
    let rows = [200, 200, 365, 365].iter().zip(0..).map(|(mw, at)| format!("2025-07-01 00:{:02},{mw}\n", 15 * at));
    sandbox.write("day.csv", String::from("time,load_mw\n") + &rows.collect::<String>());
    sandbox.just("series config=study.toml horizon=1 out=day").ok();
    assert!((38.0..38.5).contains(&levels(&sandbox, "day", 25.0, 0.25)[1]));
}

#[test]
fn a_store_cannot_burn_a_surplus_by_charging_and_discharging_at_once() {
    let sandbox = valley_with_battery();
    sandbox.write("costs.csv", "generator,c1\n1,-20\n");
    sandbox.write("day.csv", hourly("load_mw", [150; 4]));
    sandbox.just("series config=study.toml costs=costs.csv out=day").ok();
    assert!(levels(&sandbox, "day", 25.0, 1.0)[3] > 49.0);
}

#[test]
fn a_series_goes_on_from_yesterday_within_ramps_that_differ_up_and_down() {
    let sandbox = valley_with_battery();
    sandbox.write("ramps.csv", "generator,ramp_up_mw,ramp_down_mw\n2,25,5\n");
    sandbox.write("full.toml", format!("{STUDY}final = 0.8\n"));
    sandbox.just("series config=full.toml ramp=ramps.csv out=first").ok();
    sandbox.write("day.csv", hourly("load_mw", [200, 260, 365, 365, 200, 300]));
    sandbox
        .just("series config=study.toml ramp=ramps.csv start=first out=second")
        .says(0, &["does not end as this series begins"]);
    levels(&sandbox, "second", of_store(&sandbox, "first", "energy_mwh")[3], 1.0);
    let of_unit = |series| outputs(&sandbox, series).into_values().map(|units| units[&2]);
    let both: Vec<_> = of_unit("first").chain(of_unit("second")).collect();
    assert!(both.windows(2).all(|pair| (-5.001..25.001).contains(&(pair[1] - pair[0]))), "{both:?}");
    assert_close(both[3] - both[4], 5.0, 1e-3);
    sandbox.just("verify run=second").ok();
}

#[test]
fn a_limit_on_energy_binds_and_one_that_cannot_hold_is_named() {
    let sandbox = valley_with_battery();
    let limited = |limit: &str| sandbox.write("own.toml", format!("{STUDY}[[energy_limit]]\ngenerator = 1\n{limit}\n"));
    limited("max_mwh = 700");
    sandbox.just("series config=own.toml out=day").ok();
    assert_close(outputs(&sandbox, "day").values().map(|units| units[&1]).sum(), 700.0, 1e-5);
    limited("max_mwh = 40");
    sandbox.just("series config=own.toml search=false out=dry").says(3, &["cannot be planned", "max_mwh"]);
}

#[test]
fn a_day_that_cannot_be_planned_names_the_hour_and_the_tie() {
    let sandbox = valley_with_battery();
    let slow = "series config=study.toml ramp=0.01 search=false out=slow";
    sandbox.just(slow).says(3, &["cannot be planned", "Into 2025-07-01 02:00, the ramps up"]);
    sandbox.write("weak.toml", format!("{}initial = 0\nfinal = 1\n", STUDY.replace("power_mw = 30", "power_mw = 2")));
    sandbox.just("series config=weak.toml out=weak").says(3, &["Store `battery` ends", "below its final level"]);
}

#[test]
fn a_plan_keeps_room_for_outages() {
    let sandbox = valley_with_battery();
    let study = "series config=study.toml outages=branches emergency_rating=1.3 ramp=0.3 out=day";
    assert!(matches!(sandbox.just(study).code, Some(0 | 3)));
    levels(&sandbox, "day", 25.0, 1.0);
    let secured = |run: String| sandbox.json(&format!("{run}/summary.json"))["outages"]["secured"].as_u64().unwrap();
    for hour in 0..4 {
        let alone = format!("day/horizons/alone/2025-07-01T{hour:02}00");
        assert!(secured(period("day", hour)) >= secured(alone).max(1));
    }
    sandbox.just("verify run=day").ok();
}

#[test]
fn verify_finds_a_level_that_the_set_points_do_not_give() {
    let sandbox = valley_with_battery();
    sandbox.just("series config=study.toml out=day").ok();
    let name = "day/horizons/2025-07-01T0000.json";
    let mut plan = sandbox.json(name);
    plan["steps"][1]["stores"][0]["energy_mwh"] = 10.0.into();
    sandbox.write(name, plan.to_string());
    assert_ne!(sandbox.just("verify run=day").code, Some(0));
}

#[test]
fn a_kill_loses_no_period_and_changes_no_result() {
    let (sandbox, line) = (valley_with_battery(), "series config=study.toml horizon=2 ramp=0.5 out=day");
    let mut killed = sandbox.just_command(line).process_group(0).stdout(Stdio::null()).spawn().unwrap();
    while !sandbox.path(&period("day", 0)).exists() && killed.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    drop(finish(Command::new("bash").args(["-c", &format!("kill -KILL -- -{}", killed.id())])));
    killed.wait().unwrap();
    std::fs::File::open(sandbox.path("day/.ddsopf-lock")).unwrap().lock().unwrap();
    let first = made(&sandbox, "day", 0..1);
    sandbox.just(line).ok();
    assert_eq!(made(&sandbox, "day", 0..1), first);
    sandbox.just(&format!("{line} out=whole")).ok();
    assert_eq!(outputs(&sandbox, "day"), outputs(&sandbox, "whole"));
}

#[test]
fn bad_horizons_and_stores_are_refused_by_name() {
    let sandbox = valley_with_battery();
    sandbox.just("series config=study.toml horizon=1.5").says(2, &["a whole number of periods"]);
    sandbox.just("series case=case.m forecast=day.csv controls=storage").says(2, &["needs horizon="]);
    for (from, to, fault) in
        [("bus = 5", "bus = 99", "99"), ("= 0.9", "= 90", "shares"), ("energy_mwh = 50\n", "", "energy_mwh")]
    {
        sandbox.write("bad.toml", STUDY.replace(from, to));
        sandbox.just("series config=bad.toml").says(2, &["storage 1", fault]);
    }
}
