//! PSS/E RAW in revisions 29 to 35, and its costs as .rop.

use crate::grid::{Dice, Grid, TABLES, Transformer};
use crate::{load, same::assert_same};
use ddsopf_cases::CaseFile;
use ddsopf_grid::{BranchRow, BusKind, BusRow, Cost};
use num_complex::Complex64 as C;

const ENDS: [&str; 6] =
    ["0", " 0 /", "0 / END OF BUS DATA, BEGIN LOAD DATA", "0 / begin branch data", "0 / it's", "0/Q"];

struct Writer<'a> {
    dice: &'a mut Dice,
    revision: u32,
    base: f64,
    has_blanks: bool,
    omits: bool,
    lines: Vec<String>,
    /// The lines that end a section.
    ends: Vec<usize>,
}

impl Writer<'_> {
    /// Fields are parted by `|`. `value~default` may be left out where the two are equal, and `~default` always.
    fn record(&mut self, fields: &str) {
        let field = |field| {
            let (value, default) = str::split_once(field, '~').unwrap_or((field, "none"));
            let is_default = value.is_empty() || value == default || (value, default) == ("-0", "0");
            (if is_default { default } else { value }, is_default && self.omits)
        };
        let mut fields: Vec<_> = fields.split('|').map(field).collect();
        while fields.len() > 1 && fields[fields.len() - 1].1 && self.dice.within(0.0, 1.0) < 0.95 {
            fields.pop();
        }
        let mut shown = |&(text, may_go)| if may_go && !self.has_blanks && self.dice.coin() { "" } else { text };
        let fields: Vec<_> = fields.iter().map(&mut shown).collect();
        let line = fields.join(if self.has_blanks { "  " } else { self.dice.pick(&[",", ", ", " , "]) });
        let line = if line.is_empty() { ",".into() } else { line };
        self.lines.push(line + self.dice.pick(&["", "", " / END OF LOAD DATA, 1, 2", " /* [it's 5] */"]));
    }

    fn end(&mut self, sections: u32) {
        for _ in 0..sections {
            self.ends.push(self.lines.len());
            self.lines.push(self.dice.pick(&ENDS).into());
        }
    }

    fn since(&self, revision: u32, fields: &'static str) -> &'static str {
        if self.revision >= revision { fields } else { "" }
    }

    fn ratings(&self, first: f64) -> String {
        format!("{first}~0{}", "|~0".repeat(if self.revision >= 34 { 11 } else { 2 }))
    }

    fn branch(&mut self, line: &BranchRow) {
        let (k, status, ratings) = (self.base / 100.0, u8::from(line.in_service), self.ratings(line.rate_a_mva));
        let (from, to, r, x) = (line.from, line.to, line.r_pu * k, line.x_pu * k);
        if self.revision >= 34 && r == 0.0 {
            return self.record(&format!("{from}|{to}|'@1'|{x}~0.0001|{ratings}|{status}~1|~1|~1|2|~' '"));
        }
        let [b, gi, bi, gj] =
            [2.0 * line.b_to_pu, line.g_from_pu, line.b_from_pu - line.b_to_pu, line.g_to_pu].map(|y| y / k);
        let (sign, name, metered) = (self.dice.pick(&["", "-"]), self.since(34, "|~' '"), self.since(31, "|~1"));
        self.record(&format!(
            "{from}|{sign}{to}|~'1'|{r}|{x}|{b}~0{name}|{ratings}|{gi}~0|{bi}~0|{gj}~0|~0|{status}~1{metered}|~0|~1|~1"
        ));
    }

    fn transformer(&mut self, Transformer { windings, magnetising, status }: &Transformer) {
        let (base, is_star) = (self.base, windings.len() == 3);
        let [cw, cz, cm] = [3, 3, 2].map(|codes| self.dice.pick(&[1, 2, 3][..codes]));
        let own = [(); 3].map(|()| self.dice.or(base, 20.0, 600.0));
        let nominal = [(); 3].map(|()| self.dice.or(1.0, 0.95, 1.05));
        let at_nominal = magnetising * 100.0 * nominal[0].powi(2);
        let y =
            if cm == 1 { magnetising * 100.0 / base } else { C::new(at_nominal.re * 1e6, at_nominal.norm() / own[0]) };
        let [i, j, k] = [0, 1, 2].map(|at| windings.get(at).map_or(0, |winding| winding.bus.number.0));
        let (g, b, group) = (y.re, y.im, self.since(33, "|~' '"));
        self.record(&format!(
            "{i}|{j}|{k}~0|'T{cz}'|{cw}~1|{cz}~1|{cm}~1|{g}~0|{b}~0|~2|~' '|{status}~1|~1|~1|~0|~1|~0|~1|~0|~1{group}"
        ));
        let pair = |at: usize| {
            let z = (windings[at].z + windings[(at + 1) % windings.len()].z) / 100.0;
            let z = z * if cz == 1 { base } else { own[at] };
            let (r, x) = if cz == 3 { (z.re * own[at] * 1e6, z.norm()) } else { (z.re, z.im) };
            format!("{r}~0|{x}|{}~{base}", own[at])
        };
        self.record(&if is_star { format!("{}|{}|{}|~1|~0", pair(0), pair(1), pair(2)) } else { pair(0) });
        for (at, winding) in windings.iter().enumerate() {
            let (kv, shift, table) = (winding.bus.base_kv, winding.shift, winding.table);
            let ratio = winding.ratio * [1.0, kv, 1.0 / nominal[at]][cw - 1];
            let nominal_kv = if nominal[at] == 1.0 { 0.0 } else { nominal[at] * kv };
            let mut fields = format!("{ratio}~{}|{nominal_kv}~0", if cw == 2 { kv } else { 1.0 });
            if is_star || at == 0 {
                let (code, ratings) =
                    (if table == 2 { self.dice.pick(&[3, -3]) } else { 0 }, self.ratings(winding.rate));
                let (node, angle) = (self.since(35, "|~0"), self.since(32, "|~0"));
                fields +=
                    &format!("|{shift}~0|{ratings}|{code}~0|~0{node}|~1.1|~0.9|~1.1|~0.9|~33|{table}~0|~0|~0{angle}");
            }
            self.record(&fields);
        }
    }

    fn switched_shunts(&mut self, buses: &[BusRow], switched: &[f64]) {
        let has_status = self.revision >= 32;
        for (BusRow { number, .. }, &mvar) in buses.iter().zip(switched).filter(|(_, mvar)| **mvar != 0.0 || has_status)
        {
            let (status, mvar) = if mvar == 0.0 { ("|~0|0", 25.0) } else { (self.since(32, "|~0|~1"), mvar) };
            let [id, node, step] = ["|~'1'", "|~0", "|~1"].map(|field| self.since(35, field));
            let share = self.since(30, "|~100");
            self.record(&format!("{number}{id}|~1{status}|1.05|0.95|~0{node}{share}|~' '|{mvar}{step}|2|{mvar}"));
        }
        self.end(1);
    }

    fn grid(&mut self, grid: &Grid) {
        let (revision, base, case) = (self.revision, self.base, &grid.case);
        let switched: Vec<_> = case.buses.iter().map(|_| self.dice.or(0.0, -30.0, 30.0)).collect();
        let fixed = |at: usize| format!("{}~0|{}~0", case.buses[at].shunt_mw, case.buses[at].shunt_mvar - switched[at]);
        let stated =
            if revision == 29 { String::new() } else { format!(", {revision}{}", self.since(31, ", 0, 0, 60")) };
        self.lines = vec![format!("0, {base}{stated} / a grid"), self.dice.pick(&["", "0 / title"]).into(), "".into()];
        if revision == 35 || (revision == 34 && self.dice.coin()) {
            self.lines.extend(["GENERAL, THRSHZ=0.0001, PQBRAK=0.7".into(), self.dice.pick(&ENDS).into()]);
        }
        for (at, bus) in case.buses.iter().enumerate() {
            let holds = case.generators.iter().any(|unit| unit.bus == bus.number);
            let kind = if bus.kind == BusKind::Slack { 3 } else { 1 + u8::from(holds) };
            let rest = match revision {
                ..=30 => format!("{}|~1|~1|~1|~0|~1", fixed(at)),
                31 | 32 => "~1|~1|~1|~1|~0".into(),
                _ => format!("~1|~1|~1|~1|~0|{}~1.1|{}~0.9|~1.1|~0.9", bus.v_max_pu, bus.v_min_pu),
            };
            let name = self.dice.pick(&["'A/B, 0'", "~' '", "'Q'", "\"O'HARE 2\""]);
            self.record(&format!("{}|{name}|{}|{kind}~1|{rest}", bus.number, bus.base_kv));
        }
        self.end(1);
        for BusRow { number, load_mw, load_mvar, .. } in &case.buses {
            let (part, scale) = (self.dice.within(0.0, 5.0), self.since(32, "|~1"));
            self.record(&format!("{number}|~'1'|~1|~1|~1|{}|{load_mvar}~0|~0|~0|~0|~0|~1{scale}", load_mw - part));
            self.record(&format!("{number}|'2'|~1|~1|~1|{part}|~0"));
            self.record(&format!("{number}|'3'|0|~1|~1|40|10"));
        }
        self.end(1);
        if revision >= 31 {
            for (at, bus) in case.buses.iter().enumerate() {
                self.record(&format!("{}|~'1'|~1|{}", bus.number, fixed(at)));
                self.record(&format!("{}|'2'|0|1|30", bus.number));
            }
            self.end(1);
        }
        for (unit, id) in case.generators.iter().zip(1..) {
            let (node, status) = (self.since(35, "|~0"), u8::from(unit.in_service));
            let set = format!("{}|'{id}'~'1'|{}|~0|{}|{}|~1|~0", unit.bus, unit.p_mw, unit.q_max_mvar, unit.q_min_mvar);
            let limits = format!("{}|{}{node}", unit.p_max_mw, unit.p_min_mw);
            self.record(&format!("{set}{node}|~{base}|~0|~1|~0|~0|~1|{status}~1|~100|{limits}|~1|~1"));
        }
        self.end(1);
        let is_switch = |line: &&BranchRow| revision >= 34 && line.r_pu == 0.0;
        let (switches, lines): (Vec<_>, Vec<_>) = case.branches.iter().partition(is_switch);
        for section in [lines, switches].iter().take(if revision >= 34 { 2 } else { 1 }) {
            section.iter().for_each(|line| self.branch(line));
            self.end(1);
        }
        grid.transformers.iter().for_each(|transformer| self.transformer(transformer));
        self.end(1);
        self.record("1|~0|~0|~10|'AREA'");
        self.end(3);
        if revision <= 30 {
            self.switched_shunts(&case.buses, &switched);
        }
        for (table, number) in TABLES.iter().zip(1..) {
            let points = table.map(|(at, factor)| format!("{at}|{factor}{}", self.since(34, "|0"))).join("|");
            self.record(&format!("{number}|{points}{}", self.since(34, "|0|0|0")));
        }
        self.end(3);
        self.record("1|'ZONE'");
        self.end(2);
        self.record("1|'OWNER'");
        self.end(2);
        if revision >= 31 {
            self.switched_shunts(&case.buses, &switched);
        }
        self.end(revision.clamp(31, 34) - 31);
        self.lines.push("Q".into());
    }
}

