//! Dates, times and intervals as people write them. A cell is read whole, or not at all.

use super::abbreviations::{abbreviation, changes_clocks};
use super::{Clock, DAY, HOUR, Stamp};
use chrono::{Datelike, NaiveDate};
use ddsopf_study::Dates;

const PLAIN: [&str; 14] = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%d.%m.%Y",
    "%d.%m.%y",
    "%d %B %Y",
    "%d %B %y",
    "%d-%B-%Y",
    "%d-%B-%y",
    "%d/%B/%Y",
    "%Y-%B-%d",
    "%B %d, %Y",
    "%B %d %Y",
    "%Y%m%d",
];
const DAY_FIRST: [&str; 4] = ["%d/%m/%Y", "%d/%m/%y", "%d-%m-%Y", "%d-%m-%y"];
const MONTH_FIRST: [&str; 4] = ["%m/%d/%Y", "%m/%d/%y", "%m-%d-%Y", "%m-%d-%y"];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
/// What may stand between the start of an interval and its end.
const DASHES: [&str; 7] = [" - ", "\u{2013}", "\u{2014}", " to ", " bis ", "~", "/"];
const LARGEST_OFFSET: i64 = 14 * HOUR;

/// Midnight of a date, if there is such a date.
pub(super) fn midnight(year: i64, month: i64, day: i64) -> Option<i64> {
    let date = NaiveDate::from_ymd_opt(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?)?;
    (1900..2200).contains(&year).then(|| date.and_time(chrono::NaiveTime::MIN).and_utc().timestamp())
}

/// Whether a cell is a date in any spelling but a bare number.
pub(crate) fn is_time(cell: &str) -> bool {
    !is_bare_number(cell) && is_time_or_number(cell)
}

pub(super) fn is_time_or_number(cell: &str) -> bool {
    [Dates::DayFirst, Dates::MonthFirst].into_iter().any(|order| Parser::new(order).interval(cell).is_some())
}

pub(super) fn is_bare_number(cell: &str) -> bool {
    cell.replace(',', ".").parse::<f64>().is_ok()
}

/// Whether a cell is a time of day with its minutes or its half, such as "14:30" or "2 pm", or an interval of two.
pub(super) fn is_clock(cell: &str) -> bool {
    !is_bare_number(cell) && cell.contains(|c: char| c.is_ascii_digit()) && is_time(&format!("2000-01-01 {cell}"))
}

/// A column as it was read.
pub(super) struct Column {
    pub stamps: Vec<Stamp>,
    /// Where only one order of day and month fits it.
    pub order: Option<Dates>,
    /// The first zone that a cell names in letters.
    pub zone_name: Option<String>,
    /// Whether a day goes up to 24:00.
    pub reaches_24: bool,
}

/// Reads `count` cells. The error has the index of a cell, and says what is wrong with it.
pub(super) fn read_column<T: AsRef<str>>(
    count: usize,
    cell: impl Fn(usize) -> T,
    order: Option<Dates>,
) -> Result<Column, (usize, String)> {
    let read = |order: Dates| -> Result<Column, usize> {
        let mut parser = Parser::new(order);
        let mut stamps =
            (0..count).map(|at| parser.interval(cell(at).as_ref()).ok_or(at)).collect::<Result<Vec<_>, _>>()?;
        take_ends_for_what_they_are(&mut stamps);
        let is_no_offset = |stamp: &Stamp| (stamp.wall - stamp.as_if_utc()).abs() > LARGEST_OFFSET;
        stamps.iter().position(is_no_offset).map_or(Ok(()), Err)?;
        Ok(Column {
            stamps,
            order: parser.needs_order.then_some(order),
            zone_name: parser.zone_name,
            reaches_24: parser.reaches_24,
        })
    };
    let fault = |at: usize, cause: &str| (at, format!("`{}` {cause}", cell(at).as_ref()));
    let unread = |at: usize| fault(at, "is not a date and time, such as 2024-03-31 14:00");
    let first = read(order.unwrap_or(Dates::DayFirst));
    if order.is_some() || first.as_ref().is_ok_and(|column| column.order.is_none()) {
        return first.map_err(unread);
    }
    match (first, read(Dates::MonthFirst)) {
        (Ok(one), Ok(other)) => match one.stamps.iter().zip(&other.stamps).position(|(a, b)| a != b) {
            Some(at) => {
                Err(fault(at, "could have its day or its month first. Set dates=day_first or dates=month_first"))
            }
            None => Ok(Column { order: None, ..one }),
        },
        (Ok(column), Err(_)) | (Err(_), Ok(column)) => Ok(column),
        (Err(one), Err(other)) => Err(unread(one.max(other))),
    }
}

