//! MATPOWER's tables, from a script or a MAT file.

mod added_columns;
pub(crate) mod contab;
pub(crate) mod mat;
mod matlab;
mod scanner;
pub(crate) mod write;

use crate::controls::Transfer;
use crate::draft::{DcLink, Draft, Parsed, bus_number, cost_of, with_ramps};
use crate::foreign::READ;
use crate::notes::{CURVES, Effect, STORAGE, Topic, UNREAD, power_in_words};
use crate::storage::of_power_models;
use ddsopf_equipment::{Branch, Bus, Device, Unit};
use ddsopf_grid::{BranchRow, BusKind, BusNumber, Cost, GeneratorRow, Interval, Label};
use matlab::{Script, Value};
use num_complex::Complex64;
use scanner::Scanner;
use std::collections::BTreeMap;

/// A remark in a file that we write, for what MATPOWER's bus types cannot say.
const SLACK_ON_FIXED_Q: &str = "The slack bus is on fixed Q, and does not hold its voltage.";

/// Fields that only describe, or hold a solver's results, and so can go unread without a word.
const DESCRIPTIVE: &str = "version name areas bus_name gen_name branch_name gentype genfuel bus_coords bus_geo ne_branch \
                           order success et f x mu om var nle nli lin qdc nlc cost raw iterations internal";

const REACTIVE_COSTS: Topic =
    Topic(Effect::Costs, "reactive costs are not modelled, and are left out for these generators");

struct Tables<'a> {
    variables: BTreeMap<String, Value>,
    /// For the line of a row, where the tables come from a script.
    scanner: Option<Scanner<'a>>,
    /// Such as "mpc."; empty in MATPOWER's first format, which returns each table apart.
    prefix: String,
    is_first_format: bool,
    draft: Draft,
}

pub(crate) fn read_script(text: &str) -> Parsed<Draft> {
    let Script { scanner, variables, outputs, .. } = Script::run(text)?;
    let prefix = match outputs.as_slice() {
        [] if variables.contains_key("baseMVA") && !variables.contains_key("mpc.baseMVA") => String::new(),
        [] => "mpc.".into(),
        [only] => format!("{only}."),
        _ => String::new(),
    };
    let variables = variables.into_iter().map(|(name, value)| (name.to_owned(), value)).collect();
    let mut draft = Tables::read(variables, Some(scanner), prefix, &added_columns::names(text))?;
    if text.contains(SLACK_ON_FIXED_Q) {
        for slack in draft.equipment.buses.iter().filter(|bus| bus.kind == BusKind::Slack) {
            draft.holding.remove(&slack.number);
        }
    }
    Ok(draft)
}

pub(crate) fn read_mat(bytes: &[u8]) -> Parsed<Draft> {
    let variables = mat::variables(bytes)?;
    let prefixes = variables.keys().filter_map(|name| name.strip_suffix("baseMVA"));
    let prefixes: Vec<_> = prefixes.filter(|prefix| prefix.matches('.').count() <= 1).collect();
    let prefix = match prefixes[..] {
        [only] => only.to_owned(),
        [first, second, ..] if !prefixes.contains(&"mpc.") => {
            return Err(format!("it holds several cases ({first}baseMVA, {second}baseMVA). Save one of them as `mpc`"));
        }
        _ => "mpc.".into(),
    };
    Tables::read(variables, None, prefix, &[])
}

impl<'a> Tables<'a> {
    fn read(
        variables: BTreeMap<String, Value>,
        scanner: Option<Scanner<'a>>,
        prefix: String,
        added: &[(&str, Vec<&str>)],
    ) -> Parsed<Draft> {
        let mut tables = Self { variables, scanner, prefix, is_first_format: false, draft: Draft::default() };
        tables.is_first_format = tables.has_first_format();
        tables.draft.equipment.base_mva = match tables.take("baseMVA") {
            Some(Value::Number(base)) => base,
            _ => return Err(format!("it sets no {}baseMVA. {READ}", tables.prefix)),
        };
        for table in [
            Self::buses,
            Self::generators,
            Self::generator_names,
            Self::branches,
            Self::branch_names,
            Self::pandapower_columns,
            Self::costs,
            Self::dc_lines,
            Self::switches,
            Self::storage,
        ] {
            table(&mut tables)?;
        }

        let Self { mut variables, prefix, mut draft, .. } = tables;
        added_columns::offer_ranges(added, &mut variables, &mut draft);
        for (name, value) in &variables {
            let field =
                name.strip_prefix(&prefix).filter(|_| !prefix.is_empty()).and_then(|field| field.split('.').next());
            let is_empty = matches!(value, Value::Matrix(rows, _) if rows.iter().flatten().all(|&value| value == 0.0));
            if field.is_some_and(|field| !DESCRIPTIVE.split(' ').any(|known| known == field)) && !is_empty {
                draft.notes.anywhere(UNREAD, name);
            }
        }
        Ok(draft)
    }

