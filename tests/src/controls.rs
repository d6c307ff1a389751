//! Caps on plants, and the positions of taps, shunts and DC lines.

use crate::sandbox::{Sandbox, assert_close};
use crate::series::{hourly, period, valley};
use ddsopf_acflow::{Adjoint, After};
use ddsopf_grid::{Decision, Decisions, Deviation, SetPoints};
use ddsopf_tables::dispatch;
use ddsopf_tables::grid::Grid;

const ALL_TAPS: &str = "controls = ['taps']\nlevel = 0\n[[tap]]\nbranch = 'all'\nmin = 0.9\nmax = 1.1\n";
const STATION: &str = "case=station.raw costs=costs.csv";
const DC_LINE: &str = "mpc.dcline = [1 7 1 10 0 0 0 1 1 0 60 0 0 0 0 1 0.02];\n";

pub fn feeder() -> Sandbox {
    let sandbox = Sandbox::new();
    for name in ["feeder.m", "study.toml", "station.raw"] {
        sandbox.copy_in(&format!("tests/data/controls/{name}"), name);
    }
    sandbox.write("costs.csv", "generator,c1\n1,30\n");
    sandbox
}

/// The valley with a DC line, a tap, a phase shifter, a switched shunt and a large wind farm.
pub fn equipped_valley() -> Sandbox {
    let sandbox = valley();
    sandbox.write("case.m", sandbox.text("case.m") + DC_LINE);
    let study = "case = 'case.m'\nlevel = 0.01\ncontrols = 'all'\n\
        [[tap]]\nbranch = 5\nmin = 0.95\nmax = 1.05\nsteps = 10\n\
        [[shifter]]\nbranch = 6\nmin = -5\nmax = 5\n\
        [[shunt]]\nbus = 7\nmin_mvar = 0\nmax_mvar = 40\nsteps = 4\n\
        [[plant]]\nname = 'ridge'\nbus = 3\ncapacity_mw = 300\nforecast_mw = 200\nshare = 0.1\n";
    sandbox.write("study.toml", study);
    sandbox
}

fn positions(sandbox: &Sandbox, run: &str) -> Vec<f64> {
    sandbox.table(&format!("{run}/controls.parquet")).floats("value").unwrap()
}

#[test]
fn caps_certify_a_feeder_with_too_much_sun() {
    let sandbox = feeder();
    sandbox.just("iterate config=study.toml out=run").says(0, &["`sun_20` capped at", "The caps curtail"]);
    assert!((1.8..1.95).contains(&sandbox.figure("run", "curtailed_mw")));
    assert!(sandbox.true_rate("run", 20_000) <= 0.05);
    sandbox.just("verify run=run").ok();

    let again = "check config=study.toml controls=none dispatch=run/dispatch.parquet out=check";
    sandbox.just(again).ok();
    assert_close(sandbox.figure("check", "curtailed_mw"), sandbox.figure("run", "curtailed_mw"), 0.02);
}

#[test]
fn a_price_on_curtailing_one_plant_moves_the_cap_to_the_others() {
    let sandbox = feeder();
    let cap_of_last = |study: String, out: &str| {
        sandbox.write("own.toml", study);
        sandbox.just(&format!("iterate config=own.toml out={out}")).ok();
        sandbox.table(&format!("{out}/dispatch.parquet")).optional_floats("cap_mw").unwrap().last().unwrap().unwrap()
    };
    let study = sandbox.text("study.toml");
    assert!(cap_of_last(study.clone() + "curtailment_price = 500\n", "priced") > 1.0 + cap_of_last(study, "free"));
}

