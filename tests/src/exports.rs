//! History as people have it. A new regression is a new folder in `tests/data/history`.
//!
//! Its `expect.json` lists runs of `prepare`. Each gives its `settings`, and either the phrases of its `refusal`, or its
//! `rows`, their `step` in seconds, the `errors` that the first source goes through again and again or its
//! `first` ones, and what it `says`.

use crate::sandbox::{Sandbox, root};
use ddsopf_tables::files::files_below;
use serde_json::Value;

fn check_run(sandbox: &Sandbox, expected: &Value) {
    let phrases = |key: &str| {
        expected[key].as_array().into_iter().flatten().map(|text| text.as_str().unwrap()).collect::<Vec<_>>()
    };
    let ran = sandbox.just(&format!("prepare out=run {}", expected["settings"].as_str().unwrap()));
    if expected["refusal"].is_array() {
        return ran.says(2, &phrases("refusal"));
    }
    ran.says(0, &phrases("says"));
    let table = sandbox.table("run/grid/history.parquet");
    let (errors, times) = (table.rows_of("dp_mw").unwrap(), table.ints("unix_time").unwrap());
    assert_eq!(Some(errors.len() as u64), expected["rows"].as_u64(), "{expected}");
    let mut steps: Vec<_> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let step = expected["step"].as_i64().unwrap();
    let places = times.iter().map(|time| ((time - times[0]) / step) as usize);
    steps.sort_unstable();
    assert!(steps[0] == step && steps.iter().all(|other| other % step == 0), "{expected}");
    if let Some(cycle) = expected["errors"].as_array() {
        let is_right =
            |(row, place): (&Vec<f64>, usize)| (row[0] - cycle[place % cycle.len()].as_f64().unwrap()).abs() < 1e-9;
        assert!(errors.iter().zip(places).all(is_right), "{expected}: {errors:?}");
    }
    if let Some(first) = expected["first"].as_array() {
        assert!(errors.iter().zip(first).all(|(row, value)| Some(row[0]) == value.as_f64()), "{expected}");
    }
}

#[test]
fn each_small_export_reads_as_expected() {
    let entries = std::fs::read_dir(root().join("tests/data/history")).unwrap().map(|entry| entry.unwrap().path());
    for folder in entries.filter(|path| path.is_dir()) {
        let sandbox = Sandbox::new();
        for name in files_below(&folder).unwrap() {
            sandbox.write(name.to_str().unwrap(), std::fs::read(folder.join(&name)).unwrap());
        }
        println!("{}", folder.display());
        sandbox.json("expect.json").as_array().unwrap().iter().for_each(|run| check_run(&sandbox, run));
    }
}