/// In "14:00-15:00" the end looks like an offset. It is none where it moves along with the start.
fn take_ends_for_what_they_are(stamps: &mut [Stamp]) {
    let end = |stamp: &Stamp| stamp.as_if_utc() - stamp.wall;
    let length = |stamp: &Stamp| (end(stamp) - stamp.wall - 1).rem_euclid(DAY) + 1;
    let mut ends: Vec<_> = stamps.iter().take(1000).map(end).collect();
    ends.sort_unstable();
    ends.dedup();
    if ends.len() > 2 && stamps.iter().all(|stamp| stamp.has_offset() && end(stamp) >= 0 && length(stamp) <= DAY / 2) {
        stamps
            .iter_mut()
            .for_each(|stamp| *stamp = Stamp { length: Some(length(stamp) as u32), ..Stamp::local(stamp.wall) });
    }
}

struct Parser {
    order: Dates,
    /// The index of the format that served last. A column seldom has two.
    last: usize,
    needs_order: bool,
    zone_name: Option<String>,
    reaches_24: bool,
}

impl Parser {
    fn new(order: Dates) -> Self {
        Self { order, last: 0, needs_order: false, zone_name: None, reaches_24: false }
    }

    /// One moment, or a start and an end. The end may be a time of day alone.
    fn interval(&mut self, cell: &str) -> Option<Stamp> {
        if cell.contains(['\u{a0}', '\u{202f}']) {
            return self.interval(&cell.replace(['\u{a0}', '\u{202f}'], " "));
        }
        let cell = cell.trim();
        if let Some(stamp) = (!cell.contains(" - ")).then(|| self.moment(cell)).flatten() {
            return Some(stamp);
        }
        let mut splits = DASHES.iter().flat_map(|dash| cell.match_indices(dash));
        splits.find_map(|(at, dash)| {
            let (start, end) = (self.moment(cell[..at].trim())?, cell[at + dash.len()..].trim());
            let length = match self.moment(end) {
                Some(end) if end.has_offset() && start.has_offset() => end.as_if_utc() - start.as_if_utc(),
                Some(end) => end.wall - start.wall,
                None if end.contains(':') || dash != "/" => {
                    (self.clock(end).filter(|_| !end.is_empty())?.0 - start.wall - 1).rem_euclid(DAY) + 1
                }
                None => return None,
            };
            // Across a change of the clocks, an end on the wall can lie before its start.
            let is_plausible = (-HOUR..=366 * DAY).contains(&length);
            is_plausible.then_some(Stamp { length: (length > 0).then_some(length as u32), ..start })
        })
    }

