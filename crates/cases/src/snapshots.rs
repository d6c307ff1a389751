//! A network's snapshots: their names, their times and their investment period.

use crate::draft::Parsed;
use chrono::{NaiveDate, NaiveDateTime};

const SECONDS_PER_HOUR: f64 = 3600.0;

#[derive(Clone, Debug)]
pub struct Snapshot {
    pub name: String,
    /// In seconds since 1970, if its name is a time.
    pub time: Option<i64>,
}

pub(crate) struct Snapshots {
    pub all: Vec<Snapshot>,
    /// The year of their investment period, if they have one.
    pub period: Option<f64>,
}

/// As pandas prints it.
pub(crate) fn parse_time(text: &str) -> Option<NaiveDateTime> {
    let text = text.trim().replacen('T', " ", 1);
    let in_full = |rest: &str| NaiveDateTime::parse_from_str(&format!("{text}{rest}"), "%Y-%m-%d %H:%M:%S%.f").ok();
    in_full("").or_else(|| in_full(":00")).or_else(|| NaiveDate::parse_from_str(&text, "%Y-%m-%d").ok().map(Into::into))
}

impl Snapshots {
    /// The place of the one that is asked for. None need be, unless they differ.
    pub fn choose(&self, asked: Option<&str>, do_differ: bool) -> Parsed<usize> {
        let count = self.all.len();
        let [first, last] = [self.all.first(), self.all.last()].map(|end| end.map_or("", |end| &end.name));
        let span = format!("{count} snapshots, from `{first}` to `{last}`");
        let Some(asked) = asked.map(str::trim) else {
            return match do_differ && count > 1 {
                true => Err(format!("it has {span}. Choose one with snapshot=, by its name or its number from 0")),
                false => Ok(0),
            };
        };
        let time = parse_time(asked).map(|time| time.and_utc().timestamp());
        let by_name = self.all.iter().position(|own| own.name == asked || (time.is_some() && own.time == time));
        by_name
            .or(asked.parse().ok().filter(|&place| place < count.max(1)))
            .ok_or_else(|| format!("snapshot={asked} is none of its {span}"))
    }

    /// The time from the snapshot before, or for the first, to the next.
    pub fn hours_to(&self, place: usize) -> Option<f64> {
        let later = place.max(1);
        let seconds = self.all.get(later)?.time? - self.all[later - 1].time?;
        (seconds > 0).then(|| seconds as f64 / SECONDS_PER_HOUR)
    }
}