#[test]
fn an_inverter_trades_its_cap_against_reactive_power() {
    let sandbox = feeder();
    sandbox.write("own.toml", sandbox.text("study.toml") + "inverter_mva = 1.5\n");
    sandbox.just("iterate config=own.toml out=run").ok();
    let units = sandbox.table("run/dispatch.parquet");
    let q_mvar = *units.floats("q_mvar").unwrap().last().unwrap();
    let cap_mw = units.optional_floats("cap_mw").unwrap().last().unwrap().unwrap();
    assert!(q_mvar < -0.5);
    assert_close(cap_mw.hypot(q_mvar), 1.5, 1e-4);
    assert!(sandbox.figure("run", "curtailed_mw") < 1.5);
}

#[test]
fn free_taps_reach_the_costs_of_an_independent_model_and_steps_keep_most_of_that() {
    let sandbox = Sandbox::new();
    sandbox.write("free.toml", ALL_TAPS);
    sandbox.write("steps.toml", format!("{ALL_TAPS}steps = 32\n"));
    for (case, cost) in [("118", 97_137.22), ("300", 545_343.48), ("1354", 1_255_449.14)] {
        sandbox.just(&format!("iterate case={case} config=free.toml out={case}")).ok();
        assert_close(sandbox.figure(case, "cost"), cost, 1e-5);
    }
    sandbox.just("iterate case=300 config=steps.toml out=steps").ok();
    let cost = sandbox.figure("steps", "cost");
    assert!(565_220.0 - cost > 0.95 * (565_220.0 - 545_343.48));
    let steps = positions(&sandbox, "steps").into_iter().map(|ratio| (ratio - 0.9) / 0.00625);
    steps.for_each(|step| assert!((step - step.round()).abs() < 1e-9));

    sandbox.just("iterate case=steps/solved.m level=0 out=again").ok();
    assert_close(sandbox.figure("again", "cost"), cost, 1e-5);
}

#[test]
fn a_raw_file_gives_its_own_ranges_and_the_diagnosis_names_those_that_mend_it() {
    let sandbox = feeder();
    let mending = ["With controls=taps, the study keeps every limit", "from WINDV 220 to", "With controls=shunts,"];
    sandbox.just(&format!("iterate {STATION} level=0 out=fixed")).says(3, &mending);

    sandbox.just(&format!("iterate {STATION} controls=all out=run")).ok();
    let table = sandbox.table("run/controls.parquet");
    assert_eq!(table.texts("kind").unwrap(), ["tap", "shift", "shunt"]);
    assert_eq!(table.floats("min").unwrap(), [198.0, -10.0, -10.0]);
    assert_eq!(table.floats("max").unwrap(), [242.0, 10.0, 50.0]);
    let [windv, _, mvar] = positions(&sandbox, "run")[..] else { panic!() };
    assert_eq!((windv - 198.0) % 2.75, 0.0);
    assert!([15.0, 30.0, 50.0].contains(&mvar));
    sandbox.just("verify run=run").ok();
}

#[test]
fn powermodels_added_columns_are_ranges() {
    let sandbox = valley();
    let rows = "1 1 0 0;\n".repeat(4) + "0.9 1.1 0 0;\n1 1 -8 8;\n" + &"1 1 0 0;\n".repeat(4);
    let added = format!("%column_names% tm_min tm_max ta_min ta_max\nmpc.branch_oltc_pst = [\n{rows}];\n");
    sandbox.write("added.m", sandbox.text("case.m") + &added);
    sandbox
        .write("same.toml", "[[tap]]\nbranch = 5\nmin = 0.9\nmax = 1.1\n[[shifter]]\nbranch = 6\nmin = -8\nmax = 8\n");
    sandbox.just("iterate case=added.m level=0 controls=taps out=added").ok();
    sandbox.just("iterate case=case.m level=0 controls=taps config=same.toml out=same").ok();
    sandbox.just("iterate case=added.m level=0 out=fixed").ok();
    assert_eq!(positions(&sandbox, "added"), positions(&sandbox, "same"));
    assert!(sandbox.figure("added", "cost") < sandbox.figure("fixed", "cost") - 1.0);
}

