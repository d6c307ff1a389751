//! A dispatch for each period of a forecast, and the replay of its outcomes.

use crate::sandbox::{Sandbox, assert_close, finish};
use ddsopf_tables::files::files_below;
use rand::{RngExt, SeedableRng};
use std::collections::BTreeMap;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::{Duration, SystemTime};

pub const QUICK: &str = "case=case.m level=0.01 samples=300 validation=600";

pub fn valley() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.copy_in("data/example/valley.m", "case.m");
    sandbox
}

/// A table of hours from the first of July 2025.
pub fn hourly(header: &str, rows: impl IntoIterator<Item = impl std::fmt::Display>) -> String {
    let row = |(hour, row)| format!("2025-07-{:02} {:02}:00,{row}\n", 1 + hour / 24, hour % 24);
    format!("time,{header}\n") + &rows.into_iter().enumerate().map(row).collect::<String>()
}

pub fn period(series: &str, hour: usize) -> String {
    format!("{series}/periods/2025-07-{:02}T{:02}00", 1 + hour / 24, hour % 24)
}

/// Each period's outputs, by generator.
pub fn outputs(sandbox: &Sandbox, series: &str) -> BTreeMap<i64, BTreeMap<i64, f64>> {
    let (table, mut found) =
        (sandbox.table(&format!("{series}/schedule.parquet")), BTreeMap::<_, BTreeMap<_, _>>::new());
    let (periods, units) = (table.ints("period").unwrap(), table.ints("generator").unwrap());
    for (row, output) in table.floats("p_mw").unwrap().into_iter().enumerate() {
        found.entry(periods[row]).or_default().insert(units[row], output);
    }
    found
}

/// When each period was last made.
pub fn made(sandbox: &Sandbox, series: &str, hours: std::ops::Range<usize>) -> Vec<SystemTime> {
    hours
        .map(|hour| sandbox.path(&period(series, hour)).join("period.json").metadata().unwrap().modified().unwrap())
        .collect()
}

/// A MATPOWER file with each load multiplied.
fn scaled(case: &str, factor: f64) -> String {
    let mut is_bus = false;
    let line = |line: &str| {
        is_bus = line.starts_with("mpc.bus =") || (is_bus && !line.contains(']'));
        let mut cells: Vec<_> = line.split_whitespace().map(String::from).collect();
        if is_bus && cells.len() > 10 {
            cells[2..4].iter_mut().for_each(|cell| *cell = (factor * cell.parse::<f64>().unwrap()).to_string());
        }
        cells.join(" ") + "\n"
    };
    case.lines().map(line).collect()
}

#[test]
fn a_day_meets_its_demand_within_its_ramps_at_the_cost_of_single_runs() {
    let (sandbox, settings) = (Sandbox::new(), "level=0.01 risk=0.05 samples=2000 validation=4000");
    let loads = [3400.0, 3400.0, 3420.0, 3600.0, 3750.0, 3740.0];
    sandbox.write("day.csv", hourly("load_mw", loads));
    sandbox
        .just(&format!("series case=118 forecast=day.csv ramp=10% {settings} out=day"))
        .says(0, &["does not look ahead", "6/6", "s left"]);

    let (outputs, periods) = (outputs(&sandbox, "day"), sandbox.table("day/periods.parquet"));
    let most = sandbox.table(&format!("{}/grid/generators.parquet", period("day", 0))).floats("p_max_mw").unwrap();
    let (costs, mut free) = (periods.floats("cost").unwrap(), 0);
    sandbox.just("iterate case=118 level=0 out=plain").ok();
    for (hour, load) in loads.into_iter().enumerate() {
        let (now, before) = (&outputs[&(hour as i64)], &outputs[&(hour.max(1) as i64 - 1)]);
        assert!((1.01 * load..1.05 * load).contains(&now.values().sum::<f64>()));
        let movable = now.iter().filter(|(unit, _)| most[**unit as usize - 1] > 0.0);
        let room =
            movable.map(|(unit, p)| 0.1 * most[*unit as usize - 1] - (p - before[unit]).abs()).fold(f64::MAX, f64::min);
        assert!(room > -1e-6, "hour {hour}: {room}");
        assert_eq!(periods.ints("units_at_ramp").unwrap()[hour] > 0, room < 0.01);

        sandbox.write("hour.m", scaled(&sandbox.text("plain/solved.m"), load / 4242.0));
        sandbox.just(&format!("iterate case=hour.m {settings} out=hour{hour}")).ok();
        let single = sandbox.figure(&format!("hour{hour}"), "cost");
        if room > 0.01 {
            assert_close(costs[hour], single, 2e-5);
            free += 1;
        } else {
            assert!(costs[hour] > single);
        }
    }
    assert!((3..6).contains(&free), "{free}");
}

