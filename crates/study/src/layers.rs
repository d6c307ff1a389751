//! Resolves settings: defaults, then the case's own study file, then `config=`, then the command line.

use crate::settings::read_table;
use crate::{FORMAT, Preset, Study, Weights};
use ddsopf_textio::{Context, Error, Problems, Result, nearest};
use std::path::Path;
use toml::{Table, Value};

/// Keys whose values are text even when they look like numbers.
const TEXT_KEYS: &[&str] = &[
    "case",
    "history",
    "out",
    "cache",
    "costs",
    "dispatch",
    "timezone",
    "forecast",
    "from",
    "to",
    "conditions",
    "actions",
];
const LIST_KEYS: &[&str] = &["except", "risks", "shape"];
/// Keys whose values are shares, and so may be given in percent.
const SHARE_KEYS: &[&str] = &[
    "risk",
    "risks",
    "level",
    "share",
    "confidence",
    "tau",
    "tail",
    "holdout",
    "threshold",
    "scale",
    "correlation",
    "plant_correlation",
    "emergency_rating",
    "short_term_rating",
    "corrective",
    "ramp",
    "margin",
];
/// Keys that name a file or a folder. In a study file they are relative to that file.
const PATH_KEYS: &[&str] = &[
    "out",
    "cache",
    "costs",
    "dispatch",
    "reserve_price",
    "history",
    "file",
    "forecast_file",
    "correlation",
    "conditions",
    "start",
    "actions",
];
/// Keys that name a file if there is one of that name, and a choice otherwise.
const MAYBE_PATH_KEYS: &[&str] = &["case", "participation", "outages", "ramp", "corrective"];

/// The settings that the user gave, lowest precedence first.
pub struct Layers(Vec<Table>);

impl Layers {
    /// Reads `key=value` arguments, and the study file that `config=` names.
    pub fn from_arguments(arguments: &[String]) -> Result<Self> {
        let mut layers = Vec::new();
        let mut typed = Table::new();
        let mut problems = Problems::default();
        for argument in arguments {
            match argument.split_once('=') {
                Some(("config", path)) => layers.push(file_layer(Path::new(path))?),
                Some((key, value)) => insert(&mut typed, key, value),
                None => problems.add(format!("`{argument}` is not of the form key=value, such as case=118")),
            }
        }
        typed.iter_mut().for_each(|(key, value)| read_percent(key, value));
        check_keys(&typed, &mut problems);
        problems.check("command line")?;
        layers.push(typed);
        Ok(Self(layers))
    }

    /// The case, which decides which study file comes first.
    pub fn case(&self) -> Result<&str> {
        let case = self.0.iter().rev().find_map(|layer| layer.get("case")?.as_str());
        case.ok_or_else(|| Error::input("no case was given. Name a file or a PGLib case, such as case=118"))
    }

    /// Lets a series that names no forecast take the case's own periods.
    pub fn forecast_from_case(&mut self) -> Result<()> {
        let case = self.case()?.to_owned();
        if !self.names("forecast") && !self.names("column") && Path::new(&case).exists() {
            self.0.push(Table::from_iter([("forecast".into(), case.into())]));
        }
        Ok(())
    }

    /// Whether the user gave this key.
    pub fn names(&self, key: &str) -> bool {
        self.0.iter().any(|layer| layer.contains_key(key))
    }

    pub fn resolve(&self, case_study: Option<&Path>) -> Result<Study> {
        let first = case_study.map(file_layer).transpose()?;
        let layers: Vec<_> = first.iter().chain(&self.0).collect();
        let last_preset = layers.iter().rposition(|layer| layer.contains_key("preset"));
        let paper_policy = layers.iter().rev().find_map(|layer| layer.get("paper_policy")).cloned();
        let mut merged = Table::new();
        for (index, &layer) in layers.iter().enumerate() {
            // A preset stands just below the other keys of its layer.
            if last_preset == Some(index) && layer["preset"].clone().try_into() == Ok(Preset::Paper) {
                let paper = [("participation", "paper"), ("reserve", "box"), ("voltage_control", "hold")];
                merged.extend(paper.map(|(key, value)| (key.to_owned(), value.into())));
                merged.insert("policy".into(), paper_policy.clone().unwrap_or("mv".into()));
            }
            merged.extend(layer.clone());
        }
        let study: Study = merged.try_into().map_err(|error| Error::input(format!("settings: {error}")))?;
        study.check("settings")?;
        // The settings may be an earlier release's, but the run is this one's.
        Ok(Study { format: FORMAT, ..study })
    }
}

