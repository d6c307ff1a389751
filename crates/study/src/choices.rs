//! The values that settings take.

use serde::{Deserialize, Serialize};
use std::fmt;
use std::path::PathBuf;

macro_rules! choices {
    ($($(#[$doc:meta])* $name:ident { $(#[$own:meta])* $first:ident $(, $(#[$also:meta])* $other:ident)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(rename_all = "snake_case")]
        pub enum $name { #[default] $(#[$own])* $first $(, $(#[$also])* $other)* }

        /// As it is typed.
        impl fmt::Display for $name {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.serialize(formatter)
            }
        }
    )*};
}

choices! {
    Preset { None, Paper }
    Buses { All, End, None }
    /// Which past hours stand for the one that is studied: those like it, or all.
    ErrorModel { ByForecast, Pooled }
    DistributionName { Uniform, #[serde(alias = "normal")] Gaussian, Beta, Student }
    /// How a load's Q deviates.
    Reactive { Independent, PowerFactor, None }
    Fit { None, Copula }
    Dates { DayFirst, MonthFirst }
    Decimal { Point, Comma }
    Unit { Mw, Relative }
    Component { P, Q }
    Policy { Mv, Nc, Hybrid, Random }
    Enhance { Lasso, Sensitivity, None }
    Reserve { Scenarios, Box }
    VoltageControl { Auto, Hold, Switch }
    /// Who takes a change in losses.
    Losses { Slack, Shared }
    /// The columns of ratings in a case.
    Rating { #[serde(alias = "C")] C, #[serde(alias = "B")] B, #[serde(alias = "A")] A }
    DcLines { Fixed, Off }
    /// What may move besides the generators.
    #[derive(PartialOrd, Ord)]
    ControlName { Curtailment, DcLines, Taps, Shunts, Storage }
    Method { Condensed, Extensive }
    Solver { Auto, Barrier, Ipopt }
    Keep { All, Violated }
    RampRule { Case, None }
    Unlimited { None }
    MeasureName { Joint, Each, Weighted, ExpectedMax, Cvar }
}

impl Losses {
    pub fn is_slack(&self) -> bool {
        *self == Self::Slack
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum Participation {
    #[default]
    Range,
    Equal,
    Paper,
    Optimal,
    File(PathBuf),
}

const RULES: [(&str, Participation); 4] = [
    ("range", Participation::Range),
    ("equal", Participation::Equal),
    ("paper", Participation::Paper),
    ("optimal", Participation::Optimal),
];

impl Participation {
    /// The rule's name, which for a file does not depend on its path.
    pub fn name(&self) -> &'static str {
        RULES.iter().find(|(_, rule)| rule == self).map_or("file", |(name, _)| name)
    }
}

impl TryFrom<String> for Participation {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match RULES.into_iter().find(|(name, _)| *name == text) {
            Some((_, rule)) => Ok(rule),
            None if text.contains(['.', '/']) => Ok(Self::File(text.into())),
            None => Err(format!(
                "unknown value `{text}`, expected one of `range`, `equal`, `paper`, `optimal`, or a CSV file"
            )),
        }
    }
}

impl From<Participation> for String {
    fn from(participation: Participation) -> Self {
        match participation {
            Participation::File(path) => path.to_string_lossy().into_owned(),
            rule => rule.name().into(),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum OutageChoice {
    #[default]
    None,
    Branches,
    Generators,
    All,
    File(PathBuf),
}

const OUTAGE_SETS: [(&str, OutageChoice); 4] = [
    ("none", OutageChoice::None),
    ("branches", OutageChoice::Branches),
    ("generators", OutageChoice::Generators),
    ("all", OutageChoice::All),
];

impl TryFrom<String> for OutageChoice {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match OUTAGE_SETS.into_iter().find(|(name, _)| *name == text) {
            Some((_, set)) => Ok(set),
            None if text.contains(['.', '/']) => Ok(Self::File(text.into())),
            None => Err(format!(
                "unknown value `{text}`, expected one of `none`, `branches`, `generators`, `all`, or a file"
            )),
        }
    }
}

impl From<OutageChoice> for String {
    fn from(choice: OutageChoice) -> Self {
        match choice {
            OutageChoice::File(path) => path.to_string_lossy().into_owned(),
            choice => OUTAGE_SETS.iter().find(|(_, set)| *set == choice).map_or("", |(name, _)| name).into(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected `a`, `b`, `c`, or a factor on RATE_A")]
pub enum EmergencyRating {
    Column(Rating),
    Factor(f64),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a price in $/MW/h, or a CSV file")]
pub enum ReservePrice {
    ForAll(f64),
    File(PathBuf),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a share of Pmax for each hour, a CSV file, `case` or `none`")]
pub enum Ramp {
    Rule(RampRule),
    Share(f64),
    File(PathBuf),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a share of Pmax, a CSV file, `case` or `none`")]
pub enum Corrective {
    Rule(RampRule),
    Share(f64),
    File(PathBuf),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected `a`, `b`, `c`, a factor on RATE_A, or `none`")]
pub enum ShortTermRating {
    Unlimited(Unlimited),
    Rating(EmergencyRating),
}

/// What a broken limit of each kind counts for in `measure=weighted`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Weights {
    pub voltage: f64,
    pub reactive: f64,
    pub active: f64,
    pub flow: f64,
    pub angle: f64,
}

impl Default for Weights {
    fn default() -> Self {
        Self { voltage: 1.0, reactive: 1.0, active: 1.0, flow: 1.0, angle: 1.0 }
    }
}
