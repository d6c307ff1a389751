//! Caps as variables of a model (K1 to K3).

use super::model::{Model, Product};
use super::names::Role;
use ddsopf_grid::Interval;

/// How one program states a plant's cap. It cannot cross the forecast, where the nominal output has a kink.
#[derive(Clone, Copy)]
pub(crate) struct FreeCap {
    /// Whether it stays above the forecast, and leaves the nominal output there.
    pub is_above: bool,
    /// What the recourse pays for each p.u. that the plant does not make, in $/h.
    pub value: f64,
}

impl Model<'_> {
    /// Each plant's output may fall below its forecast. One that has a [`FreeCap`] weighs what it expects to lose.
    /// Curtailing costs at least `least_price`, so that no plant is capped for nothing.
    pub fn free_caps(&mut self, caps: &[Option<FreeCap>], least_price: f64) {
        let controls = self.controls;
        for (at, plant) in controls.plants.iter().enumerate() {
            let output = self.active[plant.unit];
            let mut highest = output;
            match caps.get(at).copied().flatten() {
                None => self.variables[output].price -= plant.price + least_price,
                Some(FreeCap { is_above, value }) => {
                    if is_above {
                        let range = Interval::new(plant.forecast, plant.top);
                        highest = self.variable(Role::Cap.at(0, at), range, range.clamp(self.start.caps[at].most));
                        self.variables[output].range = Interval::new(plant.forecast, plant.forecast);
                    }
                    self.caps[at] = Some(highest);
                    self.variables[output].price += value;
                    self.variables[highest].price -= least_price;
                    self.losses.push((highest, plant.loss(), value + plant.price));
                }
            }
            if let Some(rating) = plant.inverter {
                self.limit_inverter(at, highest, rating);
            }
        }
    }

    /// Its Q and the most that it may make lie within a circle (K3).
    fn limit_inverter(&mut self, at: usize, highest: usize, rating: f64) {
        let unit = self.controls.plants[at].unit;
        let Some(total) = self.copies[0].reactive[self.network.generators[unit].bus] else { return };
        let [offset, share] = self.reactive_part(unit);
        let scale = 0.5 / rating;
        let range = Interval::new(f64::NEG_INFINITY, scale * (rating * rating - offset * offset));
        let row = self.row(Role::Inverter.at(0, at), range, [(total, 2.0 * scale * offset * share)]);
        self.products.push(Product { row, factors: [total; 2], coefficient: scale * share * share });
        self.products.push(Product { row, factors: [highest; 2], coefficient: scale });
    }

    /// A unit's Q as `offset + share * its bus's`, with the larger of the shares that it takes on either side.
    fn reactive_part(&self, unit: usize) -> [f64; 2] {
        let generators = &self.network.generators;
        let own = generators[unit].q_range;
        let ranges = || self.network.buses[generators[unit].bus].generators.iter().map(|&at| generators[at].q_range);
        let share_towards = |far: f64| {
            let room = |range: Interval| (range.clamp(far) - range.clamp(0.0)).abs();
            room(own) / ranges().map(room).sum::<f64>().max(f64::MIN_POSITIVE)
        };
        let share = share_towards(-1e9).max(share_towards(1e9));
        [own.clamp(0.0) - share * ranges().map(|range| range.clamp(0.0)).sum::<f64>(), share]
    }
}
