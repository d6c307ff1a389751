//! Runs the little of MATLAB that case files use: tables, arithmetic, and assignments to rows and columns.
//!
//! Many cases convert their units in code after the tables, so a reader that skips code misreads them. Whatever
//! this does not understand, it refuses.

use super::scanner::Scanner;
use crate::draft::{MAX_ROWS, Parsed};
use std::collections::{BTreeMap, BTreeSet};

const MAX_DEPTH: usize = 100;
/// The most numbers that one expression may make.
pub(super) const MAX_CELLS: usize = 30 * MAX_ROWS;
const NOT_UNDERSTOOD: &str =
    "this code is not understood, and may change the case. MATPOWER's savecase writes a file without any";

/// What MATPOWER's functions of these names return, in order.
const INDICES: [(&str, &str); 5] = [
    (
        "idx_bus",
        "PQ=1 PV=2 REF=3 NONE=4 BUS_I=1 BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN",
    ),
    (
        "idx_brch",
        "F_BUS=1 T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF=14 QF PT QT MU_SF MU_ST ANGMIN=12 ANGMAX MU_ANGMIN=20 MU_ANGMAX",
    ),
    (
        "idx_gen",
        "GEN_BUS=1 PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX=22 MU_PMIN MU_QMAX MU_QMIN PC1=11 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    ),
    ("idx_cost", "PW_LINEAR=1 POLYNOMIAL MODEL=1 STARTUP SHUTDOWN NCOST COST"),
    (
        "idx_ct",
        "CT_LABEL=1 CT_PROB CT_TABLE CT_TBUS=1 CT_TGEN CT_TBRCH CT_TAREABUS CT_TAREAGEN CT_TAREABRCH CT_ROW=4 CT_COL CT_CHGTYPE \
         CT_REP=1 CT_REL CT_ADD CT_NEWVAL=7 CT_TLOAD=7 CT_TAREALOAD CT_LOAD_ALL_PQ=1 CT_LOAD_FIX_PQ CT_LOAD_DIS_PQ CT_LOAD_ALL_P \
         CT_LOAD_FIX_P CT_LOAD_DIS_P CT_TGENCOST=9 CT_TAREAGENCOST CT_MODCOST_F=-1 CT_MODCOST_X=-2",
    ),
];

fn indices(list: &str) -> impl Iterator<Item = (&str, f64)> {
    list.split(' ').scan(0.0, |last, entry| {
        let (name, value) = entry.split_once('=').unwrap_or((entry, ""));
        *last = value.parse().unwrap_or(*last + 1.0);
        Some((name, *last))
    })
}

#[derive(Clone, Debug)]
pub(super) enum Value {
    Number(f64),
    /// Its rows may differ in length. With where each begins in the file, if it was written out.
    Matrix(Vec<Vec<f64>>, Vec<usize>),
    /// A string, or a cell array's first column.
    /// Column by column, as a MAT file has them.
    Texts(Vec<String>),
}

impl Value {
    pub fn of_rows(rows: Vec<Vec<f64>>) -> Self {
        match rows.as_slice() {
            [row] if row.len() == 1 => Self::Number(row[0]),
            _ => Self::Matrix(rows, Vec::new()),
        }
    }

    fn map(self, function: impl Fn(f64) -> f64) -> Option<Self> {
        match self {
            Self::Number(value) => Some(Self::Number(function(value))),
            Self::Matrix(mut rows, places) => {
                rows.iter_mut().flatten().for_each(|value| *value = function(*value));
                Some(Self::Matrix(rows, places))
            }
            Self::Texts(_) => None,
        }
    }

    /// `None` for a product of matrices, and for shapes that do not fit.
    fn combine(self, operator: &str, other: Self) -> Option<Self> {
        let function: fn(f64, f64) -> f64 = match operator.trim_start_matches('.') {
            "+" => |a, b| a + b,
            "-" => |a, b| a - b,
            "*" => |a, b| a * b,
            "/" => |a, b| a / b,
            _ => f64::powf,
        };
        match (self, other) {
            (Self::Number(a), Self::Number(b)) => Some(Self::Number(function(a, b))),
            (matrix, Self::Number(b)) if operator != "^" => matrix.map(|a| function(a, b)),
            (Self::Number(a), matrix) if !["/", "^"].contains(&operator) => matrix.map(|b| function(a, b)),
            (Self::Matrix(mut a, places), Self::Matrix(b, _))
                if !["*", "/", "^"].contains(&operator) && a.iter().map(Vec::len).eq(b.iter().map(Vec::len)) =>
            {
                a.iter_mut().flatten().zip(b.iter().flatten()).for_each(|(a, &b)| *a = function(*a, b));
                Some(Self::Matrix(a, places))
            }
            _ => None,
        }
    }
}

/// A file's variables after it has run, and the names that its function returns.
pub(super) struct Script<'a> {
    pub scanner: Scanner<'a>,
    pub variables: BTreeMap<&'a str, Value>,
    pub outputs: Vec<&'a str>,
    depth: usize,
    /// What `end` stands for, inside a subscript.
    last_index: Option<usize>,
}

