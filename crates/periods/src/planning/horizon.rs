//! What a series starts from, and what its horizons have in common.

use crate::stored::{EnergyLimit, Horizons, Plan, Series, Store};
use ddsopf_equipment::{Directory, Equipment, Storage};
use ddsopf_inputs::names;
use ddsopf_inputs::unit_sheet::UnitSheet;
use ddsopf_study::Study;
use ddsopf_tables::dispatch::{self, SetPoint};
use ddsopf_tables::{Run, TableFile};
use ddsopf_textio::{Error, Problems, Result};
use std::collections::BTreeMap;
use std::path::Path;

/// One program has the whole grid once for each period.
const MOST_BUSES_AT_ONCE: usize = 2_000_000;

/// The set points by generator, and the levels by store, before the first period.
#[derive(Default)]
pub(super) struct Start {
    pub outputs_mw: BTreeMap<usize, f64>,
    levels_mwh: BTreeMap<String, f64>,
    /// Where it is the end of another series, which may not be the right one.
    pub doubts: Vec<String>,
}

impl Start {
    /// From the end of another series, from a run, or from a table of set points.
    pub fn read(study: &Study, plan: &Plan, equipment: &Equipment) -> Result<Self> {
        let Some(path) = &study.periods.start else { return Ok(Self::default()) };
        let out = study.execution.out.as_ref().and_then(|out| out.canonicalize().ok());
        if out.is_some() && out == path.canonicalize().ok() {
            return Err(Error::in_file(path, "the series would write over its own start. Choose another out="));
        }
        if Series::is_in(path) {
            return Self::after(&Series::open(path)?, plan, equipment);
        }
        let table = if path.is_dir() { path.join(Run::DISPATCH) } else { path.clone() };
        let outputs_mw = match table.extension().is_some_and(|ending| ending == "parquet") {
            true => of_set_points(&dispatch::set_points(&TableFile::load(&table)?)?, &table, equipment)?,
            false => of_sheet(path, equipment)?,
        };
        Ok(Self { outputs_mw, ..Self::default() })
    }

    fn after(earlier: &Series, plan: &Plan, equipment: &Equipment) -> Result<Self> {
        let has_failed = !earlier.summary()?.status.is_success();
        let (folder, periods) = (&earlier.folder, earlier.plan.periods);
        let last = earlier.set_points(crate::Rule::Certified, periods - 1)?;
        let last = last.ok_or_else(|| Error::in_file(folder, "its last period has no dispatch to start from"))?;
        let names = earlier.stores().iter().map(|store| store.name.clone());
        let levels_mwh: BTreeMap<_, _> = names.zip(earlier.levels_before(periods)?).collect();
        let new = equipment.storage.iter().filter(|store| !levels_mwh.contains_key(&store.name));
        let mut doubts: Vec<_> =
            new.map(|store| format!("it has no store `{}`, which begins at its own level", store.name)).collect();
        if earlier.plan.time(periods - 1) + earlier.plan.step != plan.time(0) {
            let last = earlier.plan.time_in_words(periods - 1);
            doubts.push(format!("its last period, {last}, does not end as this series begins"));
        }
        doubts
            .extend(has_failed.then(|| "not all of its periods hold, so its levels are only those of its plan".into()));
        Ok(Self { outputs_mw: of_set_points(&last, folder, equipment)?, levels_mwh, doubts })
    }

    fn store(&self, Storage { name, unit, reservoir }: &Storage) -> Result<Store> {
        let initial_mwh = self.levels_mwh.get(name).copied().unwrap_or(reservoir.initial_mwh);
        if initial_mwh > (1.0 + 1e-4) * reservoir.energy_mwh.upper.max(reservoir.initial_mwh) {
            return Err(Error::input(format!(
                "start: store `{name}` ended with {initial_mwh} MWh, which it cannot hold"
            )));
        }
        Ok(Store {
            name: name.clone(),
            generator: unit + 1,
            initial_mwh,
            final_mwh: reservoir.final_mwh.unwrap_or(initial_mwh.min(reservoir.energy_mwh.upper)),
        })
    }
}

