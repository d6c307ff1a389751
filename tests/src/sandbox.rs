//! An empty folder to run commands in.

use ddsopf_tables::{Table, TableFile, files};
use serde_json::Value;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Once;

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

pub struct Sandbox(tempfile::TempDir);

#[must_use]
pub struct Ran {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn ok(self) {
        drop(self.exits(0));
    }

    /// Checks the exit status, and that the output holds each phrase.
    #[track_caller]
    pub fn says(self, code: i32, phrases: &[&str]) {
        let ran = self.exits(code);
        let all = ran.stdout + &ran.stderr;
        for phrase in phrases {
            assert!(all.contains(phrase), "`{phrase}` is not in:\n{all}");
        }
    }

    /// The figure on `sopf`'s last line.
    #[track_caller]
    pub fn cost(self) -> f64 {
        self.exits(0).stdout.lines().last().unwrap().strip_prefix("cost ").unwrap().parse().unwrap()
    }
}

pub fn finish(command: &mut Command) -> Ran {
    let output = command.output().unwrap();
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Ran { code: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
}

/// Words are split at spaces, and `~` stands for a space inside one.
fn words(line: &str) -> impl Iterator<Item = String> {
    line.split_whitespace().map(|word| word.replace('~', " "))
}

impl Sandbox {
    pub fn new() -> Self {
        static BUILT: Once = Once::new();
        BUILT.call_once(|| finish(Command::new("just").arg("_stages").current_dir(root())).ok());
        Self(tempfile::Builder::new().prefix("ddsopf test ").tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn just_command(&self, line: &str) -> Command {
        let mut command = Command::new("just");
        command
            .arg("--no-deps")
            .arg("--justfile")
            .arg(root().join("justfile"))
            .args(words(line))
            .current_dir(self.0.path());
        command
    }

    pub fn just(&self, line: &str) -> Ran {
        finish(&mut self.just_command(line))
    }

    /// Runs a stage's binary, whose name is the first word.
    pub fn stage(&self, line: &str) -> Ran {
        let binary = root().join("target/release").join(words(line).next().unwrap());
        finish(Command::new(binary).args(words(line).skip(1)).current_dir(self.0.path()))
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        files::write_atomically(&self.path(name), content.as_ref()).unwrap();
    }

    /// Copies a file of the repository in.
    pub fn copy_in(&self, source: &str, name: &str) {
        self.write(name, std::fs::read(root().join(source)).unwrap());
    }

    pub fn text(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.text(name)).unwrap()
    }

    /// A number in a run's summary.
    #[track_caller]
    pub fn figure(&self, run: &str, key: &str) -> f64 {
        self.json(&format!("{run}/summary.json"))[key].as_f64().unwrap()
    }

    pub fn table(&self, name: &str) -> Table {
        TableFile::load(&self.path(name)).unwrap()
    }

    /// The share of `count` samples that a run's dispatch has never seen, and violates.
    pub fn true_rate(&self, run: &str, count: usize) -> f64 {
        self.stage(&format!("sample --run {run} --stream 777777 --count {count} --out further/samples.parquet")).ok();
        self.violated(run, "dispatch.parquet", "further/samples.parquet").0 as f64 / count as f64
    }

    /// How many rows of a table violate a dispatch inside a run, and how many there are.
    pub fn violated(&self, run: &str, dispatch: &str, table: &str) -> (usize, usize) {
        self.stage(&format!("powerflow --run {run} --dispatch {run}/{dispatch} --scenarios {table} --out further"))
            .ok();
        let violated = self.table("further/outcomes.parquet").bools("violated").unwrap();
        (violated.iter().filter(|&&violated| violated).count(), violated.len())
    }

    /// The hash of each file of a run but its logs.
    pub fn hashes(&self, run: &str) -> BTreeMap<PathBuf, String> {
        let is_log = |name: &PathBuf| {
            name.extension().is_some_and(|end| end == "log" || end == "jsonl") || name.ends_with("local.json")
        };
        let names = files::files_below(&self.path(run)).unwrap().into_iter().filter(|name| !is_log(name));
        names.map(|name| (name.clone(), files::hash_file(&self.path(run).join(name)).unwrap())).collect()
    }

    /// The stages that did their work, not taking it from the cache, as "stage folder".
    pub fn executed(&self, run: &str) -> Vec<String> {
        let log = ddsopf_tables::Run::open(&self.path(run)).unwrap().log();
        assert!(!log.is_empty());
        log.into_iter().filter(|entry| !entry.cached).map(|entry| format!("{} {}", entry.stage, entry.folder)).collect()
    }
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, relative: f64) {
    assert!((found - expected).abs() <= relative * expected.abs(), "{found} is not within {relative} of {expected}");
}