    /// As MATPOWER's `loadcase` decides it: by `version`, or else by the width of the generators' table.
    fn has_first_format(&self) -> bool {
        let field = |name: &str| self.variables.get(&format!("{}{name}", self.prefix));
        match (field("version"), field("gen")) {
            (Some(Value::Texts(version)), _) => *version == ["1"],
            (Some(Value::Number(version)), _) => *version == 1.0,
            (_, Some(Value::Matrix(rows, _))) => rows.first().is_none_or(|row| row.len() < 21),
            _ => false,
        }
    }

    fn take(&mut self, field: &str) -> Option<Value> {
        self.variables.remove(&format!("{}{field}", self.prefix))
    }

    /// A table whose rows all have the same length, and at least `least`. Only costs may differ in length.
    fn table(&mut self, field: &str, least: usize) -> Parsed<Option<Vec<Vec<f64>>>> {
        let name = format!("{}{field}", self.prefix);
        let (rows, places) = match self.take(field) {
            Some(Value::Matrix(rows, places)) => (rows, places),
            Some(_) => return Err(format!("{name} is not a table")),
            None => return Ok(None),
        };
        let mut lengths: Vec<_> = rows.iter().map(Vec::len).collect();
        lengths.sort_unstable();
        let usual = lengths.get(lengths.len() / 2).copied().unwrap_or(0);
        match rows.iter().position(|row| row.len() < least || (row.len() != usual && field != "gencost")) {
            None => Ok(Some(rows)),
            Some(row) => {
                let place = self.scanner.as_ref().zip(places.get(row));
                let line = place.map_or(String::new(), |(scanner, &at)| format!("line {}: ", scanner.line_of(at)));
                let others = if rows[row].len() < least {
                    format!("it needs {least}")
                } else {
                    format!("other rows have {usual}")
                };
                Err(format!("{line}row {} of {name} has {} numbers, but {others}", row + 1, rows[row].len()))
            }
        }
    }

    fn required(&mut self, field: &str, least: usize) -> Parsed<Vec<Vec<f64>>> {
        self.table(field, least)?.ok_or_else(|| format!("it has no table {}{field}", self.prefix))
    }

    fn bus_number(&mut self, value: f64, element: &str, row: usize) -> BusNumber {
        let number = bus_number(value);
        self.draft.problems.require(number.is_some(), || format!("{element} {row}: {value} is not a bus number"));
        number.unwrap_or(BusNumber(value as i64))
    }

    fn buses(&mut self) -> Parsed<()> {
        let rows = self.required("bus", 13)?;
        let mut names = match self.take("bus_name") {
            Some(Value::Texts(names)) if names.len().is_multiple_of(rows.len()) => names.into_iter(),
            _ => Vec::new().into_iter(),
        };
        for (row, at) in rows.iter().zip(1..) {
            let number = self.bus_number(row[0], "bus row", at);
            let is_typed = [1.0, 2.0, 3.0, 4.0].contains(&row[1]);
            self.draft.problems.require(is_typed, || format!("bus {number}: its type is {}, not 1, 2, 3 or 4", row[1]));
            if [2.0, 3.0].contains(&row[1]) {
                self.draft.holding.insert(number);
            }
            self.draft.add_bus(Bus {
                number,
                name: names.next().unwrap_or_default().trim().to_owned(),
                kind: match row[1] {
                    3.0 => BusKind::Slack,
                    4.0 => BusKind::Isolated,
                    _ => BusKind::Ordinary,
                },
                area: row[6] as i64,
                v_pu: row[7],
                angle_deg: row[8],
                base_kv: row[9],
                zone: row[10] as i64,
                v_max_pu: row[11],
                v_min_pu: row[12],
                ..Bus::default()
            });
            let device =
                |draw: Complex64| (draw != Complex64::ZERO).then(|| Device::new(Label::default(), number, draw));
            self.draft.equipment.loads.extend(device(Complex64::new(row[2], row[3])));
            self.draft.equipment.shunts.extend(device(Complex64::new(row[4], -row[5])));
        }
        Ok(())
    }

    fn generators(&mut self) -> Parsed<()> {
        for (mut row, at) in self.required("gen", 10)?.into_iter().zip(1..) {
            // A shorter row's further columns are results, or remarks.
            row.truncate(if row.len() < 16 || self.is_first_format { 10 } else { 21 });
            row.resize(21, 0.0);
            self.draft.problems.require(!row[7].is_nan(), || format!("generator {at}: its status is not a number"));
            let bus = self.bus_number(row[0], "generator", at);
            if row[10] != row[11] && row[7] > 0.0 {
                self.draft.notes.at(CURVES, bus, at);
            }
            let ramps = with_ramps([row[16], row[17], row[18]]);
            let row = GeneratorRow {
                bus,
                p_mw: row[1],
                q_mvar: row[2],
                q_max_mvar: row[3],
                q_min_mvar: row[4],
                v_pu: row[5],
                base_mva: row[6],
                in_service: row[7] > 0.0,
                p_max_mw: row[8],
                p_min_mw: row[9],
                participation: row[20],
                ..GeneratorRow::default()
            };
            self.draft.equipment.units.push(Unit { row, ..ramps });
        }
        Ok(())
    }