#[test]
fn a_period_that_a_ramp_defeats_is_told_from_one_that_fails_anyway() {
    let sandbox = valley();
    sandbox.write("day.csv", hourly("load_mw", [250, 350, 280, 280, 2000, 290]));
    let ran = sandbox.just(&format!("series {QUICK} forecast=day.csv ramp=0.08 search=false out=day"));
    ran.says(3, &["A ramp is the cause at 2025-07-01 01:00.", "infeasible: 2025-07-01 01:00, 2025-07-01 04:00"]);
    let periods = sandbox.table("day/periods.parquet");
    assert_eq!(periods.optional_bools("ramp_is_cause").unwrap(), [None, Some(true), None, None, Some(false), None]);
    assert_eq!(periods.texts("status").unwrap().iter().filter(|status| **status == "certified").count(), 4);

    // A file's own ramps, in MW for half an hour, bind as those of a setting do.
    let solved = sandbox.text(&format!("{}/solved.m", period("day", 0)));
    let mut is_gen = false;
    let with_ramp = |line: &str| {
        is_gen = line.starts_with("mpc.gen =") || (is_gen && !line.contains(']'));
        let mut cells: Vec<_> = line.split_whitespace().collect();
        cells.get_mut(18).filter(|_| is_gen).into_iter().for_each(|cell| *cell = "4");
        cells.join(" ") + "\n"
    };
    sandbox.write("ramped.m", solved.lines().map(with_ramp).collect::<String>());
    sandbox.write("slow.csv", hourly("load_mw", [250, 265]));
    sandbox.write("ramps.csv", "generator,ramp_mw\n1,5\n");
    let largest_move = |setting: &str| {
        sandbox.just(&format!("series case=ramped.m level=0 forecast=slow.csv {setting} out=slow overwrite=true")).ok();
        let outputs = outputs(&sandbox, "slow");
        outputs[&1].iter().map(|(unit, p)| (p - outputs[&0][unit]).abs()).fold(0.0, f64::max)
    };
    assert_close(largest_move(""), 8.0, 1e-4);
    assert!(largest_move("ramp=none") > 8.1);
    assert!(largest_move("ramp=ramps.csv") < 8.0001);
    let moved = outputs(&sandbox, "slow");
    assert!((moved[&1][&1] - moved[&0][&1]).abs() < 5.0001);
}

