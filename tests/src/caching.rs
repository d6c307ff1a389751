//! Runs are reproducible, and do no work twice.

use crate::sandbox::Sandbox;
use crate::series::hourly;

#[test]
fn only_the_stages_that_read_a_changed_setting_run_again() {
    let sandbox = Sandbox::new();
    sandbox.just("iterate case=118 preset=paper out=first").ok();
    let first = sandbox.hashes("first");
    sandbox.just("iterate case=118 preset=paper out=first").says(0, &[" yes "]);
    assert_eq!((sandbox.executed("first"), sandbox.hashes("first")), (vec![], first));

    sandbox.just("iterate case=118 preset=paper policy=nc out=second").ok();
    assert_eq!(sandbox.executed("second")[0], "select iter=000");
}

#[test]
fn one_thread_and_two_give_identical_files() {
    let sandbox = Sandbox::new();
    for threads in [1, 2] {
        sandbox.just(&format!("iterate case=118 threads={threads} out=run{threads} cache=cache{threads}")).ok();
    }
    assert_eq!(sandbox.hashes("run1"), sandbox.hashes("run2"));
}

#[test]
fn the_cache_goes_by_content_and_force_ignores_it() {
    let sandbox = Sandbox::new();
    sandbox.just("prepare case=24 out=run").ok();
    let is_cached = |flag: &str| {
        sandbox
            .stage(&format!("sample --run run --from s.csv --out s.parquet {flag}"))
            .exits(0)
            .stderr
            .contains("cache")
    };
    sandbox.write("s.csv", "p_1\n1\n");
    assert_eq!([is_cached(""), is_cached(""), is_cached("--force")], [false, true, false]);
    sandbox.write("s.csv", "p_1\n2\n");
    assert!(!is_cached(""));
    assert_eq!(sandbox.table("s.parquet").lists("dp_mw").unwrap().1[0], 2.0);
}

#[test]
fn the_ending_of_a_case_counts_like_its_content() {
    let sandbox = valley();
    sandbox.just("prepare case=case.m").ok();
    sandbox.write("case.raw", sandbox.text("case.m"));
    sandbox.just("prepare case=case.raw").says(2, &["case.raw"]);
}

/// Runs a study, then the same with each change in turn: once on the cache that all of them fill, and once on none.
fn check_changes(sandbox: &Sandbox, study: &str, changes: &str) {
    let run = |settings: &str, out: &str, cache: &str| {
        let ran = sandbox.just(&format!("{study} {settings} search=false out={out} overwrite=true cache={cache}"));
        assert!(matches!(ran.code, Some(0 | 3)), "{settings}: {}", ran.stderr);
        sandbox.hashes(out)
    };
    let unchanged = run("", "warm", "shared");
    for (at, change) in changes.split(' ').enumerate() {
        let warm = run(change, "warm", "shared");
        assert_eq!(warm, run(change, "cold", &format!("empty{at}")), "{change}");
        // A setting that `prepare` wrongly left out would be missing from both.
        let is_for_prepare = READ_BY_PREPARE.split(' ').any(|key| change.starts_with(&format!("{key}=")));
        let grid = std::path::Path::new("grid/buses.parquet");
        assert!(!is_for_prepare || warm[grid] != unchanged[grid], "{change} does not reach `prepare`");
    }
}

const READ_BY_PREPARE: &str = "case costs dc_lines island snapshot level buses except q scale participation reserve_price dispatch \
    distribution truncate dof shape correlation plant_correlation config history time timezone dates decimal wild \
    drop_wild holdout block thin fit errors outages emergency_rating emergency_voltage skip_unmodelled controls corrective short_term_rating actions curtailment_price losses";
const OF_THE_BOX: &str = "case=24 costs=costs.csv dc_lines=off island=1 preset=paper paper_policy=nc level=0.02 buses=none \
    except=5 q=none scale=0.5 participation=equal participation=optimal reserve=box reserve_price=2 voltage_control=hold \
    method=extensive solver=ipopt keep=violated policy=random enhance=sensitivity enhance=none lasso_iterations=0 lambda=0.5 threshold=0.9 k=1 \
    samples=150 tau=0.5 max_iterations=0 seed=1 tolerance=0.01 confidence=0.5 validation=700 risk=0.1 measure=each";
const OF_A_GAUSSIAN: &str = "distribution=student truncate=2 correlation=0.5 radius=2 tolerance=0.01 policy=random \
    config=group.toml config=plants.toml";
const OF_OUTAGES: &str = "outages=generators outages=some.csv emergency_rating=a emergency_voltage=0.01 \
    skip_unmodelled=true voltage_control=hold voltage_control=switch losses=shared corrective=0.1 short_term_rating=0.9";
