//! The settings of a series of periods. `docs/reference/series.md` describes each.

use crate::choices::{Component, Ramp, Unit};
use crate::groups::Study;
use ddsopf_textio::Problems;

impl Study {
    pub fn is_series(&self) -> bool {
        self.periods.forecast.is_some() || !self.periods.column.is_empty()
    }

    /// A day-ahead forecast that is made at noon reaches 36 hours ahead.
    pub fn lead_hours(&self) -> f64 {
        self.periods.lead.unwrap_or(36.0)
    }

    pub fn margin(&self) -> f64 {
        self.periods.margin.unwrap_or(0.05)
    }

    pub(crate) fn check_periods(&self, problems: &mut Problems) {
        self.check_horizon(problems);
        let ramp = if let Some(Ramp::Share(share)) = self.periods.ramp { Some(share) } else { None };
        for (key, is_given) in [
            ("from", self.periods.from.is_some()),
            ("to", self.periods.to.is_some()),
            ("ramp", self.periods.ramp.is_some()),
            ("lead", self.periods.lead.is_some()),
            ("window", self.periods.window.is_some()),
            ("margin", self.periods.margin.is_some()),
            ("horizon", self.periods.horizon.is_some()),
            ("start", self.periods.start.is_some()),
            ("energy_limit", !self.periods.energy_limit.is_empty()),
        ] {
            problems.require(!is_given || self.is_series(), || {
                format!("{key} needs forecast=FILE, and the recipe `series`")
            });
        }
        for (key, is_given) in [("lead", self.periods.lead.is_some()), ("window", self.periods.window.is_some())] {
            problems.require(!is_given || self.has_history(), || format!("{key} needs history"));
        }
        for (key, value, most, unit) in [
            ("ramp", ramp, 60.0, "times Pmax in an hour (0.2 is 20%)"),
            ("lead", self.periods.lead, 1e5, "hours"),
            ("window", self.periods.window, 1e5, "days"),
            ("margin", self.periods.margin, 0.45, "(0.05 is 5%)"),
        ] {
            if let Some(value) = value.filter(|value| !(0.0..=most).contains(value)) {
                problems.add(format!("{key} is {value}, but must be from 0 to {most} {unit}"));
            }
        }
        for (column, at) in self.periods.column.iter().zip(1..) {
            let mut require = |holds: bool, what: &str| problems.require(holds, || format!("column {at}: {what}"));
            let is_whole = column.is_whole_file() && column.targets() == 0;
            require(column.forecast.is_some() || is_whole, "give its name in the table as `forecast`");
            require(
                is_whole || (column.prefix.is_none() && column.except.is_none()),
                "prefix and except are for a whole file, and so take no `forecast`",
            );
            require(
                column.error.is_none()
                    && column.unit == Unit::Mw
                    && column.q.is_none()
                    && column.forecast_scale.is_none(),
                "error, unit, q and forecast_scale are keys of a [[series]]. `scale` multiplies a column",
            );
            let is_load = column.plant.is_none() && column.generator.is_none() && column.available.is_none();
            require(column.targets() <= 1, "give at most one of bus, load, area, zone, plant, generator and available");
            require(is_load || column.component == Component::P, "only a load has a Q");
            require(
                column.generator.is_none() || (column.actual.is_none() && column.scale.is_none()),
                "a generator's column says whether it is on, and has no actual and no scale",
            );
            require(
                column.available.is_none() || column.actual.is_none(),
                "what a generator has available is certain, and has no actual. Make that generator a plant",
            );
            let has_file = column.file.is_some() || (column.forecast_file.is_some() && column.actual.is_none());
            require(has_file || self.periods.forecast.is_some(), "give its file, or forecast=FILE for all");
            require(
                column.scale.unwrap_or(1.0).abs() <= 1e6 && column.shift_hours.abs() <= 1e6,
                "scale or shift_hours is too large",
            );
        }
    }
}
