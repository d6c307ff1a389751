//! Forecast tables as people save them, and those that must be refused.

use crate::sandbox::Sandbox;
use crate::series::{hourly, valley};

fn plan(sandbox: &Sandbox, table: &str, settings: &str) -> crate::sandbox::Ran {
    sandbox.write("day.csv", table);
    sandbox.just(&format!("_plan case=case.m forecast=day.csv out=day overwrite=true {settings}"))
}

/// The hours from the first period to each, and the column `load_mw`.
fn read(sandbox: &Sandbox) -> (Vec<f64>, Vec<f64>) {
    let table = sandbox.table("day/forecast.parquet");
    let times = table.times("time").unwrap();
    (times.iter().map(|time| (time - times[0]) as f64 / 3600.0).collect(), table.floats("load_mw").unwrap())
}

#[test]
fn each_fault_of_a_table_is_named() {
    let (sandbox, day) = (valley(), hourly("load_mw", [260, 270, 280, 290, 300]));
    for (table, phrases) in [
        (day.replace("2025-07-01 02:00,280\n", ""), &["gap", "no row for 2025-07-01 02:00"][..]),
        (day.replace("280", ""), &["line 4", "gap in column `load_mw`", "2025-07-01 02:00"]),
        (day.replace("280", "n/a"), &["line 4", "gap"]),
        (day.replace("280\n", "280\n2025-07-01 02:00,281\n"), &["2025-07-01 02:00 is repeated", "line 4 and line 5"]),
        (day.replace("02:00", "01:00"), &["2025-07-01 01:00 is repeated"]),
        (day.replace("280", "-280"), &["2025-07-01 02:00", "`load_mw` is -280"]),
        (hourly("load_mw,aera_1", ["260,80"; 3]), &["column `aera_1` is unknown", "nearest is `area_1`"]),
        (hourly("load_mw,on_g1", ["260,yes"; 3]), &["column `on_g1` is unknown"]),
        (hourly("load_mw,gen2_on", ["260,TRUE", "260,FALSE"]), &["column `gen2_on` is unknown"]),
        (hourly("load_mw", ["260", "", "280"]), &["line 3", "gap"]),
        (hourly("area_7", [260; 3]), &["column `area_7`", "no area 7"]),
        (hourly("p_99", [260; 3]), &["column `p_99`", "no bus 99"]),
        (hourly("load_mw,on_9", ["260,1"; 3]), &["no generator 9"]),
        (hourly("load_mw,on_2", ["260,1", "260,0.5"]), &["01:00", "`on_2` is 0.5"]),
        (hourly("load_mw,Load", ["260,261"; 3]), &["`Load` repeats column `load_mw`"]),
        (hourly("load_mw,area_1_actual", ["260,80"; 3]), &["`area_1_actual` holds outcomes"]),
        (hourly("load_mw,area_1,area_2", ["300,80,180"; 3]), &["`load_mw` is 300", "give 260"]),
        ("load_mw\n260\n270\n".into(), &["no column gives each row a date and time"]),
        (
            "time,load_mw\n2025-07-01 00:00,1\n2025-07-01 00:01,1\n2045-07-01 00:00,1\n".into(),
            &["A series may have 100,000"],
        ),
    ] {
        plan(&sandbox, &table, "").says(2, &[&["day.csv"], phrases].concat());
    }
    plan(&sandbox, &day, "to=2025-07-01").says(2, &["no row for 2025-07-01 05:00"]);
    plan(&sandbox, &day, "from=2025-08-01").says(2, &["choose none"]);
    plan(&sandbox, &day, "from=July").says(2, &["from=July is no time"]);
    assert!(!sandbox.path("day").exists());
}