const OF_ACTIONS: &str = "actions=other.csv";
const OF_SHAPES: &str = "dof=3 shape=3,1 plant_correlation=0.9";
const OF_A_RISK: &str =
    "risk=0.2 confidence=0.5 validation=1500 samples=700 max_iterations=1 tail=0.5 cap=0.01 tolerance=0.01";
const OF_WEIGHTS: &str = "weights.active=0.2 dispatch=lower.csv risk=0.01 seed=1";
const OF_HISTORY: &str = "history=other.csv config=series.toml time=later timezone=+01:00 dates=month_first decimal=comma \
    wild=2 drop_wild=false holdout=0.5 block=100 thin=2 fit=copula errors=pooled risk=0.2 tolerance=0.01 confidence=0.5 seed=1";
const OF_CONTROLS: &str = "controls=taps curtailment_price=50 config=tap.toml config=shifter.toml config=shunt.toml";
const OF_A_NETWORK: &str = "snapshot=1 case=other";
const OF_A_SERIES: &str =
    "forecast=other.csv from=2025-07-25T01:00 to=2025-07-25T00:00 ramp=0.001 lead=5 window=20 margin=0.01";
const OF_A_HORIZON: &str = "horizon=2 start=start.csv ramp=0.05 config=larger.toml config=limited.toml";

fn valley() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.copy_in("data/example/valley.m", "case.m");
    sandbox.write("costs.csv", "generator,c1\n1,12\n");
    sandbox.write("group.toml", "[[group]]\nbuses = [5]\nshare = 0.02\n");
    let plant =
        |name: &str| format!("[[plant]]\nname = '{name}'\nbus = 5\ncapacity_mw = 9\nforecast_mw = 4\nshare = 0.1\n");
    sandbox.write("plants.toml", plant("a") + &plant("b"));
    sandbox.write("shapes.toml", plant("a") + "distribution = 'beta'\n" + &plant("b"));
    sandbox
}

#[test]
fn a_warm_cache_never_hides_a_changed_setting_of_the_loop() {
    let (sandbox, study) = (valley(), "iterate case=case.m samples=200 validation=500");
    check_changes(&sandbox, study, OF_THE_BOX);
    check_changes(&sandbox, &format!("{study} level=0.01 distribution=gaussian"), OF_A_GAUSSIAN);
    check_changes(&sandbox, &format!("{study} level=0.005 distribution=student config=shapes.toml"), OF_SHAPES);
    check_changes(&sandbox, "iterate case=case.m samples=500 validation=2000 risk=0.1 measure=cvar", OF_A_RISK);
}

#[test]
fn a_warm_cache_never_hides_a_changed_control() {
    let sandbox = crate::controls::equipped_valley();
    for (name, [from, to]) in [("tap", ["0.95", "0.9"]), ("shifter", ["-5", "-1"]), ("shunt", ["= 40", "= 20"])] {
        sandbox.write(&format!("{name}.toml"), sandbox.text("study.toml").replace(from, to));
    }
    check_changes(&sandbox, "iterate config=study.toml samples=200 validation=500", OF_CONTROLS);
}

#[test]
fn a_warm_cache_never_hides_a_changed_setting_of_outages() {
    let sandbox = crate::outage_files::five();
    sandbox.write("some.csv", "branch\n2\n");
    check_changes(&sandbox, "iterate case=case.m outages=all samples=200 validation=500", OF_OUTAGES);
    sandbox.write("given.csv", "outage,generator,v_pu\n1,1,1.01\n");
    sandbox.write("other.csv", "outage,generator,v_pu\n1,1,1.02\n");
    check_changes(
        &sandbox,
        "check case=case.m dispatch=case.m outages=all actions=given.csv validation=500",
        OF_ACTIONS,
    );
}

#[test]
fn a_warm_cache_never_hides_a_changed_setting_of_a_check_or_of_history() {
    let sandbox = Sandbox::new();
    sandbox.copy_in("tests/data/history/two-buses.m", "case.m");
    sandbox.write("lower.csv", "generator,p_mw,v_pu\n1,100,0.98\n");
    check_changes(
        &sandbox,
        "check case=case.m dispatch=case.m level=0.12 measure=weighted validation=20000",
        OF_WEIGHTS,
    );

    let history = |step: usize| {
        let row = |at: usize| {
            let [time, later] = [2020, 2021]
                .map(|year| format!("{:02}/{:02}/{year} {:02}:00", 1 + at / 24 % 12, 1 + at / 288, at % 24));
            format!("{time};{later};{}.{:03}\n", 1 + (at * step) % 11, at % 1000)
        };
        String::from("time;later;p_2\n") + &(0..864).map(row).collect::<String>()
    };
    sandbox.write("past.csv", history(7));
    sandbox.write("other.csv", history(5));
    sandbox.write("series.toml", "[[series]]\nerror = 'p_2'\nbus = 2\nscale = 0.5\n");
    let study =
        "check case=case.m dispatch=case.m history=past.csv time=time dates=day_first decimal=point drop_wild=true";
    check_changes(&sandbox, study, OF_HISTORY);
}

