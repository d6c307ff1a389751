//! A grid at given caps and positions. A solve counts a position in p.u., and a file in the user's own terms.

use crate::grid::Grid;
use crate::outages::OutageList;
use ddsopf_equipment::{Control, ControlKind, Equipment, Plant, Target};
use ddsopf_grid::{BusNumber, Cap, Dispatch, Effect, Network, Positioned, SetPoints};
use std::collections::HashMap;

impl Grid {
    /// The plants that may be curtailed, in the order of the caps, each with no cap.
    pub fn curtailable(&self) -> impl Iterator<Item = (&Plant, Cap)> {
        let plants = self.equipment.plants.iter().filter(|plant| plant.is_curtailable);
        plants.filter_map(|plant| {
            let cap = Cap {
                unit: self.network.generators.binary_search_by_key(&(plant.unit + 1), |unit| unit.row).ok()?,
                source: self.distribution.sources().iter().position(|source| source.name == plant.name),
                forecast: plant.forecast_mw / self.network.base_mva,
                most: f64::INFINITY,
            };
            Some((plant, cap))
        })
    }

    pub fn has_controls(&self) -> bool {
        !self.equipment.controls.is_empty() || self.curtailable().next().is_some()
    }

    /// How many p.u. of a ratio or of power, or how many radians, one unit of its position makes on average.
    pub fn per_unit(&self, control: &Control) -> f64 {
        let change = |pair: &[ddsopf_equipment::Mark]| {
            let changes: Vec<_> = pair[1].numbers.iter().zip(&pair[0].numbers).map(|(a, b)| (a - b).abs()).collect();
            match control.target.kind {
                ControlKind::Tap | ControlKind::Shift => changes[0] + changes[1].to_radians(),
                ControlKind::Shunt | ControlKind::DcLine => {
                    changes.into_iter().fold(0.0, f64::max) / self.network.base_mva
                }
            }
        };
        control.marks.windows(2).map(change).sum::<f64>() / control.range().width()
    }

    /// The positions of these set points, in the user's own terms.
    pub fn positions(&self, set_points: &SetPoints) -> Vec<f64> {
        self.in_own_terms(set_points.positions())
    }

    fn in_own_terms(&self, positions: &[f64]) -> Vec<f64> {
        let own = |(control, position): (&Control, &f64)| {
            let own = position / self.per_unit(control);
            // The way there and back must not take it off its step, or away from where it was.
            let exact = [control.before, control.nearest(own)];
            exact.into_iter().find(|exact| (exact - own).abs() <= 1e-12 * exact.abs().max(1.0)).unwrap_or(own)
        };
        self.equipment.controls.iter().zip(positions).map(own).collect()
    }

    /// `caps` are those of the [`curtailable`](Self::curtailable) plants, and `positions` are in the user's own terms.
    pub fn set_points(&self, dispatch: Dispatch, caps: Vec<Cap>, positions: &[f64]) -> SetPoints {
        let mut set_points = SetPoints::from(dispatch);
        set_points.caps = caps;
        let in_pu = self.equipment.controls.iter().zip(positions).map(|(control, own)| own * self.per_unit(control));
        set_points.positioned = (!positions.is_empty()).then(|| self.positioned(&Vec::from_iter(in_pu)).into());
        set_points
    }

    /// Of the nominal scenario, in $/h.
    pub fn cost(&self, set_points: &SetPoints) -> f64 {
        self.network.cost(&set_points.p) + self.cost_of_positions(set_points)
    }

    pub fn cost_of_positions(&self, set_points: &SetPoints) -> f64 {
        let controls = self.equipment.controls.iter().zip(self.positions(set_points));
        controls.map(|(control, position)| control.cost.at(position)).sum()
    }

    /// At these positions in p.u., one for each control.
    ///
    /// # Panics
    /// Never for a grid that was read or made: no position takes a bus or a generator out of service.
    pub fn positioned(&self, positions: &[f64]) -> Positioned {
        let own = self.in_own_terms(positions);
        let equipment = self.equipment.at(&own);
        let sources: Vec<_> = self.network.sources.iter().map(|&bus| self.network.buses[bus].number).collect();
        let network = Network::new(&equipment.case().rebased(self.network.base_mva), &sources)
            .expect("it has the buses of the grid's own network");
        let buses: HashMap<_, _> = network.buses.iter().map(|bus| bus.number).zip(0..).collect();
        let effects = equipment.controls.iter().zip(own).map(|(control, own)| self.effect(control, own, &buses));
        Positioned {
            positions: positions.to_vec(),
            effects: effects.collect(),
            outages: OutageList::on_network(&equipment, &network, &self.outages.rows),
            network,
        }
    }

    fn effect(&self, control: &Control, position: f64, buses: &HashMap<BusNumber, usize>) -> Effect {
        let Self { equipment, network, .. } = self;
        let Target { kind, index } = control.target;
        let numbers = control.numbers_at(position);
        let per_unit = self.per_unit(control);
        let power = |at: usize| numbers[at][1] / per_unit / network.base_mva;
        match kind {
            ControlKind::Tap | ControlKind::Shift => {
                let [tap, by_position] = numbers[0];
                // A branch has one ratio, at its from end. A tap at the other end divides that.
                let sign = if control.end == ddsopf_grid::End::From { 1.0 } else { -1.0 };
                Effect::Winding {
                    line: network.branches.partition_point(|line| line.row <= index),
                    end: control.end,
                    ratio: if kind == ControlKind::Tap { sign * by_position / tap / per_unit } else { 0.0 },
                    shift: numbers[1][1].to_radians() / per_unit,
                }
            }
            ControlKind::Shunt => {
                Effect::Shunt { bus: buses[&equipment.shunts[index].bus], draw: [power(0), power(1)] }
            }
            ControlKind::DcLine => {
                let terminals = equipment.links[index].terminals.iter().enumerate();
                Effect::Transfer(terminals.filter_map(|(at, end)| Some((*buses.get(&end.bus)?, power(at)))).collect())
            }
        }
    }

    pub fn network_at<'a>(&'a self, set_points: &'a SetPoints) -> &'a Network {
        set_points.positioned.as_ref().map_or(&self.network, |positioned| &positioned.network)
    }

    /// The equipment at these set points' positions.
    pub fn equipment_at(&self, set_points: &SetPoints) -> Equipment {
        self.equipment.at(&self.positions(set_points))
    }
}