#[test]
fn other_forms_of_a_table_give_the_same_periods() {
    let (sandbox, day) = (valley(), hourly("load_mw", [260.5, 270.0, 280.0]));
    for (table, settings) in [
        (day.clone(), ""),
        (day.replace(',', ";").replace(".5", ",5").replace("load_mw", "Load (MW)").replace('\n', "\r\n"), ""),
        ("\u{feff}Forecast\n\nDate,Hour Ending,load_forecast\n2025-07-01,3,280\n2025-07-01,2,270\n2025-07-01,1,260.5\n".into(), ""),
        (day.replace("270\n", "270\n2025-07-01 01:00,270\n") + "2025-07-01 03:00,\n", ""),
        (hourly("load_mw,load_mw_actual,remark", ["260.5,,a", "270,,b", "280,,c"]), ""),
        (hourly("load_mw", ["1", "", "260.5", "270", "280", "5"]), "from=2025-07-01T02:00 to=2025-07-01T04:00"),
        ("time,load_mw\n2025-10-26 02:00,260.5\n2025-10-26 02:00,270\n2025-10-26 03:00,280\n".into(), "timezone=Europe/Berlin"),
        ("time,load_mw\n2025-03-30 01:00,260.5\n2025-03-30 03:00,270\n2025-03-30 04:00,280\n".into(), "timezone=Europe/Berlin"),
    ] {
        plan(&sandbox, &table, settings).ok();
        assert_eq!(read(&sandbox), (vec![0.0, 1.0, 2.0], vec![260.5, 270.0, 280.0]), "{table}");
    }
    plan(&sandbox, "time,load_mw\n2025-07-01 14:00,260\n", "").says(0, &["1 period of 60 min"]);
}

#[test]
fn what_is_passed_over_or_unlikely_gets_a_note() {
    let sandbox = valley();
    plan(&sandbox, &hourly("load_mw,wind", ["260,12 MW"; 3]), "").says(0, &["play no part: `wind`"]);
    plan(&sandbox, &hourly("load_mw", ["260", ""].repeat(12)), "").says(0, &["only every 120 min"]);
    plan(&sandbox, &hourly("load_mw,load_mw_actual", ["260,262", "260,0"]), "")
        .says(0, &["0 for `load_mw` at 2025-07-01 01:00"]);
}

#[test]
fn a_history_in_the_tables_form_is_read_by_its_mapping_and_named_in_its_faults() {
    let (sandbox, rows) = (valley(), || (0..99).map(|row| format!("260,{},7", 255 + row % 10)));
    let later = |header: &str| format!("time,{header}\n2025-08-01 00:00,260,261\n");
    sandbox.write("past.csv", hourly("load_mw,load_mw_actual,temperature", rows()));
    plan(&sandbox, &later("load_mw,load_mw_actual"), "history=past.csv")
        .says(2, &["past.csv", "`temperature` is unknown"]);
    sandbox.write("past.csv", hourly("DF,D,temperature", rows()));
    sandbox.write("my.toml", "[[column]]\nforecast = 'DF'\nactual = 'D'\n");
    plan(&sandbox, &later("DF,D"), "history=past.csv config=my.toml").ok();
    assert_eq!(sandbox.table("day/errors.parquet").floats("series_1").unwrap()[0], -5.0 / 260.0);
}

#[test]
fn a_study_file_maps_a_publishers_columns() {
    let sandbox = valley();
    let long = hourly("zone,MW", ["N,520", "N,540"]) + hourly("zone,MW", ["S,1", "S,2"]).split_once('\n').unwrap().1;
    let halves = "stamp,metered\n2025-07-01 00:00,500\n2025-07-01 00:30,540\n2025-07-01 01:00,600\n";
    sandbox.write("studies/real.csv", halves);
    sandbox.write("studies/long.csv", &long);
    let column = "forecast_file = 'long.csv'\nforecast = 'MW'\nfile = 'real.csv'\nactual = 'metered'\nscale = 0.5\n";
    sandbox.write(
        "studies/my.toml",
        format!("from = 2025-07-01\n[[column]]\n{column}forecast_where = {{ zone = 'N' }}\n"),
    );
    sandbox.just("_plan case=case.m config=studies/my.toml out=day").says(0, &["known for 1 period."]);
    assert_eq!(read(&sandbox).1, [260.0, 270.0]);
    assert_eq!(sandbox.table("day/forecast.parquet").optional_floats("load_mw_actual").unwrap(), [Some(260.0), None]);

    sandbox.write("studies/my.toml", format!("[[column]]\n{column}"));
    sandbox.just("_plan case=case.m config=studies/my.toml out=other").says(2, &["is repeated", "where"]);
}