#[test]
fn the_table_sets_areas_buses_plants_and_units() {
    let sandbox = valley();
    sandbox.write("wind.toml", "[[plant]]\nname = 'Ridge A'\nbus = 3\ncapacity_mw = 90\nshare = 0.01\n");
    sandbox.write("day.csv", hourly("load_mw,area_1,p_5,ridge_a,on_3", ["300,80,70,40,TRUE", "200,60,50,0,FALSE"]));
    sandbox.just(&format!("series {QUICK} config=wind.toml forecast=day.csv out=day")).ok();
    for (hour, [whole, area, bus, wind]) in
        [[300.0, 80.0, 70.0, 40.0], [200.0, 60.0, 50.0, 0.0]].into_iter().enumerate()
    {
        let buses = sandbox.table(&format!("{}/grid/buses.parquet", period("day", hour)));
        let (loads, areas) = (buses.floats("load_mw").unwrap(), buses.ints("area").unwrap());
        assert_close(loads.iter().sum(), whole, 1e-12);
        assert_close(loads.iter().zip(areas).filter(|(_, area)| *area == 1).map(|(load, _)| load).sum(), area, 1e-12);
        assert_eq!(loads[4], bus);
        // The errors follow the forecast.
        let sources = sandbox.table(&format!("{}/grid/sources.parquet", period("day", hour)));
        let at = sources.ints("bus").unwrap().iter().position(|&bus| bus == 5).unwrap();
        assert_close(sources.floats("p_max_mw").unwrap()[at], 0.01 * bus, 1e-12);
        let outputs = &outputs(&sandbox, "day")[&(hour as i64)];
        assert!((outputs.values().last().unwrap() - wind).abs() < 1e-9);
        assert_eq!(outputs.contains_key(&3), hour == 0);
    }
}

/// 25 days of forecasts and outcomes, whose errors are within 2%.
fn with_outcomes() -> Vec<[f64; 2]> {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(3);
    let forecasts = (0..600).map(|hour| 280.0 + f64::from(hour % 24));
    forecasts.map(|forecast| [forecast, forecast * random.random_range(0.98..1.02)]).collect()
}

fn write_outcomes(sandbox: &Sandbox, rows: &[[f64; 2]]) {
    sandbox.write(
        "past.csv",
        hourly("load_mw,load_mw_actual", rows.iter().map(|[forecast, real]| format!("{forecast},{real}"))),
    );
}

const REPLAY: &str =
    "series case=case.m forecast=past.csv history=past.csv from=2025-07-25 to=2025-07-25T07:00 lead=2 out=day";

#[test]
fn a_later_outcome_changes_no_earlier_dispatch() {
    let (sandbox, mut rows) = (valley(), with_outcomes());
    write_outcomes(&sandbox, &rows);
    sandbox
        .just(&format!("{REPLAY} window=20"))
        .says(0, &["known 2 hours before", "Derating by 5%", "The plain AC-OPF broke"]);
    let (before, schedule) = (made(&sandbox, "day", 576..584), outputs(&sandbox, "day"));
    assert_eq!(sandbox.json(&format!("{}/summary.json", period("day", 576)))["history"]["basis"]["usable_rows"], 480);

    // The outcome of 02:00 is known at 03:00, when the forecast for 05:00 is made.
    rows[578][1] *= 1.6;
    write_outcomes(&sandbox, &rows);
    assert!(matches!(sandbox.just(&format!("{REPLAY} window=20")).code, Some(0 | 3)));
    let is_kept: Vec<_> =
        made(&sandbox, "day", 576..584).iter().zip(before).map(|(now, before)| *now == before).collect();
    assert_eq!(is_kept, [true, true, true, true, true, false, false, false]);
    assert_eq!(sandbox.table("day/periods.parquet").optional_bools("violated").unwrap()[2], Some(true));

    sandbox.just(&REPLAY.replace("out=day", "window=20 out=fresh")).code.unwrap();
    assert!(outputs(&sandbox, "fresh").range(..5).eq(schedule.range(..5)));
    assert_eq!(outputs(&sandbox, "fresh"), outputs(&sandbox, "day"));
}