    fn moment(&mut self, cell: &str) -> Option<Stamp> {
        if let Some(stamp) = by_number(cell) {
            return Some(stamp);
        }
        let word = cell.split([',', ' ', '.']).next().unwrap_or("");
        let is_weekday = word.len() >= 3
            && WEEKDAYS.iter().any(|day| day.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word)));
        let cell = if is_weekday { cell[word.len()..].trim_start_matches([',', ' ', '.']) } else { cell };

        let ordered = if self.order == Dates::DayFirst { &DAY_FIRST } else { &MONTH_FIRST };
        let (index, midnight, rest) =
            [self.last].into_iter().chain(0..PLAIN.len() + ordered.len()).find_map(|index| {
                let format = *PLAIN.get(index).unwrap_or_else(|| &ordered[index - PLAIN.len()]);
                let (date, rest) = NaiveDate::parse_and_remainder(cell, format).ok()?;
                let is_whole = match format {
                    "%Y%m%d" => cell.len() - rest.len() == 8 && cell.as_bytes()[..8].iter().all(u8::is_ascii_digit),
                    _ => !rest.starts_with(|c: char| c.is_ascii_digit()),
                };
                Some((
                    index,
                    midnight(date.year().into(), date.month().into(), date.day().into()).filter(|_| is_whole)?,
                    rest,
                ))
            })?;
        let (seconds, offset) = self.clock(rest.trim_start_matches(['T', 't', ',', '_', ':', ' ']))?;
        (self.last, self.needs_order) = (index, self.needs_order || index >= PLAIN.len());
        self.reaches_24 |= seconds == DAY;
        Some(Stamp { wall: midnight + seconds, clock: offset.map_or(Clock::Local, Clock::Offset), ..Stamp::default() })
    }

    /// The seconds after midnight, and the offset, in "14:30", "1430Z", "2:30 p.m. EDT" or "14:30+01:00".
    fn clock(&mut self, text: &str) -> Option<(i64, Option<i32>)> {
        let digits = text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(text.len());
        let (mut seconds, rest) = (seconds_in(&text[..digits])?, text[digits..].trim());
        if rest.is_empty() {
            return Some((seconds, None));
        }
        let lower = rest.to_ascii_lowercase();
        let mut rest = rest;
        for (marks, start) in [(["a.m.", "am"], 0), (["p.m.", "pm"], DAY / 2)] {
            if let Some(mark) =
                marks.iter().find(|mark| lower.starts_with(**mark)).filter(|_| digits > 0 && seconds < 13 * HOUR)
            {
                (seconds, rest) = (seconds % (DAY / 2) + start, &rest[mark.len()..]);
            }
        }
        let zone = rest.trim();
        let zone = zone.strip_prefix('(').and_then(|zone| zone.strip_suffix(')')).unwrap_or(zone);
        // ERCOT writes DST beside the hour that is repeated, which is the second in the file.
        if ["", "Uhr", "h", "DST"].contains(&zone) {
            return Some((seconds, None));
        }
        let offset = offset_in(zone)?;
        // "BST" says more than the "GMT" beside it.
        let says_more = self.zone_name.as_deref().is_none_or(|known| known != zone && !changes_clocks(known));
        if says_more && zone.len() > 1 && zone.chars().all(char::is_alphabetic) {
            self.zone_name = Some(zone.into());
        }
        Some((seconds, Some(offset)))
    }
}

/// "+01:00", "-0500", "UTC+2", "Z" or "EDT", in seconds ahead of UTC.
pub(super) fn offset_in(zone: &str) -> Option<i32> {
    let Some((at, sign)) = zone.char_indices().find(|(_, c)| "+-\u{2212}".contains(*c)) else {
        return abbreviation(zone);
    };
    let (base, size) = (zone[..at].trim(), &zone[at + sign.len_utf8()..]);
    let is_from_utc = base.is_empty() || abbreviation(base) == Some(0);
    Some(seconds_in(size).filter(|_| is_from_utc && !size.is_empty())? as i32 * if sign == '+' { 1 } else { -1 })
}

/// A spreadsheet's count of days, or Unix time in any unit. The ranges do not meet those of 20240331 and its like.
fn by_number(cell: &str) -> Option<Stamp> {
    let is_digits = cell.bytes().all(|byte| byte.is_ascii_digit() || b".,".contains(&byte));
    let number: f64 = is_digits.then(|| cell.replace(',', ".").parse().ok())??;
    if (10_000.0..110_000.0).contains(&number) {
        return Some(Stamp::local(((number - 25_569.0) * DAY as f64 / 60.0).round() as i64 * 60));
    }
    let seconds = [1.0, 1e3, 1e6, 1e9]
        .map(|per_second| number / per_second)
        .into_iter()
        .find(|seconds| (3e8..1.9e9).contains(seconds))?;
    Some(Stamp { wall: seconds.round() as i64, clock: Clock::Offset(0), ..Stamp::default() })
}

