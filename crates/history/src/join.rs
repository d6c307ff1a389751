//! Brings the columns of one source or several onto the same rows, in the order of time.

use crate::time::{HOUR, in_words, moments, step_in_words, steps};
use crate::{Source, WallClock, order};
use ddsopf_textio::text::grouped;
use ddsopf_textio::{Error, Result};
use std::collections::BTreeMap;
use std::fmt;

/// The columns of all sources, in their order, on common rows. A gap is NaN.
pub struct Joined {
    pub values: Vec<Vec<f64>>,
    /// In seconds since 1970, at the start of each row's step.
    pub times: Vec<Option<i64>>,
    /// For each source.
    pub spans: Vec<Span>,
}

/// What was understood of a source's times.
pub struct Span {
    /// Its first and its last time, if it has times.
    ends: Option<[i64; 2]>,
    /// The steps that a real share of its rows have, in seconds.
    steps: Vec<i64>,
    zone: String,
    wall_clock: Option<WallClock>,
}

impl Span {
    /// `None` if its times are in UTC.
    pub fn wall_clock(&self) -> Option<WallClock> {
        self.wall_clock
    }
}

impl fmt::Display for Span {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some([first, last]) = self.ends else { return formatter.write_str("with no times, in the file's order") };
        let steps: Vec<_> = self.steps.iter().map(|&step| step_in_words(step)).collect();
        let utc = if self.wall_clock.is_none() { " UTC" } else { "" };
        write!(
            formatter,
            "from {} to {}{utc}, in steps of {}, {}",
            in_words(first),
            in_words(last),
            steps.join(" and "),
            self.zone
        )
    }
}

/// A source's rows in the order of time.
struct Timed {
    source: Source,
    /// Each time once, with its row.
    rows: Vec<(i64, usize)>,
    /// Of those, the ones with no gap: each with its start, its length and its row.
    steps: Vec<(i64, i64, usize)>,
}

impl Timed {
    fn new(mut source: Source, notes: &mut Vec<String>) -> Result<Self> {
        let rows = order::by_time(&mut source, notes)?;
        // Where only every other row has values, those rows set the step.
        let whole: Vec<_> = rows.iter().copied().filter(|&(_, row)| !source.is_gap(row)).collect();
        let lengths = steps::lengths(&whole.iter().map(|(time, _)| *time).collect::<Vec<_>>());
        let stated = |row: usize| source.stamps.as_ref().and_then(|stamps| stamps[row].length).map(i64::from);
        // Across a change of the clocks, a stated end is an hour out.
        let length =
            |row: usize, found: i64| stated(row).filter(|stated| (stated - found).abs() != HOUR).unwrap_or(found);
        let steps = whole.iter().zip(lengths).map(|(&(time, row), found)| (time, length(row, found), row)).collect();
        Ok(Self { source, rows, steps })
    }

    /// The lengths of step that fill a real share of a span. A day of many gaps must not make a whole year coarser.
    fn lengths(&self, [first, last]: [i64; 2]) -> Vec<i64> {
        let mut filled = BTreeMap::new();
        let inside = self.steps.iter().filter(|(time, length, _)| time + length > first && *time <= last);
        inside.for_each(|(_, length, _)| *filled.entry(*length).or_insert(0) += length);
        let most = filled.values().copied().max().unwrap_or(0);
        filled.into_iter().filter(|(_, filled)| 5 * filled >= most).map(|(length, _)| length).collect()
    }

    fn span(&self) -> Span {
        let ends = self.rows.first().zip(self.rows.last()).map(|(first, last)| [first.0, last.0]);
        let mut steps = ends.map_or(Vec::new(), |ends| self.lengths(ends));
        steps.truncate(4);
        Span { ends, steps, zone: self.source.clock_in_words(), wall_clock: self.source.wall_clock() }
    }

    /// Each column's mean over each slot of `length` that its steps fill, and NaN elsewhere.
    fn averaged(self, slots: &[i64], length: i64) -> impl Iterator<Item = Vec<f64>> {
        let mut filled = vec![0; slots.len()];
        let mut shares = Vec::with_capacity(self.steps.len());
        for &(time, own, row) in &self.steps {
            if let Some(slot) = slots
                .partition_point(|&start| start <= time)
                .checked_sub(1)
                .filter(|&slot| time + own <= slots[slot] + length)
            {
                filled[slot] += own;
                shares.push((slot, row, own as f64 / length as f64));
            }
        }
        self.source.values.into_iter().map(move |column| {
            let mut means: Vec<_> =
                filled.iter().map(|&filled| if filled == length { 0.0 } else { f64::NAN }).collect();
            shares.iter().for_each(|&(slot, row, share)| means[slot] += share * column[row]);
            means
        })
    }
}

