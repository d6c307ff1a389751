//! MATPOWER's tables.

use super::matlab::{Script, Value};
use super::scanner::Parsed;
use super::{DcLine, Draft};
use ddsopf_grid::{BranchRow, BusKind, BusNumber, BusRow, Cost, GeneratorRow};
use ddsopf_tables::dispatch::SLACK_ON_FIXED_Q;

/// Fields that only describe, and so can go unread without a word.
const DESCRIPTIVE: [&str; 8] = ["version", "name", "areas", "gen_name", "branch_name", "gentype", "genfuel", "order"];

struct Tables<'a> {
    script: Script<'a>,
    /// Such as "mpc."; empty in MATPOWER's first format, which returns each table apart.
    prefix: String,
    draft: Draft,
}

pub(super) fn read(text: &str) -> Parsed<Draft> {
    let script = Script::run(text)?;
    let prefix = match script.outputs.as_slice() {
        [] => "mpc.".into(),
        [only] => format!("{only}."),
        _ => String::new(),
    };
    let mut tables = Tables { script, prefix, draft: Draft::default() };
    tables.draft.case.base_mva = match tables.take("baseMVA") {
        Some(Value::Number(base)) => base,
        _ => {
            return Err(format!(
                "it sets no {}baseMVA. The formats that ddsopf reads are MATPOWER (.m), PSS/E RAW and PowerModels JSON",
                tables.prefix
            ));
        }
    };
    tables.buses()?;
    tables.generators()?;
    tables.branches()?;
    tables.costs()?;
    tables.dc_lines()?;

    let Tables { script, prefix, mut draft } = tables;
    let fields = script.variables.keys().filter_map(|name| name.strip_prefix(&prefix).filter(|_| !prefix.is_empty()));
    let unread = fields.filter(|field| !DESCRIPTIVE.contains(&field.split('.').next().unwrap_or("")));
    draft.note("these fields are not modelled, and are left out", unread.map(|field| format!("{prefix}{field}")));
    if text.contains(SLACK_ON_FIXED_Q) {
        let slack = draft.case.buses.iter().find(|bus| bus.kind == BusKind::Slack).map(|bus| bus.number);
        draft.holding.retain(|&bus| Some(bus) != slack);
    }
    Ok(draft)
}