impl<'a> Script<'a> {
    pub fn run(text: &'a str) -> Parsed<Self> {
        let mut script = Self {
            scanner: Scanner::new(text),
            variables: BTreeMap::new(),
            outputs: Vec::new(),
            depth: 0,
            last_index: None,
        };
        let mut open_ifs = 0;
        loop {
            let scanner = &mut script.scanner;
            while ["\n", ";", ","].iter().any(|end| scanner.take(end)) {}
            match scanner.name() {
                None if scanner.peek().is_none() && open_ifs > 0 => return scanner.fail("an `if` has no `end`"),
                None if scanner.peek().is_none() => return Ok(script),
                Some("return") => return Ok(script),
                Some("function") if script.variables.is_empty() && script.outputs.is_empty() => script.header()?,
                Some("end" | "endif") if open_ifs > 0 => open_ifs -= 1,
                Some("end" | "endfunction") if !script.outputs.is_empty() => {}
                Some("if") => match script.expression(false)? {
                    Value::Number(0.0) => script.skip_branch()?,
                    Value::Number(_) => open_ifs += 1,
                    _ => return script.scanner.fail(NOT_UNDERSTOOD),
                },
                Some("define_constants") => {
                    let constants = INDICES.iter().flat_map(|(_, list)| indices(list));
                    script.variables.extend(constants.map(|(name, value)| (name, Value::Number(value))));
                }
                Some(name) => script.assign(name)?,
                None if scanner.eat("[") => script.assign_indices()?,
                None => return scanner.fail(NOT_UNDERSTOOD),
            }
            script.scanner.skip_space();
            if script.scanner.peek().is_some_and(|next| !"\n;,".contains(next)) {
                return script.scanner.fail(NOT_UNDERSTOOD);
            }
        }
    }

    fn expect(&mut self, token: &str) -> Parsed<()> {
        if self.scanner.take(token) { Ok(()) } else { self.scanner.fail(NOT_UNDERSTOOD) }
    }

