//! PowerModels' JSON, and pandapower's dialect of it. `docs/reference/formats.md` lists every field.

use crate::controls::Transfer;
use crate::draft::{DcLink, Draft, MAX_ROWS, Parsed, bus_number, cost_of, with_ramps};
use crate::foreign::{RAWX, READ, XIIDM};
use crate::notes::{CURRENT_RATINGS, CURVES, Effect, STORAGE, Topic, UNREAD, power_in_words};
use ddsopf_equipment::{Branch, Bus, Control, Device, Mark, Unit};
use ddsopf_grid::{BranchRow, BusKind, BusNumber, Cost, GeneratorRow, Interval, Label};
use num_complex::Complex64;
use serde_json::Value;

type TableReader = fn(&Row<'_>, &Units, &mut Draft) -> Parsed<()>;

/// In the order of reading, which numbers switches after the branches.
const TABLES: [(&str, TableReader); 8] = [
    ("bus", bus),
    ("load", load),
    ("shunt", shunt),
    ("gen", generator),
    ("branch", branch),
    ("switch", switch),
    ("storage", storage),
    ("dcline", dc_line),
];
/// Tables that only describe, or hold what is not built yet.
const DESCRIPTIVE: [&str; 6] = ["areas", "area", "zone", "owner", "ne_branch", "user_defined_params"];

const NO_LIMITS: Topic = Topic(Effect::Limits, "these generators lack limits, so Pmin is 0 and the others are open");

/// What the file's numbers are multiplied by.
struct Units {
    /// To MW.
    power: f64,
    /// To degrees.
    angle: f64,
    /// To p.u. of the case's base: a series impedance, a branch's conductance, and its susceptance.
    series: f64,
    conductance: f64,
    susceptance: f64,
    /// To MW, for a shunt at a bus.
    shunt: f64,
}

impl Units {
    fn of(document: &Value, base_mva: f64, is_per_unit: bool) -> Self {
        let (power, angle) = if is_per_unit { (base_mva, 1.0_f64.to_degrees()) } else { (1.0, 1.0) };
        // pandapower says `per_unit` but means a base of 1 MVA, except for shunts, and divides conductances where it
        // should multiply.
        match ["pm_model", "pm_solver", "correct_pm_network_data"].iter().any(|key| document.get(key).is_some()) {
            true => Self {
                power: 1.0,
                angle,
                series: base_mva,
                conductance: base_mva,
                susceptance: 1.0 / base_mva,
                shunt: base_mva,
            },
            false => Self { power, angle, series: 1.0, conductance: 1.0, susceptance: 1.0, shunt: power },
        }
    }
}

struct Row<'a> {
    /// Such as "gen 3".
    name: String,
    fields: &'a Value,
}

impl Row<'_> {
    fn label(&self) -> Label {
        let (table, id) = self.name.split_once(' ').unwrap_or_default();
        Label::new(table, id, "")
    }

    /// `None` where the key is missing or null.
    fn optional(&self, key: &str) -> Parsed<Option<f64>> {
        match &self.fields[key] {
            Value::Null => Ok(None),
            Value::Bool(truth) => Ok(Some(f64::from(*truth))),
            Value::String(word) if word == "Infinity" => Ok(Some(f64::INFINITY)),
            Value::String(word) if word == "-Infinity" => Ok(Some(f64::NEG_INFINITY)),
            other => other.as_f64().map(Some).ok_or_else(|| format!("`{key}` is not a number")),
        }
    }

    fn or(&self, key: &str, default: f64) -> Parsed<f64> {
        Ok(self.optional(key)?.unwrap_or(default))
    }

    fn number(&self, key: &str) -> Parsed<f64> {
        self.optional(key)?.ok_or_else(|| format!("`{key}` is not a number"))
    }

    /// From the keys that end in `min` and `max`, each multiplied by `scale`.
    fn range(&self, stem: &str, scale: f64) -> Option<Interval> {
        let [least, most] = ["min", "max"].map(|end| self.optional(&format!("{stem}{end}")).ok().flatten());
        Some(Interval::new(least? * scale, most? * scale))
    }

    fn bus(&self, key: &str) -> Parsed<BusNumber> {
        bus_number(self.number(key)?).ok_or_else(|| format!("`{key}` is not a bus number"))
    }

    /// The user's own name for it, where it has one. Its row in the case is its index.
    fn own_name(&self) -> Label {
        Label::new("", "", self.fields["name"].as_str().unwrap_or("").trim())
    }

    /// Writers differ on whether a table's status has a prefix, so either key takes a row out of service.
    fn is_on(&self, key: &str) -> Parsed<bool> {
        Ok(self.or(key, 1.0)? > 0.0 && self.or("status", 1.0)? > 0.0)
    }
}

