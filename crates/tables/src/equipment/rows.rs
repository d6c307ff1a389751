//! The tables of buses, generators and branches: the rows of the case, and what the equipment adds to each.

use super::labels::{read_labels, with_labels};
use crate::{Frame, Table};
use ddsopf_equipment::Equipment;
use ddsopf_grid::{BranchRow, BusKind, BusNumber, BusRow, Case, Cost, GeneratorRow, Rated};
use ddsopf_textio::Result;

const FIXED_Q: &str = "fixed_q";
const SLACK: &str = "slack";
const CORRECTIVE: &str = "corrective_mw";
const INNER: &str = "inner";
const BY_CURRENT: &str = "rated_by_current";
const BUS_KINDS: [(BusKind, &str); 3] =
    [(BusKind::Ordinary, "ordinary"), (BusKind::Slack, "slack"), (BusKind::Isolated, "isolated")];

/// Defines the writing and the reading of the columns that are named after a row's `f64` fields.
macro_rules! float_columns {
    ($write:ident, $read:ident, $row:ty: $($field:ident)*) => {
        fn $write<'a>(frame: Frame, rows: impl Iterator<Item = &'a $row> + Clone) -> Frame {
            frame$(.floats(stringify!($field), rows.clone().map(|row| row.$field)))*
        }

        fn $read(table: &Table) -> Result<Vec<$row>> {
            let mut rows = vec![<$row>::default(); table.rows()];
            $(fill(&mut rows, table.floats(stringify!($field))?, |row, value| row.$field = value);)*
            Ok(rows)
        }
    };
}

float_columns!(with_bus_floats, bus_floats, BusRow:
    load_mw load_mvar transfer_mw transfer_mvar shunt_mw shunt_mvar base_kv v_pu angle_deg v_min_pu v_max_pu);
float_columns!(with_generator_floats, generator_floats, GeneratorRow:
    p_mw q_mvar v_pu p_min_mw p_max_mw q_min_mvar q_max_mvar base_mva startup_cost shutdown_cost participation reserve_price);
float_columns!(with_branch_floats, branch_floats, BranchRow:
    r_pu x_pu g_from_pu b_from_pu g_to_pu b_to_pu rate_a_mva rate_b_mva rate_c_mva tap shift_deg angle_min_deg angle_max_deg);

fn fill<R, V>(rows: &mut [R], values: Vec<V>, set: impl Fn(&mut R, V)) {
    rows.iter_mut().zip(values).for_each(|(row, value)| set(row, value));
}

pub(crate) fn buses(equipment: &Equipment) -> Frame {
    let rows = equipment.bus_rows();
    let kind = |row: &BusRow| BUS_KINDS.iter().find(|(kind, _)| *kind == row.kind).map_or("", |(_, name)| name);
    let frame = Frame::new()
        .ints("bus", rows.iter().map(|row| row.number.0))
        .texts("name", rows.iter().map(|row| &row.name))
        .texts("kind", rows.iter().map(kind))
        .ints("area", rows.iter().map(|row| row.area))
        .ints("zone", rows.iter().map(|row| row.zone));
    with_bus_floats(frame, rows.iter()).floats("system_base_mva", rows.iter().map(|_| equipment.base_mva))
}

/// These columns come last, where the first format had none.
pub(crate) fn with_bus_marks(frame: Frame, equipment: &Equipment) -> Frame {
    frame
        .bools(FIXED_Q, equipment.buses.iter().map(|bus| bus.fixed_q))
        .bools(INNER, equipment.buses.iter().map(|bus| bus.is_inner))
}

pub(crate) fn generators(equipment: &Equipment) -> Frame {
    let rows = equipment.generator_rows();
    let (models, costs): (Vec<_>, Vec<Vec<f64>>) = (rows.clone())
        .map(|row| match &row.cost {
            Cost::Polynomial(coefficients) => ("polynomial", coefficients.clone()),
            Cost::Piecewise(points) => ("piecewise", points.iter().flat_map(|&(p, cost)| [p, cost]).collect()),
        })
        .unzip();
    let frame = Frame::new()
        .indices("generator", 1..=rows.len())
        .ints("bus", rows.clone().map(|row| row.bus.0))
        .bools("in_service", rows.clone().map(|row| row.in_service));
    let frame = with_generator_floats(frame, rows).texts("cost_model", models);
    let frame = frame.lists("cost", costs.iter().map(Vec::len), costs.concat());
    let frame = frame.bools(SLACK, equipment.units.iter().map(|unit| unit.is_slack));
    let reach = || equipment.units.iter().map(|unit| unit.corrective_mw);
    let frame = if reach().any(|mw| mw.is_some()) { frame.optional_floats(CORRECTIVE, reach()) } else { frame };
    if equipment.has_labels() { with_labels(frame, equipment.units.iter().map(|unit| &unit.label)) } else { frame }
}