#[test]
fn a_replay_agrees_with_the_stages_on_each_outcome() {
    let (sandbox, mut rows) = (valley(), with_outcomes());
    for (row, factor) in rows[576..].iter_mut().zip([1.0, 1.01, 0.99, 1.04, 0.9, 1.15, 1.3, 0.5]) {
        row[1] = factor * row[0];
    }
    write_outcomes(&sandbox, &rows);
    sandbox.just(&format!("{} keep=all", REPLAY.replace("lead=2", "lead=24"))).says(0, &["more than the mean bound"]);
    let (replay, mut counts) = (sandbox.table("day/replay.parquet"), BTreeMap::new());
    let (rules, violated) = (replay.texts("rule").unwrap(), replay.bools("violated").unwrap());
    for (row, hour) in replay.indices("period", 8).unwrap().into_iter().enumerate() {
        let (run, [forecast, real]) = (period("day", 576 + hour), rows[576 + hour]);
        let buses = sandbox.table(&format!("{run}/grid/buses.parquet"));
        let (mut header, mut cells) = (Vec::new(), Vec::new());
        for (letter, column) in [("p", "load_mw"), ("q", "load_mvar")] {
            for (bus, load) in buses.ints("bus").unwrap().into_iter().zip(buses.floats(column).unwrap()) {
                header.push(format!("{letter}_{bus}"));
                cells.push((load * (real / forecast - 1.0)).to_string());
            }
        }
        sandbox.write("outcome.csv", format!("{}\n{}\n", header.join(","), cells.join(",")));
        sandbox.stage(&format!("sample --run {run} --from outcome.csv --out outcome.parquet")).ok();
        let own = run.replace("day/periods", &format!("../../baselines/{}", rules[row]));
        let dispatch = format!("{}/dispatch.parquet", if rules[row] == "certified" { "." } else { &own });
        assert_eq!(
            sandbox.violated(&run, &dispatch, "outcome.parquet").0 == 1,
            violated[row],
            "{} in hour {hour}",
            rules[row]
        );
        *counts.entry(rules[row]).or_insert(0) += u64::from(violated[row]);
    }
    let scores = sandbox.json("day/summary.json")["replay"].as_array().unwrap().clone();
    assert!(
        scores.len() == 3 && scores.iter().all(|score| score["violated"] == counts[score["rule"].as_str().unwrap()])
    );
    assert!((1..8).contains(&counts["certified"]) && counts["margins"] < counts["plain"], "{counts:?}");
    assert!(
        scores[1]["cost"].as_f64() < scores[0]["cost"].as_f64()
            && scores[1]["cost"].as_f64() < scores[2]["cost"].as_f64()
    );
}

#[test]
fn a_replay_refuses_history_that_it_cannot_place_in_time() {
    let sandbox = valley();
    write_outcomes(&sandbox, &with_outcomes());
    let errors = || (0..100).map(|row| f64::from(row).sin());
    sandbox.write("untimed.csv", errors().fold("p_5\n".to_owned(), |text, error| format!("{text}{error}\n")));
    sandbox.write("zoned.csv", hourly("p_5", errors()).replace(":00,", ":00Z,"));
    sandbox.just(&format!("{REPLAY} history=untimed.csv")).says(2, &["the history has no times"]);
    sandbox.just(&format!("{REPLAY} history=zoned.csv")).says(2, &["timezone="]);
    sandbox.just(&format!("{REPLAY} from=2025-07-01")).says(2, &["2025-07-01 00:00", "leaves 0 rows", "from="]);
    sandbox
        .just(&format!("{REPLAY} risk=0.001"))
        .says(2, &["the period 2025-07-25 00:00", "too few rows for risk=0.001"]);
}

#[test]
fn the_statement_says_what_the_bounds_leave_out() {
    let (sandbox, mut rows) = (valley(), with_outcomes());
    rows[100][1] *= 3.0;
    write_outcomes(&sandbox, &rows);
    let line = format!("{REPLAY} to=2025-07-25T01:00 overwrite=true");
    sandbox.just(&format!("{line} drop_wild=true")).says(0, &["dropped as wild: up to 1 row", "risk=r/2"]);
    let fitted = sandbox
        .just(&format!("{line} drop_wild=true fit=copula risk=0.1 measure=each samples=500 validation=900"))
        .exits(0);
    assert!(fitted.stdout.contains("about that fit") && !fitted.stdout.contains("risk=r/"));
    let secured = sandbox
        .just(&format!("{line} drop_wild=true outages=branches emergency_rating=0.5 emergency_voltage=0 search=false"));
    secured.says(3, &["partly_certified", "that could not be secured"]);
}

