//! Refuses settings that are out of range, or that do not go together.

use crate::choices::{Component, Corrective, DistributionName, EmergencyRating, MeasureName, ReservePrice, Weights};
use crate::groups::Study;
use crate::settings::MAX_SAMPLES;
use crate::uncertain::{Group, Law, Plant};
use ddsopf_textio::{Problems, Result};

macro_rules! checks_law {
    ($($name:ident),*) => {$(
        impl $name {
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
    )*};
}

checks_law!(Group, Plant);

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
    pub(crate) fn check(&self, source: impl std::fmt::Display) -> Result<()> {
        let mut problems = Problems::default();
        let mut require = |key: &str, value: f64, holds: bool, range: &str| {
            problems.require(holds, || format!("{key} is {value}, but must be {range}"));
        };
        require(
            "level",
            self.uncertainty.level,
            (0.0..=1.0).contains(&self.uncertainty.level),
            "from 0 to 1 (0.03 is 3%)",
        );
        require(
            "lambda",
            self.iteration.lambda,
            self.iteration.lambda > 0.0 && self.iteration.lambda.is_finite(),
            "above 0",
        );
        for (key, value) in [("confidence", self.certificate.confidence), ("tail", self.tail())] {
            require(key, value, value > 0.0 && value < 1.0, "above 0 and below 1");
        }
        for (key, &risk) in self
            .certificate
            .risk
            .iter()
            .map(|risk| ("risk", risk))
            .chain(self.execution.risks.iter().map(|risk| ("risks", risk)))
        {
            require(key, risk, (1e-9..1.0).contains(&risk), "from 1e-9 to below 1 (0.01 is 1%)");
        }
        require("cap", self.cap(), self.cap() > 0.0 && self.cap().is_finite(), "above 0");
        let Weights { voltage, reactive, active, flow, angle } = self.certificate.weights.unwrap_or_default();
        let price = if let Some(ReservePrice::ForAll(price)) = self.operation.reserve_price { price } else { 0.0 };
        for (key, value) in [voltage, reactive, active, flow, angle]
            .map(|weight| ("a weight", weight))
            .into_iter()
            .chain([("reserve_price", price)])
        {
            require(key, value, value >= 0.0 && value.is_finite(), "0 or more");
        }
        for (key, value) in [
            ("threshold", self.iteration.threshold),
            ("tau", self.iteration.tau),
            ("tolerance", self.certificate.tolerance.unwrap_or(0.0)),
        ] {
            require(key, value, (0.0..=1.0).contains(&value), "from 0 to 1");
        }
        for (key, rating) in
            [("emergency_rating", self.security.emergency_rating), ("short_term_rating", self.short_term_rating())]
        {
            if let Some(EmergencyRating::Factor(factor)) = rating {
                require(key, factor, (0.5..=20.0).contains(&factor), "from 0.5 to 20 (1.2 is 120%)");
            }
        }
        if let Some(Corrective::Share(share)) = self.security.corrective {
            require("corrective", share, (0.0..=1.0).contains(&share), "from 0 to 1 times Pmax (0.1 is 10%)");
        }
        let wider = self.emergency_voltage();
        require("emergency_voltage", wider, (0.0..=0.5).contains(&wider), "from 0 to 0.5 p.u.");
        let counts = [
            ("k", self.iteration.k as u64, 1, 1_000_000),
            ("samples", self.test_samples(), 1, MAX_SAMPLES),
            ("validation", self.validation_samples(), 1, MAX_SAMPLES),
            ("max_iterations", self.iteration.max_iterations as u64, 0, 999),
            ("threads", self.execution.threads.unwrap_or(1) as u64, 1, 4096),
        ];
        for (key, value, least, most) in counts {
            require(key, value as f64, (least..=most).contains(&value), &format!("from {least} to {most}"));
        }
        let is_plain_count = matches!(self.certificate.measure, MeasureName::Joint | MeasureName::Each);
        for (key, is_idle, measures) in [
            (
                "weights",
                self.certificate.weights.is_some() && self.certificate.measure != MeasureName::Weighted,
                "weighted",
            ),
            ("tail", self.certificate.tail.is_some() && self.certificate.measure != MeasureName::Cvar, "cvar"),
            ("cap", self.certificate.cap.is_some() && is_plain_count, "weighted, expected_max or cvar"),
        ] {
            problems.require(!is_idle, || format!("{key} needs measure={measures}"));
        }
        self.check_uncertainty(&mut problems);
        self.check_periods(&mut problems);
        self.check_controls(&mut problems);
        problems.check(source)
    }

    fn check_uncertainty(&self, problems: &mut Problems) {
        Group::default().law(self).check("", problems);
        let groups = self.groups();
        let laws: Vec<_> = groups
            .iter()
            .map(|group| group.law(self))
            .chain(self.uncertainty.plant.iter().map(|plant| plant.law(self)))
            .collect();
        let is_used = |name| !self.has_history() && laws.iter().any(|law| law.distribution == name);
        let history = "history";
        let has_times = self.has_history() || self.is_series();
        for (key, is_idle, needed) in [
            (
                "truncate",
                self.uncertainty.truncate.is_some() && !is_used(DistributionName::Gaussian),
                "distribution=gaussian",
            ),
            ("dof", self.uncertainty.dof.is_some() && !is_used(DistributionName::Student), "distribution=student"),
            ("shape", self.uncertainty.shape.is_some() && !is_used(DistributionName::Beta), "distribution=beta"),
            ("fit", self.history.fit.is_some() && !self.has_history(), history),
            ("holdout", self.history.holdout.is_some() && !self.has_history(), history),
            ("thin", self.history.thin.is_some() && !self.has_history(), history),
            ("time", self.history.time.is_some() && !has_times, "history or forecast"),
            ("timezone", self.history.timezone.is_some() && !has_times, "history or forecast"),
        ] {
            problems.require(!is_idle, || format!("{key} needs {needed}"));
        }
        let is_modelled = !self.uncertainty.group.is_empty()
            || self.uncertainty.correlation.is_some()
            || self.uncertainty.plant_correlation.is_some()
            || self.uncertainty.distribution.is_some();
        problems.require(!(self.has_history() && is_modelled), || {
            "history takes the place of group, distribution and correlation".into()
        });
        problems.require(!(self.has_history() && self.uncertainty.level == 0.0), || {
            "level=0 asks for no uncertainty, but history gives some. Leave one of them out".into()
        });

        for (key, value, least, most) in [
            ("radius", self.radius(), 0.1, 8.0),
            ("scale", self.scale(), *Self::SCALES.start(), *Self::SCALES.end()),
            ("holdout", self.holdout(), 0.05, 0.95),
            ("wild", self.history.wild.unwrap_or(1.0), 1.0, 1e9),
            ("block", self.history.block.unwrap_or(1) as f64, 1.0, 1e9),
            ("thin", self.history.thin.unwrap_or(1) as f64, 1.0, 1e9),
        ] {
            problems.require((least..=most).contains(&value), || {
                format!("{key} is {value}, but must be from {least} to {most}")
            });
        }
        for (group, at) in self.uncertainty.group.iter().zip(1..) {
            group.check_law(self, &format!("group {at}: "), problems);
        }
        for (plant, at) in self.uncertainty.plant.iter().zip(1..) {
            plant.check_law(self, &format!("plant {at}: "), problems);
            let has_forecast = plant.forecast_mw.is_some() || self.is_series();
            let is_new = plant.bus.is_some() && plant.capacity_mw.is_some() && has_forecast;
            let ways = [plant.generator.is_some(), plant.kind.is_some(), plant.bus.is_some()];
            let has_one_way = ways.into_iter().filter(|&is_given| is_given).count() == 1;
            problems.require(has_one_way && (plant.bus.is_none() || is_new), || {
                format!("plant {at}: give either generator, or bus, capacity_mw and forecast_mw, or a kind")
            });
            let is_of_one = plant.name.is_some() || plant.capacity_mw.is_some() || plant.forecast_mw.is_some();
            problems.require(plant.kind.is_none() || !is_of_one, || {
                format!("plant {at}: the plants of a kind each have their own name, capacity_mw and forecast_mw")
            });
        }
        for (series, at) in self.history.series.iter().zip(1..) {
            let mut require = |holds: bool, what: &str| problems.require(holds, || format!("series {at}: {what}"));
            if series.is_whole_file() && self.is_series() && series.targets() == 0 {
                require(
                    series.file.is_some() && series.forecast_file.is_some(),
                    "give its columns, or file and forecast_file",
                );
                continue;
            }
            require(
                series.prefix.is_none() && series.except.is_none(),
                "prefix and except are for a whole file, in a series",
            );
            let is_pair = series.forecast.is_some() && series.actual.is_some();
            let is_alone = series.actual.is_none() && (series.forecast.is_some() || series.forecast_file.is_none());
            require(
                series
                    .forecast_scale
                    .is_none_or(|scale| series.forecast.is_some() && (1e-9..1e9).contains(&scale.abs())),
                "forecast_scale needs forecast, and cannot be 0",
            );
            require(
                if series.error.is_some() { is_alone } else { is_pair },
                "give either error, or forecast and actual",
            );
            require(series.targets() == 1, "give one of bus, load, area, zone and plant");
            require(series.generator.is_none(), "generator is a key of a column. Make that generator a plant");
            require(series.available.is_none(), "available is a key of a column. Make that generator a plant");
            require(series.file.is_some() || self.history.files.is_some(), "give its file, or history=FILE for all");
            require(series.plant.is_none() || series.component == Component::P, "a plant has no Q error");
            require(
                series.scale.unwrap_or(1.0).abs() <= 1e6 && series.shift_hours.abs() <= 1e6,
                "scale or shift_hours is too large",
            );
        }
    }
}
