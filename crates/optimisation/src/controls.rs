//! The grid's controls as the solver takes them, and its set points as the files do.

use ddsopf_equipment::{Control, Plant as Curtailable};
use ddsopf_grid::{Cap, Cost, Interval, Positioned, SetPoints};
use ddsopf_opf::{Controls, Lever, Plant, Point, Solver};
use ddsopf_study::Reserve;
use ddsopf_tables::grid::Grid;

/// A plant's law is taken at normal scores this far apart, so many to each side.
const SCORE_STEP: f64 = 0.25;
const SCORES: i32 = 14;

/// In the plain AC-OPF, each plant makes its forecast.
pub fn of_grid<'a>(grid: &Grid, is_plain: bool, positioner: &'a (dyn Fn(&[f64]) -> Positioned + Sync)) -> Controls<'a> {
    let plant = |(plant, cap): (&Curtailable, Cap)| plant_of(grid, plant, cap, is_plain);
    Controls {
        plants: grid.curtailable().map(plant).collect(),
        levers: grid.equipment.controls.iter().map(|control| lever_of(grid, control)).collect(),
        stores: grid.equipment.storage.iter().filter_map(|store| grid.generator_at(store.unit + 1)).collect(),
        reach: reach(grid),
        positioner: Some(positioner),
    }
}

fn reach(grid: &Grid) -> Vec<f64> {
    let units = grid.network.generators.iter().filter(|_| grid.outages.allow_actions());
    units.map(|unit| grid.equipment.units[unit.row - 1].corrective_mw.unwrap_or(0.0) / grid.network.base_mva).collect()
}

fn plant_of(grid: &Grid, plant: &Curtailable, Cap { unit, source, forecast, .. }: Cap, is_plain: bool) -> Plant {
    let base_mva = grid.network.base_mva;
    let uncertain = source.filter(|_| !is_plain).map(|source| &grid.distribution.sources()[source].p);
    let top = if uncertain.is_some() { plant.capacity_mw / base_mva } else { forecast };
    let law = uncertain.map_or(vec![(forecast, 1.0)], |error| {
        let scores: Vec<_> = (-SCORES..=SCORES).map(|step| f64::from(step) * SCORE_STEP).collect();
        let density = |score: &f64| (-score * score / 2.0).exp();
        let total: f64 = scores.iter().map(density).sum();
        let available = error.at_scores(&scores).into_iter().map(|dp_mw| (forecast - dp_mw / base_mva).clamp(0.0, top));
        available.zip(scores.iter().map(|score| density(score) / total)).collect()
    });
    let inverter = plant.inverter_mva.map(|mva| mva / base_mva);
    Plant { unit, source, forecast, top, law, price: plant.curtailment_price * base_mva, inverter }
}

fn lever_of(grid: &Grid, control: &Control) -> Lever {
    let per_unit = grid.per_unit(control);
    let range = control.range();
    let steps = control.marks.iter().filter(|_| control.is_stepped).map(|mark| mark.position * per_unit);
    let terms = if let Cost::Polynomial(terms) = &control.cost { &terms[..] } else { &[] };
    Lever {
        range: Interval::new(range.lower * per_unit, range.upper * per_unit),
        steps: steps.collect(),
        home: control.nearest(control.before) * per_unit,
        cost: Cost::Polynomial(terms.iter().zip(0..).map(|(term, power)| term / per_unit.powi(power)).collect()),
        is_quick: control.target.kind.is_quick(),
    }
}

/// A cap that holds nothing back is none, unless the plant's inverter needs it.
pub fn set_points(grid: &Grid, solver: &Solver<'_>, point: &Point, is_plain: bool) -> SetPoints {
    let mut set_points = solver.set_points(point);
    for (cap, (plant, _)) in set_points.caps.iter_mut().zip(grid.curtailable()) {
        let capacity = plant.capacity_mw / grid.network.base_mva;
        let top = if cap.source.is_some() && !is_plain { capacity } else { cap.forecast };
        if cap.most >= top {
            cap.most = if plant.inverter_mva.is_some() && top < capacity { top } else { f64::INFINITY };
        }
    }
    set_points
}

/// The total deviations that the generators leave room for, whatever the scenarios.
pub fn reserve(rule: Reserve, grid: &Grid) -> Interval {
    match rule {
        Reserve::Scenarios => Interval::default(),
        Reserve::Box => {
            let total = grid.distribution.total_support();
            Interval::new(total.lower / grid.network.base_mva, total.upper / grid.network.base_mva)
        }
    }
}