impl Study {
    /// Reads the resolved settings of a run.
    pub fn read(path: &Path) -> Result<Self> {
        let study: Self = read_table(path)?.try_into().reading(path)?;
        study.check(path.display())?;
        Ok(study)
    }

    /// The settings that differ from the defaults, as they would be typed. A list of tables is only counted.
    pub fn in_brief(&self) -> Result<String> {
        let usual = as_typed("", Value::try_from(self.usual()).map_err(Error::input)?);
        let is_idle = |word: &str| self.has_history() && ["level=", "buses="].iter().any(|key| word.starts_with(key));
        let mut words = as_typed("", Value::try_from(self).map_err(Error::input)?);
        words.retain(|word| !usual.contains(word) && !is_idle(word));
        Ok(words.join(" "))
    }

    /// The defaults, with those that follow from this study's other settings filled in.
    fn usual(&self) -> Self {
        let mut unset = self.clone();
        unset.iteration.samples = None;
        unset.iteration.radius = None;
        unset.certificate.validation = None;
        let mut usual = Self { format: self.format, ..Self::default() };
        if !self.samples_history() {
            usual.iteration.samples = Some(unset.test_samples());
            usual.certificate.validation = Some(unset.validation_samples());
        }
        usual.iteration.radius = Some(unset.radius());
        usual.certificate.weights = Some(Weights::default());
        usual
    }
}

fn as_typed(key: &str, value: Value) -> Vec<String> {
    let plain = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
    match value {
        Value::Table(table) => {
            let dotted = |inner: &str| if key.is_empty() { inner.into() } else { format!("{key}.{inner}") };
            table.into_iter().flat_map(|(inner, value)| as_typed(&dotted(&inner), value)).collect()
        }
        Value::Array(items) if items.iter().any(Value::is_table) => vec![format!("[[{key}]]x{}", items.len())],
        Value::Array(items) => vec![format!("{key}={}", items.iter().map(plain).collect::<Vec<_>>().join(","))],
        value => vec![format!("{key}={}", plain(&value))],
    }
}

/// A dotted key, such as `weights.flow`, goes into a table.
fn insert(table: &mut Table, key: &str, text: &str) {
    match key.split_once('.') {
        Some((outer, inner)) => {
            let mut nested = table.get(outer).and_then(Value::as_table).cloned().unwrap_or_default();
            nested.insert(inner.to_owned(), typed_value(inner, text));
            table.insert(outer.to_owned(), nested.into())
        }
        None => table.insert(key.to_owned(), typed_value(key, text)),
    };
}

fn typed_value(key: &str, text: &str) -> Value {
    let number = |text: &str| {
        let float = text.parse::<f64>().ok().filter(|value| value.is_finite());
        // `samples=1e6` is a whole number, and a whole number serves wherever a fraction would.
        let whole = text
            .parse()
            .ok()
            .or(float.filter(|value| value.fract() == 0.0 && value.abs() < 1e15).map(|value| value as i64));
        whole.map(Value::Integer).or(float.map(Value::Float))
    };
    // Quotes make a name of what would be a number.
    let quoted = |text: &str| Some(Value::from(text.strip_prefix('"')?.strip_suffix('"')?));
    let scalar =
        |text: &str| number(text).or(text.parse().ok().map(Value::Boolean)).or(quoted(text)).unwrap_or(text.into());
    match key {
        _ if TEXT_KEYS.contains(&key) => text.into(),
        // The names of columns may hold spaces.
        "time" => Value::Array(text.split(',').map(|name| name.trim().into()).collect()),
        _ if LIST_KEYS.contains(&key) => {
            // Spaces part numbers, but belong to a name.
            let is_numbers =
                |item: &str| item.split_whitespace().all(|word| number(word.trim_end_matches('%')).is_some());
            let items = text.trim().trim_start_matches('[').trim_end_matches(']').split(',').map(str::trim);
            let parted =
                items.flat_map(|item| if is_numbers(item) { item.split_whitespace().collect() } else { vec![item] });
            Value::Array(parted.map(scalar).collect())
        }
        _ => scalar(text),
    }
}

