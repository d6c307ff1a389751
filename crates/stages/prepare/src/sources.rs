//! Which injections are uncertain, and how.

use ddsopf_grid::{BusKind, BusNumber, Case};
use ddsopf_study::{Buses, Error, Problems, Result, Study};
use ddsopf_uncertainty::{Distribution, Source, Support};
use std::collections::HashMap;

/// The uniform box: each chosen load's P and Q, give or take `level` of their size.
pub(crate) fn uniform_box(case: &Case, study: &Study) -> Result<(Vec<BusNumber>, Distribution)> {
    let mut problems = Problems::default();
    for &number in &study.except {
        problems
            .require(case.buses.iter().any(|bus| bus.number.0 == number), || format!("the case has no bus {number}"));
    }
    problems.check("except")?;

    let mut branches_at: HashMap<BusNumber, usize> = HashMap::new();
    for bus in case.branches.iter().filter(|line| line.in_service).flat_map(|line| [line.from, line.to]) {
        *branches_at.entry(bus).or_default() += 1;
    }
    let loads =
        case.buses.iter().filter(|bus| bus.kind != BusKind::Isolated && (bus.load_mw != 0.0 || bus.load_mvar != 0.0));
    let (buses, sources): (Vec<_>, Vec<_>) = loads
        .filter(|bus| {
            !study.except.contains(&bus.number.0)
                && (study.buses == Buses::All || branches_at.get(&bus.number) == Some(&1))
        })
        .map(|bus| {
            let [p, q] = [bus.load_mw, bus.load_mvar].map(|load| Support::around_zero(study.level * load));
            (bus.number, Source { p, q })
        })
        .unzip();
    if buses.is_empty() {
        return Err(Error::input(
            "nothing is uncertain: the case has no load at the buses that `buses` and `except` choose",
        ));
    }
    Ok((buses, Distribution { sources }))
}