#[test]
fn a_period_that_is_refused_counts_against_no_other_rule() {
    let sandbox = valley();
    write_outcomes(&sandbox, &with_outcomes());
    // The window leaves the history behind.
    sandbox.write("early.csv", sandbox.text("past.csv").lines().take(1 + 575).collect::<Vec<_>>().join("\n"));
    sandbox
        .just(&format!("{REPLAY} history=early.csv window=1"))
        .says(3, &["refused: 2025-07-25 06:00, 2025-07-25 07:00"]);
    let scores = &sandbox.json("day/summary.json")["replay"];
    assert_eq!([0, 1, 2].map(|rule| scores[rule]["periods"].as_u64().unwrap()), [8, 6, 6]);
    assert_eq!(scores[0]["failed_and_violated"], 2);
}

#[test]
fn a_changed_row_makes_only_its_own_period_again_and_a_kill_loses_nothing() {
    let (sandbox, line) = (valley(), format!("series {QUICK} forecast=day.csv out=day"));
    let mut loads = [260, 270, 280, 290, 300, 310];
    sandbox.write("day.csv", hourly("load_mw", loads));
    let mut killed = sandbox.just_command(&line).process_group(0).stdout(Stdio::null()).spawn().unwrap();
    while !sandbox.path(&period("day", 0)).exists() && killed.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(2));
    }
    drop(finish(Command::new("bash").args(["-c", &format!("kill -KILL -- -{}", killed.id())])));
    killed.wait().unwrap();
    std::fs::File::open(sandbox.path("day/.ddsopf-lock")).unwrap().lock().unwrap();
    let first = made(&sandbox, "day", 0..1);
    sandbox.just(&line).ok();
    let before = made(&sandbox, "day", 0..6);
    assert_eq!(before[..1], first);
    sandbox.just(&format!("{line} out=alone threads=1")).ok();
    assert_eq!(outputs(&sandbox, "day"), outputs(&sandbox, "alone"));

    loads[3] = 295;
    sandbox.write("day.csv", hourly("load_mw", loads));
    sandbox.just(&line).ok();
    let is_new: Vec<_> = made(&sandbox, "day", 0..6).iter().zip(before).map(|(now, before)| *now != before).collect();
    assert_eq!(is_new, [false, false, false, true, false, false]);
    assert_close(sandbox.table("day/periods.parquet").floats("load_mw").unwrap()[3], 295.0, 1e-12);
    assert!(files_below(&sandbox.path("day")).unwrap().iter().all(|name| !name.to_str().unwrap().contains("cache")));
    assert!(!sandbox.path("runs").exists());
}

#[test]
fn a_series_and_a_run_never_take_each_others_folder_or_settings() {
    let sandbox = valley();
    sandbox.write("day.csv", hourly("load_mw", [260, 270]));
    let (series, run) = ("series case=case.m level=0 forecast=day.csv", "iterate case=case.m level=0");
    sandbox.just(&format!("{series} out=day")).says(0, &["there is no certificate"]);
    sandbox.just(&format!("{run} out=run")).ok();
    sandbox.write("mine/periods/notes.txt", "mine");
    for line in [
        format!("{series} out=run"),
        format!("{series} out=mine"),
        format!("{series} ramp=0.5 out=day"),
        format!("{run} out=day"),
    ] {
        sandbox.just(&line).says(2, &["overwrite=true"]);
    }
    sandbox.write("own/forecast.parquet", sandbox.text("day.csv"));
    sandbox
        .just(&format!("{series} forecast=own/forecast.parquet out=own overwrite=true"))
        .says(2, &["would write over"]);
    assert_eq!(sandbox.text("own/forecast.parquet"), sandbox.text("day.csv"));
    sandbox.just(&format!("{run} forecast=day.csv")).says(2, &["is for the recipe `series`"]);
    sandbox.just(&format!("{run} ramp=0.1")).says(2, &["ramp needs forecast"]);
    sandbox.just("series case=case.m").says(2, &["needs forecast=FILE"]);
    sandbox.just("series --help").says(0, &["forecast", "window"]);
}
