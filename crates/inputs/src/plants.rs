//! Wind and solar plants: generators at their forecast, whose errors are uncertain injections.

use crate::{curtailment, names};
use ddsopf_equipment::{Device, Directory, Equipment, Plant, Unit};
use ddsopf_grid::{GeneratorRow, Label};
use ddsopf_study::{Name, Plant as Asked, Study};
use ddsopf_textio::text::{listed, significant};
use ddsopf_textio::{Problems, Result, header_key, nearest};
use ddsopf_uncertainty::Support;
use std::collections::BTreeSet;

/// Its error as extra demand: from full output to none.
pub fn support(plant: &Plant) -> Support {
    Support { lower: plant.forecast_mw - plant.capacity_mw, upper: plant.forecast_mw }
}

/// A plant as what its error is the error of.
pub fn as_device(plant: &Plant, equipment: &Equipment) -> Device {
    Device::new(equipment.units[plant.unit].label.clone(), plant.bus, (-plant.forecast_mw).into())
}

/// The plant that a column's key names: by the study's name for it, or else by the case's for its unit.
pub fn of_key(key: &str, equipment: &Equipment, directory: &Directory<'_>) -> Option<usize> {
    let plants = &equipment.plants;
    let by_unit = || directory.units().find(key).ok().and_then(|unit| plants.iter().position(|own| own.unit == unit));
    plants.iter().position(|plant| header_key(&plant.name) == key).or_else(by_unit)
}

/// The plant that a setting names.
pub fn named(name: &str, equipment: &Equipment, directory: &Directory<'_>) -> Result<usize, String> {
    let exact = equipment.plants.iter().position(|plant| plant.name == name);
    exact.or_else(|| of_key(&header_key(name), equipment, directory)).ok_or_else(|| {
        let near = nearest(name, equipment.plants.iter().map(|plant| &plant.name)).map_or("", String::as_str);
        format!("there is no plant `{name}`; the nearest is `{near}`")
    })
}

/// What is left to settle once the case is checked.
pub(crate) struct Placed {
    /// The units that were chosen by their kind.
    by_kind: BTreeSet<usize>,
    /// The plants whose forecast is their whole capacity, though the study gave none.
    capped: Vec<String>,
}

impl Placed {
    /// A kind stands only for its units in the part of the grid that is studied. Returns any warning.
    pub(crate) fn settle(mut self, study: &mut Study, equipment: &mut Equipment) -> Option<String> {
        let is_kept = |plant: &Plant| equipment.units[plant.unit].row.in_service || !self.by_kind.contains(&plant.unit);
        let both = std::mem::take(&mut study.uncertainty.plant).into_iter().zip(std::mem::take(&mut equipment.plants));
        (study.uncertainty.plant, equipment.plants) = both.filter(|(_, plant)| is_kept(plant)).unzip();
        self.capped.retain(|name| equipment.plants.iter().any(|plant| plant.name == *name));
        let finding = "these plants' forecasts are their whole capacity, so they can only fall short. Give any larger one as capacity_mw";
        (!self.capped.is_empty()).then(|| format!("{finding}: {}", listed(self.capped)))
    }
}

/// Puts each plant of the study in service, in order. With no range of output, it takes no part in the recourse.
/// Afterwards the study has a table for each plant, also where it chose them by their kind.
pub(crate) fn place(study: &mut Study, equipment: &mut Equipment) -> Result<Placed> {
    let mut problems = Problems::default();
    let asked = one_by_one(&study.uncertainty.plant, equipment, &mut problems);
    problems.check("settings")?;
    for (plant, place) in &asked {
        let name = plant.name.as_deref().unwrap_or_default();
        problems.keep(add(plant, *place, study, equipment).map_err(|fault| format!("plant `{name}`: {fault}")));
    }
    problems.check("settings")?;

    let pairs = asked.iter().zip(&equipment.plants);
    let is_capped = |((asked, _), plant): &(&(Asked, Place), &Plant)| {
        asked.capacity_mw.is_none() && plant.forecast_mw == plant.capacity_mw && equipment.has_labels()
    };
    let capped = pairs.clone().filter(is_capped).map(|(_, plant)| plant.name.clone()).collect();
    let by_kind = pairs.filter(|((asked, _), _)| asked.kind.is_some()).map(|(_, plant)| plant.unit).collect();
    study.uncertainty.plant = asked.into_iter().map(|(plant, _)| plant).collect();
    study.uncertainty.plant.iter_mut().for_each(|plant| plant.kind = None);
    Ok(Placed { by_kind, capped })
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Unit(usize),
    NewAt(ddsopf_grid::BusNumber),
}

