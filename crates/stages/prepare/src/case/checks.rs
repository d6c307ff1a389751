//! The checks that every row of a case goes through. Each names all the elements at fault.

use super::Draft;
use ddsopf_grid::BusKind;
use std::collections::{HashMap, HashSet};

pub(super) const OF_ROWS: [fn(&mut Draft); 6] =
    [base_power, bus_numbers, isolated_buses, bus_values, generator_values, branch_values];

pub(super) const CURVES: &str =
    "capability curves are not modelled, so these generators have their whole P and Q ranges";

/// Beyond this a number is a mistake, and would swamp the arithmetic.
const LARGEST: f64 = 1e12;

fn base_power(draft: &mut Draft) {
    let base = draft.case.base_mva;
    draft
        .problems
        .require((1e-6..LARGEST).contains(&base), || format!("the base power is {base} MVA, but must be above 0"));
}

fn bus_numbers(Draft { case, problems, .. }: &mut Draft) {
    let mut numbers = HashSet::new();
    for bus in &case.buses {
        problems.require(numbers.insert(bus.number), || format!("bus {} is there twice", bus.number));
    }
    let of_units = case.generators.iter().zip(1..).map(|(unit, row)| ("generator", row, unit.bus));
    let of_lines =
        case.branches.iter().zip(1..).flat_map(|(line, row)| [line.from, line.to].map(|bus| ("branch", row, bus)));
    for (element, row, bus) in of_units.chain(of_lines) {
        problems.require(numbers.contains(&bus), || {
            format!("{element} {row} is at bus {bus}, which the case does not have")
        });
    }
}

/// As in MATPOWER, whatever touches an isolated bus is out of service.
pub(super) fn isolated_buses(draft: &mut Draft) {
    let kinds: HashMap<_, _> = draft.case.buses.iter().map(|bus| (bus.number, bus.kind)).collect();
    let is_isolated = |bus| kinds.get(&bus) == Some(&BusKind::Isolated);
    let mut cut_off = Vec::new();
    for (unit, row) in
        draft.case.generators.iter_mut().zip(1..).filter(|(unit, _)| unit.in_service && is_isolated(unit.bus))
    {
        unit.in_service = false;
        cut_off.push(format!("generator {row}"));
    }
    for (line, row) in draft.case.branches.iter_mut().zip(1..) {
        if line.in_service && (is_isolated(line.from) || is_isolated(line.to)) {
            line.in_service = false;
            cut_off.push(format!("branch {row}"));
        }
    }
    draft.note("these are at isolated buses, and so out of service", cut_off);
}

/// What is wrong with one element's values.
#[derive(Default)]
struct Faults(Vec<String>);

impl Faults {
    fn finite(mut self, values: &[(&str, f64)]) -> Self {
        let faulty = values.iter().filter(|(_, value)| value.is_nan() || value.abs() > LARGEST);
        self.0.extend(faulty.map(|(name, value)| format!("{name} is {value:e}")));
        self
    }

    /// Either bound may be infinite, on its own side.
    fn range(self, name: &str, lower: f64, upper: f64) -> Self {
        let is_range = lower <= upper && lower < LARGEST && upper > -LARGEST;
        self.unless(is_range, || format!("its {name} limits, {lower} to {upper}, leave no range"))
    }

    fn unless(mut self, holds: bool, fault: impl FnOnce() -> String) -> Self {
        self.0.extend((!holds).then(fault));
        self
    }

    fn report(self, draft: &mut ddsopf_study::Problems, element: impl Fn() -> String) {
        self.0.into_iter().for_each(|fault| draft.add(format!("{}: {fault}", element())));
    }
}

fn bus_values(Draft { case, problems, .. }: &mut Draft) {
    for bus in case.buses.iter_mut().filter(|bus| bus.kind != BusKind::Isolated) {
        Faults::default()
            .finite(&[("Pd", bus.load_mw), ("Qd", bus.load_mvar), ("Gs", bus.shunt_mw), ("Bs", bus.shunt_mvar)])
            .range("voltage", bus.v_min_pu, bus.v_max_pu)
            .unless(bus.v_max_pu > 0.0 && bus.v_min_pu < 2.0, || "its voltage limits are not in p.u.".into())
            .report(problems, || format!("bus {}", bus.number));
        // The stored solution is only ever a start.
        if !((0.1..10.0).contains(&bus.v_pu) && bus.angle_deg.is_finite()) {
            (bus.v_pu, bus.angle_deg) = (1.0, 0.0);
        }
    }
}

fn generator_values(draft: &mut Draft) {
    let mut loads = Vec::new();
    for (unit, row) in draft.case.generators.iter().zip(1..).filter(|(unit, _)| unit.in_service) {
        Faults::default()
            .range("P", unit.p_min_mw, unit.p_max_mw)
            .range("Q", unit.q_min_mvar, unit.q_max_mvar)
            .report(&mut draft.problems, || format!("generator {row} (bus {})", unit.bus));
        loads.extend((unit.p_min_mw < 0.0 && unit.p_max_mw == 0.0).then_some(row));
    }
    draft.note("dispatchable loads are taken as generators with negative output, and no fixed power factor", loads);
}

fn branch_values(Draft { case, problems, .. }: &mut Draft) {
    for (line, row) in case.branches.iter().zip(1..).filter(|(line, _)| line.in_service) {
        let shunts = line.g_from_pu.abs() + line.g_to_pu.abs() + line.b_from_pu.abs() + line.b_to_pu.abs();
        Faults::default()
            .finite(&[
                ("r", line.r_pu),
                ("x", line.x_pu),
                ("its charging", shunts),
                ("its phase shift", line.shift_deg),
            ])
            .unless(line.r_pu.abs() + line.x_pu.abs() > 1e-12 || (line.r_pu + line.x_pu).is_nan(), || {
                "it has no impedance. Give it a small reactance, or join its buses".into()
            })
            .unless(line.from != line.to, || "both its ends are at one bus".into())
            .unless(line.tap == 0.0 || (1e-3..1e3).contains(&line.tap), || format!("its tap ratio is {}", line.tap))
            .unless(line.rate_a_mva >= 0.0, || format!("its rating is {}", line.rate_a_mva))
            .range("angle", line.angle_min_deg, line.angle_max_deg)
            .report(problems, || format!("branch {row} ({}-{})", line.from, line.to));
    }
}
