//! The set points at a model's solution.

use super::model::Model;
use ddsopf_grid::{SetPoints, Voltages};

/// An interior point keeps off a bound by less than this, in p.u.
const HAIR: f64 = 2e-6;
/// A cap within this share of the most that is ever available is none.
const NO_CAP: f64 = 1e-3;

impl Model<'_> {
    /// The set points and the nominal voltages at these values of the variables.
    pub fn read(&self, x: &[f64]) -> (SetPoints, Voltages) {
        let value = |variable: usize| x[variable];
        // The solvers may pass a bound by a hair.
        let inside = |variable: usize| self.variables[variable].range.clamp(value(variable));
        let mut set_points = self.start.clone();
        let Some(nominal) = self.copies.first() else {
            set_points.actions = self.read_actions(&set_points, inside);
            return (set_points, Voltages::default());
        };
        let magnitude: Vec<_> = nominal.magnitude.iter().map(|&v| value(v)).collect();
        set_points.p = self.active.iter().map(|&p| inside(p)).collect();
        set_points.v.clone_from(&magnitude);
        set_points.q = nominal.reactive.iter().map(|q| q.map_or(0.0, inside)).collect();
        if self.shares.iter().any(Option::is_some) {
            // An interior point leaves a trace of a factor on every unit.
            let shares =
                || self.shares.iter().map(|share| share.map(value).filter(|&share| share > 1e-6).unwrap_or(0.0));
            let total: f64 = shares().sum();
            set_points.participation = shares().map(|share| share / total).collect();
        }
        self.read_caps(&mut set_points, inside);
        self.controls.place(&mut set_points, &self.read_positions(value));
        set_points.actions = self.read_actions(&set_points, inside);
        (set_points, Voltages { magnitude, angle: nominal.angle.iter().map(|&angle| value(angle)).collect() })
    }

    /// A plant whose cap was no variable has one only if its output is below its forecast, or its inverter needs one.
    fn read_caps(&self, set_points: &mut SetPoints, inside: impl Fn(usize) -> f64) {
        let plants = &self.controls.plants;
        let has_inverters = plants.iter().any(|plant| plant.inverter.is_some());
        let reactive = if has_inverters { self.network.split_reactive(&set_points.q) } else { Vec::new() };
        for (at, plant) in plants.iter().enumerate() {
            let room = plant.inverter.map(|rating| (rating * rating - reactive[plant.unit].powi(2)).max(0.0).sqrt());
            let output = set_points.p[plant.unit];
            let most = match self.caps[at].map(&inside) {
                None if output < plant.forecast - HAIR => output,
                Some(most) if (most - plant.forecast).abs() <= HAIR => plant.forecast,
                Some(most) if most < (1.0 - NO_CAP) * plant.top || most < plant.forecast => most,
                _ => plant.top,
            };
            let cap = plant.capped_at(most.min(room.unwrap_or(most)));
            set_points.p[plant.unit] = cap.output();
            set_points.caps[at] = cap;
        }
    }

    fn read_positions(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut positions = self.start.positions().to_vec();
        for ((position, variable), lever) in positions.iter_mut().zip(&self.positions).zip(&self.controls.levers) {
            let Some((moved, range)) = *variable else { continue };
            let found = *position + value(moved);
            let rest = [lever.home, range.lower, range.upper].into_iter().find(|rest| (found - rest).abs() <= HAIR);
            *position = range.clamp(rest.unwrap_or(found));
        }
        positions
    }
}