fn written(dice: &mut Dice, revision: u32) -> (Grid, Writer<'_>) {
    let mut grid = Grid::random(dice);
    for bus in grid.case.buses.iter_mut().filter(|_| revision < 33) {
        (bus.v_min_pu, bus.v_max_pu) = (0.9, 1.1);
    }
    let (base, has_blanks, omits) = (dice.base(), dice.coin(), dice.coin());
    let mut writer = Writer { dice, revision, base, has_blanks, omits, lines: Vec::new(), ends: Vec::new() };
    writer.grid(&grid);
    (grid, writer)
}

fn forms(seeds: u64) -> impl Iterator<Item = (Dice, u32, String)> {
    let form = |seed, revision| {
        (Dice::new(seed * 100 + u64::from(revision)), revision, format!("revision {revision}, seed {seed}"))
    };
    (0..seeds).flat_map(move |seed| (29..=35).map(move |revision| form(seed, revision)))
}

fn assert_same_or_refused(lines: &[String], grid: &Grid, label: &str) {
    let text = lines.join("\n");
    match load(CaseFile::parse("case.raw", text.as_bytes())) {
        Err(error) => {
            let names_cause = ["section", "revision"].iter().any(|cause| error.to_string().contains(cause));
            assert!(names_cause, "{label}: {error}\n{text}");
        }
        loaded => assert_same(loaded, grid, false, label, &text),
    }
}