pub(crate) fn parse(text: &str) -> Parsed<Value> {
    serde_json::from_str(text)
        .or_else(|_| serde_json::from_str(&with_words_quoted(text)))
        .map_err(|error| format!("it is not valid JSON at line {}, column {}", error.line(), error.column()))
}

pub(crate) fn read(document: &Value) -> Parsed<Draft> {
    check_kind(document)?;
    let top = Row { name: String::new(), fields: document };
    let mut draft = Draft::default();
    draft.equipment.base_mva = top.number("baseMVA")?;
    let is_per_unit = document["per_unit"].as_bool().ok_or("`per_unit` must be true or false")?;
    let units = Units::of(document, draft.equipment.base_mva, is_per_unit);
    for (table, read_row) in TABLES {
        for row in rows(document, table)? {
            if let Err(fault) = read_row(&row, &units, &mut draft) {
                draft.problems.add(format!("{}: {fault}", row.name));
            }
        }
    }
    // A row that was not read would shift the numbers of the rest in later messages.
    draft.problems.check("it has faulty rows").map_err(|error| error.message)?;
    for (key, value) in document.as_object().into_iter().flatten() {
        let is_table = value.as_object().is_some_and(|rows| rows.values().any(Value::is_object));
        if is_table && !DESCRIPTIVE.contains(&key.as_str()) && TABLES.iter().all(|(table, _)| table != key) {
            draft.notes.anywhere(UNREAD, key);
        }
    }
    Ok(draft)
}

/// Python and Julia write `Infinity` and `NaN` bare, which JSON does not allow.
fn with_words_quoted(text: &str) -> String {
    let (mut quoted, mut rest, mut in_string) = (String::with_capacity(text.len()), text, false);
    while let Some(next) = rest.chars().next() {
        let word = ["-Infinity", "Infinity", "NaN"].into_iter().find(|word| !in_string && rest.starts_with(word));
        let escaped = if in_string && next == '\\' { rest[1..].chars().next().map_or(0, char::len_utf8) } else { 0 };
        let length = word.map_or(next.len_utf8() + escaped, str::len);
        let mark = if word.is_some() { "\"" } else { "" };
        quoted.extend([mark, &rest[..length], mark]);
        (in_string, rest) = (in_string ^ (next == '"'), &rest[length..]);
    }
    quoted
}

fn check_kind(document: &Value) -> Parsed<()> {
    let refusals = [
        (document["network"]["caseid"].is_object(), RAWX.refusal()),
        (document["minimumValidationLevel"].is_string(), XIIDM.refusal()),
        (document["multinetwork"] == true, "it holds several networks. Save the one to study, from `nw`, alone".into()),
        (
            document["conductors"].as_f64().is_some_and(|count| count > 1.0),
            "it has several phases, and ddsopf models one".into(),
        ),
        (!document["bus"].is_object(), format!("it is not a PowerModels network, since it has no table `bus`. {READ}")),
    ];
    refusals.into_iter().find(|(applies, _)| *applies).map_or(Ok(()), |(_, refusal)| Err(refusal))
}

/// A table's rows, in the order of their `index`.
fn rows<'a>(document: &'a Value, table: &str) -> Parsed<Vec<Row<'a>>> {
    let entries = match &document[table] {
        Value::Object(entries) if entries.len() > MAX_ROWS => {
            return Err(format!("`{table}` is past the limit of {MAX_ROWS} rows"));
        }
        Value::Object(entries) => entries,
        Value::Array(none) if none.is_empty() => return Ok(Vec::new()),
        Value::Null => return Ok(Vec::new()),
        _ => return Err(format!("`{table}` is not a table of rows by their ids")),
    };
    let mut rows = Vec::new();
    for (id, fields) in entries {
        let row = Row { name: format!("{table} {id}"), fields };
        let index = row.optional("index").map_err(|fault| format!("{}: {fault}", row.name))?.or(id.parse().ok());
        rows.push((index.ok_or_else(|| format!("{} has no `index`", row.name))?, row));
    }
    rows.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(rows.into_iter().map(|(_, row)| row).collect())
}