#[test]
fn a_control_that_gains_nothing_stays_where_it_is() {
    let sandbox = feeder();
    sandbox.write("costs.csv", "generator,c1\n1,0\n");
    sandbox.write("station.raw", sandbox.text("station.raw").replace("90.0,40.0", "9.0,4.0"));
    sandbox.just(&format!("iterate {STATION} controls=all out=run")).says(0, &["No control moves"]);
    assert_eq!(positions(&sandbox, "run"), [220.0, 0.0, 0.0]);
}

#[test]
fn all_controls_hold_through_outages_and_a_changed_position_is_found_out() {
    let sandbox = equipped_valley();
    let ran = sandbox
        .just("iterate config=study.toml outages=all emergency_rating=1.6 risk=0.05 participation=optimal out=run");
    assert!(ran.stdout.contains("ertified. ") || ran.stdout.contains("Partly certified"), "{}", ran.stdout);
    sandbox.just("verify run=run").ok();
    assert!(sandbox.true_rate("run", 4000) <= 0.05);

    sandbox.just("iterate config=study.toml out=other").ok();
    std::fs::remove_file(sandbox.path("run/dispatch.controls.parquet")).unwrap();
    std::fs::copy(sandbox.path("other/dispatch.controls.parquet"), sandbox.path("run/dispatch.controls.parquet"))
        .unwrap();
    sandbox.just("verify run=run").says(2, &["dispatch.controls.parquet"]);
}

#[test]
fn slopes_by_positions_match_finite_differences_intact_and_after_each_outage() {
    let sandbox = equipped_valley();
    sandbox.just("iterate config=study.toml out=run").ok();
    sandbox.just("prepare config=study.toml outages=all voltage_control=hold out=grid").ok();
    let grid = Grid::read(&sandbox.path("grid/grid")).unwrap();
    let found = dispatch::read(&sandbox.path("run/dispatch.parquet"), &grid).unwrap();
    let decisions = Decisions::new(&grid.network).with_controls(1, 4);
    let own_flow = grid.power_flow();
    let visit = |set_points: &SetPoints, outage: Option<usize>, read: &dyn Fn(After<'_>) -> Vec<f64>| {
        let flow = own_flow.view().at(set_points);
        let nominal = flow.nominal(set_points, None).unwrap();
        let intact = After::nothing(&flow, set_points, &nominal);
        outage.map_or(Some(read(intact)), |outage| grid.outage_flows(&own_flow).after(outage, intact, read)).unwrap()
    };
    let quantities = |after: After<'_>| Vec::from_iter(after.flow.limits().iter().map(|limit| limit.quantity));
    for outage in [None].into_iter().chain(grid.outages.studied().into_iter().map(Some)) {
        for lever in 0..4 {
            let [up, down] = [1e-4, -1e-4].map(|step| {
                let mut positions = found.positions().to_vec();
                positions[lever] += step;
                let mut moved = found.clone();
                moved.positioned = Some(grid.positioned(&positions).into());
                visit(&moved, outage, &|after| {
                    let solution = after.flow.solution(after.dispatch, Deviation::NOMINAL, after.nominal.clone());
                    quantities(after).into_iter().map(|quantity| solution.value(quantity)).collect()
                })
            });
            let exact = visit(&found, outage, &|after| {
                let adjoint = Adjoint::new(after.flow, after.dispatch, after.nominal);
                let slope = |quantity| {
                    let slopes = adjoint.slopes(&decisions, &[(quantity, 1.0)]);
                    slopes.iter(&decisions).find(|(decision, _)| *decision == Decision::Position(lever)).unwrap().1
                };
                quantities(after).into_iter().map(slope).collect()
            });
            for (limit, exact) in exact.into_iter().enumerate() {
                let estimate = (up[limit] - down[limit]) / 2e-4;
                let is_near = (exact - estimate).abs() < 2e-3 * (1.0 + exact.abs());
                assert!(is_near, "outage {outage:?}, lever {lever}, limit {limit}: {exact} against {estimate}");
            }
        }
    }
}