    /// `gen_name` may have further columns, such as a type and a fuel.
    fn generator_names(&mut self) -> Parsed<()> {
        for field in ["gen_name", "gentype", "genfuel"] {
            let Some(Value::Texts(texts)) = self.take(field) else { continue };
            let units = &mut self.draft.equipment.units;
            if texts.is_empty() || !texts.len().is_multiple_of(units.len()) {
                continue;
            }
            for (column, cells) in texts.chunks(units.len()).enumerate() {
                for (unit, cell) in units.iter_mut().zip(cells) {
                    match (field, column) {
                        ("gen_name", 0) => unit.label.name = cell.trim().into(),
                        _ => unit.kinds.push(cell.trim().into()),
                    }
                }
            }
        }
        Ok(())
    }

    fn branches(&mut self) -> Parsed<()> {
        for (row, at) in self.required("branch", 11)?.into_iter().zip(1..) {
            // The first format has flows from column 12 on, and always four of them.
            let has_angles = row.len() == 13 || (row.len() > 13 && !self.is_first_format);
            let is_status = [0.0, 1.0].contains(&row[10]);
            self.draft.problems.require(is_status, || format!("branch {at}: its status is {}, not 0 or 1", row[10]));
            let (from, to) = (self.bus_number(row[0], "branch", at), self.bus_number(row[1], "branch", at));
            let row = BranchRow {
                from,
                to,
                r_pu: row[2],
                x_pu: row[3],
                b_from_pu: row[4] / 2.0,
                b_to_pu: row[4] / 2.0,
                rate_a_mva: row[5],
                rate_b_mva: row[6],
                rate_c_mva: row[7],
                tap: row[8],
                shift_deg: row[9],
                in_service: row[10] == 1.0,
                angle_min_deg: if has_angles { row[11] } else { 0.0 },
                angle_max_deg: if has_angles { row[12] } else { 0.0 },
                ..BranchRow::default()
            };
            self.draft.equipment.branches.push(Branch { row, ..Branch::default() });
        }
        Ok(())
    }

    fn branch_names(&mut self) -> Parsed<()> {
        if let Some(Value::Texts(names)) = self.take("branch_name")
            && names.len().is_multiple_of(self.draft.equipment.branches.len())
        {
            let branches = self.draft.equipment.branches.iter_mut();
            branches.zip(names).for_each(|(branch, name)| branch.label.name = name.trim().into());
        }
        Ok(())
    }

    /// pandapower keeps what MATPOWER's branches lack in lists of its own. An asymmetry is what the to end has more.
    fn pandapower_columns(&mut self) -> Parsed<()> {
        for field in ["branch_g", "branch_g_asym", "branch_b_asym", "branch_r_asym", "branch_x_asym"] {
            let values = match self.take(field) {
                Some(Value::Number(value)) => vec![value],
                Some(Value::Matrix(rows, _)) => rows.concat(),
                _ => continue,
            };
            if values.len() != self.draft.equipment.branches.len() {
                return Err(format!("{}{field} does not have one number for each branch", self.prefix));
            }
            for ((Branch { row: line, .. }, value), row) in
                self.draft.equipment.branches.iter_mut().zip(values).zip(1..)
            {
                match field {
                    "branch_g" => (line.g_from_pu, line.g_to_pu) = (value / 2.0, value / 2.0),
                    "branch_g_asym" => line.g_to_pu += value / 2.0,
                    "branch_b_asym" => line.b_to_pu += value / 2.0,
                    _ => self.draft.problems.require(value == 0.0 || !line.in_service, || {
                        format!("branch {row}: its impedance differs by direction ({field}), which is not modelled")
                    }),
                }
            }
        }
        Ok(())
    }