fn bus(row: &Row<'_>, units: &Units, draft: &mut Draft) -> Parsed<()> {
    let number = row.bus(if row.fields["bus_i"].is_null() { "index" } else { "bus_i" })?;
    let kind = match row.number("bus_type")? {
        1.0 | 2.0 => BusKind::Ordinary,
        3.0 => BusKind::Slack,
        4.0 => BusKind::Isolated,
        other => return Err(format!("its type is {other}, not 1, 2, 3 or 4")),
    };
    if [2.0, 3.0].contains(&row.number("bus_type")?) {
        draft.holding.insert(number);
    }
    draft.add_bus(Bus {
        number,
        name: row.fields["name"].as_str().unwrap_or("").trim().into(),
        kind,
        area: row.or("area", 0.0)? as i64,
        zone: row.or("zone", 0.0)? as i64,
        base_kv: row.or("base_kv", 0.0)?,
        // A solver that failed leaves NaN here.
        v_pu: row.or("vm", 1.0).unwrap_or(1.0),
        angle_deg: row.or("va", 0.0).unwrap_or(0.0) * units.angle,
        v_min_pu: row.number("vmin")?,
        v_max_pu: row.number("vmax")?,
        ..Bus::default()
    });
    Ok(())
}

fn load(row: &Row<'_>, units: &Units, draft: &mut Draft) -> Parsed<()> {
    let (number, p, q) = (row.bus("load_bus")?, row.number("pd")?, row.number("qd")?);
    if row.is_on("status")? && draft.has_bus(number, || row.name.clone()) {
        draft.equipment.loads.push(Device::new(row.label(), number, Complex64::new(p, q) * units.power));
    }
    Ok(())
}

fn shunt(row: &Row<'_>, units: &Units, draft: &mut Draft) -> Parsed<()> {
    let (number, g, b) = (row.bus("shunt_bus")?, row.number("gs")?, row.number("bs")?);
    if row.is_on("status")? && draft.has_bus(number, || row.name.clone()) {
        let draw = Complex64::new(g, -b) * units.shunt;
        draft.equipment.shunts.push(Device::new(row.label(), number, draw));
        if row.fields["dispatchable"] == true {
            let marks = [0.0, 1.0].map(|step| Mark::of_shunt(step, draw * step));
            draft.equipment.controls.extend(Control::new(draft.last_shunt(), "step", 1.0, marks.into(), true));
        }
    }
    Ok(())
}

fn generator(row: &Row<'_>, units: &Units, draft: &mut Draft) -> Parsed<()> {
    let (index, in_mw) = (draft.equipment.units.len(), |key, default| row.or(key, default).map(|pu| pu * units.power));
    let mut unit = GeneratorRow {
        bus: row.bus("gen_bus")?,
        in_service: row.is_on("gen_status")?,
        p_mw: in_mw("pg", 0.0)?,
        q_mvar: in_mw("qg", 0.0)?,
        v_pu: row.or("vg", 1.0)?,
        p_min_mw: in_mw("pmin", 0.0)?,
        p_max_mw: in_mw("pmax", f64::INFINITY)?,
        q_min_mvar: in_mw("qmin", f64::NEG_INFINITY)?,
        q_max_mvar: in_mw("qmax", f64::INFINITY)?,
        base_mva: row.or("mbase", draft.equipment.base_mva)?,
        participation: row.or("apf", 0.0)?,
        startup_cost: row.or("startup", 0.0)?,
        shutdown_cost: row.or("shutdown", 0.0)?,
        ..GeneratorRow::default()
    };
    let ramps = with_ramps(["ramp_agc", "ramp_10", "ramp_30"].map(|key| in_mw(key, 0.0).unwrap_or(0.0)));
    match cost_numbers(row, units)? {
        Some((is_piecewise, numbers)) => unit.cost = cost_of(is_piecewise, &numbers),
        None => drop(draft.costless.insert(index)),
    }
    if unit.in_service && ["pmin", "pmax", "qmin", "qmax"].iter().any(|key| row.fields[key].is_null()) {
        draft.notes.at(NO_LIMITS, unit.bus, index + 1);
    }
    if unit.in_service && row.or("pc1", 0.0)? != row.or("pc2", 0.0)? {
        draft.notes.at(CURVES, unit.bus, index + 1);
    }
    draft.equipment.units.push(Unit { row: unit, label: row.own_name(), ..ramps });
    Ok(())
}