fn file_layer(path: &Path) -> Result<Table> {
    let mut layer = read_table(path)?;
    if let Some(case @ Value::Integer(_)) = layer.get_mut("case") {
        *case = case.to_string().into();
    }
    layer.iter_mut().for_each(|(key, value)| read_percent(key, value));
    for (key, value) in &mut layer {
        if let Value::Datetime(time) = value {
            *value = time.to_string().into();
        }
        // Inside a series, this key names a column.
        anchor_paths(if key == "forecast" { "file" } else { key }, value, path.parent().unwrap_or(Path::new("")));
    }
    let mut problems = Problems::default();
    check_keys(&layer, &mut problems);
    problems.check(path.display())?;
    Ok(layer)
}

fn read_percent(key: &str, value: &mut Value) {
    match value {
        Value::String(text) if SHARE_KEYS.contains(&key) => {
            // Moving the point in the text makes 7% the very number that 0.07 is.
            let share = text.strip_suffix('%').and_then(|number| format!("{}e-2", number.trim()).parse().ok());
            share.into_iter().for_each(|share| *value = Value::Float(share));
        }
        Value::Array(items) => items.iter_mut().for_each(|item| read_percent(key, item)),
        Value::Table(_) if key.ends_with("where") => {}
        Value::Table(table) => table.iter_mut().for_each(|(key, value)| read_percent(key, value)),
        _ => {}
    }
}

fn anchor_paths(key: &str, value: &mut Value, folder: &Path) {
    match value {
        Value::String(text) => {
            let anchored = folder.join(&*text);
            let is_file =
                anchored.is_file() || anchored.join("buses.csv").is_file() || Path::new(text).extension().is_some();
            if PATH_KEYS.contains(&key) || (MAYBE_PATH_KEYS.contains(&key) && is_file) {
                *text = anchored.to_string_lossy().into_owned();
            }
        }
        Value::Array(items) => items.iter_mut().for_each(|item| anchor_paths(key, item, folder)),
        // These hold the names of the user's own columns.
        Value::Table(_) if key.ends_with("where") => {}
        Value::Table(table) => table.iter_mut().for_each(|(key, value)| anchor_paths(key, value, folder)),
        _ => {}
    }
}

/// Tries each key alone, so that every wrong one is named.
fn check_keys(layer: &Table, problems: &mut Problems) {
    for (key, value) in layer {
        let Err(error) = Table::from_iter([(key.clone(), value.clone())]).try_into::<Study>() else { continue };
        let message = error.message().trim();
        match message.strip_prefix(&format!("unknown field `{key}`, expected one of ")) {
            Some(choices) => {
                let choices: Vec<_> =
                    ["config"].into_iter().chain(choices.split(", ").map(|key| key.trim_matches('`'))).collect();
                let near = nearest(key, &choices).unwrap_or(&"");
                problems.add(format!(
                    "unknown key `{key}` (the nearest is `{near}`). The keys are: {}",
                    choices.join(", ")
                ));
            }
            None => problems.add(format!("{key}: {}", in_plain_words(message))),
        }
    }
}

fn in_plain_words(message: &str) -> String {
    let whole = "a whole number, 0 or more";
    let terms = [
        ("variant", "value"),
        ("field", "key"),
        ("f64", "a number"),
        ("u64", whole),
        ("usize", whole),
        ("i64", "a whole number"),
    ];
    terms.iter().fold(message.to_owned(), |text, (term, plain)| {
        text.replace(&format!("unknown {term}"), &format!("unknown {plain}"))
            .replace(&format!("expected {term}"), &format!("expected {plain}"))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Participation, Policy, Reserve};

    fn resolve(line: &str) -> Result<Study> {
        Layers::from_arguments(&line.split(' ').map(String::from).collect::<Vec<_>>())?.resolve(None)
    }

    #[test]
    fn keys_beside_a_preset_override_it() {
        let study =
            resolve("case=118 participation=equal preset=paper paper_policy=nc samples=1e4 except=3,4 tau=0").unwrap();
        assert_eq!(
            (study.operation.participation, study.operation.reserve, study.iteration.policy),
            (Participation::Equal, Reserve::Box, Policy::Nc)
        );
        assert_eq!(
            (study.grid.case.as_str(), study.iteration.samples, study.uncertainty.except),
            ("118", Some(10_000), [3, 4].map(crate::Name::Number).to_vec())
        );
    }

    #[test]
    fn every_mistake_is_named_with_its_choices() {
        let message = resolve("polcy=mv enhance=more k=-1 118").unwrap_err().message;
        for part in ["nearest is `policy`", "`lasso`, `sensitivity`, `none`", "k: ", "`118` is not"] {
            assert!(message.contains(part), "{message}");
        }
        assert!(resolve("level=3").unwrap_err().message.contains("0.03 is 3%"));
    }
}
