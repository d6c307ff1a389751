//! Distributions beyond the box, and plants.

use crate::sandbox::{Sandbox, assert_close};

#[test]
fn correlated_gaussians_end_certified_with_scenarios_inside_the_radius() {
    let (sandbox, settings) = (Sandbox::new(), "case=118 distribution=gaussian level=0.01 correlation=0.3");
    sandbox.just(&format!("iterate {settings} risk=0.01 out=risk")).says(0, &["Certified"]);
    sandbox.just(&format!("iterate {settings} out=run")).says(0, &["Certified", "Mahalanobis radius of 4.25"]);
    assert!(
        sandbox.figure("risk", "cost") < sandbox.figure("run", "cost") && sandbox.figure("run", "risk_bound") < 0.01
    );

    let sources = sandbox.table("run/grid/sources.parquet");
    let scenarios = sandbox.table(&format!("run/iter={:03}/scenarios.parquet", sandbox.figure("run", "iterations")));
    let [p, q] = [("dp_mw", "p_size_mw"), ("dq_mvar", "q_size_mvar")].map(|(column, size)| {
        let sigmas = sources.floats(size).unwrap();
        let scores = |row: Vec<f64>| {
            row.iter().zip(&sigmas).map(|(x, sigma)| if *sigma > 0.0 { x / sigma } else { 0.0 }).collect()
        };
        scenarios.rows_of(column).unwrap().into_iter().map(scores).collect::<Vec<Vec<f64>>>()
    });
    let squares = |scores: &[f64]| scores.iter().map(|z| z * z).sum::<f64>();
    for (p, q) in p.iter().zip(&q).skip(1) {
        // The inverse of an equicorrelation matrix, by Sherman and Morrison.
        let radius =
            ((squares(p) - 0.3 * p.iter().sum::<f64>().powi(2) / (0.7 + 0.3 * 99.0)) / 0.7 + squares(q)).sqrt();
        assert!(radius <= 4.25 && radius > 4.24, "{radius}");
    }

    let draw = |flags: &str| {
        sandbox.stage(&format!("sample --run run --stream 9 --out s.parquet {flags}")).ok();
        sandbox.table("s.parquet").lists("dp_mw").unwrap().1
    };
    assert_eq!(draw("--count 900"), [draw("--count 333 --threads 1"), draw("--first 333 --count 567")].concat());
}

const GROUPS: &str = r#"
case = "24"
correlation = { 1 = 0.8 }
[[group]]
area = [1, 2]
distribution = "student"
dof = 8
share = 0.01
q = "power_factor"
[[group]]
buses = [2, 11]
distribution = "beta"
mw = 4
[[plant]]
name = "West Wind"
bus = 3
capacity_mw = 60
forecast_mw = 50
distribution = "gaussian"
share = 0.2
[[plant]]
generator = 25
forecast_mw = 5
mw = 10
"#;

#[test]
fn groups_and_plants_are_drawn_as_the_study_says() {
    let sandbox = Sandbox::new();
    sandbox.write("study.toml", GROUPS);
    sandbox.just("iterate config=study.toml risk=0.05 out=run").ok();
    let (sources, samples) =
        (sandbox.table("run/grid/sources.parquet"), sandbox.table("run/validation/samples.parquet"));
    let buses = sources.ints("bus").unwrap();
    assert_eq!(buses, [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 3, 22]);
    let column =
        |name: &str, source: usize| samples.rows_of(name).unwrap().iter().map(|row| row[source]).collect::<Vec<_>>();
    let product = |a: usize, b: usize| {
        column("dp_mw", a).iter().zip(column("dp_mw", b)).map(|(a, b)| a * b).sum::<f64>() / samples.rows() as f64
    };
    assert_close(product(0, 0).sqrt(), 1.08, 0.03);
    assert_close(product(10, 10), 16.0 / 5.0, 0.03);
    assert_close(product(0, 2) / (1.08 * 1.8), 0.8, 0.05);
    assert!(product(0, 6).abs() < 0.05);
    assert_close(column("dq_mvar", 0)[0] / column("dp_mw", 0)[0], 22.0 / 108.0, 1e-12);

    // Output is the forecast less the extra demand.
    let outputs = |source: usize, forecast: f64| {
        column("dp_mw", source)
            .iter()
            .fold((f64::MAX, f64::MIN), |(least, most), dp| (least.min(forecast - dp), most.max(forecast - dp)))
    };
    assert!(outputs(11, 50.0).0 >= 0.0 && outputs(11, 50.0).1 == 60.0 && outputs(12, 5.0).0 == 0.0);
    let dispatch = sandbox.table("run/dispatch.parquet");
    let [p, shares] = ["p_mw", "participation"].map(|name| dispatch.floats(name).unwrap());
    assert_eq!([p[24], shares[24], p[33], shares[33]], [5.0, 0.0, 50.0, 0.0]);
}

#[test]
fn a_matrix_is_used_or_refused_with_the_reason() {
    let sandbox = Sandbox::new();
    let prepare = |matrix: &str| {
        sandbox.write("matrix.csv", matrix);
        sandbox.just("prepare case=24 distribution=gaussian correlation=matrix.csv out=run")
    };
    prepare(",p_1,p_2\np_2,-1,1\np_1,1,-1\n").ok();
    sandbox.stage("sample --run run --count 1 --out s.parquet").ok();
    let row = sandbox.table("s.parquet").lists("dp_mw").unwrap().1;
    assert_close(row[0] / 108.0, -row[1] / 97.0, 1e-12);

    let [sorted, turned] = ["1,2,3\n1,.2,.5\n.2,1,0\n.5,0,1\n", "3,1,2\n1,.5,0\n.5,1,.2\n0,.2,1\n"].map(|matrix| {
        prepare(matrix).ok();
        sandbox.table("run/grid/correlation.parquet").rows_of("factor").unwrap()
    });
    assert_eq!((sorted[2][0], &sorted), (0.5, &turned));

    for (matrix, cause) in [
        (
            "1,2,3\n1,.9,.9\n.9,1,-.9\n.9,-.9,1\n",
            "not positive semidefinite: no errors can have these correlations between 3",
        ),
        ("p_1,p_2\n1,0.5\n0.4,1\n", "not symmetric: p_1 and p_2"),
        ("p_1,p_2\n4,0.5\n0.5,1\n", "covariance"),
        ("p_1,p_2\n1,0.5\n", "1 rows for 2 sources"),
        ("p_1,p_111\n1,0\n0,1\n", "`p_111` names no uncertain source"),
    ] {
        prepare(matrix).says(2, &["matrix.csv", cause]);
    }
    sandbox.just("prepare case=24 correlation=-0.5").says(2, &["from -0.0625 to 1"]);
    sandbox.just("prepare case=24 distribution=student reserve=box").says(2, &["bounded errors"]);
}