/// Whether a generator's cost is piecewise, and its numbers for output in MW.
fn cost_numbers(row: &Row<'_>, units: &Units) -> Parsed<Option<(bool, Vec<f64>)>> {
    if row.fields["cost"].is_null() {
        return Ok(None);
    }
    let numbers = row.fields["cost"].as_array().and_then(|all| all.iter().map(Value::as_f64).collect());
    let mut numbers: Vec<f64> = numbers.ok_or("`cost` is not a list of numbers")?;
    let (model, length) = (row.or("model", 2.0)?, numbers.len());
    let each = if model == 1.0 { 2 } else { 1 };
    let count = row.or("ncost", (length / each) as f64)?;
    if ![1.0, 2.0].contains(&model) || count * each as f64 != length as f64 {
        return Err(format!("its cost of model {model} with ncost = {count} does not fit its {length} numbers"));
    }
    match model {
        1.0 => numbers.iter_mut().step_by(2).for_each(|output| *output *= units.power),
        _ => numbers.iter_mut().rev().zip(0..).for_each(|(term, power)| *term /= units.power.powi(power)),
    }
    Ok(Some((model == 1.0, numbers)))
}

/// The lower of a rating in MVA and one that is a current. 0 is none.
fn rating(row: &Row<'_>, units: &Units, keys: [&str; 2]) -> Parsed<(f64, bool)> {
    let given = |key| row.or(key, 0.0).map(|value| if value == 0.0 { f64::INFINITY } else { value * units.power });
    let (apparent, current) = (given(keys[0])?, given(keys[1])?);
    let lower = apparent.min(current);
    Ok((if lower == f64::INFINITY { 0.0 } else { lower }, current.is_finite()))
}

fn branch(row: &Row<'_>, units: &Units, draft: &mut Draft) -> Parsed<()> {
    let (rate_a_mva, is_current) = rating(row, units, ["rate_a", "c_rating_a"])?;
    let (tap, shift_deg) = (row.or("tap", 1.0)?, row.or("shift", 0.0)? * units.angle);
    let angle = |key, open: f64| row.optional(key).map(|angle| angle.map_or(open, |angle| angle * units.angle));
    let line = BranchRow {
        from: row.bus("f_bus")?,
        to: row.bus("t_bus")?,
        in_service: row.is_on("br_status")?,
        r_pu: row.number("br_r")? * units.series,
        x_pu: row.number("br_x")? * units.series,
        g_from_pu: row.or("g_fr", 0.0)? * units.conductance,
        g_to_pu: row.or("g_to", 0.0)? * units.conductance,
        // Early versions have one charging susceptance for both ends.
        b_from_pu: row.or("b_fr", row.or("br_b", 0.0)? / 2.0)? * units.susceptance,
        b_to_pu: row.or("b_to", row.or("br_b", 0.0)? / 2.0)? * units.susceptance,
        rate_a_mva,
        rate_b_mva: rating(row, units, ["rate_b", "c_rating_b"])?.0,
        rate_c_mva: rating(row, units, ["rate_c", "c_rating_c"])?.0,
        tap: if tap == 1.0 && shift_deg == 0.0 && row.fields["transformer"] != true { 0.0 } else { tap },
        shift_deg,
        angle_min_deg: angle("angmin", -360.0)?,
        angle_max_deg: angle("angmax", 360.0)?,
    };
    add_rated(draft, line, is_current, row);
    draft.offer_ranges(draft.last_branch().index, row.range("tm_", 1.0), row.range("ta_", units.angle));
    Ok(())
}

fn switch(row: &Row<'_>, units: &Units, draft: &mut Draft) -> Parsed<()> {
    let (rate_a_mva, is_current) = rating(row, units, ["thermal_rating", "current_rating"])?;
    let (from, to) = (row.bus("f_bus")?, row.bus("t_bus")?);
    if row.is_on("state")? {
        add_rated(draft, BranchRow { from, to, in_service: true, rate_a_mva, ..BranchRow::default() }, is_current, row);
    }
    Ok(())
}