#[test]
fn a_diagnosis_gives_the_capacity_or_the_room_that_is_lacking() {
    let sandbox = Sandbox::new();
    let case = |least: f64, most: f64| {
        format!(
            "mpc.baseMVA = 100;\nmpc.bus = [1 3 0 0 0 0 1 1 0 220 1 1.1 0.9; 2 1 100 0 0 0 1 1 0 220 1 1.1 0.9];\n\
             mpc.gen = [1 0 0 99 -99 1 100 1 {most} {least}];\nmpc.branch = [1 2 0 0.01 0 0 0 0 0 0 1];\n\
             mpc.gencost = [2 0 0 2 10 0];\n"
        )
    };
    for (range, level, key, mw) in [
        ([0.0, 104.0], 0.1, "capacity_short_mw", 6.0),
        ([0.0, 80.0], 0.0, "capacity_short_mw", 20.0),
        ([97.0, 200.0], 0.1, "room_short_mw", 7.0),
    ] {
        sandbox.write("case.m", case(range[0], range[1]));
        let line = format!("iterate case=case.m level={level} search=false out=run overwrite=true");
        sandbox.just(&line).says(3, &[&format!("short of {}", key.split('_').next().unwrap())]);
        assert_close(sandbox.json("run/summary.json")["diagnosis"][key].as_f64().unwrap(), mw, 1e-3);
    }
}

#[test]
fn whole_files_state_a_day_and_the_replay_keeps_the_caps() {
    let sandbox = valley();
    let names = "mpc.gen_name = {'dam' 'HYDRO'; 'quarry' 'WIND'; 'foundry' 'GAS'; 'airfield' 'GAS'};\n";
    sandbox.write("case.m", sandbox.text("case.m").replace("1 100 1 120 15", "1 100 0 400 0") + names);
    sandbox.write("wind.csv", hourly("quarry", [50, 380]));
    sandbox.write("real.csv", hourly("quarry", [52, 400]));
    sandbox.write("areas.csv", hourly("1,2", ["100,265", "90,240"]));
    sandbox.write("water.csv", hourly("dam", [150, 320]));
    sandbox.write("on.csv", hourly("dam,quarry,foundry,airfield", ["1,0,1,0", "1,1,1,0"]));
    let study = "case = 'case.m'\nbuses = 'none'\ncontrols = 'curtailment'\nparticipation = 'optimal'\n\
        [[plant]]\nkind = 'WIND'\nshare = 0.02\n\
        [[column]]\nforecast_file = 'wind.csv'\nfile = 'real.csv'\n\
        [[column]]\nfile = 'areas.csv'\nprefix = 'area_'\n\
        [[column]]\nfile = 'water.csv'\n\
        [[column]]\nfile = 'on.csv'\nprefix = 'on_'\nexcept = ['airfield']\n";
    sandbox.write("study.toml", study);
    sandbox.just("series config=study.toml out=day").says(0, &["are expected to curtail"]);
    sandbox.just("verify run=day").ok();

    let periods = sandbox.table("day/periods.parquet");
    assert_eq!(
        periods.optional_floats("load_mw").unwrap().into_iter().flatten().map(f64::round).collect::<Vec<_>>(),
        [365.0, 330.0]
    );
    // More wind came than the lines could take, and the cap held it back.
    assert_eq!(periods.bools("violated").unwrap(), [false, false]);
    assert!(periods.optional_floats("curtailed_mw").unwrap()[1].unwrap() > 50.0);
    let first = sandbox.table(&format!("{}/dispatch.parquet", period("day", 0)));
    assert_eq!(first.ints("generator").unwrap(), [1, 2, 3, 4]);
    assert!((140.0..=150.0).contains(&first.floats("p_mw").unwrap()[0]));
}
