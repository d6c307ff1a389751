//! Past errors in place of a distribution.

use crate::sandbox::{Sandbox, assert_close};
use rand::{RngExt, SeedableRng};
use std::collections::BTreeSet;

/// Rows of `p_1,p_2` for case 24, each value held for so many rows.
fn noise(rows: usize, held: usize) -> String {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(4);
    let row = |_| (random.random_range(-3.0..3.0), random.random_range(-3.0..3.0));
    let rows = (0..rows / held).map(row).map(|(a, b): (f64, f64)| format!("{a:.3},{b:.3}\n").repeat(held));
    format!("p_1,p_2\n{}", rows.collect::<String>())
}

fn history(sandbox: &Sandbox) -> Vec<Vec<f64>> {
    sandbox.table("run/grid/history.parquet").rows_of("dp_mw").unwrap()
}

#[test]
fn heavy_tailed_history_gives_a_dispatch_that_holds_on_further_rows() {
    let sandbox = Sandbox::new();
    sandbox.just("prepare case=118 distribution=student dof=4 level=0.01 correlation=0.2 q=none out=source").ok();
    sandbox.stage("sample --run source --count 20000 --out past.parquet").ok();
    sandbox.stage("sample --run source --count 100000 --stream 1 --out future.parquet").ok();
    let header = sandbox
        .table("source/grid/sources.parquet")
        .ints("bus")
        .unwrap()
        .iter()
        .map(|bus| format!("p_{bus}"))
        .collect();
    let rows = sandbox.table("past.parquet").rows_of("dp_mw").unwrap();
    let lines =
        [header].into_iter().chain(rows.iter().map(|row| row.iter().map(|value| format!("{value:.4}")).collect()));
    sandbox.write("past.csv", lines.map(|cells: Vec<String>| cells.join(",") + "\n").collect::<String>());

    sandbox.just("iterate case=118 history=past.csv risk=0.02 out=run").says(0, &["held-out rows"]);
    let (violated, count) = sandbox.violated("run", "dispatch.parquet", "future.parquet");
    assert!((0.005..=0.02).contains(&(violated as f64 / count as f64)), "{violated}");

    let ids = |folder: &str| sandbox.table(&format!("run/{folder}/samples.parquet")).ints("scenario").unwrap();
    let validation: BTreeSet<_> = ids("validation").into_iter().collect();
    assert_eq!(validation.len() as f64, sandbox.figure("run", "validation_samples"));
    assert!([ids("iter=000"), ids("iter=001")].concat().iter().all(|row| !validation.contains(row)));
    assert!(validation.iter().all(|row| validation.contains(&(row / 500 * 500))), "whole blocks are held out");
}

#[test]
fn the_loop_pushes_only_as_far_as_rows_that_are_not_held_out() {
    let sandbox = Sandbox::new();
    sandbox.write("past.csv", noise(4000, 1));
    sandbox.just("iterate case=24 history=past.csv out=run").says(0, &["Certified"]);
    let (rows, table) = (history(&sandbox), sandbox.table("run/grid/history.parquet"));
    let parts = table.texts("part").unwrap();
    let scenarios = sandbox
        .table(&format!("run/iter={:03}/scenarios.parquet", sandbox.figure("run", "iterations")))
        .rows_of("dp_mw")
        .unwrap();
    let is_seen = |scenario: &Vec<f64>| {
        rows.iter().zip(&parts).any(|(row, part)| row == scenario && ["training", "test"].contains(part))
    };
    assert!(scenarios.len() > 2 && scenarios[1..].iter().all(is_seen));
    sandbox.stage("sample --run run --validation --count 5000 --out s.parquet").says(2, &["has only 1600 rows"]);
}

#[test]
fn few_or_dependent_rows_are_not_passed_off_as_many() {
    let sandbox = Sandbox::new();
    sandbox.write("past.csv", noise(400, 1));
    sandbox
        .just("iterate case=24 history=past.csv risk=0.01")
        .says(2, &["too few rows", "160 of its 400", "it takes 368", "920 rows in all"]);
    sandbox
        .just("iterate case=24 history=past.csv risk=0.01 fit=copula")
        .says(0, &["about that fit", "20,000 fresh samples"]);

    sandbox.write("past.csv", noise(12_000, 6));
    sandbox.just("iterate case=24 history=past.csv risk=0.05 out=run").says(0, &["serially dependent", "worth about"]);
    // One in six of the 4,800 held-out rows is new.
    assert!((300.0..=900.0).contains(&sandbox.figure("run", "effective_samples")));
    sandbox.just("iterate case=24 history=past.csv risk=0.002").says(3, &["Not certified", "it would take about"]);
}