    fn costs(&mut self) -> Parsed<()> {
        let (rows, count) = (self.table("gencost", 4)?.unwrap_or_default(), self.draft.equipment.units.len());
        if rows.is_empty() {
            self.draft.costless.extend(0..count);
        } else if rows.len() != count && rows.len() != 2 * count {
            self.draft.problems.add(format!("{}gencost has {} rows for {count} generators", self.prefix, rows.len()));
            return Ok(());
        }
        for ((Unit { row: unit, .. }, row), at) in self.draft.equipment.units.iter_mut().zip(&rows).zip(1..) {
            let wanted = (row[3] as usize).saturating_mul(if row[0] == 1.0 { 2 } else { 1 });
            let is_model = [1.0, 2.0].contains(&row[0]) && row[3] >= 0.0 && row[3].fract() == 0.0;
            match row[4..].get(..wanted).filter(|_| is_model) {
                Some(numbers) => {
                    (unit.cost, unit.startup_cost, unit.shutdown_cost) =
                        (cost_of(row[0] == 1.0, numbers), row[1], row[2])
                }
                None => self.draft.problems.add(format!(
                    "generator {at}: its cost of model {} with n = {} does not fit its {} numbers",
                    row[0],
                    row[3],
                    row.len() - 4
                )),
            }
        }
        for ((unit, row), at) in self.draft.equipment.generator_rows().zip(rows.iter().skip(count)).zip(1..) {
            if unit.in_service && row[4..].iter().any(|&number| number != 0.0) {
                self.draft.notes.at(REACTIVE_COSTS, unit.bus, at);
            }
        }
        Ok(())
    }

    /// The rows of an optional table that are in service by their column `status`, each with its number.
    fn live_rows(&mut self, field: &str, least: usize, status: usize) -> Parsed<Vec<(Vec<f64>, usize)>> {
        let rows = self.table(field, least)?.unwrap_or_default().into_iter().zip(1..);
        Ok(rows.filter(|(row, _)| row[status] > 0.0).collect())
    }

    fn dc_lines(&mut self) -> Parsed<()> {
        let costs = self.dc_line_costs();
        for (line, row) in self.live_rows("dcline", 17, 2)? {
            let (from, to) = (self.bus_number(line[0], "DC line", row), self.bus_number(line[1], "DC line", row));
            let delivered = |sent: f64| sent - line[15] - line[16] * sent;
            let ends = [(from, Complex64::new(line[3], -line[5])), (to, Complex64::new(-delivered(line[3]), -line[6]))];
            let cost = costs.get(row - 1).cloned().unwrap_or_default();
            if cost.at(0.0) != 0.0 || cost.at(1.0) != 0.0 {
                self.draft.notes.unless_moved(
                    self.draft.next_link(),
                    UNREAD,
                    None,
                    format!("{}dclinecost", self.prefix),
                    0.0,
                );
            }
            let range = Interval::new(line[9], line[10]);
            let transfer = Transfer { before: line[3], range, draws_mw: &|sent| vec![sent, -delivered(sent)], cost };
            self.draft.add_dc_line(DcLink::new(row, ends), transfer);
        }
        Ok(())
    }

    /// The table stays unread, unless all are polynomials.
    fn dc_line_costs(&mut self) -> Vec<Cost> {
        let name = format!("{}dclinecost", self.prefix);
        let Some(Value::Matrix(rows, _)) = self.variables.get(&name) else { return Vec::new() };
        let polynomial = |row: &Vec<f64>| {
            let terms = row.get(4..).filter(|_| row[0] == 2.0)?.get(..row[3] as usize)?;
            terms.iter().all(|term| term.is_finite()).then(|| cost_of(false, terms))
        };
        let costs: Option<Vec<_>> = rows.iter().map(polynomial).collect();
        costs.inspect(|_| drop(self.variables.remove(&name))).unwrap_or_default()
    }

    /// PowerModels' table: both buses, two flows, whether it is closed, its rating and its status.
    fn switches(&mut self) -> Parsed<()> {
        for (switch, row) in self.live_rows("switch", 7, 6)?.into_iter().filter(|(switch, _)| switch[4] > 0.0) {
            let (from, to) = (self.bus_number(switch[0], "switch", row), self.bus_number(switch[1], "switch", row));
            let tie = BranchRow { from, to, in_service: true, rate_a_mva: switch[5], ..BranchRow::default() };
            self.draft.add_branch(tie, format!("switch {row}, {from}-{to}"));
        }
        Ok(())
    }

    /// PowerModels' table: the bus, the P and Q that it draws, and last its status.
    fn storage(&mut self) -> Parsed<()> {
        for (unit, row) in self.live_rows("storage", 17, 16)? {
            let (bus, draw) = (self.bus_number(unit[0], "storage", row), Complex64::new(unit[1], unit[2]));
            let (label, draft) = (Label::new("storage", &row.to_string(), ""), &mut self.draft);
            let element = format!("{} at bus {bus}", power_in_words(draw));
            draft.notes.unless_tracked(&label, STORAGE, bus, element, draw.norm());
            let reservoir =
                of_power_models(std::array::from_fn(|at| unit[3 + at]), unit[12] / draft.equipment.base_mva, unit[14]);
            draft.storage.push((label.clone(), reservoir));
            draft.add_store(Device::new(label, bus, draw));
        }
        Ok(())
    }
}
