//! Why a horizon cannot be planned, in words.

use crate::ties::Horizon;
use ddsopf_opf::coupling::{Coupling, Fault, Output, Plan, Tie};
use ddsopf_textio::text::{listed, significant};
use std::collections::BTreeMap;

fn span(horizon: &Horizon<'_>) -> String {
    let [first, last] = [horizon.span.start, horizon.span.end - 1].map(|at| horizon.series.plan.time_in_words(at));
    format!("{first} to {last}")
}

pub(crate) fn of_no_plan(horizon: &Horizon<'_>, cause: &str) -> String {
    format!("No plan was found for {}: {cause}. So the stores are idle, and no period looks ahead.", span(horizon))
}

/// Empty if nothing stood in the plan's way.
pub(crate) fn of_plan(horizon: &Horizon<'_>, coupling: &Coupling, plan: &Plan) -> Vec<String> {
    if plan.broken_periods.is_empty() && plan.faults.iter().all(|fault| fault.excess == 0.0) {
        return Vec::new();
    }
    let time = |run: usize| horizon.series.plan.time_in_words(horizon.periods[run]);
    let unit = |output: Output| horizon.runs[output.period].grid.equipment.unit_name(horizon.generator(output) - 1);
    let mut lines = vec![format!("The hours from {} cannot be planned as a whole.", span(horizon))];
    if !plan.broken_periods.is_empty() {
        let times = listed(plan.broken_periods.iter().map(|&run| time(run)));
        lines.push(format!("  Even the best plan breaks limits of the grid at {times}."));
    }
    // By period and direction: by how much they are passed in all, and whose they are.
    let mut ramps = BTreeMap::<(usize, bool), (f64, Vec<String>)>::new();
    for &Fault { tie, excess, wants_more } in &plan.faults {
        match tie {
            Tie::Ramp(at) => {
                let to = coupling.ramps[at].to;
                let (total, units) = ramps.entry((to.period, wants_more)).or_default();
                *total += excess;
                units.push(unit(to));
            }
            Tie::Store(at) => {
                let name = &horizon.settings.stores[at].name;
                lines.push(match (excess > 0.0, wants_more) {
                    (true, _) => format!("  Store `{name}` ends {} MWh below its final level.", significant(excess)),
                    (false, true) => format!("  Store `{name}` has too little energy."),
                    (false, false) => format!("  Store `{name}` has too little room."),
                });
            }
            Tie::Budget(at) => {
                let row = horizon.settings.energy_limits[at].generator;
                let name = coupling.budgets[at].outputs.first().map_or(format!("generator {row}"), |&it| unit(it));
                let side = if wants_more { "max_mwh" } else { "min_mwh" };
                lines.push(match excess > 0.0 {
                    true => format!("  The energy of {name} passes its {side} by {} MWh.", significant(excess)),
                    false => format!("  The {side} of {name} stands in the way."),
                });
            }
        }
    }
    let is_any_passed = ramps.values().any(|(total, _)| *total > 0.0);
    for ((run, is_up), (total, units)) in ramps.into_iter().filter(|(_, (total, _))| *total > 0.0 || !is_any_passed) {
        let short = if total > 0.0 { format!("are {} MW short", significant(total)) } else { "are too slow".into() };
        let way = if is_up { "up" } else { "down" };
        lines.push(format!("  Into {}, the ramps {way} {short}: those of {}.", time(run), listed(units)));
    }
    lines
}
