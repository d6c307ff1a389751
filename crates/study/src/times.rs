//! Dates and times as people write them, in seconds since 1970.

use crate::Dates;
use chrono::NaiveDate;

pub const DAY: i64 = 86_400;

const PLAIN: [&str; 11] = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%d.%m.%Y",
    "%d.%m.%y",
    "%d %B %Y",
    "%d-%B-%Y",
    "%d-%B-%y",
    "%B %d, %Y",
    "%B %d %Y",
    "%Y%m%d",
];
const DAY_FIRST: [&str; 4] = ["%d/%m/%Y", "%d/%m/%y", "%d-%m-%Y", "%d-%m-%y"];
const MONTH_FIRST: [&str; 4] = ["%m/%d/%Y", "%m/%d/%y", "%m-%d-%Y", "%m-%d-%y"];

/// Midnight of a date, if there is such a date.
pub fn midnight(year: i64, month: i64, day: i64) -> Option<i64> {
    let date = NaiveDate::from_ymd_opt(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?)?;
    (1900..2200).contains(&year).then(|| date.and_time(chrono::NaiveTime::MIN).and_utc().timestamp())
}

/// Whether a cell is a date in any spelling.
pub fn is_time(cell: &str) -> bool {
    [Dates::DayFirst, Dates::MonthFirst].into_iter().any(|order| parse(cell, order).is_some())
}

/// Reads a column. The error has the index of a cell, and says what is wrong with it.
pub fn parse_all(cells: &[String], order: Option<Dates>) -> Result<Vec<i64>, (usize, String)> {
    let read = |order: Dates| -> Result<Vec<i64>, usize> {
        cells.iter().enumerate().map(|(at, cell)| parse(cell, order).ok_or(at)).collect()
    };
    let unread = |at: usize| (at, format!("`{}` is not a date and time, such as 2024-03-31 14:00", cells[at]));
    match (read(order.unwrap_or(Dates::DayFirst)), read(order.unwrap_or(Dates::MonthFirst))) {
        (Ok(one), Ok(other)) => match one.iter().zip(&other).position(|(a, b)| a != b) {
            Some(at) => Err((
                at,
                format!(
                    "`{}` could have its day or its month first. Set dates=day_first or dates=month_first",
                    cells[at]
                ),
            )),
            None => Ok(one),
        },
        (Ok(times), Err(_)) | (Err(_), Ok(times)) => Ok(times),
        (Err(one), Err(other)) => Err(unread(one.max(other))),
    }
}

fn parse(cell: &str, order: Dates) -> Option<i64> {
    use chrono::Datelike;
    let cell = cell.trim();
    match cell.replace(',', ".").parse::<f64>() {
        // A spreadsheet counts days from the end of 1899.
        Ok(days) if (10_000.0..110_000.0).contains(&days) => {
            return Some(((days - 25_569.0) * DAY as f64 / 60.0).round() as i64 * 60);
        }
        Ok(seconds) if (1e8..1e10).contains(&seconds) && cell.len() != 10 => return Some(seconds as i64),
        Ok(seconds) if (1e9..1.9e9).contains(&seconds) => return Some(seconds as i64),
        Ok(milliseconds) if (1e12..1.9e12).contains(&milliseconds) => return Some(milliseconds as i64 / 1000),
        _ => {}
    }
    PLAIN.iter().chain(if order == Dates::DayFirst { &DAY_FIRST } else { &MONTH_FIRST }).find_map(|format| {
        let (date, rest) = NaiveDate::parse_and_remainder(cell, format).ok()?;
        let is_parted = !rest.starts_with(|c: char| c.is_ascii_digit()) || *format == "%Y%m%d";
        Some(midnight(date.year().into(), date.month().into(), date.day().into()).filter(|_| is_parted)? + clock(rest)?)
    })
}

/// The seconds after midnight UTC in "14:30", "T1430Z", "2:30:00 PM" or "14:30+01:00".
fn clock(text: &str) -> Option<i64> {
    let text = text.trim_start_matches(['T', ',', ' ', '\u{a0}']).to_ascii_uppercase();
    let text = ["Z", "UTC", "GMT"].iter().fold(text.as_str(), |text, zone| text.trim_end_matches(zone)).trim();
    let (text, offset) = match text.find(['+', '-']) {
        Some(at) => (&text[..at], seconds(&text[at + 1..])? * if text[at..].starts_with('-') { -1 } else { 1 }),
        None => (text, 0),
    };
    let half = |mark: &str, start: i64| Some(seconds(text.trim().strip_suffix(mark)?)? % (DAY / 2) + start);
    Some(half("AM", 0).or_else(|| half("PM", DAY / 2)).or_else(|| seconds(text))? - offset)
}

fn seconds(text: &str) -> Option<i64> {
    let text = text.trim();
    let parts: Vec<_> = match text.split_once(':') {
        _ if text.is_empty() => return Some(0),
        Some(_) => text.split('.').next()?.split(':').collect(),
        None if text.contains('.') => text.split('.').collect(),
        None => (0..text.len()).step_by(2).map(|at| text.get(at..text.len().min(at + 2))).collect::<Option<_>>()?,
    };
    let units = [(3600, 24), (60, 59), (1, 60)];
    let each = parts.iter().zip(units).map(|(part, (unit, most))| {
        part.parse::<u8>().ok().filter(|&count| count <= most).map(|count| i64::from(count) * unit)
    });
    each.sum::<Option<i64>>().filter(|_| parts.len() <= 3)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(cells: &[&str], order: Option<Dates>) -> Result<Vec<i64>, (usize, String)> {
        parse_all(&cells.iter().map(|cell| cell.to_string()).collect::<Vec<_>>(), order)
    }

    #[test]
    fn the_usual_spellings_give_one_moment() {
        let spellings = "2024-03-31 14:30|2024-03-31T14:30:00.000Z|2024-03-31T16:30:00+02:00|20240331T1430Z|2024/3/31 14:30:00 UTC|\
            31.03.2024 14:30|31/03/2024 14:30|3/31/24 2:30 PM|31-Mar-2024 14:30|March 31, 2024 2:30pm|45382.6041667|1711895400";
        for cell in spellings.split('|') {
            assert_eq!(read(&[cell], None), Ok(vec![1_711_895_400]), "{cell}");
        }
        assert_eq!(
            read(&["1970-01-01 24:00", "1970-01-02", "1/2/1970 12:00 AM", "1/13/1970"], None),
            Ok(vec![DAY, DAY, DAY, 12 * DAY])
        );
    }

    #[test]
    fn doubt_is_named() {
        assert!(read(&["01/02/2024"], None).unwrap_err().1.contains("dates=day_first"));
        assert_eq!(read(&["01/02/1970"], Some(Dates::DayFirst)), Ok(vec![31 * DAY]));
        assert_eq!(read(&["2024-03-31", "2024-02-30"], None).unwrap_err().0, 1);
        assert!(read(&["17"], None).is_err());
    }
}
