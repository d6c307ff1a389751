//! The settings that describe uncertainty beyond the box. `docs/uncertainty.md` describes each.

use crate::choices::*;
use crate::{Problems, Study};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::PathBuf;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a coefficient, a table with one for each area, or a CSV file")]
pub enum Correlation {
    ForAll(f64),
    File(PathBuf),
    ByArea(BTreeMap<String, f64>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a list of bus numbers, \"all\" or \"end\"")]
pub enum BusChoice {
    Rule(Buses),
    List(Vec<i64>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected one value or a list")]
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
            distribution: Option<DistributionName>,
            share: Option<f64>,
            mw: Option<f64>,
            truncate: Option<f64>,
            dof: Option<f64>,
            shape: Option<[f64; 2]>,
        }

        impl $name {
            /// What it does not say comes from the study's own keys.
            pub fn law(&self, study: &Study) -> Law {
                Law {
                    distribution: self.distribution.or(study.distribution).unwrap_or_default(),
                    share: self.share.unwrap_or(study.level),
                    mw: self.mw,
                    truncate: self.truncate.or(study.truncate),
                    dof: self.dof.or(study.dof).unwrap_or(5.0),
                    shape: self.shape.or(study.shape).unwrap_or([2.0, 2.0]),
                }
            }

            fn check_law(&self, study: &Study, place: &str, problems: &mut Problems) {
                let law = self.law(study);
                problems.require(self.share.is_none() || self.mw.is_none(), || format!("{place}give share or mw, not both"));
                law.check(place, problems);
                for (key, is_given, needed) in [
                    ("truncate", self.truncate.is_some(), DistributionName::Gaussian),
                    ("dof", self.dof.is_some(), DistributionName::Student),
                    ("shape", self.shape.is_some(), DistributionName::Beta),
                ] {
                    problems.require(!is_given || law.distribution == needed, || format!("{place}{key} is not a key of its distribution"));
                }
            }
        }
    };
}

with_law! {
    /// Loads that share a distribution.
    Group {
        buses: Option<BusChoice>,
        area: Option<OneOrMore<i64>>,
        zone: Option<OneOrMore<i64>>,
        except: Option<Vec<i64>>,
        q: Option<Reactive>,
    }
}

with_law! {
    /// A wind or solar plant: a new one at a bus, or a generator of the case.
    Plant {
        name: Option<String>,
        bus: Option<i64>,
        generator: Option<usize>,
        capacity_mw: Option<f64>,
        forecast_mw: Option<f64>,
    }
}

/// Past errors of a load, of several, or of a plant.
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
    pub bus: Option<OneOrMore<i64>>,
    pub area: Option<OneOrMore<i64>>,
    pub zone: Option<OneOrMore<i64>>,
    pub plant: Option<String>,
    pub component: Component,
    pub q: Option<Reactive>,
}

impl Law {
    fn check(&self, place: &str, problems: &mut Problems) {
        let mut require = |key: &str, value: f64, least: f64, most: f64| {
            problems.require((least..=most).contains(&value), || {
                format!("{place}{key} is {value}, but must be from {least} to {most}")
            });
        };
        require("share", if place.is_empty() { 0.0 } else { self.share }, 0.0, 1.0);
        require("mw", self.mw.unwrap_or(0.0), 0.0, 1e9);
        require("truncate", self.truncate.unwrap_or(1.0), 0.1, 100.0);
        require("dof", self.dof, 2.01, 1000.0);
        self.shape.iter().for_each(|&value| require("a shape", value, 0.2, 1000.0));
    }
}

impl Study {
    /// The values that `scale` may take.
    pub const SCALES: RangeInclusive<f64> = 1e-6..=1e6;

    pub fn has_history(&self) -> bool {
        self.history.is_some() || !self.series.is_empty()
    }

    /// Whether the samples are rows of history, and so finite.
    pub fn samples_history(&self) -> bool {
        self.has_history() && self.fit.unwrap_or_default() == Fit::None
    }

    /// The groups of loads: those of the study file, or else the one that `buses` chooses.
    pub fn groups(&self) -> Vec<Group> {
        if self.group.is_empty() {
            vec![Group { buses: Some(BusChoice::Rule(self.buses)), ..Group::default() }]
        } else {
            self.group.clone()
        }
    }

    /// Whether `level` alone sizes the uncertainty.
    pub fn is_sized_by_level(&self) -> bool {
        self.group.is_empty() && self.plant.is_empty() && !self.has_history()
    }

    /// Whether the settings leave nothing uncertain on any grid, as `level=0` and `buses=none` do.
    pub fn has_no_uncertainty(&self) -> bool {
        let groups = self.groups();
        let of_loads = groups.iter().filter(|group| group.buses != Some(BusChoice::Rule(Buses::None)));
        let mut laws = of_loads.map(|group| group.law(self)).chain(self.plant.iter().map(|plant| plant.law(self)));
        !self.has_history() && laws.all(|law| law.mw.unwrap_or(law.share) == 0.0)
    }