pub(crate) fn branches(equipment: &Equipment) -> Frame {
    let rows = equipment.branch_rows();
    let frame = Frame::new()
        .indices("branch", 1..=rows.len())
        .ints("from_bus", rows.clone().map(|row| row.from.0))
        .ints("to_bus", rows.clone().map(|row| row.to.0))
        .bools("in_service", rows.clone().map(|row| row.in_service))
        .bools(BY_CURRENT, rows.clone().map(|_| equipment.rated == Rated::Current));
    let frame = with_branch_floats(frame, rows);
    if equipment.has_labels() { with_labels(frame, equipment.branches.iter().map(|line| &line.label)) } else { frame }
}

pub(crate) struct Tables {
    pub buses: Table,
    pub generators: Table,
    pub branches: Table,
}

impl Tables {
    pub fn case(&self) -> Result<Case> {
        Ok(Case {
            base_mva: self.buses.floats("system_base_mva")?.first().copied().unwrap_or(1.0),
            buses: read_buses(&self.buses)?,
            generators: read_generators(&self.generators)?,
            branches: read_branches(&self.branches)?,
        })
    }

    /// Gives the equipment of their [`case`](Self::case) what these tables say beyond it.
    pub fn complete(&self, equipment: &mut Equipment) -> Result<()> {
        fill(&mut equipment.buses, self.buses.marks(FIXED_Q)?, |bus, is_fixed| bus.fixed_q = is_fixed);
        fill(&mut equipment.buses, self.buses.marks(INNER)?, |bus, is_inner| bus.is_inner = is_inner);
        fill(&mut equipment.units, self.generators.marks(SLACK)?, |unit, is_slack| unit.is_slack = is_slack);
        fill(&mut equipment.units, read_labels(&self.generators)?, |unit, label| unit.label = label);
        fill(&mut equipment.branches, read_labels(&self.branches)?, |branch, label| branch.label = label);
        if self.generators.has(CORRECTIVE) {
            fill(&mut equipment.units, self.generators.optional_floats(CORRECTIVE)?, |unit, mw| {
                unit.corrective_mw = mw
            });
        }
        if self.branches.marks(BY_CURRENT)?.contains(&true) {
            equipment.rated = Rated::Current;
        }
        Ok(())
    }
}

fn read_buses(table: &Table) -> Result<Vec<BusRow>> {
    let mut rows = bus_floats(table)?;
    let kind = |name: &str| {
        BUS_KINDS.iter().find(|kind| kind.1 == name).ok_or_else(|| table.complain("kind", format!("holds `{name}`")))
    };
    fill(&mut rows, table.ints("bus")?, |row, number| row.number = BusNumber(number));
    fill(&mut rows, table.texts("name")?, |row, name| row.name = name.to_owned());
    fill(&mut rows, table.texts("kind")?.into_iter().map(kind).collect::<Result<_>>()?, |row, kind| row.kind = kind.0);
    fill(&mut rows, table.ints("area")?, |row, area| row.area = area);
    fill(&mut rows, table.ints("zone")?, |row, zone| row.zone = zone);
    Ok(rows)
}

fn read_generators(table: &Table) -> Result<Vec<GeneratorRow>> {
    let mut rows = generator_floats(table)?;
    fill(&mut rows, table.ints("bus")?, |row, number| row.bus = BusNumber(number));
    fill(&mut rows, table.bools("in_service")?, |row, in_service| row.in_service = in_service);
    for ((row, model), numbers) in rows.iter_mut().zip(table.texts("cost_model")?).zip(table.rows_of("cost")?) {
        row.cost = match model {
            "polynomial" => Cost::Polynomial(numbers),
            "piecewise" => Cost::Piecewise(numbers.chunks_exact(2).map(|point| (point[0], point[1])).collect()),
            _ => return Err(table.complain("cost_model", format!("holds `{model}`"))),
        };
    }
    Ok(rows)
}

fn read_branches(table: &Table) -> Result<Vec<BranchRow>> {
    let mut rows = branch_floats(table)?;
    fill(&mut rows, table.ints("from_bus")?, |row, number| row.from = BusNumber(number));
    fill(&mut rows, table.ints("to_bus")?, |row, number| row.to = BusNumber(number));
    fill(&mut rows, table.bools("in_service")?, |row, in_service| row.in_service = in_service);
    Ok(rows)
}
