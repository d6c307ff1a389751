//! The settings of a study. `docs/settings.md` describes each.

use crate::{Context, Error, FORMAT, Problems, Result, check_format, text};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// The most samples in one table.
pub const MAX_SAMPLES: u64 = 1_000_000_000_000;

macro_rules! choices {
    ($($(#[$doc:meta])* $name:ident { $first:ident $(, $other:ident)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(rename_all = "snake_case")]
        pub enum $name { #[default] $first $(, $other)* }
    )*};
}

choices! {
    Preset { None, Paper }
    Buses { All, End }
    Policy { Mv, Nc, Hybrid, Random }
    Enhance { Lasso, Sensitivity, None }
    Reserve { Scenarios, Box }
    VoltageControl { Auto, Hold }
    Method { Condensed, Extensive }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum Participation {
    #[default]
    Range,
    Equal,
    Paper,
}

impl TryFrom<String> for Participation {
    type Error = String;

    fn try_from(text: String) -> std::result::Result<Self, String> {
        match text.as_str() {
            "range" => Ok(Self::Range),
            "equal" => Ok(Self::Equal),
            "paper" => Ok(Self::Paper),
            _ => Err(format!("unknown value `{text}`, expected one of `range`, `equal`, `paper`")),
        }
    }
}

impl From<Participation> for String {
    fn from(participation: Participation) -> Self {
        match participation {
            Participation::Range => "range".into(),
            Participation::Equal => "equal".into(),
            Participation::Paper => "paper".into(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Study {
    pub format: u32,
    pub case: String,
    pub preset: Preset,
    /// The policy that `preset=paper` chooses.
    #[serde(skip_serializing)]
    pub paper_policy: Policy,

    pub level: f64,
    pub buses: Buses,
    pub except: Vec<i64>,

    pub participation: Participation,
    pub reserve: Reserve,
    pub voltage_control: VoltageControl,
    pub method: Method,

    pub policy: Policy,
    pub enhance: Enhance,
    pub lambda: f64,
    pub threshold: f64,
    pub k: usize,
    pub samples: Option<u64>,
    pub tau: f64,
    pub max_iterations: usize,
    pub seed: u64,

    pub tolerance: f64,
    pub confidence: f64,
    pub validation: Option<u64>,

    // These say where and how a run is made, and never change its result.
    #[serde(skip_serializing)]
    pub out: Option<PathBuf>,
    #[serde(skip_serializing)]
    pub overwrite: bool,
    #[serde(skip_serializing)]
    pub cache: Option<PathBuf>,
    #[serde(skip_serializing)]
    pub threads: Option<usize>,
}

impl Default for Study {
    fn default() -> Self {
        Self {
            format: FORMAT,
            case: String::new(),
            preset: Preset::default(),
            paper_policy: Policy::default(),
            level: 0.03,
            buses: Buses::default(),
            except: Vec::new(),
            participation: Participation::default(),
            reserve: Reserve::default(),
            voltage_control: VoltageControl::default(),
            method: Method::default(),
            policy: Policy::default(),
            enhance: Enhance::default(),
            lambda: 0.01,
            threshold: 0.01,
            k: 5,
            samples: None,
            tau: 0.0,
            max_iterations: 50,
            seed: 0,
            tolerance: 1e-4,
            confidence: 0.95,
            validation: None,
            out: None,
            overwrite: false,
            cache: None,
            threads: None,
        }
    }
}

impl Study {
    /// Reads the resolved settings of a run.
    pub fn read(path: &Path) -> Result<Self> {
        let study: Self = read_table(path)?.try_into().reading(path)?;
        study.check(path.display())?;
        Ok(study)
    }

    pub fn to_toml(&self) -> Result<String> {
        toml::to_string(self).map_err(|error| Error::input(format!("the settings cannot be saved: {error}")))
    }

    /// The settings as they would be typed. A list of tables is only counted.
    pub fn in_brief(&self) -> Result<String> {
        let table = toml::Table::try_from(self).map_err(Error::input)?;
        let setting = |(key, value): (String, toml::Value)| match value {
            _ if key == "format" => None,
            toml::Value::String(text) => Some(format!("{key}={text}")),
            toml::Value::Array(items) if items.is_empty() => None,
            toml::Value::Array(items) if items[0].is_table() => Some(format!("[[{key}]]x{}", items.len())),
            value => Some(format!("{key}={}", value.to_string().replace(' ', ""))),
        };
        Ok(table.into_iter().filter_map(setting).collect::<Vec<_>>().join(" "))
    }

    /// The samples in each iteration's test.
    pub fn test_samples(&self) -> u64 {
        self.samples.unwrap_or(1000)
    }

    /// The samples behind the certificate.
    pub fn validation_samples(&self) -> u64 {
        self.validation.unwrap_or(10_000)
    }

    pub(crate) fn check(&self, source: impl std::fmt::Display) -> Result<()> {
        let mut problems = Problems::default();
        let mut require = |key: &str, value: f64, holds: bool, range: &str| {
            problems.require(holds, || format!("{key} is {value}, but must be {range}"));
        };
        require("level", self.level, self.level > 0.0 && self.level <= 1.0, "above 0 and at most 1 (0.03 is 3%)");
        require("lambda", self.lambda, self.lambda > 0.0 && self.lambda.is_finite(), "above 0");
        require("confidence", self.confidence, self.confidence > 0.0 && self.confidence < 1.0, "above 0 and below 1");
        for (key, value) in [("threshold", self.threshold), ("tau", self.tau), ("tolerance", self.tolerance)] {
            require(key, value, (0.0..=1.0).contains(&value), "from 0 to 1");
        }
        let counts = [
            ("k", self.k as u64, 1, 1_000_000),
            ("samples", self.test_samples(), 1, MAX_SAMPLES),
            ("validation", self.validation_samples(), 1, MAX_SAMPLES),
            ("max_iterations", self.max_iterations as u64, 0, 999),
            ("threads", self.threads.unwrap_or(1) as u64, 1, 4096),
        ];
        for (key, value, least, most) in counts {
            require(key, value as f64, (least..=most).contains(&value), &format!("from {least} to {most}"));
        }
        problems.check(source)
    }
}

pub(crate) fn read_table(path: &Path) -> Result<toml::Table> {
    let table: toml::Table = text::read(path)?.parse().map_err(|error| Error::in_file(path, error))?;
    check_format(path, table.get("format").and_then(toml::Value::as_integer).unwrap_or(0).unsigned_abs())?;
    Ok(table)
}
