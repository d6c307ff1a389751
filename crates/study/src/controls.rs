//! The settings of what may move besides the generators. `docs/controls.md` describes each.

use crate::choices::ControlName;
use crate::groups::Study;
use crate::uncertain::{Name, OneOrMore};
use ddsopf_textio::Problems;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

const MOST_STEPS: usize = 1000;

/// `none`, `all`, or some names: as a list, or parted by commas.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "OneOrMore<String>", into = "Vec<ControlName>")]
pub struct Controls(BTreeSet<ControlName>);

impl Controls {
    pub const ALL: [ControlName; 5] =
        [ControlName::Curtailment, ControlName::DcLines, ControlName::Taps, ControlName::Shunts, ControlName::Storage];

    pub fn has(&self, name: ControlName) -> bool {
        self.0.contains(&name)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn is_all(&self) -> bool {
        self.0.len() == Self::ALL.len()
    }

    pub fn with(&self, more: impl IntoIterator<Item = ControlName>) -> Self {
        Self(self.0.iter().copied().chain(more).collect())
    }
}

/// As it is typed.
impl std::fmt::Display for Controls {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let names = Vec::from_iter(self.0.iter().map(ToString::to_string)).join(",");
        formatter.write_str(if names.is_empty() { "none" } else { &names })
    }
}

impl TryFrom<OneOrMore<String>> for Controls {
    type Error = String;

    fn try_from(texts: OneOrMore<String>) -> Result<Self, String> {
        let words = texts.as_slice().iter().flat_map(|text| text.split([',', ' ', '[', ']', '"']));
        let mut chosen = BTreeSet::new();
        for word in words.filter(|word| !["", "none"].contains(word)) {
            let named = Self::ALL.into_iter().filter(|name| word == "all" || name.to_string() == word);
            let named: Vec<_> = named.collect();
            if named.is_empty() {
                let known = Self::ALL.map(|name| format!("`{name}`")).join(", ");
                return Err(format!("unknown value `{word}`, expected `none`, `all`, or some of {known}"));
            }
            chosen.extend(named);
        }
        Ok(Self(chosen))
    }
}

impl From<Controls> for Vec<ControlName> {
    fn from(controls: Controls) -> Self {
        controls.0.into_iter().collect()
    }
}

/// The range of some branches' ratios, or of their phase shifts in degrees.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tap {
    pub branch: OneOrMore<Name>,
    pub min: f64,
    pub max: f64,
    /// The intervals between them. With none it is continuous.
    pub steps: Option<usize>,
}

/// The range of the shunt at each of some buses, in the MVAr that it makes at 1 p.u.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Shunt {
    pub bus: OneOrMore<Name>,
    #[serde(alias = "min")]
    pub min_mvar: f64,
    #[serde(alias = "max")]
    pub max_mvar: f64,
    pub steps: Option<usize>,
}

impl Study {
    pub fn moves(&self, name: ControlName) -> bool {
        self.moving.controls.has(name)
    }

    pub(crate) fn check_controls(&self, problems: &mut Problems) {
        let moving = &self.moving;
        let taps = moving.tap.iter().zip(1..).map(|(tap, at)| ("tap", at, [tap.min, tap.max], tap.steps, [0.1, 10.0]));
        let shifters = (moving.shifter.iter().zip(1..))
            .map(|(shifter, at)| ("shifter", at, [shifter.min, shifter.max], shifter.steps, [-360.0, 360.0]));
        let shunts = (moving.shunt.iter().zip(1..))
            .map(|(shunt, at)| ("shunt", at, [shunt.min_mvar, shunt.max_mvar], shunt.steps, [-1e6, 1e6]));
        for (table, at, [min, max], steps, [least, most]) in taps.chain(shifters).chain(shunts) {
            problems.require(least <= min && min <= max && max <= most, || {
                format!("{table} {at}: its range is {min} to {max}, but must not fall, and must lie within {least} to {most}")
            });
            problems.require(steps.is_none_or(|steps| (1..=MOST_STEPS).contains(&steps)), || {
                format!("{table} {at}: steps must be from 1 to {MOST_STEPS}. Leave it out for a continuous range")
            });
        }
        let is_price = |price: Option<f64>| price.is_none_or(|price| (0.0..=1e9).contains(&price));
        problems.require(is_price(moving.curtailment_price), || "curtailment_price must be 0 or more".into());
        problems.require(
            !self.moves(ControlName::DcLines)
                || self.grid.dc_lines == crate::DcLines::Fixed
                || moving.controls.is_all(),
            || "dc_lines=off leaves out the DC lines that controls=dc_lines would move".into(),
        );
        for (plant, at) in self.uncertainty.plant.iter().zip(1..) {
            let mut require = |holds: bool, what: &str| problems.require(holds, || format!("plant {at}: {what}"));
            require(is_price(plant.curtailment_price), "curtailment_price must be 0 or more");
            require(plant.inverter_mva.is_none_or(|mva| mva > 0.0 && mva < 1e9), "inverter_mva must be above 0");
            let [least, most] = [plant.q_min_mvar.unwrap_or(-1e9), plant.q_max_mvar.unwrap_or(1e9)];
            require(-1e9 <= least && least <= most && most <= 1e9, "q_min_mvar must be at most q_max_mvar");
        }
    }
}