#[test]
fn every_revision_reads_back() {
    for (mut dice, revision, label) in forms(200) {
        let (grid, writer) = written(&mut dice, revision);
        let text = writer.lines.join(writer.dice.pick(&["\n", "\r\n"]));
        assert_same(load(CaseFile::parse("case.raw", text.as_bytes())), &grid, false, &label, &text);
    }
}

#[test]
fn a_lost_section_end_never_gives_another_grid() {
    for (mut dice, revision, label) in forms(40) {
        let (grid, writer) = written(&mut dice, revision);
        for (section, &end) in writer.ends.iter().enumerate() {
            let lines = [&writer.lines[..end], &writer.lines[end + 1..]].concat();
            assert_same_or_refused(&lines, &grid, &format!("{label}, without end {section}"));
        }
    }
}

#[test]
fn a_wrong_revision_never_gives_another_grid() {
    for (mut dice, revision, label) in forms(40) {
        let (grid, mut writer) = written(&mut dice, revision);
        for stated in (29..=35).filter(|&stated| stated != revision) {
            writer.lines[0] = format!("0, {}, {stated}", writer.base);
            assert_same_or_refused(&writer.lines, &grid, &format!("{label}, stated as {stated}"));
        }
    }
}

/// Tables are numbered against the generators' order, and their costs are in units of fuel.
fn rop(grid: &Grid, dice: &mut Dice) -> String {
    let mut sections: [String; 16] = Default::default();
    for (unit, id) in grid.case.generators.iter().zip(1..) {
        let (table, curve, fuel) = (20 - id, 40 - id, dice.or(1.0, 0.5, 3.0));
        let (kind, section, record) = match &unit.cost {
            Cost::Polynomial(c) => (1, 12, format!("{}, {}, {}, 0, 0\n", c[0] / fuel, c[1] / fuel, c[2] / fuel)),
            Cost::Piecewise(points) => {
                let pairs: Vec<_> = points.iter().map(|(mw, cost)| format!("{mw}, {}", cost / fuel)).collect();
                (2, 10, format!("{}\n{}\n", points.len(), pairs.join("\n")))
            }
        };
        sections[5] += &format!("{}, '{id}', 1.0, {table}\n", unit.bus);
        sections[6] += &format!("{table}, {}, {}, {fuel}, {kind}, 1, {curve}\n", unit.p_max_mw, unit.p_min_mw);
        sections[section] += &format!("{curve}, 'COST {id}', {record}");
    }
    sections.map(|section| section + dice.pick(&ENDS) + "\n").concat().replace(", ", dice.pick(&[",", " "]))
}

#[test]
fn costs_read_back_from_a_rop_file() {
    let path = format!("{}/costs-{}.rop", env!("CARGO_TARGET_TMPDIR"), std::process::id());
    for (mut dice, revision, label) in forms(20) {
        let (grid, writer) = written(&mut dice, revision);
        let costs = rop(&grid, writer.dice);
        std::fs::write(&path, &costs).unwrap();
        let file = CaseFile::parse("case.raw", writer.lines.join("\n").as_bytes());
        assert_same(load(file.and_then(|mut file| file.read_rop(&path).map(|()| file))), &grid, true, &label, &costs);
    }
    std::fs::remove_file(path).unwrap();
}