fn add_rated(draft: &mut Draft, line: BranchRow, is_current: bool, row: &Row<'_>) {
    if line.in_service && is_current {
        draft.notes.at(CURRENT_RATINGS, line.from, draft.equipment.branches.len() + 1);
    }
    match row.name == format!("branch {}", draft.equipment.branches.len() + 1) {
        true => draft.equipment.branches.push(Branch { row: line, label: row.own_name(), ..Branch::default() }),
        false => draft.add_branch(line, format!("the file's {}", row.name)),
    }
}

fn storage(row: &Row<'_>, units: &Units, draft: &mut Draft) -> Parsed<()> {
    let (bus, draw) = (row.bus("storage_bus")?, Complex64::new(row.or("ps", 0.0)?, row.or("qs", 0.0)?) * units.power);
    if row.is_on("status")? {
        draft.add_store(Device::new(row.label(), bus, draw));
        let element = format!("{} at bus {bus}", power_in_words(draw));
        draft.notes.unless_tracked(&row.label(), STORAGE, bus, element, draw.norm());
        draft.storage.push((row.label(), reservoir(row, units, draft.equipment.base_mva)));
    }
    Ok(())
}

fn reservoir(row: &Row<'_>, units: &Units, base_mva: f64) -> Parsed<ddsopf_equipment::Reservoir> {
    let mw = |key: &str| row.or(key, 0.0).map(|number| number * units.power);
    let numbers = [
        mw("energy")?,
        mw("energy_rating")?,
        mw("charge_rating")?,
        mw("discharge_rating")?,
        row.or("charge_efficiency", 1.0)?,
        row.or("discharge_efficiency", 1.0)?,
        mw("thermal_rating")?,
    ];
    crate::storage::of_power_models(numbers, row.or("r", 0.0)? / base_mva, mw("p_loss")?)
}

/// Both ends' flows point into the line. PowerModels writes `pt = pf` for a line from a RAW file, and an unsolved file
/// may have no `pt`; the losses then give it.
fn dc_line(row: &Row<'_>, units: &Units, draft: &mut Draft) -> Parsed<()> {
    let (sent, stated) = (row.number("pf")?, row.or("pt", 0.0)?);
    let [fixed_loss, lost_share] = [row.or("loss0", 0.0)?, row.or("loss1", 0.0)?];
    let by_losses = fixed_loss - (1.0 - lost_share) * sent;
    let ends = [
        (row.bus("f_bus")?, Complex64::new(sent, row.or("qf", 0.0)?)),
        (row.bus("t_bus")?, Complex64::new(if stated * sent < 0.0 { stated } else { by_losses }, row.or("qt", 0.0)?)),
    ];
    if row.is_on("br_status")? {
        let name = row.name.trim_start_matches("dcline ");
        let fixed_mw = fixed_loss * units.power;
        let polynomial = cost_numbers(row, units).ok().flatten().filter(|(is_piecewise, _)| !is_piecewise);
        let transfer = Transfer {
            before: sent * units.power,
            range: transfer_range(row, units, fixed_mw, lost_share),
            draws_mw: &|sent| vec![sent, fixed_mw - (1.0 - lost_share) * sent],
            cost: polynomial.map_or_else(Cost::default, |(_, terms)| cost_of(false, &terms)),
        };
        draft.add_dc_line(DcLink::new(name, ends.map(|(bus, draw)| (bus, draw * units.power))), transfer);
    }
    Ok(())
}

/// What the from end may draw, in MW, so that both ends keep their limits.
fn transfer_range(row: &Row<'_>, units: &Units, fixed_mw: f64, lost_share: f64) -> Interval {
    let limit = |key: &str, open: f64| row.or(key, open).unwrap_or(open) * units.power;
    let sent_for = |drawn_at_to: f64| (fixed_mw - drawn_at_to) / (1.0 - lost_share);
    Interval::new(
        limit("pminf", f64::NEG_INFINITY).max(sent_for(limit("pmaxt", f64::INFINITY))),
        limit("pmaxf", f64::INFINITY).min(sent_for(limit("pmint", f64::NEG_INFINITY))),
    )
}
