//! The settings of periods that are planned together. `docs/horizon.md` describes each.

use crate::choices::ControlName;
use crate::groups::Study;
use crate::uncertain::Name;
use ddsopf_textio::Problems;
use serde::{Deserialize, Serialize};

const MOST_HOURS: f64 = 8784.0;

/// A new store at a bus, or else other figures for the case's store of this name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Store {
    pub name: Option<String>,
    pub bus: Option<Name>,
    pub power_mw: Option<f64>,
    pub energy_mwh: Option<f64>,
    /// Each way.
    pub efficiency: Option<f64>,
    /// These three are shares of its energy.
    pub initial: Option<f64>,
    #[serde(rename = "final")]
    pub at_end: Option<f64>,
    pub standing_loss: Option<f64>,
}

/// What a generator's set points may add up to in each horizon.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct EnergyLimit {
    pub generator: Name,
    pub min_mwh: Option<f64>,
    pub max_mwh: Option<f64>,
}

impl Study {
    pub(crate) fn check_horizon(&self, problems: &mut Problems) {
        let horizon = self.periods.horizon;
        if let Some(hours) = horizon.filter(|hours| !(*hours > 0.0 && *hours <= MOST_HOURS)) {
            problems.add(format!("horizon is {hours}, but must be above 0 and at most {MOST_HOURS} hours"));
        }
        let names_storage = self.moves(ControlName::Storage) && !self.moving.controls.is_all();
        for (key, is_given) in
            [("controls=storage", names_storage), ("energy_limit", !self.periods.energy_limit.is_empty())]
        {
            let fault = || format!("{key} needs horizon=HOURS, since only a plan over many periods can track energy");
            problems.require(!(is_given && self.is_series()) || horizon.is_some(), fault);
        }
        for (store, at) in self.moving.storage.iter().zip(1..) {
            let mut require = |holds: bool, what: &str| problems.require(holds, || format!("storage {at}: {what}"));
            let is_sized = store.power_mw.is_some() && store.energy_mwh.is_some();
            require(store.bus.is_some() || store.name.is_some(), "give its bus, or the name of a store of the case");
            require(store.bus.is_none() || is_sized, "give its power_mw and its energy_mwh");
            require(store.power_mw.is_none_or(|mw| mw > 0.0), "power_mw must be above 0");
            let mut shares = [store.initial, store.at_end, store.efficiency, store.standing_loss].into_iter().flatten();
            let fault = "initial, final, efficiency and standing_loss are shares, from 0 to 1";
            require(shares.all(|share| (0.0..=1.0).contains(&share)), fault);
        }
        for (limit, at) in self.periods.energy_limit.iter().zip(1..) {
            let [least, most] = [limit.min_mwh.unwrap_or(-1e12), limit.max_mwh.unwrap_or(1e12)];
            let is_sound = limit.min_mwh.or(limit.max_mwh).is_some() && -1e12 <= least && least <= most && most <= 1e12;
            problems.require(is_sound, || {
                format!("energy_limit {at}: give max_mwh, or min_mwh, or both with the minimum no larger")
            });
        }
    }
}