    /// Whether every deviation is uniform and independent.
    pub fn is_box(&self) -> bool {
        let groups = self.groups();
        let mut laws = groups.iter().map(|group| group.law(self)).chain(self.plant.iter().map(|plant| plant.law(self)));
        let is_independent = self.correlation.is_none() && self.plant_correlation.is_none();
        !self.has_history() && is_independent && laws.all(|law| law.distribution == DistributionName::Uniform)
    }

    /// At the default, one limit's chance to lie beyond is 1 in 100,000: a test of 1,000 samples bears a hundred such.
    pub fn radius(&self) -> f64 {
        self.radius.unwrap_or(4.25)
    }

    pub fn scale(&self) -> f64 {
        self.scale.unwrap_or(1.0)
    }

    pub fn holdout(&self) -> f64 {
        self.holdout.unwrap_or(0.4)
    }

    pub(crate) fn check_uncertainty(&self, problems: &mut Problems) {
        Group::default().law(self).check("", problems);
        let groups = self.groups();
        let laws: Vec<_> =
            groups.iter().map(|group| group.law(self)).chain(self.plant.iter().map(|plant| plant.law(self))).collect();
        let is_used = |name| !self.has_history() && laws.iter().any(|law| law.distribution == name);
        let history = "history";
        for (key, is_idle, needed) in [
            ("truncate", self.truncate.is_some() && !is_used(DistributionName::Gaussian), "distribution=gaussian"),
            ("dof", self.dof.is_some() && !is_used(DistributionName::Student), "distribution=student"),
            ("shape", self.shape.is_some() && !is_used(DistributionName::Beta), "distribution=beta"),
            ("fit", self.fit.is_some() && !self.has_history(), history),
            ("holdout", self.holdout.is_some() && !self.has_history(), history),
            ("thin", self.thin.is_some() && !self.has_history(), history),
            ("time", self.time.is_some() && !self.has_history(), history),
            ("timezone", self.timezone.is_some() && !self.has_history(), history),
        ] {
            problems.require(!is_idle, || format!("{key} needs {needed}"));
        }
        let is_modelled = !self.group.is_empty()
            || self.correlation.is_some()
            || self.plant_correlation.is_some()
            || self.distribution.is_some();
        problems.require(!(self.has_history() && is_modelled), || {
            "history takes the place of group, distribution and correlation".into()
        });
        problems.require(!(self.has_history() && self.level == 0.0), || {
            "level=0 asks for no uncertainty, but history gives some. Leave one of them out".into()
        });

        for (key, value, least, most) in [
            ("radius", self.radius(), 0.1, 8.0),
            ("scale", self.scale(), *Self::SCALES.start(), *Self::SCALES.end()),
            ("holdout", self.holdout(), 0.05, 0.95),
            ("wild", self.wild.unwrap_or(1.0), 1.0, 1e9),
            ("block", self.block.unwrap_or(1) as f64, 1.0, 1e9),
            ("thin", self.thin.unwrap_or(1) as f64, 1.0, 1e9),
        ] {
            problems.require((least..=most).contains(&value), || {
                format!("{key} is {value}, but must be from {least} to {most}")
            });
        }
        for (group, at) in self.group.iter().zip(1..) {
            group.check_law(self, &format!("group {at}: "), problems);
        }
        for (plant, at) in self.plant.iter().zip(1..) {
            plant.check_law(self, &format!("plant {at}: "), problems);
            let is_new = plant.bus.is_some() && plant.capacity_mw.is_some() && plant.forecast_mw.is_some();
            problems.require(if plant.generator.is_some() { plant.bus.is_none() } else { is_new }, || {
                format!("plant {at}: give either generator, or bus, capacity_mw and forecast_mw")
            });
        }
        for (series, at) in self.series.iter().zip(1..) {
            let mut require = |holds: bool, what: &str| problems.require(holds, || format!("series {at}: {what}"));
            let is_pair = series.forecast.is_some() && series.actual.is_some();
            let is_alone = series.forecast.is_none() && series.actual.is_none() && series.forecast_file.is_none();
            require(
                if series.error.is_some() { is_alone } else { is_pair },
                "give either error, or forecast and actual",
            );
            let targets = [series.bus.is_some(), series.area.is_some(), series.zone.is_some(), series.plant.is_some()];
            require(targets.iter().filter(|&&given| given).count() == 1, "give one of bus, area, zone and plant");
            require(series.file.is_some() || self.history.is_some(), "give its file, or history=FILE for all");
            require(series.plant.is_none() || series.component == Component::P, "a plant has no Q error");
            require(
                series.scale.unwrap_or(1.0).abs() <= 1e6 && series.shift_hours.abs() <= 1e6,
                "scale or shift_hours is too large",
            );
        }
    }
}