/// "14", "14:30", "14.30", "1430" or "14:30:05.250", up to 24:00.
fn seconds_in(text: &str) -> Option<i64> {
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let whole = match text.rsplit_once(['.', ',']) {
        Some((whole, fraction)) if whole.matches(':').count() == 2 || (whole.len() == 6 && is_digits(whole)) => {
            is_digits(fraction).then_some(whole)?
        }
        _ => text,
    };
    let parts: Vec<_> = match whole.len() {
        0 => return Some(0),
        _ if !is_digits(whole) => whole.split([':', '.']).collect(),
        // An odd count of digits begins with a one-digit hour.
        length => (0..length.div_ceil(2))
            .map(|pair| &whole[(2 * pair).saturating_sub(length % 2)..2 * pair + 2 - length % 2])
            .collect(),
    };
    let each = parts.iter().zip([(HOUR, 24), (60, 59), (1, 60)]).map(|(part, (unit, most))| {
        let is_full = part.len() == 2 || (part.len() == 1 && (unit == HOUR || whole.contains(':')));
        part.parse::<i64>().ok().filter(|&count| is_digits(part) && is_full && count <= most).map(|count| count * unit)
    });
    each.sum::<Option<i64>>().filter(|&seconds| parts.len() <= 3 && seconds <= DAY)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(cells: &[&str], order: Option<Dates>) -> Result<Vec<i64>, (usize, String)> {
        read_column(cells.len(), |at| cells[at], order)
            .map(|column| column.stamps.iter().map(Stamp::as_if_utc).collect())
    }

    #[test]
    fn the_usual_spellings_give_one_moment() {
        let spellings = "2024-03-31 14:30|2024-03-31T14:30:00.000Z|2024-03-31T16:30:00+02:00|20240331T1430Z|2024/3/31 14:30:00 UTC|\
            31.03.2024 14:30|31/03/2024 14:30|3/31/24 2:30 PM|31-Mar-2024 14:30|March 31, 2024 2:30pm|45382.6041667|1711895400|\
            1711895400000000|202403311430|3/31/2024 10:30 a.m. EDT|Sun, 31 Mar 2024 14:30:00 GMT|2024-03-31 16:30 UTC+2|\
            31.03.2024 14:30 - 31.03.2024 14:45|2024-03-31 14:30 - 14:45|2024-03-31T14:30Z/2024-03-31T14:45Z|\
            31/03/2024 16:30:00 (CEST) - 31/03/2024 16:45:00 (CEST)|31MAR2024:14:30:00|2024-03-31 09:30:00 -0500";
        for cell in spellings.split('|') {
            assert_eq!(read(&[cell], None), Ok(vec![1_711_895_400]), "{cell}");
        }
        assert_eq!(
            read(&["1970-01-01 24:00", "1970-01-02", "1/2/1970 12:00 AM", "1/13/1970"], None),
            Ok(vec![DAY, DAY, DAY, 12 * DAY])
        );
    }

    #[test]
    fn an_end_is_no_offset() {
        let ends = ["1970-01-01 00:00-01:00", "1970-01-01 01:00-02:00", "1970-01-01 23:00-00:00"];
        assert_eq!(read(&ends, None), Ok(vec![0, HOUR, 23 * HOUR]));
        assert_eq!(read(&["1970-01-01 00:00-01:00", "1970-01-01 01:00-01:00"], None), Ok(vec![HOUR, 2 * HOUR]));
    }

    #[test]
    fn doubt_is_named() {
        assert!(read(&["01/02/2024"], None).unwrap_err().1.contains("dates=day_first"));
        assert_eq!(read(&["01/02/1970"], Some(Dates::DayFirst)), Ok(vec![31 * DAY]));
        assert_eq!(read(&["2024-03-31", "2024-02-30"], None).unwrap_err().0, 1);
        for cell in "17|2024-03-31 14:30 XYZ|2024-03-31 14:30:00.x|2024-03-31 24:30|2024-03-31 14:30+15:00|2024-03-31 14:30 - soon|2024-03-31 1.5".split('|') {
            assert!(read(&[cell], None).is_err(), "{cell}");
        }
    }
}