#[test]
fn gaps_and_wild_values_are_counted_aloud() {
    let sandbox = Sandbox::new();
    sandbox.write("past.csv", noise(200, 1) + "1,\nMISSING,1\n900,1\n");
    sandbox
        .just("prepare case=24 history=past.csv out=run")
        .says(0, &["2 of 203 rows", "1 in p_1, as far as 900", "are kept"]);
    assert_eq!(history(&sandbox).len(), 201);
    sandbox.just("prepare case=24 history=past.csv drop_wild=true out=run").ok();
    assert_eq!(history(&sandbox).len(), 200);

    sandbox.write("past.csv", "time,p_1\n2024-01-01,1\nall year,1\n");
    sandbox.just("prepare case=24 history=past.csv").says(2, &["line 3: `all year` is not a date"]);
    sandbox.write("past.csv", noise(200, 1).replace("p_2", "p_2O"));
    sandbox.just("prepare case=24 history=past.csv").says(2, &["past.csv", "`p_2O` names no bus", "`p_2`"]);
}

#[test]
fn a_spreadsheets_way_of_saving_changes_nothing() {
    let sandbox = Sandbox::new();
    let clean = noise(60, 1);
    sandbox.write("past.csv", &clean);
    sandbox.just("prepare case=24 history=past.csv out=run").ok();
    let expected = history(&sandbox);

    let dated = |(row, hour): (&str, usize)| {
        format!("{:02}.03.2024 {}:00;{}\r\n", 1 + hour / 24, hour % 24, row.replace(',', ";").replace('.', ","))
    };
    let newest_first: Vec<_> =
        clean.lines().skip(1).zip(0..).map(dated).collect::<Vec<_>>().into_iter().rev().collect();
    let saved = format!(
        "\u{feff}Fehler für März;;\r\n\r\nTime; P 1 ;P_2 (MW)\r\n{};;\r\n{}",
        newest_first.concat(),
        newest_first[7]
    );
    sandbox.write("past.csv", saved.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    sandbox.just("prepare case=24 history=past.csv out=run").says(0, &["1 rows repeat"]);
    assert_eq!(history(&sandbox), expected);
}

#[test]
fn series_from_several_files_are_joined_averaged_and_shared_out() {
    let sandbox = Sandbox::new();
    let rows = |count: usize, row: &dyn Fn(usize) -> String| (0..count).map(row).collect::<String>();
    let load = rows(48, &|hour| format!("1/{}/2024 {}:00,1000,{}\n", 13 + hour / 24, hour % 24, 1000 + hour));
    sandbox.write("in/load.csv", format!("Date Time,Forecast,Demand\n{load}"));
    // Quarters of an hour, from a day earlier, with one missing.
    let wind = |step: usize| {
        if step == 96 + 9 {
            String::new()
        } else {
            format!("2024,1,{},{},{}\n", 12 + step / 96, step % 96 + 1, step % 4 * 20)
        }
    };
    sandbox.write("in/wind.csv", format!("Year,Month,Day,Period,farm\n{}", rows(3 * 96, &wind)));
    sandbox.write(
        "in/study.toml",
        r#"
        case = "24"
        plant = [{ name = "farm", bus = 3, capacity_mw = 100, forecast_mw = 50 }]
        series = [
            { file = "wind.csv", error = "farm", plant = "farm" },
            { file = "load.csv", forecast = "forecast", actual = "demand", bus = [1, 2], unit = "relative" },
            { file = "load.csv", forecast = "forecast", actual = "demand", bus = [2, 3], scale = 2 },
        ]"#,
    );
    sandbox.just("prepare config=in/study.toml out=run").says(0, &["15 min are averaged to 60", "1 of 48 rows"]);
    // The tenth row is hour 10, since hour 2 has a gap. The wind's quarters average 30 MW.
    for (found, expected) in
        history(&sandbox)[9].iter().zip([1.08, 0.97 + 20.0 * 97.0 / 277.0, 20.0 * 180.0 / 277.0, -30.0])
    {
        assert_close(*found, expected, 1e-12);
    }
}

#[test]
fn the_example_ends_certified() {
    let sandbox = Sandbox::new();
    for name in ["study.toml", "valley.m", "synthetic-history.csv"] {
        sandbox.copy_in(&format!("data/example/{name}"), name);
    }
    sandbox.just("iterate config=study.toml").says(0, &["Certified", "held-out rows"]);
}

#[test]
fn rows_that_share_a_time_are_never_averaged() {
    let sandbox = Sandbox::new();
    let rows: String =
        (0..72).map(|hour| format!("2024-01-{},{},{}\n", 13 + hour / 24, hour % 24 + 1, hour % 7)).collect();
    let series = "{ file = 'a.csv', error = 'mw', bus = 1 }, { file = 'b.csv', error = 'mw', bus = 2 }";
    sandbox.write("study.toml", format!("case = 24\nseries = [{series}]"));
    let prepare = |hours: &str| {
        ["a.csv", "b.csv"].iter().for_each(|name| sandbox.write(name, format!("Date,{hours},MW\n{rows}")));
        sandbox.just("prepare config=study.toml out=run")
    };
    for hours in ["Stunde", "Hour Ending"] {
        prepare(hours).ok();
        assert_eq!((history(&sandbox).len(), history(&sandbox)[13][0]), (72, 6.0));
    }
    sandbox.just("prepare config=study.toml time=Date").says(2, &["a.csv", "line 2 and line 3 have one time"]);
}

#[test]
fn thinning_follows_no_cycle() {
    let sandbox = Sandbox::new();
    sandbox.write("past.csv", noise(40 * 240, 1));
    sandbox.just("prepare case=24 history=past.csv thin=24 out=run").ok();
    let table = sandbox.table("run/grid/history.parquet");
    let counted = table.texts("part").unwrap().into_iter().enumerate().filter(|(_, part)| *part == "validation");
    assert!(counted.map(|(row, _)| row % 24).collect::<BTreeSet<_>>().len() > 20);
}

#[test]
fn a_doubled_export_is_dropped_but_an_event_that_recurs_is_not() {
    let sandbox = Sandbox::new();
    let rows: String = (0..100).map(|row| format!("{row},1,2,3\n9,9,9,9\n")).collect();
    sandbox.write("past.csv", format!("p_1,p_2,p_3,p_4\n{rows}"));
    sandbox.just("prepare case=24 history=past.csv out=run").ok();
    assert_eq!(history(&sandbox).len(), 200);
    sandbox.write("past.csv", noise(100, 1).repeat(2));
    sandbox.just("prepare case=24 history=past.csv out=run").says(0, &["100 rows repeat"]);
}

#[test]
fn what_narrows_a_certificate_is_said_with_it() {
    let sandbox = Sandbox::new();
    sandbox.write("past.csv", noise(2000, 1) + "900,1\n");
    sandbox
        .just("iterate case=24 history=past.csv drop_wild=true scale=0.5 tolerance=0.001 confidence=0.9995 out=run")
        .ok();
    let statement = sandbox.json("run/summary.json")["statement"].to_string();
    assert!(
        ["99.95% confidence", "1 rows that were dropped", "`scale`", "tolerance=0.001"]
            .iter()
            .all(|part| statement.contains(part)),
        "{statement}"
    );
    sandbox.just("iterate case=24 samples=3").says(0, &["far above tau=0"]);

    // A refusal leaves the finished run as it is, and a frontier goes on past it.
    let before = sandbox.hashes("run");
    sandbox.just("iterate case=24 history=past.csv risk=0.0001 out=run overwrite=true").says(2, &["too few rows"]);
    assert_eq!(sandbox.hashes("run"), before);
    sandbox.just("frontier case=24 history=past.csv risks=0.05,0.0001").says(0, &["too few rows", "frontier.parquet"]);
}

#[test]
fn columns_that_cannot_be_meant_are_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("past.csv", noise(100, 1).replace("p_2", "q_1"));
    sandbox.just("prepare case=24 history=past.csv q=power_factor").says(2, &["`q_1` gives a Q"]);
    sandbox.write("past.csv", noise(100, 1).replace("p_2", "farm"));
    sandbox.write(
        "study.toml",
        "case = 24\nhistory = 'past.csv'\nplant = [{ name = 'farm', bus = 3, capacity_mw = 4, forecast_mw = 2 }]",
    );
    sandbox.just("prepare config=study.toml").says(0, &["plant `farm`", "is cut off there"]);
    sandbox.just("prepare config=study.toml scale=1000").says(2, &["Are its errors in MW?"]);
}