/// A row beyond the case's is a plant or a store of that other study.
fn of_set_points(points: &[SetPoint], source: &Path, equipment: &Equipment) -> Result<BTreeMap<usize, f64>> {
    let mut outputs = BTreeMap::new();
    let keeps_still = equipment.keeps_still();
    for &SetPoint { generator, bus, p_mw, .. } in points {
        let index = (generator as usize).wrapping_sub(1);
        let Some(unit) = equipment.units.get(index).filter(|_| !keeps_still[index]) else { continue };
        if unit.row.bus.0 != bus {
            let cause =
                format!("it is of another grid: its generator {generator} is at bus {bus}, and not {}", unit.row.bus);
            return Err(Error::in_file(source, cause));
        }
        outputs.insert(index + 1, p_mw);
    }
    Ok(outputs)
}

fn of_sheet(path: &Path, equipment: &Equipment) -> Result<BTreeMap<usize, f64>> {
    const OUTPUT: &[&str] = &["p_mw", "pg", "p"];
    let (units, mut problems) = (UnitSheet::read(path, equipment, OUTPUT)?, Problems::default());
    let column = units.sheet.column(OUTPUT)?;
    let rows = units.each_once(&mut problems).into_iter();
    let outputs =
        rows.filter_map(|(unit, row)| Some((unit + 1, problems.keep(units.sheet.number(row, column))?))).collect();
    problems.check(path.display()).map(|()| outputs)
}

/// `None` if the study has no horizon, or nothing ties its periods together.
pub(super) fn horizons(study: &Study, plan: &Plan, equipment: &Equipment, start: &Start) -> Result<Option<Horizons>> {
    let Some(hours) = study.periods.horizon else { return Ok(None) };
    let periods = hours / plan.step_hours();
    if (periods - periods.round()).abs() > 1e-6 || periods < 0.5 {
        let step = plan.step_hours();
        return Err(Error::input(format!(
            "horizon is {hours} hours, but must be a whole number of periods of {step} hours"
        )));
    }
    let periods = periods.round() as usize;
    let most = MOST_BUSES_AT_ONCE / equipment.buses.len();
    if periods.min(plan.periods) > most {
        return Err(Error::input(format!(
            "horizon has {periods} periods, but a grid of this size may have at most {most}"
        )));
    }
    let horizons = Horizons {
        periods,
        stores: equipment.storage.iter().map(|store| start.store(store)).collect::<Result<_>>()?,
        energy_limits: energy_limits(study, equipment)?,
    };
    let is_tied = !(plan.ramps.is_empty() && horizons.stores.is_empty() && horizons.energy_limits.is_empty());
    Ok(is_tied.then_some(horizons))
}

fn energy_limits(study: &Study, equipment: &Equipment) -> Result<Vec<EnergyLimit>> {
    let (directory, mut problems) = (Directory::new(equipment), Problems::default());
    let mut limits = Vec::<EnergyLimit>::new();
    for (table, at) in study.periods.energy_limit.iter().zip(1..) {
        let unit = names::unit(&directory, &table.generator).and_then(|unit| {
            let has_own_rule = equipment.plants.iter().any(|plant| plant.unit == unit)
                || equipment.storage.iter().any(|store| store.unit == unit)
                || limits.iter().any(|limit| limit.generator == unit + 1);
            if has_own_rule {
                Err("its generator is a plant or a store, or has a limit already".into())
            } else {
                Ok(unit)
            }
        });
        let mwh = [table.min_mwh, table.max_mwh];
        let unit = problems.keep(unit.map_err(|fault| format!("energy_limit {at}: {fault}")));
        limits.extend(unit.map(|unit| EnergyLimit { generator: unit + 1, mwh }));
    }
    problems.check("settings").map(|()| limits)
}