pub fn join(mut sources: Vec<Source>, notes: &mut Vec<String>) -> Result<Joined> {
    let picked = |source: Source, rows: &[usize]| {
        source.values.into_iter().map(|column| rows.iter().map(|&row| column[row]).collect()).collect()
    };
    if let Some(at) = sources.iter().position(|source| source.stamps.is_none()) {
        if sources.len() > 1 {
            return Err(sources[at]
                .error("it has no column of times to be joined on. Name one with the key `time` of its [[series]]"));
        }
        let rows = order::without_times(&sources[0], notes);
        let span = Span { ends: None, steps: Vec::new(), zone: String::new(), wall_clock: Some(WallClock::new(None)) };
        return Ok(Joined {
            values: picked(sources.remove(0), &rows),
            times: vec![None; rows.len()],
            spans: vec![span],
        });
    }
    moments::settle(&mut sources, notes)?;
    let mut timed = sources.into_iter().map(|source| Timed::new(source, notes)).collect::<Result<Vec<_>>>()?;
    let spans = timed.iter().map(Timed::span).collect();
    if timed.len() == 1 {
        let Timed { source, rows, .. } = timed.remove(0);
        let (times, rows): (_, Vec<_>) = rows.into_iter().map(|(time, row)| (Some(time), row)).unzip();
        return Ok(Joined { values: picked(source, &rows), times, spans });
    }
    let (slots, length) = common_slots(&timed, notes)?;
    let values = timed.into_iter().flat_map(|timed| timed.averaged(&slots, length)).collect();
    Ok(Joined { values, times: slots.into_iter().map(Some).collect(), spans })
}

/// The starts of the coarsest steps over the span that all sources cover, and their length.
fn common_slots(timed: &[Timed], notes: &mut Vec<String>) -> Result<(Vec<i64>, i64)> {
    let first = timed.iter().map(|timed| timed.steps.first().map_or(i64::MAX, |step| step.0)).max().unwrap_or(0);
    let last =
        timed.iter().map(|timed| timed.steps.last().map_or(i64::MIN, |step| step.0 + step.1 - 1)).min().unwrap_or(0);
    let lengths: Vec<_> = timed.iter().map(|timed| timed.lengths([first, last])).collect();
    let coarsest = lengths
        .iter()
        .zip(timed)
        .filter_map(|(lengths, timed)| Some((*lengths.last()?, timed)))
        .max_by_key(|(length, _)| *length);
    let Some((length, setter)) = coarsest.filter(|_| first <= last) else {
        return Err(Error::input(
            "the files of history have no time in common. In a [[series]], shift_hours moves its file's times",
        ));
    };
    let origin =
        setter.steps.iter().find(|step| step.1 == length && step.0 + length > first).map_or(first, |step| step.0);
    for (timed, lengths) in timed.iter().zip(&lengths) {
        let (name, coarse) = (&timed.source.name, step_in_words(length));
        for &own in lengths.iter().filter(|&&own| own < length) {
            if length % own != 0 {
                return Err(timed
                    .source
                    .error(format!("its step of {} does not go into another file's {coarse}", step_in_words(own))));
            }
            notes.push(format!("{name}: its steps of {} are averaged to {coarse}", step_in_words(own)));
        }
        let straddles = |(time, own, _): &(i64, i64, usize)| (time - origin).rem_euclid(length) + own > length;
        if 2 * timed.steps.iter().filter(|step| straddles(step)).count() > timed.steps.len() {
            let cause = format!(
                "its steps do not begin when those of {} do. In a [[series]], shift_hours or timezone moves them",
                setter.source.name
            );
            return Err(timed.source.error(cause));
        }
    }

    // A time inside that span is a gap if any source lacks it.
    let slot_of = |time: i64| time - (time - origin).rem_euclid(length);
    let all = timed.iter().flat_map(|timed| timed.rows.iter().map(|(time, _)| slot_of(*time)));
    let mut slots: Vec<_> = all.filter(|slot| (slot_of(first)..=last).contains(slot)).collect();
    slots.sort_unstable();
    slots.dedup();
    notes.push(format!(
        "the files of history share {} steps of {}",
        grouped(slots.len() as f64, 0),
        step_in_words(length)
    ));
    Ok((slots, length))
}
