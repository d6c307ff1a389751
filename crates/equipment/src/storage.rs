//! Stores whose energy is tracked from period to period.

use ddsopf_grid::Interval;

/// A store that is dispatched. It is a unit, whose output is positive when it discharges.
#[derive(Clone, Debug, PartialEq)]
pub struct Storage {
    pub name: String,
    /// Its index among the units.
    pub unit: usize,
    pub reservoir: Reservoir,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reservoir {
    pub power_mw: Interval,
    pub energy_mwh: Interval,
    pub initial_mwh: f64,
    /// The least that each horizon leaves in it. `None` is what the series began with.
    pub final_mwh: Option<f64>,
    /// Of charging, and of discharging.
    pub efficiency: [f64; 2],
    /// The share of its energy that it loses in an hour.
    pub standing_loss: f64,
    pub inflow_mw: f64,
    /// In $ for each MWh that it delivers.
    pub price: f64,
}

impl Reservoir {
    /// With no losses, and half full.
    pub fn new(power_mw: Interval, energy_mwh: Interval) -> Self {
        Self {
            power_mw,
            energy_mwh,
            initial_mwh: energy_mwh.clamp(energy_mwh.upper / 2.0),
            final_mwh: None,
            efficiency: [1.0; 2],
            standing_loss: 0.0,
            inflow_mw: 0.0,
            price: 0.0,
        }
    }

    /// What keeps it from being dispatched, if anything does.
    pub fn fault(&self) -> Option<&'static str> {
        let Self { power_mw: power, energy_mwh: energy, .. } = self;
        // The ranges are one period's, and may be points. The first and the last level are not held to them.
        let is_level = |mwh: f64| (0.0..1e12).contains(&mwh);
        let checks = [
            (
                power.lower <= 0.0 && 0.0 <= power.upper && power.width() < 1e9,
                "its power must reach to or across 0, and be finite",
            ),
            (
                0.0 <= energy.lower && energy.lower <= energy.upper && energy.upper < 1e12,
                "its energy must have a range from 0 or above, and be finite",
            ),
            (
                is_level(self.initial_mwh) && self.final_mwh.is_none_or(is_level),
                "its first and last levels must be 0 or more",
            ),
            (self.efficiency.iter().all(|share| (0.01..=1.0).contains(share)), "its efficiency must be from 0.01 to 1"),
            ((0.0..1.0).contains(&self.standing_loss), "its standing loss must be from 0 to below 1"),
            (
                (0.0..1e9).contains(&self.inflow_mw) && (0.0..1e9).contains(&self.price),
                "its inflow and its cost must be 0 or more",
            ),
        ];
        checks.into_iter().find(|(holds, _)| !holds).map(|(_, fault)| fault)
    }

    /// The share of its energy that it keeps for so long.
    pub fn kept(&self, hours: f64) -> f64 {
        (1.0 - self.standing_loss).powf(hours)
    }

    /// (H2) Its level after it has given `output_mw` for so long, and let `spill_mw` of its inflow go.
    pub fn level_after(&self, level_mwh: f64, [output_mw, spill_mw]: [f64; 2], hours: f64) -> f64 {
        let taken_mw = if output_mw > 0.0 { output_mw / self.efficiency[1] } else { output_mw * self.efficiency[0] };
        self.kept(hours) * level_mwh + hours * (self.inflow_mw - spill_mw - taken_mw)
    }
}
