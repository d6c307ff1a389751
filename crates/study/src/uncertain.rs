//! The settings that describe uncertainty beyond the box. `docs/reference/uncertainty.md` describes each.

use crate::choices::*;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::PathBuf;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a coefficient, a table with one for each area, or a CSV file")]
pub enum Correlation {
    ForAll(f64),
    File(PathBuf),
    ByArea(BTreeMap<String, f64>),
}

/// An element, by its number in the case or by the user's own name for it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a whole number or a name")]
pub enum Name {
    Number(i64),
    Text(String),
}

impl std::fmt::Display for Name {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Number(number) => number.fmt(formatter),
            Self::Text(text) => text.fmt(formatter),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a list of buses, \"all\" or \"end\"")]
pub enum BusChoice {
    Rule(Buses),
    List(Vec<Name>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected one value or a list. Areas and zones go by their numbers")]
pub enum OneOrMore<T> {
    One(T),
    More(Vec<T>),
}

impl<T> OneOrMore<T> {
    pub fn as_slice(&self) -> &[T] {
        match self {
            Self::One(value) => std::slice::from_ref(value),
            Self::More(values) => values,
        }
    }

    pub fn as_mut_slice(&mut self) -> &mut [T] {
        match self {
            Self::One(value) => std::slice::from_mut(value),
            Self::More(values) => values,
        }
    }
}

/// A value that the rows of a long table are chosen by, or the name of a sheet.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a text or a number")]
pub enum Label {
    Text(String),
    Whole(i64),
    Number(f64),
    Truth(bool),
}

impl std::fmt::Display for Label {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Text(text) => text.fmt(formatter),
            Self::Whole(number) => number.fmt(formatter),
            Self::Number(number) => number.fmt(formatter),
            Self::Truth(truth) => truth.fmt(formatter),
        }
    }
}

/// A distribution and its size, with every default filled in.
#[derive(Clone, Copy, Debug)]
pub struct Law {
    pub distribution: DistributionName,
    pub share: f64,
    /// In place of the share.
    pub mw: Option<f64>,
    pub truncate: Option<f64>,
    pub dof: f64,
    pub shape: [f64; 2],
}

/// Defines a table of the study file that also has the keys of a [`Law`].
macro_rules! with_law {
    ($(#[$doc:meta])* $name:ident { $($field:ident: $kind:ty,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub struct $name {
            $(pub $field: $kind,)*
            pub(crate) distribution: Option<DistributionName>,
            pub(crate) share: Option<f64>,
            pub(crate) mw: Option<f64>,
            pub(crate) truncate: Option<f64>,
            pub(crate) dof: Option<f64>,
            pub(crate) shape: Option<[f64; 2]>,
        }
    };
}

with_law! {
    /// Loads that share a distribution.
    Group {
        buses: Option<BusChoice>,
        loads: Option<OneOrMore<String>>,
        area: Option<OneOrMore<i64>>,
        zone: Option<OneOrMore<i64>>,
        except: Option<Vec<Name>>,
        q: Option<Reactive>,
    }
}

with_law! {
    /// A wind or solar plant: a new one at a bus, a generator of the case, or each generator of a kind.
    Plant {
        name: Option<String>,
        bus: Option<Name>,
        generator: Option<Name>,
        kind: Option<OneOrMore<String>>,
        capacity_mw: Option<f64>,
        forecast_mw: Option<f64>,
        curtail: Option<bool>,
        curtailment_price: Option<f64>,
        q_min_mvar: Option<f64>,
        q_max_mvar: Option<f64>,
        inverter_mva: Option<f64>,
    }
}

impl Series {
    /// Whether it names no column, and so stands for each one of its file, by its header.
    pub fn is_whole_file(&self) -> bool {
        self.forecast.is_none() && self.actual.is_none() && self.error.is_none()
    }

    /// How many things it says that it is of.
    pub(crate) fn targets(&self) -> usize {
        let loads = [self.bus.is_some(), self.load.is_some(), self.area.is_some(), self.zone.is_some()];
        let units = [self.plant.is_some(), self.generator.is_some(), self.available.is_some()];
        loads.into_iter().chain(units).filter(|&is_given| is_given).count()
    }
}

/// Past errors of a load, of several, or of a plant. As a `column`, it is their forecasts and outcomes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Series {
    pub file: Option<OneOrMore<PathBuf>>,
    pub forecast_file: Option<OneOrMore<PathBuf>>,
    pub sheet: Option<Label>,
    #[serde(rename = "where")]
    pub filter: Option<BTreeMap<String, Label>>,
    #[serde(rename = "forecast_where")]
    pub forecast_filter: Option<BTreeMap<String, Label>>,
    pub time: Option<OneOrMore<String>>,
    pub timezone: Option<String>,
    pub shift_hours: f64,
    pub error: Option<String>,
    pub forecast: Option<String>,
    pub actual: Option<String>,
    pub unit: Unit,
    pub scale: Option<f64>,
    /// The MW in the grid for each unit of its forecasts.
    pub forecast_scale: Option<f64>,
    pub bus: Option<OneOrMore<Name>>,
    pub load: Option<OneOrMore<String>>,
    pub area: Option<OneOrMore<i64>>,
    pub zone: Option<OneOrMore<i64>>,
    pub plant: Option<String>,
    /// For a column that says whether this generator is on.
    pub generator: Option<Name>,
    /// For a column of the power that this generator has available.
    pub available: Option<Name>,
    /// For one that stands for each column of its file: what their headers lack, and those that play no part.
    pub prefix: Option<String>,
    pub except: Option<Vec<String>>,
    pub component: Component,
    pub q: Option<Reactive>,
}
