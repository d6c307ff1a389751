//! Checks the settings of controls, stores and horizons.

use crate::choices::ControlName;
use crate::groups::Study;
use ddsopf_textio::Problems;

const MOST_STEPS: usize = 1000;
const MOST_HOURS: f64 = 8784.0;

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
