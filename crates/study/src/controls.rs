//! The settings of what may move besides the generators. `docs/reference/controls.md` describes each.

use crate::choices::ControlName;
use crate::uncertain::{Name, OneOrMore};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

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