    /// The names up to a closing bracket.
    fn names(&mut self) -> Parsed<Vec<&'a str>> {
        let mut names = Vec::new();
        while !self.scanner.take("]") {
            match self.scanner.name() {
                Some(name) => names.push(name),
                None => self.expect(",")?,
            }
        }
        Ok(names)
    }

    fn header(&mut self) -> Parsed<()> {
        self.outputs = if self.scanner.take("[") { self.names()? } else { self.scanner.name().into_iter().collect() };
        self.expect("=")?;
        // The function's name follows the file's, which may hold anything.
        self.scanner.at += self.scanner.rest().find(['\n', ';', '%']).unwrap_or(self.scanner.rest().len());
        Ok(())
    }

    /// Skips the lines of an `if` that is false. It may hold no other branch or block.
    fn skip_branch(&mut self) -> Parsed<()> {
        const KEYWORDS: [&str; 9] = ["if", "else", "elseif", "for", "while", "switch", "try", "end", "endif"];
        loop {
            let Some(length) = self.scanner.rest().find('\n') else { return self.scanner.fail("an `if` has no `end`") };
            let code = self.scanner.rest()[..length].split('%').next().unwrap_or("");
            if code.split(|c: char| !c.is_alphanumeric() && c != '_').any(|word| KEYWORDS.contains(&word)) {
                return self.scanner.fail(NOT_UNDERSTOOD);
            }
            self.scanner.at += length + 1;
            self.scanner.skip_space();
            let start = self.scanner.at;
            if matches!(self.scanner.name(), Some("end" | "endif")) {
                return Ok(());
            }
            self.scanner.at = start;
        }
    }

    /// `[PQ, PV, ...] = idx_bus`.
    fn assign_indices(&mut self) -> Parsed<()> {
        let names = self.names()?;
        self.expect("=")?;
        self.scanner.skip_space();
        let function = self.scanner.name();
        let Some((_, list)) = INDICES.iter().find(|(name, _)| Some(*name) == function) else {
            return self.scanner.fail(NOT_UNDERSTOOD);
        };
        self.variables.extend(names.into_iter().zip(indices(list).map(|(_, value)| Value::Number(value))));
        Ok(())
    }

    fn assign(&mut self, name: &'a str) -> Parsed<()> {
        let part = if self.scanner.take("(") { Some(self.subscripts(name, true)?) } else { None };
        self.expect("=")?;
        let value = self.expression(false)?;
        let Some([rows, columns]) = part else {
            let is_whole_of = |field: &&str| field.strip_prefix(name).is_some_and(|rest| rest.starts_with('.'));
            if self.variables.keys().any(is_whole_of) {
                return self.scanner.fail(NOT_UNDERSTOOD);
            }
            self.variables.insert(name, value);
            return Ok(());
        };
        let Some(Value::Matrix(table, places)) = self.variables.get_mut(name) else { return Ok(()) };
        let width = table.iter().map(Vec::len).max().unwrap_or(0);
        let new = match value {
            Value::Number(value) => vec![vec![value; columns.len()]; rows.len()],
            Value::Matrix(none, _) if none.is_empty() && columns.len() == width => {
                let (gone, mut row) = (BTreeSet::from_iter(rows), 0..);
                table.retain(|_| row.next().is_some_and(|row| !gone.contains(&row)));
                places.clear();
                return Ok(());
            }
            Value::Matrix(new, _) if new.len() == rows.len() && new.iter().all(|row| row.len() == columns.len()) => new,
            // A column takes a row of values too.
            Value::Matrix(new, _) if columns.len() == 1 && new.len() == 1 && new[0].len() == rows.len() => {
                new[0].iter().map(|&value| vec![value]).collect()
            }
            _ => return self.scanner.fail(NOT_UNDERSTOOD),
        };
        // As in MATLAB, a table grows with zeros to hold what is assigned.
        let [height, wanted] = [&rows, &columns].map(|list| list.iter().max().map_or(0, |last| last + 1));
        if height.max(table.len()).saturating_mul(wanted.max(width)) > MAX_CELLS {
            return self.scanner.fail(NOT_UNDERSTOOD);
        }
        table.resize(height.max(table.len()), vec![0.0; width]);
        if wanted > width {
            table.iter_mut().filter(|row| row.len() == width).for_each(|row| row.resize(wanted, 0.0));
        }
        for (&row, new) in rows.iter().zip(new) {
            if table[row].len() < wanted {
                return self.scanner.fail(format!("row {} of {name} is shorter than the others", row + 1));
            }
            columns.iter().zip(new).for_each(|(&column, value)| table[row][column] = value);
        }
        Ok(())
    }

    /// The rows and columns, from 0, that follow `name(`. They are inside that table, unless it `may_grow`.
    fn subscripts(&mut self, name: &str, may_grow: bool) -> Parsed<[Vec<usize>; 2]> {
        let Some(Value::Matrix(table, _)) = self.variables.get(name) else { return self.scanner.fail(NOT_UNDERSTOOD) };
        let sizes = [table.len(), table.iter().map(Vec::len).min().unwrap_or(0)];
        let mut lists = [Vec::new(), Vec::new()];
        for ((list, size), closer) in lists.iter_mut().zip(sizes).zip([",", ")"]) {
            let outer = self.last_index.replace(size);
            let values = match if self.scanner.take(":") { None } else { Some(self.expression(false)?) } {
                None => (1..=size).map(|index| index as f64).collect(),
                Some(Value::Number(index)) => vec![index],
                Some(Value::Matrix(rows, _)) => rows.concat(),
                Some(Value::Texts(_)) => return self.scanner.fail(NOT_UNDERSTOOD),
            };
            self.last_index = outer;
            let last = if may_grow { MAX_ROWS } else { size } as f64;
            if let Some(outside) = values.iter().find(|&&at| at.fract() != 0.0 || at < 1.0 || at > last) {
                return self.scanner.fail(format!("{name} has no row or column {outside}"));
            }
            list.extend(values.into_iter().map(|index| index as usize - 1));
            self.expect(closer)?;
        }
        if lists[0].len().saturating_mul(lists[1].len()) > MAX_CELLS {
            self.scanner.fail(NOT_UNDERSTOOD)
        } else {
            Ok(lists)
        }
    }

    /// `zeros(rows, columns)`, `ones(rows, columns)` and `size(table, dimension)`, after the opening bracket.
    fn shape_function(&mut self, name: &str) -> Parsed<Value> {
        let first = self.expression(false)?;
        self.expect(",")?;
        let second = self.expression(false)?;
        self.expect(")")?;
        match (name, first, second) {
            ("size", Value::Matrix(rows, _), Value::Number(1.0)) => Ok(Value::Number(rows.len() as f64)),
            ("size", Value::Matrix(rows, _), Value::Number(2.0)) => {
                Ok(Value::Number(rows.first().map_or(0, Vec::len) as f64))
            }
            ("zeros" | "ones", Value::Number(rows), Value::Number(columns))
                if rows <= MAX_ROWS as f64 && rows.max(1.0) * columns <= MAX_CELLS as f64 =>
            {
                Ok(Value::of_rows(vec![vec![f64::from(name == "ones"); columns as usize]; rows as usize]))
            }
            _ => self.scanner.fail(NOT_UNDERSTOOD),
        }
    }

    /// Inside brackets, spaces can part two elements.
    fn expression(&mut self, in_brackets: bool) -> Parsed<Value> {
        let first = self.operation(0, in_brackets)?;
        if !self.scanner.eat(":") {
            return Ok(first);
        }
        match (first, self.operation(0, in_brackets)?) {
            (Value::Number(from), Value::Number(to)) if from <= to && to - from < MAX_ROWS as f64 => {
                Ok(Value::of_rows(vec![(0..=(to - from) as usize).map(|step| from + step as f64).collect()]))
            }
            _ => self.scanner.fail(NOT_UNDERSTOOD),
        }
    }

    /// Operands joined by operators that bind at least as tightly as `level`.
    fn operation(&mut self, level: u8, in_brackets: bool) -> Parsed<Value> {
        const OPERATORS: [(&str, u8); 8] =
            [("+", 0), ("-", 0), ("*", 1), ("/", 1), (".*", 1), ("./", 1), ("^", 2), (".^", 2)];
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return self.scanner.fail("this is nested too deeply");
        }
        let mut value = match (self.scanner.take("-"), self.scanner.eat("+")) {
            (false, false) => Some(self.operand(in_brackets)?),
            (minus, _) => self.operation(level.max(2), in_brackets)?.map(|value| if minus { -value } else { value }),
        };
        while let Some(left) = value.take() {
            let (start, spaced) = (self.scanner.at, self.scanner.skip_space());
            let rest = self.scanner.rest();
            let is_sign =
                in_brackets && spaced && rest.starts_with(['+', '-']) && !rest[1..].starts_with(char::is_whitespace);
            let Some(&(operator, binding)) =
                OPERATORS.iter().find(|(sign, binding)| !is_sign && *binding >= level && rest.starts_with(sign))
            else {
                (self.scanner.at, self.depth) = (start, self.depth - 1);
                return Ok(left);
            };
            self.scanner.eat(operator);
            value = left.combine(operator, self.operation(binding + 1, in_brackets)?);
        }
        self.scanner.fail(NOT_UNDERSTOOD)
    }

    fn operand(&mut self, in_brackets: bool) -> Parsed<Value> {
        match self.scanner.peek() {
            Some('0'..='9' | '.') => return self.scanner.number().map(Value::Number),
            Some(quote @ ('\'' | '"')) => return Ok(Value::Texts(vec![self.scanner.string(quote)?])),
            Some('[') => return self.literal("[", "]"),
            Some('{') => return self.literal("{", "}"),
            _ => {}
        }
        let name = self.scanner.name();
        let is_call = if in_brackets { self.scanner.eat("(") } else { self.scanner.take("(") };
        let function: fn(f64) -> f64 = match (name, is_call) {
            (Some(name), true) if self.variables.contains_key(name) => {
                let [rows, columns] = self.subscripts(name, false)?;
                let Value::Matrix(table, _) = &self.variables[name] else { return self.scanner.fail(NOT_UNDERSTOOD) };
                return Ok(Value::of_rows(
                    rows.iter().map(|&row| columns.iter().map(|&at| table[row][at]).collect()).collect(),
                ));
            }
            (Some(name), false) if self.variables.contains_key(name) => return Ok(self.variables[name].clone()),
            (Some(name @ ("zeros" | "ones" | "size")), true) => return self.shape_function(name),
            (Some("end"), false) if self.last_index.is_some() => {
                return Ok(Value::Number(self.last_index.unwrap_or(0) as f64));
            }
            (Some("Inf" | "inf"), false) => return Ok(Value::Number(f64::INFINITY)),
            (Some("NaN" | "nan"), false) => return Ok(Value::Number(f64::NAN)),
            (Some("pi"), false) => return Ok(Value::Number(std::f64::consts::PI)),
            (None, true) => std::convert::identity,
            (Some("sqrt"), true) => f64::sqrt,
            (Some("abs"), true) => f64::abs,
            (Some("sin"), true) => f64::sin,
            (Some("cos"), true) => f64::cos,
            (Some("tan"), true) => f64::tan,
            (Some("acos"), true) => f64::acos,
            (Some(name), false) if in_brackets => return self.scanner.fail(format!("`{name}` is not a number")),
            (None, false) if in_brackets => return self.scanner.fail("a table holds something that is not a number"),
            _ => return self.scanner.fail(NOT_UNDERSTOOD),
        };
        let argument = self.expression(false)?;
        self.expect(")")?;
        argument.map(function).map_or_else(|| self.scanner.fail(NOT_UNDERSTOOD), Ok)
    }

    /// A table in brackets, or a cell array in braces.
    fn literal(&mut self, opener: &str, closer: &str) -> Parsed<Value> {
        let (opened, is_cells) = (self.scanner.at, opener == "{");
        let (mut rows, mut places, mut texts) = (Vec::<Vec<f64>>::new(), Vec::new(), Vec::new());
        // An element may be a table itself, so a line of the literal can make several rows. They begin at `first`.
        let (mut is_new_line, mut first, mut cells) = (true, 0, 0);
        self.scanner.eat(opener);
        while !self.scanner.take(closer) {
            if self.scanner.peek().is_none() {
                self.scanner.at = opened;
                return self.scanner.fail("the file ends inside this table");
            }
            if self.scanner.eat(";") || self.scanner.eat("\n") {
                is_new_line = true;
                continue;
            }
            if std::mem::take(&mut is_new_line) {
                first = rows.len();
                texts.extend(is_cells.then(Vec::new));
            }
            let place = self.scanner.at;
            let block = match (self.expression(true)?, texts.last_mut()) {
                (Value::Number(value), _) if rows.len() == first + 1 => {
                    rows[first].push(value);
                    cells += 1;
                    Vec::new()
                }
                (Value::Number(value), _) => vec![vec![value]],
                (Value::Matrix(block, _), _) => block,
                (Value::Texts(inner), Some(line)) => {
                    line.extend(inner);
                    Vec::new()
                }
                (Value::Texts(_), None) => return self.scanner.fail("a table holds something that is not a number"),
            };
            cells += block.iter().map(Vec::len).sum::<usize>();
            if rows.len() == first {
                rows.extend(block);
                places.resize(rows.len(), place);
            } else if block.len() == rows.len() - first {
                rows[first..].iter_mut().zip(block).for_each(|(row, more)| row.extend(more));
            } else if !block.is_empty() {
                return self.scanner.fail("tables that stand side by side differ in height");
            }
            if rows.len() > MAX_ROWS || cells > MAX_CELLS {
                return self
                    .scanner
                    .fail(format!("the table is past the limit of {MAX_ROWS} rows or {MAX_CELLS} numbers"));
            }
            if !(self.scanner.skip_space() | self.scanner.eat(","))
                && self.scanner.peek().is_some_and(|next| !";\n]}".contains(next))
            {
                return self.scanner.fail("a table holds something that is not a number");
            }
        }
        if !is_cells {
            return Ok(Value::Matrix(rows, places));
        }
        // A list of names reads the same across, down or transposed.
        self.scanner.eat("'");
        let width = texts.iter().map(Vec::len).min().unwrap_or(0).max(1);
        let column = |at: usize| texts.iter().map(move |row| row.get(at).cloned().unwrap_or_default());
        Ok(Value::Texts((0..width).flat_map(column).collect()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table(code: &str) -> Vec<Vec<f64>> {
        match Script::run(code).unwrap().variables.remove("x") {
            Some(Value::Matrix(rows, _)) => rows,
            other => panic!("{other:?}"),
        }
    }

    #[test]
    fn arithmetic_follows_matlab() {
        let found = table("a = 3; x = [1 -2, 4 - 1 -2^2 2^-1 a (1) 1.5e+1 1d2 6/a*2 1./2];");
        assert_eq!(found, [[1.0, -2.0, 3.0, -4.0, 0.5, 3.0, 1.0, 15.0, 100.0, 4.0, 0.5]]);
    }

    #[test]
    fn tables_join_grow_and_shrink_as_in_matlab() {
        let after = |code: &str| table(&format!("x = [1 2; 3 4]; {code};"));
        let longer = [[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]];
        for code in ["x = [x; 5 6]", "x(end+1, :) = [5 6]", "x(size(x, 1) + 1, 1:2) = [5 6]", "x = [[]; x\n[5 6]]"] {
            assert_eq!(after(code), longer, "{code}");
        }
        assert_eq!(after("x = [x zeros(2, 1)]"), [[1.0, 2.0, 0.0], [3.0, 4.0, 0.0]]);
        assert_eq!(after("x(3, 3) = 7"), [[1.0, 2.0, 0.0], [3.0, 4.0, 0.0], [0.0, 0.0, 7.0]]);
        assert_eq!(after("x = [x; x(end, :)]; x(1, :) = []"), [[3.0, 4.0]; 2]);
        assert!(Script::run("x = [1; 2]; x = [x 3];").is_err());
    }
}