#[test]
fn a_warm_cache_never_hides_a_changed_snapshot_or_folder() {
    let sandbox = Sandbox::new();
    for (folder, loads) in [("net", ",homes\n0,20\n1,25\n"), ("other", ",homes\n0,21\n1,25\n")] {
        let tables = [
            ("snapshots", ",snapshot\n0,morning\n1,noon\n"),
            ("buses", "name,v_nom\nhill,110\ntown,110\n"),
            ("lines", "name,bus0,bus1,r,x,s_nom\nvalley,hill,town,2,10,60\n"),
            ("generators", "name,bus,p_nom,marginal_cost\ndam,hill,100,10\n"),
            ("loads", "name,bus\nhomes,town\n"),
            ("loads-p_set", loads),
        ];
        tables.iter().for_each(|(name, text)| sandbox.write(&format!("{folder}/{name}.csv"), text));
    }
    check_changes(&sandbox, "iterate case=net snapshot=0 samples=200 validation=500", OF_A_NETWORK);
}

/// A series' own folder is its cache.
#[test]
fn an_earlier_series_never_hides_a_changed_setting() {
    let sandbox = valley();
    for (name, base) in [("past.csv", 280), ("other.csv", 270)] {
        let row = |hour: i32| format!("{},{}", base + hour % 24, base + hour % 24 + hour * hour % 7 - 3);
        sandbox.write(name, hourly("load_mw,load_mw_actual", (0..600).map(row)));
    }
    let study =
        "series case=case.m forecast=past.csv history=past.csv from=2025-07-25 to=2025-07-25T01:00 overwrite=true";
    let run = |change: &str, out: &str| {
        let ran = sandbox.just(&format!("{study} {change} search=false out={out}"));
        assert!(matches!(ran.code, Some(0 | 3)), "{change}: {}", ran.stderr);
        let floats = |table: &str, column| sandbox.table(&format!("{out}/{table}.parquet")).floats(column).unwrap();
        (
            floats("schedule", "p_mw"),
            floats("replay", "cost"),
            sandbox.json(&format!("{out}/summary.json"))["statement"].clone(),
        )
    };
    for (at, change) in OF_A_SERIES.split(' ').enumerate() {
        let (unchanged, warm) = (run("", "warm"), run(change, "warm"));
        assert_eq!(warm, run(change, &format!("cold{at}")), "{change}");
        assert_ne!(warm, unchanged, "{change}");
    }
}

#[test]
fn an_earlier_plan_never_hides_a_changed_setting() {
    let sandbox = crate::horizon::valley_with_battery();
    let study = sandbox.text("study.toml");
    sandbox.write("larger.toml", study.replace("power_mw = 30", "power_mw = 10"));
    sandbox.write("limited.toml", study + "[[energy_limit]]\ngenerator = 1\nmax_mwh = 800\n");
    sandbox.write("start.csv", "generator,p_mw\n2,100\n");
    let run = |change: &str, out: &str| {
        let ran = sandbox.just(&format!("series config=study.toml ramp=0.3 {change} out={out} overwrite=true"));
        assert!(matches!(ran.code, Some(0 | 3)), "{change}: {}", ran.stderr);
        crate::series::outputs(&sandbox, out)
    };
    for (at, change) in OF_A_HORIZON.split(' ').enumerate() {
        let (unchanged, warm) = (run("", "warm"), run(change, "warm"));
        assert_eq!(warm, run(change, &format!("cold{at}")), "{change}");
        assert_ne!(warm, unchanged, "{change}");
    }
}

#[test]
fn those_changes_cover_every_setting_that_a_result_depends_on() {
    let changes = [
        OF_THE_BOX,
        OF_A_GAUSSIAN,
        OF_SHAPES,
        OF_A_RISK,
        OF_WEIGHTS,
        OF_HISTORY,
        OF_OUTAGES,
        OF_ACTIONS,
        OF_CONTROLS,
        OF_A_NETWORK,
        OF_A_SERIES,
        OF_A_HORIZON,
    ]
    .join(" ");
    let changed: Vec<_> = changes.split(' ').filter_map(|change| change.split(['=', '.']).next()).collect();
    // A series gives each period its `conditions`, which follow from the forecast.
    let by_study_file =
        ["group", "plant", "series", "column", "tap", "shifter", "shunt", "storage", "energy_limit", "conditions"];
    let of_no_result = ["format", "out", "overwrite", "cache", "threads", "risks", "search"];
    let refusal = Sandbox::new().just("prepare no_such_key=1").exits(2).stderr;
    for key in refusal.split_once("The keys are: ").unwrap().1.split(", ").map(str::trim) {
        assert!([&changed[..], &by_study_file, &of_no_result].concat().contains(&key), "no test changes `{key}`");
    }
}