impl Tables<'_> {
    fn take(&mut self, field: &str) -> Option<Value> {
        self.script.variables.remove(format!("{}{field}", self.prefix).as_str())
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
                let line =
                    places.get(row).map_or(String::new(), |&at| format!("line {}: ", self.script.scanner.line_of(at)));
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
        let is_whole = value.fract() == 0.0 && (0.0..1e15).contains(&value);
        self.draft.problems.require(is_whole, || format!("{element} {row}: {value} is not a bus number"));
        BusNumber(value as i64)
    }

    fn buses(&mut self) -> Parsed<()> {
        if let Some(Value::Matrix(_, places)) = self.script.variables.get(format!("{}bus", self.prefix).as_str()) {
            self.draft.bus_lines = self.script.scanner.lines_of(places);
        }
        let rows = self.required("bus", 13)?;
        let mut names = match self.take("bus_name") {
            Some(Value::Texts(names)) if names.len() == rows.len() => names,
            Some(_) => {
                self.draft.notes.push("bus_name does not have one name for each bus, and is left out".into());
                Vec::new()
            }
            None => Vec::new(),
        }
        .into_iter();
        for (row, at) in rows.iter().zip(1..) {
            let number = self.bus_number(row[0], "bus row", at);
            let is_typed = [1.0, 2.0, 3.0, 4.0].contains(&row[1]);
            self.draft.problems.require(is_typed, || format!("bus {number}: its type is {}, not 1, 2, 3 or 4", row[1]));
            if [2.0, 3.0].contains(&row[1]) {
                self.draft.holding.push(number);
            }
            self.draft.case.buses.push(BusRow {
                number,
                name: names.next().unwrap_or_default().trim().to_owned(),
                kind: match row[1] {
                    3.0 => BusKind::Slack,
                    4.0 => BusKind::Isolated,
                    _ => BusKind::Ordinary,
                },
                load_mw: row[2],
                load_mvar: row[3],
                shunt_mw: row[4],
                shunt_mvar: row[5],
                area: row[6] as i64,
                v_pu: row[7],
                angle_deg: row[8],
                base_kv: row[9],
                zone: row[10] as i64,
                v_max_pu: row[11],
                v_min_pu: row[12],
                ..BusRow::default()
            });
        }
        Ok(())
    }

    fn is_first_format(&self) -> bool {
        let version = self.script.variables.get(format!("{}version", self.prefix).as_str());
        self.prefix.is_empty() || matches!(version, Some(Value::Texts(version)) if *version == ["1"])
    }

    fn generators(&mut self) -> Parsed<()> {
        let mut curved = Vec::new();
        for (mut row, at) in self.required("gen", 10)?.into_iter().zip(1..) {
            // A shorter row's further columns are results, or remarks.
            row.truncate(if row.len() < 16 || self.is_first_format() { 10 } else { 21 });
            row.resize(21, 0.0);
            self.draft.problems.require(!row[7].is_nan(), || format!("generator {at}: its status is not a number"));
            curved.extend((row[10] != row[11] && row[7] > 0.0).then_some(at));
            let bus = self.bus_number(row[0], "generator", at);
            self.draft.case.generators.push(GeneratorRow {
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
            });
        }
        self.draft.note(super::checks::CURVES, curved);
        Ok(())
    }

    fn branches(&mut self) -> Parsed<()> {
        for (row, at) in self.required("branch", 11)?.into_iter().zip(1..) {
            let has_angles = row.len() >= 13 && !self.is_first_format();
            let is_status = [0.0, 1.0].contains(&row[10]);
            self.draft.problems.require(is_status, || format!("branch {at}: its status is {}, not 0 or 1", row[10]));
            let (from, to) = (self.bus_number(row[0], "branch", at), self.bus_number(row[1], "branch", at));
            self.draft.case.branches.push(BranchRow {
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
            });
        }
        Ok(())
    }

    fn costs(&mut self) -> Parsed<()> {
        let (rows, count) = (self.table("gencost", 4)?.unwrap_or_default(), self.draft.case.generators.len());
        if rows.is_empty() {
            self.draft.costless.extend(0..count);
        } else if rows.len() != count && rows.len() != 2 * count {
            self.draft.problems.add(format!("{}gencost has {} rows for {count} generators", self.prefix, rows.len()));
            return Ok(());
        }
        for ((unit, row), at) in self.draft.case.generators.iter_mut().zip(&rows).zip(1..) {
            let wanted = (row[3] as usize).saturating_mul(if row[0] == 1.0 { 2 } else { 1 });
            let is_model = [1.0, 2.0].contains(&row[0]) && row[3] >= 0.0 && row[3].fract() == 0.0;
            match row[4..].get(..wanted).filter(|_| is_model) {
                Some(numbers) => {
                    (unit.cost, unit.startup_cost, unit.shutdown_cost) = (cost(row[0] == 1.0, numbers), row[1], row[2])
                }
                None => self.draft.problems.add(format!(
                    "generator {at}: its cost of model {} with n = {} does not fit its {} numbers",
                    row[0],
                    row[3],
                    row.len() - 4
                )),
            }
        }
        let priced = rows.iter().skip(count).zip(1..).filter(|(row, _)| row[4..].iter().any(|&number| number != 0.0));
        self.draft
            .note("reactive costs are not modelled, and are left out for these generators", priced.map(|(_, at)| at));
        Ok(())
    }

    fn dc_lines(&mut self) -> Parsed<()> {
        for (line, row) in
            self.table("dcline", 17)?.unwrap_or_default().iter().zip(1..).filter(|(line, _)| line[2] > 0.0)
        {
            let (from, to) = (self.bus_number(line[0], "DC line", row), self.bus_number(line[1], "DC line", row));
            let delivered = line[3] - line[15] - line[16] * line[3];
            self.draft.dc_lines.push(DcLine { row, ends: [(from, line[3], -line[5]), (to, -delivered, -line[6])] });
        }
        Ok(())
    }
}

/// A cost from its numbers in MATPOWER's order.
pub(super) fn cost(is_piecewise: bool, numbers: &[f64]) -> Cost {
    match is_piecewise {
        true => Cost::Piecewise(numbers.chunks_exact(2).map(|point| (point[0], point[1])).collect()),
        false => Cost::Polynomial(numbers.iter().rev().copied().collect()),
    }
}
