//! What each format says of a store's energy. A study that does not track that must not be refused over it.

use crate::draft::Parsed;
use crate::elements::Element;
use ddsopf_equipment::Reservoir;
use ddsopf_grid::Interval;

const HOURS_PER_DAY: f64 = 24.0;
/// A PyPSA store has no limit on its power. This many times its energy empties it in five minutes.
const OPEN_POWER: f64 = 12.0;

/// pandapower counts what it draws. SimBench adds the two losses, and gives its efficiency as a share.
pub(crate) fn of_pandapower(storage: &Element) -> Parsed<Reservoir> {
    let rating = storage.or("sn_mva", f64::NAN)?;
    let power = Interval::new(-storage.or("max_p_mw", rating)?, -storage.or("min_p_mw", -rating)?);
    let energy = Interval::new(storage.or("min_e_mwh", 0.0)?, storage.number("max_e_mwh")?);
    let efficiency = storage.or("efficiency_percent", 1.0)?;
    let daily_loss = storage.or("self-discharge_percent_per_day", 0.0)? / 100.0;
    Ok(Reservoir {
        initial_mwh: storage
            .optional("soc_percent")?
            .map_or(energy.clamp(energy.upper / 2.0), |it| energy.upper * it / 100.0),
        efficiency: [if efficiency > 1.0 { efficiency / 100.0 } else { efficiency }; 2],
        standing_loss: 1.0 - (1.0 - daily_loss).powf(1.0 / HOURS_PER_DAY),
        ..Reservoir::new(if storage.or("scaling", 1.0)? == 0.0 { Interval::default() } else { power }, energy)
    })
}

/// `size` is its `p_nom`, and `power` its range.
pub(crate) fn of_storage_unit(unit: &Element, size: f64, power: Interval) -> Parsed<Reservoir> {
    // That is how a dam without a pump is written.
    let (power, of_charging) = match unit.or("efficiency_store", 1.0)? {
        0.0 => (Interval::new(power.lower.max(0.0), power.upper), 1.0),
        efficiency => (power, efficiency),
    };
    Ok(Reservoir {
        initial_mwh: unit.or("state_of_charge_initial", 0.0)?,
        final_mwh: (!unit.flag("cyclic_state_of_charge", false)?).then_some(0.0),
        efficiency: [of_charging, unit.or("efficiency_dispatch", 1.0)?],
        standing_loss: unit.or("standing_loss", 0.0)?,
        inflow_mw: unit.or("inflow", 0.0)?,
        price: unit.or("marginal_cost", 0.0)?,
        ..Reservoir::new(power, Interval::new(0.0, built(size * unit.or("max_hours", 1.0)?)?))
    })
}

fn built(energy_mwh: f64) -> Parsed<f64> {
    if energy_mwh > 0.0 { Ok(energy_mwh) } else { Err("it can hold no energy".into()) }
}

/// `size` is its `e_nom`.
pub(crate) fn of_pypsa_store(store: &Element, size: f64) -> Parsed<Reservoir> {
    let size = built(size)?;
    let energy = Interval::new(size * store.or("e_min_pu", 0.0)?, size * store.or("e_max_pu", 1.0)?);
    Ok(Reservoir {
        initial_mwh: store.or("e_initial", 0.0)?,
        final_mwh: (!store.flag("e_cyclic", false)?).then_some(0.0),
        standing_loss: store.or("standing_loss", 0.0)?,
        ..Reservoir::new(Interval::new(-OPEN_POWER * size, OPEN_POWER * size), energy)
    })
}

/// From PowerModels' energy, energy_rating, charge_rating, discharge_rating, charge_efficiency, discharge_efficiency and
/// thermal_rating, in MW and MWh; its converter's resistance, in MW for each MW squared; and its p_loss.
///
/// The converter's loss grows with the square of the power. Its share at full power counts at any.
pub(crate) fn of_power_models(numbers: [f64; 7], resistance: f64, standby_loss: f64) -> Parsed<Reservoir> {
    if standby_loss != 0.0 {
        return Err("its p_loss is not modelled".into());
    }
    let [energy, rating, charge, discharge, of_charging, of_discharging, thermal] = numbers;
    let [charge, discharge] = [charge, discharge].map(|mw| if thermal > 0.0 { mw.min(thermal) } else { mw });
    // The ratings hold behind the converter.
    let [in_charging, in_discharging] = [charge, discharge].map(|mw| 1.0 - resistance * mw);
    Ok(Reservoir {
        initial_mwh: energy,
        final_mwh: Some(0.0),
        efficiency: [of_charging * in_charging, of_discharging * in_discharging],
        ..Reservoir::new(Interval::new(-charge, discharge * in_discharging), Interval::new(0.0, rating))
    })
}
