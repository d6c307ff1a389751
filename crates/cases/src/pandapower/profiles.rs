//! SimBench's profiles: for each time, a factor on the power of each element that names one.

use super::net::{Net, rows};
use crate::draft::Parsed;
use crate::elements::Element;
use crate::snapshots::{Snapshot, Snapshots, parse_time};
use chrono::NaiveDateTime;
use serde_json::Value;

const ENTRY: &str = "profiles";
const OF_LOADS: &str = "load";
const OF_WEATHER: &str = "renewables";
/// Each table of elements, with those of its profiles.
const TABLES: [(&str, &[&str]); 4] = [
    ("load", &[OF_LOADS]),
    ("sgen", &[OF_WEATHER, "powerplants"]),
    ("gen", &[OF_WEATHER, "powerplants"]),
    ("storage", &["storage"]),
];

/// Each table of profiles that has rows.
pub(super) struct Profiles(Vec<(String, Vec<Element>)>);

impl Profiles {
    pub fn read(net: &Net<'_>) -> Parsed<Self> {
        let table = |(name, frame): (&String, &Value)| Ok((name.clone(), rows(name, frame)?));
        let mut tables = net.entry(ENTRY).as_object().into_iter().flatten().map(table).collect::<Parsed<Vec<_>>>()?;
        tables.retain(|(_, rows)| !rows.is_empty());
        match tables.windows(2).find(|pair| pair[0].1.len() != pair[1].1.len()) {
            Some(pair) => Err(format!("its profiles `{}` and `{}` differ in length", pair[0].0, pair[1].0)),
            None => Ok(Self(tables)),
        }
    }

    pub fn snapshots(&self) -> Snapshots {
        let snapshot = |row: &Element| {
            let text = row.text("time");
            match NaiveDateTime::parse_from_str(&text, "%d.%m.%Y %H:%M").ok().or_else(|| parse_time(&text)) {
                Some(time) => Snapshot { name: time.to_string(), time: Some(time.and_utc().timestamp()) },
                None => Snapshot { name: row.label.id.clone(), time: None },
            }
        };
        Snapshots { all: self.0.iter().take(1).flat_map(|(_, rows)| rows).map(snapshot).collect(), period: None }
    }

    /// Makes the net what it is at a snapshot. Its stored results are not of that, and go.
    pub fn apply(&self, net: &mut Net<'_>, asked: &str) -> Parsed<()> {
        if self.0.is_empty() {
            return Err("it has no SimBench profiles, so it has no snapshots for snapshot= to choose from".into());
        }
        let place = self.snapshots().choose(Some(asked), true)?;
        net.tables.values_mut().flatten().for_each(|element| element.forget("res_"));
        for (table, kinds) in TABLES {
            for element in net.tables.get_mut(table).into_iter().flatten() {
                self.scale(element, kinds, place).map_err(|fault| format!("{}: {fault}", element.label))?;
            }
        }
        Ok(())
    }

    fn scale(&self, element: &mut Element, kinds: &[&str], place: usize) -> Parsed<()> {
        let profile = element.text("profile");
        if profile.is_empty() || profile == "nan" {
            return Ok(());
        }
        let factor = |column: &str| {
            let mut tables = self.0.iter().filter(|(name, _)| kinds.contains(&name.as_str()));
            let found = tables.find(|(_, rows)| rows[place].has(column));
            let (name, rows) = found.ok_or_else(|| format!("the net's profiles lack its `{column}`"))?;
            Ok::<_, String>((rows[place].number(column)?, name == OF_WEATHER))
        };
        let rated = element.number("p_mw")?;
        if kinds == [OF_LOADS] {
            let q_mvar = element.or("q_mvar", 0.0)? * factor(&format!("{profile}_qload"))?.0;
            element.set("p_mw".into(), (rated * factor(&format!("{profile}_pload"))?.0).into());
            element.set("q_mvar".into(), q_mvar.into());
            return Ok(());
        }
        let (factor, is_weather) = factor(&profile)?;
        // Measured profiles dip a trace below 0 at night.
        let p_mw = rated * if is_weather { factor.max(0.0) } else { factor };
        element.set("p_mw".into(), p_mw.into());
        if is_weather {
            let size = element.or("sn_mva", rated)?.max(rated).max(p_mw);
            let least = element.or("min_p_mw", 0.0)?.min(p_mw);
            let scaling = element.or("scaling", 1.0)?;
            for (key, value) in [("sn_mva", size), ("min_p_mw", least), ("max_p_mw", p_mw * scaling)] {
                element.set(key.into(), value.into());
            }
        }
        Ok(())
    }
}
