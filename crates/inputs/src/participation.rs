//! Gives each generator its share of the recourse, and its price for reserve.

use crate::unit_sheet::UnitSheet;
use ddsopf_equipment::Equipment;
use ddsopf_grid::{Interval, Network, Shares};
use ddsopf_study::{Participation, ReservePrice, Study};
use ddsopf_tables::conditions::Conditions;
use ddsopf_textio::{Error, Problems, Result};
use ddsopf_uncertainty::{Distribution, Source, Support};
use std::borrow::Cow;
use std::path::Path;

pub fn assign(
    network: &Network,
    distribution: &Distribution,
    study: &Study,
    period: &Conditions,
    equipment: &mut Equipment,
) -> Result<()> {
    let half_widths = |support: fn(&Source) -> Support| {
        distribution.sources().iter().map(support).map(|range| (range.upper - range.lower) / 2.0).sum::<f64>()
            / network.base_mva
    };
    let by_rule = |shares: Shares| {
        let factors = shares.factors(&with_plants_held(network, equipment));
        let factors = factors.map(|factors| without_shedding(factors, network, equipment));
        factors.ok_or_else(|| match shares {
            Shares::Paper { .. } => Error::input(
                "participation=paper leaves out every generator of this case as too small. Use range or equal",
            ),
            _ => Error::input("no generator in service can change its output, so none can follow the demand"),
        })
    };
    let factors = match (&period.recourse, &study.operation.participation) {
        (Some(recourse), _) => network.generators.iter().map(|unit| recourse.factor(unit.row)).collect(),
        // `sopf` moves optimal factors from here.
        (None, Participation::Range | Participation::Optimal) => by_rule(Shares::Range)?,
        (None, Participation::Equal) => by_rule(Shares::Equal)?,
        (None, Participation::Paper) => by_rule(Shares::Paper {
            p_half_width: half_widths(|source| source.p.support),
            q_half_width: half_widths(Source::q_support),
        })?,
        (None, Participation::File(path)) => from_file(path, equipment, network, period)?,
    };
    match &study.operation.reserve_price {
        Some(ReservePrice::ForAll(price)) => {
            equipment.units.iter_mut().for_each(|unit| unit.row.reserve_price = *price)
        }
        Some(ReservePrice::File(path)) => {
            let prices = UnitSheet::amounts(path, equipment, &["reserve_price", "price"])?;
            prices.into_iter().for_each(|(unit, price)| equipment.units[unit].row.reserve_price = price);
        }
        None => {}
    }
    equipment.units.iter_mut().for_each(|unit| unit.row.participation = 0.0);
    network
        .generators
        .iter()
        .zip(factors)
        .for_each(|(unit, factor)| equipment.units[unit.row - 1].row.participation = factor);
    Ok(())
}

/// A plant has a range only for its cap, and a store for its schedule.
fn with_plants_held<'n>(network: &'n Network, equipment: &Equipment) -> Cow<'n, Network> {
    let mut held = Cow::Borrowed(network);
    let plants = equipment.plants.iter().filter(|plant| plant.is_curtailable).map(|plant| plant.unit);
    for index in plants.chain(equipment.storage.iter().map(|store| store.unit)) {
        if let Ok(unit) = network.generators.binary_search_by_key(&(index + 1), |unit| unit.row) {
            held.to_mut().generators[unit].p_range = Interval::default();
        }
    }
    held
}

/// Load is shed as a last resort, and so follows the errors only where nothing else can.
fn without_shedding(factors: Vec<f64>, network: &Network, equipment: &Equipment) -> Vec<f64> {
    let sheds = network.generators.iter().map(|unit| equipment.units[unit.row - 1].sheds_load);
    let kept: Vec<_> = factors.iter().zip(sheds).map(|(&factor, sheds)| if sheds { 0.0 } else { factor }).collect();
    let total: f64 = kept.iter().sum();
    if kept == factors || total == 0.0 { factors } else { kept.iter().map(|factor| factor / total).collect() }
}

pub const COLUMN: &[&str] = &["participation", "factor", "participation_factor", "alpha", "apf", "share"];

/// The factor of a unit that is off in this period goes to the others.
fn from_file(path: &Path, equipment: &Equipment, network: &Network, period: &Conditions) -> Result<Vec<f64>> {
    let mut equipment = equipment.clone();
    period.is_on.keys().for_each(|row| equipment.units[row - 1].row.in_service = true);
    let mut by_row = vec![0.0; equipment.units.len()];
    let mut problems = Problems::default();
    for (index, factor) in UnitSheet::amounts(path, &equipment, COLUMN)? {
        let unit = &equipment.units[index].row;
        let is_plant = equipment.plants.iter().any(|plant| plant.unit == index)
            || equipment.storage.iter().any(|store| store.unit == index);
        problems.require(factor == 0.0 || (unit.in_service && unit.p_max_mw > unit.p_min_mw && !is_plant), || {
            format!("generator {} has a factor, but is out of service or cannot move", index + 1)
        });
        by_row[index] = factor;
    }
    problems.check(path.display())?;
    let by_row = summing_to_one(path, by_row)?;
    let factors: Vec<_> = network.generators.iter().map(|unit| by_row[unit.row - 1]).collect();
    if period.is_on.is_empty() {
        return Ok(factors);
    }
    let total = Some(factors.iter().sum::<f64>()).filter(|&total| total > 0.0);
    let total = total.ok_or_else(|| Error::in_file(path, "every generator that has a factor is off in this period"))?;
    Ok(factors.into_iter().map(|factor| factor / total).collect())
}

/// Evens out rounding. A sum of 100 is read as percent; any other shows a row that is missing or wrong.
pub fn summing_to_one(path: &Path, factors: Vec<f64>) -> Result<Vec<f64>> {
    let total: f64 = factors.iter().sum();
    if [1.0, 100.0].iter().all(|whole| (total / whole - 1.0).abs() > 0.0101 || total.is_nan()) {
        return Err(Error::in_file(path, format!("the participation factors sum to {total:.4}, not to 1 or 100%")));
    }
    Ok(factors.into_iter().map(|factor| factor / total).collect())
}