/// Each plant with its name. A table for one unit takes precedence over a table for its kind.
fn one_by_one(tables: &[Asked], equipment: &Equipment, problems: &mut Problems) -> Vec<(Asked, Place)> {
    let directory = Directory::new(equipment);
    let singled_out: BTreeSet<_> =
        tables.iter().filter_map(|table| names::unit(&directory, table.generator.as_ref()?).ok()).collect();
    let mut plants = Vec::new();
    for (table, number) in tables.iter().zip(1..) {
        let given = table.name.clone().filter(|name| !name.is_empty());
        let numbered = format!("plant_{number}");
        let places = match (&table.kind, &table.generator, &table.bus) {
            (Some(kinds), ..) => of_kinds(kinds.as_slice(), equipment)
                .map(|units| units.into_iter().filter(|unit| !singled_out.contains(unit)).map(Place::Unit).collect()),
            (_, Some(name), _) => names::unit(&directory, name).map(|unit| vec![Place::Unit(unit)]),
            (.., Some(name)) => names::bus(&directory, name).map(|bus| vec![Place::NewAt(bus.node)]),
            _ => Ok(Vec::new()),
        };
        let places = places.map_err(|fault| format!("plant `{}`: {fault}", given.as_ref().unwrap_or(&numbered)));
        for place in problems.keep(places).into_iter().flatten() {
            let mut plant = table.clone();
            let own_name = match place {
                Place::Unit(unit) if !matches!(table.generator, Some(Name::Number(_))) => {
                    plant.generator = Some(Name::Number(unit as i64 + 1));
                    unit_name(unit, equipment, &directory)
                }
                _ => numbered.clone(),
            };
            plant.name = Some(given.clone().unwrap_or(own_name));
            plants.push((plant, place));
        }
    }
    plants
}

/// The first of its names that no other unit shares.
fn unit_name(unit: usize, equipment: &Equipment, directory: &Directory<'_>) -> String {
    let Label { element, id, name, .. } = &equipment.units[unit].label;
    let is_own = |name: &String| directory.units().find(&header_key(name)) == Ok(unit);
    [name.clone(), format!("{element} {id}")]
        .into_iter()
        .find(is_own)
        .unwrap_or_else(|| format!("generator {}", unit + 1))
}

/// The units of any of these kinds: the file's types, fuels or carriers, or its tables. Those out of service count only
/// where a kind has no others.
fn of_kinds(kinds: &[String], equipment: &Equipment) -> Result<Vec<usize>, String> {
    let units = &equipment.units;
    let mut chosen = BTreeSet::new();
    for kind in kinds {
        let is_of_kind = |unit: &Unit| unit.all_kinds().any(|own| header_key(own) == header_key(kind));
        let mut found: Vec<_> = (0..units.len()).filter(|&at| is_of_kind(&units[at])).collect();
        if found.iter().any(|&at| units[at].row.in_service) {
            found.retain(|&at| units[at].row.in_service);
        }
        if found.is_empty() {
            let known: BTreeSet<_> = units.iter().flat_map(Unit::all_kinds).collect();
            let known = if known.is_empty() { "states no kinds".into() } else { format!("has {}", listed(known)) };
            return Err(format!("no generator is of the kind `{kind}`. The case {known}"));
        }
        chosen.extend(found);
    }
    // What has no size is not built.
    chosen.retain(|&unit| equipment.units[unit].installed_mw != Some(0.0));
    Ok(chosen.into_iter().collect())
}

fn add(asked: &Asked, place: Place, study: &Study, equipment: &mut Equipment) -> Result<(), String> {
    let name = asked.name.clone().unwrap_or_default();
    if equipment.plants.iter().any(|other| other.name == name) {
        return Err("another plant has this name".into());
    }
    let index = match place {
        Place::Unit(unit) => unit,
        Place::NewAt(bus) => {
            let row = GeneratorRow { bus, v_pu: 1.0, base_mva: equipment.base_mva, ..GeneratorRow::default() };
            let label = if equipment.has_labels() { Label::new("plant", &name, &name) } else { Label::default() };
            equipment.units.push(Unit::new(row, label));
            equipment.units.len() - 1
        }
    };
    if equipment.plants.iter().any(|other| other.unit == index) {
        return Err(format!("another plant is generator {}", index + 1));
    }
    let unit = &mut equipment.units[index];
    let forecast_mw = asked.forecast_mw.or(unit.available_mw).unwrap_or(unit.row.p_mw);
    let capacity_mw = asked.capacity_mw.or(unit.capacity_mw()).ok_or_else(|| {
        format!("{} has an output of {} MW, but no size. Give its capacity_mw", unit.label, significant(forecast_mw))
    })?;
    if !(capacity_mw > 0.0 && capacity_mw < 1e9 && (0.0..=capacity_mw).contains(&forecast_mw)) {
        return Err(format!("its forecast, {forecast_mw} MW, must be from 0 to its capacity, {capacity_mw} MW"));
    }
    let mut plant = Plant { name, unit: index, bus: unit.row.bus, capacity_mw, forecast_mw, ..Plant::default() };
    curtailment::describe(asked, study, unit, &mut plant);
    let row = &mut unit.row;
    row.in_service = true;
    [row.p_mw, row.p_min_mw, row.p_max_mw] = [forecast_mw; 3];
    equipment.plants.push(plant);
    Ok(())
}
